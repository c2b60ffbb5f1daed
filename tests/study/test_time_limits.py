"""On a clock that moves only when a policy thinks or a storm is bounded, so that no test is timed."""

from types import SimpleNamespace

import pytest

from trnrp.certification import hindsight, penalised
from trnrp.certification.certify import certify
from trnrp.fleet.rules import Scout
from trnrp.heuristics.baselines import Greedy
from trnrp.instances.generator import generate
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.runtime import limits
from trnrp.runtime.errors import LimitError
from trnrp.study import cutoff, parallel, sample, storms
from trnrp.study.evaluate import evaluate
from trnrp.study.runs import Player

INSTANCE = generate(12, 0.5, 1)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, compiling=0.0)
    time = SimpleNamespace(monotonic=lambda: clock.now, time=lambda: clock.now)
    for module in (limits, parallel):
        monkeypatch.setattr(module, "time", time)
    monkeypatch.setattr(cutoff, "_seconds_compiling", lambda: clock.compiling)
    return clock


def thinker(clock, seconds, crews=None):
    class Thinker(Greedy if crews is None else Scout):
        name, markov, deterministic = f"takes {seconds}", False, False

        def next_stop(self, state):
            clock.now += seconds
            return super().next_stop(state)

        def orders(self, state):
            clock.now += seconds
            return super().orders(state)

    return Thinker()


@pytest.mark.parametrize("crews", [None, 2])
def test_the_storms_fill_the_limit_and_do_not_pass_it(clock, crews):
    policies = [thinker(clock, seconds, crews) for seconds in (0.05, 0.001, 0.01)]
    evaluation = evaluate(INSTANCE, policies, crews=crews, time_limit=20, jobs=1)
    assert 14 < clock.now <= 20
    assert evaluation.stopped_early
    assert {len(policy.runs) for policy in evaluation.policies} == {len(evaluation.scenarios)}
    unhurried = evaluate(INSTANCE, policies, crews=crews, scenarios=len(evaluation.scenarios), jobs=1)
    assert [p.cost.value for p in evaluation.policies] == [p.cost.value for p in unhurried.policies]


@pytest.mark.parametrize("crews", [None, 2])
@pytest.mark.parametrize("order", [1, -1])
def test_a_policy_too_slow_for_two_storms_is_left_out_and_starves_no_other(clock, crews, order):
    policies = [thinker(clock, seconds, crews) for seconds in (1, 0.01)][::order]
    evaluation = evaluate(INSTANCE, policies, crews=crews, time_limit=5, jobs=1)
    assert clock.now <= 5
    assert [policy.name for policy in evaluation.policies] == ["takes 0.01"]
    assert len(evaluation.scenarios) > 5
    assert "takes 1 is left out" in evaluation.to_json()["notes"][0]


def test_with_no_policy_in_time_there_is_an_error_and_no_overrun(clock):
    with pytest.raises(LimitError, match="did not end within the time limit"):
        certify(INSTANCE, [thinker(clock, 0.5)], time_limit=3, jobs=1)
    assert clock.now <= 3.5


def test_a_policy_that_was_left_out_cannot_pass_max_gap(clock):
    certificate = certify(
        INSTANCE, [thinker(clock, 1), "ps"], scenarios=9, max_gap=1e9, time_limit=2.5, jobs=1
    )
    assert [check.detail for check in certificate.checks if not check.passed] == [
        "the time limit left takes 1 unjudged"
    ]
    assert "The time limit left no room for the audit." in certificate.notes


def test_compiling_does_not_count_against_a_policy(clock):
    class Compiles(Greedy):
        def reset(self, seed):
            clock.now = clock.compiling = 60

    assert evaluate(INSTANCE, [Compiles()], time_limit=1, jobs=1).notes == ()


@pytest.mark.parametrize("size", [6, 12])
def test_storms_that_the_time_leaves_unbounded_are_left_out_of_the_gap(clock, monkeypatch, size):
    def slow(*arguments, bound=hindsight.bound_scenario):
        clock.now += 0.25
        return bound(*arguments)

    settings = {"against": "bound", "audit": False, "jobs": 1}
    monkeypatch.setattr(hindsight, "bound_scenario", slow)
    monkeypatch.setattr(penalised, "MAX_NODES", 0)
    monkeypatch.setattr(hindsight, "_SOLVED_HERE_SECONDS", -1)
    monkeypatch.setattr(hindsight, "_TINY_SCENARIOS", 0)
    instance, policies = generate(size, 0.5, 1), [thinker(clock, 0)]
    hurried = certify(instance, policies, scenarios=100, time_limit=3, **settings)
    assert clock.now <= 3.3 + 1
    assert hurried.passed
    assert 10 < hurried.scenarios_bounded < 30
    assert f"a bound on the first {hurried.scenarios_bounded} of" in hurried.notes[-1]
    short = certify(instance, policies, scenarios=hurried.scenarios_bounded, **settings)
    assert hurried.hindsight_bound.value == short.hindsight_bound.value
    assert hurried.policies[0].gap_percent.value == short.policies[0].gap_percent.value


