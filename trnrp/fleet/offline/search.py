"""Raising a branch's bound by search: passes through all partial plans that may cost under a rising limit."""

import math

import numpy as np

from trnrp.fleet.offline.partial import (
    DEPTH,
    FOUND,
    LEAST_DROPPED,
    MAX_CREWS,
    MAX_FAULTS,
    PartialPlan,
    SearchSpace,
    search_plans,
)
from trnrp.fleet.offline.problem import Problem, alike_crews
from trnrp.fleet.offline.relaxation import Settled, Windows
from trnrp.fleet.offline.result import FleetIncumbent
from trnrp.offline.budget import Budget
from trnrp.offline.routes import TOLERANCE

_WORK_BETWEEN_CHECKS = 0.03
_PASS_WORK = 6e-5
_FIRST_RISE = 0.004  # of the cost
_GROWTH = 6.0  # of the plans from pass to pass
_LEAST_GROWTH, _FEW_PLANS, _LEAST_PLANS_TO_FIT = 1.5, 300, 30
_CAUTION = 0.7  # the share of the work left that a pass is planned to take
_USUAL_POWER, _LEAST_POWER, _GREATEST_POWER = 4.0, 2.5, 8.0
_MOST_TABLE_BYTES = 200_000_000


def searchable(problem: Problem) -> bool:
    return problem.size <= MAX_FAULTS and problem.crews <= MAX_CREWS


