"""The best routes for several crews when the faults are known, with a bound that holds wherever it stops."""

import math
from dataclasses import replace

import numpy as np

from trnrp.fleet.offline.annealing import Annealing, first_routes
from trnrp.fleet.offline.branching import Branching, worth_branching
from trnrp.fleet.offline.problem import Problem, lay_out_problem, without_spare_crews
from trnrp.fleet.offline.result import FleetIncumbent, FleetOfflineResult
from trnrp.fleet.offline.scheduling import least_durations, scheduling_bound
from trnrp.model.crew import Crews
from trnrp.model.fleet_forest import FleetForest, fault_fleet_forest
from trnrp.model.fleet_state import FleetState
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario, check_scenarios
from trnrp.offline.budget import Budget
from trnrp.offline.closure import closed_geometry
from trnrp.offline.neighbours import find_nearest
from trnrp.offline.solver import SOLVERS, solve_forest
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Progress, no_progress

_FOR_ROUTES, _FOR_BOUND = 0.4, 0.06  # the shares of the work that go to annealing
_FAULTS_A_FIRST_RUN, _PLENTY_OF_RUNS = 4, 120
_HEURISTIC_RUNS, _MOST_HEURISTIC_WORK = 20, 10.0
_WORK_WITHOUT_LIMITS = 600.0


def solve_fleet_offline(
    instance: Instance,
    crews: Crews,
    scenario: Scenario,
    *,
    solver: str = "auto",
    time_limit: float | None = 60.0,
    work: float | None = None,
    progress: Progress = no_progress,
) -> FleetOfflineResult:
    """Route the crews over the faults alone, with travel times as given.

    Args:
        instance: The network and its outage.
        crews: Their number, or each one's start and ready time.
        scenario: The numbers of the faulty nodes. The top of each dark area is faulty, listed or not.
        solver: "auto", "mip" or "heuristic"; for one crew also "dp".
        time_limit: Seconds, after which the best routes and bound so far are returned. None for no limit.
        work: Limits "auto" and "heuristic" to about that many seconds of one core. It is counted and not
            measured, so the result is the same on every run unless `timed_out` is set. With neither limit,
            several crews get 600.
        progress: Called with the share of the limits that is used up.

    Returns:
        A route of node numbers for each crew, their cost, a lower bound and whether the two meet.

    Raises:
        InputError: A crew, fault, solver or limit is not valid.
        LimitError: There are too many faults for the MIP or the DP.
    """
    fleet = _fleet_forest(FleetState.start(instance, crews), scenario)
    return _solve(fleet, solver, Budget(work, time_limit, progress), progress, for_bound=False)


def bound_storm(
    start: FleetState, scenario: Scenario, *, work: float | None = None, time_limit: float | None = None
) -> FleetOfflineResult:
    """Bound the cost of every policy in one storm, also of those that drive by way of sound nodes.

    Args:
        start: The fleet and the outage. Crews may be busy, and the cost is counted from this moment.
        scenario: The numbers of the faulty nodes.
        work: About how many seconds of one core to use, counted as for `solve_fleet_offline`.
        time_limit: Seconds on the clock, or None for no limit.

    Returns:
        The result with the quickest way between any two places. Where a travel matrix hides short cuts,
        `cost` is that of the routes with the short cuts taken.

    Raises:
        InputError: A fault or a limit is not valid.
    """
    budget, fleet = Budget(work, time_limit), _fleet_forest(start, scenario)
    geometry = closed_geometry(start.instance, fleet.forest.geometry, budget.deadline.share(0.5))
    budget.out_of_time()
    fleet = fleet._replace(forest=fleet.forest._replace(geometry=geometry))
    return _solve(fleet, "auto", budget, no_progress, for_bound=True)


def check_solver(solver: str, crews: int) -> None:
    if solver not in SOLVERS:
        raise InputError(f'there is no solver "{solver}". Choose from {", ".join(SOLVERS)}.')
    if solver == "dp" and crews > 1:
        raise InputError(f"the solver dp routes one crew, and there are {crews:,}. Use auto or mip.")


