"""The cells of the paper's experiment, and the settings that all cells of a folder share."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from trnrp import __version__
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError

NODES = (20, 30, 40, 50)
FAULT_PROBABILITIES = (0.25, 0.5, 0.75, 0.9)
REPAIR_TIMES = (0.0, 1.5, 3.0)
REWIRED_SHARES = (0.0, 0.5)
MAX_SCENARIOS = 100_000


@dataclass(frozen=True, order=True)
class Cell:
    shape: str
    nodes: int
    rewired: int  # nodes moved to their grandparents
    repair_time: float
    fault_probability: float

    @property
    def name(self) -> str:
        p, s = (repr(float(value)).removesuffix(".0") for value in (self.fault_probability, self.repair_time))
        return f"{self.shape}-{self.nodes}-rewire{self.rewired}-s{s}-p{p}"

    def instance(self, seed: int) -> Instance:
        return generate(
            self.nodes,
            self.fault_probability,
            self.repair_time,
            shape=self.shape,
            rewire=self.rewired,
            seed=seed,
            name=self.name,
        )


def grid(
    *,
    nodes: Sequence[int] = NODES,
    fault_probabilities: Sequence[float] = FAULT_PROBABILITIES,
    repair_times: Sequence[float] = REPAIR_TIMES,
    rewired_shares: Sequence[float] = REWIRED_SHARES,
    shapes: Sequence[str] = ("square",),
) -> list[Cell]:
    """Every combination. The default is the paper's 96 square cells."""
    axes = itertools.product(shapes, nodes, rewired_shares, repair_times, fault_probabilities)
    return sorted({Cell(shape, n, int(share * n), s + 0.0, p + 0.0) for shape, n, share, s, p in axes})


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """Whatever changes a cell's figures. Cells made under different protocols never share a folder."""

    policies: tuple[str, ...] | None = None  # None for those that suit each size
    preset: str = "tuned"
    episodes: int | None = None
    time_limit: float | None = None  # of each table's training
    scenarios: int = 1000
    exact_up_to: int = 24
    seed: int = 0
    policy_file_hashes: tuple[str, ...] = ()
    trnrp_version: str = __version__

    def __post_init__(self) -> None:
        if not 2 <= self.scenarios <= MAX_SCENARIOS:
            raise InputError(f"scenarios is {self.scenarios}. It must be from 2 to {MAX_SCENARIOS:,}.")

    def policies_at(self, nodes: int) -> tuple[str, ...]:
        """By default the paper's methods there, the next finer one, and those that need no training."""
        if self.policies is not None:
            return self.policies
        methods = ("snrr", "sa1", "sa2", "sa3")[(nodes > 20) + (nodes > 30) :]
        return (*methods, "planner", "greedy", "ps", "nn")
