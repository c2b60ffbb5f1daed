"""Coordinate files: the id, x and y of each node."""

import re
from pathlib import Path

from trnrp.importers.columns import read_positions
from trnrp.importers.network import Network
from trnrp.instances.assumptions import assume, some
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import ID, POSITION
from trnrp.instances.tables.sheets import Dialect, Row, Sheet, is_workbook, read_sheets, split_text
from trnrp.instances.tables.table import Column, Table, find_table
from trnrp.instances.text import read_text
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike
from trnrp.runtime.words import counted

Positions = dict[str, tuple[float, float]]


def read_coordinates(path: PathLike, dialect: Dialect) -> tuple[Positions, str | None]:
    """A table of id, x and y; or those three without a header, as OpenDSS keeps them."""
    if is_workbook(path):
        sheets = read_sheets(path, dialect)
    else:
        text = re.sub(
            r"(?m)^[ \t]*#\s.*$|(?:^|(?<=[\s\d]))(?:!|//).*$", "", read_text(path, dialect.encoding)
        )
        sheets = [split_text(text, str(path))]
        if sheets[0].separator != ";" and sum(len(row.cells) != 3 for row in sheets[0].rows) > 0:
            sheets.append(_split_at_spaces(sheets[0]))
    vocabulary = {**ID, **POSITION}
    for sheet in sheets:
        for across in ("longitude", "x"):
            if table := find_table([sheet], vocabulary, ["id", across], dialect):
                return _by_id(table)
    rows = sheets[-1].rows
    if len(rows) > 1 and all(re.fullmatch(r"\D+", rows[0].cell(position)) for position in (1, 2)):
        assume(f"{path}: the columns {some(rows.pop(0).cells[:3])} are read as id, x and y.")
    if not rows:
        raise InputError(f"{path}: is empty.")
    columns = {field: Column(position, field) for position, field in enumerate(("id", "x", "y"))}
    return _by_id(Table(sheets[-1], columns, Dialect(decimal=dialect.decimal or _usual_decimal(sheets[-1]))))


def _usual_decimal(sheet: Sheet) -> str | None:
    return None if any("," in cell for row in sheet.rows for cell in row.cells) else "point"


def _split_at_spaces(sheet: Sheet) -> Sheet:
    """OpenDSS takes any mixture of commas, tabs and spaces."""
    rows = []
    for row in sheet.rows:
        cells = [cell for cell in row.cells if cell]
        rows.append(Row(row.number, row.cells if len(cells) >= 3 else re.split(r"[\s,]+", " ".join(cells))))
    return sheet._replace(rows=rows, separator="")


def _by_id(table: Table) -> tuple[Positions, str | None]:
    positions, unit = read_positions(table)
    found: Positions = {}
    moved, ids = [], table.ids("id", required=False)
    if nameless := [str(row.number) for row, name in zip(table.rows, ids, strict=True) if not name]:
        assume(
            f"{table.place}: skipped for want of an id: row "
            f"{', '.join(nameless[:5])}{'...' * (len(nameless) > 5)}."
        )
    for name, position in zip(ids, positions, strict=True):
        if name and position is not None:
            if found.get(name, position) != position:
                moved.append(name)
            found[name] = position
    if moved:
        assume(
            f"{table.place} places {counted(len(moved), 'nodes')} twice, and the last counts: {some(moved)}."
        )
    return found, unit


def place_buses(network: Network, path: PathLike, dialect: Dialect) -> None:
    """Give the network the coordinates of a file, in place of its own."""
    positions, network.coordinate_unit = read_coordinates(path, dialect)
    names = Names(network.buses)
    exact = {found: at for name, at in positions.items() if (found := names.find(name))}
    # OpenDSS writes phases after a bus's name. But "8.1" may be another place than "8", so "8" comes first.
    by_bus = {
        names.find(name) or names.find(name.split(".")[0]): at for name, at in positions.items()
    } | exact
    if set(by_bus) <= {None}:
        raise InputError(
            f"{path}: places no node of the network. It names {some(list(positions), 3) or 'none'}."
        )
    if strangers := len(positions) - len(by_bus) + (None in by_bus):
        assume(f"{Path(path).name} has {counted(strangers, 'positions')} of no node of the network.")
    for name, bus in network.buses.items():
        bus.position = by_bus.get(name)
