"""The simulator of one crew, restated as a kernel for the baselines and for routes that are given.

Each figure is formed by the operations of `model/simulator.py` in the same order, so the two agree to the
last bit. The simulator sums the dark customers with `math.fsum`. Here each term is split into a coarse and a
fine part whose running sums are exact, and adding those two sums rounds once, as `fsum` does.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.model.kernels import compiled_travel_time
from trnrp.model.travel import Geometry
from trnrp.runtime.arrays import Bytes, Flags, Floats, Ints
from trnrp.runtime.jit import lean_kernel

GREEDY, PRIORITY_SEQUENCE, NEAREST_NEIGHBOUR, GIVEN_ROUTES = range(4)
_HIDDEN, _KNOWN_FAULT, _CLEARED = range(3)

NODE = np.dtype(
    [
        ("number", np.int64),  # in the instance
        ("end", np.int64),  # as in a forest
        ("repair_time", np.float64),
        ("weight", np.float64, 2),  # downstream, in a coarse and a fine part
        ("customers", np.float64, 2),  # the same without priorities
    ]
)
TOTALS = np.dtype(
    [("end", np.int64), ("cost", np.float64), ("customer_time", np.float64), ("to_90_percent", np.float64)]
)
"""Of one storm. Its stops end at `end` in the log."""

CURSOR = np.dtype(
    [
        *((name, np.int64) for name in ("storm", "logged", "step", "location", "known_faults", "listed")),
        ("time", np.float64),
        ("weight", np.float64, 2),  # dark
        ("customers", np.float64, 2),
    ]
)
"""Where the play stands. A storm has not begun while it has no known fault."""


class Batch(NamedTuple):
    """Some storms on the m nodes of a forest, and the room to play them."""

    faulty: Flags  # (storms, m), true at every root
    routes: Ints  # (storms, m), for GIVEN_ROUTES
    cursor: NDArray[np.void]
    status: Bytes
    candidates: Ints  # the first `listed` are the rule's options, and some that were cleared since
    totals: NDArray[np.void]
    stops: Ints  # this and the next two are the log, with an entry for each stop of each storm
    finished_at: Floats
    dark_after: Floats


def make_batch(faulty: Flags, routes: Ints | None = None) -> Batch:
    storms, size = faulty.shape
    return Batch(
        faulty,
        np.empty((0, 0), np.int64) if routes is None else routes,
        np.zeros(1, CURSOR),
        np.empty(size, np.uint8),
        np.empty(size, np.int64),
        np.zeros(storms, TOTALS),
        np.empty(faulty.size, np.int64),
        np.empty(faulty.size),
        np.empty(faulty.size),
    )


def split_for_exact_sums(values: Floats) -> Floats | None:
    """Two columns that add up to `values`, none negative, such that no sum within a column is rounded.

    None where that takes more than two, since the values span some ten orders of magnitude.
    """
    coarse = _on_summable_grid(values)
    fine = values - coarse
    return np.column_stack([coarse, fine]) if np.array_equal(fine, _on_summable_grid(fine)) else None


def _on_summable_grid(values: Floats) -> Floats:
    """Rounded down to multiples of a power of 2, of which their total holds fewer than 2^53."""
    step = 2 * math.ulp(float(values.sum()))
    rounded: Floats = np.floor(values / step) * step
    return rounded


@lean_kernel
def play_batch(
    nodes: NDArray[np.void], geometry: Geometry, rule: int, last_tenth: float, batch: Batch, work: int
) -> bool:
    """Go on from the cursor. False if it paused, even in mid-storm, after looking at about `work` nodes."""
    size, at, status, candidates = len(nodes), batch.cursor[0], batch.status, batch.candidates
    while work > 0 and at["storm"] < len(batch.totals):
        storm = at["storm"]
        if at["known_faults"] == 0:
            for node in range(size):
                status[node], candidates[node] = _HIDDEN, node
            at["listed"] = size if rule == NEAREST_NEIGHBOUR else 0
            at["step"], at["location"], at["time"] = 0, size, 0.0
            first, end = 0, size  # the roots are found as if service spread from above them all
        else:
            if rule == GIVEN_ROUTES:
                stop = batch.routes[storm, at["step"]]
            else:
                stop = _choose(nodes, geometry, rule, candidates, status, at)
            own, totals = nodes[stop], batch.totals[storm]
            repair = own["repair_time"] if batch.faulty[storm, stop] else 0.0
            duration = compiled_travel_time(geometry, at["location"], stop) + repair
            time, dark = at["time"] + duration, at["customers"][0] + at["customers"][1]
            totals["cost"] += duration * (at["weight"][0] + at["weight"][1])
            totals["customer_time"] += (time - at["time"]) * dark
            if dark > last_tenth:
                totals["to_90_percent"] = time
            at["step"], at["location"], at["time"] = at["step"] + 1, stop, time
            first = end = stop + 1
            if status[stop] == _KNOWN_FAULT:
                end = own["end"]
                _count_dark(at, own, -1)
            status[stop] = _CLEARED
        work -= 1 + at["listed"] + end - first
        while first < end:
            if status[first] == _HIDDEN and batch.faulty[storm, first]:
                status[first] = _KNOWN_FAULT
                _count_dark(at, nodes[first], 1)
                if rule < NEAREST_NEIGHBOUR:
                    candidates[at["listed"]] = first
                    at["listed"] += 1
                first = nodes[first]["end"]
            else:
                status[first] = _CLEARED
                first += 1
        if at["step"] > 0:
            entry = at["logged"]
            batch.stops[entry], batch.finished_at[entry] = nodes[at["location"]]["number"], at["time"]
            batch.dark_after[entry] = at["customers"][0] + at["customers"][1]
            batch.totals[storm]["end"] = at["logged"] = entry + 1
            at["storm"] += at["known_faults"] == 0
    return bool(at["storm"] == len(batch.totals))


@lean_kernel
def _choose(
    nodes: NDArray[np.void], geometry: Geometry, rule: int, candidates: Ints, status: Bytes, at: np.void
) -> int:
    """The candidate with the least (rank, second rank, number). Those that were cleared leave the list."""
    best, least, second_least, kept = -1, 0.0, 0.0, 0
    for position in range(at["listed"]):
        node = candidates[position]
        if status[node] == _CLEARED:
            continue
        candidates[kept] = node
        kept += 1
        own, time = nodes[node], compiled_travel_time(geometry, at["location"], node)
        rank, second = time, 0.0
        if rule == PRIORITY_SEQUENCE:
            rank, second = -(own["weight"][0] + own["weight"][1]), time
        elif rule == GREEDY:
            duration = time + own["repair_time"]
            rank = -(own["weight"][0] + own["weight"][1]) / duration if duration > 0 else -np.inf
        if best >= 0 and rank >= least:
            if rank > least or second > second_least:
                continue
            if second == second_least and own["number"] > nodes[best]["number"]:
                continue
        best, least, second_least = node, rank, second
    at["listed"] = kept
    return best


@lean_kernel
def _count_dark(at: np.void, fault: np.void, sign: int) -> None:
    """Add a known fault, and all below it, to what is dark, or take it away."""
    at["known_faults"] += sign
    for part in range(2):
        at["weight"][part] += sign * fault["weight"][part]
        at["customers"][part] += sign * fault["customers"][part]
