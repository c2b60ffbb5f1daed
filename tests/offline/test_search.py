"""The relaxation and the labelling search, on forests small enough for the exact sweep."""

import functools
import math

import numpy as np
import pytest

from tests.support import random_instance
from trnrp.exact.policy import optimal_order
from trnrp.model.forest import fault_forest
from trnrp.model.state import State
from trnrp.offline.beam import run_pass
from trnrp.offline.budget import Budget
from trnrp.offline.labels import lay_out_graph
from trnrp.offline.levels import choose_sizes, lay_out_levels
from trnrp.offline.relaxation import ORDER, Relaxation
from trnrp.offline.routes import Incumbent, leg_durations, route_cost
from trnrp.offline.search import close_gap
from trnrp.offline.walks import EARLY, RELEASE, RESTORE, trace_walk


def random_forest(seed, size):
    """Skewed real customers on every third seed."""
    forest = fault_forest(State.start(random_instance(seed, size)), frozenset(range(size)))
    skew = np.random.default_rng(seed).lognormal(0, 2 * (seed % 3 == 0), size)
    return forest._replace(customers=forest.customers * skew)


def relaxed(forest, seed, most_levels=30):
    """With random multipliers, for which every bound must still hold."""
    sizes = choose_sizes(forest.customers, most_levels)
    relaxation = Relaxation(
        lay_out_levels(forest, leg_durations(forest), sizes),
        forest.travel_matrix(),
        min(seed % 4, forest.size - 1),
    )
    multipliers = relaxation.prices.multipliers
    rng = np.random.default_rng(seed)
    multipliers[:] = rng.exponential(2, multipliers.shape) * (forest.parent >= 0)[:, None]
    multipliers[:, :, 0] = rng.normal(30, 60, multipliers.shape[:2]) * [[1], [0.3]]
    return relaxation


def optimum_of(forest):
    return route_cost(forest, optimal_order(forest))


def cheapest_walk(forest, levels, price, neighbours):
    """The recurrence of `walks`, literally."""
    count, top, size = forest.size, len(levels.load) - 1, levels.size.tolist()

    def releases(node, end, level):
        """(size, price) of each connected part among the faults from `node` to `end`."""
        if node == end:
            yield 0, 0.0
            return
        yield from releases(forest.end[node], end, level)
        if level >= size[node]:
            for freed, paid in releases(node + 1, end, level - size[node]):
                yield freed + size[node], paid + price[RELEASE, node, level]

    @functools.cache
    def to_go(u, q, place, before, remembered):
        level, here = u + q, levels.fault_at[place]
        if level == 0 or levels.load[level] == math.inf:
            return math.inf if level else 0.0
        costs = [math.inf]
        for j in (j for j in range(count) if j != before and j not in remembered and size[j] <= u):
            rest, near = u - size[j], here < count and (here in neighbours[j] or j in neighbours[here])
            kept = (remembered | {here}).intersection(neighbours[j] if near else ())
            move = levels.load[level] * levels.duration[count + j, place] + price[EARLY, j, level]
            costs.append(move + to_go(rest, q + size[j], count + j, here, kept))
            move = levels.load[level] * levels.duration[j, place] + price[RESTORE, j, level]
            for freed, paid in releases(j + 1, forest.end[j], level - size[j]):
                if freed <= q and u + levels.size_above[j] <= top:
                    costs.append(move + paid + to_go(rest, q - freed, j, here, kept))
        return min(costs)

    return to_go(top, 0, 2 * count, count, frozenset())


@pytest.mark.parametrize("seed", range(24))
def test_the_kernels_find_the_cheapest_walk(seed):
    forest = random_forest(seed, 6)
    relaxation = relaxed(forest, seed, most_levels=10)
    levels, walks = relaxation.levels, relaxation.walks
    bound = relaxation.settle(optimum_of(forest), Budget()) + relaxation.rounding
    walk = bound - relaxation.prices.multipliers[ORDER, :, 0].sum()
    assert walk == pytest.approx(
        cheapest_walk(forest, levels, walks.price, walks.memory.neighbours.tolist()), abs=0.02
    )
    place, traced = 2 * forest.size, 0.0
    for event, fault, level in walks.events[: trace_walk(levels, walks)]:
        traced += walks.price[event, fault, level]
        if event != RELEASE:
            traced += levels.load[level] * levels.duration[fault + forest.size * event, place]
            place = fault + forest.size * event
    assert traced == pytest.approx(walk, abs=0.02)


@pytest.mark.parametrize("seed", range(150))
def test_any_multipliers_and_any_width_bracket_the_optimum(seed):
    forest = random_forest(seed, 2 + seed % 10)
    optimum, relaxation = optimum_of(forest), relaxed(forest, seed)
    graph = lay_out_graph(forest, leg_durations(forest))
    assert relaxation.settle(optimum, Budget()) <= optimum
    for width in (1, 4, 30):
        found = run_pass(graph, relaxation, width, math.inf, Budget())
        assert min(found.least_dropped, route_cost(forest, found.order)) <= optimum * (1 + 1e-12)
    found = run_pass(graph, relaxation, 5000, optimum * (1 + 1e-9) + 1e-9, Budget())
    assert route_cost(forest, found.order) == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(150))
def test_the_search_proves_what_the_sweep_finds(seed):
    forest = random_forest(seed, 4 + seed % 12)
    incumbent = Incumbent(forest, np.arange(forest.size))
    close_gap(incumbent, Budget())
    assert incumbent.closed
    assert incumbent.cost == pytest.approx(optimum_of(forest), rel=1e-10)
    assert incumbent.bound <= incumbent.cost * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_loads_are_the_least_over_all_dark_sets(seed):
    forest = random_forest(seed, 9)
    sizes = choose_sizes(forest.customers, 25)
    least = np.full(sizes.sum() + 1, np.inf)
    for dark in np.arange(2**9)[:, None] >> np.arange(9) & 1:
        if (dark >= np.append(dark, 0)[forest.parent]).all():
            least[dark @ sizes] = min(least[dark @ sizes], dark @ forest.customers)
    assert lay_out_levels(forest, leg_durations(forest), sizes).load == pytest.approx(least)
