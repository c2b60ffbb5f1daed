"""The entry point: find the subcommand, run it, and turn errors into exit statuses.

A subcommand's module has `add_arguments(parser)` and `run(args) -> exit status`. It imports the solvers
inside `run`, which keeps `--help` instant.
"""

import argparse
import importlib
import sys
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from trnrp import __version__
from trnrp.commands.options import refuse_to_overwrite_inputs
from trnrp.commands.parser import Parser
from trnrp.commands.streams import OutputError, guarded_streams
from trnrp.instances.assumptions import Assumption
from trnrp.runtime.compiling import Watcher, watching_compiler
from trnrp.runtime.errors import InputError
from trnrp.runtime.garbage import collect_seldom

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141

COMMANDS = {
    "certify": "say how far each policy is from optimal",
    "generate": "make a random instance as in the paper",
    "import": "turn a spreadsheet or a feeder model into an instance",
    "solve": "find the optimal expected cost and policy",
    "train": "train a lookup table by approximate dynamic programming",
    "evaluate": "compare policies on the same storms",
    "offline": "find the best route when the faults are known",
    "experiment": "run the paper's grid of instances, or a part of it",
    "dispatch": "advise crews through a live outage",
    "serve": "run the web console of a live outage",
    "plot": "draw a network, restoration curves, a learning curve or an experiment",
}


def module_of(command: str) -> str:
    return f"trnrp.commands.{'import_' if command == 'import' else command}"


def build_parser(commands: Sequence[str]) -> argparse.ArgumentParser:
    """A parser that lists every subcommand and knows the flags of these."""
    parser = Parser(
        prog="trnrp",
        description="Route repair crews through a dark feeder, and certify how good a policy is.",
    )
    parser.add_argument("--version", action="version", version=f"trnrp {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        subparser = subparsers.add_parser(name, help=summary, description=description)
        if name in commands:
            importlib.import_module(module_of(name)).add_arguments(subparser)
            subparser.add_argument("--json", action="store_true", help="print one JSON object, nothing else")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # the process is ours
        collect_seldom()
    words = list(sys.argv[1:] if arguments is None else arguments)
    with guarded_streams():
        try:
            return _run(words)
        except InputError as error:
            return _fail(f"error: {error}", BAD_INPUT)
        except MemoryError:
            return _fail("error: the memory ran out. Use a smaller outage or fewer jobs.", BAD_INPUT)
        except KeyboardInterrupt:
            return _fail("Interrupted.", INTERRUPTED)
        except OutputError as error:
            if error.broken_pipe:
                return BROKEN_PIPE
            kept = "What was already saved or recorded is kept."
            return _fail(f"error: standard output cannot be written: {error}. {kept}", BAD_INPUT)
        except OSError as error:  # of the machine, such as a full folder for temporary files
            place = f"{error.filename}: " if error.filename else ""
            return _fail(f"error: {place}{error.strerror or error}.", BAD_INPUT)


def _run(words: list[str]) -> int:
    try:
        args = build_parser(words[:1]).parse_args(words or ["--help"])
        refuse_to_overwrite_inputs(args)
        notice = _compile_notice(in_logs=args.command == "certify")
        with warnings.catch_warnings(action="always", category=Assumption), watching_compiler(notice):
            warnings.showwarning = _show_warning
            status: int = importlib.import_module(module_of(args.command)).run(args)
        return status
    finally:
        sys.stdout.flush()


def _compile_notice(in_logs: bool) -> Watcher:
    """A bar in a terminal. Elsewhere one line, but only from a command that logs its progress in any case."""
    in_terminal = sys.stderr.isatty()

    def notice() -> AbstractContextManager[object]:
        nonlocal in_logs
        from trnrp.report.terminal import COMPILING, compiling_bar

        if in_terminal:
            return compiling_bar()
        if in_logs:
            print(COMPILING, file=sys.stderr, flush=True)
            in_logs = False
        return nullcontext()

    return notice


def _show_warning(message: object, *origin: object, **more: object) -> None:
    from trnrp.report.terminal import warn

    warn(f"note: {message}")


def _fail(message: str, status: int) -> int:
    from trnrp.report.terminal import warn

    warn(message)
    return status
