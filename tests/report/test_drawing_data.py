from dataclasses import replace

import numpy as np
import pytest

from tests.support import random_instance, three_nodes
from trnrp.heuristics.baselines import NearestNeighbour
from trnrp.instances.examples import ieee13
from trnrp.model.instance import Instance
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.model.travel import GreatCircle, TravelMatrix
from trnrp.report.curves import evaluation_curves
from trnrp.report.layout import layout_of
from trnrp.report.replay import FAULT, run_frames
from trnrp.report.wording import brief
from trnrp.study.evaluate import evaluate


def least_distance(points):
    return (np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))).min()


def test_nodes_at_one_place_are_drawn_apart():
    assert least_distance(layout_of(ieee13()).points) > 0.04


@pytest.mark.parametrize("size", [1, 2, 100])
def test_a_tree_without_coordinates_hangs_from_its_sources(size):
    instance = random_instance(1, size, matrix=True)
    nodes = [replace(node, x=None, y=None) for node in instance.nodes]
    points, schematic = layout_of(Instance(nodes, None, instance.travel))
    fed = np.flatnonzero(instance.parent >= 0)
    assert schematic
    assert least_distance(points) > 0
    assert (points[fed, 1] < points[instance.parent[fed], 1]).all()


def test_a_few_nodes_without_coordinates_leave_the_map_a_map():
    whole = ieee13()
    nodes = [replace(node, x=None, y=None) if node.id in ("650", "634") else node for node in whole.nodes]
    times = whole.geometry.times(np.arange(14), np.arange(14))
    points, schematic = layout_of(Instance(nodes, whole.depot_position, TravelMatrix(times)))
    assert not schematic
    assert np.linalg.norm(points[whole.index("650")] - points[whole.index("632")]) < 0.1


def test_a_feeder_across_the_date_line_stays_whole():
    def at(west):
        longitudes = [(west + 0.01 * step + 180) % 360 - 180 for step in range(3)]
        nodes = [replace(node, x=x, y=-16.8) for node, x in zip(three_nodes().nodes, longitudes, strict=True)]
        return layout_of(Instance(nodes, (west, -16.81), GreatCircle(1.0))).points

    assert at(179.995) == pytest.approx(at(20.0), abs=1e-6)


def test_the_area_above_a_curve_is_caidi():
    evaluation = evaluate(three_nodes(), ["ps"], scenarios=50, jobs=1)
    [curve] = evaluation_curves(evaluation)
    area = np.trapezoid(1 - curve.mean / 100, curve.times)
    assert area == pytest.approx(evaluation.best.caidi.value, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_frames_show_the_known_faults_and_no_other(seed):
    start = State.start(random_instance(seed, 15))
    run, marks = simulate(NearestNeighbour(), start, sample_scenarios(start, 1, seed)[0]), {}
    frames = run_frames(run)
    for frame, state in zip(frames, [start, *(visit.state for visit in run.visits)], strict=True):
        marks.update(frame.marks)
        assert {node for node, mark in marks.items() if mark == FAULT} == state.known_faults
    assert frames[-1].cost == pytest.approx(run.cost)


def test_brief_numbers():
    values = [0, 100, 1.5, 11.9643, 123456.7, -0.012345]
    assert list(map(brief, values)) == ["0", "100", "1.5", "11.96", "123,457", "-0.01235"]
