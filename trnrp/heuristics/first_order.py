"""The order that a search starts from: a greedy one that values a fault by the repairs it opens up."""

import numpy as np

from trnrp.heuristics.moves import uniform
from trnrp.model.forest import Forest
from trnrp.model.kernels import compiled_travel_time
from trnrp.model.restored import expected_restored
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import lean_kernel

_MOST_COMPARISONS = 50_000_000
_SOME = 1e-100  # added to a gain, so that among repairs that restore nobody the quickest comes first
_TINY = 1e-200  # added to a duration, so that a repair in no time has the highest rate


def first_order(forest: Forest, stream: Ints, noise: float) -> Ints:
    """Parents before children. Each rate is raised by a random share of up to `noise`."""
    order = np.empty(forest.size, dtype=np.int64)
    gain = expected_restored(forest.parent, forest.probability, forest.customers)
    _fill_order(forest, stream, noise, gain, np.empty(forest.size), order)
    return order


@lean_kernel
def _fill_order(
    forest: Forest, stream: Ints, noise: float, gain: Floats, duration: Floats, order: Ints
) -> None:
    """Take the open node whose chain restores the most customers per unit of time, again and again.

    As in Horn's rule, a node's chain is its own repair and the chains of those children that raise its rate.
    `gain` starts as what the node's own repair restores, and grows with its chain, as `duration` does.
    order[:done] is settled, and order[done:opened] holds the nodes whose parents are.
    """
    size = place = len(order)
    for node in range(size - 1, -1, -1):
        duration[node] = forest.repair_time[node] + _TINY
        child = node + 1
        while child < forest.end[node]:
            longer = duration[child] + compiled_travel_time(forest.geometry, node, child)
            # The leg to the child stands in for the leg to the node, which is not known yet.
            if gain[child] * (duration[node] + longer - duration[child]) > gain[node] * longer:
                gain[node] += forest.probability[child] * gain[child]
                duration[node] += forest.probability[child] * longer
            child = forest.end[child]
    opened, child, limit = 0, 0, size
    for done in range(size):
        while child < limit:
            order[opened] = child
            opened, child = opened + 1, forest.end[child]
        best, best_rate = done, -np.inf
        for at in range(max(done, opened - 1 - _MOST_COMPARISONS // size), opened):
            node = order[at]
            rate = (gain[node] + _SOME) / (
                duration[node] + compiled_travel_time(forest.geometry, place, node)
            )
            rate *= 1.0 + noise * uniform(stream)
            if rate > best_rate:
                best, best_rate = at, rate
        place = order[best]
        order[best] = order[done]
        order[done] = place
        child, limit = place + 1, forest.end[place]