def _fleet_forest(start: FleetState, scenario: Scenario) -> FleetForest:
    check_scenarios(start.outage, [scenario])
    return fault_fleet_forest(start, frozenset(scenario))


def _solve(
    fleet: FleetForest, solver: str, budget: Budget, progress: Progress, *, for_bound: bool
) -> FleetOfflineResult:
    check_solver(solver, fleet.crews)
    if fleet.crews == 1 and fleet.target[0] < 0:
        return _solve_for_one_crew(fleet, solver, budget, progress)
    if fleet.forest.size == 0:
        return FleetOfflineResult(0.0, ((),) * fleet.crews, 0.0, True, "bounds")
    if budget.left == math.inf:
        budget.work = _WORK_WITHOUT_LIMITS
    problem, useful = without_spare_crews(lay_out_problem(fleet))
    result = _solve_for_several(problem, solver, budget, for_bound)
    routes = dict(zip(useful.tolist(), result.routes, strict=True))
    return replace(result, routes=tuple(routes.get(crew, ()) for crew in range(fleet.crews)))


def _solve_for_one_crew(
    fleet: FleetForest, solver: str, budget: Budget, progress: Progress
) -> FleetOfflineResult:
    forest, work = fleet.forest, budget.work if budget.work < math.inf else None
    one = solve_forest(
        forest, solver=solver, time_limit=budget.deadline.share(), work=work, progress=progress
    )
    delay = float(fleet.time_left[0] * forest.customers.sum())
    route = tuple(forest.nodes[list(one.route)].tolist())
    return FleetOfflineResult(
        one.cost + delay, (route,), one.lower_bound + delay, one.proven, one.solver, one.timed_out
    )


def _solve_for_several(problem: Problem, solver: str, budget: Budget, for_bound: bool) -> FleetOfflineResult:
    if solver == "mip":
        from trnrp.offline.mip import check_mip_size

        check_mip_size(problem.size)
    nearest = find_nearest(problem.forest.geometry, budget)
    durations, order = least_durations(problem, nearest.way_in)
    incumbent = first_routes(problem, order, float(nearest.times.mean()), budget)
    near = np.take_along_axis(nearest.places, np.argsort(nearest.times, axis=1, kind="stable"), axis=1)
    annealing = Annealing(incumbent, near, budget)
    if solver == "mip":
        from trnrp.fleet.offline.mip import solve_mip

        annealing.improve(min(annealing.usual_work, budget.left / 2))
        solve_mip(incumbent, budget)
        if not incumbent.closed:
            incumbent.offer_bound(scheduling_bound(problem, durations, order), "bounds")
        return incumbent.result(budget.timed_out)
    incumbent.offer_bound(scheduling_bound(problem, durations, order), "bounds")
    if solver == "heuristic":
        annealing.improve(min(_HEURISTIC_RUNS * annealing.usual_work, _MOST_HEURISTIC_WORK, budget.left))
    else:
        _close_gap(incumbent, annealing, budget, _FOR_BOUND if for_bound else _FOR_ROUTES)
    return incumbent.result(budget.bound_by_clock if solver == "auto" else budget.timed_out)


def _close_gap(incumbent: FleetIncumbent, annealing: Annealing, budget: Budget, share: float) -> None:
    """Branch, and in between anneal for ever longer, with this share of the work until it has had plenty."""
    began, runs = budget.spent, 1 + share * incumbent.problem.size / _FAULTS_A_FIRST_RUN
    annealing.improve(min(runs * annealing.usual_work, share * budget.left))
    annealed = budget.spent - began
    if not incumbent.closed and worth_branching(incumbent, budget.left):
        for _ in Branching(incumbent, budget).steps():
            spent = budget.spent - began
            owed = min(share * spent, _PLENTY_OF_RUNS * annealing.usual_work + _FOR_BOUND * spent) - annealed
            if owed > annealed / 2:
                annealing.improve(min(owed, share * budget.left))
                annealed += owed
    if share > _FOR_BOUND:
        annealing.improve(budget.left)
