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

_LANES = 8
_FORGOTTEN = 1e-6  # a smaller chance that the crew has not moved since a change is taken for none
_unsigned = np.uint64  # an unsigned index spares the test for a negative one


class APrioriSums(NamedTuple):
    """A forest, and the running sums of the current order. Entry or row k holds them before its k-th stop."""

    probability: Floats
    repair_time: Floats
    waits: Flags  # may not come before an ancestor
    row: int  # the length of a row of times or customers
    words: int  # the length of a row of bits
    ancestors: Ints  # flat [node, word]: a bit for each
    times: Floats  # flat [from, to]
    legs: Floats  # flat [k, j]: expected travel time to j; the last row is scratch
    restored: Floats  # flat [k, j]; the last row is scratch
    remaining: Ints  # flat [k, word]: a bit for each node still to come; the last row is scratch
    dark: Floats  # expected dark load
    clock: Floats  # expected time so far
    spent: Floats  # expected cost so far
    skip: Floats
    load: Floats  # what the k-th leg is multiplied by
    trip: Floats  # expected travel time at the k-th turn


def a_priori_sums(forest: Forest, waits: Flags, background: float) -> APrioriSums:
    """The forest's geometry must be its own travel matrix. `background` customers stay dark throughout."""
    size = forest.size
    row, words = (size // _LANES + 1) * _LANES, size // 64 + 1
    spare = np.zeros(3 * (size + 2) * row + _LANES)
    aligned = spare[-spare.ctypes.data % 64 // 8 :][: len(spare) - _LANES]  # no vector straddles cache lines
    times, legs, restored = aligned.reshape(3, -1)
    times.reshape(-1, row)[: size + 1, : size + 1] = forest.geometry.matrix
    ancestors, remaining = np.zeros((2, (size + 2) * words), dtype=np.int64)
    tables, by_stop = (ancestors, times, legs, restored, remaining), np.zeros((6, size + 1))
    sums = APrioriSums(forest.probability, forest.repair_time, waits, row, words, *tables, *by_stop)
    sums.dark[0] = background
    restored[:size] = expected_restored(forest.parent, forest.probability, forest.customers)
    _fill_first_row(sums, forest.parent, forest.customers)
    return sums


@lean_kernel
def _fill_first_row(sums: APrioriSums, parent: Ints, customers: Floats) -> None:
    size, row, words = len(parent), sums.row, sums.words
    for node in range(size):
        above = parent[node]
        if above >= 0:
            for word in range(words):
                sums.ancestors[node * words + word] = sums.ancestors[above * words + word]
            sums.ancestors[node * words + (above >> 6)] |= 1 << (above & 63)
        sums.remaining[node >> 6] |= 1 << (node & 63)
        sums.dark[0] += customers[node]
        sums.legs[node] = sums.times[size * row + node]


@inlined_kernel
def expected_cost(sums: APrioriSums, order: Ints, start: int, end: int, keep: bool) -> float:
    """The cost of an order that differs from the current one only in order[start:end].

    With `keep` it becomes the current order. The stops after `end` face the same sets as before, so only
    their legs change, and only until the crew is sure to have made one of them.
    """
    probability, legs, restored, times = sums.probability, sums.legs, sums.restored, sums.times
    size, row, words = len(order), sums.row, sums.words
    scratch, to_come = (size + 1) * row, (size + 1) * words
    unmoved = 1.0
    while keep and end < size and unmoved >= _FORGOTTEN:
        unmoved *= sums.skip[end]
        end += 1
    _copy_row(sums, start, size + 1, size)
    dark, cost = sums.dark[start], sums.spent[start]
    spent_before, clock_before = sums.spent[end], sums.clock[end]
    for at in range(start, end):
        stop = order[_unsigned(at)]
        sums.remaining[_unsigned(to_come + (stop >> 6))] ^= 1 << (stop & 63)
        chance, own = probability[_unsigned(stop)], restored[_unsigned(scratch + stop)]
        sound_above, restored_if_skipped = 1.0, chance * own
        for word in range(stop >> 6, -1, -1):  # the nearest ancestor has the highest number
            above = sums.ancestors[_unsigned(stop * words + word)] & sums.remaining[_unsigned(to_come + word)]
            if above and sums.waits[stop]:
                return np.inf
            while above:
                bit = 63 - leading_zeros(above)
                above ^= 1 << bit
                ancestor, entry = _unsigned(64 * word + bit), _unsigned(scratch + 64 * word + bit)
                restored_if_skipped += probability[ancestor] * restored[entry]
                restored[entry] += sound_above * chance * own
                sound_above *= 1.0 - probability[ancestor]
        skip = sound_above * (1.0 - chance)
        leg, leg_load = legs[_unsigned(scratch + stop)], dark - skip * (dark - restored_if_skipped)
        repair = chance * sums.repair_time[_unsigned(stop)]
        cost += leg * leg_load + repair * (dark + skip * own)
        dark -= sound_above * chance * own
        for lane in range(0, size, _LANES):
            onward = multiply_add(1.0 - skip, load(times, stop * row + lane, _LANES), -0.0)
            store(legs, scratch + lane, multiply_add(skip, load(legs, scratch + lane, _LANES), onward))
        if keep:
            sums.skip[at], sums.load[at], sums.trip[at] = skip, leg_load, (1.0 - skip) * leg
            sums.dark[at + 1], sums.spent[at + 1] = dark, cost
            sums.clock[at + 1] = sums.clock[at] + sums.trip[at] + repair
            _copy_row(sums, size + 1, at + 1, size)
    if keep:
        later = sums.clock[end] - clock_before
        for at in range(end + 1, size + 1):
            sums.spent[_unsigned(at)] += cost - spent_before
            sums.clock[_unsigned(at)] += later
        return float(sums.spent[size])
    unmoved = 1.0
    for at in range(end, size):
        stop = order[_unsigned(at)]
        longer = legs[_unsigned(scratch + stop)] - legs[_unsigned(end * row + stop)]
        cost += unmoved * sums.load[_unsigned(at)] * longer
        unmoved *= sums.skip[_unsigned(at)]
        if unmoved < _FORGOTTEN:
            break
    return float(cost + (sums.spent[size] - spent_before))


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
            change -= dark[at] * sums.legs[at * sums.row + order[at]]
    return float(change)


@inlined_kernel
def _copy_row(sums: APrioriSums, source: int, target: int, size: int) -> None:
    row, words = sums.row, sums.words
    for lane in range(0, size, _LANES):
        store(sums.legs, target * row + lane, load(sums.legs, source * row + lane, _LANES))
        store(sums.restored, target * row + lane, load(sums.restored, source * row + lane, _LANES))
    for word in range(words):
        sums.remaining[_unsigned(target * words + word)] = sums.remaining[_unsigned(source * words + word)]
