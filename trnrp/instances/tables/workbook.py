"""Excel workbooks, with each cell as the text that it stands for."""

import io
import re
import unicodedata
import warnings
import zipfile
from decimal import Decimal
from typing import Any

from trnrp.instances.tables.numbers import StoredNumber
from trnrp.instances.tables.rows import MAX_ROWS, Row, Sheet, tidy
from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra
from trnrp.runtime.files import MAX_FILE_BYTES, PathLike, read_bytes

_NEVER_CALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>|</c>)")


def read_workbook(path: PathLike) -> list[Sheet]:
    require_extra("xlsx", "openpyxl", "Reading a workbook")
    data = read_bytes(path)
    if not data:
        return []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions that it drops
            return _sheets(path, data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise InputError(
            f"{path}: is not a readable workbook ({error}). Save it again as .xlsx, without a password."
        ) from None


def _sheets(path: PathLike, data: bytes) -> list[Sheet]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        uncalculated = any(_NEVER_CALCULATED.search(part) for part in parts)
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    formulas = load_workbook(io.BytesIO(data), read_only=True) if uncalculated else None
    sheets = []
    for page in book.worksheets:
        if page.sheet_state == "visible":
            place = f'{path}, sheet "{page.title}"' if len(book.worksheets) > 1 else str(path)
            rows = _rows(place, page, None if formulas is None else formulas[page.title])
            sheets.append(Sheet(place, rows, name=page.title))
    return sheets


def _rows(place: str, page: Any, formulas: Any) -> list[Row]:
    for sheet in filter(None, (page, formulas)):
        sheet.reset_dimensions()  # some programs record the wrong size
    written = formulas.iter_rows() if formulas else None
    rows = []
    for number, cells in enumerate(page.iter_rows(), start=1):
        texts = [_text(cell) for cell in cells]
        for position, cell in enumerate(next(written) if written else ()):
            if cell.data_type == "f" and not texts[position] and cells[position].data_type == "n":
                texts[position] = "a formula that was never calculated"
        if any(texts):
            rows.append(Row(number, texts))
        if len(rows) > MAX_ROWS or number > 2 * MAX_ROWS:
            raise InputError(f"{place}: has more than the limit of {MAX_ROWS:,} rows.")
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(unicodedata.normalize("NFC", str(value)))
    shown_as = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in shown_as:
        return StoredNumber(f"{Decimal(repr(value)).scaleb(2):f}%")
    if float(value).is_integer():
        return StoredNumber(str(int(value)).zfill(len(shown_as) if set(shown_as) == {"0"} else 0))
    return StoredNumber(repr(value))
