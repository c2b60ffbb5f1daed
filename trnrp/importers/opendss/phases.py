"""Supply followed phase by phase, since buses that look joined, or looped, need not be so on any phase.

A node is one conductor at one bus, as in OpenDSS. A breadth-first walk from the sources gives every live
node the node that feeds it. A bus whose nodes are fed from different buses then keeps, as its one parent, the
bus from which most of its customers are supplied.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from trnrp.importers.opendss.circuit import Circuit, Element, Terminal

BusNode = tuple[str, int]
Pair = frozenset[str]

_NEUTRAL = 4  # by OpenDSS's convention; neutrals are joined in rings and carry no supply


class Supply(NamedTuple):
    live: set[str]  # buses
    paths: set[Pair]  # between a bus and its parent, or closing a true loop
    split: list[str]  # buses whose phases arrive from different buses


def trace_phases(circuit: Circuit, sources: Sequence[Terminal]) -> Supply:
    fed_from, loops = _walk(circuit, sources)
    live = {bus for bus, _ in fed_from}
    fed = {(node[0], above[0]) for node, above in fed_from.items() if above and above[0] != node[0]}
    if len(fed) == len(live.difference(source.bus for source in sources)):  # one route to each, as is usual
        return Supply(live, set(map(frozenset, fed)) | loops, [])
    flows = _flows(circuit, fed_from)
    parents = _choose_parents(flows, [source.bus for source in sources])
    paths = {frozenset(pair) for pair in parents.items()} | loops
    split = [end for start, ends in flows.items() for end in ends if frozenset((start, end)) not in paths]
    return Supply(live, paths, list(dict.fromkeys(split)))


def _neutral(terminal: Terminal) -> int | None:
    nodes = terminal.nodes
    return _NEUTRAL if _NEUTRAL in nodes and any(0 < node < _NEUTRAL for node in nodes) else None


def _nodes(terminal: Terminal) -> list[BusNode]:
    neutral = _neutral(terminal)
    return [(terminal.bus, node) for node in terminal.nodes if node and node != neutral]


def _couplings(element: Element) -> Iterator[list[BusNode]]:
    """The sets of nodes that the element joins."""
    ends = [terminal for terminal in element.terminals if terminal.closed]
    if element.mixes_phases:
        yield [node for end in ends for node in _nodes(end)]
        return
    has_neutral = all(map(_neutral, ends))
    for phase in range(element.phases):
        nodes = [(end.bus, end.nodes[phase]) for end in ends if end.nodes[phase]]
        if not (has_neutral and all(number == _NEUTRAL for _, number in nodes)):
            yield nodes


def _walk(circuit: Circuit, sources: Sequence[Terminal]) -> tuple[dict[BusNode, BusNode | None], set[Pair]]:
    """What feeds each live node, from the sources down, and the pairs of buses that close a loop."""
    joined: dict[BusNode, list[list[BusNode]]] = defaultdict(list)
    for element in circuit.elements:
        for coupling in _couplings(element):
            for node in coupling:
                joined[node].append(coupling)
    fed_from: dict[BusNode, BusNode | None] = dict.fromkeys(
        node for source in sources for node in _nodes(source)
    )
    queue, loops, crossed = list(fed_from), set(), set()
    for node in queue:
        for coupling in joined[node]:
            if id(coupling) in crossed:
                continue
            crossed.add(id(coupling))
            for other in coupling:
                if other[0] == node[0] and (len(coupling) > 2 or other == node):
                    continue  # a winding does not feed its own other end
                if other not in fed_from:
                    fed_from[other] = node
                    queue.append(other)
                elif other[0] != node[0] and not (
                    _feeds(fed_from, node, other) or _feeds(fed_from, other, node)
                ):
                    loops.add(frozenset((node[0], other[0])))
    return fed_from, loops


def _feeds(fed_from: dict[BusNode, BusNode | None], upper: BusNode, lower: BusNode) -> bool:
    """Whether the one's bus feeds the other already, so that a second way between them is only parallel."""
    above = fed_from[lower]
    return above is not None and above[0] == upper[0]


def _flows(circuit: Circuit, fed_from: dict[BusNode, BusNode | None]) -> dict[str, dict[str, float]]:
    """From each bus to each next one, the customers supplied that way. A trifle a node settles ties."""
    beyond = dict.fromkeys(fed_from, 1e-9)
    for load in circuit.loads:
        live = [node for node in _nodes(load.terminal) if node in fed_from]
        for node in live:
            beyond[node] += max(load.customers, 1e-3) / len(live)
    flows: dict[str, dict[str, float]] = defaultdict(dict)
    for node, above in reversed(fed_from.items()):
        if above is not None:
            beyond[above] += beyond[node]
            if above[0] != node[0]:
                flows[above[0]][node[0]] = flows[above[0]].get(node[0], 0.0) + beyond[node]
    return dict(flows)


def _choose_parents(flows: dict[str, dict[str, float]], sources: list[str]) -> dict[str, str]:
    """Grown from the sources, so it is a tree. A flow that is its bus's largest goes before any other."""
    largest: dict[str, float] = defaultdict(float)
    for ends in flows.values():
        for end, flow in ends.items():
            largest[end] = max(largest[end], flow)
    parents, reached = dict[str, str](), set()
    heap = [(-2.0, source, "") for source in sorted(sources)]
    while heap:
        _, bus, parent = heapq.heappop(heap)
        if bus not in reached:
            reached.add(bus)
            if parent:
                parents[bus] = parent
            for end, flow in flows.get(bus, {}).items():
                heapq.heappush(heap, (-flow / largest[end], end, bus))
    return parents
