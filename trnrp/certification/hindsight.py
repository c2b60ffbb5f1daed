"""The hindsight bound: the mean cost of crews that are told the faults. No policy does better.

Each scenario gives its lower bound, never the cost of an unproven route, so stopping early only weakens it.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from trnrp.instances.generator import generate
from trnrp.model.fleet_state import FleetState
from trnrp.model.scenario import Scenario, every_scenario, uncertain_nodes
from trnrp.model.state import State
from trnrp.offline.closure import bounding_forest
from trnrp.offline.small_storms import seconds_for_small_storms, small_storm_optima
from trnrp.offline.solver import LEAST_TIMED, solve_forest, useful_work
from trnrp.runtime.arrays import Floats
from trnrp.runtime.limits import Deadline, Progress
from trnrp.study.cutoff import Cutoff
from trnrp.study.figures import Figure, mean_figure
from trnrp.study.parallel import Workers
from trnrp.study.runs import Start, outage_of, start_of

# Every scenario is listed up to these, also where the sample is smaller.
_TINY_NODES, _TINY_SCENARIOS, _TINY_FLEET_SCENARIOS = 16, 4096, 512
_FEWEST_SCENARIOS = 2  # for an interval
_LEAST_WORK = 0.05
_SOLVED_HERE_SECONDS = 3.0  # by forecast; workers would not save the time that they take to start
_FEWEST_DEEP, _TRIALS, _FOR_A_TRIAL = 8, 3, 0.02
_LEAST_USEFUL = 0.25  # of the useful work; with less, a storm's bound is no better than with none
# As usual on the paper's trees: the widening of a gap's interval at one storm, and what enough work closes.
_UNSEEN_STORM, _TWO_DEVIATIONS, _SLACK_REGAINED = 0.3, 0.05, 0.5
_BATCHES_A_WORKER = 16
_FAULTS_FOR_THE_SEARCH, _FAULTS_FOR_THE_TIMED_BOUND = 20, 70
_WORK_TO_COMPILE = 0.1
_SLACK_SECONDS = (
    0.3  # past its time, the least effort on each scenario is still worth this much of an overrun
)


class ScenarioBound(NamedTuple):
    proven: bool
    lower_bound: float
    incumbent: float  # the cost of the best routes found, which no bound can exceed


@dataclass(frozen=True)
class HindsightBound:
    figure: Figure
    sampled: Floats  # the bound of each sampled scenario in order, or of the first if the time ran out
    bounded: int  # scenarios behind the figure
    solved: int
    slack: float = 0.0  # solving every scenario could raise the figure by this share of itself, at most
    by_scenario: Mapping[Scenario, ScenarioBound] = field(default_factory=dict)
    # For a penalised bound, by policy: the penalty in each sampled scenario, and the room for rare faults.
    penalties: Mapping[str, Floats] = field(default_factory=dict)
    rare_margins: Mapping[str, float] = field(default_factory=dict)

    def excesses(self, name: str, costs: Floats) -> Floats:
        """By how much a policy passes the bound in each sampled scenario. Their mean is that of the gap."""
        return costs[: len(self.sampled)] + self.penalties.get(name, 0.0) - self.sampled


def hindsight_bound(
    start: Start,
    sample: Sequence[Scenario],
    work: float,
    workers: Workers,
    time_limit: float | None,
    progress: Progress,
    earlier: HindsightBound | None = None,
) -> HindsightBound:
    """Exact where every scenario can be listed, else from the sample.

    `work` is shared evenly among the scenarios, or among the first few where that proves more. With a time
    limit it may be infinite, and the clock decides. What an `earlier` bound found is kept.
    """
    deadline = Cutoff(time_limit)  # or a first run would spend the bound's time on compiling
    chances = chances_if_few(start, len(sample), time_limit is None)
    bounds = {} if earlier is None else dict(earlier.by_scenario)

    def unproven() -> list[Scenario]:
        return [scenario for scenario in distinct if not (scenario in bounds and bounds[scenario].proven)]

    def improve(scenarios: Sequence[Scenario]) -> None:
        for scenario, bound in _bound_all(start, scenarios, work, workers, deadline, progress).items():
            bounds[scenario] = max(bounds.get(scenario, bound), bound)

    distinct = list(dict.fromkeys([*sample, *chances]))
    if isinstance(start, State) and seconds_for_small_storms(unproven()) <= _SOLVED_HERE_SECONDS:
        bounds |= _solve_small(start, unproven(), deadline, progress)
    elif workers.available(deadline) and workers.scheduler is None:
        _compile(start, max(map(len, distinct)))
    if isinstance(start, State) and not chances:
        in_all = min(work, deadline.remaining * max(1, workers.available(deadline)))
        distinct = list(dict.fromkeys(sample := sample[: _worth_bounding(start, sample, in_all, deadline)]))
    seconds = deadline.remaining
    if tried := unproven():
        improve(tried)
    # Easy scenarios leave work and time over, which the others get if it is enough to do better.
    left = 1.0 if time_limit is None else deadline.remaining / max(seconds, 1e-9)
    if (again := unproven()) and left / len(again) > 2 / len(tried):
        improve(again)
    for scenario in sample[:_FEWEST_SCENARIOS]:
        if scenario not in bounds:
            bounds[scenario] = bound_scenario(start, scenario, None, 0.0)
    return mean_of(bounds, sample, chances)


def bound_scenario(
    start: Start, scenario: Scenario, work: float | None, time_limit: float | None
) -> ScenarioBound:
    if isinstance(start, FleetState):
        from trnrp.fleet.offline.solver import bound_storm

        routes = bound_storm(start, scenario, work=work, time_limit=time_limit)
        return ScenarioBound(routes.proven, routes.lower_bound, routes.cost)
    deadline = Deadline(time_limit)
    forest = bounding_forest(start, scenario, time_limit)
    route = solve_forest(forest, work=work, time_limit=deadline.share())
    return ScenarioBound(route.proven, route.lower_bound, route.cost)


def chances_if_few(start: Start, sample_size: int, unhurried: bool) -> dict[Scenario, float]:
    outage = outage_of(start)
    tiny = _TINY_FLEET_SCENARIOS if isinstance(start, FleetState) else _TINY_SCENARIOS
    most = max(sample_size, tiny if unhurried and len(outage.stops) <= _TINY_NODES else 0)
    if len(uncertain_nodes(outage)) > math.log2(most):
        return {}
    return {scenario: chance for chance, scenario in every_scenario(outage)}


def _worth_bounding(start: State, sample: Sequence[Scenario], work: float, deadline: Deadline) -> int:
    """How many storms to share the work among, for the lowest upper limit on a gap.

    A large storm needs some work before its bound is any good. Fewer storms can each have it, but widen the
    interval, so a trial first shows whether the bounds have that much to gain.
    """
    faults = sum(map(len, sample)) / len(sample)
    useful = useful_work(faults)
    if faults < LEAST_TIMED or not _LEAST_USEFUL * _FEWEST_DEEP <= work / useful < len(sample):
        return len(sample)
    count, work_each = max(_FEWEST_DEEP, int(work / useful)), max(_LEAST_WORK, work / len(sample))
    trial = [
        bound_scenario(start, storm, work_each, deadline.share(_FOR_A_TRIAL)) for storm in sample[:_TRIALS]
    ]
    bound, incumbent = np.sum([(each.lower_bound, each.incumbent) for each in trial], axis=0)
    widening = _UNSEEN_STORM / count + _TWO_DEVIATIONS / math.sqrt(count)
    return count if _SLACK_REGAINED * (incumbent - bound) > widening * bound else len(sample)


def mean_of(
    bounds: Mapping[Scenario, ScenarioBound], sample: Sequence[Scenario], chances: Mapping[Scenario, float]
) -> HindsightBound:
    """Over `chances` if all those have a bound, and else over the sample as far as its first gap: the storms
    after that would favour the quick and the common.
    """
    chances = chances if bounds.keys() >= chances.keys() else {}
    sample = list(itertools.takewhile(bounds.__contains__, sample))
    sampled = np.array([bounds[scenario].lower_bound for scenario in sample])
    counted = [(chance, bounds[scenario]) for scenario, chance in chances.items()]
    counted = counted or [(1 / len(sample), bounds[scenario]) for scenario in sample]
    mean = math.fsum(chance * bound.lower_bound for chance, bound in counted)
    room = math.fsum(chance * (bound.incumbent - bound.lower_bound) for chance, bound in counted)
    return HindsightBound(
        figure=Figure(mean) if chances else mean_figure(sampled),
        sampled=sampled,
        bounded=len(counted),
        solved=sum(bound.proven for _, bound in counted),
        slack=room / mean if mean > 0 else 0.0,
        by_scenario=bounds,
    )


def _solve_small(
    start: State, scenarios: Sequence[Scenario], deadline: Deadline, progress: Progress
) -> dict[Scenario, ScenarioBound]:
    optima: list[float] = []
    for some in small_storm_optima(start, scenarios, deadline):
        optima += some
        progress(len(optima) / len(scenarios))
    return {storm: ScenarioBound(True, cost, cost) for storm, cost in zip(scenarios, optima, strict=False)}


def _compile(start: Start, most_faults: int) -> None:
    """Here once, instead of in every worker and out of the first scenarios' time."""
    crews = min(2, len(start.crews)) if isinstance(start, FleetState) else None
    storms = [(max(1, min(most_faults, _FAULTS_FOR_THE_SEARCH)), None if crews is None else _WORK_TO_COMPILE)]
    if crews is None and most_faults >= LEAST_TIMED:
        storms.append((_FAULTS_FOR_THE_TIMED_BOUND, _WORK_TO_COMPILE))
    for faults, work in storms:
        bound_scenario(start_of(generate(faults, 1, 0), crews), frozenset(range(faults)), work, None)


