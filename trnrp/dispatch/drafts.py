"""From what a dispatcher says to an entry: names as the journal spells them, and when it happened."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from trnrp.dispatch.clock import When, read_duration
from trnrp.dispatch.desk import Desk, Draft
from trnrp.dispatch.entries import KINDS, Action, Arrive, Join, OffShift, Report, Send
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.timeline import Timeline, not_undone
from trnrp.instances.assumptions import some
from trnrp.runtime.errors import InputError, did_you_mean

_NODES = ("at", "to", "patrol_to", "patrol_from", "node", "fed_from")
_NODE_LISTS = ("still_dark", "new_outage", "came_back", "meters_out", "meters_back")
_DURATIONS = ("estimate", "ready_in", "elapsed")


class Drafter:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._instance = desk, desk.journal.instance
        self._ids = Spellings(self._instance.ids)

    def action(
        self, timeline: Timeline, kind: type[Action], given: Mapping[str, Any], when: When | None
    ) -> Draft:
        """A new entry. Fields that are None are left to their defaults, or to be inferred."""
        desk, scene = self._desk, timeline.scene
        values = self._spelled({key: value for key, value in given.items() if value is not None}, scene, kind)
        elapsed = values.pop("elapsed", None)
        if elapsed is not None and when is not None:
            raise InputError("--time and --elapsed both say when it happened. Give one.")
        action = _completed(kind, values, scene)
        if when is not None:
            return self._at_stated_time(timeline, action, *desk.time_of(when, timeline))
        if isinstance(action, Report) and self._counts_from_last_stop(timeline, action):
            return Draft(_with_elapsed(action, elapsed, scene))
        if isinstance(action, Report) and elapsed is not None:
            if action.at is None and len(scene.crews) > 1:
                raise InputError(
                    "--elapsed counts from a crew's last stop, and there are several. Give --time."
                )
            return Draft(action, scene.crew(action.crew).last_stop_ended + elapsed)
        if (clock := desk.journal.clock) is None:
            return Draft(action, desk.present(timeline) if kind is Send else scene.modelled_time(action))
        gap = "This is taken to have happened now, over a day after all else. If not, correct its --time."
        return Draft(
            action, desk.present(timeline), notes=() if clock.is_live(scene.time, desk.now()) else (gap,)
        )

    def correction(
        self, timeline: Timeline, number: int, changes: Mapping[str, Any], when: When | None, strike: bool
    ) -> Draft:
        position = timeline.position(number)
        if position is None:
            raise InputError(_why_not_standing(timeline, number))
        if strike == bool(changes or when is not None):
            raise InputError("say what should change in the entry, or strike it out, but not both.")
        if strike:
            return Draft(corrects=number)
        step, before = timeline.steps[position], timeline.after(position)
        kind, values = type(step.action), msgspec.structs.asdict(step.action)
        for key in changes.keys() - (values.keys() - {"measured"}):
            raise InputError(
                f'entry {number} is of the kind "{KINDS[kind]}", which has no {key.replace("_", " ")}.'
            )
        changed = self._spelled(changes, timeline.scene, kind)
        elapsed = changed.pop("elapsed", None)
        if elapsed is not None and when is not None:
            raise InputError("--time and --elapsed both say when it happened. Give one.")
        values |= changed
        if kind is Report and values["at"] is None and "crew" not in changed:
            values["crew"] = None
        action = _completed(kind, values, before)
        if when is None and isinstance(action, Report) and step.waited is not None and action.fits_version_1:
            measured = action.elapsed if action.measured and elapsed is None else elapsed
            return Draft(_with_elapsed(action, measured, before), corrects=number)
        time, notes = (step.time, ()) if when is None else self._desk.time_of(when, timeline)
        if isinstance(action, Report):
            time = time if elapsed is None else before.crew(action.crew).last_stop_ended + elapsed
            action = replace(action, elapsed=0.0, measured=False)
        return Draft(action, time, number, notes=notes)

    def undoing(self, timeline: Timeline) -> Draft:
        if not not_undone(timeline.entries):
            raise InputError(f"{self._desk.journal.path}: has no entry to undo.")
        return Draft(undo=True)

    def _at_stated_time(
        self, timeline: Timeline, action: Action, time: float, notes: tuple[str, ...]
    ) -> Draft:
        present = self._desk.present(timeline)
        if isinstance(action, Join) and time > present and self._desk.journal.clock:
            return Draft(replace(action, ready_in=action.ready_in + time - present), present)
        if (
            isinstance(action, OffShift)
            and self._desk.journal.clock
            and time > present + timeline.scene.patience
        ):
            raise InputError("that time has not come yet. Record the end of a shift when it comes.")
        return Draft(action, time, notes=notes)

    def _counts_from_last_stop(self, timeline: Timeline, report: Report) -> bool:
        """As in version 1: one crew, no clock, and nothing but plain reports so far."""
        journal = self._desk.journal
        plain = journal.clock is None and len(journal.crews) == 1 and not journal.crews[0].ready_at
        return plain and report.fits_version_1 and all(step.waited is not None for step in timeline.steps)

    def _spelled(self, given: Mapping[str, Any], scene: Scene, kind: type[Action]) -> dict[str, Any]:
        values = dict(given)
        for key, value in given.items():
            if key in _NODE_LISTS:
                names = [value] if isinstance(value, str) else value or ()
                values[key] = tuple(map(self._node, names))
            elif value is None:
                continue
            elif key in _NODES:
                values[key] = self._node(value)
            elif key in _DURATIONS:
                what = {"elapsed": "elapsed time", "ready_in": "time until it is ready"}.get(key, key)
                values[key] = read_duration(value, self._instance.units, what)
            elif key == "fault":
                values[key] = bool(value)
            elif key == "crew":
                values[key] = crew_named(str(value), scene, may_be_new=kind is Join)
        return values

    def _node(self, name: object) -> str:
        return self._ids.find(str(name)) or self._instance.ids[self._instance.index(str(name))]


class Spellings:
    """Names, found exactly or, where only one fits, in any letter case."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact, self._folded = set(), dict[str, str | None]()
        for name in names:
            self._exact.add(name)
            self._folded[name.casefold()] = None if name.casefold() in self._folded else name

    def find(self, name: str) -> str | None:
        return name if name in self._exact else self._folded.get(name.casefold())


