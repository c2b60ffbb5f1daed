from dataclasses import replace
from xml.etree import ElementTree

import pytest

from tests.support import random_instance, three_nodes
from trnrp.instances.file import save_instance
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance

matplotlib_figure = pytest.importorskip("matplotlib.figure")


@pytest.fixture
def drawn(monkeypatch):
    """The figures that get saved."""
    figures, save = [], matplotlib_figure.Figure.savefig

    def keep(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(matplotlib_figure.Figure, "savefig", keep)
    return figures


def texts(figure):
    return [text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text"))]


@pytest.mark.parametrize(
    ("name", "opening"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.PDF", b"%PDF")]
)
def test_the_name_decides_the_format(cli, tmp_path, name, opening):
    assert cli("plot", "ieee13", "--out", name, "--json").json == {"kind": "network", "out": name}
    assert (tmp_path / name).read_bytes().startswith(opening)


def test_a_route_is_numbered_and_costed(cli, drawn):
    save_instance(three_nodes(), "three.json")
    assert cli("plot", "three.json", "--policy", "ps", "--faults", "all", "--out", "a.png").status == 0
    assert {"1", "2", "3", "3 stops; final cost 100"} <= set(texts(drawn[0]))


def test_a_part_of_a_route_shows_what_was_known_then(cli, drawn):
    cli("plot", "ieee13", "--policy", "ps", "--faults", "671", "--stops", 1, "--out", "a.png")
    assert {"671", "Known fault", "Dark line", "Live line"} <= set(texts(drawn[0]))


def test_a_long_route_on_a_large_network_is_shaded_not_numbered(cli, drawn):
    save_instance(generate(600, 0.2, 1), "large.json")
    cli("plot", "large.json", "--policy", "greedy", "--out", "a.png")
    assert "Route, by stop number" in texts(drawn[0])


def test_without_coordinates_the_tree_is_laid_out_and_names_stay_text(cli, drawn, tmp_path):
    instance = random_instance(1, 6, matrix=True)
    nodes = [replace(node, x=None, y=None) for node in instance.nodes]
    save_instance(Instance(nodes, None, instance.travel, r"$\oops{$ <script>"), "matrix.json")
    assert cli("plot", "matrix.json", "--out", "a.svg").status == 0
    assert any("Schematic" in text for text in texts(drawn[0]))
    assert not [part for part in ElementTree.parse(tmp_path / "a.svg").iter() if "script" in part.tag]


def test_curves_rise_from_none_to_all(cli, drawn):
    cli(
        "plot",
        "ieee13",
        "--kind",
        "curves",
        "--policy",
        "ps",
        "--policy",
        "nn",
        "--scenarios",
        20,
        "--out",
        "a.png",
    )
    assert [(line.get_ydata()[0], line.get_ydata()[-1]) for line in drawn[0].axes[0].lines] == [(0, 100)] * 2


def test_a_learning_curve_stands_against_the_optimum(cli, drawn):
    cli("train", "ieee13", "--method", "snrr", "--episodes", 500, "--out", "table.npz")
    assert cli("plot", "ieee13", "--kind", "learning", "--policy", "table.npz", "--out", "a.png").status == 0
    curve, optimum = drawn[0].axes[0].lines
    assert curve.get_xdata()[-1] == 500
    assert optimum.get_ydata()[0] == pytest.approx(cli("solve", "ieee13", "--json").json["expected_cost"])


def test_an_experiments_folder_gives_its_gaps(cli, drawn):
    from trnrp.experiment.folder import read_experiment

    cell = ["--nodes", 8, "--fault-probability", 0.5, "--repair-time", 0, "--rewired-share", 0]
    cli(
        "experiment",
        *cell,
        "--policy",
        "ps",
        "--policy",
        "nn",
        "--scenarios",
        20,
        "--jobs",
        1,
        "--out",
        "grid",
    )
    assert cli("plot", "grid", "--out", "a.png", "--json").json["kind"] == "experiment"
    shown = [float(text.get_text()) for text in drawn[0].axes[0].texts]
    assert shown == pytest.approx([row.gap_percent for row in read_experiment("grid")], abs=0.06)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--out", "a.gif"], ".png, .svg or .pdf"),
        (["--out", "nowhere/a.png"], "does not exist"),
        (["--out", "a.png", "--stops", 2], "--policy"),
        (["--out", "a.png", "--scenarios", 20], "--kind curves"),
        (["--out", "a.png", "--kind", "learning", "--policy", "ps"], "does not learn"),
        (["--out", "a.png", "--kind", "experiment"], "no finished cell"),
    ],
)
def test_bad_input_is_refused(cli, words, reason):
    outcome = cli("plot", "ieee13", *words)
    assert (outcome.status, reason in outcome.err) == (2, True)
