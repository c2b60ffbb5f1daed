import time
from dataclasses import replace

import pytest

from tests.dispatch.support import Watch, street
from trnrp.dispatch.clock import read_duration
from trnrp.dispatch.session import Dispatch
from trnrp.model.instance import Units
from trnrp.runtime.errors import InputError


@pytest.fixture
def start(tmp_path):
    def start(time, now, zone="America/New_York", instance=None):
        return Dispatch.start(
            instance or street(), tmp_path / "j", "greedy", time=time, zone=zone, now=Watch(now)
        )

    return start


@pytest.fixture
def machine_zone(monkeypatch):
    def use(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    yield use
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("text", "minutes"),
    [("70", 70), ("1:10", 70), ("0:00:30", 0.5), ("1h10", 70), ("1 h 10 min", 70), ("1.5h", 90), ("45m", 45)],
)
def test_durations(text, minutes):
    assert read_duration(text, Units("minutes"), "time") == minutes
    assert read_duration(text, Units("hours"), "time") == (70 if text == "70" else minutes / 60)


@pytest.mark.parametrize("text", ["", "1:70", "-5", "nan", "3 km", "soon", "1e99"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(InputError, match="the estimate is"):
        read_duration(text, Units("minutes"), "estimate")


@pytest.mark.parametrize("now", ["{end}", "2027-06-01T12:00Z"])
@pytest.mark.parametrize(
    ("began", "said", "end", "minutes"),
    [
        ("2026-01-05T13:00", "14:05", "2026-01-05T14:10-05:00", 65),
        ("2026-01-05T13:00", "2:05 pm", "2026-01-05T14:10-05:00", 65),
        ("2026-01-05T13:00", "2026-01-05T20:05+01:00", "2026-01-05T14:10-05:00", 65),
        ("2026-01-05T23:30", "00:15", "2026-01-06T00:20-05:00", 45),
        ("2026-01-05T23:30", "23:50", "2026-01-06T00:20-05:00", 20),
        ("2026-03-08T01:30", "03:10", "2026-03-08T03:20-04:00", 40),
        ("2026-11-01T00:30", "02:10", "2026-11-01T02:20-05:00", 160),
        ("2026-11-01T00:30", "01:10", "2026-11-01T01:20-04:00", 40),
        ("2026-11-01T01:50-04:00", "01:10", "2026-11-01T01:20-05:00", 20),
    ],
)
def test_times_are_right_across_midnight_and_clock_changes_live_or_afterwards(
    start, now, began, said, end, minutes
):
    receipt = start(began, now.format(end=end)).record("fuse", time=said)
    assert (receipt.time, receipt.cost_so_far) == (minutes, 9 * minutes)


def test_an_hour_that_comes_twice_is_told_and_one_that_never_comes_is_refused(start, tmp_path):
    receipt = start("2026-11-01T00:30", "2026-11-01T01:20-05:00").record("fuse", time="01:10")
    assert (receipt.time, "came twice" in receipt.notes[0]) == (100, True)
    (tmp_path / "j").unlink()
    with pytest.raises(InputError, match="went forward"):
        start("2026-03-08T01:30", "2026-03-08T03:40-04:00").record("fuse", time="02:30")


@pytest.mark.parametrize(
    ("zone", "offset", "minutes"),
    [("America/New_York", "-05:00", 40), ("EST5EDT,M3.2.0,M11.1.0", "-05:00", 40), ("UTC", "-05:00", 100)],
)
def test_the_zone_is_the_machines_where_that_fits_the_start(start, machine_zone, zone, offset, minutes):
    machine_zone(zone)
    assert (
        start(f"2026-03-08T01:30{offset}", "2027-01-01T00:00Z", None).record("fuse", time="03:10").time
        == minutes
    )


@pytest.mark.parametrize(
    ("said", "reason"),
    [
        ("12:59", "before the start"),
        ("25:00", "not a time of day"),
        ("8026-01-05T14:00", "year 8026"),
        ("1405", "not a clock time"),
        ("2026-01-05", "not a clock"),
    ],
)
def test_a_time_that_cannot_be_is_refused(start, said, reason):
    with pytest.raises(InputError, match=reason):
        start("2026-01-05T13:00", "2026-01-05T14:10-05:00").record("fuse", time=said)


def test_a_time_still_to_come_is_queried_but_for_a_crew_that_will_join(start):
    dispatch = start("now", "2026-01-05T14:00-05:00")
    dispatch.join("2", time="15:00")
    assert (dispatch.snapshot().time, dispatch.snapshot().situation().crews[1].due_text) == (0, "15:00")
    assert "has not come yet" in dispatch.record("fuse", crew="1", time="14:30").notes[0]


def test_reports_are_made_now_and_the_cost_runs_on_between_them(tmp_path):
    watch = Watch("2026-01-05T15:00Z")
    instance = replace(street(), units=Units("hours"))
    dispatch = Dispatch.start(instance, tmp_path / "j", "greedy", time="now", zone="UTC", now=watch)
    watch.wait(90)
    assert dispatch.record("fuse", still_dark=["xfmr"]).time == 1.5
    watch.wait(30)
    situation = dispatch.snapshot().situation()
    assert (situation.time, situation.cost_so_far, situation.as_of_text) == (2, 1.5 * 9 + 0.5 * 4, "17:00")


def test_restoration_times_are_rounded_up_and_name_another_day(start):
    dispatch = start("2026-01-05T22:00", "2026-01-05T23:21-05:00")
    dispatch.record("fuse", still_dark=["xfmr"])
    status = dispatch.status(scenarios=20)
    [area] = status.areas
    assert (status.as_of, status.as_of_text, area.median) == (
        "2026-01-05T23:21:00-05:00",
        "23:21",
        pytest.approx(45.18),
    )
    assert (area.median_text, area.median_at) == ("by 00:10 on Tue 6 Jan", "2026-01-06T00:10:00-05:00")


def test_a_time_without_seconds_comes_after_what_was_entered_in_that_minute(start):
    dispatch = start("2026-01-05T13:00", "2026-01-05T14:05:40-05:00")
    dispatch.send(None, "fuse")
    dispatch.record("fuse", time="14:05")
    assert [entry.late for entry in dispatch.log()] == [False, False]


@pytest.mark.parametrize("said", ["14:05", "2026-01-05T14:00Z"])
def test_a_clock_time_is_refused_where_there_is_no_clock(start, said):
    with pytest.raises(InputError, match="without --time"):
        start(None, "2026-01-05T14:00Z", None).record("fuse", time=said)


def test_an_unknown_zone_is_refused(start):
    with pytest.raises(InputError, match="not known"):
        start("now", "2026-01-05T14:00Z", "Mars/Olympus")
