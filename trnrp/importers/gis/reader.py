"""A network from GIS layers of lines, switches and customers."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from trnrp.importers.columns import NOT_BUILT, VALUES, read_closed, read_values
from trnrp.importers.gis.builder import Builder, Element
from trnrp.importers.gis.features import CoordinateFrame, Features, stated_lengths
from trnrp.importers.gis.fields import CUSTOMER_FIELDS, LINE_FIELDS, SWITCH_FIELDS, text_of
from trnrp.importers.gis.layer import LINES
from trnrp.importers.gis.points import Customers, PointSwitch, attach, open_switches
from trnrp.importers.gis.roles import Roles, choose_layers
from trnrp.importers.gis.wiring import NEAR
from trnrp.importers.network import Network
from trnrp.importers.positions import Point
from trnrp.importers.settings import ImportSettings
from trnrp.importers.sources import as_position
from trnrp.importers.tabular import check_choices
from trnrp.instances.assumptions import assume
from trnrp.instances.names import Names
from trnrp.instances.tables.table import YES_OR_NO, Table, plain_word
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike


def read_gis(path: PathLike, settings: ImportSettings) -> tuple[Network, ImportSettings]:
    """The network, and the settings with their positions in the network's coordinates."""
    with tempfile.TemporaryDirectory(prefix="trnrp-") as scratch:
        roles = choose_layers(path, Path(scratch), settings)
        if not roles.lines:
            raise InputError(f"{path}: has no lines{' that pass --where' if settings.where else ''}.")
        frame = CoordinateFrame(roles.lines, LINE_FIELDS, settings)
        drawn_switches = [layer for layer in roles.switches if layer.kind == LINES]
        lines = [frame.features(layer, LINE_FIELDS) for layer in (*roles.lines, *drawn_switches)]
        switches = [frame.features(layer, SWITCH_FIELDS) for layer in roles.switches if layer.kind != LINES]
        customers = [frame.features(layer, CUSTOMER_FIELDS) for layer in roles.customers]
        elements = [
            element
            for number, each in enumerate(lines)
            for element in _lines(each, frame, customers, is_switch=number >= len(roles.lines))
        ]
        by_ids = 2 * sum(all(element.ends) for element in elements) >= len(elements)
        devices = [device for each in switches for device in _switches(each, by_ids, settings)]
        elements += [device for device in devices if isinstance(device, Element)]
        point_switches = [device for device in devices if isinstance(device, PointSwitch)]
        ids = Names(name for element in elements for name in element.ends if name and by_ids)
        sources = [_source(wanted, ids, roles, frame) for wanted in settings.sources]
    network = _join(path, elements, point_switches, customers, sources, by_ids, frame)
    network.name = Path(path).resolve().stem
    _tell(lines, switches, customers, by_ids, settings)
    depot = frame.position(settings.depot) if isinstance(settings.depot, tuple | list) else settings.depot
    unit = frame.unit if any(bus.position for bus in network.buses.values()) else settings.coordinate_unit
    chosen = [name if name in network.buses or position is None else position for name, position in sources]
    return network, replace(
        settings, sources=chosen, depot=depot, coordinate_unit=unit, swap_xy=False, length_unit=None
    )


def _join(
    path: PathLike,
    elements: list[Element],
    switches: list[PointSwitch],
    customers: list[Features],
    sources: list[tuple[str, Point | None]],
    by_ids: bool,
    frame: CoordinateFrame,
) -> Network:
    settings = frame.settings
    ids = {name for element in elements for name in element.ends if name and by_ids}
    points = _array([None if switch.at in ids else switch.position for switch in switches])
    with located(path):
        tolerance = NEAR if settings.tolerance is None else settings.tolerance
        builder = Builder(elements, by_ids, points[~np.isnan(points[:, 0])], frame.unit, tolerance)
        attach(builder, _array([position for _, position in sources]), [name for name, _ in sources])
        nodes = attach(builder, points, [switch.name for switch in switches], is_switch=True)
    layers = [Customers(each, builder, switches, settings) for each in customers]
    with located(path):
        network = builder.build()
        for layer in layers:
            layer.add_to(network)
        open_switches(network, builder, switches, nodes)
    for field in ("customers", "kw"):  # a node without a point of these has none, and lacks nothing
        if any(field in each.table for each in customers) or any(
            getattr(bus, field) for bus in network.buses.values()
        ):
            for bus in network.buses.values():
                setattr(bus, field, getattr(bus, field) or 0.0)
    if by_ids and settings.tolerance is not None and not len(points):
        assume(
            "The lines name their ends, so --tolerance closes no gap. --column from= joins them by geometry."
        )
    return network


