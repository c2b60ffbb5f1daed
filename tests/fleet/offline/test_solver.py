import csv
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.fleet.offline.plain import (
    all_faulty,
    best_plan,
    every_plan,
    fleet_latency,
    play_routes,
    random_crews,
)
from tests.fleet.plain import RandomOrders, random_fleet, reference_cases
from tests.support import three_nodes
from trnrp.fleet.offline import problem
from trnrp.fleet.offline.solver import bound_storm, solve_fleet_offline
from trnrp.instances.file import read_instance_file
from trnrp.instances.generator import generate
from trnrp.model.crew import Crew
from trnrp.model.fleet_simulator import FleetStorm, simulate_fleet
from trnrp.model.fleet_state import FleetState
from trnrp.model.instance import Instance, Node
from trnrp.model.scenario import every_scenario, sample_scenarios
from trnrp.model.travel import TravelMatrix
from trnrp.offline.solver import solve_offline
from trnrp.runtime.errors import InputError, LimitError

CASES = list(reference_cases())


def solved(instance, crews, faults=None, **options):
    faults = all_faulty(instance) if faults is None else faults
    result = solve_fleet_offline(instance, crews, faults, **{"time_limit": None} | options)
    run = play_routes(FleetState.start(instance, crews), faults, result.routes)
    assert run.cost == pytest.approx(result.cost, rel=1e-10)
    assert result.lower_bound <= result.cost
    assert not result.proven or result.lower_bound == result.cost
    return result


def test_a_case_worked_on_paper():
    # One crew repairs sub by 2 and b by 8. The other repairs a by 4; or it takes b by 7, and a is done by 5.
    result = solved(three_nodes(), 2)
    assert (result.cost, result.proven) == (12 * 4 + 4 * 8, True)
    assert sorted(result.routes) == [(0, 2), (1,)]


