"""What every reader produces: buses and branches as the file has them, not yet a tree."""

from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass
class Bus:
    """None is a value that the file does not give."""

    position: tuple[float, float] | None = None
    customers: float | None = None
    kw: float | None = None
    fault_probability: float | None = None
    repair_time: float | None = None  # minutes
    dark: bool | None = None
    loads: int = 0

    def add_load(self, customers: float, kw: float) -> None:
        self.customers = (self.customers or 0.0) + customers
        self.kw = (self.kw or 0.0) + kw
        self.loads += 1


class Branch(NamedTuple):
    """A line, switch, transformer or other element between two buses."""

    start: str
    end: str
    name: str
    length: float | None = None  # 0 for equipment that stands in one place
    closed: bool = True
    spare: bool = False  # closed, but supply is taken to come another way, so that it makes no loop


@dataclass
class Network:
    buses: dict[str, Bus]
    branches: list[Branch] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    coordinate_unit: str | None = None  # only where the file or the user states it
    lengths_in_km: bool = False  # otherwise their unit is unknown
    name: str = ""  # where the file has a better one than its own
