"""Running the exact sweep: lay a forest out in bits, check that it fits, and drive the kernel in chunks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from trnrp.exact.kernels import BLOCK, LOW_BITS, TIE_TOLERANCE, Bits, Outputs, fold, sweep_blocks, without_bit
from trnrp.model.forest import Forest
from trnrp.pruning import NO_RULE, ancestor_comes_first
from trnrp.runtime.arrays import Bytes, Floats, Ints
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

        `cleared` is 0 or a probed mask, and `place` a forest number, or the forest's size for the crew's start.
        """
        cleared |= _padding(self.size)
        probe = np.searchsorted(self.outputs.probes, cleared)
        origin = self.size - 1 - place  # -1, the last row, at the start
        costs = (
            self.bits.travel[origin, :-1] * self.outputs.probe_dark[probe] + self.outputs.probe_rest[probe]
        )
        costs[self.bits.blockers[origin] & ~cleared != 0] = np.inf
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
    return 2.0 ** min(size, 200) * size * 1e-9


def check_fits(size: int, memory_limit: int | None, table: bool = False) -> None:
    needed = memory_needed(size, table)
    if memory_limit is None and needed < _TRIFLE:
        return
    allowed = available_memory() if memory_limit is None else min(memory_limit, available_memory())
    if needed > allowed:
        raise LimitError(
            f"solving {size:,} dark nodes exactly needs {describe_bytes(needed)} of memory, and "
            f"{describe_bytes(allowed)} is available. Use the planner, and `certify` to bound its gap."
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
    """Solve the forest. `probes` are cleared sets to report on; `table` keeps the best stop of every state."""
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
    buffers = _aligned(1 << width)
    for top in range(1 << width, 0, -_CHUNK):
        bottom = max(0, top - _CHUNK)
        sweep_blocks(bits, buffers, top, bottom, outputs)
        if bottom:
            _fold_completed(bits, buffers, bottom)
            if deadline.passed:
                raise LimitError(
                    f"solving {forest.size} dark nodes exactly was {1 - bottom / (1 << width):.0%} done at the "
                    f"time limit of {deadline.seconds:.3g} s. Allow more time, or use the planner."
                )
        progress(1 - bottom / (1 << width))
    return Sweep(bits, outputs, forest.size)


def _fold_completed(bits: Bits, buffers: Floats, cleared: int) -> None:
    node = (cleared & -cleared).bit_length() - 1
    if bits.ancestors[node] & ~cleared:
        return
    pairs = 1 << (node - 1)
    for bit in range(node - bits.descendants[node], node):
        between, probability = int(bits.ancestors[bit]) & ((1 << node) - 1), float(bits.probability[bit])
        for first in range(0, pairs if probability < 1 else 0, _FOLD_CHUNK):
            fold(buffers, 1 << node, bit, between, probability, first, min(pairs, first + _FOLD_CHUNK))


def _padding(size: int) -> int:
    """A forest smaller than a block is filled up with nodes that count as cleared from the start."""
    return max(BLOCK, 1 << size) - (1 << size)


def _aligned(count: int) -> Floats:
    spare = np.empty(count + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + count]


def _lay_out(forest: Forest, rule: int) -> Bits:
    size = forest.size
    width = max(size, LOW_BITS)

    def by_bit(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values[::-1], np.zeros(width - size, dtype=values.dtype)])

    numbers, weights = np.arange(size), 1 << np.arange(width)
    above = np.zeros((width, width), dtype=np.bool_)  # [node, ancestor]
    above[:size, :size] = ((numbers < numbers[:, None]) & (numbers[:, None] < forest.end))[::-1, ::-1]
    ancestors: Ints = above @ weights
    times = forest.travel_matrix()
    travel = np.zeros((width + 1, width + 1))
    travel[:size, :size], travel[-1, :size] = times[:size, :size][::-1, ::-1], times[size, :size][::-1]
    comes_first = ancestor_comes_first(rule, travel[:, None, :-1], travel[:, :-1, None])  # type: ignore[arg-type]
    customers = by_bit(forest.customers)
    low, sets = np.arange(LOW_BITS), np.arange(BLOCK)[:, None]
    reached = sets >> low & 1 == 1
    path_cleared = (ancestors[:LOW_BITS] | 1 << low) & ~sets & (BLOCK - 1) == 0
    return Bits(
        ancestors=ancestors,
        descendants=by_bit(forest.end - numbers - 1),
        probability=by_bit(forest.probability),
        repair_time=by_bit(forest.repair_time),
        customers=customers,
        travel=travel,
        blockers=(above & comes_first) @ weights,
        low_dark=(~(reached[:, None] & path_cleared) * customers[:LOW_BITS]).sum(axis=2),
    )
