"""Rounds of annealing, each from a fresh order, within a budget of work and of time.

A unit of work is about what it takes to cost one stop. Counting work, not time, makes a search repeatable.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from trnrp.heuristics.annealing import anneal_a_priori, anneal_route
from trnrp.heuristics.expected_cost import a_priori_sums
from trnrp.heuristics.first_order import first_order
from trnrp.heuristics.moves import SearchState, neighbour_lists, start_search
from trnrp.heuristics.route_cost import empty_timetable
from trnrp.heuristics.sketch import Sketch
from trnrp.model.forest import Forest
from trnrp.model.travel import Geometry
from trnrp.runtime.arrays import Ints
from trnrp.runtime.limits import Deadline

_MOST_TABULATED = 255  # above this many nodes, travel times are worked out as needed
_WORK_BETWEEN_CHECKS = 1_000_000  # of the clock and of Ctrl-C
_MOST_WORK = 1e18
_NOISE = 3.0


class SearchLimits(NamedTuple):
    work: float
    seed: int
    deadline: Deadline


class _Cooling(NamedTuple):
    round_work: float  # for each pair of nodes
    temperatures: tuple[float, ...]  # at the start of a full round, in mean legs; rounds take them in turn


_ROUTE_COOLING = _Cooling(150, (0.6, 0.6, 1.5, 0.3))
_A_PRIORI_COOLING = _Cooling(60, (0.2, 0.2, 0.6))


def search_route(forest: Forest, limits: SearchLimits) -> Ints:
    """A cheap route through a forest in which every probability is 1."""
    if forest.size <= _MOST_TABULATED:
        forest = tabulated(forest)
    anneal = partial(anneal_route, forest, empty_timetable(forest.size))
    return _best_of_rounds(forest, anneal, _ROUTE_COOLING, limits)


def search_a_priori(sketch: Sketch, limits: SearchLimits) -> Ints:
    """An order of low expected cost. No group comes before an ancestor, so the first node is a real stop."""
    forest = tabulated(sketch.forest)
    anneal = partial(anneal_a_priori, a_priori_sums(forest, sketch.groups, sketch.background))
    return _best_of_rounds(forest, anneal, _A_PRIORI_COOLING, limits)


def tabulated(forest: Forest) -> Forest:
    """The same forest, with its travel times in a matrix of its own."""
    geometry = Geometry(forest.geometry.points, 0.0, forest.travel_matrix(), np.arange(forest.size + 1))
    return forest._replace(geometry=geometry)


def _best_of_rounds(
    forest: Forest,
    anneal: Callable[[SearchState, int, float, float], float],
    cooling: _Cooling,
    limits: SearchLimits,
) -> Ints:
    stream, deadline = np.array([limits.seed % 2**63]), limits.deadline
    best, least = first_order(forest, stream, 0.0), math.inf
    if forest.size < 2 or deadline.passed:
        return best
    near = neighbour_lists(forest.geometry)
    work, full_round = min(limits.work, _MOST_WORK), cooling.round_work * forest.size**2
    rounds = max(1, round(work / full_round))
    steps = max(1, math.ceil(work / rounds / _WORK_BETWEEN_CHECKS))
    for number in range(rounds):
        search = start_search(
            first_order(forest, stream, _NOISE) if number else best, forest.end, near, stream
        )
        # A round cut short by work or time could not undo what a hot start does, so it starts cooler.
        share = min(1.0, work / rounds / full_round, work_within(deadline) / full_round)
        hottest = share * _mean_leg(forest, best) * cooling.temperatures[number % len(cooling.temperatures)]
        clock = Deadline(deadline.remaining)
        for step in range(steps):
            left = min(1 - step / steps, 1 - clock.elapsed / (clock.seconds + 1e-9))
            cost = anneal(
                search, int(work / rounds / steps), hottest * left, hottest * max(0.0, left - 1 / steps)
            )
            if cost < least:
                best, least = search.best.copy(), cost
            if deadline.passed:
                return best
    return best


def work_within(deadline: Deadline) -> float:
    """A cautious guess at the work that fits in the time left."""
    return deadline.remaining * 5e7


def _mean_leg(forest: Forest, order: Ints) -> float:
    """On a sphere, the chords are near enough."""
    geometry, origins = forest.geometry, np.append(forest.size, order[:-1])
    legs = (
        geometry.matrix[geometry.rows[origins], geometry.rows[order]]
        if len(geometry.matrix)
        else np.linalg.norm(geometry.points[origins] - geometry.points[order], axis=1) + geometry.inspection
    )
    return float(legs.sum()) / len(legs)
