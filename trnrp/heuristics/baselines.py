"""The paper's two baselines, and one that is harder to beat.

`study/storm_kernel.py` restates all three. Each choice rests on `travel_time`, which that kernel compiles: on
the globe numpy's arcsine may round otherwise, and so break a tie the other way. Arrays only make a shortlist.
"""

import math

import numpy as np

from trnrp.model.policy import Policy
from trnrp.model.state import State

_FEW = 16  # faults, which plain Python ranks sooner than numpy
_ROUNDING = 1e-12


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
        nearest: list[int] = sorted(stops[times <= times.min() * (1 + _ROUNDING)].tolist())
        return min(nearest, key=lambda stop: state.instance.travel_time(state.location, stop))


class Greedy(Policy):
    """The known fault with the most customers downstream per unit of travel and repair time.

    A repair that takes no time at all comes first. Ties go to the first listed.
    """

    name = "greedy"
    markov = True

    def next_stop(self, state: State) -> int:
        instance, faults = state.instance, sorted(state.known_faults)
        if len(faults) > _FEW:
            listed = np.array(faults)
            durations = instance.travel_times(state.location, listed) + instance.repair_time[listed]
            rates = np.full(len(faults), np.inf)
            np.divide(instance.weight_downstream[listed], durations, out=rates, where=durations > 0)
            faults = listed[rates >= rates.max() * (1 - _ROUNDING)].tolist()

        def rate(fault: int) -> float:
            duration = instance.travel_time(state.location, fault) + instance.repair_time.item(fault)
            return instance.weight_downstream.item(fault) / duration if duration > 0 else math.inf

        return max(faults, key=rate)
