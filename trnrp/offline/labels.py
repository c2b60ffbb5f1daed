"""The kernel of the labelling search. A label is the start of a route: its cleared set, place and cost.

A label is dropped when its estimate reaches the cutoff, when another with the same set and place costs no
more, or when one with the same set is strictly cheaper whatever stop comes next. None of this needs the
triangle inequality.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.model.forest import Forest
from trnrp.offline.levels import Levels
from trnrp.offline.relaxation import ORDER, WAIT, Prices
from trnrp.offline.walks import Walks, cost_avoiding, wide
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.bits import bucket_of
from trnrp.runtime.jit import inlined_kernel, lean_kernel

_WORD = 63  # faults in each of a set's two signed words
MAX_FAULTS = 2 * _WORD
LABEL = np.dtype(
    [
        ("low", np.int64),
        ("high", np.int64),
        ("cost", np.float64),  # so far, the waiting of those still dark included
        ("estimate", np.float64),  # a lower bound on every route that starts so; infinite once beaten
        ("origin", np.int32),  # in the layer before
        ("link", np.int32),  # the next label in the same bucket
        ("place", np.int64),
    ]
)
Labels = NDArray[np.void]

_SERVED, _ROOT, _BELOW, _PENDING = range(4)  # a root and a fault below one are both still to repair
_CLEARLY_LESS = 1 - 1e-12


class SearchGraph(NamedTuple):
    """The forest as the search reads it, and its scratch space."""

    end: Ints
    customers: Floats
    duration: Floats  # [from, to]: travel and repair
    longer_leg: Floats  # [a, b]: the most by which any next leg is longer from a than from b
    status: Ints  # the extra entry answers for a root's parent
    roots: Ints
    pending: Ints


class Layers(NamedTuple):
    old: Labels
    fresh: Labels
    heads: NDArray[np.int32]  # a hash table of the fresh labels, by set; its size is a power of 2


class _Outage(NamedTuple):
    """What is still dark at a label. The graph's scratch space holds the faults themselves."""

    unvisited: int  # size, as in `Levels`
    level: int
    roots: int  # how many of `graph.roots` are in use
    pending: int  # and of `graph.pending`
    customers: float
    multipliers: float  # of the stops to come, less the allowance for rounding
    owed: float


def lay_out_graph(forest: Forest, durations: Floats) -> SearchGraph:
    itself = np.diag(np.full(forest.size, np.inf))  # neither of the two can be the next stop
    into = np.ascontiguousarray(durations[:-1].T)
    longer = ((into - itself)[:, :, None] - (into + itself)[:, None]).max(axis=0, initial=0.0)
    status, roots, pending = np.full((3, forest.size + 1), _SERVED)
    return SearchGraph(forest.end, forest.customers, durations, longer, status, roots, pending)


@lean_kernel
def extend_labels(
    graph: SearchGraph,
    levels: Levels,
    prices: Prices,
    walks: Walks,
    layers: Layers,
    span: tuple[int, int, int, int],
    cutoff: float,
    rounding: float,
) -> tuple[int, int]:
    """Extend old[first:last] by one stop, until `fresh` is nearly full. Returns the new `first` and `filled`.

    `span` is (first, last, linked, filled): fresh[:filled] is in use, and fresh[:linked] is in `heads`.

    estimate = cost + the cheapest walk from here + the multipliers of the stops to come − owed, where owed
    is the most that a route can still pay on constraints whose other half lies behind it: ORDER at each dark
    root, and WAIT at each pending fault.
    """
    first, last, linked, filled = span
    old, fresh, heads = layers
    count, status = len(graph.end), graph.status
    for at in range(linked, filled):
        bucket = bucket_of(fresh[at].low, fresh[at].high, len(heads))
        fresh[at].link, heads[bucket] = heads[bucket], at
    while first < last and filled + count <= len(fresh):
        label = old[first]
        dark = _read_outage(graph, levels, prices, label.low, label.high, rounding)
        for stop in range(count):
            place = stop + count * (status[stop] == _BELOW)
            cost = label.cost + dark.customers * graph.duration[label.place, stop]
            # A quick estimate first, as most stops fail it.
            entering = (dark.unvisited, dark.level - dark.unvisited, 0, place)
            estimate = (
                cost + dark.multipliers - dark.owed + cost_avoiding(walks.entering, entering, label.place)
            )
            if (estimate >= cutoff) | (status[stop] == _SERVED) | (status[stop] == _PENDING):
                continue
            level, owed = _after_stop(graph, levels, prices, dark, stop)
            to_go = _cheapest_walk(graph, walks, stop, place, dark.unvisited - levels.size[stop], level)
            to_go += dark.multipliers - prices.multipliers[ORDER, stop, 0] - owed
            estimate = max(estimate, label.estimate, cost + max(0.0, to_go))
            if estimate < cutoff:
                filled = _add_unless_beaten(
                    graph, layers, filled, first, stop, cost, estimate, dark.customers
                )
        first += 1
    return first, filled


