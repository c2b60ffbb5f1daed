"""A fleet's storms under scouting."""

from collections.abc import Iterator

import numpy as np

from trnrp.fleet.rules import Scout
from trnrp.model.fleet_forest import remaining_fleet_forest
from trnrp.model.fleet_simulator import FleetStorm
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.runtime.arrays import Flags, Floats


class FleetRollouts:
    def __init__(self, state: FleetState) -> None:
        self.state, self.fleet, self.work = state, remaining_fleet_forest(state), 0

    def storms(self, seed: int) -> Iterator[Flags]:
        rng, forest = np.random.default_rng([seed, 1]), self.fleet.forest
        while True:
            yield rng.random(forest.size) < forest.probability

    def play(self, faulty: Flags, orders: Orders | None = None) -> Floats:
        nodes = self.fleet.forest.nodes
        storm = FleetStorm(self.state, frozenset(nodes[faulty].tolist()))
        if orders and storm.state is self.state:
            storm.send(orders)
        while not storm.state.done:
            storm.send(Scout().orders(storm.state))
            self.work += 100_000
        return storm.run().restored_at[nodes] - self.state.time
