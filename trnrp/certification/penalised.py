"""The penalised bound: the hindsight bound, with a charge for hindsight that costs real policies nothing.

The penalty is fitted on storms of its own. Each sampled storm's bound is then set against each policy's own
penalised cost in that storm, so the differences are never negative and have the true mean.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from trnrp.certification.certificate import CertifiedPolicy
from trnrp.certification.hindsight import HindsightBound, ScenarioBound, chances_if_few, mean_of
from trnrp.model.fleet_state import FleetState
from trnrp.model.forest import Forest, contract
from trnrp.model.scenario import Scenario, uncertain_nodes
from trnrp.model.state import State
from trnrp.offline.budget import Budget
from trnrp.offline.closure import closed_geometry
from trnrp.penalised.fitting import Fit, compile_kernels, fit_penalty
from trnrp.penalised.problem import (
    MAX_NODES,
    Network,
    PenalisedStorm,
    lay_out_network,
    penalised_storm,
    play_order,
)
from trnrp.penalised.search import bound_storm
from trnrp.runtime.arrays import Floats
from trnrp.runtime.limits import Deadline, Progress, StageProgress
from trnrp.study.cutoff import Cutoff
from trnrp.study.figures import Figure, excess_figure, mean_figure
from trnrp.study.parallel import Workers
from trnrp.study.runs import RunSummary, Start
from trnrp.study.sample import PlayedSample

_STEPS_A_NODE = 60  # of the fit, for each uncertain node
_WORK_TO_FIT, _WORK_TO_BOUND = 25.0, 75.0  # about CPU seconds, where there is no time limit
_FOR_CLOSURE, _FOR_FITTING = 0.1, 0.3  # shares of the time that is left
_TRIAL_STORMS, _FEWEST_STORMS = 12, 8
_WANTED_STORMS = 50  # no storm may have so much of the work that fewer would be bounded
_WORTH_SHARING, _BATCH_WORK = 3.0, 0.5
_LEAST_SECONDS_A_NODE = 0.05
_NOTHING_TO_GAIN = 0.01  # percent


class _Problem(NamedTuple):
    """All that a worker needs. Its methods answer in the instance's units."""

    forest: Forest
    network: Network
    fit: Fit

    def storm(self, scenario: Scenario) -> PenalisedStorm:
        faulty = np.array([node in scenario for node in self.forest.nodes.tolist()])
        return penalised_storm(self.network, faulty, self.fit.penalty)

    def bound(self, scenario: Scenario, budget: Budget) -> ScenarioBound:
        storm = self.storm(scenario)
        bound, incumbent = bound_storm(storm, self.fit.multipliers_for(storm.faulty), budget)
        return ScenarioBound(bound >= incumbent, bound * self.network.unit, incumbent * self.network.unit)

    def penalties(self, scenarios: Sequence[Scenario], runs: Sequence[RunSummary]) -> Floats:
        """Of each run. A stop at a node that cannot be faulty has none."""
        number = {node: at for at, node in enumerate(self.forest.nodes.tolist())}
        orders = (np.array([number[stop] for stop in run.route if stop in number]) for run in runs)
        pairs = zip(map(self.storm, scenarios), orders, strict=False)
        return np.array([play_order(*pair).penalty * self.network.unit for pair in pairs])


def lone_crew_to_penalise(start: Start, seconds: float | None) -> State | None:
    """The start as its one crew sees it, if the penalised bound applies and is worth trying in this time."""
    if isinstance(start, FleetState):
        if len(start.crews) > 1 or not start.free:
            return None
        start = start.seen_by(0)
    count = len(_possible_faults(start))
    in_time = seconds is None or seconds >= _LEAST_SECONDS_A_NODE * count
    return (
        start if count <= MAX_NODES and in_time and start.weight_dark > 0 and uncertain_nodes(start) else None
    )


def penalised_bound(
    start: State,
    played: PlayedSample,
    best: CertifiedPolicy,
    seed: int,
    workers: Workers,
    time_limit: float | None,
    progress: StageProgress,
) -> HindsightBound | None:
    """Exact where every scenario can be listed, else from the first of the played storms.

    `best` is the best policy, as judged by the plain bound. None means that its gap leaves nothing to gain,
    that the first few storms showed no hope of a lower one, or that the time ran out before them.
    """
    deadline, name, costs = Cutoff(time_limit), best.name, played.values(best.name)
    if best.gap_percent is None or best.gap_percent.upper <= _NOTHING_TO_GAIN:
        return None
    to_beat = best.cost.value * best.gap_percent.value / (100 + best.gap_percent.value)
    problem = _fitted(start, seed, deadline, lambda share: progress("fitting the penalty", share))
    chances = chances_if_few(start, len(played.scenarios), time_limit is None)
    distinct = list(dict.fromkeys([*played.scenarios, *chances]))
    work = _WORK_TO_BOUND if time_limit is None else deadline.remaining * max(1, workers.available(deadline))
    most_each = work / min(len(distinct), _WANTED_STORMS)
    trial, spent = _bound_batch(problem, distinct[:_TRIAL_STORMS], most_each, deadline.share())
    if len(trial) < min(_FEWEST_STORMS, len(distinct)):
        return None
    bounds = dict(zip(distinct, trial, strict=False))
    first = list(itertools.takewhile(bounds.__contains__, played.scenarios))
    excesses = (
        costs[: len(first)]
        + problem.penalties(first, played.runs[name])
        - [bounds[s].lower_bound for s in first]
    )
    if not all(bound.proven for bound in trial) and excesses.mean() >= to_beat:
        return None

    work_each = spent / len(trial)
    rest = distinct[len(trial) : None if time_limit is not None else int(work / work_each)]
    for scenario, bound in _bound_all(problem, rest, most_each, work_each, workers, deadline):
        bounds[scenario] = bound
        progress(
            "penalised bound",
            max(len(bounds) / (len(trial) + len(rest)), deadline.elapsed / deadline.seconds),
        )
    progress("penalised bound", 1.0)
    found = _with_penalties(
        mean_of(bounds, played.scenarios, chances if len(bounds) == len(distinct) else {}), problem, played
    )
    return found if found.figure.exact else replace(found, figure=_below_cost(found, best, costs))


