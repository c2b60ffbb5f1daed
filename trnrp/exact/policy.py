"""The optimal policy, at every size that the sweep can solve."""

from typing import Any

import numpy as np

from trnrp.exact.numbering import Numbering
from trnrp.exact.sweep import Sweep, best_of, look_up, memory_needed, sweep
from trnrp.model.forest import Forest, remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.state import State
from trnrp.pruning import NO_RULE, rule_code
from trnrp.runtime.arrays import Bytes, Ints
from trnrp.runtime.limits import Progress, available_memory, no_progress

MAX_TABLE_NODES = 26  # 872 MB


class OptimalPolicy(Policy):
    """Reads a table of best stops where one fits, and otherwise solves again from the state at hand.

    Each stop at least halves the problem, so a whole storm costs at most twice its first solve.
    Under a pruning rule it is the best policy that obeys the rule, and its name says so.
    """

    markov = True

    def __init__(self, instance: Instance, pruning: str = "none", memory_limit: int | None = None) -> None:
        self.instance = instance
        self.pruning = pruning
        self.memory_limit = memory_limit
        self.table: Bytes | None = None
        self.decided: dict[State, int] = {}
        self._rule = rule_code(pruning)
        self._numbering = Numbering(State.start(instance))
        self.name = "optimal" if self._rule == NO_RULE else f"best-under-{pruning}"

    def next_stop(self, state: State) -> int:
        if state.instance is not self.instance and state.instance.fingerprint != self.instance.fingerprint:
            return self._solve_again(state)
        numbering = self._numbering
        if state == numbering.start and self.table is None and self.table_fits():
            self.solve_start(table=True)
        if state not in self.decided:
            if self.table is not None and (stop := numbering.best_stop(self.table, state)) is not None:
                return stop
            self.decided[state] = self._solve_again(state)
        return self.decided[state]

    def table_fits(self) -> bool:
        size = self._numbering.forest.size
        allowed = min(available_memory(), self.memory_limit or available_memory())
        return size <= MAX_TABLE_NODES and memory_needed(size, table=True) <= allowed

    def solve_start(
        self,
        table: bool,
        time_limit: float | None = None,
        progress: Progress = no_progress,
        jobs: int | None = 1,
    ) -> float:
        """Sweep from the start, keep what it decides, and return the expected cost."""
        forest = self._numbering.forest
        solved = self._sweep(forest, table=table, jobs=jobs, time_limit=time_limit, progress=progress)
        if table:
            self.table = solved.best_stop
        if forest.size:
            self.decided[self._numbering.start] = int(forest.nodes[best_of(solved.first_costs)])
        return solved.value

    def _solve_again(self, state: State) -> int:
        forest = remaining_forest(state)
        return int(forest.nodes[best_of(self._sweep(forest).first_costs)])

    def _sweep(self, forest: Forest, **options: Any) -> Sweep:
        return sweep(forest, rule=self._rule, memory_limit=self.memory_limit, **options)


def optimal_order(forest: Forest, time_limit: float | None = None, progress: Progress = no_progress) -> Ints:
    """The best route through a forest in which every probability is 1, by forest number."""
    size = forest.size
    if size == 0:
        return np.empty(0, dtype=np.int64)
    solved = sweep(forest, table=True, time_limit=time_limit, progress=progress)
    order, cleared = [best_of(solved.first_costs)], 0
    while len(order) < size:
        cleared |= 1 << (size - 1 - order[-1])
        order.append(look_up(solved.best_stop, size, cleared, order[-1]))
    return np.array(order, dtype=np.int64)
