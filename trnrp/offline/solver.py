"""The best route when the faults are known, with a lower bound that holds wherever the solve stops."""

from dataclasses import replace

import numpy as np

from trnrp.exact.policy import optimal_order
from trnrp.model.forest import Forest, fault_forest
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.offline.budget import Budget
from trnrp.offline.horn import dark_during, horn_bound, horn_order
from trnrp.offline.labels import MAX_FAULTS
from trnrp.offline.neighbours import find_nearest, two_leg_bound
from trnrp.offline.routes import Bracket, OfflineResult
from trnrp.offline.search import close_gap, least_work
from trnrp.offline.trunk import closure_work, travel_trunk
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Progress, no_progress

SOLVERS = ("auto", "dp", "mip", "heuristic")
_MOST_FOR_DP = 16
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
    """Route over the faults alone, with travel times as given. The route holds the instance's node numbers."""
    forest = fault_forest(State.start(instance), scenario)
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
    if solver == "dp" or (solver == "auto" and forest.size <= _MOST_FOR_DP):
        bracket = Bracket(forest, optimal_order(forest, time_limit if solver == "dp" else None, progress))
        bracket.offer_bound(bracket.cost)
        return bracket.result("dp")
    if solver == "mip":
        return _solve_by_mip(forest, budget, progress)
    if forest.size == 0:
        return OfflineResult(0.0, (), 0.0, True, "bounds")
    nearest = find_nearest(forest.geometry)
    durations = forest.repair_time + nearest.way_in[:-1]
    bracket = Bracket(forest, horn_order(forest, durations))
    bracket.offer_bound(float((dark_during(forest, bracket.order) * durations).sum()))
    if solver == "auto" and not bracket.closed and _searchable(forest.size, budget):
        close_gap(bracket, budget)
        return bracket.result("search", budget.bound_by_clock)
    if not bracket.closed:
        _plan(bracket, budget, 1.0 if solver == "heuristic" else 0.25)
    if solver == "auto" and not bracket.closed:
        bracket.offer_bound(two_leg_bound(forest, nearest, budget.left / 2, budget))
        bracket.offer_bound(_trunk_bound(forest, budget))
    return bracket.result("bounds", budget.bound_by_clock)


def _searchable(size: int, budget: Budget) -> bool:
    return size <= MAX_FAULTS and budget.left >= least_work(size)


def _plan(bracket: Bracket, budget: Budget, share: float) -> None:
    from trnrp.heuristics.planner import plan_order

    bracket.offer_route(plan_order(bracket.forest, min(1,budget.left*share), time_limit=budget.deadline.remaining * share))


def _trunk_bound(forest: Forest, budget: Budget) -> float:
    most = int(min(_MOST_IN_TRUNK, budget.left / (2 * closure_work(forest) + 1e-9)))
    while most and not _searchable(most, budget):
        most -= 1
    if most < 2 or budget.out_of_time():
        return 0.0
    repairs, trunk = horn_bound(forest, forest.repair_time), travel_trunk(forest, most)
    budget.spend(most * closure_work(forest))
    bracket = Bracket(trunk, np.arange(trunk.size))
    if not bracket.closed:
        close_gap(bracket, budget)
    return repairs + min(bracket.bound, bracket.cost)


def _solve_by_mip(forest: Forest, budget: Budget, progress: Progress) -> OfflineResult:
    from trnrp.offline.mip import check_mip_size, solve_mip

    check_mip_size(forest.size)
    start = solve_forest(forest, solver="heuristic", time_limit=budget.deadline.remaining / 2)
    order = np.array(start.route, dtype=np.int64)
    result = solve_mip(forest, order, time_limit=budget.deadline.remaining, progress=progress)
    return result if result.proven else replace(result, lower_bound=max(result.lower_bound, start.lower_bound))
