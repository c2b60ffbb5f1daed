"""One storm with its faults known, and a penalty for using that knowledge.

Let e(v) be 1 − p(v) if v is faulty, and −p(v) if it is sound. A real crew learns e(v) in one of two ways, and
the penalty takes back what the news is worth:

    by a visit while v is hidden:          −e(v) × v's repair time × the customers who are dark
    when a repair at j gives v's parent
    service, and so *reveals* v:           −e(v) × (base[v, level] + remoteness[j, v] × slope[v, level])

The *level* is the total size of the dark nodes. When a repair restores several, they count as restored one by
one in depth-first order. So each factor of e(v) is fixed before e(v) is known, and under any real policy the
penalty has mean 0, whatever `base` and `slope` are. The mean of the least penalised cost is therefore a lower
bound (Brown, Smith and Sun, 2010). A route may visit sound nodes too, since that spares it their second term.
"""

import math
from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.offline.levels import choose_sizes
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

MAX_NODES = 63  # a set of them is one signed word
_LEVELS_A_NODE, _OTHER_LEVELS = 2.5, 16
_NEAREST = 3
_REPAIR_IN_UNIT = 0.3


class ScaledForest(NamedTuple):
    """What all storms share. Customers add up to 1, and a usual stop takes about one unit of time."""

    parent: Ints
    end: Ints
    probability: Floats
    repair_time: Floats
    customers: Floats
    travel: Floats  # [from, to], with the start last
    remoteness: Floats  # [from, to]: grows with the travel time, and is about 0 for a short trip
    longer_trip: Floats  # [a, b]: the most by which any next trip is longer from a than from b
    size: Ints  # at least 1, and as nearly in proportion to the customers as it can be
    size_below: Ints  # of the whole subtree
    top: int  # the level at the start
    short_trip: float
    unit: float  # a cost of 1 here, in the instance's own units


class Penalty(NamedTuple):
    """By [node, level]."""

    base: Floats
    slope: Floats


class PenalisedStorm(NamedTuple):
    network: ScaledForest
    faulty: Flags
    charge: Penalty  # already multiplied by −e(v)


class PlayedOrder(NamedTuple):
    cost: float  # with the penalty
    penalty: float
    revealed_by: Ints  # the stop that revealed each node, or −1
    revealed_at: Ints  # and the level then


def scale_forest(forest: Forest) -> ScaledForest:
    """For a forest of 2 to MAX_NODES nodes, with some customers."""
    count, travel, nodes = forest.size, forest.travel_matrix(), np.arange(forest.size)
    ways_in = np.sort(np.where(np.eye(count + 1), np.inf, travel)[:, :count], axis=0)[: min(_NEAREST, count)]
    short_trip = max(float(ways_in.mean()), 0.5 * float(travel.mean()) / math.sqrt(count))
    time = short_trip + _REPAIR_IN_UNIT * float(forest.repair_time.mean()) or 1.0
    longer = (travel[:-1, None, :-1] - travel[:-1, :-1]) / time
    longer[nodes, :, nodes] = longer[:, nodes, nodes] = 0.0
    size = choose_sizes(forest.customers, _OTHER_LEVELS + round(_LEVELS_A_NODE * count))
    before, customers = np.append(0, np.cumsum(size)), float(forest.customers.sum())
    return ScaledForest(
        parent=forest.parent,
        end=forest.end,
        probability=forest.probability,
        repair_time=forest.repair_time / time,
        customers=forest.customers / customers,
        travel=travel / time,
        remoteness=np.sqrt(travel / (short_trip or 1.0)) - 1.2,
        longer_trip=longer.max(axis=2),
        size=size,
        size_below=before[forest.end] - before[:-1],
        top=int(before[-1]),
        short_trip=short_trip / time,
        unit=customers * time,
    )


def penalised_storm(network: ScaledForest, faulty: Flags, penalty: Penalty) -> PenalisedStorm:
    surprise = (faulty - network.probability)[:, None]
    return PenalisedStorm(network, faulty, Penalty(-surprise * penalty.base, -surprise * penalty.slope))


def play_order(storm: PenalisedStorm, order: Ints) -> PlayedOrder:
    """Make the stops in this order, passing over those that have service by their turn."""
    revealed_by, revealed_at = np.full((2, len(storm.faulty)), -1)
    return PlayedOrder(*_play(storm, order, revealed_by, revealed_at), revealed_by, revealed_at)


@inlined_kernel
def reveal_charge(storm: PenalisedStorm, stop: int, node: int, level: int) -> float:
    base, slope = storm.charge
    charge: float = base[node, level] + storm.network.remoteness[stop, node] * slope[node, level]
    return charge


@lean_kernel
def _play(storm: PenalisedStorm, order: Ints, revealed_by: Ints, revealed_at: Ints) -> tuple[float, float]:
    network, faulty = storm.network, storm.faulty
    place, level, dark = len(faulty), network.top, 1.0
    cleared, served, cost, penalty = 0, 0, 0.0, 0.0
    for stop in order:
        if cleared >> stop & 1:
            continue
        cost += dark * (network.travel[place, stop] + faulty[stop] * network.repair_time[stop])
        place, cleared, above = stop, cleared | 1 << stop, network.parent[stop]
        if above >= 0 and not served >> above & 1:
            penalty += dark * network.repair_time[stop] * (network.probability[stop] - faulty[stop])
            continue
        node = stop
        while node < network.end[stop]:
            if not cleared >> node & 1:
                revealed_by[node], revealed_at[node] = stop, level
                penalty += reveal_charge(storm, stop, node, level)
                if faulty[node]:
                    node = network.end[node]
                    continue
            cleared, served = cleared | 1 << node, served | 1 << node
            level, dark, node = level - network.size[node], dark - network.customers[node], node + 1
    return cost + penalty, penalty
