"""ng-route memory: a walk may not return to a fault that it has stayed near ever since it was there.

Each fault has a few neighbours. A *mask* says which of them the walk remembers while it stands at the fault.
Every neighbour more doubles the states, and rules out more of the short cycles that make a walk cheap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.offline.levels import Levels, Singles
from trnrp.runtime.arrays import Floats, Ints


class NgMemory(NamedTuple):
    """A move is *near* when one end is a neighbour of the other. Any other move forgets everything."""

    neighbours: Ints  # [fault, bit of the mask]
    after: NDArray[np.int16]  # [from fault, to fault, mask]: the new mask, or −1 where the move is ruled out
    near_moves: Ints  # rows of (from place, to fault)
    far_duration: Singles  # as in `Levels`, but infinite for the near moves


def lay_out_memory(levels: Levels, travel: Floats, bits: int) -> NgMemory:
    count, masks = len(levels.size), np.arange(1 << bits)
    if bits == 0:
        after = np.zeros((count + 1, count, 1), dtype=np.int16)
        return NgMemory(np.empty((count, 0), np.int64), after, np.empty((0, 2), np.int64), levels.duration)
    round_trip = travel[:count, :count] + travel[:count, :count].T
    np.fill_diagonal(round_trip, np.inf)
    neighbours = np.ascontiguousarray(np.argsort(round_trip, axis=1, kind="stable")[:, :bits])
    bit = np.zeros((count + 1, count + 1), dtype=np.int16)  # [fault, neighbour]; the start has none
    bit[np.arange(count)[:, None], neighbours] = 1 << np.arange(bits)
    near = (bit + bit.T)[:, :count] > 0
    after = np.repeat(bit.T[:, :count, None], len(masks), axis=2)
    for position in range(bits):
        after[:count] |= bit.T[neighbours[:, position], :count, None] * (masks >> position & 1 == 1)
    after[~near] = 0
    after[bit[:, :count, None] & masks != 0] = -1
    near_by_place = near[levels.fault_at]
    possible = np.inf > np.minimum(levels.duration[:count], levels.duration[count:]).T
    far_duration = np.where(np.tile(near_by_place.T, (2, 1)), np.float32(np.inf), levels.duration)
    near_moves = np.ascontiguousarray(np.argwhere(near_by_place & possible))
    return NgMemory(neighbours, after, near_moves, np.ascontiguousarray(far_duration))
