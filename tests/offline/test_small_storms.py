import math
from dataclasses import replace

import pytest

from tests.support import best_permutation, random_instance
from trnrp.instances.generator import generate
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.offline.closure import bounding_forest
from trnrp.offline.small_storms import seconds_for_small_storms, small_storm_optima
from trnrp.offline.solver import solve_forest
from trnrp.runtime.limits import Deadline


def optima(start, scenarios, seconds=None):
    return [cost for some in small_storm_optima(start, scenarios, Deadline(seconds)) for cost in some]


@pytest.mark.parametrize("seed", range(6))
def test_each_optimum_is_the_best_permutation(seed):
    instance = random_instance(seed, 6, matrix=False)
    scenarios = sample_scenarios(start := State.start(instance), 5, seed)
    assert optima(start, scenarios) == pytest.approx([best_permutation(instance, s) for s in scenarios])


@pytest.mark.parametrize("seed", range(8))
def test_they_are_the_solvers_on_any_travel_outage_and_priorities(seed):
    instance = random_instance(seed, 24)
    nodes = [replace(node, priority=1 + number % 3) for number, node in enumerate(instance.nodes)]
    instance = replace(instance, nodes=nodes, inspection_time=seed // 4)
    start = State.start(instance.with_outage(instance.ids[:3]) if seed % 3 == 0 else instance)
    scenarios = [scenario for scenario in sample_scenarios(start, 70, seed) if len(scenario) <= 16]
    expected = [solve_forest(bounding_forest(start, scenario)).cost for scenario in scenarios]
    assert optima(start, scenarios) == pytest.approx(expected, rel=1e-12)


def test_every_size_is_solved_and_a_larger_storm_is_not_small():
    start = State.start(generate(21, 1, 0.5))
    scenarios = [frozenset(start.stops[:size].tolist()) for size in range(1, 22)]
    expected = [solve_forest(bounding_forest(start, storm), solver="dp").cost for storm in scenarios[:17]]
    assert optima(start, scenarios[:17]) == pytest.approx(expected, rel=1e-12)
    assert optima(start, scenarios[15:16]) == pytest.approx(expected[15:16])
    assert seconds_for_small_storms(scenarios[:20]) < 1 < seconds_for_small_storms(scenarios) == math.inf


def test_an_outage_of_no_node_costs_nothing_and_no_time_solves_nothing():
    start = State.start(generate(3, 1, 0).with_outage([]))
    assert optima(start, [frozenset()]) == [0]
    assert optima(start, [frozenset()], seconds=0) == []
