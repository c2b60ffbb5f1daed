"""Where entries are checked and written. Every call looks at the journal afresh, so it can be shared."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC
from typing import Any, NamedTuple

import msgspec

from trnrp.dispatch.clock import Now, When, names_a_minute, read_duration
from trnrp.dispatch.entries import KINDS, Action, Entry
from trnrp.dispatch.journal import Journal
from trnrp.dispatch.safety import hazards, newly_live, routes_of
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.timeline import ConflictError, Timeline, not_undone
from trnrp.runtime.errors import InputError

_LONGEST_REQUEST_ID = 200
_FAST_WATCH_MINUTES = 2
_CUT = "The journal ends in an unfinished line, from an entry that was never confirmed. It is ignored."


class StaleError(InputError):
    """The journal has moved on since the revision that an action was meant for."""


@dataclass(frozen=True)
class Receipt:
    """What an entry changed. Unless it was a dry run, the entry is on disk by the time this is returned.

    Attributes:
        entry: The entry in words.
        number: Its number, as the log and `correct` know it.
        time: The time of the latest entry, since the start.
        cost_so_far: The cost up to that time.
        customers_dark: The customers without service.
        customers_restored_now: The customers whom this entry declares restored.
        customers_lost: The customers whom it declares newly dark.
        warnings: Where service has reached a crew's place, or now could.
        notes: What had to be assumed.
        revision: The number of entries that the journal now has.
        repeated: Whether this `request_id` had been recorded before, so that nothing was written.
    """

    entry: str
    customers_dark: float
    time: float
    cost_so_far: float
    notes: tuple[str, ...]
    number: int
    revision: int
    customers_restored_now: float
    customers_lost: float
    warnings: tuple[str, ...]
    repeated: bool = False


class Draft(NamedTuple):
    """An entry without its number."""

    action: Action | None = None
    time: float | None = None
    corrects: int | None = None
    undo: bool = False
    notes: tuple[str, ...] = ()


class Desk:
    """Safe for several threads."""

    def __init__(self, journal: Journal, now: Now) -> None:
        self.journal, self.now = journal, now
        self._reading, self._writing = threading.Lock(), threading.Lock()
        self._timeline = Timeline.start(Scene.start(journal.instance, journal.crews, journal.clock))
        self.read()

    def read(self) -> tuple[Timeline, tuple[str, ...]]:
        """The journal as it is now, and notes on its state."""
        with self._reading:
            contents = self.journal.read()
            if contents.entries is not self._timeline.entries:
                try:
                    self._timeline = self._timeline.of(contents.entries)
                except ConflictError as error:
                    raise InputError(
                        f"{self.journal.path}, line {contents.lines[error.number - 1]}: {error}"
                    ) from None
            if contents.unfinished is None:
                return self._timeline, ()
            return self._timeline, (f"{_CUT} If line {contents.unfinished} was edited by hand, mend it.",)

    def enter(
        self,
        draft: Callable[[Timeline], Draft],
        revision: int | None = None,
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Make an entry from the journal as it is under the lock, check it, and write it."""
        if request_id is not None and not (
            isinstance(request_id, str) and 0 < len(request_id) <= _LONGEST_REQUEST_ID
        ):
            raise InputError(f"a request's id must be text of 1 to {_LONGEST_REQUEST_ID} letters.")
        if dry_run:
            return self._checked(draft, revision, request_id)[1]
        with self._writing, self.journal.writing():
            after, receipt = self._checked(draft, revision, request_id)
            if not receipt.repeated:
                with self._reading:
                    self.journal.append(after.entries[-1])
                    self._timeline = after
        return receipt

    def present(self, timeline: Timeline) -> float:
        """By the clock or, without one, once some crew is ready. It is never before the last entry."""
        clock, scene = self.journal.clock, timeline.scene
        if clock is not None:
            return max(scene.time, clock.time_of(self.now()))
        return max(scene.time, min((duty.since for duty in scene.crews if duty.on_shift), default=0.0))

    def time_of(self, when: When, timeline: Timeline) -> tuple[float, tuple[str, ...]]:
        """The time since the start, and notes on how it was read."""
        clock, units = self.journal.clock, self.journal.instance.units
        if isinstance(when, str) and when.strip().casefold() == "now":
            return self.present(timeline), ()
        if isinstance(when, str | float | int) and (clock is None or not isinstance(when, str)):
            if isinstance(when, str) and ":" in when:  # read as a duration, 14:05 would be quietly wrong
                raise InputError(
                    f'"{when[:100]}" is a clock time, and this journal was started without --time. Give the '
                    "time since the start, as 75 or 1h15min."
                )
            return read_duration(when, units, "time"), ()
        if clock is None:
            raise InputError(
                "this journal was started without a clock, so a time is a number since the start."
            )
        time, notes = clock.read(when, timeline.scene.time, self.now())
        minute = 1 / clock.unit_minutes
        if names_a_minute(when) and (count := timeline.steps_until(time + 0.999 * minute)):
            time = max(time, timeline.steps[count - 1].time)  # after what was entered within that minute
        if time > self.present(timeline) + _FAST_WATCH_MINUTES * minute:
            notes += (f"{clock.text(time, self.present(timeline))} has not come yet. Is that time right?",)
        return time, notes

    def _checked(
        self, make: Callable[[Timeline], Draft], revision: int | None, request_id: str | None
    ) -> tuple[Timeline, Receipt]:
        before, unfinished = self.read()
        entries = before.entries
        for entry in reversed(entries) if request_id is not None else ():
            if entry.request == request_id:
                then = before.of(entries[: entry.number - 1])
                return before, self._receipt(then, then.of(entries[: entry.number]), (), before)
        if revision is not None and revision != len(entries):
            raise StaleError(
                f"the journal has moved on, from revision {revision} to {len(entries)}. Nothing was "
                "recorded: look again, and then repeat it if it still holds."
            )
        draft = make(before)
        held: dict[str, Any] = {} if draft.action is None else {KINDS[type(draft.action)]: draft.action}
        entry = Entry(
            number=len(entries) + 1,
            written=self.now().astimezone(UTC).isoformat(timespec="milliseconds"),
            time=draft.time,
            request=request_id,
            corrects=draft.corrects,
            undo=draft.undo,
            **held,
        )
        try:
            # What could not be read back must never be written.
            entry = msgspec.json.decode(entry.encode(), type=Entry)
        except (msgspec.ValidationError, UnicodeError, TypeError) as error:
            raise InputError(f"this cannot be recorded: {error}.") from None
        try:
            after = before.of((*entries, entry))
        except ConflictError as error:
            if error.number == entry.number:
                raise InputError(str(error)) from None
            later = entries[error.number - 1].describe(self.journal.instance.units)
            raise InputError(
                f'that cannot stand with entry {error.number}, "{later}", for which {error} If entry '
                f"{error.number} is the wrong one, correct it first."
            ) from None
        kept = ("The journal's unfinished last line stays in the file, marked, and is ignored.",) * len(
            unfinished
        )
        return after, self._receipt(before, after, draft.notes + kept)

    def _receipt(
        self, before: Timeline, after: Timeline, notes: tuple[str, ...], since: Timeline | None = None
    ) -> Receipt:
        """For the last entry of `after`. `since` is the journal now, where that entry is an old one."""
        entry, instance, scene = after.entries[-1], self.journal.instance, after.scene
        subject = not_undone(before.entries)[-1] if entry.undo else entry
        if (position := after.position(entry.number)) is not None:
            notes += after.after(position + 1).belief.notes
        was_dark, is_dark = (
            b.feeder.fed_through(b.known_faults) for b in (before.scene.belief, scene.belief)
        )
        old = hazards(before.scene.belief, routes_of(before.scene))
        new = [
            each.warning
            for each in hazards(scene.belief, routes_of(scene))
            if not any(map(each.is_part_of, old))
        ]
        return Receipt(
            entry=subject.describe(instance.units),
            customers_dark=scene.belief.customers_dark,
            time=scene.time,
            cost_so_far=scene.cost,
            notes=notes,
            number=subject.number,
            revision=len((since or after).entries),
            customers_restored_now=float(instance.customers[was_dark & ~is_dark].sum()),
            customers_lost=float(instance.customers[is_dark & ~was_dark].sum()),
            warnings=(*newly_live(before.scene, scene), *new),
            repeated=since is not None,
        )
