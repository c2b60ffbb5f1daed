import itertools
import math

import pytest

from tests.importers.test_tables import workbook
from tests.instances.samples import DEFAULTS, NODES, imported, parents, told, write
from trnrp.importers.load import load_instance
from trnrp.importers.network import Bus
from trnrp.instances.crews import load_crews
from trnrp.instances.file import save_instance, to_document
from trnrp.runtime.errors import InputError

SECTIONS = """\
Section,From node,To node,Length (m),Customers,Fault probability,Repair time (h)
S1,sub,a,900,120,0.1,2
S2,a,b,400,3,0.6,4
S3,a,c,650,40,0.3,1
"""
UNITS = "Name,Bus1,Bus2,Length,Units\nL1,sub,a,1.2,km\nL2,a,b,40,m\nL3,a,c,0.5,km\n"


def values(result):
    return {n.id: (n.customers, n.fault_probability, n.repair_time) for n in result.instance.nodes}


@pytest.mark.parametrize(
    "table",
    [SECTIONS, SECTIONS.replace("a,b", "b,a").replace("sub,a", "a,sub"), SECTIONS + "S2,a,b,400,3,0.6,4"],
)
def test_a_sections_values_go_downstream_whichever_way_it_is_written(tmp_path, table):
    result = imported(tmp_path, table, sources=["sub"])
    assert values(result) == {"sub": (0, 0, 0), "a": (120, 0.1, 120), "b": (3, 0.6, 240), "c": (40, 0.3, 60)}


def test_flags_fill_only_the_source_of_a_full_section_table(tmp_path):
    found = values(imported(tmp_path, SECTIONS, sources=["b"], **DEFAULTS))
    assert (found["b"], found["a"], found["sub"]) == ((0, 0.1, 30), (3, 0.6, 240), (120, 0.1, 120))


def test_parallel_sections_add_up(tmp_path):
    found = values(imported(tmp_path, SECTIONS + "S4,b,a,400,5,0.5,1", sources=["sub"]))
    assert found["b"] == (8, pytest.approx(0.8), 240)


def test_no_customer_of_a_section_that_feeds_nothing_is_lost(tmp_path):
    result = imported(tmp_path, SECTIONS + "S4,b,c,400,5,0.5,1", sources=["sub"], break_loops=True)
    assert values(result)["c"] == (45, 0.3, 60)
    assert told(result, 'feed nothing, so their customers are put at their "to" end: "S4"')


def test_customers_of_a_node_table_are_not_counted_again_on_its_lines(tmp_path):
    edges = write(tmp_path, "edges.csv", SECTIONS)
    result = imported(tmp_path, "id,customers\nsub,0\na,1\nb,2\nc,3", edges=edges, sources=["sub"])
    assert values(result)["b"] == (2, 0.6, 240)


def test_sections_may_place_their_ends_and_a_source_may_be_a_position(tmp_path):
    table = (
        "from,to,x1,From lon,From lat,To lon,To lat\na,s,0.3,9.41,51.3,9.4,51.3\na,b,0.3,9.41,51.3,9.41,51.31"
    )
    result = imported(tmp_path, table, sources=["9.4001,51.3"], **DEFAULTS)
    assert (parents(result), result.instance.depot_position) == ({"s": None, "a": "s", "b": "a"}, (9.4, 51.3))


@pytest.mark.parametrize(
    ("table", "unit"),
    [
        (UNITS, None),
        (UNITS, "km"),
        (UNITS.replace("Units", "Length UOM"), None),
        (UNITS.replace("40,m", "40 m,"), None),
        (UNITS.replace("40,m", "40,"), "m"),
    ],
)
def test_each_rows_own_unit_is_believed(tmp_path, table, unit):
    result = imported(tmp_path, table, sources=["sub"], fault_rate=0.1, repair_time=1, length_unit=unit)
    assert values(result)["b"][1] == pytest.approx(1 - math.exp(-0.004))


@pytest.mark.parametrize(
    ("cell", "message"), [("", "has no unit, as other rows do"), ("rods", '"Units" is "rods"')]
)
def test_a_row_without_a_known_unit_is_refused(tmp_path, cell, message):
    with pytest.raises(InputError, match=f"row 3.*{message}"):
        imported(tmp_path, UNITS.replace(",m\n", f",{cell}\n"), sources=["sub"], **DEFAULTS)


