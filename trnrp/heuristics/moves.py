"""Random changes to an order of stops, drawn from neighbour lists."""

from typing import NamedTuple

import numpy as np

from trnrp.model.travel import Geometry
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

_NEIGHBOURS = 10
_LONGEST_SHIFT = 100
_MOST_BOTH_WAYS = 512
_ROWS_AT_ONCE = 256
_CUTS = 128

# Kinds of move, as running shares of 1024. In the rest, one stop travels alone.
_TURN_ROUND = 100
_ANY_PIECE = 250
_FITTING_PIECE = 500  # its far end is a neighbour of the stop across the gap
_BRANCH = 800  # the stop, and those below it that follow it


class Move(NamedTuple):
    """The pieces order[start:middle] and order[middle:end] change places. Either may be turned round."""

    start: int
    middle: int
    end: int
    turn_first: bool
    turn_second: bool


class SearchState(NamedTuple):
    """An order that is being changed move by move."""

    order: Ints
    changed: Ints  # equal to `order` between moves
    best: Ints
    position: Ints  # of each node in `order`; -1 for the crew
    end: Ints  # as in the forest
    near: Ints
    cuts: Ints  # positions to draw from; see `weigh_cuts`
    stream: Ints


def start_search(order: Ints, end: Ints, near: Ints, stream: Ints) -> SearchState:
    position = np.empty(len(order) + 1, dtype=np.int64)
    position[order], position[-1] = np.arange(len(order)), -1
    cuts = np.zeros(_CUTS, dtype=np.int64)
    return SearchState(order.copy(), order.copy(), order.copy(), position, end, near, cuts, stream)


def neighbour_lists(geometry: Geometry) -> Ints:
    """[0, place] holds the places quickest to reach from it, and [1, place] those that reach it quickest.

    Each list starts, as a rule, with the place itself.
    """
    size = len(geometry.rows)
    count = min(size, _NEIGHBOURS + 1)
    near = np.empty((2, size, count), dtype=np.int64)
    if not len(geometry.matrix):
        from scipy.spatial import KDTree

        # Along a sphere and through it, neighbours come in the same order.
        near[:] = KDTree(geometry.points).query(geometry.points, count)[1]
    elif size <= _MOST_BOTH_WAYS:
        times = geometry.matrix.take(geometry.rows, 0).take(geometry.rows, 1)
        _list_least(times, near[0])
        _list_least(times.T.copy(), near[1])
    else:  # columns of a large matrix are slow to read, so its rows serve for both directions
        places = np.arange(size)
        for first in range(0, size, _ROWS_AT_ONCE):
            times = geometry.times(places[first : first + _ROWS_AT_ONCE], places)
            nearest = np.sort(np.argpartition(times, count - 1)[:, :count])
            ranks = np.argsort(np.take_along_axis(times, nearest, 1), kind="stable")
            near[:, first : first + _ROWS_AT_ONCE] = np.take_along_axis(nearest, ranks, 1)
    return near


@lean_kernel
def _list_least(times: Floats, near: Ints) -> None:
    """The start of each row's stable argsort, in a fraction of its time."""
    count = near.shape[1]
    for place in range(len(times)):
        for other in range(len(times)):
            rank, time = min(other, count), times[place, other]
            while rank and time < times[place, near[place, rank - 1]]:
                if rank < count:
                    near[place, rank] = near[place, rank - 1]
                rank -= 1
            if rank < count:
                near[place, rank] = other


@inlined_kernel
def uniform(stream: Ints) -> float:
    """The next number in [0, 1) of the SplitMix64 sequence whose state is stream[0]."""
    bits = np.uint64(stream[0]) + np.uint64(0x9E3779B97F4A7C15)
    stream[0] = np.int64(bits)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined_kernel
def _beside(search: SearchState, place: int, behind: bool, draw: float) -> int:
    """The position of a neighbour that the place could come behind, or before. The nearer are likelier."""
    rank = 1 + int((search.near.shape[2] - 1) * draw * (0.4 + 0.6 * draw))
    return int(search.position[search.near[int(behind), place, rank]])


