"""The Bellman equation as one downward sweep over cleared sets.

With C the cleared set, L the crew's place and dark(C) the customers without service:

    V(C, L)    = min over a not in C of  travel[L, a] · dark(C) + rest(C, a)
    rest(C, a) = expected repair time of a · dark(C) + E[V(C ∪ {a} ∪ whatever proves sound, a)]

C is an integer in which ancestors have higher bits than their descendants. V(C ∪ {a}, a) is read once, 2^a
sets after it is written, so bit a needs a buffer of 2^a values: entries 2^a to 2^(a+1) − 1 of `buffers`.

Sets are taken in blocks of 64 that differ only in the six low bits. Every (L, a) pair with a high bit is then
one vector operation across the block. The low stops go one set at a time, as a vector across the low places.
"""

from typing import NamedTuple

import numpy as np

from trnrp.runtime.arrays import Bytes, Floats, Ints
from trnrp.runtime.jit import inlined_kernel, kernel, lean_kernel
from trnrp.runtime.lanes import (
    Vector,
    filled,
    infinite_where,
    lesser,
    load,
    load_column,
    multiply_add,
    store,
    store_bytes,
    where_at_most,
)

LOW_BITS = 6
BLOCK = 1 << LOW_BITS
PLACES = 8  # the low places, padded to a whole vector
TIE_TOLERANCE = 1e-12  # stops this close to the best are tied, and the highest bit wins

_LOW_MASK = BLOCK - 1
_LOW_UNCLEARED = ~np.arange(BLOCK)
_LOWEST_BIT = np.array([(low & -low).bit_length() - 1 for low in range(BLOCK)])

_unsigned = np.uint64  # an unsigned index spares the test for a negative one


class Bits(NamedTuple):
    """A forest with its nodes numbered by bit."""

    ancestors: Ints  # mask
    descendants: Ints  # count; they are the bits just below
    probability: Floats
    repair_time: Floats
    customers: Floats
    low_dark: (
        Floats  # flat [low nodes whose high ancestors are cleared, low set]: dark customers at low nodes
    )
    travel_to: Floats  # flat [a, L], with rows of `stride`
    blockers: Ints  # likewise: the mask that the pruning rule wants cleared before the crew goes from L to a
    stride: int
    pruned: bool


class Outputs(NamedTuple):
    probes: Ints  # the sets to report on, ascending
    probe_dark: Floats
    probe_rest: Floats  # [probe, a]; infinite where a is cleared
    best_stop: Bytes  # [L, C without bit L]; no rows when no table is wanted


class Block(NamedTuple):
    """Scratch for one block."""

    dark: Floats  # [set]
    rest: Floats  # flat [a, set]; infinite where a is cleared
    by_high_stop: Floats  # flat [low L, set]: V over the high stops alone
    low_value: Floats  # flat [set, low L]: V; each column is also its node's buffer
    stops: Ints  # the low nodes, then the uncleared high ones
    choice: Bytes  # [set]


@lean_kernel
def sweep_blocks(bits: Bits, block: Block, buffers: Floats, top: int, bottom: int, outputs: Outputs) -> None:
    """Sweep the sets from `top` − 1 down to `bottom`, both multiples of BLOCK.

    Invariant: before a block, the buffer of each high node outside it holds that node's post-decision values.
    The buffer that `bottom` completes is left for the caller to fold, since it can be gigabytes long.
    """
    probe = len(outputs.probes) - 1
    while probe >= 0 and outputs.probes[probe] >= top:
        probe -= 1
    for high in range(top - BLOCK, bottom - 1, -BLOCK):
        count = _load_high_stops(bits, block, high, buffers)
        for place in range(LOW_BITS):
            store(block.by_high_stop, place * BLOCK, _minimum(bits, block, high, place, LOW_BITS, count))
        _sweep_low_stops(bits, block, high)
        _store_high_places(bits, block, high, count, buffers, high != bottom)
        if len(outputs.best_stop):
            _record_best_stops(bits, block, high, count, outputs.best_stop)
        while probe >= 0 and outputs.probes[probe] >= high:
            low = outputs.probes[probe] - high
            outputs.probe_dark[probe] = block.dark[low]
            for at in range(count):
                outputs.probe_rest[probe, block.stops[at]] = block.rest[block.stops[at] * BLOCK + low]
            probe -= 1


