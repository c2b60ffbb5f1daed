"""Running the exact sweep: lay a forest out in bits, check that it fits, and drive the kernel in chunks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trnrp.exact.kernels import (
    BLOCK,
    LOW_BITS,
    PLACES,
    TIE_TOLERANCE,
    Bits,
    Block,
    Outputs,
    fold,
    sweep_blocks,
    without_bit,
)
from trnrp.model.forest import Forest
from trnrp.pruning import NO_RULE, ancestor_comes_first
from trnrp.runtime.arrays import Bytes, Flags, Floats, aligned
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, Progress, available_memory, describe_bytes, no_progress

_CHUNK = 1 << 21  # sets between two looks at the clock and at Ctrl-C
_FOLD_CHUNK = 1 << 25
_TRIFLE = 1 << 26  # bytes not worth asking the system about


@dataclass(frozen=True)
class Sweep:
    """What a sweep kept: the cost of every stop at the start and at each probed set."""

    bits: Bits
    outputs: Outputs
    size: int

    def stop_costs(self, cleared: int, place: int) -> Floats:
        """The expected cost of each node as the next stop, by forest number; infinite where it is ruled out.

        `cleared` is 0 or a probed mask, and `place` a forest number, or the forest's size at the start.
        """
        cleared |= _padding(self.size)
        probe = np.searchsorted(self.outputs.probes, cleared)
        column = slice(
            (self.size - 1 - place) % self.bits.stride, None, self.bits.stride
        )  # the start is last
        costs = self.bits.travel_to[column] * self.outputs.probe_dark[probe] + self.outputs.probe_rest[probe]
        costs[self.bits.blockers[column] & ~cleared != 0] = np.inf
        by_number: Floats = costs[: self.size][::-1]
        return by_number

    @property
    def first_costs(self) -> Floats:
        return self.stop_costs(0, self.size)

    @property
    def value(self) -> float:
        return float(self.first_costs.min()) if self.size else 0.0

    @property
    def best_stop(self) -> Bytes:
        return self.outputs.best_stop


def mask_of(numbers: Iterable[int], size: int) -> int:
    """The mask of these forest numbers. Depth-first order reversed gives ancestors the higher bits."""
    return sum(1 << (size - 1 - number) for number in numbers)


def best_of(costs: Floats) -> int:
    """The cheapest entry. Ties go to the first in depth-first order, as in the kernel's table."""
    return int(np.argmax(costs <= costs.min() * (1 + TIE_TOLERANCE)))


def look_up(table: Bytes, size: int, cleared: int, place: int) -> int:
    """The best stop in a sweep's table, by forest number."""
    bit = size - 1 - place
    return size - 1 - int(table[bit, without_bit(cleared | _padding(size), bit)])


def memory_needed(size: int, table: bool = False) -> int:
    return (8 << size) + (size << size) // 2 * table


def seconds_needed(size: int) -> float:
    """A cautious forecast for one core. A formula, so that what it decides is the same on every run."""
    return 2.0 ** min(size, 200) * size * 1.5e-9


def check_fits(size: int, memory_limit: int | None, table: bool = False) -> None:
    needed = memory_needed(size, table)
    if memory_limit is None and needed < _TRIFLE:
        return
    allowed = available_memory() if memory_limit is None else min(memory_limit, available_memory())
    if needed > allowed:
        raise LimitError(
            f"solving {size:,} dark nodes exactly needs {describe_bytes(needed)} of memory, and "
            f"{describe_bytes(allowed)} is available.",
            "Use the planner, and `certify` to bound its gap.",
        )


