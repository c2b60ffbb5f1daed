import math

import networkx as nx
import pytest

from tests.instances.samples import DEFAULTS, imported, minutes, told, write
from trnrp.runtime.errors import InputError

KM_A_DEGREE = 111.19508
SHAPE = [
    ("a", "", 0, 0, ""),
    ("b", "a", 3000, 4000, 5000),
    ("c", "b", 3000, 1000, 3000),
    ("d", "b", 4000, 4000, 1000),
]


def feeder(folder, scale=1.0, header="x,y", **settings):
    """With true lengths in metres, and coordinates in metres times `scale`."""
    rows = (f"{name},{parent},{x * scale},{y * scale},{length}" for name, parent, x, y, length in SHAPE)
    return imported(folder, "\n".join([f"id,parent,{header},length_m", *rows]), **DEFAULTS | settings)


@pytest.mark.parametrize(
    ("unit", "scale"), [("m", 1), ("km", 1e-3), ("ft", 1 / 0.3048), ("mi", 1 / 1609.344)]
)
def test_the_coordinate_unit_is_inferred_from_line_lengths(tmp_path, unit, scale):
    result = feeder(tmp_path, scale)
    assert minutes(result, None, "c") == pytest.approx(math.sqrt(10) * 2)
    assert (result.instance.units.distance, result.instance.units.cost) == (unit, "node-minutes")
    assert told(result, f"Coordinates are in {unit}")


def test_flags_override_the_unit_the_speed_and_the_depot(tmp_path):
    assert minutes(feeder(tmp_path, coordinate_unit="ft", speed=60), None, "b") == pytest.approx(1.524)
    assert minutes(feeder(tmp_path, speed="25 mph"), None, "b") == pytest.approx(300 / 40.2336)
    assert minutes(feeder(tmp_path, depot="d"), None, "b") == pytest.approx(2)
    assert minutes(feeder(tmp_path, depot=(3000, 0)), None, "b") == pytest.approx(8)


def test_on_a_drawing_the_crew_follows_the_lines(tmp_path):
    for result in (feeder(tmp_path, 0.02), feeder(tmp_path, travel="lines")):
        assert [minutes(result, None, "c"), minutes(result, "d", "c")] == pytest.approx([16, 8])
    assert told(feeder(tmp_path, 0.02), "only a drawing")


def test_placeholder_lengths_do_not_give_a_drawing_a_unit(tmp_path):
    table = "id,parent,x,y,length_km\na,,0,0,\nb,a,1.1,0,1\nc,b,2,0,1\nd,c,3.15,0,1"
    assert told(imported(tmp_path, table, **DEFAULTS), "only a drawing")


def test_degrees_give_great_circles(tmp_path):
    result = imported(tmp_path, "id,parent,Lat,Lon\na,,60,10\nb,a,60.1,10\nc,a,60,10.1", **DEFAULTS)
    assert minutes(result, "a", "b") == pytest.approx(0.2 * KM_A_DEGREE)
    assert minutes(result, "a", "c") == pytest.approx(0.1 * KM_A_DEGREE, rel=1e-5)
    assert told(result, "60.00° N, 10.00° E")


@pytest.mark.parametrize(
    "table",
    [
        "id,parent,lat,lon\na,,-122.4,38.2\nb,a,-122.5,38.2",
        "id,parent,x,y\na,,38.2,-122.4\nb,a,38.2,-122.5",
        "id,parent,lat,lon,length_km\na,,10,60,\nb,a,10.1,60,5.56\nc,a,9.8,60,11.1\nd,a,10,60.1,11.1\ne,a,10.3,60,16.7",
    ],
)
def test_swapped_latitude_and_longitude_are_refused_until_exchanged(tmp_path, table):
    with pytest.raises(InputError, match=r"look swapped.*--swap-xy"):
        imported(tmp_path, table, **DEFAULTS)
    assert imported(tmp_path, table, swap_xy=True, **DEFAULTS).instance.nodes[0].y in (38.2, 60)


