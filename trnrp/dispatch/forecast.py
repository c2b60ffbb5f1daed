"""When each dark area will have service again, from storms simulated under the policy."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from trnrp.dispatch.adviser import Adviser
from trnrp.dispatch.plans import Routes
from trnrp.fleet.planner import FleetPlanner
from trnrp.fleet.rollouts import FleetRollouts
from trnrp.heuristics.baselines import Greedy
from trnrp.heuristics.rollouts import Rollouts
from trnrp.model.fleet_simulator import FleetStorm, dark_over_time
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.forest import Forest
from trnrp.model.scenario import Scenario
from trnrp.runtime.arrays import Flags, Floats
from trnrp.runtime.limits import Deadline, Progress

FEWEST_STORMS = 19  # the 18th of 19 is exceeded one time in ten
_POLICYS_SHARE = 0.8  # of the time limit; the rest is kept for the stand-in
_TRIAL_STORMS = 8
_AMPLE_STORMS = 100  # asked of the fleet's planner, which has a close stand-in
_LOW_EFFORT, _FEWEST_TO_SCALE = 0.2, 3
_MOST_REMEMBERED = 20_000_000  # a measure of the memory that kept orders may take


class Played(NamedTuple):
    faulty: Flags  # by forest number
    restored_at: Floats  # by forest number, from now
    route: list[int] | None = None  # of a crew that is alone, and free now


class Forecast(NamedTuple):
    """Times run from now until an area's last customer has service."""

    times: dict[int, tuple[float, float]]  # the median and the 90% time, by the top of each area
    under: str
    steps: list[tuple[Floats, Floats]]  # of each storm: times, and the customers dark from each time on
    scenario: Scenario  # of the first storm
    route: list[int] | None


