"""The Bellman equation as one downward sweep over cleared sets.

With C the cleared set, L the crew's place and dark(C) the customers without service:

    V(C, L)    = min over a not in C of  travel[L, a] · dark(C) + rest(C, a)
    rest(C, a) = expected repair time of a · dark(C) + E[V(C ∪ {a} ∪ whatever proves sound, a)]

C is an integer in which ancestors have higher bits than their descendants. V(C ∪ {a}, a) is read once, 2^a
sets after it is written, so bit a needs a buffer of 2^a values: entries 2^a to 2^(a+1) − 1 of `buffers`.

Sets are taken in blocks of 64 that differ only in the six low bits. Every (L, a) pair with a high bit is then
a vector operation across the block, and only the low pairs go one set at a time.
"""

from typing import NamedTuple

import numpy as np

from trnrp.runtime.arrays import Bytes, Floats, Ints
from trnrp.runtime.jit import kernel

LOW_BITS = 6
BLOCK = 1 << LOW_BITS
TIE_TOLERANCE = 1e-12  # stops this close to the best are tied, and the highest bit wins

_LOW_MASK = BLOCK - 1
_MEMBERS_FIRST = np.array(
    [sorted(range(LOW_BITS), key=lambda bit: -(low >> bit & 1)) for low in range(BLOCK)], dtype=np.uint64
)
_MEMBER_COUNT = np.array([low.bit_count() for low in range(BLOCK)])
_unsigned = np.uint64  # an unsigned index spares the test for a negative one, which stops vectorisation


class Bits(NamedTuple):
    """A forest with its nodes numbered by bit."""

    ancestors: Ints  # mask
    descendants: Ints  # count; they are the bits just below
    probability: Floats
    repair_time: Floats
    customers: Floats
    travel: Floats  # with a last column of zeros, for the padding
    blockers: Ints  # [L, a]: the mask that the pruning rule wants cleared before the crew goes from L to a
    low_dark: Floats  # [low nodes whose high ancestors are cleared, low set]: dark customers at low nodes


class Outputs(NamedTuple):
    probes: Ints  # the sets to report on, ascending
    probe_dark: Floats
    probe_rest: Floats  # [probe, a]; infinite where a is cleared
    best_stop: Bytes  # [L, C without bit L]; no rows when no table is wanted


class _Block(NamedTuple):
    """Scratch for one block. `rest` and `value` have a row of BLOCK entries for each node."""

    dark: Floats
    rest: Floats  # infinite where the node is cleared, and in a last row that pads groups of four
    value: Floats
    stops: Ints
    group: Ints


@kernel(fastmath={"contract"})
def fold(
    values: Floats, start: int, bit: int, between: int, probability: float, first: int, last: int
) -> None:
    """Average one descendant out of the buffer at `start`: T[C] = p · T[C] + (1 − p) · T[C ∪ {bit}].

    Only entries where the nodes `between` the repair and the descendant are cleared change, for only there
    does the repair reveal it. `first` and `last` count entries without `bit`, and span a power of two.
    """
    step = 1 << bit
    run = min(step, last - first)
    for pair in range(first, last, run):
        entry = (pair >> bit << (bit + 1)) | (pair & (step - 1))
        if entry & between == between:
            faulty, sound = _unsigned(start + entry), _unsigned(start + entry + step)
            for offset in range(_unsigned(run)):
                shift = _unsigned(offset)
                kept = probability * values[faulty + shift]
                values[faulty + shift] = kept + (1 - probability) * values[sound + shift]


