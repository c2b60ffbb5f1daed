"""The planner for several crews: who repairs, who patrols which line, and who waits.

A small outage is solved exactly. Otherwise it anneals an a priori plan on sampled storms, sends each free
crew to its first stop, and starts from the same plan at the next event. On a large outage the plan covers a
horizon. Where faults are rare, or few and far longer to repair than to reach, which crew is free next matters
more than any route, and the patrol rule gives the orders.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trnrp.fleet.optimum import FleetOptimalPolicy, seconds_needed
from trnrp.fleet.planning.horizon import horizon_of
from trnrp.fleet.planning.patrol_rule import Tuning
from trnrp.fleet.planning.patrols import Patrols, best_tuning
from trnrp.fleet.planning.plan_cost import Plan
from trnrp.fleet.planning.search import search_plan
from trnrp.fleet.rollouts import FleetRollouts
from trnrp.heuristics.planner import Planner, check_settings
from trnrp.model.fleet_forest import remaining_fleet_forest
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.policy import FleetPolicy
from trnrp.runtime.limits import Deadline

_EXACT_SECONDS = 0.2  # by forecast, at effort 1
# Moves for each node at effort 1. The second part shrinks with the share of the customers that is still dark.
_LEAST_MOVES, _OPENING_MOVES = 20, 80
_FRESH_PLAN = 8  # times as many where there is no plan to start from
_FULL_WORK_NODES = 50  # a larger forest gets no more work than one of this size
_WHOLE_NODES, _HORIZON_NODES, _HORIZON_NODES_A_CREW = 150, 80, 6
_MOST_PLANNED_CREWS, _MOST_PLANNED_NODES = 40, 1000
_TUNING_WORK = 5e7
_RARE, _FEW, _LONG_REPAIR = 0.03, 0.3, 5.0  # two mean probabilities, and a repair over a typical trip


@dataclass(frozen=True)
class _Memory:
    """What is carried from one event of a storm to the next."""

    start: FleetState
    exact: bool
    decisions: int = 0
    plan: Plan | None = None
    tuning: Tuning | None = None
    patrols: Patrols | None = None


class FleetPlanner(FleetPolicy):
    """Plans who repairs, who patrols and who waits, with no training.

    Without a time limit, its orders depend only on what has been seen in this storm, the effort and the seed.

    Args:
        effort: Scales the work of each round of orders.
        seed: Seeds its sampled storms and its search.
        time_limit: Seconds for each round of orders. It can only cut the work short; to use all of the time,
            pass `effort=math.inf` with it.

    Raises:
        InputError: A setting is out of range.
    """

    name = "planner"

    def __init__(self, effort: float = 1.0, seed: int = 0, time_limit: float | None = None) -> None:
        check_settings(effort, time_limit)
        self.effort, self.seed, self.time_limit = effort, seed, time_limit
        self.deterministic = time_limit is None
        self._alone = Planner(effort, seed, time_limit)
        self._optimal = FleetOptimalPolicy()
        self._memory: _Memory | None = None
        self._last_opening: tuple[tuple[float, int, float | None], _Memory] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_memory": None, "_last_opening": None}

    def reset(self, seed: int) -> None:
        self._memory = None

    def orders(self, state: FleetState) -> Orders:
        if len(state.crews) == 1 and state.free:
            return {0: self._one_crew().next_stop(state.seen_by(0))}
        deadline, memory = Deadline(self.time_limit), self._memory
        if memory and memory.patrols and (orders := memory.patrols.orders(state)) is not None:
            return orders
        if not len(stops := state.stops):
            return {}
        if memory is None or not _may_follow(state, memory.start):
            memory = self._memory = self._opening(state, deadline)
        else:
            memory = self._memory = self._continued(memory, state, deadline)
        if memory.exact:
            return self._optimal.orders(state) if state.free else {}
        if memory.plan is None:
            patrols = Patrols(state, memory.tuning or Tuning())
            self._memory = replace(memory, patrols=patrols)
            return patrols.orders(state) or {}
        first_stops = dict(reversed(_listed(memory.plan)))
        orders = {crew: first_stops[crew] for crew in state.free if crew in first_stops}
        idle = _beyond_the_horizon(state, orders) if len(memory.plan.stops) < len(stops) else {}
        return idle | {crew: stop for crew, stop in orders.items() if not memory.plan.waits[crew]}

    def plan(self, state: FleetState) -> list[list[int]]:
        """Each crew's likely stops, after the one that it may be driving to or working at.

        Call it in place of `orders`. What the crews find can change every stop but a free crew's first.

        Args:
            state: What the fleet knows.

        Returns:
            A list of node numbers for each crew. A free crew's first stop is its order, and its list is empty
            if it should wait.
        """
        if len(state.crews) == 1 and state.free:
            return [self._one_crew().plan(state.seen_by(0))]
        orders, memory = self.orders(state), self._memory
        if memory and memory.plan:
            later = _listed(memory.plan)
        else:
            patrols = (memory and memory.patrols) or Patrols(state.after_orders(orders))
            later = patrols.stops_to_come()
        routes = [[orders[crew]] if crew in orders else [] for crew in range(len(state.crews))]
        waiting, open_stops = set(state.free) - set(orders), set(state.stops.tolist()) - set(orders.values())
        for crew, stop in later:
            if crew not in waiting and stop in open_stops:
                routes[crew].append(stop)
        return routes

    def _opening(self, state: FleetState, deadline: Deadline) -> _Memory:
        """Every storm of a study opens alike, so the last opening is kept."""
        settings, kept = (self.effort, self.seed, self.time_limit), self._last_opening
        reusable = kept and self.time_limit is None and kept[0] == settings
        if kept and reusable and kept[1].start.instance is state.instance and kept[1].start == state:
            return kept[1]
        exact = seconds_needed(state) <= min(self.effort * _EXACT_SECONDS, deadline.seconds / 10)
        self._last_opening = settings, self._continued(_Memory(state, exact), state, deadline)
        return self._last_opening[1]

    def _continued(self, memory: _Memory, state: FleetState, deadline: Deadline) -> _Memory:
        seed = self.seed % 2**62 + memory.decisions
        memory = replace(memory, decisions=memory.decisions + 1, patrols=None)
        if memory.exact:
            return memory
        if not _suits_patrols(state) and (plan := self._annealed(state, memory, seed, deadline)):
            return replace(memory, plan=plan)
        work = self.effort * _TUNING_WORK * max(_share_dark(state, memory), 0.01) ** 2
        tuning = memory.tuning or best_tuning(state, work, seed, deadline)
        return replace(memory, plan=None, tuning=tuning)

    def _annealed(self, state: FleetState, memory: _Memory, seed: int, deadline: Deadline) -> Plan | None:
        """None where crews are at work so deep in the outage that a horizon could not hold all above them."""
        if len(state.outage.stops) <= _WHOLE_NODES:
            fleet, background = remaining_fleet_forest(state), 0.0
        else:
            size = max(_HORIZON_NODES, _HORIZON_NODES_A_CREW * len(state.crews))
            carried = np.empty(0, dtype=np.int64) if memory.plan is None else memory.plan.stops[: size // 2]
            fleet, background = horizon_of(FleetRollouts(state), size, carried, seed)
            if fleet.forest.size > _MOST_PLANNED_NODES:
                return None
        size, share = fleet.forest.size, _share_dark(state, memory)
        moves = (_LEAST_MOVES + _OPENING_MOVES * share) * min(size, _FULL_WORK_NODES**2 / size)
        moves *= self.effort * (1 if memory.plan else _FRESH_PLAN * max(1, size / _FULL_WORK_NODES))
        return search_plan(fleet, background, memory.plan, moves, seed, deadline)

    def _one_crew(self) -> Planner:
        self._alone.effort, self._alone.seed, self._alone.time_limit = self.effort, self.seed, self.time_limit
        return self._alone


def _may_follow(state: FleetState, start: FleetState) -> bool:
    """Whether this can be a later state of the same storm."""
    same_fleet = state.instance is start.instance and len(state.crews) == len(start.crews)
    return same_fleet and all(map(start.outage.allows, state.outage.known_faults))


def _suits_patrols(state: FleetState) -> bool:
    instance, stops = state.instance, state.outage.stops
    if len(state.crews) > _MOST_PLANNED_CREWS:
        return True
    probability = float(instance.fault_probability[stops].sum() + len(state.outage.known_faults)) / len(stops)
    some = stops[:: len(stops) // 16 + 1]
    trip = float(instance.geometry.times(some, some).mean())
    long_repairs = float(instance.repair_time[stops].mean()) > _LONG_REPAIR * trip
    return probability < (_FEW if long_repairs else _RARE)


def _share_dark(state: FleetState, memory: _Memory) -> float:
    return state.outage.weight_dark / (memory.start.outage.weight_dark or 1.0)


def _listed(plan: Plan) -> list[tuple[int, int]]:
    return list(zip(plan.crews.tolist(), plan.stops.tolist(), strict=True))


def _beyond_the_horizon(state: FleetState, orders: Orders) -> dict[int, int]:
    """The patrol rule's orders for the free crews that the plan has no use for."""
    if len(orders) == len(state.free):
        return {}
    sent = state.after_orders(orders)
    return dict(Patrols(sent).orders(sent) or {})
