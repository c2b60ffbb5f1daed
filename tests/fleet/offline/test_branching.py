"""The relaxation, the search and the branching, from poor routes, so that none leans on the annealing."""

import itertools
import math

import numpy as np
import pytest

from tests.fleet.offline.plain import all_faulty, every_plan, poor_incumbent, problem_of, random_crews
from trnrp.fleet.offline import branching
from trnrp.fleet.offline.branching import Branching
from trnrp.fleet.offline.problem import repair_ends, restored_at
from trnrp.fleet.offline.relaxation import Relaxation, Windows
from trnrp.fleet.offline.search import Search
from trnrp.fleet.offline.solver import solve_fleet_offline
from trnrp.instances.generator import generate
from trnrp.offline.budget import Budget


def best_in_branch(problem, earliest, due):
    every = (repair_ends(problem, routes) for routes in every_plan(range(problem.size), problem.crews))
    forest = problem.forest
    costs = (
        forest.customers @ np.maximum(restored_at(forest, ends), earliest)
        for ends in every
        if all(ends <= due)
    )
    return min(costs, default=math.inf)


@pytest.mark.parametrize("seed", range(30))
def test_a_branch_is_bounded_by_the_prices_and_solved_by_the_search(seed):
    instance, crews = random_crews(seed, 5)
    incumbent, budget = poor_incumbent(problem_of(instance, crews[:3])), Budget()
    relaxation, rng, first_cost = Relaxation(incumbent, budget), np.random.default_rng(seed), incumbent.cost
    steps = relaxation.steps
    earliest, due = rng.integers(1, steps, (2, 5)) * (rng.random((2, 5)) < 0.3)
    windows = Windows(earliest // 2, steps - due // 2)
    relaxation.enter(windows, relaxation.multipliers())
    relaxation.tune(rng.choice([2, 100]), 1.0, 0.1, 9)
    settled = relaxation.settle(rng.choice([0, 1e-3]))
    earliest, due = settled.origin + np.array(windows) * settled.step * settled.finer
    best = best_in_branch(incumbent.problem, earliest, np.where(windows.due < steps, due, np.inf))
    assert settled.bound <= best * (1 + 1e-10)
    bound = Search(incumbent, budget).raise_bound(settled, windows, 10, 10)
    assert incumbent.cost * (1 - 1e-10) <= bound <= best * (1 + 1e-10)
    assert incumbent.cost <= min(best, first_cost) * (1 + 1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_branching_finds_and_proves_the_optimum(seed, monkeypatch):
    instance, crews = random_crews(seed, 11)
    best = solve_fleet_offline(instance, crews, all_faulty(instance), time_limit=None).cost
    if seed % 2:  # too little search to close the root
        monkeypatch.setattr(branching, "_CLOSING_ROOT", 0.0)
        monkeypatch.setattr(branching, "_SEARCHING", 0.2)
    incumbent = poor_incumbent(problem_of(instance, crews))
    for _ in Branching(incumbent, Budget(30)).steps():
        assert incumbent.bound <= best * (1 + 1e-10)
    assert (incumbent.closed, incumbent.cost) == (True, pytest.approx(best, rel=1e-10))


@pytest.mark.parametrize("seed", range(4))
def test_branches_bring_the_bound_near_without_the_search(seed, monkeypatch):
    instance = generate(14, 1, 1.5 * (seed % 2), seed=seed)
    best = solve_fleet_offline(instance, 3, all_faulty(instance), time_limit=None)
    incumbent = poor_incumbent(problem_of(instance, 3))
    number = incumbent.problem.forest.nodes.tolist().index
    incumbent.offer_routes([list(map(number, route)) for route in best.routes])
    first_cost, incumbent.cost = incumbent.cost, 1.05 * incumbent.cost  # or a bound too high would be cut off
    monkeypatch.setattr(branching, "searchable", lambda problem: False)
    bounds = [incumbent.bound for _ in Branching(incumbent, Budget(0.15)).steps()]
    assert bounds[-1] <= first_cost * (1 + 1e-10)
    assert (incumbent.solver, bounds[-1]) == ("prices", pytest.approx(first_cost, rel=0.03))


@pytest.mark.parametrize("seed", range(10))
def test_no_route_at_its_true_times_is_cheaper_than_the_settled_values(seed):
    problem = problem_of(*random_crews(seed, 5))
    relaxation = Relaxation(poor_incumbent(problem), Budget())
    relaxation.tune(60, 1.0, 0.1, 9)
    settled = relaxation.settle(seed % 2 * 1e-4)
    price, values = settled.grid.price, settled.grid.value.reshape(len(settled.graph.after), -1)
    times = np.arange(price.shape[1])
    for route in (route for length in range(1, 6) for route in itertools.permutations(range(5), length)):
        offsets = np.cumsum([0, *problem.legs[route[:-1], route[1:]]]) / settled.step
        paid = sum(np.interp(times + at, times, price[stop]) for stop, at in zip(route, offsets, strict=True))
        assert (values[settled.graph.first_state[route[0]], times] <= paid + 1e-9).all()
