import csv
import io
import json
import re
import shutil
from dataclasses import replace

import pytest

from tests.dispatch.support import Field, feeder, street
from tests.support import DATA
from trnrp.dispatch.snapshot import Snapshot
from trnrp.exact.solver import stop_costs
from trnrp.instances.examples import ieee13
from trnrp.instances.file import save_instance
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.model.travel import GreatCircle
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


def test_meters_in_a_file_point_to_the_transformer(dispatch, tmp_path):
    save_instance(street(), "street.json")
    (tmp_path / "out.csv").write_text("meter,status\nH1,out\nh2,out\nh3,out\nh4,out\nfuse,on\n")
    (tmp_path / "none.txt").write_text("")
    dispatch("start", "street.json")
    outcome = dispatch("record", "--at", "FUSE", "--meters", "out.csv")
    assert ("declares 5 customers restored" in outcome.out, "Next stop: xfmr" in outcome.out) == (True, True)
    outcome = dispatch("record", "--at", "xfmr", "--meters", "none.txt", "--json")
    assert (outcome.json["next_stop"], "lists no meter" in outcome.err) == (None, True)


def test_a_night_with_two_crews_by_the_clock(dispatch, tmp_path):
    (tmp_path / "crews.csv").write_text("crew,start\nNorth,\nSouth,c\n")
    started = dispatch(
        "start",
        "feeder.json",
        "--crews",
        "crews.csv",
        "--time",
        "2026-01-05T23:50+01:00",
        "--policy",
        "scout",
    )
    assert ("no switching orders or clearances" in started.out, "Crew North: Repair sub." in started.out) == (
        True,
        True,
    )
    assert dispatch("send", "--all", "--time", "23:52", "--json").json["orders"] == []
    dispatch("arrive", "--crew", "north", "--estimate", "1:10", "--time", "23:55")
    dispatch("recall", "--crew", "South", "--time", "23:56")
    dispatch("off", "--crew", "South", "--time", "23:57")
    status = dispatch(
        "status", "--time", "00:05", "--scenarios", 20, "--csv", "times.csv", "--report", "page.html"
    )
    assert "As of 00:05 on Tue 6 Jan" in status.out
    assert re.search(r"sub +7 +70 +by 01:[12][05]", status.out)
    answer = dispatch("record", "--at", "sub", "--still-dark", "a", "--time", "00:40", "--json").json
    assert (answer["time"], answer["cost_so_far"], answer["as_of"]) == (50, 3500, "2026-01-06T00:40:00+01:00")
    assert [(order["crew"], order["stop"]) for order in answer["orders"]] == [("North", "a")]
    assert (
        dispatch("switch", "--node", "a1", "--fed-from", "supply", "--time", "00:45", "--json").json[
            "customers_dark"
        ]
        == 10
    )
    dispatch("join", "--crew", "South", "--at", "b", "--ready-in", "5", "--time", "00:45")
    assert dispatch("correct", 6, "--time", "00:30", "--json").json["cost_so_far"] == 40 * 70 + 15 * 30
    entries = dispatch("log", "--json", "--csv", "log.csv").json["entries"]
    assert [entry["kind"] for entry in entries] == [
        "send",
        "send",
        "arrive",
        "recall",
        "off",
        "report",
        "switch",
        "join",
        "report",
    ]
    with open("log.csv", encoding="utf-8") as log, open("times.csv") as times:
        assert [row["status"] for row in csv.DictReader(log)][5:7] == ["corrected", "standing"]
        assert [(row["top"], row["p90_at"][:13]) for row in csv.DictReader(times)] == [
            ("sub", "2026-01-06T01")
        ]


def test_a_version_2_journal_opens_whole_and_can_be_continued(dispatch):
    shutil.copy(DATA / "formats" / "v2" / "journal.jsonl", "storm.jsonl")
    log = dispatch("log", "--json").json["entries"]
    assert {entry["kind"] for entry in log} == {
        "report",
        "send",
        "arrive",
        "recall",
        "off",
        "join",
        "switch",
        "strike",
    }
    assert {entry["status"] for entry in log} == {"standing", "undone", "corrected", "struck"}
    status = dispatch("status", "--time", "03:30", "--scenarios", 20, "--json").json
    assert (status["time"], status["customers_dark"], status["cost_so_far"]) == (
        180,
        10,
        30 * 70 + 45 * 50 + 15 * 40 + 20 * 30 + 70 * 10,
    )
    assert [(crew["name"], crew["task"]) for crew in status["crews"]] == [
        ("North", "repairing"),
        ("South", "off shift"),
        ("East", "free"),
    ]
    assert dispatch("record", "--at", "a", "--time", "03:40", "--json").json["customers_dark"] == 0


