"""The first promise: public names, arguments, flags and JSON keys stay. surface.txt may only grow.

`make surface` adds to it whatever has become public.
"""

import argparse
import inspect
from pathlib import Path
from typing import Unpack, get_args, get_origin

import trnrp
from tests.public_api import annotations, entries
from tests.support import DATA
from trnrp.commands.main import COMMANDS, build_parser
from trnrp.importers.settings import ImportSettings

RUNS = [
    "generate --nodes 6 --fault-probability 0.9 --repair-time 0 --seed 2 --out six.json",
    "import nodes.csv --fault-probability 0.5 --repair-time 1 --out imported.json",
    "solve six.json",
    "train six.json --method sa3 --episodes 10 --out table",
    "evaluate six.json --policy ps --scenarios 2 --routes",
    "offline six.json --faults all",
    "certify six.json --policy ps --scenarios 2 --jobs 1",
    "experiment --nodes 4 --fault-probability 0.5 --policy ps --scenarios 2 --jobs 1 --out grid",
    "plot six.json --out six.svg",
    "dispatch start six.json --journal storm",
    "dispatch record --journal storm --at 1 --still-dark 2,3",
    "dispatch next --journal storm",
    "dispatch status --journal storm --scenarios 20",
    "dispatch undo --journal storm",
    "solve six.json --crews 2",
    "offline six.json --crews 2 --faults all",
    "evaluate six.json --crews 2 --policy scout --scenarios 2 --routes",
    "evaluate six.json --crews 1,2 --policy scout --scenarios 2",
    "certify six.json --crews 2 --policy scout --scenarios 2 --jobs 1",
    "dispatch start six.json --journal fleet --crews 2 --policy scout --time 2026-01-05T21:00+00:00",
    "dispatch send --journal fleet --crew 1 --to 1 --time 2026-01-05T21:01+00:00",
    "dispatch arrive --journal fleet --crew 1 --at 1 --time 2026-01-05T21:05+00:00",
    "dispatch record --journal fleet --crew 1 --at 1 --still-dark 2,3 --time 2026-01-05T21:10+00:00",
    "dispatch next --journal fleet --time 2026-01-05T21:10+00:00",
    "dispatch status --journal fleet --scenarios 20 --time 2026-01-05T21:10+00:00",
    "dispatch log --journal fleet",
]


def arguments(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if get_origin(each.annotation) is Unpack:  # callers know its keys, and not its name or its place
            yield from (f"{name} keyword {key}" for key in annotations(*get_args(each.annotation)))
            continue
        default = (
            "" if each.default is each.empty else f"={getattr(each.default, '__name__', repr(each.default))}"
        )
        yield f"{name} {'keyword' if each.kind is each.KEYWORD_ONLY else place} {each.name}{default}"


def python_surface():
    for entry in entries():
        if entry.is_importable:
            is_called = entry.is_constructed or inspect.isfunction(entry.target)
            yield from arguments(entry.name, entry.target) if is_called else [entry.name]
        yield from (f"{entry.name}.{name}" for name in entry.attributes)
        for method in entry.methods:
            yield from arguments(f"{entry.name}.{method}", getattr(entry.target, method))
    # It takes these as **settings.
    yield from arguments("import_network", ImportSettings)


def flags(prefix, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from flags(f"{prefix} {name}", subparser)
        elif action.dest != "help":
            flag = f"{prefix} {action.option_strings[-1] if action.option_strings else action.dest.upper()}"
            yield (
                flag
                if action.default in (None, False, argparse.SUPPRESS)
                else f"{flag} default {action.default}"
            )
            yield from (f"{flag} {choice}" for choice in action.choices or ())


def keys(prefix, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{prefix}.{key}"
            yield from keys(f"{prefix}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from keys(prefix, inner)


def surface(cli):
    Path("nodes.csv").write_text("id,parent,x,y\na,,0,0\nb,a,3,4\n")
    lines = {*python_surface(), *flags("trnrp", build_parser(COMMANDS))}
    for words in map(str.split, RUNS):
        command = " ".join(words[: 2 if words[0] == "dispatch" else 1])
        outcome = cli(*words, "--json")
        assert outcome.status == 0, outcome.err
        fleet = " --crews" * ("--crews" in words and words[0] != "dispatch")  # whose keys are always the same
        lines.update(keys(f"json {command}{fleet} ", outcome.json))
    return lines


def test_the_public_surface_is_as_pinned(cli, request):
    pinned, now = set((DATA / "surface.txt").read_text().splitlines()), surface(cli)
    assert sorted(pinned - now) == [], "these were promised"
    if request.config.getoption("--pin-surface"):
        (DATA / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(now)))
    else:
        assert sorted(now - pinned) == [], "if these are to be public for good, pin them with `make surface`"


def test_every_lazy_name_is_declared():
    assert sorted(name for names in trnrp._HOMES.values() for name in names) == sorted(
        [*trnrp.__all__, "RestorationEnv"]
    )
