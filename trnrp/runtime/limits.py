"""Time, memory and progress, as every solver takes them."""

import math
import time
from collections.abc import Callable

from trnrp.runtime.memory import free_memory

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done, from 0 to 1."""

StageProgress = Callable[[str, float], None]
"""The same for work in several stages: called with the name of a stage and the share of it that is done."""


def no_progress(*report: object) -> None:
    """The default progress callback, of either kind."""


class Deadline:
    """A time limit that starts now. None means no limit."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = math.inf if seconds is None else seconds
        self._started = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        return max(0.0, self.seconds - self.elapsed)

    @property
    def passed(self) -> bool:
        return self.elapsed >= self.seconds

    def share(self, fraction: float = 1.0) -> float | None:
        """That part of the remaining time, as the time limit of one stage."""
        return None if self.seconds == math.inf else fraction * self.remaining


def available_memory() -> int:
    """Bytes that new work may use: nine tenths of what is free, within every limit on this process."""
    return int(0.9 * free_memory())


def describe_bytes(count: int) -> str:
    if count >= 10**18:
        return f"about 10^{round(math.log10(count))} bytes"
    for unit, size in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count / 1e3:.1f} kB"
