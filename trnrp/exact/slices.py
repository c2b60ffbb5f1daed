"""A large sweep cut into slices: how many, their memory, and the running of one task."""

from bisect import bisect_left

import numpy as np

from trnrp.exact.folds import fold_across
from trnrp.exact.kernels import sweep_slice
from trnrp.exact.layout import new_scratch
from trnrp.exact.records import BLOCK, Outputs
from trnrp.exact.schedule import Fold, Schedule, Task
from trnrp.runtime.arrays import aligned

_MOST_SLICE_BITS = 21  # some hundredths of a second between two looks at the clock and at Ctrl-C
_LEAST_SLICE_BITS = 16  # about a millisecond, beside which handing a slice out costs little
_ENOUGH_TOP_BITS = 12  # to keep dozens of cores busy
_LEAST_SLICES_A_THREAD = 8  # each thread takes a buffer from the pool
_SKEW = 72  # entries between two buffers, so that they do not compete for the same places in the cache


def divide(width: int, threads: int) -> tuple[int, int]:
    """How many of the bits vary within a slice, and how many of the threads to start."""
    if threads == 1:
        return min(width, _MOST_SLICE_BITS), 1
    slice_bits = min(max(width - _ENOUGH_TOP_BITS, _LEAST_SLICE_BITS), _MOST_SLICE_BITS)
    return slice_bits, min(threads, (1 << (width - slice_bits)) // _LEAST_SLICES_A_THREAD)


def schedule_for(bits: np.ndarray, threads: int) -> Schedule:
    slice_bits = int(bits[0]["slice_mask"]).bit_length()
    top = slice(slice_bits, bits[0]["width"])
    ancestors, chances = bits[0]["ancestors"][top] >> slice_bits, bits[0]["probability"][top]
    return Schedule(ancestors.tolist(), chances.tolist(), threads, (1 << slice_bits) // BLOCK)


class Slices:
    """Threads may call `run` at the same time, each with its own number and a task of the `schedule`."""

    def __init__(self, bits: np.ndarray, outputs: Outputs, threads: int) -> None:
        self.schedule = schedule_for(bits, threads)
        self._bits, self._outputs, self._probes = bits, outputs, outputs.probes.tolist()
        self._length = int(bits[0]["slice_mask"]) + 1
        self._stride = self._length + _SKEW
        self._buffers = aligned(self.schedule.slices * self._stride)
        self._scratch = [new_scratch() for _ in range(threads)]
        for thread, scratch in enumerate(self._scratch):
            scratch["starts"] += thread * self._stride
        top = slice(self._length.bit_length() - 1, bits[0]["width"])
        self._top_starts = [scratch[0]["starts"][top] for scratch in self._scratch]

    def run(self, task: Task, thread: int) -> None:
        if isinstance(task, Fold):
            count = self._length // task.pieces
            fold_across(self._buffers, self._stride, task.pairs, task.chances, task.piece * count, count)
            return
        self._top_starts[thread][:] = [buffer * self._stride for buffer in task.buffers]
        end = (task.cleared + 1) * self._length
        probe = bisect_left(self._probes, end) - 1
        sweep_slice(self._bits, self._scratch[thread], self._buffers, end - BLOCK, probe, self._outputs)
