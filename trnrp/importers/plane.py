"""Distances between points and line segments, on a plane that fits the network."""

import math
from typing import NamedTuple

import numpy as np

from trnrp.instances.tables.headers import KILOMETRES
from trnrp.model.travel import EARTH_RADIUS_KM
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError

_METRES_A_DEGREE = 1000 * EARTH_RADIUS_KM * math.pi / 180
_MOST_SAMPLES = 1_500_000
_MOST_PAIRS = 10_000_000
_NEIGHBOURS = 12
_CHUNK = 50_000


class Plane(NamedTuple):
    """Metres east and north of a point, or the file's own units where those are unknown.

    It is linear in longitude and latitude, so a point that a GIS shows on a line stays on it.
    """

    origin: Floats
    scale: Floats
    unit: str | None  # of the file's coordinates

    @classmethod
    def around(cls, points: Floats, unit: str | None) -> "Plane":
        origin = points[np.argsort(points[:, 1])[len(points) // 2]]
        if unit == "degrees":
            across = max(math.cos(math.radians(origin[1])), 1e-6)
            return cls(origin, _METRES_A_DEGREE * np.array([across, 1.0]), unit)
        return cls(origin, np.full(2, 1000 * KILOMETRES.get(unit or "", 1e-3)), unit)

    @property
    def in_metres(self) -> bool:
        return self.unit == "degrees" or self.unit in KILOMETRES

    def project(self, points: Floats) -> Floats:
        offsets = points - self.origin
        if self.unit == "degrees":
            offsets[..., 0] -= 360 * np.round(offsets[..., 0] / 360)  # across the antimeridian
        return offsets * self.scale

    def restore(self, points: Floats) -> Floats:
        return points / self.scale + self.origin

    def width(self, distance: float) -> str:
        if not self.in_metres:
            return f"{distance:.3g} coordinate units"
        return f"{distance / 1000:,.1f} km" if distance >= 999.5 else f"{round(distance, 2):.3g} m"


def spelt(position: tuple[float, float] | Floats, unit: str | None) -> str:
    """A position as --source takes it."""
    digits = 6 if unit == "degrees" else 2 if unit in ("m", "ft") else 4
    return ",".join(f"{value:.{digits}f}".rstrip("0").rstrip(".") for value in position)


class Contacts(NamedTuple):
    """Pairs of a point and a segment."""

    point: Ints
    segment: Ints
    along: Floats  # where the segment comes nearest: 0 at its start, 1 at its end
    distance: Floats

    def only(self, chosen: np.ndarray) -> "Contacts":
        return Contacts(self.point[chosen], self.segment[chosen], self.along[chosen], self.distance[chosen])

    def best_of_each(self, *keys: Ints) -> "Contacts":
        """The nearest pair for each combination of the keys."""
        order = np.lexsort((self.distance, *keys[::-1]))
        changes = np.diff(np.stack(keys)[:, order], axis=1, prepend=-1).any(axis=0)
        return self.only(order[changes])


class Segments:
    """Straight segments, found through a k-d tree of points spread along them."""

    def __init__(self, starts: Floats, ends: Floats) -> None:
        from scipy.spatial import cKDTree

        self.starts, self.spans = starts, ends - starts
        self.lengths: Floats = np.hypot(*self.spans.T)
        typical = float(np.median(self.lengths))
        self._step = max(float(self.lengths.sum()) / _MOST_SAMPLES, typical / 4, 1e-9)
        counts = np.maximum(np.ceil(self.lengths / self._step), 1).astype(np.int64)
        self._segment = np.repeat(np.arange(len(starts)), counts)
        rank = np.arange(len(self._segment)) - (np.cumsum(counts) - counts)[self._segment]
        self._tree = cKDTree(
            self.at(self._segment, (rank + 0.5) / counts[self._segment]), balanced_tree=False
        )

    def at(self, segment: Ints, along: Floats) -> Floats:
        return self.starts[segment] + along[:, None] * self.spans[segment]

    def within(self, points: Floats, reach: float) -> Contacts:
        """Every pair that is at most `reach` apart. A pair may come more than once."""
        pairs = close_pairs(points, self._tree, reach + self._step * 0.501)
        contacts = self._measure(points, pairs[:, 0], self._segment[pairs[:, 1]])
        return contacts.only(contacts.distance <= reach)

    def nearest(self, points: Floats) -> Contacts:
        """One pair for each point, in order. In a crowd, it may be a fraction of a segment from the best."""
        count, found = min(_NEIGHBOURS, len(self._segment)), []
        for first in range(0, max(len(points), 1), _CHUNK):
            samples = self._tree.query(points[first : first + _CHUNK], k=range(1, count + 1))[1].ravel()
            contacts = self._measure(points, first + np.arange(len(samples)) // count, self._segment[samples])
            best = contacts.distance.reshape(-1, count).argmin(axis=1)
            found.append(contacts.only(best + count * np.arange(len(best))))
        return Contacts(*map(np.concatenate, zip(*found, strict=True)))

    def _measure(self, points: Floats, point: Ints, segment: Ints) -> Contacts:
        offsets, spans = points[point] - self.starts[segment], self.spans[segment]
        squares = np.maximum(self.lengths[segment] ** 2, 1e-300)
        along = np.clip((offsets * spans).sum(axis=1) / squares, 0, 1)
        return Contacts(point, segment, along, np.hypot(*(offsets - along[:, None] * spans).T))


def close_pairs(points: Floats, others: object, reach: float) -> Ints:
    """Rows of a point and one of the others, which are points or a k-d tree, at most `reach` apart."""
    from scipy.spatial import cKDTree

    tree = cKDTree(points, balanced_tree=False)
    other = cKDTree(others, balanced_tree=False) if isinstance(others, np.ndarray) else others
    if tree.count_neighbors(other, reach) > _MOST_PAIRS:
        raise InputError(
            f"has more than the limit of {_MOST_PAIRS:,} pairs of features within reach of each other. Give "
            "a smaller --tolerance, or check the unit of the coordinates."
        )
    found = tree.sparse_distance_matrix(other, reach, output_type="ndarray")
    return np.column_stack([found["i"], found["j"]]).astype(np.int64)


def components(count: int, links: Ints) -> Ints:
    """For each of `count` things, the number of the group that these pairs put it in."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(links)), tuple(links.reshape(-1, 2).T)), shape=(count, count))
    labels: Ints = connected_components(graph, directed=False)[1].astype(np.int64)
    return labels
