"""Rounds of annealing, each from a fresh order, within a budget of work and of time.

A unit of work is about what it takes to cost one stop. Counting work, not time, makes a search repeatable.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from trnrp.heuristics.annealing import anneal_outlook, anneal_route
from trnrp.heuristics.expected_cost import outlook_of
from trnrp.heuristics.first_order import first_order
from trnrp.heuristics.moves import Walk, neighbour_lists, start_walk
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


class Budget(NamedTuple):
    work: float
    seed: int
    deadline: Deadline


class _Schedule(NamedTuple):
    round_work: float  # for each pair of nodes
    heats: tuple[float, ...]  # at the start of a full round, in mean legs; rounds take them in turn


_ROUTE_SCHEDULE = _Schedule(150, (0.6, 0.6, 1.5, 0.3))
_OUTLOOK_SCHEDULE = _Schedule(60, (0.2, 0.2, 0.6))


def search_route(forest: Forest, budget: Budget) -> Ints:
    """A cheap route through a forest in which every probability is 1."""
    if forest.size <= _MOST_TABULATED:
        forest = tabulated(forest)
    anneal = partial(anneal_route, forest, empty_timetable(forest.size))
    return _best_of_rounds(forest, anneal, _ROUTE_SCHEDULE, budget)


def search_outlook(sketch: Sketch, budget: Budget) -> Ints:
    """An order of low expected cost. No group comes before an ancestor, so the first node is a real stop."""
    forest = tabulated(sketch.forest)
    anneal = partial(anneal_outlook, outlook_of(forest, sketch.groups, sketch.background))
    return _best_of_rounds(forest, anneal, _OUTLOOK_SCHEDULE, budget)


def tabulated(forest: Forest) -> Forest:
    """The same forest, with its travel times in a matrix of its own."""
    geometry = Geometry(forest.geometry.points, 0.0, forest.travel_matrix(), np.arange(forest.size + 1))
    return forest._replace(geometry=geometry)


def _best_of_rounds(
    forest: Forest, anneal: Callable[[Walk, int, float, float], float], schedule: _Schedule, budget: Budget
) -> Ints:
    stream, deadline = np.array([budget.seed % 2**63]), budget.deadline
    best, least = first_order(forest, stream, 0.0), math.inf
    if forest.size < 2 or deadline.passed:
        return best
    near = neighbour_lists(forest.geometry)
    work, full_round = min(budget.work, _MOST_WORK), schedule.round_work * forest.size**2
    rounds = max(1, round(work / full_round))
    steps = max(1, math.ceil(work / rounds / _WORK_BETWEEN_CHECKS))
    for number in range(rounds):
        walk = start_walk(first_order(forest, stream, _NOISE) if number else best, forest.end, near, stream)
        # A round cut short by work or time could not undo what full heat does, so it gets less.
        share = min(1.0, work / rounds / full_round, work_within(deadline) / full_round)
        heat = share * _mean_leg(forest, best) * schedule.heats[number % len(schedule.heats)]
        clock = Deadline(deadline.remaining)
        for step in range(steps):
            left = min(1 - step / steps, 1 - clock.elapsed / (clock.seconds + 1e-9))
            cost = anneal(walk, int(work / rounds / steps), heat * left, heat * max(0.0, left - 1 / steps))
            if cost < least:
                best, least = walk.best.copy(), cost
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
