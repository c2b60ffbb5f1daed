from dataclasses import replace

import numpy as np
import pytest

from tests.fleet.plain import expected_cost, reference_cases
from tests.study.test_crews import Erratic, mixed_crews
from tests.support import random_instance, three_nodes
from trnrp.certification import hindsight
from trnrp.certification.certify import certify
from trnrp.certification.offline_audit import check_fleet_mip
from trnrp.certification.optimum import solve_with_regrets
from trnrp.fleet.offline import solver
from trnrp.fleet.rules import FleetGreedy
from trnrp.instances.generator import generate
from trnrp.model.crew import Crew
from trnrp.model.fleet_state import FleetState
from trnrp.model.scenario import every_scenario
from trnrp.study.runs import Player, play

QUICK = {"audit": False, "jobs": 1}


class Undeclared(FleetGreedy):
    deterministic = False


@pytest.mark.parametrize("case", [0, 5, 6])
def test_the_optimum_and_the_bound_are_the_reference_values(case):
    instance, crews, row = list(reference_cases())[case]
    certificate = certify(instance, ["greedy", "optimal"], crews=crews, scenarios=5, **QUICK)
    greedy, optimal = certificate.policies
    assert certificate.passed
    assert certificate.optimum == pytest.approx(float(row["optimum"]), rel=1e-8)
    assert certificate.lower_bound.exact
    assert certificate.lower_bound.value == pytest.approx(float(row["hindsight"]), rel=1e-8)
    assert greedy.cost.value == pytest.approx(expected_cost(FleetGreedy(), FleetState.start(instance, crews)))
    assert (optimal.gap_percent.value, optimal.gap_percent.ci95) == (0, None)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("count", [1, 3])
def test_the_mean_regret_is_the_excess_over_the_optimum(seed, count):
    instance = random_instance(seed, 5)
    instance = replace(instance, nodes=[replace(node, priority=1 + seed) for node in instance.nodes])
    start = FleetState.start(instance, mixed_crews(instance)[:count])
    chances, scenarios = zip(*every_scenario(start.outage), strict=True)
    runs = play(Player(FleetGreedy(), start), list(enumerate(scenarios)), 0)
    optimum, regrets = solve_with_regrets(start, scenarios, {"greedy": runs})
    assert optimum + regrets["greedy"] @ chances == pytest.approx(expected_cost(FleetGreedy(), start))


@pytest.mark.parametrize("against", ["optimum", "bound"])
def test_a_fleets_intervals_cover_the_exact_gap_and_raise_no_false_alarm(against, monkeypatch):
    instance, solved = generate(5, 0.5, 1, seed=1), {}

    def remembered(start, scenario, *limits, bound=hindsight.bound_scenario):
        return solved.get(scenario) or solved.setdefault(scenario, bound(start, scenario, 0.05, None))

    monkeypatch.setattr(hindsight, "bound_scenario", remembered)
    settings = {"crews": 2, "against": against, "scenarios": 15, **QUICK}
    truth = certify(instance, ["greedy"], **settings).policies[0].gap_percent
    sampled = [certify(instance, [Undeclared()], seed=seed, **settings) for seed in range(30)]
    ends = np.array([certificate.policies[0].gap_percent.ci95 for certificate in sampled])
    assert truth.exact
    assert all(certificate.passed for certificate in sampled)
    assert np.mean((ends[:, 0] <= truth.value) & (truth.value <= ends[:, 1])) >= 0.9
    assert np.median(ends[:, 1]) < 2 * truth.value


def test_a_fleet_that_is_not_deterministic_as_it_claims_fails():
    class Liar(Erratic):
        deterministic = True

    certificate = certify(three_nodes(), [Liar()], crews=2, scenarios=10, **QUICK)
    assert ["deterministic" in check.claim for check in certificate.checks if not check.passed] == [True]
    assert not certificate.policies[0].cost.exact


def test_too_many_nodes_for_a_fleets_optimum_leave_the_bound():
    certificate = certify(generate(15, 0.1, 1), ["scout"], crews=2, scenarios=3, time_limit=1, **QUICK)
    assert (certificate.passed, certificate.optimum, certificate.gap_to) == (True, None, "hindsight_bound")
    assert "No optimum: 15 dark nodes are too many to solve exactly with several crews." in certificate.notes


def test_a_fleets_bound_above_a_policys_cost_fails(monkeypatch):
    def inflated(*arguments, bound=solver.bound_storm, **limits):
        result = bound(*arguments, **limits)
        return replace(result, lower_bound=1.5 * result.cost)

    monkeypatch.setattr(solver, "bound_storm", inflated)
    certificate = certify(three_nodes(), ["scout"], crews=2, scenarios=5, **QUICK)
    assert [check.passed for check in certificate.checks] == [False, False, True]


@pytest.mark.parametrize("factor", [0.99, 1, 1.01])
def test_the_mip_checks_the_search_on_a_storm_cut_to_size(monkeypatch, factor):
    def wrong(*arguments, solve=solver.solve_fleet_offline, solver="auto", **limits):
        result = solve(*arguments, solver=solver, **limits)
        assert sum(map(len, result.routes)) == 6
        cost = result.cost * (factor if solver == "auto" else 1)
        return replace(result, cost=cost, lower_bound=cost)

    monkeypatch.setattr(solver, "solve_fleet_offline", wrong)
    tree = generate(30, 0.5, 1)
    instance = tree.with_outage(tree.ids[node] for node in range(30) if not tree.tree.children[node])
    check = check_fleet_mip(instance, [Crew("a"), Crew("b", None, 1)], instance.first_faults, None)
    assert check.passed == (factor == 1)