@kernel(fastmath={"contract"})
def sweep_blocks(bits: Bits, buffers: Floats, top: int, bottom: int, outputs: Outputs) -> None:
    """Sweep the sets from `top` − 1 down to `bottom`, both multiples of BLOCK.

    Invariant: before a block, the buffer of each high node outside it holds that node's post-decision values.
    The buffer that `bottom` completes is left for the caller to fold, since it can be gigabytes long.
    """
    size = len(bits.ancestors)
    block = _Block(
        dark=np.empty(BLOCK),
        rest=np.full((size + 1) * BLOCK, np.inf),
        value=np.zeros(size * BLOCK),
        stops=np.empty(size, dtype=np.int64),
        group=np.empty(size + 3, dtype=np.int64),
    )
    probe = np.searchsorted(outputs.probes, top) - 1
    for high in range(top - BLOCK, bottom - 1, -BLOCK):
        _count_dark(bits, block, high)
        count = _load_high_stops(bits, block, high, buffers)
        _minimise(bits, block, high, count, _LOW_MASK)
        _sweep_low_bits(bits, block, high)
        for stop in range(LOW_BITS):
            block.stops[count + stop] = stop
        _minimise(bits, block, high, count + LOW_BITS, high)
        _store_high_places(bits, block, high, buffers, high != bottom)
        if len(outputs.best_stop):
            _record_best_stops(bits, block, high, count + LOW_BITS, outputs.best_stop)
        while probe >= 0 and outputs.probes[probe] >= high:
            low = outputs.probes[probe] - high
            outputs.probe_dark[probe] = block.dark[low]
            for stop in block.stops[: count + LOW_BITS]:
                outputs.probe_rest[probe, stop] = block.rest[stop * BLOCK + low]
            probe -= 1


@kernel(fastmath={"contract"})
def _count_dark(bits: Bits, block: _Block, high: int) -> None:
    ancestors, dark, low_dark = bits.ancestors, block.dark, bits.low_dark
    high_dark, reached = 0.0, 0
    for node in range(LOW_BITS, len(ancestors)):
        high_dark += bits.customers[node] if (ancestors[node] | 1 << node) & ~high else 0.0
    for node in range(LOW_BITS):
        reached |= 0 if ancestors[node] & ~(high | _LOW_MASK) else 1 << node
    for low in range(BLOCK):
        dark[low] = high_dark + low_dark[reached, low]


@kernel(fastmath={"contract"})
def _load_high_stops(bits: Bits, block: _Block, high: int, buffers: Floats) -> int:
    """Fill `rest` and `stops` for the uncleared high nodes, and return how many they are."""
    dark, rest = block.dark, block.rest
    count = 0
    for stop in range(LOW_BITS, len(bits.ancestors)):
        if not high >> stop & 1:
            block.stops[count] = stop
            count += 1
            repair = bits.repair_time[stop] * (
                bits.probability[stop] if bits.ancestors[stop] & ~high else 1.0
            )
            row, start = _unsigned(stop * BLOCK), _unsigned(1 << stop | high & ((1 << stop) - 1))
            for low in range(BLOCK):
                rest[row + _unsigned(low)] = buffers[start + _unsigned(low)] + repair * dark[low]
    return count


@kernel(fastmath={"contract"})
def _minimise(bits: Bits, block: _Block, high: int, count: int, places: int) -> None:
    """`value` of each place in the mask `places`: the least over the first `count` stops.

    Stops go four at a time, so that a row of `value` is loaded and stored a quarter as often.
    """
    dark, rest, value, stops, group = block
    travel, blockers, size = bits.travel, bits.blockers, len(bits.ancestors)
    for place in range(size):
        if not places >> place & 1:
            continue
        row = _unsigned(place * BLOCK)
        for low in range(BLOCK):
            value[row + _unsigned(low)] = np.inf
        free = 0
        for at in range(count):
            stop = stops[at]
            needed = blockers[place, stop] & ~high
            if needed == 0:
                group[free] = stop
                free += 1
            elif needed < BLOCK:
                time, source = travel[place, stop], _unsigned(stop * BLOCK)
                for low in range(BLOCK):
                    cost = time * dark[low] + rest[source + _unsigned(low)] if not needed & ~low else np.inf
                    value[row + _unsigned(low)] = _lesser(cost, value[row + _unsigned(low)])
        group[free] = group[free + 1] = group[free + 2] = size
        for at in range(0, free, 4):
            a, b, c, d = group[at], group[at + 1], group[at + 2], group[at + 3]
            to_a, to_b, to_c, to_d = travel[place, a], travel[place, b], travel[place, c], travel[place, d]
            for low in range(BLOCK):
                load = dark[low]
                by_a = to_a * load + rest[_unsigned(a * BLOCK + low)]
                by_b = to_b * load + rest[_unsigned(b * BLOCK + low)]
                by_c = to_c * load + rest[_unsigned(c * BLOCK + low)]
                by_d = to_d * load + rest[_unsigned(d * BLOCK + low)]
                best = _lesser(_lesser(by_a, by_b), _lesser(by_c, by_d))
                value[row + _unsigned(low)] = _lesser(best, value[row + _unsigned(low)])


