"""Instances as networkx graphs, and back without loss."""

import json
from typing import Any

import networkx as nx

from trnrp.instances.file import FORMAT, VERSION, from_document, to_document
from trnrp.instances.text import parse_json
from trnrp.model.instance import Instance
from trnrp.model.travel import Roads, TravelMatrix
from trnrp.runtime.errors import InputError

_NUMBERS = ("x", "y", "fault_probability", "repair_time", "customers", "priority")


def to_networkx(instance: Instance) -> Any:
    """Convert an instance to a graph, losing nothing.

    The depot, travel, units and outage are JSON text in `graph.graph["trnrp"]`, so GraphML can hold them.

    Args:
        instance: What to convert.

    Returns:
        A DiGraph with an edge from each parent to each child, and the nodes' values as their attributes.
    """
    document = to_document(instance)
    nodes = document.pop("nodes")
    if isinstance(instance.travel, TravelMatrix | Roads):  # these list the nodes by position
        document["order"] = list(instance.ids)
    graph = nx.DiGraph(name=document.pop("name"), trnrp=json.dumps(document))
    graph.add_nodes_from((node["id"], {key: node[key] for key in _NUMBERS if key in node}) for node in nodes)
    graph.add_edges_from((node["parent"], node["id"]) for node in nodes if node["parent"] is not None)
    return graph


def from_networkx(graph: Any, source: Any = None) -> Instance:
    """Convert a graph to an instance.

    A graph that did not come from `to_networkx` gets straight-line travel at speed 1, from a depot at its
    first root.

    Args:
        graph: A directed forest whose edges point away from supply, or any tree. Nodes need the attributes
            fault_probability and repair_time, and may have x, y, customers and priority.
        source: The node where supply enters. An undirected graph needs it.

    Returns:
        The instance.

    Raises:
        InputError: The graph is not radial, or a value is missing or out of range.
    """
    parents = _parents_by_direction(graph) if source is None else _parents_from(graph, source)
    nodes: list[dict[str, Any]] = [
        {"id": str(node), "parent": parents.get(node)}
        | {key: _plain(values[key]) for key in _NUMBERS if key in values}
        for node, values in graph.nodes(data=True)
    ]
    if "trnrp" in graph.graph:
        document = parse_json(graph.graph["trnrp"], 'the graph attribute "trnrp"')
    else:
        root = next((node for node in nodes if node["parent"] is None), {})
        document = {"format": FORMAT, "version": VERSION, "depot": {key: root.get(key) for key in "xy"}}
    if (order := document.pop("order", None)) is not None:
        position = {name: number for number, name in enumerate(order)}
        for name in sorted(position.keys() ^ {node["id"] for node in nodes}):
            raise InputError(
                f'node "{name}" is in only one of the graph and its travel times. Keep the same nodes.'
            )
        nodes.sort(key=lambda node: position[node["id"]])
    return from_document(document | {"version": VERSION, "name": str(graph.name), "nodes": nodes})


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value  # numpy's scalars


def _parents_by_direction(graph: Any) -> dict[Any, str]:
    if not graph.is_directed():
        raise InputError("the graph is undirected. Name its source: from_networkx(graph, source).")
    parents: dict[Any, str] = {}
    for parent, child in graph.edges():
        if parents.setdefault(child, str(parent)) != str(parent):
            raise InputError(
                f'node "{child}" is fed by "{parents[child]}" and "{parent}". The network must be radial.'
            )
    return parents


def _parents_from(graph: Any, source: Any) -> dict[Any, str]:
    if source not in graph:
        raise InputError(f'the source "{source}" is not a node of the graph.')
    plain = nx.Graph(graph.edges())
    plain.add_node(source)
    parents = {child: str(parent) for parent, child in nx.bfs_edges(plain, source)}
    for node in graph:
        if node != source and node not in parents:
            raise InputError(f'node "{node}" is not connected to the source "{source}".')
    if plain.number_of_edges() > len(parents):
        loop = ", ".join(f'"{node}"' for node, _ in nx.find_cycle(plain))
        raise InputError(f"the graph has a loop through {loop}. The network must be radial.")
    return parents
