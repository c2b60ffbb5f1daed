"""Switches, customers and sources on the network: at the node that they name, or where they stand."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trnrp.importers.columns import read_values
from trnrp.importers.gis.builder import Builder, unused_name
from trnrp.importers.gis.features import Features
from trnrp.importers.network import Branch, Bus, Network, Section
from trnrp.importers.plane import spelt
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import fold
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted

FARTHEST_CUSTOMER = 1000.0  # metres from a line
_NEAR_MISS = 25.0  # metres: an open switch so near to a line was meant to be on it
_HEADER_WORDS = {
    "nodes": "node|bus|^pac",
    "edges": "transf|unitr|switch",
    "points": "transf|unitr|switch",
    "lines": "section|line",
}


class PointSwitch(NamedTuple):
    """A switch that does not name two ends."""

    name: str
    at: str  # the node, if it names one
    position: tuple[float, float] | None
    closed: bool


def attach(builder: Builder, points: Floats, names: Sequence[str], is_switch: bool = False) -> Ints:
    """Cut the lines at the points that lie on them. The result has each one's node of the wiring, or -1."""
    nodes, placed = np.full(len(points), -1), ~np.isnan(points[:, 0])
    if (wiring := builder.wiring) and placed.any():
        # A switch just beside a junction opens one line, so it does not move onto the junction.
        reach, snap = (wiring.tolerance, wiring.same) if is_switch else (wiring.near, wiring.near)
        nodes[placed] = wiring.attach(wiring.plane.project(points[placed]), reach, snap)
        builder.label(nodes, names)
    return nodes


def open_switches(network: Network, builder: Builder, switches: Sequence[PointSwitch], nodes: Ints) -> None:
    """Part the lines that meet at each open switch."""
    opened: dict[str, str] = {}
    astray = []
    for switch, node in zip(switches, nodes.tolist(), strict=True):
        bus = builder.names[node] if node >= 0 else switch.at if switch.at in network.buses else None
        if bus is None:
            astray.append(switch)
        elif not switch.closed:
            opened.setdefault(bus, switch.name)
    _tell_astray(astray, builder)
    met: dict[str, int] = {}
    for number, branch in enumerate(network.branches[:] if opened else []):
        for side, bus in (("start", branch.start), ("end", branch.end)):
            if bus in opened and branch.start != branch.end:
                met[bus] = met.get(bus, 0) + 1
                if met[bus] > 1:
                    beyond = unused_name(bus, network.buses)
                    network.buses[beyond] = Bus(network.buses[bus].position)
                    moved = network.branches[number]
                    network.branches[number] = (
                        moved._replace(start=beyond) if side == "start" else moved._replace(end=beyond)
                    )
                    network.branches.append(Branch(bus, beyond, opened[bus], 0.0, closed=False))
    if junctions := [opened[bus] for bus, lines in met.items() if lines > 2]:
        assume(f"An open switch where three or more lines meet parts them all: {some(junctions)}.")


def _tell_astray(switches: Sequence[PointSwitch], builder: Builder) -> None:
    opened = [switch for switch in switches if switch.position and not switch.closed]
    if opened and (wiring := builder.wiring):
        _, away = wiring.nearest_node(wiring.plane.project(np.array([switch.position for switch in opened])))
        if away.min() <= _NEAR_MISS:
            switch = opened[int(away.argmin())]
            raise InputError(
                f'the open switch "{switch.name}" at {spelt(np.array(switch.position), builder.unit)} is '
                f"{wiring.plane.width(away.min())} from the nearest line, so it would open nothing. Move it, "
                "or give a wider --tolerance."
            )
    if switches:
        names = [switch.name for switch in sorted(switches, key=lambda switch: switch.closed)]
        assume(
            f"On no line, and so not used: {counted(len(switches), 'switches')}, "
            f"{sum(not switch.closed for switch in switches):,} of them open: {some(names)}."
        )


