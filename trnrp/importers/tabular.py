"""Node tables, edge lists and coordinate files."""

import re
from pathlib import Path

from trnrp.importers.network import Branch, Bus, Network
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, counted, some
from trnrp.instances.names import Names
from trnrp.instances.outage import read_statuses, speaks_of_supply
from trnrp.instances.tables.headers import EDGES, ID, KILOMETRES, KILOWATTS, MINUTES, NODES, POSITION
from trnrp.instances.tables.sheets import Dialect, Row, Sheet, is_workbook, read_sheets, split_text
from trnrp.instances.tables.table import YES_OR_NO, Column, Table, find_table, require_table
from trnrp.instances.text import read_text
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

Positions = dict[str, tuple[float, float]]

_NO_PARENT = {"-", "--", "—", "0", "-1", "none", "null", "nan", "na", "n/a", "root", "source"}
_IS_CLOSED = {
    **dict.fromkeys(("closed", "close", "nc", "normally closed", "on", "in service", "active"), True),
    **dict.fromkeys(("open", "opened", "normally open", "off", "out of service", "inactive"), False),
}


def read_tables(path: PathLike, settings: ImportSettings) -> Network:
    """A node table with parents, or one with an edge list: in `settings.edges` or in another sheet."""
    dialect, chosen = settings.dialect, settings.columns
    book = read_sheets(path, dialect)
    sheets = [sheet for sheet in book if settings.sheet in (None, sheet.name)]
    if not sheets:
        raise InputError(
            f'{path}: has no sheet "{settings.sheet}". It has {some([s.name for s in book], 20)}.'
        )
    nodes = None if settings.edges else find_table(sheets, NODES, ["id", "parent"], dialect, chosen)
    if nodes is not None:
        network = _with_parents(nodes, settings)
    else:
        edge_sheets = read_sheets(settings.edges, dialect) if settings.edges else book
        edges = (require_table if settings.edges else find_table)(
            edge_sheets, EDGES, ["from", "to"], dialect, chosen
        )
        if edges is None:
            require_table(sheets, NODES, ["id"], dialect, chosen)
            raise InputError(
                f'{path}: has no "parent" column. Add one, or run `trnrp import` with --column parent=HEADER '
                "or with --edges FILE."
            )
        sheets = [sheet for sheet in sheets if sheet.place != edges.place]
        nodes = (require_table if settings.edges and sheets else find_table)(
            sheets, NODES, ["id"], dialect, chosen
        )
        network = with_edges(nodes, edges, settings)
        edges.tell_columns()
        for field, header in chosen.items():
            if header and field in EDGES and field not in NODES and field not in edges:
                raise InputError(f'{edges.place}: has no column "{header}", which --column names.')
    if nodes is not None:
        nodes.tell_columns()
        for field, header in chosen.items():
            if header and field in NODES and field not in EDGES and field not in nodes:
                raise InputError(f'{nodes.place}: has no column "{header}", which --column names.')
    return network


def with_edges(nodes: Table | None, edges: Table, settings: ImportSettings) -> Network:
    """Without a node table, the nodes are those that the edges name."""
    ends = list(zip(edges.ids("from"), edges.ids("to"), strict=True))
    network = _buses(nodes, settings) if nodes else Network({name: Bus() for pair in ends for name in pair})
    lengths, network.lengths_in_km = read_lengths(edges, settings)
    switch = edges.flags(
        "switch_state", _IS_CLOSED, 'Write open or closed, or name the column "closed" or "open".'
    )
    states = zip(switch, edges.flags("closed"), edges.flags("open"), strict=True)
    names, labels = Names(network.buses), edges.texts("name")
    for row, (pair, (is_made, is_closed, is_open)) in enumerate(zip(ends, states, strict=True)):
        start, end = (_node_named(names, name, edges.where(row)) for name in pair)
        closed = is_made is not False and is_closed is not False and not is_open
        network.branches.append(Branch(start, end, labels[row] or f"{start}–{end}", lengths[row], closed))
    return network


def read_lengths(table: Table, settings: ImportSettings) -> tuple[list[float | None], bool]:
    """The lengths, and whether they are in km. If not, their unit is unknown."""
    if table.unit("length", KILOMETRES):
        return table.numbers("length", KILOMETRES), True
    scale = KILOMETRES.get(settings.length_unit or "")
    return [length and length * (scale or 1.0) for length in table.numbers("length")], scale is not None


