"""Whole storms in microseconds, under a rule simple enough to compile: a fixed list of stops, then greedy.

The planner tries its candidate stops on such storms. A live answer cannot wait for a policy to play hundreds
of large storms, so there this rule stands in for the policy.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trnrp.heuristics.moves import uniform
from trnrp.model.forest import Forest, remaining_forest
from trnrp.model.kernels import compiled_travel_time
from trnrp.model.state import State
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

_WORK_A_CALL = 5_000  # the cost of calling the kernel, in its own unit: one node looked at
_SURE = 50.0  # a hazard that no draw exceeds
_TINY = 1e-200
_unsigned = np.uint64  # an unsigned index spares the test for a negative one


class GreedyRule(NamedTuple):
    """Go to the known fault with the most worth per unit of travel and repair time.

    With a `rank`, ties go to the lowest, and all repairs that take no time tie for first, as under `Greedy`.
    """

    worth: Floats
    rank: Ints | None
    downstream: Floats  # the customers at and below each node, who make up the cost


class SampledFaults(NamedTuple):
    """One storm's faults, laid out as a forest is."""

    nodes: Ints
    end: Ints
    known: Ints  # scratch


class Trace(NamedTuple):
    """What `play_out` writes down."""

    route: Ints
    repaired_at: Floats  # by node; written at faults only
    visited: Flags  # scratch, by node; all false between storms


class Played(NamedTuple):
    restored_at: Floats  # by forest number
    route: Ints  # by forest number


class Rollouts:
    """Storms from one state, played as `Greedy` would. `work` counts their cost, alike on every machine."""

    def __init__(self, state: State) -> None:
        self.forest = remaining_forest(state)
        self.work = 0
        downstream = state.instance.weight_downstream[self.forest.nodes]
        self._rule = GreedyRule(downstream, self.forest.nodes, downstream)
        self._faults, self._trace = empty_storm(self.forest.size)
        self._numbers = np.full(len(state.instance), -1)
        self._numbers[self.forest.nodes] = np.arange(self.forest.size)

    def numbered(self, nodes: Sequence[int]) -> Ints:
        """The forest numbers of an instance's nodes."""
        numbers: Ints = self._numbers[np.array(nodes, dtype=np.int64)]
        return numbers

    def storms(self, seed: int) -> Iterator[Flags]:
        """Which nodes are faulty, by forest number, in storm after storm."""
        return self.forest.storms(seed)

    def play(self, faulty: Flags, first_stops: Ints) -> Played:
        """Make each of `first_stops` that is still dark and unvisited, then act as `Greedy` does."""
        restored_at = np.empty(self.forest.size)
        stops, work = _play(
            self.forest, self._rule, faulty, first_stops, self._faults, self._trace, restored_at
        )
        self.work += work + self.forest.size + _WORK_A_CALL
        return Played(restored_at, self._trace.route[:stops].copy())


def empty_storm(size: int) -> tuple[SampledFaults, Trace]:
    """Room for one storm at a time in a forest of this size."""
    nodes, end, known, route = np.empty((4, size), dtype=np.int64)
    return SampledFaults(nodes, end, known), Trace(route, np.empty(size), np.zeros(size, dtype=np.bool_))


def hazard_of(forest: Forest) -> Floats:
    """The running sum of −log(1 − p)."""
    with np.errstate(divide="ignore"):
        return np.cumsum(np.minimum(_SURE, -np.log1p(-forest.probability)))


@inlined_kernel
def draw_faults(forest: Forest, hazard: Floats, stream: Ints, faults: SampledFaults) -> int:
    """Sample a storm and return its number of faults, in time that follows that number.

    The next fault is the first node at which the hazard since the last one exceeds an exponential draw.
    """
    size, count, node, passed = len(hazard), 0, 0, 0.0
    while True:
        reach, high = passed - np.log(1.0 - uniform(stream)), size
        while node < high:
            middle = (node + high) >> 1
            node, high = (node, middle) if hazard[middle] > reach else (middle + 1, high)
        if node == size:
            break
        faults.nodes[count] = node
        count, node, passed = count + 1, node + 1, hazard[node]
    _find_ends(forest, faults, count)
    return count


