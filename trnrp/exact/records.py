"""What the sweep's kernels read and write.

The forest and the scratch are numpy records. A kernel reaches all their fields from one pointer, which leaves
it its registers, and makes a call from Python cheap. Each array in them fills whole cache lines.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from trnrp.runtime.arrays import Bytes, Floats, Ints

LOW_BITS = 6
BLOCK = 1 << LOW_BITS
PLACES = 8  # the low places, padded to a whole vector
SLOTS = BLOCK  # for nodes and the crew's start. A stop's row then begins alike in `travel_to` and `rest`

unsigned = np.uint64  # an unsigned index spares the test for a negative one

Bits: TypeAlias = Any  # in signatures: a BITS record
Block: TypeAlias = Any  # and a SCRATCH record

BITS = np.dtype(  # a forest with its nodes numbered by bit
    [
        ("travel_to", "f8", SLOTS * SLOTS),  # [a, L]
        ("blockers", "i8", SLOTS * SLOTS),  # [a, L]: what the pruning rule wants cleared before that trip
        ("low_dark", "f8", 2 * LOW_BITS * BLOCK),  # [a high ancestor is uncleared, low node, set]: customers
        ("low_repair", "f8", 2 * LOW_BITS * BLOCK),  # likewise: the expected repair time
        ("ancestors", "i8", SLOTS),  # mask
        ("descendants", "i8", SLOTS),  # count; they are the bits just below
        ("probability", "f8", SLOTS),
        ("repair_time", "f8", SLOTS),
        ("customers", "f8", SLOTS),
        ("width", "i8"),  # bits in a set
        ("low_nodes", "i8"),  # without padding. Loops up to a constant are unrolled, which is slow to compile
        ("slice_mask", "i8"),  # the bits that vary within a slice
        ("pruned", "?"),
    ],
    align=True,
)

SCRATCH = np.dtype(  # one thread's, for one block
    [
        ("dark", "f8", BLOCK),  # [set]
        ("rest", "f8", SLOTS * BLOCK),  # [a, set]; infinite where a is cleared
        ("by_high_stop", "f8", PLACES * BLOCK),  # [low L, set]: V over the high stops alone
        ("low_value", "f8", BLOCK * PLACES),  # [set, low L]: V; each column is also its node's buffer
        ("rows", "i8", SLOTS),  # a · BLOCK for each stop: the low nodes, then the uncleared high ones
        ("starts", "i8", SLOTS),  # where each node's buffer begins, for this slice
        ("low_rows", "i8", PLACES),  # each low node's row of `low_dark` and `low_repair`
        ("choice", "u1", BLOCK),  # [set]
    ]
)


class Outputs(NamedTuple):
    probes: Ints  # the sets to report on, ascending
    probe_dark: Floats
    probe_rest: Floats  # [probe, a]; infinite where a is cleared
    best_stop: Bytes  # [L, C without bit L]; no rows when no table is wanted
