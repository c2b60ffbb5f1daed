"""The dispatcher's prompt: the actions of `trnrp dispatch`, with the policy kept warm between them."""

import argparse
import contextlib
import shlex
import sys
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from typing import NoReturn

from trnrp.commands.dispatch_actions import act
from trnrp.commands.dispatch_flags import ACTIONS, FLAGS, add_action_arguments
from trnrp.commands.options import refuse_to_overwrite_inputs
from trnrp.commands.parser import Parser
from trnrp.dispatch.session import Dispatch, Receipt
from trnrp.model.instance import Units
from trnrp.report.dispatch import declared
from trnrp.report.terminal import print_table, say, warn
from trnrp.runtime.errors import InputError, did_you_mean

_HELP = (
    ("next", "where the crews should go, and why"),
    ("send CREW, or send --all", "give the advised order"),
    ("send CREW ID [--patrol-to B]", "send or redirect it"),
    ("arrive CREW [ID] [--estimate 1:10]", "it is repairing a fault"),
    ("record ID", "it repaired ID"),
    ("record ID --still-dark A,B", "it repaired ID; A, B and all below stayed dark"),
    ("record ID --meters-out A,B", "it repaired ID; the meters at A and B are still out"),
    ("record ID --no-fault", "it found nothing at ID, or on its patrol up to ID"),
    ("record --new-outage A,B", "A and B have gone dark"),
    ("record --came-back A", "the area of A is back by itself"),
    ("record ... --elapsed T", "the real time since its last stop ended"),
    ("... --time 14:05", "when it happened"),
    ("recall CREW, off CREW, join CREW [ID]", "it drops its order, goes off shift, or starts"),
    ("switch A B", "operators have fed A from B"),
    ("log", "the entries, with their numbers"),
    ("correct N --time 14:05, or --strike", "change entry N, with any flag of its own"),
    ("undo", "take back the last entry"),
    ("status [--report FILE.html]", "the cost so far, and restoration times"),
    ("quit", "leave; every entry is already saved"),
)
_ACTIONS = tuple(action for action in ACTIONS if action != "start")
_WORDS = (*_ACTIONS, "help", "quit")
_SHORT_FOR = {
    "record": ("--at",),
    "send": ("--crew", "--to"),
    "arrive": ("--crew", "--at"),
    "recall": ("--crew", "--at"),
    "off": ("--crew",),
    "join": ("--crew", "--at"),
    "switch": ("--node", "--fed-from"),
}
"""The flags that an action's first words stand for."""


class _Parser(Parser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Type help for examples.")


def converse(dispatch: Dispatch, journal: str) -> None:
    """Until quit or the end of the input. Ctrl-C stops an action; at the prompt itself it leaves."""
    if sys.stdin.isatty():
        _complete_with([*_WORDS, *FLAGS, *dispatch.instance.ids])
    say(f"{dispatch.instance.name}. Type next, send, record, undo, status, log, help or quit.")
    line = "next"
    while line not in ("quit", "exit"):
        try:
            _obey(dispatch, journal, line)
        except InputError as error:
            warn(f"error: {error}")
        except KeyboardInterrupt:
            warn("Interrupted. Type log to see what is recorded.")
        try:
            say()
            line = input("dispatch> ").strip()
        except EOFError:
            say()
            return


def _obey(dispatch: Dispatch, journal: str, line: str) -> None:
    try:
        action, *words = shlex.split(line) or [""]
    except ValueError as error:
        raise InputError(f"{str(error).lower()}. Put a name that has spaces or quotes in quotes.") from None
    if action == "help":
        print_table(["type", "for"], _HELP)
    elif action in _ACTIONS:
        bare = takewhile(lambda word: not word.startswith("--"), words)
        spelled = [f"{flag}={word}" for flag, word in zip(_SHORT_FOR.get(action, ()), bare, strict=False)]
        words[: len(spelled)] = spelled
        parser = _Parser(add_help=False, allow_abbrev=False)
        add_action_arguments(action, parser)
        args = parser.parse_args(words, argparse.Namespace(action=action, journal=journal, json=False))
        refuse_to_overwrite_inputs(args)
        # A script's next line is its next action, and no answer.
        act(dispatch, args, partial(_agrees, dispatch.instance.units) if sys.stdin.isatty() else None)
    elif action:
        raise InputError(
            f'there is no action "{action}".{did_you_mean(action, _WORDS)} Type help for a list.'
        )


def _agrees(units: Units, preview: Receipt) -> bool:
    if not preview.customers_restored_now:
        return True
    say(f"{preview.entry} {declared(preview, units)}")
    try:
        return input("Record it? [y/N] ").strip().casefold() in ("y", "yes")
    except EOFError:
        return False


def _complete_with(words: Sequence[str]) -> None:
    """Line editing, history, and Tab for actions and ids, where the platform has them."""
    with contextlib.suppress(ImportError):
        import readline

        def complete(text: str, attempt: int) -> str | None:
            matches = [word for word in words if word.startswith(text) and word.isprintable()]
            return shlex.quote(matches[attempt]) if attempt < len(matches) else None

        readline.set_completer_delims(" ,")
        readline.set_completer(complete)
        readline.parse_and_bind("tab: complete")
