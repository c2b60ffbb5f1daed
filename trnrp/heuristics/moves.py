"""Random changes to an order of stops, drawn from neighbour lists."""

from typing import NamedTuple

import numpy as np

from trnrp.model.travel import Geometry
from trnrp.runtime.arrays import Ints
from trnrp.runtime.jit import kernel

NEIGHBOURS = 10
_ROWS_AT_ONCE = 256

# These kernels allocate nothing. Without reference counts they compile sooner and cost nothing to call.
lean_kernel = kernel(_nrt=False, no_cfunc_wrapper=True)


class Move(NamedTuple):
    """The pieces order[start:middle] and order[middle:end] change places. Either may be turned round."""

    start: int
    middle: int
    end: int
    turn_first: bool
    turn_second: bool


def neighbour_lists(geometry: Geometry) -> Ints:
    """For each place, the nearest places, nearest first. Its own number may be among them."""
    size = len(geometry.rows)
    count = min(size, NEIGHBOURS + 1)
    if not len(geometry.matrix):
        from scipy.spatial import KDTree

        # Along a sphere and through it, neighbours come in the same order.
        return np.ascontiguousarray(KDTree(geometry.points).query(geometry.points, count)[1], dtype=np.int64)
    if size == len(geometry.matrix) <= _ROWS_AT_ONCE:
        times = geometry.matrix[geometry.rows][:, geometry.rows]
        return np.ascontiguousarray(np.argsort(times + times.T, kind="stable")[:, :count])
    places = np.arange(size)
    near = np.empty((size, count), dtype=np.int64)
    for first in range(0, size, _ROWS_AT_ONCE):
        times = geometry.times(places[first : first + _ROWS_AT_ONCE], places)
        nearest = np.sort(np.argpartition(times, count - 1)[:, :count])
        ranks = np.argsort(np.take_along_axis(times, nearest, 1), kind="stable")
        near[first : first + _ROWS_AT_ONCE] = np.take_along_axis(nearest, ranks, 1)
    return near


@lean_kernel
def uniform(stream: Ints) -> float:
    """The next number in [0, 1) of the SplitMix64 sequence whose state is stream[0]."""
    bits = np.uint64(stream[0]) + np.uint64(0x9E3779B97F4A7C15)
    stream[0] = np.int64(bits)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@lean_kernel
def draw_move(order: Ints, position: Ints, near: Ints, stream: Ints) -> Move:
    """A move that puts one stop beside a neighbour, or shifts it along the order. Void where start = end.

    The stop travels alone or at one end of a piece; or else all between the two is turned round.
    """
    size = len(order)
    spot = uniform(stream)
    at = int(size * spot * (0.5 + 0.5 * spot))  # early stops matter most
    coins = int(uniform(stream) * 4096)
    reach = uniform(stream)
    if coins & 3:
        other = position[near[order[at], 1 + int((near.shape[1] - 1) * reach * (0.4 + 0.6 * reach))]]
    else:
        shift = 1 + int(min(size, 100) * reach * reach * reach)
        other = max(-1, at - shift) if coins & 4 else min(size - 1, at + shift)
    behind = other < 0 or (coins & 8) > 0  # whether the stop is to follow the other
    if coins & 112 == 0:
        start, end = min(at, other) + behind, max(at, other) + behind
        return Move(start, end, end, True, False)
    length = 1
    if coins & 384:
        extent = uniform(stream)
        length = 2 + int(0.5 * min(size, 100) * extent * extent * extent)
    turn = length > 1 and coins & 1536 == 0
    low, high = (at, min(size, at + length)) if behind != turn else (max(0, at + 1 - length), at + 1)
    gap = other + behind
    if gap < low:
        return Move(gap, low, high, False, turn)
    if gap > high:
        return Move(low, high, gap, turn, False)
    return Move(low, high, high if turn else low, turn, False)


@lean_kernel
def write_move(order: Ints, move: Move, changed: Ints) -> None:
    """Write the moved part of the order to changed[start:end]."""
    start, middle, end, turn_first, turn_second = move
    for step in range(end - middle):
        changed[start + step] = order[end - 1 - step if turn_second else middle + step]
    for step in range(middle - start):
        changed[start + end - middle + step] = order[middle - 1 - step if turn_first else start + step]


@lean_kernel
def copy_part(source: Ints, target: Ints, start: int, end: int) -> None:
    for at in range(start, end):
        target[at] = source[at]