def test_a_version_1_journal_can_take_on_a_crew(dispatch):
    shutil.copy(DATA / "formats" / "v1" / "journal.jsonl", "storm.jsonl")
    answer = dispatch("join", "--crew", "2", "--json").json
    assert (answer["time"], answer["cost_so_far"], answer["policy"], len(answer["crews"])) == (
        12,
        108,
        "planner",
        2,
    )


def test_the_map_is_geojson_where_coordinates_are_degrees_and_tables_keep_text_as_text(dispatch, tmp_path):
    dispatch("start", "feeder.json")
    assert "longitudes" in dispatch("next", "--geojson", "map.json").err
    (tmp_path / "storm.jsonl").unlink()
    save_instance(replace(feeder("a"), travel=GreatCircle()), "globe.json")
    dispatch("start", "globe.json", "--policy", "greedy")
    dispatch("join", "--crew", "=1+1", "--at", "c")
    dispatch("status", "--geojson", "map.json", "--scenarios", 20)
    features = json.loads((tmp_path / "map.json").read_text())["features"]
    assert [(each["properties"]["kind"], each["geometry"]["coordinates"]) for each in features] == [
        ("area", [[[2, 0], [3, 0]], [[3, 0], [4, 0]]]),
        ("fault", [2, 0]),
        ("crew", [0, 0]),
        ("crew", [7, 0]),
        ("order", [2, 0]),
    ]
    dispatch("log", "--csv", "log.csv")
    assert ",'=1+1," in (tmp_path / "log.csv").read_text()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("send --all --to a", "Leave out --to"),
        ("send --all --crew 1", "Leave out --crew"),
        ("send --crew 1 --patrol-to a", "Name it with --to"),
        ("send", "name the crew"),
        ("record --new-outage a --crew 1", "describe a stop"),
        ("record --at a --crew 1 --time 5 --elapsed 5", "Give one"),
        ("correct 1 --fault --no-fault", "contradict"),
        ("correct 1 --strike --time 3", "not both"),
        ("correct 1 --estimate 3", "has no estimate"),
        ("log --csv storm.jsonl", "is an input"),
        ("log --policy nn", "--policy is not used"),
        ("undo --dry-run --policy nn", "--policy is not used"),
    ],
)
def test_no_flag_is_ignored_without_a_word(dispatch, tmp_path, words, reason):
    dispatch("start", "feeder.json", "--crews", 2, "--policy", "greedy")
    dispatch("send", "--crew", 2, "--to", "c")
    before = (tmp_path / "storm.jsonl").read_bytes()
    assert reason in dispatch(*words.split()).err
    assert (tmp_path / "storm.jsonl").read_bytes() == before


def test_ctrl_c_after_a_save_says_that_it_was_saved(dispatch, monkeypatch):
    def interrupted(*arguments, **keywords):
        raise KeyboardInterrupt

    dispatch("start", "feeder.json", "--policy", "greedy")
    monkeypatch.setattr(Snapshot, "advice", interrupted)
    outcome = dispatch("record", "--at", "sub", "--json")
    assert (outcome.status, "is saved: Repaired sub." in outcome.err) == (130, True)


def test_in_a_terminal_the_prompt_asks_before_it_declares_customers_restored(dispatch, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    dispatch("start", "feeder.json", "--policy", "greedy", "--crews", 2)
    lines = ["send 1", "send 2 c", "record sub", "n", "record sub --still-dark c", "y", "log"]
    monkeypatch.setattr("sys.stdin", Terminal("\n".join(lines)))
    said = dispatch().out
    assert "That declares 70 customers restored.\nRecord it? [y/N] Nothing was recorded." in said
    assert [entry["kind"] for entry in dispatch("log", "--json").json["entries"]] == [
        "send",
        "send",
        "report",
    ]
