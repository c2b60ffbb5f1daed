"""The instance file: JSON. Version 2 is written only for priorities or an inspection time."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from trnrp.instances.text import read_json
from trnrp.model.instance import MAX_NODES, Instance, Node, Units
from trnrp.model.travel import GreatCircle, Roads, StraightLine, Travel, TravelMatrix
from trnrp.runtime.errors import InputError, did_you_mean, located
from trnrp.runtime.files import MAX_FILE_BYTES, PathLike, write_text

FORMAT, VERSION = "trnrp-instance", 2


class _Part(msgspec.Struct, forbid_unknown_fields=True):
    pass


class _Node(_Part):
    id: str | int
    parent: str | int | None
    fault_probability: float
    repair_time: float
    customers: float = 1.0
    priority: float = 1.0
    x: float | None = None
    y: float | None = None


class _Point(_Part):
    x: float | None = None
    y: float | None = None


class _Units(_Part):
    time: str | None = None
    weight: str = "customers"
    distance: str | None = None


class _Speed(_Part):
    kind: str
    speed: float = 1.0


class _Matrix(_Part):
    kind: str
    times: list[list[float]]


class _Roads(_Part):
    kind: str
    links: list[tuple[int, int, float]]
    junctions: list[int]
    access: list[float]


class _Document(_Part):
    format: str
    version: int
    nodes: list[Any]
    name: str | None = None
    depot: Any = None
    travel: dict[str, Any] | None = None
    units: Any = None
    outage: list[str | int] | None = None
    inspection_time: float = 0.0


Part = TypeVar("Part", bound=_Part)


def read_instance_file(path: PathLike) -> Instance:
    document = read_json(path)
    with located(path):
        return from_document(document, Path(path).stem)


def save_instance(instance: Instance, path: PathLike) -> None:
    """Write an instance file, in the oldest version of the format that can hold it.

    Args:
        instance: What to save.
        path: The file. It is replaced only once its new contents are complete.

    Raises:
        InputError: It cannot be written, or would be over 512 MB.
    """
    document = to_document(instance)
    nodes = ",\n".join(f"  {json.dumps(node, ensure_ascii=False)}" for node in document.pop("nodes"))
    head = "".join(f' "{key}": {json.dumps(value, ensure_ascii=False)},\n' for key, value in document.items())
    text = f'{{\n{head} "nodes": [\n{nodes}\n ]\n}}\n'
    if len(text) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: would be past the limit of {MAX_FILE_BYTES // 2**20} MB. Round the travel times."
        )
    write_text(path, text.encode("utf-8", "backslashreplace").decode())  # a file name need not be Unicode


def from_document(raw: Any, default_name: str = "instance") -> Instance:
    if not isinstance(raw, dict) or raw.get("format") != FORMAT:
        raise InputError(
            f'is not an instance file, which has "format": "{FORMAT}". `trnrp import` converts other files.'
        )
    version = raw.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"has format version {version}, and this trnrp reads up to {VERSION}. Upgrade trnrp."
        )
    whole = isinstance(version, float) and version.is_integer()
    document = _convert(raw | {"version": int(version)} if whole and version else raw, _Document)
    if document.version < 1:
        raise InputError(f"has format version {document.version}. Versions start at 1.")
    if len(document.nodes) > MAX_NODES:
        raise InputError(f"has {len(document.nodes):,} nodes, past the limit of {MAX_NODES:,}.")
    with located("depot"):
        depot = _convert({} if document.depot is None else document.depot, _Point)
        if (depot.x is None) != (depot.y is None):
            raise InputError(f'has no "{"x" if depot.x is None else "y"}". Give both coordinates.')
    with located("units"):
        units = Units(
            **msgspec.structs.asdict(_convert({} if document.units is None else document.units, _Units))
        )
    with located("travel"):
        travel = _read_travel(document.travel or {"kind": "euclidean"})
    return Instance(
        nodes=[_read_node(node, position) for position, node in enumerate(document.nodes, start=1)],
        depot_position=None if depot.x is None or depot.y is None else (depot.x, depot.y),
        travel=travel,
        name=document.name or default_name,
        outage=None if document.outage is None else [str(name) for name in document.outage],
        units=units,
        inspection_time=document.inspection_time,
    )


def to_document(instance: Instance) -> dict[str, Any]:
    version = 2 if instance.inspection_time or instance.has_priorities else 1
    document: dict[str, Any] = {"format": FORMAT, "version": version, "name": instance.name}
    if instance.depot_position is not None:
        document["depot"] = dict(zip("xy", map(float, instance.depot_position), strict=True))
    document["travel"] = _write_travel(instance.travel)
    if instance.inspection_time:
        document["inspection_time"] = float(instance.inspection_time)
    if instance.units != Units():
        document["units"] = asdict(instance.units)
    if instance.outage is not None:
        document["outage"] = list(instance.outage)
    document["nodes"] = [_write_node(node) for node in instance.nodes]
    return document


def _write_node(node: Node) -> dict[str, Any]:
    numbers = {key: value for key, value in vars(node).items() if key not in ("id", "parent")}
    given = {key: float(value) for key, value in numbers.items() if value is not None}
    if node.priority == 1:
        del given["priority"]
    return {"id": node.id, "parent": node.parent, **given}


def _read_node(raw: Any, position: int) -> Node:
    try:
        node = _convert(raw, _Node)
    except InputError as error:
        place = f'node "{raw["id"]}"' if isinstance(raw, dict) and "id" in raw else f"node {position}"
        raise InputError(f"{place}: {error}") from None
    names: dict[str, Any] = {"id": str(node.id), "parent": None if node.parent is None else str(node.parent)}
    return Node(**msgspec.structs.asdict(node) | names)


def _read_travel(raw: dict[str, Any]) -> Travel:
    match raw.get("kind"):
        case "euclidean":
            return StraightLine(_convert(raw, _Speed).speed)
        case "great-circle":
            return GreatCircle(_convert(raw, _Speed).speed)
        case "matrix":
            times: Any = _convert(raw, _Matrix).times
            return TravelMatrix(times)
        case "roads":
            roads = _convert(raw, _Roads)
            try:
                links = np.array([link[:2] for link in roads.links], dtype=np.int64).reshape(-1, 2)
                junctions = np.array(roads.junctions, dtype=np.int64)
            except OverflowError:
                raise InputError("junction numbers must be below 2^63.") from None
            return Roads(
                links, np.array([link[2] for link in roads.links]), junctions, np.array(roads.access)
            )
    kind = json.dumps(raw.get("kind"), ensure_ascii=False)
    raise InputError(f'"kind" is {kind}. Choose from euclidean, great-circle, matrix and roads.')


def _write_travel(travel: Travel) -> dict[str, Any]:
    match travel:
        case StraightLine():
            return {"kind": "euclidean", "speed": float(travel.speed)}
        case GreatCircle():
            return {"kind": "great-circle", "speed": float(travel.speed)}
        case TravelMatrix():
            return {"kind": "matrix", "times": travel.times.tolist()}
    links = zip(travel.links.tolist(), travel.link_times.tolist(), strict=True)
    return {
        "kind": "roads",
        "links": [[*ends, time] for ends, time in links],
        "junctions": travel.junctions.tolist(),
        "access": travel.access.tolist(),
    }


def _convert(raw: Any, part: type[Part]) -> Part:
    try:
        return msgspec.convert(raw, part)
    except msgspec.ValidationError as error:
        message = str(error)
    except UnicodeError:
        raise InputError("has a \\u escape that is half of a character. Remove it.") from None
    if found := re.search(r"unknown field `(.*)`", message):
        hint = did_you_mean(found[1], part.__struct_fields__)
        raise InputError(f'has the unknown key "{found[1]}".{hint}')
    if found := re.search(r"missing required field `(.*)`", message):
        raise InputError(f'lacks the key "{found[1]}".')
    if found := re.fullmatch(r"(.*) - at `\$\.(.*)`", message):
        raise InputError(f'"{found[2]}" has the wrong type. {found[1]}.')
    raise InputError(f"{message}.")
