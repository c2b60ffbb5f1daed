"""`trnrp train`."""

import argparse
import itertools
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from trnrp.commands import options
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import check_writable

if TYPE_CHECKING:
    from trnrp.adp.learner import Training

_METHODS = ("nrr", "snrr", "sa1", "sa2", "sa3")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser)
    parser.add_argument("--method", choices=_METHODS, help="needed unless --resume finds it in the table")
    parser.add_argument(
        "--preset",
        choices=("tuned", "paper"),
        help="paper trains as the paper does (default: tuned, our variant)",
    )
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
    parser.add_argument(
        "--out",
        required=True,
        metavar="POLICY",
        help="saved as training goes; an earlier file is kept beside it",
    )


def run(args: argparse.Namespace) -> int:
    from trnrp.adp.settings import Settings
    from trnrp.adp.storage import load_training
    from trnrp.adp.trainer import train
    from trnrp.importers.load import load_instance
    from trnrp.report.numbers import amount
    from trnrp.report.terminal import progress_bars, say, warn
    from trnrp.runtime.limits import Deadline

    deadline, out = Deadline(args.time_limit), Path(args.out)
    check_writable(out)
    if args.method is None and not (args.resume and out.exists()):
        why = (
            f"there is no table in {args.out} to take the method from"
            if args.resume
            else "no method is given"
        )
        raise InputError(f"{why}. Add --method with one of {', '.join(_METHODS)}.")
    instance = load_instance(args.instance, args.outages)
    earlier, method, preset, seed = None, args.method, "tuned", 0
    if args.resume and out.exists():
        earlier = load_training(out, instance)
        recipe = earlier.learner.recipe
        method, preset, seed = recipe.method, recipe.preset, recipe.seed
    elif args.resume:
        warn(f"There is no table in {args.out} yet, so training starts afresh.")
    written = out.stat().st_mtime_ns if out.exists() else None
    try:
        with nullcontext() if earlier else _old_file_kept(out), progress_bars() as progress:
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
                progress=partial(progress, f"training {method}"),
            )
    except KeyboardInterrupt:
        if out.exists() and out.stat().st_mtime_ns != written:
            warn(f"The table so far is in {args.out}. Add --resume to go on.")
        raise
    if args.memory_limit is not None:
        _note_memory(training, args.memory_limit)
    idle = earlier is not None and earlier.episodes == training.episodes
    if args.json:
        if idle:
            warn(_why_idle(training))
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
    say(f"{method} on {instance.name}: {training.episodes:,} episodes, {training.states:,} states.")
    say(f"Stop reason: {training.stop_reason}.")
    if idle:
        say(_why_idle(training))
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


def _why_idle(training: "Training") -> str:
    if training.stop_reason in ("time limit", "memory limit"):
        return f"The {training.stop_reason} left room for no further episode."
    return "The table had come that far already, so no episode was added."


def _note_memory(training: "Training", limit: int) -> None:
    from trnrp.report.terminal import warn
    from trnrp.runtime.limits import describe_bytes

    if (used := training.learner.bytes_held) > limit:
        warn(
            f"note: --memory-limit can only stop the table from growing. The table and the travel times took "
            f"{describe_bytes(used)}."
        )


@contextmanager
def _old_file_kept(out: Path) -> Iterator[None]:
    """Keep what `out` holds under a free name beside it, unless the block leaves `out` as it was."""
    from trnrp.report.terminal import warn

    if not out.is_file() or (before := out.stat()).st_size == 0:
        yield
        return
    names = (out.with_stem(f"{out.stem}.old{number if number > 1 else ''}") for number in itertools.count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    try:
        _link_or_copy(out, kept)
    except OSError as error:
        raise InputError(
            f"{out}: exists, and cannot be kept as {kept}: {error.strerror}. Name another file."
        ) from None
    warn(f"{out} exists, and training starts afresh without --resume. The old file is kept as {kept}.")
    try:
        yield
    finally:
        if (
            out.exists()
            and os.path.samestat(out.stat(), before)
            and out.stat().st_mtime_ns == before.st_mtime_ns
        ):
            kept.unlink(missing_ok=True)
            warn(f"{out} is as it was, so {kept} is not needed and has been removed.")


def _link_or_copy(source: Path, target: Path) -> None:
    """A link takes no time. It keeps the old contents, since a save puts a new file in their place."""
    try:
        os.link(source.resolve(), target)
    except FileExistsError:
        raise
    except OSError:
        try:
            shutil.copy2(source, target)
        except BaseException:
            target.unlink(missing_ok=True)
            raise
