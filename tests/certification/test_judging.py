"""Gaps and checks, from figures made up so that the answer can be worked on paper."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support import three_nodes
from trnrp.certification import hindsight
from trnrp.certification.certificate import CertifiedPolicy, Check
from trnrp.certification.checks import (
    check_bound_by_storm,
    check_gaps,
    check_optimum,
    largest_bound,
    largest_cost,
    merged,
)
from trnrp.certification.gaps import against_bound, against_optimum
from trnrp.certification.hindsight import HindsightBound, ScenarioBound, hindsight_bound
from trnrp.instances.generator import generate
from trnrp.model.crew import Crew
from trnrp.model.fleet_state import FleetState
from trnrp.model.state import State
from trnrp.runtime.limits import no_progress
from trnrp.study.figures import Figure, bernstein_margin, excess_figure, mean_figure
from trnrp.study.parallel import Workers

START = State.start(three_nodes())


def sampled_bound(*bounds):
    return HindsightBound(mean_figure(np.array(bounds)), np.array(bounds), len(bounds), len(bounds))


def exact_bound(value):
    return HindsightBound(Figure(value), np.array([value, value]), 4, 4)


def test_an_exact_gap_is_a_share_of_the_reference_and_only_rounding_is_dropped():
    costs = np.array([1.0, 2.0])
    assert against_optimum("p", 80, costs, 100, None, 7).gap_percent == Figure(25)
    assert against_bound("p", exact_bound(50), costs, 100, 7).gap_percent == Figure(100)
    assert against_optimum("p", 80, costs, 80 + 1e-12, None, 0).gap_percent == Figure(0)
    assert against_optimum("p", 80, costs, 80 + 1e-6, None, 0).gap_percent.value > 0
    assert against_optimum("p", 0, costs, 1, None, 0).gap_percent is None
    assert against_optimum("p", 0, costs, 0, None, 0).gap_percent == Figure(0)


def test_a_sample_without_a_mistake_allows_for_one_as_large_as_storms_differ():
    costs, room = np.tile([40.0, 60.0], 50), 3.6889 * 10 / 100 + 2
    near = against_optimum("p", 50, costs, None, np.zeros(100), margin=2)
    assert (*near.cost.ci95, *near.gap_percent.ci95) == pytest.approx((50, 50 + room, 0, 2 * room), rel=1e-4)
    far = against_bound("p", sampled_bound(*costs), costs, None, margin=2)
    assert far.gap_percent.ci95 == pytest.approx((0, 2 * room), rel=1e-4)
    assert far.cost == mean_figure(costs).widened(2)


def test_a_cost_in_proportion_to_the_bound_leaves_the_gap_no_sampling_noise():
    bounds = np.tile([10.0, 30.0], 50)
    gap = against_bound("p", sampled_bound(*bounds), 1.5 * bounds, None, 0).gap_percent
    assert (gap.value, gap.ci95[0]) == pytest.approx((50, 50))
    assert gap.upper == pytest.approx(5 * excess_figure(bounds / 2, 15, np.zeros(100)).upper)


def test_an_exact_cost_over_a_sampled_bound_is_not_an_exact_gap():
    policy = against_bound("p", sampled_bound(10.0, 30.0), np.array([12.0, 33.0]), 21.0, 0)
    assert (policy.cost, policy.gap_percent.exact) == (Figure(21), False)


def test_without_regrets_the_gap_is_the_mean_costs_excess():
    costs = np.tile([110.0, 130.0], 50)
    policy = against_optimum("p", 100, costs, None, None, margin=1)
    assert policy.cost == mean_figure(costs).widened(1)
    assert (policy.gap_percent.value, *policy.gap_percent.ci95) == pytest.approx(
        (20, *(end - 100 for end in policy.cost.ci95))
    )


@pytest.mark.parametrize(("bound", "passes"), [(20 + 1e-10, True), (20.0001, False)])
def test_one_storm_with_a_bound_above_its_cost_fails(bound, passes):
    (check,) = check_bound_by_storm(sampled_bound(1, bound, 90), {"p": np.array([10.0, 20, 100])})
    assert (check.passed, "in storm 2" in check.detail) == (passes, not passes)


def test_the_largest_bound_and_cost_worked_by_hand():
    assert largest_bound(START) == 12 * 5 + 4 * 10
    assert largest_cost(START) == 16 * (3 + 1 + 2 + 2 + 4 + 3)
    assert largest_cost(FleetState.start(START.instance, [Crew("a"), Crew("b", None, 5)])) == 16 * (15 + 5)
    vital = three_nodes(nodes=[replace(node, priority=3) for node in START.instance.nodes])
    assert largest_cost(State.start(vital)) == 3 * largest_cost(START)


@pytest.mark.parametrize(("share", "passes"), [(0.99, True), (1.01, False)])
def test_a_sampled_side_is_allowed_its_margin_and_no_more(share, passes):
    samples = np.tile([50.0, 70.0], 2000)
    low = 60 - share * bernstein_margin(samples, 100)
    assert next(check_optimum(START, low, sampled_bound(*samples), {}, {})).passed == passes
    high = 60 + share * bernstein_margin(samples, 240)
    assert list(check_optimum(START, high, exact_bound(0), {"p": samples}, {}))[1].passed == passes


def test_an_exact_side_is_allowed_no_margin():
    checks = check_optimum(START, 60, exact_bound(60.001), {"p": np.array([70.0, 90])}, {"p": 59.999})
    assert [check.passed for check in checks] == [False, False]


def test_a_gap_without_a_value_fails_max_gap():
    (check,) = check_gaps([CertifiedPolicy("p", Figure(1), None, "optimum")], [], 1e9)
    assert not check.passed


def test_a_claim_passes_only_if_all_its_cases_do():
    cases = [Check("a", True), Check("b", True), Check("a", False, "x"), Check("a", True)]
    assert merged(cases) == (Check("a", False, "x"), Check("b", True))


def test_the_bound_takes_each_storms_best_lower_bound_and_never_an_unproven_cost(monkeypatch):
    # Only the storm with every fault is unproven, so it is tried again, with a worse outcome.
    tries = [ScenarioBound(False, 60, 110), ScenarioBound(False, 50, 105)]

    def made_up(start, scenario, work, time_limit):
        return tries.pop(0) if len(scenario) == 3 else ScenarioBound(True, 20, 20)

    monkeypatch.setattr(hindsight, "bound_scenario", made_up)
    monkeypatch.setattr(hindsight, "_SOLVED_HERE_SECONDS", -1)
    bound = hindsight_bound(START, [frozenset({0, 1, 2}), frozenset({0})], 1, Workers(1), None, no_progress)
    assert (bound.figure, bound.sampled.tolist(), tries) == (Figure(20 + 40 / 8), [60, 20], [])
    assert (bound.solved, bound.bounded, bound.slack) == (3, 4, 50 / 8 / 25)


@pytest.mark.parametrize(
    ("work", "incumbent", "count"),
    [(12, 130, 20), (3, 130, 8), (12, 101, 200), (0.5, 130, 200), (150, 130, 200)],
)
def test_large_storms_are_fewer_only_where_their_bounds_gain_more_than_the_interval_loses(
    monkeypatch, work, incumbent, count
):
    """A storm of 100 faults can use 0.6 of work."""
    monkeypatch.setattr(hindsight, "bound_scenario", lambda *_: ScenarioBound(False, 100, incumbent))
    start = State.start(generate(400, 0.25, 0))
    sample = [frozenset(range(first, first + 100)) for first in range(200)]
    assert len(hindsight_bound(start, sample, work, Workers(1), None, no_progress).sampled) == count
