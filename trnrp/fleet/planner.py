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
from trnrp.fleet.planning.patrols import Patrols
from trnrp.fleet.planning.plan_cost import Plan
from trnrp.fleet.planning.search import routes_of, search_plan
from trnrp.fleet.rollouts import FleetRollouts
from trnrp.heuristics.planner import Planner, check_settings
from trnrp.model.fleet_forest import remaining_fleet_forest
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.policy import FleetPolicy
from trnrp.runtime.limits import Deadline

_EXACT_SECONDS = 0.2  # by forecast, at effort 1
# Moves for each node at effort 1. The second part shrinks with the share of the customers that is still dark.
_LEAST_MOVES, _OPENING_MOVES = 20, 130
_FRESH_PLAN = 8  # times as many where there is no plan to start from
_FULL_WORK_NODES = 50  # a larger forest gets no more work than one of this size
_WHOLE_NODES, _HORIZON_NODES, _HORIZON_NODES_A_CREW = 150, 80, 6
_MOST_PLANNED_CREWS = 40
_RARE, _FEW, _LONG_REPAIR = 0.03, 0.3, 5.0  # two mean probabilities, and a repair over a typical trip


@dataclass(frozen=True)
class _Course:
    """What is carried from one event of a storm to the next."""

    start: FleetState
    decisions: int = 0
    plan: Plan | None = None
    patrols: Patrols | None = None


class FleetPlanner(FleetPolicy):
    """Without a time limit, its orders depend on what has been seen, effort and seed alone.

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
        self._course: _Course | None = None
        self._opening: tuple[FleetState, tuple[float, int], Plan] | None = None  # the same in every storm

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_course": None, "_opening": None}

    def reset(self, seed: int) -> None:
        self._course = None

    def orders(self, state: FleetState) -> Orders:
        if len(state.crews) == 1:
            return {0: self._one_crew().next_stop(state.seen_by(0))} if state.free else {}
        course = self._course
        if course and course.patrols and (orders := course.patrols.orders(state)) is not None:
            return orders
        return self._decide(state)[0]

    def plan(self, state: FleetState) -> list[list[int]]:
        """Each crew's likely stops, after the one that it may be driving to or working at.

        A free crew's first is its order, and its list is empty if it should wait. What the crews find can
        change all the others.
        """
        if len(state.crews) == 1 and state.free:
            return [self._one_crew().plan(state.seen_by(0))]
        orders, routes = self._decide(state)
        sent, free = set(orders.values()), state.free
        return [
            [orders[crew], *(stop for stop in route if stop not in sent)]
            if crew in orders
            else [stop for stop in route if stop not in sent and crew not in free]
            for crew, route in enumerate(routes)
        ]

    def _decide(self, state: FleetState) -> tuple[Orders, list[list[int]]]:
        deadline, course, stops = Deadline(self.time_limit), self._course, state.stops
        if not len(stops):
            return {}, [[] for _ in state.crews]
        if course is None or not _may_follow(state, course.start):
            course = _Course(state)
        course = self._course = replace(course, decisions=course.decisions + 1, patrols=None)
        if self._solves_exactly(course.start):
            return self._optimal.orders(state) if state.free else {}, Patrols(state).routes
        if _suits_patrols(state):
            patrols = Patrols(state)
            self._course = replace(course, plan=None, patrols=patrols)
            return patrols.orders(state) or {}, patrols.routes
        plan = self._annealed(state, course, deadline)
        self._course = replace(course, plan=plan)
        routes = [route.tolist() for route in routes_of(plan, len(state.crews))]
        orders = {crew: routes[crew][0] for crew in state.free if routes[crew]}
        if len(plan.stops) < len(stops):
            orders |= _beyond_the_horizon(state, orders, plan)
        return orders, routes

    def _annealed(self, state: FleetState, course: _Course, deadline: Deadline) -> Plan:
        opening, settings = course.decisions == 1 and self.time_limit is None, (self.effort, self.seed)
        kept = self._opening
        if opening and kept and kept[0].instance is state.instance and kept[:2] == (state, settings):
            return kept[2]
        seed = int(self.seed) % 2**62 + course.decisions
        if len(state.outage.stops) <= _WHOLE_NODES:
            fleet, background = remaining_fleet_forest(state), 0.0
        else:
            size = max(_HORIZON_NODES, _HORIZON_NODES_A_CREW * len(state.crews))
            carried = np.empty(0, dtype=np.int64) if course.plan is None else course.plan.stops[: size // 2]
            fleet, background = horizon_of(FleetRollouts(state), size, carried, seed)
        size, share = fleet.forest.size, state.outage.weight_dark / (course.start.outage.weight_dark or 1.0)
        moves = (_LEAST_MOVES + _OPENING_MOVES * share) * min(size, _FULL_WORK_NODES**2 / size)
        moves *= self.effort * (1 if course.plan else _FRESH_PLAN * max(1, size / _FULL_WORK_NODES))
        plan = search_plan(fleet, background, course.plan, moves, seed, deadline)
        if opening:
            self._opening = state, settings, plan
        return plan

    def _solves_exactly(self, start: FleetState) -> bool:
        return seconds_needed(start) <= min(
            self.effort * _EXACT_SECONDS, Deadline(self.time_limit).seconds / 10
        )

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


def _beyond_the_horizon(state: FleetState, orders: Orders, plan: Plan) -> Orders:
    """The patrol rule's orders for the free crews that the plan has no use for."""
    if len(orders) == len(state.free):
        return {}
    crews = [
        crew._replace(
            place=orders[number],
            task="driving",
            time_left=state.instance.travel_time(crew.place, orders[number]),
        )
        if number in orders
        else crew
        for number, crew in enumerate(state.crews)
    ]
    sent = replace(state, crews=tuple(crews))
    return Patrols(sent).orders(sent) or {}
