"""The network as it is fed now. Switching changes its tree; its nodes keep their numbers."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from trnrp.model.instance import Instance
from trnrp.model.tree import lay_out, sum_downstream
from trnrp.runtime.arrays import Flags, Ints
from trnrp.runtime.errors import InputError


class Feeder:
    """What a replay needs of the tree. It is far quicker to make than an `Instance`."""

    def __init__(self, original: Instance, parent: Ints | None = None) -> None:
        self.original = original
        if parent is None:
            self.parent, self.tree = original.parent, original.tree
            customers, weight = original.customers_downstream, original.weight_downstream
        else:
            self.parent, self.tree = parent, lay_out(parent)
            customers = sum_downstream(self.tree.order, parent, original.customers)
            weight = sum_downstream(self.tree.order, parent, original.weight)
        # Lists, since a replay looks at one node at a time.
        self.customers_downstream: list[float] = customers.tolist()
        self.weight_downstream: list[float] = weight.tolist()
        self._first: list[int] = self.tree.first.tolist()
        self._end: list[int] = self.tree.end.tolist()

    def covers(self, ancestor: int, node: int) -> bool:
        return self._first[ancestor] <= self._first[node] < self._end[ancestor]

    def above(self, node: int, others: Iterable[int]) -> list[int]:
        """Those of `others` that are the node or feed it."""
        first, end, position = self._first, self._end, self._first[node]
        return [other for other in others if first[other] <= position < end[other]]

    def below(self, node: int, others: Iterable[int]) -> set[int]:
        """Those of `others` that are the node or are fed through it."""
        first, low, high = self._first, self._first[node], self._end[node]
        return {other for other in others if low <= first[other] < high}

    def fed_through(self, tops: Iterable[int]) -> Flags:
        """For each node, whether it is one of these or lies below one."""
        in_order = np.zeros(len(self.parent), dtype=np.bool_)
        for top in tops:
            in_order[self._first[top] : self._end[top]] = True
        flags: Flags = in_order[self.tree.first]
        return flags

    def path(self, start: int, end: int) -> list[int]:
        """The nodes along the line from one to the other, both included. Empty if no line joins them."""
        up, down = [start], list[int]()
        while not self.covers(up[-1], end):
            if self.parent[up[-1]] < 0:
                return []
            up.append(int(self.parent[up[-1]]))
        while end != up[-1]:
            down.append(end)
            end = int(self.parent[end])
        return up + down[::-1]

    def switched(self, node: int, source: int) -> "Feeder":
        """With `node` fed from `source`, which is -1 for live supply."""
        ids = self.original.ids
        if source >= 0 and self.covers(node, source):
            way_out = (
                "Name another node."
                if source == node
                else f'Node "{ids[source]}" is itself fed through "{ids[node]}": record its new feed first.'
            )
            raise InputError(f'feeding node "{ids[node]}" from "{ids[source]}" would make a loop. {way_out}')
        parent = self.parent.copy()
        parent[node] = source
        return Feeder(self.original, parent)

    @cached_property
    def changes(self) -> tuple[tuple[int, str | None], ...]:
        """Each node that is not fed as it was at the start, and the id that feeds it now."""
        ids, changed = self.original.ids, np.flatnonzero(self.parent != self.original.parent).tolist()
        return tuple((node, None if self.parent[node] < 0 else ids[self.parent[node]]) for node in changed)

    def instance(
        self, certain: frozenset[int] = frozenset(), repair_times: tuple[tuple[int, float], ...] = ()
    ) -> Instance:
        """As the solvers take it, with these nodes sure to be faulty and these repair times."""
        if not (self.changes or certain or repair_times):
            return self.original
        return _variant(self.original, self.changes, certain, repair_times)


@functools.lru_cache(maxsize=8)
def _variant(
    original: Instance,
    parents: tuple[tuple[int, str | None], ...],
    certain: frozenset[int],
    repair_times: tuple[tuple[int, float], ...],
) -> Instance:
    nodes = list(original.nodes)
    for node, parent in parents:
        nodes[node] = replace(nodes[node], parent=parent)
    for node in certain:
        nodes[node] = replace(nodes[node], fault_probability=1.0)
    for node, time in repair_times:
        nodes[node] = replace(nodes[node], repair_time=time)
    variant = replace(original, nodes=nodes)
    vars(variant)["geometry"] = original.geometry  # the same, and on roads it takes seconds to work out
    return variant
