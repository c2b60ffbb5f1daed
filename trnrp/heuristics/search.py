"""Rounds of annealing, each from a fresh order, within a budget of work and of time."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from trnrp.heuristics.annealing import Walk, anneal_outlook, anneal_route, start_walk
from trnrp.heuristics.expected_cost import begin_outlook, empty_outlook
from trnrp.heuristics.first_order import first_order
from trnrp.heuristics.moves import neighbour_lists
from trnrp.heuristics.route_cost import empty_timetable
from trnrp.model.forest import Forest
from trnrp.model.travel import Geometry
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.limits import Deadline

_MOST_TABULATED = 255  # above this many nodes, travel times are worked out as needed
_WORK_BETWEEN_CHECKS = 2_000_000  # some milliseconds
T = dict(heat=2.0, noise=1.0, round=60, rheat=2.0, rround=600)

Anneal = Callable[[Walk, int, float, float], float]


def search_route(forest: Forest, work: float, seed: int, deadline: Deadline) -> Ints:
    """A cheap route, taking every node to be faulty."""
    if forest.size <= _MOST_TABULATED:
        forest = _tabulated(forest)
    anneal = partial(anneal_route, forest, empty_timetable(forest.size))
    return _best_of_rounds(forest, anneal, work, T["rround"] * forest.size**2, T["rheat"], seed, deadline)


def search_outlook(forest: Forest, waits: Flags, work: float, seed: int, deadline: Deadline) -> tuple[Ints, Floats]:
    """An order of low expected cost, and the chance that the crew makes each of its stops."""
    forest = _tabulated(forest)
    outlook = empty_outlook(forest.probability, forest.repair_time, waits, forest.geometry.matrix)
    begin_outlook(outlook, forest.parent, forest.customers)
    anneal = partial(anneal_outlook, outlook)
    order = _best_of_rounds(forest, anneal, work, T["round"] * forest.size**2, T["heat"], seed, deadline)
    anneal(start_walk(order, np.empty((0, 0), dtype=np.int64), order), 0, 0.0, 0.0)
    return order, 1.0 - outlook.skip[:-1]


def _tabulated(forest: Forest) -> Forest:
    geometry = Geometry(forest.geometry.points, 0.0, forest.travel_matrix(), np.arange(forest.size + 1))
    return forest._replace(geometry=geometry)


def _best_of_rounds(
    forest: Forest, anneal: Anneal, work: float, round_work: float, heat: float, seed: int, deadline: Deadline
) -> Ints:
    stream = np.array([seed % 2**63])
    best, least = first_order(forest, stream, 0.0), math.inf
    if forest.size < 2 or deadline.passed:
        return best
    near = neighbour_lists(forest.geometry)
    heat *= _usual_leg(forest, best)
    rounds = max(1, round(min(work / round_work, 1e15)))
    round_work = min(work / rounds, 2 * round_work)
    steps = math.ceil(round_work / _WORK_BETWEEN_CHECKS)
    for number in range(rounds):
        walk = start_walk(first_order(forest, stream, T["noise"]) if number else best, near, stream)
        clock = Deadline(deadline.remaining)
        for step in range(steps):
            # A round that time will cut short cools by the clock.
            left = min(1 - step / steps, 1 - clock.elapsed / (clock.seconds + 1e-9) if step else 1)
            cost = anneal(walk, int(round_work / steps), heat * left, heat * max(0.0, left - 1 / steps))
            if cost < least:
                best, least = walk.best.copy(), cost
            if deadline.passed:
                return best
    return best


def _usual_leg(forest: Forest, order: Ints) -> float:
    geometry = forest.geometry
    origins = np.append(forest.size, order[:-1])
    if len(geometry.matrix):
        return float(geometry.matrix[geometry.rows[origins], geometry.rows[order]].sum()) / forest.size
    return float(np.linalg.norm(geometry.points[origins] - geometry.points[order], axis=1).mean())
