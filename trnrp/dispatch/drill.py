"""A storm hidden from the dispatcher, with crews that do as they are told and report truly."""

from typing import Any

from trnrp.dispatch.scene import Duty, Scene
from trnrp.dispatch.session import Dispatch
from trnrp.model.fleet_simulator import SAME_INSTANT
from trnrp.model.scenario import Scenario

Call = tuple[str, dict[str, Any]]
"""The name of a method of `Dispatch`, and its keywords."""


class Drill:
    """It keeps nothing but the faults, and reads all else from the journal, so entries may be undone."""

    def __init__(self, dispatch: Dispatch, scenario: Scenario) -> None:
        self._dispatch, self._faults = dispatch, scenario | dispatch.instance.first_faults

    def next_time(self) -> float | None:
        """When the next crew has something to report, since the start. None if no crew is out."""
        scene = self._latest()
        return min((self._next_news(scene, duty)[0] for duty in scene.crews if duty.route), default=None)

    def reports(self) -> list[Call]:
        """All that is reported at that time, to be entered in this order."""
        scene, time = self._latest(), self.next_time()
        if time is None:
            return []
        ids, depth = scene.instance.ids, scene.belief.feeder.tree.depth
        news = [(duty, *self._next_news(scene, duty)) for duty in scene.crews if duty.route]
        due = [(duty, stop, done) for duty, when, stop, done in news if when <= time * (1 + SAME_INSTANT)]
        broken, calls = self._broken(scene), list[Call]()
        for duty, stop, done in sorted(due, key=lambda each: -depth[each[1]]):  # a repair above comes last
            call: dict[str, Any] = {"crew": duty.name, "at": ids[stop], "time": time}
            if done:
                call["fault"] = stop in broken
                broken.discard(stop)
            if done and stop in scene.belief.known_faults:
                feeder = scene.belief.feeder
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
        return {*filter(belief.is_open, self._faults), *belief.known_faults, *belief.covered_faults}

    def _next_news(self, scene: Scene, duty: Duty) -> tuple[float, int, bool]:
        """When and where, and whether the crew is then done, or has only found a fault."""
        if duty.repair_ends is not None:
            return max(scene.time, duty.repair_ends), duty.place, True
        broken = self._broken(scene)
        stop = next((node for node in duty.route if node in broken), duty.route[-1])
        time = duty.since + scene.trip(duty.place, duty.route[: duty.route.index(stop) + 1])
        return max(scene.time, time), stop, stop not in broken or scene.repair_time(stop) == 0
