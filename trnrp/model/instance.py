"""One problem: a radial network, which part of it is dark, and how the crew travels."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache, partial, wraps
from typing import Any, TypeVar

import numpy as np

from trnrp.model.travel import MAX_VALUE, Geometry, Roads, StraightLine, Travel, TravelMatrix, travel_time
from trnrp.model.tree import Tree, lay_out, sum_downstream
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.errors import InputError, did_you_mean

MAX_NODES = 1_000_000
_TRIPS_REMEMBERED = 2**14  # storm after storm makes the same ones
_LARGEST = {"fault_probability": 1.0, "repair_time": MAX_VALUE, "customers": MAX_VALUE, "priority": 1e9}

Array = TypeVar("Array", Floats, Ints)


@dataclass(frozen=True, kw_only=True)
class Node:
    """A place that can fail.

    Args:
        id: Its name, which no other node has.
        parent: The id of the node that feeds it. With None it hangs on live supply.
        x: Its position east, or its longitude. Needed for straight-line travel and for maps.
        y: Its position north, or its latitude.
        fault_probability: The chance that it is faulty while it is dark below another fault.
        repair_time: The time that a repair here takes, in the instance's unit of time.
        customers: How many are fed here. It may be a load in kW instead.
        priority: How many times each of them counts in the cost.
    """

    id: str
    parent: str | None = None
    x: float | None = None
    y: float | None = None
    fault_probability: float
    repair_time: float
    customers: float = 1.0
    priority: float = 1.0


@dataclass(frozen=True)
class Units:
    """Labels for display. They change no number.

    Args:
        time: The unit of time, such as "minutes".
        weight: What the nodes' customers are: "customers", "kW" or "nodes".
        distance: The unit of x and y, such as "m", "ft" or "degrees".
    """

    time: str | None = None
    weight: str = "customers"
    distance: str | None = None

    @property
    def cost(self) -> str | None:
        """The unit of cost, such as "customer-minutes", where the unit of time is known."""
        return self.time and f"{self.weight.removesuffix('s')}-{self.time}"


def _read_only(make: Callable[["Instance"], Array]) -> Callable[["Instance"], Array]:
    """An array changed in place would leave all that is derived from it stale."""

    @wraps(make)
    def frozen(instance: "Instance") -> Array:
        array = make(instance)
        array.flags.writeable = False
        return array

    return frozen


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A checked, unchanging problem. Nodes are numbered from 0 in the order given; the depot comes last.

    Args:
        nodes: The network, in any order. Their parents must form a tree, or several.
        depot_position: The x and y where crews start. Not needed with a travel matrix.
        travel: How long trips take.
        name: Its label in results.
        outage: The ids of dark nodes. All below them is dark too, and the top of each dark area is a known
            fault. None means that everything is dark.
        units: Labels for times, customers and coordinates.
        inspection_time: Spent at every stop, as part of the trip there.

    Attributes:
        ids: Each node's id, by its number.
        depot: The depot's number, which follows the last node's.
        parent: The number of each node's parent, or -1 at a root. This and the arrays below are read-only.
        fault_probability: Each node's chance of a fault.
        repair_time: Each node's repair time.
        customers: The customers at each node.
        customers_downstream: The customers at each node and below it.
        weight: What a unit of time without service costs at each node: its customers times their priority.

    Raises:
        InputError: A value is out of range, an id is repeated or unknown, or the parents form a cycle.
    """

    nodes: Sequence[Node]
    depot_position: tuple[float, float] | None = None
    travel: Travel = StraightLine()  # noqa: RUF009 - frozen
    name: str = "instance"
    outage: Sequence[str] | None = None
    units: Units = Units()
    inspection_time: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", tuple(self.nodes))
        if not 0 < len(self.nodes) <= MAX_NODES:
            raise InputError(f"there are {len(self.nodes):,} nodes. There must be from 1 to {MAX_NODES:,}.")
        for node in self.nodes:
            _check_values(node)
        if not 0 <= self.inspection_time <= MAX_VALUE:
            raise InputError(
                f"the inspection time is {self.inspection_time}. It must be a number from 0 to {MAX_VALUE:g}."
            )
        if self.depot_position is not None:
            x, y = self.depot_position
            object.__setattr__(self, "depot_position", (float(x), float(y)))
        _check_position("the depot", self.depot_position or ())
        self._check_links()
        self.travel.check(self.coordinates, [*(f'node "{name}"' for name in self.ids), "the depot"])
        if self.outage is not None:
            dark = [self.outage] if isinstance(self.outage, str) else self.outage
            tops = self.tree.tops(map(self.index, dark))
            object.__setattr__(self, "outage", tuple(self.ids[top] for top in tops))

    def __len__(self) -> int:
        return len(self.nodes)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self)} nodes>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Derived arrays stay behind when an instance is sent to a worker.
        return Instance, tuple(getattr(self, field.name) for field in fields(self))

    def with_outage(self, dark: Iterable[str] | None) -> "Instance":
        """The same network with another outage.

        Args:
            dark: The ids of dark nodes, or None for all.

        Returns:
            A new instance.

        Raises:
            InputError: An id is not a node's.
        """
        return replace(self, outage=dark if dark is None or isinstance(dark, str) else tuple(dark))

    def index(self, node_id: str) -> int:
        """Find a node by its id.

        Args:
            node_id: The id.

        Returns:
            The node's number.

        Raises:
            InputError: No node has this id.
        """
        if node_id not in self._numbers:
            raise InputError(f'there is no node "{node_id}".{did_you_mean(str(node_id), self.ids)}')
        return self._numbers[node_id]

    def travel_time(self, origin: int, destination: int) -> float:
        """How long a trip takes, with the inspection at its end.

        Args:
            origin: A node's number, or `depot`.
            destination: A node's number.

        Returns:
            The time.
        """
        return self._remembered_travel_time(origin, destination)

    def travel_times(self, origin: int, destinations: Ints) -> Floats:
        times: Floats = self.geometry.times(np.array([origin]), destinations)[0]
        return times

    @property
    def depot(self) -> int:
        return len(self.nodes)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(node.id for node in self.nodes)

    @cached_property
    @_read_only
    def parent(self) -> Ints:
        return np.array([-1 if node.parent is None else self._numbers[node.parent] for node in self.nodes])

    @cached_property
    @_read_only
    def fault_probability(self) -> Floats:
        return np.array([node.fault_probability for node in self.nodes], dtype=np.float64)

    @cached_property
    @_read_only
    def repair_time(self) -> Floats:
        return np.array([node.repair_time for node in self.nodes], dtype=np.float64)

    @cached_property
    @_read_only
    def customers(self) -> Floats:
        return np.array([node.customers for node in self.nodes], dtype=np.float64)

    @cached_property
    @_read_only
    def customers_downstream(self) -> Floats:
        return sum_downstream(self.tree.order, self.parent, self.customers)

    @cached_property
    def has_priorities(self) -> bool:
        return any(node.priority != 1 for node in self.nodes)

    @cached_property
    @_read_only
    def weight(self) -> Floats:
        return self.customers * np.array([node.priority for node in self.nodes], dtype=np.float64)

    @cached_property
    @_read_only
    def weight_downstream(self) -> Floats:
        if not self.has_priorities:
            return self.customers_downstream
        return sum_downstream(self.tree.order, self.parent, self.weight)

    @cached_property
    @_read_only
    def coordinates(self) -> Floats:
        """x and y of the nodes, then of the depot. NaN where none is given."""
        positions = [*((node.x, node.y) for node in self.nodes), self.depot_position or (None, None)]
        return np.array(positions, dtype=np.float64)

    @cached_property
    def tree(self) -> Tree:
        return lay_out(self.parent)

    @cached_property
    def geometry(self) -> Geometry:
        return self.travel.geometry(self.coordinates).with_inspection(self.inspection_time)

    @cached_property
    def first_faults(self) -> frozenset[int]:
        """The faults known at the start: the top of each dark area."""
        if self.outage is None:
            return frozenset(np.flatnonzero(self.parent < 0).tolist())
        return frozenset(map(self.index, self.outage))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that decides costs. Saved policies carry it, so its recipe must never change."""
        digest = hashlib.sha256(json.dumps([self.ids, sorted(self.first_faults)]).encode())
        travel = self.travel
        hashed: list[Any] = [self.parent, self.fault_probability, self.repair_time, self.customers]
        if isinstance(travel, TravelMatrix):
            hashed += [travel.times]
        elif isinstance(travel, Roads):
            hashed += [travel.links, travel.link_times, travel.junctions, travel.access]
        else:
            hashed += [travel.speed, isinstance(travel, StraightLine), self.coordinates]
        if self.inspection_time or self.has_priorities:  # an instance without either keeps its fingerprint
            hashed += [self.inspection_time, self.weight]
        for values in hashed:
            digest.update((np.asarray(values, dtype="<f8") + 0.0).tobytes())  # + 0.0 makes -0.0 plain
        return digest.hexdigest()

    @cached_property
    def _remembered_travel_time(self) -> Callable[[int, int], float]:
        return lru_cache(_TRIPS_REMEMBERED)(partial(travel_time, self.geometry))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.ids)}

    def _check_links(self) -> None:
        for number, node in enumerate(self.nodes):
            if self._numbers[node.id] != number:
                raise InputError(f'two nodes have the id "{node.id}". Give each its own.')
            if node.parent is not None and node.parent not in self._numbers:
                hint = did_you_mean(str(node.parent), (name for name in self.ids if name != node.id))
                raise InputError(f'node "{node.id}" names parent "{node.parent}", which is not a node.{hint}')
        for stranded in np.flatnonzero(self.tree.first < 0)[:1]:
            trail: dict[int, int] = {}
            place = int(stranded)
            while place not in trail:
                trail[place] = len(trail)
                place = int(self.parent[place])
            cycle = [f'"{self.ids[member]}"' for member in [*list(trail)[trail[place] :], place]]
            shown = cycle if len(cycle) <= 8 else [*cycle[:6], "...", cycle[-1]]
            raise InputError(f"the parents form a cycle: {' -> '.join(shown)}. The network must be radial.")


def _check_values(node: Node) -> None:
    if not isinstance(node.id, str) or not node.id:
        raise InputError(f"a node has the id {node.id!r}. Ids must be text, and not empty.")
    for name, most in _LARGEST.items():
        if not 0 <= (value := getattr(node, name)) <= most:
            raise InputError(f'node "{node.id}" has {name} {value}. It must be a number from 0 to {most:g}.')
    _check_position(f'node "{node.id}"', (node.x, node.y))


def _check_position(name: str, position: Sequence[float | None]) -> None:
    for value in position:
        if value is not None and (math.isnan(value) or abs(value) > MAX_VALUE):
            raise InputError(f"{name} has the coordinate {value}. It must be within ±{MAX_VALUE:g}.")
