"""`trnrp solve`."""

import argparse
from functools import partial

from trnrp.commands import options
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.words import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser)
    options.add_crews(parser)
    parser.add_argument("--out", metavar="POLICY", help="save the optimal policy")
    parser.add_argument(
        "--pruning",
        choices=("none", "nearer-ancestor", "known-faults"),
        default="none",
        help="find the least cost under this rule, which may be above the optimum",
    )
    parser.add_argument("--jobs", type=options.count, metavar="J", help="threads (default: one a core)")
    options.add_time_limit(parser, "give up after S seconds")
    options.add_memory_limit(parser)


def run(args: argparse.Namespace) -> int:
    if args.crews is None:
        _solve_for_one_crew(args)
    else:
        _solve_for_crews(args)
    return 0


def _solve_for_one_crew(args: argparse.Namespace) -> None:
    from trnrp.exact.solver import solve
    from trnrp.importers.load import load_instance
    from trnrp.report.evaluation import print_heading
    from trnrp.report.numbers import amount
    from trnrp.report.terminal import progress_bars, say
    from trnrp.runtime.files import check_writable

    if args.out:
        check_writable(args.out)
    instance = load_instance(args.instance, args.outages)
    with progress_bars() as progress, located(args.instance):
        solution = solve(
            instance,
            pruning=args.pruning,
            out=args.out,
            jobs=args.jobs,
            memory_limit=args.memory_limit,
            time_limit=args.time_limit,
            progress=partial(progress, "solving"),
        )
    first_stop = None if solution.first_stop is None else instance.ids[solution.first_stop]
    if args.json:
        options.print_json(
            {
                "name": instance.name,
                "expected_cost": solution.expected_cost,
                "cost_unit": instance.units.cost,
                "first_stop": first_stop,
                "pruning": args.pruning,
            }
        )
        return
    print_heading(instance)
    meaning = "Optimal cost" if args.pruning == "none" else f"Least cost under the {args.pruning} rule"
    say(f"{meaning}: {amount(solution.expected_cost)} (exact)")
    say("Nothing is dark." if first_stop is None else f"First stop: {first_stop}")
    if args.out:
        say(f"Saved the policy to {args.out}.")


def _solve_for_crews(args: argparse.Namespace) -> None:
    from trnrp.fleet.optimum import solve_fleet
    from trnrp.importers.load import load_instance
    from trnrp.instances.crews import load_crews
    from trnrp.report.evaluation import print_heading
    from trnrp.report.numbers import amount
    from trnrp.report.terminal import progress_bars, say

    if args.out:
        raise InputError("a fleet's optimal policy is not saved. Drop --out, and use it as --policy optimal.")
    if args.pruning != "none":
        raise InputError("the pruning rules are for one crew. Drop --pruning or --crews.")
    options.note_unused(args, ["jobs"], "with --crews the solver runs on one core")
    instance = load_instance(args.instance, args.outages)
    crews = load_crews(args.crews, instance)
    with progress_bars() as progress, located(args.instance):
        solution = solve_fleet(
            instance,
            crews,
            memory_limit=args.memory_limit,
            time_limit=args.time_limit,
            progress=partial(progress, "solving"),
        )
    stops = [None if stop is None else instance.ids[stop] for stop in solution.first_stops]
    if args.json:
        options.print_json(
            {
                "name": instance.name,
                "expected_cost": solution.expected_cost,
                "cost_unit": instance.units.cost,
                "first_stop": stops[0],
                "pruning": args.pruning,
                "crews": [crew.name for crew in crews],
                "first_stops": stops,
            }
        )
        return
    print_heading(instance)
    say(f"Optimal cost with {counted(len(crews), 'crews')}: {amount(solution.expected_cost)} (exact)")
    if not instance.first_faults:
        say("Nothing is dark.")
        return
    for crew, stop in zip(crews, stops, strict=True):
        idle = f"is not ready until {crew.ready_at:g}" if crew.ready_at else "waits"
        say(f"Crew {crew.name} {idle}." if stop is None else f"Crew {crew.name} goes first to {stop}.")
