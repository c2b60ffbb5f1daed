"""Comparing policies on the same storms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from trnrp.exact.evaluation import markov_decisions
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario, choose_scenarios
from trnrp.model.simulator import Run, follow_route
from trnrp.model.state import State
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Deadline, Progress, StageProgress, no_progress
from trnrp.study.figures import Figure, mean_figure, paired_gap
from trnrp.study.lineup import default_policies, line_up
from trnrp.study.parallel import Workers
from trnrp.study.rare import RareStorms, play_rare_storms
from trnrp.study.storms import Trip, play_all

_LAST_TENTH = 0.1 * (1 + 1e-12)  # so that rounding cannot hide that exactly 90% are back


@dataclass(frozen=True)
class Performance:
    """One policy's figures. SAIDI is cost over all customers, and CAIDI is cost over those who were dark."""

    name: str
    cost: Figure
    gap_percent: Figure | None  # to the best policy, storm by storm; None where only the best costs 0
    saidi: Figure
    caidi: Figure
    time_to_90_percent: Figure  # until nine in ten of the dark customers have service
    trips: tuple[Trip, ...]  # one a scenario; none in an exact evaluation


@dataclass(frozen=True)
class Evaluation:
    instance: Instance
    scenarios: tuple[Scenario, ...]  # those played; none in an exact evaluation
    policies: tuple[Performance, ...]
    stopped_early: bool = False  # the time limit left scenarios unplayed

    @property
    def best(self) -> Performance:
        return min(self.policies, key=lambda policy: policy.cost.value)

    def run(self, policy: Performance, scenario: int) -> Run:
        """One storm again, with what the crew knew at each stop."""
        return follow_route(
            policy.trips[scenario].route, State.start(self.instance), self.scenarios[scenario]
        )

    def to_json(self, routes: bool = False) -> dict[str, Any]:
        ids, policies = self.instance.ids, []
        for policy in self.policies:
            entry: dict[str, Any] = {"name": policy.name}
            for key in ("cost", "gap_percent", "saidi", "caidi", "time_to_90_percent"):
                entry[key] = (figure := getattr(policy, key)) and figure.to_json()
            if routes:
                entry["routes"] = [[ids[stop] for stop in trip.route] for trip in policy.trips]
                entry["costs"] = [trip.cost for trip in policy.trips]
            policies.append(entry)
        return {
            "name": self.instance.name,
            "cost_unit": self.instance.units.cost,
            "scenarios": len(self.scenarios) or None,
            "stopped_early": self.stopped_early,
            "best": self.best.name,
            "policies": policies,
        }


def evaluate(
    instance: Instance,
    policies: Sequence[Policy | PathLike] | None = None,
    *,
    scenarios: int | Sequence[Scenario] = 1000,
    exact: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    progress: StageProgress = no_progress,
) -> Evaluation:
    """Play the same storms under each policy or, with `exact`, sum over every state that each can reach."""
    deadline, start = Deadline(time_limit), State.start(instance)
    storms = [] if exact else choose_scenarios(start, scenarios, seed)
    sources = default_policies(instance) if policies is None else policies
    lineup = line_up(instance, sources, seed, deadline.share(0.5), None, progress)
    if exact:
        exactly = [
            _exactly(name, policy, start, deadline.share(), partial(progress, f"states of {name}"))
            for name, policy in lineup.items()
        ]
        least = min(policy.cost.value for policy in exactly)
        gaps = [paired_gap(np.array([policy.cost.value]), np.array([least])) for policy in exactly]
        return Evaluation(
            instance, (), tuple(replace(p, gap_percent=g) for p, g in zip(exactly, gaps, strict=True))
        )
    with Workers(jobs) as workers:
        trips = play_all(lineup, start, storms, seed, workers, deadline.share(0.95), progress)
    played = storms[: min(map(len, trips.values()))]
    sampled = isinstance(scenarios, Integral)
    rare = play_rare_storms(lineup, start, played, seed, deadline.share()) if sampled else RareStorms(0.0, {})
    return replace(summarise(instance, played, trips, rare), stopped_early=len(played) < len(storms))


def summarise(
    instance: Instance, scenarios: Sequence[Scenario], trips: dict[str, list[Trip]], rare: RareStorms
) -> Evaluation:
    """The figures of storms already played, the same under each policy."""
    start = State.start(instance)
    costs = {name: np.array([trip.cost for trip in played]) for name, played in trips.items()}
    changes = {name: rare.cost_changes(name, trips[name][0]) for name in trips}
    best = min(costs, key=lambda name: math.fsum(costs[name]))
    policies = []
    for name, played in trips.items():
        times, rare_times = (
            np.array([_time_to_90(trip, start.customers_dark) for trip in some])
            for some in (played, rare.trips.get(name, []))
        )
        cost = mean_figure(costs[name]).widened(rare.margin(changes[name]))
        to_90 = mean_figure(times).widened(rare.margin(rare_times - times[0]))
        if (gap := paired_gap(costs[name], costs[best])) and costs[best].any():
            gap = gap.widened(
                100 * rare.margin(changes[name] - changes[best]) / float(costs[best].mean()), floor=-100
            )
        policies.append(replace(_performance(name, start, cost, to_90), gap_percent=gap, trips=tuple(played)))
    return Evaluation(instance, tuple(scenarios), tuple(policies))


def _exactly(
    name: str, policy: Policy, start: State, time_limit: float | None, progress: Progress
) -> Performance:
    costs, durations = [], []
    for chance, state, stop in markov_decisions(policy, start, time_limit=time_limit, progress=progress):
        costs.append(chance * state.expected_cost(stop))
        if state.customers_dark > _LAST_TENTH * start.customers_dark:
            durations.append(costs[-1] / state.customers_dark)
    progress(1.0)
    return _performance(name, start, Figure(math.fsum(costs)), Figure(math.fsum(durations)))


def _performance(name: str, start: State, cost: Figure, time_to_90: Figure) -> Performance:
    saidi = cost.scaled(1 / (float(start.instance.customers.sum()) or 1))
    caidi = cost.scaled(1 / (start.customers_dark or 1))
    return Performance(name, cost, None, saidi, caidi, time_to_90, ())


def _time_to_90(trip: Trip, dark_at_start: float) -> float:
    if dark_at_start == 0:
        return 0.0
    return float(trip.finished_at[np.argmax(trip.dark_after <= _LAST_TENTH * dark_at_start)])
