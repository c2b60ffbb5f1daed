"""solve, evaluate and certify as a user meets them."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import DATA, three_nodes
from trnrp.commands.main import COMMANDS
from trnrp.instances.file import save_instance
from trnrp.model.instance import Node

CLI = [sys.executable, str(Path(__file__).parents[2] / "cli.py")]

OWN_POLICY = """
import trnrp

class Deepest(trnrp.Policy):
    def next_stop(self, state):
        return state.stops[-1]
"""


@pytest.fixture
def three(tmp_path):
    save_instance(three_nodes(), tmp_path / "three.json")
    return "three.json"


def test_solve_saves_a_policy_that_evaluates_to_the_optimum(cli):
    instance = DATA / "optima" / "mixed-09.json"
    solved = cli("solve", instance, "--out", "best", "--json").json
    (evaluated,) = cli("evaluate", instance, "--policy", "best", "--exact", "--json").json["policies"]
    assert solved["expected_cost"] == pytest.approx(2306.323106104, rel=1e-9)
    assert evaluated["cost"] == {"value": pytest.approx(solved["expected_cost"]), "ci95": None}


def test_a_pruned_solve_is_not_called_optimal(cli):
    assert "Optimal" in cli("solve", "ieee13").out
    assert "Optimal" not in cli("solve", "ieee13", "--pruning", "known-faults").out


def test_given_scenarios_give_routes_and_costs_in_order(cli, three):
    Path("storms.json").write_text(json.dumps([["b"], [], ["sub", "a"]]))
    outcome = cli("evaluate", three, "--policy", "ps", "--scenario-file", "storms.json", "--routes", "--json")
    (policy,) = outcome.json["policies"]
    assert policy["routes"] == [["sub", "b"], ["sub"], ["sub", "a"]]
    assert policy["costs"] == [56, 32, 80]


def test_a_users_own_class_is_a_policy(cli, three):
    Path("mine.py").write_text(OWN_POLICY)
    outcome = cli("evaluate", three, "--policy", "mine.py:Deepest", "--scenarios", 2, "--routes", "--json")
    assert outcome.json["policies"][0]["routes"] == [["b", "a", "sub"]] * 2


def test_a_users_policy_may_print_and_its_errors_name_their_line(cli, three):
    Path("mine.py").write_text(OWN_POLICY.replace("return", "print('thinking'); return"))
    outcome = cli("evaluate", three, "--policy", "mine.py:Deepest", "--scenarios", 2, "--json")
    assert outcome.json["scenarios"] == 2
    assert "thinking" in outcome.err
    Path("broken.py").write_text(OWN_POLICY.replace("-1", "99"))
    outcome = cli("certify", three, "--policy", "broken.py:Deepest", "--json")
    assert outcome.status == 2
    assert "broken.py, line 6: IndexError" in outcome.err


def test_a_saved_policy_counts_toward_the_memory_limit(cli):
    cli("solve", "ieee13", "--out", "best")
    outcome = cli("certify", "ieee13", "--policy", "best", "--memory-limit", 1e-5)
    assert outcome.status == 2
    assert "best: needs 53." in outcome.err


def test_certify_prints_the_contracted_keys_and_gates_on_the_gap(cli, three):
    outcome = cli(
        "certify", three, "--policy", "nn", "--policy", "optimal", "--max-gap", 0.1, "--jobs", 1, "--json"
    )
    (instance,) = outcome.json["instances"]
    assert (outcome.status, outcome.json["passed"]) == (0, True)
    assert (instance["name"], instance["optimum"]) == ("three", 61.5)
    assert instance["hindsight_bound"] == {"value": 61.5, "ci95": None}
    assert instance["policies"][0].keys() == {"name", "cost", "gap_percent", "gap_to"}
    assert {(entry["setting"], entry["loss_percent"]) for entry in instance["pruning"]} == {
        ("offline", 0),
        ("online", 0),
    }
    gated = cli(
        "certify", DATA / "optima" / "tree-06.json", "--policy", "nn", "--max-gap", 1, "--jobs", 1, "--json"
    )
    assert (gated.status, gated.json["passed"]) == (1, False)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "nowhere.json"], "nowhere.json"),
        (["solve", "paper50"], "paper50: solving 50 dark nodes exactly needs 9.0 PB"),
        (["solve", "ieee13", "--out", "no/folder/best"], "does not exist"),
        (["evaluate", "ieee13", "--policy", "plannner"], 'Did you mean "planner"?'),
        (["evaluate", "ieee13", "--scenarios", "1"], "from 2 to"),
        (["evaluate", "paper50", "--policy", "ps", "--exact", "--routes"], "--routes"),
        (["evaluate", "three.json", "--scenario-file", "three.json"], "list of lists"),
        (["evaluate", "three.json", "--policy", "three.json"], "not a saved trnrp policy"),
        (["solve", "three.json", "--out", "./three.json"], "is an input of this command"),
        (["evaluate", "three.json", "--report", "three.json"], "is an input of this command"),
        (["certify", "--max-gap", "nan"], "not a number from 0 up"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, three, words, message):
    outcome = cli(*words)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_name_stays_text_in_the_terminal(cli):
    node = Node(id="[bold]x\x1b[2J", x=1, y=0, fault_probability=1, repair_time=0)
    save_instance(three_nodes(nodes=[node]), "odd.json")
    assert r"First stop: [bold]x\x1b[2J" in cli("solve", "odd.json").out


def test_what_is_assumed_of_a_node_table_is_a_plain_note(cli):
    Path("nodes.csv").write_text("id,parent,x,y,fault_probability,repair_time\na,,0,0,1,2\nb,a,3,4,0.5,2\n")
    outcome = cli("solve", "nodes.csv", "--json")
    assert outcome.json["expected_cost"] == 2 * 2 + 0.5 * 7
    assert {line.split(": ")[0] for line in outcome.err.splitlines()} == {"note"}


def test_help_loads_no_solver():
    script = (
        "import sys; from trnrp.commands.main import COMMANDS, build_parser; build_parser(COMMANDS); "
        "print({'numpy', 'numba', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_json(cli, command):
    outcome = cli(command, "--help")
    assert outcome.status == 0
    assert "--json" in outcome.out


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_in_a_worker_exits_130_without_a_traceback(tmp_path):
    interrupt = OWN_POLICY.replace(
        "        return",
        "        import os, signal, time\n"
        "        time.sleep(0.01)\n"
        "        if os.getpid() != os.getpgid(0):\n"
        f"            os.killpg(0, {int(signal.SIGINT)})\n"
        "            time.sleep(30)\n"
        "        return",
    )
    (tmp_path / "mine.py").write_text(interrupt)
    words = ["evaluate", "ieee13", "--policy", "mine.py:Deepest", "--jobs", "2"]
    result = subprocess.run(
        [*CLI, *words], cwd=tmp_path, capture_output=True, text=True, start_new_session=True, timeout=120
    )
    assert result.returncode == 130
    assert "Traceback" not in result.stderr
