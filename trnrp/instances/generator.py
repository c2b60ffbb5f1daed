"""Random instances, made as in the paper."""

import math

import numpy as np

from trnrp.instances.spanning_tree import degree_constrained_tree
from trnrp.model.instance import MAX_NODES, Instance, Node
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError

SHAPES = ("square", "rectangle", "circle")
_CIRCLE_RADIUS = 10 / math.sqrt(math.pi)  # the area of the square and of the rectangle


def generate(
    nodes: int,
    fault_probability: float,
    repair_time: float,
    *,
    shape: str = "square",
    rewire: int = 0,
    seed: int = 0,
    max_degree: int = 3,
    random_source: bool = False,
    name: str | None = None,
) -> Instance:
    """Make the paper's random feeder, with one customer a node and the depot at the centre of gravity.

    Args:
        nodes: How many.
        fault_probability: Of every node.
        repair_time: Of every node. A crew covers one unit of distance in one of time.
        shape: "square" (10 × 10), "rectangle" (20 × 5) or "circle", of the same area.
        rewire: Move this many nodes to their grandparents, or as many as can move without crossing a line.
        seed: The points depend only on it, `nodes` and `shape`.
        max_degree: The most lines at a node, before rewiring.
        random_source: Feed the tree from a random node, not from the first of highest degree.
        name: Its label. By default it lists these settings.

    Returns:
        The instance, with everything dark.

    Raises:
        InputError: An argument is out of range.
    """
    if not 1 <= nodes <= MAX_NODES:
        raise InputError(f"the number of nodes is {nodes}. It must be from 1 to {MAX_NODES:,}.")
    if rewire < 0:
        raise InputError(f"rewire is {rewire}. It must be 0 or more.")
    rng = np.random.default_rng(seed)
    points = _scatter(nodes, shape, rng)
    neighbours = degree_constrained_tree(points, max_degree)
    source = int(rng.integers(nodes) if random_source else np.argmax([len(near) for near in neighbours]))
    order, parent = _breadth_first(neighbours, source)
    points = points[order]
    _rewire(points, parent, rewire, rng)
    members = [
        Node(
            id=str(number + 1),
            parent=None if above < 0 else str(above + 1),
            x=x,
            y=y,
            fault_probability=fault_probability,
            repair_time=repair_time,
        )
        for number, (above, (x, y)) in enumerate(zip(parent.tolist(), points.tolist(), strict=True))
    ]
    x, y = points.mean(axis=0).tolist()
    label = f"{shape}-{nodes}-p{fault_probability:g}-s{repair_time:g}-rewire{rewire}-seed{seed}"
    return Instance(members, (x, y), name=name or label)


def _scatter(count: int, shape: str, rng: np.random.Generator) -> Floats:
    if shape not in SHAPES:
        raise InputError(f'there is no shape "{shape}". Choose from {", ".join(SHAPES)}.')
    draws = rng.random((count, 2))
    if shape == "circle":
        # A uniform radius, as in the paper. It crowds the centre.
        radius, angle = _CIRCLE_RADIUS * draws[:, 0], 2 * math.pi * draws[:, 1]
        # Rounded, so that the last bit of a platform's sine does not make another instance.
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]).round(9)
    return draws * ((10.0, 10.0) if shape == "square" else (20.0, 5.0))


def _breadth_first(neighbours: list[list[int]], source: int) -> tuple[list[int], Ints]:
    """The nodes in breadth-first order, and their parents in the new numbering."""
    order, parent, seen = [source], [-1], {source}
    for number, node in enumerate(order):
        fresh = [near for near in neighbours[node] if near not in seen]
        seen.update(fresh)
        order += fresh
        parent += [number] * len(fresh)
    return order, np.array(parent)


def _rewire(points: Floats, parent: Ints, count: int, rng: np.random.Generator) -> None:
    for node in rng.permutation(len(points)):
        if count == 0:
            return
        grandparent = parent[parent[node]] if parent[node] >= 0 else -1
        # Breadth-first numbering makes node 0 the only one without a line.
        if grandparent >= 0 and not _crosses(
            points[node], points[grandparent], points[1:], points[parent[1:]]
        ):
            parent[node] = grandparent
            count -= 1


def _crosses(start: Floats, finish: Floats, line_starts: Floats, line_ends: Floats) -> bool:
    """Whether the segment properly crosses any of the lines. Sharing an end is no crossing."""

    def side(a: Floats, b: Floats, point: Floats) -> Floats:
        along, out = b - a, point - a
        turn: Floats = along[..., 0] * out[..., 1] - along[..., 1] * out[..., 0]
        return turn

    straddles = side(start, finish, line_starts) * side(start, finish, line_ends) < 0
    near_starts, near_ends = line_starts[straddles], line_ends[straddles]
    return bool((side(near_starts, near_ends, start) * side(near_starts, near_ends, finish) < 0).any())
