"""Good a priori routes for a whole outage, from which the search at each later stop can start.

Most of a good route stays good as nodes drop out of it, so one round of annealing from it does the work of
about four from fresh orders. The routes depend on the outage alone, and not on the stops that led to a state.
"""

import numpy as np

from trnrp.heuristics.search import SearchLimits, search_a_priori
from trnrp.heuristics.sketch import whole
from trnrp.model.forest import Forest
from trnrp.runtime.arrays import Ints
from trnrp.runtime.limits import Deadline

_WORK = 1300  # for each pair of nodes, at effort 1 and above
_MOST_WORK = 3e7  # about a second

# A worker process gets a new planner with each batch of storms, so the last search is kept for the next one.
_last_search: dict[tuple[object, ...], Ints] = {}


class Opening:
    """It searches when it is first asked."""

    def __init__(self, outage: Forest, effort: float, seed: int) -> None:
        self._outage = outage
        work = min(effort, 1.0) * min(_WORK * outage.size**2, _MOST_WORK)
        self._limits = SearchLimits(work, seed, Deadline())
        self._routes: Ints | None = None

    def routes_through(self, forest: Forest) -> list[Ints]:
        """What is left of each route, by forest number; nothing, if the forest has a node that they lack."""
        outage = self._outage
        at_start, number = np.nonzero(outage.nodes[:, None] == forest.nodes)
        if len(number) < forest.size:
            return []
        if self._routes is None:
            self._routes = _routes_of(outage, self._limits)
        numbers = np.full(outage.size, -1)
        numbers[at_start] = number
        routes = numbers[self._routes]
        return list(routes[routes >= 0].reshape(-1, forest.size))


def _routes_of(outage: Forest, limits: SearchLimits) -> Ints:
    facts = outage.parent, outage.probability, outage.repair_time, outage.customers, outage.travel_matrix()
    key = (limits.work, limits.seed, *(array.tobytes() for array in facts))
    if (routes := _last_search.get(key)) is None:
        routes = np.array(search_a_priori(whole(outage), limits))
        _last_search.clear()
        _last_search[key] = routes
    return routes