def sweep(
    forest: Forest,
    *,
    rule: int = NO_RULE,
    probes: Sequence[int] = (),
    table: bool = False,
    memory_limit: int | None = None,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> Sweep:
    """Solve the forest. `probes` are cleared sets to report on; `table` keeps every state's best stop."""
    deadline = Deadline(time_limit)
    check_fits(forest.size, memory_limit, table)
    bits = _lay_out(forest, rule)
    width = len(bits.ancestors)
    wanted = np.unique(np.array([0, *probes], dtype=np.int64) | _padding(forest.size))
    outputs = Outputs(
        probes=wanted,
        probe_dark=np.zeros(len(wanted)),
        probe_rest=np.full((len(wanted), width), np.inf),
        best_stop=np.zeros((width * table, 1 << (width - 1)), dtype=np.uint8),
    )
    block, buffers = _scratch(width), aligned(1 << width)
    for top in range(1 << width, 0, -_CHUNK):
        bottom = max(0, top - _CHUNK)
        sweep_blocks(bits, block, buffers, top, bottom, outputs)
        if bottom:
            _fold_completed(bits, buffers, bottom)
            if deadline.passed:
                raise LimitError(
                    f"solving {forest.size} dark nodes exactly was {1 - bottom / (1 << width):.0%} done at "
                    f"the time limit of {deadline.seconds:.3g} s.",
                    "Allow more time, or use the planner.",
                )
        progress(1 - bottom / (1 << width))
    return Sweep(bits, outputs, forest.size)


def blockers_of(forest: Forest, rule: int) -> Flags:
    """[stop, place, ancestor]: whether the rule wants that ancestor cleared before that trip."""
    times: Any = forest.travel_matrix()[:, :-1]
    blockers: Flags = _lies_below(forest)[:, None] & ancestor_comes_first(rule, times, times.T[:, :, None])
    return blockers


def _lies_below(forest: Forest) -> Flags:
    numbers = np.arange(forest.size)
    return (numbers < numbers[:, None]) & (numbers[:, None] < forest.end)


def _fold_completed(bits: Bits, buffers: Floats, cleared: int) -> None:
    node = (cleared & -cleared).bit_length() - 1
    if bits.ancestors[node] & ~cleared:
        return
    for bit in range(node - bits.descendants[node], node):
        between, chance = int(bits.ancestors[bit]) & ((1 << node) - 1), float(bits.probability[bit])
        for first in range(0, 1 << node if chance < 1 else 0, _FOLD_CHUNK):
            fold(buffers, node, bit, between, chance, first, min(1 << node, first + _FOLD_CHUNK))


def _padding(size: int) -> int:
    """A forest smaller than a block is filled up with nodes that count as cleared from the start."""
    return max(BLOCK, 1 << size) - (1 << size)


def _scratch(width: int) -> Block:
    return Block(
        dark=aligned(BLOCK),
        rest=aligned(width * BLOCK, np.inf),
        by_high_stop=aligned(PLACES * BLOCK, 0.0),
        low_value=aligned(BLOCK * PLACES),
        stops=np.arange(width + 1),
        choice=np.zeros(BLOCK, dtype=np.uint8),
    )


def _lay_out(forest: Forest, rule: int) -> Bits:
    size = forest.size
    width = max(size, LOW_BITS)

    def by_bit(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values[::-1], np.zeros(width - size, dtype=values.dtype)])

    numbers, weights = np.arange(size), 1 << np.arange(size)[::-1]
    ancestors = by_bit(_lies_below(forest) @ weights)
    stride = (width // PLACES + 1) * PLACES
    travel_to, blockers = np.zeros((width, stride)), np.zeros((width, stride), dtype=np.int64)
    pairs = np.ix_(numbers[::-1], np.append(numbers[::-1], -1))  # the crew's start is the last column
    travel_to[pairs] = forest.travel_matrix().T[:size]
    if rule != NO_RULE:
        blockers[pairs] = blockers_of(forest, rule) @ weights
    customers = by_bit(forest.customers)
    low, sets = np.arange(LOW_BITS), np.arange(BLOCK)[:, None]
    reached = sets >> low & 1 == 1
    path_cleared = (ancestors[:LOW_BITS] | 1 << low) & ~sets & (BLOCK - 1) == 0
    at_low = customers[:LOW_BITS]
    low_dark = (~reached @ at_low)[:, None] + (reached * at_low) @ ~path_cleared.T
    return Bits(
        ancestors=ancestors,
        descendants=by_bit(forest.end - numbers - 1),
        probability=by_bit(forest.probability),
        repair_time=by_bit(forest.repair_time),
        customers=customers,
        low_dark=aligned(BLOCK * BLOCK, low_dark.ravel()),
        travel_to=aligned(travel_to.size, travel_to.ravel()),
        blockers=blockers.ravel(),
        stride=stride,
        pruned=rule != NO_RULE,
    )
