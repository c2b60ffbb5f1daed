"""A live outage: every action of the dispatcher as a method, for the command line and the console too."""

import threading
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from trnrp.dispatch.clock import Clock, Now, When, real_now
from trnrp.dispatch.desk import Desk, Receipt, StaleError
from trnrp.dispatch.drafts import Drafter
from trnrp.dispatch.entries import Action, Arrive, Join, OffShift, Recall, Report, Send, Switch
from trnrp.dispatch.journal import Journal, check_new
from trnrp.dispatch.log import LogEntry
from trnrp.dispatch.snapshot import Snapshot
from trnrp.dispatch.status import Status
from trnrp.model.crew import Crews, checked_crews
from trnrp.model.fleet_state import FleetState
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Progress, no_progress

if TYPE_CHECKING:
    from trnrp.dispatch.advice import Advice, Planning
    from trnrp.dispatch.adviser import Adviser, PolicySource

__all__ = ["Dispatch", "Receipt", "StaleError", "Status"]

Duration = float | str
"""In the instance's unit of time, or as text such as "1:10"."""


class Safeguards(TypedDict, total=False):
    revision: int | None
    request_id: str | None
    dry_run: bool


class Dispatch:
    """Crews through a live outage, kept in a journal. Get one from `start` or `open`. Threads may share it.

    Nodes go by their ids and crews by their names, in any letter case where only one fits. A `time` is "now",
    a clock time such as "14:05", ISO 8601, a datetime, or a number since the start. An entry without one
    happened now or, in a journal without a clock, when the model says. A duration is a number in the
    instance's unit of time, or text such as "1:10". An entry that is refused changes nothing.

    Every method that makes an entry also takes three safeguards as keywords:

    - `revision`: Raise `StaleError` unless the journal still has this many entries.
    - `request_id`: If the journal already holds this id, return that entry's receipt and write nothing.
    - `dry_run`: Check the entry and return its receipt, but write nothing.

    Attributes:
        instance: The network, with the outage that the journal started from.
        revision: The number of entries in the journal now.
    """

    def __init__(self, journal: Journal, adviser: "Adviser | None", now: Now | None = None) -> None:
        self._journal, self._adviser = journal, adviser
        self._desk = Desk(journal, now or real_now)
        self._drafter = Drafter(self._desk)
        self._planning: Planning | None = None
        self._starting_to_plan = threading.Lock()

    @classmethod
    def start(
        cls,
        instance: Instance,
        journal: PathLike,
        policy: "PolicySource" = "planner",
        *,
        seed: int = 0,
        crews: Crews | None = None,
        time: str | datetime | None = None,
        zone: str | None = None,
        now: Now | None = None,
        progress: Progress = no_progress,
    ) -> "Dispatch":
        """Make a new journal.

        Args:
            instance: The network, with its outage at the start.
            journal: The file to make. It must not exist.
            policy: A name, a file or an object. The journal gets a copy of a saved policy, or of an ADP
                method's table, trained now.
            seed: For the policy, and for simulated storms.
            crews: Their number, or a list of `Crew`. None is one crew at the depot.
            time: When the outage began, such as "now". It gives the journal a clock.
            zone: The zone of clock times, such as "Europe/Paris". By default it is the machine's.
            now: A function that gives the present as a datetime with a zone, in place of the real clock.
            progress: Called with the share of the training that is done.

        Returns:
            The dispatch, with no entries yet.

        Raises:
            InputError: The file exists, or an argument is not valid.
        """
        from trnrp.dispatch.adviser import keep

        check_new(journal)
        if not 0 <= seed < 2**62:
            raise InputError(f"the seed is {seed}. It must be a whole number from 0 up.")
        if zone is not None and time is None:
            raise InputError("--zone is the zone of a clock. Start one with --time now.")
        moment, fleet = (now or real_now)(), checked_crews(1 if crews is None else crews, instance)
        clock = None if time is None else Clock.starting(time, zone, instance.units, moment)
        record, adviser = keep(policy, FleetState.start(instance, fleet), seed, progress)
        written = moment.astimezone(UTC).isoformat(timespec="milliseconds")
        return cls(Journal.create(journal, instance, record, fleet, clock, written), adviser, now)

    @classmethod
    def open(
        cls,
        journal: PathLike,
        policy: "PolicySource | None" = None,
        *,
        now: Now | None = None,
        progress: Progress = no_progress,
    ) -> "Dispatch":
        """Carry on with a journal.

        Args:
            journal: Its file.
            policy: Advises in place of the journal's own, which does not change.
            now: A function that gives the present as a datetime with a zone, in place of the real clock.
            progress: Called with the share of the training that is done.

        Returns:
            The dispatch, with all its entries.

        Raises:
            InputError: The file is not a journal, is damaged, or is from a newer release.
        """
        opened = Journal(journal)
        if policy is None:
            return cls(opened, None, now)
        from trnrp.dispatch.adviser import keep

        start = FleetState.start(opened.instance, opened.crews)
        return cls(opened, keep(policy, start, opened.policy.seed, progress)[1], now)

    @property
    def instance(self) -> Instance:
        return self._journal.instance

    @property
    def revision(self) -> int:
        return len(self._desk.read()[0].entries)

    def snapshot(self, time: When | None = None) -> Snapshot:
        """The storm as of now, or of that time."""
        timeline, notes = self._desk.read()
        present = self._desk.present(timeline)
        moment, read = (present, ()) if time is None else self._desk.time_of(time, timeline)
        snapshot = Snapshot(timeline, self._journal.clock, moment, present, notes + read, self._get_planning)
        if time is None and not snapshot.is_live and not timeline.scene.belief.known_faults:
            return replace(snapshot, time=timeline.scene.time)  # a storm of the past is shown as it ended
        return snapshot

    def next(self, *, time: When | None = None, progress: Progress = no_progress) -> "Advice":
        """Plan orders for the free crews. Nothing is recorded until `send` gives one.

        Args:
            time: Look at the storm as of this time, in place of now.
            progress: Called with the share of the planning that is done.

        Returns:
            The orders, with their reasons and runners-up.

        Raises:
            InputError: The time cannot be read, or a policy of your own fails.
        """
        return self.snapshot(time).advice(progress=progress)

    def status(
        self,
        *,
        scenarios: int = 200,
        time_limit: float | None = 10.0,
        time: When | None = None,
        progress: Progress = no_progress,
    ) -> Status:
        """Sum up the outage, and estimate when each dark area will be back.

        Args:
            scenarios: The most storms to simulate. It must be at least 19.
            time_limit: Seconds for the simulation. None means no limit.
            time: Look at the storm as of this time, in place of now.
            progress: Called with the share of the simulation that is done.

        Returns:
            The customers dark, the cost so far, the crews and the restoration times.

        Raises:
            InputError: An argument is not valid, or a policy of your own fails.
        """
        return self.snapshot(time).status(scenarios=scenarios, time_limit=time_limit, progress=progress)

    def log(self) -> list[LogEntry]:
        """List the entries.

        Returns:
            Every entry, in the order written, with what has become of it.

        Raises:
            InputError: The journal has been damaged since it was opened.
        """
        return self.snapshot().log()

    def record(
        self,
        at: str | None = None,
        *,
        fault: bool = True,
        still_dark: Iterable[str] = (),
        new_outage: Iterable[str] = (),
        elapsed: Duration | None = None,
        crew: str | None = None,
        patrol_from: str | None = None,
        came_back: Iterable[str] = (),
        meters_out: Iterable[str] = (),
        meters_back: Iterable[str] = (),
        time: When | None = None,
        **safeguards: Unpack[Safeguards],
    ) -> Receipt:
        """Enter a stop that a crew has finished, news of who has service, or both.

        Args:
            at: Where the crew stopped.
            fault: Whether it made a repair there, or found nothing.
            still_dark: The tops of what stayed dark below the stop, or below what came back.
            new_outage: Nodes that have gone dark, with all below them.
            elapsed: In place of `time`, the real time since the crew finished its last stop.
            crew: The crew that stopped, or None where only one fits.
            patrol_from: It found nothing along the line from here to the stop. A patrol that it was sent on
                needs no naming.
            came_back: Known faults whose areas have service again, with no repair.
            meters_out: Nodes whose meters are out. The faults that they point to are inferred.
            meters_back: Nodes whose meters have service.
            time: When it happened.
            **safeguards: `revision`, `request_id` and `dry_run`.

        Returns:
            What the entry changed.

        Raises:
            InputError: A name is unknown, or the report contradicts the network or another entry.
            StaleError: The journal is no longer at `revision`.
        """
        lists = {"still_dark": still_dark, "new_outage": new_outage, "came_back": came_back}
        meters = {"meters_out": meters_out, "meters_back": meters_back}
        stop = {"at": at, "fault": bool(fault), "elapsed": elapsed, "crew": crew, "patrol_from": patrol_from}
        return self._enter(Report, time, safeguards, **stop, **lists, **meters)

    def send(
        self,
        crew: str | None,
        to: str,
        *,
        patrol_to: str | None = None,
        time: When | None = None,
        **safeguards: Unpack[Safeguards],
    ) -> Receipt:
        """Send a crew, or redirect it. It need not be as advised.

        Args:
            crew: Its name, or None where only one crew fits.
            to: Its stop.
            patrol_to: From that stop it patrols the line to this node.
            time: When it happened.
            **safeguards: `revision`, `request_id` and `dry_run`.

        Returns:
            What the entry changed.

        Raises:
            InputError: A name is unknown, the crew is off shift, or another crew has that stop.
            StaleError: The journal is no longer at `revision`.
        """
        return self._enter(Send, time, safeguards, crew=crew, to=to, patrol_to=patrol_to)

    def arrive(
        self,
        crew: str | None,
        at: str | None = None,
        *,
        estimate: Duration | None = None,
        time: When | None = None,
        **safeguards: Unpack[Safeguards],
    ) -> Receipt:
        """Enter that a crew has found a fault and is repairing it. Repeat it for a new estimate.

        Args:
            crew: Its name, or None where only one crew fits.
            at: Where it is. By default this is the stop that it was sent to.
            estimate: The time that it still needs, in place of the model's repair time.
            time: When it happened.
            **safeguards: `revision`, `request_id` and `dry_run`.

        Returns:
            What the entry changed.

        Raises:
            InputError: A name is unknown, or there can be no fault at that node.
            StaleError: The journal is no longer at `revision`.
        """
        return self._enter(Arrive, time, safeguards, crew=crew, at=at, estimate=estimate)

    def recall(
        self,
        crew: str | None,
        at: str | None = None,
        *,
        time: When | None = None,
        **safeguards: Unpack[Safeguards],
    ) -> Receipt:
        """Take a crew off its order, which leaves it free.

        Args:
            crew: Its name, or None where only one crew fits.
            at: Where it is now. By default this is the nearer end of its trip.
            time: When it happened.
            **safeguards: `revision`, `request_id` and `dry_run`.

        Returns:
            What the entry changed.

        Raises:
            InputError: A name is unknown, or the crew has no order.
            StaleError: The journal is no longer at `revision`.
        """
        return self._enter(Recall, time, safeguards, crew=crew, at=at)

    def off_shift(
        self, crew: str | None, *, time: When | None = None, **safeguards: Unpack[Safeguards]
    ) -> Receipt:
        """Enter that a crew has gone off shift. It drops any order, and takes none until it joins again.

        Args:
            crew: Its name, or None where only one crew fits.
            time: When it happened.
            **safeguards: `revision`, `request_id` and `dry_run`.

        Returns:
            What the entry changed.

        Raises:
            InputError: The crew is unknown, or the time has not come yet.
            StaleError: The journal is no longer at `revision`.
        """
        return self._enter(OffShift, time, safeguards, crew=crew)

    def join(
        self,
        crew: str,
        at: str | None = None,
        *,
        ready_in: Duration | None = None,
        time: When | None = None,
        **safeguards: Unpack[Safeguards],
    ) -> Receipt:
        """Add a new crew, or bring one back on shift.

        Args:
            crew: Its name.
            at: Where it starts. By default this is the depot.
            ready_in: The time until it can take an order. By default it is ready at once.
            time: When it happened.
            **safeguards: `revision`, `request_id` and `dry_run`.

        Returns:
            What the entry changed.

        Raises:
            InputError: The node is unknown, or the crew is on shift already.
            StaleError: The journal is no longer at `revision`.
        """
        return self._enter(Join, time, safeguards, crew=crew, at=at, ready_in=ready_in)

    def switch(
        self,
        node: str,
        fed_from: str | None,
        *,
        still_dark: Iterable[str] = (),
        time: When | None = None,
        **safeguards: Unpack[Safeguards],
    ) -> Receipt:
        """Enter switching that operators have done. Advice then follows the new tree.

        Args:
            node: The node that has a new feed, with all below it.
            fed_from: The node that feeds it now, or None for live supply.
            still_dark: Where the switching brings service, the tops of what stayed dark.
            time: When it happened.
            **safeguards: `revision`, `request_id` and `dry_run`.

        Returns:
            What the entry changed.

        Raises:
            InputError: A node is unknown, or the switching would make a loop.
            StaleError: The journal is no longer at `revision`.
        """
        return self._enter(Switch, time, safeguards, node=node, fed_from=fed_from, still_dark=still_dark)

    def correct(
        self,
        number: int,
        *,
        strike: bool = False,
        time: When | None = None,
        revision: int | None = None,
        request_id: str | None = None,
        dry_run: bool = False,
        **changes: Any,
    ) -> Receipt:
        """Change an earlier entry, or strike it out. The original stays in the journal and in the log.

        Args:
            number: The entry's number in the log.
            strike: It never happened.
            time: When it really happened. By default it keeps its time.
            revision: Raise `StaleError` unless the journal still has this many entries.
            request_id: If the journal already holds this id, return that entry's receipt and write nothing.
            dry_run: Check the correction and return its receipt, but write nothing.
            **changes: New values for any of the entry's `fields` in the log.

        Returns:
            What the correction changed.

        Raises:
            InputError: The entry no longer stands or has no such field, or a later entry contradicts the
                change.
            StaleError: The journal is no longer at `revision`.
        """
        draft = partial(self._drafter.correction, number=number, changes=changes, when=time, strike=strike)
        return self._desk.enter(draft, revision, request_id, dry_run)

    def undo(self, **safeguards: Unpack[Safeguards]) -> Receipt:
        """Take back the last entry that still stands. The journal keeps both it and its undoing.

        Args:
            **safeguards: `revision`, `request_id` and `dry_run`.

        Returns:
            What the entry changed.

        Raises:
            InputError: There is no entry to take back.
            StaleError: The journal is no longer at `revision`.
        """
        return self._desk.enter(self._drafter.undoing, **safeguards)

    def _enter(self, kind: type[Action], time: When | None, safeguards: Safeguards, **given: Any) -> Receipt:
        return self._desk.enter(
            partial(self._drafter.action, kind=kind, given=given, when=time), **safeguards
        )

    def _get_planning(self) -> "Planning":
        """Made on first use, since the solvers take a while to load and a report needs none."""
        from trnrp.dispatch.advice import Planning

        with self._starting_to_plan:
            self._planning = self._planning or Planning(self._journal.policy, self._adviser)
        return self._planning
