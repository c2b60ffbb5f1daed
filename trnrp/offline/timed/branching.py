"""Spending the work: on one relaxation, and then on branches by the time at which a fault has service.

A relaxation mixes walks that set out in different directions, and so serves a part of everything early. Each
branch rules out one such mix, and the least bound among the branches holds for all routes.
"""

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.offline.budget import Budget
from trnrp.offline.routes import Incumbent, greatest_upstream
from trnrp.offline.timed.earliest import earliest_service, short_cut_work
from trnrp.offline.timed.relaxation import Relaxation, Schedule, stage_work, step_work
from trnrp.offline.timed.rings import BLOCK
from trnrp.offline.timed.settling import settling_work
from trnrp.offline.timed.values import KNOTS
from trnrp.runtime.arrays import Floats

MOST_FAULTS = 1000  # several tables have an entry for each pair

# At effort 1 and 100 faults. Each grows with a power of the effort.
_STEPS, _STAGES, _STATES_A_FAULT, _TICKS_A_LEG = 1300, 9, 11.0, 170
_LEAST_STATES_A_FAULT, _MOVES_A_STATE = 4.0, 7.0
_LEAST_EFFORT, _EFFORT_BEFORE_BRANCHING, _MOST_EFFORT = 0.1, 0.55, 12.0
_MORE_WITH_WORK = 0.3  # the power of the work by which the effort goes on growing
_BRANCH_STEPS, _BRANCH_STAGES, _BRANCH_PACE = 0.35, 0.35, 0.25
_EARLIEST_PART = 30  # of the work
_MOST_WORK = 600.0
_WORK_WITHOUT_LIMITS = 30.0
_MOST_OPEN_FAULTS = 10_000  # in all branches together, which limits their memory
_LEAST_DOUBT = 1e-6  # of the cost


class _Plan(NamedTuple):
    root: Schedule
    branch: Schedule
    blocks: int  # for settling


def least_work(size: int) -> float:
    """With less, the prices get too few steps to beat the bound from neighbours."""
    plan = _plan(size, _least_effort(size))
    return _tuning_work(size, plan.root) + 4 * stage_work(size)  # the latter for setting up and settling


def affordable(forest: Forest, work: float) -> bool:
    return forest.size <= MOST_FAULTS and least_work(forest.size) + short_cut_work(forest) <= work


def bound_by_times(incumbent: Incumbent, budget: Budget) -> None:
    """Raise the incumbent's bound with the work that is left. The forest must have two faults or more."""
    if incumbent.closed or budget.out_of_time():
        return
    forest, size = incumbent.forest, incumbent.forest.size
    most_spent = budget.spent + (_WORK_WITHOUT_LIMITS if budget.left == math.inf else _MOST_WORK)

    def left() -> float:
        return min(budget.left, most_spent - budget.spent)

    earliest = earliest_service(forest, left() / _EARLIEST_PART, budget)
    incumbent.offer_bound(float(forest.customers @ earliest))
    if incumbent.closed or budget.out_of_time():
        return
    root, began = Relaxation(forest, incumbent.order, earliest, budget), budget.spent
    plan = _plan_within(root.legs, left())
    branches = [(max(incumbent.bound, _bound(root, plan.root, plan.blocks, budget)), root)]
    split_work = (budget.spent - began) * _split_work(root.legs, plan) / _root_work(root.legs, plan)
    while True:
        branches.sort(key=itemgetter(0), reverse=True)
        bound, weakest = branches.pop()
        incumbent.offer_bound(min(bound, incumbent.cost))
        if incumbent.closed or left() < 0.8 * split_work or len(branches) * size > _MOST_OPEN_FAULTS:
            return
        fault, knot, doubt = _most_doubtful(forest, weakest)
        if doubt < _LEAST_DOUBT or budget.out_of_time():
            return
        faults, began = np.arange(size), budget.spent
        below, path = (
            (fault <= faults) & (faults < forest.end[fault]),
            (faults <= fault) & (fault < forest.end),
        )
        for branch in weakest.split(below, path, knot):
            branches.append((max(bound, _bound(branch, plan.branch, plan.blocks, budget)), branch))
        split_work = budget.spent - began


