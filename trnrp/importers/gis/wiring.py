"""Where lines join: the nodes along each line, and the pieces of line between them.

All the lines are laid end to end on one axis, so that a place on any of them is one number, its station.
A joint is a station with a node. Nodes are numbers, and two that turn out to be one place are linked.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trnrp.importers.plane import Contacts, Plane, Segments, close_pairs, components
from trnrp.importers.positions import kilometres
from trnrp.runtime.arrays import Floats, Ints

SAME_PLACE = 0.15  # metres: what rounding to six decimals of a degree can part
NEAR = 1.0  # metres: how far a loose end or a symbol may be from what it was drawn to
_BETWEEN_LINES = 10.0  # on the axis of stations


class Pieces(NamedTuple):
    """The lines, cut at every node."""

    line: Ints
    ends: Ints  # (pieces, 2): nodes
    km: Floats
    bends: Ints  # (pieces, 2): the range of vertices between its ends
    node: Ints  # for each node that was handed out, the one that it became
    positions: Floats  # by node, in the file's coordinates; NaN for a node on no line


class Wiring:
    """At first, line i runs from node 2i to node 2i + 1, and touches nothing."""

    def __init__(self, lines: Sequence[Floats], unit: str, tolerance: float) -> None:
        self.vertices = np.concatenate(lines)
        self.plane, self.tolerance = Plane.around(self.vertices, unit), tolerance
        self.near, self.same = (max(min(tolerance, most), 1e-6) for most in (NEAR, SAME_PLACE))
        counts = np.array([len(line) for line in lines])
        self._end_vertex = np.column_stack([np.cumsum(counts) - counts, np.cumsum(counts) - 1]).ravel()
        line_of = np.repeat(np.arange(len(lines)), counts)
        self._first_vertex = np.flatnonzero(line_of[1:] == line_of[:-1])  # of each segment
        self._line = line_of[self._first_vertex]
        points = self.plane.project(self.vertices)
        self.segments = Segments(points[self._first_vertex], points[self._first_vertex + 1])
        steps = np.full(len(points), _BETWEEN_LINES)
        steps[self._first_vertex + 1] = self.segments.lengths
        self._station: Floats = np.cumsum(steps)
        self.end_points = points[self._end_vertex]
        self.count = 2 * len(lines)
        self._stations, self._nodes = self._station[self._end_vertex], np.arange(self.count)
        self.placed_by = np.arange(self.count)  # for each end, the end whose position it takes
        self._links = np.empty((0, 2), dtype=np.int64)
        self.gaps_closed = np.empty((0, 3))  # width, and x and y on the plane

    def link(self, one: Ints, other: Ints) -> None:
        self._links = np.concatenate([self._links, np.column_stack([one, other])])

    def places(self, others: Floats) -> Ints:
        """For each line end, and then each other point, a number that it shares with those near it."""
        points, which = _distinct(np.concatenate([self.end_points, others]))
        return components(len(points), close_pairs(points, points, self.near))[which]

    def join_by_geometry(self, connectors: Floats) -> None:
        """Join ends to ends, also through connectors such as switches, and to the middles of lines."""
        self._join_ends(connectors)
        self._join_to_middles()
        if self.tolerance > self.same:
            self._join_pieces()

    def attach(self, points: Floats, reach: float, snap: float) -> Ints:
        """A node for each point within reach of a line, else -1. One within `snap` of a node is that node."""
        places, which = _distinct(points)
        contacts = self._nearest_on_each_line(places, max(reach, self.same))
        best = contacts.best_of_each(contacts.point)
        nearest = np.searchsorted(best.point, contacts.point)
        ends = np.sort(self._merged()[: len(self.end_points)].reshape(-1, 2), axis=1)
        # Phases drawn on top of one another are cut alike, but a line that only passes by is not.
        is_twin = (ends[self._line[contacts.segment]] == ends[self._line[best.segment[nearest]]]).all(axis=1)
        chosen = is_twin & (contacts.distance <= best.distance[nearest] + self.same)
        self._add_joints(contacts.only(chosen), self.count + nearest[chosen], snap, len(best.point))
        nodes = np.full(len(places), -1)
        nodes[best.point] = np.arange(self.count - len(best.point), self.count)
        return nodes[which]

    def nearest_node(self, points: Floats) -> tuple[Ints, Floats]:
        """For each point, the node that is nearest along the nearest line, and the distance to that line."""
        contacts = self.segments.nearest(points)
        return self._nodes[self._nearest_joint(contacts)[0]], contacts.distance

    def pieces(self) -> Pieces:
        node, ends = self._merged(), len(self.end_points)
        line = self._line_at(self._stations)
        rank = np.concatenate([np.tile([0, 2], ends // 2), np.ones(len(line) - ends)])
        order = np.lexsort((self._stations, rank, line))
        joints = np.column_stack([order[:-1], order[1:]])[line[order[:-1]] == line[order[1:]]]
        stations = self._stations[joints]
        run = np.zeros(len(self.vertices))
        segment = self.vertices[self._first_vertex], self.vertices[self._first_vertex + 1]
        run[self._first_vertex + 1] = kilometres(*segment, str(self.plane.unit))
        km = np.diff(np.interp(stations, self._station, np.cumsum(run)), axis=1)[:, 0]
        first = np.searchsorted(self._station, stations[:, 0], "right")
        last = np.searchsorted(self._station, stations[:, 1], "left")
        at = np.column_stack([np.interp(self._stations, self._station, axis) for axis in self.vertices.T])
        at[:ends] = self.vertices[self._end_vertex[self.placed_by]]
        positions = np.full((int(node.max()) + 1, 2), np.nan)
        placed, first_joint = np.unique(node[self._nodes], return_index=True)
        positions[placed] = at[first_joint]
        return Pieces(
            line[joints[:, 0]], node[self._nodes[joints]], km, np.column_stack([first, last]), node, positions
        )

    def _join_ends(self, connectors: Floats) -> None:
        ends = len(self.end_points)
        points, which = _distinct(np.concatenate([self.end_points, connectors]))
        pairs = close_pairs(points, points, self.near)
        apart = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
        place = components(len(points), pairs[apart <= self.same])
        is_loose = (np.bincount(place[which[:ends]], minlength=len(points)) <= 1)[place]
        reach = np.full(len(points), self.near)
        np.minimum.at(reach, which[:ends], self._reach())
        joined = (apart <= self.same) | (is_loose[pairs].any(axis=1) & (apart <= reach[pairs].min(axis=1)))
        group = components(len(points), pairs[joined])[which[:ends]]
        _, first, member = np.unique(group, return_index=True, return_inverse=True)
        self.link(np.arange(ends), first[member])
        moved = np.linalg.norm(self.end_points - self.end_points[first[member]], axis=1)
        self._note_gaps(moved, self.end_points)

    def _join_to_middles(self) -> None:
        node = self._merged()
        _, one_end = np.unique(node, return_index=True)
        is_loose = np.bincount(node) == 1
        contacts = self._nearest_on_each_line(self.end_points[one_end], self.near)
        end, touched = one_end[contacts.point], node.reshape(-1, 2)[self._line[contacts.segment]]
        is_own = (touched == node[end, None]).any(axis=1)
        runs_beside = (touched == node[end ^ 1, None]).any(axis=1)  # both start from one node
        reach = np.where(is_loose[contacts.point] & ~runs_beside, self._reach()[end], self.same)
        contacts = contacts.only(~is_own & (contacts.distance <= reach))
        best = contacts.best_of_each(contacts.point)
        limit = best.distance[np.searchsorted(best.point, contacts.point)] + self.same
        contacts = contacts.only(contacts.distance <= limit)
        self._add_joints(contacts, one_end[contacts.point], self.same)
        self._note_gaps(best.distance, self.end_points[one_end[best.point]])

    def _join_pieces(self) -> None:
        """Kruskal's rule: the narrowest gaps first, and only between pieces, so that no loop is made."""
        from scipy.cluster.hierarchy import DisjointSet

        along = np.column_stack([self._nodes, 2 * self._line_at(self._stations)])
        piece = components(self.count, np.concatenate([self._links, along]))
        if not piece.any():
            return
        _, one_end = np.unique(self._merged()[: len(self.end_points)], return_index=True)
        contacts = self.segments.within(self.end_points[one_end], self.tolerance)
        contacts = contacts._replace(point=one_end[contacts.point])
        contacts = contacts.only(piece[contacts.point] != piece[2 * self._line[contacts.segment]])
        contacts = contacts.best_of_each(piece[contacts.point], piece[2 * self._line[contacts.segment]])
        contacts = contacts.only(np.argsort(contacts.distance, kind="stable"))
        pairs = np.column_stack([piece[contacts.point], piece[2 * self._line[contacts.segment]]])
        joined = DisjointSet(np.unique(pairs).tolist())
        contacts = contacts.only(np.array([joined.merge(*pair) for pair in pairs.tolist()], dtype=np.bool_))
        self._add_joints(contacts, contacts.point, self.near)
        self._note_gaps(contacts.distance, self.end_points[contacts.point])

    def _reach(self) -> Floats:
        """Of each end. A short line's is less, or it would reach its own other end."""
        lengths = np.diff(self._station[self._end_vertex].reshape(-1, 2), axis=1)[:, 0]
        reach: Floats = np.clip(lengths / 2, self.same, self.near).repeat(2)
        return reach

    def _note_gaps(self, widths: Floats, points: Floats) -> None:
        self.gaps_closed = np.concatenate(
            [self.gaps_closed, np.column_stack([widths, points])[widths > self.same]]
        )

    def _merged(self) -> Ints:
        return components(self.count, self._links)

    def _line_at(self, stations: Floats) -> Ints:
        return np.searchsorted(self._station[self._end_vertex[::2]] - 1, stations) - 1

    def _nearest_on_each_line(self, points: Floats, reach: float) -> Contacts:
        contacts = self.segments.within(points, reach)
        return contacts.best_of_each(contacts.point, self._line[contacts.segment])

    def _station_of(self, contacts: Contacts) -> Floats:
        start: Floats = self._station[self._first_vertex[contacts.segment]]
        return start + contacts.along * self.segments.lengths[contacts.segment]

    def _nearest_joint(self, contacts: Contacts) -> tuple[Ints, Floats]:
        """On the same line, and how far along it."""
        stations, order = self._station_of(contacts), np.argsort(self._stations, kind="stable")
        after = np.searchsorted(self._stations[order], stations).clip(1, len(order) - 1)
        either = order[np.column_stack([after - 1, after])]
        away = np.abs(self._stations[either] - stations[:, None])
        return either[np.arange(len(either)), away.argmin(axis=1)], away.min(axis=1)

    def _add_joints(self, contacts: Contacts, nodes: Ints, snap: float, new_nodes: int = 0) -> None:
        self.count += new_nodes
        joint, away = self._nearest_joint(contacts)
        self.link(nodes[away <= snap], self._nodes[joint[away <= snap]])
        stations, nodes = self._station_of(contacts)[away > snap], nodes[away > snap]
        order = np.argsort(stations)
        stations, nodes = stations[order], nodes[order]
        is_new = np.diff(stations, prepend=-np.inf) > min(snap, self.same)
        self.link(nodes[~is_new], np.roll(nodes, 1)[~is_new])
        self._stations = np.concatenate([self._stations, stations[is_new]])
        self._nodes = np.concatenate([self._nodes, nodes[is_new]])


def _distinct(points: Floats) -> tuple[Floats, Ints]:
    """The different points, and which of them each point is."""
    unique, which = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    return np.column_stack([unique.real, unique.imag]), which
