import math
import random

import pytest

from tests.fleet.plain import expected_cost
from tests.support import random_instance, three_nodes
from trnrp.exact.markov import NotMarkovError
from trnrp.fleet.rules import Scout
from trnrp.heuristics.baselines import Greedy
from trnrp.instances.generator import generate
from trnrp.model.crew import Crew
from trnrp.model.fleet_simulator import simulate_fleet
from trnrp.model.fleet_state import FleetState
from trnrp.runtime.errors import InputError, LimitError
from trnrp.study import storms
from trnrp.study.crew_counts import compare_crews
from trnrp.study.evaluate import evaluate
from trnrp.study.players import default_policies
from trnrp.study.runs import storm_seed

INDICES = ("cost", "saidi", "caidi", "time_to_90_percent")


class Erratic(Scout):
    """Sends crews anywhere, and lets some wait."""

    name, deterministic = "erratic", False

    def reset(self, seed):
        self.random = random.Random(seed)

    def orders(self, state):
        stops = self.random.sample(state.stops.tolist(), min(len(state.free), len(state.stops)))
        fewest = len(state.free) == len(state.crews)
        return dict(zip(state.free[::-1], stops[: self.random.randint(fewest, len(stops))], strict=False))


def mixed_crews(instance):
    return [Crew("late", None, 2.5), Crew("out", instance.ids[1]), Crew("home")]


def test_two_crews_in_one_storm_worked_by_hand():
    # Crew 1 repairs sub by time 2. Crew 2 finds a sound at 2, when b is known; one of them is there at 4.
    evaluation = evaluate(three_nodes(), ["scout"], crews=2, scenarios=[frozenset({2})])
    assert [getattr(evaluation.best, key).value for key in INDICES] == [52, 52 / 16, 52 / 16, 7]
    (policy,) = evaluation.to_json(routes=True)["policies"]
    assert policy["costs"] == [52]
    assert policy["schedules"] == [
        [
            {"crew": "1", "stop": "sub", "sent_at": 0},
            {"crew": "2", "stop": "a", "sent_at": 0},
            {"crew": "2", "stop": "b", "sent_at": 2},
        ]
    ]


@pytest.mark.parametrize("seed", range(4))
def test_a_fleet_of_one_has_the_figures_of_one_crew(seed):
    instance = random_instance(seed, 7)
    for way in ({"scenarios": 20}, {"exact": True}):
        one, fleet = (evaluate(instance, ["greedy", "nn"], crews=n, jobs=None, **way) for n in (None, 1))
        for alone, together in zip(one.policies, fleet.policies, strict=True):
            for key in (*INDICES, "gap_percent"):
                expected, found = getattr(alone, key), getattr(together, key)
                assert (found.value, found.upper) == pytest.approx((expected.value, expected.upper))


@pytest.mark.parametrize("seed", range(6))
def test_a_summary_gives_back_the_whole_run_and_its_cost(seed):
    instance = random_instance(seed, 8)
    evaluation = evaluate(instance, [Erratic()], crews=mixed_crews(instance), scenarios=10, seed=seed, jobs=1)
    for number, (scenario, summary) in enumerate(
        zip(evaluation.scenarios, evaluation.best.runs, strict=True)
    ):
        run = simulate_fleet(Erratic(), evaluation.start, scenario, storm_seed(seed, number))
        assert evaluation.fleet_run(evaluation.best, number) == run
        assert summary.cost == pytest.approx(run.restored_at @ instance.customers)
        dark = [instance.customers[run.restored_at > time].sum() for time in summary.finished_at]
        assert summary.dark_after.tolist() == dark


@pytest.mark.parametrize("seed", range(3))
def test_a_fleets_exact_cost_is_the_sum_over_every_storm(seed):
    instance = random_instance(seed, 6)
    crews = mixed_crews(instance)
    cost = evaluate(instance, ["scout"], crews=crews, exact=True, jobs=1).best.cost
    assert (cost.value, cost.ci95) == (
        pytest.approx(expected_cost(Scout(), FleetState.start(instance, crews))),
        None,
    )


def test_only_a_deterministic_fleet_on_a_small_outage_is_evaluated_exactly():
    class Liar(Erratic):
        deterministic = True

    with pytest.raises(InputError, match="does not declare `deterministic = True`"):
        evaluate(three_nodes(), [Erratic()], crews=2, exact=True)
    with pytest.raises(NotMarkovError, match="different orders"):
        evaluate(three_nodes(), [Liar()], crews=2, exact=True, jobs=1)
    with pytest.raises(LimitError, match="65,536 storms"):
        evaluate(generate(18, 0.5, 1), ["scout"], crews=2, exact=True)


def test_a_policy_of_the_wrong_kind_is_refused():
    with pytest.raises(InputError, match="directs one crew"):
        evaluate(three_nodes(), [Greedy()], crews=2)
    with pytest.raises(InputError, match="for a fleet"):
        evaluate(three_nodes(), [Scout()])


def test_the_rules_that_inspect_everything_are_left_out_of_a_large_outage():
    small, large = (default_policies(FleetState.start(generate(n, 0.01, 1), 2)) for n in (1000, 1001))
    assert (small, large) == (["planner", "scout", "greedy", "ps", "nn"], ["planner", "scout", "greedy"])


def test_any_number_of_jobs_gives_a_fleet_the_same_schedules(monkeypatch):
    monkeypatch.setattr(storms, "_PILOT_SECONDS", 0)
    monkeypatch.setattr(storms, "_WORTH_SHARING_SECONDS", 0)
    one, two = (evaluate(random_instance(1, 9), [Erratic()], crews=3, scenarios=30, jobs=j) for j in (1, 2))
    assert one.to_json(routes=True) == two.to_json(routes=True)


@pytest.mark.parametrize("way", [{"scenarios": 15, "seed": 3}, {"exact": True}])
def test_each_number_of_crews_gets_the_evaluation_that_it_would_alone(way):
    instance, policies = generate(6, 0.5, 2), ["greedy", "scout"]
    comparison = compare_crews(instance, [5, 1, 2, 5], policies, jobs=1, **way)
    assert list(comparison.evaluations) == [1, 2, 5]
    for count, evaluation in comparison.evaluations.items():
        alone = evaluate(instance, policies, crews=count, jobs=1, **way)
        assert evaluation.to_json(routes=True) == alone.to_json(routes=True)


def test_nothing_dark_costs_a_fleet_nothing():
    best = evaluate(three_nodes(outage=[]), crews=2, scenarios=2).best
    assert math.fsum(getattr(best, key).upper for key in INDICES) == 0
