"""What the crew knows, and how a stop changes it.

All that is dark lies below a known fault, so the known faults and the dark nodes already visited fix the
paper's four sets. A state is therefore as small as the storm, whatever the size of the network.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from trnrp.model.instance import Instance
from trnrp.runtime.arrays import Ints


@dataclass(frozen=True)
class State:
    """What one crew knows: its location, and the sets `served`, `known_faults`, `visited` and `hidden`.

    Args:
        instance: The problem.
        location: The number of the crew's node, or `instance.depot`.
        known_faults: The dark nodes whose parent has service.
        visited: The dark nodes that were found sound, or repaired.

    Attributes:
        hidden: The dark nodes below another fault that were not visited. Each may or may not be faulty.
        served: The nodes with service.
        stops: Where the crew may go: an array of the known faults and the hidden nodes, in depth-first order.
        dark: An array of every node without service, in depth-first order.
        customers_dark: The customers without service.
        weight_dark: The cost of a unit of time: the dark customers, each counted by its priority.
        done: Whether every node has service.
    """

    instance: Instance = field(compare=False, repr=False)
    location: int
    known_faults: frozenset[int]
    visited: frozenset[int] = frozenset()

    @staticmethod
    def start(instance: Instance) -> "State":
        """The first state of a storm.

        Args:
            instance: The problem.

        Returns:
            The state with the crew at the depot.
        """
        return State(instance, instance.depot, instance.first_faults)

    @property
    def done(self) -> bool:
        return not self.known_faults

    @property
    def customers_dark(self) -> float:
        return math.fsum(map(self.instance.customers_downstream.item, self.known_faults))

    @property
    def weight_dark(self) -> float:
        if not self.instance.has_priorities:
            return self.customers_dark
        return math.fsum(map(self.instance.weight_downstream.item, self.known_faults))

    @property
    def dark(self) -> Ints:
        tree = self.instance.tree
        areas = [tree.subtree(fault) for fault in sorted(self.known_faults, key=tree.first.__getitem__)]
        return np.concatenate(areas) if areas else np.empty(0, dtype=np.int64)

    @property
    def stops(self) -> Ints:
        dark = self.dark
        if not self.visited:
            return dark
        unvisited = np.ones(len(self.instance), dtype=np.bool_)
        unvisited[list(self.visited)] = False
        stops: Ints = dark[unvisited[dark]]
        return stops

    @property
    def hidden(self) -> frozenset[int]:
        return frozenset(self.stops.tolist()) - self.known_faults

    @property
    def served(self) -> frozenset[int]:
        return frozenset(range(len(self.instance))).difference(self.dark.tolist())

    def allows(self, stop: int) -> bool:
        if stop in self.known_faults:
            return True
        if not 0 <= stop < len(self.instance) or stop in self.visited:
            return False
        return any(self.instance.tree.covers(fault, stop) for fault in self.known_faults)

    def expected_cost(self, stop: int) -> float:
        """The one-stage cost.

        Args:
            stop: One of `stops`.

        Returns:
            Its travel and expected repair time, for every customer who is dark now.
        """
        chance = 1.0 if stop in self.known_faults else float(self.instance.fault_probability[stop])
        repair = chance * float(self.instance.repair_time[stop])
        return (self.instance.travel_time(self.location, stop) + repair) * self.weight_dark

    def after(self, stop: int, still_dark: Iterable[int] = ()) -> "State":
        """The transition. `still_dark` holds the tops of what stays dark below a repaired known fault."""
        if stop not in self.known_faults:
            return State(self.instance, stop, self.known_faults, self.visited | {stop})
        covers, revealed = self.instance.tree.covers, frozenset(still_dark)
        visited = frozenset(
            node
            for node in self.visited
            if not covers(stop, node) or any(covers(fault, node) for fault in revealed)
        )
        return State(self.instance, stop, self.known_faults - {stop} | revealed, visited)

    def outcomes(self, stop: int) -> Iterator[tuple[float, "State"]]:
        """Every state that a stop can lead to. There can be exponentially many.

        Args:
            stop: One of `stops`.

        Returns:
            Pairs of a probability and a state.
        """
        children = self.instance.tree.children
        below = children[stop] if stop in self.known_faults else ()
        branches: list[tuple[float, tuple[int, ...], tuple[int, ...]]] = [(1.0, below, ())]
        while branches:
            probability, undecided, revealed = branches.pop()
            if not undecided:
                yield probability, self.after(stop, revealed)
                continue
            node, rest = undecided[0], undecided[1:]
            faulty = self._chance_of_fault(node)
            if faulty > 0:
                branches.append((probability * faulty, rest, (*revealed, node)))
            if faulty < 1:
                branches.append((probability * (1 - faulty), children[node] + rest, revealed))

    def count_outcomes(self, stop: int) -> int:
        """How many states `outcomes` would give, without listing them."""
        if stop not in self.known_faults:
            return 1
        tree, ways = self.instance.tree, dict[int, int]()
        for node in tree.subtree(stop)[:0:-1].tolist():
            faulty = self._chance_of_fault(node)
            ways[node] = (faulty > 0) + (faulty < 1) * math.prod(ways[child] for child in tree.children[node])
        return math.prod(ways[child] for child in tree.children[stop])

    def _chance_of_fault(self, node: int) -> float:
        return 0.0 if node in self.visited else float(self.instance.fault_probability[node])
