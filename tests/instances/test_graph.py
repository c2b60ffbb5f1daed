import networkx as nx
import numpy as np
import pytest

from tests.instances.samples import EVERY_KIND
from tests.support import random_instance, three_nodes
from trnrp.instances.file import to_document
from trnrp.instances.graph import from_networkx, to_networkx
from trnrp.runtime.errors import InputError


def with_values(graph):
    for node in graph:
        graph.nodes[node].update(x=np.int64(node), y=0, fault_probability=np.float32(0.5), repair_time=1)
    return graph


def test_edges_run_from_parent_to_child():
    graph = to_networkx(three_nodes())
    assert list(graph.edges) == [("sub", "a"), ("a", "b")]
    assert graph.nodes["b"] == {"x": 4, "y": 0, "fault_probability": 0.25, "repair_time": 3, "customers": 4}


@pytest.mark.parametrize("instance", EVERY_KIND)
def test_the_round_trip_loses_nothing_even_through_graphml(tmp_path, instance):
    nx.write_graphml(to_networkx(instance), tmp_path / "a.graphml")
    for graph in (to_networkx(instance), nx.read_graphml(tmp_path / "a.graphml")):
        assert to_document(from_networkx(graph)) == to_document(instance)


def test_a_matrix_stays_with_its_nodes_when_the_graph_is_reordered():
    instance = random_instance(1, 6)
    graph = to_networkx(instance)
    shuffled = nx.DiGraph(**graph.graph)
    shuffled.add_nodes_from(reversed(list(graph.nodes(data=True))))
    shuffled.add_edges_from(graph.edges)
    assert from_networkx(shuffled).fingerprint == instance.fingerprint
    shuffled.remove_node("n5")
    with pytest.raises(InputError, match='"n5" is in only one'):
        from_networkx(shuffled)


def test_an_undirected_tree_is_directed_from_its_source():
    instance = from_networkx(with_values(nx.path_graph(3)), source=1)
    assert [node.parent for node in instance.nodes] == ["1", None, "1"]
    assert instance.depot_position == (1, 0)


@pytest.mark.parametrize(
    ("graph", "source", "message"),
    [
        (nx.path_graph(3), None, "Name its source"),
        (nx.path_graph(3), 7, 'source "7" is not a node'),
        (nx.cycle_graph(3), 0, "has a loop"),
        (nx.Graph([(0, 1), (2, 3)]), 0, 'node "2" is not connected'),
        (nx.DiGraph([(0, 2), (1, 2)]), None, 'node "2" is fed by "0" and "1"'),
        (nx.DiGraph([(0, 1), (2, 3), (3, 2)]), None, "form a cycle"),
    ],
)
def test_a_graph_that_is_not_a_radial_network_is_refused(graph, source, message):
    with pytest.raises(InputError, match=message):
        from_networkx(with_values(graph), source)
