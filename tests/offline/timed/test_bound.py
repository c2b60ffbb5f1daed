"""The timed bound never exceeds the optimum, and comes near it."""

import itertools

import numpy as np
import pytest

from tests.offline.test_search import optimum_of
from tests.offline.timed.storms import awkward_forest, random_arcs
from tests.offline.timed.test_kernels import random_multipliers
from trnrp.instances.generator import generate
from trnrp.model.forest import fault_forest
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.offline.budget import Budget
from trnrp.offline.routes import Incumbent, greatest_upstream, leg_durations
from trnrp.offline.solver import solve_forest, useful_work
from trnrp.offline.timed import branching
from trnrp.offline.timed.earliest import earliest_service
from trnrp.offline.timed.graph import lay_out_graph
from trnrp.offline.timed.relaxation import Relaxation, Schedule
from trnrp.offline.timed.settling import settle
from trnrp.runtime.limits import Deadline


def sampled_forest(nodes, repair_time, seed):
    start = State.start(generate(nodes, 0.5, repair_time, seed=seed))
    return fault_forest(start, sample_scenarios(start, 1, seed)[0])


@pytest.mark.parametrize("seed", range(40))
def test_any_multipliers_give_a_bound(seed):
    forest, rng = awkward_forest(seed, 2 + seed % 7), np.random.default_rng(seed)
    legs = leg_durations(forest)
    step = np.median(legs) * forest.size / rng.uniform(30, 150) + 1e-9
    given = random_multipliers(forest, rng, step)
    bound = settle(lay_out_graph(*random_arcs(rng, forest.size)), legs / step, given, 1 + seed % 3, Budget())
    assert bound <= optimum_of(forest)


def test_from_a_poor_route_the_bound_comes_near_the_optimum_and_never_passes_it(monkeypatch):
    monkeypatch.setattr(branching, "_EFFORT_BEFORE_BRANCHING", 0.4)
    shares = []
    for seed in range(24):
        forest = awkward_forest(seed, 2 + seed % 13)
        incumbent, optimum = Incumbent(forest, np.arange(forest.size)), optimum_of(forest)
        branching.bound_by_times(incumbent, Budget(0.05))
        assert incumbent.bound <= optimum * (1 + 1e-12)
        shares.append(incumbent.bound / optimum if optimum else 1)
    assert np.median(shares) > 0.96


@pytest.mark.parametrize("seed", range(8))
def test_each_branch_bounds_its_own_routes(seed):
    forest, budget, size = awkward_forest(seed, 7), Budget(), 7
    orders = np.array(list(itertools.permutations(range(size))))
    ends = np.cumsum(leg_durations(forest)[np.insert(orders, 0, size, axis=1)[:, :-1], orders], axis=1)
    served = greatest_upstream(forest, np.take_along_axis(ends, np.argsort(orders), axis=1).T)
    costs, fault, faults = forest.customers @ served, seed % size, np.arange(size)
    root = Relaxation(forest, orders[costs.argmin()], earliest_service(forest, 1, budget), budget)
    root.tune(Schedule(100, 3, 40))
    step = root.weights.sum() * root.unit / forest.customers.sum()
    knot = int(np.clip(np.quantile(served[fault], 0.3) / step, 1, 62))
    below, path = (fault <= faults) & (faults < forest.end[fault]), (faults <= fault) & (fault < forest.end)
    in_time = served[fault] <= knot * step
    for branch, own in zip(root.split(below, path, knot), (in_time, ~in_time), strict=True):
        branch.tune(Schedule(200, 3, 40, 0.5))
        assert branch.settle(2) <= costs[own].min(initial=np.inf)


def test_a_bound_that_the_clock_stops_is_still_one(monkeypatch):
    forest = awkward_forest(1, 10)
    optimum = optimum_of(forest)
    for looks in (0, 5, 15, 22, 25, 30, 60, 120):
        asked = itertools.count(-looks)
        monkeypatch.setattr(Deadline, "passed", property(lambda _, asked=asked: next(asked) >= 0))
        incumbent, budget = Incumbent(forest, np.arange(10)), Budget(0.1)
        branching.bound_by_times(incumbent, budget)
        assert budget.timed_out
        assert incumbent.bound <= optimum


def test_a_large_storm_gets_a_near_bound_that_is_the_same_on_every_run():
    forest = sampled_forest(160, 0, 3)
    first, second = (solve_forest(forest, work=useful_work(forest.size), time_limit=None) for _ in range(2))
    assert first == second
    assert (first.solver, first.timed_out) == ("bounds", False)
    assert first.lower_bound < first.cost < 1.1 * first.lower_bound


def test_the_bound_stays_under_an_optimum_that_the_search_proves():
    forest = sampled_forest(70, 1.5, 1)
    proven = solve_forest(forest, time_limit=None)
    incumbent = Incumbent(forest, np.arange(forest.size))
    branching.bound_by_times(incumbent, Budget(0.3))
    assert proven.proven
    assert 0.96 * proven.cost < incumbent.bound <= proven.cost
