"""A short spanning tree in which no node has too many lines: the paper's penalty heuristic.

Each round lengthens the tree's edges at overloaded nodes and takes the minimum spanning tree again. The
paper's penalty grows with the number of overloaded nodes, and its loop need not end; here the rounds are
counted, and a tree that still breaks the limit is refused.
"""

import numpy as np

from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError

_ROUNDS = 300
_COMPLETE_GRAPH_NODES = 200
_NEAR_NEIGHBOURS = 8


def degree_constrained_tree(points: Floats, max_degree: int) -> list[list[int]]:
    """Each point's neighbours in the tree, in ascending order."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    count = len(points)
    if max_degree < 2:
        raise InputError(f"the degree limit is {max_degree}. It must be at least 2.")
    if count == 1:
        return [[]]
    edges = _candidate_edges(points)
    keys = edges @ (count, 1)
    lengths = np.hypot(*(points[edges[:, 0]] - points[edges[:, 1]]).T)
    for _ in range(_ROUNDS):
        graph = csr_array((lengths, tuple(edges.T.astype(np.int32))), shape=(count, count))
        ends = np.sort(np.column_stack(minimum_spanning_tree(graph).nonzero()).astype(np.int64), axis=1)
        overloaded = np.bincount(ends.ravel(), minlength=count) > max_degree
        if not overloaded.any():
            neighbours: list[list[int]] = [[] for _ in range(count)]
            for a, b in ends.tolist():
                neighbours[a].append(b)
                neighbours[b].append(a)
            return [sorted(near) for near in neighbours]
        chosen = np.searchsorted(keys, ends @ (count, 1))
        shortest, longest = lengths[chosen].min(), lengths[chosen].max()
        if longest == shortest or longest > 1e100:
            break
        guilty = chosen[overloaded[ends].any(axis=1)]
        lengths[guilty] += overloaded.sum() * longest * (lengths[guilty] - shortest) / (longest - shortest)
    raise InputError(
        f"found no tree with at most {max_degree} lines a node. Raise the limit or change the seed."
    )


def _candidate_edges(points: Floats) -> Ints:
    """Sorted pairs a < b: all of them for few points, else the Delaunay edges and near neighbours."""
    if len(points) <= _COMPLETE_GRAPH_NODES:
        return np.column_stack(np.triu_indices(len(points), 1))
    from scipy.spatial import Delaunay, KDTree

    triangles = Delaunay(points).simplices
    near = KDTree(points).query(points, _NEAR_NEIGHBOURS + 1)[1][:, 1:]
    own = np.repeat(np.arange(len(points)), _NEAR_NEIGHBOURS)
    sides = [triangles[:, :2], triangles[:, 1:], triangles[:, ::2], np.column_stack([own, near.ravel()])]
    keys = np.unique(np.sort(np.concatenate(sides), axis=1) @ (len(points), 1))
    return np.column_stack(np.divmod(keys, len(points)))
