"""`trnrp import`."""

import argparse
import shlex
from typing import TYPE_CHECKING, Any

from trnrp.commands import options
from trnrp.runtime.errors import InputError

if TYPE_CHECKING:
    from trnrp.importers.convert import Imported

_LENGTH_UNITS = ("m", "km", "ft", "kft", "mi")
_MOST_NODES_TO_CERTIFY = 24


def _column(text: str) -> tuple[str, str]:
    field, equals, header = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not FIELD=HEADER")
    return field.strip().lower().replace("-", "_").replace(" ", "_"), header.strip()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, xlsx, an OpenDSS .dss, pandapower .json, or GraphML"
    )
    parser.add_argument("--out", required=True, metavar="INSTANCE", help="the instance file to write")
    options.add_outages(parser)
    options.add_time_limit(parser, "seconds that OpenDSS may take", 300)

    add = parser.add_argument_group("the network").add_argument
    add("--edges", metavar="FILE", help="an edge list, for a node table without parents")
    add(
        "--source",
        dest="sources",
        action="append",
        default=[],
        metavar="ID",
        help="a node on live supply; repeats",
    )
    add("--break-loops", action="store_true", help="cut loops, and say where")

    add = parser.add_argument_group("values that the file lacks").add_argument
    add("--fault-probability", type=options.probability, metavar="P", help="of each node")
    add(
        "--fault-rate",
        type=options.non_negative,
        metavar="R",
        help="faults a km of the line feeding each node",
    )
    add("--repair-time", type=options.non_negative, metavar="S", help="minutes")
    add("--weight", choices=("customers", "kw", "nodes"), help="default: the first that the file has")

    add = parser.add_argument_group("travel").add_argument
    add("--coordinates", metavar="FILE", help="id, x and y of each node")
    add("--coordinate-unit", choices=(*_LENGTH_UNITS, "degrees", "drawing"), help="default: inferred")
    add("--length-unit", choices=_LENGTH_UNITS, help="of lengths that state none")
    add("--swap-xy", action="store_true", help="exchange the two coordinates")
    add("--travel", choices=("straight", "lines"), help="default: straight on a map, else along the lines")
    add("--travel-matrix", metavar="FILE", help="minutes from each row to each column")
    add("--roads", metavar="FILE", help="an edge list, or GraphML as OSMnx saves it")
    add("--road-coordinates", metavar="FILE", help="id, x and y of the junctions of --roads")
    add("--speed", metavar="KMH", help="such as 40 or 25mph (default: 30 km/h)")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--depot", metavar="ID", help="the node where the crew starts (default: the source)")
    add(
        "--depot-at",
        dest="depot",
        type=float,
        nargs=2,
        metavar=("X", "Y"),
        help="or a point; longitude first",
    )

    add = parser.add_argument_group("how the files are written").add_argument
    add(
        "--column",
        dest="columns",
        type=_column,
        action="append",
        default=[],
        metavar="FIELD=HEADER",
        help="repeats",
    )
    add("--sheet", metavar="NAME", help="the sheet that holds the nodes")
    add("--encoding", metavar="NAME", help="such as cp1251 (default: detected)")
    add("--decimal", choices=("point", "comma"), help="the decimal mark (default: detected)")


def run(args: argparse.Namespace) -> int:
    from dataclasses import fields

    from trnrp.importers.convert import import_network
    from trnrp.importers.settings import ImportSettings
    from trnrp.instances.file import save_instance
    from trnrp.report.terminal import progress_bars
    from trnrp.runtime.files import check_writable

    check_writable(args.out)
    if args.out.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".dss", ".graphml")):
        raise InputError(f"{args.out}: an instance is JSON. Give --out a name that ends in .json.")
    settings = {field.name: getattr(args, field.name) for field in fields(ImportSettings)}
    settings["columns"] = dict(args.columns)
    with progress_bars() as show:
        imported = import_network(args.file, progress=lambda share: show("Importing", share), **settings)
    save_instance(imported.instance, args.out)
    findings = _findings(imported) | {"out": args.out}
    if args.json:
        options.print_json(findings)
    else:
        _print(findings, imported.instance.units.weight)
    return 0


def _findings(imported: "Imported") -> dict[str, Any]:
    instance = imported.instance
    return {
        "name": instance.name,
        "nodes": len(instance),
        "depth": int(instance.tree.depth.max()),
        "sources": [node.id for node in instance.nodes if node.parent is None],
        "loads": imported.loads,
        "kw": imported.kw,
        "total_weight": float(instance.customers.sum()),
        "dark": sum(len(instance.tree.subtree(top)) for top in instance.first_faults),
        "cost_unit": instance.units.cost,
        "unconnected": list(imported.unconnected),
        "cut": [dict(zip(("element", "from", "to"), cut, strict=True)) for cut in imported.cut],
        "assumptions": list(imported.assumptions),
    }


def _print(found: dict[str, Any], weight: str) -> None:
    from trnrp.instances.assumptions import counted, some
    from trnrp.report.terminal import say

    demand = "" if found["kw"] is None else f", {found['kw']:,.0f} kW"
    unit = f"; costs are in {found['cost_unit']}" if found["cost_unit"] else ""
    say(f"Wrote {found['out']}.", "bold")
    say(
        f"  Network: {counted(found['nodes'], 'node')}, depth {found['depth']}, fed from "
        f"{some(found['sources'])}"
    )
    say(f"  Demand:  {counted(found['loads'], 'load')}{demand}")
    say(f"  Weight:  {found['total_weight']:,.0f} {weight}{unit}")
    say(
        "  Outage:  "
        f"{'every node' if found['dark'] == found['nodes'] else counted(found['dark'], 'node')} dark"
    )
    lists = {
        "Cut to break loops": [
            f"{cut['element']}, between {cut['from']} and {cut['to']}" for cut in found["cut"]
        ],
        "Assumed": found["assumptions"],
    }
    for title, lines in lists.items():
        if lines:
            say()
            say(title, "bold")
        for line in lines:
            say(f"  - {line}")
    say()
    say("Next", "bold")
    out = shlex.quote(found["out"])
    if found["dark"] <= _MOST_NODES_TO_CERTIFY:
        say(f"  trnrp certify {out}")
    else:
        say(f"  trnrp evaluate {out} --policy planner --policy greedy")
        say(f"  trnrp certify {out} --outages DARK_NODES.txt")
    say(f"  trnrp plot {out} --out network.png")
