from dataclasses import replace
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support import random_instance, three_nodes
from trnrp.instances.file import save_instance
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance, Node, Units
from trnrp.model.travel import GreatCircle, StraightLine, TravelMatrix
from trnrp.report.crew_colours import crew_colour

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
    outcome = cli(
        "plot", "ieee13", "--kind", "learning", "--policy", "table.npz", "--time-limit", 5, "--out", "a.png"
    )
    assert (outcome.status, "--time-limit is not used" in outcome.err) == (0, True)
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
    outcome = cli("plot", "grid", "--out", "a.png", "--seed", 1, "--meters", "m.txt", "--json")
    assert outcome.json["kind"] == "experiment"
    assert [line.split()[1] for line in outcome.err.splitlines()] == ["--meters", "--seed"]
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
        (["--out", "a.png", "--crews", 0], "from 1 to 1,000"),
        (["--out", "a.png", "--crews", "1,2,3"], "evaluate --crews 1,2,3 --plot"),
        (["--out", "a.png", "--crews", 2, "--kind", "learning"], "--kind network or curves"),
        (["--out", "a.png", "--crews", 2, "--policy", "sa3"], "one crew"),
    ],
)
def test_bad_input_is_refused(cli, words, reason):
    outcome = cli("plot", "ieee13", *words)
    assert (outcome.status, reason in outcome.err) == (2, True)


def test_a_seed_that_draws_no_storm_gets_a_note(cli):
    assert "--seed is not used" in cli("plot", "ieee13", "--seed", 0, "--out", "a.svg").err
    assert cli("plot", "ieee13", "--seed", 0, "--policy", "ps", "--out", "a.svg").err == ""


@pytest.mark.parametrize(
    "words", [[], ["--policy", "ps"], ["--crews", "crews.csv"], ["--kind", "curves", "--scenarios", 2]]
)
def test_control_characters_in_any_name_or_unit_leave_a_sound_svg(cli, words):
    odd = "\x01\x1b\uffff"
    source, a, b = three_nodes().nodes
    units = Units(time=f"t{odd}", weight=f"w{odd}", distance=f"d{odd}")
    save_instance(three_nodes(nodes=[source, a, replace(b, id=odd)], name=odd, units=units), "odd.json")
    Path("crews.csv").write_text("crew,start\nNorth\x1b,a\nSouth,\n")
    outcome = cli("plot", "odd.json", *words, *["--policy", "ps"] * bool(words), "--out", "a.svg")
    assert (outcome.status, outcome.err) == (0, "")
    ElementTree.parse("a.svg")
    assert r"w\x01\x1b\uffff" in Path("a.svg").read_text(encoding="utf-8")


def area_under(line):
    times, dark = map(np.asarray, line.get_data())
    return np.diff(times) @ dark[:-1]


@pytest.mark.parametrize("crews", [[], ["--crews", 1], ["--crews", 2]])
def test_the_area_under_the_line_is_the_cost_with_priorities_too(cli, drawn, crews):
    source, a, b = three_nodes().nodes
    save_instance(three_nodes(nodes=[source, a, replace(b, priority=5)]), "three.json")
    cli("plot", "three.json", *crews, "--policy", "ps", "--faults", "all", "--out", "a.svg")
    # Service reaches a and b at 5 and 10 with one crew, and at 4 and 8 with two.
    cost = 12 * 4 + 20 * 8 if 2 in crews else 12 * 5 + 20 * 10
    assert area_under(drawn[0].axes[-1].lines[0]) == cost
    assert any(text.endswith(f"final cost {cost}") for text in texts(drawn[0]))
    assert any("weighted by priority" in text for text in texts(drawn[0]))


def bars(timeline, task):
    """Each bar's crew, start and end."""
    [drawn] = [each for each in timeline.collections if each.get_gid() == task]
    corners = [path.vertices[:4] for path in drawn.get_paths()]
    return sorted((round(xy[:, 1].mean()), xy[0, 0], round(xy[1, 0], 1)) for xy in corners)