@kernel(fastmath={"contract"})
def _sweep_low_bits(bits: Bits, block: _Block, high: int) -> None:
    """The same sweep in small, for low stops from low places. Each row of `value` is its node's buffer."""
    dark, rest, value = block.dark, block.rest, block.value
    ancestors, travel, blockers = bits.ancestors, bits.travel, bits.blockers
    if high + BLOCK == 1 << len(ancestors):
        for place in range(LOW_BITS):
            value[place * BLOCK + _LOW_MASK] = 0.0
    for low in range(_LOW_MASK, -1, -1):
        uncleared, load, members = ~(high | low), dark[_unsigned(low)], _MEMBER_COUNT[_unsigned(low)]
        for outside in range(members, LOW_BITS):
            stop = _MEMBERS_FIRST[_unsigned(low), _unsigned(outside)]
            repair = bits.repair_time[stop] * (bits.probability[stop] if ancestors[stop] & uncleared else 1.0)
            entry = np.int64(stop) * BLOCK + low
            onward = value[_unsigned(entry + (1 << np.int64(stop)))] + repair * load
            rest[_unsigned(entry)] = onward
            for inside in range(members):
                place = _MEMBERS_FIRST[_unsigned(low), _unsigned(inside)]
                if not blockers[place, stop] & uncleared:
                    own = _unsigned(np.int64(place) * BLOCK + low)
                    value[own] = _lesser(travel[place, stop] * load + onward, value[own])
        complete = np.int64(_MEMBERS_FIRST[_unsigned(low), 0])
        if members and bits.descendants[complete] and not ancestors[complete] & uncleared:
            _fold_descendants(bits, complete, value, complete * BLOCK + low)


@kernel(fastmath={"contract"})
def _store_high_places(bits: Bits, block: _Block, high: int, buffers: Floats, may_fold: bool) -> None:
    value, size = block.value, len(bits.ancestors)
    for place in range(LOW_BITS, size):
        if high >> place & 1:
            if high + BLOCK == 1 << size:
                value[place * BLOCK + _LOW_MASK] = 0.0
            below = high & ((1 << place) - 1)
            row, start = _unsigned(place * BLOCK), _unsigned(1 << place | below)
            for low in range(BLOCK):
                buffers[start + _unsigned(low)] = value[row + _unsigned(low)]
            if below == 0 and may_fold and not bits.ancestors[place] & ~high:
                _fold_descendants(bits, place, buffers, 1 << place)


@kernel(fastmath={"contract"})
def _fold_descendants(bits: Bits, node: int, values: Floats, start: int) -> None:
    """Turn a complete buffer into expectations over what the repair reveals, deepest descendant first."""
    for bit in range(node - bits.descendants[node], node):
        if bits.probability[bit] < 1:
            between = bits.ancestors[bit] & ((1 << node) - 1)
            fold(values, start, bit, between, bits.probability[bit], np.int64(0), 1 << (node - 1))


@kernel(fastmath={"contract"})
def _record_best_stops(bits: Bits, block: _Block, high: int, count: int, best_stop: Bytes) -> None:
    dark, rest, stops = block.dark, block.rest, block.stops
    least, choice = np.empty(BLOCK), np.zeros(BLOCK, dtype=np.int64)
    for place in range(len(bits.ancestors)):
        if place >= LOW_BITS and not high >> place & 1:
            continue
        for low in range(BLOCK):
            least[low] = np.inf
        for at in range(count):
            stop = stops[(at - LOW_BITS) % count]  # the low stops first, so that bits ascend
            time, needed = bits.travel[place, stop], bits.blockers[place, stop] & ~high
            for low in range(BLOCK):
                cost = time * dark[low] + rest[_unsigned(stop * BLOCK + low)]
                usable = (cost < np.inf) & (needed & ~low == 0)
                choice[low] = stop if usable & (cost <= least[low] * (1 + TIE_TOLERANCE)) else choice[low]
                least[low] = _lesser(cost, least[low]) if usable else least[low]
        for low in range(BLOCK):
            if (high | low) >> place & 1:
                best_stop[place, without_bit(high | low, place)] = choice[low]


@kernel
def without_bit(cleared: int, bit: int) -> int:
    return (cleared >> (bit + 1) << bit) | (cleared & ((1 << bit) - 1))


@kernel
def _lesser(a: float, b: float) -> float:
    return a if a < b else b  # one instruction, where min() would look for NaN
