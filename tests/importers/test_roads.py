from pathlib import Path

import networkx as nx
import pytest

from tests.instances.samples import DEFAULTS, imported, minutes, told, write
from trnrp.importers.convert import import_network
from trnrp.runtime.errors import InputError

CASES = Path(__file__).parents[1] / "data/cases"
PAIR = "id,parent\na,\nb,a"
MAPPED = "id,parent,x_m,y_m\na,,0,0\nb,a,1000,0"


def both_ways(folder, roads, feeder=PAIR, **settings):
    path = write(folder, "roads.csv", roads) if isinstance(roads, str) else roads
    if feeder == MAPPED and isinstance(roads, str):
        settings["road_coordinates"] = write(folder, "junctions.csv", "id,x_m,y_m\na,0,0\nb,1000,0")
    result = imported(folder, feeder, roads=path, **DEFAULTS | settings)
    return [minutes(result, "a", "b"), minutes(result, "b", "a")]


def graph_of(folder, *edges, kind=nx.MultiDiGraph):
    graph = kind(crs="epsg:32632")
    for name, x, y in (("a", 0, 0), ("b", 1000, 0), ("c", 500, 500)):
        graph.add_node(name, x=str(x), y=str(y))
    graph.add_edges_from(edges)
    nx.write_graphml(graph, folder / "roads.graphml")
    return folder / "roads.graphml"


@pytest.mark.parametrize(
    ("unit", "km"), [("m", 0.001), ("km", 1), ("ft", 0.0003048), ("kft", 0.3048), ("mi", 1.609344)]
)
def test_a_length_is_multiplied_by_the_kilometres_in_its_unit(tmp_path, unit, km):
    expected = pytest.approx([7 * km] * 2)
    assert both_ways(tmp_path, f"from,to,length_{unit}\na,b,7", speed=60) == expected
    assert both_ways(tmp_path, "from,to,length\na,b,7", speed=60, length_unit=unit) == expected
    assert both_ways(tmp_path, f"from,to,length\na,b,7 {unit}", speed=60) == expected


def test_junctions_in_another_unit_than_the_nodes_are_converted(tmp_path):
    junctions = write(tmp_path, "xy.csv", "id,x_km,y_km\n1,0,0.5\n2,1,0")
    roads = write(tmp_path, "r.csv", "from,to,minutes\n1,2,3")
    assert both_ways(tmp_path, roads, MAPPED, road_coordinates=junctions) == pytest.approx([4, 4])


def test_the_edge_table_of_osmnx_is_in_metres_and_seconds():
    folder = CASES / "roads-csv-seconds"
    result = import_network(
        folder / "feeder.csv",
        roads=folder / "roads.csv",
        road_coordinates=folder / "junctions.csv",
        **DEFAULTS,
    )
    assert minutes(result, "sub", "b") == pytest.approx(2)


@pytest.mark.parametrize(
    ("roads", "feeder"),
    [
        ("from,to,length_m,speed,time\na,b,1000,30,120", PAIR),
        ("from,to,length,speed_kph,travel_time\na,b,1000,30,120", PAIR),
        ("from,to,length_km,time\na,b,1,120", PAIR),
        ("from,to,length_km,time\na,b,1,0.0333333333", PAIR),
        ("from,to,length_km,time\na,b,1,2", PAIR),
        ("u,v,key,length,travel_time\na,b,0,1000,2", PAIR),
        ("from,to,seconds\na,b,120", PAIR),
        ("from,to,miles,mph\na,b,1,30", PAIR),
        ("from,to,time\na,b,120", MAPPED),
        ("from,to,length\na,b,3280.84", MAPPED),
        ("u,v,osmid,length\na,b,9,1", MAPPED),
    ],
)
def test_an_unstated_unit_is_the_one_that_the_rest_of_the_file_bears_out(tmp_path, roads, feeder):
    assert both_ways(tmp_path, roads, feeder) == pytest.approx([2, 2])


def test_a_unit_of_the_lines_is_not_forced_on_the_roads(tmp_path):
    roads = graph_of(tmp_path, ("a", "b", {"length": "1000"}), ("b", "a", {"length": "1000"}))
    assert both_ways(tmp_path, roads, MAPPED, length_unit="ft") == pytest.approx([2, 2])


def test_a_stated_unit_is_believed(tmp_path):
    assert both_ways(tmp_path, "from,to,length_km,time_min\na,b,1,120") == [120, 120]
    roads = graph_of(tmp_path, ("a", "b", {"minutes": "90", "oneway": "no"}))
    assert both_ways(tmp_path, roads, MAPPED) == [90, 90]


