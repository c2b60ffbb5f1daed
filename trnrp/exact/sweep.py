"""Running the exact sweep: check that it fits, drive the kernels, and read what they kept."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from trnrp.exact.kernels import TIE_TOLERANCE, sweep_slice
from trnrp.exact.layout import lay_out, new_scratch, padding
from trnrp.exact.records import BLOCK, LOW_BITS, SLOTS, Bits, Outputs
from trnrp.exact.slices import Slices, divide
from trnrp.exact.threads import count_cores, count_threads, work_through
from trnrp.model.forest import Forest
from trnrp.pruning import NO_RULE
from trnrp.runtime.arrays import Bytes, Floats, aligned
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, Progress, available_memory, describe_bytes, no_progress

_FEWEST_FOR_THREADS = 23  # nodes; a smaller sweep is over before the cores are counted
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
        cleared |= padding(self.size)
        probe = self.outputs.probes.searchsorted(cleared)
        column = slice((self.size - 1 - place) % SLOTS, self.size * SLOTS, SLOTS)  # the start is last
        rest = self.outputs.probe_rest[probe, : self.size]
        costs = self.bits["travel_to"][column] * self.outputs.probe_dark[probe] + rest
        if self.bits["pruned"]:
            costs[self.bits["blockers"][column] & ~cleared != 0] = np.inf
        by_number: Floats = costs[::-1]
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
    cleared, below = cleared | padding(size), (1 << bit) - 1
    return size - 1 - int(table[bit, (cleared >> 1 & ~below) | (cleared & below)])


def memory_needed(size: int, table: bool = False) -> int:
    """It holds for any number of threads. A sweep in slices often touches only three quarters of it."""
    return (8 << size) + (size << size) // 2 * table


def seconds_needed(size: int, jobs: int = 1) -> float:
    """A cautious forecast. For one job it is a formula, so that what it decides is the same on every run."""
    cores = 1 if jobs == 1 or size < _FEWEST_FOR_THREADS else min(jobs, count_cores())
    speed_up: float = (
        cores**0.6
    )  # cores wait for each other and for memory, and two may be one core's threads
    return 2.0 ** min(size, 200) * size * 1.5e-9 / speed_up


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
    jobs: int | None = 1,
    memory_limit: int | None = None,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> Sweep:
    """Solve the forest. `probes` are cleared sets to report on; `table` keeps every state's best stop.

    `jobs` is the most threads to use, and None means every core. It changes no bit of any value.
    """
    deadline = Deadline(time_limit)
    size, width = forest.size, max(forest.size, LOW_BITS)
    check_fits(size, memory_limit, table)
    slice_bits, threads = divide(width, count_threads(jobs) if size >= _FEWEST_FOR_THREADS else 1)
    bits = lay_out(forest, rule, slice_bits)
    wanted = np.array(sorted({0, *probes}), dtype=np.int64) | padding(size)
    outputs = Outputs(
        probes=wanted,
        probe_dark=np.zeros(len(wanted)),
        probe_rest=np.full((len(wanted), width), np.inf),
        best_stop=np.zeros((width * table, 1 << (width - 1)), dtype=np.uint8),
    )
    if slice_bits == width:
        sweep_slice(bits, new_scratch(), aligned(1 << width), (1 << width) - BLOCK, len(wanted) - 1, outputs)
    else:
        slices = Slices(bits, outputs, threads)

        def watch() -> None:
            if deadline.passed:
                raise LimitError(
                    f"solving {size} dark nodes exactly was {slices.schedule.share_done:.0%} done at the "
                    f"time limit of {deadline.seconds:.3g} s.",
                    "Allow more time, or use the planner.",
                )
            progress(slices.schedule.share_done)

        work_through(slices.schedule, slices.run, threads, watch)
    progress(1.0)
    return Sweep(bits[0], outputs, size)
