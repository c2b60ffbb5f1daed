"""A forest laid out in bits, as the sweep's kernels read it."""

from typing import Any

import numpy as np

from trnrp.exact.records import BITS, BLOCK, LOW_BITS, SCRATCH, SLOTS
from trnrp.model.forest import Forest
from trnrp.pruning import NO_RULE, ancestor_comes_first
from trnrp.runtime.arrays import Flags, aligned

_LOW_NODES = 1 << np.arange(LOW_BITS)[:, None]
# [whether the high nodes are uncleared, low node, set]
_UNCLEARED = np.array([~np.arange(BLOCK) & (BLOCK - 1), ~np.arange(BLOCK)])[:, None]

_FRESH_SCRATCH = np.zeros(1, SCRATCH)
_FRESH_SCRATCH["rest"], _FRESH_SCRATCH["rows"] = np.inf, BLOCK * np.arange(SLOTS)
_FRESH_SCRATCH["starts"][:, LOW_BITS:] = 1 << np.arange(LOW_BITS, SLOTS)  # low nodes share the first block


def lay_out(forest: Forest, rule: int, slice_bits: int) -> np.ndarray:
    """An array of one BITS record. The crew's start is the last place."""
    size = forest.size
    record = aligned(BITS.itemsize, 0, np.uint8).view(BITS)
    bits = record[0]
    bits["width"], bits["slice_mask"] = max(size, LOW_BITS), (1 << slice_bits) - 1
    bits["low_nodes"] = min(size, LOW_BITS)
    masks: list[int] = []
    for parent in forest.parent.tolist():
        masks.append(0 if parent < 0 else masks[parent] | 1 << (size - 1 - parent))
    ancestors, customers = bits["ancestors"], bits["customers"]
    chance, repair = bits["probability"], bits["repair_time"]
    ancestors[:size], customers[:size] = masks[::-1], forest.customers[::-1]
    chance[:size], repair[:size] = forest.probability[::-1], forest.repair_time[::-1]
    bits["descendants"][:size] = forest.end[::-1] - np.arange(size, 0, -1)

    def by_trip(field: str, values: np.ndarray) -> None:
        """`values` has a row for each stop, and a column for each place."""
        rows = bits[field].reshape(SLOTS, SLOTS)[:size][::-1]
        rows[:, :size][:, ::-1], rows[:, -1] = values[:, :size], values[:, size]

    by_trip("travel_to", forest.travel_matrix().T[:size])
    if rule != NO_RULE:
        bits["pruned"] = True
        by_trip("blockers", blockers_of(forest, rule) @ (1 << np.arange(size)[::-1]))
    low = slice(LOW_BITS), None
    hidden, dark = ancestors[low] & _UNCLEARED, (ancestors[low] | _LOW_NODES) & _UNCLEARED
    bits["low_dark"] = np.where(dark, customers[low], 0.0).ravel()
    bits["low_repair"] = np.where(hidden, repair[low] * chance[low], repair[low]).ravel()
    return record


def new_scratch() -> np.ndarray:
    """An array of one SCRATCH record, with the buffers of a sweep that is one slice."""
    return aligned(SCRATCH.itemsize, _FRESH_SCRATCH.view(np.uint8), np.uint8).view(SCRATCH)


def blockers_of(forest: Forest, rule: int) -> Flags:
    """[stop, place, ancestor]: whether the rule wants that ancestor cleared before that trip."""
    numbers = np.arange(forest.size)
    lies_below = (numbers < numbers[:, None]) & (numbers[:, None] < forest.end)
    times: Any = forest.travel_matrix()[:, :-1]
    blockers: Flags = lies_below[:, None] & ancestor_comes_first(rule, times, times.T[:, :, None])
    return blockers


def padding(size: int) -> int:
    """A forest smaller than a block is filled up with nodes that count as cleared from the start."""
    return max(BLOCK, 1 << size) - (1 << size)
