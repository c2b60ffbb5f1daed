import pickle

import pytest

from tests.fleet.plain import RandomOrders, expected_cost, expectimax, random_fleet, reference_cases
from tests.support import random_instance, three_nodes
from trnrp import Crew, FleetState, LimitError, generate, sample_scenarios, simulate_fleet, solve, solve_fleet
from trnrp.fleet.exact import positions
from trnrp.fleet.exact.search import ExactSearch
from trnrp.fleet.optimum import FleetOptimalPolicy
from trnrp.fleet.rules import Scout
from trnrp.model.fleet_simulator import FleetStorm
from trnrp.model.scenario import every_scenario


@pytest.mark.parametrize(("instance", "crews", "row"), list(reference_cases()))
def test_the_reference_optima_are_found_and_the_policy_reaches_them(instance, crews, row):
    solution = solve_fleet(instance, crews)
    assert solution.expected_cost == pytest.approx(float(row["optimum"]), abs=1e-8)
    start = FleetState.start(instance, crews)
    assert expected_cost(solution.policy, start) == pytest.approx(solution.expected_cost, rel=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_is_that_of_a_literal_expectimax(seed):
    start = random_fleet(seed, *[(4, 2), (3, 3), (5, 1), (4, 2), (3, 2)][seed % 5])
    policy, truth = FleetOptimalPolicy(), expectimax(start)
    assert policy.value(start) == pytest.approx(truth, rel=1e-9, abs=1e-9)
    assert expected_cost(policy, start) == pytest.approx(truth, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_the_search_and_the_sweep_agree_on_one_crew(seed):
    instance = random_instance(seed, 8)
    optimum = solve(instance).expected_cost
    assert ExactSearch(FleetState.start(instance, 1)).value(FleetState.start(instance, 1)) == pytest.approx(
        optimum
    )
    assert solve_fleet(instance, 1).expected_cost == optimum


@pytest.mark.parametrize("seed", range(20))
def test_a_kept_search_agrees_with_a_fresh_one_and_no_bound_exceeds_a_value(seed):
    start, wanderer, kept = random_fleet(seed, 7, 2 + seed % 2), RandomOrders(), FleetOptimalPolicy()
    simulate_fleet(wanderer, start, sample_scenarios(start.outage, 1, seed)[0], seed)
    for state in [start, *wanderer.seen]:
        fresh = ExactSearch(state)
        value = fresh.value(state)
        assert kept.value(state) == pytest.approx(value)
        fresh._load(state, {}, ())
        assert positions.lower_bound(fresh._problem, fresh._positions, 0) <= value * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_a_policys_regrets_add_up_to_its_excess(seed):
    start, optimal, regret = random_fleet(seed, 6, 2), FleetOptimalPolicy(), 0.0
    for chance, faults in every_scenario(start.outage):
        storm = FleetStorm(start, faults)
        while not (state := storm.state).done:
            storm.send(orders := Scout().orders(state))
            regret += chance * (optimal.cost_of(state, orders) - optimal.value(state))
    assert optimal.value(start) + regret == pytest.approx(expected_cost(Scout(), start))


def test_first_stops_leave_out_a_crew_that_waits_or_is_not_ready():
    certain = three_nodes().with_outage(["b"])
    solution = solve_fleet(certain, [Crew("far"), Crew("near", "a"), Crew("late", ready_at=9)])
    assert (solution.expected_cost, solution.first_stops) == (4 * (2 + 3), (None, 2, None))
    assert solve_fleet(certain.with_outage([]), 2).first_stops == (None, None)


def test_what_does_not_fit_is_refused_with_the_way_out():
    hard = generate(13, 0.75, 3, seed=1)
    with pytest.raises(LimitError, match=r"up to 14 dark nodes.*planner"):
        solve_fleet(generate(15, 0.5, 1), 2)
    with pytest.raises(LimitError, match=r"did not end in 0.01 s.*planner"):
        solve_fleet(hard, 3, time_limit=0.01)
    with pytest.raises(LimitError, match=r"memory.*planner"):
        solve_fleet(hard, 3, memory_limit=10**6)


def test_progress_rises_and_the_policy_travels_without_its_memo():
    shares = []
    solution = solve_fleet(generate(8, 0.5, 1.5), 2, progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[-1] <= 1
    assert len(pickle.dumps(solution.policy)) < 1000