def _array(positions: list[Point | None]) -> Floats:
    return np.array([position or (np.nan, np.nan) for position in positions], dtype=np.float64).reshape(-1, 2)


def _ends(table: Table) -> list[tuple[str, str]]:
    if "from" not in table or "to" not in table:  # "source" alone says who surveyed it
        for field in filter(table.__contains__, ("from", "to")):
            table.set_aside(field)
    return list(zip(table.ids("from", required=False), table.ids("to", required=False), strict=True))


def _lines(
    lines: Features, frame: CoordinateFrame, customers: list[Features], is_switch: bool
) -> Iterator[Element]:
    table, settings = lines.table, frame.settings
    for field in ("customers", "kw"):
        if field in table and any(field in each.table for each in customers):
            assume(
                f'The {field} come from their own layer, so the lines\' "{table.columns[field].header}" is '
                "not used."
            )
            table.set_aside(field)
    if "closed" in table and not any(plain_word(text) in YES_OR_NO for text in set(table.texts("closed"))):
        table.set_aside("closed")  # "in service" may be a date
    values = read_values(table, settings, needs_kw=False)
    has_values = any(field in table for field in VALUES)
    columns = zip(
        lines.names,
        _ends(table),
        lines.layer.shapes,
        stated_lengths(lines, frame.unit, settings),
        read_closed(table, settings, may_mislead=not is_switch),
        values,
        strict=True,
    )
    for name, ends, shape, length, closed, own in columns:
        yield Element(name, ends, shape.parts, None, length, closed, own if has_values else None)


def _switches(switches: Features, by_ids: bool, settings: ImportSettings) -> Iterator[Element | PointSwitch]:
    table = switches.table
    states = [field for field in ("switch_state", "closed", "open") if field in table]
    if not states:
        assume(
            f"{table.place} has no field of states, so all are closed. --column switch_state=FIELD names one."
        )
    at = table.ids("at" if "at" in table else "from", required=False)
    closed, ends, words = read_closed(table, settings), _ends(table), table.texts("switch_state")
    for row, (name, (x, y)) in enumerate(zip(switches.names, switches.points.tolist(), strict=True)):
        position = None if x != x else (x, y)
        if by_ids and all(ends[row]) and ends[row][0] != ends[row][1]:
            yield Element(name, ends[row], (), position, 0.0, closed[row])
        elif plain_word(words[row]) not in NOT_BUILT:
            yield PointSwitch(name, at[row] if by_ids else "", position, closed[row])


def _source(
    wanted: str | Point, ids: Names, roles: Roles, frame: CoordinateFrame
) -> tuple[str, Point | None]:
    """A name, a position, or both: those of a substation in some layer of points."""
    if not isinstance(wanted, tuple | list) and ids.find(str(wanted)):
        return str(wanted), None
    if position := as_position(wanted):
        return "", frame.position(position)
    name = str(wanted)
    found: dict[Point, None] = {}
    for listed in roles.landmarks:
        layer = listed.load()
        rows = {
            row for cells in layer.fields.values() for row, cell in enumerate(cells) if text_of(cell) == name
        }
        if len(rows) == 1 and (shape := frame.converted(layer).shapes[rows.pop()]).parts:
            found[float(shape.parts[0][0, 0]), float(shape.parts[0][0, 1])] = None
    if len(found) > 1:
        raise InputError(
            f'the source "{name}" names points in several layers. Give its position, as --source X,Y.'
        )
    return name, next(iter(found), None)


def _tell(
    lines: list[Features],
    switches: list[Features],
    customers: list[Features],
    by_ids: bool,
    settings: ImportSettings,
) -> None:
    tables = [each.table for each in (*lines, *switches, *customers)]
    for table in tables:
        if not by_ids and "from" in table:
            table.set_aside("from")
            table.set_aside("to")
        read_elsewhere = {
            c.header for other in tables if other.place == table.place for c in other.columns.values()
        }
        table.unused = [column for column in table.unused if column.header not in read_elsewhere]
        table.tell_columns()
    renamed = {"name" if field == "id" else field: header for field, header in settings.columns.items()}
    check_choices(tables, replace(settings, columns=renamed))
