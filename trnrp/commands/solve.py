"""`trnrp solve`."""

import argparse
from functools import partial

from trnrp.commands import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser)
    parser.add_argument("--out", metavar="POLICY", help="save the optimal policy")
    parser.add_argument(
        "--pruning",
        choices=("none", "nearer-ancestor", "known-faults"),
        default="none",
        help="find the least cost under this rule, which may be above the optimum",
    )
    options.add_time_limit(parser, "give up after S seconds")
    options.add_memory_limit(parser)


def run(args: argparse.Namespace) -> int:
    from trnrp.exact.solver import solve
    from trnrp.importers.load import load_instance
    from trnrp.report.evaluation import print_heading
    from trnrp.report.numbers import amount
    from trnrp.report.terminal import progress_bars, say
    from trnrp.runtime.errors import located
    from trnrp.runtime.files import check_writable

    if args.out:
        check_writable(args.out)
    instance = load_instance(args.instance, args.outages)
    with progress_bars() as progress, located(args.instance):
        solution = solve(
            instance,
            pruning=args.pruning,
            out=args.out,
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
        return 0
    print_heading(instance)
    meaning = "Optimal cost" if args.pruning == "none" else f"Least cost under the {args.pruning} rule"
    say(f"{meaning}: {amount(solution.expected_cost)} (exact)")
    say("Nothing is dark." if first_stop is None else f"First stop: {first_stop}")
    if args.out:
        say(f"Saved the policy to {args.out}.")
    return 0