def crew_named(name: str, scene: Scene, may_be_new: bool = False) -> str:
    names = [duty.name for duty in scene.crews]
    found = Spellings(names).find(name if name in names else name.strip())
    if found is None and not may_be_new:
        hint = did_you_mean(name, names) or f" The crews are {_listed(scene)}."
        raise InputError(f'there is no crew "{name}".{hint}')
    return found or name.strip()


def _completed(kind: type[Action], values: dict[str, Any], scene: Scene) -> Action:
    """With the crew and its stop filled in, where only one fits."""
    ids, crews = scene.instance.ids, scene.crews
    if kind is Report and values.get("at") is None and values.get("crew") is None:
        return Report(**values)
    if "crew" in kind.__struct_fields__ and values.get("crew") is None:
        on_shift = [duty for duty in crews if duty.on_shift] or crews
        sent_there = [duty for duty in crews if values.get("at") in [ids[node] for node in duty.route]]
        fitting = sent_there if kind in (Report, Arrive) and sent_there else on_shift
        if len(fitting) > 1 or kind is Join:
            raise InputError(f"name the crew with --crew. The crews are {_listed(scene)}.")
        values["crew"] = fitting[0].name
    if kind is Arrive and values.get("at") is None:
        if len(route := scene.crew(values["crew"]).route) != 1:
            raise InputError(f'say with --at where crew "{values["crew"]}" has found the fault.')
        values["at"] = ids[route[0]]
    if (
        kind is Report
        and len(crews) == 1
        and values["crew"] == crews[0].name
        and values.get("at") is not None
    ):
        values["crew"] = None
    try:
        return kind(**values)
    except TypeError as error:
        raise InputError(f"this cannot be recorded: {error}.") from None


def _with_elapsed(report: Report, elapsed: float | None, before: Scene) -> Report:
    if elapsed is not None:
        return replace(report, elapsed=elapsed, measured=True)
    duty, modelled = before.crews[0], 0.0
    if report.at is not None:
        stop = before.instance.index(report.at)
        modelled = before.trip(duty.place, [stop]) + report.fault * before.repair_time(stop)
    return replace(report, elapsed=max(before.time - duty.last_stop_ended, modelled), measured=False)


def _why_not_standing(timeline: Timeline, number: int) -> str:
    if not 1 <= number <= len(timeline.entries):
        return f"there is no entry {number}. `trnrp dispatch log` lists them."
    for entry in not_undone(timeline.entries):
        if entry.corrects == number and entry.action is not None:
            return f"entry {number} was corrected by entry {entry.number}. Correct that one."
    return f"entry {number} records nothing that still stands, so it cannot be corrected."


def _listed(scene: Scene) -> str:
    return some([duty.name for duty in scene.crews], most=12)
