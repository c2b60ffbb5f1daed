"""Playing many storms under one policy, in parallel where that pays."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

from trnrp.exact.policy import OptimalPolicy
from trnrp.fleet.one_crew import OneCrew
from trnrp.fleet.optimum import FleetOptimalPolicy
from trnrp.model.scenario import Scenario
from trnrp.runtime.limits import Deadline, Progress
from trnrp.study.compiled_play import suits_kernel
from trnrp.study.parallel import Workers, is_picklable
from trnrp.study.runs import AnyPolicy, Player, RunSummary, play

_PILOT_SECONDS = 0.2
_WORTH_SHARING_SECONDS = 2.5  # two workers then save about what it costs to start them
_BATCH_SECONDS = 2.0
_KERNEL_BATCH_SECONDS, _GROWTH = 0.05, 8
_SLOW_IN_A_KERNEL_SECONDS = 2e-5  # a quicker storm spends most of its time in Python, being summarised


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
    pilot, before_pilot, size = Deadline(), len(runs), 1
    sendable = cache(lambda: can_be_sent(player.policy))
    while len(runs) < len(storms):
        if not (batch := play(player, storms[len(runs) : len(runs) + size], seed, deadline.share())):
            break
        runs += batch
        progress(len(runs) / len(storms))
        seconds_each = max(1e-9, pilot.elapsed / (len(runs) - before_pilot))
        seconds_left = min(seconds_each * (len(storms) - len(runs)), deadline.remaining)
        in_threads = False
        if compiled := suits_kernel(*player, deadline.share()):
            size = max(1, min(_GROWTH * size, int(_KERNEL_BATCH_SECONDS / seconds_each)))
            in_threads = workers.scheduler is None
        if compiled and seconds_each < _SLOW_IN_A_KERNEL_SECONDS:
            continue
        if in_threads:
            shared = workers.count > 1 and min(pilot.elapsed, seconds_left) > _KERNEL_BATCH_SECONDS
        else:
            # A policy that remembers its advice is slow at first, so the first second's forecast is shaded.
            forecast = seconds_left * min(1.0, pilot.elapsed)
            long = pilot.elapsed > _PILOT_SECONDS and forecast > _WORTH_SHARING_SECONDS
            shared = long and workers.available(deadline) > 0 and sendable()
        if shared:
            seconds = min(_KERNEL_BATCH_SECONDS if in_threads else _BATCH_SECONDS, deadline.remaining / 10)
            size = max(1, min(int(seconds / seconds_each), (len(storms) - len(runs)) // (4 * workers.count)))
            spread = partial(workers.map_threads if in_threads else workers.map, play, deadline=deadline)
            return runs + _share(spread, player, storms, len(runs), size, seed, deadline, progress)
    return runs


def can_be_sent(policy: AnyPolicy) -> bool:
    """To a worker. An optimal policy's table, or its solves, would take their memory in every one."""
    return not isinstance(unwrapped(policy), OptimalPolicy | FleetOptimalPolicy) and is_picklable(policy)


def unwrapped(policy: AnyPolicy) -> AnyPolicy:
    """The one-crew policy behind a fleet of one, or else the policy itself."""
    return policy.policy if isinstance(policy, OneCrew) else policy


def _share(
    spread: Callable[[Iterator[tuple[Any, ...]]], Iterator[tuple[int, list[RunSummary]]]],
    player: Player,
    storms: Sequence[tuple[int, Scenario]],
    first: int,
    size: int,
    seed: int,
    deadline: Deadline,
    progress: Progress,
) -> list[RunSummary]:
    """The storms from `first` on, played in batches of this size, up to the first that time left out."""

    def tasks() -> Iterator[tuple[Any, ...]]:
        for at in range(first, len(storms), size):
            if deadline.passed:
                return
            yield player, storms[at : at + size], seed

    batches: dict[int, list[RunSummary]] = {}
    done = first
    for position, batch in spread(tasks()):
        batches[position] = batch
        progress((done := done + len(batch)) / len(storms))
    runs: list[RunSummary] = []
    for position in range(len(batches)):
        if len(runs) == position * size:
            runs += batches.get(position, [])
    return runs
