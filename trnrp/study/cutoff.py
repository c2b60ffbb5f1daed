"""A deadline for work that is abandoned when it passes, such as a storm in mid-play."""

from functools import cache
from typing import Any

from trnrp.runtime.limits import Deadline


class Cutoff(Deadline):
    """Its clock stands still while numba compiles, so that a first run does not make a policy look slow."""

    def __init__(self, seconds: float | None = None) -> None:
        super().__init__(seconds)
        self._compiling_before = _seconds_compiling()

    @property
    def elapsed(self) -> float:
        return super().elapsed - (_seconds_compiling() - self._compiling_before)


def _seconds_compiling() -> float:
    timer = _compiler_timer()
    return float(timer.duration) if timer.done else 0.0


@cache
def _compiler_timer() -> Any:
    from numba.core import event

    timer = event.TimingListener()
    event.register("numba:compiler_lock", timer)
    return timer
