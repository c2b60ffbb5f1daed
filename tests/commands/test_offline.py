import pytest

from tests.support import DATA, three_nodes
from trnrp.instances.file import save_instance


@pytest.fixture
def three(tmp_path):
    save_instance(three_nodes(), tmp_path / "three.json")
    return "three.json"


@pytest.mark.parametrize("solver", ["auto", "dp", "mip"])
def test_json_gives_the_route_by_id_with_its_proof(cli, three, solver):
    found = cli("offline", three, "--faults", "all", "--solver", solver, "--json").json
    assert found == {
        "cost": 100,
        "lower_bound": 100,
        "proven": True,
        "route": ["sub", "a", "b"],
        "solver": "mip" if solver == "mip" else "dp",
    }


def test_a_known_fault_is_repaired_listed_or_not(cli, three):
    found = cli("offline", three, "--faults", "b", "--json").json
    assert (found["route"], found["cost"]) == (["sub", "b"], 12 * 2 + 4 * 8)


def test_an_outage_list_narrows_the_faults(cli, three, tmp_path):
    (tmp_path / "dark.txt").write_text("b\n")
    assert cli("offline", three, "--faults", "all", "--outages", "dark.txt", "--json").json["route"] == ["b"]
    refused = cli("offline", three, "--faults", "a", "--outages", "dark.txt")
    assert refused.status == 2
    assert '--faults: node "a" has service' in refused.err


def test_a_proof_is_claimed_only_when_there_is_one(cli):
    instance = DATA / "optima" / "deep-20-p25-s0.json"
    proven = cli("offline", instance, "--faults", "all").out
    assert "Cost: 378.80" in proven
    assert "Proven optimal by the labelling search." in proven
    unproven = cli("offline", instance, "--faults", "all", "--solver", "heuristic").out
    assert "Lower bound" in unproven
    assert "Not proven optimal: the route costs at most" in unproven


def test_the_model_is_written_beside_the_answer(cli, three, tmp_path):
    assert cli("offline", three, "--faults", "all", "--write-model", "m.lp", "--json").json["cost"] == 100
    assert 'place 1: node "a"' in (tmp_path / "m.lp").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--faults", "99"], '--faults: there is no node "99"'),
        (["--faults", "all", "--solver", "mip"], "limited to 30 faults"),
        (["--faults", "all", "--solver", "dp"], "Use the solver auto"),
        (["--faults", "all", "--write-model", "model.txt"], ".lp or .mps"),
        (["--faults", "all", "--write-model", "missing/model.lp"], "does not exist"),
        (["--faults", "all", "--time-limit", "0"], "not a number above 0"),
    ],
)
def test_bad_input_gets_one_message(cli, words, message):
    refused = cli("offline", "paper50", *words)
    assert (refused.status, refused.out) == (2, "")
    assert message in refused.err
