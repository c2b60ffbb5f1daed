"""A journal at one moment. It never changes and holds no lock, so planning delays no report."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from trnrp.dispatch.activity import fleet_state
from trnrp.dispatch.clock import Clock, span
from trnrp.dispatch.entries import Send
from trnrp.dispatch.log import LogEntry, log_of
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.situation import Situation, situation_of
from trnrp.dispatch.status import Status, timed_area
from trnrp.dispatch.timeline import Timeline
from trnrp.model.instance import Instance
from trnrp.model.scenario import MAX_SCENARIOS
from trnrp.runtime.arrays import Ints
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline, Progress, no_progress

if TYPE_CHECKING:
    from trnrp.dispatch.advice import Advice, Planning
    from trnrp.dispatch.forecast import Forecast

_PLAN_MINUTES = 5  # for which orders hold while nothing is reported


@dataclass(frozen=True, eq=False)
class Snapshot:
    timeline: Timeline
    clock: Clock | None
    time: float  # since the start
    present: float  # the same, unless the snapshot is of another time
    notes: tuple[str, ...]
    _planning: Callable[[], "Planning"]

    @property
    def revision(self) -> int:
        """The number of entries in the journal."""
        return len(self.timeline.entries)

    @property
    def is_live(self) -> bool:
        """False where the last entry is over a day old, as in a journal that is written up afterwards."""
        return self.clock is None or self.clock.is_live(
            self.timeline.scene.time, self.clock.moment(self.present)
        )

    @cached_property
    def step_count(self) -> int:
        return self.timeline.steps_until(self.time)

    @cached_property
    def scene(self) -> Scene:
        return self.timeline.after(self.step_count).at(self.time)

    @property
    def network(self) -> Instance:
        """With each node's parent as it is fed now."""
        return self.scene.belief.feeder.instance()

    @property
    def dark(self) -> Ints:
        belief = self.scene.belief
        return np.flatnonzero(belief.feeder.fed_through(belief.known_faults))

    def situation(self) -> Situation:
        """The dark areas, the faults and the crews."""
        return situation_of(self.scene, self.clock, self.present, self.revision, self.notes)

    def log(self, last: int | None = None) -> list[LogEntry]:
        """Every entry or the last so many, in the order written, with what has become of it."""
        return log_of(self.timeline, self.scene, self.clock, last)

    def advice(self, *, progress: Progress = no_progress) -> "Advice":
        """Orders for the free crews."""
        from trnrp.dispatch.advice import advice_of

        with (planning := self._planning()).lock:
            adviser, orders = planning.orders(self.timeline, self.step_count, self._planned_at(), progress)
        advice = advice_of(adviser, orders, self.scene)
        return replace(advice, notes=self.notes + advice.notes, revision=self.revision)

    def status(
        self, *, scenarios: int = 200, time_limit: float | None = 10.0, progress: Progress = no_progress
    ) -> Status:
        """The storm so far, and restoration times from up to `scenarios` storms played in the limit."""
        deadline = Deadline(time_limit)
        from trnrp.dispatch.forecast import FEWEST_STORMS

        if not FEWEST_STORMS <= scenarios <= MAX_SCENARIOS:
            raise InputError(
                f"a 90% time needs {FEWEST_STORMS} to {MAX_SCENARIOS:,} scenarios, not {scenarios:,}."
            )
        advice, situation, scene = self.advice(), self.situation(), self.scene
        forecast, notes = self._forecast(advice, scenarios, deadline, progress)
        times = {} if forecast is None else forecast.times
        index = scene.instance.index
        areas = [timed_area(area, times.get(index(area.top)), scene, self.clock) for area in situation.areas]
        return Status(
            next_stop=advice.next_stop,
            customers_dark=situation.customers_dark,
            time=self.time,
            cost_so_far=scene.cost,
            stops=scene.stops,
            crew_at=situation.crews[0].at,
            policy=advice.policy,
            notes=advice.notes + notes,
            areas=tuple(sorted(areas, key=lambda area: (-area.customers, area.median or 0.0))),
            scenarios=0 if forecast is None else len(forecast.steps),
            simulated_under=forecast and forecast.under,
            as_of=situation.as_of,
            as_of_text=situation.as_of_text,
            crews=situation.crews,
            orders=advice.orders,
            warnings=advice.warnings,
            revision=self.revision,
            _snapshot=self,
            _forecast=forecast,
        )

    def _forecast(
        self, advice: "Advice", storms: int, deadline: Deadline, progress: Progress
    ) -> tuple["Forecast | None", tuple[str, ...]]:
        from trnrp.dispatch.forecast import Forecaster

        scene, state = self.scene, fleet_state(self.scene)
        if state.done:
            return None, ()
        if not state.crews:
            return None, ("No crew is on shift, so there are no restoration times.",)
        numbers = {crew.name: number for number, crew in enumerate(state.crews)}
        routes = {numbers[order.crew]: list(order._route) for order in advice.orders}
        head_starts, notes = {}, []
        for order in () if scene.idle_unless_sent else advice.orders:
            if (ago := scene.time - scene.crew(order.crew).since) > 0:
                head_starts[numbers[order.crew]] = ago
                crew = "The crew" if len(scene.crews) == 1 else f"Crew {order.crew}"
                notes.append(
                    f"{crew} is taken to have set out for {order.stop} {span(ago, scene.instance.units)} ago."
                )
        with (planning := self._planning()).lock:
            adviser = planning.adviser(self.timeline, self.step_count, scene)
            adviser = adviser._replace(past=()) if adviser.can_start_afresh else adviser
            return Forecaster(adviser, state, routes, head_starts).forecast(
                storms, deadline, progress
            ), tuple(notes)

    def _planned_at(self) -> float:
        """By a running clock the state changes every second, and orders must not."""
        if self.time != self.present or self.clock is None:
            return self.time
        steps = reversed(self.timeline.steps[: self.step_count])
        news = next((step.time for step in steps if not isinstance(step.action, Send)), 0.0)
        news = max(
            [news, *(duty.since for duty in self.scene.crews if not duty.route and duty.since <= self.time)]
        )
        interval = _PLAN_MINUTES / self.clock.unit_minutes
        return min(self.time, news + interval * math.floor((self.time - news) / interval))
