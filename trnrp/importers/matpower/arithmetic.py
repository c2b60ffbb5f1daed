"""The value of a MATLAB expression that is only arithmetic on numbers and matrices. Nothing is run."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from trnrp.importers.matpower.tokens import Token
from trnrp.runtime.arrays import Floats, Ints

MAX_CELLS = 20_000_000

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Floats], Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    "sum": lambda cells: cells.sum(axis=1 if len(cells) == 1 else 0, keepdims=True),
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_END = Token("mark", "", True, 0)


class NotUnderstoodError(Exception):
    """Code that is more than plain arithmetic. That matters only if the network depends on it."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


Variables = Mapping[str, Floats | NotUnderstoodError]


class Expression:
    """Recursive descent, in MATLAB's order: range, sum, product, sign, power. Every value is a matrix."""

    def __init__(self, tokens: Sequence[Token], variables: Variables) -> None:
        self._tokens, self._at, self._variables = [*tokens, _END, _END], 0, variables
        self._line, self._in_brackets, self._end = tokens[0].line, False, 0

    def value(self) -> Floats:
        with np.errstate(all="ignore"):
            value = self._range()
        self._expect("")
        return value

    def subscript(self, size: int) -> Ints:
        """As a subscript into `size` rows or columns: the positions from 0, which may lie past the end."""
        positions = self._subscript(size)
        self._expect("")
        return positions

    def _fail(self, problem: str) -> NotUnderstoodError:
        return NotUnderstoodError(self._tokens[self._at].line or self._line, problem)

    def _take(self, *marks: str) -> str | None:
        token = self._tokens[self._at]
        if token.kind != "mark" or token.text not in marks:
            return None
        self._at += 1
        return token.text

    def _expect(self, mark: str) -> None:
        if self._take(mark) is None:
            raise self._unexpected()

    def _unexpected(self) -> NotUnderstoodError:
        text = self._tokens[self._at].text
        return self._fail(f'"{text[:40]}" is not plain arithmetic' if text else "the statement ends early")

    def _starts_a_cell(self) -> bool:
        token, following = self._tokens[self._at : self._at + 2]
        return self._in_brackets and token.spaced and (token.text == "(" or not following.spaced)

    def _range(self) -> Floats:
        parts = [self._sum()]
        while self._take(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        if len(parts) > 3 or any(part.size != 1 for part in parts):
            raise self._fail("a range needs two or three single numbers")
        first, last, step = parts[0].item(), parts[-1].item(), parts[1].item() if parts[2:] else 1.0
        if not step or not -math.inf < (steps := (last - first) / step) < MAX_CELLS:
            raise self._fail("the range is too long")
        return (first + step * np.arange(math.floor(steps + 1e-10) + 1, dtype=np.float64))[None]

    def _sum(self) -> Floats:
        value = self._product()
        while not self._starts_a_cell() and (operator := self._take("+", "-")):
            value = self._apply(operator, value, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = self._apply(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self._take("+", "-"):
            return self._signed(operand) * (-1.0 if sign == "-" else 1.0)
        return operand()

    def _power(self) -> Floats:
        value = self._operand()
        while operator := self._take("^", ".^", "'", ".'"):
            value = value.T if "'" in operator else self._apply(operator, value, self._signed(self._operand))
        return value

    def _apply(self, operator: str, left: Floats, right: Floats) -> Floats:
        singles = {"*": left.size == 1 or right.size == 1, "/": right.size == 1}
        singles["^"] = left.size == right.size == 1
        if not singles.get(operator, True):
            raise self._fail(f'"{operator}" between matrices is not plain arithmetic')
        if left.shape != right.shape and left.size != 1 and right.size != 1:
            raise self._fail(f'the two sides of "{operator}" differ in size')
        result: Floats = _OPERATORS[operator[-1]](left, right)
        return result

    def _operand(self) -> Floats:
        token = self._tokens[self._at]
        if self._take("["):
            return self._nested(self._matrix, "]", in_brackets=True)
        if self._take("("):
            return self._nested(self._range, ")")
        if token.kind not in ("number", "name"):
            raise self._unexpected()
        self._at += 1
        if token.kind == "number":
            return np.array([[_number(token)]])
        known = self._variables.get(token.text)
        if isinstance(known, NotUnderstoodError):
            raise known
        has_arguments = not self._starts_a_cell() and self._take("(")
        if known is not None:
            return self._nested(lambda: self._part_of(known), ")") if has_arguments else known
        if has_arguments and token.text in _FUNCTIONS:
            return np.asarray(_FUNCTIONS[token.text](self._nested(self._range, ")")))
        if not has_arguments and (token.text in _CONSTANTS or (token.text == "end" and self._end)):
            return np.array([[_CONSTANTS.get(token.text, float(self._end))]])
        raise NotUnderstoodError(token.line, f'"{token.text[:40]}" is not plain arithmetic')

    def _nested(self, read: Callable[[], Floats], closing: str, in_brackets: bool = False) -> Floats:
        outer, self._in_brackets = self._in_brackets, in_brackets
        value = read()
        self._in_brackets = outer
        self._expect(closing)
        return value

    def _subscript(self, size: int) -> Ints:
        if self._take(":"):
            return np.arange(size, dtype=np.int64)
        outer, self._end = self._end, size
        numbers = self._range().ravel(order="F")
        self._end = outer
        if not np.all((numbers >= 1) & (numbers <= MAX_CELLS) & (numbers == np.floor(numbers))):
            raise self._fail("a subscript is not a whole number from 1 up")
        return numbers.astype(np.int64) - 1

    def _part_of(self, matrix: Floats) -> Floats:
        rows = self._subscript(matrix.shape[0])
        self._expect(",")
        columns = self._subscript(matrix.shape[1])
        if np.any(rows >= matrix.shape[0]) or np.any(columns >= matrix.shape[1]):
            raise self._fail("a subscript lies past the end of the matrix")
        self._check_size(len(rows) * len(columns))
        return matrix[np.ix_(rows, columns)]

    def _check_size(self, cells: int) -> None:
        if cells > MAX_CELLS:
            raise self._fail(f"the matrix is past the limit of {MAX_CELLS:,} cells")

    def _matrix(self) -> Floats:
        rows: list[Floats] = []
        size = 0
        while self._tokens[self._at].text != "]":
            line, row = self._tokens[self._at].line, self._row()
            if row.size:
                if rows and row.shape[1] != rows[0].shape[1]:
                    problem = f"the row has {row.shape[1]} cells, and the first row has {rows[0].shape[1]}"
                    raise NotUnderstoodError(line, problem)
                rows.append(row)
                self._check_size(size := size + row.size)
        return np.vstack(rows) if rows else np.zeros((0, 0))

    def _row(self) -> Floats:
        cells: list[Any] = []
        while not self._take(";") and (token := self._tokens[self._at]).text != "]":
            following = self._tokens[self._at + 1]
            if token.kind == "number" and following.kind == "number" and following.spaced:
                cells.append(_number(token))  # the usual case, and many times quicker
                self._at += 1
                continue
            value = self._range()
            cells += [value.item()] if value.size == 1 else [value] if value.size else []
            following = self._tokens[self._at]
            if not self._take(",") and not following.spaced and following.text not in (";", "]"):
                raise self._unexpected()
        if all(isinstance(cell, float) for cell in cells):
            return np.array([cells], dtype=np.float64)
        blocks = [np.atleast_2d(cell) for cell in cells]
        self._check_size(sum(block.size for block in blocks))
        if len({len(block) for block in blocks}) > 1:
            raise self._fail("the parts of a row differ in height")
        return np.hstack(blocks)


def _number(token: Token) -> float:
    return float(token.text.replace("d", "e").replace("D", "e"))
