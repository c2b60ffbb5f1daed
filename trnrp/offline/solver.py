"""The best route when the faults are known, with a lower bound that holds wherever the solve stops."""

from dataclasses import replace

from trnrp.exact.policy import optimal_order
from trnrp.heuristics.planner import plan_order
from trnrp.model.forest import Forest, fault_forest
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.offline.routes import OfflineResult, route_cost
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline, Progress, no_progress

SOLVERS = ("auto", "dp", "mip", "heuristic")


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
    deadline = Deadline(time_limit)
    if solver == "dp" or (solver == "auto" and forest.size <= 22):
        order = optimal_order(forest, time_limit, progress)
        cost = route_cost(forest, order)
        return OfflineResult(cost, tuple(order.tolist()), cost, True, "dp")
    order = plan_order(forest, time_limit=time_limit)
    if solver == "mip":
        from trnrp.offline.mip import solve_mip

        return solve_mip(forest, order, time_limit=deadline.remaining, progress=progress)
    bound = float(forest.customers @ forest.repair_time)
    return OfflineResult(route_cost(forest, order), tuple(order.tolist()), bound, False, "bounds")
