"""The best route when the faults are known, with a lower bound that holds wherever the solve stops."""

from dataclasses import replace

import numpy as np

from trnrp.exact.policy import optimal_order
from trnrp.exact.sweep import memory_needed
from trnrp.model.forest import Forest, fault_forest
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.offline.budget import Budget
from trnrp.offline.horn import dark_during, horn_bound, horn_order
from trnrp.offline.neighbours import find_nearest, two_leg_bound
from trnrp.offline.routes import Bracket, OfflineResult
from trnrp.offline.search import close_gap, searchable
from trnrp.offline.trunk import closure_work, travel_trunk
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.limits import Progress, available_memory, describe_bytes, no_progress

SOLVERS = ("auto", "dp", "mip", "heuristic")
_MOST_FOR_DP = 16  # beyond this the search is quicker
_MOST_OFTEN_PROVEN = 50  # beyond this the search may end below the bound from neighbours
_MOST_IN_TRUNK = 48


def solve_offline(
    instance: Instance,
    scenario: Scenario,
    *,
    solver: str = "auto",
    time_limit: float | None = 60.0,
    work: float | None = None,
    progress: Progress = no_progress,
) -> OfflineResult:
    """Route over the faults alone, with travel times as given. The route holds the instance's node numbers.

    `work` limits `auto` and `heuristic` to about that many seconds of one core. It is counted and not
    measured, so the result is the same on every run unless `timed_out` says that the clock came first.
    """
    start = State.start(instance)
    for stray in set(scenario).difference(start.stops.tolist()):
        raise InputError(
            f"the scenario holds {stray!r}, which is not the number of a dark node. "
            "instance.index(id) gives a node's number."
        )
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
    nearest = find_nearest(forest.geometry, budget)
    durations = forest.repair_time + nearest.way_in[:-1]
    bracket = Bracket(forest, horn_order(forest, durations))
    bracket.offer_bound(float((dark_during(forest, bracket.order) * durations).sum()))
    searching = solver == "auto" and searchable(forest.size, budget.left)
    if not bracket.closed and forest.size > 1 and not (searching and forest.size <= _MOST_OFTEN_PROVEN):
        bracket.offer_bound(two_leg_bound(forest, nearest, budget.left / (30 if searching else 3), budget))
    if searching:
        _plan(bracket, 0.15 if forest.size <= _MOST_OFTEN_PROVEN else 3.0, budget.left / 20, budget)
        close_gap(bracket, budget)
        return bracket.result("search", budget.bound_by_clock)
    if solver == "heuristic":
        _plan(bracket, 1.0, budget.left, budget)
    else:
        _plan(bracket, 5.0, budget.left / 3, budget)
        _bound_by_trunk(bracket, budget)
    return bracket.result("bounds", budget.bound_by_clock if solver == "auto" else budget.timed_out)


def _plan(bracket: Bracket, effort: float, most_work: float, budget: Budget) -> None:
    from trnrp.heuristics.planner import plan_order

    usual_work = min(7e-7 * bracket.forest.size**3, 2.0)  # at effort 1
    work, seconds = min(effort * usual_work, most_work), budget.deadline.remaining
    if bracket.closed or budget.out_of_time():
        return
    # The planner hurries when time is short, well before the limit.
    budget.timed_out |= seconds < 3 * work or (work == most_work and budget.bound_by_clock)
    if work > 0:
        bracket.offer_route(plan_order(bracket.forest, work / usual_work, time_limit=seconds))
        budget.spend(work)
        budget.out_of_time()


def _bound_by_trunk(bracket: Bracket, budget: Budget) -> None:
    forest = bracket.forest
    most = int(min(_MOST_IN_TRUNK, budget.left / (2 * closure_work(forest) + 1e-9)))
    while most and not searchable(most, budget.left / 4):
        most -= 1
    if most < 2 or bracket.closed or budget.out_of_time():
        return
    repairs, trunk = horn_bound(forest, forest.repair_time), travel_trunk(forest, most, budget)
    if trunk is not None:
        travel = Bracket(trunk, horn_order(trunk, find_nearest(trunk.geometry, budget).way_in[:-1]))
        _plan(travel, 0.1, budget.left / 10, budget)
        if repairs + travel.cost > bracket.bound:  # or no bound on the trunk could help
            close_gap(travel, budget)
            bracket.offer_bound(repairs + travel.bound)


def _solve_by_dp(forest: Forest, time_limit: float | None, progress: Progress) -> OfflineResult:
    size = forest.size
    if size > _MOST_FOR_DP and (needed := memory_needed(size, table=True)) > (free := available_memory()):
        raise LimitError(
            f"the DP for {size:,} faults needs {describe_bytes(needed)} of memory, and "
            f"{describe_bytes(free)} is available. Use the solver auto."
        )
    try:
        bracket = Bracket(
            forest, optimal_order(forest, time_limit if size > _MOST_FOR_DP else None, progress)
        )
    except LimitError:
        raise LimitError(
            f"the DP for {size} faults did not finish in time. Allow more, or use the solver auto."
        ) from None
    bracket.offer_bound(bracket.cost)
    return bracket.result("dp")


def _solve_by_mip(forest: Forest, budget: Budget, progress: Progress) -> OfflineResult:
    from trnrp.offline.mip import check_mip_size, solve_mip

    check_mip_size(forest.size)
    start = solve_forest(forest, solver="heuristic", time_limit=budget.deadline.remaining / 2)
    order = np.array(start.route, dtype=np.int64)
    result = solve_mip(forest, order, time_limit=budget.deadline.remaining, progress=progress)
    bracket = Bracket(forest, np.array(result.route, dtype=np.int64))
    bracket.offer_bound(max(result.lower_bound, start.lower_bound))
    return bracket.result("mip", result.timed_out)
