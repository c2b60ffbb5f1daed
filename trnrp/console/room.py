"""What the console serves: one journal, or the means to start it."""

import os
import secrets
import threading
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from trnrp.console.bodies import Start
from trnrp.console.opening import BUILT_IN, chosen_crews, chosen_instance
from trnrp.console.planning import BackgroundPlanner
from trnrp.dispatch.session import Dispatch, Receipt, StaleError
from trnrp.instances.assumptions import collecting_assumptions
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike, check_writable


class LiveStorm(NamedTuple):
    dispatch: Dispatch
    planner: BackgroundPlanner
    key: str  # tells a browser that it has the map of this storm and not of another

    @staticmethod
    def of(dispatch: Dispatch) -> "LiveStorm":
        planner = BackgroundPlanner(dispatch)
        planner.refresh()
        return LiveStorm(dispatch, planner, secrets.token_hex(4))


class StormRoom:
    """`journal` need not exist yet. With None, a new one is named by the date, in the working folder."""

    def __init__(
        self,
        journal: PathLike | None,
        policy: str | None = None,
        networks: Mapping[str, Instance] | None = None,
        now: Callable[[], datetime] | None = None,
    ) -> None:
        self.journal = Path(journal or f"storm-{datetime.now():%Y-%m-%d-%H%M%S}.jsonl")
        self.networks = {**{name: _giving(each) for name, each in (networks or {}).items()}, **BUILT_IN}
        self._policy, self._now = policy, now
        self._storm: LiveStorm | None = None
        self._opening = threading.RLock()
        if self.storm is None:
            check_writable(self.journal)
        elif networks:
            self.close()
            raise InputError(f"{journal}: has its network already, so --network has no use.")

    @property
    def storm(self) -> LiveStorm | None:
        """None until there is a journal, which the command line may start too."""
        if self._storm is None and os.path.lexists(self.journal):
            with self._opening:
                self._storm = self._storm or LiveStorm.of(
                    Dispatch.open(self.journal, self._policy, now=self._now)
                )
        return self._storm

    def begun(self) -> LiveStorm:
        if (storm := self.storm) is None:
            raise StaleError("there is no journal yet. Start one on the console's page, or with /api/start.")
        return storm

    def start(self, start: Start) -> list[str]:
        """Make the journal, and return what had to be assumed of the files."""
        with self._opening, collecting_assumptions() as assumptions:
            if self.storm is not None:
                raise StaleError("the journal has been started already.")
            instance = chosen_instance(start, self.networks)
            crews, policy = chosen_crews(start, instance), self._policy or "planner"
            dispatch = Dispatch.start(
                instance, self.journal, policy, crews=crews, time=start.time, zone=start.zone, now=self._now
            )
            self._storm = LiveStorm.of(dispatch)
        return assumptions

    def act(self, action: str, arguments: Mapping[str, Any]) -> Receipt:
        """Call the method of `Dispatch` that a route stands for."""
        storm = self.begun()
        receipt: Receipt = getattr(storm.dispatch, action)(**arguments)
        storm.planner.refresh()
        return receipt

    def game(self) -> dict[str, Any] | None:
        """What only the demo has."""
        return None

    def describe(self) -> str:
        return f"The journal {'is' if self.storm else 'will be'} {self.journal}."

    def close(self) -> None:
        if self._storm is not None:
            self._storm.planner.close()


def _giving(instance: Instance) -> Callable[[], Instance]:
    return lambda: instance
