"""The Bellman equation as one downward sweep over cleared sets.

With C the cleared set, L the crew's place and dark(C) the customers without service:

    V(C, L)    = min over a not in C of  travel[L, a] · dark(C) + rest(C, a)
    rest(C, a) = expected repair time of a · dark(C) + E[V(C ∪ {a} ∪ whatever proves sound, a)]

C is an integer in which ancestors have higher bits than their descendants. V(C ∪ {a}, a) is read once, 2^a
sets after it is written, so bit a needs a buffer of 2^a values. One call sweeps a slice: the sets that share
their top bits. A top node's buffer is then as long as the slice, and is handed from one slice to another.

Sets are taken in blocks of 64 that differ only in the six low bits. Every (L, a) pair with a high bit is then
a few vector operations across the block. The low stops go set by set, as a vector across the low places.
"""

from typing import Any

import numpy as np

from trnrp.exact.folds import fold, fold_low
from trnrp.exact.records import BLOCK, LOW_BITS, PLACES, SLOTS, Bits, Block, Outputs, unsigned
from trnrp.runtime.arrays import Bytes, Floats
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.lanes import (
    Vector,
    filled,
    has_wide_registers,
    infinite_where,
    load,
    minimum,
    multiply_add,
    plus,
    prefetch,
    store,
    store_bytes,
    transpose,
    where_at_most,
)

TIE_TOLERANCE = 1e-12  # stops this close to the best are tied, and the highest bit wins

# Sets at a time in the inner loops. Three such vectors fit in the registers of AVX-512, or of AVX2 and NEON.
_STRIP = BLOCK if has_wide_registers() else 16
_CACHED_BITS = 12  # the buffers of lower bits stay in the cache
_LOW_MASK = BLOCK - 1
_LOW_UNCLEARED = ~np.arange(BLOCK)
_NUMBERS = np.arange(float(SLOTS))
_LOWEST_BIT = np.array([(low & -low).bit_length() - 1 for low in range(BLOCK)])


@lean_kernel
def sweep_slice(forest: Any, scratch: Any, buffers: Floats, high: int, probe: int, outputs: Outputs) -> None:
    """Sweep the slice whose last block is `high`. `forest` and `scratch` each hold one record.

    `probe` numbers the last probe that does not lie beyond the slice.

    Invariant: before a block, the buffer of each high node outside it holds that node's post-decision values.
    A block reads all that it needs before it writes, so a top node may write where another is read.
    """
    bits, block = forest[0], scratch[0]
    bottom = high & ~bits.slice_mask
    while high >= bottom:
        count = _load_high_stops(bits, block, high, buffers)
        for at in range(0, bits.low_nodes * BLOCK, _STRIP):
            place, strip = at >> LOW_BITS, at & _LOW_MASK
            store(block.by_high_stop, at, _least(bits, block, high, strip, place, LOW_BITS, count))
        for low in range(0, BLOCK, PLACES):
            transpose(block.by_high_stop, low, BLOCK, block.low_value, low * PLACES, PLACES)
        if count == LOW_BITS:  # all is cleared in the block's last set
            store(block.low_value, _LOW_MASK * PLACES, filled(0.0, PLACES))
        if bits.pruned:  # as a constant, it leaves no test in the inner loops
            _sweep_low_stops(bits, block, high, True)
        else:
            _sweep_low_stops(bits, block, high, False)
        _store_places(bits, block, high, count, buffers, outputs.best_stop)
        while probe >= 0 and outputs.probes[probe] >= high:
            low = outputs.probes[probe] - high
            outputs.probe_dark[probe] = block.dark[low]
            for at in range(count):
                outputs.probe_rest[probe, block.rows[at] >> LOW_BITS] = block.rest[block.rows[at] + low]
            probe -= 1
        high -= BLOCK


@inlined_kernel
def _entry(bits: Bits, block: Block, node: int, high: int) -> int:
    """Where a block's values lie in a node's buffer."""
    entry: int = block.starts[unsigned(node)] + (high & ((1 << node) - 1) & bits.slice_mask)
    return entry


@inlined_kernel
def _load_high_stops(bits: Bits, block: Block, high: int, buffers: Floats) -> int:
    """Fill `dark`, and `rest` and `rows` for the uncleared high nodes. Return the length of `rows`."""
    ancestors, high_dark, count = bits.ancestors, 0.0, LOW_BITS
    dark = filled(0.0, BLOCK)
    for node in range(bits.low_nodes):
        row = (node + LOW_BITS * (ancestors[node] & ~(high | _LOW_MASK) != 0)) * BLOCK
        block.low_rows[node] = row
        dark = plus(dark, load(bits.low_dark, row, BLOCK))
    for node in range(LOW_BITS, bits.width):
        high_dark += bits.customers[node] * ((ancestors[node] | 1 << node) & ~high != 0)
        block.rows[unsigned(count)] = node * BLOCK
        count += ~high >> node & 1
    dark = multiply_add(1.0, dark, high_dark)
    store(block.dark, 0, dark)
    for at in range(LOW_BITS, count):
        stop = block.rows[at] >> LOW_BITS & _LOW_MASK
        repair = bits.repair_time[stop] * (bits.probability[stop] if ancestors[stop] & ~high else 1.0)
        onward = load(buffers, _entry(bits, block, stop, high), BLOCK)
        store(block.rest, stop * BLOCK, multiply_add(repair, dark, onward))
    return count


