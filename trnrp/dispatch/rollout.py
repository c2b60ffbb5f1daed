"""Whole storms in microseconds, under a rule simple enough to compile: a fixed list of stops, then greedy.

A live answer cannot wait for a policy to play hundreds of large storms, so this rule stands in for it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest, remaining_forest
from trnrp.model.kernels import compiled_travel_time
from trnrp.model.state import State
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.jit import kernel

_WORK_A_CALL = 5_000  # the cost of calling the kernel, in its own unit: one node looked at


class Played(NamedTuple):
    restored_at: Floats  # by forest number
    route: Ints  # by forest number


class Rollouts:
    """Storms from one state. `work` counts what they have taken, the same on every machine."""

    def __init__(self, state: State) -> None:
        self.forest = remaining_forest(state)
        self.work = 0
        self._downstream = state.instance.weight_downstream[self.forest.nodes]
        self._numbers = np.full(len(state.instance), -1)
        self._numbers[self.forest.nodes] = np.arange(self.forest.size)

    def numbered(self, nodes: Sequence[int]) -> Ints:
        """The forest numbers of an instance's nodes."""
        numbers: Ints = self._numbers[np.array(nodes, dtype=np.int64)]
        return numbers

    def storms(self, seed: int) -> Iterator[Flags]:
        """Which nodes are faulty, by forest number, in storm after storm."""
        rng = np.random.default_rng([seed, 1])  # apart from the stream of `sample_scenarios`
        while True:
            yield rng.random(self.forest.size) < self.forest.probability

    def play(self, faulty: Flags, first_stops: Ints) -> Played:
        size = self.forest.size
        restored_at, scratch = np.full(size, np.inf), np.zeros((3, size), dtype=np.int64)
        stops, work = _play(self.forest, self._downstream, faulty, first_stops, restored_at, scratch)
        self.work += work + size + _WORK_A_CALL
        return Played(restored_at, scratch[0, :stops])


@kernel
def _play(
    forest: Forest, downstream: Floats, faulty: Flags, first_stops: Ints, restored_at: Floats, scratch: Ints
) -> tuple[int, int]:
    """Make each of `first_stops` that is still dark and unvisited, then act as `Greedy` does.

    known[:count] holds the known faults. Repairing one restores all below it, down to the unvisited faults,
    which become known. Returns the number of stops, which are in scratch[0], and the work done.
    """
    route, known, visited = scratch[0], scratch[1], scratch[2]
    size = place = len(faulty)
    count = stops = listed = work = node = 0
    while node < size:
        known[count], count, node = node, count + 1, forest.end[node]
    time = 0.0
    while count:
        work += count
        slot = -1
        if listed < len(first_stops):
            stop, listed = first_stops[listed], listed + 1
            if visited[stop] or restored_at[stop] < np.inf:
                continue
            for at in range(count):
                if known[at] == stop:
                    slot = at
        else:
            best = -1.0
            for at in range(count):
                node = known[at]
                duration = compiled_travel_time(forest.geometry, place, node) + forest.repair_time[node]
                rate = downstream[node] / duration if duration > 0 else np.inf
                if rate > best or (rate == best and forest.nodes[node] < forest.nodes[known[slot]]):
                    slot, best = at, rate
            stop = known[slot]
        time += compiled_travel_time(forest.geometry, place, stop) + faulty[stop] * forest.repair_time[stop]
        route[stops], stops, visited[stop], place = stop, stops + 1, 1, stop
        if slot >= 0:
            count -= 1
            known[slot], node = known[count], stop
            while node < forest.end[stop]:
                if faulty[node] and not visited[node]:
                    known[count], count, node = node, count + 1, forest.end[node]
                else:
                    restored_at[node], node = time, node + 1
    return stops, work
