"""A file as sheets of text cells, before any cell has a meaning."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from trnrp.instances.tables.rows import MAX_ROWS, Row, Sheet, tidy
from trnrp.instances.tables.workbook import read_workbook
from trnrp.instances.text import read_text
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

__all__ = ["Dialect", "Row", "Sheet", "is_workbook", "read_sheets", "split_text", "tidy"]

_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")


@dataclass(frozen=True)
class Dialect:
    """What the user has said of how the files are written. None leaves it to be found out."""

    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"


def is_workbook(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".xlsx", ".xlsm", *_OTHER_WORKBOOKS)


def read_sheets(path: PathLike, dialect: Dialect) -> list[Sheet]:
    if Path(path).suffix.lower() in _OTHER_WORKBOOKS:
        raise InputError(f"{path}: this kind of workbook cannot be read. Save it as .xlsx or CSV.")
    if is_workbook(path):
        sheets = read_workbook(path)
    else:
        sheets = [split_text(read_text(path, dialect.encoding), str(path))]
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: is empty.")
    return [sheet for sheet in sheets if sheet.rows]


def split_text(text: str, place: str) -> Sheet:
    if text.startswith("PK\x03\x04"):
        raise InputError(f"{place}: is a workbook or an archive, not text. Name a workbook .xlsx.")
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{place}: has more than the limit of {MAX_ROWS:,} rows.")
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'"?sep=(.)"?$', text, re.IGNORECASE | re.MULTILINE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max("\t;,|", key=lambda candidate: _regularity(text[:200_000], candidate))
    rows, number = [], 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        for record in reader:
            if any(cells := [tidy(cell) for cell in record]):
                rows.append(Row(number, cells))
            number = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"{place}, row {number}: is not CSV ({error}). Look for a stray quote.") from None
    return Sheet(place, rows, separator)


def _regularity(sample: str, separator: str) -> int:
    """How many lines this separator splits into the same number of cells."""
    lines = re.sub(r'"[^"]*"', "", sample).split("\n")[:200]
    widths = Counter(line.strip(" ").count(separator) for line in lines if separator in line.strip())
    return max(widths.values(), default=0) * 2 + (separator == ",") * (not widths)
