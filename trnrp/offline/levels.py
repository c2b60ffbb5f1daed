"""A forest as the relaxation sees it: whole-number sizes in place of customers, and the moves it allows.

The *level* of a moment is the total size of the dark faults. A stop is *restoring* when the fault's parent
has service and *early* when it has not. Place j is fault j after a restoring stop, place m + j is the same
fault after an early one, and place 2m is the start.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.model.forest import Forest
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import lean_kernel

Singles = NDArray[np.float32]

LANES = 16  # rows of places are padded to whole vectors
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


def lay_out_levels(forest: Forest, durations: Floats, sizes: Ints) -> Levels:
    count, height, places = forest.size, int(sizes.sum()) + 1, 2 * forest.size + 1
    places += -places % LANES
    below, above, first_child, next_sibling = np.empty((4, count), np.int64)
    load, duration = np.empty(height, np.float32), np.full((2 * count, places), np.inf, np.float32)
    fault_at = np.full(places, count, np.int32)
    levels = Levels(sizes, below, above, forest.parent, first_child, next_sibling, load, duration, fault_at)
    least = np.full((count + 1, height), np.inf)
    _fill_levels(levels, forest.end, forest.customers, np.ascontiguousarray(durations), least)
    return levels


@lean_kernel
def _allow_moves(levels: Levels, end: Ints, origin: int, fault: int, duration: float) -> None:
    """Service at the origin means service above it. An early stop there means that its parent is dark."""
    count, parent, dark = len(end), levels.parent[fault], levels.parent[origin]
    has_service = fault < origin < end[fault]
    if not has_service:
        levels.duration[fault, origin] = duration
    if not (dark >= 0 and dark < fault < end[dark]):
        levels.duration[fault, count + origin] = duration
    if parent >= 0 and not parent <= origin < end[parent]:
        levels.duration[count + fault, origin] = duration
    if parent >= 0:
        levels.duration[count + fault, count + origin] = duration


@lean_kernel
def _fill_levels(levels: Levels, end: Ints, customers: Floats, durations: Floats, least: Floats) -> None:
    count = len(end)
    for fault in range(count):
        parent, below, above = levels.parent[fault], 0, 0
        for other in range(count):
            below += (fault <= other < end[fault]) * levels.size[other]
            above += (other < fault < end[other]) * levels.size[other]
            if other != fault:
                _allow_moves(levels, end, other, fault, durations[other, fault])
        levels.duration[fault + count * (parent >= 0), 2 * count] = durations[count, fault]
        levels.size_below[fault], levels.size_above[fault] = below, above
        levels.first_child[fault] = fault + 1 if end[fault] > fault + 1 else count
        levels.next_sibling[fault] = (
            end[fault] if end[fault] < (count if parent < 0 else end[parent]) else count
        )
        levels.fault_at[fault] = levels.fault_at[count + fault] = fault
    fill_loads(end, customers, levels.size, least, levels.load)


@lean_kernel
def fill_loads(end: Ints, customers: Floats, sizes: Ints, least: Floats, load: Singles) -> None:
    """By level, the fewest customers that can be dark. Among the whole subtrees from fault j on,

    least[j, t] = min(least[j + 1, t], customers below j + least[end[j], t − size below j]).

    `least` has a row more than there are faults, and comes filled with infinity.
    """
    least[-1, 0] = 0.0
    for fault in range(len(end) - 1, -1, -1):
        below, dark = 0, 0.0
        for other in range(fault, end[fault]):
            below, dark = below + sizes[other], dark + customers[other]
        for level in range(len(load)):
            with_it = least[end[fault], level - below] + dark if level >= below else np.inf
            least[fault, level] = min(least[fault + 1, level], with_it)
    for level in range(len(load)):
        load[level] = max(least[0, level], LEAST_LOAD)
