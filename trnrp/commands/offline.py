"""`trnrp offline`."""

import argparse
from typing import TYPE_CHECKING

from trnrp.commands import options
from trnrp.runtime.words import counted

if TYPE_CHECKING:
    from trnrp.fleet.offline.result import FleetOfflineResult
    from trnrp.model.instance import Instance
    from trnrp.model.scenario import Scenario
    from trnrp.offline.routes import OfflineResult

_SOLVED_BY = {
    "dp": "the DP",
    "mip": "the MIP",
    "search": "the labelling search",
    "bounds": "the scheduling bounds",
}
_FLEET_SOLVED_BY = {**_SOLVED_BY, "search": "the branching search", "prices": "the Lagrangian relaxation"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser)
    parser.add_argument(
        "--faults",
        required=True,
        metavar="all|ID,ID,...",
        help="the faulty nodes; the top of each dark area is faulty, listed or not",
    )
    parser.add_argument(
        "--solver", choices=("auto", "dp", "mip", "heuristic"), default="auto", help="default: auto"
    )
    options.add_crews(parser)
    options.add_time_limit(parser, "seconds, after which the best routes and bound so far are given", 60.0)
    parser.add_argument("--write-model", metavar="FILE", help="also write the MIP to this .lp or .mps file")


def run(args: argparse.Namespace) -> int:
    from trnrp.importers.load import load_instance
    from trnrp.model.state import State
    from trnrp.runtime.errors import located

    instance = load_instance(args.instance, args.outages)
    with located("--faults"):
        scenario = options.named_faults(State.start(instance), args.faults)
    (_route_one_crew if args.crews is None else _route_crews)(args, instance, scenario)
    return 0


def _route_one_crew(args: argparse.Namespace, instance: "Instance", scenario: "Scenario") -> None:
    from trnrp.model.forest import fault_forest
    from trnrp.model.state import State
    from trnrp.offline.solver import solve_offline
    from trnrp.report.terminal import progress_bars, say

    if args.write_model is not None:
        from trnrp.offline.mip import write_model

        write_model(fault_forest(State.start(instance), scenario), instance.ids, args.write_model)
    with progress_bars() as show:
        result = solve_offline(
            instance,
            scenario,
            solver=args.solver,
            time_limit=args.time_limit,
            progress=lambda share: show("Solving", share),
        )
    route = [instance.ids[stop] for stop in result.route]
    if args.json:
        options.print_json({**_figures(result), "route": route, "solver": result.solver})
        return
    say(f"{instance.name}: {counted(len(route), 'faults')}, known in advance", "bold")
    say(f"Route: {' -> '.join(route) or 'none, since no node is dark'}")
    _say_cost(args, instance, result, _SOLVED_BY[result.solver], "the route costs")


def _route_crews(args: argparse.Namespace, instance: "Instance", scenario: "Scenario") -> None:
    from trnrp.fleet.offline.problem import lay_out_problem
    from trnrp.fleet.offline.solver import check_solver, solve_fleet_offline
    from trnrp.instances.crews import load_crews
    from trnrp.model.fleet_forest import fault_fleet_forest
    from trnrp.model.fleet_state import FleetState
    from trnrp.report.terminal import progress_bars, say

    crews = load_crews(args.crews, instance)
    names = [crew.name for crew in crews]
    check_solver(args.solver, len(crews))
    if args.write_model is not None:
        from trnrp.fleet.offline.mip import write_model

        problem = lay_out_problem(fault_fleet_forest(FleetState.start(instance, crews), scenario))
        write_model(problem, instance.ids, names, args.write_model)
    with progress_bars() as show:
        result = solve_fleet_offline(
            instance,
            crews,
            scenario,
            solver=args.solver,
            time_limit=args.time_limit,
            progress=lambda share: show("Solving", share),
        )
    routes = [[instance.ids[stop] for stop in route] for route in result.routes]
    if args.json:
        options.print_json({**_figures(result), "crews": names, "routes": routes, "solver": result.solver})
        return
    faults = counted(sum(map(len, routes)), "faults")
    say(f"{instance.name}: {faults}, known in advance, and {counted(len(crews), 'crews')}", "bold")
    for name, route in zip(names, routes, strict=True):
        say(f"Crew {name}: {' -> '.join(route) or 'not needed'}")
    solved_by = _SOLVED_BY if len(crews) == 1 else _FLEET_SOLVED_BY
    _say_cost(args, instance, result, solved_by[result.solver], "the routes cost")


def _figures(result: "OfflineResult | FleetOfflineResult") -> dict[str, float]:
    return {"cost": result.cost, "lower_bound": result.lower_bound, "proven": result.proven}


def _say_cost(
    args: argparse.Namespace,
    instance: "Instance",
    result: "OfflineResult | FleetOfflineResult",
    solver: str,
    subject: str,
) -> None:
    from trnrp.report.terminal import say

    unit = f" {instance.units.cost}" if instance.units.cost else ""
    say(f"Cost: {_shown(result.cost)}{unit}")
    if result.proven:
        say(f"Proven optimal by {solver}.")
    else:
        say(f"Lower bound: {_shown(result.lower_bound)}{unit}, by {solver}")
        say(_not_proven(result.cost, result.lower_bound, result.timed_out, subject))
    if args.write_model is not None:
        say(f"Wrote {args.write_model}.")


def _shown(cost: float) -> str:
    return f"{cost:,.2f}" if cost >= 100 else f"{cost:.5g}"


def _not_proven(cost: float, bound: float, timed_out: bool, subject: str) -> str:
    verdict = "Not proven optimal within the time limit" if timed_out else "Not proven optimal"
    if bound == 0:
        return f"{verdict}."
    hundredths = -(-10_000 * (cost - bound) // bound)  # rounded up, since it is a promise
    return f"{verdict}: {subject} at most {hundredths / 100:,.2f}% more than the best."
