"""The network as a map, before it is known to be a tree: where its sources, gaps and loops are."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from trnrp.importers.network import Network
from trnrp.importers.plane import Plane, Segments, components, spelt
from trnrp.importers.positions import Point, looks_like_degrees
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume
from trnrp.runtime.arrays import Flags, Floats, Ints

MOST_GAPS = 100
_WIDEST_BESIDE_A_SWITCH = 25.0  # metres: past this, an open switch is the likelier cause


class Gap(NamedTuple):
    """Where a piece without supply comes nearest to the lines that have it.

    Attributes:
        width: In metres, or in the units of the coordinates where those are unknown.
        position: The x and y of its middle.
        node: The id of the nearest node in the piece.
        supplied_node: The id of the nearest node with supply.
        nodes: How many nodes the piece has.
        customers: How many customers it has.
    """

    width: float
    position: Point
    node: str
    supplied_node: str
    nodes: int
    customers: float


class Survey:
    """Buses are numbered in the network's order."""

    def __init__(self, network: Network, settings: ImportSettings) -> None:
        self.network, self.settings, self.ids = network, settings, list(network.buses)

    @cached_property
    def number(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.ids)}

    @cached_property
    def positions(self) -> Floats:
        """NaN where a bus has none."""
        given = [bus.position or (np.nan, np.nan) for bus in self.network.buses.values()]
        return np.array(given, dtype=np.float64).reshape(-1, 2)[:, :: -1 if self.settings.swap_xy else 1]

    @cached_property
    def placed(self) -> Flags:
        placed: Flags = ~np.isnan(self.positions[:, 0])
        return placed

    @cached_property
    def plane(self) -> Plane:
        """Needs a bus with a position."""
        known = self.positions[self.placed]
        unit = self.settings.coordinate_unit or self.network.coordinate_unit
        return Plane.around(known, unit or ("degrees" if looks_like_degrees(known) else None))

    @cached_property
    def points(self) -> Floats:
        return self.plane.project(self.positions)

    @cached_property
    def ends(self) -> Ints:
        """The two buses of each branch."""
        pairs = [(self.number[branch.start], self.number[branch.end]) for branch in self.network.branches]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)

    @cached_property
    def closed(self) -> Flags:
        return np.array([branch.closed for branch in self.network.branches], dtype=np.bool_)

    @cached_property
    def piece(self) -> Ints:
        """For each bus, the number of the piece that closed branches put it in."""
        return components(len(self.ids), self.ends[self.closed])

    @cached_property
    def supplied(self) -> Flags:
        return self._with_source(self.piece)

    @property
    def pieces_without_supply(self) -> int:
        return len(np.unique(self.piece[~self.supplied]))

    @cached_property
    def switched_off(self) -> Flags:
        """The buses that would have supply if every branch were closed."""
        return self._with_source(self._whole) & ~self.supplied

    @cached_property
    def _whole(self) -> Ints:
        """Like `piece`, with every branch closed."""
        return components(len(self.ids), self.ends)

    @cached_property
    def segments(self) -> tuple[Floats, Ints]:
        """The straight parts of the branches, as (count, 2, 2) on the plane, and the branch of each."""
        drawn = self.placed[self.ends[:, 0]] & self.placed[self.ends[:, 1]]
        bends = {number: bend for number, bend in self.network.bends.items() if drawn[number]}
        counts = 2 * drawn.astype(np.int64)
        counts[list(bends)] += np.array([len(bend) for bend in bends.values()], dtype=np.int64)
        branch, after = np.repeat(np.arange(len(drawn)), counts), np.cumsum(counts)
        vertices, inner = np.empty((len(branch), 2)), np.ones(len(branch), dtype=np.bool_)
        for side, at in enumerate(((after - counts)[drawn], after[drawn] - 1)):
            vertices[at], inner[at] = self.points[self.ends[drawn, side]], False
        if bends:
            vertices[inner] = self.plane.project(np.concatenate([bends[number] for number in sorted(bends)]))
        first = np.flatnonzero(branch[1:] == branch[:-1])
        return np.stack([vertices[first], vertices[first + 1]], axis=1), branch[first]

    @cached_property
    def gaps(self) -> list[Gap]:
        """One for each piece without supply, narrowest first. What an open switch parts is no gap."""
        if not ((self.placed & self.supplied).any() and (self.placed & ~self.supplied).any()):
            return []
        found = np.concatenate([self._approaches(self.supplied), self._approaches(~self.supplied)])
        part = np.where(self.switched_off, self.piece, len(self.ids) + self._whole)
        sizes = np.bincount(part)
        customers = np.bincount(part, [bus.customers or 0.0 for bus in self.network.buses.values()])
        gaps: dict[int, Gap] = {}
        for width, x, y, *pair in found[np.argsort(found[:, 0], kind="stable")].tolist():
            dark, live = sorted(map(int, pair), key=lambda bus: bool(self.supplied[bus]))
            is_switch_end = self.switched_off[dark] and sizes[part[dark]] == 1
            if (piece := int(part[dark])) not in gaps and not is_switch_end:
                x, y = self.plane.restore(np.array([x, y])).tolist()
                size, count = int(sizes[piece]), float(customers[piece])
                gaps[piece] = Gap(width, (x, y), self.ids[dark], self.ids[live], size, count)
                if len(gaps) == MOST_GAPS:
                    break
        return list(gaps.values())

    def tell_open_switches(self) -> None:
        """Name the open branches that keep supply from the most buses."""
        sizes = np.bincount(self.piece)
        beyond: dict[int, str] = {}
        for number in np.flatnonzero(
            self.supplied[self.ends[:, 0]] != self.supplied[self.ends[:, 1]]
        ).tolist():
            dark = int(self.ends[number, self.supplied[self.ends[number]].argmin()])
            if sizes[piece := int(self.piece[dark])] > 1 and not self.closed[number]:
                name = f'"{self.network.branches[number].name}"{self.where(self.ids[dark])}'
                beyond.setdefault(piece, f"{sizes[piece]:,} behind {name}")
        if largest := sorted(beyond, key=lambda piece: -sizes[piece])[:3]:
            assume(
                f"Nodes that an open branch keeps from supply: {'; '.join(map(beyond.__getitem__, largest))}."
            )

    def where(self, bus: str) -> str:
        """Words to follow the name of something at this bus; none if it has no position."""
        number = self.number[bus]
        return f" at {spelt(self.positions[number], self.plane.unit)}" if self.placed[number] else ""

    def _with_source(self, labels: Ints) -> Flags:
        return np.isin(labels, labels[[self.number[name] for name in self.network.sources]])

    def _approaches(self, side: Flags) -> Floats:
        """From this side's buses to the other side's lines: rows of width, x, y and the two nearest buses."""
        lines, branch = self.segments
        across = self.closed[branch] & ~side[self.ends[branch, 0]]
        degree = np.bincount(self.ends[self.closed].ravel(), minlength=len(self.ids))
        alone = np.flatnonzero(self.placed & ~side & (degree == 0))
        lines = np.concatenate([lines[across], np.stack([self.points[alone]] * 2, axis=1)])
        ends = np.concatenate([self.ends[branch[across]], np.column_stack([alone, alone])])
        buses = np.flatnonzero(self.placed & side)
        if not len(lines):
            return np.empty((0, 5))
        segments = Segments(lines[:, 0], lines[:, 1])
        contacts = segments.nearest(self.points[buses])
        touched, pairs = segments.at(contacts.segment, contacts.along), ends[contacts.segment]
        away = np.linalg.norm(self.points[pairs] - touched[:, None], axis=2)
        others = pairs[np.arange(len(pairs)), away.argmin(axis=1)]
        at_switch = np.isin(np.arange(len(self.ids)), self.ends[~self.closed])
        is_behind_switch = self.switched_off[buses] | self.switched_off[others]
        is_loose_end = (degree[buses] <= 1) & ~at_switch[buses] & ~at_switch[others]
        is_near = (contacts.distance <= _WIDEST_BESIDE_A_SWITCH) & self.plane.in_metres
        is_gap = ~is_behind_switch | (is_loose_end & is_near)
        rows: Floats = np.column_stack([contacts.distance, (self.points[buses] + touched) / 2, buses, others])
        return rows.compress(is_gap, axis=0)