@pytest.mark.parametrize(
    ("roads", "message"),
    [
        ("from,to,length_km,time\na,b,1,120000", "does not fit the roads' lengths"),
        ("u,v,key,length\na,b,0,100000", "100 times as long"),
        ("from,to,minutes,oneway\na,b,2,yes", "nearly all one-way"),
        ("from,to,minutes,oneway\na,b,2,perhaps", "Write yes, no"),
    ],
)
def test_roads_that_contradict_themselves_are_refused(tmp_path, roads, message):
    with pytest.raises(InputError, match=message):
        both_ways(tmp_path, roads, MAPPED)


def test_a_two_way_road_drawn_once_is_the_same_as_one_drawn_each_way():
    folder = CASES / "roads-all-oneway"
    once, twice = (
        import_network(folder / "feeder.csv", roads=folder / name, **DEFAULTS)
        for name in ("roads.graphml", "both.graphml")
    )
    for result in (once, twice):
        assert [minutes(result, "sub", "b"), minutes(result, "b", "sub")] == pytest.approx([2, 2])
    assert told(once, "driven both ways: 2 roads")


@pytest.mark.parametrize(
    ("tags", "back"),
    [
        ({"oneway": "yes"}, 4),
        ({"oneway": "-1"}, 4),
        ({"oneway": "['no', 'yes']"}, 4),
        ({"junction": "roundabout"}, 4),
        ({"oneway": "False"}, 1),
        ({}, 1),
    ],
)
def test_the_tags_of_openstreetmap_decide_the_way_back(tmp_path, tags, back):
    detour = {"travel_time": "120"}
    roads = graph_of(
        tmp_path, ("a", "b", {"travel_time": "60"} | tags), ("b", "c", detour), ("c", "a", detour)
    )
    assert both_ways(tmp_path, roads, MAPPED) == pytest.approx([1, back])


def test_an_undirected_graph_keeps_one_way_roads_that_name_their_ends(tmp_path):
    detour = {"travel_time": "120", "oneway": "False"}
    street = {"travel_time": "60", "oneway": "True", "from": "b", "to": "a"}
    roads = graph_of(tmp_path, ("a", "b", street), ("b", "c", detour), ("c", "a", detour), kind=nx.MultiGraph)
    assert both_ways(tmp_path, roads, MAPPED) == pytest.approx([4, 1])


def test_each_direction_keeps_its_own_time(tmp_path):
    assert both_ways(tmp_path, "from,to,minutes,oneway\na,b,2,no\nb,a,3,no") == [2, 3]
    assert both_ways(tmp_path, "from,to,minutes,oneway\na,b,2,-1\na,b,3,yes") == [3, 2]


def test_timed_roads_need_no_readable_length_or_speed(tmp_path):
    assert both_ways(tmp_path, "from,to,time,length_m,speed\na,b,2,n/a,signals") == [2, 2]


def test_a_column_that_a_table_of_roads_does_not_take_is_not_dropped_in_silence(tmp_path):
    roads = write(tmp_path, "roads.csv", "from,to,time (min),slow\n1,2,3,9")
    settings = DEFAULTS | {"roads": roads, "columns": {"length": "slow"}}
    case = "mpc.bus = [1 3 0; 2 1 0.1];\nmpc.branch = [1 2 0 0 0 0 0 0 0 0 1];"
    assert told(imported(tmp_path, case, "case.m", **settings), "--column is not used")
    nx.write_graphml(nx.DiGraph([("1", "2")]), tmp_path / "net.graphml")
    with pytest.raises(InputError, match='has no column "slow"'):
        import_network(tmp_path / "net.graphml", **settings)


def test_a_column_named_for_the_network_leaves_the_roads_their_own(tmp_path):
    roads = graph_of(tmp_path, ("a", "b", {"length": "2500"}), ("b", "a", {"length": "2500"}))
    feeder = "id,parent,x_m,y_m,span_m\na,,0,0,10\nb,a,1000,0,1000"
    assert both_ways(tmp_path, roads, feeder, columns={"length": "span_m"}, speed=30) == pytest.approx([5, 5])


def test_a_column_that_neither_graph_has_is_not_dropped_in_silence(tmp_path):
    roads = graph_of(tmp_path, ("a", "b", {"length": "2500", "way_m": "2000"}))
    network = nx.DiGraph([("a", "b")])
    network.add_nodes_from([("a", {"x_m": 0, "y_m": 0}), ("b", {"x_m": 1000, "y_m": 0})])
    nx.write_graphml(network, path := tmp_path / "net.graphml")
    settings = DEFAULTS | {"roads": roads, "speed": 30}
    result = import_network(path, columns={"length": "way_m", "customers": "metres"}, **settings)
    assert minutes(result, "a", "b") == pytest.approx(4)
    assert told(result, f"customers=metres is not used for {path}")
    assert told(result, f"customers=metres is not used for {roads}")
    assert not told(result, f"length=way_m is not used for {roads}")
    with pytest.raises(InputError, match="which --open-value names"):
        import_network(path, open_values=["off"], **settings)
