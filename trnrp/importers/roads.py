"""A road map, as an edge list or as GraphML from OSMnx, and where each node joins it."""

import re
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from trnrp.importers.columns import read_positions
from trnrp.importers.coordinates import Positions, read_coordinates
from trnrp.importers.positions import Placement, Point, kilometres, looks_like_degrees
from trnrp.importers.road_times import road_minutes
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import KILOMETRES, POSITION, ROADS, fold
from trnrp.instances.tables.sheets import read_sheets
from trnrp.instances.tables.table import YES_OR_NO, Table, require_table
from trnrp.model.travel import Roads, on_sphere
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike
from trnrp.runtime.words import counted

Ends = tuple[str, str]

_BACKWARD, _BOTH_WAYS, _FORWARD = -1, 0, 1
_DIRECTIONS = {
    **{word: int(yes) for word, yes in YES_OR_NO.items()},
    **dict.fromkeys(("b", "both", "reversible", "alternating", "nan", "none"), _BOTH_WAYS),
    **dict.fromkeys(("-1", "-1.0", "reverse", "tf"), _BACKWARD),
    "ft": _FORWARD,
}
_COLUMNS = {
    **ROADS,
    "length": f"{ROADS['length']} meters metres km kilometers kilometres miles feet",
    "time": f"{ROADS['time']} mins seconds secs hours",
    "speed": f"{ROADS['speed']} kph kmh mph",
}
_OF_OSMNX = {"osmid", "key", "speedkph"}
_FARTHEST_KM = 10.0  # a typical node farther than this from every road means that the two maps disagree


class _RoadMap(NamedTuple):
    table: Table
    ends: list[Ends]
    directions: list[int]
    positions: Positions
    unit: str | None
    in_osmnx_units: bool  # metres and seconds, unless it states others


def read_roads(
    path: PathLike,
    ids: list[str],
    depot: str | None,
    depot_position: Point | None,
    placement: Placement,
    settings: ImportSettings,
) -> Roads:
    roads = (_from_graphml if settings.roads_are_graphml else _from_table)(path, settings)
    positions, unit = roads.positions, roads.unit
    if settings.road_coordinates is not None:
        positions, unit = read_coordinates(settings.road_coordinates, settings.dialect)
    if positions and unit is None and looks_like_degrees(np.array(list(positions.values()))):
        unit = "degrees"
    number = {name: at for at, name in enumerate(dict.fromkeys(n for pair in roads.ends for n in pair))}
    links = np.array([(number[start], number[end]) for start, end in roads.ends], dtype=np.int64)
    straight = _straight_km(
        roads,
        positions,
        unit or (placement.unit if placement.is_map and placement.unit != "degrees" else None),
    )
    times, directions = (
        road_minutes(roads.table, straight, roads.in_osmnx_units, settings),
        np.array(roads.directions),
    )
    forth, back = directions != _BACKWARD, directions != _FORWARD
    links, times = (
        np.concatenate([links[forth], links[back, ::-1]]),
        np.concatenate([times[forth], times[back]]),
    )
    if not positions:
        return Roads(links, times, _by_name(path, number, ids, depot, settings), np.zeros(len(ids) + 1))

    if not placement.positions or placement.unit == "drawing":
        raise InputError(
            f"has no map coordinates to join it to {path}. Give --coordinates or --coordinate-unit."
        )
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(len(number),) * 2)
    _, area = connected_components(graph, connection="strong")
    main, names = np.bincount(area).argmax(), Names(positions)
    reached, joined = np.bincount(area).max(), np.bincount(connected_components(graph)[1]).max()
    if reached < 2 or reached < joined / 4:
        raise InputError(
            f"the roads of {path} are nearly all one-way: no more than {reached:,} of {joined:,} junctions "
            'reach one another. Give a two-way road an edge each way, or "oneway" as no.'
        )
    usable = {
        n: positions[found] for name, n in number.items() if area[n] == main and (found := names.find(name))
    }
    if not usable:
        raise InputError(f"no junction of {path} has coordinates. It has {some(list(number), 3)}.")
    if len(usable) < len(number):
        assume(
            "Cut off from the other roads, or without coordinates: "
            f"{counted(len(number) - len(usable), 'junctions')}."
        )
    places = np.array([depot_position, *(placement.positions[name] for name in ids)], dtype=np.float64)
    nearest, away = _snap(path, places, placement.unit, np.array(list(usable.values())), unit)
    assume(
        "Each node joins the roads at the nearest junction, in a straight line at "
        f'{settings.kilometres_an_hour:.4g} km/h. The farthest, "{["the depot", *ids][away.argmax()]}", is '
        f"{away.max():.2f} km from one."
    )
    return Roads(links, times, np.array(list(usable))[nearest], away * 60 / settings.kilometres_an_hour)


def _from_table(path: PathLike, settings: ImportSettings) -> _RoadMap:
    table = require_table(read_sheets(path, settings.dialect), _COLUMNS, ["from", "to"], settings.dialect)
    table.tell_columns()
    if "oneway" not in table:
        assume(f'{path} has no "oneway" column, so every road runs both ways.')
    ends, directions = _ends(table), _directions(table, _BOTH_WAYS)
    two_way = {pair for pair, direction in zip(ends, directions, strict=True) if direction == _BOTH_WAYS}
    if all((end, start) in two_way for start, end in two_way):  # each direction has a row, and its own time
        directions = [direction or _FORWARD for direction in directions]
    headers = {fold(column.header) for column in (*table.columns.values(), *table.unused)}
    return _RoadMap(table, ends, directions, {}, None, {"u", "v"} <= headers and bool(headers & _OF_OSMNX))


