"""How long the crew takes from one place to another.

The places of an instance with n nodes are the nodes, 0 to n − 1, and the depot, n. A kind of travel turns
their coordinates into a `Geometry`, the one form that the simulator and the kernels read.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError

EARTH_RADIUS_KM = 6371.0088
MAX_ROAD_PLACES = 15_000
MAX_VALUE = 1e15  # keeps every cost far from overflow


class Geometry(NamedTuple):
    """Travel times: read from `matrix` where it has rows, else the distance between `points`."""

    points: Floats  # (places, 3), scaled so that distance is time
    radius: float  # of the sphere that the points lie on; 0 on a plane
    matrix: Floats
    rows: Ints  # each place's row and column of the matrix
    inspection: float = 0.0  # added to every distance; a matrix has it in its entries

    def among(self, places: Ints) -> "Geometry":
        """The same times for these places alone, renumbered from 0."""
        return self._replace(points=self.points[places], rows=self.rows[places])

    def with_inspection(self, time: float) -> "Geometry":
        """Every trip ends in an inspection that takes this long, even a trip of no length."""
        if time and len(self.matrix):
            return self._replace(matrix=self.matrix + time)
        return self._replace(inspection=float(time))

    def times(self, origins: Ints, destinations: Ints) -> Floats:
        """A row for each origin and a column for each destination."""
        if len(self.matrix):
            return self.matrix[np.ix_(self.rows[origins], self.rows[destinations])]
        start, finish = self.points[origins], self.points[destinations]
        chord: Floats = np.sqrt(sum((start[:, axis, None] - finish[:, axis]) ** 2 for axis in range(3)))
        return along_surface(chord, self.radius) + self.inspection


def along_surface(chords: Floats, radius: float) -> Floats:
    """The arcs over these chords of a sphere. A radius of 0 is a plane."""
    return 2 * radius * np.arcsin(np.minimum(1.0, chords / (2 * radius))) if radius > 0 else chords


def on_sphere(degrees: Floats) -> Floats:
    """Rows of longitude and latitude as points on the unit sphere."""
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def travel_time(geometry: Geometry, origin: int, destination: int) -> float:
    """One travel time. Plain Python here; `model.kernels` compiles this same function."""
    if geometry.matrix.shape[0] > 0:
        return float(geometry.matrix[geometry.rows[origin], geometry.rows[destination]])
    points = geometry.points
    dx = points[origin, 0] - points[destination, 0]
    dy = points[origin, 1] - points[destination, 1]
    dz = points[origin, 2] - points[destination, 2]
    chord = math.sqrt(dx * dx + dy * dy + dz * dz)
    if geometry.radius > 0:
        return 2 * geometry.radius * math.asin(min(1.0, chord / (2 * geometry.radius))) + geometry.inspection
    return chord + geometry.inspection


@dataclass(frozen=True)
class StraightLine:
    """Straight lines on a plane.

    Args:
        speed: Units of x and y in a unit of time.
    """

    speed: float = 1.0

    def check(self, coordinates: Floats, names: list[str]) -> None:
        _check_placed(self.speed, coordinates, names)

    def geometry(self, coordinates: Floats) -> Geometry:
        return _from_points(np.column_stack([coordinates / self.speed, np.zeros(len(coordinates))]), 0.0)


@dataclass(frozen=True)
class GreatCircle:
    """The shortest way on the globe, where x is longitude and y is latitude, in degrees.

    Args:
        speed: Kilometres in a unit of time.
    """

    speed: float = 1.0

    def check(self, coordinates: Floats, names: list[str]) -> None:
        _check_placed(self.speed, coordinates, names)
        for place in np.flatnonzero((np.abs(coordinates) > (360, 90)).any(axis=1))[:1]:
            x, y = coordinates[place]
            raise InputError(f"{names[place]} is at ({x:g}, {y:g}), which is not a longitude and a latitude.")

    def geometry(self, coordinates: Floats) -> Geometry:
        radius = EARTH_RADIUS_KM / self.speed
        return _from_points(radius * on_sphere(coordinates), radius)


@dataclass(frozen=True, eq=False)
class TravelMatrix:
    """Travel times that are used as given.

    Args:
        times: Row is from and column is to: the depot first, then the nodes in order.

    Raises:
        InputError: They are not rows of numbers, all of one length.
    """

    times: Floats

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "times", np.array(self.times, dtype=np.float64, order="C"))
        except (TypeError, ValueError):
            raise InputError("the travel matrix must be rows of numbers, all of one length.") from None

    def check(self, coordinates: Floats, names: list[str]) -> None:
        size = len(names)
        if self.times.shape != (size, size):
            raise InputError(
                f"the travel matrix is {' × '.join(map(str, self.times.shape))}, but the depot and "
                f"{size - 1} nodes need {size} × {size}."
            )
        for row, column in np.argwhere(~_is_time(self.times))[:1]:
            raise InputError(
                f"the travel time from {names[row - 1]} to {names[column - 1]} is "
                f"{self.times[row, column]:g}. It must be a number from 0 to {MAX_VALUE:g}."
            )

    def geometry(self, coordinates: Floats) -> Geometry:
        size = len(coordinates)
        return Geometry(np.zeros((size, 3)), 0.0, self.times, np.roll(np.arange(size), -1))


@dataclass(frozen=True, eq=False)
class Roads:
    """Shortest paths on a directed graph of junctions, numbered from 0.

    `junctions` and `access` list the depot first, then the nodes in order: the junction where each joins
    the graph, and the time between it and that junction.
    """

    links: Ints  # (links, 2): from, to
    link_times: Floats
    junctions: Ints
    access: Floats

    def check(self, coordinates: Floats, names: list[str]) -> None:
        from scipy.sparse.csgraph import connected_components

        if not len(self.junctions) == len(self.access) == len(names):
            raise InputError(f"road travel needs {len(names)} junctions and access times: depot, then nodes.")
        if len(names) > MAX_ROAD_PLACES:
            raise InputError(
                f"travel on roads or along lines is limited to {MAX_ROAD_PLACES:,} places, and this has "
                f"{len(names):,}. Use straight-line travel."
            )
        if not (_is_time(self.link_times).all() and _is_time(self.access).all()):
            raise InputError(f"every road and access time must be a number from 0 to {MAX_VALUE:g}.")
        graph, junctions = self._graph()
        _, component = connected_components(graph, connection="strong")
        for place in np.flatnonzero(component[junctions] != component[junctions[0]])[:1]:
            raise InputError(f"no road leads from the depot to {names[place - 1]} and back.")

    def geometry(self, coordinates: Floats) -> Geometry:
        from scipy.sparse.csgraph import dijkstra

        graph, junctions = self._graph()
        size = len(junctions)
        times = np.empty((size, size))
        for first in range(0, size, 128):  # in slices, since each row spans the whole road graph
            rows = slice(first, first + 128)
            times[rows] = dijkstra(graph, indices=junctions[rows])[:, junctions]
            times[rows] += self.access[rows, None] + self.access
        np.fill_diagonal(times, 0.0)
        return Geometry(np.zeros((size, 3)), 0.0, times, np.roll(np.arange(size), -1))

    def _graph(self) -> tuple[object, Ints]:
        from scipy.sparse import csr_array

        labels, numbers = np.unique(np.concatenate([self.junctions, self.links.ravel()]), return_inverse=True)
        junctions, links = numbers[: len(self.junctions)], numbers[len(self.junctions) :].reshape(-1, 2)
        # A sparse array would add parallel roads together; only the quickest counts.
        quickest_first = np.argsort(self.link_times, kind="stable")
        links, first = np.unique(links[quickest_first].astype(np.int32), axis=0, return_index=True)
        times = self.link_times[quickest_first][first]
        return csr_array((times, (links[:, 0], links[:, 1])), shape=(len(labels),) * 2), junctions


Travel = StraightLine | GreatCircle | TravelMatrix | Roads


def obeys_triangle_inequality(travel: Travel) -> bool:
    """Whether this kind of travel guarantees that going straight is never slower than a detour."""
    return not isinstance(travel, TravelMatrix)


def _is_time(values: Floats) -> np.ndarray:
    return (values >= 0) & (values <= MAX_VALUE)


def _from_points(points: Floats, radius: float) -> Geometry:
    return Geometry(np.ascontiguousarray(points), radius, np.empty((0, 0)), np.arange(len(points)))


def _check_placed(speed: float, coordinates: Floats, names: list[str]) -> None:
    if not 1 / MAX_VALUE <= speed <= MAX_VALUE:
        raise InputError(f"the travel speed is {speed:g}. It must be a finite number above 0.")
    for place in np.flatnonzero(np.isnan(coordinates).any(axis=1))[:1]:
        raise InputError(f"{names[place]} has no x and y. Give both, or use a travel matrix.")
