from dataclasses import replace

import numpy as np
import pytest

from tests.model.test_simulator import Wanderer
from tests.support import random_instance, three_nodes
from trnrp.heuristics.baselines import Greedy
from trnrp.instances.assumptions import Assumption
from trnrp.model.instance import Instance, Node
from trnrp.model.state import State
from trnrp.report.curves import evaluation_curves
from trnrp.runtime.limits import Deadline
from trnrp.study import storms
from trnrp.study.evaluate import evaluate
from trnrp.study.rare import play_rare_storms
from trnrp.study.runs import Player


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
    sampled = evaluate(instance, ["greedy", "nn"], scenarios=1000)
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


def chain(customers, priorities=None):
    """Certain faults a unit apart, each fed by the one before, so node k is back at time k + 1."""
    nodes = [
        Node(
            id=str(k),
            parent=str(k - 1) if k else None,
            x=k + 1,
            y=0,
            fault_probability=1,
            repair_time=0,
            customers=count,
            priority=(priorities or {}).get(k, 1),
        )
        for k, count in enumerate(customers)
    ]
    return Instance(nodes, (0, 0))


EVERY_WAY = pytest.mark.parametrize(
    "way", [{"scenarios": 2}, {"exact": True}, {"scenarios": 2, "crews": 1}, {"exact": True, "crews": 1}]
)


@EVERY_WAY
@pytest.mark.parametrize(
    ("customers", "time"), [([80, 9, 1, 1, 9], 3), ([89.9, 10.1], 2), ([90, 10], 1), ([0.7, 0.2, 0.1], 2)]
)
def test_the_time_to_90_percent_is_when_nine_in_ten_are_first_back(customers, time, way):
    assert evaluate(chain(customers), ["greedy"], **way).best.time_to_90_percent.value == time


@EVERY_WAY
def test_priorities_weigh_the_cost_and_leave_the_indices_as_counts(way):
    evaluation = evaluate(chain([100, 95, 5], {2: 100}).with_outage(["1"]), ["greedy"], **way)
    best = evaluation.best
    assert best.cost.value == 95 * 2 + 500 * 3
    assert (best.saidi.value, best.caidi.value) == pytest.approx((205 / 200, 205 / 100))
    assert best.time_to_90_percent.value == 2
    assert evaluation.to_json()["cost_weighted_by_priority"]
    for curve in evaluation_curves(evaluation):
        assert set(curve.mean.round(9)) == {0, 95, 100}
        assert curve.times[np.argmax(curve.mean > 0)] == pytest.approx(2, abs=0.02)


def test_the_time_goes_on_while_only_customers_without_priority_are_dark():
    best = evaluate(chain([1, 9], {1: 0}), ["greedy"], exact=True).best
    assert (best.cost.value, best.saidi.value, best.time_to_90_percent.value) == pytest.approx((1, 1.9, 2))


def test_the_exact_indices_count_a_repair_by_its_chance():
    class Backwards(Greedy):
        def next_stop(self, state):
            return int(state.stops[-1])

    nodes = [replace(node, priority=3) for node in three_nodes().nodes]
    best = evaluate(three_nodes(nodes=nodes), [Backwards()], exact=True).best
    time = 4 + 0.25 * 3 + 2 + 0.5 * 2 + 1 + 1
    assert (best.cost.value, best.saidi.value, best.time_to_90_percent.value) == (48 * time, time, time)


def test_the_band_of_a_curve_holds_the_middle_80_percent_of_storms():
    def share_at_time_3(slow):
        storms = [frozenset({1})] * slow + [frozenset()] * (21 - slow)
        (curve,) = evaluation_curves(evaluate(three_nodes(), ["greedy"], scenarios=storms))
        at = np.searchsorted(curve.times, 3)
        return curve.low[at], round(curve.mean[at] * 0.21), curve.high[at]

    assert [share_at_time_3(slow) for slow in (2, 3, 18, 19)] == [
        (100, 19, 100),
        (0, 18, 100),
        (0, 3, 100),
        (0, 2, 0),
    ]


def test_gaps_are_to_the_cheapest_policy_wherever_it_is_listed():
    for way in ({"exact": True}, {"scenarios": 30}):
        evaluation = evaluate(random_instance(2, 9), ["nn", "optimal", "ps"], **way)
        least = evaluation.best.cost.value
        assert evaluation.best is not evaluation.policies[0]
        for policy in evaluation.policies:
            assert policy.gap_percent.value == pytest.approx(100 * (policy.cost.value / least - 1))


