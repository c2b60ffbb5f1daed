import math

import pytest

from tests.importers.gis.layers import at, feature, from_features, geojson, line
from tests.instances.samples import told
from trnrp.importers.gis import crs
from trnrp.runtime.errors import InputError

RATE = {"fault_probability": None, "fault_rate": 1}


def kilometres(result):
    return sum(-math.log(1 - node.fault_probability) for node in result.instance.nodes)


def drawn(folder, points, crs, properties=None, **settings):
    features = [feature("LineString", points, **properties or {})]
    return from_features(folder, features, crs, **{"sources": [tuple(points[0][:2])], **RATE, **settings})


@pytest.mark.parametrize(
    ("system", "points", "km", "unit"),
    [
        (None, [[10, 60, 35.5], [10.02, 60, 36]], 1.112, "degrees"),
        ("urn:ogc:def:crs:OGC:1.3:CRS84", [[179.99, 0], [-179.99, 0]], 2.224, "degrees"),
        ("EPSG:3857", [[1113195, 8399738], [1115195, 8399738]], 0.999, "degrees"),
        ("urn:ogc:def:crs:EPSG::2263", [[990000, 200000], [991000, 200000]], 0.3048, "ft"),
        ("EPSG:3395", [[1113195, 8362699], [1115195, 8362699]], 0.999, "degrees"),
    ],
    ids=["degrees", "antimeridian", "web mercator", "state plane", "mercator"],
)
def test_lengths_and_travel_are_true_in_any_system(tmp_path, system, points, km, unit):
    pytest.importorskip("pyproj")
    result = drawn(tmp_path, points, system, speed=60)
    assert (kilometres(result), result.instance.travel_time(0, 1)) == pytest.approx((km, km), rel=1e-3)
    assert result.instance.units.distance == unit


def test_layers_in_different_systems_meet_and_a_source_may_be_in_degrees(tmp_path):
    pytest.importorskip("pyproj")
    meters = geojson(tmp_path, [feature("Point", [9.0143, 51.2714], customers=4)], "meters.geojson", None)
    result = from_features(tmp_path, [line((0, 0), (1000, 0))], customers=[meters], sources=["9,51.2714"])
    assert [(node.x, node.customers) for node in result.instance.nodes] == [
        (at(0, 0)[0], 0),
        (at(1000, 0)[0], 4),
    ]


def test_common_systems_need_no_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(crs, "find_spec", lambda name: None)
    monkeypatch.setattr("trnrp.runtime.extras.find_spec", lambda name: None)
    feet = [[990000, 200000], [991000, 200000]]
    assert kilometres(drawn(tmp_path, [at(0, 0), at(500, 0)], "EPSG:32632")) == pytest.approx(0.5)
    assert kilometres(drawn(tmp_path, [[0, 0], [2000, 0]], "EPSG:3857")) == pytest.approx(2, rel=2e-3)
    assert kilometres(drawn(tmp_path, feet, "EPSG:2263", coordinate_unit="ft")) == pytest.approx(0.3048)
    with pytest.raises(InputError, match='needs the "gis" extra'):
        drawn(tmp_path, feet, "EPSG:2263")


def test_without_a_system_the_unit_is_assumed_aloud_or_taken_from_the_lengths(tmp_path):
    points = [[990000, 200000], [991000, 200000]]
    assert told(drawn(tmp_path, points, None), "taken to be in m, though they could be in feet")
    assert drawn(tmp_path, points, None, {"length_m": 310}).instance.units.distance == "ft"
    assert kilometres(drawn(tmp_path, points, None, coordinate_unit="ft")) == pytest.approx(0.3048)


@pytest.mark.parametrize(
    ("properties", "km"),
    [({"MeasuredLength": 3400}, 1.03632), ({"length": 7}, 1), ({"Shape_Length": 0.01}, 1)],
)
def test_a_length_without_a_unit_is_judged_by_the_drawing(tmp_path, properties, km):
    assert kilometres(
        from_features(tmp_path, [line((0, 0), (1000, 0), **properties)], **RATE)
    ) == pytest.approx(km)


@pytest.mark.parametrize(
    ("points", "system", "more", "message"),
    [
        ([at(0, 0), at(9, 0)], "EPSG:4326", {}, "not a longitude and a latitude.*--crs"),
        ([[40, -105], [40.01, -105]], None, {}, "look swapped: give --swap-xy"),
        ([[0, 0], [80, 60]], None, {}, "hundreds of km long.*--coordinate-unit"),
        ([at(0, 0), at(9, 0)], "EPSG:32632", {"coordinate_unit": "ft"}, "contradicts --coordinate-unit ft"),
        ([at(0, 0), at(9, 0)], "EPSG:32632", {"properties": {"length_km": 9}}, "1e.03 times as long"),
        ([at(0, 0), at(9, 0)], "my grid", {}, "names no known coordinate system"),
    ],
)
def test_a_contradiction_is_refused(tmp_path, points, system, more, message):
    with pytest.raises(InputError, match=message):
        drawn(tmp_path, points, system, **more)


def test_lengths_reveal_a_swap_that_the_range_does_not(tmp_path):
    features = []
    for turn in range(12):
        east, north = 0.002 * math.cos(turn), 0.002 * math.sin(turn)
        length = 111195 * math.hypot(east * math.cos(math.radians(55)), north)
        features.append(feature("LineString", [[55, 9], [55 + north, 9 + east]], length=length))
    with pytest.raises(InputError, match="look swapped"):
        from_features(tmp_path, features, None, sources=["9,55"])
    assert from_features(
        tmp_path, features, None, sources=["9,55"], swap_xy=True
    ).instance.depot_position == (9, 55)
