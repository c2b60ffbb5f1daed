import numpy as np
import pytest

from tests.fleet.offline.plain import fleet_latency, poor_incumbent, problem_of, random_crews
from trnrp.fleet.offline.annealing import linked_routes, plan_of
from trnrp.fleet.offline.moves import BEST, CURRENT, FOLLOWING, anneal_moves, draw_move, least_change
from trnrp.fleet.offline.problem import repair_ends, routes_cost


def prepared(seed):
    instance, crews = random_crews(seed, 12)
    problem = problem_of(instance, crews)
    near = np.ascontiguousarray(np.argsort(problem.legs[:12], axis=1)[:, :5])
    plan = plan_of(problem, poor_incumbent(problem).routes)
    return instance, crews, problem, plan, (near, np.arange(12 + len(crews)), np.array([seed]))


def routes_after(routes, pieces, size):
    """A move, literally."""
    whole, after = [[size + crew, *route] for crew, route in enumerate(routes)], list(routes)
    for first, last, reverse in pieces:
        (route,) = (route for route in whole if first in route)
        piece = route[route.index(first) : route.index(last) + 1]
        if first >= size:
            growing = after[first - size] = piece[1:]
        else:
            growing += piece[::-1] if reverse else piece
    return after


@pytest.mark.parametrize("seed", range(10))
def test_a_move_keeps_every_fault_and_its_quick_cost_is_never_too_high(seed):
    *_, problem, plan, draws = prepared(seed)
    routes = linked_routes(plan.links[:, FOLLOWING], 12)
    counts = set()
    for _ in range(300):
        counts.add(count := draw_move(plan, *draws))
        after = routes_after(routes, plan.pieces[:count].tolist(), 12)
        assert sorted(stop for route in after for stop in route) == list(range(12))
        change = least_change(problem, plan, count)
        assert change == pytest.approx(
            plan.load @ repair_ends(problem, after) - plan.costs[CURRENT], abs=1e-8
        )
        assert change <= routes_cost(problem, after) - plan.costs[CURRENT] + 1e-8
    assert counts >= {3, 4, 5, 6}


@pytest.mark.parametrize("seed", range(10))
def test_the_running_costs_are_those_of_the_routes(seed):
    instance, crews, problem, plan, draws = prepared(seed)
    first = plan.costs[CURRENT]
    for temperature in (1e3, 30.0, 1.0):
        anneal_moves(problem, plan, *draws, temperature, 3e-4)
        for following, which in ((plan.links[:, FOLLOWING], CURRENT), (plan.best_following, BEST)):
            routes = [problem.forest.nodes[route].tolist() for route in linked_routes(following, 12)]
            assert plan.costs[which] == pytest.approx(fleet_latency(instance, crews, routes))
    assert plan.costs[BEST] < first
