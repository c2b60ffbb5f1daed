"""Numbers as people write them. A mark that could be decimal or thousands is never guessed in silence."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

from trnrp.instances.assumptions import assume
from trnrp.runtime.errors import InputError

_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_PLAIN = {
    mark: re.compile(rf"[+-]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}([{other} '\u2019])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}
_MARKS = {"point": ".", "comma": ","}


class StoredNumber(str):
    """A workbook's number, written out by us: its point is a decimal point whatever the locale."""


class NumberReader:
    """Reads the numbers of one table, settling "1,234" by how the table writes its other numbers."""

    def __init__(self, cells: Iterable[str], separator: str, decimal: str | None) -> None:
        self._cells, self._separator = cells, separator
        self._declared = None if decimal is None else _MARKS[decimal]
        self._settled: dict[str, str] = {}

    def read(self, cell: str, percent: bool = False) -> float:
        """With `percent`, a number without a % sign is a percentage all the same."""
        text = _plain_signs(cell)
        if text.endswith("%"):
            text, percent = text[:-1].rstrip(), True
        if isinstance(cell, StoredNumber):
            marks = "."
        elif self._declared:
            marks = self._declared
        elif either := _EITHER.fullmatch(text):
            marks = self._settle(cell, either[1])
        else:
            marks = ".,"
        for mark in marks:
            if _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text):
                digits = re.sub(f"[{_OTHER[mark]} '\u2019]", "", text).replace(",", ".")
                if math.isfinite(value := float(digits)):
                    # Shifting the exponent keeps 7% the very same number as 0.07.
                    return (
                        value
                        if not percent
                        else value / 100
                        if "e" in digits.lower()
                        else float(f"{digits}e-2")
                    )
        wanted = f" with a decimal {'point' if self._declared == '.' else 'comma'}" if self._declared else ""
        raise InputError(f'is "{cell[:60]}", which is not a finite number{wanted}.')

    def _settle(self, cell: str, mark: str) -> str:
        """The decimal mark of a cell such as 1,234 or 1.234, which has `mark` in it."""
        if mark not in self._settled:
            decimal, grouping = self._evidence
            if decimal == {mark}:
                self._settled[mark] = mark
                if mark == "." and self._separator == ";":
                    assume(f'The point in "{cell}" is read as a decimal point, like the others in its table.')
            elif mark in grouping and mark not in decimal:
                self._settled[mark] = _OTHER[mark]
            elif mark == "." and not decimal and self._separator != ";":
                self._settled[mark] = mark
                if self._separator != ",":
                    assume(f'The point in "{cell}" is read as a decimal point. If not, give --decimal comma.')
            else:
                raise InputError(
                    f'is "{cell}", which is ambiguous: it could be {cell.replace(mark, "")} or a little over '
                    f"{cell.partition(mark)[0]}. Write the numbers without thousands separators, or run "
                    "`trnrp import` with --decimal point or --decimal comma."
                )
        return self._settled[mark]

    @cached_property
    def _evidence(self) -> tuple[set[str], set[str]]:
        """The marks that some cell plainly uses as decimal, and those that one uses between thousands."""
        decimal, grouping = set(), set()
        for cell in {cell for cell in self._cells if not isinstance(cell, StoredNumber)}:
            text = _plain_signs(cell).rstrip("% ")
            for mark in () if _EITHER.fullmatch(text) else ".,":
                if _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text):
                    if _OTHER[mark] in text:
                        grouping.add(_OTHER[mark])
                    if mark in text or _OTHER[mark] in text:
                        decimal.add(mark)
        return decimal, grouping


def _plain_signs(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_TYPOGRAPHY)
    if text.startswith("(") and text.endswith(")"):  # accountants' negatives
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


_TYPOGRAPHY = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, "\xa0\u2009\u202f"), ord(" ")),
    **dict.fromkeys(map(ord, "−–"), ord("-")),
}
