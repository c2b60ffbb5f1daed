"""The next stop, why, what else could be done, and what is likely to follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from trnrp.dispatch.adviser import Adviser
from trnrp.dispatch.rollout import Rollouts
from trnrp.exact.policy import OptimalPolicy
from trnrp.exact.sweep import best_of, sweep
from trnrp.heuristics.planner import Planner
from trnrp.model.forest import remaining_forest
from trnrp.model.simulator import Storm, checked_stop
from trnrp.model.state import State
from trnrp.runtime.errors import located
from trnrp.runtime.limits import Progress

MOST_EXACT = 22  # dark nodes
_RUNNERS_UP, _STOPS_AHEAD = 3, 10
_MOST_STORMS, _FEWEST_STORMS, _WORK = 200, 10, 30_000_000


@dataclass(frozen=True)
class RunnerUp:
    stop: str
    known_fault: bool
    travel_time: float
    extra_cost: float  # expected, over the advised stop; below 0 where this stop looks better
    ci95: tuple[float, float] | None  # of the sampling; None where the extra cost is exact


@dataclass(frozen=True)
class Advice:
    """Nodes go by their ids. Once all have service, `next_stop` is None and there is nothing to explain."""

    next_stop: str | None
    customers_dark: float
    policy: str  # the one that really advised
    notes: tuple[str, ...] = ()
    known_fault: bool = False  # else an inspection
    fault_probability: float = 0.0
    travel_time: float = 0.0
    repair_time: float = 0.0
    customers_restored: float = 0.0  # expected, by this stop
    runners_up: tuple[RunnerUp, ...] = ()
    likely_route: tuple[str, ...] = ()  # after the next stop


def advise(adviser: Adviser, state: State, progress: Progress) -> Advice:
    if state.done:
        return Advice(None, 0.0, adviser.name)
    instance, policy = state.instance, adviser.policy
    optimal = isinstance(policy, OptimalPolicy) and policy.pruning == "none"
    costs = None
    if len(state.stops) <= MOST_EXACT or optimal:
        costs = sweep(remaining_forest(state), progress=progress).first_costs
        if isinstance(policy, OptimalPolicy) and optimal and state.instance is policy.instance:
            policy.decided[state] = int(state.stops[best_of(costs)])  # spares it the same solve
    plan = likely_stops(adviser, state)
    stop, known = plan[0], plan[0] in state.known_faults
    if costs is None:
        others = _estimated(state, plan, adviser.seed)
    else:
        others = _exact(state, stop, dict(zip(state.stops.tolist(), costs.tolist(), strict=True)))
    return Advice(
        next_stop=instance.ids[stop],
        customers_dark=state.customers_dark,
        policy=adviser.name,
        notes=adviser.notes,
        known_fault=known,
        fault_probability=1.0 if known else float(instance.fault_probability[stop]),
        travel_time=instance.travel_time(state.location, stop),
        repair_time=float(instance.repair_time[stop]),
        customers_restored=_expected_restored(state, stop) if known else 0.0,
        runners_up=tuple(others),
        likely_route=tuple(instance.ids[node] for node in plan[1 : 1 + _STOPS_AHEAD]),
    )


def likely_stops(adviser: Adviser, state: State) -> list[int]:
    """The next stop, then the planner's plan, or another policy's stops if every likely fault is real."""
    adviser.rewind()
    if type(adviser.policy) is Planner:
        return adviser.policy.plan(state)
    stops = state.stops
    storm = Storm(state, frozenset(stops[state.instance.fault_probability[stops] >= 0.5].tolist()))
    route: list[int] = []
    while not storm.state.done and len(route) <= _STOPS_AHEAD:
        with located(f'policy "{adviser.name}"'):
            route.append(checked_stop(storm.state, adviser.policy.next_stop(storm.state)))
        storm.visit(route[-1])
    return route


def _expected_restored(state: State, fault: int) -> float:
    """A node comes back with the repair if nothing on its way up to the fault is faulty too."""
    instance = state.instance
    back = {fault: 1.0}
    for node in instance.tree.subtree(fault)[1:].tolist():
        sound = 1.0 if node in state.visited else 1.0 - instance.fault_probability[node]
        back[node] = sound * back[int(instance.parent[node])]
    return math.fsum(chance * instance.customers[node] for node, chance in back.items())


def _exact(state: State, advised: int, costs: dict[int, float]) -> list[RunnerUp]:
    others = sorted((stop for stop in costs if stop != advised), key=costs.__getitem__)[:_RUNNERS_UP]
    tied = [math.isclose(costs[stop], costs[advised], rel_tol=1e-9) for stop in others]
    extras = [0.0 if tie else costs[stop] - costs[advised] for stop, tie in zip(others, tied, strict=True)]
    return [_runner_up(state, stop, extra, None) for stop, extra in zip(others, extras, strict=True)]


def _estimated(state: State, plan: Sequence[int], seed: int) -> list[RunnerUp]:
    """Play the same storms from each stop, going on by the plan or greedily, whichever costs less."""
    rollouts = Rollouts(state)
    stops = _candidates(state, plan)
    lists = [[rollouts.numbered([stop, *rest]) for rest in ((), plan)] for stop in stops]
    samples = []
    for faulty in islice(rollouts.storms(seed), _MOST_STORMS):
        played = [[rollouts.play(faulty, first).restored_at for first in pair] for pair in lists]
        samples.append(np.array(played) @ rollouts.forest.customers)
        if rollouts.work > _WORK * (1 if len(samples) >= _FEWEST_STORMS else 4):
            break
    if len(samples) < _FEWEST_STORMS // 2:
        return []  # an outage so large that an estimate would keep the crew waiting
    costs = np.array(samples)  # storm, stop, way of going on
    cheaper = costs[:, np.arange(len(stops)), costs.mean(axis=0).argmin(axis=1)]
    extras = cheaper[:, 1:] - cheaper[:, :1]
    margins = _student(len(costs) - 1) * extras.std(axis=0, ddof=1) / math.sqrt(len(costs))
    ranked = sorted(zip(extras.mean(axis=0).tolist(), margins.tolist(), stops[1:], strict=True))
    return [
        _runner_up(state, stop, extra, (extra - margin, extra + margin))
        for extra, margin, stop in ranked[:_RUNNERS_UP]
    ]


def _student(freedom: int) -> float:
    """The 97.5% point of Student's t, to 1% from 4 degrees on. Importing scipy's would delay every answer."""
    return 1.96 + 2.3723 / freedom + 2.8225 / freedom**2 + 2.5558 / freedom**3


def _candidates(state: State, plan: Sequence[int]) -> list[int]:
    """The advised stop and the two after it, the most rewarding known faults, and the nearest other nodes."""
    instance, stops = state.instance, state.stops
    travel = instance.travel_times(state.location, stops)
    rate = instance.customers_downstream[stops] / np.maximum(travel + instance.repair_time[stops], 1e-200)
    known = np.isin(stops, list(state.known_faults))
    rewarding = stops[known][np.argsort(-rate[known], kind="stable")[:3]]
    nearest = stops[np.argsort(travel, kind="stable")[:4]]
    return list(dict.fromkeys([*plan[:3], *rewarding.tolist(), *nearest.tolist()]))[:7]


def _runner_up(state: State, stop: int, extra: float, ci95: tuple[float, float] | None) -> RunnerUp:
    travel = state.instance.travel_time(state.location, stop)
    return RunnerUp(state.instance.ids[stop], stop in state.known_faults, travel, extra, ci95)
