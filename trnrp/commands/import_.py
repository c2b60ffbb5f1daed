"""`trnrp import`."""

import argparse
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trnrp.commands import options
from trnrp.runtime.errors import InputError

if TYPE_CHECKING:
    from trnrp.importers.convert import Imported
    from trnrp.importers.radial import Radial
    from trnrp.importers.settings import ImportSettings
    from trnrp.importers.survey import Survey

_LENGTH_UNITS = ("m", "km", "ft", "kft", "mi")
_MOST_NODES_TO_CERTIFY = 24
_MOST_GAPS_SHOWN = 5
_NOT_INSTANCES = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".dss",
    ".graphml",
    ".m",
    ".geojson",
    ".shp",
    ".gpkg",
    ".zip",
)


def _column(text: str) -> tuple[str, str]:
    field, equals, header = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not FIELD=HEADER")
    return field.strip().lower().replace("-", "_").replace(" ", "_"), header.strip()


def _condition(text: str) -> tuple[str, str]:
    field, equals, value = text.partition("=")
    if not equals or not field.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not FIELD=VALUE")
    return field.strip(), value.strip()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes a western position, as in --source -73.2,44.5, for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV or xlsx; GeoJSON, a shapefile, a GeoPackage, a .gdb, or a folder or zip of those; "
        "an OpenDSS .dss, pandapower .json, MATPOWER .m, or GraphML",
    )
    parser.add_argument("--out", required=True, metavar="INSTANCE", help="the instance file to write")
    parser.add_argument("--plot", metavar="FILE", help="draw the pieces, gaps and loops: .png, .svg or .pdf")
    options.add_outages(parser)
    options.add_time_limit(parser, "seconds that OpenDSS may take", 300)

    add = parser.add_argument_group("the network").add_argument
    add("--edges", metavar="FILE", help="an edge list, for a node table without parents")
    add(
        "--source",
        dest="sources",
        action="append",
        default=[],
        metavar="ID|X,Y",
        help="a node on live supply, or its position with longitude first; repeats",
    )
    add("--break-loops", action="store_true", help="cut loops, and say where")
    _add_repeated(add, "--open-value", "VALUE", "the switch state that means open", dest="open_values")

    add = parser.add_argument_group("GIS layers: each a file, or a layer of FILE").add_argument
    _add_repeated(add, "--lines", "FILE|LAYER", "lines (default: the only layer of lines)")
    _add_repeated(add, "--switches", "FILE|LAYER", "switches, regulators and other points that act as edges")
    _add_repeated(add, "--customers", "FILE|LAYER", "customers, meters or transformers")
    _add_repeated(add, "--where", "FIELD=VALUE", "keep only these features", type=_condition)
    add("--tolerance", type=options.non_negative, metavar="M", help="the widest gap to close (default: 1 m)")
    add("--crs", metavar="EPSG:CODE", help="the coordinate system (default: the file's own)")

    add = parser.add_argument_group("values that the file lacks").add_argument
    add("--fault-probability", type=options.probability, metavar="P", help="of each node")
    add(
        "--fault-rate",
        type=options.non_negative,
        metavar="R",
        help="faults a km of the line feeding each node",
    )
    add("--repair-time", type=options.non_negative, metavar="S", help="minutes")
    add(
        "--inspection-time", type=options.non_negative, metavar="T", help="minutes at every stop (default: 0)"
    )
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
    add(
        "--depot",
        metavar="ID",
        help="the node, or row of the travel matrix, where the crew starts (default: the source)",
    )
    add(
        "--depot-at",
        dest="depot",
        type=float,
        nargs=2,
        metavar=("X", "Y"),
        help="or a point; longitude first",
    )

    add = parser.add_argument_group("how the files are written").add_argument
    _add_repeated(add, "--column", "FIELD=HEADER", "the column of a field", dest="columns", type=_column)
    add("--sheet", metavar="NAME", help="the sheet that holds the nodes")
    _add_repeated(add, "--edge-sheet", "NAME", "a sheet that holds lines", dest="edge_sheets")
    add("--encoding", metavar="NAME", help="such as cp1251 (default: detected)")
    add("--decimal", choices=("point", "comma"), help="the decimal mark (default: detected)")


def _add_repeated(add: Any, flag: str, metavar: str, meaning: str, **more: Any) -> None:
    add(flag, action="append", default=[], metavar=metavar, help=f"{meaning}; repeats", **more)


