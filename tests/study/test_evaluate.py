import numpy as np
import pytest

from tests.model.test_simulator import Wanderer
from tests.support import random_instance, three_nodes
from trnrp.heuristics.baselines import Greedy
from trnrp.study import storms
from trnrp.study.evaluate import evaluate
from trnrp.study.figures import excess_figure, mean_figure, paired_gap


def test_the_indices_of_one_storm_worked_by_hand():
    (greedy,) = evaluate(three_nodes(), ["greedy"], scenarios=[frozenset({2})]).policies
    assert (greedy.cost.value, greedy.cost.ci95) == (56, None)
    assert greedy.saidi.value == greedy.caidi.value == 56 / 16
    assert greedy.time_to_90_percent.value == 8


def test_saidi_counts_every_customer_and_caidi_only_the_dark():
    (greedy,) = evaluate(three_nodes(outage=["b"]), ["greedy"], exact=True).policies
    assert (greedy.cost.value, greedy.saidi.value, greedy.caidi.value) == (28, 28 / 16, 7)


def test_exact_and_sampled_figures_agree():
    instance = random_instance(2, 9)
    exact = evaluate(instance, ["greedy", "nn"], exact=True)
    sampled = evaluate(instance, ["greedy", "nn"], scenarios=3000)
    for truth, estimate in zip(exact.policies, sampled.policies, strict=True):
        for key in ("cost", "gap_percent", "time_to_90_percent"):
            low, high = getattr(estimate, key).ci95
            assert getattr(truth, key).ci95 is None
            assert getattr(truth, key).value == pytest.approx((low + high) / 2, abs=high - low)


def test_any_number_of_jobs_gives_the_same_figures(monkeypatch):
    monkeypatch.setattr(storms, "_PILOT_SECONDS", 0)
    monkeypatch.setattr(storms, "_WORTH_SHARING_SECONDS", 0)
    instance = random_instance(1, 15)
    one, two = (
        evaluate(instance, [Wanderer(), "greedy"], scenarios=60, seed=5, jobs=jobs) for jobs in (1, 2)
    )
    assert one.to_json(routes=True) == two.to_json(routes=True)


def test_a_time_limit_leaves_every_policy_on_the_same_storms():
    evaluation = evaluate(random_instance(1, 15), ["nn", "greedy"], time_limit=0)
    assert evaluation.stopped_early
    assert [len(policy.runs) for policy in evaluation.policies] == [len(evaluation.scenarios)] * 2 == [2, 2]


def test_two_objects_of_one_name_are_told_apart():
    evaluation = evaluate(three_nodes(), [Greedy(), Greedy()], scenarios=2)
    assert [policy.name for policy in evaluation.policies] == ["greedy", "greedy (2)"]


def test_a_policy_may_name_itself():
    policy = Wanderer()
    assert policy.name == "Wanderer"
    policy.name = "mine"
    assert evaluate(three_nodes(), [policy], scenarios=2).best.name == "mine"


def test_a_generous_time_limit_does_not_lengthen_training():
    instance = random_instance(0, 4)
    limited, free = (evaluate(instance, ["sa3"], scenarios=20, time_limit=limit) for limit in (1e9, None))
    assert limited.to_json() == free.to_json()


def coverage(figures, truth):
    return np.mean([figure.ci95[0] <= truth <= figure.ci95[1] for figure in figures])


def test_intervals_cover_the_truth_about_95_times_in_100():
    rng = np.random.default_rng(0)
    costs = rng.gamma(9, size=(2000, 100))
    dearer = costs * rng.uniform(0.9, 1.3, costs.shape)
    assert 0.93 < coverage(map(mean_figure, costs), 9) < 0.97
    assert 0.93 < coverage(map(paired_gap, dearer, costs), 10) < 0.97


@pytest.mark.parametrize("share", [0.003, 0.02, 0.2, 1])
def test_the_interval_of_a_rare_excess_still_covers(share):
    rng = np.random.default_rng(1)
    excesses = rng.exponential(size=(2000, 200)) * (rng.random((2000, 200)) < share)
    assert coverage((excess_figure(row, unseen=1.0) for row in excesses), share) > 0.93
