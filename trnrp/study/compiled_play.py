"""Playing one crew's storms in a kernel, under the built-in policies that a kernel restates."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from trnrp.adp.policy import TablePolicy
from trnrp.heuristics.baselines import Greedy, NearestNeighbour, PrioritySequence
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.model.travel import Geometry
from trnrp.runtime.arrays import Flags, Ints
from trnrp.runtime.garbage import collector_paused
from trnrp.runtime.limits import Deadline
from trnrp.study.run_summary import LAST_TENTH, RunSummary
from trnrp.study.storm_kernel import (
    GIVEN_ROUTES,
    GREEDY,
    NEAREST_NEIGHBOUR,
    NODE,
    PRIORITY_SEQUENCE,
    Batch,
    make_batch,
    play_batch,
    split_for_exact_sums,
)

_RULES: dict[type, int] = {
    Greedy: GREEDY,
    PrioritySequence: PRIORITY_SEQUENCE,
    NearestNeighbour: NEAREST_NEIGHBOUR,
    TablePolicy: GIVEN_ROUTES,
}
_METHODS = {kind: (kind.next_stop, kind.reset) for kind in _RULES if issubclass(kind, Policy)}
_NODES_A_BATCH = 2**17  # over all of its storms
_WORK_A_CALL = 3_000_000  # nodes looked at; keeps Ctrl-C and the time limit prompt
_SECONDS_WORTH_LOADING = 1.0


class _Outage(NamedTuple):
    """An instance's start, as the kernel reads it."""

    nodes: NDArray[np.void]
    geometry: Geometry
    roots: Ints
    columns: Ints  # by the instance's number, each node's in the forest; -1 for those with service


_outages: WeakKeyDictionary[Instance, _Outage | None] = WeakKeyDictionary()
_loaded: set[type] = set()  # the kinds of policy whose kernels have run in this process


def suits_kernel(policy: object, start: object, time_limit: float | None = None) -> bool:
    """Whether `play_compiled` can play it. A subclass, or a method that was replaced, needs the simulator."""
    if type(policy) not in _RULES or not isinstance(policy, Policy) or not isinstance(start, State):
        return False
    if type(policy) not in _loaded and time_limit is not None and time_limit < _SECONDS_WORTH_LOADING:
        return False
    methods = tuple(getattr(method, "__func__", None) for method in (policy.next_stop, policy.reset))
    if methods != _METHODS[type(policy)] or start.done or start != State.start(start.instance):
        return False
    if isinstance(policy, TablePolicy) and not policy.was_trained_for(start.instance):
        return False
    return _outage_of(start) is not None


def play_compiled(
    policy: Policy, start: State, scenarios: Sequence[Scenario], cutoff: Deadline
) -> list[RunSummary]:
    """The simulator's run of each scenario, or of as many of the first as end before the cutoff."""
    outage, rule = _outage_of(start), _RULES[type(policy)]
    assert outage is not None
    size, last_tenth = len(outage.nodes), LAST_TENTH * start.customers_dark
    at_once = _NODES_A_BATCH // size
    if isinstance(policy, TablePolicy):  # its kernel cannot stop within a batch
        at_once = min(at_once, _WORK_A_CALL // size**2)
    runs: list[RunSummary] = []
    while len(runs) < len(scenarios) and not cutoff.passed:
        faulty = _faulty(outage, scenarios[len(runs) : len(runs) + max(1, at_once)])
        batch = make_batch(faulty, policy.routes(faulty) if isinstance(policy, TablePolicy) else None)
        while not play_batch(outage.nodes, outage.geometry, rule, last_tenth, batch, _WORK_A_CALL):
            if cutoff.passed:
                break
        with collector_paused():  # or it would take as long as all the rest
            runs += _summaries(batch, start.instance.has_priorities)
        _loaded.add(type(policy))
    return runs


def _outage_of(start: State) -> _Outage | None:
    """None where the kernel's sums would not be the simulator's."""
    instance = start.instance
    if instance not in _outages:
        forest = remaining_forest(start)
        weight = split_for_exact_sums(instance.weight_downstream[forest.nodes])
        customers = split_for_exact_sums(instance.customers_downstream[forest.nodes])
        if weight is None or customers is None:
            return _outages.setdefault(instance, None)
        nodes = np.zeros(forest.size, NODE)
        nodes["number"], nodes["end"], nodes["repair_time"] = forest.nodes, forest.end, forest.repair_time
        nodes["weight"], nodes["customers"] = weight, customers
        columns = np.full(len(instance), -1)
        columns[forest.nodes] = np.arange(forest.size)
        _outages[instance] = _Outage(nodes, forest.geometry, np.flatnonzero(forest.parent < 0), columns)
    return _outages[instance]


def _faulty(outage: _Outage, scenarios: Sequence[Scenario]) -> Flags:
    counts = list(map(len, scenarios))
    columns = outage.columns[np.fromiter(itertools.chain.from_iterable(scenarios), np.int64, sum(counts))]
    rows = np.repeat(np.arange(len(scenarios)), counts)
    faulty = np.zeros((len(scenarios), len(outage.nodes)), np.bool_)
    faulty[rows[columns >= 0], columns[columns >= 0]] = True
    faulty[:, outage.roots] = True
    return faulty


def _summaries(batch: Batch, has_priorities: bool) -> list[RunSummary]:
    """Of the storms that have ended. It uses no loop, which would take longer than playing them."""
    totals = batch.totals[: batch.cursor["storm"][0]]
    ends = [0, *totals["end"].tolist()]
    spans, logged = list(map(slice, ends, ends[1:])), slice(ends[-1])
    costs = totals["cost"].tolist()
    fields = zip(
        map(batch.stops[logged].tolist().__getitem__, spans),
        costs,
        totals["customer_time"].tolist() if has_priorities else costs,
        totals["to_90_percent"].tolist(),
        map(batch.finished_at[logged].copy().__getitem__, spans),
        map(batch.dark_after[logged].copy().__getitem__, spans),
        itertools.repeat(None),
    )
    return list(map(RunSummary._make, fields))
