"""A live outage. Every call reads the journal afresh, so several people can work on one."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from trnrp.dispatch.adviser import Adviser, PolicySource, fitted, keep, revive
from trnrp.dispatch.belief import Belief, Report, history
from trnrp.dispatch.journal import Contents, Journal, check_new
from trnrp.model.instance import Instance
from trnrp.model.scenario import MAX_SCENARIOS
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Deadline, Progress, no_progress

if TYPE_CHECKING:
    from trnrp.dispatch.advice import Advice
    from trnrp.dispatch.forecast import Area, Sample


@dataclass(frozen=True)
class Receipt:
    """What `record` or `undo` changed. By the time it is returned, the entry is on disk."""

    entry: str  # in words
    customers_dark: float
    time: float
    cost_so_far: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Status:
    next_stop: str | None
    customers_dark: float
    time: float  # since the start
    cost_so_far: float
    stops: int
    crew_at: str | None  # None at the depot
    policy: str
    notes: tuple[str, ...]
    areas: tuple["Area", ...]  # the most customers first
    scenarios: int  # storms simulated
    simulated_under: str | None  # `policy`, unless that was too slow
    _belief: Belief = field(repr=False)
    _reports: tuple[Report, ...] = field(repr=False)
    _sample: "Sample | None" = field(repr=False)


class Dispatch:
    """Advice for one crew, kept in a journal. Get one from `start` or `open`. Nodes go by their ids."""

    def __init__(self, journal: Journal, adviser: Adviser | None) -> None:
        self._journal = journal
        self._adviser = adviser
        self._reports: list[Report] = []
        self._belief = Belief.start(journal.instance)
        self._notes: tuple[str, ...] = ()
        self._catch_up()

    @classmethod
    def start(
        cls,
        instance: Instance,
        journal: PathLike,
        policy: PolicySource = "planner",
        *,
        seed: int = 0,
        progress: Progress = no_progress,
    ) -> "Dispatch":
        """Make a new journal. It gets a copy of a saved policy, or of an ADP method's table, trained now."""
        check_new(journal)
        if not 0 <= seed < 2**62:
            raise InputError(f"the seed is {seed}. It must be a whole number from 0 up.")
        record, adviser = keep(policy, instance, seed, progress)
        return cls(Journal.create(journal, instance, record), adviser)

    @classmethod
    def open(
        cls, journal: PathLike, policy: PolicySource | None = None, *, progress: Progress = no_progress
    ) -> "Dispatch":
        """Carry on with a journal. `policy` advises in place of the journal's own, which does not change."""
        opened = Journal(journal)
        if policy is None:
            return cls(opened, None)
        return cls(opened, keep(policy, opened.instance, opened.policy.seed, progress)[1])

    @property
    def instance(self) -> Instance:
        """With the outage that the journal started from."""
        return self._journal.instance

    def next(self, *, progress: Progress = no_progress) -> "Advice":
        from trnrp.dispatch.advice import advise

        self._catch_up()
        return advise(self._present_adviser(), self._belief.state, progress)

    def record(
        self,
        at: str | None = None,
        *,
        fault: bool = True,
        still_dark: Iterable[str] = (),
        new_outage: Iterable[str] = (),
        elapsed: float | None = None,
    ) -> Receipt:
        """Enter a stop, new outages, or both. What cannot be true raises InputError and changes nothing.

        `elapsed` is the real time since the crew finished its last stop; by default, the model's.
        """
        at = None if at is None else str(at)
        with self._journal.writing():
            contents = self._catch_up()
            before = self._belief
            time = before.modelled_time(at, fault) if elapsed is None else float(elapsed)
            report = Report(at, bool(fault), _ids(still_dark), _ids(new_outage), time, elapsed is not None)
            after = before.after(report)
            self._journal.append(contents, report)
        return Receipt(report.describe(), after.customers_dark, after.time, after.cost, after.notes)

    def undo(self) -> Receipt:
        """Take back the last entry that still stands. The journal keeps both it and its undoing."""
        with self._journal.writing():
            contents = self._catch_up()
            if not self._reports:
                raise InputError(f"{self._journal.path}: has no entry to undo.")
            self._journal.append(contents, None)
            undone = self._reports[-1]
            self._catch_up()
        now = self._belief
        return Receipt(undone.describe(), now.customers_dark, now.time, now.cost, ())

    def status(
        self, *, scenarios: int = 200, time_limit: float | None = 10.0, progress: Progress = no_progress
    ) -> Status:
        """The outage so far, and restoration times from up to `scenarios` storms played in the limit."""
        deadline = Deadline(time_limit)
        from trnrp.dispatch.forecast import FEWEST_STORMS, forecast

        if not FEWEST_STORMS <= scenarios <= MAX_SCENARIOS:
            raise InputError(
                f"a 90% time needs {FEWEST_STORMS} to {MAX_SCENARIOS:,} scenarios, not {scenarios:,}."
            )
        self._catch_up()
        belief, adviser, ids = self._belief, self._present_adviser(), self.instance.ids
        status = Status(
            next_stop=None,
            customers_dark=belief.customers_dark,
            time=belief.time,
            cost_so_far=belief.cost,
            stops=sum(report.at is not None for report in self._reports),
            crew_at=None if belief.location == self.instance.depot else ids[belief.location],
            policy=adviser.name,
            notes=adviser.notes,
            areas=(),
            scenarios=0,
            simulated_under=None,
            _belief=belief,
            _reports=tuple(self._reports),
            _sample=None,
        )
        if belief.state.done:
            return status
        areas, under, sample, stop = forecast(adviser, belief.state, scenarios, deadline, progress)
        count = len(sample.steps)
        return replace(
            status, next_stop=ids[stop], areas=areas, scenarios=count, simulated_under=under, _sample=sample
        )

    def _catch_up(self) -> Contents:
        """Replay the entries that are new since the last call or, after an undo, all of them."""
        contents = self._journal.read()
        if self._reports != [report for _, report in contents.reports[: len(self._reports)]]:
            self._reports, self._belief = [], Belief.start(self.instance)
        for line, report in contents.reports[len(self._reports) :]:
            with located(f"{self._journal.path}, line {line}"):
                self._belief, self._reports = self._belief.after(report), [*self._reports, report]
        cut = "The journal ends in an unfinished line, from an entry that was never confirmed. It is ignored."
        self._notes = (cut,) if contents.unfinished else ()
        return contents

    def _present_adviser(self) -> Adviser:
        if self._adviser is None:
            self._adviser = revive(self._journal.policy, self.instance)
        adviser = fitted(self._adviser, self.instance, self._belief.state)
        past = []
        if not adviser.policy.markov:
            stops = zip(history(self.instance, self._reports), self._reports, strict=False)
            past = [belief.state for belief, report in stops if report.at is not None and belief.known_faults]
        return adviser._replace(past=past, notes=self._notes + adviser.notes)


def _ids(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(map(str, names))
