"""`evaluate` and `certify` with crews and priorities, and the flags that they have no use for."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support import three_nodes
from trnrp.instances.file import save_instance
from trnrp.instances.generator import generate

QUICK = "--policy", "scout", "--policy", "greedy", "--scenarios", 6, "--jobs", 1


def test_a_table_of_crews_gives_schedules_under_their_names(cli):
    Path("crews.csv").write_text("crew,start,ready at\nNorth,,0\nSouth,671,3\n")
    result = cli("evaluate", "ieee13", "--crews", "crews.csv", "--routes", "--json", *QUICK).json
    scout = result["policies"][0]
    assert (result["crews"], len(scout["costs"]), len(scout["schedules"])) == (2, 6, 6)
    assert min(order["sent_at"] for order in scout["schedules"][0] if order["crew"] == "South") == 3
    assert "  crew South: " in cli("evaluate", "ieee13", "--crews", "crews.csv", "--routes", *QUICK).out


def test_several_numbers_of_crews_make_a_table(cli):
    flags = "evaluate", "ieee13", "--crews", "3, 1,2", *QUICK
    result, lines = cli(*flags, "--json").json, cli(*flags).out.splitlines()
    assert result["crews"] == [each["crews"] for each in result["evaluations"]] == [1, 2, 3]
    one, two, three = (each["policies"][0] for each in result["evaluations"])
    row = lines[[line.startswith("scout") for line in lines].index(True) + 1].replace("%", "").split()
    change = 100 * (two["cost"]["value"] / one["cost"]["value"] - 1)
    expected = [2, two["cost"]["value"], *two["cost"]["ci95"], change, two["saidi"]["value"]]
    expected.append(two["time_to_90_percent"]["value"])
    assert [float(word) for word in row if word != "to"] == pytest.approx(expected, abs=0.006)
    least = min(policy["cost"]["value"] for policy in result["evaluations"][0]["policies"])
    assert f"the cost is {100 * (1 - three['cost']['value'] / least):.0f}% lower" in lines[3]


@pytest.mark.skipif(importlib.util.find_spec("matplotlib") is None, reason="needs matplotlib")
def test_several_numbers_of_crews_make_a_plot(cli):
    assert cli("evaluate", "ieee13", "--crews", "1,4", "--plot", "crews.svg", *QUICK).status == 0
    drawn = Path("crews.svg").read_text()
    assert all(text in drawn for text in ("SAIDI", "Time to restore 90%", "scout", "greedy"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["evaluate", "--crews", 0], "from 1 to 1,000"),
        (["evaluate", "--crews", "1,1001"], "from 1 to 1,000"),
        (["evaluate", "--crews", "1,-2"], "from 1 to 1,000"),
        (["evaluate", "--crews", "1,2 3"], "whole numbers"),
        (["evaluate", "--crews", "1,two"], "neither a number of crews nor a file"),
        (["evaluate", "--crews", "1,2", "--policy", "sa3"], "directs one crew"),
        (["evaluate", "--crews", 2, "--plot", "crews.png"], "--crews 1,2,3"),
        (["certify", "--crews", 0], "from 1 to 1,000"),
        (["certify", "--crews", 2, "--policy", "snrr"], "directs one crew"),
        (["certify", "--policy", "scout"], "--crews 1"),
    ],
)
def test_bad_crews_are_refused_with_the_cause(cli, words, cause):
    outcome = cli(*words, "ieee13")
    assert outcome.status == 2
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("evaluate three.json --exact --policy ps --seed 4", "--seed"),
        ("evaluate three.json --exact --policy ps --jobs 2", "--jobs"),
        ("experiment --nodes 4 --policy ps --scenarios 2 --jobs 1 --out grid --episodes 9", "--episodes"),
        ("experiment --nodes 4 --policy ps --scenarios 2 --jobs 1 --out grid --time-limit 9", "--time-limit"),
        ("experiment --nodes 4 --policy ps --scenarios 2 --jobs 1 --out grid --preset paper", "--preset"),
    ],
)
def test_a_flag_that_has_no_effect_is_noted(cli, command, flag):
    save_instance(three_nodes(), "three.json")
    noted, plain = cli(*command.split()), cli(*command.replace("grid", "plain").split()[:-2])
    assert (noted.status, plain.err) == (0, "")
    assert f"note: {flag} is not used" in noted.err


def test_the_output_says_when_cost_is_weighted_by_priority(cli):
    save_instance(three_nodes(), "plain.json")
    save_instance(
        three_nodes(nodes=[replace(node, priority=2) for node in three_nodes().nodes]), "vital.json"
    )
    for words in (["evaluate"], ["evaluate", "--crews", "1,2"], ["certify", "--no-audit"]):
        plain, vital = (cli(*words, file, *QUICK[2:]).out for file in ("plain.json", "vital.json"))
        assert "priority" not in plain
        assert "weighted by priority" in vital
        assert ("count each customer once" in vital) == (words[0] == "evaluate")


def test_certify_takes_crews_and_a_reference(cli):
    save_instance(three_nodes(), "three.json")
    (result,) = cli("certify", "three.json", "--crews", 2, "--against", "bound", "--json", *QUICK).json[
        "instances"
    ]
    assert (result["passed"], result["crews"], result["pruning"]) == (True, 2, [])
    assert {policy["gap_to"] for policy in result["policies"]} == {"hindsight_bound"}
    assert result["checks"][-1]["claim"] == "the MIP and the search agree"


def test_a_large_outage_is_not_measured_in_bytes(cli):
    save_instance(generate(90, 0.02, 1), "large.json")
    out = cli("certify", "large.json", "--no-audit", *QUICK[2:]).out
    assert "90 dark nodes are too many to solve exactly." in out
    assert "as the hindsight bound proves" in out.splitlines()[3]
    assert "bytes" not in out


def test_a_fleet_plays_fewer_storms_unless_it_is_told_how_many(cli):
    save_instance(three_nodes(), "three.json")
    flags = "evaluate", "three.json", "--crews", 2, "--policy", "greedy", "--jobs", 1, "--json"
    assert [cli(*flags, *more).json["scenarios"] for more in ([], ["--scenarios", 1000])] == [200, 1000]


def test_several_numbers_of_crews_make_a_page(cli):
    assert cli("evaluate", "ieee13", "--crews", "1,4", "--report", "crews.html", *QUICK).status == 0
    assert "With 4 crews under scout" in Path("crews.html").read_text()
