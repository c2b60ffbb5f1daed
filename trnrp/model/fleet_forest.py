"""What is left for a fleet to do, as flat arrays for the solvers."""

from typing import NamedTuple

import numpy as np

from trnrp.model.fleet_state import FleetState
from trnrp.model.forest import Forest, contract
from trnrp.model.scenario import Scenario
from trnrp.runtime.arrays import Flags, Floats, Ints


class FleetForest(NamedTuple):
    """A forest of m nodes whose geometry has a place for each crew: crew c is at, or driving to, m + c.

    A node under repair has probability 1. Time runs from now.
    """

    forest: Forest
    time_left: Floats  # of each crew's task; 0 for a free crew
    target: Ints  # the forest node that each crew is driving to or repairing, or -1
    repairing: Flags

    @property
    def crews(self) -> int:
        return len(self.target)

    @property
    def free(self) -> Flags:
        free: Flags = (self.time_left == 0) & (self.target < 0)
        return free

    def travel_matrix(self) -> Floats:
        """A row from each of the m + crews places, and a column to each node. Only for small forests."""
        return self.forest.geometry.times(
            np.arange(self.forest.size + self.crews), np.arange(self.forest.size)
        )


def remaining_fleet_forest(state: FleetState) -> FleetForest:
    """The problem as the fleet sees it: every node that is still uncleared."""
    return contract_fleet(state, state.outage.stops)


def fault_fleet_forest(state: FleetState, scenario: Scenario) -> FleetForest:
    """The problem with the faults known: those alone, each with probability 1."""
    stops = state.outage.stops
    faults = scenario | state.outage.known_faults | state.under_repair
    fleet = contract_fleet(state, stops[np.isin(stops, list(faults))])
    return fleet._replace(forest=fleet.forest._replace(probability=np.ones(fleet.forest.size)))


def contract_fleet(state: FleetState, kept: Ints) -> FleetForest:
    """The fleet's forest on `kept`, as `contract` takes it."""
    forest, places = contract(state.outage, kept), np.array([crew.place for crew in state.crews])
    number = np.full(len(state.instance) + 1, -1)
    number[kept] = np.arange(len(kept))
    repairing = np.array([crew.task == "repairing" for crew in state.crews])
    target = np.where(repairing | [crew.task == "driving" for crew in state.crews], number[places], -1)
    forest.probability[target[repairing & (target >= 0)]] = 1.0
    return FleetForest(
        forest._replace(geometry=state.instance.geometry.among(np.concatenate([kept, places]))),
        np.array([crew.time_left for crew in state.crews], dtype=np.float64),
        target,
        repairing,
    )
