"""The actions of `trnrp dispatch` and their flags, the same on the command line and at the prompt."""

import argparse
from typing import Any

from trnrp.commands import options

ACTIONS = {
    "start": "open a new journal for an outage",
    "next": "say where the crews should go, and why",
    "send": "send or redirect a crew",
    "arrive": "enter that a crew has found a fault and is repairing it, with its estimate",
    "record": "enter a finished stop, what meters say, or a new outage",
    "recall": "take a crew off its order",
    "off": "enter that a crew has gone off shift",
    "join": "add a crew, or bring one back on shift",
    "switch": "enter switching that operators have done",
    "correct": "change or strike out an earlier entry",
    "undo": "take back the last entry",
    "status": "say who is dark, the cost so far, and when each area should be back",
    "log": "list the entries",
}
CHANGES = ("send", "arrive", "record", "recall", "off", "join", "switch", "correct", "undo")

_LIST: dict[str, Any] = {"action": "append", "default": [], "metavar": "ID,ID,..."}
_FIELDS: dict[str, dict[str, Any]] = {
    "--crew": {"metavar": "C", "help": "the crew's name (default: the only one that fits)"},
    "--at": {"metavar": "ID", "help": "the node where the crew is"},
    "--to": {"metavar": "ID", "help": "its stop (default: as advised, with any patrol)"},
    "--patrol-to": {"metavar": "ID", "help": "from that stop it patrols the line to this node"},
    "--patrol-from": {"metavar": "ID", "help": "it found the line clear from this node to the stop"},
    "--no-fault": {"action": "store_true", "help": "it found nothing (default: a repair)"},
    "--still-dark": {**_LIST, "help": "the tops of what stayed dark below that node"},
    "--new-outage": {**_LIST, "help": "nodes that have gone dark; needs no --at"},
    "--came-back": {**_LIST, "help": "known faults whose areas are back with no repair; needs no --at"},
    "--meters": {"metavar": "FILE", "help": "meters that are out, or a table of those out and back"},
    "--meters-out": {**_LIST, "help": "nodes whose meters are out"},
    "--meters-back": {**_LIST, "help": "nodes whose meters are back"},
    "--elapsed": {
        "metavar": "T",
        "help": "the real time since the crew finished its last stop, as 70 or 1:10 (default: the model's)",
    },
    "--estimate": {
        "metavar": "T",
        "help": "the time that it still needs, as 70 or 1:10 (default: the model's)",
    },
    "--ready-in": {"metavar": "T", "help": "the time until it can take an order (default: none)"},
    "--node": {"metavar": "ID", "help": "the node that has a new feed"},
    "--fed-from": {"metavar": "ID", "help": 'the node that feeds it now, or "supply"'},
}
_FIELDS_OF = {
    "send": "--crew --to --patrol-to",
    "arrive": "--crew --at --estimate",
    "record": "--crew --at --no-fault --still-dark --new-outage --elapsed --patrol-from --came-back --meters "
    "--meters-out --meters-back",
    "recall": "--crew --at",
    "off": "--crew",
    "join": "--crew --at --ready-in",
    "switch": "--node --fed-from --still-dark",
    "correct": " ".join(_FIELDS),
}
_REQUIRED = {"join": ("--crew",), "switch": ("--node", "--fed-from")}
_TIMES = "14:05 or ISO 8601 or, without a clock, the time since the start"
FLAGS = (*_FIELDS, "--time", "--all", "--strike", "--fault", "--dry-run", "--report", "--csv", "--geojson")


def add_action_arguments(action: str, parser: argparse.ArgumentParser) -> None:
    for flag in _FIELDS_OF.get(action, "").split():
        parser.add_argument(flag, required=flag in _REQUIRED.get(action, ()), **_FIELDS[flag])
    if action == "start":
        options.add_instance(parser)
        options.add_seed(parser)
        options.add_crews(parser)
        parser.add_argument(
            "--time", metavar="ISO|now", help="when the outage began (default: keep no clock)"
        )
        meaning = "the zone of clock times, such as Europe/Paris (default: this machine's)"
        parser.add_argument("--zone", metavar="NAME", help=meaning)
    elif action == "send":
        parser.add_argument("--all", action="store_true", help="give every advised order")
    elif action == "correct":
        parser.add_argument("number", type=options.count, metavar="N", help="the entry's number in the log")
        parser.add_argument("--fault", action="store_true", help="it did make a repair")
        parser.add_argument("--strike", action="store_true", help="it never happened")
    elif action == "status":
        meaning = "the most storms to simulate (default: 200)"
        parser.add_argument("--scenarios", type=options.count, default=200, metavar="N", help=meaning)
        options.add_time_limit(parser, "seconds for the simulation", 10)
        options.add_report(parser)
        parser.add_argument("--csv", metavar="FILE", help="also write the restoration times as a table")
    elif action == "log":
        parser.add_argument("--csv", metavar="FILE", help="also write the log as a table")
    if action in ("next", "status"):
        parser.add_argument("--time", metavar="T", help=f"as of this time: {_TIMES} (default: now)")
        parser.add_argument("--geojson", metavar="FILE", help="also write the dark areas, crews and orders")
    if action in CHANGES:
        if action != "undo":
            default = "as it was" if action == "correct" else "now or, without a clock, the model's"
            parser.add_argument(
                "--time", metavar="T", help=f"when it happened: {_TIMES} (default: {default})"
            )
        parser.add_argument(
            "--dry-run", action="store_true", help="say what it would change, and write nothing"
        )
