"""Routes through a forest of known faults: what they cost, and what a solver reports about one."""

from dataclasses import dataclass

import numpy as np

from trnrp.model.forest import Forest
from trnrp.model.travel import travel_time
from trnrp.runtime.arrays import Floats, Ints

TOLERANCE = 1e-11  # a bound this near a route's cost, relatively, differs by rounding alone


@dataclass(frozen=True)
class OfflineResult:
    """One crew's route through known faults, and how far from the best it can be.

    Attributes:
        cost: The cost of the route.
        route: The numbers of the faults, in the order of their repairs.
        lower_bound: No route costs less.
        proven: Whether the cost meets the bound, so that the route is optimal.
        timed_out: Whether the clock cut the work short, so that another run may give other figures.
    """

    cost: float
    route: tuple[int, ...]
    lower_bound: float
    proven: bool
    solver: str  # what gave the bound: "dp", "mip", "search" or "bounds"
    timed_out: bool = False


def route_cost(forest: Forest, order: Ints) -> float:
    """Each fault's customers wait for the last repair on their way from the source."""
    repair_time, lit_at = forest.repair_time.tolist(), [0.0] * (forest.size + 1)
    time, place = 0.0, forest.size
    for stop in map(int, order):
        time += travel_time(forest.geometry, place, stop) + repair_time[stop]
        place, lit_at[stop] = stop, time
    for node, parent in enumerate(forest.parent.tolist()):
        lit_at[node] = max(lit_at[node], lit_at[parent])  # the spare last entry answers for a root
    return float(forest.customers @ lit_at[:-1])


def greatest_upstream(forest: Forest, values: Floats) -> Floats:
    """By fault, the greatest value from its root down to it, by pointer doubling."""
    above = np.where(forest.parent < 0, np.arange(forest.size), forest.parent)
    while True:
        values, higher = np.maximum(values, values[above]), above[above]
        if (higher == above).all():
            return values
        above = higher


def leg_durations(forest: Forest) -> Floats:
    """Travel from each place, the start last, to each fault, plus that fault's repair."""
    durations: Floats = forest.travel_matrix()[:, :-1] + forest.repair_time
    return durations


def legs(forest: Forest, orders: Ints) -> tuple[Floats, Floats]:
    """For each row of `orders`: the duration of every leg, and the customers dark during it."""
    count, size = orders.shape
    origins = np.column_stack([np.full(count, size), orders])[:, :-1]
    lit_after = np.argsort(orders, axis=1)
    for node in np.flatnonzero(forest.parent >= 0):
        lit_after[:, node] = np.maximum(lit_after[:, node], lit_after[:, forest.parent[node]])
    dark = np.zeros((count, size))
    for fault in range(size):  # one order of addition, so that equal dark sets give equal sums
        dark += forest.customers[fault] * (lit_after[:, fault, None] >= np.arange(size))
    return leg_durations(forest)[origins, orders], dark


class Incumbent:
    """The best route and the best lower bound found so far."""

    def __init__(self, forest: Forest, order: Ints) -> None:
        self.forest, self.order = forest, order
        self.cost, self.bound = route_cost(forest, order), 0.0

    @property
    def closed(self) -> bool:
        return self.bound >= self.cost * (1 - TOLERANCE)

    def offer_route(self, order: Ints) -> None:
        if (cost := route_cost(self.forest, order)) < self.cost:
            self.order, self.cost = order, cost

    def offer_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def result(self, solver: str, timed_out: bool = False) -> OfflineResult:
        route, proven = tuple(self.order.tolist()), self.closed
        bound = self.cost if proven else self.bound
        return OfflineResult(self.cost, route, bound, proven, solver, timed_out and not proven)
