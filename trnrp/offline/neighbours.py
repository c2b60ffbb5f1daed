"""Bounds at any size, from Horn's rule and each fault's nearest neighbours. Memory grows linearly."""

from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.model.travel import Geometry, along_surface
from trnrp.offline.budget import Budget
from trnrp.offline.horn import dark_during, horn_order
from trnrp.offline.routes import greatest_upstream
from trnrp.runtime.arrays import Floats, Ints

_NEIGHBOURS = 16
_ENTRIES_AT_ONCE = 1_000_000
_MOST_COMPARED = 1000  # above this many points, a k-d tree is worth importing
_MOST_STEPS = 100
_FIRST_STEP = 0.1  # this and the greatest penalty are shares of the time to the farthest neighbour
_GREATEST_PENALTY = 0.3
_MOMENTUM = 0.6


class Nearest(NamedTuple):
    """For each place, the start last: the nearest others in either direction, and the shortest way in."""

    places: Ints
    times: Floats
    way_in: Floats


def find_nearest(geometry: Geometry, budget: Budget, most: int = _NEIGHBOURS) -> Nearest:
    """Places that the time does not allow for get times of 0, which keeps the bounds valid."""
    count = len(geometry.rows)
    most, places = min(most, count - 1), np.arange(count)
    if not len(geometry.matrix) and count > _MOST_COMPARED:
        return _nearest_points(geometry, most)
    parts, rows = [], max(1, _ENTRIES_AT_ONCE // count)
    for some in (places[first : first + rows] for first in range(0, count, rows)):
        if count > _MOST_COMPARED and budget.out_of_time():
            nothing = np.zeros((len(some), most))
            parts.append(((some[:, None] + 1 + np.arange(most)) % count, nothing, nothing[:, 0]))
            continue
        inward = geometry.times(places, some).T
        inward[np.arange(len(some)), some] = np.inf
        either = np.minimum(inward, geometry.times(some, places)) if len(geometry.matrix) else inward.copy()
        either[np.arange(len(some)), some] = np.inf
        near = np.argpartition(either, most - 1, axis=1)[:, :most]
        parts.append((near, np.take_along_axis(either, near, axis=1), inward.min(axis=1)))
    return Nearest(*map(np.concatenate, zip(*parts, strict=True)))


def _nearest_points(geometry: Geometry, most: int) -> Nearest:
    from scipy.spatial import KDTree

    chords, near = KDTree(geometry.points).query(geometry.points, most + 1)
    itself = near == np.arange(len(near))[:, None]
    itself[~itself.any(axis=1), -1] = True  # lost among more than `most` others at the same point
    times = along_surface(chords[~itself].reshape(-1, most), geometry.radius) + geometry.inspection
    return Nearest(near[~itself].reshape(-1, most), times, times[:, 0])


def two_leg_bound(forest: Forest, nearest: Nearest, work: float, budget: Budget) -> float:
    """Charge each fault half the leg in and half the leg out, which join it to two different places.

    With a penalty π on each fault, as in Held and Karp's bound, fault j takes its repair time + π(j) + half
    the two least values of d(j, n) − π(n). Along a route the penalties cancel but for the two ends.
    Subgradient steps raise the penalty of a fault that too many others lean on.
    """
    count, total = forest.size, float(forest.customers.sum())
    reach = nearest.times.max(axis=1)
    owner, other, times = _both_ways(nearest, reach)
    starts = np.searchsorted(owner, np.arange(count + 1))
    from_start = forest.geometry.times(np.array([count]), np.arange(count))[0]
    penalty, direction, best = np.zeros(count + 2), np.zeros(count), 0.0
    step_work = 1e-4 + 2e-6 * count
    steps = int(min(_MOST_STEPS, count, 1 + work / step_work))
    for step in range(steps):
        if budget.out_of_time():
            break
        reduced, durations = times - penalty[other], forest.repair_time + penalty[:count]
        leaned_on = []
        for _ in range(2):
            least = np.minimum.reduceat(reduced, starts)
            ties = np.flatnonzero(reduced == least[owner])
            chosen = ties[np.searchsorted(ties, starts)]
            durations += least[:count] / 2
            reduced[chosen] = np.inf
            leaned_on.append(other[chosen[:count]])
        dark = dark_during(forest, horn_order(forest, np.maximum(durations, 0.0)))
        dark[durations < 0] = total
        # The repair that ends a customer's wait has no leg out.
        unmade = greatest_upstream(forest, (penalty[:count] + least[:count]) / 2)
        ends = total * float((from_start - penalty[:count]).min()) / 2 - float(
            (forest.customers * unmade).sum()
        )
        best = max(best, float((dark * durations).sum()) + ends)
        leaning = sum(np.bincount(places, dark, count + 2)[:count] for places in leaned_on) / 2
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * (dark - leaning) / (dark + leaning + 1e-300)
        moved = penalty[:count] + _FIRST_STEP * (1 - step / steps) * reach[:count] * direction
        penalty[:count] = np.clip(moved, -reach[:count], _GREATEST_PENALTY * reach[:count])
        budget.spend(step_work)
    return best


def _both_ways(nearest: Nearest, reach: Floats) -> tuple[Ints, Ints, Floats]:
    """(place, neighbour, time), sorted by place, with each pair of neighbours in both directions.

    Any other pair is at least the reach of either apart, and a penalty is only a share of its fault's reach.
    So two stand-ins with no penalty, numbered after the start, can answer for all other places.
    """
    count, most = nearest.places.shape
    places = np.arange(count)
    owner, other = np.repeat(places, most), nearest.places.ravel()
    pairs, first = np.unique([owner * count + other, other * count + owner], return_index=True)
    owner = np.concatenate([pairs // count, places, places])
    other = np.concatenate([pairs % count, np.full(2 * count, count)])
    times = np.concatenate(
        [nearest.times.ravel()[first % (count * most)], np.tile((1 - _GREATEST_PENALTY) * reach, 2)]
    )
    by_owner = np.argsort(owner, kind="stable")
    return owner[by_owner], other[by_owner], times[by_owner]
