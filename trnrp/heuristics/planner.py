"""The planner: a policy that needs no training, for any state of any instance.

At each stop it solves what is left exactly if that is cheap. Otherwise it searches for a few orders of the
stops with a low expected cost, and takes the first stop of the best adaptive policy that keeps near them.
On a larger forest it goes to the first stop of the best order: through all of it, if the outage is dense, or
else on a sketch. With sparse faults and long repairs, it plays sampled storms from a few candidate stops.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from trnrp.exact.policy import optimal_order
from trnrp.exact.sweep import best_of, sweep
from trnrp.heuristics.corridor import corridor_costs
from trnrp.heuristics.first_order import first_order
from trnrp.heuristics.lookahead import best_by_rollouts, suits_rollouts
from trnrp.heuristics.memory import AdviceCache, EndgameTable
from trnrp.heuristics.opening import Opening
from trnrp.heuristics.scores import score_nodes
from trnrp.heuristics.search import SearchLimits, search_a_priori, search_route, work_within
from trnrp.heuristics.sketch import sketch, whole
from trnrp.model.forest import Forest, contract, fault_forest
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.simulator import Storm
from trnrp.model.state import State
from trnrp.model.travel import obeys_triangle_inequality
from trnrp.runtime.arrays import Ints
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline

# Work for one decision at effort 1. A poor stop costs in proportion to both the customers who are dark and
# the time they have left to wait, so the second part shrinks with the square of the share that is dark.
_LEAST_WORK = 40_000
_EARLY_WORK = 480_000
_MOST_SKETCH_WORK = 150_000  # more would only fit the order to the sketch's own error
_MOST_POLISHING_WORK = 180_000  # of the opening's routes; more gains little
_SKETCH_SIZE = 40
_MOST_IN_CORRIDOR = 63  # a set of nodes is one signed word
_MOST_OPENED, _LEAST_FAULTS_OPENED = 300, 75  # with fewer faults expected, the opening is not worth its wait
_LEAST_DENSE_SHARE = 0.29  # of the hidden nodes, expected to be faulty
_FULL_SEARCH_SIZE = 50  # the search of a smaller forest is done sooner
_SETS_A_UNIT = 0.015  # the room of a corridor, for each unit of a decision's work
_LEAST_SETS_A_NODE = 20  # a narrower corridor is not worth laying out
_MOST_SETS = 200_000  # a tenth of a second, which cannot be cut short
_CLEARLY_CHEAPER = 1 - 1e-5  # by more than the rounding of a corridor's costs
_LEAST_STORMS, _EARLY_STORMS = 15, 45
_MOST_ROUTE_WORK = 2e8
_OUTAGE_WORK = 2**20  # an outage that one such sweep solves is played exactly throughout
_MOST_EXACT = 22  # 34 MB
_MOST_ROUTED = 200  # with more known faults than this, a decision's work goes further on a sketch


class _Remembered(NamedTuple):
    """For one instance, under one set of settings."""

    instance: Instance
    settings: tuple[float, int, float | None]
    customers: float  # dark at the start
    size: int  # stops open at the start
    route: Ints | None  # from the start, where no node is in doubt
    opening: Opening | None
    endgames: EndgameTable | None
    advice: AdviceCache


class Planner(Policy):
    """Plans for one crew afresh from each state, with no training.

    Without a time limit, its advice depends on the state, the effort and the seed alone.

    Args:
        effort: Scales the work of each decision.
        seed: Seeds the search.
        time_limit: Seconds for each decision. It can only cut the work short; to use all of the time, pass
            `effort=math.inf` with it.

    Raises:
        InputError: A setting is out of range.
    """

    name = "planner"

    def __init__(self, effort: float = 1.0, seed: int = 0, time_limit: float | None = None) -> None:
        check_settings(effort, time_limit)
        self.effort = effort
        self.seed = seed
        self.time_limit = time_limit
        self.markov = time_limit is None
        self._memory: _Remembered | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_memory": None}

    def next_stop(self, state: State) -> int:
        if state.done:
            raise InputError("every node has service, so there is no next stop.")
        deadline = Deadline(self.time_limit)
        memory = self._memory_of(state.instance, deadline)
        if (stop := memory.advice.stops.get(state)) is None:
            stop = int(self._order(state, memory, deadline)[0])
            memory.advice.add(state, stop)
        return stop

    def plan(self, state: State) -> list[int]:
        """The next stop, then the likely stops after it. Every known fault is among them.

        They are the stops of the plan if just those hidden nodes are faulty whose probability is at least a
        half. What the crew finds can change all but the first.

        Args:
            state: What the crew knows.

        Returns:
            The numbers of the nodes, in order.
        """
        deadline, instance = Deadline(self.time_limit), state.instance
        memory, stops = self._memory_of(instance, deadline), state.stops
        likely = frozenset(stops[instance.fault_probability[stops] >= 0.5].tolist())
        storm = Storm(state, likely)
        while not storm.state.done:
            order = self._order(storm.state, memory, deadline).tolist()
            if len(order) > _MOST_OPENED:  # only a whole route through certain faults is this long
                return [*storm.run().route, *order]
            for stop in filter(lambda stop: storm.state.allows(stop), order):
                storm.visit(stop)
            if len(order) > 1 and not storm.state.done:  # what a sketch left out
                rest = fault_forest(storm.state, likely)
                order = rest.nodes[first_order(rest, np.zeros(1, dtype=np.int64), 0.0)].tolist()
                return [*storm.run().route, *order]
        return storm.run().route

    def _order(self, state: State, memory: _Remembered, deadline: Deadline) -> Ints:
        """Nodes of the instance: the next stop, and as much of an order after it as its choice brought."""
        if memory.route is not None and (rest := _rest_of_route(memory.route, state)) is not None:
            return rest
        instance, stops = state.instance, _open_stops(state)
        if len(stops) == 1:
            return stops
        if state.weight_dark == 0:  # every order is free, so keep the trips short
            known = np.array(sorted(state.known_faults))
            return known[np.argsort(instance.travel_times(state.location, known), kind="stable")[:2]]
        share = state.weight_dark / max(memory.customers, state.weight_dark)
        work = _LEAST_WORK + _EARLY_WORK * share**2
        limits = SearchLimits(self.effort * work, int(self.seed), deadline)
        endgame = _exact_is_cheap(len(stops), limits._replace(work=self.effort * _LEAST_WORK))
        if endgame or self._solves_outage(max(len(stops), memory.size), deadline):
            stop = memory.endgames.stop(state, len(stops)) if memory.endgames else None
            if stop is None:
                stop = stops[best_of(sweep(contract(state, stops)).first_costs)]
            return np.array([stop])
        forest = contract(state, stops)
        if forest.size <= _MOST_ROUTED and forest.probability.min() == 1:
            return forest.nodes[search_route(forest, limits)]
        leads = memory.opening.routes_through(forest) if memory.opening else []
        if self._searches_whole(forest.size):
            return forest.nodes[_adaptive_order(forest, limits, leads)]
        if leads:
            limits = limits._replace(work=self.effort * min(work, _MOST_POLISHING_WORK))
            return forest.nodes[search_a_priori(whole(forest), limits, leads)[0]]
        scores = score_nodes(forest)
        if suits_rollouts(forest, scores):
            storms = self.effort * (_LEAST_STORMS + _EARLY_STORMS * share**2)
            return forest.nodes[[best_by_rollouts(forest, scores, storms, limits.seed, deadline)]]
        small = sketch(forest, scores, self._sketch_size)
        if np.count_nonzero(~small.groups) == 1:
            return small.forest.nodes[:1]
        order = search_a_priori(small, limits._replace(work=self.effort * min(work, _MOST_SKETCH_WORK)))[0]
        return small.forest.nodes[order[~small.groups[order]]]

    @property
    def _sketch_size(self) -> int:
        return round(min(_MOST_IN_CORRIDOR, max(8, _SKETCH_SIZE * math.pow(self.effort, 0.2))))

    def _searches_whole(self, size: int) -> bool:
        return size <= min(_MOST_IN_CORRIDOR, 1.5 * self._sketch_size)

    def _solves_outage(self, size: int, deadline: Deadline) -> bool:
        return _exact_is_cheap(size, SearchLimits(self.effort * _OUTAGE_WORK, 0, deadline))

    def _memory_of(self, instance: Instance, deadline: Deadline) -> _Remembered:
        memory, settings = self._memory, (self.effort, self.seed, self.time_limit)
        if memory is None or memory.instance is not instance or memory.settings != settings:
            start, route = State.start(instance), None
            forest = contract(start, _open_stops(start))
            if (forest.probability == 1).all() and not self._solves_outage(forest.size, deadline):
                route = forest.nodes[_route(forest, self.effort, self.seed, deadline)]
            # A table would break ties toward the nodes that `_open_stops` drops.
            tabled = self.time_limit is None and forest.size == len(start.stops)
            endgames = EndgameTable(start) if tabled else None
            # Under a time limit, each decision's time is its own.
            opens = self.time_limit is None and (self._searches_whole(forest.size) or _is_dense(forest))
            opening = Opening(forest, self.effort, int(self.seed)) if opens else None
            memory = _Remembered(
                instance, settings, start.weight_dark, forest.size, route, opening, endgames, AdviceCache()
            )
            self._memory = memory
        return memory


def _is_dense(outage: Forest) -> bool:
    """Whether routes through all of it, polished at each stop, do better than sketches or rollouts."""
    hidden = outage.probability[outage.parent >= 0]
    worth_the_wait = outage.size <= _MOST_OPENED and outage.probability.sum() >= _LEAST_FAULTS_OPENED
    return bool(worth_the_wait and hidden.sum() > _LEAST_DENSE_SHARE * len(hidden))


def _adaptive_order(forest: Forest, limits: SearchLimits, leads: list[Ints]) -> Ints:
    """The best a priori route; or a stop alone, where a policy that adapts does better to go there."""
    deadline = limits.deadline
    work = limits.work * min(1.0, forest.size / _FULL_SEARCH_SIZE)
    routes = search_a_priori(
        whole(forest), SearchLimits(work, limits.seed, Deadline(deadline.share(0.7))), leads
    )
    sets = int(min(_MOST_SETS, _SETS_A_UNIT * min(limits.work, work_within(deadline))))
    if sets < _LEAST_SETS_A_NODE * forest.size:
        return routes[0]
    costs = corridor_costs(forest, np.array(routes), sets)
    return np.array([costs.argmin()]) if costs.min() < _CLEARLY_CHEAPER * costs[routes[0][0]] else routes[0]


def plan_order(forest: Forest, effort: float = 1.0, seed: int = 0, time_limit: float | None = None) -> Ints:
    """A cheap route through all of a forest's nodes, by forest number, taking each of them to be faulty.

    `effort` scales the work, which at effort 1 grows with the cube of the size up to about 125 nodes. The
    time limit can only cut that work short; to use all of the time, pass `effort=math.inf` with it. Without
    one, the same effort and seed give the same route.
    """
    check_settings(effort, time_limit)
    return _route(forest._replace(probability=np.ones(forest.size)), effort, seed, Deadline(time_limit))


def _route(forest: Forest, effort: float, seed: int, deadline: Deadline) -> Ints:
    if forest.size < 2:
        return np.arange(forest.size)
    limits = SearchLimits(effort * min(100 * forest.size**3, _MOST_ROUTE_WORK), int(seed), deadline)
    # Without customers the sweep sees only ties, and would wander.
    if _exact_is_cheap(forest.size, limits._replace(work=limits.work / 4)) and forest.customers.any():
        return optimal_order(forest)
    return search_route(forest, limits)


def _exact_is_cheap(size: int, limits: SearchLimits) -> bool:
    """A sweep takes about four units of work a set. Being exact, it is worth four times a search's budget."""
    return size <= _MOST_EXACT and 2**size <= min(limits.work, work_within(limits.deadline) / 4)


def _open_stops(state: State) -> Ints:
    """The stops worth making. One that cannot be faulty is of use only as a short cut."""
    instance, stops = state.instance, state.stops
    if obeys_triangle_inequality(instance.travel) and not instance.fault_probability[stops].all():
        possible = instance.fault_probability > 0
        possible[list(state.known_faults)] = True
        stops = stops[possible[stops]]
    return stops


def _rest_of_route(route: Ints, state: State) -> Ints | None:
    """What is left of the route, if the crew has kept to it and met no surprise."""
    for at in [-1] if state.location == state.instance.depot else np.flatnonzero(route == state.location):
        rest = route[at + 1 :]
        if np.array_equal(np.sort(rest), np.sort(_open_stops(state))):
            return rest
    return None


def check_settings(effort: float, time_limit: float | None) -> None:
    if not effort >= 0:
        raise InputError(f"the planner's effort is {effort}. It must be 0 or more; 1 is the default.")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"the planner's time limit is {time_limit}. It must be 0 seconds or more.")
    if math.isinf(effort) and math.isinf(Deadline(time_limit).seconds):
        raise InputError("the planner's effort is infinite, so it would never stop. Give a time limit too.")