def read_positions(table: Table) -> tuple[list[tuple[float, float] | None], str | None]:
    """Each row's position, and the unit where the header states one."""
    across, up = ("longitude", "latitude") if "longitude" in table or "latitude" in table else ("x", "y")
    for has, lacks in ((across, up), (up, across)):
        if has in table and lacks not in table:
            raise InputError(f'{table.place}: has the column "{table.columns[has].header}", but no {lacks}.')
    if across == "longitude" and "x" in table:
        assume(f"{table.place}: longitude and latitude are used, and not x and y.")
    # Beside a coordinate there may be the name of a map grid instead of a unit.
    units = {table.columns[field].unit for field in (across, up) if field in table} & {*KILOMETRES, "degrees"}
    if len(units) > 1:
        raise InputError(f"{table.place}: {across} and {up} are in different units. Use one for both.")
    positions: list[tuple[float, float] | None] = []
    for row, (x, y) in enumerate(zip(table.numbers(across), table.numbers(up), strict=True)):
        if (x is None) != (y is None):
            raise table.error(
                row, across if x is None else up, "is empty. Give both coordinates, or neither."
            )
        positions.append(None if x is None or y is None else (x, y))
    return positions, "degrees" if across == "longitude" else next(iter(units), None)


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
    moved = []
    for name, position in zip(table.ids("id"), positions, strict=True):
        if position is not None:
            if found.get(name, position) != position:
                moved.append(name)
            found[name] = position
    if moved:
        assume(
            f"{table.place} places {counted(len(moved), 'node')} twice, and the last counts: {some(moved)}."
        )
    return found, unit


def place_buses(network: Network, path: PathLike, dialect: Dialect) -> None:
    """Give the network the coordinates of a file, in place of its own."""
    positions, network.coordinate_unit = read_coordinates(path, dialect)
    names = Names(network.buses)
    by_bus = {names.find(name) or names.find(name.split(".")[0]): at for name, at in positions.items()}
    if set(by_bus) <= {None}:
        raise InputError(
            f"{path}: places no node of the network. It names {some(list(positions), 3) or 'none'}."
        )
    if strangers := len(positions) - len(by_bus) + (None in by_bus):
        assume(f"{Path(path).name} has {counted(strangers, 'position')} of no node of the network.")
    for name, bus in network.buses.items():
        bus.position = by_bus.get(name)


def _buses(table: Table, settings: ImportSettings) -> Network:
    ids, first_row = table.ids("id"), dict[str, int]()
    for row, name in enumerate(ids):
        if first_row.setdefault(name, row) != row:
            earlier = table.rows[first_row[name]].number
            raise InputError(
                f'{table.where(row)}: the id "{name}" is also in row {earlier}. Give each its own.'
            )
    positions, unit = read_positions(table)
    if "status" in table and not speaks_of_supply(table):
        table.set_aside("status")
    values = zip(
        positions,
        table.numbers("customers"),
        _kilowatts(table, settings),
        table.numbers("fault_probability"),
        table.numbers("repair_time", MINUTES),
        read_statuses(table),
        strict=True,
    )
    if table.unit("repair_time", MINUTES) not in (None, "min"):
        assume(f'"{table.columns["repair_time"].header}" is converted to minutes.')
    buses = {name: Bus(*row) for name, row in zip(ids, values, strict=True)}
    marked = [YES_OR_NO.get(text.casefold()) for text in table.texts("source")]
    return Network(buses, [], [name for name, yes in zip(ids, marked, strict=True) if yes], unit)


def _kilowatts(table: Table, settings: ImportSettings) -> list[float | None]:
    """A column such as "Load" may hold names or kVA, which matters only when it is to give the weights."""
    try:
        return table.numbers("kw", KILOWATTS)
    except InputError:
        if settings.weight == "kw" or (settings.weight is None and "customers" not in table):
            raise
        table.set_aside("kw")
        return table.numbers("kw")


def _with_parents(table: Table, settings: ImportSettings) -> Network:
    if settings.sources:
        raise InputError(
            f"{table.place}: has a parent column, so --source has no use. A source has no parent."
        )
    network = _buses(table, settings)
    lengths, network.lengths_in_km = read_lengths(table, settings)
    names, parents, network.sources = Names(network.buses), dict[str, str](), []
    for row, (name, written) in enumerate(
        zip(network.buses, table.ids("parent", required=False), strict=True)
    ):
        if written and (parent := names.find(written)):
            parents[name] = parent
            network.branches.append(Branch(parent, name, f"{parent}–{name}", lengths[row]))
        elif not written or written.casefold() in _NO_PARENT:
            network.sources.append(name)
            if written:
                assume(f'The parent "{written}" is not a node, and is taken to mean live supply.')
        else:
            raise InputError(
                f'{table.where(row)}: node "{name}" names parent "{written}", which is not in the file.'
                + (names.hint(written, but=name) or " Add it, or leave the cell empty at a source.")
            )
    _refuse_cycles(table, list(network.buses), parents)
    if len(network.sources) > 1:
        assume(
            f"{len(network.sources):,} nodes have no parent, so each hangs on live supply: "
            f"{some(network.sources)}."
        )
    return network


def _refuse_cycles(table: Table, ids: list[str], parents: dict[str, str]) -> None:
    walk_of: dict[str, int] = {}
    for walk, name in enumerate(ids):
        trail = []
        while name in parents and name not in walk_of:
            walk_of[name] = walk
            trail.append(name)
            name = parents[name]
        if walk_of.get(name) == walk:
            raise InputError(
                f"{table.where(ids.index(name))}: the parents form a cycle through "
                f"{some(trail[trail.index(name) :], 8)}. The network must be radial, and a source has no "
                "parent."
            )


def _node_named(names: Names, name: str, where: str) -> str:
    if (found := names.find(name)) is None:
        raise InputError(
            f'{where}: the edge ends at "{name}", which is not in the node table.{names.hint(name)}'
        )
    return found
