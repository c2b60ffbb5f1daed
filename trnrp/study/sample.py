"""Several policies on one sample of storms, within a time limit."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from trnrp.model.scenario import MAX_SCENARIOS, Scenario, choose_scenarios
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.garbage import collector_paused
from trnrp.runtime.limits import Deadline, StageProgress
from trnrp.study.cutoff import Cutoff
from trnrp.study.figures import Figure, mean_figure
from trnrp.study.parallel import Workers
from trnrp.study.rare import MOST_FLIPS, RareStorms, play_rare_storms
from trnrp.study.runs import Player, RunSummary, Start, outage_of, play
from trnrp.study.storms import play_storms

Measure = Callable[[RunSummary], float]
cost_of: Measure = attrgetter("cost")

_FEWEST_STORMS = 2  # for an interval
_LEAST_CUTOFF_SECONDS = 0.5  # so that even a limit of 0 gives figures for a small outage
_MOST_FOR_ONE_POLICY, _FOR_SAMPLED_STORMS = 0.8, 0.95  # shares of the time that is left
_FIRST_DRAW, _GROWTH = 16, 4


@dataclass(frozen=True)
class Sample:
    scenarios: list[Scenario]
    wanted: int  # more than were drawn, if the time ran out
    random: bool  # drawn by the seed, and not given by the user


@dataclass(frozen=True)
class PlayedSample:
    """The same storms under each policy that had the time for them."""

    scenarios: list[Scenario]
    runs: dict[str, list[RunSummary]]
    rare: RareStorms
    wanted: int
    left_out: list[str]
    paces: dict[str, float]  # seconds a storm

    def values(self, name: str, measure: Measure = cost_of) -> Floats:
        return np.fromiter(map(measure, self.runs[name]), np.float64)

    def rare_changes(self, name: str, measure: Measure = cost_of) -> Floats:
        """What each rare storm changes from the first sampled one."""
        first = measure(self.runs[name][0])
        return np.array([measure(run) - first for run in self.rare.runs.get(name, [])])

    def rare_margin(self, name: str, measure: Measure = cost_of) -> float:
        return self.rare.margin(self.rare_changes(name, measure))

    def mean(self, name: str, measure: Measure = cost_of) -> Figure:
        return mean_figure(self.values(name, measure)).widened(self.rare_margin(name, measure))

    def joined(self, other: "PlayedSample", order: Iterable[str]) -> "PlayedSample":
        """With the policies of another play of the same storms, where no time limit cut either short."""
        runs, rare = (
            self.runs | other.runs,
            self.rare._replace(runs={**self.rare.runs, **other.rare.runs}),
        )
        return replace(
            self, runs={name: runs[name] for name in order}, rare=rare, paces=self.paces | other.paces
        )

    @property
    def notes(self) -> list[str]:
        notes = [f"{name} is left out: its first storms did not end in time." for name in self.left_out]
        if self.rare.untried:
            notes.append("The time limit left no room to allow for faults too rare to be sampled.")
        return notes


def check_sample_size(count: int) -> None:
    if not _FEWEST_STORMS <= count <= MAX_SCENARIOS:
        raise InputError(f"a sample needs from 2 to {MAX_SCENARIOS:,} scenarios, not {count:,}.")


def draw_sample(
    start: Start, wanted: int | Sequence[Scenario], seed: int, time_limit: float | None = None
) -> Sample:
    """The given scenarios, or a sample of that many, of which only the first are drawn if time is short."""
    outage = outage_of(start)
    if not isinstance(wanted, int | np.integer):
        scenarios = choose_scenarios(outage, wanted, seed)
        return Sample(scenarios, len(scenarios), random=False)
    deadline, total = Deadline(time_limit), int(wanted)
    check_sample_size(total)
    count = total if time_limit is None else min(total, _FIRST_DRAW)
    while True:
        with collector_paused():
            scenarios = choose_scenarios(outage, count, seed)
        if count == total or _GROWTH * deadline.elapsed > deadline.remaining:
            return Sample(scenarios, total, random=True)
        count = min(total, _GROWTH * count)


def play_sample(
    players: Mapping[str, Player],
    sample: Sample,
    seed: int,
    workers: Workers,
    time_limit: float | None,
    longest: float | None,
    progress: StageProgress,
) -> PlayedSample:
    """Every policy on the same storms: all of them, or as many of the first as fit in `time_limit`.

    The two storms that an interval needs, and one rare storm, may take until `longest`. A policy that is too
    slow even for that is left out, and LimitError says that all were.
    """
    deadline = Deadline(time_limit)
    cutoff = Cutoff(None if longest is None else max(longest, _LEAST_CUTOFF_SECONDS))
    runs: dict[str, list[RunSummary]] = {name: [] for name in players}
    paces = dict.fromkeys(players, 0.0)
    if time_limit is not None:
        paces = _play_first_storms(players, sample.scenarios[:_FEWEST_STORMS], seed, cutoff, runs)
    left_out = [name for name in players if name not in paces]
    if time_limit and longest and left_out:  # the others must not pay for its lost time
        deadline = Deadline(cutoff.share(time_limit / longest))
    runs = {name: own for name, own in runs.items() if name in paces}
    begun = PlayedSample([], runs, RareStorms(0.0, {}), sample.wanted, left_out, paces)
    return play_on(begun, players, sample, seed, workers, deadline, cutoff, progress)


def play_on(
    begun: PlayedSample,
    players: Mapping[str, Player],
    sample: Sample,
    seed: int,
    workers: Workers,
    deadline: Deadline,
    cutoff: Deadline,
    progress: StageProgress,
) -> PlayedSample:
    """More of the sample's storms until `deadline`, and then the rare ones, the first until `cutoff`."""
    runs, paces = dict(begun.runs), dict(begun.paces)
    count, total = min(map(len, runs.values())), len(sample.scenarios)
    while (goal := _next_goal(count, total, sum(paces.values()), deadline)) > count:
        # The slowest goes last, so that little is played in vain if the time runs out.
        for name in sorted(paces, key=paces.__getitem__):
            clock, stage = Cutoff(), partial(_report, progress, name, goal / total)
            own, scenarios = Deadline(deadline.share(_FOR_SAMPLED_STORMS)), sample.scenarios[:goal]
            runs[name] = play_storms(players[name], scenarios, seed, workers, own, stage, runs[name])
            goal = min(goal, len(runs[name]))
            paces[name] = clock.elapsed / (goal - count) if goal > count else paces[name]
        if goal == count:
            break
        count = goal
    for name in runs:
        _report(progress, name, 1.0, 1.0)
    played, kept = sample.scenarios[:count], {name: players[name] for name in runs}
    rare = play_rare_storms(kept, played, seed, deadline, cutoff) if sample.random else begun.rare
    return replace(
        begun, scenarios=played, runs={n: own[:count] for n, own in runs.items()}, rare=rare, paces=paces
    )