def test_times_and_coordinates_may_have_a_column_of_units_too(tmp_path):
    table = "id,parent,x,y,units,repair time,repair unit\na,,0,0,ft,2,h\nb,a,9,9,ft,20,min"
    instance = imported(tmp_path, table, fault_probability=0.1).instance
    assert (instance.repair_time.tolist(), instance.units.distance) == ([120, 20], "ft")


@pytest.mark.parametrize(
    "ends", ["fbus,tbus", "F_BUS,T_BUS", "bus0,bus1", "Sending end,Receiving end", "i,j", "Node from,Node to"]
)
def test_usual_headers_name_the_ends_and_1_is_in_service(tmp_path, ends):
    table = f"{ends},r,x,status\n1,2,.1,.1,1\n2,3,.1,.1,1\n1,3,.1,.1,0"
    result = imported(tmp_path, table, sources=["1"], **DEFAULTS)
    assert parents(result) == {"1": None, "2": "1", "3": "2"}
    assert told(result, "takes the same time")


def test_the_sheet_of_lines_is_the_one_that_fits_or_those_that_are_named(tmp_path):
    book = workbook(
        buses=[[None, "name", "x", "y"], [1, "A", 0, 0], [2, "B", 9, 0], [3, "C", 9, 4]],
        low=[["name", "bus1", "bus2", "length", "enabled"], ["s1", 2, 3, 20, "yes"]],
        lines=[["Start_Node", "End_Node"], [1, 2]],
    )
    result = imported(tmp_path, book, "a.xlsx", sources=["1"], edge_sheets=["lines", "low"], **DEFAULTS)
    assert parents(result) == {"1": None, "2": "1", "3": "2"}
    assert told(
        imported(tmp_path, book, "a.xlsx", sources=["1"], **DEFAULTS), 'sheet "lines", and not of "low"'
    )


@pytest.mark.parametrize(("source", "ids"), [("0", ("0", "1")), ("b0", ("b0", "b1"))])
def test_a_pandapower_workbook_keeps_its_open_switches(tmp_path, source, ids):
    book = workbook(
        bus=[[None, "name", "in_service"], *([bus, f"b{bus}", True] for bus in range(3))],
        line=[[None, "from_bus", "to_bus", "length_km"], [0, 0, 1, 1.5], [1, 1, 2, 1.5]],
        switch=[[None, "bus", "element", "et", "closed"], [0, 1, 1, "l", False]],
        dtypes=[[None, "element"]],
        parameters=[[None, "version"]],
    )
    assert imported(tmp_path, book, "a.xlsx", sources=[source], **DEFAULTS).instance.ids == ids


@pytest.mark.parametrize("header", ["Priority", "weight"])
def test_a_priority_changes_the_weight_and_not_the_count(tmp_path, header):
    table = f"id,parent,x,y,customers,{header}\na,,0,0,4,\nb,a,1,1,1,50"
    instance = imported(tmp_path, table, **DEFAULTS).instance
    assert (instance.customers.tolist(), instance.weight.tolist()) == ([4, 1], [4, 50])


def test_priorities_in_words_and_the_weights_of_edges_are_no_priorities(tmp_path):
    worded = imported(tmp_path, "id,parent,x,y,priority\na,,0,0,High", **DEFAULTS)
    edges = imported(tmp_path, "from,to,length,weight\na,b,1,7", sources=["a"], **DEFAULTS)
    assert [to_document(each.instance)["version"] for each in (worded, edges)] == [1, 1]
    assert told(worded, '"priority" holds words')


def test_an_inspection_time_is_added_to_every_trip(tmp_path):
    plain, slow = (imported(tmp_path, NODES, inspection_time=time).instance for time in (None, 4))
    assert slow.travel_time(0, 1) == plain.travel_time(0, 1) + 4


def test_a_nameless_row_of_coordinates_is_skipped(tmp_path):
    coordinates = write(tmp_path, "xy.csv", "a,0,0\n,5,5\nb,3,4")
    result = imported(tmp_path, "from,to\na,b", sources=["a"], coordinates=coordinates, **DEFAULTS)
    assert result.instance.travel_time(0, 1) == 5


