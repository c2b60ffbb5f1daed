import itertools
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from tests.console.support import serving, upload
from trnrp.console import planning
from trnrp.console.room import StormRoom
from trnrp.fleet.rules import Scout

RELEASED = Path(__file__).parents[1] / "data" / "formats" / "v1" / "journal.jsonl"


def test_status_orders_and_log_have_the_keys_of_the_command_line(client, cli, journal):
    client.post("/api/send", json={"crew": "1", "to": "671"}).raise_for_status()
    for name in ("status", "next", "log"):
        printed = cli("dispatch", name, "--journal", journal, "--json").json
        assert client.get(f"/api/{name}").json().keys() >= printed.keys()
    assert [order["crew"] for order in client.get("/api/next").json()["orders"]] == ["2"]


def test_an_entry_from_outside_shows_and_makes_the_screen_stale(client, dispatch):
    before = client.get("/api/screen").json()
    dispatch.send("1", "671")
    after = client.get("/api/screen", params={"stamp": before["stamp"]}).json()
    assert [entry["text"] for entry in after["log"]] == ["Sent crew 1 to 671."]
    for path, body in (
        ("send", {"crew": "1", "to": "645"}),
        ("undo", {}),
        ("correct", {"number": 1, "strike": True}),
    ):
        assert client.post(f"/api/{path}", json=body | {"revision": 0}).status_code == 409
    assert dispatch.revision == 1


def test_a_request_that_is_sent_many_times_is_recorded_once(client, dispatch):
    body = {"crew": "1", "at": "645", "revision": 0, "request_id": "once"}
    with ThreadPoolExecutor(6) as pool:
        receipts = list(pool.map(lambda _: client.post("/api/record", json=body).json(), range(6)))
    assert sorted(receipt["repeated"] for receipt in receipts) == [False] + [True] * 5
    assert dispatch.revision == 1


def test_a_dry_run_says_who_is_restored_and_records_nothing(client, dispatch):
    receipt = client.post("/api/record", json={"crew": "1", "at": "645", "dry_run": True}).json()
    assert (receipt["customers_restored_now"], dispatch.revision) == (2, 0)


def test_each_kind_of_entry_has_its_route(client):
    entries = {
        "join": {"crew": "North", "ready_in": "0:10"},
        "send": {"crew": "1", "to": "671"},
        "recall": {"crew": "1"},
        "arrive": {"crew": "2", "at": "645", "estimate": 20},
        "off-shift": {"crew": "1"},
        "switch": {"node": "675", "fed_from": "633"},
        "correct": {"number": 4, "changes": {"estimate": "1:10"}},
        "undo": {},
    }
    for path, body in entries.items():
        assert (answer := client.post(f"/api/{path}", json=body)).status_code == 200, answer.text
    situation = client.get("/api/screen").json()["situation"]
    assert [crew["task"] for crew in situation["crews"]] == ["off shift", "repairing", "not ready"]
    assert (situation["switched"], situation["crews"][1]["due"]) == ({"675": "633"}, 20)


