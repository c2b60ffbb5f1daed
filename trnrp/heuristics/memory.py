"""What the planner keeps between calls on one instance. It saves time, and never changes a decision."""

from trnrp.exact.numbering import Numbering
from trnrp.exact.sweep import sweep
from trnrp.model.state import State
from trnrp.runtime.arrays import Bytes

_MOST_REMEMBERED = 500_000  # nodes, over all the states in the cache: some tens of megabytes
_MOST_IN_TABLE = 20  # 10 MB
_SETS_FOR_A_CALL = 4000  # a sweep gets through this many in the time it takes to set one up


class AdviceCache:
    """Stops by state. It starts again when it is full, and the states that recur soon come back."""

    def __init__(self) -> None:
        self.stops: dict[State, int] = {}
        self._size = 0

    def add(self, state: State, stop: int) -> None:
        if self._size > _MOST_REMEMBERED:
            self.stops, self._size = {}, 0
        self.stops[state] = stop
        self._size += 10 + len(state.known_faults) + len(state.visited)


class EndgameTable:
    """Every state's optimal stop. It is swept once solving states one by one has cost as much."""

    def __init__(self, start: State) -> None:
        self._numbering = Numbering(start) if len(start.stops) <= _MOST_IN_TABLE else None
        self._best_stop: Bytes | None = None
        self._spent = 0

    def stop(self, state: State, size: int) -> int | None:
        """None where the caller must solve the state, which has `size` stops open, itself."""
        if self._numbering is None or state == self._numbering.start:
            return None
        forest = self._numbering.forest
        self._spent += _SETS_FOR_A_CALL + 2**size
        if self._best_stop is None and self._spent > 2 * (2**forest.size + 10 * _SETS_FOR_A_CALL):
            self._best_stop = sweep(forest, table=True).best_stop
        return None if self._best_stop is None else self._numbering.best_stop(self._best_stop, state)