@pytest.mark.parametrize(("chance", "missed"), [(1e-3, 1e-3), (1 - 1e-3, 1e-3)])
def test_every_interval_allows_for_what_the_sample_never_showed(chance, missed):
    sub, a, b = three_nodes().nodes
    instance = three_nodes(nodes=[sub, replace(a, fault_probability=0), replace(b, fault_probability=chance)])
    greedy, nearest = evaluate(instance, ["greedy", "nn"], scenarios=10).policies
    # b's fault costs greedy 6 units of time for 4 customers, and nn, which stops at sub first, the same.
    margin = missed * 24
    assert greedy.cost.ci95 == pytest.approx((greedy.cost.value - margin, greedy.cost.value + margin))
    assert greedy.saidi.upper == pytest.approx(greedy.cost.upper / 16)
    assert greedy.time_to_90_percent.upper - greedy.time_to_90_percent.value == pytest.approx(missed * 6)
    assert nearest.gap_percent.ci95 == pytest.approx((0, 0))


def test_the_weightiest_unseen_faults_are_tried_and_their_chance_is_capped():
    def leaf(k, customers):
        return Node(
            id=str(k), parent="root", x=0, y=0, fault_probability=0.3, repair_time=1, customers=customers
        )

    root = Node(id="root", x=0, y=0, fault_probability=1, repair_time=0)
    start = State.start(Instance([root, *(leaf(k, 50 if k == 4 else 1) for k in range(9))], (0, 0)))
    players, sample = {"greedy": Player(Greedy(), start)}, [start.known_faults] * 100
    rare = play_rare_storms(players, sample, 0, Deadline(), Deadline())
    assert rare.chance == pytest.approx(-np.log(0.025) / 100, rel=1e-3)
    assert [run.cost for run in rare.runs["greedy"]] == [50, 1, 1, 1, 1, 1]


def test_a_gap_allows_for_a_rare_storm_that_only_one_policy_plays_badly():
    class Detour(Greedy):
        def next_stop(self, state):
            return int(state.stops[-1]) if state.location == 0 else super().next_stop(state)

    sub, a, b = three_nodes().nodes
    instance = three_nodes(nodes=[sub, replace(a, fault_probability=1e-3), replace(b, fault_probability=0)])
    # With a faulty, the detour by b takes 4 units longer, for 16 customers. Other storms cost 32.
    gap = evaluate(instance, ["greedy", Detour()], scenarios=10).policies[1].gap_percent
    assert gap.ci95 == pytest.approx((-0.1 * 64 / 32, 0.1 * 64 / 32))


def test_each_storm_has_its_own_seed_whatever_the_policies_beside_it():
    certain = chain([1] * 6)
    alone, beside = (evaluate(certain, listed, scenarios=8) for listed in ([Wanderer()], ["ps", Wanderer()]))
    routes = [tuple(run.route) for run in alone.policies[0].runs]
    assert len(set(routes)) > 4
    assert routes == [tuple(run.route) for run in beside.policies[1].trips]


def test_a_number_of_scenarios_beside_exact_is_not_dropped_in_silence():
    with pytest.warns(Assumption, match="`scenarios` is not used"):
        evaluate(three_nodes(), ["greedy"], scenarios=5, exact=True)


@EVERY_WAY
def test_the_last_tenth_is_of_the_dark_customers_each_counted_once(way):
    instance = chain([1000, 80, 20], {1: 50}).with_outage(["1"])
    assert evaluate(instance, ["greedy"], **way).best.time_to_90_percent.value == 3


def test_an_unseen_fault_weighs_by_its_chance_too():
    def leaf(name, chance, customers):
        return Node(
            id=name, parent="root", x=0, y=0, fault_probability=chance, repair_time=1, customers=customers
        )

    root = Node(id="root", x=0, y=0, fault_probability=1, repair_time=0)
    start = State.start(Instance([root, leaf("large", 1e-6, 50), leaf("likely", 1e-3, 2)], (0, 0)))
    rare = play_rare_storms(
        {"p": Player(Greedy(), start)}, [start.known_faults] * 2, 0, Deadline(), Deadline()
    )
    assert [run.cost for run in rare.runs["p"]] == [2, 50]


def test_storms_that_the_user_gave_get_no_allowance_for_others():
    assert evaluate(three_nodes(), ["greedy"], scenarios=[frozenset()] * 2).best.cost.ci95 == (32, 32)
