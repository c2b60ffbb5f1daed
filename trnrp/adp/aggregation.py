"""Which post-decision states share an entry of the table.

An aggregation sorts the nodes into groups, once for the crew's location and once for each of the four sets.
Two states share an entry when the crew is in the same group and each set holds as many nodes of each group.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trnrp.model.instance import Instance
from trnrp.runtime.arrays import Ints
from trnrp.runtime.errors import InputError

Grouping = Literal["members", "size"] | Callable[[Instance, int], Hashable]
"""Keep the set itself, keep its size, or count its nodes by a label. Nodes labelled None are left out."""

_NAMED: dict[str | None, Callable[[Instance, int], Hashable]] = {
    "members": lambda instance, node: node,
    "size": lambda instance, node: 0,
    None: lambda instance, node: None,
}


@dataclass(frozen=True)
class Aggregation:
    """What a lookup table remembers of the location and of each set.

    Each is "members" to keep it whole, "size" to keep its size, None to forget it, or a function from the
    instance and a node to a label, to count its nodes by label.

    Args:
        name: Its label in results.
        location: The crew's node.
        hidden: The dark nodes that may or may not be faulty.
        known_faults: The dark nodes whose parent has service.
        visited: The dark nodes that were found sound, or repaired.
        served: The nodes with service.
    """

    name: str
    location: Grouping | None = "members"
    hidden: Grouping | None = None
    known_faults: Grouping | None = None
    visited: Grouping | None = None
    served: Grouping | None = None

    def groups(self, instance: Instance, nodes: Ints) -> Ints:
        """Rows for hidden, known faults, visited, served and location: each node's group, or -1."""
        groups = np.full((5, len(nodes)), -1)
        groupings = self.hidden, self.known_faults, self.visited, self.served, self.location
        for row, grouping in enumerate(groupings):
            if not callable(grouping) and grouping not in tuple(_NAMED):
                raise InputError(
                    f'aggregation "{self.name}" has {grouping!r}. Give "members", "size", None, or a '
                    "function from an instance and a node to a label."
                )
            label_of = grouping if callable(grouping) else _NAMED[grouping]
            numbers: dict[Hashable, int] = {}
            for column, node in enumerate(nodes.tolist()):
                label = label_of(instance, node)
                if not isinstance(label, Hashable):
                    raise InputError(
                        f'aggregation "{self.name}" labels node "{instance.ids[node]}" {label!r}. '
                        "A label must be hashable, such as a number, a text or a tuple."
                    )
                if label is not None:
                    groups[row, column] = numbers.setdefault(label, len(numbers))
        return groups


METHODS = {
    # The nodes that still need a stop fix all four sets.
    "nrr": Aggregation("nrr", hidden="members", known_faults="members"),
    "snrr": Aggregation("snrr", hidden="members", known_faults="members"),
    "sa1": Aggregation("sa1", hidden="size", known_faults="members", visited="size", served="size"),
    "sa2": Aggregation("sa2", hidden="size", known_faults="size", visited="size", served="size"),
    "sa3": Aggregation("sa3", known_faults="size", served="size"),
}
