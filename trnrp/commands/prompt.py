"""The dispatcher's prompt: the actions of `trnrp dispatch`, with the policy kept warm between them."""

import argparse
import contextlib
import shlex
import sys
from collections.abc import Sequence
from typing import NoReturn

from trnrp.commands.dispatch import act, add_action_arguments
from trnrp.commands.options import refuse_to_overwrite_inputs
from trnrp.dispatch.session import Dispatch
from trnrp.report.terminal import print_table, say, warn
from trnrp.runtime.errors import InputError, did_you_mean

_HELP = (
    ("next", "where the crew should go, and why"),
    ("record ID", "it repaired ID"),
    ("record ID --still-dark A,B", "it repaired ID; A, B and all below stayed dark"),
    ("record ID --no-fault", "it found nothing at ID"),
    ("record --new-outage A,B", "A and B have gone dark"),
    ("record ... --elapsed T", "the real time since its last stop ended"),
    ("undo", "take back the last entry"),
    ("status [--report FILE.html]", "the cost so far, and restoration times"),
    ("quit", "leave; every entry is already saved"),
)
_ACTIONS = ("next", "record", "undo", "status")
_WORDS = (*_ACTIONS, "help", "quit")
_FLAGS = ("--no-fault", "--still-dark", "--new-outage", "--elapsed", "--report")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Type help for examples.")


def converse(dispatch: Dispatch, journal: str) -> None:
    """Until quit or the end of the input. Ctrl-C stops an action; at the prompt itself it leaves."""
    if sys.stdin.isatty():
        _complete_with([*_WORDS, *_FLAGS, *dispatch.instance.ids])
    say(f"{dispatch.instance.name}. Type next, record, undo, status, help or quit.")
    line = "next"
    while line not in ("quit", "exit"):
        try:
            _obey(dispatch, journal, line)
        except InputError as error:
            warn(f"error: {error}")
        except KeyboardInterrupt:
            warn("Interrupted. Type status to see what is recorded.")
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
        if action == "record" and words and not words[0].startswith("--"):
            words[0] = f"--at={words[0]}"
        parser = _Parser(add_help=False, allow_abbrev=False)
        add_action_arguments(action, parser)
        args = parser.parse_args(words, argparse.Namespace(action=action, journal=journal, json=False))
        refuse_to_overwrite_inputs(args)
        act(dispatch, args)
    elif action:
        raise InputError(
            f'there is no action "{action}".{did_you_mean(action, _WORDS)} Type help for a list.'
        )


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
