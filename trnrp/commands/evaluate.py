"""`trnrp evaluate`."""

import argparse
import re
from typing import TYPE_CHECKING, Any

from trnrp.commands import options
from trnrp.runtime.errors import InputError

if TYPE_CHECKING:
    from trnrp.model.instance import Instance

SHARE_BEFORE_A_PAGE = 0.9  # of a time limit; the rest is for writing the page or the plot

_SCENARIOS_FOR_CREWS = 200
_UNSEEDED = {"optimal", "scout", "greedy", "ps", "nn"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser)
    parser.add_argument(
        "--crews",
        type=_crews,
        metavar="N|N,N,...|FILE",
        help="that many crews at the depot, several numbers to compare, or a table of crew, start and "
        "ready at (default: one crew)",
    )
    options.add_policies(parser, "planner, scout with --crews, greedy, ps and nn")
    storms = parser.add_mutually_exclusive_group()
    storms.add_argument(
        "--scenarios",
        type=options.count,
        default=1000,
        metavar="N",
        help="default: 1000, or 200 with --crews",
    )
    storms.add_argument("--scenario-file", metavar="F", help="a JSON list of lists of faulty ids")
    storms.add_argument(
        "--exact", action="store_true", help="sum over all that can happen; small outages only"
    )
    parser.add_argument("--routes", action="store_true", help="give each storm's route and cost")
    options.add_seed(parser)
    options.add_jobs(parser)
    options.add_time_limit(parser, "play only as many storms as fit in S seconds")
    options.add_report(parser)
    parser.add_argument(
        "--plot", metavar="FILE", help="with --crews N,N,...: also draw the figures, as .png, .svg or .pdf"
    )


def run(args: argparse.Namespace) -> int:
    from trnrp.runtime.limits import Deadline

    deadline = Deadline(args.time_limit)
    _check_flags(args)

    from trnrp.importers.load import load_instance
    from trnrp.instances.scenario_file import read_scenarios

    instance = load_instance(args.instance, args.outages)
    settings = {"exact": args.exact, "seed": args.seed, "jobs": args.jobs}
    if args.scenario_file is not None:
        settings["scenarios"] = read_scenarios(args.scenario_file, instance)
    elif not args.exact:
        fewer = args.crews is not None and "scenarios" not in args.given
        settings["scenarios"] = _SCENARIOS_FOR_CREWS if fewer else args.scenarios
    settings["time_limit"] = deadline.share(SHARE_BEFORE_A_PAGE if args.report or args.plot else 1)
    (_compare_crews if isinstance(args.crews, tuple) else _compare_policies)(instance, args, settings)
    return 0


def _crews(text: str) -> int | str | tuple[int, ...]:
    if re.fullmatch(r"[-+\s0-9]*(,[-+\s0-9]*)+", text):
        counts = tuple(map(options.crew_source, options.id_list(text)))
        if not counts or not all(isinstance(count, int) for count in counts):
            raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers, such as 1,2,3")
        return tuple(map(int, counts))
    return options.crew_source(text)


def _check_flags(args: argparse.Namespace) -> None:
    from trnrp.runtime.extras import require_extra
    from trnrp.runtime.files import check_writable

    if args.exact and args.routes:
        raise InputError("--exact plays no storms, so it has no --routes. Drop one of the two.")
    if (args.exact or args.scenario_file) and args.policy and set(args.policy) <= _UNSEEDED:
        options.note_unused(args, ["seed"], "no storms are drawn, and these policies take no seed")
    if args.report is not None:
        check_writable(args.report)
    if args.plot is not None:
        if not isinstance(args.crews, tuple):
            raise InputError(
                "--plot draws figures against the number of crews, so it needs a list, as in --crews 1,2,3. "
                "`trnrp plot --kind curves` draws restoration curves."
            )
        require_extra("plot", "matplotlib", "--plot")
        from trnrp.report.canvas import check_picture_path

        check_picture_path(args.plot)


def _compare_policies(instance: "Instance", args: argparse.Namespace, settings: dict[str, Any]) -> None:
    from trnrp.instances.crews import load_crews
    from trnrp.report.evaluation import print_evaluation
    from trnrp.report.terminal import progress_bars
    from trnrp.study.evaluate import evaluate

    crews = None if args.crews is None else load_crews(args.crews, instance)
    with progress_bars() as progress:
        evaluation = evaluate(instance, args.policy, crews=crews, progress=progress, **settings)
    if args.json:
        options.print_json(evaluation.to_json(args.routes))
    else:
        print_evaluation(evaluation, args.routes)
    if args.report:
        from trnrp.report.page import write_evaluation_report

        write_evaluation_report(evaluation, args.report)


def _compare_crews(instance: "Instance", args: argparse.Namespace, settings: dict[str, Any]) -> None:
    from trnrp.report.crew_counts import print_comparison
    from trnrp.report.terminal import progress_bars
    from trnrp.study.crew_counts import compare_crews

    with progress_bars() as progress:
        comparison = compare_crews(instance, args.crews, args.policy, progress=progress, **settings)
    if args.json:
        options.print_json(comparison.to_json(args.routes))
    else:
        print_comparison(comparison, args.routes)
    if args.plot:
        from trnrp.report.crew_plot import plot_comparison

        plot_comparison(comparison, args.plot)
    if args.report:
        from trnrp.report.page import write_crew_comparison_report

        write_crew_comparison_report(comparison, args.report)
