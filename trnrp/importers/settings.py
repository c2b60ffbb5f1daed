"""The choices of an import. Each is a flag of `trnrp import`."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from trnrp.instances.tables.headers import EDGES, KILOMETRES, KILOMETRES_AN_HOUR, NODES, unit_named
from trnrp.instances.tables.sheets import Dialect
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

DEFAULT_SPEED = 30.0  # km/h
_LARGEST = {
    "fault_probability": 1,
    "fault_rate": 1e15,
    "repair_time": 1e15,
    "inspection_time": 1e15,
    "tolerance": 1000,
}
_FIELDS = [*{**NODES, **EDGES}, "at"]
CHOICES = {
    "weight": ("customers", "kw", "nodes"),
    "travel": ("straight", "lines"),
    "coordinate_unit": (*KILOMETRES, "degrees", "drawing"),
    "length_unit": tuple(KILOMETRES),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True, kw_only=True)
class ImportSettings:
    """None leaves a choice to the file, or to an assumption that the import reports."""

    edges: PathLike | None = None
    edge_sheets: Sequence[str] = ()
    lines: Sequence[PathLike] = ()  # GIS layers: each a file, or a layer of the file that is imported
    switches: Sequence[PathLike] = ()
    customers: Sequence[PathLike] = ()
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)  # GIS field: the values to keep
    crs: str | None = None
    tolerance: float | None = None  # metres
    open_values: Sequence[str] = ()
    sources: Sequence[str | tuple[float, float]] = ()
    break_loops: bool = False
    fault_probability: float | None = None
    fault_rate: float | None = None  # faults a kilometre
    repair_time: float | None = None  # minutes
    inspection_time: float | None = None  # minutes
    weight: str | None = None
    coordinates: PathLike | None = None
    coordinate_unit: str | None = None
    length_unit: str | None = None
    swap_xy: bool = False
    travel: str | None = None
    travel_matrix: PathLike | None = None
    roads: PathLike | None = None
    road_coordinates: PathLike | None = None
    speed: float | str | None = None  # km/h, or text such as "20 mph"
    depot: str | tuple[float, float] | None = None
    outages: PathLike | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # field: header
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    time_limit: float = 300.0  # seconds, for OpenDSS

    def __post_init__(self) -> None:
        for name in ("sources", "edge_sheets", "lines", "switches", "customers", "open_values"):
            if isinstance(getattr(self, name), str | os.PathLike):
                object.__setattr__(self, name, [getattr(self, name)])
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f'{name} is "{getattr(self, name)}". Choose from {", ".join(choices)}.')
        for name, most in _LARGEST.items():
            if not 0 <= (getattr(self, name) or 0) <= most:
                raise InputError(f"{name} is {getattr(self, name)}. It must be from 0 to {most:g}.")
        for rivals in (("travel", "travel_matrix", "roads"), ("fault_probability", "fault_rate")):
            given = [f"--{name.replace('_', '-')}" for name in rivals if getattr(self, name) is not None]
            if len(given) > 1:
                raise InputError(f"{given[0]} and {given[1]} settle the same thing. Give one of them.")
        if self.road_coordinates and not self.roads:
            raise InputError("--road-coordinates places the junctions of --roads. Give both.")
        for name in sorted(set(self.columns).difference(_FIELDS)):
            raise InputError(f'--column names the field "{name}". Choose from {", ".join(_FIELDS)}.')
        if self.speed is not None and not 0 < self.kilometres_an_hour < math.inf:
            raise InputError(
                f'the speed is "{self.speed}". Give a number above 0, such as 30 (km/h) or 20mph.'
            )

    @property
    def dialect(self) -> Dialect:
        return Dialect(self.encoding, self.decimal)

    @property
    def roads_are_graphml(self) -> bool:
        return self.roads is not None and Path(self.roads).suffix.lower() in (".graphml", ".xml")

    @property
    def kilometres_an_hour(self) -> float:
        if not isinstance(self.speed, str):
            return DEFAULT_SPEED if self.speed is None else self.speed
        parts = re.fullmatch(r"\s*(\d*\.?\d+)\s*([a-zA-Z/]*)", self.speed)
        if not parts:
            return math.nan
        return float(parts[1]) * KILOMETRES_AN_HOUR.get(unit_named(parts[2] or "kmh") or "", math.nan)
