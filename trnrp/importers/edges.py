"""Edge lists and section tables: one row a line, from one node to another."""

from collections.abc import Sequence

from trnrp.importers.columns import VALUES, read_closed, read_lengths, read_positions, read_values
from trnrp.importers.network import Branch, Bus, Network, Section
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import EDGES, POSITION
from trnrp.instances.tables.sheets import Sheet
from trnrp.instances.tables.table import Table, find_table
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted

# Headers that name the two ends only as a pair: beside "bus0", "bus1" is the second.
_PAIRS = [("bus0", "bus1"), ("node0", "node1"), ("i", "j"), ("busi", "busj"), ("a", "b"), ("n1", "n2")]


def find_edges(sheet: Sheet, settings: ImportSettings) -> Table | None:
    for ends in ({}, *({"from": start, "to": end} for start, end in _PAIRS)):
        if table := find_table(
            [sheet], {**EDGES, **ends}, ["from", "to"], settings.dialect, settings.columns
        ):
            return table
    return None


def add_edges(network: Network, tables: Sequence[Table], settings: ImportSettings) -> None:
    """Give the network these lines. If it has no buses yet, they are those that the lines name."""
    ends = [list(zip(table.ids("from"), table.ids("to"), strict=True)) for table in tables]
    if not network.buses:
        network.buses = {name: Bus() for pairs in ends for pair in pairs for name in pair}
        _tell_lookalikes(network)
    names, in_km = Names(network.buses), []
    counted_at_nodes = [
        field for field in ("customers", "kw") if any(getattr(bus, field) for bus in network.buses.values())
    ]
    for table, pairs in zip(tables, ends, strict=True):
        for field in filter(table.__contains__, counted_at_nodes):
            assume(
                f'The nodes have {field} of their own, so the lines\' "{table.columns[field].header}" is '
                "not used."
            )
            table.set_aside(field)
        lengths, is_in_km = read_lengths(table, settings)
        in_km += [is_in_km] * any(lengths)
        network.lengths_in_km = all(in_km) if in_km else is_in_km
        first = len(network.branches)
        columns = zip(
            pairs, table.ids("name", required=False), lengths, read_closed(table, settings), strict=True
        )
        for row, (pair, label, length, closed) in enumerate(columns):
            start, end = (_node_named(names, name, table, row) for name in pair)
            network.branches.append(Branch(start, end, label or f"{start}–{end}", length, closed))
        _place_ends(network, table, network.branches[first:])
        _add_sections(network, table, first, settings)
    if len(set(in_km)) > 1:
        raise InputError(f"{tables[0].place}: only some sheets state the unit of length. Give --length-unit.")


def _tell_lookalikes(network: Network) -> None:
    spellings: dict[str, list[str]] = {}
    for name in network.buses:
        spellings.setdefault(name.casefold(), []).append(name)
    if alike := [name for names in spellings.values() if names[1:] for name in names]:
        assume(
            f"These ids differ only in letter case, and are taken to be different nodes: {some(alike, 6)}."
        )


def _node_named(names: Names, name: str, table: Table, row: int) -> str:
    if (found := names.find(name)) is None:
        raise InputError(
            f'{table.where(row)}: the edge ends at "{name}", which is not in the node '
            f"table.{names.hint(name)}"
        )
    return found


def _place_ends(network: Network, table: Table, branches: Sequence[Branch]) -> None:
    """From columns such as "From X" and "To latitude", where the nodes have no positions of their own."""
    placed = any(bus.position for bus in network.buses.values())
    for across, up in (("x", "y"), ("longitude", "latitude")):
        fields = [f"{end}_{axis}" for end in ("from", "to") for axis in (across, up)]
        if placed or not all(field in table for field in fields):  # "x1" alone is a reactance
            for field in filter(table.__contains__, fields):
                table.set_aside(field)
            continue
        for side, end in enumerate(("from", "to")):
            positions, network.coordinate_unit = read_positions(
                table.renamed({axis: f"{end}_{axis}" for axis in (across, up)})
            )
            for branch, position in zip(branches, positions, strict=True):
                bus = network.buses[(branch.start, branch.end)[side]]
                bus.position = bus.position or position
        placed = True
    for pair in (("x", "y"), ("longitude", "latitude")):
        if placed or not all(field in table for field in pair):
            for field in filter(table.__contains__, pair):
                table.set_aside(field)


def _add_sections(network: Network, table: Table, first: int, settings: ImportSettings) -> None:
    values = read_values(table, settings, needs_kw=False)
    if any(field in table for field in POSITION):
        positions, network.coordinate_unit = read_positions(table)
        for section, position in zip(values, positions, strict=True):
            section.position = position
    elif not any(field in table for field in VALUES):
        return
    seen, repeated = set(), []
    for row, section in enumerate(values):
        if (cells := tuple(table.rows[row].cells)) in seen:
            repeated.append(network.branches[first + row].name)
        else:
            seen.add(cells)
            network.sections.append(Section((first + row,), section))
    if repeated:
        assume(f"{table.place}: {counted(len(repeated), 'repeated rows')} counted once: {some(repeated)}.")