def _next_goal(count: int, total: int, seconds_each: float, deadline: Deadline) -> int:
    """How many storms to have played after the next round. The rounds grow as the pace becomes known."""
    if deadline.seconds == math.inf:
        return total
    for_rare_storms = min(MOST_FLIPS + 1, 2 + count // 10)
    affordable = _FOR_SAMPLED_STORMS * deadline.remaining / max(seconds_each, 1e-9) - for_rare_storms
    return int(min(total, _GROWTH * count, count + max(0.0, affordable)))


def _report(progress: StageProgress, name: str, scale: float, share: float) -> None:
    progress(f"storms under {name}", scale * share)


def _play_first_storms(
    players: Mapping[str, Player],
    scenarios: Sequence[Scenario],
    seed: int,
    cutoff: Deadline,
    runs: dict[str, list[RunSummary]],
) -> dict[str, float]:
    """Add them to `runs`, and give the seconds that the last one took each policy that got through.

    A slow policy must not starve the others. So greedy goes first and the planner, listed first, last; each
    leaves some time for those after it; and one whose first storm takes half of its time is given up.
    """
    paces: dict[str, float] = {}
    order = sorted(players, key=lambda name: players[name].policy.name == "greedy")[::-1]
    for name in order:
        own = Cutoff(cutoff.share(1.0 if name == order[-1] else _MOST_FOR_ONE_POLICY))
        only_hope = name == order[-1] and not paces
        for position, scenario in enumerate(scenarios):
            clock, seconds = Cutoff(), own.share(1.0 if only_hope else 1 / (len(scenarios) - position))
            if not (run := play(players[name], [(position, scenario)], seed, seconds)):
                break
            runs[name] += run
        else:
            paces[name] = max(clock.elapsed, 1e-6)
    if not paces:
        raise LimitError(
            f"the first storms under {', '.join(players)} did not end within the time limit.",
            "Allow more time, or choose a quicker policy, such as greedy.",
        )
    return paces
