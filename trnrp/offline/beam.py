"""One pass of the labelling search: layer by layer, keeping the labels of least estimate.

Every route either survives to the last layer, is beaten by one that does, or starts with a dropped label. So
the least estimate dropped is a lower bound, and a pass that drops nothing below the best route proves it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.offline.budget import Budget
from trnrp.offline.labels import LABEL, Labels, Layers, SearchGraph, extend_labels
from trnrp.offline.levels import Levels
from trnrp.offline.relaxation import Prices, Relaxation
from trnrp.offline.walks import Walks
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import lean_kernel

_LEAST_BETWEEN_CHECKS, _MOST_BETWEEN_CHECKS = 100, 20_000  # labels
_CALL_WORK = 3e-5
_WIDEST_FOR_ROUTES = 3000  # a wider pass is made for its bound

_CURSOR = np.dtype(
    [
        ("depth", np.int64),  # the stops of the old layer's labels
        ("labels", np.int64),  # in the old layer
        ("buckets", np.int64),
        ("first", np.int64),  # these three as in `extend_labels`
        ("linked", np.int64),
        ("filled", np.int64),
        ("cutoff", np.float64),
        ("limit", np.float64),  # the cutoff within this layer
        ("least_dropped", np.float64),
        ("rounding", np.float64),
        ("for_bound", np.int64),
    ]
)


class Pass(NamedTuple):
    order: Ints | None  # the best route that reached the end
    least_dropped: float  # infinite where only the cutoff dropped labels


class _Beam(NamedTuple):
    """A pass under way. The past layers lie one after another in `origin` and `place`."""

    layers: Layers
    cursor: NDArray[np.void]  # one entry
    estimates: Floats  # scratch
    layer_end: Ints  # by depth
    origin: NDArray[np.int32]
    place: NDArray[np.int8]


def label_work(count: int) -> float:
    """The work of extending one label, with its share of what that leads to."""
    return (150 + 11 * count) * 1e-9


def run_pass(graph: SearchGraph, relaxation: Relaxation, width: int, cutoff: float, budget: Budget) -> Pass:
    """Keep at most `width` labels a layer, all with estimates below `cutoff`, and fewer as work runs out."""
    count, room = len(graph.end), 2 * (width + len(graph.end))
    layers = Layers(np.empty(width, LABEL), np.empty(room, LABEL), np.empty(2 << room.bit_length(), np.int32))
    layers.old[0] = (0, 0, 0.0, 0.0, 0, 0, count)
    start = (0, 1, 0, 0, 0, 0, cutoff, cutoff, math.inf, relaxation.rounding, width > _WIDEST_FOR_ROUTES)
    past = np.zeros(count + 1, np.int64), np.empty(width * count, np.int32), np.empty(width * count, np.int8)
    beam = _Beam(layers, np.array([start], _CURSOR), np.empty(room), *past)
    cursor = beam.cursor[0]
    while cursor["depth"] < count and cursor["labels"]:
        if budget.out_of_time():
            waiting = layers.old["estimate"][: cursor["labels"]]
            return Pass(None, float(min(cursor["least_dropped"], waiting.min())))
        affordable = budget.left / (label_work(count) * min(count - int(cursor["depth"]), 3))
        keep = int(min(width, max(1.0, affordable)))
        most = int(min(_MOST_BETWEEN_CHECKS, max(_LEAST_BETWEEN_CHECKS, affordable)))
        extended = _advance(graph, relaxation.levels, relaxation.prices, relaxation.walks, beam, keep, most)
        budget.spend(extended * label_work(count) + _CALL_WORK)
    if not cursor["labels"]:
        return Pass(None, float(cursor["least_dropped"]))
    at, order = int(layers.old["cost"][: cursor["labels"]].argmin()), []
    for begins in beam.layer_end[-2::-1].tolist():
        order.append(beam.place[begins + at])
        at = int(beam.origin[begins + at])
    return Pass(np.array(order[::-1], dtype=np.int64), float(cursor["least_dropped"]))


@lean_kernel
def _advance(
    graph: SearchGraph, levels: Levels, prices: Prices, walks: Walks, beam: _Beam, keep: int, most: int
) -> int:
    """Extend about `most` labels, through as many layers as that takes. Returns how many."""
    (old, fresh, heads), at, count, extended = beam.layers, beam.cursor[0], len(graph.end), 0
    while extended < most and at.depth < count and at.labels:
        if at.first == 0:
            at.buckets = 2
            while at.buckets <= 2 * min(len(fresh), count * at.labels):
                at.buckets *= 2
        for bucket in range(at.buckets if at.linked == 0 else 0):
            heads[bucket] = -1
        span = (at.first, min(at.labels, at.first + most - extended), at.linked, at.filled)
        layers = Layers(old, fresh, heads[: at.buckets])
        at.first, at.filled = extend_labels(graph, levels, prices, walks, layers, span, at.limit, at.rounding)
        extended, at.linked = extended + at.first - span[0], at.filled
        if at.filled + count > len(fresh) or at.first == at.labels:
            at.filled, dropped = keep_least(fresh[: at.filled], keep, beam.estimates)
            at.linked, at.limit, at.least_dropped = 0, min(at.limit, dropped), min(at.least_dropped, dropped)
        if at.first == at.labels:
            begins = beam.layer_end[at.depth]
            for label in range(at.filled):
                old[label] = fresh[label]
                beam.origin[begins + label], beam.place[begins + label] = old[label].origin, old[label].place
            at.depth, at.labels, at.first, at.filled = at.depth + 1, at.filled, 0, 0
            beam.layer_end[at.depth] = begins + at.labels
            # An estimate never falls along a route, so none above the least dropped can raise the bound.
            at.limit = min(at.cutoff, at.least_dropped) if at.for_bound else at.cutoff
    return extended


@lean_kernel
def keep_least(labels: Labels, width: int, scratch: Floats) -> tuple[int, float]:
    """Move the best `width` unbeaten labels to the front. Returns how many, and the next estimate."""
    dropped, ties, kept = np.inf, 0, 0
    if len(labels) > width:
        for at in range(len(labels)):
            scratch[at] = labels[at].estimate
        dropped = _select(scratch[: len(labels)], width)
        for at in range(width if dropped < np.inf else 0):
            ties += scratch[at] == dropped
    for at in range(len(labels)):
        is_tie = labels[at].estimate == dropped and ties > 0
        if is_tie or labels[at].estimate < dropped:
            labels[kept] = labels[at]
            kept, ties = kept + 1, ties - is_tie
    return kept, dropped


@lean_kernel
def _select(values: Floats, rank: int) -> float:
    """Hoare's selection: the value of this rank, with none that is greater left before it."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return float(values[rank])
