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
from trnrp.runtime.jit import lean_kernel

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
_HASH = 0x2545F4914F6CDD1D


class Ground(NamedTuple):
    """The forest as the search reads it, and its scratch space."""

    end: Ints
    customers: Floats
    duration: Floats  # [from, to]: travel and repair
    handicap: Floats  # [a, b]: the most by which any next leg is longer from a than from b
    status: Ints  # the extra entry answers for a root's parent
    roots: Ints
    pending: Ints


class Layers(NamedTuple):
    old: Labels
    fresh: Labels
    heads: NDArray[np.int32]  # a hash table of the fresh labels, by set; its size is a power of 2


def lay_out_ground(forest: Forest, durations: Floats) -> Ground:
    longer = durations[:-1, None] - durations[:-1]
    faults = np.arange(forest.size)
    longer[faults, :, faults] = longer[:, faults, faults] = 0.0
    status, roots, pending = np.full((3, forest.size + 1), _SERVED)
    return Ground(forest.end, forest.customers, durations, longer.max(axis=2), status, roots, pending)


@lean_kernel
def _bucket_of(low: int, high: int, buckets: int) -> int:
    mixed = (np.uint64(low) + np.uint64(high) * np.uint64(_HASH)) * np.uint64(_HASH)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(_HASH)
    return wide(mixed >> np.uint64(36)) & (buckets - 1)


@lean_kernel
def extend_labels(
    ground: Ground,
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
    root, and WAIT at each pending fault. The walk starts out remembering every cleared neighbour.
    """
    first, last, linked, filled = span
    old, fresh, heads = layers
    count, status, size = len(ground.end), ground.status, levels.size
    order, wait = prices.summed[ORDER], prices.summed[WAIT]
    for at in range(linked, filled):
        bucket = _bucket_of(fresh[at].low, fresh[at].high, len(heads))
        fresh[at].link, heads[bucket] = heads[bucket], at
    while first < last and filled + count <= len(fresh):
        label = old[first]
        first += 1
        u = level = roots = pending = 0
        dark, stops = 0.0, -rounding
        for fault in range(count):
            cleared = (label.low >> fault if fault < _WORD else label.high >> (fault - _WORD)) & 1
            waits = wide(status[levels.parent[fault]] != _SERVED)
            status[fault] = _ROOT + waits + cleared * (2 * waits - 1)
            ground.roots[roots], ground.pending[pending] = fault, fault
            roots, pending = roots + (1 - cleared) * (1 - waits), pending + cleared * waits
            is_dark = waits | (1 - cleared)
            level, dark = level + is_dark * size[fault], dark + is_dark * ground.customers[fault]
            u += (1 - cleared) * size[fault]
            stops += (1 - cleared) * prices.multipliers[ORDER, fault, 0]
        owed = 0.0
        for fault in ground.roots[:roots]:
            owed += order[fault, level]
        for fault in ground.pending[:pending]:
            owed += wait[fault, level - size[levels.parent[fault]]]
        for stop in range(count):
            early = status[stop] == _BELOW
            place, cost = stop + count * early, label.cost + dark * ground.duration[label.place, stop]
            estimate = (
                cost + stops - owed + cost_avoiding(walks.entering, (u, level - u, 0, place), label.place)
            )
            if (estimate >= cutoff) | (status[stop] == _SERVED) | (status[stop] == _PENDING):
                continue
            left, level_after, owed_after = u - size[stop], level, 0.0
            if early:
                owed_after = owed + wait[stop, level - size[levels.parent[stop]]]
            else:
                fault, level_after, opened = stop + 1, level - size[stop], roots
                while fault < ground.end[stop]:
                    if status[fault] == _PENDING:
                        fault, level_after = fault + 1, level_after - size[fault]
                    else:
                        ground.roots[opened] = fault
                        fault, opened = ground.end[fault], opened + 1
                for fault in ground.roots[:opened]:
                    owed_after += order[fault, level_after] * (fault != stop)
                for fault in ground.pending[:pending]:
                    still_dark = not stop < fault < ground.end[stop]
                    for root in ground.roots[roots:opened]:
                        still_dark |= root < fault < ground.end[root]
                    if still_dark:
                        owed_after += wait[fault, level_after - size[levels.parent[fault]]]
            mask = 0
            for bit, neighbour in enumerate(walks.memory.neighbours[stop]):
                mask |= (status[neighbour] in (_SERVED, _PENDING)) << bit
            state = (left, level_after - left, mask, place)
            onward = wide(walks.leaving.following[state])
            done = onward if onward >= 0 and status[onward] in (_SERVED, _PENDING) else count
            to_go = cost_avoiding(walks.leaving, state, done)
            to_go += stops - prices.multipliers[ORDER, stop, 0] - owed_after
            estimate = max(estimate, label.estimate, cost + max(0.0, to_go))
            if estimate >= cutoff:
                continue
            low = label.low | (1 << stop if stop < _WORD else 0)
            high = label.high | (0 if stop < _WORD else 1 << (stop - _WORD))
            bucket = _bucket_of(low, high, len(heads))
            at, slot = heads[bucket], filled
            while at >= 0:
                rival = fresh[at]
                if rival.low == low and rival.high == high:
                    if rival.place == stop:
                        if rival.cost <= cost:
                            break
                        slot = at
                    elif rival.cost + dark * ground.handicap[rival.place, stop] < cost * _CLEARLY_LESS:
                        break
                    elif cost + dark * ground.handicap[stop, rival.place] < rival.cost * _CLEARLY_LESS:
                        rival.estimate = np.inf
                at = rival.link
            if at < 0:
                kept = fresh[slot]
                kept.low, kept.high, kept.cost, kept.estimate = low, high, cost, estimate
                kept.origin, kept.place = first - 1, stop
                if slot == filled:
                    kept.link, heads[bucket] = heads[bucket], slot
                    filled += 1
    return first, filled