@inlined_kernel
def _least(bits: Bits, block: Block, high: int, strip: int, place: int, first: int, last: int) -> Vector:
    """V at one place for the sets of one strip, over the stops of `rows[first:last]`."""
    dark, best = load(block.dark, strip, _STRIP), filled(np.inf, _STRIP)
    if bits.pruned:  # two loops, so that the usual one has no test in it
        for at in range(first, last):
            row = block.rows[unsigned(at)]
            rest = load(block.rest, row + strip, _STRIP)
            best = minimum(best, _cost(bits, dark, rest, high, strip, row + place))
        return best
    for at in range(first, last):
        row = block.rows[unsigned(at)]
        rest = load(block.rest, row + strip, _STRIP)
        best = minimum(best, multiply_add(bits.travel_to[unsigned(row + place)], dark, rest))
    return best


@inlined_kernel
def _cost(bits: Bits, dark: Vector, rest: Vector, high: int, strip: int, trip: int) -> Vector:
    """Of one trip and all after it, for the sets of one strip; infinite where the rule forbids it."""
    cost = multiply_add(bits.travel_to[unsigned(trip)], dark, rest)
    if bits.pruned and bits.blockers[unsigned(trip)] & ~high:
        return infinite_where(cost, _LOW_UNCLEARED, strip, bits.blockers[unsigned(trip)] & ~high)
    return cost


@inlined_kernel
def _sweep_low_stops(bits: Bits, block: Block, high: int, pruned: bool) -> None:
    """The same sweep in small. Completes `low_value`, and fills `rest` for the low nodes."""
    for first in range(BLOCK - 4, -1, -4):  # four sets at a time, since short loops cost more than their work
        _try_low_stop(bits, block, high, 0, first + 2, 1, pruned)
        fold_low(bits, block, high, 1, first + 2)
        _try_low_stop(bits, block, high, 1, first, 2, pruned)
        _try_low_stop(bits, block, high, 0, first, 1, pruned)
        if first:
            stop = _LOWEST_BIT[unsigned(first)]  # its buffer is complete, and serves the sets that come next
            fold_low(bits, block, high, stop, first)
            for four in range(first - (1 << stop), first, 4):
                _try_low_stop(bits, block, high, stop, four, 4, pruned)


@inlined_kernel
def _try_low_stop(
    bits: Bits, block: Block, high: int, stop: int, first: int, sets: int, pruned: bool
) -> None:
    """From every low place, in so many sets from `first`."""
    low_value, travel = block.low_value, load(bits.travel_to, stop * SLOTS, PLACES)
    row = block.low_rows[unsigned(stop)]
    for offset in range(sets):
        low = first + offset
        dark, onward = block.dark[unsigned(low)], low_value[unsigned((low + (1 << stop)) * PLACES + stop)]
        rest = bits.low_repair[unsigned(row + low)] * dark + onward
        block.rest[unsigned(stop * BLOCK + low)] = rest
        cost = multiply_add(dark, travel, rest)
        if pruned:
            cost = infinite_where(cost, bits.blockers, stop * SLOTS, ~(high | low))
        store(low_value, low * PLACES, minimum(cost, load(low_value, low * PLACES, PLACES)))


@inlined_kernel
def _store_places(bits: Bits, block: Block, high: int, count: int, buffers: Floats, best_stop: Bytes) -> None:
    """Write V to the buffers of the cleared high nodes. A table needs it at the low places too."""
    for place in range(0 if len(best_stop) else LOW_BITS, bits.width):
        entry = _entry(bits, block, place, high)
        if place >= _CACHED_BITS:  # for the next block, a little at a time
            prefetch(buffers, entry - BLOCK, BLOCK)
        if not (high | _LOW_MASK) >> place & 1:
            continue
        for strip in range(0, BLOCK, _STRIP):
            store(buffers, entry + strip, _least(bits, block, high, strip, place, 0, count))
        if len(best_stop):
            _record_best_stops(bits, block, high, count, place, buffers, entry, best_stop)
        if count == LOW_BITS:
            buffers[entry + _LOW_MASK] = 0.0
        if place >= LOW_BITS and entry == block.starts[place] and not bits.ancestors[place] & ~high:
            fold(bits, buffers, place, entry, high)


@lean_kernel
def _record_best_stops(
    bits: Bits, block: Block, high: int, count: int, place: int, buffers: Floats, entry: int, best_stop: Bytes
) -> None:
    """At one place, whose V begins at `entry`."""
    for strip in range(0, BLOCK, _STRIP):
        tied = multiply_add(1 + TIE_TOLERANCE, load(buffers, entry + strip, _STRIP), 0.0)
        dark, choice = load(block.dark, strip, _STRIP), filled(0.0, _STRIP)
        for at in range(count):
            row = block.rows[unsigned(at)]
            rest = load(block.rest, row + strip, _STRIP)
            cost = _cost(bits, dark, rest, high, strip, row + place)
            choice = where_at_most(cost, tied, _NUMBERS[unsigned(row >> LOW_BITS)], choice)
        store_bytes(block.choice, strip, choice)
    table, below = best_stop[place], (1 << place) - 1
    first = (high >> 1 & ~below) | (high & below)
    if place >= LOW_BITS:
        store(table, first, load(block.choice, 0, BLOCK))
        return
    for half in range(BLOCK // 2):
        low = (half & ~below) << 1 | 1 << place | (half & below)
        table[unsigned(first + half)] = block.choice[unsigned(low)]
