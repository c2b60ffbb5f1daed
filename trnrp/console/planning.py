"""Orders and restoration times, worked out on a thread of their own so that no report waits for them."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from trnrp.dispatch.advice import Advice
from trnrp.dispatch.session import Dispatch, Status
from trnrp.runtime.errors import InputError

FRESH_SECONDS = 60.0  # crews move on even when nothing is reported
FORECAST_SECONDS, _HURRIED_SECONDS = 3.0, 1.0
LONGEST_PUT_OFF = 30.0  # seconds for which a stream of entries may keep a forecast from finishing
_QUIET_SECONDS = 0.3  # entries come in bursts, and only the last needs a forecast


@dataclass(frozen=True)
class Plans:
    """The latest of each. They may be of an earlier revision than the journal's, and say so themselves."""

    advice: Advice | None = None
    status: Status | None = None
    problem: str | None = None  # why the last round gave nothing
    number: int = 0  # grows with each change
    finished_round: int = 0


class _Overtaken(Exception):
    """The journal has moved on, so the work in hand is of no use."""


class BackgroundPlanner:
    def __init__(self, dispatch: Dispatch) -> None:
        self.plans = Plans()
        self._dispatch = dispatch
        self._changed = threading.Condition()
        self._round, self._revision, self._asked_at = 0, -1, 0.0
        self._forecast_due = math.inf
        self._closed = False
        self._thread = threading.Thread(target=self._work, name="planning", daemon=True)
        self._thread.start()

    def refresh(self) -> int:
        """Begin a round if the journal has changed or the plans are old, and return the latest round."""
        with self._changed:
            revision, idle = self._dispatch.revision, self.plans.finished_round == self._round
            if revision != self._revision or (idle and time.monotonic() - self._asked_at > FRESH_SECONDS):
                self._round, self._revision, self._asked_at = self._round + 1, revision, time.monotonic()
                self._changed.notify_all()
            return self._round

    def wait(self, enough: Callable[[Plans], bool] = lambda plans: False) -> Plans:
        """The plans for the journal as it is now, once they are whole, or `enough`."""
        wanted = self.refresh()
        with self._changed:
            self._changed.wait_for(
                lambda: self._closed or self.plans.finished_round >= wanted or enough(self.plans)
            )
            if self._closed:
                raise InputError("the console is shutting down.")
            if self.plans.problem and self.plans.finished_round >= wanted:
                raise InputError(self.plans.problem)
            return self.plans

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join(timeout=2)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._round > self.plans.finished_round)
                if self._closed:
                    return
                number = self._round
            try:
                self._plan(number)
            except _Overtaken:
                continue
            except Exception as error:  # a policy of the user's own can raise anything
                if not isinstance(error, InputError):
                    logging.getLogger(__name__).exception("Planning failed.")
                self._publish(Plans(problem=str(error) or repr(error), finished_round=number))

    def _plan(self, number: int) -> None:
        def overtaken() -> bool:
            return self._closed or self._round != number

        def give_way(share: float) -> None:
            if overtaken():
                raise _Overtaken

        snapshot = self._dispatch.snapshot()
        self._publish(replace(self.plans, advice=snapshot.advice(progress=give_way), problem=None))
        self._forecast_due = min(self._forecast_due, time.monotonic() + LONGEST_PUT_OFF)
        if time.monotonic() >= self._forecast_due:
            status = snapshot.status(time_limit=_HURRIED_SECONDS)
        else:
            with self._changed:
                if self._changed.wait_for(overtaken, _QUIET_SECONDS):
                    raise _Overtaken
            status = snapshot.status(time_limit=FORECAST_SECONDS, progress=give_way)
        self._forecast_due = math.inf
        self._publish(replace(self.plans, status=status, finished_round=number))

    def _publish(self, plans: Plans) -> None:
        with self._changed:
            self.plans = replace(plans, number=self.plans.number + 1)
            self._changed.notify_all()