def test_one_swapped_row_is_named(tmp_path):
    with pytest.raises(InputError, match=r'node "c".*look swapped'):
        imported(tmp_path, "id,parent,lat,lon\na,,48.4,7.8\nb,a,48.5,7.8\nc,a,7.9,48.4", **DEFAULTS)


def test_a_node_without_coordinates_is_placed_at_a_neighbour(tmp_path):
    table = "id,parent,lat,lon\ns,,,\na,s,48.4,7.8\nb,a,48.5,7.8\nc,b,0,0\nd,b,48.5,7.9"
    nodes = imported(tmp_path, table, **DEFAULTS).instance.nodes
    assert [(nodes[0].x, nodes[0].y), (nodes[3].x, nodes[3].y)] == [(7.8, 48.4), (7.8, 48.5)]


@pytest.mark.parametrize(
    "coordinates",
    [
        "a,0,0\nB,1.234,4",
        "// Bus, x, y\n\na  0\t0\nb, 1.234 4 ! mill",
        "Bus;Y;X\na;0;0\nb;4;1,2340",
        "bus x y\na 0 0\nb 1.234 4",
    ],
)
def test_coordinates_come_from_a_file_of_any_usual_form(tmp_path, coordinates):
    result = imported(
        tmp_path, "id,parent\na,\nb,a", coordinates=write(tmp_path, "xy.dat", coordinates), **DEFAULTS
    )
    assert result.instance.coordinates.tolist() == [[0, 0], [1.234, 4], [0, 0]]


def with_matrix(folder, matrix, **settings):
    path = write(folder, "times.csv", matrix)
    return imported(folder, "id,parent\n1,\n2,1", travel_matrix=path, **DEFAULTS | settings)


@pytest.mark.parametrize(
    "matrix",
    [
        ",depot,1,2\ndepot,0,1,2\n1,3,0,4\n2,5,6,0",
        "Drive "
        "times\n\nseconds;2;other;Depot;1\n1;240;9;180;\nother;9;0;9;9\n2;-;9;300;360\nDepot;120;9;0;60",
        "depot,1,2\n0,1,2\n3,0,4\n5,6,0",
        "0,1,2\n3,0,4\n5,6,0",
    ],
)
def test_a_matrix_is_matched_by_id_and_keeps_its_direction(tmp_path, matrix):
    assert with_matrix(tmp_path, matrix).instance.travel.times.tolist() == [[0, 1, 2], [3, 0, 4], [5, 6, 0]]


@pytest.mark.parametrize("matrix", ["from,1,2\n1,0,4\n2,6,0", "1,2\n0,4\n6,0"])
def test_a_matrix_without_a_depot_starts_at_a_node(tmp_path, matrix):
    assert minutes(with_matrix(tmp_path, matrix), None, "2") == 4
    assert minutes(with_matrix(tmp_path, matrix, depot="2"), None, "1") == 6


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (",1,2\n1,0,4", 'no row for "2"'),
        (",1,2\n1,0,\n2,6,0", 'row 2: the time from "1" to "2"'),
        (",1,2\n1,0,-4\n2,6,0", "from 0 up"),
        ("km,1,2\n1,0,4\n2,6,0", "must hold times"),
        ("0,7,7,7\n7,0,7,7\n7,7,0,7\n7,7,7,0", "is 4 × 4"),
    ],
)
def test_a_bad_matrix_is_refused(tmp_path, matrix, message):
    with pytest.raises(InputError, match=message):
        with_matrix(tmp_path, matrix)


def test_roads_named_as_the_nodes_honour_one_way_streets(tmp_path):
    roads = write(
        tmp_path, "roads.csv", "from,to,length_km,speed_kph,oneway\na,b,1,60,yes\nb,j,2,,no\nj,a,2,,no"
    )
    result = imported(tmp_path, "id,parent\na,\nb,a", roads=roads, **DEFAULTS)
    assert [minutes(result, "a", "b"), minutes(result, "b", "a")] == pytest.approx([1, 8])


