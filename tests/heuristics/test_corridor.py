"""The corridor's policy, against a literal recursion, the exact solver and the routes that it is built on."""

import functools
import math

import numpy as np
import pytest

from tests.support import random_instance
from trnrp.exact.sweep import sweep
from trnrp.heuristics import corridor
from trnrp.heuristics.corridor import corridor_costs, corridors_round
from trnrp.heuristics.first_order import first_order
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.scenario import every_scenario
from trnrp.model.simulator import follow_route
from trnrp.model.state import State
from trnrp.pruning import rule_code


def forest_of(instance):
    return remaining_forest(State.start(instance))


def random_routes(forest, seed):
    """One has parents first, and the other is any order."""
    rng = np.random.default_rng(seed)
    routes = [rng.permutation(forest.size), first_order(forest, np.array([seed]), 10.0)]
    return np.array(routes[:: 1 if seed % 2 else -1])


def plain_costs(forest, nodes, allowed):
    """The Bellman equation on sets, with the known faults as a part of the state."""
    requires, early_after, ancestors = (
        {
            int(node): {int(other) for bit, other in enumerate(nodes) if mask >> bit & 1}
            for node, mask in pairs
        }
        for pairs in (zip(nodes, masks, strict=True) for masks in allowed)
    )
    times, chance, everyone = forest.travel_matrix(), forest.probability, set(range(forest.size))

    def cost(cleared, known, place, stop):
        early = early_after[stop] <= cleared and ancestors[stop] & known
        if stop in cleared or not (stop in known or early):
            return math.inf
        lit = [
            math.prod(
                0 if node in known else 1 - chance[node] for node in (ancestors[last] | {last}) - cleared
            )
            for last in range(forest.size)
        ]
        time = times[place, stop] + forest.repair_time[stop] * (1 if stop in known else chance[stop])
        return time * (forest.customers @ (1 - np.array(lit))) + value(cleared | {stop}, known - {stop}, stop)

    @functools.cache
    def value(cleared, known, place):
        for node in everyone - cleared - known:
            if requires[node] <= cleared:
                faulty, sound = value(cleared, known | {node}, place), value(cleared | {node}, known, place)
                return chance[node] * faulty + (1 - chance[node]) * sound
        return min((cost(cleared, known, place, stop) for stop in everyone - cleared), default=0.0)

    known = frozenset(node for node in everyone if not requires[node])
    return [cost(frozenset(), known, forest.size, stop) for stop in range(forest.size)]


@pytest.mark.parametrize("width", [(1, 0.0), (1, 0.3), (2, 0.1), (2, 1.0)])
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_a_literal_recursion(monkeypatch, seed, width):
    monkeypatch.setattr(corridor, "_WIDTHS", [width])
    forest = forest_of(random_instance(seed, 9))
    routes = random_routes(forest, seed)
    nodes, (allowed,) = corridors_round(forest, routes)
    assert corridor_costs(forest, routes, 2000) == pytest.approx(
        plain_costs(forest, nodes, allowed), rel=1e-5
    )


@pytest.mark.parametrize("seed", range(8))
def test_each_corridor_lies_between_its_routes_and_the_optimum(monkeypatch, seed):
    start = State.start(random_instance(seed, 8, matrix=False))
    forest = remaining_forest(start)
    routes, optimum = random_routes(forest, seed), sweep(forest).first_costs
    by_route = [
        sum(chance * follow_route(route, start, faults).cost for chance, faults in every_scenario(start))
        for route in forest.nodes[routes]
    ]
    for count, width in corridor._WIDTHS:
        monkeypatch.setattr(corridor, "_WIDTHS", [(count, width)])
        costs = corridor_costs(forest, routes, 2000)
        assert (costs >= optimum * (1 - 1e-5)).all()
        assert (costs[routes[:count, 0]] <= np.array(by_route[:count]) * (1 + 1e-5)).all()


@pytest.mark.parametrize("seed", range(3))
def test_with_room_to_spare_it_is_the_best_policy_that_keeps_to_known_faults(seed):
    forest = forest_of(generate(16, 0.4, 1, seed=seed))
    costs = corridor_costs(forest, first_order(forest, np.array([0]), 0.0)[None], 10_000)
    assert costs == pytest.approx(sweep(forest, rule=rule_code("known-faults")).first_costs, rel=1e-5)


def test_more_room_lowers_the_cost_at_the_largest_size_and_none_gives_no_cost():
    forest = forest_of(generate(63, 0.5, 0))
    route = first_order(forest, np.array([0]), 0.0)[None]
    none, little, much = (corridor_costs(forest, route, sets).min() for sets in (0, 1000, 30_000))
    assert math.inf == none > little > much > 0.5 * little
