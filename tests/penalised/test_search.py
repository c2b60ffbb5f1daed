import itertools

import numpy as np
import pytest

from tests.penalised.plain import Case, random_cases
from trnrp.exact.solver import solve
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance, Node
from trnrp.model.scenario import every_scenario, sample_scenarios
from trnrp.offline.budget import Budget
from trnrp.penalised import search
from trnrp.penalised.fitting import fit_penalty
from trnrp.penalised.moves import no_memory
from trnrp.penalised.problem import MAX_NODES, Penalty, play_order
from trnrp.penalised.relaxation import Relaxation
from trnrp.penalised.search import bound_storm


class ShortClock(Budget):
    """Its time runs out at the given look."""

    def __init__(self, looks):
        super().__init__(work=1)
        self._looks, self._seen = looks, itertools.count()

    def out_of_time(self):
        return next(self._seen) >= self._looks


def mean_bound(case, budget=Budget):
    bounds = (
        chance * bound_storm(case.storm(scenario), case.multipliers(), budget()).lower_bound
        for chance, scenario in every_scenario(case.start)
    )
    return sum(bounds) * case.network.unit


@pytest.mark.parametrize("case", random_cases(8, range(16)))
def test_the_search_proves_the_least_penalised_cost_and_a_stopped_one_stays_below(case, monkeypatch):
    monkeypatch.setattr(search, "_WORK_BETWEEN_CHECKS", 1e-9)
    for scenario in sample_scenarios(case.start, 2):
        storm, least = case.storm(scenario), case.least_cost(scenario) / case.network.unit
        assert bound_storm(storm, case.multipliers(), Budget()) == pytest.approx((least, least), abs=1e-12)
        for budget in (Budget(work=0), Budget(work=3e-3), *map(ShortClock, range(0, 90, 9))):
            bound, incumbent = bound_storm(storm, case.multipliers(), budget)
            assert -np.inf < bound <= least + 1e-12 <= incumbent + 2e-12


@pytest.mark.parametrize("case", random_cases(9, range(20, 28)))
def test_a_pass_too_narrow_for_the_best_route_still_bounds_it(case):
    (scenario,) = sample_scenarios(case.start, 1)
    storm, least = case.storm(scenario), case.least_cost(scenario) / case.network.unit
    relaxation = Relaxation(storm, case.multipliers(), no_memory(9), Budget())
    walks, rounding, _ = relaxation.settle(least)
    bounds = []
    for width in (1, 2, 5, 20, 1000):
        order, dropped = search._run_pass(relaxation, walks, width, Budget(), least + 1, rounding)
        bounds.append(min(dropped, np.inf if order is None else play_order(storm, order).cost))
    assert bounds[0] < bounds[-1]
    assert max(bounds) <= least + 1e-12
    assert bounds[-1] == pytest.approx(least)


@pytest.mark.parametrize("case", random_cases(6, range(12)))
def test_the_mean_bound_never_exceeds_the_optimum(case):
    optimum = solve(case.start.instance).expected_cost * (1 + 1e-12)
    assert mean_bound(case, lambda: Budget(work=0)) <= mean_bound(case) + 1e-9 <= optimum + 1e-9
    case.penalty = fit_penalty(case.network, case.forest.storms(0), 40, Budget()).penalty
    assert mean_bound(case) <= optimum


def test_fitting_takes_back_most_of_the_value_of_hindsight():
    case = Case(generate(8, 0.5, 0, seed=9))
    optimum = solve(case.start.instance).expected_cost
    case.penalty = Penalty(*np.zeros_like(case.penalty))
    hindsight = mean_bound(case)
    case.penalty = fit_penalty(case.network, case.forest.storms(0), 0, Budget()).penalty
    guessed = mean_bound(case)
    case.penalty = fit_penalty(case.network, case.forest.storms(0), 400, Budget()).penalty
    assert guessed < (fitted := mean_bound(case)) <= optimum
    assert optimum - fitted < 0.3 * (optimum - hindsight)


def test_forbidding_stops_at_sound_nodes_gives_a_false_bound():
    """The child lies on the way to the root, so a real crew looks at it first, and pays 4 in either storm.

    With a penalty of 10 on revealing it, a faulty child is best left for later: 6 − 5. A sound one costs 4
    with a visit, and 4 + 5 without.
    """
    root = Node(id="root", x=4, y=0, fault_probability=1, repair_time=0, customers=0)
    child = Node(id="child", parent="root", x=2, y=0, fault_probability=0.5, repair_time=0)
    case = Case(Instance([root, child], (0, 0)))
    case.penalty = Penalty(np.full_like(case.penalty.base, 10 / case.network.unit), 0 * case.penalty.slope)
    storms = every_scenario(case.start)
    false = sum(chance * case.least_cost(storm, stops_at_sound_nodes=False) for chance, storm in storms)
    assert (mean_bound(case), solve(case.start.instance).expected_cost, false) == pytest.approx((2.5, 4, 5))


def test_the_largest_network_uses_every_bit_of_a_word():
    case = Case(generate(MAX_NODES, 0.1, 3, seed=2))
    fit = fit_penalty(case.network, case.forest.storms(0), 0, Budget())
    case.penalty = fit.penalty
    scenario = sample_scenarios(case.start, 1)[0] | {int(case.forest.nodes[-1])}
    storm = case.storm(scenario)
    order = search.quick_route(
        Relaxation(storm, fit.multipliers_for(storm.faulty), no_memory(63), Budget()), 300, Budget()
    )
    cost = case.cost_and_penalty(case.forest.nodes[order].tolist(), scenario).sum() / case.network.unit
    bound, incumbent = bound_storm(storm, fit.multipliers_for(storm.faulty), Budget(work=2))
    assert order.max() == MAX_NODES - 1
    assert 0.97 * cost < bound == incumbent <= cost + 1e-12
