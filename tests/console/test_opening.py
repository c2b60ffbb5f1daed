import tempfile

from tests.console.support import upload
from trnrp.dispatch.session import Dispatch
from trnrp.instances.examples import ieee13
from trnrp.instances.file import save_instance

TABLE = "id;parent;x (m);y (m);customers\nsub;;0;0;0\na;sub;100;0;5\nb;a;200;0;7\n"


def test_a_table_an_outage_list_and_a_table_of_crews_start_a_journal(unstarted, journal):
    assert unstarted.get("/api/status").status_code == 409
    start = {
        "network": upload("C:\\exports\\North Feeder.CSV", TABLE.encode("utf-16")),
        "outages": upload("out.txt", "A\r\n"),
        "crews": upload("crews.csv", "crew,start\nRed,sub\nBlue,\n"),
        "fault_probability": 0.1,
        "repair_time": 30,
    }
    notes = unstarted.post("/api/start", json=start).raise_for_status().json()["notes"]
    assert any('"A" is taken to mean "a"' in note for note in notes)
    assert Dispatch.open(journal).instance.name == "North Feeder"
    situation = unstarted.get("/api/screen").json()["situation"]
    assert situation["customers_dark"] == 12
    assert [(crew["name"], crew["at"]) for crew in situation["crews"]] == [("Red", "sub"), ("Blue", None)]


def test_a_journal_that_the_command_line_starts_is_taken_up(unstarted, journal):
    assert "ieee13" in unstarted.get("/api/screen").json()["networks"]
    Dispatch.start(ieee13(), journal, "scout", crews=2)
    assert unstarted.get("/api/network").json()["name"] == "ieee13"


def test_a_request_makes_the_server_read_no_path_and_no_script(unstarted, journal, tmp_path, monkeypatch):
    private, scratch = tmp_path / "private.json", tmp_path / "scratch"
    save_instance(ieee13(), private)
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    refusals = [
        ({"network": str(private)}, "not on offer"),
        ({"network": "ieee13", "outages": [str(private)]}, "there is no node"),
        ({"network": "ieee13", "crews": str(private)}, "body.crews"),
        ({"network": "ieee13", "journal": str(private)}, "body.journal"),
        ({"network": "ieee13", "zone": str(private)}, "zone"),
        ({"network": upload("master.dss", f"Redirect {private}")}, "trnrp import"),
        ({"network": upload("lines.vrt", str(private))}, "trnrp import"),
        ({"network": upload("lines.csv", '{"type": "FeatureCollection", "features": []}')}, "does not read"),
        ({"network": upload("own.py", "raise SystemExit")}, "trnrp import"),
        ({"network": upload("master.dss.csv", f"Redirect {private}")}, "master.dss.csv"),
        ({"network": upload(str(private), "")}, "private.json"),
        ({"network": upload("../escaped.json", "{}")}, "escaped.json"),
    ]
    for start, words in refusals:
        answer = unstarted.post("/api/start", json=start)
        assert answer.status_code in (400, 422)
        assert words in answer.text
        assert str(scratch) not in answer.text
    assert sorted(tmp_path.rglob("*")) == [private, scratch]


def test_a_start_that_cannot_be_says_why_and_leaves_no_journal(unstarted, journal):
    refusals = [
        ({"network": upload("f.csv", TABLE)}, "gives no fault probability"),
        ({"network": {"name": "f.csv", "base64": "é"}}, "not base64"),
        ({"network": "ieee13", "repair_time": 5}, "its own fault probabilities"),
        ({"network": "ieee13", "meters": True}, "Give the list"),
        ({"network": "ieee13", "crews": 0}, "0 crews"),
        ({"network": "ieee13", "crews": [{"name": "a"}, {"name": "a"}]}, "two crews"),
    ]
    for start, words in refusals:
        answer = unstarted.post("/api/start", json=start)
        assert (answer.status_code, words in answer.text) == (400, True), answer.text
    assert not journal.exists()
