"""pandapower's JSON, read as plain data. Its own reader imports whatever modules a file names."""

import json
import math
import re
from collections import Counter
from typing import Any

from trnrp.importers.busbars import merge_between_busbars
from trnrp.importers.network import Branch, Bus, Network
from trnrp.instances.assumptions import assume
from trnrp.instances.text import read_json
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike
from trnrp.runtime.words import counted

Rows = dict[int, dict[str, Any]]

# Each table of branches: the letter that switches use for it, and its bus columns.
_BRANCH_TABLES = {
    "line": ("l", "from_bus", "to_bus"),
    "trafo": ("t", "hv_bus", "lv_bus"),
    "trafo3w": ("t3", "hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("", "from_bus", "to_bus"),
    "tcsc": ("", "from_bus", "to_bus"),
}


def read_pandapower(path: PathLike) -> Network:
    document = read_json(path)
    if isinstance(document, dict) and document.get("format") == "trnrp-instance":
        raise InputError(
            f"{path}: is an instance already. Give it straight to `trnrp certify` or `evaluate`."
        )
    return network_of(document, path)


def network_of(document: Any, path: PathLike) -> Network:
    with located(path):
        try:
            net = _unwrap(document)
            if not isinstance(net, dict) or "bus" not in net:
                raise InputError("is not a pandapower network. Save one with pandapower.to_json(net, FILE).")
            return _network(net)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"is a damaged pandapower network: {cause}. Save it again with to_json."
            ) from None


def _unwrap(value: Any) -> Any:
    """Objects are wrapped as {"_object": ...}, and in some versions held as JSON inside a string."""
    while isinstance(value, str) or (isinstance(value, dict) and "_object" in value):
        value = json.loads(value) if isinstance(value, str) else value["_object"]
    return value


def _rows(net: dict[str, Any], name: str) -> Rows:
    table = _unwrap(net.get(name)) or {}
    if "columns" in table and "data" in table:
        pairs = zip(table["index"], table["data"], strict=True)
        return {int(index): dict(zip(table["columns"], row, strict=True)) for index, row in pairs}
    if "features" in table:  # a GeoDataFrame
        return {
            int(feature["id"]): (feature.get("properties") or {}) | {"geometry": feature.get("geometry")}
            for feature in table["features"]
        }
    if table and all(key.isdecimal() for key in table):
        return {int(index): row for index, row in table.items()}
    rows: Rows = {}  # before version 2, tables were stored by column
    for column, cells in table.items():
        for index, cell in cells.items():
            rows.setdefault(int(index), {})[column] = cell
    return dict(sorted(rows.items()))


def _in_service(row: dict[str, Any]) -> bool:
    return row.get("in_service") not in (False, 0)


def _network(net: dict[str, Any]) -> Network:
    rows = _rows(net, "bus")
    ids = _bus_ids(rows)
    old_positions = _rows(net, "bus_geodata")
    network = Network(
        {ids[index]: Bus(_position(row, old_positions.get(index))) for index, row in rows.items()}
    )
    network.lengths_in_km = True

    def bus(row: dict[str, Any], column: str, element: str) -> int:
        if int(row[column]) not in rows:
            raise InputError(f"{element} is at bus {row[column]}, which is not in the bus table.")
        return int(row[column])

    def join(start: int, end: int, element: str, length: float, closed: bool) -> None:
        closed = closed and _in_service(rows[start]) and _in_service(rows[end])
        network.branches.append(Branch(ids[start], ids[end], element, length, closed))

    opened = set()
    for index, row in _rows(net, "switch").items():
        if row["et"] == "b":
            name = f"switch {index}"
            join(bus(row, "bus", name), bus(row, "element", name), name, 0.0, bool(row["closed"]))
        elif not row["closed"]:
            opened.add((row["et"], int(row["element"]), int(row["bus"])))
    for table, (letter, *columns) in _BRANCH_TABLES.items():
        for index, row in _rows(net, table).items():
            name, length = f"{table} {index}", float(row.get("length_km") or 0)
            if not 0 <= length < math.inf:
                raise InputError(f"{name} has the length {length}. It must be a number from 0 up.")
            ends = [bus(row, column, name) for column in columns]
            live = [end for end in ends if (letter, index, end) not in opened and _in_service(rows[end])]
            hub = (live or ends)[0]  # with one winding open, the other two stay joined
            for end in ends:
                if end != hub:
                    join(hub, end, name, length, _in_service(row) and end in live)
    for table in ("load", "asymmetric_load", "motor"):
        for index, row in _rows(net, table).items():
            if _in_service(row):
                network.buses[ids[bus(row, "bus", f"{table} {index}")]].add_load(1, _kilowatts(row))
                if row.get("scaling") not in (None, 1):
                    assume("Loads count at their rated kW: the scaling column is not applied.")
    for table in ("ext_grid", "gen"):
        for index, row in _rows(net, table).items():
            at = bus(row, "bus", f"{table} {index}")
            if _in_service(row) and _in_service(rows[at]) and (table == "ext_grid" or row.get("slack")):
                network.sources.append(ids[at])
    network.sources = list(dict.fromkeys(network.sources))
    merge_between_busbars(
        network, is_coupler=lambda branch: branch.name.startswith("switch"), may_merge=lambda branch: True
    )
    if links := len(_rows(net, "dcline")):
        assume(f"Not counted as a path of supply: {counted(links, 'DC lines')}.")
    return network


def _bus_ids(rows: Rows) -> dict[int, str]:
    names = {
        index: "" if row.get("name") is None else str(row["name"]).strip() for index, row in rows.items()
    }
    if all(names.values()) and max(Counter(names.values()).values(), default=1) == 1:
        assume("Nodes go by the names of the buses.")
        return names
    assume("Nodes go by the index of the bus table, since not every bus has a name of its own.")
    return {index: str(index) for index in rows}


def _position(row: dict[str, Any], old: dict[str, Any] | None) -> tuple[float, float] | None:
    """Version 3 keeps GeoJSON in the bus table; earlier ones have a table of their own."""
    old = old or {}
    points = (_point(shape) for shape in (row.get("geo"), row.get("geometry"), old.get("geometry")))
    x, y = next(filter(None, points), (old.get("x"), old.get("y")))
    if x is None or y is None or not (math.isfinite(float(x)) and math.isfinite(float(y))):
        return None
    return float(x), float(y)


def _point(shape: Any) -> Any:
    """The x and y of GeoJSON or of well-known text; of a busbar drawn as a line, those of its start."""
    if isinstance(shape, str) and not shape.lstrip().startswith("{"):
        found = re.match(r"[A-Z ]+\(\s*(\S+) ([^\s,)]+)", shape)
        return found and found.groups()
    shape = _unwrap(shape)
    if not isinstance(shape, dict) or not shape.get("coordinates"):
        return None
    kind, coordinates = shape.get("type"), shape["coordinates"]
    return coordinates[:2] if kind == "Point" else coordinates[0][:2] if kind == "LineString" else None


def _kilowatts(row: dict[str, Any]) -> float:
    megawatts = sum(
        float(row.get(name) or 0) for name in ("p_mw", "p_a_mw", "p_b_mw", "p_c_mw", "pn_mech_mw")
    )
    kilowatts = 1000 * megawatts + float(row.get("p_kw") or 0)
    return kilowatts if math.isfinite(kilowatts) else 0.0
