"""Horn's rule: the best order for a forest of jobs whose durations do not depend on the order.

Give each fault a duration that no route can beat, and the cost of that order is a lower bound. Repairing a
fault before its ancestor gains nothing when durations are fixed, so the bound holds for such routes too.

Saved lookup tables correct an estimate built on this order, so its ties must stay as they are.
"""

import heapq
import math

import numpy as np

from trnrp.model.forest import Forest
from trnrp.runtime.arrays import Floats, Ints


def horn_order(forest: Forest, durations: Floats) -> Ints:
    """Again and again, the run of jobs with the most customers per unit of time joins its parent's run."""
    count, parent = forest.size, forest.parent.tolist()
    customers, time = [*forest.customers.tolist(), 0.0], [*durations.tolist(), 0.0]
    # Index −1 is the run that the whole order grows from.
    leader, last, following = [*range(count), -1], [*range(count), -1], [-1] * (count + 1)

    def pace(run: int) -> float:
        return float(time[run] / customers[run]) if customers[run] else math.inf if time[run] else 0.0

    paces = [pace(run) for run in range(count)]
    waiting = [(value, run) for run, value in enumerate(paces)]
    heapq.heapify(waiting)
    while waiting:
        value, run = heapq.heappop(waiting)
        if leader[run] != run or value != paces[run]:
            continue
        above = parent[run]
        while leader[above] != above:
            leader[above] = leader[leader[above]]
            above = leader[above]
        leader[run], following[last[above]], last[above] = above, run, last[run]
        if above >= 0:
            customers[above] += customers[run]
            time[above] += time[run]
            paces[above] = pace(above)
            heapq.heappush(waiting, (paces[above], above))
    order = [-1]
    for _ in range(count):
        order.append(following[order[-1]])
    return np.array(order[1:], dtype=np.int64)


def dark_during(forest: Forest, order: Ints) -> Floats:
    """By fault, the customers dark while it is repaired, in an order that has parents first."""
    dark = np.empty(forest.size)
    dark[order[::-1]] = np.cumsum(forest.customers[order[::-1]])
    return dark


def horn_bound(forest: Forest, durations: Floats) -> float:
    return float((dark_during(forest, horn_order(forest, durations)) * durations).sum())
