"""The optimum, and the regret of each sampled run: the sum of Q*(state, choice) − V*(state) along it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from trnrp.exact import sweep
from trnrp.exact.evaluation import regrets
from trnrp.fleet import optimum as fleet_optimum
from trnrp.model.fleet_state import FleetState
from trnrp.model.scenario import Scenario
from trnrp.model.simulator import Run, follow_route
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, Progress, no_progress
from trnrp.study.cutoff import Cutoff
from trnrp.study.parallel import Workers
from trnrp.study.runs import RunSummary, Start, outage_of, replay_fleet

_MOST_NODES_IN_ANY_MACHINE = 40  # 8.8 TB
_ALWAYS_TRIED_SECONDS = 0.1
_SEARCHES_IN_HAND = 2  # a regret can take as long as the first search, and cannot be cut short


class Optimum(NamedTuple):
    cost: float
    regrets: dict[str, Floats]  # by policy, one a storm; a fleet's are left out if the time is short


def solve_with_regrets(
    start: Start,
    scenarios: Sequence[Scenario],
    runs: Mapping[str, Sequence[RunSummary]],
    memory_limit: int | None = None,
    time_limit: float | None = None,
    progress: Progress = no_progress,
    jobs: int = 1,
) -> Optimum:
    """Raises LimitError where the solve does not fit. One crew's sweep uses up to `jobs` threads."""
    deadline = Deadline(time_limit)
    if isinstance(start, FleetState) and len(start.crews) > 1:
        return _for_several_crews(start, scenarios, runs, memory_limit, deadline, progress)
    alone = start.seen_by(0) if isinstance(start, FleetState) else start
    wait = start.crews[0].time_left * alone.weight_dark if isinstance(start, FleetState) else 0.0
    # Storms repeat, and good policies share routes, so each distinct run is replayed once.
    numbers: dict[tuple[Scenario, tuple[int, ...]], int] = {}
    numbered = {
        name: [
            numbers.setdefault((scenario, tuple(run.route)), len(numbers))
            for scenario, run in zip(scenarios, own, strict=True)
        ]
        for name, own in runs.items()
    }
    replayed: list[Run] = []
    for scenario, route in numbers:
        if deadline.passed:
            raise LimitError("the time limit left no room for the exact solve.")
        replayed.append(follow_route(route, alone, scenario))
    cost, sums = regrets(
        alone, replayed, jobs=jobs, memory_limit=memory_limit, time_limit=deadline.share(), progress=progress
    )
    return Optimum(wait + cost, {name: sums[own] for name, own in numbered.items()})


def solve_if_it_fits(
    start: Start,
    scenarios: Sequence[Scenario],
    runs: Mapping[str, Sequence[RunSummary]],
    seconds: float,
    memory_limit: int | None,
    workers: Workers,
    deadline: Deadline,
    progress: Progress,
) -> Optimum:
    """The same on a worker, if it is forecast to take no more than `seconds`.

    Without a time limit the forecast is for one core, so that a seed gives the same figures on any machine.
    """
    jobs = workers.count if workers.scheduler is None else 1  # a cluster's worker has one core
    size, needed = len(outage_of(start).stops), seconds_needed(start, 1 if deadline.share() is None else jobs)
    if size > _MOST_NODES_IN_ANY_MACHINE or needed == math.inf:
        with_crews = " with several crews" * (size <= _MOST_NODES_IN_ANY_MACHINE)
        raise LimitError(f"{size:,} dark nodes are too many to solve exactly{with_crews}.")
    if not (isinstance(start, FleetState) and len(start.crews) > 1):
        sweep.check_fits(size, memory_limit)
    if needed > max(_ALWAYS_TRIED_SECONDS, seconds):
        raise LimitError(
            f"solving {size} dark nodes exactly may take {math.ceil(needed):,} s. A longer --time-limit "
            "allows it."
        )
    solve = partial(solve_with_regrets, memory_limit=memory_limit, jobs=jobs)
    (optimum,) = workers.map_kernels(solve, [(start, scenarios, runs)], 1, deadline, progress)
    return optimum


def seconds_needed(start: Start, jobs: int = 1) -> float:
    if isinstance(start, FleetState) and len(start.crews) > 1:
        return fleet_optimum.seconds_needed(start)
    return sweep.seconds_needed(len(outage_of(start).stops), jobs)


def _for_several_crews(
    start: FleetState,
    scenarios: Sequence[Scenario],
    runs: Mapping[str, Sequence[RunSummary]],
    memory_limit: int | None,
    deadline: Deadline,
    progress: Progress,
) -> Optimum:
    optimal, clock = fleet_optimum.FleetOptimalPolicy(memory_limit), Cutoff()
    cost = optimal.value(start, deadline.share(), progress)
    in_hand = _SEARCHES_IN_HAND * clock.elapsed

    def regret(scenario: Scenario, run: RunSummary) -> float:
        total = 0.0
        for state, orders in replay_fleet(start, scenario, run)[1]:
            if deadline.remaining <= in_hand:
                raise LimitError
            total += max(0.0, optimal.cost_of(state, orders) - optimal.value(state))
            progress(1.0)
        return total

    found = {}
    with suppress(LimitError):
        for name, own in runs.items():
            found[name] = np.array([regret(*storm) for storm in zip(scenarios, own, strict=True)])
    return Optimum(cost, found)
