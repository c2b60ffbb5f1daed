import csv
import json
from pathlib import Path

import joblib
import pytest

from trnrp.experiment.folder import read_experiment

SMALL = "--nodes", 7, "--repair-time", 1.5, "--rewired-share", 0, "--scenarios", 40, "--episodes", 2000
RUN = "experiment", *SMALL, "--out", "grid"
FRAGILE = """
import os
from trnrp.heuristics.baselines import Greedy

class Fragile(Greedy):
    def next_stop(self, state):
        if state.instance.fault_probability[0] == 0.5:
            {}
        return super().next_stop(state)
"""


def changed(words, flag, value):
    """With another value for a flag, or one more for a flag that repeats."""
    if flag in ("--policy", "--nodes") or flag not in words:
        return *words, flag, value
    at = words.index(flag) + 1
    return *words[:at], value, *words[at + 1 :]


def figures(rows):
    return [{key: value for key, value in row.items() if key != "training_seconds"} for row in rows]


def test_writes_tidy_rows_and_both_kinds_of_table(cli):
    outcome = cli(*RUN, "--fault-probability", 0.5, "--jobs", 1)
    with open("grid/results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["policy"] for row in rows] == ["snrr", "sa1", "sa2", "sa3", "planner", "greedy", "ps", "nn"]
    assert [float(row["cost"]) for row in rows] == [row.cost for row in read_experiment("grid")]
    assert [row["episodes"] for row in rows] == ["2000"] * 4 + [""] * 4
    for text in (outcome.out, Path("grid/tables.md").read_text()):
        assert "Costs and gaps: 7 nodes" in text
        assert "Training time and states: 7 nodes" in text
        assert "trained as trnrp's tuned variants" in text


def test_a_cell_agrees_with_generate_solve_and_evaluate(cli):
    policies = "--policy", "ps", "--policy", "nn"
    flags = *RUN, *policies, "--fault-probability", 0.5, "--jobs", 1, "--json"
    cli("generate", "--nodes", 7, "--fault-probability", 0.5, "--repair-time", 1.5, "--out", "cell.json")
    assert cli(*flags).json["rows"][0]["optimum"] == cli("solve", "cell.json", "--json").json["expected_cost"]
    rows = cli(*changed(flags, "--out", "unsolved"), "--exact-up-to", 0).json["rows"]
    evaluation = cli("evaluate", "cell.json", *policies, "--scenarios", 40, "--jobs", 1, "--json").json
    for row, policy in zip(rows, evaluation["policies"], strict=True):
        assert (row["optimum"], row["gap_to"]) == (None, evaluation["best"])
        assert row["cost"] == pytest.approx(policy["cost"]["value"])
        assert [row["gap_low"], row["gap_high"]] == pytest.approx(policy["gap_percent"]["ci95"])


def test_a_rerun_does_only_what_is_missing(cli):
    flags = *RUN, "--policy", "sa3", "--jobs", 1, "--json"
    first = cli(*flags).json
    next(Path("grid/cells").iterdir()).unlink()
    second = cli(*flags).json
    assert [(result["ran"], result["kept"]) for result in (first, second)] == [(4, 0), (1, 3)]
    assert figures(second["rows"]) == figures(first["rows"])


@pytest.mark.parametrize("change", [("--seed", 1), ("--scenarios", 41), ("--policy", "nn")])
def test_other_settings_are_not_mixed_in(cli, change):
    flags = *RUN, "--policy", "ps", "--jobs", 1
    cli(*flags, "--fault-probability", 0.5)
    outcome = cli(*changed(flags, *change))
    assert (outcome.status, len(list(Path("grid/cells").iterdir()))) == (2, 1)
    assert "another folder" in outcome.err


@pytest.mark.parametrize(("failure", "jobs"), [("raise ZeroDivisionError('oops')", 1), ("os._exit(1)", 2)])
def test_a_failed_cell_loses_no_other(cli, failure, jobs):
    Path("own.py").write_text(FRAGILE.format(failure))
    outcome = cli(*RUN, "--policy", "own.py:Fragile", "--exact-up-to", 0, "--jobs", jobs, "--json")
    assert outcome.status == 1
    assert [failed["cell"] for failed in outcome.json["failed"]] == ["square-7-rewire0-s1.5-p0.5"]
    assert [row.fault_probability for row in read_experiment("grid")] == [0.25, 0.75, 0.9]


@pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")
def test_the_figures_do_not_depend_on_the_jobs(cli):
    flags = "experiment", *SMALL, "--policy", "sa3", "--json"
    one, two = (cli(*flags, "--jobs", jobs, "--out", f"by{jobs}").json for jobs in (1, 2))
    assert figures(one["rows"]) == figures(two["rows"])


def test_a_name_like_a_formula_stays_text_and_an_edited_policy_is_noticed(cli):
    Path("=own.py").write_text(FRAGILE.format("pass"))
    flags = *RUN, "--policy", "=own.py:Fragile", "--fault-probability", 0.5, "--jobs", 1
    cli(*flags)
    assert ",'=own.py:Fragile," in Path("grid/results.csv").read_text()
    Path("=own.py").write_text(FRAGILE.format("..."))
    assert "policy file hashes" in cli(*flags).err


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-9], "damaged"),
        (lambda text: text.replace('"costs":[', '"costs":[1,'), "damaged"),
        (lambda text: json.dumps(json.loads(text) | {"version": 2}), "Upgrade"),
    ],
)
def test_a_spoilt_cell_is_named(cli, spoil, message):
    flags = *RUN, "--policy", "ps", "--fault-probability", 0.5, "--jobs", 1
    cli(*flags)
    [path] = Path("grid/cells").iterdir()
    path.write_text(spoil(path.read_text()))
    outcome = cli(*flags)
    assert outcome.status == 2
    assert path.name in outcome.err
    assert message in outcome.err


@pytest.mark.parametrize("flags", [("--policy", "sa4"), ("--scenarios", 1), ("--nodes", 10**6)])
def test_bad_input_is_refused_before_any_folder_is_made(cli, flags):
    assert (cli(*changed(RUN, *flags)).status, Path("grid").exists()) == (2, False)


def test_someone_elses_results_are_not_replaced(cli):
    Path("results.csv").write_text("mine")
    assert (cli(*changed(RUN, "--out", ".")).status, Path("results.csv").read_text()) == (2, "mine")
