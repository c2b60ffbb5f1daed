"""The advice: orders for the free crews, which hold while the dispatcher gives them one by one."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

from trnrp.dispatch.activity import activities, fleet_state
from trnrp.dispatch.adviser import Adviser, fitted, revive
from trnrp.dispatch.entries import Report, Send
from trnrp.dispatch.journal import PolicyRecord
from trnrp.dispatch.orders import Order, orders_for
from trnrp.dispatch.runners_up import RunnerUp
from trnrp.dispatch.safety import hazards, routes_of
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.timeline import Step, Timeline
from trnrp.model.fleet_state import FleetState
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.runtime.limits import Progress

_PLANS_KEPT = 4
_MOST_STEPS_REPLANNED, _MOST_NODES_REPLANNED = 500, 150
_MOST_OLD_PLANS = 2  # that a new process works out again, to learn which orders are still to be given


@dataclass(frozen=True)
class Advice:
    """What the free crews should do. Nodes go by their ids.

    The attributes from `known_fault` to `likely_route` repeat those of the first order, where there is one.

    Attributes:
        orders: An `Order` for each free crew that should move.
        waiting: The names of the free crews that should stay where they are.
        next_stop: The stop of the first order, or else of a crew at work. None once all have service.
        customers_dark: The customers without service.
        policy: The name of the policy that gave this advice.
        known_fault: Whether the stop is a known fault. If not, it is an inspection.
        fault_probability: The chance of a fault there.
        travel_time: The time to get there.
        repair_time: The time of a repair there.
        customers_restored: How many customers the stop is expected to restore.
        runners_up: A `RunnerUp` for each of the next best stops.
        likely_route: The stops that are likely to follow it.
        warnings: Where a repair could bring service up to another crew.
        notes: What had to be assumed, or why another policy advises.
        revision: The number of entries that the journal had.
    """

    next_stop: str | None
    customers_dark: float
    policy: str
    notes: tuple[str, ...] = ()
    known_fault: bool = False
    fault_probability: float = 0.0
    travel_time: float = 0.0
    repair_time: float = 0.0
    customers_restored: float = 0.0
    runners_up: tuple[RunnerUp, ...] = ()
    likely_route: tuple[str, ...] = ()
    orders: tuple[Order, ...] = ()
    waiting: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    revision: int = 0


class Planning:
    """A journal's policy and its latest plans. A policy is not safe for two threads, so hold `lock`."""

    def __init__(self, record: PolicyRecord, adviser: Adviser | None) -> None:
        self.lock = threading.RLock()
        self._record, self._adviser = record, adviser
        self._plans: list[tuple[tuple[Step, ...], float, Adviser, tuple[Order, ...]]] = []

    def adviser(self, timeline: Timeline, count: int, scene: Scene) -> Adviser:
        """For the scene after that many steps."""
        if self._adviser is None:
            self._adviser = revive(self._record, scene.instance)
        adviser = fitted(self._adviser, scene.instance, fleet_state(scene))
        if adviser.is_memoryless or (adviser.can_start_afresh and not _is_short(scene.instance, count)):
            return adviser
        return adviser._replace(past=_past(timeline, count))

    def orders(
        self, timeline: Timeline, count: int, planned_at: float, progress: Progress
    ) -> tuple[Adviser, tuple[Order, ...]]:
        """Those planned at that time, less those given since. A crew sent elsewhere calls for a new plan."""
        steps, first = timeline.steps, count
        while first and isinstance(steps[first - 1].action, Send) and steps[first - 1].time >= planned_at:
            first -= 1
        anyone_free = any(duty.on_shift and not duty.route for duty in timeline.after(count).crews)
        for _ in range(_MOST_OLD_PLANS * anyone_free):
            adviser, orders = self._planned(timeline, first, planned_at, progress)
            advised = {send for order in orders for send in _ways_to_give(order)}
            departures = [at for at in range(first, count) if steps[at].action not in advised]
            if not departures:
                given = {step.action for step in steps[first:count]}
                return adviser, tuple(order for order in orders if given.isdisjoint(_ways_to_give(order)))
            first = departures[0] + 1
        return self._planned(timeline, count, planned_at, progress)

    def _planned(
        self, timeline: Timeline, count: int, time: float, progress: Progress
    ) -> tuple[Adviser, tuple[Order, ...]]:
        steps = timeline.steps[:count]
        time = max(time, steps[-1].time) if steps else time
        for kept_steps, kept_time, adviser, orders in self._plans:
            if kept_time == time and kept_steps == steps:
                return adviser, orders
        scene = timeline.after(count).at(time)
        adviser = self.adviser(timeline, count, scene)
        orders = orders_for(adviser, scene, progress)
        self._plans = [(steps, time, adviser, orders), *self._plans[: _PLANS_KEPT - 1]]
        return adviser, orders


def advice_of(adviser: Adviser, orders: Sequence[Order], scene: Scene) -> Advice:
    belief, index = scene.belief, scene.instance.index
    if not belief.known_faults:
        return Advice(None, 0.0, adviser.name)
    advised = {
        order.crew: [*map(index, order.patrol.stops if order.patrol else [order.stop])] for order in orders
    }
    found = hazards(belief, routes_of(scene) | advised)
    advice = Advice(
        next_stop=next_stop(scene, [order.stop for order in orders]),
        customers_dark=belief.customers_dark,
        policy=adviser.name,
        notes=adviser.notes,
        orders=tuple(
            replace(order, warnings=tuple(each.warning for each in found if each.concerns(order.crew)))
            for order in orders
        ),
        waiting=tuple(
            e.duty.name for e in activities(scene) if e.task == "free" and e.duty.name not in advised
        ),
        warnings=tuple(hazard.warning for hazard in found),
    )
    repeated = (
        "known_fault",
        "fault_probability",
        "travel_time",
        "repair_time",
        "customers_restored",
        "runners_up",
        "likely_route",
    )
    return replace(advice, **{key: getattr(orders[0], key) for key in repeated}) if orders else advice


def next_stop(scene: Scene, advised: Sequence[str]) -> str:
    """While anyone is dark there is one, if only the largest fault that waits for a crew."""
    ids, belief = scene.instance.ids, scene.belief
    largest = max(sorted(belief.known_faults), key=belief.feeder.weight_downstream.__getitem__)
    return [*advised, *(ids[route[0]] for route in routes_of(scene).values()), ids[largest]][0]


def _ways_to_give(order: Order) -> set[Send]:
    return {
        Send(order.crew, order.stop),
        Send(order.crew, order.stop, order.patrol.end if order.patrol else None),
    }


def _is_short(instance: Instance, steps: int) -> bool:
    """Whether the planner can go through the whole storm again without keeping the crews waiting."""
    return steps <= _MOST_STEPS_REPLANNED and len(State.start(instance).stops) <= _MOST_NODES_REPLANNED


def _past(timeline: Timeline, count: int) -> list[FleetState]:
    """The states in which a policy would have been asked so far, had the simulator played this storm."""
    scenes: list[Scene] = []
    asked = False  # since the last news
    for before, step, _ in timeline.history(count):
        action = step.action
        if isinstance(action, Send):
            scenes += [] if asked and step.time == before.time else [before.at(step.time)]
        elif len(before.crews) > 1:
            scenes += [before] if step.time > before.time and not asked else []
        elif isinstance(action, Report) and action.at is not None and not before.crews[0].route:
            scenes.append(before.at(max(before.time, before.crews[0].since)))
        asked = isinstance(action, Send)
    return [state for state in map(fleet_state, scenes) if state.free and not state.done]