def _possible_faults(start: State) -> list[int]:
    probability = start.instance.fault_probability
    return [node for node in start.stops.tolist() if probability[node] > 0 or node in start.known_faults]


def _fitted(start: State, seed: int, deadline: Deadline, progress: Progress) -> _Problem:
    forest = contract(start, np.array(_possible_faults(start)))
    if forest.size < len(start.stops):  # a policy may use the other nodes as short cuts
        closed = closed_geometry(start.instance, forest.geometry, deadline.share(_FOR_CLOSURE))
        forest = forest._replace(geometry=closed)
    network = lay_out_network(forest)
    compile_kernels(network)
    seconds, steps = deadline.share(_FOR_FITTING), _STEPS_A_NODE * len(uncertain_nodes(start))
    budget = Budget(_WORK_TO_FIT if seconds is None else None, seconds)
    return _Problem(forest, network, fit_penalty(network, forest.storms(seed), steps, budget, progress))


def _bound_all(
    problem: _Problem,
    scenarios: Sequence[Scenario],
    most_each: float,
    work_each: float,
    workers: Workers,
    deadline: Deadline,
) -> Iterator[tuple[Scenario, ScenarioBound]]:
    """In order, until the deadline. Each storm may take `most_each`, and is expected to take `work_each`."""
    size = math.ceil(_BATCH_WORK / work_each)
    batches = [scenarios[first : first + size] for first in range(0, len(scenarios), size)]
    at_once = None if work_each * len(scenarios) > _WORTH_SHARING else 1

    def tasks() -> Iterator[tuple[Any, ...]]:
        for batch in batches:
            if not deadline.passed:
                yield problem, batch, most_each

    for position, (found, _) in workers.map(_bound_batch, tasks(), at_once, deadline):
        yield from zip(batches[position], found, strict=False)


def _bound_batch(
    problem: _Problem, scenarios: Sequence[Scenario], most_each: float, time_limit: float | None
) -> tuple[list[ScenarioBound], float]:
    """The bounds of those that end in time, and the work spent on them."""
    deadline, bounds, spent = Cutoff(time_limit), list[ScenarioBound](), 0.0
    for scenario in scenarios:
        budget = Budget(most_each, deadline.share())
        if budget.out_of_time():
            break
        bound = problem.bound(scenario, budget)
        if budget.timed_out:
            break
        bounds.append(bound)
        spent += budget.spent
    return bounds, spent


def _with_penalties(bound: HindsightBound, problem: _Problem, played: PlayedSample) -> HindsightBound:
    storms, penalties, margins = played.scenarios[: len(bound.sampled)], {}, {}
    for name, runs in played.runs.items():
        penalties[name] = problem.penalties(storms, runs)
        rare = problem.penalties(played.rare.scenarios, played.rare.runs.get(name, [])) - penalties[name][0]
        margins[name] = played.rare.margin(played.rare_changes(name) + rare)
    return replace(bound, penalties=penalties, rare_margins=margins)


def _below_cost(bound: HindsightBound, policy: CertifiedPolicy, costs: Floats) -> Figure:
    """A policy's cost less its mean excess. Unlike the storms' mean bound, it shares the luck of the sample
    with the other figures of a certificate, so they can be compared.
    """
    excesses, cost = bound.excesses(policy.name, costs), policy.cost.value
    if policy.cost.exact:
        excess = excess_figure(excesses, float(costs.std()))
        assert excess.ci95 is not None
        return Figure(cost - excess.value, (cost - excess.ci95[1], cost - excess.ci95[0]))
    share, mean = len(excesses) / len(costs), cost - float(excesses.mean())
    paired, alone = mean_figure(costs[: len(excesses)] - excesses), mean_figure(excesses)
    half = math.sqrt(
        share * (paired.upper - paired.value) ** 2 + (1 - share) * (alone.upper - alone.value) ** 2
    )
    return Figure(mean, (mean - half, mean + half))
