"""Time, memory and progress, as every solver takes them."""

import math
import time
from collections.abc import Callable
from pathlib import Path

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done, from 0 to 1."""

StageProgress = Callable[[str, float], None]
"""The same for work in several stages: called with the name of a stage and the share of it that is done."""

_CGROUP_FILES = [
    ("memory.max", "memory.current", "memory.stat"),
    ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes", "memory/memory.stat"),
]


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
    """Bytes that new work may use: nine tenths of what is free, within a container's limit."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for names in _CGROUP_FILES:
        try:
            limit, used, detail = (Path("/sys/fs/cgroup", name).read_text() for name in names)
            reclaimable = dict(line.split() for line in detail.splitlines()).get("inactive_file", "0")
            free = min(free, int(limit) - int(used) + int(reclaimable))
        except (OSError, ValueError):
            continue
    return int(0.9 * free)


def describe_bytes(count: int) -> str:
    if count >= 10**18:
        return f"about 10^{round(math.log10(count))} bytes"
    for unit, size in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count / 1e3:.1f} kB"