def test_each_crew_has_its_colour_on_the_map_and_its_row_in_the_timeline(cli, drawn):
    save_instance(three_nodes(), "three.json")
    Path("crews.csv").write_text("crew,start,ready at\nNorth,,0\nSouth,b,1\n")
    cli("plot", "three.json", "--crews", "crews.csv", "--policy", "ps", "--faults", "all", "--out", "a.svg")
    map_, timeline, _ = drawn[0].axes
    assert [text.get_text() for text in timeline.get_yticklabels()] == ["North", "South"]
    assert bars(timeline, "driving") == [(0, 0, 1), (0, 2, 5), (1, 1, 3)]
    assert bars(timeline, "repairing") == [(0, 1, 2), (0, 5, 8), (1, 3, 5)]
    assert bars(timeline, "waiting") == [(1, 5, 8)]
    squares = {line.get_mfc(): len(line.get_xdata()) for line in map_.lines if line.get_marker() == "s"}
    assert squares == {crew_colour(0): 2, crew_colour(1): 1}
    assert {"A crew's start", "Crews' time: 40% driving, 40% repairing, 20% waiting"} <= set(texts(drawn[0]))


def test_a_part_of_a_fleets_storm_shows_what_was_known_and_under_way(cli, drawn):
    save_instance(three_nodes(), "three.json")
    cli(
        "plot",
        "three.json",
        "--crews",
        2,
        "--policy",
        "ps",
        "--faults",
        "all",
        "--stops",
        1,
        "--out",
        "a.svg",
    )
    shown = set(texts(drawn[0]))
    assert {"1 repair in 1 stop, to time 2; final cost 80", "Known fault", "Stop under way"} <= shown


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (three_nodes(outage=[]), ["--crews", 2]),
        (three_nodes(), ["--crews", 2, "--stops", 0]),
        (generate(1, 0.5, 0), ["--crews", 1000]),
        (generate(150, 0.4, 1), ["--crews", 12]),
    ],
)
def test_fleets_at_the_edges_are_drawn_without_a_warning(cli, recwarn, instance, words):
    save_instance(instance, "edge.json")
    outcome = cli("plot", "edge.json", *words, "--policy", "scout", "--out", "a.svg")
    assert (outcome.status, outcome.err, recwarn.list) == (0, "", [])


def test_a_fleets_curves_are_those_of_evaluate(cli, drawn):
    words = ["ieee13", "--crews", 3, "--policy", "scout", "--scenarios", 20]
    cli("plot", *words, "--kind", "curves", "--out", "a.svg")
    cost = cli("evaluate", *words, "--jobs", 1, "--json").json["policies"][0]["cost"]["value"]
    assert f"scout: cost {cost:.4g} customer-minutes" in texts(drawn[0])
    assert any(text.endswith("20 storms with 3 crews") for text in texts(drawn[0]))


def chain(points, travel, distance=None):
    nodes = [
        Node(id=str(k), parent=str(k - 1) if k else None, x=x, y=y, fault_probability=0.01, repair_time=1)
        for k, (x, y) in enumerate(points)
    ]
    return Instance(nodes, points[0], travel, units=Units(distance=distance))


@pytest.mark.parametrize(
    ("east", "travel", "unit", "words", "share"),
    [
        ((0, 3000), StraightLine(), "m", "500 m", 1 / 6),
        ((0, 52800), StraightLine(), "feet", "2 mi", 1 / 5),
        ((10, 11), GreatCircle(), None, "10 km; north is up", 10 / 55.597),  # a degree at 60° north
    ],
)
def test_the_scale_bar_is_to_scale(cli, drawn, east, travel, unit, words, share):
    save_instance(chain([(x, 60) for x in np.linspace(*east, 100).tolist()], travel, unit), "line.json")
    cli("plot", "line.json", "--out", "a.svg")
    [bar] = [line for line in drawn[0].axes[0].lines if line.get_gid() == "scale"]
    assert words in texts(drawn[0])
    assert np.ptp(bar.get_xdata()) == pytest.approx(share, rel=0.01)


def test_a_node_without_coordinates_leaves_the_scale_as_it_is(cli, drawn):
    points = [(None, None) if k == 7 else (30 * k, 0) for k in range(101)]
    save_instance(chain(points, TravelMatrix(1 - np.eye(102)), "m"), "line.json")
    cli("plot", "line.json", "--out", "a.svg")
    assert "500 m" in texts(drawn[0])


def test_stops_at_one_place_keep_their_numbers_apart_and_the_map_its_size(cli, drawn):
    save_instance(
        chain([(max(0, k - 10), k % 2 * (k > 10) * 30) for k in range(100)], StraightLine()), "c.json"
    )
    cli("plot", "c.json", "--policy", "greedy", "--faults", "1,2,3,4,5,11,50", "--out", "a.svg")
    axes = drawn[0].axes[0]
    numbers = [text.get_window_extent() for text in axes.texts if text.get_text().isdigit()]
    assert len(numbers) == 8
    assert not any(one.overlaps(other) for one, other in combinations(numbers, 2))
    assert np.ptp(axes.get_xlim()) < 1.5
