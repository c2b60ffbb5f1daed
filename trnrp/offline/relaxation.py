"""A Lagrangian bound: prices that push the cheapest walk toward being a route.

A route stops once at each fault. At every level, it has served a fault only if it has served the parent, and
has released one only if it stopped there early. Each of these constraints has a multiplier, and whatever
their values, the cheapest walk plus the multipliers of the stops is a lower bound. Subgradient steps with
momentum raise it.
"""

from typing import NamedTuple

import numpy as np

from trnrp.offline.levels import LEAST_LOAD, Levels
from trnrp.offline.walks import (
    EARLY,
    RELEASE,
    RESTORE,
    Walks,
    empty_walks,
    lean_kernel,
    price_releases,
    sweep_walks,
    trace_walk,
)
from trnrp.runtime.arrays import Floats, Ints
from trnrp.offline.budget import Budget

ORDER, WAIT = range(2)
T = dict(level=1.5, mom=0.7, pend=8, norm=.5, floor=1, clip=99)
_SINGLE_PRECISION = 2.0**-24
_WORK_BETWEEN_CHECKS = 0.05


class Prices(NamedTuple):
    """Multipliers by [ORDER or WAIT, fault, level].

    Level 0 holds those of the equations, of either sign: under ORDER, one stop at the fault, and under WAIT,
    as many releases as early stops. The others are at least 0.
    """

    multipliers: Floats
    direction: Floats
    summed: Floats  # the multipliers up to each level, without the one for the stop
    seen: Floats  # [event, fault, level]: how often the cheapest walk has it at that level or above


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
def step_prices(levels: Levels, prices: Prices, events: Ints, step: float, level_step: float, mom: float, clip: float) -> None:
    """Move each multiplier by how far the walk with these events breaks its constraint."""
    count, height, seen = len(levels.size), len(levels.load), prices.seen
    for event in range(3):
        for fault in range(count):
            for level in range(seen.shape[2]):
                seen[event, fault, level] = 0.0
    for row in range(len(events)):
        for level in range(events[row, 2] + 1):
            seen[events[row, 0], events[row, 1], level] += 1.0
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
            for kind in range(2):
                broken = max(-clip, min(clip, order if kind == ORDER else wait))
                direction = mom * prices.direction[kind, fault, level] + (1 - mom) * broken
                moved = prices.multipliers[kind, fault, level] + (level_step if level else step) * direction
                prices.direction[kind, fault, level] = direction
                prices.multipliers[kind, fault, level] = max(0.0, moved) if level else moved


class Relaxation:
    """For levels whose loads and durations are at most 1."""

    def __init__(self, levels: Levels) -> None:
        count, height = len(levels.size), len(levels.load)
        self.levels, self.walks = levels, empty_walks(levels)
        self.prices = Prices(*np.zeros((3, 2, count, height)), np.zeros((3, count, height + 1)))
        self.rounding = 0.0  # the most by which single precision can have raised a cost to go
        self._top = height - 1
        self._all_pending = int(levels.size[levels.parent >= 0].sum())
        self._most_pending = min(self._all_pending, round(T['pend'] * self._top / 50) + 1)
        self._capped = -np.inf

    def step_work(self) -> float:
        return self._top * self._row_work(self._most_pending)

    def settle_work(self) -> float:
        return self._top * self._row_work(self._all_pending)

    def tune(self, steps: int, first_step: float, ceiling: float, budget: Budget) -> None:
        """Take ever shorter steps, and keep the best multipliers.

        For speed, these walks keep little pending. So their costs are no bounds until `settle` is called.
        """
        prices, best = self.prices, self.prices.multipliers.copy()
        self._capped = -np.inf
        for number in range(steps):
            value = self._cheapest(self._most_pending, budget)
            if value is None:
                break
            if value > self._capped:
                self._capped, best = value, prices.multipliers.copy()
            events = self.walks.events[: trace_walk(self.levels, self.walks)]
            step = first_step * (1 - number / steps) / len(self.levels.size)
            if T['norm']:
                visits = np.bincount(events[events[:, 0] != RELEASE, 1], minlength=len(self.levels.size))
                sq = float(((visits - 1) ** 2).mean())
                step /= max(T['floor'], sq) ** T['norm']
            step_prices(self.levels, prices, events, step, step * T['level'] / self._top, T['mom'], float(T['clip']))
        prices.multipliers[:] = best

    def settle(self, ceiling: float, budget: Budget) -> float | None:
        """A lower bound over all walks, with every cost to go left in `walks`. None if time ran out.

        `ceiling` is the cost of some route.
        """
        value = self._cheapest(self._all_pending, budget)
        if value is None:
            return None
        if value < self._capped - 0.1 * (ceiling - value):
            self._most_pending = min(self._all_pending, self._most_pending * 3 // 2 + 1)
        # No partial sum of a walk that matters exceeds the optimum and the dearest price of each fault.
        price = np.abs(self.walks.price)
        largest = ceiling + 2 * float(price.max(axis=(0, 2), where=price < np.inf, initial=0.0).sum())
        self.rounding = (4 * len(self.levels.size) + 8) * (_SINGLE_PRECISION * largest + LEAST_LOAD)
        return value - self.rounding

    def _row_work(self, most_pending: int) -> float:
        count, states = len(self.levels.size), (most_pending + 1) * (1 - most_pending / (2 * self._top))
        return states * count * (18 + 0.33 * count) * 1e-9 + 3e-5 / self._top

    def _cheapest(self, most_pending: int, budget: Budget) -> float | None:
        levels, walks, row_work = self.levels, self.walks, self._row_work(most_pending)
        set_prices(levels, self.prices, walks)
        price_releases(levels, walks, most_pending)
        rows = max(1, int(_WORK_BETWEEN_CHECKS / row_work))
        for first in range(0, self._top + 1, rows):
            if budget.out_of_time():
                return None
            last = min(self._top + 1, first + rows)
            sweep_walks(levels, walks, most_pending, first, last)
            budget.spend((last - first) * row_work)
        cost = float(walks.leaving.best[self._top, 0, 2 * len(levels.size)])
        return cost + float(self.prices.multipliers[ORDER, :, 0].sum())
