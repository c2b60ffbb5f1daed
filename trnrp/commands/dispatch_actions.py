"""One action of `trnrp dispatch`: call the engine, and print the result."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from trnrp.commands import options
from trnrp.commands.dispatch_flags import CHANGES
from trnrp.dispatch import exports
from trnrp.dispatch.meters import read_meters
from trnrp.dispatch.session import Dispatch, Receipt
from trnrp.dispatch.snapshot import Snapshot
from trnrp.report import dispatch as report
from trnrp.report.terminal import progress_bars, say, warn
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import check_writable, write_text

Change = Callable[..., Receipt]
Confirm = Callable[[Receipt], bool]
"""Given what an entry would change, says whether to write it."""

_VALUES = (
    "crew",
    "at",
    "to",
    "patrol_to",
    "patrol_from",
    "elapsed",
    "estimate",
    "ready_in",
    "node",
    "fed_from",
)
_LISTS = ("still_dark", "new_outage", "came_back", "meters_out", "meters_back")


def act(dispatch: Dispatch, args: argparse.Namespace, confirm: Confirm | None = None) -> None:
    """All but `status` and `log` end with the advice."""
    for path in filter(None, (getattr(args, name, None) for name in ("report", "csv", "geojson"))):
        check_writable(path)
    if getattr(args, "geojson", None):
        exports.check_mappable(dispatch.instance)
    if args.action in CHANGES:
        _change(dispatch, args, confirm)
    elif args.action == "status":
        _status(dispatch.snapshot(args.time), args)
    elif args.action == "log":
        _log(dispatch.snapshot(), args)
    elif args.action == "next":
        _advise(dispatch.snapshot(args.time), args, [])
    else:
        with _saved("The journal is saved."):
            snapshot = _after_entry(dispatch)
            if not args.json:
                report.print_start(args.journal, snapshot)
            _advise(snapshot, args, [])


def _change(dispatch: Dispatch, args: argparse.Namespace, confirm: Confirm | None) -> None:
    changes = _changes(dispatch, args)
    verb, is_report = "undone" if args.action == "undo" else "recorded", args.action == "record"
    if args.dry_run:
        options.note_unused(args, ["policy"] * (args.action != "send"), "a dry run gives no advice")
        receipts = [change(dry_run=True) for change in changes]
        if args.json:
            options.print_json(_receipt_json(receipts))
        else:
            report.print_receipt(f"Would be {verb}", _joined(receipts), dispatch.snapshot(), is_report)
        return
    if confirm is not None and args.action != "undo" and not confirm(changes[0](dry_run=True)):
        say("Nothing was recorded.")
        return
    receipts, revision = [], dispatch.revision
    try:
        for change in changes:
            receipts.append(change())
    except KeyboardInterrupt:
        grown = dispatch.revision > revision
        warn(
            "The journal has a new entry, which was saved: see the log." if grown else "Nothing was recorded."
        )
        raise
    with _saved(f"It was {verb}, and is saved: {_joined(receipts).entry}"):
        snapshot = _after_entry(dispatch)
        if not args.json:  # the advice can take a while, so the entry is confirmed first
            report.print_receipt(verb.capitalize(), _joined(receipts), snapshot, is_report)
            say()
        _advise(snapshot, args, receipts)


@contextmanager
def _saved(assurance: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        warn(assurance)
        raise
    except InputError as error:
        raise InputError(f"the journal is written, but there is no advice: {error}") from None


def _after_entry(dispatch: Dispatch) -> Snapshot:
    """The present or, in a journal that is written up long afterwards, the time of its last entry."""
    snapshot = dispatch.snapshot()
    return snapshot if snapshot.is_live else dispatch.snapshot(snapshot.timeline.scene.time)


def _changes(dispatch: Dispatch, args: argparse.Namespace) -> list[Change]:
    if args.action == "undo":
        return [dispatch.undo]
    given = _fields(dispatch, args)
    if args.action == "send" and "to" not in given:
        return _advised(dispatch, args)
    if args.action == "send" and args.all:
        raise InputError("--all gives the advised orders. Leave out --to.")
    if args.action == "correct":
        return [partial(dispatch.correct, args.number, strike=args.strike, time=args.time, **given)]
    method = getattr(dispatch, "off_shift" if args.action == "off" else args.action)
    return [partial(method, time=args.time, **({} if args.action == "switch" else {"crew": None}) | given)]


def _fields(dispatch: Dispatch, args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as the engine's keywords."""
    known, flags = set(dispatch.instance.ids), vars(args)
    given = {key: flags[key] for key in _VALUES if flags.get(key) is not None}
    for key in filter(flags.get, _LISTS):  # an id that holds a comma is given in a flag of its own
        given[key] = [
            name for text in flags[key] for name in ([text] if text in known else options.id_list(text))
        ]
    if flags.get("meters") is not None:
        for key, names in zip(
            ("meters_out", "meters_back"), read_meters(args.meters, dispatch.instance), strict=True
        ):
            given[key] = given.get(key, []) + names
    if flags.get("fault") and args.no_fault:
        raise InputError("--fault and --no-fault contradict each other. Give one.")
    if flags.get("fault") or flags.get("no_fault"):
        given["fault"] = not args.no_fault
    if given.get("fed_from") == "supply" and "supply" not in map(str.casefold, known):
        given["fed_from"] = None
    if args.action == "correct":  # an empty value takes the old one away
        given |= {key: None for key, value in given.items() if value == ""}
    return given