def test_bad_requests_get_their_reason_and_change_nothing(client, dispatch):
    dispatch.send("1", "671")
    requests = [
        ("send", '{"crew": "1", "to": "6711"}', 400, 'Did you mean "671"'),
        ("send", '{"crew": "9", "to": "645"}', 400, "no crew"),
        ("send", '{"crew": "2", "to": "645", "time": "soon"}', 400, "soon"),
        ("send", '{"crew": "2", "to": "645", "time": NaN}', 422, "time"),
        ("send", '{"crew": "2", "to": "645", "time": true}', 422, "time"),
        ("send", '{"crew": "2", "to": "645", "policy": "own.py:Mine"}', 422, "policy"),
        ("send", '{"crew": "2"}', 422, "to"),
        ("send", "{", 422, "JSON"),
        ("join", '{"crew": "\\ud800"}', 422, "crew"),
        ("switch", '{"node": "671", "fed_from": "675"}', 400, "loop"),
        ("correct", '{"number": 1, "changes": {"dry_run": true}}', 400, "dry_run"),
        ("correct", '{"number": 1, "changes": {"colour": "red"}}', 400, "colour"),
        ("correct", '{"number": 1, "changes": {"to": ["645"]}}', 400, "645"),
        ("correct", '{"number": 1, "changes": {"to": null}}', 400, ""),
        ("correct", '{"number": 7, "strike": true}', 400, "7"),
        ("start", '{"network": "ieee13"}', 409, "already"),
    ]
    for path, body, status, words in requests:
        answer = client.post(f"/api/{path}", content=body, headers={"Content-Type": "application/json"})
        assert (answer.status_code, words in answer.text.replace('\\"', '"')) == (status, True), (
            body,
            answer.text,
        )
    assert dispatch.revision == 1


def test_a_journal_of_version_1_is_shown_and_continued(journal):
    journal.write_bytes(RELEASED.read_bytes())
    with serving(StormRoom(journal, "greedy")) as client:
        [order] = client.get("/api/next").json()["orders"]
        assert client.get("/api/screen").json()["log"]
        client.post("/api/send", json={"crew": order["crew"], "to": order["stop"]}).raise_for_status()
    assert journal.read_bytes().startswith(RELEASED.read_bytes())


def test_exports_and_a_file_of_meters(client):
    meters = client.post("/api/meters", json=upload("ami.csv", "meter,status\n611,out\n675,on\n")).json()
    assert (meters["meters_out"], meters["meters_back"]) == (["611"], ["675"])
    client.post("/api/send", json={"crew": "1", "to": "671"})
    assert "Sent crew 1 to 671." in client.get("/api/export/log.csv").text
    assert len(client.get("/api/export/restoration-times.csv").text.splitlines()) == 3
    assert client.get("/api/export/map.geojson").status_code == 400  # this feeder is drawn in feet


class Held(Scout):
    def __init__(self):
        self.entered, self.released = threading.Event(), threading.Event()

    def orders(self, state):
        self.entered.set()
        assert self.released.wait(60)
        return super().orders(state)


def test_planning_blocks_neither_a_report_nor_the_screen(dispatch, journal, clock):
    policy = Held()
    with serving(StormRoom(journal, policy, now=clock)) as client:
        assert policy.entered.wait(60)
        assert client.post("/api/record", json={"crew": "1", "at": "645"}).status_code == 200
        screen = client.get("/api/screen").json()
        assert (len(screen["log"]), screen["advice"]) == (1, None)
        policy.released.set()
        assert client.get("/api/next").json()["revision"] == 1


def test_a_stream_of_entries_cannot_put_off_the_restoration_times_for_ever(client, monkeypatch):
    monkeypatch.setattr(planning, "_QUIET_SECONDS", 600)
    monkeypatch.setattr(planning, "LONGEST_PUT_OFF", 0.2)
    with ThreadPoolExecutor(1) as pool:
        client.post("/api/record", json={"new_outage": ["634"]})
        status = pool.submit(client.get, "/api/status")
        for kind in itertools.cycle(("came_back", "new_outage")):
            client.post("/api/record", json={kind: ["634"]}).raise_for_status()
            if wait([status], 0.05).done:
                break
    assert status.result().json()["revision"] >= 1


def test_a_policy_that_fails_is_shown_and_entries_go_on(dispatch, journal, clock):
    class Broken(Scout):
        def orders(self, state):
            raise ZeroDivisionError("my policy broke")

    with serving(StormRoom(journal, Broken(), now=clock)) as client:
        assert "my policy broke" in client.get("/api/status").json()["detail"]
        assert "my policy broke" in client.get("/api/screen").json()["problem"]
        assert client.post("/api/send", json={"crew": "1", "to": "671"}).status_code == 200
