from dataclasses import replace

import numpy as np
import pytest

from tests.penalised.plain import Case, random_cases
from tests.support import random_instance, three_nodes
from trnrp.exact.solver import solve
from trnrp.heuristics.baselines import Greedy
from trnrp.model.policy import Policy
from trnrp.model.scenario import every_scenario, sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.penalised.problem import Penalty, play_order


class Whimsical(Policy):
    """Its stops hang on all that it has seen, in no sensible way."""

    def reset(self, seed):
        self.history = ()

    def next_stop(self, state):
        self.history += (state.location, *sorted(state.known_faults))
        return int(state.stops[hash(self.history) % len(state.stops)])


def played(case, route, scenario):
    return play_order(case.storm(scenario), np.array([case.number[stop] for stop in route]))


def test_the_penalty_worked_on_paper():
    case = Case(three_nodes())
    base = np.arange(case.network.top + 1) * np.ones((3, 1)) / case.network.unit
    case.penalty = Penalty(base, 0 * base)
    _, a, b = case.network.size
    # Repairing sub reveals a, which is sound, with a and b dark. That reveals b, which is faulty.
    assert played(case, [0, 2], {0, 2}).penalty * case.network.unit == pytest.approx(0.5 * (a + b) - 0.75 * b)
    # A visit to b is charged a quarter of its repair of 3, and not all, while 16 customers are dark.
    assert played(case, [2, 0], {0, 2}).penalty * case.network.unit == pytest.approx(
        -0.75 * 3 * 16 + 0.5 * (a + b)
    )


@pytest.mark.parametrize("case", random_cases(9, range(20)))
def test_a_route_is_costed_as_the_definition_says(case):
    for scenario in sample_scenarios(case.start, 5):
        run = simulate(Whimsical(), case.start, scenario)
        cost, penalty = case.cost_and_penalty(run.route, scenario)
        found = played(case, run.route, scenario)
        assert cost == pytest.approx(run.cost)
        assert np.array(found[:2]) * case.network.unit == pytest.approx((cost + penalty, penalty), abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_any_penalty_has_mean_0_under_any_policy(seed):
    instance = random_instance(seed, 7)
    case = Case(replace(instance, inspection_time=0.5 * (seed % 3)), seed)
    for policy in (Whimsical(), Greedy(), solve(case.start.instance).policy):
        terms = [
            chance * played(case, simulate(policy, case.start, scenario).route, scenario).penalty
            for chance, scenario in every_scenario(case.start)
        ]
        assert np.abs(terms).sum() > 1e-3
        assert sum(terms) == pytest.approx(0, abs=1e-12)
