import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.dispatch.support import Field, feeder, names
from tests.support import random_instance
from trnrp.dispatch.activity import fleet_state
from trnrp.dispatch.entries import Report
from trnrp.dispatch.journal import ONE_CREW
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.session import Dispatch
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.runtime.errors import InputError


def told(instance, *reports):
    """What is known after these reports, through a journal."""
    with tempfile.TemporaryDirectory() as folder:
        dispatch = Dispatch.start(instance, Path(folder, "j"), "greedy")
        for report in reports:
            dispatch.record(**report)
        return known(dispatch.snapshot().scene)


def known(scene):
    belief = scene.belief
    return SimpleNamespace(
        instance=scene.instance,
        state=fleet_state(scene).seen_by(0),
        location=scene.crews[0].place,
        known_faults=belief.known_faults,
        covered_faults=belief.covered_faults,
        customers_dark=belief.customers_dark,
        notes=belief.notes,
        time=scene.time,
        cost=scene.cost,
    )


def faults(belief):
    return names(belief.instance, belief.known_faults)


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_reports_move_the_state_as_the_simulator_does(seed, tmp_path):
    instance, rng = random_instance(seed, 12), np.random.default_rng(seed)
    field, reports = Field(instance, sample_scenarios(State.start(instance), 1, seed)[0]), []
    dispatch = Dispatch.start(instance, tmp_path / "j", "greedy")
    while not field.storm.state.done:
        reports.append(field.visit(instance.ids[rng.choice(field.storm.state.stops)]))
        dispatch.record(**reports[-1])
        belief = known(dispatch.snapshot().scene)
        assert belief.state == field.storm.state
        assert (belief.time, belief.cost) == pytest.approx((field.storm.time, field.storm.cost))


@pytest.mark.parametrize(("fault", "time"), [(True, 5), (False, 3)])
def test_a_stop_at_a_hidden_node_clears_it_and_restores_nobody(fault, time):
    belief = told(feeder(), {"at": "a1", "fault": fault})
    assert (names(belief.instance, belief.state.visited), belief.customers_dark) == ({"a1"}, 70)
    assert (belief.time, belief.cost) == (time, 70 * time)


@pytest.mark.parametrize("still_dark", [("a1",), ("a2",), ("sub",)])
def test_saying_that_all_stayed_dark_at_a_hidden_node_adds_nothing(still_dark):
    instance = feeder()
    assert told(instance, {"at": "a1", "still_dark": still_dark}) == told(instance, {"at": "a1"})


def test_a_stop_at_a_node_with_service_only_moves_the_crew():
    belief = told(feeder("a"), {"at": "c", "fault": False})
    assert (belief.instance.ids[belief.location], faults(belief), belief.cost) == ("c", {"a"}, 7 * 30)


def test_nothing_found_at_a_known_fault_takes_no_repair_time():
    assert told(feeder("a"), {"at": "a", "fault": False}).state.done
    belief = told(feeder("a"), {"at": "a", "fault": False, "still_dark": ("a1",)})
    assert (faults(belief), belief.time) == ({"a1"}, 2)


def test_a_sound_node_that_stays_dark_moves_the_fault_upstream():
    belief = told(feeder("a1", "b"), {"at": "a1", "fault": False, "still_dark": ("a1",)})
    assert (faults(belief), names(belief.instance, belief.state.visited)) == ({"a", "b"}, {"a1"})
    assert not belief.covered_faults
    assert "upstream" in belief.notes[0]


def test_only_the_tops_of_what_is_still_dark_become_faults():
    assert faults(told(feeder(), {"at": "sub", "still_dark": ("a2", "a", "b1", "a")})) == {"a", "b1"}


def test_a_new_outage_apart_from_the_dark_areas_adds_one():
    belief = told(feeder("a"), {"new_outage": ("b",)})
    assert (faults(belief), names(belief.instance, belief.state.hidden)) == ({"a", "b"}, {"a1", "a2", "b1"})


def test_a_new_outage_inside_a_dark_area_tells_nothing():
    belief = told(feeder("a"), {"new_outage": ("a2",)})
    assert belief.state == State.start(belief.instance)
    assert belief.state.instance is belief.instance
    assert "changes nothing" in belief.notes[0]


