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


@pytest.mark.parametrize(("solver", "named"), [("auto", "search"), ("mip", "mip")])
def test_crews_get_a_route_each(cli, three, tmp_path, solver, named):
    (tmp_path / "crews.csv").write_text("crew,start,ready at\nNorth,,0\nSouth,b,1\nLate,,99\n")
    found = cli(
        "offline", three, "--faults", "all", "--crews", "crews.csv", "--solver", solver, "--json"
    ).json
    assert found == {
        "cost": 80,
        "lower_bound": 80,
        "proven": True,
        "crews": ["North", "South", "Late"],
        "routes": [["sub", "a"], ["b"], []],
        "solver": named,
    }
    said = cli("offline", three, "--faults", "all", "--crews", "crews.csv", "--solver", solver).out
    assert "Crew North: sub -> a\nCrew South: b\nCrew Late: not needed\nCost: 80\nProven optimal" in said


def test_one_crew_has_the_keys_of_several(cli, three):
    found = cli("offline", three, "--faults", "all", "--crews", "1", "--solver", "dp", "--json").json
    assert (found["routes"], found["cost"], found["solver"]) == ([["sub", "a", "b"]], 100, "dp")


def test_unproven_routes_come_with_their_gap(cli):
    said = cli("offline", "paper30", "--faults", "all", "--crews", "3", "--solver", "heuristic").out
    assert "Not proven optimal: the routes cost at most" in said


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_the_written_model_of_crews_has_their_optimum(cli, three, tmp_path, name):
    import highspy

    found = cli("offline", three, "--faults", "all", "--crews", "2", "--write-model", name, "--json").json
    assert 'place 4: the start of crew "2", which uses place 3' in (tmp_path / name).read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(found["cost"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--crews", "0"], "0 crews"),
        (["--crews", "1001"], "from 1 to 1,000"),
        (["--crews", "missing.csv"], "neither a number of crews nor a file"),
        (["--crews", "2", "--solver", "dp", "--write-model", "m.lp"], "dp routes one crew"),
        (["--crews", "2", "--solver", "mip"], "limited to 30 faults"),
        (["--crews", "2", "--write-model", "model.txt"], ".lp or .mps"),
    ],
)
def test_bad_input_with_crews_gets_one_message(cli, tmp_path, words, message):
    refused = cli("offline", "paper50", "--faults", "all", *words)
    assert (refused.status, refused.out) == (2, "")
    assert message in refused.err
    assert not (tmp_path / "m.lp").exists()
