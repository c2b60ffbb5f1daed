"""A travel-time matrix: with ids along its top and side, or bare."""

import re

import numpy as np

from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import MINUTES, split_unit, unit_named
from trnrp.instances.tables.numbers import NumberReader
from trnrp.instances.tables.sheets import Row, Sheet, read_sheets
from trnrp.model.travel import TravelMatrix
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

MAX_MATRIX_NODES = 5_000
_PLAIN_ROW = re.compile(r"[0-9]+(?:\.[0-9]+)?(?:\|[0-9]+(?:\.[0-9]+)?)*+")


def read_matrix(path: PathLike, ids: list[str], depot: str | None, settings: ImportSettings) -> TravelMatrix:
    """`depot` is the node where the crew starts, unless the matrix has a row for the depot itself."""
    if settings.depot is not None and depot is None:
        raise InputError(
            'with a travel matrix the depot is a node, or a row named "depot". Leave out --depot-at.'
        )
    if len(ids) > MAX_MATRIX_NODES:
        raise InputError(
            f"has {len(ids):,} nodes, past the limit of {MAX_MATRIX_NODES:,} for a travel matrix. Use "
            "--roads."
        )
    if settings.speed is not None:
        assume("--speed is not used, since the matrix holds the times.")
    sheet = max(read_sheets(path, settings.dialect), key=lambda sheet: len(sheet.rows))
    names = Names([*ids, *(["depot"] if "depot" not in map(str.casefold, ids) else [])])
    header = next((row for row in sheet.rows[:50] if _is_header(row, names, len(ids))), None)
    if len(sheet.rows) == len(sheet.rows[0].cells) + 1 and all(map(names.find, sheet.rows[0].cells)):
        header = sheet.rows[0]
    unit = None
    if header is None:
        rows, columns = _bare(sheet, ids)
    else:
        rows, columns = _labelled(sheet, header, names)
        corner = header.cell(0) if min(columns.values()) else ""
        unit = unit_named(corner) or split_unit(corner)[1]
    if unit is not None and unit not in MINUTES:
        raise InputError(f'{sheet.place}: is in "{unit}", and must hold times: {", ".join(MINUTES)}.')
    assume(f"Travel times are from {path}, row to column, in {unit or 'minutes'}.")
    own_row = next((name for name in rows if name.casefold() == "depot"), None)
    start = own_row if own_row and settings.depot is None else str(depot)
    if start != own_row and settings.depot is None:
        assume(
            f'The matrix has no row "depot", so the crew starts at the source "{start}". --depot changes '
            "this."
        )
    places = [start, *ids]
    for kind, present in (("row", rows), ("column", columns)):
        if missing := [name for name in dict.fromkeys(places) if name not in present]:
            raise InputError(
                f"{sheet.place}: has no {kind} for {some(missing)}. It needs one for every node."
            )
    cells = (row.cell(position) for row in rows.values() for position in columns.values())
    numbers = NumberReader(cells, sheet.separator, settings.decimal)
    times = np.zeros((len(places), len(places)))
    has_decimal_points = sheet.separator == "," and settings.decimal != "comma"
    for number, origin in enumerate(places):
        row = rows[origin]
        texts = [row.cell(columns[end]) for end in places]
        if has_decimal_points and _PLAIN_ROW.fullmatch("|".join(texts)) and "|" not in "".join(texts):
            times[number] = list(map(float, texts))  # the usual case, and many times quicker
        else:
            times[number] = [
                _time(numbers, sheet, row, text, origin, end) for text, end in zip(texts, places, strict=True)
            ]
    return TravelMatrix(times * MINUTES[unit or "min"])


def _time(numbers: NumberReader, sheet: Sheet, row: Row, cell: str, origin: str, end: str) -> float:
    if origin == end and cell in ("", "-"):
        return 0.0
    try:
        if (time := numbers.read(cell)) < 0 or "%" in cell:
            raise InputError(f"is {cell}. It must be a number from 0 up.")
    except InputError as error:
        raise InputError(
            f'{sheet.place}, row {row.number}: the time from "{origin}" to "{end}" {error}'
        ) from None
    return time


def _is_header(row: Row, names: Names, size: int) -> bool:
    """A row of distinct ids. A bare matrix's first row starts with 0, the time from a place to itself."""
    found = {names.find(cell) for cell in row.cells[1:] if cell} - {None}
    return len(found) >= max(1, size / 2) and not row.cell(0).replace(".", "").replace(",", "").isdigit()


def _labelled(sheet: Sheet, header: Row, names: Names) -> tuple[dict[str, Row], dict[str, int]]:
    body = [row for row in sheet.rows if row.number > header.number]
    columns: dict[str, int] = {}
    for position, cell in enumerate(header.cells):
        if (name := names.find(cell)) and columns.setdefault(name, position) != position:
            raise InputError(f'{sheet.place}, row {header.number}: "{name}" heads two columns. Keep one.')
    side = min(columns.values()) - 1
    if side < 0:
        if len(body) != sum(map(bool, header.cells)):
            raise InputError(f"{sheet.place}: its rows have no names, so there must be one for each column.")
        assume("The matrix's rows have no names, and are taken to be in the order of its columns.")
        return {name: body[position] for name, position in columns.items()}, columns
    side = max(
        range(side + 1), key=lambda position: sum(bool(names.find(row.cell(position))) for row in body)
    )
    rows: dict[str, Row] = {}
    for row in body:
        if any(row.cells[len(header.cells) :]):
            raise InputError(f"{sheet.place}, row {row.number}: has more cells than the header.")
        if (name := names.find(row.cell(side))) and rows.setdefault(name, row) is not row:
            raise InputError(f'{sheet.place}, row {row.number}: "{name}" heads two rows. Keep one.')
    return rows, columns


def _bare(sheet: Sheet, ids: list[str]) -> tuple[dict[str, Row], dict[str, int]]:
    size = len(sheet.rows)
    widths = {max(position for position, cell in enumerate(row.cells) if cell) + 1 for row in sheet.rows}
    if size not in (len(ids), len(ids) + 1) or max(widths) != size:
        raise InputError(
            f"{sheet.place}: has no row of node ids, and is {size} × {max(widths)}. Put the ids along "
            "the top "
            f"and side, or make it {len(ids) + 1} × {len(ids) + 1}: the depot, then the nodes in order."
        )
    places = ids if size == len(ids) else ["Depot" if "depot" in ids else "depot", *ids]
    order = "the nodes" if size == len(ids) else "the depot, then the nodes"
    assume(f"The matrix has no ids, and is taken to list {order} in the order of the network's file.")
    return dict(zip(places, sheet.rows, strict=True)), {
        name: position for position, name in enumerate(places)
    }
