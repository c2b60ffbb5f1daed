"""The moves that a walk of the relaxation may make in one storm, with its ng-route memory.

A stop is *early* while its node is hidden, and *restoring* at a known fault. Place v is node v after an early
stop, place m + v is the same node after a restoring one, and place 2m is the start. A walk's *state* is its
place and a mask, which says which of that node's few neighbours it remembers having cleared.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.offline.levels import Singles, fill_loads
from trnrp.penalised.problem import PenalisedStorm
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

EARLY, RESTORE, RELEASE, REVEAL = range(4)  # the last two: a parent gains service, after a visit or before
LANES = 16


class Places(NamedTuple):
    """What the storm's faults allow."""

    duration: Floats  # [from place, to place]; infinite for a move that no route makes
    possible: Flags  # [event, node, level]
    load: Singles  # by level: the fewest customers dark; infinite where no dark set has that size


class Memory(NamedTuple):
    remembers: Flags  # [node, neighbour]
    carries: Flags  # [from node, to node]: whether the move keeps what the mask holds


class Moves(NamedTuple):
    """Lists of moves: one for each state, and then one for each place, of those that all its masks share."""

    neighbours: Ints  # [node, bit of the mask], filled up with m
    first_state: Ints  # by place
    place: Ints  # by state
    first_move: Ints  # by list
    target: NDArray[np.int32]  # a state
    duration: Singles


def lay_out_places(storm: PenalisedStorm) -> Places:
    network, faulty = storm.network, storm.faulty
    count, parent, size = len(faulty), network.parent, network.size
    nodes, hidden = np.arange(count), parent >= 0
    covers = (nodes[:, None] <= nodes) & (nodes < network.end[:, None])  # [ancestor or self, node]
    itself = np.eye(count, dtype=np.bool_)
    above = covers & ~itself
    holder = (nodes[:, None] * (covers & faulty[:, None])).max(axis=0)  # the nearest fault at or above
    anchor = holder[parent]  # the nearest above: the node is hidden for as long as that one is dark
    banned = np.block(
        [
            [itself, itself | above[anchor]],
            [(covers | covers[anchor]).T, covers.T],
            [np.zeros(count, dtype=np.bool_), hidden],
        ]
    )
    banned |= ~np.append(hidden, faulty) | ~np.concatenate([hidden, faulty, [True]])[:, None]
    node_at = np.concatenate([nodes, nodes, [count]])
    repairs = np.append(network.probability * network.repair_time, network.repair_time)
    duration = np.where(banned, np.inf, network.travel[node_at][:, node_at[:-1]] + repairs)

    below, top = network.size_below, network.top
    lowest = np.where([hidden, faulty, hidden, hidden], [below[anchor], below, below, below], top + 1)
    lit_above = size @ above
    highest = top - np.array([0 * size, size @ above[holder], lit_above, lit_above])
    levels = np.arange(top + 1)
    possible = (lowest[..., None] <= levels) & (levels <= highest[..., None])
    return Places(duration, possible, _least_loads(storm, holder))


def _least_loads(storm: PenalisedStorm, holder: Ints) -> Singles:
    network, faults = storm.network, np.flatnonzero(storm.faulty)
    number = np.searchsorted(faults, holder)
    customers = np.bincount(number, network.customers).astype(np.float64)
    size = np.bincount(number, network.size).astype(np.int64)
    load = np.empty(network.top + 1 + 2 * LANES, np.float32)  # vectors read past the top
    least = np.full((len(faults) + 1, len(load)), np.inf)
    fill_loads(np.searchsorted(faults, network.end[faults]), customers, size, least, load)
    return load


def count_states(places: Places, memory: Memory) -> Ints:
    """By place: one for each mask, and none at a place that the storm does not have."""
    masks = 1 << memory.remembers[:-1].sum(axis=1)
    return np.append(np.tile(masks, 2) * (places.duration < np.inf).any(axis=0), 1)


def no_memory(count: int) -> Memory:
    return Memory(*np.zeros((2, count + 1, count + 1), dtype=np.bool_))


def lay_out_moves(places: Places, memory: Memory) -> Moves:
    count = len(memory.remembers) - 1
    bits = max(1, memory.remembers.sum(axis=1).max())
    neighbours = np.sort(np.where(memory.remembers, np.arange(count + 1), count))[:, :bits].copy()
    allowed, masks = places.duration < np.inf, count_states(places, memory)
    first_state = np.append(0, np.cumsum(masks))
    near = np.tile((memory.remembers | memory.carries)[:count, :count], (2, 2))
    most = int(allowed.sum() + masks[:-1] @ (near & allowed[:-1]).sum(axis=1))
    moves = Moves(
        neighbours,
        first_state,
        np.repeat(np.arange(len(masks)), masks),
        np.zeros(first_state[-1] + len(masks) + 1, dtype=np.int64),
        np.zeros(most, dtype=np.int32),
        np.zeros(most, dtype=np.float32),
    )
    _list_moves(places, memory, moves)
    return moves


@inlined_kernel
def mask_of(moves: Moves, node: int, cleared: int) -> int:
    """The mask at `node` that remembers every one of its neighbours in this set."""
    mask = 0
    for bit in range(moves.neighbours.shape[1]):
        mask |= (cleared >> moves.neighbours[node, bit] & 1) << bit
    return mask


@lean_kernel
def _list_moves(places: Places, memory: Memory, moves: Moves) -> None:
    count, states, filled = len(memory.remembers) - 1, len(moves.place), 0
    for number in range(len(moves.first_move) - 1):
        place = moves.place[number] if number < states else number - states
        here = count if place == 2 * count else place % count
        mask = number - moves.first_state[place] if number < states else 0
        cleared = 1 << here if here < count else 0
        for bit in range(moves.neighbours.shape[1]):
            cleared |= (mask >> bit & 1) << moves.neighbours[here, bit]
        for stop in range(count):
            near = memory.remembers[here, stop] or memory.carries[here, stop]
            if near != (number < states) or cleared >> stop & 1:
                continue
            for ahead in (stop, count + stop):
                if places.duration[place, ahead] < np.inf:
                    moves.target[filled] = moves.first_state[ahead] + mask_of(moves, stop, cleared)
                    moves.duration[filled] = places.duration[place, ahead]
                    filled += 1
        moves.first_move[number + 1] = filled
