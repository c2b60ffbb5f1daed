"""`trnrp serve`."""

import argparse
import gc
import signal
import sys
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from trnrp.commands import options
from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra

if TYPE_CHECKING:
    from trnrp.console.room import StormRoom

DEFAULT_PORT = 8765


def add_arguments(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    meaning = "the outage's journal; if there is none yet, the console starts it"
    either.add_argument("--journal", metavar="FILE", help=meaning)
    either.add_argument("--demo", action="store_true", help="play a hidden storm on a built-in feeder")
    meaning = f"0 takes any that is free (default: {DEFAULT_PORT})"
    parser.add_argument("--port", type=_port, default=DEFAULT_PORT, metavar="P", help=meaning)
    meaning = "the address to listen on (default: 127.0.0.1, for this machine alone)"
    parser.add_argument("--host", default="127.0.0.1", metavar="ADDRESS", help=meaning)
    meaning = "another host name by which browsers reach the console; repeat for more"
    parser.add_argument("--allow-host", action="append", default=[], metavar="NAME", help=meaning)
    meaning = "an instance to offer where the console starts the journal; repeat for more"
    parser.add_argument("--network", action="append", default=[], metavar="INSTANCE", help=meaning)
    meaning = f"{options.POLICY_HELP} (default: the journal's, and planner for a new one)"
    parser.add_argument("--policy", metavar="P", help=meaning)
    meaning = "with --demo: that many crews, or their table (default: 4)"
    parser.add_argument("--crews", type=options.crew_source, metavar="N|FILE", help=meaning)
    meaning = "with --demo: which storm to play (default: 0)"
    parser.add_argument("--seed", type=options.whole_number, metavar="S", help=meaning)


def _port(text: str) -> int:
    if (port := options.whole_number(text)) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return port


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    for module in ("fastapi", "uvicorn"):
        require_extra("console", module, "trnrp serve")
    from trnrp.console import server
    from trnrp.console.app import create_app
    from trnrp.report.terminal import say, warn

    with server.listen(args.host, args.port) as listener, closing(_room(args)) as room:
        address, port = listener.getsockname()[:2]
        access = server.access_for(args.host, address, args.allow_host)
        app, url = create_app(room, access), server.address_of(listener, access)
        if not (address.startswith("127.") or address == "::1"):
            warn("note: other machines can reach the console, and its traffic is not encrypted.")
        if args.json:
            journal = None if args.demo else str(room.journal)
            options.print_json({"url": url, "port": port, "token": access.token, "journal": journal})
        else:
            say(f"Open {url}")
            say(f"{room.describe()} Whoever has that address can make entries. Ctrl-C stops the console.")
        sys.stdout.flush()
        _favour_quick_answers()
        with suppress(ValueError):  # outside the main thread
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up too
        try:
            server.server_of(app).run([listener])
        except KeyboardInterrupt:
            warn("Stopped." if args.demo else "Stopped. Every confirmed entry is in the journal.")
    return 0


def _favour_quick_answers() -> None:
    sys.setswitchinterval(0.0005)  # how long a report waits for the planner to give up the interpreter
    gc.set_threshold(20_000, 20, 50)  # with numba loaded, a full collection stops all for a tenth of a second


def _check_flags(args: argparse.Namespace) -> None:
    if args.demo and (args.network or args.policy):
        raise InputError(
            "--demo has its own feeder and plays against the planner. Drop --network and --policy."
        )
    if not args.demo and (args.crews is not None or args.seed is not None):
        raise InputError("--crews and --seed are for --demo. A journal has its own, and crews can join it.")
    if not args.host.strip():
        raise InputError("--host is empty. Give an address, such as 127.0.0.1, or 0.0.0.0 for every one.")
    for name in args.allow_host:
        if not name or set(name) & set(":/* "):
            raise InputError(f'--allow-host is "{name}". Give a bare name, such as storm.example.org.')


def _room(args: argparse.Namespace) -> "StormRoom":
    from trnrp.console.room import StormRoom
    from trnrp.importers.load import load_instance

    if args.demo:
        from trnrp.console.demo import DemoRoom

        return DemoRoom(4 if args.crews is None else args.crews, args.seed or 0)
    return StormRoom(args.journal, args.policy, {source: load_instance(source) for source in args.network})