def _bound(relaxation: Relaxation, schedule: Schedule, blocks: int, budget: Budget) -> float:
    """On a coarser grid than planned where too little is left. 0 if even that is not finished."""
    relaxation.tune(schedule)
    moves = len(relaxation.graph.arc)
    by_clock = budget.work_in_time
    most = min(max(budget.left, settling_work(relaxation.legs, moves, blocks) / 2), by_clock)
    while blocks > 1 and settling_work(relaxation.legs, moves, blocks) > most:
        blocks = blocks * 3 // 4
        budget.timed_out |= most == by_clock
    return relaxation.settle(blocks) or 0.0


def _most_doubtful(forest: Forest, relaxation: Relaxation) -> tuple[int, int, float]:
    """The fault and the knot at which the walks' disagreement on service weighs most, and its weight."""
    possible = np.clip(np.arange(1, KNOTS + 1) - relaxation.earliest[:, None], 0, 1)
    dark = np.maximum(greatest_upstream(forest, np.clip(relaxation.prices.usual, 0, 1)), 1 - possible)
    running = np.append(0.0, np.cumsum(relaxation.weights))
    below = running[forest.end] - running[:-1]
    served_before = np.cumsum(1 - dark, axis=1)[:, :-1]
    dark_after = np.cumsum(dark[:, ::-1], axis=1)[:, -2::-1]
    doubt = below[:, None] * np.minimum(served_before, dark_after) * (dark * (1 - dark))[:, 1:]
    fault, step = np.unravel_index(doubt.argmax(), doubt.shape)
    return int(fault), int(step) + 1, float(doubt.max())


def _plan(size: int, effort: float) -> _Plan:
    relative = effort / _larger(size) ** 0.5
    steps, stages = round(_STEPS * effort), max(3, round(_STAGES * effort**0.45))
    states = size * max(_LEAST_STATES_A_FAULT, _STATES_A_FAULT * relative**0.7)
    ticks = size * _TICKS_A_LEG * relative**0.5 / _larger(size) ** 0.5
    branch = Schedule(
        round(_BRANCH_STEPS * steps), max(2, round(_BRANCH_STAGES * stages)), states, _BRANCH_PACE
    )
    return _Plan(Schedule(steps, stages, states), branch, max(1, round(ticks / (KNOTS * BLOCK))))


def _plan_within(legs: Floats, work: float) -> _Plan:
    """For the root alone, or where that would be overdone, for the root and some whole number of splits."""
    size = legs.shape[1]
    enough = _EFFORT_BEFORE_BRANCHING * _larger(size) ** 0.7
    enough *= max(1.0, work / _root_work(legs, _plan(size, enough))) ** _MORE_WITH_WORK
    plan = _plan(size, min(enough, _MOST_EFFORT))
    splits = max(0, int((work - _root_work(legs, plan)) / _split_work(legs, plan) + 0.3))
    least, most = _least_effort(size), _MOST_EFFORT
    while most > 1.03 * least:
        plan = _plan(size, middle := math.sqrt(least * most))
        fits = _root_work(legs, plan) + splits * _split_work(legs, plan) <= work
        least, most = (middle, most) if fits else (least, middle)
    return _plan(size, least)


def _larger(size: int) -> float:
    return max(0.5, size / 100)


def _least_effort(size: int) -> float:
    return float(_LEAST_EFFORT * _larger(size) ** 0.35)


def _root_work(legs: Floats, plan: _Plan) -> float:
    moves = _MOVES_A_STATE * plan.root.states
    return _tuning_work(legs.shape[1], plan.root) + settling_work(legs, moves, plan.blocks)


def _split_work(legs: Floats, plan: _Plan) -> float:
    return 2 * _root_work(legs, plan._replace(root=plan.branch))


def _tuning_work(size: int, schedule: Schedule) -> float:
    moves = _MOVES_A_STATE * schedule.states * (1 - 0.3 * schedule.first_pace)  # a root starts small
    return schedule.steps * step_work(size, moves) + schedule.stages * stage_work(size)
