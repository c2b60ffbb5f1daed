"""The best route when the faults are known, with a lower bound that holds wherever the solve stops."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trnrp.exact.policy import optimal_order
from trnrp.exact.sweep import memory_needed
from trnrp.model.forest import Forest, fault_forest
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario, check_scenarios
from trnrp.model.state import State
from trnrp.offline.budget import Budget
from trnrp.offline.horn import dark_during, horn_bound, horn_order
from trnrp.offline.neighbours import find_nearest, two_leg_bound
from trnrp.offline.routes import Incumbent, OfflineResult, leg_durations
from trnrp.offline.search import MOST_SCOUTED, close_gap, searchable, usual_proof_work
from trnrp.offline.trunk import closure_work, travel_trunk
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.limits import Progress, available_memory, describe_bytes, no_progress

SOLVERS = ("auto", "dp", "mip", "heuristic")
_MOST_FOR_DP = 16  # beyond this the search is quicker
_MOST_OFTEN_PROVEN = 50  # beyond this the search may end below the bound from neighbours
LEAST_TIMED = 33  # with fewer faults the search is better, whatever the work
_PROOF_SHARE = 0.2  # of the usual work of a proof, from which one is tried
_MOST_RESERVE = 3.0
_TIMING_SLACK = 1.4  # for the steps before and after the timed bound
_MOST_IN_SEARCHED_TRUNK, _MOST_IN_TIMED_TRUNK = 48, 500
_TINY = 1e-9

# Each step gets at most the work that is left, divided by its number.
_BOUND_PART_BEFORE_OTHERS, _BOUND_PART = 30, 3
_CLOSURE_PART, _TRUNK_PART, _RESERVE_PART = 2, 4, 4
_KEPT_FROM_TRUNK = 0.8  # of the work, for the timed bound
_HEAVY_TRUNK = 0.93  # of the cost
_MIP_START_PART = 2  # of the time


class _Planning(NamedTuple):
    """How hard the planner looks for a route."""

    effort: float
    part: int


_BEFORE_SMALL_SEARCH = _Planning(0.15, 20)  # the search finds the best route soon enough
_BEFORE_LARGE_SEARCH = _Planning(3.0, 20)
_AS_HEURISTIC = _Planning(1.0, 1)
_BEFORE_TIMED_BOUND = _Planning(5.0, 8)
_BEFORE_TRUNK = _Planning(5.0, 3)
_ON_TRUNK = _Planning(0.1, 10)
_PLANNER_WORK_A_CUBE, _MOST_PLANNER_WORK = 7e-7, 2.0  # at effort 1, which grows with the cube of the faults
_PLANNER_SLACK = 3  # with less time than this many times its work, the planner hurries


def solve_offline(
    instance: Instance,
    scenario: Scenario,
    *,
    solver: str = "auto",
    time_limit: float | None = 60.0,
    work: float | None = None,
    progress: Progress = no_progress,
) -> OfflineResult:
    """Find one crew's best route when the faults are known. It stops at faults alone.

    Args:
        instance: The network and its outage.
        scenario: The numbers of the faulty nodes. The top of each dark area is faulty, listed or not.
        solver: "auto", "dp", "mip" or "heuristic".
        time_limit: Seconds, after which the best route and bound so far are returned. None means no limit.
        work: Limits "auto" and "heuristic" to about that many seconds of one core. It is counted and not
            measured, so the result is the same on every run unless `timed_out` is set.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        A route of node numbers, its cost, a lower bound and whether the two meet.

    Raises:
        InputError: A fault, the solver or a limit is not valid.
        LimitError: There are too many faults for the DP or the MIP.
    """
    start = State.start(instance)
    check_scenarios(start, [scenario])
    forest = fault_forest(start, frozenset(scenario))
    result = solve_forest(forest, solver=solver, time_limit=time_limit, work=work, progress=progress)
    return replace(result, route=tuple(forest.nodes[list(result.route)].tolist()))


def solve_forest(
    forest: Forest,
    *,
    solver: str = "auto",
    time_limit: float | None = 60.0,
    work: float | None = None,
    progress: Progress = no_progress,
) -> OfflineResult:
    """The same for a `fault_forest`, with the route in its numbering."""
    if solver not in SOLVERS:
        raise InputError(f'there is no solver "{solver}". Choose from {", ".join(SOLVERS)}.')
    budget = Budget(work, time_limit, progress)
    if forest.size == 0:
        return OfflineResult(0.0, (), 0.0, True, "dp")
    if solver == "dp" or (solver == "auto" and forest.size <= _MOST_FOR_DP):
        return _solve_by_dp(forest, time_limit, progress)
    if solver == "mip":
        return _solve_by_mip(forest, budget, progress)
    searching = solver == "auto" and _worth_searching(forest, budget.left)
    if searching and forest.size <= MOST_SCOUTED:
        ways_in = np.where(np.eye(forest.size + 1, forest.size), np.inf, leg_durations(forest))
        close_gap(incumbent := _by_horn(forest, ways_in.min(axis=0)), budget)
        return incumbent.result("search", budget.bound_by_clock)
    nearest = find_nearest(forest.geometry, budget)
    incumbent = _by_horn(forest, forest.repair_time + nearest.way_in[:-1])
    timing = solver == "auto" and not searching and _worth_timing(forest, budget.left / _TIMING_SLACK)
    small = searching and forest.size <= _MOST_OFTEN_PROVEN
    if not incumbent.closed and forest.size > 1 and not small:
        part = _BOUND_PART_BEFORE_OTHERS if searching or timing else _BOUND_PART
        incumbent.offer_bound(two_leg_bound(forest, nearest, budget.left / part, budget))
    if solver == "heuristic":
        _plan(incumbent, _AS_HEURISTIC, budget)
        return incumbent.result("bounds", budget.timed_out)
    if searching:
        _plan(incumbent, _BEFORE_SMALL_SEARCH if small else _BEFORE_LARGE_SEARCH, budget)
        _search(incumbent, budget)
    elif timing:
        _plan(incumbent, _BEFORE_TIMED_BOUND, budget)
        # Where a few faults carry most customers, walks forget them among the rest, and a trunk does better.
        budget.reserved = _KEPT_FROM_TRUNK * budget.left if budget.left < math.inf else 0.0
        _bound_by_trunk(incumbent, _most_searched(budget), close_gap, budget, _HEAVY_TRUNK * incumbent.cost)
        budget.reserved = 0.0
        _bound_by_times(incumbent, budget)
    else:
        _plan(incumbent, _BEFORE_TRUNK, budget)
        _bound_by_trunks(incumbent, budget)
    return incumbent.result("search" if searching else "bounds", budget.bound_by_clock)


def useful_work(faults: float) -> float:
    """The work on one storm past which each doubling raises the bound by less than about half a percent."""
    return float(max(0.1, 0.6 * (min(faults, 1000) / 100) ** 1.6))


def _by_horn(forest: Forest, least_durations: Floats) -> Incumbent:
    incumbent = Incumbent(forest, horn_order(forest, least_durations))
    incumbent.offer_bound(float((dark_during(forest, incumbent.order) * least_durations).sum()))
    return incumbent


def _worth_searching(forest: Forest, work: float) -> bool:
    """Without a fair chance of a proof, the timed bound makes more of the work."""
    return searchable(forest.size, work) and (
        work >= _PROOF_SHARE * usual_proof_work(forest.size) or not _worth_timing(forest, work)
    )


def _worth_timing(forest: Forest, work: float) -> bool:
    if forest.size < LEAST_TIMED:
        return False
    from trnrp.offline.timed.branching import affordable

    return affordable(forest, work)


def _search(incumbent: Incumbent, budget: Budget) -> None:
    """Some work is kept for the timed bound, in case there is no proof."""
    reserve = min(budget.left / _RESERVE_PART, _MOST_RESERVE)
    budget.reserved = reserve if _worth_timing(incumbent.forest, reserve) else 0.0
    close_gap(incumbent, budget)
    if budget.reserved:
        budget.reserved = 0.0
        _bound_by_times(incumbent, budget)


def _bound_by_times(incumbent: Incumbent, budget: Budget) -> None:
    from trnrp.offline.timed.branching import bound_by_times  # a small storm never needs it

    bound_by_times(incumbent, budget)


def _plan(incumbent: Incumbent, planning: _Planning, budget: Budget) -> None:
    from trnrp.heuristics.planner import plan_order

    usual_work = min(_PLANNER_WORK_A_CUBE * incumbent.forest.size**3, _MOST_PLANNER_WORK)
    most_work = budget.left / planning.part
    work, seconds = min(planning.effort * usual_work, most_work), budget.deadline.remaining
    if incumbent.closed or budget.out_of_time():
        return
    budget.timed_out |= seconds < _PLANNER_SLACK * work or (work == most_work and budget.bound_by_clock)
    if work > 0:
        incumbent.offer_route(plan_order(incumbent.forest, work / usual_work, time_limit=seconds))
        budget.spend(work)
        budget.out_of_time()


def _bound_by_trunks(incumbent: Incumbent, budget: Budget) -> None:
    """A small trunk is searched. If work is left, the timed bound takes a larger one."""
    from trnrp.offline.timed.branching import least_work

    _bound_by_trunk(incumbent, searched := _most_searched(budget), close_gap, budget)
    timed = min(_MOST_IN_TIMED_TRUNK, incumbent.forest.size)
    while timed and least_work(timed) > budget.left / _TRUNK_PART:
        timed -= 1
    if timed > max(searched, LEAST_TIMED):
        _bound_by_trunk(incumbent, timed, _bound_by_times, budget)


def _most_searched(budget: Budget) -> int:
    work = budget.left / _TRUNK_PART
    return max((count for count in range(_MOST_IN_SEARCHED_TRUNK + 1) if searchable(count, work)), default=0)


def _bound_by_trunk(
    incumbent: Incumbent,
    most: int,
    raise_bound: Callable[[Incumbent, Budget], None],
    budget: Budget,
    least: float = 0.0,
) -> None:
    forest = incumbent.forest
    most = int(min(most, budget.left / (_CLOSURE_PART * closure_work(forest) + _TINY)))
    if most < 2 or incumbent.closed or budget.out_of_time():
        return
    repairs, trunk = horn_bound(forest, forest.repair_time), travel_trunk(forest, most, budget)
    if trunk is not None:
        travel = Incumbent(trunk, horn_order(trunk, find_nearest(trunk.geometry, budget).way_in[:-1]))
        _plan(travel, _ON_TRUNK, budget)
        if repairs + travel.cost > max(least, incumbent.bound):  # or no bound on the trunk could help
            (raise_bound if trunk.size >= LEAST_TIMED else close_gap)(travel, budget)
            incumbent.offer_bound(repairs + travel.bound)


def _solve_by_dp(forest: Forest, time_limit: float | None, progress: Progress) -> OfflineResult:
    size = forest.size
    if size > _MOST_FOR_DP and (needed := memory_needed(size, table=True)) > (free := available_memory()):
        raise LimitError(
            f"the DP for {size:,} faults needs {describe_bytes(needed)} of memory, and "
            f"{describe_bytes(free)} is available. Use the solver auto."
        )
    try:
        incumbent = Incumbent(
            forest, optimal_order(forest, time_limit if size > _MOST_FOR_DP else None, progress)
        )
    except LimitError:
        raise LimitError(
            f"the DP for {size} faults did not finish in time. Allow more, or use the solver auto."
        ) from None
    incumbent.offer_bound(incumbent.cost)
    return incumbent.result("dp")


def _solve_by_mip(forest: Forest, budget: Budget, progress: Progress) -> OfflineResult:
    from trnrp.offline.mip import check_mip_size, solve_mip

    check_mip_size(forest.size)
    start = solve_forest(forest, solver="heuristic", time_limit=budget.deadline.remaining / _MIP_START_PART)
    order = np.array(start.route, dtype=np.int64)
    result = solve_mip(forest, order, time_limit=budget.deadline.remaining, progress=progress)
    incumbent = Incumbent(forest, np.array(result.route, dtype=np.int64))
    incumbent.offer_bound(max(result.lower_bound, start.lower_bound))
    return incumbent.result("mip", result.timed_out)