class Customers:
    """One layer. It may cut lines, so it is made before the network is built, and added after."""

    def __init__(
        self, features: Features, builder: Builder, switches: Sequence[PointSwitch], settings: ImportSettings
    ) -> None:
        self.features, self.builder = features, builder
        table, self.points = features.table, features.points
        self.values = read_values(table, settings)
        if not any(field in table for field in ("customers", "kw", "fault_probability", "repair_time")):
            assume(
                f"Each feature of {table.place} counts as one customer. --column customers=FIELD names a "
                "count."
            )
            for values in self.values:
                values.customers = 1.0
        self.at, self.names_lines = self._references(switches)
        self.points[np.array([bool(name) for name in self.at])] = np.nan
        self.points[np.array([values == Bus() for values in self.values])] = np.nan
        self.nodes = attach(builder, self.points, table.ids("name", required=False))

    def _references(self, switches: Sequence[PointSwitch]) -> tuple[list[str], bool]:
        """What each feature names as its feed, and whether those are branches and not nodes.

        Ids of different things are often the same numbers, so the header says which kind is meant.
        """
        table, builder = self.features.table, self.builder
        is_placed = not np.isnan(self.points).all()
        field = "at" if "at" in table or is_placed else "name"
        written = table.ids(field, required=False)
        header = fold(table.columns[field].header) if field in table else ""
        kinds = {
            "nodes": [name for each in builder.elements for name in each.ends if builder.by_ids],
            "edges": [each.name for each in builder.elements if each.position is not None],
            "points": [switch.name for switch in switches],
            "lines": [each.name for each in builder.elements if each.position is None],
        }
        meant = [kind for kind in kinds if re.search(_HEADER_WORDS[kind], header)] or list(kinds)
        matches = {kind: len(set(written).intersection(kinds[kind]) - {""}) for kind in meant}
        best = max(meant, key=matches.__getitem__)
        are_own_ids = is_placed and best in ("edges", "points") and len(set(written)) == len(written)
        if are_own_ids or not matches[best]:
            if "at" in table:
                table.set_aside("at")
            return [""] * len(written), False
        names = Names(kinds[best])
        return [name and (names.find(name) or name) for name in written], best in ("edges", "lines")

    def add_to(self, network: Network) -> None:
        place = self.features.table.place
        self._find_nearest_nodes()
        branches: dict[str, list[int]] = {}
        for number, branch in enumerate(network.branches if self.names_lines else ()):
            branches.setdefault(branch.name, []).append(number)
        lost, added = [], 0
        for row, (name, node, values) in enumerate(
            zip(self.at, self.nodes.tolist(), self.values, strict=True)
        ):
            bus = self.builder.names[node] if node >= 0 else "" if self.names_lines else name
            if name in branches:
                network.sections.append(Section(tuple(branches[name]), values))
            elif bus in network.buses:
                network.buses[bus].absorb(values)
            elif values != Bus():
                lost.append(row)
                continue
            added += values != Bus()
        why = f"they name no node or line, or stand over {FARTHEST_CUSTOMER / 1000:g} km from every line"
        if lost and not added:
            raise InputError(
                f"nothing of {place} is on the network: {why}. Check its coordinate system, or name its "
                "field of nodes with --column at=FIELD."
            )
        if lost:
            customers = sum(self.values[row].customers or 0 for row in lost)
            assume(
                f"{place}: left out, as {why}: {counted(len(lost), 'features')}, with {customers:,.0f} "
                f"customers: {some([self.features.names[row] for row in lost])}."
            )

    def _find_nearest_nodes(self) -> None:
        rows = np.flatnonzero((self.nodes < 0) & ~np.isnan(self.points[:, 0]))
        if (wiring := self.builder.wiring) and len(rows):
            nodes, away = wiring.nearest_node(wiring.plane.project(self.points[rows]))
            if (near := away <= FARTHEST_CUSTOMER).any():
                self.nodes[rows[near]] = nodes[near]
                assume(
                    f"{self.features.table.place}: {counted(int(near.sum()), 'features')} beside the lines, "
                    f"up to {wiring.plane.width(away[near].max())} away, are each fed from the nearer end of "
                    "the nearest line."
                )
