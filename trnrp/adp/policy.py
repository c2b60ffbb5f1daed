"""Acting on a lookup table."""

import numpy as np

from trnrp.adp.episodes import act, make_scratch
from trnrp.adp.problem import Problem
from trnrp.adp.table import Entries
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.state import State
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.errors import InputError


class TablePolicy(Policy):
    """The allowed stop with the least one-stage cost plus value, among those that the table has met.

    Where it has met none, the scheduling estimate decides; a table trained without the estimate then takes
    the known fault that is quickest to reach and repair.
    """

    markov = True

    def __init__(self, name: str, instance: Instance, nodes: Ints, problem: Problem, slots: Entries) -> None:
        self.name = name
        self._fingerprint = instance.fingerprint
        self._nodes: list[int] = nodes.tolist()
        self._numbers = {node: number for number, node in enumerate([*self._nodes, instance.depot])}
        self._problem = problem
        self._slots = slots

    def was_trained_for(self, instance: Instance) -> bool:
        return instance.fingerprint == self._fingerprint

    def next_stop(self, state: State) -> int:
        if not self.was_trained_for(state.instance):
            raise InputError(
                f"the {self.name} table was trained for another instance or outage. Train again."
            )
        if state.done:
            raise InputError("every node has service, so there is no next stop.")
        try:
            marked = np.array([self._numbers[node] for node in (*state.known_faults, *state.visited)])
        except KeyError as error:
            raise InputError(
                f'node "{state.instance.ids[error.args[0]]}" is not in the outage that the {self.name} table '
                "was trained for. Train again for the whole outage."
            ) from None
        if (place := self._numbers.get(state.location)) is not None:
            times = self._problem.times[place]
        else:  # a crew may start at a node that has service
            times = state.instance.travel_times(state.location, np.array(self._nodes))
        no_faults, stop = np.zeros((1, len(self._nodes)), np.bool_), np.empty((1, 1), np.int64)
        self._act(times, marked, len(state.known_faults), no_faults, stop)
        return self._nodes[stop.item()]

    def routes(self, faulty: Flags) -> Ints:
        """Its stops in whole storms, by the forest's numbers. Each has a row, whose rest is left unset."""
        roots = np.flatnonzero(self._problem.nodes["parent"] == len(self._nodes))
        routes = np.empty(faulty.shape, np.int64)
        self._act(self._problem.times[-1], roots, len(roots), faulty, routes)
        return routes

    def _act(self, times: Floats, marked: Ints, known: int, faulty: Flags, routes: Ints) -> None:
        scratch = make_scratch(len(self._nodes))  # one a call, so that threads can share a policy
        act(self._problem, scratch, self._slots, times, marked, known, faulty, routes)
