"""Playing many storms under one policy, in parallel where that pays."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trnrp.exact.policy import OptimalPolicy
from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario
from trnrp.model.simulator import Run, simulate
from trnrp.model.state import State
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import located
from trnrp.runtime.limits import Deadline, Progress, StageProgress
from trnrp.study.parallel import Workers, is_picklable

_PILOT_SECONDS = 0.2
_WORTH_SHARING_SECONDS = 2.0  # about what it costs to start the workers
_BATCH_SECONDS = 2.0


class Trip(NamedTuple):
    """What is kept of a run: light enough to send from a worker, and enough to replay it."""

    route: list[int]
    cost: float
    finished_at: Floats  # of each stop
    dark_after: Floats  # customers, after each stop

    @staticmethod
    def of(run: Run) -> "Trip":
        times = np.array([visit.finished_at for visit in run.visits])
        return Trip(
            run.route, run.cost, times, np.array([visit.state.customers_dark for visit in run.visits])
        )


def play_all(
    policies: Mapping[str, Policy],
    start: State,
    scenarios: Sequence[Scenario],
    seed: int,
    workers: Workers,
    time_limit: float | None,
    progress: StageProgress,
) -> dict[str, list[Trip]]:
    """Every policy on the same storms: all of them, or as many of the first as the time allows."""
    deadline, paces = Deadline(time_limit), dict.fromkeys(policies, 1.0)
    if time_limit is not None and len(policies) > 1:
        for name, policy in policies.items():
            play(policy, start, [(0, scenarios[0])], seed)
            clock = Deadline()
            play(policy, start, [(len(scenarios) - 1, scenarios[-1])], seed)
            paces[name] = clock.elapsed + 1e-6
    trips = {}
    # The quickest go first, and leave their spare time to the rest.
    for name in sorted(policies, key=paces.__getitem__):
        pace = paces.pop(name)
        fair = pace / (pace + sum(paces.values()))
        own = Deadline(deadline.share(max(fair, min(2 * fair, 0.5), 0.05)))
        stage = partial(progress, f"storms under {name}")
        trips[name] = play_storms(policies[name], start, scenarios, seed, workers, own, stage)
        scenarios = scenarios[: len(trips[name])]
        stage(1.0)
    return {name: trips[name][: len(scenarios)] for name in policies}


def play_storms(
    policy: Policy,
    start: State,
    scenarios: Sequence[Scenario],
    seed: int,
    workers: Workers,
    deadline: Deadline,
    progress: Progress,
) -> list[Trip]:
    """A trip for each scenario, or for the first few, two at least, if the deadline passes."""
    storms = list(enumerate(scenarios))
    trips = play(policy, start, storms[:1], seed)  # compiles the kernels once, for the workers too
    pilot, seconds_each = Deadline(), 0.0
    stays_here = workers.count == 1 and workers.scheduler is None
    while len(trips) < len(storms) and not (deadline.passed and len(trips) >= 2):
        trips += play(policy, start, [storms[len(trips)]], seed)
        progress(len(trips) / len(storms))
        seconds_each = pilot.elapsed / (len(trips) - 1)
        seconds_left = min(seconds_each * (len(storms) - len(trips)), deadline.remaining)
        if pilot.elapsed > _PILOT_SECONDS and seconds_left > _WORTH_SHARING_SECONDS and not stays_here:
            if can_be_sent(policy):
                break
            stays_here = True
    else:
        return trips

    waiting = storms[len(trips) :]
    batch_seconds = min(_BATCH_SECONDS, deadline.remaining / 10)
    size = max(1, min(int(batch_seconds / seconds_each), len(waiting) // (4 * workers.count)))

    def batches() -> Iterator[tuple[Any, ...]]:
        for first in range(0, len(waiting), size):
            # joblib hands out two batches a worker ahead of time.
            if deadline.remaining < 2 * size * seconds_each:
                return
            yield policy, start, waiting[first : first + size], seed

    played: dict[int, list[Trip]] = {}
    for position, batch in workers.map(play, batches()):
        played[position] = batch
        progress((len(trips) + sum(map(len, played.values()))) / len(storms))
    return trips + list(itertools.chain.from_iterable(played[position] for position in sorted(played)))


def can_be_sent(policy: Policy) -> bool:
    """To a worker. The optimal policy's table, or its solves, would take their memory in every one."""
    return not isinstance(policy, OptimalPolicy) and is_picklable(policy)


def play(policy: Policy, start: State, storms: Sequence[tuple[int, Scenario]], seed: int) -> list[Trip]:
    with located(f'policy "{policy.name}"'):
        return [Trip.of(simulate(policy, start, faults, storm_seed(seed, at))) for at, faults in storms]


def storm_seed(seed: int, position: int) -> int:
    # A stream apart from the one that drew the faults, so that a random policy learns nothing from it.
    return int(np.random.SeedSequence(seed, spawn_key=(1, position)).generate_state(1)[0])
