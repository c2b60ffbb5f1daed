"""A whole storm by clicks in Chromium. The test plays the crews in the field, who alone know the faults."""

import os
from pathlib import Path

import pytest

from tests.console.support import serving
from trnrp.console import planning
from trnrp.console.demo_feeder import demo_feeder
from trnrp.console.room import StormRoom
from trnrp.dispatch.session import Dispatch
from trnrp.importers.convert import import_network


def feeder_and_faults():
    """IEEE 123 where the reference data is at hand, and otherwise the feeder of the demo."""
    if folder := os.environ.get("TRNRP_REFERENCE_DATA"):
        model = Path(folder, "feeders", "ieee123")
        settings = {"coordinates": model / "BusCoords.dat", "fault_probability": 0.05, "repair_time": 45}
        instance = import_network(model / "IEEE123Master.dss", **settings).instance
        return instance.with_outage(["13"]), {"13", "23", "44", "67", "87", "108"}
    faults = {"Main-9", "Main-14", "Main-19", "Main-25"}
    return demo_feeder().with_outage(["Main-9"]), faults


class Desk:
    """One browser, worked as a dispatcher would."""

    def __init__(self, page, dispatch):
        self.page, self.dispatch = page, dispatch
        self.sheet = page.locator("#sheet")

    def settle(self):
        self.page.locator(f"#room[data-revision='{self.dispatch.revision}'][aria-busy=false]").wait_for()

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).first.click()

    def card(self, crew):
        return self.page.locator(f".crew[aria-label='Crew {crew}']")

    def fill(self, label, text):
        self.sheet.get_by_label(label, exact=True).fill(text)

    def click_on_the_map(self, place):
        pixel = "id => ({x: room.map.x[room.map.place(id)], y: room.map.y[room.map.place(id)]})"
        self.page.locator("#map").click(position=self.page.evaluate(pixel, place))

    def confirm(self):
        """Returns what the form said beforehand."""
        self.sheet.locator(".outcome:not(.old) :is(.entry, .error)").first.wait_for()
        said = self.sheet.locator(".outcome").inner_text()
        assert not self.sheet.locator(".error").count(), said
        self.press("Confirm", self.sheet)
        self.sheet.wait_for(state="hidden")
        return said

    def accept_the_orders(self):
        self.settle()
        while (sends := self.page.locator(".crew .order .primary")).count():
            shown = self.dispatch.revision
            sends.first.click()
            self.page.locator(f"#room[data-revision='{shown + 1}']").wait_for()
            self.settle()


class Field:
    def __init__(self, faults, dispatch, clock):
        self.faults, self.dispatch, self.clock = set(faults), dispatch, clock
        self.declared = 0

    @property
    def situation(self):
        return self.dispatch.snapshot().situation()

    def dark(self):
        network = self.dispatch.snapshot().network
        return {int(node) for fault in self.faults for node in network.tree.subtree(network.index(fault))}

    def next_call(self):
        """Moves the clock on to the call of the crew that is due first."""
        crew = min((crew for crew in self.situation.crews if crew.stop), key=lambda crew: crew.due)
        self.clock.minutes = max(self.clock.minutes, int(crew.due)) + 1
        return crew

    def report(self, desk, crew, time=None):
        desk.settle()
        card, found = (
            desk.card(crew.name),
            [stop for stop in crew.patrol or [crew.stop] if stop in self.faults],
        )
        if crew.on_site:
            desk.press("Repaired", card)
            desk.fill("Still dark from", ", ".join(self.repair(crew.stop)))
        elif not found:
            desk.press("All clear" if crew.patrol else "No fault", card)
        else:
            desk.press(
                "On site" if crew.stop in self.situation.faults and not crew.patrol else "Fault found", card
            )
            if crew.patrol:
                desk.press(found[0], desk.sheet.locator(".stops"))
        if time:
            desk.fill("Time", time)
        before, said = self.situation.customers_dark, desk.confirm()
        if restored := before - self.situation.customers_dark:
            assert f"This declares {restored:,.0f} customer" in said
            self.declared += restored

    def repair(self, place):
        """The faults that service then reaches."""
        network = self.dispatch.snapshot().network
        self.faults.remove(place)
        if network.index(place) in self.dark():
            return []
        below = set(network.tree.subtree(network.index(place)).tolist())
        return [
            network.ids[top] for top in network.tree.tops(map(network.index, self.faults)) if top in below
        ]


def test_a_whole_storm_with_three_crews_and_two_browsers(open_console, journal, clock, monkeypatch):
    monkeypatch.setattr(planning, "_QUIET_SECONDS", 5)  # spares a forecast that each next click would cancel
    instance, faults = feeder_and_faults()
    dispatch = Dispatch.start(instance, journal, crews=3, time=clock(), zone="UTC", now=clock)
    field = Field(faults, dispatch, clock)
    dark_at_start = field.situation.customers_dark
    with serving(StormRoom(journal, now=clock)) as client:
        first, second = (Desk(open_console(client), dispatch) for _ in range(2))
        first.accept_the_orders()
        second.settle()
        assert second.page.locator("#log li").count() == dispatch.revision > 0

        # A call that is written down late, after the second desk has entered a switching.
        crew, called_at = field.next_call(), f"{clock():%H:%M}"
        clock.minutes += 2
        busy = {stop for each in field.situation.crews for stop in (each.stop, *(each.patrol or ()))}
        leaves = (node for node in sorted(field.dark()) if len(instance.tree.subtree(node)) == 1)
        leaf = next(
            instance.ids[n] for n in leaves if instance.customers[n] and instance.ids[n] not in faults | busy
        )
        second.press("Switching")
        second.click_on_the_map(leaf)
        second.fill("Now fed from", instance.ids[instance.parent[instance.index(instance.outage[0])]])
        assert "This declares" in second.confirm()
        field.declared += instance.customers[instance.index(leaf)]
        assert list(field.situation.switched) == [leaf]
        field.report(first, crew, called_at)
        first.page.locator("#log .chip", has_text="late").wait_for()

        # A crew's estimate is entered wrongly, and corrected after a later entry.
        while not (working := [crew for crew in field.situation.crews if crew.on_site]):
            first.accept_the_orders()
            field.report(first, field.next_call())
        first.settle()
        first.press("New estimate", first.card(working[0].name))
        first.fill("Time still needed", "3:00")
        first.confirm()
        wrong, estimated_at = dispatch.revision, clock.minutes
        first.accept_the_orders()
        second.settle()
        second.press(f"Correct entry {wrong}")
        second.fill("Time still needed", "0:30")
        second.confirm()
        assert {crew.name: crew.due for crew in field.situation.crews}[working[0].name] == estimated_at + 30
        first.page.locator("#log .void .chip", has_text="corrected").wait_for()

        while field.faults:
            first.accept_the_orders()
            field.report(first, field.next_call())
            assert set(dispatch.snapshot().dark.tolist()) == field.dark()
        for desk in (first, second):
            desk.settle()
            assert desk.page.inner_text("#out") == "0"
            assert desk.page.inner_text("#last-back") == "All back"
    assert field.declared == pytest.approx(dark_at_start)
    assert set(Dispatch.open(journal, now=clock).snapshot().situation().repaired) == faults
