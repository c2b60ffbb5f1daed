"""What is reported as a lower bound is one, however poor the route and wherever the work stops."""

import itertools
import math

import numpy as np
import pytest

from tests.offline.test_search import optimum_of, random_forest, relaxed
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance, Node
from trnrp.model.state import State
from trnrp.model.travel import TravelMatrix
from trnrp.offline import beam, neighbours, solver
from trnrp.offline.budget import Budget
from trnrp.offline.labels import LABEL, lay_out_graph
from trnrp.offline.routes import Incumbent, leg_durations
from trnrp.offline.solver import solve_forest
from trnrp.runtime.limits import Deadline


def forest_of(instance):
    return remaining_forest(State.start(instance))


@pytest.mark.parametrize(
    ("options", "gave_the_bound"),
    [
        ({"solver": "auto", "work": 1}, "bounds"),
        ({"solver": "heuristic"}, "bounds"),
        ({"solver": "mip", "time_limit": 0}, "mip"),
    ],
)
def test_a_poor_route_is_not_its_own_bound(options, gave_the_bound, monkeypatch):
    monkeypatch.setattr(
        "trnrp.heuristics.planner.plan_order", lambda forest, *_, **__: np.arange(forest.size)
    )
    monkeypatch.setattr("trnrp.offline.search.MAX_FAULTS", 16)  # so that only a trunk is searched
    monkeypatch.setattr(solver, "close_gap", lambda incumbent, budget: None)  # and that in vain
    forest = forest_of(generate(18, 1, 0))
    forest = forest._replace(customers=np.where(np.arange(18) < 4, 0.01, 1))  # the trunk holds nearly all
    result = solve_forest(forest, **options)
    assert (result.solver, result.proven) == (gave_the_bound, False)
    assert 0 < result.lower_bound < optimum_of(forest) < result.cost / 1.1


def test_the_scheduling_bound_is_exact_where_a_trip_depends_on_its_destination_alone():
    # Jobs of 9 + 1, 1 + 1 and 4 + 1 for 2, 4 and 5 customers end best at 17, 2 and 7.
    nodes = [Node(id=str(count), fault_probability=1, repair_time=1, customers=count) for count in (2, 4, 5)]
    forest = forest_of(Instance(nodes, travel=TravelMatrix([[0, 9, 1, 4]] * 4)))
    result = solve_forest(forest, solver="heuristic", work=0)
    assert (result.route, result.proven) == ((1, 2, 0), True)
    assert result.lower_bound == 2 * 17 + 4 * 2 + 5 * 7


def test_the_best_bound_is_kept_and_only_rounding_may_part_it_from_a_proven_cost():
    incumbent = Incumbent(random_forest(1, 5), np.arange(5))
    near = incumbent.cost * (1 - 1e-9)
    for bound in (near, near / 2):
        incumbent.offer_bound(bound)
    assert (incumbent.result("search").lower_bound, incumbent.closed) == (near, False)
    incumbent.offer_bound(incumbent.cost * (1 - 1e-13))
    assert (incumbent.result("search").lower_bound, incumbent.closed) == (incumbent.cost, True)


def labelling(seed):
    forest = random_forest(seed, 9)
    relaxation = relaxed(forest, seed)
    relaxation.settle(optimum := optimum_of(forest), Budget())
    return lay_out_graph(forest, leg_durations(forest)), relaxation, optimum


@pytest.mark.parametrize("seed", range(5))
def test_a_pass_that_the_clock_stops_still_bounds_the_optimum(seed, monkeypatch):
    graph, relaxation, optimum = labelling(seed)
    monkeypatch.setattr(beam, "_MOST_BETWEEN_CHECKS", 1)
    for looks in range(9):
        asked = itertools.count(-looks)
        monkeypatch.setattr(Deadline, "passed", property(lambda _, asked=asked: next(asked) >= 0))
        found = beam.run_pass(graph, relaxation, 1000, math.inf, Budget())
        assert found.order is None
        assert found.least_dropped <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_a_layer_keeps_its_best_labels_and_reports_the_least_estimate_of_the_rest(seed):
    rng, labels = np.random.default_rng(seed), np.zeros(40, LABEL)
    labels["estimate"] = estimates = np.where(
        rng.random(40) < 0.2, np.inf, rng.integers(1 + 3 * seed, size=40)
    )
    labels["origin"], ranked = np.arange(40), np.append(np.sort(estimates), [np.inf] * 20)
    for width in (1, 7, 30, 39, 40, 50):
        kept, dropped = beam.keep_least(own := labels.copy(), width, np.empty(40))
        assert dropped == ranked[width]
        assert len(set(own["origin"][:kept])) == kept
        assert sorted(estimates[own["origin"][:kept]]) == [each for each in ranked[:width] if each < np.inf]


def test_a_stand_in_undercuts_every_place_that_is_no_neighbour_at_its_greatest_penalty():
    forest = forest_of(generate(40, 1, 0))
    nearest = neighbours.find_nearest(forest.geometry, Budget(), 3)
    reach = nearest.times.max(axis=1)
    owner, other, times = neighbours._both_ways(nearest, reach)
    reduced = forest.travel_matrix() - neighbours._GREATEST_PENALTY * reach + np.diag([np.inf] * 41)
    listed = other < 41
    reduced[owner[listed], other[listed]] = np.inf
    assert (times[~listed] <= reduced.min(axis=1)[owner[~listed]] + 1e-12).all()


def test_penalties_that_make_a_duration_negative_do_not_lift_the_bound_over_the_optimum():
    """Such a job is cheapest with every customer dark. On this forest, Horn's order alone would overshoot."""
    forest = random_forest(207, 11)._replace(repair_time=np.zeros(11))
    nearest = neighbours.find_nearest(forest.geometry, Budget(), 9)
    assert neighbours.two_leg_bound(forest, nearest, 1, Budget()) <= optimum_of(forest) * (1 + 1e-12)
