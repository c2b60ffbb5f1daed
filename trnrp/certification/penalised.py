"""The penalised bound: the hindsight bound, with a charge for hindsight that costs real policies nothing.

The penalty is fitted on storms of its own. Each sampled storm's bound is then set against each policy's own
penalised cost in that storm, so the differences are never negative and have the true mean.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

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
    PenalisedStorm,
    ScaledForest,
    penalised_storm,
    play_order,
    scale_forest,
)
from trnrp.penalised.search import bound_storm
from trnrp.runtime.arrays import Floats
from trnrp.runtime.limits import Deadline, StageProgress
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
    network: ScaledForest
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

        @cache  # a large sample of a small outage has few distinct runs
        def penalty(scenario: Scenario, *route: int) -> float:
            order = np.array([number[stop] for stop in route if stop in number])
            return play_order(self.storm(scenario), order).penalty * self.network.unit

        return np.array([penalty(storm, *run.route) for storm, run in zip(scenarios, runs, strict=False)])


class Penaliser:
    """It keeps its penalty and its storms' bounds, so that a second call only adds to them."""

    def __init__(self, start: State, seed: int, workers: Workers, progress: StageProgress) -> None:
        self._start, self._seed, self._workers, self._progress = start, seed, workers, progress
        self._problem: _Problem | None = None
        self._bounds: dict[Scenario, ScenarioBound] = {}
        self._usual_work = 0.0  # of a storm

    def bound(
        self, played: PlayedSample, best: CertifiedPolicy, seconds: float | None
    ) -> HindsightBound | None:
        """Exact where every scenario can be listed, else from the first of the played storms.

        `best` is the best policy, as judged by the plain bound. None means that its gap leaves nothing to
        gain, that the first few storms showed no hope of a lower one, or that the time ran out before them.
        """
        if best.gap_percent is None or best.gap_percent.upper <= _NOTHING_TO_GAIN:
            return None
        deadline, costs = Cutoff(seconds), played.values(best.name)
        chances = chances_if_few(self._start, len(played.scenarios), seconds is None)
        distinct = list(dict.fromkeys([*played.scenarios, *chances]))
        problem = self._problem = self._problem or _fitted(self._start, self._seed, deadline, self._progress)
        at_once = max(1, self._workers.available(deadline))
        work = _WORK_TO_BOUND if seconds is None else deadline.remaining * at_once
        most_each = work / min(len(distinct), _WANTED_STORMS)
        if not self._bounds:
            trial, spent = _bound_batch(problem, distinct[:_TRIAL_STORMS], most_each, deadline.share())
            if len(trial) < min(_FEWEST_STORMS, len(distinct)):
                return None
            self._bounds, self._usual_work = dict(zip(distinct, trial, strict=False)), spent / len(trial)
            first = self._mean(problem, played, {})
            to_beat = best.cost.value * best.gap_percent.value / (100 + best.gap_percent.value)
            if first.solved < first.bounded and first.excesses(best.name, costs).mean() >= to_beat:
                return None
        wanted = distinct if seconds is not None else distinct[: int(work / self._usual_work)]
        self._add(problem, [storm for storm in wanted if storm not in self._bounds], most_each, deadline)
        found = self._mean(problem, played, chances)
        return found if found.figure.exact else replace(found, figure=_below_cost(found, best, costs))

    def _add(
        self, problem: _Problem, scenarios: Sequence[Scenario], most_each: float, deadline: Deadline
    ) -> None:
        """Bound them in order, until the deadline."""
        size = math.ceil(_BATCH_WORK / self._usual_work)
        batches = [scenarios[first : first + size] for first in range(0, len(scenarios), size)]
        in_time = itertools.takewhile(lambda _: not deadline.passed, batches)
        at_most = None if self._usual_work * len(scenarios) > _WORTH_SHARING else 1
        tasks = ((problem, batch, most_each) for batch in in_time)
        results = self._workers.map(_bound_batch, tasks, at_most, deadline)
        for done, (position, (found, _)) in enumerate(results, 1):
            self._bounds.update(zip(batches[position], found, strict=False))
            by_clock = 1 - deadline.remaining / deadline.seconds if 0 < deadline.seconds < math.inf else 0.0
            self._progress("penalised bound", max(done / len(batches), by_clock))

    def _mean(
        self, problem: _Problem, played: PlayedSample, chances: Mapping[Scenario, float]
    ) -> HindsightBound:
        bound, penalties, margins = mean_of(self._bounds, played.scenarios, chances), {}, {}
        for name, runs in played.runs.items():
            penalties[name] = problem.penalties(played.scenarios[: len(bound.sampled)], runs)
            rare = problem.penalties(played.rare.scenarios, played.rare.runs.get(name, []))
            margins[name] = played.rare.margin(played.rare_changes(name) + rare - penalties[name][0])
        return replace(bound, penalties=penalties, rare_margins=margins)


def lone_crew_to_penalise(start: Start, seconds: float | None) -> State | None:
    """The start as its one crew sees it, if the penalised bound applies and is worth trying in this time."""
    if isinstance(start, FleetState):
        if len(start.crews) > 1 or not start.free:
            return None
        start = start.seen_by(0)
    count = len(_possible_faults(start))
    in_time = seconds is None or seconds >= _LEAST_SECONDS_A_NODE * count
    in_doubt = start.weight_dark > 0 and uncertain_nodes(start)
    return start if count <= MAX_NODES and in_time and in_doubt else None


def _possible_faults(start: State) -> list[int]:
    probability = start.instance.fault_probability
    return [node for node in start.stops.tolist() if probability[node] > 0 or node in start.known_faults]


def _fitted(start: State, seed: int, deadline: Deadline, progress: StageProgress) -> _Problem:
    forest = contract(start, np.array(_possible_faults(start)))
    if forest.size < len(start.stops):  # a policy may use the other nodes as short cuts
        closed = closed_geometry(start.instance, forest.geometry, deadline.share(_FOR_CLOSURE))
        forest = forest._replace(geometry=closed)
    network = scale_forest(forest)
    compile_kernels(network)
    seconds, steps = deadline.share(_FOR_FITTING), _STEPS_A_NODE * len(uncertain_nodes(start))
    budget = Budget(_WORK_TO_FIT if seconds is None else None, seconds)
    fit = fit_penalty(network, forest.storms(seed), steps, budget, partial(progress, "fitting the penalty"))
    return _Problem(forest, network, fit)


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
