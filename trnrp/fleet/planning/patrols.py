"""The patrol rule as a policy. Orders, worked out ahead, hold until a fault is found or repaired."""

from collections import deque

import numpy as np

from trnrp.fleet.planning.patrol_rule import Tuning
from trnrp.fleet.rollouts import FleetRollouts
from trnrp.heuristics.search import work_within
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.runtime.limits import Deadline

_ORDERS_A_CREW, _MOST_ORDERS = 40, 2000
_TUNINGS = (
    Tuning(),
    *(Tuning(patrol_time=share) for share in (0.0, 0.3, 0.6)),
    Tuning(1.0, 1.0, 0.0),
    Tuning(1.0, 1.0, 0.25),
    Tuning(0.35, 1.0, 0.1),
    Tuning(0.8, 3.0, 0.1),
)
_ROUNDS, _FEWEST_STORMS = 3, 8


def best_tuning(state: FleetState, work: float, seed: int, deadline: Deadline) -> Tuning:
    """By successive halving on the same sampled storms. Where few storms fit the work, the default stands."""
    rollouts, totals, played = FleetRollouts(state), dict.fromkeys(_TUNINGS, 0.0), 0
    storms, work = rollouts.storms(seed), min(work, 2.0**60)
    work_a_storm = int(min(work, work_within(deadline)) / len(_TUNINGS) / _FEWEST_STORMS)
    for finished in range(1, _ROUNDS + 1):
        while (
            rollouts.work < work * finished / _ROUNDS
            and deadline.elapsed < deadline.seconds * finished / _ROUNDS
        ):
            faulty, played = next(storms), played + 1
            for tuning in totals:
                rollouts.tuning = tuning
                cost = rollouts.cost_within(faulty, work_a_storm)
                if cost is None:
                    return next(iter(totals))
                totals[tuning] += cost
        if played >= _FEWEST_STORMS:
            totals = dict(sorted(totals.items(), key=lambda entry: entry[1])[: len(totals) // 2])
    return next(iter(totals))


class Patrols:
    """What the rule orders, round by round, if no hidden node turns out to be faulty."""

    def __init__(self, state: FleetState, tuning: Tuning = _TUNINGS[0]) -> None:
        rollouts = FleetRollouts(state)
        rollouts.tuning = tuning
        forest = rollouts.fleet.forest
        most = min(_MOST_ORDERS, _ORDERS_A_CREW * len(state.crews))
        schedule = rollouts.schedule(forest.probability == 1, most)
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

    def stops_to_come(self) -> list[tuple[int, int]]:
        """Each a crew and its stop, in order."""
        return [order for _, orders in self._rounds for order in orders.items()]


def _faults_seen(state: FleetState) -> frozenset[int]:
    return state.outage.known_faults | state.under_repair
