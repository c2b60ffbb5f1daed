"""`trnrp plot`."""

import argparse
import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from trnrp.commands import options
from trnrp.runtime.errors import InputError, located

if TYPE_CHECKING:
    from trnrp.model.crew import Crew
    from trnrp.model.instance import Instance
    from trnrp.runtime.limits import StageProgress

# The flags that each kind of plot reads, beside the outage and the seed.
_FLAGS = {
    "network": ("policy", "crews", "faults", "stops"),
    "curves": ("policy", "crews", "scenarios", "time_limit"),
    "learning": ("policy", "time_limit"),
    "experiment": (),
}
_MOST_POLICIES = 9
_MOST_SOLVED = 26  # dark nodes, for the optimum under a learning curve
_FRESH_STORMS = 500


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="a .png, .svg or .pdf file")
    meaning = "default: network, or experiment where INSTANCE is an experiment's folder"
    parser.add_argument("--kind", choices=tuple(_FLAGS), help=meaning)
    options.add_policies(
        parser, "no route, or planner with --crews; curves as in evaluate; learning of one method"
    )
    options.add_crews(parser)
    meaning = "the storm that routes are drawn for; repeats (default: one drawn by the seed)"
    parser.add_argument("--faults", metavar="all|ID,ID,...", help=meaning)
    parser.add_argument("--stops", type=options.whole_number, metavar="K", help="draw the first K stops only")
    parser.add_argument("--scenarios", type=options.count, metavar="N", help="for curves (default: 200)")
    options.add_seed(parser)
    parser.add_argument(
        "--time-limit",
        type=options.positive,
        metavar="S",
        help="seconds for training and storms (default: 60)",
    )


def run(args: argparse.Namespace) -> int:
    from trnrp.runtime.extras import require_extra

    require_extra("plot", "matplotlib", "trnrp plot")
    from trnrp.importers.load import load_instance
    from trnrp.report.canvas import check_picture_path
    from trnrp.report.terminal import progress_bars, say

    kind = args.kind or ("experiment" if Path(args.instance, "cells").is_dir() else "network")
    _check_flags(args, kind)
    check_picture_path(args.out)
    if kind == "experiment":
        from trnrp.experiment.folder import read_experiment
        from trnrp.report.study_plots import plot_experiment

        options.note_unused(args, ("outages", "seed"), "an experiment is drawn as it was run")
        plot_experiment(read_experiment(args.instance), args.out)
    else:
        draw = {"network": _network, "curves": _curves, "learning": _learning}[kind]
        with progress_bars() as progress:
            draw(load_instance(args.instance, args.outages), args, progress)
    if args.json:
        options.print_json({"kind": kind, "out": args.out})
    else:
        say(f"Wrote {args.out}.")
    return 0


def _check_flags(args: argparse.Namespace, kind: str) -> None:
    for flag in sorted({flag for flags in _FLAGS.values() for flag in flags} - {*_FLAGS[kind]}):
        if getattr(args, flag) is not None:
            kinds = " or ".join(name for name, flags in _FLAGS.items() if flag in flags)
            raise InputError(f"--{flag.replace('_', '-')} is for --kind {kinds}, and this plot is {kind}.")
    if not _has_routes(args) and (args.faults is not None or args.stops is not None):
        raise InputError("--faults and --stops describe a route. Name whose with --policy.")
    if len(args.policy or ()) > _MOST_POLICIES:
        raise InputError(f"one plot holds up to {_MOST_POLICIES} policies. Split them over several.")


def _has_routes(args: argparse.Namespace) -> bool:
    return bool(args.policy) or args.crews is not None


def _crews(instance: "Instance", args: argparse.Namespace) -> "tuple[Crew, ...] | None":
    from trnrp.instances.crews import load_crews

    if isinstance(args.crews, str) and re.fullmatch(r"[\d ]*,[\d, ]*", args.crews):
        raise InputError(
            f"one plot shows one fleet. To compare several: trnrp evaluate --crews {args.crews} --plot FILE"
        )
    return None if args.crews is None else load_crews(args.crews, instance)


