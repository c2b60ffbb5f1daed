"""GraphML. Attributes are read as the columns of a node table and an edge list."""

import io
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx

from trnrp.importers.network import Network
from trnrp.importers.settings import ImportSettings
from trnrp.importers.tabular import check_choices, is_headed, with_edges
from trnrp.instances.assumptions import assume, some
from trnrp.instances.foreign import refuse_foreign
from trnrp.instances.tables.headers import EDGES, ENDS, NODES, Vocabulary
from trnrp.instances.tables.numbers import StoredNumber
from trnrp.instances.tables.sheets import Dialect, Row, Sheet, tidy
from trnrp.instances.tables.table import Column, Table, recognise_columns
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike, read_bytes

Record = tuple[tuple[Any, ...], Mapping[str, Any]]  # a node's id or an edge's ends, and its attributes


def read_graphml(path: PathLike, settings: ImportSettings) -> Network:
    graph = read_graph(path)
    if settings.roads_are_graphml:
        settings = with_own_columns(path, graph, settings)
    nodes = node_table(path, graph, NODES, settings)
    edges = edge_table(path, graph, EDGES, settings)
    network = with_edges(nodes, [edges], settings)
    nodes.tell_columns()
    check_choices([edges, nodes], settings)
    if "trnrp" in graph.graph:
        assume("The graph's own depot, travel and outage are not used. `from_networkx` keeps them.")
    if not network.sources and not settings.sources and graph.is_directed():
        network.sources = [
            name for name, node in zip(network.buses, graph, strict=True) if _is_top(graph, node)
        ]
        if network.sources:
            assume(f"A node with edges out and none in is taken to be a source: {some(network.sources)}.")
    return network


def read_graph(path: PathLike) -> Any:
    data = read_bytes(path)
    refuse_foreign(path, data)
    if b"<!ENTITY" in data:
        raise InputError(f"{path}: defines XML entities, which GraphML has no need of. Remove its DOCTYPE.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (
        nx.NetworkXError,
        SyntaxError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        raise InputError(f"{path}: is not readable GraphML: {error}.") from None
    if not graph.number_of_edges():
        raise InputError(f"{path}: has no edges.")
    return graph


def with_own_columns(path: PathLike, graph: Any, settings: ImportSettings) -> ImportSettings:
    """A --column may be meant for the network or for its roads. A graph takes those that it has."""
    if not settings.columns:  # a city's roads are long to walk
        return settings
    described = [values for *_, values in (*graph.nodes(data=True), *graph.edges(data=True))]
    described += [graph.graph.get(f"{kind}_default", {}) for kind in ("node", "edge")]
    attributes = [Column(0, name) for name in set().union(*described)]
    own = {}
    for field, header in settings.columns.items():
        if not header or any(is_headed(attribute, header) for attribute in attributes):
            own[field] = header
        else:
            assume(f"--column {field}={header} is not used for {path}, which has no such attribute.")
    return replace(settings, columns=own)


def node_table(path: PathLike, graph: Any, vocabulary: Vocabulary, settings: ImportSettings) -> Table:
    defaults = graph.graph.get("node_default", {})
    records = [((node,), defaults | values) for node, values in graph.nodes(data=True)]
    return _table(path, ["id"], records, vocabulary, settings)


def edge_table(path: PathLike, graph: Any, vocabulary: Vocabulary, settings: ImportSettings) -> Table:
    defaults = graph.graph.get("edge_default", {})
    records = [((start, end), defaults | values) for start, end, values in graph.edges(data=True)]
    return _table(path, list(ENDS), records, vocabulary, settings)


def _table(
    path: PathLike,
    keys: list[str],
    records: Iterable[Record],
    vocabulary: Vocabulary,
    settings: ImportSettings,
) -> Table:
    headers = list(dict.fromkeys(name for _, values in records for name in values))
    rows = [
        Row(0, [*(_text(values.get(name)) for name in headers), *map(_text, key)]) for key, values in records
    ]
    others = {field: words for field, words in vocabulary.items() if field not in (*keys, "parent")}
    columns, unused = recognise_columns(str(path), Row(0, headers), others, settings.columns)
    columns |= {key: Column(len(headers) + position, key) for position, key in enumerate(keys)}
    return Table(Sheet(str(path), rows), columns, Dialect(decimal=settings.decimal or "point"), unused)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else StoredNumber(repr(value))
    return "" if value is None else tidy(str(value))


def _is_top(graph: Any, node: Any) -> bool:
    return bool(graph.out_degree(node)) and not graph.in_degree(node)
