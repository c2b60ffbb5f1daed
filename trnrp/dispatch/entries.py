"""What a journal can hold: the things that happen in a storm, and the entry that wraps each of them.

Nodes and crews go by their names. Times are in the instance's unit, and run from the start.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import msgspec

from trnrp.dispatch.clock import span
from trnrp.model.instance import Units
from trnrp.model.travel import MAX_VALUE

Time = Annotated[float, msgspec.Meta(ge=0, le=MAX_VALUE)]
_MOST_NAMED = 8


class _Record(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Report(_Record, frozen=True):
    """A crew's stop, news of who has service, or a stop and then such news."""

    at: str | None = None
    fault: bool = True
    still_dark: tuple[str, ...] = ()
    new_outage: tuple[str, ...] = ()
    elapsed: float = 0.0  # since the crew finished its last stop; read only in an entry without a time
    measured: bool = False  # whether `elapsed` was reported, or is the model's
    crew: str | None = None  # None without a stop, or where the journal has one crew
    patrol_from: str | None = None
    came_back: tuple[str, ...] = ()
    meters_out: tuple[str, ...] = ()
    meters_back: tuple[str, ...] = ()

    @property
    def fits_version_1(self) -> bool:
        return not (self.crew or self.patrol_from or self.came_back or self.meters_out or self.meters_back)

    def describe(self, units: Units) -> str:
        found = ""
        if self.at is not None:
            found = f"repaired {self.at}" if self.fault else f"found no fault at {self.at}"
            if self.patrol_from is not None:
                found = f"patrolled from {self.patrol_from} and {found}"
            found = f"Crew {self.crew} {found}." if self.crew else f"{found[0].upper()}{found[1:]}."
        return _sentences(
            found,
            _listed("Came back", self.came_back),
            _listed("Still dark", self.still_dark),
            _listed("Meters out", self.meters_out),
            _listed("Meters back", self.meters_back),
            _listed("New outage", self.new_outage),
        )


class Send(_Record, frozen=True):
    crew: str
    to: str
    patrol_to: str | None = None

    def describe(self, units: Units) -> str:
        if self.patrol_to is None:
            return f"Sent crew {self.crew} to {self.to}."
        return f"Sent crew {self.crew} to patrol from {self.to} to {self.patrol_to}."


class Arrive(_Record, frozen=True):
    """The crew has found a fault, and is repairing it."""

    crew: str
    at: str
    estimate: Time | None = None  # of the time that it still needs

    def describe(self, units: Units) -> str:
        needs = "" if self.estimate is None else f" It needs {span(self.estimate, units)} more."
        return f"Crew {self.crew} is repairing a fault at {self.at}.{needs}"


class Recall(_Record, frozen=True):
    crew: str
    at: str | None = None

    def describe(self, units: Units) -> str:
        return f"Recalled crew {self.crew}{_where(self.at)}."


class OffShift(_Record, frozen=True):
    crew: str

    def describe(self, units: Units) -> str:
        return f"Crew {self.crew} went off shift."


class Join(_Record, frozen=True):
    crew: str
    at: str | None = None
    ready_in: Time = 0.0

    def describe(self, units: Units) -> str:
        later = f" It is ready in {span(self.ready_in, units)}." if self.ready_in else ""
        return f"Crew {self.crew} joined{_where(self.at)}.{later}"


class Switch(_Record, frozen=True):
    """Switching that operators have done."""

    node: str
    fed_from: str | None = None  # None for live supply
    still_dark: tuple[str, ...] = ()

    def describe(self, units: Units) -> str:
        fed = f"{self.node} is now fed from {self.fed_from or 'live supply'}."
        return _sentences(f"Switching: {fed}", _listed("Still dark", self.still_dark))


Action = Report | Send | Arrive | Recall | OffShift | Join | Switch

KINDS: dict[type[Action], str] = {
    Report: "report",
    Send: "send",
    Arrive: "arrive",
    Recall: "recall",
    OffShift: "off",
    Join: "join",
    Switch: "switch",
}
"""The key under which an entry holds each."""


class Entry(_Record, frozen=True, kw_only=True):
    """One line of a journal. With `corrects` and no action, it strikes that entry out."""

    needs_version: int = 1  # first, so that a release that does not know it names it in its refusal
    number: int
    written: str
    time: Time | None = None
    request: str | None = None
    corrects: int | None = None
    undo: bool = False
    report: Report | None = None
    send: Send | None = None
    arrive: Arrive | None = None
    recall: Recall | None = None
    off: OffShift | None = None
    join: Join | None = None
    switch: Switch | None = None

    @property
    def action(self) -> Action | None:
        return self.report or self.send or self.arrive or self.recall or self.off or self.join or self.switch

    @property
    def is_well_formed(self) -> bool:
        actions = sum(getattr(self, key) is not None for key in KINDS.values())
        if self.undo:
            return actions == 0 and self.corrects is None
        if actions == 0:
            return self.corrects is not None
        return actions == 1 and (self.time is not None or self.report is not None)

    def describe(self, units: Units) -> str:
        if self.action is None:
            return f"Struck out entry {self.corrects}."
        words = self.action.describe(units)
        return words if self.corrects is None else f"In place of entry {self.corrects}: {words}"

    def encode(self) -> bytes:
        """As version 1 wrote it, unless it holds something that version 1 cannot."""
        report = self.report
        plain = self.undo or (report is not None and report.fits_version_1)
        if not (plain and self.time is None and self.request is None and self.corrects is None):
            return msgspec.json.encode(msgspec.structs.replace(self, needs_version=2))
        line: dict[str, Any] = {"number": self.number, "written": self.written}
        if report is None:
            return msgspec.json.encode(line | {"undo": True})
        keys = ("at", "fault", "still_dark", "new_outage", "elapsed", "measured")
        return msgspec.json.encode(line | {"report": {key: getattr(report, key) for key in keys}})


def _listed(heading: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f"{heading}: {', '.join(names[:_MOST_NAMED])}{more}." if names else ""


def _sentences(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _where(node: str | None) -> str:
    return "" if node is None else f" at {node}"
