"""Meters, areas that come back, and switching."""

import numpy as np
import pytest

from tests.dispatch.support import feeder, street
from tests.support import random_instance
from trnrp.dispatch.session import Dispatch
from trnrp.runtime.errors import InputError

HOUSES = ["h1", "h2", "h3", "h4"]


@pytest.fixture
def start(tmp_path):
    return lambda instance, policy="greedy", **more: Dispatch.start(instance, tmp_path / "j", policy, **more)


def tops(dispatch):
    return {area.top for area in dispatch.snapshot().situation().areas}


def test_four_dark_houses_point_to_their_transformer(start):
    dispatch = start(street(), "planner")
    receipt = dispatch.record("fuse", meters_out=HOUSES)
    assert (receipt.customers_restored_now, tops(dispatch)) == (5, {"xfmr"})
    assert dispatch.status(scenarios=20).areas[0].median == pytest.approx(45.18)
    assert dispatch.record("xfmr").customers_dark == 0


def test_status_and_record_agree_on_what_the_crew_did_meanwhile(start):
    dispatch = start(street(), "planner")
    dispatch.record("fuse", still_dark=["xfmr"])
    dispatch.record(new_outage=["h1"], elapsed=44)
    status = dispatch.status(scenarios=20)
    assert status.time + status.areas[0].median == pytest.approx(90.18)
    assert dispatch.record("xfmr").time == pytest.approx(90.18)


@pytest.mark.parametrize(
    ("story", "dark"),
    [
        ([{"at": "fuse", "meters_out": HOUSES[:3]}], set(HOUSES[:3])),
        ([{"at": "fuse", "meters_out": ["h1"], "meters_back": ["h2"]}], {"h1"}),
        ([{"at": "fuse", "meters_back": ["fuse"]}], {"xfmr"}),
        ([{"at": "xfmr", "fault": False}, {"at": "fuse", "meters_out": HOUSES}], set(HOUSES)),
        ([{"meters_out": HOUSES}], {"fuse"}),
        ([{"meters_back": ["h1", "h2"]}], {"h3", "h4"}),
        ([{"at": "fuse"}, {"meters_out": HOUSES}], {"xfmr"}),
        ([{"at": "fuse"}, {"meters_out": ["fuse", *HOUSES]}], {"fuse"}),
        ([{"came_back": ["fuse"]}], set()),
        ([{"came_back": ["fuse"], "still_dark": ["h2"]}], {"h2"}),
        ([{"came_back": ["fuse"], "meters_out": HOUSES}], {"xfmr"}),
    ],
)
def test_what_is_dark_after_news_of_meters_or_of_an_area_that_came_back(start, story, dark):
    dispatch = start(street())
    for report in story:
        dispatch.record(**report)
    assert tops(dispatch) == dark


def test_a_known_fault_explains_the_meters_below_it_and_a_meter_that_is_back_disproves_it(start):
    dispatch = start(feeder("a2"))
    dispatch.record(new_outage=["sub"])
    dispatch.record("sub", meters_out=["a2", "b1"])
    assert tops(dispatch) == {"a2", "b1"}
    dispatch.undo()
    dispatch.record("sub", meters_out=["b1"], meters_back=["a2"])
    assert tops(dispatch) == {"b1"}


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        ({"meters_out": ["xfmr"], "meters_back": ["h1"]}, "fed through"),
        ({"at": "fuse", "meters_out": ["fuse"]}, "cannot be still dark"),
        ({"came_back": ["h1"]}, "cannot come back alone"),
        ({"came_back": ["fuse"], "still_dark": ["fuse"]}, "both back and dark"),
        ({"crew": "1", "new_outage": ["h1"]}, "describe a stop"),
        ({"at": "fuse", "elapsed": 3, "time": 3}, "Give one"),
    ],
)
def test_news_that_cannot_be_true_is_refused(start, report, reason):
    with pytest.raises(InputError, match=reason):
        start(street()).record(**report)


