import networkx as nx
import pytest

from tests.instances.samples import DEFAULTS, imported, parents, told
from tests.support import random_instance
from trnrp.instances.graph import to_networkx
from trnrp.runtime.errors import InputError


def from_graph(folder, graph, **settings):
    return imported(folder, "\n".join(nx.generate_graphml(graph)), "net.graphml", **settings)


def test_attributes_are_read_as_columns(tmp_path):
    graph = nx.Graph()
    graph.add_node("b", Lat=48.125, Lon=7.8, NumCust=1234, repair_hours="2")
    graph.add_node("a", Lat=48.1, Lon=7.8, is_source=True)
    graph.add_node("c", Lat=48.2, Lon=7.9)
    graph.add_edges_from([("b", "a"), ("b", "c", {"closed": True}), ("a", "c", {"closed": False})])
    result = from_graph(tmp_path, graph, **DEFAULTS)
    assert parents(result) == {"b": "a", "a": None, "c": "b"}
    assert tuple(vars(result.instance.nodes[0]).values()) == ("b", "a", 7.8, 48.125, 0.1, 120, 1234, 1)


def test_a_directed_graph_is_fed_from_its_tops(tmp_path):
    graph = nx.DiGraph([("a", "b", {"length_km": 1.0}), ("c", "d", {"length_km": 2.0})])
    result = from_graph(tmp_path, graph, **DEFAULTS)
    assert parents(result) == {"a": None, "b": "a", "c": None, "d": "c"}
    assert told(result, "No line joins the 2 feeders")


def test_the_graph_of_an_instance_imports_with_its_nodes(tmp_path):
    instance = random_instance(0, 8)
    result = from_graph(tmp_path, to_networkx(instance))
    assert result.instance.nodes == instance.nodes
    assert told(result, "own depot, travel and outage are not used")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<graphml", "not readable GraphML"),
        ("<a/>", "not readable GraphML"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><g/>', "XML entities"),
    ],
)
def test_other_xml_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, content, "net.graphml", **DEFAULTS)
