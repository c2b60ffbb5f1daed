"""Small layers for the tests. Positions are metres east and north of a point in UTM zone 32 N."""

import json
import struct

import numpy as np
import pytest

from tests.instances.samples import DEFAULTS, write
from trnrp.importers.convert import import_network

EAST, NORTH = 500_000.0, 5_680_000.0
UTM = "urn:ogc:def:crs:EPSG::32632"


def at(x, y):
    return EAST + x, NORTH + y


def feature(kind, coordinates, **properties):
    geometry = kind and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def line(*points, **properties):
    return feature("LineString", [at(*each) for each in points], **properties)


def point(x, y, **properties):
    return feature("Point", at(x, y), **properties)


def geojson(folder, features, name="net.geojson", crs=UTM):
    member = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return write(folder, name, json.dumps({"type": "FeatureCollection", **member, "features": features}))


def from_features(folder, features, crs=UTM, **settings):
    return import_network(
        geojson(folder, features, crs=crs), **{"sources": [at(0, 0)], **DEFAULTS, **settings}
    )


def places(result):
    """Each node's position, with that of its parent."""
    spot = {node.id: (round(node.x - EAST), round(node.y - NORTH)) for node in result.instance.nodes}
    return {spot[node.id]: spot.get(node.parent) for node in result.instance.nodes}


def customers(result):
    return {
        (round(node.x - EAST), round(node.y - NORTH)): node.customers
        for node in result.instance.nodes
        if node.customers
    }


def through_gdal(path, features, driver, crs="EPSG:32632", **options):
    raw = pytest.importorskip("pyogrio.raw")
    kind, shapes = features[0]["geometry"]["type"], []
    for each in features:
        points = np.array(each["geometry"]["coordinates"], dtype="<f8")
        head = struct.pack("<BI", 1, 1) if kind == "Point" else struct.pack("<BII", 1, 2, len(points))
        shapes.append(head + points.tobytes())
    headers = list(features[0]["properties"])
    cells = [[each["properties"][header] for each in features] for header in headers]
    columns = [np.array(each, dtype=object if isinstance(each[0], str) else np.float64) for each in cells]
    path.parent.mkdir(exist_ok=True)
    raw.write(
        str(path),
        np.array(shapes, dtype=object),
        columns,
        headers,
        driver=driver,
        geometry_type=kind,
        crs=crs,
        **options,
    )
    return path