@lean_kernel
def fold(buffers: Floats, node: int, bit: int, between: int, chance: float, first: int, last: int) -> None:
    """Average one descendant out of a node's buffer: T[C] = p · T[C] + (1 − p) · T[C ∪ {bit}].

    Only entries where the nodes `between` the two are cleared change, for only there does the repair reveal
    the descendant. Entries `first` to `last` − 1 are done, an aligned stretch whose length is a power of two.
    """
    step = 1 << bit
    run = min(step, last - first)
    entry = first | between
    while entry < last and not entry & step:
        start = (1 << node) + entry
        if run < PLACES:
            for at in range(start, start + run):
                sound = (1 - chance) * buffers[_unsigned(at + step)]
                buffers[_unsigned(at)] = chance * buffers[_unsigned(at)] + sound
        else:
            for at in range(start, start + run, PLACES):
                sounds = multiply_add(1 - chance, load(buffers, at + step, PLACES), 0.0)
                store(buffers, at, multiply_add(chance, load(buffers, at, PLACES), sounds))
        entry = (entry | (2 * step - 1)) + 1 | between


@inlined_kernel
def _load_high_stops(bits: Bits, block: Block, high: int, buffers: Floats) -> int:
    """Fill `dark`, and `rest` and `stops` for the uncleared high nodes. Return the length of `stops`."""
    ancestors, size = bits.ancestors, len(bits.ancestors)
    high_dark, reached, count = 0.0, 0, LOW_BITS
    for node in range(LOW_BITS):
        reached |= (not ancestors[node] & ~(high | _LOW_MASK)) << node
    for node in range(LOW_BITS, size):
        high_dark += bits.customers[node] * ((ancestors[node] | 1 << node) & ~high != 0)
        block.stops[_unsigned(count)] = node
        count += ~high >> node & 1
    dark = multiply_add(1.0, load(bits.low_dark, reached * BLOCK, BLOCK), high_dark)
    store(block.dark, 0, dark)
    for at in range(LOW_BITS, count):
        stop = block.stops[at]
        onward = load(buffers, 1 << stop | high & ((1 << stop) - 1), BLOCK)
        store(block.rest, stop * BLOCK, multiply_add(_expected_repair(bits, stop, ~high), dark, onward))
    return count


@inlined_kernel
def _expected_repair(bits: Bits, stop: int, uncleared: int) -> float:
    node = _unsigned(stop)
    chance = bits.probability[node]
    return float(bits.repair_time[node] * (chance if bits.ancestors[node] & uncleared else 1.0))


@inlined_kernel
def _minimum(bits: Bits, block: Block, high: int, place: int, first: int, last: int) -> Vector:
    """V at one place for every set of the block, over `stops[first:last]`."""
    dark, best = load(block.dark, 0, BLOCK), filled(np.inf, BLOCK)
    for at in range(first, last):
        best = lesser(_cost(bits, block, dark, high, place, block.stops[_unsigned(at)]), best)
    return best


@inlined_kernel
def _cost(bits: Bits, block: Block, dark: Vector, high: int, place: int, stop: int) -> Vector:
    """Of one trip and all after it, for every set of the block; infinite where the rule forbids it."""
    pair = _unsigned(stop * bits.stride + place)
    cost = multiply_add(bits.travel_to[pair], dark, load(block.rest, stop * BLOCK, BLOCK))
    if bits.pruned and bits.blockers[pair] & ~high:
        return infinite_where(cost, _LOW_UNCLEARED, 0, bits.blockers[pair] & ~high)
    return cost


