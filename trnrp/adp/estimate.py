"""A quick estimate of the cost to go, which a table corrects instead of starting from 0.

Treat the dark nodes as jobs on one machine. Node v is a fault with chance q(v); if so it takes its repair
time and a typical leg, and gives service to `release(v)` customers, in expectation. The estimate is the cost
of doing the jobs in one fixed order, that of Horn's rule for an out-tree:

    Σ over v of q(v) · duration(v) · (customers dark − Σ over u before v of q(u) · release(u))

After a stop at a hidden node, the way back to the known fault above it takes the place of one typical leg.
Without that the crew would put off every long trip by inspecting whatever is near.
A saved table holds corrections to this estimate, so a change here needs a new version of its format.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.runtime.arrays import Floats, Ints

_SAMPLED_NODES = 200
_FAULTS_PASSED_OVER = 2


class Jobs(NamedTuple):
    order: Ints  # parents come before their children
    duration: Floats
    release: Floats
    leg: float


def as_jobs(forest: Forest) -> Jobs:
    release = forest.customers.copy()
    for node in range(forest.size - 1, -1, -1):
        if (above := forest.parent[node]) >= 0:
            release[above] += (1 - forest.probability[node]) * release[node]
    leg = _typical_leg(forest)
    duration = forest.repair_time + leg
    order = horn_order(forest.parent, forest.probability * duration, forest.probability * release)
    return Jobs(order, duration, release, leg)


def horn_order(parent: Ints, duration: Floats, weight: Floats) -> Ints:
    """The order, parents first, with the least weighted sum of completion times.

    The chain of jobs with the least time per weight belongs right after the chain that holds its parent.
    """
    count = len(parent)
    times, weights = [*duration.tolist(), 0.0], [*weight.tolist(), 0.0]
    head, last, following = list(range(count + 1)), list(range(count + 1)), [-1] * (count + 1)

    def ratio(job: int) -> float:
        if times[job] == 0:
            return 0.0
        return float(times[job] / weights[job]) if weights[job] else math.inf

    waiting = sorted((ratio(job), job) for job in range(count))
    while waiting:
        listed, job = heapq.heappop(waiting)
        if head[job] != job or listed != ratio(job):
            continue
        above = count if parent[job] < 0 else int(parent[job])
        while head[above] != above:
            head[above] = head[head[above]]
            above = head[above]
        head[job], following[last[above]], last[above] = above, job, last[job]
        times[above] += times[job]
        weights[above] += weights[job]
        if above < count:
            heapq.heappush(waiting, (ratio(above), above))
    order = [count]
    for _ in range(count):
        order.append(following[order[-1]])
    return np.array(order[1:], dtype=np.int64)


def _typical_leg(forest: Forest) -> float:
    """The mean time from a node to a fault nearby. Priorities often rule out the very nearest."""
    if forest.size < 2:
        return 0.0
    places = np.arange(forest.size)
    times = forest.geometry.times(places[:: math.ceil(forest.size / _SAMPLED_NODES)], places)
    rank = min(forest.size - 1, round(_FAULTS_PASSED_OVER / float(forest.probability.mean())))
    return float(np.partition(times, rank, axis=1)[:, rank].mean())
