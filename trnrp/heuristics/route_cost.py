"""The cost of a route when every fault is known.

A customer waits for the last repair on the way from the source, so cost = Σ customers[v] × max finish[a] over
v and its ancestors a. Call the customers who wait for a stop in the current route its release. In any other
route they wait at least until that stop, so Σ release × finish is a lower bound on that route's cost. Running
sums give the bound of a move in constant time, and few moves need more.
"""

from typing import NamedTuple

import numpy as np

from trnrp.heuristics.moves import Move
from trnrp.model.forest import Forest
from trnrp.model.kernels import compiled_travel_time
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel


class Timetable(NamedTuple):
    """The running sums of the current route. Entry k + 1 covers its stops 0 to k."""

    finish: Floats
    backward: Floats  # as `finish`, with each leg driven the other way and the repair at its end
    released: Floats
    finish_sum: Floats  # of release × finish
    backward_sum: Floats  # of release × backward
    served_at: Floats  # scratch, by node
    last_repair: Ints  # scratch, by node


def empty_timetable(size: int) -> Timetable:
    finish, backward, released, finish_sum, backward_sum, served_at = np.zeros((6, size + 1))
    last_repair = np.zeros(size, dtype=np.int64)
    return Timetable(finish, backward, released, finish_sum, backward_sum, served_at, last_repair)


@inlined_kernel
def route_cost(forest: Forest, timetable: Timetable, order: Ints, start: int, end: int) -> float:
    """The cost of a route that differs from the current one only in order[start:end]."""
    size, served_at = len(order), timetable.served_at
    for at in range(start):
        served_at[order[at]] = timetable.finish[at + 1]
    time, place = timetable.finish[start], order[start - 1] if start else size
    end = min(size, end + 1)
    for at in range(start, end):
        time += compiled_travel_time(forest.geometry, place, order[at]) + forest.repair_time[order[at]]
        place = order[at]
        served_at[place] = time
    for at in range(end, size):
        served_at[order[at]] = timetable.finish[at + 1] + (time - timetable.finish[end])
    cost = 0.0
    for node in range(size):  # a root's parent, -1, reads the last entry, which stays 0
        served_at[node] = max(served_at[node], served_at[forest.parent[node]])
        cost += forest.customers[node] * served_at[node]
    return cost


@lean_kernel
def keep_route(forest: Forest, timetable: Timetable, order: Ints, position: Ints) -> float:
    """Make this the current route, and return its cost."""
    size = place = len(order)
    for at in range(size):
        timetable.released[at + 1] = 0.0
    for node in range(size):
        above = forest.parent[node]
        timetable.last_repair[node] = (
            position[node] if above < 0 else max(position[node], timetable.last_repair[above])
        )
        timetable.released[timetable.last_repair[node] + 1] += forest.customers[node]
    for at in range(size):
        stop, release = order[at], timetable.released[at + 1]
        there = compiled_travel_time(forest.geometry, place, stop) + forest.repair_time[stop]
        back = compiled_travel_time(forest.geometry, stop, place) + forest.repair_time[place] if at else 0.0
        timetable.finish[at + 1] = timetable.finish[at] + there
        timetable.backward[at + 1] = timetable.backward[at] + back
        timetable.released[at + 1] = timetable.released[at] + release
        timetable.finish_sum[at + 1] = timetable.finish_sum[at] + release * timetable.finish[at + 1]
        timetable.backward_sum[at + 1] = timetable.backward_sum[at] + release * timetable.backward[at + 1]
        place = stop
    return float(timetable.finish_sum[size])


@inlined_kernel
def move_bound(forest: Forest, timetable: Timetable, order: Ints, move: Move) -> float:
    """A lower bound on the cost after the move. It is the cost where no fault passes an ancestor."""
    size = len(order)
    start, middle, end, turn_first, turn_second = move
    time, place, cost = (
        timetable.finish[start],
        order[start - 1] if start else size,
        timetable.finish_sum[start],
    )
    for low, high, turn in ((middle, end, turn_second), (start, middle, turn_first), (end, size, False)):
        if low == high:
            continue
        head = order[high - 1 if turn else low]
        time += compiled_travel_time(forest.geometry, place, head) + forest.repair_time[head]
        release = timetable.released[high] - timetable.released[low]
        if turn:
            cost += release * (time + timetable.backward[high]) - (
                timetable.backward_sum[high] - timetable.backward_sum[low]
            )
            time += timetable.backward[high] - timetable.backward[low + 1]
        else:
            cost += release * (time - timetable.finish[low + 1]) + (
                timetable.finish_sum[high] - timetable.finish_sum[low]
            )
            time += timetable.finish[high] - timetable.finish[low + 1]
        place = order[low if turn else high - 1]
    return float(cost)
