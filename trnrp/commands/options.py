"""Flags that several subcommands share, so that each means the same everywhere."""

import argparse
import json
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Number = TypeVar("Number", int, float)

POLICY_HELP = (
    "optimal, planner, greedy, ps, nn, an ADP method (nrr, snrr, sa1, sa2, sa3), a saved policy, "
    "or FILE.py:CLASS"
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
    return int(positive(text) * 1e9)


def id_list(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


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


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))
