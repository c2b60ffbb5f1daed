"""The expected cost of an a priori route: a fixed order of stops, less those with service by their turn.

With q = 1 − p, and counting only the nodes that are still to come at the turn of j:

    restored[j] = the expected customers at and below j who have service if j and all above it are sound
    skip[j]     = q[j] × the product of q above j, the chance that j is passed over
    stop j costs  leg[j] × E[dark load; j is not passed over] + p[j] × repair[j] × E[dark load | j is faulty]

leg[j] is the expected travel time to j from the last stop made. It takes the earlier skips to be independent
of each other and of the dark load. They are, unless a node comes after its known fault but before a hidden
ancestor. For every other order the cost is exact.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from trnrp.heuristics.moves import Move
from trnrp.model.forest import Forest
from trnrp.model.restored import expected_restored
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.lanes import load, multiply_add, store

MOST_NODES = 63  # a set of nodes is one signed word
_LANES = 8
_ROW = 64
_unsigned = np.uint64  # an unsigned index spares the test for a negative one


class APrioriSums(NamedTuple):
    """A forest, and the running sums of the current order. Entry or row k holds them before its k-th stop."""

    probability: Floats
    repair_time: Floats
    waits: Flags  # may not come before an ancestor
    ancestors: Ints  # a bit for each
    times: Floats  # flat [from, to]
    legs: Floats  # flat [k, j]: expected travel time to j; the last row is scratch
    restored: Floats  # flat [k, j]; the last row is scratch
    remaining: Ints  # a bit for each node still to come
    dark: Floats  # expected dark load
    clock: Floats  # expected time so far
    spent: Floats  # expected cost so far
    skip: Floats
    load: Floats  # what the k-th leg is multiplied by
    trip: Floats  # expected travel time at the k-th turn


def a_priori_sums(forest: Forest, waits: Flags, background: float) -> APrioriSums:
    """The forest's geometry must be its own travel matrix. `background` customers stay dark throughout."""
    size = forest.size
    spare = np.zeros(3 * (size + 2) * _ROW + _LANES)
    aligned = spare[-spare.ctypes.data % 64 // 8 :][: len(spare) - _LANES]  # no vector straddles cache lines
    times, legs, restored = aligned.reshape(3, -1)
    times.reshape(-1, _ROW)[: size + 1, : size + 1] = forest.geometry.matrix
    ancestors, remaining = np.zeros((2, size + 1), dtype=np.int64)
    by_stop = np.zeros((6, size + 1))
    sums = APrioriSums(
        forest.probability, forest.repair_time, waits, ancestors, times, legs, restored, remaining, *by_stop
    )
    sums.dark[0] = background
    restored[:size] = expected_restored(forest.parent, forest.probability, forest.customers)
    _fill_first_row(sums, forest.parent, forest.customers)
    return sums


@lean_kernel
def _fill_first_row(sums: APrioriSums, parent: Ints, customers: Floats) -> None:
    size = len(parent)
    for node in range(size):
        if parent[node] >= 0:
            sums.ancestors[node] = sums.ancestors[parent[node]] | 1 << parent[node]
        sums.remaining[0] |= 1 << node
        sums.dark[0] += customers[node]
        sums.legs[node] = sums.times[size * _ROW + node]


@inlined_kernel
def expected_cost(sums: APrioriSums, order: Ints, start: int, end: int, keep: bool) -> float:
    """The cost of an order that differs from the current one only in order[start:end].

    With `keep` it becomes the current order, and `end` must be its length. The stops after `end` face the
    same sets as before, so only their legs change, and only until the crew is sure to have made one of them.
    """
    probability, legs, restored, times = sums.probability, sums.legs, sums.restored, sums.times
    size = len(order)
    scratch = (size + 1) * _ROW
    _copy_row(sums, start * _ROW, scratch, size)
    remaining, dark, cost = sums.remaining[start], sums.dark[start], sums.spent[start]
    for at in range(start, end):
        stop = order[_unsigned(at)]
        remaining ^= 1 << stop
        above = sums.ancestors[_unsigned(stop)] & remaining
        if above and sums.waits[stop]:
            return np.inf
        chance, own = probability[_unsigned(stop)], restored[_unsigned(scratch + stop)]
        sound_above, restored_if_skipped = 1.0, chance * own
        while above:
            ancestor = 63 - leading_zeros(above)  # the nearest has the highest number
            above ^= 1 << ancestor
            restored_if_skipped += probability[_unsigned(ancestor)] * restored[_unsigned(scratch + ancestor)]
            restored[_unsigned(scratch + ancestor)] += sound_above * chance * own
            sound_above *= 1.0 - probability[_unsigned(ancestor)]
        skip = sound_above * (1.0 - chance)
        leg, leg_load = legs[_unsigned(scratch + stop)], dark - skip * (dark - restored_if_skipped)
        repair = chance * sums.repair_time[_unsigned(stop)]
        cost += leg * leg_load + repair * (dark + skip * own)
        dark -= sound_above * chance * own
        for lane in range(0, size, _LANES):
            onward = multiply_add(1.0 - skip, load(times, stop * _ROW + lane, _LANES), -0.0)
            store(legs, scratch + lane, multiply_add(skip, load(legs, scratch + lane, _LANES), onward))
        if keep:
            sums.skip[at], sums.load[at], sums.trip[at] = skip, leg_load, (1.0 - skip) * leg
            sums.remaining[at + 1], sums.dark[at + 1], sums.spent[at + 1] = remaining, dark, cost
            sums.clock[at + 1] = sums.clock[at] + sums.trip[at] + repair
            _copy_row(sums, scratch, (at + 1) * _ROW, size)
    unmoved = 1.0
    for at in range(end, size):
        stop = order[_unsigned(at)]
        longer = legs[_unsigned(scratch + stop)] - legs[_unsigned(end * _ROW + stop)]
        cost += unmoved * sums.load[_unsigned(at)] * longer
        unmoved *= sums.skip[_unsigned(at)]
        if unmoved < 1e-6:
            break
    return float(cost + (sums.spent[size] - sums.spent[end]))


@inlined_kernel
def rough_change(sums: APrioriSums, order: Ints, move: Move) -> float:
    """A hopeful guess, in constant time, at how much a move adds to the expected cost.

    Each piece keeps its duration and the customers it restores, and the legs that join the pieces vanish.
    """
    start, end = move.start, move.end
    middle = move.middle if move.middle < end else (start + end) // 2  # turning a piece swaps its halves
    dark, clock = sums.dark, sums.clock
    change = (dark[start] - dark[middle]) * (clock[end] - clock[middle])
    change -= (dark[middle] - dark[end]) * (clock[middle] - clock[start])
    for at in (start, middle, end):
        if at < len(order):
            change -= dark[at] * sums.legs[at * _ROW + order[at]]
    return float(change)


@inlined_kernel
def _copy_row(sums: APrioriSums, source: int, target: int, size: int) -> None:
    for lane in range(0, size, _LANES):
        store(sums.legs, target + lane, load(sums.legs, source + lane, _LANES))
        store(sums.restored, target + lane, load(sums.restored, source + lane, _LANES))
