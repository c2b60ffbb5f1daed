"""`trnrp evaluate`."""

import argparse

from trnrp.commands import options
from trnrp.runtime.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser)
    options.add_policies(parser, "planner, greedy, ps and nn")
    storms = parser.add_mutually_exclusive_group()
    storms.add_argument("--scenarios", type=options.count, default=1000, metavar="N", help="default: 1000")
    storms.add_argument("--scenario-file", metavar="F", help="a JSON list of lists of faulty ids")
    storms.add_argument(
        "--exact", action="store_true", help="sum over every reachable state; small outages only"
    )
    parser.add_argument("--routes", action="store_true", help="give each storm's route and cost")
    options.add_seed(parser)
    options.add_jobs(parser)
    options.add_time_limit(parser, "play only as many storms as fit in S seconds")
    options.add_report(parser)


def run(args: argparse.Namespace) -> int:
    from trnrp.importers.load import load_instance
    from trnrp.instances.scenario_file import read_scenarios
    from trnrp.report.evaluation import print_evaluation
    from trnrp.report.terminal import progress_bars
    from trnrp.runtime.files import check_writable
    from trnrp.study.evaluate import evaluate

    if args.exact and args.routes:
        raise InputError("--exact plays no storms, so it has no --routes. Drop one of the two.")
    if args.report:
        check_writable(args.report)
    instance = load_instance(args.instance, args.outages)
    with progress_bars() as progress:
        evaluation = evaluate(
            instance,
            args.policy,
            scenarios=read_scenarios(args.scenario_file, instance) if args.scenario_file else args.scenarios,
            exact=args.exact,
            seed=args.seed,
            jobs=args.jobs,
            time_limit=args.time_limit,
            progress=progress,
        )
    if args.json:
        options.print_json(evaluation.to_json(args.routes))
    else:
        print_evaluation(evaluation, args.routes)
    if args.report:
        from trnrp.report.page import write_evaluation_report

        write_evaluation_report(evaluation, args.report)
    return 0
