"""GeoJSON, also with one feature a line, and the JSON that ArcGIS servers give."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from trnrp.importers.gis.layer import (
    AREAS,
    LINES,
    NO_SHAPE,
    POINTS,
    Layer,
    Shape,
    check_size,
    merged,
    shape_of,
)
from trnrp.instances.assumptions import assume
from trnrp.instances.text import parse_json, read_text
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

FEATURE_ID = "feature id"
_MOST_FIELDS = 2000
_MOST_CELLS = 100_000_000
_PARTS: dict[str, tuple[str, Any]] = {  # each type's kind, and how its coordinates become parts
    "Point": (POINTS, lambda given: [[given]] if given else []),
    "MultiPoint": (POINTS, lambda given: [[point] for point in given]),
    "LineString": (LINES, lambda given: [given]),
    "MultiLineString": (LINES, lambda given: given),
    "Polygon": (AREAS, lambda given: given[:1]),
    "MultiPolygon": (AREAS, lambda given: [rings[0] for rings in given if rings]),
}


def read_geojson(path: PathLike, place: str, encoding: str | None) -> list[Layer]:
    """A layer for each kind of shape in the file."""
    document = _parse(path, place, encoding)
    features = document.get("features", [document] if document.get("type") == "Feature" else None)
    if not isinstance(features, list):
        raise InputError(f'{place}: is not a layer: it has no list of "features".')
    if not features:
        raise InputError(f"{place}: has no features.")
    check_size(place, len(features))
    extras = document.get("properties")
    if any(isinstance(each, dict) and each.get("exceededTransferLimit") for each in (document, extras)):
        assume(f"{place} says that the server cut it short, at {len(features):,} features. Export it whole.")
    shapes, records = [], []
    for number, feature in enumerate(features, start=1):
        try:
            shapes.append(_shape(feature.get("geometry")) if isinstance(feature, dict) else _shape(feature))
            records.append(_attributes(feature) if isinstance(feature, dict) else {})
        except (TypeError, ValueError, LookupError, OverflowError) as error:
            cause = error if isinstance(error, InputError) else "its geometry is not lists of x and y"
            raise InputError(f"{place}, feature {number}: {cause}.") from None
    check_size(place, vertices=sum(len(part) for shape in shapes for part in shape.parts))
    headers = list({header: None for record in records for header in record})
    if len(headers) > _MOST_FIELDS or len(headers) * len(records) > _MOST_CELLS:
        raise InputError(f"{place}: has {len(headers):,} different properties. Export it with fewer.")
    fields: dict[str, Any] = {header: [record.get(header) for record in records] for header in headers}
    numbers = range(1, len(shapes) + 1)
    return Layer(Path(path).stem, place, fields, shapes, numbers, _crs(document), format="GeoJSON").by_kind()


def _parse(path: PathLike, place: str, encoding: str | None) -> dict[str, Any]:
    text = read_text(path, encoding)
    check_size(place, text.count('"Feature"'), text.count("[") // 2)
    if '"features"' not in text and re.search(r"\}[ \t]*\n[\x1e\s]*\{", text):  # one feature a line
        text = (
            '{"features": [' + re.sub(r"\}[ \t]*\n(?=[\x1e\s]*\{)", "},\n", text).replace("\x1e", "") + "]}"
        )
    document = parse_json(text, place, _compact)
    return (
        {"features": document}
        if isinstance(document, list)
        else document
        if isinstance(document, dict)
        else {}
    )


def _compact(item: dict[str, Any]) -> Any:
    """As arrays, coordinates take a fifth of the memory. Damaged ones wait until their feature is known."""
    if "coordinates" not in item and "paths" not in item:
        return item
    try:
        return _shape(item)
    except (TypeError, ValueError, LookupError, OverflowError):
        return item


def _shape(geometry: Any) -> Shape:
    if isinstance(geometry, Shape):
        return geometry
    if not geometry:
        return NO_SHAPE
    if not isinstance(geometry, dict):
        raise InputError("is not a feature with a geometry")
    if geometry.get("type") == "GeometryCollection":
        return merged([_shape(member) for member in geometry["geometries"]])
    if "type" not in geometry:  # Esri's
        if "x" in geometry:
            return _shape(
                {"type": "Point", "coordinates": geometry["x"] is not None and [geometry["x"], geometry["y"]]}
            )
        key, name = ("rings", "Polygon") if "rings" in geometry else ("paths", "MultiLineString")
        return _shape({"type": name, "coordinates": geometry[key]})
    if geometry["type"] not in _PARTS:
        raise InputError(f'its geometry has the unknown type "{geometry["type"]}"')
    kind, parts_of = _PARTS[geometry["type"]]
    return shape_of(kind, [_vertices(part) for part in parts_of(geometry["coordinates"] or [])])


def _vertices(part: Any) -> Floats:
    """Heights and measures are dropped."""
    if not all(isinstance(vertex, list) for vertex in part):
        raise TypeError
    return np.array([(vertex[0], vertex[1]) for vertex in part], dtype=np.float64)


def _attributes(feature: dict[str, Any]) -> dict[str, Any]:
    record = feature.get("properties") or feature.get("attributes") or {}
    if not isinstance(record, dict):
        raise InputError('its "properties" are not an object')
    if feature.get("id") is not None:
        record[FEATURE_ID] = feature["id"]
    return record


def _crs(document: dict[str, Any]) -> str | None:
    """The member that GeoJSON had before 2016. One that links to a definition is never followed."""
    stated = document.get("crs") or document.get("spatialReference")
    if isinstance(stated, dict):
        stated = stated.get("properties", stated)
    if isinstance(stated, dict):
        keys = ("name", "code", "latestWkid", "wkid", "wkt", "href")
        stated = next((stated[key] for key in keys if stated.get(key)), None)
    return str(stated) if stated else None
