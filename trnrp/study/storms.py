"""Playing many storms under one policy, in parallel where that pays."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

from trnrp.exact.markov import is_built_in
from trnrp.exact.policy import OptimalPolicy
from trnrp.fleet.one_crew import OneCrew
from trnrp.fleet.optimum import FleetOptimalPolicy
from trnrp.model.scenario import Scenario
from trnrp.runtime.garbage import collector_paused
from trnrp.runtime.limits import Deadline, Progress
from trnrp.study.compiled_play import suits_kernel
from trnrp.study.cutoff import Cutoff
from trnrp.study.parallel import Workers, is_picklable
from trnrp.study.runs import AnyPolicy, Player, RunSummary, play

_PILOT_SECONDS = 1.0  # a policy that remembers its advice is far slower in its first storms than later
_WORTH_SHARING_SECONDS = 2.5  # two workers then save about what it costs to start them
_ONCE_STARTED = 0.2  # of both, when the workers are running already
_BATCH_SECONDS, _KERNEL_BATCH_SECONDS = 2.0, 0.05
_GROWTH = 8  # of a kernel's batches
_SLOW_IN_A_KERNEL_SECONDS = 2e-5  # a quicker storm spends most of its time in Python, being summarised

_Spread = Callable[[Iterator[tuple[Any, ...]]], Iterator[tuple[int, list[RunSummary]]]]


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
    with collector_paused():
        storms = list(enumerate(scenarios))
    # The first storm compiles the kernels once, for the workers too, and so says nothing of the pace.
    runs = list(played) or play(player, storms[:1], seed, deadline.share())
    pilot, before_pilot, size, long_batches = _Pilot(player.policy), len(runs), 1, 0
    sendable = cache(lambda: can_be_sent(player.policy))

    def shared(spread: Callable[..., Any], batch_seconds: float, seconds_each: float) -> list[RunSummary]:
        in_time = int(min(batch_seconds, deadline.remaining / 10) / seconds_each)
        size = max(1, min(in_time, (len(storms) - len(runs)) // (4 * workers.count)))
        spread = partial(spread, play, deadline=deadline)
        return runs + _share(spread, player, storms, len(runs), size, seed, deadline, progress)

    while len(runs) < len(storms):
        clock, compiled = Cutoff(), suits_kernel(*player, deadline.share())
        if not (batch := play(player, storms[len(runs) : len(runs) + size], seed, deadline.share())):
            break
        runs += batch
        progress(len(runs) / len(storms))
        pace = clock.elapsed / len(batch) if compiled else pilot.elapsed / (len(runs) - before_pilot)
        seconds_each = max(1e-9, pace)
        seconds_left = min(seconds_each * (len(storms) - len(runs)), deadline.remaining)
        if compiled:
            size = max(1, min(_GROWTH * size, int(_KERNEL_BATCH_SECONDS / seconds_each)))
        if compiled and workers.scheduler is None:
            long_batches = long_batches + 1 if clock.elapsed > _KERNEL_BATCH_SECONDS / _GROWTH else 0
            if workers.count > 1 and _threads_pay(long_batches, seconds_each, seconds_left):
                return shared(workers.map_threads, _KERNEL_BATCH_SECONDS, seconds_each)
        elif pilot.workers_pay(workers, seconds_left) and workers.available(deadline) and sendable():
            return shared(workers.map, _BATCH_SECONDS, seconds_each)
    return runs


def _threads_pay(long_batches: int, seconds_each: float, seconds_left: float) -> bool:
    """The pace is trusted after two long batches running: a short one is mostly set-up, and any can stall."""
    slow = seconds_each > _SLOW_IN_A_KERNEL_SECONDS
    return long_batches >= 2 and slow and seconds_left > _KERNEL_BATCH_SECONDS


class _Pilot(Deadline):
    """Times the storms that are played in this process, to tell whether the rest are worth sharing."""

    def __init__(self, policy: AnyPolicy) -> None:
        super().__init__()
        self._only_computes = is_built_in(unwrapped(policy))  # a user's may wait, as for another program
        self._processor_time = time.thread_time()

    def workers_pay(self, workers: Workers, seconds_left: float) -> bool:
        """Time lost to a busy machine does not count, since workers would be that much slower to start."""
        elapsed = max(1e-9, self.elapsed)
        worked = time.thread_time() - self._processor_time if self._only_computes else elapsed
        share = _ONCE_STARTED if workers.started or workers.scheduler is not None else 1.0
        work_left = seconds_left * worked / elapsed
        return worked > share * _PILOT_SECONDS and work_left > share * _WORTH_SHARING_SECONDS


def can_be_sent(policy: AnyPolicy) -> bool:
    """To a worker. An optimal policy's table, or its solves, would take their memory in every one."""
    return not isinstance(unwrapped(policy), OptimalPolicy | FleetOptimalPolicy) and is_picklable(policy)


def unwrapped(policy: AnyPolicy) -> AnyPolicy:
    """The one-crew policy behind a fleet of one, or else the policy itself."""
    return policy.policy if isinstance(policy, OneCrew) else policy


def _share(
    spread: _Spread,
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
