"""The expected cost of an order of stops, when the crew passes over each node that has service by its turn.

With S the nodes still to come, q = 1 − p, and "above" meaning among S:

    lit[j]  = the expected customers who have service if j and all above it are sound
    skip[j] = q[j] × the product of q above j, the chance that j is passed over
    stop j costs  leg[j] × E[dark load; j is not passed over] + p[j] × repair[j] × E[dark load | j is faulty]

leg[j] is the expected travel time to j from the last stop made. It treats the earlier skips as independent,
which they are unless a node comes before a hidden ancestor and after the known fault above both. For every
other order the cost is exact.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from trnrp.heuristics.moves import lean_kernel
from trnrp.runtime.arrays import Flags, Floats, Ints

MOST_NODES = 63  # a set of nodes is one signed word
WIDTH = 64  # rows of a fixed length compile to a few vector instructions


class Outlook(NamedTuple):
    """A forest, and the running sums of the current order. Row k holds what is true before its k-th stop."""

    probability: Floats
    repair_time: Floats
    waits: Flags  # may not come before an ancestor
    ancestors: Ints  # a bit for each
    times: NDArray[np.float32]  # [from, to]
    legs: NDArray[np.float32]  # [k, j]: expected travel time to j; the last row is scratch
    lit: Floats  # [k, j]; the last row is scratch
    remaining: Ints  # [k]: a bit for each node still to come
    dark: Floats  # [k]: expected dark load
    spent: Floats  # [k]: expected cost so far
    skip: Floats  # [k]
    load: Floats  # [k]: what the k-th leg is multiplied by


@lean_kernel
def expected_cost(outlook: Outlook, order: Ints, start: int, end: int, keep: bool) -> float:
    """The cost of an order that differs from the current one only in order[start:end].

    With `keep` it becomes the current order, and `end` must be its length. The stops after `end` face the
    same sets as before, so only their legs change, and only until the crew is sure to have made one of them.
    """
    probability, legs, lit, times = outlook.probability, outlook.legs, outlook.lit, outlook.times
    size = len(order)
    scratch = size + 1
    for node in range(WIDTH):
        legs[scratch, node] = legs[start, node]
    for node in range(size):
        lit[scratch, node] = lit[start, node]
    remaining, dark, cost = outlook.remaining[start], outlook.dark[start], outlook.spent[start]
    for at in range(start, end):
        stop = np.uint64(order[at])
        remaining ^= 1 << order[at]
        above = outlook.ancestors[stop] & remaining
        if above and outlook.waits[stop]:
            return np.inf
        chance, own = probability[stop], lit[scratch, stop]
        sound_above, lit_if_skipped = 1.0, chance * own
        while above:
            ancestor = 63 - leading_zeros(above)  # the nearest has the highest number
            above ^= 1 << ancestor
            lit_if_skipped += probability[ancestor] * lit[scratch, ancestor]
            lit[scratch, ancestor] += sound_above * chance * own
            sound_above *= 1.0 - probability[ancestor]
        skip = sound_above * (1.0 - chance)
        load = dark - skip * (dark - lit_if_skipped)
        cost += legs[scratch, stop] * load + chance * outlook.repair_time[stop] * (dark + skip * own)
        dark -= sound_above * chance * own
        stays, moves = np.float32(skip), np.float32(1.0 - skip)
        for node in range(WIDTH):
            legs[scratch, node] = stays * legs[scratch, node] + moves * times[stop, node]
        if keep:
            outlook.skip[at], outlook.load[at] = skip, load
            outlook.remaining[at + 1], outlook.dark[at + 1], outlook.spent[at + 1] = remaining, dark, cost
            for node in range(WIDTH):
                legs[at + 1, node] = legs[scratch, node]
            for node in range(size):
                lit[at + 1, node] = lit[scratch, node]
    unmoved = 1.0
    for at in range(end, size):
        cost += unmoved * outlook.load[at] * (legs[scratch, order[at]] - legs[end, order[at]])
        unmoved *= outlook.skip[at]
        if unmoved < 1e-6:
            break
    return float(cost + (outlook.spent[size] - outlook.spent[end]))


def empty_outlook(probability: Floats, repair_time: Floats, waits: Flags, times: Floats) -> Outlook:
    """`begin_outlook` fills in the rest."""
    size = len(probability)
    padded = np.zeros((size + 1, WIDTH), dtype=np.float32)
    padded[:, : size + 1] = times
    dark, spent, skip, load = np.zeros((4, size + 1))
    return Outlook(
        probability=probability,
        repair_time=repair_time,
        waits=waits,
        ancestors=np.empty(size, dtype=np.int64),
        times=padded,
        legs=np.empty((size + 2, WIDTH), dtype=np.float32),
        lit=np.zeros((size + 2, size)),
        remaining=np.empty(size + 1, dtype=np.int64),
        dark=dark,
        spent=spent,
        skip=skip,
        load=load,
    )


@lean_kernel
def begin_outlook(outlook: Outlook, parent: Ints, customers: Floats) -> None:
    """Fill in the ancestors and row 0. Parents come before their children."""
    size = len(parent)
    outlook.remaining[0], outlook.dark[0] = 0, 0.0
    for node in range(size):
        outlook.ancestors[node] = 0 if parent[node] < 0 else outlook.ancestors[parent[node]] | 1 << parent[node]
        outlook.lit[0, node] = customers[node]
        outlook.remaining[0] |= 1 << node
        outlook.dark[0] += customers[node]
    for node in range(size - 1, -1, -1):
        if parent[node] >= 0:
            outlook.lit[0, parent[node]] += (1.0 - outlook.probability[node]) * outlook.lit[0, node]
    for node in range(WIDTH):
        outlook.legs[0, node] = outlook.times[size, node]
