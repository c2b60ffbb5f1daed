"""A travel-time matrix: with ids along its top and side, or bare."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trnrp.importers.positions import Placement, kilometres
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import MINUTES, split_unit, unit_named
from trnrp.instances.tables.numbers import NumberReader
from trnrp.instances.tables.sheets import Row, Sheet, read_sheets
from trnrp.model.travel import TravelMatrix
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

MAX_MATRIX_NODES = 5_000
_SLOWEST, _FASTEST = 1.5, 250.0  # km/h, as the crow flies
_SHORTEST_TELLING_KM = 0.5  # a shorter trip may be all parking and walking
_PLAIN_ROW = re.compile(r"[0-9]+(?:\.[0-9]+)?(?:\|[0-9]+(?:\.[0-9]+)?)*+")


class _Labels(NamedTuple):
    """Where each place is in the sheet, and the unit of its times if it states one."""

    rows: dict[str, Row]
    columns: dict[str, int]
    unit: str | None = None
    spare: Sequence[str] = ()  # the rows of places that are not nodes


def read_matrix(
    path: PathLike, ids: list[str], source: str, placement: Placement, settings: ImportSettings
) -> tuple[TravelMatrix, str]:
    """The times, and where the crew starts: at `settings.depot`, else the row "depot", else the source."""
    if not isinstance(settings.depot, str | None):
        raise InputError(
            "with a travel matrix the depot is a node or a row of it. Use --depot, not --depot-at."
        )
    if len(ids) > MAX_MATRIX_NODES:
        raise InputError(
            f"has {len(ids):,} nodes, past the limit of {MAX_MATRIX_NODES:,} for a travel matrix. Use "
            "--roads."
        )
    if settings.speed is not None:
        assume("--speed is not used, since the matrix holds the times.")
    sheet = max(read_sheets(path, settings.dialect), key=lambda sheet: len(sheet.rows))
    nodes, wanted = Names(ids), "depot" if settings.depot is None else settings.depot
    start = nodes.find(wanted) or wanted
    names = Names([*ids, start])
    sheet = _with_names_first(sheet)
    header = _find_header(sheet, names, ids)
    labels = _bare(sheet, ids) if header is None else _labelled(sheet, header, names)
    if labels.unit is not None and labels.unit not in MINUTES:
        raise InputError(f'{sheet.place}: is in "{labels.unit}", and must hold times: {", ".join(MINUTES)}.')
    assume(f"Travel times are from {path}, row to column, in {labels.unit or 'minutes'}.")
    if start not in labels.rows and start not in nodes.ids:
        if settings.depot is not None:
            hint = Names([*ids, *labels.spare]).hint(start)
            raise InputError(
                f'the depot "{start}" is not a connected node, nor a row of {sheet.place}.{hint}'
            )
        start, others = source, f", and can name {some(labels.spare)}" if labels.spare else ""
        assume(
            f'The matrix has no row "depot", so the crew starts at the source "{start}". --depot changes '
            f"this{others}."
        )
    places = [start, *ids]
    for kind, present in (("row", labels.rows), ("column", labels.columns)):
        if missing := [name for name in dict.fromkeys(places) if name not in present]:
            raise InputError(
                f"{sheet.place}: has no {kind} for {some(missing)}. It needs one for every node."
            )
    times = _times(sheet, labels, places, settings)
    if labels.unit is None and placement.is_map:
        _check_minutes(sheet, times[1:, 1:], ids, placement)
    return TravelMatrix(times * MINUTES[labels.unit or "min"]), start


def _times(sheet: Sheet, labels: _Labels, places: list[str], settings: ImportSettings) -> Floats:
    rows, columns = labels.rows, labels.columns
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
    return times


def _check_minutes(sheet: Sheet, times: Floats, ids: list[str], placement: Placement) -> None:
    """Routing services give seconds or metres, and say so nowhere in the matrix."""
    points = np.array([placement.positions[name] for name in ids])
    away = kilometres(points, points[:1], str(placement.unit))
    far = (away >= max(_SHORTEST_TELLING_KM, away.max() / 2)) & (times[0] > 0)
    if far.any() and not _SLOWEST <= (speed := np.median(60 * away[far] / times[0, far])) <= _FASTEST:
        raise InputError(
            f"{sheet.place}: if its times are minutes, the crew crosses the network at {speed:,.2g} km/h. "
            'With the ids along the top and side, write "seconds", "minutes" or "hours" in the corner cell.'
        )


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


def _with_names_first(sheet: Sheet) -> Sheet:
    """The column of names, which repeats the other cells of the header, may stand anywhere."""
    header, *body = sheet.rows
    is_in_front = sorted(row.cell(0) for row in body) == sorted(header.cells[1:])
    if is_in_front or len(header.cells) != len(body) + 1 or len(body) < 2:
        return sheet
    for at in range(1, len(header.cells)):
        others = header.cells[:at] + header.cells[at + 1 :]
        is_a_corner = not header.cells[at][:1].isdigit() and body[0].cell(at) in others
        if is_a_corner and sorted({row.cell(at) for row in body}) == sorted(others):
            rows = [
                Row(row.number, [row.cell(at), *row.cells[:at], *row.cells[at + 1 :]]) for row in sheet.rows
            ]
            return sheet._replace(rows=rows)
    return sheet


def _find_header(sheet: Sheet, names: Names, ids: list[str]) -> Row | None:
    first, *body = sheet.rows
    top = [cell for cell in first.cells if cell]
    if len(body) == len(top) == len(set(top)) and set(ids) <= set(map(names.find, top)):
        return first
    # A corner such as 0, under numbered nodes, looks like the first time of a bare matrix.
    across, down = first.cells[1:], [row.cell(0) for row in body]
    is_labelled = sorted(across) == sorted(set(down)) and set(ids) <= set(map(names.find, across))
    if is_labelled and (len(across) > 2 or across != down):
        return first
    return next((row for row in sheet.rows[:50] if _is_header(row, names, len(ids))), None)


def _is_header(row: Row, names: Names, size: int) -> bool:
    """A row of distinct ids. A bare matrix's first row starts with 0, the time from a place to itself."""
    found = {names.find(cell) for cell in row.cells[1:] if cell} - {None}
    return len(found) >= max(1, size / 2) and not row.cell(0).replace(".", "").replace(",", "").isdigit()


