"""When each dark area will have service again, from storms simulated under the policy."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from trnrp.dispatch.advice import likely_stops
from trnrp.dispatch.adviser import Adviser
from trnrp.dispatch.rollout import Played, Rollouts
from trnrp.heuristics.baselines import Greedy
from trnrp.model.forest import Forest
from trnrp.model.scenario import Scenario
from trnrp.model.simulator import Run, Storm
from trnrp.model.state import State
from trnrp.runtime.arrays import Flags, Floats
from trnrp.runtime.limits import Deadline, Progress

FEWEST_STORMS = 19  # the 18th of 19 is exceeded one time in ten
_POLICYS_SHARE = 0.8  # of the time limit; the rest is kept for the stand-in
_TRIAL_STORMS = 8


@dataclass(frozen=True)
class Area:
    """All that is dark below one known fault. Its times run from now until its last customer has service."""

    top: str
    nodes: int
    customers: float
    median: float
    p90: float


class Sample(NamedTuple):
    """The simulated storms, for drawing."""

    steps: list[tuple[Floats, Floats]]  # of each storm: times, and the customers dark from each time on
    scenario: Scenario  # of the first
    route: list[int]


class Forecast(NamedTuple):
    areas: tuple[Area, ...]
    under: str
    sample: Sample
    next_stop: int


def forecast(adviser: Adviser, state: State, storms: int, deadline: Deadline, progress: Progress) -> Forecast:
    """Under the policy if it plays `FEWEST_STORMS` in the time, and otherwise under a quick stand-in."""
    plan = likely_stops(adviser, state)
    rollouts = Rollouts(state)
    if type(adviser.policy) is not Greedy:  # which the stand-in's kernel plays exactly
        own = Deadline(deadline.share(_POLICYS_SHARE))
        played = _under_policy(adviser, state, plan[0], rollouts, own)
        tally = _Tally(state, rollouts.forest, islice(played, storms), storms, own, progress)
        if len(tally.steps) >= FEWEST_STORMS:
            return tally.forecast(adviser.name, plan[0])
    ways = {f"the likely route of {adviser.name}, then greedy": rollouts.numbered(plan)}
    ways = {"greedy": rollouts.numbered(plan[:1])} | ({} if type(adviser.policy) is Greedy else ways)
    trial = list(islice(rollouts.storms(adviser.seed + 1), _TRIAL_STORMS if len(state.stops) < 20_000 else 1))

    def trial_cost(way: str) -> float:
        return float(sum(rollouts.play(f, ways[way]).restored_at @ rollouts.forest.customers for f in trial))

    way = min(ways, key=trial_cost)
    played = ((faulty, rollouts.play(faulty, ways[way])) for faulty in rollouts.storms(adviser.seed))
    tally = _Tally(state, rollouts.forest, islice(played, storms), storms, deadline, progress)
    return tally.forecast(adviser.name if type(adviser.policy) is Greedy else way, plan[0])


def _under_policy(
    adviser: Adviser, state: State, first_stop: int, rollouts: Rollouts, deadline: Deadline
) -> Iterator[tuple[Flags, Played]]:
    """Storm after storm, until the time is up or the pace shows that too few would be played in it."""
    policy, forest = adviser.policy, rollouts.forest
    decided = {state: first_stop}
    for done, faulty in enumerate(rollouts.storms(adviser.seed)):
        storm = Storm(state, frozenset(forest.nodes[faulty].tolist()))
        adviser.rewind()
        while not storm.state.done:
            if deadline.elapsed > deadline.seconds * min(1.0, (done + 3) / FEWEST_STORMS):
                return
            if not policy.markov or storm.state not in decided:
                decided[storm.state] = policy.next_stop(storm.state)
            storm.visit(decided[storm.state])
        if len(decided) * len(state.stops) > 20_000_000:  # bounds the memory
            decided = {state: first_stop}
        yield faulty, _as_played(storm.run(), rollouts)


def _as_played(run: Run, rollouts: Rollouts) -> Played:
    """A node has service once the last fault on its way from the source is repaired."""
    restored_at, route = np.zeros(rollouts.forest.size), rollouts.numbered(run.route)
    for stop, visit in zip(route.tolist(), run.visits, strict=True):
        if visit.faulty:
            restored_at[stop : rollouts.forest.end[stop]] = visit.finished_at
    return Played(restored_at, route)


class _Tally:
    def __init__(
        self,
        state: State,
        forest: Forest,
        played: Iterator[tuple[Flags, Played]],
        wanted: int,
        deadline: Deadline,
        progress: Progress,
    ) -> None:
        self._state, self._forest = state, forest
        self._roots = np.flatnonzero(forest.parent < 0)
        # Nodes without customers count only in an area that has none at all.
        has_customers = np.add.reduceat(forest.customers, self._roots) > 0
        counts = (forest.customers > 0) | ~np.repeat(has_customers, forest.end[self._roots] - self._roots)
        self.steps: list[tuple[Floats, Floats]] = []
        self._times = []
        for faulty, (restored_at, route) in played:
            if not self.steps:
                self._first = frozenset(forest.nodes[faulty].tolist()), forest.nodes[route].tolist()
            self._times.append(np.maximum.reduceat(restored_at * counts, self._roots))
            times, step = np.unique(restored_at, return_inverse=True)
            later = np.bincount(step, forest.customers)[::-1].cumsum()[::-1]
            self.steps.append((np.append(0.0, times), np.append(later, 0.0)))
            progress(min(1.0, max(len(self.steps) / wanted, deadline.elapsed / (deadline.seconds + 1e-9))))
            if deadline.passed and len(self.steps) >= FEWEST_STORMS:
                break

    def forecast(self, under: str, next_stop: int) -> Forecast:
        instance, times = self._state.instance, np.sort(self._times, axis=0)
        # A new storm is as likely to fall in any of the n + 1 gaps between n sorted ones.
        p90 = times[math.ceil(9 * (len(times) + 1) / 10) - 1]
        areas = [
            Area(
                instance.ids[top],
                len(instance.tree.subtree(top)),
                float(instance.customers_downstream[top]),
                *both,
            )
            for top, *both in zip(
                self._forest.nodes[self._roots].tolist(),
                np.median(times, axis=0).tolist(),
                p90.tolist(),
                strict=True,
            )
        ]
        areas.sort(key=lambda area: (-area.customers, area.median))
        return Forecast(tuple(areas), under, Sample(self.steps, *self._first), next_stop)