def run(args: argparse.Namespace) -> int:
    from trnrp.importers.convert import convert
    from trnrp.instances.file import save_instance
    from trnrp.report.terminal import progress_bars
    from trnrp.runtime.files import check_writable

    check_writable(args.out)
    if args.out.lower().endswith(_NOT_INSTANCES) or _is_layer(args.out):
        raise InputError(
            f"{args.out}: an instance is JSON of its own kind. Give --out a new name that ends in .json."
        )
    settings, surveys = _settings(args), []
    if args.plot:
        from trnrp.runtime.extras import require_extra

        require_extra("plot", "matplotlib", "--plot")
        from trnrp.report.canvas import check_picture_path
        from trnrp.report.survey_plot import plot_survey

        check_picture_path(args.plot)

    def look(survey: "Survey", radial: "Radial") -> None:
        surveys.append(survey)
        if args.plot:
            plot_survey(survey, radial, survey.network.name or Path(args.file).stem, args.plot)

    with progress_bars() as show:
        imported = convert(args.file, settings, lambda share: show("Importing", share), look)
    save_instance(imported.instance, args.out)
    findings = _findings(imported) | {"out": args.out}
    if args.json:
        options.print_json(findings)
    else:
        _print(findings, imported, _gap_lines(imported, surveys[0]), args.plot)
    return 0


def _is_layer(path: str) -> bool:
    """GeoJSON may be named .json, and lie in the folder that is read."""
    from trnrp.importers.formats import GIS, format_of

    return Path(path).is_file() and format_of(path) == GIS


def _settings(args: argparse.Namespace) -> "ImportSettings":
    from dataclasses import fields

    from trnrp.importers.settings import ImportSettings

    columns: dict[str, str] = {}
    for field, header in args.columns:
        if columns.setdefault(field, header) != header:
            raise InputError(f'--column names both "{columns[field]}" and "{header}" for {field}. Keep one.')
    where: dict[str, list[str]] = {}
    for field, value in args.where:
        where.setdefault(field, []).append(value)
    given: dict[str, Any] = {field.name: getattr(args, field.name) for field in fields(ImportSettings)}
    given.update(columns=columns, where=where)
    return ImportSettings(**given)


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
        "pieces": imported.pieces,
        "gaps": [gap._asdict() for gap in imported.gaps],
        "cut": [dict(zip(("element", "from", "to"), cut, strict=True)) for cut in imported.cut],
        "assumptions": list(imported.assumptions),
    }


def _gap_lines(imported: "Imported", survey: "Survey") -> list[str]:
    from trnrp.importers.plane import spelt
    from trnrp.runtime.words import counted

    return [
        f"{survey.plane.width(gap.width)} at {spelt(gap.position, survey.plane.unit)}, from "
        f'"{gap.supplied_node}" '
        f'to "{gap.node}", cuts off {counted(gap.nodes, "nodes")}'
        + (f" and {counted(round(gap.customers), 'customers')}" if gap.customers else "")
        + (
            "; they touch and do not join: another feeder, or a switch that is missing"
            if gap.width < 0.01
            else ""
        )
        for gap in imported.gaps[:_MOST_GAPS_SHOWN]
    ]


def _print(found: dict[str, Any], imported: "Imported", gaps: list[str], plot: str | None) -> None:
    from trnrp.instances.assumptions import some
    from trnrp.report.terminal import say
    from trnrp.runtime.words import counted

    demand = "" if found["kw"] is None else f", {found['kw']:,.0f} kW"
    unit = f"; costs are in {found['cost_unit']}" if found["cost_unit"] else ""
    instance = imported.instance
    say(f"Wrote {found['out']}{f' and {plot}' if plot else ''}.", "bold")
    say(
        f"  Network: {counted(found['nodes'], 'nodes')}, depth {found['depth']}, fed from "
        f"{some(found['sources'])}"
    )
    say(f"  Demand:  {counted(found['loads'], 'loads')}{demand}")
    say(f"  Weight:  {found['total_weight']:,.0f} {instance.units.weight}{unit}")
    if instance.has_priorities:
        say(f"           {instance.weight.sum():,.0f} with their priorities, which the costs count")
    if imported.pieces:
        pieces = f"{counted(len(imported.unconnected), 'nodes')} in {counted(imported.pieces, 'pieces')}"
        say(
            f"  Omitted: {pieces} that no source "
            f"reaches{'; --plot FILE.png draws them' * bool(gaps and not plot)}"
        )
    say(
        "  Outage:  "
        f"{'every node' if found['dark'] == found['nodes'] else counted(found['dark'], 'nodes')} dark"
    )
    lists = {
        "Nearest gaps": gaps,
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
