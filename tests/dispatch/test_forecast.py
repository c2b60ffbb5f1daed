from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from tests.dispatch.support import feeder
from tests.support import three_nodes
from trnrp.dispatch.forecast import Forecaster
from trnrp.dispatch.session import Dispatch
from trnrp.instances.generator import generate
from trnrp.model.crew import Crew
from trnrp.model.fleet_simulator import simulate_fleet
from trnrp.model.fleet_state import FleetState
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.policies.for_crews import make_fleet_policy
from trnrp.policies.named import make_policy
from trnrp.runtime.errors import InputError


@pytest.mark.parametrize("policy", ["greedy", "ps"])
def test_the_times_match_a_case_worked_on_paper(policy, tmp_path):
    # The storm ends at 2, 5, 8 or 10, with chances 3/8, 3/8, 1/8 and 1/8.
    status = Dispatch.start(three_nodes(), tmp_path / "j", policy).status(scenarios=2000, time_limit=None)
    [area] = status.areas
    assert (area.top, area.nodes, area.customers, area.median, area.p90) == ("sub", 3, 16, 5, 10)
    assert (status.scenarios, status.simulated_under) == (2000, policy)


def test_an_area_is_back_with_its_last_customer(tmp_path):
    sub, a, b = three_nodes().nodes
    instance = three_nodes(nodes=[sub, a, replace(b, customers=0)])
    assert Dispatch.start(instance, tmp_path / "j", "ps").status(time_limit=None).areas[0].p90 == 5


@pytest.mark.parametrize("name", ["optimal", "greedy", "nn"])
def test_the_90_percent_times_hold_nine_times_in_ten(name, tmp_path):
    instance = generate(18, 0.5, 1.5, seed=1001)
    instance = instance.with_outage(node.id for node in instance.nodes if node.parent == "1")
    areas = Dispatch.start(instance, tmp_path / "j", name).status(scenarios=500, time_limit=None).areas
    start, policy, held = State.start(instance), make_policy(name, instance), []
    for scenario in sample_scenarios(start, 500, seed=7):
        visits = simulate(policy, start, scenario).visits
        for area in areas:
            top = instance.index(area.top)
            back = max(v.finished_at for v in visits if v.faulty and instance.tree.covers(top, v.stop))
            held.append((back <= area.median, back <= area.p90))
    median, p90 = np.mean(held, axis=0)
    assert len(areas) > 1
    assert 0.45 < median < 0.6
    assert 0.86 < p90 < 0.95


def test_a_policy_too_slow_for_the_limit_has_a_named_stand_in(tmp_path):
    status = Dispatch.start(feeder(), tmp_path / "j").status(time_limit=1e-9)
    assert (status.policy, status.scenarios) == ("planner", 19)
    assert "greedy" in status.simulated_under


def test_too_few_storms_for_a_90_percent_time_are_refused(tmp_path):
    with pytest.raises(InputError, match="needs 19"):
        Dispatch.start(feeder(), tmp_path / "j", "ps").status(scenarios=5)


def test_the_90_percent_time_is_the_18th_of_19(tmp_path):
    dispatch = Dispatch.start(generate(12, 0.5, 1.5, seed=1000), tmp_path / "j", "greedy")
    status = dispatch.status(scenarios=19)
    ends = sorted(times[-1] for times, _ in status._forecast.steps)
    assert ends[16] < ends[17] == status.areas[0].p90 < ends[18]


@pytest.mark.parametrize("name", ["scout", "greedy"])
def test_the_90_percent_times_hold_nine_times_in_ten_with_several_crews(name, tmp_path):
    instance = generate(18, 0.5, 1.5, seed=1001)
    instance = instance.with_outage(node.id for node in instance.nodes if node.parent == "1")
    crews = [Crew("1"), Crew("2"), Crew("late", ready_at=6)]
    areas = (
        Dispatch.start(instance, tmp_path / "j", name, crews=crews)
        .status(scenarios=300, time_limit=None)
        .areas
    )
    start = FleetState.start(instance, crews)
    policy, held = make_fleet_policy(name, start), []
    for scenario in sample_scenarios(start.outage, 300, seed=7):
        restored_at = simulate_fleet(policy, start, scenario).restored_at
        held += [
            restored_at[instance.tree.subtree(instance.index(a.top))].max() <= a.p90 * (1 + 1e-9)
            for a in areas
        ]
    assert 0.85 < np.mean(held) < 0.95


def test_customers_are_counted_and_the_cost_is_weighted_by_priority(tmp_path):
    sub, a, b = three_nodes().nodes
    dispatch = Dispatch.start(three_nodes(nodes=[sub, a, replace(b, priority=10)]), tmp_path / "j", "ps")
    status = dispatch.status(scenarios=20)
    assert (status.areas[0].customers, {dark[0] for _, dark in status._forecast.steps}) == (16, {16})
    assert dispatch.record("sub", elapsed=1).cost_so_far == 12 + 4 * 10


def test_the_patrol_rules_times_are_scaled_to_the_few_storms_that_the_planner_plays(tmp_path, monkeypatch):
    instance = generate(30, 0.5, 1.5, seed=1003)
    instance = instance.with_outage(node.id for node in instance.nodes if node.parent == "1")
    dispatch = Dispatch.start(instance, tmp_path / "j", crews=4)
    under = Forecaster._under

    def status_with(count):
        def few(forecaster, adviser, *limits):
            return islice(under(forecaster, adviser, *limits), count if adviser.policy.effort < 1 else 0)

        monkeypatch.setattr(Forecaster, "_under", few)
        return dispatch.status(scenarios=19, time_limit=None)

    rule, scaled, hurried = status_with(0), status_with(10), status_with(19)
    assert [each.simulated_under for each in (rule, scaled, hurried)] == [
        "the patrol rule",
        "the patrol rule, scaled to 10 storms under the planner",
        "the planner at a low effort",
    ]
    rule, scaled, hurried = (
        np.array([area.median for area in each.areas]) for each in (rule, scaled, hurried)
    )
    assert abs(scaled - hurried).sum() < abs(rule - hurried).sum()
