"""What every reader produces: buses and branches as the file has them, not yet a tree."""

from dataclasses import dataclass, field
from typing import NamedTuple

from trnrp.runtime.arrays import Floats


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

    def add_load(self, customers: float, kw: float) -> None:
        self.customers = (self.customers or 0.0) + customers
        self.kw = (self.kw or 0.0) + kw
        self.loads += 1

    def absorb(self, other: "Bus", by_kw: bool = False) -> None:
        """Take in something else that stands here. Demand adds up, and a fault in either is a fault here.

        The priority becomes the mean over customers, or over kW, which keeps the sum of the weights.
        """
        if self.priority is not None or other.priority is not None:
            by_kw = by_kw or (self.customers is None and other.customers is None)
            shares = [(bus.kw if by_kw else bus.customers) or 0.0 for bus in (self, other)]
            mine, theirs = (1.0 if bus.priority is None else bus.priority for bus in (self, other))
            if all(shares):
                self.priority = (shares[0] * mine + shares[1] * theirs) / sum(shares)
            elif any(shares) and self.priority is not None and other.priority is not None:
                self.priority = mine if shares[0] else theirs
            elif not (other.priority is None and not shares[1]):
                self.priority = None if other.priority is None else theirs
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
