"""A road map, as an edge list or as GraphML from OSMnx, and where each node joins it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from trnrp.importers.columns import read_lengths, read_positions
from trnrp.importers.coordinates import Positions, read_coordinates
from trnrp.importers.positions import BusPositions, Point, kilometres, looks_like_degrees
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, counted, some
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import KILOMETRES, KILOMETRES_AN_HOUR, MINUTES, POSITION, ROADS
from trnrp.instances.tables.sheets import read_sheets
from trnrp.instances.tables.table import Table, require_table
from trnrp.model.travel import Roads, on_sphere
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

_FARTHEST_KM = 10.0  # a typical node farther than this from every road means that the two maps disagree


class _RoadMap(NamedTuple):
    table: Table
    positions: Positions
    unit: str | None
    two_way: list[bool]


def read_roads(
    path: PathLike,
    ids: list[str],
    depot: str | None,
    depot_position: Point | None,
    layout: BusPositions,
    settings: ImportSettings,
) -> Roads:
    is_graph = Path(path).suffix.lower() in (".graphml", ".xml")
    table, positions, unit, two_way = (_from_graphml if is_graph else _from_table)(path, settings)
    if settings.road_coordinates is not None:
        positions, unit = read_coordinates(settings.road_coordinates, settings.dialect)
    ends = list(zip(table.ids("from"), table.ids("to"), strict=True))
    number = {name: position for position, name in enumerate(dict.fromkeys(n for pair in ends for n in pair))}
    links = np.array([(number[start], number[end]) for start, end in ends], dtype=np.int64)
    times, back = _minutes(table, settings), np.array(two_way)
    links, times = np.concatenate([links, links[back, ::-1]]), np.concatenate([times, times[back]])
    if not positions:
        return Roads(links, times, _by_name(path, number, ids, depot, settings), np.zeros(len(ids) + 1))

    if not layout.positions or layout.unit == "drawing":
        raise InputError(
            f"has no map coordinates to join it to {path}. Give --coordinates or --coordinate-unit."
        )
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(len(number),) * 2)
    _, area = connected_components(graph, connection="strong")
    main, names = np.bincount(area).argmax(), Names(positions)
    usable = {
        n: positions[found] for name, n in number.items() if area[n] == main and (found := names.find(name))
    }
    if not usable:
        raise InputError(f"no junction of {path} has coordinates. It has {some(list(number), 3)}.")
    if len(usable) < len(number):
        assume(
            "Cut off from the other roads, or without coordinates: "
            f"{counted(len(number) - len(usable), 'junction')}."
        )
    places = np.array([depot_position, *(layout.positions[name] for name in ids)], dtype=np.float64)
    nearest, away = _snap(path, places, layout.unit, np.array(list(usable.values())), unit)
    assume(
        "Each node joins the roads at the nearest junction, in a straight line at "
        f"{settings.kilometres_an_hour:.4g} "
        f'km/h. The farthest, "{["the depot", *ids][away.argmax()]}", is {away.max():.2f} km from one.'
    )
    return Roads(links, times, np.array(list(usable))[nearest], away * 60 / settings.kilometres_an_hour)


def _from_table(path: PathLike, settings: ImportSettings) -> _RoadMap:
    table = require_table(read_sheets(path, settings.dialect), ROADS, ["from", "to"], settings.dialect)
    table.tell_columns()
    if "oneway" not in table:
        assume(f'{path} has no "oneway" column, so every road runs both ways.')
    return _RoadMap(table, {}, None, [not one_way for one_way in table.flags("oneway")])


def _from_graphml(path: PathLike, settings: ImportSettings) -> _RoadMap:
    """OSMnx gives lengths in metres and times in seconds, and an edge for each direction of a road."""
    from trnrp.importers.graphml import edge_table, node_table, read_graph

    graph = read_graph(path)
    crs = str(graph.graph.get("crs", "")).lower()
    projected = bool(crs) and not any(mark in crs for mark in ("4326", "longlat", "crs84"))
    # A projected graph keeps its longitudes and latitudes too, but x and y are what it is drawn in.
    nodes = node_table(path, graph, {axis: POSITION[axis] for axis in "xy"} if crs else POSITION, settings)
    table = edge_table(path, graph, {field: ROADS[field] for field in ("length", "time", "speed")}, settings)
    for field, usual in (("length", settings.length_unit or "m"), ("time", "s")):
        if field in table and table.columns[field].unit is None:
            table.columns[field] = table.columns[field]._replace(unit=usual)
            assume(f'"{table.columns[field].header}" in {path} is taken to be in {usual}.')
    points, unit = read_positions(nodes)
    positions = {name: at for name, at in zip(nodes.ids("id"), points, strict=True) if at}
    unit = unit or ("degrees" if crs and not projected else None)
    return _RoadMap(table, positions, unit, [not graph.is_directed()] * len(table.rows))


def _minutes(table: Table, settings: ImportSettings) -> Floats:
    times = table.numbers("time", MINUTES)
    if "time" in table:
        assume(
            f'Travel is by the quickest roads, timed by "{table.columns["time"].header}" in '
            f"{table.columns['time'].unit or 'minutes'}."
        )
    if None not in times:
        return np.array(times, dtype=np.float64)
    lengths, in_km = read_lengths(table, settings)
    if "length" in table and not in_km:
        raise InputError(
            f'{table.place}: "{table.columns["length"].header}" has no unit. Name the column length_km or '
            "length_m, or give --length-unit."
        )
    speeds = table.numbers("speed", KILOMETRES_AN_HOUR)
    for row, length in enumerate(lengths):
        if times[row] is None:
            if length is None or speeds[row] == 0:
                raise InputError(f"{table.where(row)}: a road needs a time, or a length and a speed above 0.")
            times[row] = 60 * length / (speeds[row] or settings.kilometres_an_hour)
    own = f"its own speed ({table.columns['speed'].unit or 'km/h'}), or else " if "speed" in table else ""
    assume(
        f"A road without a time is driven at {own}{settings.kilometres_an_hour:.4g} km/h, and times are "
        "in minutes."
    )
    return np.array(times, dtype=np.float64)


def _by_name(
    path: PathLike, number: dict[str, int], ids: list[str], depot: str | None, settings: ImportSettings
) -> Ints:
    names = Names(number)
    if depot is None or (missing := [name for name in ids if not names.find(name)]):
        raise InputError(
            f"{path} has no junction for {'the depot' if depot is None else some(missing)}. Name "
            "junctions as the "
            "nodes are named, or place them with --road-coordinates."
        )
    return np.array([number[str(names.find(name))] for name in (depot, *ids)], dtype=np.int64)


def _snap(
    path: PathLike, places: Floats, own: str | None, junctions: Floats, stated: str | None
) -> tuple[Ints, Floats]:
    """Each place's nearest junction, and the km to it."""
    theirs = stated or ("degrees" if looks_like_degrees(junctions) else None)
    unit = own or theirs
    if unit is None:
        raise InputError(f"its coordinates need a unit to join it to {path}. Give --coordinate-unit.")
    if theirs not in (None, unit):
        if "degrees" in (unit, theirs):
            raise InputError(f"is in {unit} and {path} is in {theirs}. Put both in one coordinate system.")
        junctions = junctions * KILOMETRES[str(theirs)] / KILOMETRES[unit]
    searched, sought = (on_sphere(junctions), on_sphere(places)) if unit == "degrees" else (junctions, places)
    nearest: Ints = KDTree(searched).query(sought)[1]
    away = kilometres(places, junctions[nearest], unit)
    if np.median(away) > _FARTHEST_KM:
        raise InputError(
            f"lies {np.median(away):,.0f} km from the roads of {path}. Put both in one coordinate "
            "system, and "
            "check that longitude and latitude are not swapped."
        )
    return nearest, away