class Search:
    def __init__(self, incumbent: FleetIncumbent, budget: Budget) -> None:
        self._incumbent, self._budget, problem = incumbent, budget, incumbent.problem
        self._legs, last = problem.legs.copy(), dict[int, int]()
        for fault in np.flatnonzero(problem.claimant >= 0):
            self._legs[problem.claimant[fault], np.arange(problem.size) != fault] = np.inf
        self._by_leg = np.argsort(self._legs, axis=1, kind="stable")
        self._twin = np.full(problem.crews, -1)
        for crew, first in enumerate(alike_crews(problem).tolist()):
            self._twin[crew], last[first] = last.get(first, -1), crew
        self._keys, self._labels, self._passes = np.zeros((0, 4), np.int64), np.zeros((0, 0)), 0
        self._plan_work = 1.5e-7 + 1.1e-8 * problem.size + 2e-8 * problem.crews

    def raise_bound(self, settled: Settled, windows: Windows, work: float, work_to_close: float) -> float:
        """A bound on the branch from about `work`; or from up to `work_to_close`, if that seems to close it.

        The plans of a pass grow about as a power of the limit's rise above the relaxation's bound.
        """
        incumbent, budget, space = self._incumbent, self._budget, self._space(settled, windows)
        bound, began, power = settled.bound, budget.spent, _USUAL_POWER
        rise, last_rise, last_plans = _FIRST_RISE * (incumbent.cost - self._before(settled)), 0.0, 0
        while bound < (cutoff := incumbent.cost * (1 - TOLERANCE / 2)):
            most = int(min(work_to_close + began - budget.spent, budget.left) / self._plan_work)
            found, plans = self._run_pass(space, settled, min(cutoff, settled.bound + rise), most)
            if found is None or (bound := max(bound, found)) >= min(cutoff, incumbent.cost):
                break
            if _LEAST_PLANS_TO_FIT < last_plans < plans:
                power = math.log(plans / last_plans) / math.log(rise / last_rise)
                power = min(_GREATEST_POWER, max(_LEAST_POWER, power))
            last_rise, last_plans, spent = rise, plans, budget.spent - began
            gap, pass_work = incumbent.cost - settled.bound, plans * self._plan_work
            growth = (gap / rise) ** power
            closes = growth * pass_work < _CAUTION * min(work_to_close - spent, budget.left)
            if not closes:
                growth = (min(work - spent, _CAUTION * budget.left) - _PASS_WORK) / pass_work
                if growth < _LEAST_GROWTH:
                    break
            usual = max(_GROWTH, _FEW_PLANS / plans)
            rise *= (growth if growth < 2.5 * usual else usual) ** (1 / power)
            rise = 1.001 * max(rise, bound - settled.bound)
        return bound

    def _before(self, settled: Settled) -> float:
        """The cost up to the grid's origin."""
        return settled.origin * float(self._incumbent.problem.forest.customers.sum())

    def _space(self, settled: Settled, windows: Windows) -> SearchSpace:
        forest, finer = self._incumbent.problem.forest, settled.finer
        corners = np.ascontiguousarray(settled.grid.price[:, ::finer].T)
        return SearchSpace(
            parent=forest.parent,
            customers=forest.customers * settled.step,
            legs=self._legs / settled.step,
            by_leg=self._by_leg,
            earliest=(windows.earliest * finer).astype(np.float64),
            due=np.where(windows.due < len(corners) - 1, windows.due * float(finer), np.inf),
            twin=self._twin,
            bit_at=np.ascontiguousarray(settled.graph.bit.T),
            graph=settled.graph,
            grid=settled.grid,
            price_at=corners,
            finer=float(finer),
        )

    def _run_pass(
        self, space: SearchSpace, settled: Settled, limit: float, most: int
    ) -> tuple[float | None, int]:
        """The branch's bound, or None if the pass was cut short; and the number of plans."""
        budget, before, plans = self._budget, self._before(settled), 0
        plan = self._start(settled, limit - before, most)
        budget.spend(_PASS_WORK)
        while plan.counts[DEPTH] >= 0 and plans < most and not budget.out_of_time():
            count = search_plans(space, plan, min(most - plans, int(_WORK_BETWEEN_CHECKS / self._plan_work)))
            budget.spend(count * self._plan_work)
            plans += count
        if plan.counts[FOUND] >= 0:
            self._offer(plan.found[: plan.counts[FOUND]].tolist())
        return (before + float(plan.costs[LEAST_DROPPED]) if plan.counts[DEPTH] < 0 else None), plans

    def _start(self, settled: Settled, limit: float, most: int) -> PartialPlan:
        problem = self._incumbent.problem
        size, crews, depths = problem.size, problem.crews, problem.size + problem.crews + 1
        wanted = int(min(max(1024, most / 2), _MOST_TABLE_BYTES / (8 * crews + 40)))
        if (entries := 1 << wanted.bit_length() - 1) > len(self._keys):
            self._keys, self._labels = np.zeros((entries, 4), np.int64), np.zeros((entries, crews + 1))
        self._passes += 1
        return PartialPlan(
            counts=np.array([0, 0, self._passes, -1]),
            costs=np.array([limit, np.inf]),
            place=size + np.arange(crews),
            free_at=(problem.ready_at - settled.origin) / settled.step,
            first_stop=np.full(crews, -1),
            ends=np.full(size, np.inf),
            state=settled.graph.first_state[:-1].copy(),
            restored=np.zeros(size + 1),
            levels=np.zeros((depths, 4), np.int64),
            times=np.zeros(depths),
            children=np.zeros((depths, size + 1), np.int64),
            bounds=np.zeros((depths, size + 1)),
            keys=self._keys[:entries],
            labels=self._labels[:entries],
            label=np.zeros(crews + 1),
            found=np.zeros((depths, 2), np.int64),
        )

    def _offer(self, decisions: list[list[int]]) -> None:
        """The search ends a plan once no customer waits. The other faults go to the first crew, last."""
        problem = self._incumbent.problem
        routes: list[list[int]] = [[] for _ in range(problem.crews)]
        for crew, stop in decisions:
            routes[crew] += [stop] * (stop < problem.size)
        left = set(range(problem.size)).difference(stop for _, stop in decisions)
        for fault in sorted(left, key=lambda fault: (problem.claimant[fault] < 0, fault)):
            routes[max(0, problem.claimant[fault] - problem.size)].append(fault)
        self._incumbent.offer_routes(routes)
