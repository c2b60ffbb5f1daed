"""One outage's exact search: the value of any state that can follow from it, in limited time and memory."""

import math
from collections.abc import Collection

import numpy as np

from trnrp.fleet.exact.expectimax import FRAME, OPTION, Memo, Stack, copy_entries, search
from trnrp.fleet.exact.positions import (
    BUSY,
    CREW,
    DRIVING,
    FREE,
    OVER,
    POSITION,
    STUCK,
    WAITING,
    Positions,
    Problem,
    settle,
)
from trnrp.model.fleet_simulator import SAME_INSTANT
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.forest import remaining_forest
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, Progress, available_memory, describe_bytes, no_progress

INSTEAD = "Use --policy planner, and `certify --crews` to bound how far that is from the optimum."
_FIRST_SLOTS, _MOST_STEPS, _ROWS_AT_ONCE = 2**10, 100_000, 2**20
_TICKS = 2**42  # in the longest task


class ExactSearch:
    def __init__(self, start: FleetState, memory_limit: int | None = None) -> None:
        self.instance, self.memory_limit = start.instance, memory_limit
        forest, crews = remaining_forest(start.outage), len(start.crews)
        self._nodes: dict[int, int] = {node: number for number, node in enumerate(forest.nodes.tolist())}
        self._roots = frozenset(start.outage.known_faults)
        # Starts are listed apart, or a crew that is not ready would seem to repair the node where it is.
        starts = list(dict.fromkeys(crew.place for crew in start.crews))
        self._starts = {place: forest.size + number for number, place in enumerate(starts)}
        places = np.concatenate([forest.nodes, starts])
        travel = start.instance.geometry.times(places, forest.nodes)
        quickest = travel.copy()
        for through in range(forest.size):
            np.minimum(quickest, quickest[:, through, None] + quickest[through], out=quickest)
        ancestors = np.zeros(forest.size, dtype=np.int64)
        for node in range(forest.size):
            ancestors[node + 1 : forest.end[node]] |= 1 << node
        above, cleared = ancestors | 1 << np.arange(forest.size), np.arange(2**forest.size)
        tasks = [*travel.ravel(), *forest.repair_time, *(crew.time_left for crew in start.crews)]
        self._longest = max(tasks) or 1.0
        self.resolution = 1e-10 * self._longest * (start.outage.weight_dark or 1.0)  # closer costs are a tie
        self._problem = Problem(
            ancestors,
            forest.probability,
            forest.repair_time,
            forest.customers,
            travel,
            quickest,
            dark=(above & ~cleared[:, None] != 0) @ forest.customers,
            rounding=SAME_INSTANT * float(np.median(tasks)),
        )
        depth = (2 * forest.size + crews + 2) * (crews + 1) + forest.size + 2
        self._positions = Positions(
            np.zeros(depth, POSITION), np.zeros((depth, crews), CREW), np.zeros(forest.size), ancestors.copy()
        )
        self._stack = Stack(
            np.zeros(depth, FRAME), np.zeros((depth, forest.size + 2), OPTION), np.zeros(2, dtype=np.int64)
        )
        self._memo = self._empty_memo(_FIRST_SLOTS)

    @property
    def positions_kept(self) -> int:
        return int(self._stack.counts[1])

    def covers(self, state: FleetState) -> bool:
        """Whether the state lies within the outage and the fleet that this search was set up for."""
        return (
            state.instance is self.instance
            and len(state.crews) == self._positions.crews.shape[1]
            and self._nodes.keys() >= set(stops := state.outage.stops.tolist())
            and self._roots.intersection(stops) <= state.outage.known_faults
            and all(self._place(crew.place, crew.task == "not ready") >= 0 for crew in state.crews)
            and all(crew.time_left <= self._longest for crew in state.crews)
        )

    def value(
        self,
        state: FleetState,
        orders: Orders | None = None,
        waiting: Collection[int] = (),
        cutoff: float = math.inf,
        deadline: Deadline | None = None,
        progress: Progress = no_progress,
    ) -> float:
        """The least expected cost once some free crews have orders and some wait. Infinite past `cutoff`."""
        self._load(state, orders or {}, waiting)
        on_the_way = settle(self._problem, self._positions, 0, bool(orders or waiting))
        if self._positions.sets[0]["next"] in (OVER, STUCK):
            return on_the_way if on_the_way <= cutoff else math.inf
        self._stack.counts[0] = 0
        self._stack.frames[0] = cutoff - on_the_way, 0, 0
        while True:
            if 2 * self.positions_kept > len(self._memo.rows):
                self._grow()
            steps = min(_MOST_STEPS, len(self._memo.rows) // 4)
            value, exact = search(self._problem, self._positions, self._stack, self._memo, steps)
            if not math.isnan(value):
                return value + on_the_way if exact and value + on_the_way <= cutoff else math.inf
            progress(self._share_done())
            if deadline and deadline.passed:
                raise LimitError(
                    f"the exact search for {len(state.crews)} crews did not end in {deadline.seconds:.3g} s.",
                    INSTEAD,
                )

    def _load(self, state: FleetState, orders: Orders, waiting: Collection[int]) -> None:
        def mask(nodes: Collection[int]) -> int:
            return sum(1 << self._nodes[node] for node in nodes)

        uncleared = mask(state.outage.stops.tolist())
        faulty = mask(state.outage.known_faults | state.under_repair)
        self._positions.sets[0] = 2 ** len(self._nodes) - 1 - uncleared, faulty, 0
        for number, (_, place, task, left) in enumerate(state.after_orders(orders).crews):
            phase = WAITING if number in waiting else FREE if task == "free" else BUSY
            if task == "driving" and place in self._nodes:
                phase = DRIVING
            self._positions.crews[0, number] = phase, self._place(place, task == "not ready"), left

    def _place(self, place: int, as_start: bool) -> int:
        return self._starts.get(place, -1) if as_start or place not in self._nodes else self._nodes[place]

    def _share_done(self) -> float:
        """As if all the options of a position took equally long."""
        share, whole = 0.0, 1.0
        for row in range(int(self._stack.counts[0])):
            options = self._stack.options[row, : self._stack.frames[row]["options"]]
            whole /= len(options)
            share += whole * int(options["tried"].sum())
        return share

    def _empty_memo(self, slots: int) -> Memo:
        words = self._positions.crews.shape[1] + 1
        rows = np.zeros((slots, words + 1), dtype=np.int64)
        return Memo(
            rows, rows.view(np.float64)[:, -1], np.zeros(words, dtype=np.int64), self._longest / _TICKS
        )

    def _grow(self) -> None:
        old = self._memo.rows
        if 3 * old.nbytes > min(available_memory() + old.nbytes, self.memory_limit or math.inf):
            raise LimitError(
                f"the exact search for several crews needs over {describe_bytes(3 * old.nbytes)} of memory, "
                "more than is available or allowed.",
                INSTEAD,
            )
        memo = self._empty_memo(2 * len(old))
        for first in range(0, len(old), _ROWS_AT_ONCE):
            copy_entries(old[first : first + _ROWS_AT_ONCE], memo)
        self._memo = memo
