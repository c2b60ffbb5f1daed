import time

import pytest

from tests.console.support import serving
from trnrp.console.demo import DemoRoom, demo_storm
from trnrp.console.demo_feeder import demo_feeder
from trnrp.fleet.rules import FleetGreedy
from trnrp.model.fleet_simulator import simulate_fleet
from trnrp.model.fleet_state import FleetState


def test_the_feeder_is_always_the_same_and_each_storm_hides_faults():
    assert demo_feeder().fingerprint == demo_feeder().fingerprint
    for seed in range(5):
        instance, scenario = demo_storm(seed)
        assert 2 <= len(instance.first_faults) < len(scenario)


def test_the_demo_takes_orders_but_no_reports_and_gives_nothing_away():
    with serving(DemoRoom(2, 0)) as client:
        screen = client.get("/api/screen").json()
        top = screen["situation"]["areas"][0]["top"]
        assert "score" not in screen["demo"]
        assert len(screen["situation"]["faults"]) == len(screen["situation"]["areas"])
        assert "Send a crew" in client.post("/api/demo/advance", json={}).text
        assert client.post("/api/record", json={"crew": "1", "at": top}).status_code == 400
        for path, body in (
            ("send", {"crew": "1", "to": top}),
            ("undo", {}),
            ("send", {"crew": "2", "to": top}),
        ):
            client.post(f"/api/{path}", json=body).raise_for_status()
        assert "completes" in client.post("/api/send", json={"crew": "2", "to": "Main-1"}).text
        assert client.post("/api/demo/advance", json={"revision": 0}).status_code == 409
        assert top in client.post("/api/demo/advance", json={}).json()["reports"][0]
        assert client.post("/api/undo", json={}).status_code == 400
        assert client.post("/api/demo/restart", json={}).json() == {"seed": 1}
        assert client.get("/api/screen").json()["log"] == []


def test_a_player_who_plays_as_greedy_does_gets_its_cost_in_the_score(open_console):
    instance, scenario = demo_storm(0)
    run = simulate_fleet(FleetGreedy(), FleetState.start(instance, 2), scenario)
    room = DemoRoom(2, 0)
    with serving(room) as client:
        for visit in run.visits:
            while room.begun().dispatch.snapshot().situation().time < visit.sent_at - 1e-6:
                room.advance(None)
            room.act("send", {"crew": str(visit.crew + 1), "to": instance.ids[visit.stop]})
        page = open_console(client)
        while "score" not in room.game():
            revision = room.begun().dispatch.revision
            page.locator(f"#room[data-revision='{revision}']").wait_for()
            page.get_by_role("button", name="Wait for a report").click()
            while room.begun().dispatch.revision == revision:
                time.sleep(0.01)
        rows = page.locator(".score li")
        rows.first.wait_for()
        shown = dict(text.replace(",", "").split("\n")[:2] for text in rows.all_inner_texts())
        rivals = room.game()["score"]["rivals"]
    assert float(shown["You"]) == float(shown["Known faults only"]) == pytest.approx(run.cost, abs=0.51)
    assert float(shown["The planner"]) == pytest.approx(rivals["planner"], abs=0.51)
    assert rivals["hindsight"] <= min(rivals["planner"], run.cost)
