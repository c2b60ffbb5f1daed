"""The kernels that play storms against the table, to learn from them or to judge it.

The value of a post-decision state is H = estimate + table[key], and the crew goes to the allowed stop with
the least one-stage cost + H. Random draws are a hash of the seed, the episode and the node, so an episode is
the same however the run is cut into calls. Nothing here allocates, which lets numba drop reference counting.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.adp.problem import HIDDEN, KNOWN_FAULT, SERVED, VISITED, Problem
from trnrp.adp.table import Entries, find
from trnrp.pruning import ancestor_comes_first
from trnrp.runtime.arrays import Bytes, Flags, Floats, Ints
from trnrp.runtime.jit import inlined_kernel, kernel, lean_kernel

START_KEY = np.uint64(1)  # of the state before the first stop, which shares its entry with no other

_OPTION = np.dtype(
    [
        ("stop", np.uint32),
        ("released", np.float64),  # by the jobs before it in the estimate's order
        ("waited", np.float64),  # for those jobs
        ("cost", np.float64),
        ("estimate", np.float64),
        ("value", np.float64),  # from the table
        ("visits", np.int64),
    ]
)
_STEP = np.dtype([("key", np.uint64), ("value", np.float64), ("sample", np.float64), ("trace", np.float64)])

_comes_first = kernel(ancestor_comes_first)


class Scratch(NamedTuple):
    """Node numbers are unsigned, which spares numba a test for negative indices."""

    status: Bytes
    dark: NDArray[
        np.uint32
    ]  # in the estimate's order; nodes that gained service are dropped at the next decision
    nearest: Floats  # the least travel time to an uncleared node at or above each
    top: NDArray[np.uint32]  # the known fault at or above each
    options: NDArray[np.void]
    steps: NDArray[np.void]


class Learning(NamedTuple):
    step_size: tuple[float, float, float, float]
    exploration: tuple[float, float, float, float]
    trace: float


def make_scratch(size: int) -> Scratch:
    return Scratch(
        np.zeros(size, np.uint8),
        np.zeros(size, np.uint32),
        np.full(size + 1, np.inf),
        np.zeros(size, np.uint32),
        np.zeros(size, _OPTION),
        np.zeros(size + 1, _STEP),
    )


@lean_kernel
def play(
    problem: Problem,
    scratch: Scratch,
    slots: Entries,
    learning: Learning,
    learn: bool,
    seed: int,
    tally: Ints,
    until: int,
) -> float:
    """Play episodes tally[0] to `until` − 1 and return the sum of their one-stage costs.

    tally[1] counts the entries. When learning, it returns early if an episode could fill half the slots.
    """
    nodes, status, steps = problem.nodes, scratch.status, scratch.steps
    size, total = len(nodes), 0.0
    while tally[0] < until and not (learn and 2 * (tally[1] + size + 1) > len(slots)):
        storm = _mix(_mix(np.uint64(seed)) + np.uint64(tally[0]))
        key, faults = np.uint64(0), 0
        for node in range(size):
            status[node] = HIDDEN
            if nodes[node]["parent"] == size:
                _reveal(nodes, scratch, node)
                faults += 1
            key += nodes[node]["code"][status[node]]
            scratch.dark[node] = problem.order[node]
        location, listed, step, estimate = size, size, 0, 0.0
        start = slots[find(slots, START_KEY)]
        steps[0]["key"], steps[0]["value"], visits = START_KEY, start["value"], start["visits"]
        while faults > 0:
            listed, count, choice = _weigh(
                problem, scratch, slots, problem.times[location], key, listed, learn
            )
            best = scratch.options[choice]
            steps[step]["sample"] = best["cost"] + best["estimate"] + best["value"] - estimate
            steps[step]["trace"] = learning.trace
            if learn and _uniform(storm, size + 2 * step) < _rate(learning.exploration, visits + 1):
                choice = int(count * _uniform(storm, size + 2 * step + 1))
                if scratch.options[choice]["stop"] != best["stop"]:
                    steps[step]["trace"] = 0.0
            chosen = scratch.options[choice]
            location, estimate, visits = chosen["stop"], chosen["estimate"], chosen["visits"]
            total += chosen["cost"]
            step += 1
            steps[step]["key"] = key + nodes[location]["move"][status[location]]
            steps[step]["value"] = chosen["value"]
            if status[location] == HIDDEN:
                key += _mark(nodes, status, location, VISITED)
                continue
            key += _mark(nodes, status, location, SERVED)
            faults -= 1
            node = location + 1
            while node < nodes[location]["end"]:
                if status[node] == HIDDEN and _uniform(storm, node) < nodes[node]["probability"]:
                    key += _reveal(nodes, scratch, node)
                    faults += 1
                    node = nodes[node]["end"]
                else:
                    key += _mark(nodes, status, node, SERVED)
                    node += 1
        if learn:
            steps[step]["sample"], steps[step]["trace"] = -estimate, 0.0
            tally[1] += _update(slots, steps, step, learning)
        tally[0] += 1
    return total


@lean_kernel
def act(
    problem: Problem,
    scratch: Scratch,
    slots: Entries,
    first_times: Floats,
    marked: Ints,
    known: int,
    faulty: Flags,
    routes: Ints,
) -> None:
    """Fill each row of `routes` with the table's stops in that row's storm, until it ends or the row is full.

    The crew starts `first_times` away from the nodes. `marked` holds `known` known faults, then the visited.
    """
    nodes, status, size = problem.nodes, scratch.status, len(problem.nodes)
    for storm in range(len(routes)):
        for node in range(size):
            status[node] = SERVED
            scratch.dark[node] = problem.order[node]
        for at in range(len(marked)):
            if at < known:
                for node in range(marked[at], nodes[marked[at]]["end"]):
                    status[node], scratch.top[node] = HIDDEN, marked[at]
            status[marked[at]] = KNOWN_FAULT if at < known else VISITED
        key = np.uint64(0)
        for node in range(size):
            key += nodes[node]["code"][status[node]]
        times, listed, faults = first_times, size, known
        for step in range(routes.shape[1]):
            listed, _, choice = _weigh(problem, scratch, slots, times, key, listed, False)
            routes[storm, step] = stop = scratch.options[choice]["stop"]
            times = problem.times[stop]
            if status[stop] == HIDDEN:
                key += _mark(nodes, status, stop, VISITED)
                continue
            key += _mark(nodes, status, stop, SERVED)
            faults -= 1
            node = stop + 1
            while node < nodes[stop]["end"]:
                if status[node] == HIDDEN and faulty[storm, node]:
                    key += _reveal(nodes, scratch, node)
                    faults += 1
                    node = nodes[node]["end"]
                else:
                    key += _mark(nodes, status, node, SERVED)
                    node += 1
            if faults == 0:
                break


@inlined_kernel
def _weigh(
    problem: Problem,
    scratch: Scratch,
    slots: Entries,
    times: Floats,
    key: np.uint64,
    listed: int,
    learn: bool,
) -> tuple[int, int, int]:
    """Fill in the allowed options. Returns the new length of `dark`, their number and the best of them.

    `times` runs from the crew to each node. While learning, an entry never updated reads 0, which draws the
    crew to try it. Otherwise it is passed over, and if no option has an entry the estimate alone decides.
    """
    nodes, status, nearest, options = problem.nodes, scratch.status, scratch.nearest, scratch.options
    kept = count = 0
    released = waited = saved = 0.0
    for at in range(listed):  # without branches, which would be mispredicted
        stop = scratch.dark[at]
        node, kind, time = nodes[stop], status[stop], times[stop]
        above = nearest[node["parent"]]
        nearest[stop] = min(above, time if kind < VISITED else np.inf)
        scratch.dark[np.uint32(kept)] = stop
        kept += kind != SERVED
        option = options[np.uint32(count)]
        option["stop"], option["released"], option["waited"] = stop, released, waited
        count += (kind == KNOWN_FAULT) | ((kind == HIDDEN) & ~_comes_first(problem.rule, above, time))
        saved += node["duration"][kind] * released
        waited += node["duration"][kind]
        released += node["release"][kind]
    customers = released  # every dark customer is released by exactly one job
    estimate = customers * waited - saved
    best, least = -1, np.inf
    for at in range(count):
        option = options[at]
        stop = option["stop"]
        node, kind = nodes[stop], status[stop]
        entry = slots[find(slots, key + node["move"][kind])]
        option["cost"] = (times[stop] + node["repair"][kind]) * customers
        sooner = node["release"][kind] * option["waited"]
        way_back = problem.estimated * (problem.times[stop, scratch.top[stop]] - problem.leg) * customers
        option["estimate"] = (
            estimate
            - node["duration"][kind] * (customers - option["released"])
            + (way_back if kind == HIDDEN else -sooner)
        )
        option["value"], option["visits"] = entry["value"], entry["visits"]
        total = option["cost"] + option["estimate"] + option["value"]
        total = total if learn | (entry["visits"] > 0) else np.inf
        best += (at - best) * (total < least)
        least = min(least, total)
    if best < 0:
        for at in range(count):
            option = options[at]
            total = option["cost"] + option["estimate"]
            if total < least and (problem.estimated or status[option["stop"]] == KNOWN_FAULT):
                best, least = at, total
    return kept, count, best


@inlined_kernel
def _update(slots: Entries, steps: NDArray[np.void], last: int, learning: Learning) -> int:
    """Smooth each post-decision state of the episode, last first. Returns the number of new entries.

    target(t) = sample(t) + trace(t) · (target(t + 1) − value(t + 1)), where sample(t) is the least
    cost + H seen at the next decision. A random stop cuts the trace.
    """
    surprise, new = 0.0, 0
    for at in range(last, -1, -1):
        step = steps[at]
        target = step["sample"] + step["trace"] * surprise
        surprise = target - step["value"]
        entry = slots[find(slots, step["key"])]
        new += entry["visits"] == 0
        entry["key"] = step["key"]
        entry["visits"] += 1
        entry["value"] += _rate(learning.step_size, entry["visits"]) * (target - entry["value"])
    return new


@inlined_kernel
def _reveal(nodes: NDArray[np.void], scratch: Scratch, fault: int) -> np.uint64:
    for node in range(fault, nodes[fault]["end"]):
        scratch.top[np.uint32(node)] = fault
    return _mark(nodes, scratch.status, fault, KNOWN_FAULT)


@lean_kernel
def _mark(nodes: NDArray[np.void], status: Bytes, node: int, kind: int) -> np.uint64:
    """Move a node to another set, and return what that adds to the key."""
    change: np.uint64 = nodes[node]["code"][kind] - nodes[node]["code"][status[node]]
    status[node] = kind
    return change


@lean_kernel
def _rate(schedule: tuple[float, float, float, float], visits: int) -> float:
    first, scale, power, floor = schedule
    share = scale / (scale + visits - 1)
    return max(floor, first * (share if power == 1 else float(share**power)))


@lean_kernel
def _uniform(storm: np.uint64, draw: int) -> float:
    return float(_mix(storm + np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(11)) * 2.0**-53


@lean_kernel
def _mix(word: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
