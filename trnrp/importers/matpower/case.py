"""The matrices of a MATPOWER case file, as they stand after its closing code.

Assignments of plain arithmetic are worked out. Any other leaves what it assigns in doubt, which is an error,
naming that line, only if the network needs the value.
"""

import numpy as np

from trnrp.importers.matpower.arithmetic import MAX_CELLS, Expression, NotUnderstoodError
from trnrp.importers.matpower.tokens import Token, split_statements
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError

_BUS_COLUMNS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
_BRANCH_COLUMNS = (
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX PF QF PT QT MU_SF "
    "MU_ST MU_ANGMIN MU_ANGMAX"
)
_GEN_COLUMNS = (
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC "
    "RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
)
NUMBERS = {
    name: number
    for names in ("PQ PV REF NONE", _BUS_COLUMNS, _BRANCH_COLUMNS, _GEN_COLUMNS)
    for number, name in enumerate(names.split(), start=1)
}
# What MATPOWER's functions return, in their order, which is not that of the columns.
_RETURNED = {
    "idx_bus": [*range(1, 5), *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
}
_OPENS_BLOCK = {"if", "for", "parfor", "while", "switch", "try"}
_CLOSES_BLOCK = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"}
_CHANGES_NOTHING = set(
    "else elseif case otherwise catch break continue define_constants disp fprintf warning assert error "  # noqa: SIM905
    "clc clear close format tic toc".split()
)
_EMPTY_STRUCTS = (["struct"], ["struct", "(", ")"], ["[", "]"])
_ADVICE = "A case is read as data and never run. Correct the line, or save the finished case with savecase."


class Case:
    """`name` is that of the file's function, if it has one."""

    def __init__(self, source: str) -> None:
        self.name = ""
        self._prefix = "mpc."
        self._variables: dict[str, Floats | NotUnderstoodError] = {
            name: np.array([[float(number)]]) for name, number in NUMBERS.items()
        }
        self._doubts: list[tuple[str, set[int], NotUnderstoodError]] = []  # a matrix, its columns, and why
        self._stray: NotUnderstoodError | None = None
        self._blocks: list[Token] = []
        for statement in split_statements(source):
            if not self._read(statement):
                break

    def __contains__(self, table: str) -> bool:
        return self._prefix + table in self._variables

    def column(self, table: str, column: str) -> Floats:
        """Raises InputError unless every value in it is known."""
        name, position = self._prefix + table, NUMBERS[column] - 1
        matrix = self._stray or self._variables.get(name, self._variables.get(self._prefix[:-1]))
        if matrix is self._stray and "bus" not in self and "branch" not in self:
            matrix = None
        if isinstance(matrix, NotUnderstoodError):
            raise InputError(f"{matrix}, so {name} is unknown. {_ADVICE}")
        if matrix is None or table not in self:
            raise InputError(f"is not a MATPOWER case: it never sets {name}.")
        if not matrix.size:
            return np.zeros(0)
        if position >= matrix.shape[1]:
            raise InputError(
                f"{name} has {matrix.shape[1]} columns, and lacks {column}, which a MATPOWER case has in "
                f"column {position + 1}."
            )
        for row in np.flatnonzero(~np.isfinite(matrix[:, position])):
            own = [why for other, columns, why in self._doubts if other == name and position in columns]
            for why in own or [why for _, _, why in self._doubts if np.isnan(matrix[row, position])]:
                raise InputError(f"{why}, so {column} of {name} is unknown. {_ADVICE}")
            raise InputError(
                f"{column} is {matrix[row, position]} in row {row + 1} of {name}. Give a number."
            )
        return matrix[:, position]

    def _read(self, statement: list[Token]) -> bool:
        """Whether the case goes on after this statement."""
        first = statement[0]
        texts = [token.text for token in statement[:200]]
        equals = texts.index("=") if "=" in texts else 0
        if first.text == "function":
            if self.name or "bus" in self:
                return False
            outputs = [token.text for token in statement[1:equals] if token.kind == "name"]
            self.name = "".join(texts[equals + 1 : equals + 2])
            # Version 1 of the format returns each matrix by itself.
            self._prefix = "" if "bus" in outputs else f"{outputs[0]}." if outputs else self._prefix
        elif first.text in _OPENS_BLOCK:
            self._blocks.append(first)
            if equals:
                self._assign_in_doubt(statement[1:equals], self._within_block(first))
        elif first.text in _CLOSES_BLOCK or first.text == "return":
            if not self._blocks:
                return False
            if first.text == "return":
                self._stray = self._stray or self._within_block(first)
            else:
                self._blocks.pop()
        elif first.text in ("else", "try", "otherwise") and statement[1:]:
            return self._read(statement[1:])
        elif equals and first.text not in _CHANGES_NOTHING.difference(["error"]):
            self._assign(statement[:equals], statement[equals + 1 :] or statement[equals:])
        elif first.text not in (*_CHANGES_NOTHING, *self._variables, self._prefix[:-1]):
            problem = f'"{first.text[:40]}" is not an assignment'  # a script or eval can change anything
            self._stray = self._stray or NotUnderstoodError(first.line, problem)
        return True

    def _within_block(self, token: Token) -> NotUnderstoodError:
        return NotUnderstoodError(
            token.line, f'what happens within "{self._blocks[-1].text}" is not followed'
        )

    def _assign(self, left: list[Token], right: list[Token]) -> None:
        name = left[0].text
        try:
            if self._blocks:
                raise self._within_block(left[0])
            if name == "[" and right[0].text in _RETURNED:
                outputs = [token.text for token in left[1:-1] if token.text != ","]
                for output, number in zip(outputs, _RETURNED[right[0].text], strict=False):
                    self._variables[output] = np.array([[float(number)]])
            elif (
                len(left) == 1
                and name == self._prefix[:-1]
                and [token.text for token in right] in _EMPTY_STRUCTS
            ):
                self._forget(name)
            elif len(left) == 1:
                value = Expression(right, self._variables).value()
                self._forget(name)
                self._variables[name] = value
            else:
                self._assign_part(left, Expression(right, self._variables).value())
        except NotUnderstoodError as why:
            self._assign_in_doubt(left, why)
        except RecursionError:
            self._assign_in_doubt(
                left[:1], NotUnderstoodError(left[0].line, "the brackets are nested too deeply")
            )

    def _forget(self, name: str) -> None:
        for known in [known for known in self._variables if known == name or known.startswith(f"{name}.")]:
            del self._variables[known]

    def _subscripts(self, left: list[Token]) -> tuple[Floats, list[Token], Ints]:
        """Of an assignment to NAME(ROWS, COLUMNS): the matrix, the rows' tokens, and the columns."""
        matrix = self._variables.get(left[0].text)
        if isinstance(matrix, NotUnderstoodError):
            raise matrix
        depth, commas = 0, []
        for position, token in enumerate(left):
            depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
            commas += [position] * (token.text == "," and depth == 1)
        is_call = left[1].text == "(" and left[-1].text == ")"
        if matrix is None or not is_call or len(commas) != 1 or not 2 < commas[0] < len(left) - 2:
            raise NotUnderstoodError(
                left[0].line, "only NAME(ROWS, COLUMNS) of a known matrix can be assigned"
            )
        columns = Expression(left[commas[0] + 1 : -1], self._variables).subscript(matrix.shape[1])
        return matrix, left[2 : commas[0]], columns

    def _assign_part(self, left: list[Token], value: Floats) -> None:
        matrix, row_tokens, columns = self._subscripts(left)
        rows = Expression(row_tokens, self._variables).subscript(len(matrix))
        shape = len(rows), len(columns)
        height = max(len(matrix), int(rows.max(initial=-1)) + 1)
        width = max(matrix.shape[1], int(columns.max(initial=-1)) + 1)
        if not value.size and len(set(columns)) == matrix.shape[1] and (height, width) == matrix.shape:
            self._variables[left[0].text] = np.delete(matrix, rows, axis=0)
            return
        fits = value.size == 1 or value.shape == shape or (1 in shape and value.shape == shape[::-1])
        if not fits or height * width > MAX_CELLS:
            why = NotUnderstoodError(left[0].line, "the two sides of the assignment differ in size")
            self._variables[left[0].text] = why  # deleting columns moves the others too
            return
        grown = np.zeros((height, width))
        grown[: len(matrix), : matrix.shape[1]] = matrix
        grown[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
        self._variables[left[0].text] = grown

    def _assign_in_doubt(self, left: list[Token], why: NotUnderstoodError) -> None:
        if left[1:] and left[0].kind == "name":
            try:
                matrix, _, columns = self._subscripts(left)
            except NotUnderstoodError:
                pass
            else:
                matrix = self._variables[left[0].text] = matrix.copy()
                matrix[:, columns[columns < matrix.shape[1]]] = np.nan
                self._doubts.append((left[0].text, set(columns.tolist()), why))
                return
        for token in left[:1] if left[0].kind == "name" else left:
            if token.kind == "name":
                self._forget(token.text)
                self._variables[token.text] = why
