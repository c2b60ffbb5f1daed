"""A table in training: all that must be kept to go on exactly where a run left off."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, field
from typing import NamedTuple

import numpy as np

from trnrp.adp.episodes import START_KEY, Learning, make_scratch, play
from trnrp.adp.policy import TablePolicy
from trnrp.adp.problem import make_problem
from trnrp.adp.settings import Recipe
from trnrp.adp.stopping import CurvePoint
from trnrp.adp.table import ENTRY, Entries, capacity_for, find, spread
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.pruning import rule_code
from trnrp.runtime.arrays import Ints

_FREQUENT_SHARE = 0.75
_WORK_A_CALL = 3_000_000  # nodes looked at, at worst; keeps Ctrl-C and the time limit prompt
_TABLES_HELD = 3  # the current one, the best, and a copy on its way to replace the best or to a file


class History(NamedTuple):
    """How things stood at the end of the last whole batch. It is replaced in one step, so Ctrl-C is safe."""

    curve: tuple[CurvePoint, ...]
    best: Entries | None  # the slots at the curve's least cost, under `keep_best`
    watched: Entries  # the entries that may be frequent by the next batch's end


@dataclass(frozen=True)
class Training:
    """A trained table. Pass it to `train` as `resume` to go on.

    Attributes:
        policy: The `Policy` that acts on the table.
        episodes: How many storms it has been trained on.
        states: How many states it holds.
        stop_reason: Why training ended, such as "converged" or "time limit".
        curve: A `CurvePoint` for the empty table, and one after each batch of episodes.
        policy_episodes: The episodes after which the policy's table was taken. It is less than `episodes`
            where an earlier table did better.
    """

    policy: TablePolicy
    episodes: int
    states: int
    stop_reason: str
    curve: tuple[CurvePoint, ...] = field(repr=False)
    policy_episodes: int
    learner: "Learner" = field(repr=False, compare=False)


class Learner:
    def __init__(self, instance: Instance, recipe: Recipe, groups: Ints) -> None:
        self.instance, self.recipe, self.groups = instance, recipe, groups
        self.forest = remaining_forest(State.start(instance))
        self.slots = np.zeros(capacity_for(self.forest.size + 1), ENTRY)
        self.tally = np.zeros(2, np.int64)  # episodes and entries, kept in step with the slots by the kernel
        self.history = History((), None, np.zeros(0, ENTRY))
        self._problem = make_problem(self.forest, groups, rule_code(recipe.pruning), bool(recipe.estimate))
        self._learning = Learning(astuple(recipe.step_size), astuple(recipe.exploration), float(recipe.trace))
        self._episodes_a_call = max(1, _WORK_A_CALL // (self.forest.size + 5) ** 2)
        self._scanned_at = 0

    @property
    def episodes(self) -> int:
        return int(self.tally[0])

    @property
    def states(self) -> int:
        return int(self.tally[1])

    @property
    def bytes_held(self) -> int:
        """By the table, the best table and the travel times."""
        best = self.history.best
        return self.slots.nbytes + (0 if best is None else best.nbytes) + self._problem.times.nbytes

    @property
    def batch_end(self) -> int:
        return self.recipe.batch_end(self.history.curve[-1].episodes) if self.history.curve else 0

    def learn(self, until: int) -> None:
        """Play a short stretch of the episodes up to `until`."""
        self._play(True, self.tally, until)

    def make_room(self, memory_limit: int) -> bool:
        """Grow the table as far as it needs and the limit allows. False if the next episode may not fit."""
        needed = self.states + self.forest.size + 1
        if len(self.slots) < capacity_for(needed) <= memory_limit // (_TABLES_HELD * ENTRY.itemsize):
            self.slots = spread(self.slots, capacity_for(needed))
        return 2 * needed <= len(self.slots)

    def measure(self, may_go_on: Callable[[], bool]) -> CurvePoint | None:
        """The curve's point for the table as it stands, unless `may_go_on` cuts the validation short."""
        tally, total, storms = np.zeros(2, np.int64), 0.0, self.recipe.validation_storms
        while tally[0] < storms:
            if not may_go_on():
                return None
            total += self._play(False, tally, storms)
        before = self.history.watched
        now = self._look_up(before)
        frequent = now["visits"] > _FREQUENT_SHARE * self.episodes
        value = float(self.slots[find(self.slots, START_KEY)]["value"])
        changes = np.abs(now["value"] - before["value"])[frequent]
        change = float(changes.max()) if len(changes) else abs(value)
        return CurvePoint(self.episodes, self.states, total / storms, value, change)

    def end_batch(self, point: CurvePoint) -> None:
        best = self.slots.copy() if self.recipe.keep_best and self._is_best(point) else self.history.best
        # A state met in under half of the episodes cannot be frequent until their number has doubled.
        if self.recipe.batch_end(self.episodes) > 2 * self._scanned_at:
            watched, self._scanned_at = self.slots[2 * self.slots["visits"] > self.episodes], self.episodes
        else:
            watched = self._look_up(self.history.watched)
        self.history = History((*self.history.curve, point), best, watched)

    def result(self, stop_reason: str, last: CurvePoint | None = None) -> Training:
        """`last` measures a batch that was cut short. It counts here, but not when training goes on."""
        curve = (*self.history.curve, last) if last else self.history.curve
        slots, taken = self.slots, self.episodes
        if self.history.best is not None and not (last and self._is_best(last)):
            slots, taken = self.history.best, min(reversed(curve), key=lambda point: point.cost).episodes
        policy = TablePolicy(self.recipe.method, self.instance, self.forest.nodes, self._problem, slots)
        return Training(policy, self.episodes, self.states, stop_reason, curve, taken, self)

    def _is_best(self, point: CurvePoint) -> bool:
        return all(point.cost <= earlier.cost for earlier in self.history.curve)

    def _look_up(self, entries: Entries) -> Entries:
        return self.slots[np.array([find(self.slots, key) for key in entries["key"]], dtype=np.int64)]

    def _play(self, learn: bool, tally: Ints, until: int) -> float:
        seed = 2 * self.recipe.seed + learn  # the validation storms are not among those learnt from
        until = min(until, int(tally[0]) + self._episodes_a_call)
        scratch = make_scratch(self.forest.size)
        return play(self._problem, scratch, self.slots, self._learning, learn, seed, tally, until)
