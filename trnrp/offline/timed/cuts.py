"""Subtour cuts by time. They charge a walk that circles in an area for not having come to it anew.

Take an *area* of faults and one of them, its *anchor*. By any time, a route has set out for the anchor no
more often than it has set out into the area. So take any toll that is at least 0 and never rises with time:
if arcs into the anchor pay it and arcs into the area earn it, no route pays more than it earns.
"""

from typing import NamedTuple

import numpy as np

from trnrp.offline.levels import Singles
from trnrp.offline.timed.graph import Graph
from trnrp.offline.timed.values import KNOTS
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.jit import lean_kernel

_LARGEST_AREA = 150
_LEAST_FLOW = 1e-3


class Cuts(NamedTuple):
    inside: Flags  # [cut, place]
    anchor: Ints
    drop: Singles  # [cut, knot]: by how much the toll falls after the knot


def no_cuts(size: int) -> Cuts:
    return Cuts(np.zeros((0, size + 1), np.bool_), np.zeros(0, np.int64), np.zeros((0, KNOTS), np.float32))


def crossings(cuts: Cuts, graph: Graph) -> tuple[Ints, Ints, Singles]:
    """By arc, where its entries begin. By entry, the cut, and 1 where the arc pays its toll or else −1."""
    inside = np.ascontiguousarray(cuts.inside.T)
    enters = inside[graph.target] & ~inside[graph.source]
    arcs, numbers = np.divmod(
        np.flatnonzero(enters ^ (graph.target[:, None] == cuts.anchor)), inside.shape[1] or 1
    )
    signs = np.where(enters[arcs, numbers], np.float32(-1), np.float32(1))
    return np.searchsorted(arcs, np.arange(len(graph.source) + 1)), numbers, signs


@lean_kernel
def add_drops(cuts: Cuts, knot: int, into: Floats) -> None:
    """Add to into[fault, place] by how much the toll from that place to that fault falls after a knot."""
    for cut in range(len(cuts.anchor)):
        drop, area = np.float64(cuts.drop[cut, knot]), cuts.inside[cut]
        for fault in range(len(into) if drop > 0 else 0):
            if area[fault]:
                row, paid = into[fault], drop * (fault == cuts.anchor[cut])
                for place in range(len(row)):
                    row[place] += paid if area[place] else paid - drop


def broken_cuts(graph: Graph, flow: Floats, least: float) -> tuple[Flags, Ints, Floats]:
    """The areas and anchors of cuts that this flow by arc breaks by more than `least`, and by how much."""
    size, used = len(graph.first_state) - 1, flow > _LEAST_FLOW
    inflow = np.bincount(graph.target, flow, size).astype(np.float64)
    used &= graph.source < size
    ends = np.concatenate([graph.source[used], graph.target[used]])
    by_end = np.argsort(ends, kind="stable")
    others = np.concatenate([graph.target[used], graph.source[used]])[by_end]
    first = np.searchsorted(ends[by_end], np.arange(size + 1))
    inside, broken = np.zeros((size, size + 1), dtype=np.bool_), np.full(size, least)
    scratch = np.zeros(size), np.zeros(size, np.int64)
    _grow_areas(first, others, np.tile(flow[used], 2)[by_end], inflow, inside, broken, *scratch)
    anchors = np.flatnonzero(broken > least)
    return inside[anchors], anchors, broken[anchors]


@lean_kernel
def _grow_areas(
    first: Ints,
    others: Ints,
    flow: Floats,
    inflow: Floats,
    inside: Flags,
    broken: Floats,
    tie: Floats,
    met: Ints,
) -> None:
    """From each anchor, keep adding the fault that leaves the least flow into the area, and mark the best.

    met[:taken] is the area, and met[taken:count] are the faults that some flow ties to it.
    """
    for anchor in range(len(inflow)):
        met[0], tie[anchor], count, taken, best, entering = anchor, _LEAST_FLOW, 1, 0, 0, -inflow[anchor]
        entering += _LEAST_FLOW
        while taken < min(count, _LARGEST_AREA) and inflow[anchor] > broken[anchor]:
            chosen, least = taken, np.inf
            for at in range(taken, count):
                more = inflow[met[at]] - tie[met[at]]
                chosen, least = (at, more) if more < least else (chosen, least)
            fault = met[chosen]
            met[chosen], met[taken] = met[taken], fault
            taken, entering = taken + 1, entering + least
            if -entering > broken[anchor] + _LEAST_FLOW:
                broken[anchor], best = -entering, taken
            for entry in range(first[fault], first[fault + 1]):
                if tie[others[entry]] == 0:
                    met[count], count = others[entry], count + 1
                tie[others[entry]] += flow[entry]
        for at in range(count):
            tie[met[at]], inside[anchor, met[at]] = 0.0, at < best