def _bound_all(
    start: Start,
    scenarios: Sequence[Scenario],
    work: float,
    workers: Workers,
    deadline: Deadline,
    progress: Progress,
) -> dict[Scenario, ScenarioBound]:
    """Of all the scenarios, unless even the least effort on each would pass the deadline."""
    work_each = None if work == math.inf else max(_LEAST_WORK, work / len(scenarios))
    at_once = max(1, workers.available(deadline))
    size = math.ceil(len(scenarios) / (_BATCHES_A_WORKER * at_once))
    batches = [scenarios[first : first + size] for first in range(0, len(scenarios), size)]
    last_moment = Cutoff(None if deadline.share() is None else deadline.remaining + _SLACK_SECONDS)
    bounds: dict[Scenario, ScenarioBound] = {}

    def tasks() -> Iterator[tuple[Any, ...]]:
        for number, batch in enumerate(batches):
            if not last_moment.passed:
                yield start, batch, work_each, 0.9 * min(1.0, at_once / (len(batches) - number))

    for position, found in workers.map(_bound_batch, tasks(), min(at_once, len(batches)), last_moment):
        bounds.update(zip(batches[position], found, strict=False))
        progress(len(bounds) / len(scenarios))
    return bounds


def _bound_batch(
    start: Start,
    scenarios: Sequence[Scenario],
    work_each: float | None,
    share: float,
    time_limit: float | None,
) -> list[ScenarioBound]:
    """Together they have this share of the time. Those not begun by `time_limit` are left out."""
    last_moment, bounds = Cutoff(time_limit), list[ScenarioBound]()
    own = Cutoff(None if time_limit is None else share * max(0.0, time_limit - _SLACK_SECONDS))
    while len(bounds) < len(scenarios) and not last_moment.passed:
        seconds = own.share(1 / (len(scenarios) - len(bounds)))
        bounds.append(bound_scenario(start, scenarios[len(bounds)], work_each, seconds))
    return bounds
