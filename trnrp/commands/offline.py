"""`trnrp offline`."""

import argparse

from trnrp.commands import options

_SOLVED_BY = {
    "dp": "the DP",
    "mip": "the MIP",
    "search": "the labelling search",
    "bounds": "the scheduling bounds",
}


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
    options.add_time_limit(parser, "seconds, after which the best route and bound so far are given", 60.0)
    parser.add_argument("--write-model", metavar="FILE", help="also write the MIP to this .lp or .mps file")


def run(args: argparse.Namespace) -> int:
    from trnrp.importers.load import load_instance
    from trnrp.model.forest import fault_forest
    from trnrp.model.state import State
    from trnrp.offline.solver import solve_offline
    from trnrp.report.terminal import progress_bars, say
    from trnrp.runtime.errors import located

    instance = load_instance(args.instance, args.outages)
    start = State.start(instance)
    with located("--faults"):
        scenario = options.named_faults(start, args.faults)
    if args.write_model is not None:
        from trnrp.offline.mip import write_model

        write_model(fault_forest(start, scenario), instance.ids, args.write_model)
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
        figures = {"cost": result.cost, "lower_bound": result.lower_bound, "proven": result.proven}
        options.print_json({**figures, "route": route, "solver": result.solver})
        return 0
    unit, solver = f" {instance.units.cost}" if instance.units.cost else "", _SOLVED_BY[result.solver]
    say(f"{instance.name}: {len(route):,} fault{'s' * (len(route) != 1)}, known in advance", "bold")
    say(f"Route: {' -> '.join(route) or 'none, since no node is dark'}")
    say(f"Cost: {_shown(result.cost)}{unit}")
    if result.proven:
        say(f"Proven optimal by {solver}.")
    else:
        say(f"Lower bound: {_shown(result.lower_bound)}{unit}, by {solver}")
        say(_not_proven(result.cost, result.lower_bound, result.timed_out))
    if args.write_model is not None:
        say(f"Wrote {args.write_model}.")
    return 0


def _shown(cost: float) -> str:
    return f"{cost:,.2f}" if cost >= 100 else f"{cost:.5g}"


def _not_proven(cost: float, bound: float, timed_out: bool) -> str:
    verdict = "Not proven optimal within the time limit" if timed_out else "Not proven optimal"
    if bound == 0:
        return f"{verdict}."
    hundredths = -(-10_000 * (cost - bound) // bound)  # rounded up, since it is a promise
    return f"{verdict}: the route costs at most {hundredths / 100:,.2f}% more than the best."
