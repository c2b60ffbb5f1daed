"""Late reports, corrections, and the safeguards of a shared journal."""

import threading

import pytest

from tests.dispatch.support import feeder
from trnrp.dispatch import timeline
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.session import Dispatch, StaleError
from trnrp.model.policy import Policy
from trnrp.runtime.errors import InputError


@pytest.fixture
def dispatch(tmp_path):
    return Dispatch.start(feeder("a", "b", "c"), tmp_path / "j", "greedy", crews=2)


def statuses(dispatch):
    return [(entry.number, entry.status) for entry in dispatch.log()]


def test_a_late_report_counts_from_when_it_happened(dispatch):
    dispatch.record("b", crew="2", time=20)
    dispatch.send("1", "c", time=21)
    receipt = dispatch.record("a", crew="1", time=5)
    assert (receipt.time, receipt.cost_so_far) == (21, 5 * 30 + 20 * 20 + 21 * 10)
    assert [entry.late for entry in dispatch.log()] == [False, False, True]
    assert dispatch.snapshot().log(last=1) == dispatch.log()[-1:]
    assert dispatch.snapshot().situation().crews[0].stop == "c"
    assert dispatch.snapshot(10).situation().customers_dark == 30


def test_a_report_from_before_its_order_was_written_down_frees_the_crew(dispatch):
    dispatch.send("1", "a", time=10)
    dispatch.record("a", time=8)
    assert dispatch.snapshot().situation().crews[0].task == "free"


def test_a_late_report_or_a_correction_that_a_later_entry_contradicts_names_it(dispatch):
    dispatch.record("a", crew="1", still_dark=["a1"], time=5)
    dispatch.record("a1", crew="1", time=9)
    with pytest.raises(InputError, match='entry 2, "Crew 1 repaired a1'):
        dispatch.correct(1, still_dark=[])
    with pytest.raises(InputError, match="entry 1"):
        dispatch.record("a", crew="2", time=3)
    assert dispatch.revision == 2


def test_a_correction_keeps_the_original_and_can_be_corrected_struck_or_undone(dispatch, tmp_path):
    dispatch.record("a", crew="1", time=5)
    dispatch.record("c", crew="2", time=10)
    written = (tmp_path / "j").read_bytes()
    receipt = dispatch.correct(1, at="B", time=4)
    assert (receipt.cost_so_far, receipt.customers_restored_now, receipt.customers_lost) == (480, 20, 30)
    with pytest.raises(InputError, match="corrected by entry 3"):
        dispatch.correct(1, time=3)
    assert dispatch.correct(3, strike=True).customers_dark == 50
    assert statuses(dispatch) == [(1, "corrected"), (2, "standing"), (3, "struck"), (4, "standing")]
    dispatch.undo()
    assert dispatch.undo().cost_so_far == 5 * 30 + 10 * 30
    assert statuses(dispatch) == [(1, "standing"), (2, "standing"), (3, "undone"), (4, "undone")]
    assert (tmp_path / "j").read_bytes().startswith(written)


def test_times_that_count_from_the_last_stop_move_with_a_correction(tmp_path):
    dispatch = Dispatch.start(feeder("a", "b", "c"), tmp_path / "j", "greedy")
    dispatch.record("a", elapsed=10)
    dispatch.record("b", elapsed=5)
    assert dispatch.record("c").time == 19
    assert dispatch.correct(1, elapsed=20).time == 29
    assert dispatch.correct(3, fault=False).time == 27
    assert [entry.time for entry in dispatch.log()] == [10, 25, 19, 20, 27]


@pytest.mark.parametrize(
    ("number", "changes", "reason"),
    [
        (9, {"time": 1}, "no entry 9"),
        (1, {}, "what should change"),
        (1, {"fault": False}, "has no fault"),
        (1, {"to": None}, "cannot be recorded"),
    ],
)
def test_a_correction_that_makes_no_sense_is_refused(dispatch, number, changes, reason):
    dispatch.send("1", "a")
    with pytest.raises(InputError, match=reason):
        dispatch.correct(number, **changes)


def test_a_dry_run_says_what_would_be_declared_and_writes_nothing(dispatch):
    preview = dispatch.record("a", crew="1", still_dark=["a2"], dry_run=True)
    assert (preview.customers_restored_now, dispatch.revision) == (20, 0)
    assert dispatch.record("a", crew="1", still_dark=["a2"]) == preview


def test_an_action_on_a_stale_revision_is_refused(dispatch, tmp_path):
    seen = dispatch.revision
    Dispatch.open(tmp_path / "j").send("1", "a")
    with pytest.raises(StaleError):
        dispatch.undo(revision=seen)
    assert dispatch.undo(revision=seen + 1).revision == 2


def test_a_retried_request_is_recorded_once_even_after_a_restart(dispatch, tmp_path):
    first = dispatch.record("a", crew="1", revision=0, request_id="r1")
    dispatch.undo(request_id="r2")
    reopened = Dispatch.open(tmp_path / "j")
    again = reopened.record("a", crew="1", revision=0, request_id="r1")
    assert (again.repeated, again.entry, again.customers_restored_now) == (True, first.entry, 30)
    assert (reopened.undo(request_id="r2").repeated, reopened.revision) == (True, 2)


def test_planning_does_not_block_a_report(tmp_path):
    thinking, recorded = threading.Event(), threading.Event()

    class Slow(Policy):
        def next_stop(self, state):
            thinking.set()
            assert recorded.wait(30)
            return min(state.known_faults)

    dispatch, answers = Dispatch.start(feeder("a", "b"), tmp_path / "j", Slow()), []
    planner = threading.Thread(target=lambda: answers.append(dispatch.next()))
    planner.start()
    thinking.wait(30)
    dispatch.record("a")
    recorded.set()
    planner.join()
    assert (answers[0].revision, answers[0].next_stop, dispatch.next().next_stop) == (0, "a", "b")


def test_only_what_follows_a_change_is_replayed(dispatch, tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "_CHECKPOINT_STEPS", 8)
    for time in range(100):
        dispatch.record("a2", crew="1", fault=False, time=time)
    replayed, after = [], Scene.after
    monkeypatch.setattr(Scene, "after", lambda scene, action: replayed.append(action) or after(scene, action))
    dispatch.record("b", crew="2")
    assert len(replayed) == 1
    dispatch.record("c", crew="2", time=90.5)
    assert len(replayed) < 25
    assert dispatch.snapshot().situation() == Dispatch.open(tmp_path / "j").snapshot().situation()
