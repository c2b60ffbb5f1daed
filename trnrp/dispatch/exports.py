"""Results as JSON, tables as CSV, and the map as GeoJSON."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, is_dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from trnrp.dispatch.log import LogEntry
from trnrp.dispatch.situation import in_degrees, position
from trnrp.dispatch.snapshot import Snapshot
from trnrp.dispatch.status import Status
from trnrp.instances.tables.writing import csv_text
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError

if TYPE_CHECKING:
    from trnrp.dispatch.advice import Advice


def as_json(value: Any) -> Any:
    """A result, or a list of them, as plain lists and dicts."""
    if is_dataclass(value):
        return {key.name: as_json(getattr(value, key.name)) for key in fields(value) if key.repr}
    if isinstance(value, dict):
        return {key: as_json(inner) for key, inner in value.items()}
    return [as_json(inner) for inner in value] if isinstance(value, list | tuple) else value


def log_csv(log: Sequence[LogEntry]) -> str:
    columns = ("number", "clock", "time", "kind", "crew", "text", "status", "corrects", "late", "written")
    return csv_text(columns, ([getattr(entry, column) for column in columns] for entry in log))


def times_csv(status: Status) -> str:
    columns = ("top", "nodes", "customers", "median", "p90", "median_at", "p90_at")
    rows = (
        [*(getattr(area, column) for column in columns), status.time, status.as_of] for area in status.areas
    )
    return csv_text((*columns, "time", "as_of"), rows)


def check_mappable(instance: Instance) -> None:
    if not in_degrees(instance):
        raise InputError(
            f"GeoJSON holds longitudes and latitudes, and the coordinates of {instance.name} are not those. "
            "Import the network with them."
        )


def geojson(snapshot: Snapshot, advice: "Advice | Status") -> str:
    """Dark areas, faults, crews and orders. With a `Status`, the areas carry their restoration times."""
    check_mappable(snapshot.scene.instance)
    features = [
        {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}
        for kind, geometry, properties in _features(snapshot, advice)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False)


def _features(snapshot: Snapshot, advice: "Advice | Status") -> Iterator[tuple[str, Any, dict[str, Any]]]:
    situation, instance, feeder = snapshot.situation(), snapshot.scene.instance, snapshot.scene.belief.feeder
    index = instance.index

    def shape(pairs: Iterable[tuple[int, int]], point: int) -> dict[str, Any] | None:
        """The lines between these pairs of nodes or, if none can be drawn, the point."""
        lines = [[position(instance, node) for node in pair] for pair in pairs]
        if lines := [line for line in lines if (None, None) not in line]:
            return {"type": "MultiLineString", "coordinates": lines}
        return _point(*position(instance, point))

    for area in advice.areas if isinstance(advice, Status) else situation.areas:
        below = feeder.tree.subtree(index(area.top))[1:].tolist()
        lines = [(int(feeder.parent[node]), node) for node in below]
        yield "area", shape(lines, index(area.top)), as_json(area) | {"as_of": situation.as_of}
    for fault in situation.faults:
        yield "fault", shape([], index(fault)), {"id": fault}
    for crew in situation.crews:
        keys = ("name", "task", "at", "stop", "overdue", "summary")
        yield "crew", _point(crew.x, crew.y), {key: getattr(crew, key) for key in keys}
    for order in advice.orders:
        path = feeder.path(index(order.stop), index(order.patrol.end)) if order.patrol else []
        properties = {key: getattr(order, key) for key in ("crew", "stop", "text", "reason")}
        yield "order", shape(pairwise(path), index(order.stop)), properties


def _point(x: float | None, y: float | None) -> dict[str, Any] | None:
    return None if x is None else {"type": "Point", "coordinates": [x, y]}
