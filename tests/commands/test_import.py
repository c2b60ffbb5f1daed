import shlex

import pytest

from tests.instances.samples import NODES, write
from trnrp.importers.load import load_instance

RING = "from,to,length_km\na,b,1\nb,c,1\nc,a,1\nx,y,1\n"
VALUES = ("--fault-probability", 0.2, "--repair-time", 30)


def test_import_says_what_it_found_and_assumed_and_what_to_run_next(cli, tmp_path):
    write(tmp_path, "nodes.csv", NODES)
    status, out, err = cli("import", "nodes.csv", "--coordinate-unit", "m", "--out", "my feeder.json")
    assert (status, err) == (0, "")
    for words in (
        "4 nodes, depth 2",
        "1,415 customers",
        "customer-minutes",
        "30 km/h",
        'at the source "sub"',
    ):
        assert words in out
    advice = next(line for line in out.splitlines() if line.startswith("  trnrp"))
    assert shlex.split(advice) == ["trnrp", "certify", "my feeder.json"]
    assert load_instance("my feeder.json").travel.speed == 500


def test_json_lists_what_was_cut_and_left_out(cli, tmp_path):
    write(tmp_path, "ring.csv", RING)
    found = cli(
        "import", "ring.csv", "--source", "a", "--break-loops", *VALUES, "--out", "a.json", "--json"
    ).json
    assert (found["nodes"], found["depth"], found["sources"], found["unconnected"]) == (
        3,
        1,
        ["a"],
        ["x", "y"],
    )
    assert found["cut"] == [{"element": "b–c", "from": "b", "to": "c"}]
    assert any("along the lines" in sentence for sentence in found["assumptions"])


def test_a_depot_may_be_a_point_with_negative_coordinates(cli, tmp_path):
    write(tmp_path, "nodes.csv", NODES)
    assert cli("import", "nodes.csv", "--depot-at", -3.5, -4, "--out", "a.json").status == 0
    assert load_instance("a.json").depot_position == (-3.5, -4)


@pytest.mark.parametrize(("flag", "outage"), [("--outages", ("b",)), ("--meters", ("fuse",))])
def test_an_outage_is_kept_in_the_instance(cli, tmp_path, flag, outage):
    write(tmp_path, "nodes.csv", "id,parent,x,y,customers\na,,0,0,1\nfuse,a,0,1,0\nb,fuse,1,1,5")
    write(tmp_path, "dark.txt", "b")
    assert cli("import", "nodes.csv", *VALUES, flag, "dark.txt", "--out", "a.json").status == 0
    assert load_instance("a.json").outage == outage


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("ring.csv", "--source", "a", *VALUES, "--out", "a.json"), "--break-loops"),
        (("ring.csv", "--source", "x", "--out", "a.json"), "--fault-probability"),
        (("ring.csv", "--source", "x", *VALUES, "--out", "ring.csv"), "is an input"),
        (("absent.dss", *VALUES, "--out", "a.json"), "absent.dss: cannot be read"),
        (("net.p", *VALUES, "--out", "a.json"), "pandapower.to_json"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, words, message):
    write(tmp_path, "ring.csv", RING)
    status, out, err = cli("import", *words)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
    assert [path.read_text() for path in tmp_path.iterdir()] == [RING]


def test_names_stay_text_in_the_terminal(cli, tmp_path):
    write(tmp_path, "nodes.csv", NODES.replace("sub", "\x1b[31m[bold]sub"))
    out = cli("import", "nodes.csv", "--out", "a.json").out
    assert "\x1b" not in out
    assert "[bold]sub" in out
