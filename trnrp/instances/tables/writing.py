"""Tables for spreadsheets, in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence


def csv_text(headers: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([headers, *(map(_inert, row) for row in rows)])
    return text.getvalue()


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value
