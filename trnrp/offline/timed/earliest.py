"""The earliest time at which each fault can have service: after a path through all of its ancestors."""

import math

import numpy as np

from trnrp.model.forest import Forest
from trnrp.offline.budget import Budget
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import lean_kernel

_MOST_STEPS, _LEAST_STEPS = 20, 4
_FIRST_STEP = 0.5  # of the mean edge
_WORK_A_FAULT, _WORK_A_PAIR, _WORK_A_TRIPLE = 1e-5, 1.5e-9, 1.5e-9
_ROUNDING = 1e-9


def short_cut_work(forest: Forest) -> float:
    """Only a matrix can hide a short cut."""
    return _WORK_A_TRIPLE * forest.size**3 if len(forest.geometry.matrix) else 0.0


def earliest_service(forest: Forest, work: float, budget: Budget) -> Floats:
    """Where the work is too little for a path to every fault, some take their parent's travel."""
    size, parents, trips = forest.size, forest.parent.tolist(), _least_trips(forest, budget)
    counts, repairs = (
        [0] * (size + 1),
        [0.0] * (size + 1),
    )  # the spare last entries answer for a root's parent
    for fault, parent in enumerate(parents):
        counts[fault], repairs[fault] = counts[parent] + 1, repairs[parent] + forest.repair_time[fault]
    step_work = _WORK_A_PAIR * sum(count**2 for count in counts)
    steps = int(min(_MOST_STEPS, max(_LEAST_STEPS, work / step_work)))
    every = max(1, math.ceil(steps * step_work / (work + _WORK_A_PAIR)))
    stops, travel, scratch = np.zeros(size, np.int64), [0.0] * (size + 1), np.zeros((5, size))
    for fault, parent in enumerate(parents):
        count, travel[fault] = counts[fault], travel[parent]
        stops[count - 1], scratch[0, count - 1] = (
            fault,
            0.0,
        )  # in depth-first order, the rest are its ancestors
        if count % every == 0 and not budget.out_of_time():
            travel[fault] = max(travel[fault], _bound_path(trips, stops[:count], steps, scratch))
    budget.spend(steps * step_work / every + _WORK_A_FAULT * size)
    earliest: Floats = np.add(travel, repairs)[:size] * (1 - _ROUNDING)
    return earliest


def _least_trips(forest: Forest, budget: Budget) -> Floats:
    """[place, fault]: the least travel by any way, and between two faults in either direction."""
    size, trips = forest.size, forest.travel_matrix()[:, :-1].copy()
    for through in range(size if len(forest.geometry.matrix) else 0):
        if budget.out_of_time():
            return np.zeros_like(trips)
        np.minimum(trips, trips[:, through, None] + trips[through], out=trips)
    budget.spend(short_cut_work(forest))
    trips[:size] = np.minimum(trips[:size], trips[:size].T)
    return trips


@lean_kernel
def _bound_path(trips: Floats, stops: Ints, steps: int, scratch: Floats) -> float:
    """Held and Karp's bound on the shortest path from the start through these stops.

    Such a path is a spanning tree with a leg from the start at one end. So with a penalty on each end of an
    edge, the least tree, first leg and last stop, less twice the penalties, is a bound. Subgradient steps
    move the penalties, which are in scratch[0] and stay there for the next call.
    """
    count, start, best = len(stops), trips[-1], 0.0
    penalty, degree, nearest, joined_to, waiting = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for step in range(steps):
        first, last, bound, length = 0, 0, 0.0, 0.0
        for at in range(count):
            if start[stops[at]] + penalty[at] < start[stops[first]] + penalty[first]:
                first = at
            if penalty[at] < penalty[last]:
                last = at
            degree[at], nearest[at], waiting[at] = -2.0, np.inf, at
        degree[first] += 1
        degree[last] += 1
        newest = count - 1
        for left in range(count - 1, 0, -1):  # Prim's algorithm; `nearest` and `joined_to` follow `waiting`
            row, own, chosen, least = trips[stops[newest]], penalty[newest], 0, np.inf
            for slot in range(left):
                stop = np.uint64(waiting[slot])
                edge = row[np.uint64(stops[stop])] + own + penalty[stop]
                joined_to[slot] = newest if edge < nearest[slot] else joined_to[slot]
                nearest[slot] = edge = min(edge, nearest[slot])
                chosen, least = (slot, edge) if edge < least else (chosen, least)
            newest, other = int(waiting[chosen]), int(joined_to[chosen])
            length += trips[stops[newest], stops[other]]
            degree[newest] += 1
            degree[other] += 1
            for column in (nearest, joined_to, waiting):
                column[chosen] = column[left - 1]
        for at in range(count):
            bound += penalty[at] * degree[at]
            penalty[at] += _FIRST_STEP * (1 - step / steps) * length / count * degree[at]
        best = max(best, bound + length + start[stops[first]])
    return best
