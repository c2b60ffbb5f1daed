"""`trnrp serve --demo`: the user gives the orders, and a hidden storm gives the crews' reports."""

import logging
import math
import tempfile
import threading
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from trnrp.console.demo_feeder import demo_feeder
from trnrp.console.room import LiveStorm, StormRoom
from trnrp.dispatch.drill import Drill
from trnrp.dispatch.session import Dispatch, Receipt, StaleError
from trnrp.fleet.offline.solver import solve_fleet_offline
from trnrp.fleet.rules import FleetGreedy
from trnrp.instances.crews import load_crews
from trnrp.model.fleet_simulator import simulate_fleet
from trnrp.model.fleet_state import FleetState
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario, sample_scenarios
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

_AREAS, _LEAST_POLES, _MOST_POLES = 3, 40, 130  # dark at the start
_HINDSIGHT_WORK = 3.0


def demo_storm(seed: int) -> tuple[Instance, Scenario]:
    """A few large dark areas. The faults hidden in them are drawn as the planner believes that they are."""
    feeder = demo_feeder()
    tree, tops = feeder.tree, list[int]()
    poles = tree.end - tree.first
    fitting = np.flatnonzero((poles >= _LEAST_POLES) & (poles <= _MOST_POLES))
    for node in np.random.default_rng(seed).permutation(fitting).tolist():
        if len(tops) < _AREAS and len(tree.tops([*tops, node])) > len(tops):
            tops.append(node)
    instance = feeder.with_outage(feeder.ids[top] for top in tops)
    return instance, sample_scenarios(FleetState.start(instance, 1).outage, 1, seed)[0]


class _Game:
    """One storm, on a clock that moves only when the player says so."""

    def __init__(self, journal: Path, crews: int | PathLike, seed: int) -> None:
        self.seed, self.elapsed = seed, 0.0
        self.instance, self.scenario = demo_storm(seed)
        self.crews = load_crews(crews, self.instance)
        self.rivals: dict[str, Any] | None = None
        self.abandoned = False
        self._began = datetime.now().replace(hour=14, minute=0, second=0, microsecond=0).astimezone()
        self.dispatch = Dispatch.start(
            self.instance, journal, crews=self.crews, time=self._began, now=self._now
        )
        self._drill = Drill(self.dispatch, self.scenario)

    @property
    def over(self) -> bool:
        return not len(self.dispatch.snapshot().dark)

    def advance(self) -> list[str]:
        """Run the clock to the next instant at which a crew reports, and return the reports in words."""
        due = self._drill.next_time()
        if due is None:
            raise InputError("no crew is on its way or at work, so no report is coming. Send a crew first.")
        reports, self.elapsed = self._drill.reports(), due
        return [getattr(self.dispatch, action)(**arguments).entry for action, arguments in reports]

    def score(self, twin: "_Game") -> None:
        """The planner's cost is that of a twin of this game in which all the advice is followed."""
        try:
            while not (twin.over or self.abandoned):
                for order in twin.dispatch.next().orders:
                    end = order.patrol.end if order.patrol else None
                    twin.dispatch.send(order.crew, order.stop, patrol_to=end, time=twin.elapsed)
                twin.advance()
            if not self.abandoned:
                self.rivals = {
                    "planner": twin.dispatch.snapshot().situation().cost_so_far,
                    **self._yardsticks(),
                }
        except Exception as error:
            if not self.abandoned:  # or its folder is gone
                logging.getLogger(__name__).exception("Scoring failed.")
                self.rivals = {"problem": str(error)}

    def _yardsticks(self) -> dict[str, Any]:
        greedy = simulate_fleet(FleetGreedy(), FleetState.start(self.instance, self.crews), self.scenario)
        hindsight = solve_fleet_offline(self.instance, self.crews, self.scenario, work=_HINDSIGHT_WORK)
        return {"greedy": greedy.cost, "hindsight": hindsight.cost, "hindsight_proven": hindsight.proven}

    def _now(self) -> datetime:
        return self._began + timedelta(microseconds=math.ceil(60e6 * self.elapsed))


class DemoRoom(StormRoom):
    def __init__(self, crews: int | PathLike, seed: int) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="trnrp-demo-", ignore_cleanup_errors=True)
        self._crews, self._games = crews, 0
        self._game = self._new_game(seed)
        self._turn = threading.Lock()
        self.journal, self._storm = Path("demo"), LiveStorm.of(self._game.dispatch)

    def start(self, start: object) -> list[str]:
        raise StaleError("the demo has its own storm.")

    def act(self, action: str, arguments: Mapping[str, Any]) -> Receipt:
        with self._turn:
            game = self._game
            if action == "undo" and self._last_order_is_new():
                return super().act(action, arguments)
            if action != "send" or arguments.get("time"):
                raise InputError("in the demo you give the orders, and the crews make their own reports.")
            order = {**arguments, "time": game.elapsed}
            # A redirected crew is put at the nearer end of its trip, a jump that no rival could make.
            crews = game.dispatch.snapshot().situation().crews
            busy = any(
                crew.stop and crew.name.casefold() == order["crew"].strip().casefold() for crew in crews
            )
            if busy and not super().act(action, order | {"dry_run": True}).repeated:
                raise InputError("in the demo a crew completes the order that it has.")
            return super().act(action, order)

    def advance(self, revision: int | None) -> list[str]:
        with self._turn:
            game = self._game
            if revision not in (None, game.dispatch.revision):
                raise StaleError("the storm has moved on since this screen was drawn.")
            first = game.elapsed == 0
            told = game.advance()
            self.begun().planner.refresh()
            if first:  # it is ready long before the player is
                twin = self._new_game(game.seed)
                threading.Thread(target=game.score, args=(twin,), name="scoring", daemon=True).start()
            return told

    def restart(self, same_storm: bool) -> int:
        with self._turn:
            ended, self._game.abandoned = self.begun(), True
            self._game = self._new_game(self._game.seed + (not same_storm))
            self._storm = LiveStorm.of(self._game.dispatch)
            ended.planner.close()
            return self._game.seed

    def game(self) -> dict[str, Any]:
        """The faults and the rivals' costs stay here until the storm is over."""
        game = self._game
        if not game.over:
            return {
                "stage": f"playing at {game.elapsed}",
                "seed": game.seed,
                "can_undo": self._last_order_is_new(),
            }
        score = {"faults": len(game.scenario), "rivals": game.rivals}
        return {"stage": "scored" if game.rivals else "scoring", "seed": game.seed, "score": score}

    def describe(self) -> str:
        return "This is a demo, and its journal is not kept."

    def close(self) -> None:
        self._game.abandoned = True
        super().close()
        self._folder.cleanup()

    def _new_game(self, seed: int) -> _Game:
        self._games += 1
        return _Game(Path(self._folder.name, f"{self._games}.jsonl"), self._crews, seed)

    def _last_order_is_new(self) -> bool:
        """An order can be taken back until the clock moves."""
        standing = [entry for entry in self._game.dispatch.snapshot().log() if entry.status == "standing"]
        return (
            bool(standing)
            and standing[-1].kind == "send"
            and (standing[-1].time or 0.0) >= self._game.elapsed
        )
