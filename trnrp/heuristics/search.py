"""Rounds of annealing, each from another order, within a budget of work and of time.

A unit of work is about what it takes to cost one stop. Counting work, not time, makes a search repeatable.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from trnrp.heuristics.annealing import MoveMix, anneal_a_priori, anneal_route
from trnrp.heuristics.expected_cost import a_priori_sums
from trnrp.heuristics.first_order import first_order
from trnrp.heuristics.moves import SearchState, neighbour_lists, start_search
from trnrp.heuristics.route_cost import empty_timetable
from trnrp.heuristics.sketch import Sketch
from trnrp.model.forest import Forest
from trnrp.model.travel import Geometry
from trnrp.runtime.arrays import Flags, Ints
from trnrp.runtime.limits import Deadline

_MOST_TABULATED = 255  # above this many nodes, travel times are worked out as needed
_WORK_BETWEEN_CHECKS = 1_000_000  # of the clock and of Ctrl-C
_MOST_WORK = 1e18
_MOST_KEPT = 24
_UNCROSSED_ROUNDS = 12  # after these, two rounds in three start from a cross of two results
_NOISE = 4.0
_MOST_SEARCHED_AFRESH = 63  # on a larger forest a decision has work for about one round, so it rests on leads
_FITTING_WORK = 20  # for each node of each lead
_FRESH_MIX, _LARGE_MIX, _FITTING_MIX = MoveMix(0.0, 0.4), MoveMix(0.04, 0.26), MoveMix(0.5, 0.5)


class SearchLimits(NamedTuple):
    work: float
    seed: int
    deadline: Deadline


_Anneal = Callable[[SearchState, int, float, float], float]


class _Annealer(NamedTuple):
    anneal: _Anneal
    round_work: float  # for each pair of nodes
    temperatures: tuple[float, ...]  # at the start of a full round, in mean legs; rounds take them in turn
    fit: _Anneal | None = None  # a short descent for each lead, before they are compared


def search_route(forest: Forest, limits: SearchLimits) -> Ints:
    """A cheap route through a forest in which every probability is 1."""
    if forest.size <= _MOST_TABULATED:
        forest = tabulated(forest)
    annealer = _Annealer(
        partial(anneal_route, forest, empty_timetable(forest.size)), 150, (0.6, 0.6, 1.5, 0.3)
    )
    return _best_of_rounds(forest, np.zeros(forest.size, dtype=np.bool_), annealer, limits, [])[0]


def search_a_priori(sketch: Sketch, limits: SearchLimits, leads: Sequence[Ints] = ()) -> list[Ints]:
    """Different orders of low expected cost, the best first.

    The search starts from the best of the orders in `leads`, and from fresh ones. No group comes before an
    ancestor, so the first node of an order is a real stop.
    """
    forest = tabulated(sketch.forest)
    sums = a_priori_sums(forest, sketch.groups, sketch.background)
    anneal = partial(anneal_a_priori, sums)
    if forest.size <= _MOST_SEARCHED_AFRESH:
        annealer = _Annealer(partial(anneal, _FRESH_MIX), 40, (0.25,))
    else:  # many short rounds and their crosses do better here than a few long ones
        round_work = 40 * _MOST_SEARCHED_AFRESH / forest.size
        annealer = _Annealer(partial(anneal, _LARGE_MIX), round_work, (0.25,), partial(anneal, _FITTING_MIX))
    return _best_of_rounds(forest, sketch.groups, annealer, limits, leads)


def tabulated(forest: Forest) -> Forest:
    """The same forest, with its travel times in a matrix of its own."""
    geometry = Geometry(forest.geometry.points, 0.0, forest.travel_matrix(), np.arange(forest.size + 1))
    return forest._replace(geometry=geometry)


def work_within(deadline: Deadline) -> float:
    """A cautious guess at the work that fits in the time left."""
    return deadline.remaining * 5e7


def _best_of_rounds(
    forest: Forest, waits: Flags, annealer: _Annealer, limits: SearchLimits, leads: Sequence[Ints]
) -> list[Ints]:
    """The results of the best rounds, the best first, and of equal costs only one."""
    stream, deadline = np.array([limits.seed % 2**63]), limits.deadline
    greedy = first_order(forest, stream, 0.0)
    if forest.size < 2 or deadline.passed:
        return [greedy]
    near, leg = neighbour_lists(forest.geometry), _mean_leg(forest, greedy)
    work, full_round = min(limits.work, _MOST_WORK), annealer.round_work * forest.size**2
    begin = partial(start_search, end=forest.end, near=near, stream=stream)
    fitting = int(min(_FITTING_WORK * forest.size, 0.6 * work / len(leads))) if annealer.fit and leads else 0
    work -= fitting * len(leads)
    rounds = max(1, round(work / full_round))
    found: dict[float, Ints] = {}
    draw, nearest = random.Random(limits.seed).random, near[0, -1]
    fresh = _fresh_orders(forest, waits, nearest[nearest < forest.size], stream, draw)
    leads = _cheapest_first(map(begin, leads), annealer.fit or annealer.anneal, fitting)
    starts = itertools.islice(_starts(leads or [greedy], fresh, found, draw), rounds)
    for order, temperature in zip(starts, itertools.cycle(annealer.temperatures)):
        # A round cut short by work or time could not undo what a hot start does, so it starts cooler.
        share = min(1.0, work / rounds / full_round, work_within(deadline) / full_round)
        best = _round(annealer, begin(order), work / rounds, share * leg * temperature, deadline)
        # Costed afresh, since the last bits of a running cost would tell equal orders apart.
        found.setdefault(annealer.anneal(begin(best), 0, 0.0, 0.0), best)
        if len(found) > _MOST_KEPT:
            del found[max(found)]
        if deadline.passed:
            break
    return _by_cost(found)


def _round(annealer: _Annealer, search: SearchState, work: float, hottest: float, deadline: Deadline) -> Ints:
    """Cool down to 0 by the end of the work or of the time. Returns the best order met."""
    steps = max(1, math.ceil(work / _WORK_BETWEEN_CHECKS))
    clock, least, best = Deadline(deadline.remaining), math.inf, search.order
    for step in range(steps):
        left = min(1 - step / steps, 1 - clock.elapsed / (clock.seconds + 1e-9))
        cost = annealer.anneal(
            search, int(work / steps), hottest * left, hottest * max(0.0, left - 1 / steps)
        )
        if cost < least:
            least, best = cost, search.best.copy()
        if deadline.passed:
            break
    return best


def _starts(
    leads: Sequence[Ints], fresh: Iterator[Ints], found: dict[float, Ints], draw: Callable[[], float]
) -> Iterator[Ints]:
    """The order that each round starts from. `found` must hold the results so far, by their costs.

    Leads and fresh orders take turns. Later, most rounds join the beginning of one result to the rest of
    another, so that a good beginning is not lost for having had a poor end.
    """
    for number in range(_UNCROSSED_ROUNDS):
        yield leads[number // 2] if number % 2 == 0 and number // 2 < len(leads) else next(fresh)
    while True:
        for good_one_first in (True, False):
            orders = _by_cost(found)
            good, other = orders[int(0.5 * len(orders) * draw() ** 3)], orders[int(len(orders) * draw())]
            head, tail = (good, other) if good_one_first else (other, good)
            yield _joined(head[: int(len(head) * (0.1 + 0.5 * draw()))], tail)
        yield next(fresh)


def _fresh_orders(
    forest: Forest, waits: Flags, nearest: Ints, stream: Ints, draw: Callable[[], float]
) -> Iterator[Ints]:
    """Noisy greedy orders. Two in three first drive up the line from one of the nodes `nearest` the crew.

    A greedy order has parents first, and annealing seldom finds its way from there to such a route.
    """
    for drives_up in itertools.cycle((True, False, True)):
        line, node = [], nearest[int(len(nearest) * draw() ** 2)] if drives_up else -1
        while node >= 0:
            line += [] if waits[node] else [node]
            node = forest.parent[node]
        yield _joined(np.array(line, dtype=np.int64), first_order(forest, stream, _NOISE))


def _joined(head: Ints, order: Ints) -> Ints:
    """`head`, and then the rest of `order`."""
    left = np.ones(len(order), dtype=np.bool_)
    left[head] = False
    return np.concatenate([head, order[left[order]]])


def _cheapest_first(searches: Iterable[SearchState], anneal: _Anneal, work: int) -> list[Ints]:
    """Their orders after a descent of that much work each, which may be none. Of equal costs, only one."""
    return _by_cost({anneal(search, work, 0.0, 0.0): search.best for search in searches})


def _by_cost(orders: dict[float, Ints]) -> list[Ints]:
    return [orders[cost] for cost in sorted(orders)]


def _mean_leg(forest: Forest, order: Ints) -> float:
    """On a sphere, the chords are near enough."""
    geometry, origins = forest.geometry, np.append(forest.size, order[:-1])
    legs = (
        geometry.matrix[geometry.rows[origins], geometry.rows[order]]
        if len(geometry.matrix)
        else np.linalg.norm(geometry.points[origins] - geometry.points[order], axis=1) + geometry.inspection
    )
    return float(legs.sum()) / len(legs)
