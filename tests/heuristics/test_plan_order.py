import csv
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from tests.support import best_permutation, latency, random_instance
from trnrp.exact.sweep import sweep
from trnrp.heuristics.first_order import first_order
from trnrp.heuristics.planner import plan_order
from trnrp.heuristics.search import SearchLimits, search_route
from trnrp.instances.file import read_instance_file
from trnrp.instances.generator import generate
from trnrp.model.forest import fault_forest, remaining_forest
from trnrp.model.state import State
from trnrp.model.travel import GreatCircle
from trnrp.runtime import limits
from trnrp.runtime.limits import Deadline


def all_faulty(instance):
    return fault_forest(State.start(instance), frozenset(range(len(instance))))


def cost(instance, forest, order):
    assert sorted(order) == list(range(forest.size))
    return latency(instance, set(range(len(instance))), forest.nodes[order])


@pytest.mark.parametrize("size", range(1, 7))
def test_tiny_forests_get_the_best_permutation(size):
    instance = random_instance(size, size)
    forest = all_faulty(instance)
    assert cost(instance, forest, plan_order(forest)) == pytest.approx(
        best_permutation(instance, range(size))
    )


def test_an_empty_forest_has_an_empty_route():
    assert plan_order(all_faulty(generate(3, 0.5, 1).with_outage([]))).tolist() == []


@pytest.mark.parametrize("seed", range(8))
def test_the_search_alone_finds_the_optimum_with_service_precedence(seed):
    instance = random_instance(seed, 14)
    forest = all_faulty(instance)
    order = search_route(forest, SearchLimits(2e6, 0, Deadline()))
    assert cost(instance, forest, order) == pytest.approx(sweep(forest).value)


def test_every_node_is_taken_to_be_faulty():
    instance = generate(25, 0.1, 1.5)
    assert (plan_order(remaining_forest(State.start(instance))) == plan_order(all_faulty(instance))).all()


def test_more_effort_gives_a_better_route_and_a_seed_repeats_it():
    instance = generate(80, 1, 0)
    forest = all_faulty(instance)
    costs = [cost(instance, forest, plan_order(forest, effort, 5)) for effort in (0, 0.001, 0.1, 0.1)]
    assert costs[0] > costs[1] > costs[2] == costs[3]


@pytest.mark.parametrize(
    "instance",
    [generate(300, 1, 0), replace(generate(300, 1, 0), travel=GreatCircle()), random_instance(1, 300)],
    ids=["plane", "sphere", "matrix"],
)
def test_large_forests_improve_on_the_greedy_order(instance):
    forest = all_faulty(instance)
    greedy = first_order(forest, np.array([0]), 0.0)
    assert cost(instance, forest, plan_order(forest, 0.02)) < 0.95 * cost(instance, forest, greedy)


@pytest.mark.parametrize("seconds", [0, 40])
def test_a_time_limit_ends_an_endless_search_with_a_whole_route(monkeypatch, seconds):
    forest, ticks = all_faulty(generate(60, 1, 0)), itertools.count()
    monkeypatch.setattr(limits, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    assert sorted(plan_order(forest, math.inf, time_limit=seconds)) == list(range(60))
    assert next(ticks) < seconds + 20


def test_the_published_optima_up_to_20_nodes_are_found(reference_data):
    with open(reference_data / "latency" / "values.csv") as file:
        rows = [row for row in csv.DictReader(file) if int(row["nodes"]) <= 20]
    assert len(rows) == 20
    for row in rows:
        instance = read_instance_file(reference_data / "latency" / f"{row['instance']}.json")
        forest = all_faulty(instance)
        assert cost(instance, forest, plan_order(forest)) == float(row["value"])
