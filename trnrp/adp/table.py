"""The lookup table: open addressing on 64-bit keys, never more than half full."""

import numpy as np
from numpy.typing import NDArray

from trnrp.runtime.jit import lean_kernel

ENTRY = np.dtype([("key", "<u8"), ("value", "<f8"), ("visits", "<i8")])
Entries = NDArray[np.void]
"""A slot with no visits is free, and its value is 0."""

_ENTRIES_A_CALL = 2**20
_SPARSE_SLOTS = 2**18


def capacity_for(count: int) -> int:
    """A small table is kept sparse, so that a search seldom needs a second slot."""
    return 1 << max(2 * count + 1, min(8 * count, _SPARSE_SLOTS - 1)).bit_length()


def filled(slots: Entries) -> Entries:
    return slots[slots["visits"] > 0]


def spread(entries: Entries, capacity: int) -> Entries:
    """Slots that hold these entries. `capacity` is a power of 2."""
    slots = np.zeros(capacity, ENTRY)
    for first in range(0, len(entries), _ENTRIES_A_CALL):
        _insert(entries[first : first + _ENTRIES_A_CALL], slots)
    return slots


@lean_kernel
def find(slots: Entries, key: np.uint64) -> int:
    """The slot that holds `key`, or the free one where it belongs."""
    mask = len(slots) - 1
    mixed = (key ^ (key >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    slot = np.int64(mixed >> np.uint64(24)) & mask
    while slots[slot]["key"] != key and slots[slot]["visits"] > 0:
        slot = (slot + 1) & mask
    return int(slot)


@lean_kernel
def _insert(entries: Entries, slots: Entries) -> None:
    for entry in entries:
        if entry["visits"] > 0:
            slots[find(slots, entry["key"])] = entry
