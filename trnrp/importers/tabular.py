"""Node tables, alone or with an edge list, and section tables."""

from collections.abc import Sequence

from trnrp.importers.columns import read_lengths, read_positions, read_values
from trnrp.importers.edges import add_edges, find_edges
from trnrp.importers.network import Branch, Network
from trnrp.importers.pandapower.workbook import is_pandapower_workbook, read_pandapower_workbook
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, collecting_assumptions, some
from trnrp.instances.names import Names
from trnrp.instances.outage import read_statuses, speaks_of_supply
from trnrp.instances.tables.headers import EDGES, KILOMETRES, NODES, fold, split_unit
from trnrp.instances.tables.sheets import Sheet, read_sheets
from trnrp.instances.tables.table import YES_OR_NO, Column, Table, find_table, require_table
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

_NO_PARENT = {"-", "--", "—", "0", "-1", "none", "null", "nan", "na", "n/a", "root", "source"}


def read_tables(path: PathLike, settings: ImportSettings) -> Network:
    """A node table with parents, a section table, or nodes with an edge list in another file or sheet."""
    dialect, chosen = settings.dialect, settings.columns
    book = read_sheets(path, dialect)
    has_edges = bool(settings.edges or settings.edge_sheets)
    if is_pandapower_workbook(book) and not (has_edges or settings.sheet or chosen):
        return read_pandapower_workbook(path, book, settings)
    sheets = _named(book, [settings.sheet], path) if settings.sheet is not None else book
    nodes = None if has_edges else find_table(sheets, NODES, ["id", "parent"], dialect, chosen)
    if nodes is not None:
        edges, network = list[Table](), _with_parents(nodes, settings)
    else:
        edges, nodes = _find_edges_and_nodes(path, book, sheets, settings)
        network = with_edges(nodes, edges, settings)
        _give_equal_lengths(network, settings)
    tables = [*edges, *filter(None, [nodes])]
    for table in tables:
        table.tell_columns()
    check_choices(tables, settings)
    return network


def with_edges(nodes: Table | None, edges: Sequence[Table], settings: ImportSettings) -> Network:
    """Without a node table, the nodes are those that the edges name."""
    network = _buses(nodes, settings) if nodes else Network({})
    add_edges(network, edges, settings)
    return network


def check_choices(tables: Sequence[Table], settings: ImportSettings) -> None:
    """Refuse a --column or an --open-value that none of the tables had a use for."""
    for field, header in settings.columns.items():
        read = [table.columns[field] for table in tables if field in table]
        if header and not any(is_headed(column, header) for column in read):
            columns = [column for table in tables for column in (*table.unused, *table.columns.values())]
            if not any(is_headed(column, header) for column in columns):
                raise InputError(f'{tables[-1].place}: has no column "{header}", which --column names.')
            assume(f"--column {field}={header} is not used: these tables have no use for that {field}.")
    if settings.open_values:
        written = {text.casefold() for table in tables for text in table.ids("switch_state", required=False)}
        for value in settings.open_values:
            if str(value).casefold() not in written:
                raise InputError(
                    f'{tables[0].place}: no switch state is "{value}", which --open-value names. '
                    "--column switch_state=HEADER says which column holds the states."
                )


def is_headed(column: Column, header: str) -> bool:
    """A shapefile keeps only the first ten letters."""
    is_cut = column.header.casefold() == header[:10].casefold()
    return is_cut or fold(header) in (fold(column.header), split_unit(column.header)[0])


def _give_equal_lengths(network: Network, settings: ImportSettings) -> None:
    """To the branches of a bare edge list, where nothing else says how long travel takes."""
    is_placed = any(bus.position for bus in network.buses.values()) or any(
        section.values.position for section in network.sections
    )
    has_travel = is_placed or settings.coordinates or settings.travel_matrix or settings.roads
    if (
        has_travel
        or settings.fault_rate is not None
        or any(each.length is not None for each in network.branches)
    ):
        return
    length = KILOMETRES.get(settings.length_unit or "", 1.0)
    network.branches = [branch._replace(length=length) for branch in network.branches]
    unit = f" {settings.length_unit}" if settings.length_unit else ""
    assume(
        f"There are no lengths or coordinates, so each branch is given the length 1{unit}, "
        "and takes the same time to travel. --column length=HEADER or --coordinates changes this."
    )


