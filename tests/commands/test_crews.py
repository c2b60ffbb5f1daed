from pathlib import Path

import pytest

from tests.support import DATA, three_nodes
from trnrp import Crew, InputError, Units, save_instance
from trnrp.instances.crews import load_crews

TREE, LATE = DATA / "crews" / "tree-6.json", DATA / "crews" / "late-crew.csv"


def test_solve_gives_each_crews_first_stop(cli):
    answer = cli("solve", TREE, "--crews", LATE, "--json").json
    assert answer["expected_cost"] == pytest.approx(47.132540601, abs=1e-8)
    assert (answer["crews"], answer["first_stops"]) == (["A", "B"], ["1", None])
    assert "Crew B is not ready until 2.5." in cli("solve", TREE, "--crews", LATE).out
    alone = cli("solve", "paper20", "--json").json
    assert alone.items() <= cli("solve", "paper20", "--crews", 1, "--json").json.items()


@pytest.mark.parametrize(
    "command", ["solve", "evaluate", "certify", "offline --faults all", "plot --out x.svg"]
)
@pytest.mark.parametrize(
    ("crews", "cause"),
    [
        ("0", "0 crews"),
        ("1001", "from 1 to 1,000"),
        ("nowhere.csv", "neither a number of crews nor a file"),
        ("crew,start\n", "no rows"),
        ("crew,start\nA,44\n", '"44", which is not a node'),
        ("crew\nA\nA\n", 'two crews have the name "A"'),
        ("crew,ready at\nA,-1\n", "cannot be negative"),
        ("crew\n" + "".join(f"c{number}\n" for number in range(1001)), "1,001 crews"),
    ],
    ids=range(8),
)
def test_bad_crews_are_refused_with_their_cause(cli, command, crews, cause):
    if "\n" in crews:
        Path("crews.csv").write_text(crews)
    name, *flags = command.split()
    refusal = cli(name, TREE, *flags, "--crews", "crews.csv" if "\n" in crews else crews)
    assert refusal.status == 2
    assert cause in " ".join(refusal.err.split())


@pytest.mark.parametrize("flags", [["--out", "policy"], ["--pruning", "known-faults"]])
def test_solve_refuses_what_is_for_one_crew(cli, flags):
    refusal = cli("solve", TREE, "--crews", 2, *flags)
    assert (refusal.status, flags[0] in refusal.err) == (2, True)


def test_a_policy_for_one_crew_is_refused_for_several_and_the_other_way_round(cli):
    save_instance(three_nodes(), "three.json")
    cli("solve", "three.json", "--out", "saved")
    Path("own.py").write_text(
        "import trnrp\n"
        "class Alone(trnrp.Policy):\n"
        "    def next_stop(self, state): return min(state.known_faults)\n"
        "class Fleet(trnrp.FleetPolicy):\n"
        "    def orders(self, state): return dict(zip(state.free, state.stops))\n"
    )
    play = ["evaluate", "three.json", "--scenarios", 2, "--policy"]
    for policy in ("saved", "snrr", "own.py:Alone"):
        assert "directs one crew, and there are 2" in cli(*play, policy, "--crews", 2).err
    for policy in ("scout", "own.py:Fleet"):
        assert "is a policy for a fleet" in cli(*play, policy).err
    for policy, crews in (("saved", 1), ("own.py:Alone", 1), ("own.py:Fleet", 2)):
        assert cli(*play, policy, "--crews", crews).status == 0


@pytest.mark.parametrize(
    "saved",
    [
        b"crew,start,ready at\nNorth,,0\n2,a,90\n",
        "Roster\n\nTeam;Base;Available from (h)\r\nNorth;Depot;\r\n2.0;A;1,5\r\n".encode("utf-16"),
        b"\xef\xbb\xbfReady_At\tCrew Name\tStart Node\n0\tNorth\tdepot\n1.5 h\t2\t a \n\n",
    ],
)
@pytest.mark.filterwarnings("ignore::trnrp.instances.assumptions.Assumption")
def test_the_table_is_read_as_people_save_it(tmp_path, saved):
    (path := tmp_path / "crews.csv").write_bytes(saved)
    assert load_crews(path, three_nodes(units=Units("minutes"))) == (Crew("North"), Crew("2", "a", 90))


def test_hours_cannot_be_converted_for_an_instance_without_a_unit_of_time(tmp_path):
    (path := tmp_path / "crews.csv").write_text("crew,ready at (h)\nA,1\n")
    with pytest.raises(InputError, match="no unit of time"):
        load_crews(path, three_nodes())
