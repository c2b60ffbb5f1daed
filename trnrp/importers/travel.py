"""How the crew travels over an imported network, and from where."""

from typing import NamedTuple

import numpy as np

from trnrp.importers.lengths import line_lengths
from trnrp.importers.network import Network
from trnrp.importers.plane import components
from trnrp.importers.positions import Placement, Point
from trnrp.importers.radial import Radial
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import KILOMETRES
from trnrp.model.travel import GreatCircle, Roads, StraightLine, Travel
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted


class Depot(NamedTuple):
    node: str | None
    position: Point | None


class TravelChoice(NamedTuple):
    travel: Travel
    depot_position: Point | None
    in_minutes: bool


def choose_travel(
    ids: list[str], network: Network, radial: Radial, placement: Placement, settings: ImportSettings
) -> TravelChoice:
    if settings.travel_matrix is not None:
        from trnrp.importers.matrix import read_matrix

        matrix, start = read_matrix(settings.travel_matrix, ids, network.sources[0], placement, settings)
        # A depot with a row of its own has no position, and is drawn at the source.
        return TravelChoice(
            matrix, placement.positions.get(start, placement.positions.get(network.sources[0])), True
        )
    depot = _depot(ids, network, placement, settings)
    if settings.depot is None:
        assume(f'The crew starts at the source "{depot.node}". `trnrp import --depot` changes this.')
    if settings.roads is not None:
        from trnrp.importers.roads import read_roads

        return TravelChoice(
            read_roads(settings.roads, ids, depot.node, depot.position, placement, settings),
            depot.position,
            True,
        )
    has_lengths = any(branch.length for branch in radial.feed.values())
    lines_are_better = not placement.positions or (
        not placement.is_map and placement.km_per_length is not None
    )
    if settings.travel == "lines" or (settings.travel is None and has_lengths and lines_are_better):
        return _along_lines(ids, network, placement, depot, settings)
    if not placement.positions:
        raise InputError(
            "has no coordinates to take travel times from. Add x and y, or latitude and longitude, or run "
            "`trnrp import` with --coordinates, --travel-matrix or line lengths."
        )
    if not placement.is_map:
        speed = _unitless_speed("straight lines", "coordinate", settings)
        return TravelChoice(StraightLine(speed), depot.position, False)
    kind = "great circles" if placement.unit == "degrees" else "straight lines"
    speed = kilometres_a_minute(f"Travel is in {kind}", settings)
    travel = (
        GreatCircle(speed)
        if placement.unit == "degrees"
        else StraightLine(speed / KILOMETRES[str(placement.unit)])
    )
    return TravelChoice(travel, depot.position, True)


def kilometres_a_minute(how: str, settings: ImportSettings) -> float:
    advice = " `trnrp import --speed` changes this." if settings.speed is None else ""
    assume(f"{how} at {settings.kilometres_an_hour:.4g} km/h, and times are in minutes.{advice}")
    return settings.kilometres_an_hour / 60


def _unitless_speed(how: str, measure: str, settings: ImportSettings) -> float:
    flag = f"--{measure}-unit"
    if isinstance(settings.speed, str) and not settings.speed[-1:].isdigit():
        raise InputError(
            f'the {measure}s have no known unit, so "{settings.speed}" cannot apply. Give {flag}.'
        )
    speed = 1.0 if settings.speed is None else settings.kilometres_an_hour
    assume(
        f"The {measure}s have no known unit, so travel is along {how} at {speed:g} of their units in one "
        f"unit of repair time. For real minutes, run `trnrp import` with {flag}."
    )
    return speed


def _depot(ids: list[str], network: Network, placement: Placement, settings: ImportSettings) -> Depot:
    if settings.depot is None or isinstance(settings.depot, str):
        names = Names(ids)
        node = network.sources[0] if settings.depot is None else names.find(settings.depot)
        if node is None:
            hint = names.hint(str(settings.depot))
            raise InputError(f'the depot "{settings.depot}" is not a connected node.{hint}')
        return Depot(node, placement.positions.get(node))
    if not placement.positions:
        raise InputError("has no coordinates, so the depot cannot be a point. Name a node with --depot.")
    point, points = np.array(settings.depot, dtype=np.float64), np.array(list(placement.positions.values()))
    away, exchanged = (np.linalg.norm(points - each, axis=1).min() for each in (point, point[::-1]))
    if placement.unit == "degrees" and away > 1 and exchanged < away / 5:
        raise InputError("the depot's longitude and latitude look swapped. Give the longitude first.")
    return Depot(None, (float(point[0]), float(point[1])))


def _along_lines(
    ids: list[str], network: Network, placement: Placement, depot: Depot, settings: ImportSettings
) -> TravelChoice:
    """A line is a way even when open, unless its length is then unknown."""
    ways = [branch for branch in network.branches if branch.closed or branch.length is not None]
    lengths, in_km = line_lengths(ways, placement)
    if in_km:
        speed = kilometres_a_minute("Travel is along the lines, open ones included,", settings)
    else:
        speed = _unitless_speed("the lines", "length", settings)
    number = {name: position for position, name in enumerate(network.buses)}
    links = [(number[branch.start], number[branch.end]) for branch in ways]
    area = components(len(number), np.array(links, dtype=np.int64))
    separate = list({area[number[source]]: number[source] for source in network.sources}.values())
    if separate[1:]:
        assume(
            f"No line joins the {counted(len(separate), 'feeders')}, so their sources are taken to be in "
            "one place."
        )
        links += [(separate[0], source) for source in separate[1:]]
        lengths += [0.0] * len(separate[1:])
    start = depot.node
    if start is None:
        points = np.array([placement.positions[name] for name in ids])
        start = ids[int(np.linalg.norm(points - np.array(depot.position), axis=1).argmin())]
        assume(f'Along the lines the crew starts at "{start}", the node nearest to the depot.')
    one_way = np.array(links, dtype=np.int64).reshape(-1, 2)
    roads = Roads(
        np.concatenate([one_way, one_way[:, ::-1]]),
        np.array(lengths * 2) / speed,
        np.array([number[name] for name in (start, *ids)], dtype=np.int64),
        np.zeros(len(ids) + 1),
    )
    return TravelChoice(roads, placement.positions.get(start), in_km)