def _advised(dispatch: Dispatch, args: argparse.Namespace) -> list[Change]:
    from trnrp.dispatch.drafts import crew_named

    if args.patrol_to is not None:
        raise InputError("a patrol needs its first stop. Name it with --to.")
    if args.all and args.crew is not None:
        raise InputError("--all sends every crew that has an order. Leave out --crew.")
    snapshot = dispatch.snapshot(args.time)
    if not args.all and args.crew is None and len(snapshot.scene.crews) > 1:
        raise InputError("name the crew with --crew, or give every advised order with --all.")
    name = None if args.crew is None else crew_named(args.crew, snapshot.scene)
    with progress_bars() as show:
        advised = snapshot.advice(progress=partial(show, "solving")).orders
    if not (orders := [order for order in advised if name in (order.crew, None)]):
        whom = "any crew" if name is None else f'crew "{name}"'
        raise InputError(
            f"there is no advised order for {whom}. To send a crew anyway, name a stop with --to."
        )
    return [
        partial(
            dispatch.send,
            order.crew,
            order.stop,
            patrol_to=order.patrol.end if order.patrol else None,
            time=args.time,
            revision=None if args.dry_run else snapshot.revision + done,
        )
        for done, order in enumerate(orders)
    ]


def _joined(receipts: list[Receipt]) -> Receipt:
    """Several orders given at once read as one entry."""
    return replace(
        receipts[-1],
        entry=" ".join(receipt.entry for receipt in receipts),
        notes=tuple(dict.fromkeys(note for receipt in receipts for note in receipt.notes)),
    )


def _receipt_json(receipts: list[Receipt]) -> dict[str, Any]:
    """A command has no request id, so it is never `repeated`."""
    return {key: value for key, value in exports.as_json(_joined(receipts)).items() if key != "repeated"}


def _advise(snapshot: Snapshot, args: argparse.Namespace, receipts: list[Receipt]) -> None:
    with progress_bars() as show:
        advice = snapshot.advice(progress=partial(show, "solving"))
    if path := getattr(args, "geojson", None):
        write_text(path, exports.geojson(snapshot, advice))
    if not args.json:
        report.print_advice(advice, snapshot, told=receipts[-1].warnings if receipts else ())
        _wrote(args)
        return
    receipt, situation = _receipt_json(receipts) if receipts else {}, snapshot.situation()
    notes = [*receipt.get("notes", ()), *advice.notes]
    warnings = list(dict.fromkeys([*receipt.get("warnings", ()), *advice.warnings]))
    report.print_notes(notes)
    present = {"time": situation.time, "as_of": situation.as_of, "crews": exports.as_json(situation.crews)}
    options.print_json(present | receipt | exports.as_json(advice) | {"notes": notes, "warnings": warnings})


def _status(snapshot: Snapshot, args: argparse.Namespace) -> None:
    with progress_bars() as show:
        progress = partial(show, "simulating storms")
        status = snapshot.status(scenarios=args.scenarios, time_limit=args.time_limit, progress=progress)
    if args.report:
        from trnrp.report.status_page import write_status_report

        write_status_report(status, args.report)
    if args.csv:
        write_text(args.csv, exports.times_csv(status))
    if args.geojson:
        write_text(args.geojson, exports.geojson(snapshot, status))
    if args.json:
        report.print_notes(status.notes)
        options.print_json(exports.as_json(status))
    else:
        report.print_status(status, snapshot.scene.instance.units)
        _wrote(args)


def _log(snapshot: Snapshot, args: argparse.Namespace) -> None:
    log = snapshot.log()
    report.print_notes(snapshot.notes)
    if args.csv:
        write_text(args.csv, exports.log_csv(log))
    if args.json:
        options.print_json(
            {"entries": exports.as_json(log), "revision": snapshot.revision, "notes": snapshot.notes}
        )
    else:
        report.print_log(log)
        _wrote(args)


def _wrote(args: argparse.Namespace) -> None:
    for path in filter(None, (getattr(args, name, None) for name in ("report", "csv", "geojson"))):
        say(f"Wrote {path}.")
