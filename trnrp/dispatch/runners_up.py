"""What else a crew could do next, and how much more that would be expected to cost."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from trnrp.dispatch.plans import Routes
from trnrp.fleet.optimum import FleetOptimalPolicy, seconds_needed
from trnrp.fleet.rollouts import FleetRollouts
from trnrp.heuristics.rollouts import Rollouts
from trnrp.model.fleet_state import FleetState
from trnrp.runtime.arrays import Flags, Floats
from trnrp.runtime.limits import Progress

_SHOWN, _MOST_LOOKED_AT = 3, 500
_MOST_STORMS, _FEWEST_STORMS, _WORK = 200, 10, 30_000_000
_EXACT_SECONDS = 0.5
_ROUNDING = 1e-9  # of a cost


@dataclass(frozen=True)
class RunnerUp:
    """Another stop that a crew could make in place of the advised one.

    Attributes:
        stop: The node's id.
        known_fault: Whether it is a known fault. If not, it is an inspection.
        travel_time: The time to get there.
        extra_cost: What it is expected to cost over the advised stop. Below 0, it looks better.
        ci95: The 95% interval of the sampling, or None where the extra cost is exact.
    """

    stop: str
    known_fault: bool
    travel_time: float
    extra_cost: float
    ci95: tuple[float, float] | None


def exact_runners_up(
    state: FleetState, crew: int, advised: int, costs: Mapping[int, float]
) -> list[RunnerUp]:
    others = sorted((stop for stop in costs if stop != advised), key=costs.__getitem__)[:_SHOWN]
    tied = [math.isclose(costs[stop], costs[advised], rel_tol=_ROUNDING) for stop in others]
    extras = [0.0 if tie else costs[stop] - costs[advised] for stop, tie in zip(others, tied, strict=True)]
    return [_runner_up(state, crew, stop, extra, None) for stop, extra in zip(others, extras, strict=True)]


def runners_up(state: FleetState, routes: Routes, seed: int, progress: Progress) -> dict[int, list[RunnerUp]]:
    """For each crew with an order, with the other crews keeping theirs."""
    orders = {crew: route[0] for crew, route in routes.items()}
    if len(state.crews) > 1 and seconds_needed(state) <= _EXACT_SECONDS:
        optimum, found = FleetOptimalPolicy(), {}
        for crew, advised in orders.items():
            stops = [stop for stop in state.stops.tolist() if stop == advised or stop not in orders.values()]
            costs = {stop: optimum.cost_of(state, orders | {crew: stop}) for stop in stops}
            found[crew] = exact_runners_up(state, crew, advised, costs)
        return found
    options = [(crew, stop) for crew in routes for stop in _alternatives(state, crew, routes)]
    if not options:
        return {}
    sample = _one_crew_costs if len(state.crews) == 1 else _fleet_costs
    sampled = sample(state, routes, options, seed, progress)
    if len(sampled) < _FEWEST_STORMS // 2:
        return {}  # an outage so large that an estimate would keep the crews waiting
    extras = sampled[:, 1:] - sampled[:, :1]
    extras[np.abs(extras) <= _ROUNDING * sampled[:, :1]] = 0.0
    margins = _student(len(extras) - 1) * extras.std(axis=0, ddof=1) / math.sqrt(len(extras))
    margins[margins <= _ROUNDING * sampled[:, 0].mean()] = 0.0
    estimates: dict[int, list[RunnerUp]] = {crew: [] for crew in routes}
    for extra, margin, (crew, stop) in sorted(
        zip(extras.mean(axis=0).tolist(), margins.tolist(), options, strict=True)
    ):
        if (
            extra or margin or stop in state.outage.known_faults
        ):  # else it lies on the way, and changes nothing
            estimates[crew].append(_runner_up(state, crew, stop, extra, (extra - margin, extra + margin)))
    return {crew: _with_a_known_fault(ranked) for crew, ranked in estimates.items()}


def _with_a_known_fault(ranked: Sequence[RunnerUp]) -> list[RunnerUp]:
    """The best few, the best known fault among them."""
    best = list(ranked[:_SHOWN])
    if not any(other.known_fault for other in best):
        best[_SHOWN - 1 :] = [other for other in ranked if other.known_fault][:1] or best[_SHOWN - 1 :]
    return best


def _alternatives(state: FleetState, crew: int, routes: Routes) -> list[int]:
    """The most promising known faults, and the most promising inspections that lie on different branches."""
    instance, (advised, *later) = state.instance, routes[crew][:3]
    stops = state.stops[~np.isin(state.stops, [route[0] for route in routes.values()])]
    known = np.isin(stops, list(state.outage.known_faults))
    chance = np.where(known, 1.0, instance.fault_probability[stops])
    travel = instance.travel_times(state.crews[crew].place, stops)
    rate = (
        chance
        * instance.weight_downstream[stops]
        / np.maximum(travel + chance * instance.repair_time[stops], 1e-200)
    )
    most = _SHOWN if len(routes) <= _SHOWN else 1

    def least(values: Floats, among: Flags) -> list[int]:
        nodes: list[int] = stops[among][np.argsort(values[among], kind="stable")[:_MOST_LOOKED_AT]].tolist()
        return nodes

    faults, worthwhile = least(-rate, known), ~known & (rate > 0)
    faults = list(dict.fromkeys([*(stop for stop in later if stop in faults), *faults]))[:most]
    likely = worthwhile & (chance >= 0.999 * chance[worthwhile].mean()) if worthwhile.any() else worthwhile
    inspections, covers = [] if advised in state.outage.known_faults else [advised], instance.tree.covers
    planned = [stop for stop in later if stop in stops[worthwhile]]
    for ranked in (least(-rate, worthwhile), planned, least(travel, likely), least(-rate, worthwhile))[
        : most + (most > 1)
    ]:
        apart = (s for s in ranked if not any(covers(other, s) or covers(s, other) for other in inspections))
        inspections += islice(apart, 1)
    return [*faults, *(stop for stop in inspections if stop != advised)]


def _one_crew_costs(
    state: FleetState, routes: Routes, options: Sequence[tuple[int, int]], seed: int, progress: Progress
) -> Floats:
    """Going on from each stop by the plan or greedily, whichever costs less."""
    rollouts, route = Rollouts(state.seen_by(0)), routes[0]
    stops = [route[0], *(stop for _, stop in options)]
    lists = [[rollouts.numbered([stop, *rest]) for rest in ((), route)] for stop in stops]

    def play(faulty: Flags) -> Floats:
        played = [[rollouts.play(faulty, first).restored_at for first in pair] for pair in lists]
        costs: Floats = np.array(played) @ rollouts.forest.customers
        return costs

    costs = _sampled(
        rollouts.storms(seed), play, lambda: rollouts.work, progress
    )  # storm, stop, way of going on
    return costs[:, np.arange(len(stops)), costs.mean(axis=0).argmin(axis=1)]


def _fleet_costs(
    state: FleetState, routes: Routes, options: Sequence[tuple[int, int]], seed: int, progress: Progress
) -> Floats:
    rollouts, advised = FleetRollouts(state), {crew: route[0] for crew, route in routes.items()}
    choices = [advised, *(advised | {crew: stop} for crew, stop in options)]

    def play(faulty: Flags) -> Floats:
        return np.array(
            [rollouts.play(faulty, orders) @ rollouts.fleet.forest.customers for orders in choices]
        )

    return _sampled(rollouts.storms(seed), play, lambda: rollouts.work, progress)


def _sampled(
    storms: Iterator[Flags], play: Callable[[Flags], Floats], work: Callable[[], int], progress: Progress
) -> Floats:
    """A row for each storm. In it, the advised stop's cost comes first."""
    rows = []
    for faulty in islice(storms, _MOST_STORMS):
        rows.append(play(faulty))
        progress(min(1.0, max(len(rows) / _MOST_STORMS, work() / _WORK)))
        hopeless = work() / len(rows) * (_FEWEST_STORMS // 2 - 1) > 4 * _WORK
        if hopeless or work() > _WORK * (1 if len(rows) >= _FEWEST_STORMS else 4):
            break
    return np.array(rows)


def _student(freedom: int) -> float:
    """The 97.5% point of Student's t, to 1% from 4 degrees on. Importing scipy's would delay every answer."""
    return 1.96 + 2.3723 / freedom + 2.8225 / freedom**2 + 2.5558 / freedom**3


def _runner_up(
    state: FleetState, crew: int, stop: int, extra: float, ci95: tuple[float, float] | None
) -> RunnerUp:
    travel = state.instance.travel_time(state.crews[crew].place, stop)
    return RunnerUp(state.instance.ids[stop], stop in state.outage.known_faults, travel, extra, ci95)