@inlined_kernel
def play_out(
    forest: Forest, rule: GreedyRule, faults: SampledFaults, count: int, first_stops: Ints, trace: Trace
) -> tuple[float, int, int]:
    """Make each of `first_stops` that is still dark and unvisited, then follow the rule.

    Returns the cost, the number of stops and the work done. faults.known[:waiting] holds the known faults.
    """
    place, stops, work, time, cost = len(forest.parent), 0, 0, 0.0, 0.0
    origin = int(np.int64(0))  # a literal would compile its callee anew
    waiting, dark = _reveal(rule, faults, trace, origin, count, origin, 0.0)
    for stop in first_stops:
        work += waiting
        slot = _slot_above(forest, faults, waiting, stop)
        if slot < 0 or trace.visited[stop]:
            continue
        top = faults.known[slot]
        faulty = _is_among(faults.nodes, top, faults.end[top], stop)
        duration = compiled_travel_time(forest.geometry, place, stop) + faulty * forest.repair_time[stop]
        time, cost = time + duration, cost + duration * dark
        trace.route[stops], trace.visited[stop], stops, place = stop, True, stops + 1, stop
        if faulty:
            trace.repaired_at[stop] = time
        if faults.nodes[top] == stop:
            waiting, dark = _repair(rule, faults, trace, slot, waiting, dark)
    # Afresh, so that ties without a rank do not depend on the order of the stops so far.
    waiting, dark = _reveal(rule, faults, trace, origin, count, origin, 0.0)
    while waiting:
        work += waiting
        slot, duration = _choose(forest, rule, rule.rank, faults, waiting, place)
        time, cost, place = time + duration, cost + duration * dark, faults.nodes[faults.known[slot]]
        trace.route[stops], trace.repaired_at[place], stops = place, time, stops + 1
        waiting, dark = _repair(rule, faults, trace, slot, waiting, dark)
    for stop in first_stops:
        trace.visited[stop] = False
    return cost, stops, work


@lean_kernel
def _play(
    forest: Forest,
    rule: GreedyRule,
    faulty: Flags,
    first_stops: Ints,
    faults: SampledFaults,
    trace: Trace,
    restored_at: Floats,
) -> tuple[int, int]:
    """Fill in `restored_at`: the time of the last repair on a node's way from the source."""
    count = 0
    for node in range(len(faulty)):
        faults.nodes[count], trace.repaired_at[node] = node, 0.0
        count += faulty[node] | (forest.parent[node] < 0)
    _find_ends(forest, faults, count)
    _, stops, work = play_out(forest, rule, faults, count, first_stops, trace)
    for node in range(len(faulty)):
        above = forest.parent[node]
        restored_at[node] = max(trace.repaired_at[node], restored_at[above] if above >= 0 else 0.0)
    return stops, work


@inlined_kernel
def _choose(
    forest: Forest, rule: GreedyRule, rank: Ints | None, faults: SampledFaults, waiting: int, place: int
) -> tuple[int, float]:
    """The slot of the rule's choice among the known faults, and the time to reach and repair it.

    The rule's `rank` comes apart, as numba then compiles a quicker loop for None.
    """
    best, best_rate, best_time = 0, -1.0, 0.0
    for slot in range(waiting):
        node = _unsigned(faults.nodes[_unsigned(faults.known[slot])])
        time = compiled_travel_time(forest.geometry, place, int(node)) + forest.repair_time[node]
        if rank is None:
            rate, wins_tie = rule.worth[node] / (time + _TINY), False
        else:
            rate = rule.worth[node] / time if time > 0 else np.inf
            wins_tie = rate == best_rate and rank[node] < rank[faults.nodes[faults.known[best]]]
        if rate > best_rate or wins_tie:
            best, best_rate, best_time = slot, rate, time
    return best, best_time


@inlined_kernel
def _repair(
    rule: GreedyRule, faults: SampledFaults, trace: Trace, slot: int, waiting: int, dark: float
) -> tuple[int, float]:
    """Put the faults that it hid in the place of a known one. Returns the new `waiting` and `dark`."""
    fault = faults.known[slot]
    faults.known[slot] = faults.known[waiting - 1]
    dark -= rule.downstream[faults.nodes[fault]]
    return _reveal(rule, faults, trace, fault + 1, faults.end[fault], waiting - 1, dark)


@inlined_kernel
def _reveal(
    rule: GreedyRule, faults: SampledFaults, trace: Trace, fault: int, end: int, waiting: int, dark: float
) -> tuple[int, float]:
    """Add the topmost unvisited faults from `fault` to `end` − 1 to the known ones, and theirs to `dark`."""
    while fault < end:
        if trace.visited[faults.nodes[fault]]:
            fault += 1
        else:
            faults.known[waiting] = fault
            dark += rule.downstream[faults.nodes[fault]]
            waiting, fault = waiting + 1, faults.end[fault]
    return waiting, dark


@inlined_kernel
def _slot_above(forest: Forest, faults: SampledFaults, waiting: int, node: int) -> int:
    """Of the known fault at or above a node. -1 where the node has service."""
    for slot in range(waiting):
        top = faults.nodes[faults.known[slot]]
        if (top <= node) & (node < forest.end[top]):
            return slot
    return -1


@inlined_kernel
def _is_among(ascending: Ints, low: int, high: int, node: int) -> bool:
    """Whether ascending[low:high], whose first entry is at most `node`, holds it."""
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if ascending[middle] <= node else (low, middle)
    return bool(ascending[low] == node)


@inlined_kernel
def _find_ends(forest: Forest, faults: SampledFaults, count: int) -> None:
    for fault in range(count - 1, -1, -1):
        end = fault + 1
        while end < count and faults.nodes[end] < forest.end[faults.nodes[fault]]:
            end = faults.end[end]
        faults.end[fault] = end
