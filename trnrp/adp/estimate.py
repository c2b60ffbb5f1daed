"""A quick estimate of the cost to go, which a table corrects instead of starting from 0.

Treat the dark nodes as jobs on one machine. Node v is a fault with chance q(v); if so it takes its repair
time and a typical leg, and gives service to `release(v)` customers, in expectation. The estimate is the cost
of doing the jobs in one fixed order, that of Horn's rule for an out-tree:

    Σ over v of q(v) · duration(v) · (customers dark − Σ over u before v of q(u) · release(u))

After a stop at a hidden node, the way back to the known fault above it takes the place of one typical leg.
Without that the crew would put off every long trip by inspecting whatever is near.
A saved table holds corrections to this estimate, so a change here needs a new version of its format.
"""

import math
from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.model.restored import expected_restored
from trnrp.offline.horn import horn_order
from trnrp.runtime.arrays import Floats, Ints

_SAMPLED_NODES = 200
_FAULTS_PASSED_OVER = 2


class Jobs(NamedTuple):
    order: Ints  # parents come before their children
    duration: Floats
    release: Floats
    leg: float


def as_jobs(forest: Forest) -> Jobs:
    release = expected_restored(forest.parent, forest.probability, forest.customers)
    leg = _typical_leg(forest)
    duration = forest.repair_time + leg
    order = horn_order(forest._replace(customers=forest.probability * release), forest.probability * duration)
    return Jobs(order, duration, release, leg)


def _typical_leg(forest: Forest) -> float:
    """The mean time from a node to a fault nearby. Priorities often rule out the very nearest."""
    if forest.size < 2:
        return 0.0
    places = np.arange(forest.size)
    times = forest.geometry.times(places[:: math.ceil(forest.size / _SAMPLED_NODES)], places)
    rank = min(forest.size - 1, round(_FAULTS_PASSED_OVER / float(forest.probability.mean())))
    return float(np.partition(times, rank, axis=1)[:, rank].mean())