@inlined_kernel
def _read_outage(
    graph: SearchGraph, levels: Levels, prices: Prices, low: int, high: int, rounding: float
) -> _Outage:
    """Fill in the graph's `status`, `roots` and `pending` for a cleared set, without a branch."""
    status, size = graph.status, levels.size
    unvisited = level = roots = pending = 0
    customers, multipliers, owed = 0.0, -rounding, 0.0
    for fault in range(len(graph.end)):
        cleared = (low >> fault if fault < _WORD else high >> (fault - _WORD)) & 1
        waits = wide(status[levels.parent[fault]] != _SERVED)
        status[fault] = _ROOT + waits + cleared * (2 * waits - 1)
        graph.roots[roots], graph.pending[pending] = fault, fault
        roots, pending = roots + (1 - cleared) * (1 - waits), pending + cleared * waits
        is_dark = waits | (1 - cleared)
        level, customers = level + is_dark * size[fault], customers + is_dark * graph.customers[fault]
        unvisited += (1 - cleared) * size[fault]
        multipliers += (1 - cleared) * prices.multipliers[ORDER, fault, 0]
    for fault in graph.roots[:roots]:
        owed += prices.summed[ORDER, fault, level]
    for fault in graph.pending[:pending]:
        owed += prices.summed[WAIT, fault, level - size[levels.parent[fault]]]
    return _Outage(unvisited, level, roots, pending, customers, multipliers, owed)


@inlined_kernel
def _after_stop(
    graph: SearchGraph, levels: Levels, prices: Prices, dark: _Outage, stop: int
) -> tuple[int, float]:
    """The level after a stop, and what is owed then. The roots that it opens are listed after the others."""
    status, size, summed = graph.status, levels.size, prices.summed
    if status[stop] == _BELOW:
        return dark.level, dark.owed + summed[WAIT, stop, dark.level - size[levels.parent[stop]]]
    fault, level, opened, owed = stop + 1, dark.level - size[stop], dark.roots, 0.0
    while fault < graph.end[stop]:
        if status[fault] == _PENDING:
            fault, level = fault + 1, level - size[fault]
        else:
            graph.roots[opened] = fault
            fault, opened = graph.end[fault], opened + 1
    for fault in graph.roots[:opened]:
        owed += summed[ORDER, fault, level] * (fault != stop)
    for fault in graph.pending[: dark.pending]:
        still_dark = not stop < fault < graph.end[stop]
        for root in graph.roots[dark.roots : opened]:
            still_dark |= root < fault < graph.end[root]
        if still_dark:
            owed += summed[WAIT, fault, level - size[levels.parent[fault]]]
    return level, owed


@inlined_kernel
def _cheapest_walk(
    graph: SearchGraph, walks: Walks, stop: int, place: int, unvisited: int, level: int
) -> float:
    """From a stop on. It remembers every cleared neighbour, and avoids a cleared fault as its next."""
    status, mask = graph.status, 0
    for bit, neighbour in enumerate(walks.memory.neighbours[stop]):
        mask |= (status[neighbour] in (_SERVED, _PENDING)) << bit
    state = (unvisited, level - unvisited, mask, place)
    onward = wide(walks.leaving.following[state])
    avoided = onward if onward >= 0 and status[onward] in (_SERVED, _PENDING) else len(graph.end)
    return cost_avoiding(walks.leaving, state, avoided)


@inlined_kernel
def _add_unless_beaten(
    graph: SearchGraph,
    layers: Layers,
    filled: int,
    origin: int,
    stop: int,
    cost: float,
    estimate: float,
    dark: float,
) -> int:
    """Add the label of old[origin] and then `stop`, and strike out those it beats. Returns the new `filled`.

    `dark` counts the customers without service before the stop.
    """
    old, fresh, heads = layers
    low = old[origin].low | (1 << stop if stop < _WORD else 0)
    high = old[origin].high | (0 if stop < _WORD else 1 << (stop - _WORD))
    bucket = bucket_of(low, high, len(heads))
    at, slot = heads[bucket], filled
    while at >= 0:
        rival = fresh[at]
        if rival.low == low and rival.high == high:
            if rival.place == stop:
                if rival.cost <= cost:
                    return filled
                slot = at
            elif rival.cost + dark * graph.longer_leg[rival.place, stop] < cost * _CLEARLY_LESS:
                return filled
            elif cost + dark * graph.longer_leg[stop, rival.place] < rival.cost * _CLEARLY_LESS:
                rival.estimate = np.inf
        at = rival.link
    kept = fresh[slot]
    kept.low, kept.high, kept.cost, kept.estimate = low, high, cost, estimate
    kept.origin, kept.place = origin, stop
    if slot < filled:
        return filled
    kept.link, heads[bucket] = heads[bucket], slot
    return filled + 1