def _from_graphml(path: PathLike, settings: ImportSettings) -> _RoadMap:
    from trnrp.importers.graphml import edge_table, node_table, read_graph, with_own_columns

    graph = read_graph(path)
    settings = with_own_columns(path, graph, settings)
    crs = str(graph.graph.get("crs", "")).lower()
    projected = bool(crs) and not any(mark in crs for mark in ("4326", "longlat", "crs84"))
    # A projected graph keeps its longitudes and latitudes too, but x and y are what it is drawn in.
    nodes = node_table(path, graph, {axis: POSITION[axis] for axis in "xy"} if crs else POSITION, settings)
    table = edge_table(path, graph, _COLUMNS, settings)
    points, unit = read_positions(nodes)
    positions = {name: at for name, at in zip(nodes.ids("id"), points, strict=True) if at}
    unit = unit or ("degrees" if crs and not projected else None)
    ends, directions = _ends_and_directions(graph, table, is_from_osm=bool(crs))
    return _RoadMap(table, ends, directions, positions, unit, True)


def _ends_and_directions(graph: Any, table: Table, is_from_osm: bool) -> tuple[list[Ends], list[int]]:
    """A two-way road usually has an edge each way, but OSMnx can save one, with OpenStreetMap's own tag."""
    ends, edges = _ends(table), [values for _, _, values in graph.edges(data=True)]
    if not graph.is_directed():
        directions = _directions(table, _BOTH_WAYS)
        for row, values in enumerate(edges):
            if {str(values.get("from")), str(values.get("to"))} == set(ends[row]):
                ends[row] = str(values["from"]), str(values["to"])
            elif directions[row] != _BOTH_WAYS:
                assume(f"{table.place} is undirected, so its one-way roads are taken to run both ways.")
                directions[row] = _BOTH_WAYS
        return ends, directions
    pairs = set(ends)
    is_drawn_once = not any(start != end and (end, start) in pairs for start, end in pairs)
    is_tagged = "oneway" in table and any(text not in ("True", "False") for text in table.texts("oneway"))
    directions = _directions(table, _BOTH_WAYS if is_from_osm and (is_tagged or is_drawn_once) else _FORWARD)
    for row, (values, text) in enumerate(zip(edges, table.texts("oneway"), strict=True)):
        is_circle = not text and values.get("junction") in ("roundabout", "circular")
        if is_circle or (is_from_osm and directions[row] == _BACKWARD):  # OSMnx has turned it round already
            directions[row] = _FORWARD
    two_way = {pair for pair, direction in zip(ends, directions, strict=True) if direction == _BOTH_WAYS}
    directions = [
        d or _FORWARD * ((end, start) in two_way) for (start, end), d in zip(ends, directions, strict=True)
    ]
    if added := directions.count(_BOTH_WAYS):
        assume(f"Drawn one way but not marked one-way, and so driven both ways: {counted(added, 'roads')}.")
    return ends, directions


def _ends(table: Table) -> list[Ends]:
    return list(zip(table.ids("from"), table.ids("to"), strict=True))


def _directions(table: Table, unmarked: int) -> list[int]:
    """A list of tags, which OSMnx leaves where it joins roads, is one-way if any of them is."""
    meanings = {"": unmarked}
    for row, text in enumerate(texts := table.texts("oneway")):
        if text not in meanings:
            words = re.findall(r"[^][,'\s]+", text.casefold().removesuffix("."))
            if not all(word in _DIRECTIONS for word in words):
                raise table.error(row, "oneway", f'is "{text}". Write yes, no, or -1 for the other way only.')
            meanings[text] = max((_DIRECTIONS[word] for word in words), key=abs, default=unmarked)
    return [meanings[text] for text in texts]


def _straight_km(roads: _RoadMap, positions: Positions, unit: str | None) -> Floats:
    """Between the ends of each road; NaN where that is unknown."""
    if not positions or unit is None:
        return np.full(len(roads.ends), np.nan)
    points = np.array([[positions.get(name, (np.nan, np.nan)) for name in pair] for pair in roads.ends])
    return kilometres(points[:, 0], points[:, 1], unit)


def _by_name(
    path: PathLike, number: dict[str, int], ids: list[str], depot: str | None, settings: ImportSettings
) -> Ints:
    names = Names(number)
    if depot is None or (missing := [name for name in ids if not names.find(name)]):
        raise InputError(
            f"{path} has no junction for {'the depot' if depot is None else some(missing)}. Name junctions "
            "as the nodes are named, or place them with --road-coordinates."
        )
    return np.array([number[str(names.find(name))] for name in (depot, *ids)], dtype=np.int64)


def _snap(
    path: PathLike, places: Floats, own: str | None, junctions: Floats, theirs: str | None
) -> tuple[Ints, Floats]:
    """Each place's nearest junction, and the km to it."""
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
            f"lies {np.median(away):,.0f} km from the roads of {path}. Put both in one coordinate system, "
            "and check that longitude and latitude are not swapped."
        )
    return nearest, away
