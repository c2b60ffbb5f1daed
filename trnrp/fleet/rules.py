"""The baselines for several crews. Each repeatedly takes its best pair of a free crew and an open stop.

Ties go to the stop listed first, and then to the crew listed first. With one crew, greedy, ps and nn are the
one-crew policies of those names.
"""

from abc import abstractmethod

import numpy as np

from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.policy import FleetPolicy
from trnrp.runtime.arrays import Flags, Floats, Ints


class PairingRule(FleetPolicy):
    deterministic = True

    def orders(self, state: FleetState) -> Orders:
        free, stops = state.free, self.candidates(state)
        known = np.zeros(len(state.instance), dtype=np.bool_)
        known[list(state.outage.known_faults)] = True
        favourites: dict[int, list[tuple[float, ...]]] = {}
        for place in {state.crews[crew].place for crew in free}:
            keys = self.keys(state, stops, known[stops], state.instance.travel_times(place, stops))
            favourites[place] = _least((*keys, stops), len(free))
        orders: dict[int, int] = {}
        taken: set[float] = set()
        pairs = [(ranks, crew) for crew in free for ranks in favourites[state.crews[crew].place]]
        for ranks, crew in sorted(pairs):
            if crew not in orders and ranks[-1] not in taken:
                orders[crew] = int(ranks[-1])
                taken.add(ranks[-1])
        return orders

    def candidates(self, state: FleetState) -> Ints:
        return state.stops

    @abstractmethod
    def keys(self, state: FleetState, stops: Ints, known: Flags, travel: Floats) -> tuple[Floats, ...]:
        """What ranks the stops for one crew: the least comes first, and later keys break ties."""


class Scout(PairingRule):
    """The largest p × customers downstream / (travel + p × repair), where p is 1 at a known fault.

    A stop that takes no time at all comes first. A node that cannot be faulty is never inspected.
    """

    name = "scout"

    def candidates(self, state: FleetState) -> Ints:
        possible = state.instance.fault_probability > 0
        possible[list(state.outage.known_faults)] = True
        stops = state.stops
        return stops[possible[stops]]

    def keys(self, state: FleetState, stops: Ints, known: Flags, travel: Floats) -> tuple[Floats, ...]:
        instance = state.instance
        chance = np.where(known, 1.0, instance.fault_probability[stops])
        duration = travel + chance * instance.repair_time[stops]
        rate = np.full(len(stops), np.inf)
        np.divide(chance * instance.weight_downstream[stops], duration, out=rate, where=duration > 0)
        return (-rate,)


class FleetGreedy(Scout):
    """The same among the known faults alone. A crew for which none is left waits."""

    name = "greedy"

    def candidates(self, state: FleetState) -> Ints:
        return np.array(sorted(state.outage.known_faults - state.claimed), dtype=np.int64)


class FleetPrioritySequence(PairingRule):
    """The dark node with the most customers downstream. Ties go to a known fault, and then to the nearer."""

    name = "ps"

    def keys(self, state: FleetState, stops: Ints, known: Flags, travel: Floats) -> tuple[Floats, ...]:
        return -state.instance.weight_downstream[stops], np.where(known, 0.0, 1.0), travel


class FleetNearestNeighbour(PairingRule):
    """The nearest dark node not yet visited, known fault or hidden."""

    name = "nn"

    def keys(self, state: FleetState, stops: Ints, known: Flags, travel: Floats) -> tuple[Floats, ...]:
        return (travel,)


def _least(keys: tuple[Floats | Ints, ...], count: int) -> list[tuple[float, ...]]:
    """The first `count` rows of these columns, in order."""
    if len(keys[0]) > count:
        contending = keys[0] <= np.partition(keys[0], count - 1)[count - 1]
        keys = tuple(key[contending] for key in keys)
    first = np.lexsort(keys[::-1])[:count]
    return list(zip(*(key[first].tolist() for key in keys), strict=True))