@pytest.mark.parametrize(
    ("name", "content", "format_name"),
    [
        ("f.glm", "clock {}", "GridLAB-D"),
        ("f.txt", "module powerflow;\nobject node {\n}", "GridLAB-D"),
        ("network.txt", "[GENERAL]\nCYME_VERSION=8.02".encode("utf-16"), "CYME"),
        ("f.xml", '<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#"/>', "CIM"),
        ("f.mdb", b"\0\1\0\0Standard Jet DB", "Synergi"),
    ],
)
def test_other_formats_are_named_wherever_a_file_is_given(tmp_path, name, content, format_name):
    path = write(tmp_path, name, content)
    for attempt in (
        lambda: imported(tmp_path, content, name),
        lambda: load_instance(path),
        lambda: load_instance("ieee13", path),
        *(
            lambda key=key: imported(tmp_path, NODES, **{key: path})
            for key in ("edges", "coordinates", "roads", "travel_matrix")
        ),
    ):
        with pytest.raises(InputError, match=f"{format_name}.*does not read.*(?i:export)"):
            attempt()


@pytest.mark.parametrize(
    ("setting", "flag"),
    [
        ({"time_limit": 5}, "--time-limit"),
        ({"length_unit": "m"}, "--length-unit"),
        ({"fault_rate": 1, "coordinate_unit": "m"}, "--fault-rate"),
    ],
)
def test_a_setting_that_does_nothing_is_reported(tmp_path, setting, flag):
    assert told(imported(tmp_path, NODES, **setting), f"{flag} is not used")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"tolerance": 2}, "--tolerance has no use"),
        ({"switches": ["s.geojson"]}, "--switches has no use"),
        ({"sheet": "a"}, "Only a workbook has sheets"),
        ({"open_values": ["A"]}, "--open-value"),
        ({"columns": {"length": "span"}}, 'no column "span"'),
    ],
)
def test_a_setting_for_another_format_is_refused(tmp_path, setting, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, NODES, **setting)


@pytest.mark.parametrize("name", ["feeder.m", "feeder.xml", "feeder.mat", "feeder.p"])
def test_an_instance_file_opens_whatever_it_is_named(tmp_path, name):
    save_instance(imported(tmp_path, NODES).instance, tmp_path / name)
    assert len(load_instance(tmp_path / name)) == 4


@pytest.mark.parametrize(("cell", "ready"), [("1.5E+01", 15), ("2 h", 120), ("n/a", None)])
def test_a_first_row_is_not_mistaken_for_a_row_of_units(tmp_path, cell, ready):
    instance = imported(tmp_path, SECTIONS, sources=["sub"]).instance
    crews = write(tmp_path, "crews.csv", f"crew,ready at\nNorth,{cell}\nSouth,5")
    if ready is None:
        with pytest.raises(InputError, match="row 2"):
            load_crews(crews, instance)
    else:
        assert [crew.ready_at for crew in load_crews(crews, instance)] == [ready, 5]


@pytest.mark.parametrize(
    "nodes", ["id,priority\nsub,\na,\nb,50", "id,customers,priority\nsub,0,\na,0,\nb,0,50"]
)
def test_a_nodes_priority_holds_for_the_customers_that_sections_bring(tmp_path, nodes):
    lines = "name,from,to,length (m),customers\nL1,sub,a,900,4\nL2,a,b,400,2\nL3,a,b,400,1"
    result = imported(tmp_path, nodes, edges=write(tmp_path, "lines.csv", lines), sources=["sub"], **DEFAULTS)
    assert result.instance.customers.tolist() == [0, 4, 3]
    assert result.instance.weight.tolist() == [0, 4, 150]


@pytest.mark.parametrize(
    ("parts", "weight"),
    [
        ([Bus(priority=50), Bus(customers=2), Bus(customers=1)], 150),
        ([Bus(priority=50), Bus(customers=2, priority=3), Bus(customers=1)], 56),
        ([Bus(customers=1, priority=50), Bus(customers=9), Bus(customers=0)], 59),
        ([Bus(priority=50), Bus(priority=5), Bus(customers=2)], 100),
    ],
)
def test_the_weight_at_a_node_is_the_same_in_whatever_order_its_parts_come(parts, weight):
    for order in itertools.permutations(parts):
        node = Bus()
        for part in order:
            node.absorb(part)
        assert node.customers * node.mean_priority() == pytest.approx(weight)
