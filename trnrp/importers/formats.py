"""Which format a file is in, and which settings that format has no use for."""

import re
from pathlib import Path

from trnrp.importers.network import Network
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume
from trnrp.instances.foreign import HEAD_BYTES, is_instance_file, refuse_foreign
from trnrp.instances.tables.sheets import is_workbook
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

TABLE, GIS = "a table", "GIS data"
OPENDSS, PANDAPOWER = "an OpenDSS model", "a pandapower network"
MATPOWER, GRAPHML = "a MATPOWER case", "GraphML"

_BY_SUFFIX = {
    ".dss": OPENDSS,
    ".json": PANDAPOWER,
    ".m": MATPOWER,
    ".graphml": GRAPHML,
    ".xml": GRAPHML,
    **dict.fromkeys((".geojson", ".geojsonl", ".geojsons", ".shp", ".gpkg", ".gdb", ".zip"), GIS),
    **dict.fromkeys((".shx", ".dbf", ".prj", ".gdbtable"), GIS),  # parts of one, for a clear refusal
}
_GEOJSON = re.compile(rb'"type"\s*:\s*"Feature(?:Collection)?"|"features"\s*:\s*\[|"esriGeometry')
_FLAGS = {"edge_sheets": "edge-sheet", "open_values": "open-value", "columns": "column"}
_ONLY_FOR = {
    **dict.fromkeys(("edges", "sheet", "edge_sheets"), (TABLE,)),
    **dict.fromkeys(("lines", "switches", "customers", "where", "crs", "tolerance"), (GIS,)),
    "open_values": (TABLE, GIS, GRAPHML),
    "coordinates": (TABLE, OPENDSS, PANDAPOWER, MATPOWER, GRAPHML),
}


def format_of(path: PathLike) -> str:
    """Raises InputError for a format that is known and not read."""
    suffix, head = Path(path).suffix.lower(), b""
    try:
        if Path(path).is_dir():
            return GIS
        if Path(path).is_file():  # a pipe can be read only once
            with open(path, "rb") as file:
                head = file.read(HEAD_BYTES)
    except OSError:
        pass  # the reader says why
    if is_instance_file(head):
        return PANDAPOWER  # as any other JSON, whose reader knows an instance
    if suffix in (".p", ".pkl", ".pickle"):
        raise InputError(
            f"{path}: a pickle can run programs, so it is not read. Save it with pandapower.to_json."
        )
    if suffix not in (".zip", ".xlsx", ".xlsm"):
        refuse_foreign(path, head)
    text = head.replace(b"\0", b"")  # UTF-16 too
    if re.match(rb"\W*\{", text) and _GEOJSON.search(text) and b"pandapower" not in text:
        return GIS
    return _BY_SUFFIX.get(suffix, TABLE)


def read_network(path: PathLike, kind: str, settings: ImportSettings) -> tuple[Network, ImportSettings]:
    """The network, and the settings as they apply to it: a GIS reader may have converted its coordinates."""
    for name, kinds in _ONLY_FOR.items():
        if kind not in kinds and _is_given(name, settings):
            raise InputError(
                f"{path}: is {kind}, so {_flag(name)} has no use. It is for {' or '.join(kinds)}."
            )
    if kind == GIS:
        from trnrp.importers.gis.reader import read_gis

        return read_gis(path, settings)
    if kind == OPENDSS:
        from trnrp.importers.opendss.reader import read_opendss

        return read_opendss(path, settings), settings
    if kind == PANDAPOWER:
        from trnrp.importers.pandapower.reader import read_pandapower

        return read_pandapower(path), settings
    if kind == MATPOWER:
        from trnrp.importers.matpower.reader import read_matpower

        return read_matpower(path, settings), settings
    if kind == GRAPHML:
        from trnrp.importers.graphml import read_graphml

        return read_graphml(path, settings), settings
    from trnrp.importers.tabular import read_tables

    return read_tables(path, settings), settings


def tell_unused(path: PathLike, kind: str, network: Network, settings: ImportSettings) -> None:
    """Say which settings were given in vain. Where that depends on a file's cells, its reader says so."""
    beside = [settings.edges, settings.coordinates, settings.travel_matrix, settings.roads]
    beside = [each for each in (*beside, settings.road_coordinates) if each is not None]
    texts = [each for each in (path, *beside) if each and not is_workbook(each)]
    is_placed = any(bus.position for bus in network.buses.values())
    has_lengths = any(branch.length for branch in network.branches)
    states_lengths = kind == PANDAPOWER
    reasons = {
        "time_limit": kind != OPENDSS and "only OpenDSS runs under one",
        "columns": kind not in (TABLE, GIS, GRAPHML)
        and not settings.roads_are_graphml
        and f"{kind} has no headers",
        "decimal": kind not in (TABLE, GIS, GRAPHML) and not beside and f"{kind} has decimal points",
        "encoding": (not texts or (kind in (PANDAPOWER, GRAPHML) and not texts[1:]))
        and "the file states its own",
        "length_unit": not settings.roads
        and (
            "the file gives no lengths" if not has_lengths else states_lengths and "the file states its own"
        ),
        "coordinate_unit": not is_placed and "the nodes have no coordinates",
        "swap_xy": not is_placed and "the nodes have no coordinates",
    }
    for name, reason in reasons.items():
        if reason and _is_given(name, settings):
            assume(f"{_flag(name)} is not used: {reason}.")
    if (
        is_placed
        and network.coordinate_unit
        and settings.coordinate_unit not in (None, network.coordinate_unit)
    ):
        assume(
            f"The coordinates are marked as {network.coordinate_unit}, and --coordinate-unit overrides that."
        )
    if settings.outages is not None and any(bus.dark is not None for bus in network.buses.values()):
        assume("The outage file replaces the status column.")


def _is_given(name: str, settings: ImportSettings) -> bool:
    value = getattr(settings, name)
    return value != getattr(ImportSettings(), name) and value not in ([], "")


def _flag(name: str) -> str:
    return f"--{_FLAGS.get(name, name.replace('_', '-'))}"
