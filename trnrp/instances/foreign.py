"""Formats that are recognised but not read, each with what to export instead."""

import re
from pathlib import Path
from typing import NamedTuple

from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

HEAD_BYTES = 20_000
_SECTIONS = "a table of sections with from node, to node, length and customers, as CSV or .xlsx"
_GIS = "Export its lines as GeoJSON, a shapefile or a GeoPackage."


class _Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    mark: bytes | None  # a pattern that finds it in the head of a file of any name
    advice: str


_FORMATS = [
    _Format(
        "a GridLAB-D model",
        (".glm",),
        rb"(?m)^\s*(?:module\s+powerflow\s*[;{]|object\s+(?:node|overhead_line|triplex_\w+)[:\d\s]*\{)",
        f"Convert it to OpenDSS, or export {_SECTIONS}.",
    ),
    _Format(
        "a CYME file",
        (".sxst", ".xst"),
        rb"(?m)^(?:CYM(?:E|DIST)_(?:VERSION|REVISION)\s*=|FORMAT_(?:NODE|SECTION|LOADS|CUSTOMERLOADS)=)"
        rb"|<Cyme[ >]",
        f"From CYME, export the sections as a shapefile, or {_SECTIONS}. Or convert it to OpenDSS.",
    ),
    _Format(
        "a CIM (IEC 61970) model",
        (),
        rb"xmlns:\w+\s*=\s*[\"']https?://(?:iec\.ch/TC57/|cim\.ucaiug\.io/)",
        f"Convert it to OpenDSS or to pandapower's JSON, or export {_SECTIONS}.",
    ),
    _Format(
        "a Synergi model",
        (),
        rb"(?is)\A\W*<\?xml.{0,600}<\w*Syner(?:gi|gee)|<InstSection[ >]",
        f"From Synergi, export the sections as a shapefile, or {_SECTIONS}. Or convert it to OpenDSS.",
    ),
    _Format(
        "an Access database, as Synergi and CYME keep their models in",
        (".mdb", ".accdb"),
        rb"(?s)\A.{4}Standard (?:Jet|ACE) DB",
        f"Export {_SECTIONS}: in Synergi that is the table InstSection. Or export shapefiles.",
    ),
    _Format(
        "a PowerFactory file", (".pfd", ".dgs"), rb"(?m)^\$\$(?:General|ElmTerm);", f"Export {_SECTIONS}."
    ),
    _Format("a MATLAB data file", (".mat",), rb"\AMATLAB \d", "Save the case as a .m file, with savecase."),
    _Format("a KML map", (".kml", ".kmz"), rb"<kml[ >]", _GIS),
    _Format("a CAD drawing", (".dxf", ".dwg", ".dgn"), None, _GIS),
    _Format("a GML or MapInfo layer", (".gml", ".mif"), None, _GIS),
    _Format("TopoJSON", (".topojson",), rb'\A\W*\{\s*"type"\s*:\s*"Topology"', _GIS),
]


def is_instance_file(head: bytes) -> bool:
    """One may have any name."""
    return bool(re.match(rb'\W*\{\s*"format"\s*:\s*"trnrp-instance"', head))


def refuse_foreign(path: PathLike, data: bytes) -> None:
    """Raise InputError if the name or the first bytes of a file show one of these formats."""
    head, suffix = data[:HEAD_BYTES], Path(path).suffix.lower()
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.decode("utf-16", "ignore").encode()
    if is_instance_file(head):
        return
    for known in _FORMATS:
        if suffix in known.suffixes or (known.mark and re.search(known.mark, head)):
            raise InputError(f"{path}: is {known.name}, which trnrp does not read. {known.advice}")
