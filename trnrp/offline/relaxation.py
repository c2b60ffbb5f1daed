"""A Lagrangian bound: prices that push the cheapest walk toward being a route.

A route stops once at each fault. At every level, it has served a fault only if it has served the parent, and
has released one only if it stopped there early. Each of these constraints has a multiplier, and whatever
their values, the cheapest walk plus the multipliers of the stops is a lower bound. Subgradient steps with
momentum raise it.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trnrp.offline.budget import Budget
from trnrp.offline.levels import LEAST_LOAD, Levels
from trnrp.offline.memory import lay_out_memory
from trnrp.offline.walks import (
    EARLY,
    RELEASE,
    RESTORE,
    Walks,
    empty_walks,
    price_releases,
    sweep_walks,
    trace_walk,
)
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import lean_kernel

ORDER, WAIT = range(2)
_MOMENTUM = 0.7
_LEVEL_STEP = 1.5  # of the step, shared among the levels, since their multipliers add up
_FIRST_PENDING = 0.16  # the share of the levels that may be pending while tuning
_LOSS_TO_PENDING = 0.1  # the share of the gap that may be lost to walks with more, before more is allowed
_PENDING_GROWTH = 1.5
_SINGLE_PRECISION = 2.0**-24
_ROUNDINGS_A_FAULT, _OTHER_ROUNDINGS = 4, 8  # at most, in the sum along one route
_BYTES_A_STATE = 24  # three entries of 4 bytes, for leaving and for entering
_WORK_BETWEEN_CHECKS = 0.05

# Fitted to timings: the steps for one fault in one state, and the work of a step and of starting a sweep.
_STEPS_A_FAR_MOVE, _STEPS_A_PLACE = 0.35, 10
_STEPS_A_MASK, _STEPS_A_NEAR_MOVE = 10, 3
_WORK_A_STEP, _WORK_A_SWEEP = 1.1e-9, 1.5e-5


class Prices(NamedTuple):
    """Multipliers by [ORDER or WAIT, fault, level].

    Level 0 holds those of the equations, of either sign: under ORDER, one stop at the fault, and under WAIT,
    as many releases as early stops. The others are at least 0.
    """

    multipliers: Floats
    direction: Floats
    summed: Floats  # the multipliers up to each level, without the one for the stop
    seen: Floats  # [event, fault, level]: how often the cheapest walk has it at that level or above
    best: Floats  # the multipliers of the dearest cheapest walk so far
    dearest: Floats  # one entry: its cost


@lean_kernel
def set_prices(levels: Levels, prices: Prices, walks: Walks) -> None:
    """Turn the multipliers into the price of each event: infinite at a level where it cannot happen."""
    count, height, summed, price = len(levels.size), len(levels.load), prices.summed, walks.price
    for fault in range(count):
        parent, stop = levels.parent[fault], prices.multipliers[ORDER, fault, 0]
        lowest, highest = levels.size_below[fault], height - 1 - levels.size_above[fault]
        order, wait = -stop, 0.0
        for level in range(height):
            order += prices.multipliers[ORDER, fault, level]
            wait += prices.multipliers[WAIT, fault, level]
            summed[ORDER, fault, level], summed[WAIT, fault, level] = order, wait
            served = order if lowest <= level <= highest else np.inf
            price[RESTORE, fault, level], price[RELEASE, fault, level] = served - stop, served + wait
            price[EARLY, fault, level] = np.inf
        if parent >= 0:
            for level in range(levels.size_below[parent], height):
                later = level - levels.size[parent]
                price[RESTORE, parent, level] -= summed[ORDER, fault, later]
                price[RELEASE, parent, level] -= summed[ORDER, fault, later]
                price[EARLY, fault, level] = -stop - summed[WAIT, fault, later]


@lean_kernel
def step_prices(levels: Levels, prices: Prices, events: Ints, step: float) -> None:
    """Move each multiplier by how far the walk with these events breaks its constraint."""
    count, height, seen = len(levels.size), len(levels.load), prices.seen
    for event in range(len(seen)):
        for fault in range(count):
            for level in range(seen.shape[2]):
                seen[event, fault, level] = 0.0
    for row in range(len(events)):
        for level in range(events[row, 2] + 1):
            seen[events[row, 0], events[row, 1], level] += 1.0
    squares = 0.0
    for fault in range(count):
        squares += (1.0 - seen[RESTORE, fault, 0] - seen[EARLY, fault, 0]) ** 2
    step /= count * math.sqrt(max(1.0, squares / count))  # a walk that circles gives too steep a slope
    level_step = step * _LEVEL_STEP / height
    for fault in range(count):
        parent = levels.parent[fault]
        for level in range(height if parent >= 0 else 1):
            sooner = min(height, level + levels.size[parent])
            if level == 0:
                order = 1.0 - seen[RESTORE, fault, 0] - seen[EARLY, fault, 0]
            else:
                order = seen[RESTORE, fault, level] + seen[RELEASE, fault, level]
                order -= seen[RESTORE, parent, sooner] + seen[RELEASE, parent, sooner]
            wait = seen[RELEASE, fault, level] - seen[EARLY, fault, sooner]
            for kind in (ORDER, WAIT):
                broken = order if kind == ORDER else wait
                direction = _MOMENTUM * prices.direction[kind, fault, level] + (1 - _MOMENTUM) * broken
                moved = prices.multipliers[kind, fault, level] + (level_step if level else step) * direction
                prices.direction[kind, fault, level] = direction
                prices.multipliers[kind, fault, level] = max(0.0, moved) if level else moved


@lean_kernel
def take_steps(
    levels: Levels,
    prices: Prices,
    walks: Walks,
    most_pending: int,
    rows: tuple[int, int, int],
    first_step: float,
) -> None:
    """Sweeps, with an ever shorter step after each. `rows` is (first, last, all), counted through them."""
    first, last, every = rows
    height, count = len(levels.load), len(levels.size)
    for row in range(first, last):
        u = row % height
        if u == 0:
            set_prices(levels, prices, walks)
            price_releases(levels, walks, most_pending)
        sweep_walks(levels, walks, most_pending, u)
        if u == height - 1:
            cost = np.float64(walks.leaving.best[u, 0, 0, 2 * count])
            for fault in range(count):
                cost += prices.multipliers[ORDER, fault, 0]
            if cost > prices.dearest[0]:
                prices.dearest[0], best, own = cost, prices.best.flat, prices.multipliers.flat
                for at in range(prices.best.size):
                    best[at] = own[at]
            if row < every - 1:
                events = walks.events[: trace_walk(levels, walks)]
                step_prices(levels, prices, events, first_step * (1 - (row - u) / every))


class Relaxation:
    """For levels whose loads and durations are at most 1, with this many neighbours in a walk's memory."""

    def __init__(self, levels: Levels, travel: Floats, neighbours: int) -> None:
        count, height = len(levels.size), len(levels.load)
        self.levels, self._travel, self._neighbours = levels, travel, neighbours
        multipliers, direction, summed, best = np.zeros((4, 2, count, height))
        self.prices = Prices(
            multipliers, direction, summed, np.zeros((3, count, height + 1)), best, np.zeros(1)
        )
        self.rounding = 0.0  # the most by which single precision can have raised a cost to go
        self._top = height - 1
        self._all_pending = int(levels.size[levels.parent >= 0].sum())
        self._most_pending = min(self._all_pending, round(_FIRST_PENDING * self._top) + 1)
        self._tuned = -math.inf

    @cached_property
    def walks(self) -> Walks:
        memory = lay_out_memory(self.levels, self._travel, self._neighbours)
        return empty_walks(self.levels, memory, self._all_pending)

    @property
    def table_bytes(self) -> int:
        states = (self._top + 1) * (self._all_pending + 1) * len(self.levels.fault_at) << self._neighbours
        return _BYTES_A_STATE * states

    @property
    def step_work(self) -> float:
        return self._top * self._row_work(self._most_pending)

    @property
    def settle_work(self) -> float:
        return self._top * self._row_work(self._all_pending)

    def take_over(self, coarser: "Relaxation") -> None:
        """Start from its multipliers, stretched over these levels."""
        theirs, ours = coarser.prices.multipliers, self.prices.multipliers
        ours[:, :, 0] = theirs[:, :, 0]
        for level in range(1, coarser._top + 1):
            ours[:, :, max(1, round(level * self._top / coarser._top))] += theirs[:, :, level]
        self._most_pending = min(self._all_pending, coarser._most_pending * self._top // coarser._top)

    def tune(self, steps: int, first_step: float, budget: Budget) -> None:
        """Take ever shorter steps, and keep the best multipliers.

        For speed, these walks keep little pending. So their costs are no bounds until `settle` is called.
        """
        self._sweep(self._most_pending, steps, first_step, budget)
        self._tuned = float(self.prices.dearest[0])
        if self._tuned > -math.inf:
            self.prices.multipliers[:] = self.prices.best

    def settle(self, ceiling: float, budget: Budget) -> float | None:
        """A lower bound over all walks, with every cost to go left in `walks`. None if time ran out.

        `ceiling` is the cost of some route.
        """
        if not self._sweep(self._all_pending, 1, 0.0, budget):
            return None
        value = float(self.prices.dearest[0])
        if self._tuned - value > _LOSS_TO_PENDING * (ceiling - value):
            self._most_pending = min(self._all_pending, int(_PENDING_GROWTH * self._most_pending) + 1)
        # Rounding is monotone, so only its error along the best route matters. No partial sum there exceeds
        # the ceiling plus two of the dearest prices of each fault.
        price = np.abs(self.walks.price)
        largest = ceiling + 2 * float(price.max(axis=(0, 2), where=price < np.inf, initial=0.0).sum())
        roundings = _ROUNDINGS_A_FAULT * len(self.levels.size) + _OTHER_ROUNDINGS
        self.rounding = roundings * (_SINGLE_PRECISION * largest + LEAST_LOAD)
        return value - self.rounding

    def _row_work(self, most_pending: int) -> float:
        """The work of one value of u."""
        count, states = len(self.levels.size), (most_pending + 1) * (1 - most_pending / (2 * self._top))
        near_moves = self._neighbours * (1 + (most_pending > 0))
        by_mask = (_STEPS_A_MASK + _STEPS_A_NEAR_MOVE * near_moves) * 2**self._neighbours
        steps = _STEPS_A_FAR_MOVE * count + _STEPS_A_PLACE + by_mask
        return float(states * count * steps * _WORK_A_STEP + _WORK_A_SWEEP / self._top)

    def _sweep(self, most_pending: int, steps: int, first_step: float, budget: Budget) -> bool:
        """Whether the time was enough."""
        row_work, every = self._row_work(most_pending), steps * (self._top + 1)
        rows, self.prices.dearest[0] = max(1, int(_WORK_BETWEEN_CHECKS / row_work)), -math.inf
        for first in range(0, every, rows):
            if budget.out_of_time():
                return False
            last = min(every, first + rows)
            take_steps(
                self.levels, self.prices, self.walks, most_pending, (first, last, every), float(first_step)
            )
            budget.spend((last - first) * row_work)
        return True
