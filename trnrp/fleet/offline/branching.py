"""Closing the gap: branch and bound on the time at which a fault's customers gain service.

The relaxation is weak where it blends plans, so that half of every repair on a long path is done and half of
its customers count as served. A branch rules that out: either the whole path is repaired by some time, or its
customers are charged until then. The branch with the least bound is always split next.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trnrp.fleet.offline.relaxation import Multipliers, Relaxation, Windows, tuning_steps
from trnrp.fleet.offline.result import FleetIncumbent
from trnrp.fleet.offline.search import Search, searchable
from trnrp.offline.budget import Budget
from trnrp.offline.routes import TOLERANCE

# The relaxation of the whole problem is tuned in rounds, each longer than the one before.
_FIRST_STEPS, _STEPS_A_FAULT, _ROUND_GROWTH = 240, 10, 4
_FIRST_ROUND_SHARE = 0.4  # of the work left, at most
_LATER_SHARE, _LATER_SHARE_WITHOUT_SEARCH = 0.1, 0.3
_FIRST_PACE, _LATER_PACE, _LAST_PACE = 1.0, 0.5, 0.07
_STATES = 9  # for each fault, after the first round
_BRANCH_STEPS, _BRANCH_PACES = 60, (0.65, 0.16)
_BRANCHES = 600  # each gets at least the work so far over this, which limits their number and their memory

# As multiples of the work of tuning.
_SETTLING, _SEARCHING = 0.55, 0.6
_CLOSING_ROOT, _CLOSING = 20.0, 3.0


class _Branch(NamedTuple):
    bound: float
    number: int
    windows: Windows
    multipliers: Multipliers


def worth_branching(incumbent: FleetIncumbent, work: float) -> bool:
    """With less work, the prices get too few steps to beat the scheduling bounds."""
    problem = incumbent.problem
    step_work = 1e-5 + problem.size * (problem.size + problem.crews) * (
        3e-8 + 3e-10 * tuning_steps(incumbent)
    )
    return len(problem.legs) > 0 and work > 50 * step_work


class Branching:
    def __init__(self, incumbent: FleetIncumbent, budget: Budget) -> None:
        self._incumbent, self._budget, problem = incumbent, budget, incumbent.problem
        self._relaxation = relaxation = Relaxation(incumbent, budget)
        self._search = Search(incumbent, budget) if searchable(problem) else None
        self._numbers, self._began, faults = itertools.count(), budget.spent, np.arange(problem.size)
        self._upstream = (faults <= faults[:, None]) & (faults[:, None] < problem.forest.end)
        self._split_to_tuning = 2 * (1 + _SETTLING + _SEARCHING * searchable(problem))
        windows = Windows(np.zeros_like(faults), np.full_like(faults, relaxation.steps))
        self._open = [_Branch(0.0, next(self._numbers), windows, relaxation.multipliers())]

    def steps(self) -> Iterator[None]:
        """Work until the incumbent is proven or the budget is spent, with a pause after each step."""
        budget, relaxation, size = self._budget, self._relaxation, self._incumbent.problem.size
        count = min(_FIRST_STEPS, _STEPS_A_FAULT * size)
        # The steps take about twice the work once walks have their memory.
        self._tune_root(
            min(count, _FIRST_ROUND_SHARE * budget.left / (2 * relaxation.step_work)), _FIRST_PACE
        )
        yield
        share = _LATER_SHARE if self._search else _LATER_SHARE_WITHOUT_SEARCH
        while self._going() and (count := _ROUND_GROWTH * count) <= 2 * size**2:
            if (affordable := share * budget.left / relaxation.step_work) < count / 2:
                break
            self._tune_root(min(count, affordable), _LATER_PACE)
            yield
        while self._going() and (tuning := self._branch_tuning()):
            self._split(tuning)
            yield

    def _going(self) -> bool:
        return not (self._incumbent.closed or self._budget.out_of_time())

    def _branch_tuning(self) -> float:
        """The work of tuning each half of the next split, or 0 if too little is left for one."""
        budget = self._budget
        wanted = max(_BRANCH_STEPS * self._relaxation.step_work, (budget.spent - self._began) / _BRANCHES)
        affordable = budget.left / self._split_to_tuning
        return min(wanted, affordable) if affordable > wanted / 2 else 0.0

    def _tune_root(self, count: float, pace: float) -> None:
        root, budget, began = self._open.pop(), self._budget, self._budget.spent
        length = max(1.0, count / _FIRST_STEPS)
        self._relaxation.tune(int(count), pace, _LAST_PACE / length**0.5, _STATES * length**0.3)
        tuning = budget.spent - began
        split_work = self._split_to_tuning * _BRANCH_STEPS * self._relaxation.step_work
        searching = (
            _SEARCHING * tuning / 2 if budget.left > _SETTLING * tuning + split_work / 2 else budget.left
        )
        self._judge(root.windows, root.bound, tuning, searching, _CLOSING_ROOT * tuning)
        self._report()

    def _split(self, tuning: float) -> None:
        branch, relaxation = heapq.heappop(self._open), self._relaxation
        for windows in self._halves(branch):
            relaxation.enter(windows, branch.multipliers)
            relaxation.tune(round(tuning / relaxation.step_work), *_BRANCH_PACES)
            self._budget.spend(3e-4)
            self._judge(windows, branch.bound, tuning, _SEARCHING * tuning, _CLOSING * tuning)
        self._report()

    def _judge(self, windows: Windows, bound: float, tuning: float, searching: float, closing: float) -> None:
        """Bound the branch that has just been tuned, and keep it open unless the incumbent is as good."""
        relaxation = self._relaxation
        if (settled := relaxation.settle(_SETTLING * tuning)) is not None:
            bound = max(bound, settled.bound)
            if self._search is not None:
                bound = max(
                    bound, self._search.raise_bound(settled, windows, searching, max(searching, closing))
                )
        if bound < self._incumbent.cost * (1 - TOLERANCE):
            heapq.heappush(self._open, _Branch(bound, next(self._numbers), windows, relaxation.multipliers()))

    def _report(self) -> None:
        bound = self._open[0].bound if self._open else math.inf
        self._incumbent.offer_bound(min(bound, self._incumbent.cost), "search" if self._search else "prices")

    def _halves(self, branch: _Branch) -> list[Windows]:
        """Split where both halves seem to cost the most. A branch with no such place is tried again whole."""
        forest, (earliest, due) = self._incumbent.problem.forest, branch.windows
        steps = np.arange(self._relaxation.steps)
        unrepaired = np.clip(branch.multipliers.by_step[-1], 0.0, 1.0)
        dark = unrepaired.copy()
        for fault in np.flatnonzero(forest.parent >= 0).tolist():
            np.maximum(dark[fault], dark[forest.parent[fault]], out=dark[fault])
        # By [fault, step]: what the later half would charge, and the repairs that the sooner must hasten.
        uncharged = steps >= earliest[:, None]
        served = forest.customers[:, None] * ((1 - dark) * uncharged).cumsum(axis=1)
        late = self._relaxation.prices.scale[: forest.size, None] * unrepaired * (steps < due[:, None])
        served_below, late_above = self._upstream.T @ served, self._upstream @ late
        score = np.sqrt(served_below) * late_above * (uncharged & (steps + 1 < due[:, None]))
        fault, step = divmod(int(score.argmax()), len(steps))
        if score[fault, step] <= 0:
            return [branch.windows]
        sooner = np.where(self._upstream[fault], np.minimum(due, step + 1), due)
        later = np.where(self._upstream[:, fault], np.maximum(earliest, step + 1), earliest)
        return [Windows(earliest, sooner), Windows(later, due)]
