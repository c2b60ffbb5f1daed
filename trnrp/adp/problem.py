"""An instance and an aggregation as the flat arrays that the kernels read, in the forest's numbering.

A state's key is the sum, modulo 2^64, of a random word for the group of the crew's location and one for
the group of each node in its set. So a step changes the key in constant time, at any number of nodes.
"""

import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.adp.estimate import as_jobs
from trnrp.model.forest import Forest
from trnrp.runtime.arrays import Floats, Ints

HIDDEN, KNOWN_FAULT, VISITED, SERVED = range(4)
_ROWS_AT_ONCE = 128

NODE = np.dtype(
    [
        ("parent", np.uint32),  # m at a root
        ("end", np.uint32),
        ("probability", np.float64),
        # The rest have an entry for each status.
        ("repair", np.float64, 4),  # expected repair time
        ("duration", np.float64, 4),  # expected, for the estimate
        ("release", np.float64, 4),  # expected, for the estimate
        ("code", np.uint64, 4),  # the node's part of a key
        ("move", np.uint64, 4),  # what a stop here adds to the key
    ]
)


class Problem(NamedTuple):
    nodes: NDArray[np.void]
    order: Ints  # of the estimate; parents first
    times: Floats  # (m + 1) × (m + 1), the depot last
    rule: int
    estimated: bool  # if not, the estimate is 0 in every state
    leg: float  # of the estimate


def make_problem(forest: Forest, groups: Ints, rule: int, estimated: bool) -> Problem:
    nodes = np.zeros(forest.size, NODE)
    nodes["parent"] = np.where(forest.parent < 0, forest.size, forest.parent)
    nodes["end"], nodes["probability"] = forest.end, forest.probability
    order, duration, release, leg = as_jobs(forest)
    chance = np.zeros((forest.size, 4))
    chance[:, HIDDEN], chance[:, KNOWN_FAULT] = forest.probability, 1.0
    nodes["repair"] = chance * forest.repair_time[:, None]
    nodes["duration"] = chance * duration[:, None] * estimated
    chance[:, VISITED] = forest.probability  # its customers still wait for the faults above
    nodes["release"] = chance * release[:, None]
    *codes, location = (_words(row, forest.size)[members] for row, members in enumerate(groups))
    nodes["code"] = np.column_stack(codes)
    nodes["move"][:, HIDDEN] = location + codes[VISITED] - codes[HIDDEN]
    nodes["move"][:, KNOWN_FAULT] = location + codes[SERVED] - codes[KNOWN_FAULT]
    places = np.arange(forest.size + 1)
    times = np.empty((len(places), len(places)))
    for first in range(0, len(places), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        times[rows] = forest.geometry.times(places[rows], places)
    return Problem(nodes, order, times, rule, estimated, leg)


def _words(row: int, count: int) -> NDArray[np.uint64]:
    """A word for each group, then 0 for group -1. Saved tables depend on these, so they must never change."""
    stream = hashlib.shake_128(f"trnrp key {row}".encode()).digest(8 * count)
    return np.frombuffer(stream + bytes(8), "<u8").astype(np.uint64)
