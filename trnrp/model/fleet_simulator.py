"""The simulator of several crews. With one crew it gives the routes and costs of `simulate`, to the last bit.

An event is a crew becoming ready, arriving or finishing a repair. All events of one instant, and all that
they reveal, come before any order of that instant. A crew completes its trip even if its stop gains service
meanwhile. On arrival a sound node is cleared at once, and a faulty one when its repair ends.
"""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trnrp.model.fleet_state import CrewState, FleetState, Orders
from trnrp.model.policy import FleetPolicy
from trnrp.model.scenario import Scenario
from trnrp.model.simulator import Faults, checked_stop
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError

SAME_INSTANT = 1e-12
"""Events whose times differ by no more than this share of the time elapsed differ by rounding alone."""


class FleetVisit(NamedTuple):
    """One stop of one crew. The storm can be over before the last inspections are.

    Attributes:
        crew: The crew's number.
        stop: The node's number.
        faulty: Whether there was a repair.
        sent_at: When the crew set out. Times run from the start of the storm.
        arrived_at: When it had reached and inspected the node.
        finished_at: When it was free again.
    """

    crew: int
    stop: int
    faulty: bool
    sent_at: float
    arrived_at: float
    finished_at: float


@dataclass(frozen=True)
class FleetRun:
    """One storm played to its end by a fleet.

    Attributes:
        routes: For each crew, the numbers of the nodes where it stopped.
        visits: A `FleetVisit` for each stop, in the order in which the crews were sent.
        restored_at: For each node, the time at which it gained service.
        cost: The sum over customers of the time until service.
    """

    start: FleetState
    visits: tuple[FleetVisit, ...]
    cost: float

    @property
    def routes(self) -> list[list[int]]:
        routes: list[list[int]] = [[] for _ in self.start.crews]
        for visit in self.visits:
            routes[visit.crew].append(visit.stop)
        return routes

    @property
    def restored_at(self) -> Floats:
        """A node gains service at the last repair on its way from the source, or has it at the start."""
        tree = self.start.instance.tree
        times = np.full(len(tree.order), self.start.time)
        for visit in sorted((each for each in self.visits if each.faulty), key=lambda each: each.finished_at):
            times[tree.first[visit.stop] : tree.end[visit.stop]] = visit.finished_at
        restored: Floats = times[tree.first]
        return restored


def dark_over_time(restored_at: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """Each time at which some nodes gained service, and the amount that was still dark from then on."""
    times, step = np.unique(restored_at, return_inverse=True)
    restored = np.bincount(step, weights=amounts, minlength=len(times))
    return times, np.append(np.cumsum(restored[::-1])[::-1], 0.0)[1:]


class FleetStorm:
    """A scenario played from one round of orders to the next. Until it is over, `state` has a free crew."""

    def __init__(self, start: FleetState, scenario: Scenario) -> None:
        self.state = start
        self.cost = 0.0
        self._start = start
        self._faults = Faults(start.outage, scenario | start.under_repair)
        self.visits = [
            self._visit(number, crew)
            for number, crew in enumerate(start.crews)
            if crew.task in ("driving", "repairing")
        ]
        if not (
            start.done or (start.free and all(crew.time_left or crew.task == "free" for crew in start.crews))
        ):
            self._advance(list(start.crews))

    def send(self, orders: Orders) -> None:
        """Give these orders, and play on to the next event after which a crew is free."""
        orders = checked_orders(self.state, orders)
        crews = list(self.state.after_orders(orders).crews)
        self.visits += [self._visit(number, crews[number]) for number in orders]
        self._advance(crews)

    def run(self) -> FleetRun:
        return FleetRun(self._start, tuple(self.visits), self.cost)

    def _visit(self, number: int, crew: CrewState) -> FleetVisit:
        now, faulty = self.state.time, crew.place in self._faults
        if crew.task == "repairing":
            return FleetVisit(number, crew.place, True, now, now, now + crew.time_left)
        repair = faulty * float(self.state.instance.repair_time[crew.place])
        return FleetVisit(
            number, crew.place, faulty, now, now + crew.time_left, now + (crew.time_left + repair)
        )

    def _advance(self, crews: list[CrewState]) -> None:
        """Service changes only when a repair ends, which frees a crew, so the dark weight is constant."""
        before, outage, elapsed = self.state, self.state.outage, 0.0
        while True:
            step = min(crew.time_left for crew in crews if crew.task != "free")
            elapsed += step
            rounding, cleared = SAME_INSTANT * (before.time + elapsed), []
            for number, (name, place, task, time_left) in enumerate(crews):
                if task == "free":
                    continue
                if time_left - step > rounding:
                    crews[number] = CrewState(name, place, task, time_left - step)
                elif task == "driving" and place in self._faults and outage.instance.repair_time[place] > 0:
                    crews[number] = CrewState(
                        name, place, "repairing", float(outage.instance.repair_time[place])
                    )
                else:
                    crews[number] = CrewState(name, place)
                    cleared += [] if task == "not ready" else [place]
            for place in cleared:
                if outage.allows(place):
                    outage = self._faults.clear(outage, place)
            if any(crew.task == "free" for crew in crews):
                break
        self.cost += elapsed * before.outage.weight_dark
        outage = replace(outage, location=outage.instance.depot)
        self.state = FleetState(outage, tuple(crews), before.time + elapsed)


def simulate_fleet(policy: FleetPolicy, start: FleetState, scenario: Scenario, seed: int = 0) -> FleetRun:
    """Play one storm with a fleet.

    Args:
        policy: Gives the orders.
        start: The state to start from.
        scenario: The numbers of the faulty nodes.
        seed: Goes to the policy's `reset`.

    Returns:
        The routes, the visits and the cost.

    Raises:
        InputError: The policy gave an order that cannot be followed.
    """
    storm = FleetStorm(start, scenario)
    policy.reset(seed)
    while not storm.state.done:
        storm.send(policy.orders(storm.state))
    return storm.run()


def checked_orders(state: FleetState, orders: Orders) -> dict[int, int]:
    """A policy's answer as plain ints in the order of the crews, or an error that says why it cannot be."""
    if not isinstance(orders, Mapping):
        raise InputError(f"the policy answered {orders!r}. Orders are a dict from crews' numbers to stops.")
    checked: dict[int, int] = {}
    taken = set(state.claimed)
    for crew, stop in orders.items():
        if not (hasattr(crew, "__index__") and 0 <= crew < len(state.crews)):
            raise InputError(
                f"the policy sent crew {crew!r}. A crew goes by its number; state.free lists them."
            )
        name, _, task, _ = state.crews[crew]
        if task != "free":
            raise InputError(f'the policy sent crew "{name}", which is {task}. Choose from state.free.')
        if (stop := checked_stop(state.outage, stop)) in taken:
            node = state.instance.ids[stop]
            raise InputError(f'the policy sent crew "{name}" to node "{node}", which another crew has.')
        taken.add(stop)
        checked[operator.index(crew)] = stop
    if not checked and len(state.free) == len(state.crews):
        raise InputError("the policy let every crew wait, with no event to wait for. Send at least one.")
    return dict(sorted(checked.items()))
