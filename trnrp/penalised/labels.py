"""The kernels of the labelling search. A label is the start of a route: its cleared set, place and cost.

Labels lie in layers by u, the size that is not cleared, which every stop lowers. A label is dropped when its
estimate reaches its layer's limit, or when another with the same set costs no more whatever stop comes next.
Every route either reaches u = 0, is beaten by one that does, or starts with a label that met a limit. So the
lowest limit is a lower bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.penalised.moves import Moves, mask_of
from trnrp.penalised.prices import ONCE, ORDER, WAIT, Prices
from trnrp.penalised.problem import PenalisedStorm, reveal_charge
from trnrp.penalised.walks import Walks, cell
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.bits import bucket_of, lowest_bit
from trnrp.runtime.jit import inlined_kernel, lean_kernel

LABEL = np.dtype(
    [
        ("cleared", np.int64),
        ("served", np.int64),
        ("cost", np.float64),  # so far, with the penalty and the waiting of those still dark
        ("estimate", np.float64),  # a lower bound on every route that starts so; infinite once beaten
        ("origin", np.int32),  # the label before, as u × the room in a layer + its position
        ("link", np.int32),  # 1 + the position of the next label in the same bucket
        ("place", np.int64),
    ]
)
BINS = 256


class Layers(NamedTuple):
    labels: NDArray[np.void]  # [u, position]
    heads: NDArray[np.int32]  # [u, bucket]: a hash table by set; its size is a power of 2
    filled: Ints
    limit: Floats  # by u
    width: int  # the labels that a layer keeps, of twice as many that it has room for
    for_bound: bool  # whether one layer's limit holds for all, as nothing above it could raise the bound
    rounding: float  # the most by which single precision can have raised a cost to go
    bins: Ints  # scratch space


@lean_kernel
def extend_layers(
    storm: PenalisedStorm, moves: Moves, prices: Prices, walks: Walks, layers: Layers, first: int, last: int
) -> int:
    """Extend by one stop the labels from u = `first` down to, but not at, `last`. Returns their number."""
    extended = 0
    for u in range(first, last, -1):
        if layers.filled[u] > layers.width:
            _narrow(layers, u)
        for at in range(layers.filled[u]):
            if layers.labels[u, at].estimate < layers.limit[u]:
                _extend(storm, moves, prices, walks, layers, u, at)
                extended += 1
    return extended


@inlined_kernel
def _owed(storm: PenalisedStorm, prices: Prices, pending: int, known: int, level: int) -> float:
    """The most that a route can still pay on constraints whose other half lies behind it."""
    owed = 0.0
    while pending:
        owed, pending = owed + prices.summed[WAIT, lowest_bit(pending), level], pending & (pending - 1)
    while known:
        owed, known = owed + prices.summed[ORDER, lowest_bit(known), level], known & (known - 1)
    return owed


@inlined_kernel
def _extend(
    storm: PenalisedStorm, moves: Moves, prices: Prices, walks: Walks, layers: Layers, u: int, at: int
) -> None:
    """estimate = cost + the cheapest walk from here + the multipliers of nodes to clear − what is owed."""
    network, count, label = storm.network, len(storm.faulty), layers.labels[u, at]
    everything, cleared, served, here = ~(-1 << count), label.cleared, label.served, label.place
    level, known, dark, once, nodes = 0, 0, 0.0, -layers.rounding, everything & ~served
    while nodes:
        node, nodes = lowest_bit(nodes), nodes & (nodes - 1)
        level, dark = level + network.size[node], dark + network.customers[node]
        known |= (~(everything & ~served) >> (network.parent[node] & 63) & 1) << node  # a root reads bit 63
        once += prices.multipliers[ONCE, node, 0] * (~cleared >> node & 1)
    ahead = once - _owed(storm, prices, cleared & ~served, known, level)
    entering, stops, cutoff = cell(walks, u, 0, level - u), everything & ~cleared, layers.limit[0]
    while stops:
        stop, stops = lowest_bit(stops), stops & (stops - 1)
        restoring = known >> stop & 1
        repair = network.repair_time[stop] * (1.0 if restoring else network.probability[stop])
        cost, place = label.cost + dark * (network.travel[here, stop] + repair), stop + count * restoring
        state = moves.first_state[place]
        if cost + ahead + walks.cost[entering + state * walks.width] >= cutoff:  # most stops fail this
            continue
        mask = mask_of(moves, stop, cleared)
        estimate = max(label.estimate, cost + ahead + walks.cost[entering + (state + mask) * walks.width])
        if estimate >= cutoff:
            continue
        now_cleared, now_served, rest, now_dark = cleared | 1 << stop, served, u - network.size[stop], dark
        if restoring:  # service spreads, which the walk could only guess at
            now_known, now_level, node = known & ~(1 << stop), level, stop
            now_once = once - prices.multipliers[ONCE, stop, 0]
            while node < network.end[stop]:
                if not now_cleared >> node & 1:
                    cost += reveal_charge(storm, stop, node, now_level)
                    if storm.faulty[node]:
                        now_known, node = now_known | 1 << node, network.end[node]
                        continue
                    rest, now_once = rest - network.size[node], now_once - prices.multipliers[ONCE, node, 0]
                now_cleared, now_served = now_cleared | 1 << node, now_served | 1 << node
                now_level, now_dark = now_level - network.size[node], now_dark - network.customers[node]
                node += 1
            if now_level - rest >= walks.width:
                continue
            row = walks.leaving[place] + mask_of(moves, stop, now_cleared)
            to_go = now_once - _owed(storm, prices, now_cleared & ~now_served, now_known, now_level)
            estimate = max(estimate, cost + to_go + walks.cost[cell(walks, rest, row, now_level - rest)])
        if estimate < min(cutoff, layers.limit[rest]):
            fresh = (now_cleared, now_served, cost, estimate, u * layers.labels.shape[1] + at, stop)
            _add_unless_beaten(layers, network.longer_trip, rest, fresh, max(0.0, now_dark))


@inlined_kernel
def _add_unless_beaten(
    layers: Layers, longer_trip: Floats, u: int, fresh: tuple[int, int, float, float, int, int], dark: float
) -> None:
    """Add a label, and strike out those that it beats."""
    cleared, served, cost, estimate, origin, place = fresh
    bucket = bucket_of(cleared, 0, layers.heads.shape[1])
    at, slot = layers.heads[u, bucket] - 1, layers.filled[u]
    while at >= 0:
        rival = layers.labels[u, at]
        if rival.cleared == cleared:
            if rival.estimate == np.inf:
                slot = at
            elif rival.cost + dark * longer_trip[rival.place, place] <= cost:
                return
            elif cost + dark * longer_trip[place, rival.place] <= rival.cost:
                rival.estimate, slot = np.inf, at
        at = rival.link - 1
    kept = layers.labels[u, slot]
    kept.cleared, kept.served, kept.cost, kept.estimate = cleared, served, cost, estimate
    kept.origin, kept.place = origin, place
    if slot == layers.filled[u]:
        kept.link, layers.heads[u, bucket], layers.filled[u] = layers.heads[u, bucket], slot + 1, slot + 1
        if slot + 1 == layers.labels.shape[1]:
            _narrow(layers, u)


@lean_kernel
def _narrow(layers: Layers, u: int) -> None:
    """Keep at most `width` labels of least estimate, and lower the limit to the least of the others."""
    labels, bins, limit = layers.labels[u], layers.bins, layers.limit[u]
    least, most = np.inf, -np.inf
    for at in range(layers.filled[u]):
        if labels[at].estimate < limit:
            least, most = min(least, labels[at].estimate), max(most, labels[at].estimate)
    scale = (BINS - 1) / max(most - least, 1e-300)
    for number in range(BINS):
        bins[number] = 0
    for at in range(layers.filled[u]):
        if labels[at].estimate < limit:
            bins[int((labels[at].estimate - least) * scale)] += 1
    room = layers.width
    for number in range(BINS):
        bins[number] = min(bins[number], room)
        room -= bins[number]
    for bucket in range(layers.heads.shape[1]):
        layers.heads[u, bucket] = 0
    filled, dropped = 0, limit
    for at in range(layers.filled[u]):
        estimate = labels[at].estimate
        if estimate < limit and bins[int((estimate - least) * scale)]:
            bins[int((estimate - least) * scale)] -= 1
            labels[filled], bucket = labels[at], bucket_of(labels[at].cleared, 0, layers.heads.shape[1])
            labels[filled].link, layers.heads[u, bucket], filled = (
                layers.heads[u, bucket],
                filled + 1,
                filled + 1,
            )
        else:
            dropped = min(dropped, estimate)
    layers.filled[u], layers.limit[u] = filled, dropped
    for other in range(len(layers.limit) if layers.for_bound else 0):
        layers.limit[other] = min(layers.limit[other], dropped)
