"""Flags that several subcommands share, so that each means the same everywhere."""

import argparse
import itertools
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from trnrp.runtime.errors import InputError

if TYPE_CHECKING:
    from trnrp.model.scenario import Scenario
    from trnrp.model.state import State

Number = TypeVar("Number", int, float)

_OUTPUTS = ("out", "report", "write_model", "plot", "csv", "geojson")
_INPUTS = (
    "instance",
    "instances",
    "outages",
    "policy",
    "crews",
    "scenario_file",
    "journal",
    "meters",
    "file",
    "edges",
    "lines",
    "switches",
    "customers",
    "coordinates",
    "travel_matrix",
    "roads",
    "road_coordinates",
)

POLICY_HELP = (
    "optimal, planner, greedy, ps, nn, scout (with --crews), an ADP method (nrr, snrr, sa1, sa2, sa3), "
    "a saved policy, or FILE.py:CLASS"
)


def _ranged(kind: type[Number], allowed: Callable[[Number], bool], wanted: str) -> Callable[[str], Number]:
    def parse(text: str) -> Number:
        try:
            if allowed(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")

    return parse


count = _ranged(int, lambda value: 1 <= value < 2**62, "a whole number from 1 up")
whole_number = _ranged(int, lambda value: 0 <= value < 2**62, "a whole number from 0 up")
positive = _ranged(float, lambda value: 0 < value < math.inf, "a number above 0")
non_negative = _ranged(float, lambda value: 0 <= value < math.inf, "a number from 0 up")
probability = _ranged(float, lambda value: 0 <= value <= 1, "a probability from 0 to 1")


def gigabytes(text: str) -> int:
    return max(1, int(min(positive(text), 1e9) * 1e9))


def id_list(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def named_faults(start: "State", lists: list[str]) -> "Scenario":
    """The scenario that each --faults adds to: all, or a list of ids. An id with a comma stands alone."""
    from trnrp.model.scenario import scenario_of

    known = set(start.instance.ids)
    names = [name for text in lists if text != "all" for name in ([text] if text in known else id_list(text))]
    return scenario_of(start, names).union(start.stops.tolist() if "all" in lists else ())


def note_unused(args: argparse.Namespace, destinations: Iterable[str], reason: str) -> None:
    """Say which of these values were given in vain. `reason` completes "--flag is not used: "."""
    from trnrp.report.terminal import warn

    for destination in destinations:
        if flag := args.given.get(destination):
            warn(f"note: {flag} is not used: {reason}.")


def add_instance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="an instance file, a node table or an example")
    add_outages(parser)


def add_outages(parser: argparse.ArgumentParser) -> None:
    def meters(path: str) -> object:
        from trnrp.instances.outage import Meters

        return Meters(path)

    either = parser.add_mutually_exclusive_group()
    either.add_argument("--outages", metavar="FILE", help="the dark nodes (default: as in the instance)")
    either.add_argument(
        "--meters",
        dest="outages",
        type=meters,
        metavar="FILE",
        help="like --outages, where only customers' meters report",
    )


def crew_source(text: str) -> int | str:
    """A number of crews, or the path of their table."""
    return int(text) if re.fullmatch(r"\s*[-+]?[0-9]{1,100}\s*", text) else text


def add_crews(parser: argparse.ArgumentParser) -> None:
    meaning = "that many crews at the depot, or a table of crew, start and ready at (default: one crew)"
    parser.add_argument("--crews", type=crew_source, metavar="N|FILE", help=meaning)


def add_policies(parser: argparse.ArgumentParser, default: str) -> None:
    meaning = f"{POLICY_HELP}; repeat for more (default: {default})"
    parser.add_argument("--policy", action="append", metavar="P", help=meaning)


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="FILE.html", help="also write a self-contained page")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=whole_number, default=0, metavar="S", help="random seed (default: 0)")


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=count, metavar="J", help="processes (default: one a core)")


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")


def add_time_limit(parser: argparse.ArgumentParser, meaning: str, default: float | None = None) -> None:
    shown = "none" if default is None else f"{default:g}"
    parser.add_argument(
        "--time-limit", type=positive, default=default, metavar="S", help=f"{meaning} (default: {shown})"
    )


def add_memory_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--memory-limit", type=gigabytes, metavar="GB", help="default: what is available")


def refuse_to_overwrite_inputs(args: argparse.Namespace) -> None:
    """Or to write two results to one file."""

    def paths(names: tuple[str, ...]) -> list[str]:
        values = [getattr(args, name, None) or [] for name in names]
        listed = [each for value in values for each in (value if isinstance(value, list) else [value])]
        return [os.fspath(each) for each in listed if isinstance(each, str | os.PathLike)]

    outputs, inputs = paths(_OUTPUTS), [re.sub(r"(?<=\.py):\w+$", "", path) for path in paths(_INPUTS)]
    for written, read in itertools.product(filter(os.path.isfile, outputs), filter(os.path.isfile, inputs)):
        if os.path.samefile(written, read):
            raise InputError(f"{written}: is an input of this command, and would be lost. Name another file.")
    for one, other in itertools.combinations(outputs, 2):
        if os.path.realpath(one) == os.path.realpath(other):
            raise InputError(f"{other}: is named for two results, and one would be lost. Name another file.")


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))
