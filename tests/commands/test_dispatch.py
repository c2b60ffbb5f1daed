import io
from dataclasses import replace

import pytest

from tests.dispatch.support import Field, feeder
from trnrp.exact.solver import stop_costs
from trnrp.instances.examples import ieee13
from trnrp.instances.file import save_instance
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.policies.named import make_policy


@pytest.fixture
def dispatch(cli):
    save_instance(feeder(), "feeder.json")
    return lambda *words: cli("dispatch", *words, "--journal", "storm.jsonl")


@pytest.mark.parametrize("policy", ["optimal", "planner", "nn"])
@pytest.mark.parametrize("seed", range(2))
def test_a_whole_storm_costs_what_the_simulator_says(dispatch, policy, seed):
    instance = ieee13()
    [scenario] = sample_scenarios(State.start(instance), 1, seed)
    field = Field(instance, scenario)
    assert dispatch("start", "ieee13", "--policy", policy).status == 0
    while (stop := dispatch("next", "--json").json["next_stop"]) is not None:
        if policy == "optimal":
            costs = stop_costs(field.storm.state)
            assert costs[instance.index(stop)] == pytest.approx(min(costs.values()))
        report = field.visit(stop)
        found = ["--still-dark", ",".join(report["still_dark"]), *([] if report["fault"] else ["--no-fault"])]
        answer = dispatch("record", "--at", stop, *found, "--json").json
        assert answer["customers_dark"] == field.storm.state.customers_dark
    expected = simulate(make_policy(policy, instance), State.start(instance), scenario)
    assert dispatch("status", "--json").json["cost_so_far"] == pytest.approx(expected.cost)


@pytest.mark.parametrize("before", [True, False])
def test_json_comes_before_or_after_every_action(dispatch, before):
    actions = [
        ["start", "feeder.json"],
        ["next"],
        ["record", "--at", "sub"],
        ["status"],
        ["undo"],
        ["status"],
    ]
    for action, dark in zip(actions, [70, 70, 0, 0, 70, 70], strict=True):
        answer = dispatch(*(["--json", *action] if before else [*action, "--json"])).json
        assert (answer["customers_dark"], answer["next_stop"] is None) == (dark, dark == 0)


def test_an_outage_file_real_times_and_a_new_outage(dispatch, tmp_path):
    (tmp_path / "dark.txt").write_text("a1\n")
    assert dispatch("start", "feeder.json", "--outages", "dark.txt", "--json").json["customers_dark"] == 20
    dispatch("record", "--new-outage", "b,c", "--elapsed", 5)
    assert "Recorded: Repaired a1." in dispatch("record", "--at", "a1", "--elapsed", 12).out
    status = dispatch("status", "--json").json
    assert (status["time"], status["cost_so_far"]) == (12, 5 * 20 + 7 * 50)
    assert [area["top"] for area in status["areas"]] == ["b", "c"]


def test_a_report_at_the_prompt_cannot_replace_the_journal(dispatch, monkeypatch):
    dispatch("start", "feeder.json")
    monkeypatch.setattr("sys.stdin", io.StringIO("status --report storm.jsonl\n"))
    assert "is an input" in dispatch().err
    assert dispatch("next").status == 0


def test_bad_input_is_one_message_and_status_2(cli, dispatch):
    assert "cannot be read" in dispatch("next").err
    dispatch("start", "feeder.json")
    for outcome, reason in [
        (cli("dispatch", "next"), "--journal"),
        (cli("dispatch", "next", "--journal", "feeder.json"), "not a dispatch journal"),
        (dispatch("--json"), "needs an action"),
        (dispatch("start", "feeder.json"), "never overwrites"),
        (dispatch("record", "--at", "a", "--still-dark", "b"), "stays dark"),
        (dispatch("status", "--report", "storm.jsonl"), "is an input"),
    ]:
        assert (outcome.status, outcome.out, reason in outcome.err) == (2, "", True)


def test_names_stay_text_and_may_hold_commas(dispatch):
    sub, a, *_ = feeder().nodes
    odd = [replace(sub, id="[bold]s\x1b"), replace(a, id="Elm St, 4", parent="[bold]s\x1b")]
    save_instance(replace(feeder(), nodes=odd), "odd.json")
    assert "Next stop: [bold]s\\x1b" in dispatch("start", "odd.json", "--policy", "ps").out
    assert "Next stop: Elm St, 4" in dispatch("record", "--at", odd[0].id, "--still-dark", "Elm St, 4").out


def test_the_prompt_does_it_all_and_outlives_mistakes(dispatch, monkeypatch):
    dispatch("start", "feeder.json", "--policy", "greedy")
    lines = ["help", "recrod", "record 'a", "record sub --what", "record sub --still-dark a,c", "record b"]
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join([*lines, "", "record c", "undo", "status"])))
    outcome = dispatch()
    assert (outcome.status, outcome.err.count("error:")) == (0, 4)
    assert "Undone: Repaired c." in outcome.out
    assert "40 customers dark, in 2 areas." in outcome.out
