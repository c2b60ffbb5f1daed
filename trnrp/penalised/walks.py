"""The kernels of the relaxation: the cheapest walk through the levels at given prices.

A walk knows its state, the size u of the nodes that are not cleared and the size q of those that are cleared
but still dark. It does not know which nodes those are. The level is u + q. An early stop moves its node's
size from u to q. A restoring stop takes it from u, and service then spreads depth first. Each node that it
reaches is either released from q or revealed. A revealed node is taken from u if it is sound, and else stays
dark with all below it. Every route is a walk, so the cheapest walk bounds them all.

Every stop lowers u, so a row holds the costs for all q at one u, and is filled a vector at a time.
"""

from typing import NamedTuple

import numpy as np

from trnrp.offline.levels import Singles
from trnrp.penalised.moves import EARLY, LANES, RELEASE, REVEAL, Moves, Places
from trnrp.penalised.problem import PenalisedStorm, ScaledForest
from trnrp.runtime.arrays import Ints, aligned
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.lanes import Vector, lesser, load, multiply_add, plus, store

NEVER = np.float32(np.inf)


class Walks(NamedTuple):
    """Costs to go, in rows of `width` values of q. Each u has `rows` rows, one after the other in `cost`.

    A walk whose q would pass the width is left out, so the costs are bounds only if it exceeds the top level.

    The first rows are for entering each state, with u and q as before its stop. A state's row for leaving
    comes later. Before it, for a restoring stop, are the rows for service reaching each node below.
    """

    cost: Singles
    leaving: Ints  # by place: the row of its first mask
    price: Singles  # [event, node, level]
    price_row: Singles  # [event, node, q] at the u in hand, flattened; infinite where u or q forbids it
    slope: Singles  # the storm's, flattened and padded
    rows: int
    width: int


def rows_to_leave(network: ScaledForest) -> Ints:
    """By place: the rows that each of its states has besides the one for entering."""
    count = len(network.end)
    return np.concatenate([np.ones(count, dtype=np.int64), network.end - np.arange(count), [1]])


def empty_walks(storm: PenalisedStorm, moves: Moves, width: int) -> Walks:
    network, count, masks = storm.network, len(storm.faulty), np.diff(moves.first_state)
    ends = len(moves.place) + np.cumsum(masks * rows_to_leave(network))
    rows = int(ends[-1]) + network.top // width + 1  # a shifted load may pass the last row
    return Walks(
        cost=aligned((network.top + 1) * rows * width, 0.0, np.float32),
        leaving=ends - masks,
        price=np.zeros((4, count, network.top + 1), np.float32),
        price_row=np.zeros(4 * count * width, np.float32),
        slope=np.append(storm.charge.slope, np.zeros(LANES)).astype(np.float32),
        rows=rows,
        width=width,
    )


@inlined_kernel
def cell(walks: Walks, u: int, row: int, q: int) -> int:
    return (u * walks.rows + row) * walks.width + q