def test_a_sample_too_large_to_draw_in_time_is_cut_to_its_first_storms(clock, monkeypatch):
    def slow(start, count, seed, choose=sample.choose_scenarios):
        clock.now += count / 1000
        return choose(start, count, seed)

    monkeypatch.setattr(sample, "choose_scenarios", slow)
    drawn = sample.draw_sample(State.start(INSTANCE), 10**6, 0, time_limit=1)
    assert clock.now <= 1
    assert drawn.wanted == 10**6
    assert drawn.scenarios == sample.draw_sample(State.start(INSTANCE), 256, 0).scenarios


def test_storms_after_a_batch_that_was_cut_short_are_dropped(clock, monkeypatch):
    def cut_short(task, arguments, deadline):
        batches = [task(*values) for values in arguments]
        return enumerate([batches[0], batches[1][:-1], *batches[2:]])

    workers = SimpleNamespace(count=1, started=True, available=lambda deadline: 1, map=cut_short)
    monkeypatch.setattr(storms, "can_be_sent", lambda policy: True)
    player = Player(thinker(clock, 0.05), State.start(INSTANCE))
    scenarios = sample_scenarios(player.start, 30)
    runs = storms.play_storms(player, scenarios, 0, workers, limits.Deadline(), limits.no_progress)
    assert 2 < len(runs) < 20
    assert [set(run.route) for run in runs] == scenarios[: len(runs)]


def test_a_claim_that_there_was_no_time_to_test_gives_no_exact_cost(clock):
    policy = thinker(clock, 0.01)
    policy.markov = True
    with pytest.raises(LimitError, match="passed the time limit"):
        evaluate(generate(4, 0.5, 1), [policy], exact=True, time_limit=20)


def test_time_that_the_bound_does_not_need_goes_to_more_storms(clock):
    settings = {"policies": [thinker(clock, 0.01)], "against": "bound", "audit": False, "jobs": 1}
    hurried = certify(INSTANCE, time_limit=10, **settings)
    assert 6 < clock.now <= 10
    assert hurried.notes == (f"The time limit allowed {hurried.scenarios_bounded} of 1,000 storms.",)
    short = certify(INSTANCE, scenarios=hurried.scenarios_bounded, time_limit=1e6, **settings)
    assert (hurried.policies, hurried.hindsight_bound) == (short.policies, short.hindsight_bound)


def test_more_storms_are_drawn_when_playing_them_left_time_over(clock, monkeypatch):
    def slow(start, count, seed, choose=sample.choose_scenarios):
        clock.now += 0.01 * count
        return choose(start, count, seed)

    monkeypatch.setattr(sample, "choose_scenarios", slow)
    hurried = evaluate(INSTANCE, ["ps"], scenarios=5000, time_limit=20, jobs=1)
    assert clock.now <= 20
    assert len(hurried.scenarios) == 256  # a tenth of the time draws 64
    assert hurried.best.cost == evaluate(INSTANCE, ["ps"], scenarios=256, jobs=1).best.cost


@pytest.mark.parametrize(
    ("built_in", "busy", "pays"), [(True, 1, True), (True, 0.1, False), (False, 0.1, True)]
)
def test_workers_are_started_for_work_and_not_for_time_lost_to_a_busy_machine(
    clock, monkeypatch, built_in, busy, pays
):
    monkeypatch.setattr(storms, "time", SimpleNamespace(thread_time=lambda: busy * clock.now))
    pilot, workers = storms._Pilot(Greedy() if built_in else thinker(clock, 0)), parallel.Workers(2)
    assert not pilot.workers_pay(workers, seconds_left=100)
    clock.now = 2
    assert not pilot.workers_pay(workers, seconds_left=1)
    assert pilot.workers_pay(workers, seconds_left=10) == pays
