"""Where each node is drawn, on the page and in plots."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from trnrp.model.instance import Instance
from trnrp.model.travel import GreatCircle
from trnrp.runtime.arrays import Floats

_MOST_EASED = 61  # places
_MARKER_ROOM = 0.052


class Layout(NamedTuple):
    points: Floats  # the nodes, then the depot; y points up, and the longer side runs from 0 to 1
    schematic: bool  # True where the tree was laid out for want of coordinates

    @property
    def extent(self) -> Floats:
        """Width and height."""
        extent: Floats = self.points.max(axis=0)
        return extent


def layout_of(instance: Instance) -> Layout:
    points = instance.coordinates.copy()
    nodes = points[:-1]
    _place_beside_neighbours(instance, nodes)
    schematic = bool(np.isnan(nodes).any() or (len(nodes) > 1 and not np.ptp(nodes, axis=0).any()))
    if schematic:
        points[:-1], points[-1] = _layered(instance), np.nan
    elif isinstance(instance.travel, GreatCircle) or instance.units.distance == "degrees":
        points[:, 0] = (points[:, 0] - nodes[0, 0] + 180) % 360 - 180  # whole across the date line too
        points[:, 0] *= np.cos(np.radians(nodes[:, 1].mean()))
    if np.isnan(points[-1]).any():  # just off the top left corner
        margin = 0.06 * (np.ptp(nodes, axis=0).max() or 1.0)
        points[-1] = nodes[:, 0].min() - margin, nodes[:, 1].max()
    return Layout(_normalised(_eased(_spread(_normalised(points)))), schematic)


def _place_beside_neighbours(instance: Instance, nodes: Floats) -> None:
    """Where most nodes have a position, the others go to their parent's, or else to a child's."""
    lacking = np.isnan(nodes[:, 0]) | np.isnan(nodes[:, 1])
    if not 0 < lacking.mean() < 0.5:
        return
    links = [(node, int(instance.parent[node])) for node in instance.tree.order if instance.parent[node] >= 0]
    for node, neighbour in [*links, *(link[::-1] for link in reversed(links)), *links]:
        if lacking[node] and not lacking[neighbour]:
            nodes[node], lacking[node] = nodes[neighbour], False


def _layered(instance: Instance) -> Floats:
    """Sources at the top and a row for each depth, with every node centred over the leaves below it."""
    tree = instance.tree
    is_leaf = (tree.end - tree.first == 1)[tree.order]
    leaves_before = np.concatenate([[0], np.cumsum(is_leaf)])
    across = (leaves_before[tree.first] + leaves_before[tree.end] - 1) / 2
    return np.column_stack([across / (across.max() or 1), -0.7 * tree.depth / (tree.depth.max() or 1)])


def _spread(points: Floats) -> Floats:
    """Fan out places that coincide, such as the two sides of a switch, so that none hides another."""
    sharing = defaultdict(list)
    for place, point in enumerate(points.round(6).tolist()):
        sharing[tuple(point)].append(place)
    radius = _MARKER_ROOM if len(points) <= _MOST_EASED else 0.5 / len(points)
    for _, *others in sharing.values():
        for turn, place in enumerate(others):
            angle = np.pi / 4 + 2 * np.pi * turn / max(4, len(others))
            points[place] += radius * np.cos(angle), radius * np.sin(angle)
    return points


def _eased(points: Floats) -> Floats:
    """On a small network, where every node has a marker, push apart those whose markers would overlap."""
    return points if len(points) > _MOST_EASED else pushed_apart(points, _MARKER_ROOM, rounds=30)


def pushed_apart(points: Floats, room: float, rounds: int) -> Floats:
    """Points that are nearer to each other than `room` repel, a little in each round."""
    for _ in range(rounds):
        apart = points[:, None] - points
        distance = np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-12)
        points = points + 0.3 * (apart / distance * np.maximum(0, room - distance)).sum(axis=1)
    return points


def _normalised(points: Floats) -> Floats:
    scaled: Floats = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)
    return scaled
