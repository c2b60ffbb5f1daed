"""`trnrp dispatch`. With no action it opens a prompt, which takes the same actions and flags."""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from trnrp.commands import options
from trnrp.commands.dispatch_flags import ACTIONS, add_action_arguments
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Progress

if TYPE_CHECKING:
    from trnrp.dispatch.session import Dispatch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "trnrp gives no switching orders or clearances."
    _add_shared(parser, None)
    actions = parser.add_subparsers(dest="action", metavar="ACTION", help="with none, a prompt opens")
    for name, summary in ACTIONS.items():
        action = actions.add_parser(
            name, help=summary, description=f"{summary.capitalize()}.", allow_abbrev=False
        )
        add_action_arguments(name, action)
        # SUPPRESS keeps what was given before the action's name.
        _add_shared(action, argparse.SUPPRESS)
        meaning = "print one JSON object, nothing else"
        action.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help=meaning)


def _add_shared(parser: argparse.ArgumentParser, default: str | None) -> None:
    parser.add_argument("--journal", default=default, metavar="FILE", help="the outage's journal (required)")
    meaning = f"{options.POLICY_HELP} (default: planner at the start, and then the journal's)"
    parser.add_argument("--policy", default=default, metavar="P", help=meaning)


def run(args: argparse.Namespace) -> int:
    from trnrp.commands.dispatch_actions import act
    from trnrp.dispatch.session import Dispatch
    from trnrp.report.terminal import progress_bars

    if args.journal is None:
        raise InputError("name the journal with --journal FILE. `trnrp dispatch start` makes one.")
    if args.action is None and args.json:
        raise InputError(f"--json needs an action: {', '.join(ACTIONS)}.")
    with progress_bars() as show:
        progress = partial(show, "preparing the policy")
        if args.action == "start":
            dispatch = _start(args, progress)
        elif args.action == "log":
            options.note_unused(args, ["policy"], "the log gives no advice")
            dispatch = Dispatch.open(args.journal)
        else:
            dispatch = Dispatch.open(args.journal, args.policy, progress=progress)
    if args.action is None:
        from trnrp.commands.prompt import converse

        converse(dispatch, args.journal)
    else:
        act(dispatch, args)
    return 0


def _start(args: argparse.Namespace, progress: Progress) -> "Dispatch":
    from trnrp.dispatch.session import Dispatch
    from trnrp.importers.load import load_instance
    from trnrp.instances.crews import load_crews

    instance = load_instance(args.instance, args.outages)
    return Dispatch.start(
        instance,
        args.journal,
        args.policy or "planner",
        seed=args.seed,
        crews=None if args.crews is None else load_crews(args.crews, instance),
        time=args.time,
        zone=args.zone,
        progress=progress,
    )
