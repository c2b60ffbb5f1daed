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
def route_cost(forest: Forest, table: Timetable, order: Ints, start: int, end: int) -> float:
    """The cost of a route that differs from the current one only in order[start:end]."""
    size, served_at = len(order), table.served_at
    for at in range(start):
        served_at[order[at]] = table.finish[at + 1]
    time, place = table.finish[start], order[start - 1] if start else size
    end = min(size, end + 1)
    for at in range(start, end):
        time += compiled_travel_time(forest.geometry, place, order[at]) + forest.repair_time[order[at]]
        place = order[at]
        served_at[place] = time
    for at in range(end, size):
        served_at[order[at]] = table.finish[at + 1] + (time - table.finish[end])
    cost = 0.0
    for node in range(size):  # a root's parent, -1, reads the last entry, which stays 0
        served_at[node] = max(served_at[node], served_at[forest.parent[node]])
        cost += forest.customers[node] * served_at[node]
    return cost


@lean_kernel
def keep_route(forest: Forest, table: Timetable, order: Ints, position: Ints) -> float:
    """Make this the current route, and return its cost."""
    size = place = len(order)
    for at in range(size):
        table.released[at + 1] = 0.0
    for node in range(size):
        above = forest.parent[node]
        table.last_repair[node] = (
            position[node] if above < 0 else max(position[node], table.last_repair[above])
        )
        table.released[table.last_repair[node] + 1] += forest.customers[node]
    for at in range(size):
        stop, release = order[at], table.released[at + 1]
        there = compiled_travel_time(forest.geometry, place, stop) + forest.repair_time[stop]
        back = compiled_travel_time(forest.geometry, stop, place) + forest.repair_time[place] if at else 0.0
        table.finish[at + 1] = table.finish[at] + there
        table.backward[at + 1] = table.backward[at] + back
        table.released[at + 1] = table.released[at] + release
        table.finish_sum[at + 1] = table.finish_sum[at] + release * table.finish[at + 1]
        table.backward_sum[at + 1] = table.backward_sum[at] + release * table.backward[at + 1]
        place = stop
    return float(table.finish_sum[size])


@inlined_kernel
def move_bound(forest: Forest, table: Timetable, order: Ints, move: Move) -> float:
    """A lower bound on the cost after the move. It is the cost where no fault passes an ancestor."""
    size = len(order)
    start, middle, end, turn_first, turn_second = move
    time, place, cost = table.finish[start], order[start - 1] if start else size, table.finish_sum[start]
    for low, high, turn in ((middle, end, turn_second), (start, middle, turn_first), (end, size, False)):
        if low == high:
            continue
        head = order[high - 1 if turn else low]
        time += compiled_travel_time(forest.geometry, place, head) + forest.repair_time[head]
        release = table.released[high] - table.released[low]
        if turn:
            cost += release * (time + table.backward[high]) - (
                table.backward_sum[high] - table.backward_sum[low]
            )
            time += table.backward[high] - table.backward[low + 1]
        else:
            cost += release * (time - table.finish[low + 1]) + (
                table.finish_sum[high] - table.finish_sum[low]
            )
            time += table.finish[high] - table.finish[low + 1]
        place = order[low if turn else high - 1]
    return float(cost)