def test_switching_brings_service_and_the_advice_follows_the_new_tree(start):
    dispatch = start(feeder("a", "b"))
    assert dispatch.next().next_stop == "a"
    receipt = dispatch.switch("a1", "b1", time=1)
    assert (receipt.customers_restored_now, dispatch.next().next_stop) == (0, "b")
    receipt = dispatch.switch("a1", "c", still_dark=["a2"], time=3)
    assert (receipt.customers_restored_now, receipt.cost_so_far, tops(dispatch)) == (
        10,
        150,
        {"a", "a2", "b"},
    )
    snapshot = dispatch.snapshot()
    assert (snapshot.situation().switched, snapshot.network.nodes[2].parent) == ({"a1": "c"}, "c")
    assert dispatch.record("a").customers_restored_now == 10


def test_a_node_fed_from_a_dark_one_goes_dark_and_is_known_to_be_sound(start):
    dispatch = start(feeder("a", "b1"))
    assert dispatch.switch("b", "a2").customers_lost == 10
    assert dispatch.snapshot().situation().sound == ("b",)
    dispatch.record("a")
    assert tops(dispatch) == {"b1"}


@pytest.mark.parametrize(("source", "reason"), [("a2", "loop"), ("a", "loop"), ("sub", "already fed")])
def test_a_loop_is_refused(start, source, reason):
    with pytest.raises(InputError, match=reason):
        start(feeder()).switch("a", source)


@pytest.mark.parametrize("seed", range(8))
def test_any_run_of_accepted_entries_leaves_a_storm_that_can_be_advised_and_read_again(start, seed, tmp_path):
    instance, rng = random_instance(seed, 11), np.random.default_rng(seed)
    dispatch, accepted = start(instance, ["scout", "planner"][seed % 2], crews=1 + seed % 3), 0

    def node():
        return str(rng.choice(instance.ids))

    def some(chance):
        return [name for name in instance.ids if rng.random() < chance]

    for turn in range(200):
        crew, when = str(rng.integers(1, 4)), {"time": rng.uniform(0, turn) if rng.random() < 0.3 else None}
        action, given = [
            (
                dispatch.record,
                {"at": node(), "crew": crew, "fault": rng.random() < 0.5, "still_dark": some(0.05)},
            ),
            (dispatch.record, {"at": node(), "crew": crew, "patrol_from": node(), "meters_out": some(0.1)}),
            (dispatch.record, {"meters_out": some(0.1), "meters_back": some(0.05), "came_back": some(0.03)}),
            (dispatch.record, {"new_outage": [node()]}),
            (
                dispatch.send,
                {"crew": crew, "to": node(), "patrol_to": node() if rng.random() < 0.4 else None},
            ),
            (dispatch.arrive, {"crew": crew, "at": node(), "estimate": rng.uniform(0, 9)}),
            (dispatch.recall, {"crew": crew}),
            (dispatch.off_shift, {"crew": crew}),
            (dispatch.join, {"crew": crew, "ready_in": rng.integers(2) * 3}),
            (dispatch.switch, {"node": node(), "fed_from": node()}),
            (
                dispatch.correct,
                {"number": int(rng.integers(1, accepted + 2)), "strike": when["time"] is None},
            ),
        ][rng.integers(11)]
        try:
            action(**given, **when)
        except InputError:
            continue
        accepted += 1
        snapshot = dispatch.snapshot()
        belief = snapshot.scene.belief
        assert set(belief.feeder.tree.tops(belief.known_faults)) == belief.known_faults
        assert not any(map(belief.is_cleared, belief.known_faults | belief.covered_faults))
        assert all(belief.fault_above(fault) not in (None, fault) for fault in belief.covered_faults)
        if accepted % 8 == 0:
            status = snapshot.status(scenarios=19, time_limit=0.01)
            assert sum(area.customers for area in status.areas) == instance.customers[snapshot.dark].sum()
    assert accepted > 40
    assert Dispatch.open(tmp_path / "j").snapshot().situation() == dispatch.snapshot().situation()
