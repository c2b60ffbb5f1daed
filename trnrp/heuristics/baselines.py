"""The paper's two baselines, and one that is harder to beat."""

import numpy as np

from trnrp.model.policy import Policy
from trnrp.model.state import State


class PrioritySequence(Policy):
    """The known fault with the most customers downstream. Ties go to the nearer, then to the first listed.

    No hidden node has more customers downstream than the known fault above it, so none is ever chosen.
    """

    name = "ps"
    markov = True

    def next_stop(self, state: State) -> int:
        instance = state.instance
        downstream = instance.weight_downstream
        most = max(downstream[fault] for fault in state.known_faults)
        tied = sorted(fault for fault in state.known_faults if downstream[fault] == most)
        return min(tied, key=lambda fault: instance.travel_time(state.location, fault))


class NearestNeighbour(Policy):
    """The nearest dark node not yet visited, known fault or hidden. Ties go to the first listed."""

    name = "nn"
    markov = True

    def next_stop(self, state: State) -> int:
        stops = state.stops
        times = state.instance.travel_times(state.location, stops)
        return int(stops[times == times.min()].min())


class Greedy(Policy):
    """The known fault with the most customers downstream per unit of travel and repair time.

    A repair that takes no time at all comes first. Ties go to the first listed.
    """

    name = "greedy"
    markov = True

    def next_stop(self, state: State) -> int:
        instance = state.instance
        faults = np.array(sorted(state.known_faults))
        duration = instance.travel_times(state.location, faults) + instance.repair_time[faults]
        rate = np.full(len(faults), np.inf)
        np.divide(instance.weight_downstream[faults], duration, out=rate, where=duration > 0)
        return int(faults[rate.argmax()])