def test_nodes_join_the_nearest_junction_that_has_a_way_back(tmp_path):
    roads = write(tmp_path, "roads.csv", "from,to,minutes\n1,2,7\n2,3,1\n8,9,1")
    junctions = write(tmp_path, "junctions.csv", "id,x,y\n1,0,500\n2,5000,1000\n8,5000,0\n9,5001,0")
    table = "id,parent,x_m,y_m\na,,0,0\nb,a,5000,0"
    result = imported(tmp_path, table, roads=roads, road_coordinates=junctions, **DEFAULTS)
    assert minutes(result, "a", "b") == pytest.approx(1 + 7 + 2)


def osmnx_roads(folder):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for name, x in (("101", "7.80"), ("102", "7.81")):
        graph.add_node(name, x=x, y="48.4", street_count="1")
    graph.add_edge("101", "102", length="900.0", travel_time="90.0", oneway="True", maxspeed="['30', '50']")
    graph.add_edge("101", "102", length="2000.0", travel_time="200.0", oneway="True")
    graph.add_edge("102", "101", length="1500.125", oneway="True")
    nx.write_graphml(graph, folder / "roads.graphml")
    return folder / "roads.graphml"


def test_roads_as_osmnx_saves_them(tmp_path):
    table = "id,parent,lon,lat\na,,7.80,48.4\nb,a,7.81,48.4"
    result = imported(tmp_path, table, roads=osmnx_roads(tmp_path), **DEFAULTS)
    assert [minutes(result, "a", "b"), minutes(result, "b", "a")] == pytest.approx([1.5, 3.00025])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,parent,lat,lon\na,,7.80,48.4\nb,a,7.81,48.4", "km from the roads.*swapped"),
        ("id,parent,x_m,y_m\na,,0,0\nb,a,10,10", "one coordinate system"),
    ],
)
def test_roads_of_another_map_are_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, table, roads=osmnx_roads(tmp_path), **DEFAULTS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"speed": "fast"}, "Give a number above 0"),
        ({"speed": "20mph"}, "Give --coordinate-unit"),
        ({"depot": "z"}, 'depot "z" is not'),
        ({"travel": "lines"}, "has no line lengths"),
        ({"travel": "lines", "roads": "r.csv"}, "Give one of them"),
        ({"weight": "kw"}, "gives no kW"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, "id,parent,x,y\na,,0,0\nb,a,3,4", **DEFAULTS | settings)


def test_degrees_are_recognised_although_the_lengths_are_placeholders(tmp_path):
    table = "id,parent,x,y,length_km\na,,7.8,48.4,\nb,a,7.801,48.4,1\nc,b,7.801,48.45,1\nd,c,7.9,48.45,1"
    assert imported(tmp_path, table, **DEFAULTS).instance.units.distance == "degrees"


def test_an_open_line_is_a_way_only_if_its_length_is_known(tmp_path):
    ring = "from,to,length_km,status\na,b,2,closed\nb,c,2,closed\nc,a,{},open"
    for length, expected in (("1", 2), ("", 8)):
        assert (
            minutes(imported(tmp_path, ring.format(length), sources=["a"], **DEFAULTS), "a", "c") == expected
        )


def test_one_node_can_be_reached_along_no_lines(tmp_path):
    assert (
        minutes(imported(tmp_path, "id,parent,lat,lon\na,,48,7", travel="lines", **DEFAULTS), None, "a") == 0
    )


@pytest.mark.parametrize("rows", ["7,0,0\n8,3,4\n8.1,90,90", "8.1,90,90\n8,3,4\n7.1.2.3,0,0"])
def test_a_position_under_a_nodes_own_id_outranks_one_under_a_longer_id(tmp_path, rows):
    result = imported(tmp_path, "id,parent\n7,\n8,7", coordinates=write(tmp_path, "xy.csv", rows), **DEFAULTS)
    assert result.instance.coordinates[:2].tolist() == [[0, 0], [3, 4]]