@inlined_kernel
def _sweep_low_stops(bits: Bits, block: Block, high: int) -> None:
    """The same sweep in small. Fills `low_value`, and `rest` for the low nodes."""
    low_value = block.low_value
    all_cleared = high + BLOCK == 1 << len(bits.ancestors)
    for low in range(_LOW_MASK, -1, -1):
        uncleared, dark = ~(high | low), block.dark[_unsigned(low)]
        best = load_column(block.by_high_stop, low, BLOCK, PLACES)
        waiting = _LOW_MASK - low
        if all_cleared and not waiting:
            best = filled(0.0, PLACES)
        while waiting:
            stop = _LOWEST_BIT[_unsigned(waiting)]
            waiting &= waiting - 1
            onward = low_value[_unsigned((low | 1 << stop) * PLACES + stop)]
            onward += _expected_repair(bits, stop, uncleared) * dark
            block.rest[_unsigned(stop * BLOCK + low)] = onward
            cost = multiply_add(dark, load(bits.travel_to, stop * bits.stride, PLACES), onward)
            if bits.pruned:
                cost = infinite_where(cost, bits.blockers, stop * bits.stride, uncleared)
            best = lesser(cost, best)
        store(low_value, low * PLACES, best)
        complete = _LOWEST_BIT[_unsigned(low)]
        if complete > 0 and not bits.ancestors[_unsigned(complete)] & uncleared:
            for bit in range(complete - bits.descendants[complete], complete):
                between, chance = bits.ancestors[bit] & ((1 << complete) - 1), bits.probability[bit]
                for entry in range(low, low + (1 << complete)):
                    if entry & (between | 1 << bit) == between:
                        own = _unsigned(entry * PLACES + complete)
                        sound = (1 - chance) * low_value[own + _unsigned(PLACES << bit)]
                        low_value[own] = chance * low_value[own] + sound


@inlined_kernel
def _store_high_places(bits: Bits, block: Block, high: int, count: int, buffers: Floats, folds: bool) -> None:
    size = len(bits.ancestors)
    for place in range(LOW_BITS, size):
        if high >> place & 1:
            start = 1 << place | high & ((1 << place) - 1)
            store(buffers, start, _minimum(bits, block, high, place, 0, count))
            if high + BLOCK == 1 << size:
                buffers[start + _LOW_MASK] = 0.0
            if start == 1 << place and folds and not bits.ancestors[place] & ~high:
                for bit in range(place - bits.descendants[place], place):
                    if bits.probability[bit] < 1:
                        between = bits.ancestors[bit] & (start - 1)
                        fold(buffers, place, bit, between, bits.probability[bit], 0, start)


@lean_kernel
def _record_best_stops(bits: Bits, block: Block, high: int, count: int, best_stop: Bytes) -> None:
    dark = load(block.dark, 0, BLOCK)
    for place in range(len(bits.ancestors)):
        if place >= LOW_BITS and not high >> place & 1:
            continue
        tied = multiply_add(1 + TIE_TOLERANCE, _minimum(bits, block, high, place, 0, count), 0.0)
        choice = filled(0.0, BLOCK)
        for at in range(count):
            stop = block.stops[_unsigned(at)]
            choice = where_at_most(_cost(bits, block, dark, high, place, stop), tied, stop, choice)
        if place >= LOW_BITS:
            store_bytes(best_stop[place], without_bit(high, place), choice)
            continue
        store_bytes(block.choice, 0, choice)
        for half in range(BLOCK // 2):
            low = (half >> place << (place + 1)) | (1 << place) | (half & ((1 << place) - 1))
            best_stop[place, _unsigned(high // 2 + half)] = block.choice[_unsigned(low)]


@kernel
def without_bit(cleared: int, bit: int) -> int:
    return (cleared >> (bit + 1) << bit) | (cleared & ((1 << bit) - 1))
