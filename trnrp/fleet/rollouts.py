"""Whole storms of several crews, played in a kernel under the patrol rule."""

from collections.abc import Iterator

import numpy as np

from trnrp.fleet.planning import patrol_rule as rule
from trnrp.model.fleet_forest import remaining_fleet_forest
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.runtime.arrays import Flags, Floats, Ints

_WORK_A_CALL = 5_000  # the cost of calling the kernel, in its own unit: one node looked at


class FleetRollouts:
    """Storms from one state. `work` counts what they have taken, the same on every machine."""

    def __init__(self, state: FleetState) -> None:
        self.tuning = rule.Tuning()
        self.fleet = remaining_fleet_forest(state)
        self.work = 0
        forest = self.fleet.forest
        self.numbers = np.full(len(state.instance), -1)
        self.numbers[forest.nodes] = np.arange(forest.size)
        self._nodes = self._nodes_at_first(state.instance.weight_downstream[forest.nodes])
        self._crews = self._crews_at_first([crew.place for crew in state.crews], state.free)
        self._roots = np.flatnonzero(forest.parent < 0)

    def storms(self, seed: int) -> Iterator[Flags]:
        """Which nodes are faulty, by forest number, in storm after storm."""
        return self.fleet.forest.storms(seed)

    def play(self, faulty: Flags, orders: Orders | None = None) -> Floats:
        """The time until each node has service, by forest number. `orders` replace the rule's first."""
        return self._play(faulty, orders, len(faulty) + 1).restored_at

    def schedule(self, faulty: Flags, most: int, orders: Orders | None = None) -> np.ndarray:
        """The first `most` orders or a few more, with crew, stop by forest number, time and round."""
        storm = self._play(faulty, orders, most)
        return storm.orders[: storm.tally[0]["orders"]]

    def cost_within(self, faulty: Flags, most_work: int) -> float | None:
        """The cost of one storm, or None if playing it takes more work than this."""
        restored_at = self._play(faulty, None, len(faulty) + 1, most_work).restored_at
        return float(restored_at @ self.fleet.forest.customers) if restored_at.max() < np.inf else None

    def _play(
        self, faulty: Flags, orders: Orders | None, most: int, most_work: int = 2**62
    ) -> rule.StormState:
        size = len(faulty)
        first = np.full(0 if orders is None else self.fleet.crews, -1)
        for crew, stop in (orders or {}).items():
            first[crew] = self.numbers[stop]
        known = np.empty(size, dtype=np.int64)
        known[: len(self._roots)] = self._roots
        storm = rule.StormState(
            nodes=_copy(self._nodes),
            crews=_copy(self._crews),
            known=known,
            orders=np.empty(size, rule.ORDER),
            restored_at=np.full(size, np.inf),
            tally=np.array([(len(self._roots), size, 0, 0, 0)], rule.TALLY),
            tuning=self.tuning,
        )
        rule.play(self.fleet, storm, faulty, first, most, most_work)
        self.work += int(storm.tally[0]["work"]) + 2 * size + _WORK_A_CALL
        return storm

    def _nodes_at_first(self, downstream: Floats) -> np.ndarray:
        forest, target = self.fleet.forest, self.fleet.target
        nodes = np.zeros(forest.size + 1, rule.NODE)
        worth = forest.probability * downstream
        most = worth / (forest.geometry.inspection + forest.probability * forest.repair_time + rule.TINY)
        ranked: Ints = np.argsort(-most, kind="stable")[: np.count_nonzero(most)]
        nodes["next_hidden"][np.append(forest.size, ranked)] = np.append(ranked, -1)
        nodes["downstream"][:-1], nodes["most"][:-1], nodes["known"][:-1] = (
            downstream,
            most,
            forest.parent < 0,
        )
        nodes["status"][target[target >= 0]] = rule.CLAIMED
        nodes["left_in_round"] = -1
        return nodes

    def _crews_at_first(self, places: list[int], free: list[int]) -> np.ndarray:
        fleet, crews = self.fleet, np.zeros(len(places), rule.CREW)
        _, first_there, place = np.unique(places, return_index=True, return_inverse=True)
        crews["place"] = fleet.forest.size + first_there[place]  # crews at one place share their choice
        crews["target"], crews["repairing"], crews["until"] = fleet.target, fleet.repairing, fleet.time_left
        crews["patrol"] = crews["asked_in_round"] = -1
        crews["busy"] = True
        crews["busy"][free] = False
        return crews


def _copy(records: np.ndarray) -> np.ndarray:
    """As bytes, since numpy copies records a field at a time."""
    return records.view(np.uint8).copy().view(records.dtype)
