"""The patrol rule as a policy. Orders, worked out ahead, hold until a fault is found or repaired."""

from collections import deque

import numpy as np

from trnrp.fleet.rollouts import FleetRollouts
from trnrp.model.fleet_state import FleetState, Orders

_ORDERS_A_CREW, _MOST_ORDERS = 40, 2000


class Patrols:
    """What the rule orders, round by round, if no hidden node turns out to be faulty."""

    def __init__(self, state: FleetState) -> None:
        rollouts = FleetRollouts(state)
        forest = rollouts.fleet.forest
        most = min(_MOST_ORDERS, _ORDERS_A_CREW * len(state.crews))
        schedule = rollouts.schedule(forest.probability == 1, most)
        self.routes = [
            forest.nodes[schedule["stop"][schedule["crew"] == c]].tolist() for c in range(len(state.crews))
        ]
        rounds: dict[int, tuple[float, dict[int, int]]] = {0: (state.time, {})}
        for crew, stop, time, number in schedule.tolist():
            rounds.setdefault(number, (state.time + time, {}))[1][crew] = int(forest.nodes[stop])
        self._rounds = deque(rounds.values())
        self._instance, self._faults = state.instance, _faults_seen(state)

    def orders(self, state: FleetState) -> Orders | None:
        """None once the storm has left the course that was worked out."""
        if not self._rounds or state.instance is not self._instance or _faults_seen(state) != self._faults:
            return None
        time, orders = self._rounds.popleft()
        free, outage = state.free, state.outage
        possible = all(
            crew in free and stop not in state.claimed and outage.allows(stop)
            for crew, stop in orders.items()
        )
        return orders if possible and np.isclose(time, state.time, rtol=1e-9, atol=0) else None


def _faults_seen(state: FleetState) -> frozenset[int]:
    return state.outage.known_faults | state.under_repair
