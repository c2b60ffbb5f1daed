"""The planner: a policy that needs no training."""

import numpy as np

from trnrp.heuristics.expected_cost import MOST_NODES
from trnrp.heuristics.first_order import first_order
from trnrp.heuristics.search import search_outlook, search_route
from trnrp.model.forest import Forest, remaining_forest
from trnrp.model.policy import Policy
from trnrp.model.state import State
from trnrp.runtime.arrays import Ints
from trnrp.runtime.limits import Deadline


class Planner(Policy):
    name = "planner"

    def __init__(self, effort: float = 1.0, seed: int = 0, time_limit: float | None = None) -> None:
        self.effort, self.seed, self.time_limit = effort, seed, time_limit
        self.markov = time_limit is None

    def next_stop(self, state: State) -> int:
        return self.plan(state)[0]

    def plan(self, state: State) -> list[int]:
        """The next stop, then the likely stops after it."""
        if state.done:
            return []
        forest = remaining_forest(state)
        if forest.size > MOST_NODES:
            order = first_order(forest, np.zeros(1, dtype=np.int64), 0.0)
            return [int(node) for node in forest.nodes[order[forest.probability[order] >= 0.5]]]
        waits = np.zeros(forest.size, dtype=np.bool_)
        work = self.effort * 200 * forest.size**2
        order, chance = search_outlook(forest, waits, work, self.seed, Deadline(self.time_limit))
        return [int(node) for node in forest.nodes[order[chance >= 0.5]]]


def plan_order(forest: Forest, effort: float = 1.0, seed: int = 0, time_limit: float | None = None) -> Ints:
    """A cheap order of all the forest's nodes. Effort sets the work; a time limit can only cut it short."""
    work = effort * min(2000 * forest.size**2, 2e8)
    return search_route(forest, work, seed, Deadline(time_limit))
