"""One crew's cheapest walk through priced repairs, by dynamic programming over a grid of times.

A walk pays a price for each repair, which depends on the time at which it ends and may be negative. It may
stop at any time, and may repair a fault twice unless it still remembers it. Each fault has a few others that
a walk keeps in mind while it stands there (ng-route memory). A *state* is a fault and a mask of those.

    value[state, t] = price[fault, t] + min(0, min over faults j of value[state after j, t + leg to j])

Times are in steps of the grid. Every route is a walk, so the cheapest walk bounds them all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.lanes import filled, lesser, load, multiply_add, store

LANES = 8  # times that are computed at once
PADDING = 3 * LANES  # zeros after each row of values
_UNKNOWN = 1e30


class WalkGraph(NamedTuple):
    """A move is *near* when the state after it depends on the mask."""

    bit: Ints  # [fault, other]: the other's bit in the fault's masks, or 0
    first_state: Ints  # by fault, and the number of states last
    after: NDArray[np.int32]  # [state, fault]: the next state, or -1 where the move is ruled out
    moves: Ints  # [fault]: the faults to go on to; first the far moves, and each kind by its legs
    near_from: Ints  # by fault: where its near moves begin


class Grid(NamedTuple):
    legs: Floats  # [place, fault], in steps, and no longer than the grid
    price: Floats  # [fault, time], with one entry more than the grid has steps
    value: Floats  # flat: a row of steps + PADDING for each state


def lay_out_walks(remembered: list[list[int]], by_leg: Ints) -> WalkGraph:
    """`by_leg` lists all faults for each, the nearest first and itself last."""
    size = len(remembered)
    bit = np.zeros((size, size), np.int64)
    for fault, others in enumerate(remembered):
        for position, other in enumerate(others):
            bit[fault, other] = 1 << position
    first_state = np.cumsum([0] + [1 << len(others) for others in remembered])
    after = np.empty((first_state[-1], size), np.int32)
    graph = WalkGraph(bit, first_state, after, np.empty((size, size - 1), np.int64), np.empty(size, np.int64))
    _join_states(graph, by_leg, np.ascontiguousarray(bit.T))
    return graph


@lean_kernel
def _join_states(graph: WalkGraph, by_leg: Ints, bit_at: Ints) -> None:
    size, after = len(by_leg), graph.after
    for fault in range(size):
        first, last = graph.first_state[fault], graph.first_state[fault + 1] - 1
        for stop in range(size):
            after[first, stop] = -1 if stop == fault else graph.first_state[stop] + bit_at[fault, stop]
        bit = 1
        while first + bit <= last:
            other = 0
            while graph.bit[fault, other] != bit:
                other += 1
            for state in range(first, first + bit):
                for stop in range(size):
                    ruled_out = after[state, stop] < 0 or stop == other
                    after[state + bit, stop] = -1 if ruled_out else after[state, stop] + bit_at[other, stop]
            bit *= 2
        count = 0
        for near in range(2):
            graph.near_from[fault] = count
            for stop in by_leg[fault]:
                if stop != fault and (after[first, stop] != after[last, stop]) == near:
                    graph.moves[fault, count] = stop
                    count += 1


@inlined_kernel
def _update_fault(graph: WalkGraph, grid: Grid, fault: int, time: int) -> None:
    """The values of its states at LANES times. Between two times of the grid, values are interpolated."""
    steps, value, first = grid.price.shape[1] - 1, grid.value, graph.first_state[fault]
    stride, near_from = steps + PADDING, graph.near_from[fault]
    price, far = load(grid.price[fault], time, LANES), filled(0.0, LANES)
    for state in range(first - 1, graph.first_state[fault + 1]):  # the extra round is for the far moves
        best, is_far = far, state < first
        row = graph.after[max(state, first)]
        for move in range(0 if is_far else near_from, near_from if is_far else graph.moves.shape[1]):
            stop = np.uint64(graph.moves[fault, np.uint64(move)])
            leg = grid.legs[fault, stop]
            shift = int(leg)
            if time + shift >= steps:
                break
            if row[stop] >= 0:
                at, late = row[stop] * stride + time + shift, leg - shift
                sooner = multiply_add(1.0 - late, load(value, at, LANES), 0.0)
                best = lesser(best, multiply_add(late, load(value, at + 1, LANES), sooner))
        if is_far:
            far = best
        else:
            store(value, state * stride + time, multiply_add(1.0, best, price))


@lean_kernel
def _update_faults(graph: WalkGraph, grid: Grid, faults: Ints, time: int) -> None:
    for fault in faults:
        _update_fault(graph, grid, fault, time)


@lean_kernel
def sweep_values(graph: WalkGraph, grid: Grid, faults: Ints) -> None:
    """One pass back through time. A leg shorter than LANES steps reads a value from the pass before."""
    for time in range(grid.price.shape[1] - 1 - LANES, -1, -LANES):
        _update_faults(graph, grid, faults, time)


@inlined_kernel
def _lower_fault(graph: WalkGraph, grid: Grid, fault: Ints, time: int) -> bool:
    """Update this one fault, and say whether a value fell. The old ones wait in the padding's last block."""
    stride, value, lowered = grid.price.shape[1] - 1 + PADDING, grid.value, False
    first, end = graph.first_state[fault[0]], graph.first_state[fault[0] + 1]
    for state in range(first, end):
        store(value, (state + 1) * stride - LANES, load(value, state * stride + time, LANES))
    _update_faults(graph, grid, fault, time)
    for state in range(first, end):
        for lane in range(LANES):
            lowered |= value[state * stride + time + lane] < value[(state + 1) * stride - LANES + lane]
    return lowered


@lean_kernel
def settle_values(
    graph: WalkGraph, grid: Grid, steady: Ints, hasty: Ints, time: int, most: int
) -> tuple[int, int]:
    """Exact values before `time`, for legs of whole steps. Returns the time reached and the updates made.

    The `hasty` faults have a leg shorter than LANES steps, so their values depend on others of the same
    block. As in the Bellman–Ford algorithm they are lowered in rounds. A route needs one for each of them.
    """
    stride, updates = grid.price.shape[1] - 1 + PADDING, 0
    while time > 0 and updates < most:
        time, updates = time - LANES, updates + len(steady)
        _update_faults(graph, grid, steady, time)
        for fault in hasty:
            for state in range(graph.first_state[fault], graph.first_state[fault + 1]):
                store(grid.value, state * stride + time, filled(_UNKNOWN, LANES))
        for _ in range(len(hasty)):
            lowered, updates = False, updates + len(hasty)
            for at in range(len(hasty)):
                lowered |= _lower_fault(graph, grid, hasty[at : at + 1], time)
            if not lowered:
                break
    return time, updates
