"""The log: every entry as it was written, and what has become of it."""

from dataclasses import dataclass
from typing import Any, Literal

import msgspec

from trnrp.dispatch.clock import Clock
from trnrp.dispatch.entries import KINDS, Entry
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.situation import time_text
from trnrp.dispatch.timeline import Timeline, not_undone, steps_of

Standing = Literal["standing", "undone", "corrected", "struck"]


@dataclass(frozen=True)
class LogEntry:
    """One entry of a journal, and what has become of it.

    Attributes:
        number: Its place in the journal, from 1.
        kind: "report", "send", "arrive", "recall", "off", "join", "switch" or "strike".
        text: The entry in words.
        crew: The name of the crew that it concerns, or None.
        time: When it happened, since the start. None where it only strikes out another.
        clock: The same in ISO 8601, where the journal has a clock.
        time_text: The same in words.
        written: When it was entered, in ISO 8601.
        status: "standing", "undone", "corrected" or "struck".
        corrects: The number of the entry that it replaces or strikes out, or None.
        late: Whether it was entered after something that happened later.
        fields: The values that `correct` can change, by their keywords.
    """

    number: int
    kind: str
    text: str
    crew: str | None
    time: float | None
    clock: str | None
    time_text: str | None
    written: str
    status: Standing
    corrects: int | None
    late: bool
    fields: dict[str, Any]


def log_of(
    timeline: Timeline, present: Scene, clock: Clock | None, last: int | None = None
) -> list[LogEntry]:
    """In the order written. An undoing shows in the status of the entry that it took back."""
    kept = not_undone(timeline.entries)
    statuses: dict[int | None, Standing] = {entry.number: "standing" for entry in kept}
    statuses |= {entry.corrects: "corrected" if entry.action else "struck" for entry in kept}
    times = {step.number: step.time for step in timeline.steps}
    log, latest = [], 0.0
    listed = [entry for entry in timeline.entries if not entry.undo]
    for place, entry in enumerate(listed):
        status, before = statuses.get(entry.number, "undone"), latest
        if status == "standing" and entry.corrects is None:
            latest = max(latest, times[entry.number])
        if last is not None and place < len(listed) - last:
            continue
        action = entry.action
        time = times[entry.number] if entry.number in times else _time_when_written(timeline, entry)
        fields = {} if action is None else msgspec.structs.asdict(action)
        if entry.report is not None:
            del fields["elapsed"], fields["measured"]
            if entry.report.at is not None:
                fields["crew"] = present.crew(None).name if entry.report.crew is None else entry.report.crew
        log.append(
            LogEntry(
                number=entry.number,
                kind="strike" if action is None else KINDS[type(action)],
                text=entry.describe(present.instance.units),
                crew=fields.get("crew"),
                time=time,
                clock=None if clock is None or time is None else clock.iso(time),
                time_text=None if time is None else time_text(time, present, clock),
                written=entry.written,
                status=status,
                corrects=entry.corrects,
                late=time is not None and time < before and entry.corrects is None,
                fields=fields,
            )
        )
    return log


def _time_when_written(timeline: Timeline, entry: Entry) -> float | None:
    if entry.time is not None or entry.action is None:
        return entry.time
    return next(
        step.time for step in steps_of(timeline.entries[: entry.number]) if step.number == entry.number
    )
