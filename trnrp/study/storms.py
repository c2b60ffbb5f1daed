"""Playing many storms under one policy, in parallel where that pays."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from trnrp.exact.policy import OptimalPolicy
from trnrp.fleet.one_crew import OneCrew
from trnrp.fleet.optimum import FleetOptimalPolicy
from trnrp.model.scenario import Scenario
from trnrp.runtime.limits import Deadline, Progress
from trnrp.study.parallel import Workers, is_picklable
from trnrp.study.runs import AnyPolicy, Player, RunSummary, play

_PILOT_SECONDS = 0.2
_WORTH_SHARING_SECONDS = 2.0  # about what it costs to start the workers
_BATCH_SECONDS = 2.0


def play_storms(
    player: Player,
    scenarios: Sequence[Scenario],
    seed: int,
    workers: Workers,
    deadline: Deadline,
    progress: Progress,
    played: Sequence[RunSummary] = (),
) -> list[RunSummary]:
    """A run for each scenario, or for the first few if the deadline passes. `played` are those in hand."""
    storms = list(enumerate(scenarios))
    # The first storm compiles the kernels once, for the workers too, and so says nothing of the pace.
    runs = list(played) or play(player, storms[:1], seed, deadline.share())
    pilot, before_pilot = Deadline(), len(runs)
    sendable = cache(lambda: can_be_sent(player.policy))
    while len(runs) < len(storms):
        if not (run := play(player, [storms[len(runs)]], seed, deadline.share())):
            break
        runs += run
        progress(len(runs) / len(storms))
        seconds_each = pilot.elapsed / (len(runs) - before_pilot)
        seconds_left = min(seconds_each * (len(storms) - len(runs)), deadline.remaining)
        worth_sharing = pilot.elapsed > _PILOT_SECONDS and seconds_left > _WORTH_SHARING_SECONDS
        if worth_sharing and workers.available(deadline) and sendable():
            return runs + _share(player, storms, len(runs), seed, seconds_each, workers, deadline, progress)
    return runs


def can_be_sent(policy: AnyPolicy) -> bool:
    """To a worker. An optimal policy's table, or its solves, would take their memory in every one."""
    return not isinstance(unwrapped(policy), OptimalPolicy | FleetOptimalPolicy) and is_picklable(policy)


def unwrapped(policy: AnyPolicy) -> AnyPolicy:
    """The one-crew policy behind a fleet of one, or else the policy itself."""
    return policy.policy if isinstance(policy, OneCrew) else policy


def _share(
    player: Player,
    storms: Sequence[tuple[int, Scenario]],
    first: int,
    seed: int,
    seconds_each: float,
    workers: Workers,
    deadline: Deadline,
    progress: Progress,
) -> list[RunSummary]:
    """The storms from `first` on, played by the workers in batches, up to the first that time left out."""
    batch_seconds = min(_BATCH_SECONDS, deadline.remaining / 10)
    size = max(1, min(int(batch_seconds / seconds_each), (len(storms) - first) // (4 * workers.count)))

    def tasks() -> Iterator[tuple[Any, ...]]:
        for at in range(first, len(storms), size):
            if deadline.passed:
                return
            yield player, storms[at : at + size], seed

    batches: dict[int, list[RunSummary]] = {}
    done = first
    for position, batch in workers.map(play, tasks(), deadline=deadline):
        batches[position] = batch
        progress((done := done + len(batch)) / len(storms))
    runs: list[RunSummary] = []
    for position in range(len(batches)):
        if len(runs) == position * size:
            runs += batches.get(position, [])
    return runs
