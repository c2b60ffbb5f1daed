"""What a solve may spend: counted work, which gives the same result on every run, and time on the clock."""

import math

from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline, Progress, no_progress


class Budget:
    """A unit of work is about one second of one core. It is counted by formula, never measured."""

    def __init__(
        self, work: float | None = None, time_limit: float | None = None, progress: Progress = no_progress
    ) -> None:
        for name, limit in (("work", work), ("time_limit", time_limit)):
            if limit is not None and not limit >= 0:
                raise InputError(f"{name} is {limit}. It must be a number from 0 up, or None for no limit.")
        self.work = math.inf if work is None else work
        self.deadline = Deadline(time_limit)
        self.spent = 0.0
        self.reserved = 0.0  # for a later step, and so no part of `left`
        self.timed_out = False
        self._progress = progress

    @property
    def left(self) -> float:
        """The work to plan for. Without a limit on work, it is what the time that remains should allow."""
        return max(
            0.0, (self.work - self.spent if self.work < math.inf else self.work_in_time) - self.reserved
        )

    @property
    def bound_by_clock(self) -> bool:
        """Whether the time limit decided how much was done."""
        return self.timed_out or (self.work == math.inf and self.deadline.seconds < math.inf)

    def spend(self, work: float) -> None:
        self.spent += work
        by_clock = self.deadline.elapsed / max(self.deadline.seconds, 1e-9)
        self._progress(min(1.0, max(self.spent / max(self.work, 1e-9), by_clock)))

    def out_of_time(self) -> bool:
        """Ask only where the answer would stop some work: it is recorded in `timed_out`."""
        passed = self.deadline.passed
        self.timed_out |= passed
        return passed

    @property
    def work_in_time(self) -> float:
        """The work that the time left should allow."""
        # Compiling takes time and does no work, so the pace is trusted only once there has been some work.
        pace = (self.spent + 2.0) / (self.deadline.elapsed + 2.0)
        return 0.9 * min(1.0, pace) * self.deadline.remaining
