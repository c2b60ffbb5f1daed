"""A forest as the relaxation sees it: whole-number sizes in place of customers, and the moves it allows.

The *level* of a moment is the total size of the dark faults. A stop is *restoring* when the fault's parent
has service and *early* when it has not. Place j is fault j after a restoring stop, place m + j is the same
fault after an early one, and place 2m is the start.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.model.forest import Forest
from trnrp.model.tree import sum_downstream
from trnrp.runtime.arrays import Floats, Ints

Singles = NDArray[np.float32]

_LANES = 16  # rows of places are padded to whole vectors
LEAST_LOAD = 1e-25  # keeps 0 × infinity out of the kernels


class Levels(NamedTuple):
    """Index m in `first_child` and `next_sibling` stands for none."""

    size: Ints  # at least 1
    size_below: Ints  # of the whole subtree
    size_above: Ints  # of the ancestors
    parent: Ints
    first_child: Ints
    next_sibling: Ints
    load: Singles  # by level: the fewest customers that can be dark; infinite where no dark set has that size
    duration: Singles  # [to place, from place]; infinite for a move that no route makes
    fault_at: NDArray[np.int32]  # by place


def choose_sizes(customers: Floats, most_levels: int) -> Ints:
    """Sizes in proportion to customers: exactly where that fits the levels, and else as nearly as it can."""
    least, total = float(customers.min()), float(customers.sum())
    if total == 0:
        return np.ones(len(customers), dtype=np.int64)
    for parts in range(1, int(most_levels * least / total + 1e-9) + 1):
        sizes = np.rint(customers * (parts / least))
        if np.abs(customers * (parts / least) - sizes).max() < 1e-6:
            break
    else:
        unit = total / most_levels
        while (sizes := np.maximum(1, np.rint(customers / unit))).sum() > max(most_levels, len(customers)):
            unit *= 1.05
    whole: Ints = sizes.astype(np.int64)
    return whole


def least_loads(forest: Forest, sizes: Ints) -> Floats:
    """By level, the fewest customers in whole subtrees of that total size: a tree knapsack."""
    order = np.arange(forest.size)
    size_below = sum_downstream(order, forest.parent, sizes.astype(np.float64)).astype(np.int64).tolist()
    customers_below = sum_downstream(order, forest.parent, forest.customers)
    none = np.full(int(sizes.sum()) + 1, np.inf)
    none[0] = 0.0
    ends, first_to_end_at = forest.end.tolist(), {}
    for node in reversed(range(forest.size)):
        first_to_end_at[ends[node]] = node
    kept, least = {forest.size: none}, none
    for node in reversed(range(forest.size)):
        after, step = kept[ends[node]], size_below[node]
        least = least.copy()
        np.minimum(least[step:], after[:-step] + customers_below[node], out=least[step:])
        if first_to_end_at[ends[node]] == node:
            del kept[ends[node]]
        if node in first_to_end_at:
            kept[node] = least
    return least


def lay_out_levels(forest: Forest, durations: Floats, sizes: Ints) -> Levels:
    count, parent = forest.size, forest.parent
    faults = np.arange(count)
    covers = (faults[:, None] <= faults) & (faults < forest.end[:, None])  # [ancestor or self, node]
    is_root = parent < 0
    parent_lit = covers[parent] | is_root[:, None]  # [j, i]: service at i means service at j's parent
    parent_dark = (covers[parent] & (parent[:, None] != faults) & ~is_root[:, None]).T  # [j, early i]
    itself = np.eye(count, dtype=np.bool_)
    banned = np.block(
        [
            [covers, parent_dark | itself, ~is_root[:, None]],
            [covers | parent_lit, is_root[:, None] | itself, is_root[:, None]],
        ]
    )
    fault_at = np.concatenate([faults, faults, [count]])
    padding = -len(fault_at) % _LANES
    duration = np.full((2 * count, len(fault_at) + padding), np.inf, dtype=np.float32)
    duration[:, : len(fault_at)] = np.where(banned, np.inf, durations.T[fault_at[:-1]][:, fault_at])
    limit = np.where(is_root, count, forest.end[parent])
    return Levels(
        size=sizes,
        size_below=covers @ sizes,
        size_above=sizes @ covers - sizes,
        parent=parent,
        first_child=np.where(forest.end > faults + 1, faults + 1, count),
        next_sibling=np.where(forest.end < limit, forest.end, count),
        load=np.maximum(least_loads(forest, sizes), LEAST_LOAD).astype(np.float32),
        duration=duration,
        fault_at=np.append(fault_at, [count] * padding).astype(np.int32),
    )
