"""`trnrp dispatch`. With no action it opens a prompt, which takes the same actions and flags."""

import argparse
from dataclasses import asdict, fields
from functools import partial
from typing import TYPE_CHECKING, Any

from trnrp.commands import options
from trnrp.runtime.errors import InputError

if TYPE_CHECKING:
    from trnrp.dispatch.session import Dispatch, Receipt

ACTIONS = {
    "start": "open a new journal for an outage",
    "next": "say where the crew should go, and why",
    "record": "enter what the crew found, or a new outage",
    "undo": "take back the last entry",
    "status": "say who is dark, the cost so far, and when each area should be back",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def add_action_arguments(action: str, parser: argparse.ArgumentParser) -> None:
    if action == "start":
        options.add_instance(parser)
        options.add_seed(parser)
    elif action == "record":
        lists: dict[str, Any] = {"action": "append", "default": [], "metavar": "ID,ID,..."}
        parser.add_argument("--at", metavar="ID", help="the node where the crew stopped")
        parser.add_argument("--no-fault", action="store_true", help="it found nothing (default: a repair)")
        parser.add_argument("--still-dark", **lists, help="the tops of what stayed dark below that node")
        parser.add_argument("--new-outage", **lists, help="nodes that have gone dark; needs no --at")
        meaning = "the real time since the crew finished its last stop (default: the model's)"
        parser.add_argument("--elapsed", type=options.non_negative, metavar="T", help=meaning)
    elif action == "status":
        meaning = "the most storms to simulate (default: 200)"
        parser.add_argument("--scenarios", type=options.count, default=200, metavar="N", help=meaning)
        options.add_time_limit(parser, "seconds for the simulation", 10)
        options.add_report(parser)


def run(args: argparse.Namespace) -> int:
    from trnrp.dispatch.session import Dispatch
    from trnrp.report.terminal import progress_bars

    if args.journal is None:
        raise InputError("name the journal with --journal FILE. `trnrp dispatch start` makes one.")
    if args.action is None and args.json:
        raise InputError(f"--json needs an action: {', '.join(ACTIONS)}.")
    with progress_bars() as show:
        progress = partial(show, "preparing the policy")
        if args.action == "start":
            from trnrp.importers.load import load_instance

            instance, policy = load_instance(args.instance, args.outages), args.policy or "planner"
            dispatch = Dispatch.start(instance, args.journal, policy, seed=args.seed, progress=progress)
        else:
            dispatch = Dispatch.open(args.journal, args.policy, progress=progress)
    if args.action is None:
        from trnrp.commands.prompt import converse

        converse(dispatch, args.journal)
    else:
        act(dispatch, args)
    return 0


def act(dispatch: "Dispatch", args: argparse.Namespace) -> None:
    """Do one action and print its result. All but `status` end with the advice."""
    from trnrp.model.state import State
    from trnrp.report.dispatch import print_advice, print_notes, print_receipt
    from trnrp.report.terminal import progress_bars, say
    from trnrp.report.wording import outage_facts

    if args.action == "status":
        _status(dispatch, args)
        return
    instance, receipt = dispatch.instance, _change(dispatch, args)
    # The advice can take a while, so the entry is confirmed first.
    if receipt is not None and not args.json:
        print_receipt("Recorded" if args.action == "record" else "Undone", receipt, instance.units)
        say()
    elif args.action == "start" and not args.json:
        say(f"Started {args.journal} for {instance.name}: {outage_facts(State.start(instance))}.")
        say()
    try:
        with progress_bars() as show:
            advice = dispatch.next(progress=partial(show, "solving"))
    except InputError as error:
        if args.action == "next":
            raise
        raise InputError(f"the journal is written, but there is no advice: {error}") from None
    if not args.json:
        print_advice(advice, instance.units)
        return
    notes = (*(receipt.notes if receipt else ()), *advice.notes)
    print_notes(notes)
    options.print_json((asdict(receipt) if receipt else {}) | asdict(advice) | {"notes": notes})


def _change(dispatch: "Dispatch", args: argparse.Namespace) -> "Receipt | None":
    if args.action == "undo":
        return dispatch.undo()
    if args.action != "record":
        return None
    known = set(dispatch.instance.ids)

    def ids(lists: list[str]) -> list[str]:
        """An id that holds a comma is given in a flag of its own."""
        return [name for text in lists for name in ([text] if text in known else options.id_list(text))]

    return dispatch.record(
        args.at,
        fault=not args.no_fault,
        still_dark=ids(args.still_dark),
        new_outage=ids(args.new_outage),
        elapsed=args.elapsed,
    )


def _status(dispatch: "Dispatch", args: argparse.Namespace) -> None:
    from trnrp.report.dispatch import print_notes, print_status
    from trnrp.report.terminal import progress_bars, say
    from trnrp.runtime.files import check_writable

    if args.report:
        check_writable(args.report)
    with progress_bars() as show:
        progress = partial(show, "simulating storms")
        status = dispatch.status(scenarios=args.scenarios, time_limit=args.time_limit, progress=progress)
    if args.report:
        from trnrp.report.status_page import write_status_report

        write_status_report(status, args.report)
    if args.json:
        print_notes(status.notes)
        document = {key.name: getattr(status, key.name) for key in fields(status) if key.repr}
        options.print_json(document | {"areas": [asdict(area) for area in status.areas]})
    else:
        print_status(status, dispatch.instance.units)
        if args.report:
            say(f"Wrote {args.report}.")
