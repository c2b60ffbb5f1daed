import csv
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from tests.support import best_permutation, latency, random_instance, reference_optima, three_nodes
from trnrp.instances.file import read_instance_file
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance, Node
from trnrp.model.simulator import follow_route
from trnrp.model.state import State
from trnrp.model.travel import TravelMatrix
from trnrp.offline.solver import SOLVERS, solve_offline
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.limits import Deadline


def all_of(instance):
    return frozenset(range(len(instance)))


def assert_consistent(instance, faults, result):
    assert sorted(result.route) == sorted(faults)
    assert result.cost == pytest.approx(follow_route(result.route, State.start(instance), faults).cost)
    assert 0 <= result.lower_bound <= result.cost
    assert result.proven == (result.lower_bound == result.cost)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_case_worked_on_paper(solver):
    # sub is repaired at time 2, a at 5 and b at 10.
    result = solve_offline(three_nodes(), frozenset({0, 1, 2}), solver=solver)
    assert (result.cost, result.route) == (12 * 5 + 4 * 10, (0, 1, 2))


@pytest.mark.parametrize("solver", SOLVERS)
def test_nothing_dark_costs_nothing(solver):
    result = solve_offline(three_nodes(outage=[]), frozenset(), solver=solver)
    assert (result.cost, result.route, result.proven) == (0, (), True)


@pytest.mark.parametrize("seed", range(24))
def test_every_solver_agrees_with_a_search_of_all_permutations(seed):
    instance = random_instance(seed, 3 + seed % 6)
    faults = instance.first_faults | frozenset(range(min(5, len(instance))))
    optimum = best_permutation(instance, faults)
    for solver in SOLVERS:
        result = solve_offline(instance, faults, solver=solver)
        assert_consistent(instance, faults, result)
        assert result.lower_bound <= optimum + 1e-9 <= result.cost + 2e-9
        assert result.proven or solver == "heuristic"


@pytest.mark.parametrize(
    ("instance", "row"), reference_optima(20), ids=lambda value: getattr(value, "name", "")
)
def test_the_reference_optima_are_matched(instance, row):
    result = solve_offline(instance, all_of(instance))
    assert result.proven
    assert result.cost == pytest.approx(float(row["offline_optimum_all_faulty"]), rel=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_any_budget_brackets_the_optimum(seed):
    instance = random_instance(seed, 18)
    faults = all_of(instance)
    optimum = solve_offline(instance, faults, solver="dp").cost
    for limits in [{"work": work} for work in (0, 1e-4, 1e-3, 3e-3, 1)] + [{"time_limit": 0}]:
        result = solve_offline(instance, faults, **limits)
        assert_consistent(instance, faults, result)
        assert result.lower_bound <= optimum * (1 + 1e-9) <= result.cost * (1 + 2e-9)
    assert solve_offline(instance, faults).proven


@pytest.mark.parametrize("looks", [1, 3, 10, 30, 60, 100, 200])
def test_the_clock_may_stop_the_search_anywhere(looks, monkeypatch):
    instance = generate(36, 1, 0, seed=3)
    optimum = solve_offline(instance, all_of(instance))
    asked = itertools.count()
    monkeypatch.setattr(Deadline, "passed", property(lambda _: next(asked) >= looks))
    result = solve_offline(instance, all_of(instance), work=5)
    assert_consistent(instance, all_of(instance), result)
    assert optimum.proven
    assert result.lower_bound <= optimum.cost * (1 + 1e-9) <= result.cost * (1 + 2e-9)
    assert result.timed_out != result.proven


def test_a_budget_of_work_gives_the_same_figures_whatever_the_time_limit():
    instance = generate(60, 1, 0, seed=1)
    first, second = (solve_offline(instance, all_of(instance), work=0.1, time_limit=t) for t in (None, 600))
    assert first == second
    assert not first.proven
    assert not first.timed_out


def test_faults_in_both_words_of_a_set_are_searched():
    # On a line from the depot, the best route goes straight out, whichever way the feeder runs.
    nodes = [
        Node(id=str(x), parent=str(x + 1) if x % 5 else None, x=x, y=0, fault_probability=1, repair_time=0)
        for x in range(1, 71)
    ]
    result = solve_offline(Instance(nodes, (0, 0)), frozenset(range(70)), work=5)
    assert result.proven
    assert result.cost == pytest.approx(sum(5 * x for x in range(5, 71, 5)))


@pytest.mark.parametrize("customers", [0, 1])
def test_equal_times_are_proven_without_trying_every_tie(customers):
    nodes = [Node(id=str(n), fault_probability=1, repair_time=1, customers=customers) for n in range(300)]
    instance = Instance(nodes, travel=TravelMatrix(np.ones((301, 301))))
    result = solve_offline(instance, all_of(instance), work=0.01)
    assert result.proven
    assert result.cost == customers * 300 * 301


def test_faults_without_customers_do_not_hold_up_a_proof():
    instance = generate(45, 1, 1, seed=2)
    nodes = [replace(node, customers=float(number < 8)) for number, node in enumerate(instance.nodes)]
    assert solve_offline(replace(instance, nodes=nodes), all_of(instance), work=1).proven


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale):
    instance = generate(24, 1, 0, seed=5)
    nodes = [replace(n, x=n.x * scale, y=n.y * scale, customers=scale) for n in instance.nodes]
    scaled = Instance(nodes, tuple(scale * value for value in instance.depot_position))
    result = solve_offline(scaled, all_of(scaled), work=1)
    assert result.proven
    assert result.cost / scale**2 == pytest.approx(solve_offline(instance, all_of(instance)).cost)


