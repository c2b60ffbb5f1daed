"""Estimates of the cheapest walk from each state, on a coarse grid of times. They only steer the prices.

    value[state, t] = price[fault, t] + min(0, min over moves of toll[arc, t] + value[after, t + leg])

Times are in steps of the grid, and values are interpolated between its knots. Most legs are shorter than a
step, so a sweep is one round of value iteration, which goes on while the prices move.
"""

from typing import NamedTuple

import numpy as np

from trnrp.offline.levels import Singles
from trnrp.offline.timed.graph import Graph, Indices
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.lanes import lesser, load, multiply_add, plus, store

KNOTS = 64  # the last is the horizon
TOO_LATE = 1e6  # the value past the horizon, where a good route costs 1


class Values(NamedTuple):
    """`value` has a row of `stride` entries for each state, and `price` and `toll` have rows of KNOTS."""

    leg: Floats  # by arc, and at most KNOTS
    shift: Indices  # its whole steps
    rest: Singles
    price: Singles  # by fault
    toll: Singles  # by arc, at the time of leaving
    value: Singles
    stride: int
    nothing: Singles  # zeros


@inlined_kernel
def between(array: Singles, at: int, rest: float) -> float:
    before: float = array[np.uint64(at)]
    after: float = array[np.uint64(at + 1)]
    return before + rest * (after - before)


@lean_kernel
def sweep_values(graph: Graph, values: Values, faults: Ints) -> None:
    value, stride = values.value, values.stride
    for fault in faults:
        first, far = graph.first_state[fault], load(values.nothing, 0, KNOTS)
        for state in range(first - 1, graph.first_state[fault + 1]):
            best, row = far, np.uint64(state + fault + 1)
            for move in range(
                np.uint64(graph.first_move[row]), np.uint64(graph.first_move[row + np.uint64(1)])
            ):
                arc = np.uint32(graph.arc[move])
                at, rest = graph.after[move] * stride + values.shift[arc], values.rest[arc]
                toll = load(values.toll, np.int64(arc) * KNOTS, KNOTS)
                cost = multiply_add(np.float32(1) - rest, load(value, at, KNOTS), toll)
                best = lesser(best, multiply_add(rest, load(value, at + 1, KNOTS), cost))
            if state < first:
                far = best
            else:
                store(value, state * stride, plus(best, load(values.price, fault * KNOTS, KNOTS)))
