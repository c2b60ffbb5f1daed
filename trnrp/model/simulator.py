"""The simulator of one crew. It defines cost: the sum, over customers, of the time until service."""

import operator
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.runtime.errors import InputError


class Visit(NamedTuple):
    """One stop of the crew.

    Attributes:
        stop: The node's number.
        faulty: Whether there was a repair.
        finished_at: The time since the start.
        state: What the crew knows afterwards.
    """

    stop: int
    faulty: bool
    finished_at: float
    state: State


@dataclass(frozen=True)
class Run:
    """One storm played to its end by one crew.

    Attributes:
        route: The numbers of the nodes where the crew stopped, in order.
        visits: A `Visit` for each of those stops.
        cost: The sum over customers of the time until service.
    """

    start: State
    visits: tuple[Visit, ...]
    cost: float

    @property
    def route(self) -> list[int]:
        return [visit.stop for visit in self.visits]

    def decisions(self) -> Iterator[tuple[State, int]]:
        """Each stop, with the state in which it was chosen."""
        states = [self.start, *(visit.state for visit in self.visits)]
        return zip(states, self.route, strict=False)


class Faults:
    """The faults of a storm that are still broken. A stop costs work in their number, not the nodes'."""

    def __init__(self, start: State, scenario: Scenario) -> None:
        self._broken = set(scenario | start.known_faults) - start.visited
        self._positions = sorted(map(start.instance.tree.first.item, self._broken))

    def __contains__(self, node: int) -> bool:
        return node in self._broken

    def clear(self, state: State, stop: int) -> State:
        """What is known once a dark node is repaired, or found sound."""
        self._broken.discard(stop)
        return state.after(stop, self._first_below(state, stop) if stop in state.known_faults else ())

    def _first_below(self, state: State, stop: int) -> Iterator[int]:
        tree, positions = state.instance.tree, self._positions
        at, end = bisect_right(positions, tree.first.item(stop)), tree.end.item(stop)
        while at < len(positions) and positions[at] < end:
            fault = tree.order.item(positions[at])
            if fault in self._broken:
                yield fault
                at = bisect_right(positions, tree.end.item(fault) - 1)
            else:
                at += 1


class Storm:
    """A scenario played by one crew, a stop at a time."""

    def __init__(self, start: State, scenario: Scenario) -> None:
        self.state = start
        self.time = 0.0
        self.cost = 0.0
        self._start = start
        self._visits: list[Visit] = []
        self._faults = Faults(start, scenario)

    def visit(self, stop: int) -> Visit:
        state, instance = self.state, self.state.instance
        stop = checked_stop(state, stop)
        faulty = stop in self._faults
        duration = instance.travel_time(state.location, stop) + faulty * instance.repair_time.item(stop)
        self.time += duration
        self.cost += duration * state.weight_dark
        self.state = self._faults.clear(state, stop)
        self._visits.append(Visit(stop, faulty, self.time, self.state))
        return self._visits[-1]

    def run(self) -> Run:
        return Run(self._start, tuple(self._visits), self.cost)


def simulate(policy: Policy, start: State, scenario: Scenario, seed: int = 0) -> Run:
    """Play one storm with one crew.

    Args:
        policy: Chooses the stops.
        start: The state to start from.
        scenario: The numbers of the faulty nodes.
        seed: Goes to the policy's `reset`.

    Returns:
        The route, the visits and the cost.

    Raises:
        InputError: The policy chose a stop that is not allowed.
    """
    storm = Storm(start, scenario)
    policy.reset(seed)
    while not storm.state.done:
        storm.visit(policy.next_stop(storm.state))
    return storm.run()


def follow_route(route: Iterable[int], start: State, scenario: Scenario) -> Run:
    """Play a fixed order of stops, passing over any that has service by its turn."""
    storm = Storm(start, scenario)
    for stop in route:
        if storm.state.allows(stop):
            storm.visit(stop)
    if not storm.state.done:
        missed = start.instance.ids[min(storm.state.known_faults)]
        raise InputError(f'the route never repairs node "{missed}".')
    return storm.run()


def checked_stop(state: State, stop: int) -> int:
    """A policy's answer as a plain int, or an error that says why the crew cannot go there."""
    try:
        number = operator.index(stop)
    except TypeError:
        raise InputError(
            f"the policy chose {stop!r}. A stop is a node's number; instance.index(id) gives it."
        ) from None
    if not 0 <= number < len(state.instance):
        raise InputError(f"the policy chose node number {number}, which does not exist.")
    if not state.allows(number):
        reason = "was already visited" if number in state.visited else "has service"
        name = state.instance.ids[number]
        raise InputError(f'the policy chose node "{name}", which {reason}. Choose from state.stops.')
    return number
