"""Bounds at any size, from the scheduling of parallel machines. Memory grows linearly.

Give each fault a duration that no leg to it can beat. By time t the crews have then worked at most
capacity(t) = Σ max(0, t − ready time), and they have repaired a set of faults that takes no longer.
"""

import numpy as np

from trnrp.fleet.offline.problem import Problem, legs_from, restored_at
from trnrp.model.forest import Forest
from trnrp.offline.horn import dark_during, horn_order
from trnrp.runtime.arrays import Floats, Ints

_ENTRIES_AT_ONCE = 1_000_000


def scheduling_bound(problem: Problem, durations: Floats, order: Ints) -> float:
    """`order` is Horn's order for these least durations. The larger of two bounds is returned.

    One crew that works as fast as all of them together could restore the customers in the same order, and no
    later, so Horn's rule bounds the cost. The other bound counts, at each time, the customers who
    cannot yet have been reached, or those whom the capacity so far cannot have restored if they are more.
    """
    forest = problem.forest
    earliest = restored_at(forest, _earliest_ends(problem, durations))
    pooled = float(dark_during(forest, order) @ durations) / problem.crews
    pooled += float(forest.customers.sum() * problem.ready_at.min())
    return max(pooled, _bound_by_time(problem, durations, order, earliest))


def _earliest_ends(problem: Problem, durations: Floats) -> Floats:
    """A fault is the first of a route, or comes after some route's first."""
    first = np.full(problem.size, np.inf)
    rows = max(1, _ENTRIES_AT_ONCE // problem.size)
    for crews in np.split(np.arange(problem.crews), range(rows, problem.crews, rows)):
        ends = problem.ready_at[crews, None] + legs_from(problem, problem.size + crews)
        first = np.minimum(first, ends.min(axis=0))
    if not len(problem.forest.geometry.matrix):  # on a map, no detour is quicker
        return first
    return np.where(problem.claimant >= 0, first, np.minimum(first, first.min() + durations))


def _bound_by_time(problem: Problem, durations: Floats, order: Ints, earliest: Floats) -> float:
    """Count the customers as they are restored: the x-th can be neither the sooner reached nor the sooner
    worked for. Both times are linear in x between the corners, so the midpoints do not overstate the sum.
    """
    customers = problem.forest.customers
    served, work = _least_work(problem.forest, durations, order)
    by_time = np.argsort(earliest)
    reached = np.cumsum(customers[by_time])
    corners = np.unique(np.concatenate([served, reached]))
    middles = (corners[:-1] + corners[1:]) / 2
    reached_at = earliest[by_time][np.minimum(np.searchsorted(reached, middles), problem.size - 1)]
    # The time at which the capacity reaches some work is concave in it, so here the ends are averaged.
    ready = np.sort(problem.ready_at)
    capacity = np.arange(1, len(ready) + 1) * ready - np.cumsum(ready)
    needed = np.interp(corners, served, work)
    working = np.searchsorted(np.maximum.accumulate(capacity), needed, side="right").clip(1)
    worked_at = ready[working - 1] + (needed - capacity[working - 1]) / working
    return float(np.diff(corners) @ np.maximum(reached_at, (worked_at[:-1] + worked_at[1:]) / 2))


def _least_work(forest: Forest, durations: Floats, order: Ints) -> tuple[Floats, Floats]:
    """The corners of the convex hull under (customers, work) along Horn's order. No repairs do better."""
    hull = [(0.0, 0.0)]
    served, work = np.cumsum(forest.customers[order]), np.cumsum(durations[order])
    for x, y in zip(served.tolist(), work.tolist(), strict=True):
        if x <= hull[-1][0]:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    corners = np.array(hull)
    return corners[:, 0], corners[:, 1]


def least_durations(problem: Problem, way_in: Floats) -> tuple[Floats, Ints]:
    """By fault, from the shortest way in from any other place; and Horn's order for them."""
    durations = np.where(problem.claimant >= 0, 0.0, problem.forest.repair_time + way_in[: problem.size])
    return durations, horn_order(problem.forest, durations)