def _network(instance: "Instance", args: argparse.Namespace, progress: "StageProgress") -> None:
    from trnrp.report.network_plot import plot_network, plot_routes

    if not _has_routes(args):
        options.note_unused(args, ["seed"], "no storm is drawn without --policy or --crews")
        plot_network(instance, args.out)
        return
    from trnrp.model.scenario import sample_scenarios
    from trnrp.model.state import State
    from trnrp.report.fleet_plot import plot_fleet_routes
    from trnrp.study.evaluate import evaluate

    start, crews = State.start(instance), _crews(instance, args)
    if args.faults is None:
        [storm] = sample_scenarios(start, 1, args.seed)
    else:
        with located("--faults"):
            storm = options.named_faults(start, args.faults)
    policies = args.policy or ["planner"]
    played = evaluate(
        instance, policies, crews=crews, scenarios=[storm], seed=args.seed, jobs=1, progress=progress
    )
    if crews is None:
        plot_routes({each.name: played.run(each, 0) for each in played.policies}, args.out, args.stops)
    else:
        runs = {each.name: played.fleet_run(each, 0) for each in played.policies}
        plot_fleet_routes(runs, args.out, args.stops)


def _curves(instance: "Instance", args: argparse.Namespace, progress: "StageProgress") -> None:
    from trnrp.report.study_plots import plot_curves
    from trnrp.report.terminal import warn
    from trnrp.study.evaluate import evaluate

    storms, seconds, crews = args.scenarios or 200, args.time_limit or 60, _crews(instance, args)
    played = evaluate(
        instance,
        args.policy,
        crews=crews,
        scenarios=storms,
        seed=args.seed,
        time_limit=seconds,
        progress=progress,
    )
    if len(played.scenarios) < storms:
        warn(
            f"note: {len(played.scenarios):,} of {storms:,} storms fit in {seconds:g} s. Raise --time-limit."
        )
    for note in played.notes:
        warn(f"note: {note}")
    plot_curves(played, args.out)


def _learning(instance: "Instance", args: argparse.Namespace, progress: "StageProgress") -> None:
    from trnrp.adp.storage import load_training
    from trnrp.adp.trainer import train
    from trnrp.exact.evaluation import regrets
    from trnrp.model.scenario import sample_scenarios
    from trnrp.model.simulator import simulate
    from trnrp.model.state import State
    from trnrp.policies.named import ADP_METHODS, NAMES
    from trnrp.report.study_plots import plot_learning

    start = State.start(instance)
    sources = list(dict.fromkeys(args.policy or ["snrr" if len(start.stops) <= 20 else "sa3"]))
    for source in set(sources).intersection(NAMES).difference(ADP_METHODS):
        raise InputError(f"{source} does not learn. Name a saved table, or one of {', '.join(ADP_METHODS)}.")
    if not set(sources).intersection(ADP_METHODS):
        unused = ["time_limit"] if len(start.stops) <= _MOST_SOLVED else ["time_limit", "seed"]
        options.note_unused(args, unused, "a saved table is drawn as it was trained")
    trainings = {}
    for source in sources:
        if source in ADP_METHODS:
            seconds, stage = (args.time_limit or 60) / len(sources), partial(progress, f"training {source}")
            trainings[source] = train(instance, source, seed=args.seed, time_limit=seconds, progress=stage)
        else:
            trainings[source] = load_training(source, instance)
        if not trainings[source].curve:
            raise InputError(
                f"{source}: its training stopped before the first point of a curve. Train longer."
            )
    optimum, excesses = None, {}
    if len(start.stops) <= _MOST_SOLVED:
        storms = sample_scenarios(start, _FRESH_STORMS, args.seed)
        runs = [
            simulate(training.policy, start, storm) for training in trainings.values() for storm in storms
        ]
        optimum, sums = regrets(start, runs, progress=partial(progress, "optimum"))
        excesses = dict(zip(trainings, sums.reshape(len(trainings), -1).mean(axis=1).tolist(), strict=True))
    curves = {name: training.curve for name, training in trainings.items()}
    plot_learning(instance, curves, optimum, excesses, args.out)