def test_a_huge_time_may_stand_for_a_closed_road():
    instance = random_instance(1, 18)
    times = np.where(np.random.default_rng(0).random((19, 19)) < 0.4, 1e15, instance.travel.times)
    instance = replace(instance, travel=TravelMatrix(times))
    result = solve_offline(instance, all_of(instance), work=2)
    assert result.proven
    assert result.cost == pytest.approx(solve_offline(instance, all_of(instance), solver="dp").cost)


def test_thousands_of_faults_get_a_route_and_a_useful_bound():
    instance = generate(2000, 1, 0.1, seed=0)
    result = solve_offline(instance, all_of(instance), work=0.3)
    assert sorted(result.route) == list(range(2000))
    assert result.cost == pytest.approx(latency(instance, all_of(instance), result.route))
    assert 0.6 * result.cost < result.lower_bound < result.cost


@pytest.mark.parametrize("name", ["TRP-S20-R1", "TRP-S50-R1", "TRP-S50-R3"])
def test_published_latency_optima_are_proven(name, reference_data):
    with open(reference_data / "latency" / "values.csv") as file:
        published = {row[0]: row[2] for row in csv.reader(file)}
    instance = read_instance_file(reference_data / "latency" / f"{name}.json")
    result = solve_offline(instance, all_of(instance), work=10)
    assert (result.cost, result.proven) == (float(published[name]), True)


def test_progress_rises_from_0_to_1():
    instance, shares = generate(40, 1, 0, seed=0), []
    solve_offline(instance, all_of(instance), work=0.1, progress=shares.append)
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[-1] <= 1


@pytest.mark.parametrize("solver", ["dp", "mip"])
def test_a_solver_refuses_what_is_too_large_and_names_auto(solver):
    instance = generate(70, 1, 0)
    with pytest.raises(LimitError, match=r"70.*auto"):
        solve_offline(instance, all_of(instance), solver=solver)


@pytest.mark.parametrize("options", [{"solver": "best"}, {"work": -1}, {"time_limit": math.nan}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        solve_offline(three_nodes(), frozenset({0}), **options)


@pytest.mark.parametrize("scenario", [{3}, {-1}, {"a"}, {0}])
def test_a_fault_that_is_no_dark_node_is_refused(scenario):
    with pytest.raises(InputError, match="node"):
        solve_offline(three_nodes(outage=["a"]), frozenset(scenario))