@lean_kernel
def sweep_walks(storm: PenalisedStorm, places: Places, moves: Moves, walks: Walks) -> None:
    network = storm.network
    for u in range(network.top + 1):
        lanes = min(walks.width, (network.top - u) // LANES * LANES + LANES)
        _price_rows(network.size, walks, u, lanes)
        _enter(storm, moves, walks, u, lanes)
        for q in range(0, lanes, LANES):
            _leave(places, moves, walks, u, q)
        _spread(storm, moves, walks, u, lanes)


@inlined_kernel
def _price_rows(size: Ints, walks: Walks, u: int, lanes: int) -> None:
    count, feasible = len(size), min(lanes, walks.price.shape[2] - u)
    for event in range(4):
        for node in range(count):
            least = size[node] if event == RELEASE else 0
            most = min(feasible, walks.width - size[node]) if event == EARLY else feasible
            at = (event * count + node) * walks.width
            for q in range(lanes):
                fits = least <= q < most and (event == RELEASE or size[node] <= u)
                walks.price_row[at + q] = walks.price[event, node, u + q] if fits else NEVER


@inlined_kernel
def _enter(storm: PenalisedStorm, moves: Moves, walks: Walks, u: int, lanes: int) -> None:
    """entering[u, q] = price[EARLY] + leaving[u − size, q + size] at an early stop,
    and price[RESTORE] + spreading[the next node, u − size, q] at a restoring one.
    """
    network, count, cost, width = storm.network, len(storm.faulty), walks.cost, walks.width
    for place in range(2 * count):
        node, state = place % count, moves.first_state[place]
        masks, size = moves.first_state[place + 1] - state, network.size[node]
        source = cell(walks, max(0, u - size), walks.leaving[place], 0)
        source += size if place < count else -masks * width * (network.end[node] - node - 1)
        target = cell(walks, u, state, 0)
        for q in range(0, lanes, LANES):
            price = load(walks.price_row, place * width + q, LANES)
            for at in range(q, masks * width, width):
                store(cost, target + at, plus(price, load(cost, source + at, LANES)))


@inlined_kernel
def _cheapest(
    moves: Moves, cost: Singles, at: int, width: int, number: int, dark: Vector, best: Vector
) -> Vector:
    first, last, other = moves.first_move[number], moves.first_move[number + 1], best
    for move in range(first, last, 2):  # two chains of minima run side by side
        twin = min(move + 1, last - 1)
        onward = load(cost, at + moves.target[np.uint64(move)] * width, LANES)
        best = lesser(multiply_add(moves.duration[np.uint64(move)], dark, onward), best)
        onward = load(cost, at + moves.target[np.uint64(twin)] * width, LANES)
        other = lesser(multiply_add(moves.duration[np.uint64(twin)], dark, onward), other)
    return lesser(best, other)


@inlined_kernel
def _leave(places: Places, moves: Moves, walks: Walks, u: int, q: int) -> None:
    """leaving[u, q] = min over moves of load[u + q] × duration + entering[u, q]."""
    cost, width, states, entering = walks.cost, walks.width, len(moves.place), cell(walks, u, 0, q)
    dark, never = load(places.load, u + q, LANES), load(places.load, len(places.load) - LANES, LANES)
    for place in range(len(walks.leaving)):
        shared = _cheapest(moves, cost, entering, width, states + place, dark, never)
        at = entering + walks.leaving[place] * width
        for state in range(moves.first_state[place], moves.first_state[place + 1]):
            store(cost, at, _cheapest(moves, cost, entering, width, state, dark, shared))
            if u + q == 0:
                cost[at] = 0.0
            at += width


@inlined_kernel
def _spread(storm: PenalisedStorm, moves: Moves, walks: Walks, u: int, lanes: int) -> None:
    """spreading[v, u, q] = the lesser of price[RELEASE] + spreading[v + 1, u, q − size] and price[REVEAL]
    + spreading[v + 1, u − size, q] for a sound v, or + spreading[end(v), u, q] for a faulty one.

    Past the last node below the stop, spreading is leaving.
    """
    network, count, cost, width = storm.network, len(storm.faulty), walks.cost, walks.width
    for stop in range(count):
        stride = (moves.first_state[count + stop + 1] - moves.first_state[count + stop]) * width
        target = cell(walks, u, walks.leaving[count + stop], 0)
        for node in range(network.end[stop] - 1 if stride else stop, stop, -1):
            size, target = network.size[node], target - stride
            released = target + stride - size
            if storm.faulty[node]:
                revealed = target + stride * (network.end[node] - node)
            else:
                revealed = target + stride - cell(walks, min(u, size), 0, 0)
            for q in range(0, lanes, LANES):
                release = load(walks.price_row, (RELEASE * count + node) * width + q, LANES)
                reveal = load(walks.price_row, (REVEAL * count + node) * width + q, LANES)
                slope = load(walks.slope, node * (network.top + 1) + u + q, LANES)
                reveal = multiply_add(network.remoteness[stop, node], slope, reveal)
                for at in range(q, stride, width):
                    one = plus(release, load(cost, max(0, released + at), LANES))
                    store(cost, target + at, lesser(one, plus(reveal, load(cost, revealed + at, LANES))))