class Forecaster:
    """Plays storms from a state, in which the free crews take the first stops of `routes`.

    `head_starts` holds, by crew, how long ago a crew is taken to have set out on that first stop.
    """

    def __init__(
        self, adviser: Adviser, state: FleetState, routes: Routes, head_starts: dict[int, float]
    ) -> None:
        self._adviser, self._routes, self._asked_in = adviser, routes, state
        self._alone = len(state.crews) == 1 and bool(routes)
        self._head_start = head_starts.get(0, 0.0) if self._alone else 0.0
        self._state = state if self._alone else _under_way(state, routes, head_starts)
        self._rollouts = Rollouts(state.seen_by(0)) if self._alone else FleetRollouts(self._state)
        rollouts = self._rollouts
        self._forest: Forest = rollouts.forest if isinstance(rollouts, Rollouts) else rollouts.fleet.forest
        self._roots, self._customers = np.flatnonzero(self._forest.parent < 0), self._true_customers()
        self._sizes = self._forest.end[self._roots] - self._roots
        # Nodes without customers count only in an area that has none at all.
        has_customers = np.add.reduceat(self._customers, self._roots) > 0
        self._counts = (self._customers > 0) | ~np.repeat(has_customers, self._sizes)

    def forecast(self, storms: int, deadline: Deadline, progress: Progress) -> Forecast:
        """Under the policy if it plays enough storms in the time, and otherwise under a quick stand-in."""
        adviser, rollouts = self._adviser, self._rollouts
        if not (self._alone and type(adviser.policy) is Greedy):  # which the stand-in's kernel plays exactly
            own = Deadline(deadline.share(_POLICYS_SHARE))
            enough = min(storms, _AMPLE_STORMS) if adviser.can_start_afresh else FEWEST_STORMS
            if tally := self._tally(
                self._under(adviser, own, enough), adviser.name, storms, own, progress, enough
            ):
                return tally
        if isinstance(rollouts, Rollouts):
            under, played = self._under_greedy(rollouts)
        else:
            under, played = self._under_fleet_stand_in(rollouts, storms, deadline, progress)
        tally = self._tally(played, under, storms, deadline, progress, FEWEST_STORMS)
        assert tally is not None
        return tally

    def _under(self, adviser: Adviser, deadline: Deadline, enough: int) -> Iterator[Played]:
        """Storm after storm, until the time is up or the pace shows that too few would be played in it."""
        start, nodes = self._state, self._forest.nodes
        policy, first = adviser.fleet_policy, {0: self._routes[0][0]} if self._alone else {}
        decided: dict[object, Orders] = {}
        for done, faulty in enumerate(self._rollouts.storms(adviser.seed)):
            storm = FleetStorm(start, frozenset(nodes[faulty].tolist()))
            adviser.rewind()
            if adviser.can_start_afresh or (self._asked_in.free and not adviser.is_memoryless):
                policy.orders(self._asked_in)  # as it was asked for the orders that are now under way
            if storm.state is start:
                storm.send(first)
            if done == 0:
                began = deadline.elapsed  # the planner keeps its first answer for the other storms
            while not (state := storm.state).done:
                if deadline.elapsed > min(deadline.seconds, began + deadline.seconds * (done + 3) / enough):
                    return
                key = state.outage, state.crews
                if not adviser.is_memoryless or key not in decided:
                    decided[key] = policy.orders(state)
                storm.send(decided[key])
            if len(decided) * (len(nodes) + 100 * len(start.crews)) > _MOST_REMEMBERED:
                decided.clear()
            run = storm.run()
            yield Played(faulty, run.restored_at[nodes] - start.time, run.routes[0] if self._alone else None)

    def _under_fleet_stand_in(
        self, rollouts: FleetRollouts, storms: int, deadline: Deadline, progress: Progress
    ) -> tuple[str, Iterator[Played]]:
        """The patrol rule takes far longer than the planner where faults are many, so it is the last resort.

        The planner at a low effort gives almost its usual times. Even a few such storms show how to scale the
        rule's times, area by area.
        """
        adviser, quick = self._adviser, list[Played]()
        if adviser.can_start_afresh and not deadline.passed:
            own = Deadline(deadline.share(_POLICYS_SHARE))
            hurried = adviser._replace(policy=FleetPlanner(_LOW_EFFORT, adviser.seed))
            for played in islice(self._under(hurried, own, _FEWEST_TO_SCALE + 3), storms):
                quick.append(played)
                progress(min(1.0, deadline.elapsed / deadline.seconds))
        if len(quick) >= min(storms, _AMPLE_STORMS // 2):
            return "the planner at a low effort", iter(quick)
        under, scale = "the patrol rule", np.ones(self._forest.size)
        if len(quick) >= _FEWEST_TO_SCALE:
            planned = sum(self._area_times(each.restored_at) for each in quick)
            by_rule = sum(self._area_times(rollouts.play(each.faulty)) for each in quick)
            ratios = np.divide(planned, by_rule, out=np.ones(len(self._roots)), where=np.greater(by_rule, 0))
            under = f"the patrol rule, scaled to {len(quick)} storms under the planner"
            scale = np.repeat(ratios, self._sizes)
        return under, (
            Played(faulty, scale * rollouts.play(faulty)) for faulty in rollouts.storms(adviser.seed)
        )

    def _under_greedy(self, rollouts: Rollouts) -> tuple[str, Iterator[Played]]:
        adviser, forest, route = self._adviser, self._forest, self._routes[0]
        is_greedy = type(adviser.policy) is Greedy
        ways = {adviser.name if is_greedy else "greedy": rollouts.numbered(route[:1])}
        if not is_greedy:
            ways[f"the likely route of {adviser.name}, then greedy"] = rollouts.numbered(route)
        trial = list(islice(rollouts.storms(adviser.seed + 1), _TRIAL_STORMS if forest.size < 20_000 else 1))

        def trial_cost(way: str) -> float:
            return float(sum(rollouts.play(each, ways[way]).restored_at @ forest.customers for each in trial))

        def play(faulty: Flags) -> Played:
            restored_at, stops = rollouts.play(faulty, ways[way])
            return Played(faulty, restored_at, forest.nodes[stops].tolist())

        way = min(ways, key=trial_cost)
        return way, map(play, rollouts.storms(adviser.seed))

    def _tally(
        self,
        storms: Iterator[Played],
        under: str,
        wanted: int,
        deadline: Deadline,
        progress: Progress,
        enough: int,
    ) -> Forecast | None:
        forest, roots, customers = self._forest, self._roots, self._customers
        steps: list[tuple[Floats, Floats]] = []
        back = []
        for played in islice(storms, wanted):
            if not steps:
                first = played
            restored_at = np.maximum(0.0, played.restored_at - self._already_done(played.faulty))
            back.append(self._area_times(restored_at))
            times, dark = dark_over_time(restored_at, customers)
            steps.append((np.append(0.0, times), np.append(customers.sum(), dark)))
            progress(min(1.0, max(len(steps) / wanted, deadline.elapsed / (deadline.seconds + 1e-9))))
            if deadline.passed and len(steps) >= enough:
                break
        if len(steps) < enough:
            return None
        ranked = np.sort(back, axis=0)
        # A new storm is as likely to fall in any of the n + 1 gaps between n sorted ones.
        p90 = ranked[math.ceil(9 * (len(ranked) + 1) / 10) - 1]
        both = zip(np.median(ranked, axis=0).tolist(), p90.tolist(), strict=True)
        by_top = dict(zip(forest.nodes[roots].tolist(), both, strict=True))
        return Forecast(by_top, under, steps, frozenset(forest.nodes[first.faulty].tolist()), first.route)

    def _area_times(self, restored_at: Floats) -> Floats:
        times: Floats = np.maximum.reduceat(restored_at * self._counts, self._roots)
        return times

    def _already_done(self, faulty: Flags) -> float:
        """How much of its first stop a lone crew has behind it."""
        if not self._head_start:
            return 0.0
        instance, stop = self._state.instance, self._routes[0][0]
        repair = faulty[self._forest.nodes == stop][0] * instance.repair_time[stop]
        return min(self._head_start, instance.travel_time(self._state.crews[0].place, stop) + float(repair))

    def _true_customers(self) -> Floats:
        """By forest number. The forest's own are weighted by priority."""
        forest, instance = self._forest, self._state.instance
        if not instance.has_priorities:
            return forest.customers
        below, inner = instance.customers_downstream[forest.nodes], forest.parent >= 0
        own = below - np.bincount(forest.parent[inner], below[inner], forest.size)
        return np.where(own > 1e-12 * below, own, 0.0)


def _under_way(state: FleetState, routes: Routes, head_starts: dict[int, float]) -> FleetState:
    """With the free crews gone to their first stops."""
    crews, instance = list(state.crews), state.instance
    for crew, (stop, *_) in routes.items():
        left = instance.travel_time(crews[crew].place, stop) - head_starts.get(crew, 0.0)
        if left < 0 and stop in state.outage.known_faults:
            left += float(instance.repair_time[stop])
            crews[crew] = crews[crew]._replace(place=stop, task="repairing", time_left=max(0.0, left))
        else:
            crews[crew] = crews[crew]._replace(place=stop, task="driving", time_left=max(0.0, left))
    return replace(state, crews=tuple(crews))
