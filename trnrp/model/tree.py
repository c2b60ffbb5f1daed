"""A forest laid out in depth-first order, where every subtree is one slice."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from trnrp.runtime.arrays import Floats, Ints


class Tree(NamedTuple):
    """Node v and everything below it are `order[first[v]:end[v]]`."""

    order: Ints
    first: Ints
    end: Ints
    depth: Ints  # in edges; 0 at a root
    children: tuple[tuple[int, ...], ...]

    def subtree(self, node: int) -> Ints:
        return self.order[self.first[node] : self.end[node]]

    def covers(self, ancestor: int, node: int) -> bool:
        """Whether `node` is `ancestor` or lies below it."""
        # `item` gives plain ints, which compare several times faster than numpy's.
        return bool(self.first.item(ancestor) <= self.first.item(node) < self.end.item(ancestor))

    def tops(self, nodes: Iterable[int]) -> list[int]:
        """Those of `nodes` that lie below none of the others, in depth-first order."""
        tops: list[int] = []
        for node in sorted(nodes, key=self.first.__getitem__):
            if not tops or not self.covers(tops[-1], node):
                tops.append(int(node))
        return tops


def lay_out(parent: Ints) -> Tree:
    """Parents are -1 at roots. Nodes on or below a cycle are left out of `order`."""
    parents = parent.tolist()
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for node, above in enumerate(parents):
        children[above].append(node)
    order, depth, size = [], [0] * len(parents), [1] * (len(parents) + 1)
    stack = children.pop()[::-1]
    while stack:
        node = stack.pop()
        order.append(node)
        depth[node] = 0 if parents[node] < 0 else depth[parents[node]] + 1
        stack.extend(reversed(children[node]))
    for node in reversed(order):
        size[parents[node]] += size[node]
    first = np.full(len(parents), -1)
    first[order] = np.arange(len(order))
    return Tree(
        order=np.array(order, dtype=np.int64),
        first=first,
        end=first + size[:-1],
        depth=np.array(depth, dtype=np.int64),
        children=tuple(map(tuple, children)),
    )


def sum_downstream(order: Ints, parent: Ints, values: Floats) -> Floats:
    """Each node's value plus those of all below it. `order` has parents before their children."""
    totals, parents = [*values.tolist(), 0.0], parent.tolist()
    for node in order[::-1].tolist():
        totals[parents[node]] += totals[node]
    return np.array(totals[:-1])
