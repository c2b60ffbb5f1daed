"""The bounds for large forests, held against the exact optimum on small ones."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from tests.offline.test_search import optimum_of, random_forest
from tests.support import random_instance
from trnrp.exact.solver import solve
from trnrp.instances.generator import generate
from trnrp.model.forest import fault_forest
from trnrp.model.scenario import every_scenario
from trnrp.model.state import State
from trnrp.model.travel import GreatCircle, StraightLine, TravelMatrix
from trnrp.offline import neighbours
from trnrp.offline.budget import Budget
from trnrp.offline.closure import bounding_forest
from trnrp.offline.horn import horn_bound
from trnrp.offline.neighbours import find_nearest, two_leg_bound
from trnrp.offline.routes import route_cost
from trnrp.offline.solver import solve_forest
from trnrp.offline.trunk import travel_trunk


@pytest.mark.parametrize("seed", range(30))
def test_horns_rule_is_optimal_without_travel(seed):
    forest = random_forest(seed, 1 + seed % 6)
    still = forest._replace(geometry=forest.geometry._replace(matrix=np.zeros((7, 7))))
    best = min(route_cost(still, np.array(order)) for order in itertools.permutations(range(forest.size)))
    assert horn_bound(forest, forest.repair_time) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(200))
def test_no_bound_exceeds_the_optimum(seed):
    forest = random_forest(seed, 2 + seed % 13)
    if seed % 4 < 2:
        forest = forest._replace(repair_time=np.zeros(forest.size))
    optimum = optimum_of(forest) * (1 + 1e-12) + 1e-12
    nearest = find_nearest(forest.geometry, Budget(), 2 + seed % 5)
    assert horn_bound(forest, forest.repair_time + nearest.way_in[:-1]) <= optimum
    assert two_leg_bound(forest, nearest, 1, Budget()) <= optimum
    if trunk := travel_trunk(forest, 1 + seed % 7, Budget()):
        assert trunk.size <= 1 + seed % 7
        assert horn_bound(forest, forest.repair_time) + optimum_of(trunk) <= optimum


def test_neighbours_that_time_did_not_allow_for_leave_the_repairs_as_the_bound(monkeypatch):
    forest = random_forest(1, 12)
    monkeypatch.setattr(neighbours, "_MOST_COMPARED", 0)
    nearest = find_nearest(forest.geometry, Budget(time_limit=0))
    assert not nearest.way_in.any()
    assert two_leg_bound(forest, nearest, 1, Budget()) <= optimum_of(forest)


def test_two_legs_beat_the_way_in_and_penalties_raise_them():
    forest = fault_forest(State.start(generate(200, 1, 0)), frozenset(range(200)))
    nearest = find_nearest(forest.geometry, Budget())
    plain, tuned = (two_leg_bound(forest, nearest, work, Budget()) for work in (0, 1))
    assert 1.1 * horn_bound(forest, nearest.way_in[:-1]) < plain < tuned / 1.02


@pytest.mark.parametrize("work", [0.2, 0.8])  # without the timed bound, and after it
def test_a_few_heavy_faults_are_bounded_almost_exactly_by_the_trunk(work):
    instance = generate(300, 1, 0)
    nodes = [
        replace(node, parent=None, customers=1.0 if number % 30 else 1e5)
        for number, node in enumerate(instance.nodes)
    ]
    forest = fault_forest(State.start(replace(instance, nodes=nodes)), frozenset(range(300)))
    result = solve_forest(forest, work=work)
    assert 0.99 * result.cost < result.lower_bound <= result.cost


@pytest.mark.parametrize("travel", [StraightLine(2), GreatCircle(30)])
def test_the_k_d_tree_finds_what_comparing_all_pairs_does(travel, monkeypatch):
    instance = generate(80, 1, 0)
    nodes = [replace(node, x=1, y=1) if number < 25 else node for number, node in enumerate(instance.nodes)]
    geometry = replace(instance, nodes=nodes, travel=travel).geometry
    compared = find_nearest(geometry, Budget())
    monkeypatch.setattr(neighbours, "_MOST_COMPARED", 0)
    by_tree = find_nearest(geometry, Budget())
    assert by_tree.times == pytest.approx(np.sort(compared.times))
    assert by_tree.way_in == pytest.approx(compared.way_in)
    assert (by_tree.places != np.arange(81)[:, None]).all()


@pytest.mark.parametrize("seed", range(1, 30, 2))
def test_the_bounding_forest_bounds_policies_that_take_short_cuts(seed):
    instance = random_instance(seed, 7)
    start = State.start(instance)
    times = floyd_warshall(csgraph_from_dense(instance.travel.times, null_value=np.inf))
    closed, hindsight = State.start(replace(instance, travel=TravelMatrix(times))), 0.0
    for chance, scenario in every_scenario(start):
        forest = bounding_forest(start, scenario)
        assert (forest.travel_matrix() == fault_forest(closed, scenario).travel_matrix()).all()
        hindsight += chance * solve_forest(forest).lower_bound
    assert hindsight <= solve(instance).expected_cost + 1e-9
