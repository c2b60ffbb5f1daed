"""What every reader produces: buses and branches as the file has them, not yet a tree."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from trnrp.runtime.arrays import Floats


class PriorityPart(NamedTuple):
    """One row or feature at a bus that gives a priority, with the demand that it gives."""

    priority: float
    customers: float
    kw: float


@dataclass(slots=True)
class Bus:
    """None is a value that the file does not give."""

    position: tuple[float, float] | None = None
    customers: float | None = None
    kw: float | None = None
    fault_probability: float | None = None
    repair_time: float | None = None  # minutes
    dark: bool | None = None
    loads: int = 0
    priority: float | None = None
    priority_parts: list[PriorityPart] | None = None  # in place of `priority`, once it has absorbed others

    def add_load(self, customers: float, kw: float) -> None:
        self.customers = (self.customers or 0.0) + customers
        self.kw = (self.kw or 0.0) + kw
        self.loads += 1

    def absorb(self, other: "Bus") -> None:
        """Take in something else that stands here. Demand adds up, and a fault in either is a fault here."""
        parts = self._priority_parts()
        parts += other._priority_parts()
        self.priority, self.priority_parts = None, parts or None
        if other.customers is not None:
            self.customers = (self.customers or 0.0) + other.customers
        if other.kw is not None:
            self.kw = (self.kw or 0.0) + other.kw
        if other.fault_probability is not None:
            own = self.fault_probability or 0.0
            self.fault_probability = own + other.fault_probability * (1 - own)
        if other.repair_time is not None:
            self.repair_time = max(self.repair_time or 0.0, other.repair_time)
        self.position = self.position or other.position

    def mean_priority(self, by_kw: bool = False) -> float:
        """The mean over its customers, or over its kW, which keeps the sum of the weights.

        A priority that came with no demand is the bus's own, and holds for all demand that came without one.
        """
        if not self.priority_parts:
            return 1.0 if self.priority is None else self.priority
        by_kw = by_kw or self.customers is None
        parts = [
            (max(0.0, part.kw if by_kw else part.customers), part.priority) for part in self.priority_parts
        ]
        usual = max((priority for demand, priority in parts if not demand), default=1.0)
        total = max((self.kw if by_kw else self.customers) or 0.0, math.fsum(demand for demand, _ in parts))
        excess = math.fsum(demand * (priority - usual) for demand, priority in parts)
        return max(0.0, usual + excess / total) if total else usual

    def _priority_parts(self) -> list[PriorityPart]:
        if self.priority is None:
            return self.priority_parts or []
        return [PriorityPart(self.priority, self.customers or 0.0, self.kw or 0.0)]


class Branch(NamedTuple):
    """A line, switch, transformer or other element between two buses."""

    start: str
    end: str
    name: str
    length: float | None = None  # 0 for equipment that stands in one place
    closed: bool = True
    spare: bool = False  # closed, but supply is taken to come another way, so that it makes no loop


class Section(NamedTuple):
    """Values that a file gives for a line. They belong to its downstream end, which is not yet known."""

    branches: tuple[int, ...]  # by number; several where other lines tap into it
    values: Bus


@dataclass
class Network:
    buses: dict[str, Bus]
    branches: list[Branch] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    coordinate_unit: str | None = None  # only where the file or the user states it
    lengths_in_km: bool = False  # otherwise their unit is unknown
    name: str = ""  # where the file has a better one than its own
    sections: list[Section] = field(default_factory=list)
    bends: dict[int, Floats] = field(default_factory=dict)  # by branch: its vertices between start and end
