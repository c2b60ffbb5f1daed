"""Rows of text cells, whichever kind of file they came from."""

from typing import NamedTuple

MAX_ROWS = 1_000_000
_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\0\x1a\u200b\ufeff"


class Row(NamedTuple):
    number: int  # as the user's editor shows it
    cells: list[str]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


class Sheet(NamedTuple):
    """The rows that are not empty."""

    place: str  # the file, and in a workbook the sheet, for messages
    rows: list[Row]
    separator: str = ""
    name: str = ""
    row_word: str = "row"  # what messages call one


def tidy(cell: str) -> str:
    cell = cell.strip(_PADDING)
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep Excel from dropping leading zeros
        return cell[2:-1].strip(_PADDING)
    return cell