@pytest.mark.parametrize(("instance", "crews", "row"), CASES, ids=[row["instance"] for *_, row in CASES])
def test_the_reference_values_are_matched(instance, crews, row):
    start = FleetState.start(instance, crews)
    assert solved(instance, crews).cost == pytest.approx(float(row["offline_all_faulty"]), abs=1e-8)
    results = [(p, bound_storm(start, faults, work=1)) for p, faults in every_scenario(start.outage)]
    assert all(result.proven for _, result in results)
    hindsight = math.fsum(p * result.lower_bound for p, result in results)
    assert hindsight == pytest.approx(float(row["hindsight"]), abs=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_every_solver_agrees_with_enumeration(seed):
    instance, crews = random_crews(seed, 1 + seed % 5)
    best = best_plan(instance, crews, all_faulty(instance))
    for solver in ("auto", "mip"):
        result = solved(instance, crews, solver=solver)
        assert result.proven
        assert fleet_latency(instance, crews, result.routes) == pytest.approx(best, rel=1e-10)
    assert solved(instance, crews, solver="heuristic").lower_bound <= best * (1 + 1e-10)


@pytest.mark.parametrize("seed", range(25))
def test_no_bound_exceeds_the_optimum_when_stopped_early(seed):
    instance, crews = random_crews(seed, 9 + seed % 6)
    best = solved(instance, crews)
    assert best.proven
    for limits in [{"work": work} for work in (0, 1e-3, 3e-3, 6e-3, 0.02)] + [
        {"time_limit": seconds} for seconds in (0, 3e-3, 0.01)
    ]:
        early = solved(instance, crews, **limits)
        assert early.lower_bound <= best.cost * (1 + 1e-10) <= early.cost * (1 + 2e-10)


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_the_mip_agrees_with_the_search_beyond_enumeration(seed):
    instance, crews = random_crews(seed, 8)
    by_mip = solved(instance, crews, solver="mip")
    assert (by_mip.proven, by_mip.solver) == (True, "mip")
    assert by_mip.cost == pytest.approx(solved(instance, crews).cost, rel=1e-8)


def test_work_gives_the_same_figures_every_time():
    instance = generate(40, 1, 1.5)
    first, second = (solved(instance, 4, work=0.1) for _ in range(2))
    assert first == second
    assert not first.timed_out
    assert first.cost > first.lower_bound > 0.9 * first.cost
    assert solved(instance, 4, time_limit=0.02).timed_out


@pytest.mark.parametrize("seed", range(30))
def test_no_policy_beats_the_bound_from_any_moment_of_a_storm(seed):
    start, policy = random_fleet(seed, 6, 1 + seed % 3), RandomOrders()
    (faults,) = sample_scenarios(start.outage, 1, seed)
    simulate_fleet(policy, start, faults, seed)
    for state in policy.seen[:4]:
        left = faults & set(state.outage.stops.tolist())
        result = bound_storm(state, left, work=1)
        assert result.proven
        assert all(
            result.lower_bound
            <= simulate_fleet(RandomOrders(), state, left, again).cost * (1 + 1e-10) + 1e-12
            for again in range(5)
        )


@pytest.mark.parametrize("seed", range(12))
def test_busy_crews_finish_their_tasks_first(seed):
    instance, crews = random_crews(seed, 6, matrix=False)
    faults = all_faulty(instance)
    storm = FleetStorm(FleetState.start(instance, [replace(crew, ready_at=0) for crew in crews[:3]]), faults)
    storm.send(dict(zip(storm.state.free, storm.state.stops.tolist()[::-1], strict=False)))
    state = storm.state
    left = frozenset(state.outage.stops.tolist())
    plans = every_plan(state.stops.tolist(), len(state.crews))
    result = bound_storm(state, left, work=1)
    assert result.cost == pytest.approx(min(play_routes(state, left, plan).cost for plan in plans))
    assert (result.proven, result.cost) == (True, pytest.approx(play_routes(state, left, result.routes).cost))


def test_the_bound_allows_for_a_short_cut_by_a_sound_node():
    nodes = [
        Node(id="fault", fault_probability=1, repair_time=0),
        Node(id="sound", parent="fault", fault_probability=0, repair_time=0, customers=0),
    ]
    travel = TravelMatrix(np.array([[0, 10, 1], [10, 0, 1], [1, 1, 0]]))
    instance = Instance(nodes, None, travel, inspection_time=0.5)
    assert solved(instance, 2, frozenset()).cost == 10.5
    assert bound_storm(FleetState.start(instance, 2), frozenset(), work=1).lower_bound == 3


def test_one_crew_is_handed_to_its_own_solver():
    instance = generate(10, 1, 1.5)
    alone, late = solve_offline(instance, all_faulty(instance)), solved(instance, [Crew("late", None, 2.0)])
    assert (late.routes, late.solver, late.proven) == ((alone.route,), "dp", True)
    assert late.cost == pytest.approx(alone.cost + 2 * 10)


@pytest.mark.parametrize("seed", range(6))
def test_a_thousand_crews_are_proven_on_a_few_faults(seed):
    instance, crews = random_crews(seed, 4)
    many = [replace(crews[number % len(crews)], name=str(number)) for number in range(1000)]
    result = solved(instance, many)
    assert (result.proven, len(result.routes)) == (True, 1000)
    assert result.cost == pytest.approx(solved(instance, many[: 4 * len(crews)], solver="mip").cost)


@pytest.mark.parametrize("seed", range(10))
def test_without_a_table_of_legs_the_routes_are_as_good(seed, monkeypatch):
    instance, crews = random_crews(seed, 6)
    best = solved(instance, crews).cost
    monkeypatch.setattr(problem, "MAX_TABLED_FAULTS", 0)
    result = solved(instance, crews, work=0.02)
    assert result.solver == "bounds"
    assert result.cost == pytest.approx(best)
    assert result.lower_bound <= best * (1 + 1e-10)


def test_thousands_of_faults_are_routed_and_bounded():
    result = solved(generate(1500, 1, 45), 6, work=0.3)
    assert result.cost < 1.05 * result.lower_bound


def test_faults_in_one_place_with_no_repair_time_are_proven():
    nodes = [
        Node(id=str(n), parent=str(n - 1) if n else None, x=n % 3, y=1, fault_probability=1, repair_time=0)
        for n in range(12)
    ]
    result = solved(Instance(nodes, (0, 0)), 2, work=2)
    assert result.proven


def test_nothing_dark_needs_no_crew():
    result = solved(three_nodes().with_outage([]), 3, frozenset())
    assert (result.cost, result.routes, result.proven) == (0, ((), (), ()), True)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"solver": "best"}, InputError, 'no solver "best"'),
        ({"solver": "dp"}, InputError, "dp routes one crew"),
        ({"solver": "mip"}, LimitError, "limited to 30 faults"),
        ({"work": -1}, InputError, "work is -1"),
        ({"scenario": {"3"}}, InputError, "not the number of a dark node"),
        ({"crews": 0}, InputError, "0 crews"),
    ],
)
def test_bad_input_is_refused(options, error, message):
    instance = generate(31, 1, 0)
    with pytest.raises(error, match=message):
        solve_fleet_offline(instance, **{"crews": 2, "scenario": all_faulty(instance)} | options)


@pytest.mark.skipif("TRNRP_REFERENCE_DATA" not in os.environ, reason="TRNRP_REFERENCE_DATA is not set")
def test_the_published_optima_of_several_repairmen_are_proven():
    folder = Path(os.environ["TRNRP_REFERENCE_DATA"], "ktrp")
    with open(folder / "values.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["status"] == "optimal"]
    for row in rows:
        result = solved(read_instance_file(folder / f"{row['instance']}.json"), int(row["crews"]), work=5)
        assert (result.proven, result.cost) == (True, pytest.approx(float(row["value"]), abs=0.006))
