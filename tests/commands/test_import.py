import shlex

import pytest

from tests.importers.gis.layers import feature, geojson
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


def street(*ends):
    return feature("LineString", [[-73.2 + x / 1000, 44.5 + y / 1000] for x, y in ends])


def test_a_western_source_is_a_position_and_gaps_are_listed(cli, tmp_path):
    geojson(tmp_path, [street((0, 0), (0, 1)), street((0, 1.1), (1, 2))], crs=None)
    words = (
        "import",
        "net.geojson",
        "--source",
        "-73.2,44.5",
        *VALUES,
        "--inspection-time",
        3,
        "--out",
        "a.json",
    )
    assert '11.1 m at -73.2,44.50105, from "net-1.end" to "net-2.start", cuts off 2 nodes' in cli(*words).out
    found = cli(*words, "--json").json
    assert (found["pieces"], found["gaps"][0]["width"]) == (1, pytest.approx(11.12, abs=0.01))
    assert load_instance("a.json").inspection_time == 3


def test_the_picture_shows_the_loop_that_stops_an_import(cli, tmp_path):
    pytest.importorskip("matplotlib")
    geojson(tmp_path, [street((0, 0), (0, 1)), street((0, 1), (1, 1)), street((1, 1), (0, 0))], crs=None)
    result = cli("import", "net.geojson", "--source", "net-3.end", "--out", "a.json", "--plot", "a.svg")
    assert (result.status, (tmp_path / "a.json").exists()) == (2, False)
    assert "A: loop" in (tmp_path / "a.svg").read_text()


def test_two_columns_for_one_field_are_refused(cli, tmp_path):
    write(tmp_path, "nodes.csv", NODES)
    result = cli("import", "nodes.csv", "--column", "kw=x", "--column", "kw=y", "--out", "a.json")
    assert (result.status, 'both "x" and "y"' in result.err) == (2, True)


def test_a_layer_is_not_written_over(cli, tmp_path):
    geojson(tmp_path, [street((0, 0), (0, 1))], "lines.json", None)
    assert cli("import", ".", "--source", "-73.2,44.5", *VALUES, "--out", "lines.json").status == 2
    assert "FeatureCollection" in (tmp_path / "lines.json").read_text()
