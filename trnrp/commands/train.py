"""`trnrp train`."""

import argparse
from functools import partial
from pathlib import Path

from trnrp.commands import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser)
    parser.add_argument("--method", required=True, choices=("nrr", "snrr", "sa1", "sa2", "sa3"))
    parser.add_argument("--preset", choices=("tuned", "paper"), help="default: tuned")
    parser.add_argument(
        "--pruning",
        choices=("none", "nearer-ancestor", "known-faults"),
        help="default: none for nrr, else nearer-ancestor",
    )
    parser.add_argument(
        "--episodes", type=options.count, metavar="N", help="stop at N in all (default: the preset's number)"
    )
    options.add_time_limit(parser, "train for S seconds, instead of the preset's number of episodes")
    options.add_memory_limit(parser)
    options.add_seed(parser)
    parser.set_defaults(seed=None)  # --resume takes it from the table
    parser.add_argument(
        "--resume", action="store_true", help="go on with the table in --out, as it was set up"
    )
    parser.add_argument("--out", required=True, metavar="POLICY", help="saved as training goes")


def run(args: argparse.Namespace) -> int:
    from trnrp.adp.settings import Settings
    from trnrp.adp.storage import load_training
    from trnrp.adp.trainer import train
    from trnrp.importers.load import load_instance
    from trnrp.report.numbers import amount
    from trnrp.report.terminal import progress_bars, say, warn
    from trnrp.runtime.limits import Deadline

    deadline, out = Deadline(args.time_limit), Path(args.out)
    instance = load_instance(args.instance, args.outages)
    earlier, preset, seed = None, "tuned", 0
    if args.resume and out.exists():
        earlier = load_training(out, instance)
        preset, seed = earlier.learner.recipe.preset, earlier.learner.recipe.seed
    elif args.resume:
        warn(f"There is no table in {args.out} yet, so training starts afresh.")
    written = out.stat().st_mtime_ns if out.exists() else None
    try:
        with progress_bars() as progress:
            training = train(
                instance,
                args.method,
                preset=args.preset or preset,
                settings=Settings(pruning=args.pruning),
                episodes=args.episodes,
                time_limit=deadline.share(),
                memory_limit=args.memory_limit,
                seed=seed if args.seed is None else args.seed,
                out=args.out,
                resume=earlier,
                progress=partial(progress, f"training {args.method}"),
            )
    except KeyboardInterrupt:
        if out.exists() and out.stat().st_mtime_ns != written:
            warn(f"The table so far is in {args.out}. Add --resume to go on.")
        raise
    if args.json:
        options.print_json(
            {
                "episodes": training.episodes,
                "states": training.states,
                "stop_reason": training.stop_reason,
                "policy_episodes": training.policy_episodes,
                "curve": [point._asdict() for point in training.curve],
                "out": args.out,
            }
        )
        return 0
    say(f"{args.method} on {instance.name}: {training.episodes:,} episodes, {training.states:,} states.")
    say(f"Stop reason: {training.stop_reason}.")
    if earlier and earlier.episodes == training.episodes:
        say("The table had come that far already, so no episode was added.")
    if training.policy_episodes == 0:
        say(
            "No trained table has done better than the empty one yet, so the policy has learnt nothing.",
            "yellow",
        )
    for point in training.curve[1:]:
        if point.episodes == training.policy_episodes:
            unit = f" {instance.units.cost}" if instance.units.cost else ""
            say(
                f"The policy is the table after {point.episodes:,} episodes. Its mean cost on the validation "
                f"storms is {amount(point.cost)}{unit}; `trnrp evaluate` gives an unbiased figure."
            )
    say(f"Wrote {args.out}.")
    return 0
