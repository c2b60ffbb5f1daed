import json
import os
import subprocess
import sys

import pytest

from benchmarks.dispatch_kills import kill_records
from tests.dispatch.support import feeder
from trnrp.dispatch.session import Dispatch
from trnrp.runtime.errors import InputError


@pytest.fixture
def path(tmp_path):
    Dispatch.start(feeder(), tmp_path / "storm.jsonl", "greedy").record("sub", still_dark=["a", "c"])
    return tmp_path / "storm.jsonl"


def stops(path):
    return [entry.fields["at"] for entry in Dispatch.open(path).log() if entry.status == "standing"]


def test_start_never_overwrites(path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="never overwrites"):
        Dispatch.start(feeder(), path, "ps")
    assert path.read_bytes() == before


def test_a_refused_report_changes_nothing(path):
    before = path.read_bytes()
    with pytest.raises(InputError):
        Dispatch.open(path).record("a", new_outage=["nowhere"])
    assert path.read_bytes() == before


def test_undo_goes_back_entry_by_entry_and_keeps_the_trail(path):
    dispatch = Dispatch.open(path)
    dispatch.record("c")
    assert [dispatch.undo().customers_dark for _ in range(2)] == [40, 70]
    with pytest.raises(InputError, match="no entry to undo"):
        dispatch.undo()
    assert len(path.read_text().splitlines()) == 5


def test_a_write_cut_at_any_byte_loses_no_confirmed_entry(path):
    confirmed = path.read_bytes()
    Dispatch.open(path).record("c")
    whole = path.read_bytes()
    for size in range(len(confirmed), len(whole) + 1):
        path.write_bytes(whole[:size])
        Dispatch.open(path).record("a")
        assert stops(path) == (["sub", "c", "a"] if size >= len(whole) - 1 else ["sub", "a"])
        assert path.read_bytes().startswith(whole[:size])


def test_a_failed_write_leaves_no_entry(path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        Dispatch.open(path).record("c")
    assert path.read_bytes() == before


def test_a_report_is_checked_against_another_writers_entries(path):
    one, other = Dispatch.open(path), Dispatch.open(path)
    one.record("c")
    with pytest.raises(InputError, match="already repaired"):
        other.record("c")
    one.undo()
    one.record("a")
    assert other.record("c").customers_dark == 0


def writer(path, node, times):
    script = (
        "import sys; from trnrp.dispatch.session import Dispatch\n"
        "dispatch = Dispatch.open(sys.argv[1]); print(flush=True); input()\n"
        f"for _ in range({times}): dispatch.record({node!r}, fault=False); print(flush=True)"
    )
    return subprocess.Popen(
        [sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )


def test_two_processes_and_a_kill_lose_nothing_that_was_confirmed(path):
    with writer(path, "b", 60) as steady, writer(path, "b1", 10**6) as doomed:
        for process in (steady, doomed):
            process.stdout.readline()
        for process in (steady, doomed):
            process.stdin.write(b"\n")
            process.stdin.flush()
        confirmed = len(doomed.stdout.read(40))
        doomed.kill()
        confirmed += len(doomed.stdout.read())
        assert steady.wait() == 0
    assert stops(path).count("b") == 60
    assert stops(path).count("b1") in (confirmed, confirmed + 1)
    assert Dispatch.open(path).record("c").customers_dark == 30


def test_windows_line_ends_and_blank_lines_are_read(path):
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    Dispatch.open(path).record("c")
    assert stops(path) == ["sub", "c"]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"trnrp-journal","version":1', '"trnrp-journal","version":3', "Upgrade trnrp"),
        ("trnrp-journal", "other", "not a dispatch journal"),
        ('"seed":0', '"seed":-1', "first line is damaged"),
        ('"number":1', '"number":2', "line 2: holds entry 2"),
        ('"at":"sub"', '"at":3', "line 2: is not an entry"),
        ('"still_dark"', '"stil_dark"', "line 2: is not an entry"),
        ('"at":"sub"', '"at":"b"', "line 2: .* stays dark whatever"),
    ],
)
def test_a_damaged_journal_is_refused_with_its_line(path, old, new, reason):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=reason):
        Dispatch.open(path)


@pytest.mark.parametrize(
    "line",
    [
        '{"number":2,"written":"","airlift":{"crew":"1"}}',
        '{"number":2,"written":"","report":{"at":"c","drone":true}}\n',
        '{"needs_version":3,"number":2,"written":"","report":{"at":"c"}}\n',
        '{"needs_version":3,"number":"2b"}\n',
    ],
)
def test_an_entry_of_a_newer_release_says_upgrade(path, line):
    path.write_text(path.read_text() + line)
    with pytest.raises(InputError, match=r"line 3: .*upgrade trnrp") as refusal:
        Dispatch.open(path)
    assert "damaged" not in str(refusal.value)


def test_a_last_line_mistyped_by_hand_is_named_and_never_erased(path):
    path.write_bytes(edited := path.read_bytes() + b'{"number":2,"written":"",report:{"at":"c"}}')
    assert "line 3" in Dispatch.open(path).next().notes[0]
    assert "stays in the file" in Dispatch.open(path).record("a").notes[0]
    assert (path.read_bytes().startswith(edited), stops(path)) == (True, ["sub", "a"])


@pytest.mark.parametrize("cut", [b"", b"{\x00\x22"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_journal_saved_with_a_mark_or_as_utf_16_is_read_and_continued(path, encoding, cut):
    path.write_bytes(saved := path.read_text().replace("\n", "\r\n").encode(encoding) + cut)
    Dispatch.open(path).record("c")
    Dispatch.open(path).join("Équipe 北")
    assert Dispatch.open(path).log()[-1].text == "Crew Équipe 北 joined."
    assert (path.read_bytes().startswith(saved), Dispatch.open(path).next().customers_dark) == (True, 30)


def test_an_edit_to_an_open_journal_is_seen(path):
    dispatch = Dispatch.open(path)
    path.write_text(path.read_text().replace('["a","c"]', '["a"]'))
    assert dispatch.snapshot().situation().customers_dark == 30


def test_a_journal_is_version_1_until_it_needs_more(path, tmp_path):
    Dispatch.open(path).undo()
    Dispatch.open(path).send(None, "sub")
    header, report, undo, send = map(json.loads, path.read_text().splitlines())
    assert (header["version"], list(header)[2:]) == (1, ["written", "policy", "instance"])
    assert list(report["report"]) == ["at", "fault", "still_dark", "new_outage", "elapsed", "measured"]
    assert (list(report)[:2], list(undo), send["needs_version"]) == (
        ["number", "written"],
        ["number", "written", "undo"],
        2,
    )
    for number, (more, version) in enumerate([({"crews": 1}, 1), ({"crews": 2}, 2), ({"time": "now"}, 2)]):
        Dispatch.start(feeder(), tmp_path / str(number), "greedy", **more)
        assert json.loads((tmp_path / str(number)).read_text())["version"] == version


def test_kills_of_record_at_random_moments_lose_no_confirmed_entry(tmp_path):
    outcome = kill_records(tmp_path, kills=4, seed=0)
    assert (outcome.kills, outcome.lost, outcome.confirmed > 0) == (4, 0, True)