@inlined_kernel
def draw_move(search: SearchState) -> Move:
    """A move that puts a stop just before or behind another: a neighbour, or a stop some way along the order.

    The stop travels alone or at one end of a piece; or else all between the two is turned round. A move that
    spans fewer than two stops changes nothing.
    """
    order = search.order
    size = len(order)
    at, reach = int(size * uniform(search.stream)), uniform(search.stream)
    coins = int(uniform(search.stream) * 2**40)
    kind, extent = coins >> 8 & 1023, (coins >> 18) * 2.0**-22
    behind = coins & 16 > 0
    if coins & 7 >= 3:
        other = _beside(search, order[at], behind, reach)
    else:
        shift = 1 + int(min(size, _LONGEST_SHIFT) * reach**3)
        other = max(-1, at - shift) if coins & 8 else min(size - 1, at + shift)
    behind = behind or other < 0
    gap, far, turn = other + behind, at, False  # the piece runs from `at` to `far`
    if kind < _TURN_ROUND:
        start, end = min(at, other) + behind, max(at, other) + behind
        return Move(start, end, end, True, False)
    if kind < _ANY_PIECE:
        length = 1 + int(0.5 * min(size, _LONGEST_SHIFT) * extent**3)
        turn = coins & 96 == 0
        far = min(size - 1, at + length) if behind != turn else max(0, at - length)
    elif kind < _FITTING_PIECE and gap < size:
        beyond = gap if behind else gap - 1
        far = max(0, _beside(search, order[beyond] if beyond >= 0 else size, behind, extent))
        turn = far < at if behind else far > at
    elif kind < _BRANCH:
        while far + 1 < size and far + 1 != gap and order[at] < order[far + 1] < search.end[order[at]]:
            far += 1
    low, high = min(at, far), max(at, far) + 1
    if gap < low:
        return Move(gap, low, high, False, turn)
    if gap > high:
        return Move(low, high, gap, turn, False)
    return Move(low, high, high if turn else low, turn, False)


@inlined_kernel
def weigh_cuts(search: SearchState, trips: Floats) -> None:
    """List each position in `cuts` in proportion to the cube of the trip there. The end has a share too."""
    size, total, passed, filled = len(search.order), 0.0, 0.0, 0
    for at in range(size):
        total += trips[at] ** 3
    for at in range(size + 1):
        passed += trips[at] ** 3 if at < size else total
        while filled < _CUTS and (filled + 0.5) * total * (1 + 0.5 / size) <= passed * _CUTS:
            search.cuts[filled] = at
            filled += 1


@inlined_kernel
def draw_cut_move(search: SearchState) -> Move:
    """A move that cuts the order at long trips, and so exchanges whole branches, as `draw_move` seldom does.

    Half of the time, one cut lies behind a neighbour of the stop at another.
    """
    size, cuts, coins = len(search.order), search.cuts, int(uniform(search.stream) * 2**40)
    one, other, third = cuts[coins & _CUTS - 1], cuts[coins >> 8 & _CUTS - 1], cuts[coins >> 16 & _CUTS - 1]
    if coins >> 24 & 1 and one < size:
        other = 1 + _beside(search, search.order[one], True, (coins >> 28) * 2.0**-12 * 0.75)
    start, end = min(one, other, third), max(one, other, third)
    middle, turn = one + other + third - start - end, coins >> 25 & 3
    if start < middle < end:
        return Move(start, middle, end, turn == 0, turn == 1)
    return Move(start, end, end if turn == 0 else start, True, False)


@inlined_kernel
def draw_front_move(search: SearchState) -> Move:
    """A move that brings a piece to the front: from a neighbour of the crew to a long trip or the end."""
    coins = int(uniform(search.stream) * 2**40)
    near = max(0, _beside(search, len(search.order), False, (coins >> 12) * 2.0**-28))
    cut = search.cuts[coins & _CUTS - 1] if coins >> 8 & 15 else len(search.order)
    if near < cut:
        return Move(0, near, cut if near else 0, False, False)
    return Move(0, cut or near + 1, near + 1, cut == 0, cut > 0)


@inlined_kernel
def write_move(order: Ints, move: Move, changed: Ints) -> None:
    """Write the moved part of the order to changed[start:end]."""
    start, middle, end, turn_first, turn_second = move
    for step in range(end - middle):
        changed[start + step] = order[end - 1 - step if turn_second else middle + step]
    for step in range(middle - start):
        changed[start + end - middle + step] = order[middle - 1 - step if turn_first else start + step]


@inlined_kernel
def copy_part(source: Ints, target: Ints, start: int, end: int) -> None:
    for at in range(start, end):
        target[at] = source[at]
