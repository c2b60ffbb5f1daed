"""A storm hidden from the dispatcher, with crews that do as they are told and report truly."""

from typing import Any, NamedTuple

from trnrp.dispatch.scene import Scene
from trnrp.dispatch.session import Dispatch
from trnrp.model.fleet_simulator import SAME_INSTANT
from trnrp.model.scenario import Scenario

Call = tuple[str, dict[str, Any]]
"""The name of a method of `Dispatch`, and its keywords."""


class _News(NamedTuple):
    time: float
    crew: str
    stop: int
    done: bool  # or else it has only found a fault


class Drill:
    """It keeps nothing but the faults, and reads all else from the journal, so entries may be undone."""

    def __init__(self, dispatch: Dispatch, scenario: Scenario) -> None:
        self._dispatch, self._faults = dispatch, scenario | dispatch.instance.first_faults

    def next_time(self) -> float | None:
        """When the next crew has something to report, since the start. None if no crew is out."""
        return min((news.time for news in self._news(self._latest())), default=None)

    def reports(self) -> list[Call]:
        """All that is reported at that time, to be entered in this order."""
        scene = self._latest()
        ids, feeder, coming = scene.instance.ids, scene.belief.feeder, self._news(scene)
        time = min((news.time for news in coming), default=0.0)
        due = [news for news in coming if news.time <= time * (1 + SAME_INSTANT)]
        broken, calls = self._broken(scene), list[Call]()
        for _, crew, stop, done in sorted(
            due, key=lambda news: -feeder.tree.depth[news.stop]
        ):  # upstream last
            call: dict[str, Any] = {"crew": crew, "at": ids[stop], "time": time}
            if done:
                call["fault"] = stop in broken
                broken.discard(stop)
            if done and stop in scene.belief.known_faults:
                call["still_dark"] = [ids[top] for top in feeder.tree.tops(feeder.below(stop, broken))]
            calls.append(("record" if done else "arrive", call))
        return calls

    def play(self) -> None:
        """Enter the next reports."""
        for method, keywords in self.reports():
            getattr(self._dispatch, method)(**keywords)

    def _latest(self) -> Scene:
        return self._dispatch.snapshot().timeline.scene

    def _broken(self, scene: Scene) -> set[int]:
        belief = scene.belief
        dark = belief.feeder.fed_through(belief.known_faults)
        hidden = (fault for fault in self._faults - belief.repaired - belief.sound if dark[fault])
        return {*hidden, *belief.known_faults, *belief.covered_faults}

    def _news(self, scene: Scene) -> list[_News]:
        """The next of each crew that is out."""
        broken, coming = self._broken(scene), []
        for duty in scene.crews:
            if duty.repair_ends is not None:
                coming.append(_News(max(scene.time, duty.repair_ends), duty.name, duty.place, True))
            elif duty.route:
                stop = next((node for node in duty.route if node in broken), duty.route[-1])
                time = duty.since + scene.trip(duty.place, duty.route[: duty.route.index(stop) + 1])
                done = stop not in broken or scene.repair_time(stop) == 0
                coming.append(_News(max(scene.time, time), duty.name, stop, done))
        return coming
