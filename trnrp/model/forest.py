"""What is left to do, as flat arrays for the solvers.

A dark node that needs no stop gets service at the moment its nearest ancestor that needs one does. So it can
be dropped, and its customers and children handed to that ancestor, without changing any cost.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.model.travel import Geometry
from trnrp.runtime.arrays import Flags, Floats, Ints


class Forest(NamedTuple):
    """m dark nodes in depth-first order, renumbered from 0. The roots are the known faults.

    Node v and all below it are v to end[v] − 1. The crew stands at place m of the geometry.
    """

    nodes: Ints  # the instance's number of each
    parent: Ints  # -1 at a root
    end: Ints
    probability: Floats  # 1 at a root
    repair_time: Floats
    customers: Floats  # each counted by its priority
    geometry: Geometry

    @property
    def size(self) -> int:
        return len(self.nodes)

    def travel_matrix(self) -> Floats:
        """(m + 1) × (m + 1), row from and column to. Only for small forests."""
        places = np.arange(self.size + 1)
        return self.geometry.times(places, places)

    def storms(self, seed: int) -> Iterator[Flags]:
        """Which nodes are faulty, in storm after storm."""
        rng = np.random.default_rng([seed, 1])  # apart from the stream of `sample_scenarios`
        while True:
            yield rng.random(self.size) < self.probability


def remaining_forest(state: State) -> Forest:
    """The problem as the crew sees it: every node where it may still stop."""
    return contract(state, state.stops)


def fault_forest(state: State, scenario: Scenario) -> Forest:
    """The problem with the faults known: those alone, each with probability 1."""
    stops = state.stops
    forest = contract(state, stops[np.isin(stops, list(scenario | state.known_faults))])
    return forest._replace(probability=np.ones(forest.size))


def contract(state: State, kept: Ints) -> Forest:
    """The forest on `kept`: dark nodes in depth-first order, among them every known fault."""
    instance, tree = state.instance, state.instance.tree
    dark = state.dark
    number = np.full(len(instance) + 1, -1)  # the extra entry answers for a root's parent
    number[kept] = np.arange(len(kept))
    dropped = dark[number[dark] < 0]
    holder = np.arange(len(instance) + 1)
    holder[dropped] = instance.parent[dropped]
    while len(dropped := dropped[number[holder[dropped]] < 0]):  # pointer doubling
        holder[dropped] = holder[holder[dropped]]
    parent = number[holder[instance.parent[kept]]]
    customers = np.bincount(number[holder[dark]], weights=instance.weight[dark], minlength=len(kept))
    return Forest(
        nodes=kept,
        parent=parent,
        end=np.searchsorted(tree.first[kept], tree.end[kept]).astype(np.int64),
        probability=np.where(parent < 0, 1.0, instance.fault_probability[kept]),
        repair_time=instance.repair_time[kept],
        customers=customers.astype(np.float64),
        geometry=instance.geometry.among(np.append(kept, state.location)),
    )
