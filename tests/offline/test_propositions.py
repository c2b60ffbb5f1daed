import itertools
import math
from functools import partial

import numpy as np
import pytest

from tests.offline.test_search import optimum_of, random_forest
from tests.support import random_instance, three_nodes
from trnrp.model.forest import fault_forest
from trnrp.model.instance import Instance, Node
from trnrp.model.state import State
from trnrp.model.travel import TravelMatrix
from trnrp.offline.propositions import (
    _k_opt_moves,
    each_passes_proposition_2,
    optimum_under_rule,
    passes_proposition_2,
    passes_rule,
    proposition_1,
    share_removed,
)
from trnrp.offline.routes import legs, route_cost
from trnrp.runtime.errors import LimitError

LINE = fault_forest(State.start(three_nodes()), frozenset({0, 1, 2}))


def as_the_paper_words_it(forest, i, first, second, h):
    """The order that the proof keeps."""
    return proposition_1(forest, i, second, first, h)


def costs_of_all_orders(forest):
    orders = itertools.permutations(range(forest.size))
    return {order: route_cost(forest, np.array(order)) for order in orders}


def test_proposition_1_on_a_line():
    # Each drives past an ancestor, or away from it, and then comes back to it.
    removed = {order for order in itertools.permutations(range(3)) if not passes_rule(LINE, order)}
    assert removed == {(0, 2, 1), (1, 0, 2), (1, 2, 0)}
    assert share_removed(3, lambda orders: [passes_rule(LINE, order) for order in orders]) == (0.5, 6, True)


def test_proposition_1_spares_an_order_that_a_one_way_road_favours():
    nodes = [
        Node(id=name, parent=up, fault_probability=1, repair_time=0) for name, up in [("j", None), ("k", "j")]
    ]
    instance = Instance(nodes, travel=TravelMatrix([[0, 1, 1], [1, 0, 9], [1, 1, 0]]))
    forest = fault_forest(State.start(instance), frozenset({0, 1}))
    assert optimum_under_rule(forest).route == (1, 0)


@pytest.mark.parametrize("seed", range(40))
def test_the_swap_of_proposition_1_never_costs_more(seed):
    forest = random_forest(seed, 5)
    costs = costs_of_all_orders(forest)
    for order, at in itertools.product(costs, range(4)):
        i, first, second, h = (5, *order, None)[at : at + 4]
        if proposition_1(forest, i, first, second, h):
            assert costs[(*order[:at], second, first, *order[at + 2 :])] <= costs[order] + 1e-9
    assert optimum_under_rule(forest).cost == pytest.approx(min(costs.values()))


def test_the_wording_of_the_paper_loses_the_optimum_and_the_search_finds_the_loss():
    losses = 0
    for seed in range(20):
        forest = random_forest(seed, 5)
        costs = costs_of_all_orders(forest)
        allowed = [cost for order, cost in costs.items() if passes_rule(forest, order, as_the_paper_words_it)]
        assert optimum_under_rule(forest, as_the_paper_words_it).cost == pytest.approx(min(allowed))
        losses += min(allowed) > min(costs.values()) + 1e-9
    assert losses >= 5


def test_an_optimum_survives_when_everything_ties():
    nodes = [
        Node(id=str(n), parent=str(n - 1) if n else None, x=0, y=0, fault_probability=1, repair_time=0)
        for n in range(8)
    ]
    forest = fault_forest(State.start(Instance(nodes, (1, 0))), frozenset(range(8)))
    assert optimum_under_rule(forest).route == tuple(range(8))


def test_the_optimum_survives_on_twelve_faults():
    forest = random_forest(1, 12)
    assert optimum_under_rule(forest).cost == pytest.approx(optimum_of(forest))


def test_a_rule_that_allows_nothing_costs_infinity():
    assert optimum_under_rule(LINE, lambda *window: True).cost == math.inf


def test_too_many_faults_are_refused():
    with pytest.raises(LimitError, match="at most 16"):
        optimum_under_rule(random_forest(0, 17))


@pytest.mark.parametrize("seed", range(20))
def test_every_optimal_route_passes_proposition_2(seed):
    forest = random_forest(seed, 1 + seed % 5)
    costs = costs_of_all_orders(forest)
    durations, dark = legs(forest, np.array(list(costs)))
    assert (durations * dark).sum(axis=1) == pytest.approx(list(costs.values()))
    least = min(costs.values())
    for order in (order for order, cost in costs.items() if cost <= least * (1 + 1e-12)):
        assert passes_proposition_2(forest, order, 2)
        assert passes_proposition_2(forest, order, 3)


def test_proposition_2_removes_routes_and_more_with_three_cuts():
    forest = random_forest(2, 7)
    two, three = (share_removed(7, partial(each_passes_proposition_2, forest, k=k), 200) for k in (2, 3))
    assert 0 < two.value < three.value < 1
    assert (two.orders, two.exact) == (200, False)


def test_proposition_2_needs_a_neighbour_that_is_no_worse_in_the_dark_load_too():
    # b then a has legs of 1 and 10. a then b has legs of 1 and 1, but leaves b dark during the second.
    def forest(customers_at_b):
        nodes = [
            Node(id="a", fault_probability=1, repair_time=0, customers=1),
            Node(id="b", fault_probability=1, repair_time=0, customers=customers_at_b),
        ]
        instance = Instance(nodes, travel=TravelMatrix([[0, 1, 1], [0, 0, 1], [0, 10, 0]]))
        return fault_forest(State.start(instance), frozenset())

    assert route_cost(forest(2), np.array([0, 1])) < route_cost(forest(2), np.array([1, 0]))
    assert [passes_proposition_2(forest(customers), [1, 0]) for customers in (2, 1)] == [True, False]


@pytest.mark.parametrize("seed", range(8))
def test_orders_tested_together_pass_proposition_2_as_its_statement_says(seed):
    size, k = 1 + seed, 2 + seed % 2
    forest = fault_forest(State.start(random_instance(seed, size)), frozenset(range(size)))
    orders = np.random.default_rng(seed).permuted(np.tile(np.arange(size), (40, 1)), axis=1)

    def passes(order):
        durations, dark = legs(forest, order[_k_opt_moves(size, k)])
        no_worse = ((durations <= durations[0]) & (dark <= dark[0])).all(axis=1)
        costs = (durations * dark).sum(axis=1)
        return not (no_worse & (costs < costs[0] * (1 - 1e-9))).any()

    assert each_passes_proposition_2(forest, orders, k).tolist() == list(map(passes, orders))
