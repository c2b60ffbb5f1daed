"""From features to buses and branches: joined by the ids of their ends, or else by geometry."""

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from trnrp.importers.gis.wiring import Wiring
from trnrp.importers.network import Branch, Bus, Network, Section
from trnrp.importers.plane import spelt
from trnrp.instances.assumptions import assume, some
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted

_MOST_PARTS_CHAINED = 200
_ONE_SITE, _ANOTHER_SITE = 50.0, 1000.0  # metres
_MOST_ASTRAY = 0.2  # the share of line ends


class Element(NamedTuple):
    """A line, or a switch that names both its ends."""

    name: str
    ends: tuple[str, str]  # empty where not named
    parts: Sequence[Floats]  # of a line
    position: tuple[float, float] | None  # of a switch
    length: float | None  # km
    closed: bool
    values: Bus | None = None


class Builder:
    """Join the elements, then `label` the nodes that points are attached to, and then `build`."""

    def __init__(
        self, elements: Sequence[Element], by_ids: bool, connectors: Floats, unit: str, tolerance: float
    ) -> None:
        lines, self.by_ids = [element for element in elements if element.position is None], by_ids
        if self.by_ids:
            elements = [
                each._replace(parts=[_chained(each.parts)]) if each.parts[1:] else each for each in elements
            ]
        self.elements, self.unit = elements, unit
        self._owner = [number for number, element in enumerate(elements) for _ in element.parts]
        parts = [part for element in elements for part in element.parts]
        self.wiring = Wiring(parts, unit, tolerance) if parts else None
        self._labels: list[tuple[int, str]] = []
        self._id_labels = 0  # how many of the first labels are the lines' own ids
        self.names: list[str] = []  # by node of the wiring, once built
        undrawn = [each.name for each in lines if not each.parts and not (self.by_ids and all(each.ends))]
        if len(undrawn) == len(lines):
            raise InputError('has no lines that are drawn, or that name their "from" and "to".')
        if undrawn:
            assume(f"Left out, for want of a shape: {counted(len(undrawn), 'lines')}: {some(undrawn)}.")
        if self.wiring and self.by_ids:
            self._join_by_ids(self.wiring)
        elif self.wiring:
            self.wiring.join_by_geometry(self.wiring.plane.project(connectors))
            self._tell_geometry(self.wiring)

    def label(self, nodes: Ints, names: Iterable[str]) -> None:
        """Offer names for nodes of the wiring. The first that a node is offered, and that is free, holds."""
        self._labels += [
            (node, name) for node, name in zip(nodes.tolist(), names, strict=True) if node >= 0 and name
        ]

    def build(self) -> Network:
        network = Network({}, coordinate_unit=self.unit, lengths_in_km=True)
        branches_of: dict[int, list[int]] = {}
        if self.wiring:
            self._add_drawn(network, self.wiring, branches_of)
        for number, element in enumerate(self.elements):
            if not element.parts and self.by_ids and all(element.ends):
                for name in element.ends:
                    bus = network.buses.setdefault(name, Bus())
                    bus.position = bus.position or element.position
                branches_of[number] = [len(network.branches)]
                network.branches.append(Branch(*element.ends, element.name, element.length, element.closed))
        for number, branches in branches_of.items():
            if (values := self.elements[number].values) is not None:
                network.sections.append(Section(tuple(branches), values))
        return network

    def _join_by_ids(self, wiring: Wiring) -> None:
        """Lines are often drawn against their from and to. An id belongs where most of its elements touch."""
        switches = [element for element in self.elements if element.position is not None]
        points = np.array([switch.position for switch in switches]).reshape(-1, 2)
        place = wiring.places(wiring.plane.project(points)).tolist()
        ids = [self.elements[owner].ends for owner in self._owner]
        touched = list(zip(place[: wiring.count : 2], place[1 : wiring.count : 2], strict=True))
        votes = Counter(
            (name, at)
            for ends, places in zip(ids, touched, strict=True)
            for name in ends
            if name
            for at in places
        )
        votes.update(
            (name, at)
            for switch, at in zip(switches, place[wiring.count :], strict=True)
            for name in switch.ends
        )
        names: list[str] = []
        for (one, other), (start, end) in zip(ids, touched, strict=True):
            is_reversed = votes[one, end] + votes[other, start] > votes[one, start] + votes[other, end]
            names += (other, one) if is_reversed else (one, other)
        first: dict[str | int, int] = {}
        for end, name in enumerate(names):
            if name:
                first.setdefault(name, end)
                first.setdefault(place[end], end)
        same = [first.setdefault(name or place[end], end) for end, name in enumerate(names)]
        wiring.link(np.arange(wiring.count), np.array(same))
        self.label(np.arange(wiring.count), names)
        self._id_labels = len(self._labels)
        self._place_ids(wiring, names, [votes[each] for each in zip(names, place, strict=False)])
        if unnamed := names.count(""):
            assume(
                "Joined to whatever ends in the same place, for want of an id: "
                f"{counted(unnamed, 'line ends')}."
            )

    def _place_ids(self, wiring: Wiring, names: list[str], votes: list[int]) -> None:
        """Real layers use an id in two places now and then. The ids still say what is connected."""
        best = {names[end]: end for end in np.argsort(votes, kind="stable").tolist()}
        chosen = np.array([best[name] if name else end for end, name in enumerate(names)])
        wiring.placed_by = chosen
        apart = np.linalg.norm(wiring.end_points - wiring.end_points[chosen], axis=1)
        if np.mean(apart > _ANOTHER_SITE) > _MOST_ASTRAY:
            raise InputError(
                f'its from and to fields do not fit the drawing: the lines at "{names[int(apart.argmax())]}" '
                f"are {wiring.plane.width(apart.max())} apart, and many others too. Join the lines by "
                "geometry with --column from=, or keep one feeder with --where."
            )
        if len(far := np.flatnonzero(apart > _ONE_SITE)):
            ids = list(dict.fromkeys(names[end] for end in far[np.argsort(-apart[far])]))
            assume(
                f"Joined by their ids, though drawn up to {wiring.plane.width(apart.max())} apart: the lines "
                f"at {counted(len(ids), 'nodes')}: {some(ids)}."
            )

    def _tell_geometry(self, wiring: Wiring) -> None:
        assume(
            f"Lines are joined where one ends within {wiring.tolerance:g} m of another, and not where they "
            "only cross. --tolerance changes this."
        )
        if len(gaps := wiring.gaps_closed):
            widest = gaps[gaps[:, 0].argmax()]
            assume(
                f"{counted(len(gaps), 'gaps')} closed; the widest is {wiring.plane.width(widest[0])}, at "
                f"{spelt(wiring.plane.restore(widest[1:]), self.unit)}."
            )

    def _add_drawn(self, network: Network, wiring: Wiring, branches_of: dict[int, list[int]]) -> None:
        pieces = wiring.pieces()
        owners = np.array(self._owner)[pieces.line]
        ends, node = pieces.ends.tolist(), pieces.node.tolist()
        named = self._name_nodes(node, ends, pieces.line.tolist())
        self.names = [named[each] for each in node]
        positions = pieces.positions.tolist()
        for each, name in sorted(named.items()):
            network.buses[name] = Bus((positions[each][0], positions[each][1]))
        drawn = np.bincount(owners, pieces.km).tolist()
        rows = zip(owners.tolist(), ends, pieces.km.tolist(), pieces.bends.tolist(), strict=True)
        for owner, (start, end), km, (first, last) in rows:
            element = self.elements[owner]
            if element.length:
                km = element.length * (km / drawn[owner] if drawn[owner] else 1.0)
            if last > first:
                network.bends[len(network.branches)] = wiring.vertices[first:last]
            branches_of.setdefault(owner, []).append(len(network.branches))
            network.branches.append(Branch(named[start], named[end], element.name, km, element.closed))

    def _name_nodes(self, node: list[int], ends: list[list[int]], lines: list[int]) -> dict[int, str]:
        """By an id or a point that stands there; else after a line: L7.end, L7.start, or L7.1 between."""
        offers = [(node[each], name) for each, name in self._labels]
        for side, word in ((1, "end"), (0, "start")):
            offers += [
                (node[2 * line + side], f"{self.elements[owner].name}.{word}")
                for line, owner in enumerate(self._owner)
            ]
        taps: Counter[int] = Counter()
        for (_, end), line, following in zip(ends, lines, lines[1:], strict=False):
            if line == following:
                taps[owner := self._owner[line]] += 1
                offers.append((end, f"{self.elements[owner].name}.{taps[owner]}"))
        ids = {name for element in self.elements for name in element.ends} if self.by_ids else set()
        named: dict[int, str] = {}
        taken: set[str] = set()
        uses: Counter[str] = Counter()
        for rank, (each, name) in enumerate(offers):
            if each not in named:
                is_id = rank < self._id_labels
                uses[name] += 1  # a feature of many parts offers one name many times
                named[each] = name if is_id else unused_name(name, taken, ids, first=uses[name])
                taken.add(named[each])
        return named


def unused_name(name: str, *taken: Container[str], first: int = 1) -> str:
    candidates = (name if number == 1 else f"{name}/{number}" for number in count(first))
    return next(each for each in candidates if not any(each in names for names in taken))


def _chained(parts: Sequence[Floats]) -> Floats:
    """One line from parts that may be in any order and direction."""
    chain, rest = parts[0], list(parts[1:])
    while 0 < len(rest) <= _MOST_PARTS_CHAINED:
        tips = np.array([part[[0, -1]] for part in rest])
        away = np.linalg.norm(tips[:, :, None] - chain[[0, -1]], axis=3)
        number, tip, end = np.unravel_index(away.argmin(), away.shape)
        part = rest.pop(int(number))[:: 1 if tip != end else -1]
        chain = np.concatenate([chain, part] if end else [part, chain])
    return np.concatenate([chain, *rest])