def _named(book: list[Sheet], names: Sequence[str], path: PathLike) -> list[Sheet]:
    by_name = {sheet.name: sheet for sheet in book}
    for name in names:
        if name not in by_name:
            has = f"It has {some(list(by_name), 20)}." if book[0].name else "Only a workbook has sheets."
            raise InputError(f'{path}: has no sheet "{name}". {has}')
    return [by_name[name] for name in dict.fromkeys(names)]


def _find_edges_and_nodes(
    path: PathLike, book: list[Sheet], sheets: list[Sheet], settings: ImportSettings
) -> tuple[list[Table], Table | None]:
    dialect, chosen = settings.dialect, settings.columns
    offered = read_sheets(settings.edges, dialect) if settings.edges else book
    if settings.edge_sheets:
        offered = _named(offered, settings.edge_sheets, settings.edges or path)
    with collecting_assumptions():  # told below, for the sheets that are read
        found = [(sheet, table) for sheet in offered if (table := find_edges(sheet, settings))]
    places = {sheet.place for sheet, _ in found}
    if lacking := [sheet for sheet in offered if sheet.place not in places]:
        if settings.edge_sheets or (settings.edges and not found):
            require_table(lacking, EDGES, ["from", "to"], dialect, chosen)
        if not found:
            require_table(sheets, NODES, ["id"], dialect, chosen)
            raise InputError(
                f'{path}: has no "parent" column, and no "from" and "to". Add them, or run `trnrp import` '
                "with --column parent=HEADER, with --column from=HEADER --column to=HEADER, or with --edges "
                "FILE."
            )
    others = [sheet for sheet in sheets if sheet.place not in places]
    is_needed = others and (settings.edges or settings.sheet is not None)
    nodes = (require_table if is_needed else find_table)(others, NODES, ["id"], dialect, chosen)
    if not settings.edge_sheets:
        best = max(found, key=lambda pair: (pair[0].name == settings.sheet, *_fit(pair[1], nodes, settings)))
        if rest := [sheet.name for sheet, _ in found if sheet is not best[0]]:
            assume(
                f"The lines are those of {best[0].place}, and not of {some(rest)}. --edge-sheet chooses, "
                "and repeats."
            )
        found = [best]
    edges = [table for sheet, _ in found if (table := find_edges(sheet, settings))]
    if nodes is not None and "id" not in chosen:
        _choose_id_column(nodes, set().union(*map(_ends, edges)))
    return edges, nodes


def _ends(edges: Table) -> set[str]:
    return {*edges.ids("from", required=False), *edges.ids("to", required=False)}


def _fit(edges: Table, nodes: Table | None, settings: ImportSettings) -> tuple[bool, int, int]:
    """The sheet of lines is the one that has the source, and then the most of the nodes."""
    ends = _ends(edges)
    known = ends.intersection(nodes.ids("id", required=False)) if nodes else ()
    return not ends.isdisjoint(map(str, settings.sources)), len(known), len(edges.columns)


def _choose_id_column(nodes: Table, ends: set[str]) -> None:
    """Lines may refer to a number beside the nodes' names, such as the headless index that pandas writes."""
    names = Names(nodes.ids("id", required=False))
    if any(map(names.find, ends)):
        return
    taken = {column.position for column in (*nodes.columns.values(), *nodes.unused)}
    for column in [*[Column(0, "the first column")] * (0 not in taken), *nodes.unused]:
        cells = [row.cell(column.position) for row in nodes.rows]
        if ends <= set(cells) and len(set(cells)) == len(cells):
            nodes.set_aside("id")
            nodes.columns["id"], nodes.unused = column, [each for each in nodes.unused if each is not column]
            return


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
    buses = dict(zip(ids, read_values(table, settings), strict=True))
    for bus, position, dark in zip(buses.values(), positions, read_statuses(table), strict=True):
        bus.position, bus.dark = position, dark
    marked = [YES_OR_NO.get(text.casefold()) for text in table.texts("source")]
    return Network(buses, [], [name for name, yes in zip(ids, marked, strict=True) if yes], unit)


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
