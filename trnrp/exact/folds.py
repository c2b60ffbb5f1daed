"""The expectation over what a repair reveals, taken in place in the repaired node's buffer T.

A fold averages out one descendant at a time, deepest first: T[C] = p · T[C] + (1 − p) · T[C ∪ {descendant}].
Each entry meets the same operations in the same order, however the sweep is cut into slices.
"""

from trnrp.exact.records import PLACES, Bits, Block, unsigned
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.lanes import load, multiply_add, store

_FOLD_TILE = 512  # entries of each buffer that go through a whole fold while they are in the cache


@lean_kernel
def fold_across(buffers: Floats, stride: int, pairs: Ints, chances: Floats, first: int, count: int) -> None:
    """Average top nodes out of an ancestor's buffers, in `count` entries of each from `first`.

    A row of `pairs` numbers two buffers: that with the descendant uncleared, and that with it cleared.
    """
    tile = min(count, _FOLD_TILE)
    for at in range(first, first + count, tile):
        for row in range(len(pairs)):
            _average(buffers, pairs[row, 0] * stride + at, pairs[row, 1] * stride + at, tile, chances[row])


@inlined_kernel
def _average(buffers: Floats, faulty: int, sound: int, count: int, chance: float) -> None:
    """One descendant, for `count` consecutive sets: a power of two."""
    while count >= PLACES:
        count -= PLACES
        otherwise = multiply_add(1 - chance, load(buffers, sound + count, PLACES), 0.0)
        own = load(buffers, faulty + count, PLACES)
        store(buffers, faulty + count, multiply_add(chance, own, otherwise))
    while count:
        count -= 1
        at = unsigned(faulty + count)
        buffers[at] = chance * buffers[at] + (1 - chance) * buffers[unsigned(sound + count)]


@lean_kernel
def fold(bits: Bits, buffers: Floats, node: int, start: int, high: int) -> None:
    """Average a node's descendants within the slice out of its complete buffer, deepest first.

    Only entries where the nodes between the two are cleared change, for only there does the repair reveal
    the descendant.
    """
    last = ((1 << node) - 1) & bits.slice_mask
    for bit in range(node - bits.descendants[node], node):
        step, chance = 1 << bit, bits.probability[bit]
        if chance < 1 and step <= last and not bits.ancestors[bit] & ~(high | last):
            entry = between = bits.ancestors[bit] & last
            while entry <= last:
                _average(buffers, start + entry, start + entry + step, step, chance)
                entry = (entry | (2 * step - 1)) + 1 | between


@inlined_kernel
def fold_low(bits: Bits, block: Block, high: int, node: int, first: int) -> None:
    """As `fold`, for a low node whose buffer begins at the set `first`, if its repair restores service."""
    if bits.ancestors[unsigned(node)] & ~(high | first):
        return
    low_value, last = block.low_value, (1 << node) - 1
    for bit in range(node - bits.descendants[node], node):
        step, chance = 1 << bit, bits.probability[bit]
        entry = between = bits.ancestors[bit] & last
        while entry <= last:
            own = unsigned((first + entry) * PLACES + node)
            sound = low_value[own + unsigned(step * PLACES)]
            low_value[own] = chance * low_value[own] + (1 - chance) * sound
            entry = ((entry | step) + 1) & ~step | between
