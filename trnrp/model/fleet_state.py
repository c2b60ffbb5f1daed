"""What a fleet knows: the outage, as one crew would know it, and each crew's place, task and clock."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from trnrp.model.crew import Crews, checked_crews
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.runtime.arrays import Ints

Task = Literal["free", "driving", "repairing", "not ready"]

Orders = Mapping[int, int]
"""The stop of each free crew that moves, by the crew's number. A free crew that is left out waits."""


class CrewState(NamedTuple):
    """Where one crew is, and what it is doing.

    Attributes:
        name: The crew's name.
        place: The number of its node or the depot. While it drives, this is where it is going.
        task: "free", "driving", "repairing" or "not ready".
        time_left: The time until that task ends.
    """

    name: str
    place: int
    task: Task = "free"
    time_left: float = 0.0


@dataclass(frozen=True)
class FleetState:
    """What a fleet knows. A fault under repair stays a known fault, or hidden, until the repair ends.

    Args:
        outage: A `State` with the four sets. Its location is the depot.
        crews: A `CrewState` for each crew. Crews are numbered from 0 in this order.
        time: The time since the start.

    Attributes:
        instance: The problem.
        free: The numbers of the crews that can take an order.
        stops: Where they may go: the dark nodes that are neither cleared nor claimed, in depth-first order.
        claimed: The nodes that a crew is driving to or working at.
        under_repair: The nodes that a crew is repairing.
        done: Whether every node has service.
    """

    outage: State
    crews: tuple[CrewState, ...]
    time: float = 0.0

    @staticmethod
    def start(instance: Instance, crews: Crews) -> "FleetState":
        """The first state of a storm.

        Args:
            instance: The problem.
            crews: A number of crews at the depot, or a list of `Crew`.

        Returns:
            The state at time 0.

        Raises:
            InputError: There are no crews or over 1,000, a name is repeated, or a start is not a node.
        """
        members = (
            CrewState(
                crew.name,
                instance.depot if crew.start is None else instance.index(crew.start),
                "not ready" if crew.ready_at else "free",
                float(crew.ready_at),
            )
            for crew in checked_crews(crews, instance)
        )
        return FleetState(State.start(instance), tuple(members))

    @property
    def instance(self) -> Instance:
        return self.outage.instance

    @property
    def done(self) -> bool:
        return self.outage.done

    @property
    def free(self) -> list[int]:
        return [number for number, crew in enumerate(self.crews) if crew.task == "free"]

    @cached_property
    def claimed(self) -> frozenset[int]:
        return frozenset(crew.place for crew in self.crews if crew.task in ("driving", "repairing"))

    @property
    def under_repair(self) -> frozenset[int]:
        return frozenset(crew.place for crew in self.crews if crew.task == "repairing")

    @property
    def stops(self) -> Ints:
        stops = self.outage.stops
        unclaimed = np.ones(len(self.instance), dtype=np.bool_)
        unclaimed[list(self.claimed)] = False
        open_stops: Ints = stops[unclaimed[stops]]
        return open_stops

    def after_orders(self, orders: Orders) -> "FleetState":
        """The same instant, with these crews on their way."""
        crews = list(self.crews)
        for number, stop in orders.items():
            trip = self.instance.travel_time(crews[number].place, stop)
            crews[number] = CrewState(crews[number].name, stop, "driving", trip)
        return FleetState(self.outage, tuple(crews), self.time)

    def seen_by(self, crew: int) -> State:
        """The outage from one crew's place.

        Args:
            crew: The crew's number.

        Returns:
            The state that a policy for one crew takes.
        """
        outage = self.outage
        return State(outage.instance, self.crews[crew].place, outage.known_faults, outage.visited)