def test_under_a_new_outage_known_faults_stay_certain_and_repairs_stay_done():
    instance, story = feeder("a", "b1"), [{"at": "a", "still_dark": ("a2",)}, {"new_outage": ("sub",)}]
    state = told(instance, *story).state
    assert (names(instance, state.known_faults), names(instance, state.visited)) == ({"sub"}, {"a"})
    assert names(instance, np.flatnonzero(state.instance.fault_probability == 1)) == {"a2", "b1"}

    belief = told(instance, *story, {"at": "sub", "still_dark": ("b",)})
    assert (faults(belief), names(instance, belief.covered_faults)) == ({"a2", "b"}, {"b1"})
    assert faults(told(instance, *story, {"at": "b1"}, {"at": "sub"})) == {"a2"}


def test_a_repaired_node_can_fail_again():
    belief = told(feeder("a"), {"at": "a"}, {"new_outage": ("a",)})
    assert (faults(belief), belief.state.visited) == ({"a"}, set())


def test_an_outage_costs_from_the_moment_that_it_is_reported():
    belief = told(feeder("a"), {"new_outage": ("c",), "elapsed": 4}, {"at": "a", "elapsed": 10})
    assert (belief.time, belief.cost) == (10, 4 * 30 + 6 * 40)
    assert told(feeder("a"), {"new_outage": ("c",), "elapsed": 9}, {"at": "a"}).time == 9


@pytest.mark.parametrize(
    ("outage", "story", "reason"),
    [
        ("a", [{"at": "c"}], "has service, so it cannot be faulty"),
        ("a", [{"at": "a"}, {"at": "a"}], "already repaired"),
        ("a", [{"at": "a1"}, {"at": "a1"}], "already repaired"),
        ("a", [{"at": "c", "fault": False, "still_dark": ("b",)}], "cannot have stayed dark"),
        ("a", [{"at": "a", "still_dark": ("b",)}], "is not below"),
        ("a", [{"at": "a", "still_dark": ("a",)}], "cannot be still dark"),
        ("a", [{"at": "a1"}, {"at": "a", "still_dark": ("a1",)}], "already repaired"),
        ("a", [{"at": "a1", "fault": False}, {"at": "a", "still_dark": ("a1",)}], "found sound"),
        ("sub", [{"at": "a", "still_dark": ("a2",)}], "stays dark whatever"),
        ("sub", [{"at": "sub", "fault": False, "still_dark": ("sub",)}], "live supply"),
        (
            "sub",
            [{"at": "sub", "still_dark": ("a1",)}, {"at": "a1", "fault": False, "still_dark": ("a1",)}],
            "had service",
        ),
        ("a", [{"at": "a11"}], 'Did you mean "a1"'),
        ("a", [{}], "nothing to record"),
        ("a", [{"still_dark": ("a1",)}], "--at"),
        ("a", [{"at": "a", "elapsed": float("nan")}], "elapsed time"),
        ("a", [{"new_outage": ("c",), "elapsed": 4}, {"at": "a", "elapsed": 3}], "already 4 after"),
    ],
)
def test_what_cannot_be_true_is_refused_with_the_reason(outage, story, reason):
    told(feeder(outage), *story[:-1])
    with pytest.raises(InputError, match=reason):
        told(feeder(outage), *story)


@pytest.mark.parametrize("seed", range(10))
def test_any_run_of_accepted_reports_leaves_a_state_of_the_model(seed):
    instance, rng = random_instance(seed, 10), np.random.default_rng(seed)
    scene, accepted = Scene.start(instance, ONE_CREW, None), 0

    def some(chance):
        return tuple(name for name in instance.ids if rng.random() < chance)

    for _ in range(300):
        report = Report(str(rng.choice(instance.ids)), rng.random() < 0.6, some(0.06), some(0.03), 1.0)
        try:
            scene = scene.after(report)
        except InputError:
            continue
        accepted += 1
        belief = known(scene)
        state = belief.state
        assert set(instance.tree.tops(state.known_faults)) == state.known_faults
        assert not state.visited & state.known_faults
        assert belief.covered_faults <= state.hidden
    assert accepted > 50