def _labelled(sheet: Sheet, header: Row, names: Names) -> _Labels:
    body = [row for row in sheet.rows if row.number > header.number]
    top, widest = header.cells, max(map(_width, body), default=0)
    if top[0] and widest == _width(header) + 1:  # R writes no corner cell
        top = ["", *top]
    has_side = not top[0] or _names_rows(body, top, names)
    if not has_side and len(body) != sum(map(bool, top)):
        raise InputError(f"{sheet.place}: its rows have no names, so there must be one for each column.")
    columns: dict[str, int] = {}
    for position, cell in list(enumerate(top))[has_side:]:
        if (name := names.find(cell)) and columns.setdefault(name, position) != position:
            raise InputError(f'{sheet.place}, row {header.number}: "{name}" heads two columns. Keep one.')
    unit = _stated_unit(top[0] if has_side else "", sheet.rows[: sheet.rows.index(header)])
    if not has_side:
        assume("The matrix's rows have no names, and are taken to be in the order of its columns.")
        _check_diagonal(sheet, body)
        spare = [cell for cell in top if cell and not names.find(cell)]
        return _Labels({name: body[position] for name, position in columns.items()}, columns, unit, spare)
    side = max(
        range(min(columns.values(), default=1)),
        key=lambda position: sum(
            bool(names.find(row.cell(position))) or row.cell(position) in top[position + 1 :] for row in body
        ),
    )
    rows: dict[str, Row] = {}
    for row in body:
        if any(row.cells[len(top) :]):
            raise InputError(f"{sheet.place}, row {row.number}: has more cells than the header.")
        if (name := names.find(row.cell(side))) and rows.setdefault(name, row) is not row:
            raise InputError(f'{sheet.place}, row {row.number}: "{name}" heads two rows. Keep one.')
    spare = [row.cell(side) for row in body if row.cell(side) and not names.find(row.cell(side))]
    return _Labels(rows, columns, unit, spare)


def _names_rows(body: list[Row], top: list[str], names: Names) -> bool:
    """Whether the first cell of the header is a corner, and so heads no column of times."""
    is_a_place = bool(names.find(top[0]))
    repeats_header = {row.cell(0) for row in body} >= set(filter(None, top[1:]))
    if len(body) == sum(map(bool, top)):  # square, and so without names, unless one row is a note
        return not is_a_place and (repeats_header or not _is_nothing(body[0].cell(0)))
    return not is_a_place or repeats_header


def _is_nothing(cell: str) -> bool:
    return not cell.strip("0.,-")


def _width(row: Row) -> int:
    return max(position for position, cell in enumerate(row.cells) if cell) + 1


def _stated_unit(corner: str, titles: list[Row]) -> str | None:
    """In the corner cell, or as a word of it or of a title."""
    if unit := unit_named(corner) or split_unit(corner)[1]:
        return unit
    text = " ".join([corner, *(cell for row in titles for cell in row.cells)])
    units = {unit_named(word) for word in re.findall(r"(?i)\b(?:seconds|secs?|minutes|mins?|hours)\b", text)}
    return units.pop() if len(units) == 1 else None


def _check_diagonal(sheet: Sheet, rows: list[Row]) -> None:
    """Without names, only its zero shows which place a row is for."""
    for position, row in enumerate(rows):
        if not _is_nothing(row.cell(position)) and any(map(_is_nothing, row.cells[: len(rows)])):
            raise InputError(
                f"{sheet.place}, row {row.number}: its 0 is not on the diagonal, so rows and columns are in "
                "different orders. Put the ids along the top and side."
            )


def _bare(sheet: Sheet, ids: list[str]) -> _Labels:
    size, width = len(sheet.rows), max(map(_width, sheet.rows))
    if size not in (len(ids), len(ids) + 1) or width != size:
        raise InputError(
            f"{sheet.place}: has no row of node ids, and is {size} × {width}. Put the ids along the top "
            f"and side, or make it {len(ids) + 1} × {len(ids) + 1}: the depot, then the nodes in order."
        )
    _check_diagonal(sheet, sheet.rows)
    places = ids if size == len(ids) else ["Depot" if "depot" in ids else "depot", *ids]
    order = "the nodes" if size == len(ids) else "the depot, then the nodes"
    assume(f"The matrix has no ids, and is taken to list {order} in the order of the network's file.")
    return _Labels(dict(zip(places, sheet.rows, strict=True)), {name: at for at, name in enumerate(places)})
