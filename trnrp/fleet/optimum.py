"""The optimal expected cost and policy of a fleet."""

import math
from dataclasses import dataclass
from typing import Any

from trnrp.exact import sweep
from trnrp.exact.policy import OptimalPolicy
from trnrp.exact.solver import stop_costs
from trnrp.fleet.exact.search import INSTEAD, ExactSearch
from trnrp.model.crew import Crews
from trnrp.model.fleet_simulator import checked_orders
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.policy import FleetPolicy
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, Progress, no_progress

MOST_NODES, MOST_CREWS = 14, 50


class FleetOptimalPolicy(FleetPolicy):
    """Searches from the state at hand, and keeps what it learns for later states and storms.

    Among equally good orders it prefers a known fault to waiting, and waiting to an inspection.
    """

    name = "optimal"
    deterministic = True

    def __init__(self, memory_limit: int | None = None) -> None:
        self.memory_limit = memory_limit
        self._search: ExactSearch | None = None
        self._alone: OptimalPolicy | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_search": None, "_alone": None}

    def orders(self, state: FleetState) -> Orders:
        if len(state.crews) == 1:
            return {0: self._one_crew_policy(state).next_stop(state.seen_by(0))}
        search, known = self._search_of(state), state.outage.known_faults
        cutoff = search.value(state) + search.resolution
        orders: dict[int, int] = {}
        waiting: list[int] = []
        for crew in state.free:
            stops = [stop for stop in state.stops.tolist() if stop not in orders.values()]
            for stop in [*filter(known.__contains__, stops), None, *(s for s in stops if s not in known)]:
                sent, kept = (orders, [*waiting, crew]) if stop is None else (orders | {crew: stop}, waiting)
                if search.value(state, sent, kept, cutoff) < math.inf:
                    orders, waiting = sent, kept
                    break
        return orders

    def value(
        self, state: FleetState, time_limit: float | None = None, progress: Progress = no_progress
    ) -> float:
        """The least expected cost from here on."""
        if state.done:
            return 0.0
        if len(state.crews) > 1 or state.claimed:
            return self._search_of(state).value(state, deadline=Deadline(time_limit), progress=progress)
        alone = state.seen_by(0)
        sweep.check_fits(len(alone.stops), self.memory_limit)
        forest = remaining_forest(alone)
        solved = sweep.sweep(forest, memory_limit=self.memory_limit, time_limit=time_limit, progress=progress)
        self._one_crew_policy(state).decided[alone] = int(forest.nodes[sweep.best_of(solved.first_costs)])
        return state.crews[0].time_left * alone.weight_dark + solved.value

    def cost_of(self, state: FleetState, orders: Orders) -> float:
        """The expected cost from here on if the fleet takes these orders, and then acts best."""
        orders = checked_orders(state, orders)
        if len(state.crews) == 1:
            return stop_costs(state.seen_by(0))[orders[0]]
        return self._search_of(state).value(
            state, orders, [crew for crew in state.free if crew not in orders]
        )

    def _search_of(self, state: FleetState) -> ExactSearch:
        if self._search is None or not self._search.covers(state):
            check_size(state)
            self._search = ExactSearch(state, self.memory_limit)
        return self._search

    def _one_crew_policy(self, state: FleetState) -> OptimalPolicy:
        if self._alone is None or self._alone.instance is not state.instance:
            self._alone = OptimalPolicy(state.instance, memory_limit=self.memory_limit)
        return self._alone


@dataclass(frozen=True)
class FleetSolution:
    """The optimum for a fleet.

    Attributes:
        expected_cost: The least expected cost of any policy.
        first_stops: The number of each crew's first stop, or None where it waits or is not ready.
        policy: A `FleetPolicy` that reaches that cost.
    """

    expected_cost: float
    first_stops: tuple[int | None, ...]
    policy: FleetOptimalPolicy


def solve_fleet(
    instance: Instance,
    crews: Crews,
    *,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    progress: Progress = no_progress,
) -> FleetSolution:
    """Find the least expected cost that a fleet can reach, and a policy that reaches it.

    Args:
        instance: The network and its outage. With several crews it may have up to 14 dark nodes.
        crews: A number of crews at the depot, or a list of `Crew`.
        time_limit: Seconds after which to give up. None means no limit.
        memory_limit: Bytes that the search may use. None means what is available.
        progress: Called with the share of the work that is done.

    Returns:
        The `expected_cost`, each crew's entry in `first_stops`, and the `policy`.

    Raises:
        InputError: The crews are not valid.
        LimitError: The search does not fit the time or the memory.
    """
    return solve_from(FleetState.start(instance, crews), time_limit, memory_limit, progress)


def solve_from(
    start: FleetState, time_limit: float | None, memory_limit: int | None, progress: Progress
) -> FleetSolution:
    policy = FleetOptimalPolicy(memory_limit)
    cost = policy.value(start, time_limit, progress)
    orders = policy.orders(start) if start.free and not start.done else {}
    return FleetSolution(cost, tuple(map(orders.get, range(len(start.crews)))), policy)


def seconds_needed(start: FleetState) -> float:
    """A cautious forecast for one core. A formula, so that what it decides is the same on every run."""
    size, crews = len(start.outage.stops), len(start.crews)
    if crews == 1:
        return sweep.seconds_needed(size)
    if size > MOST_NODES or crews > MOST_CREWS:
        return math.inf
    unlike = len({crew[1:] for crew in start.crews})  # crews that start alike can be interchanged
    return float(0.1 * 5.0 ** (size - 9) * 8.0 ** min(crews - 2, 3) * 1.5 ** min(crews - 2, size) * unlike**2)


def check_size(state: FleetState) -> None:
    """Refuse an outage or a fleet that the exact search for several crews cannot take."""
    size, crews = len(state.outage.stops), len(state.crews)
    if size > MOST_NODES or crews > MOST_CREWS:
        raise LimitError(
            f"the optimum for several crews can be found for up to {MOST_NODES} dark nodes and {MOST_CREWS} "
            f"crews, and this has {size:,} and {crews:,}.",
            INSTEAD,
        )
