"""A Lagrangian bound on one penalised storm: prices and memory push the cheapest walk toward a route."""

import itertools
from collections import defaultdict

import numpy as np

from trnrp.offline.budget import Budget
from trnrp.offline.levels import LEAST_LOAD
from trnrp.penalised.moves import LANES, Memory, count_states, lay_out_moves, lay_out_places
from trnrp.penalised.prices import ONCE, Draws, Prices, draw_walks, set_prices, step_prices
from trnrp.penalised.problem import PenalisedStorm
from trnrp.penalised.walks import Walks, empty_walks, rows_to_leave, sweep_walks
from trnrp.runtime.arrays import Floats

Cycles = defaultdict[tuple[int, ...], float]
"""Runs of stops after which walks came back to the first, each with a weight."""

_NOISE = np.random.default_rng(0).gumbel(size=1 << 13).astype(np.float32)
_WALKS_DRAWN = 16
_TEMPERATURE = 0.3  # for a step of 1
_AVERAGED, _WATCHED = 0.25, 0.5  # the last shares of the steps, whose multipliers and whose cycles count
_LONGEST_CYCLE, _MOST_NEIGHBOURS = 8, 6
_MOST_CELLS = 150_000_000  # of the costs over all walks, at 4 bytes each
_PENDING_SHARE = 0.3  # of the levels, while tuning
_SINGLE_PRECISION, _ROUNDINGS_A_NODE = 2.0**-24, 12

# Fitted to timings.
_WORK_A_MOVE, _WORK_A_ROW, _WORK_A_PRICE, _WORK_A_CELL = 1.2e-9, 4e-9, 1.5e-9, 1e-9
_WORK_A_DRAWN_STOP, _WORK_TO_LAY_OUT = 4e-7, 5e-4


class Relaxation:
    """It starts from these multipliers. The memory is its own to grow."""

    def __init__(self, storm: PenalisedStorm, multipliers: Floats, memory: Memory, budget: Budget) -> None:
        count, top = len(storm.faulty), storm.network.top
        self.storm, self._memory, self._budget = storm, memory, budget
        self._places = lay_out_places(storm)
        self.prices = Prices(multipliers.copy(), *np.zeros((2, *multipliers.shape)))
        stops = np.zeros((_WALKS_DRAWN, top + 1), dtype=np.int8)
        self._draws, self._turn = Draws(_NOISE, stops, np.zeros((4, count, top + 1))), 0
        self._lay_out()

    def tune(self, steps: int, first_step: float, last_step: float, cycles: Cycles | None = None) -> None:
        """Take ever shorter steps, and keep the mean of the last. The cycles that are seen are added up."""
        storm, multipliers, kept = self.storm, self.prices.multipliers, []
        for number, step in enumerate(np.geomspace(first_step, last_step, steps).tolist()):
            if self._budget.out_of_time():
                break
            self._draws.seen[:] = 0.0
            tables = storm, self._places, self.moves, self.quick_walks()
            self._turn = draw_walks(*tables, self._draws, _TEMPERATURE * step, self._turn)
            step_prices(storm, self.prices, self._draws.seen, step)
            self._budget.spend(_WORK_A_DRAWN_STOP * _WALKS_DRAWN * len(storm.faulty))
            if number + 1 >= (1 - _AVERAGED) * steps:
                kept.append(multipliers.copy())
            if cycles is not None and number + 1 >= (1 - _WATCHED) * steps:
                _add_cycles(self._draws.stops.tolist(), cycles)
        if kept:
            multipliers[:] = np.mean(kept, axis=0)

    def remember(self, cycles: Cycles, most_states: float) -> None:
        """Rule out the weightiest cycles, until walks have about this many states or too large a table."""
        (remembers, carries), network = self._memory, self.storm.network
        states = count_states(self._places, self._memory)[:-1].reshape(2, -1)
        rows_a_state = 1 + rows_to_leave(network)[:-1].reshape(2, -1)
        most_rows = _MOST_CELLS / (network.top + LANES) ** 2
        for cycle in sorted(cycles, key=lambda cycle: -cycles[cycle] / (len(cycle) - 1)):
            if states.sum() > most_states or (states * rows_a_state).sum() > most_rows:
                break
            first, *between = cycle
            forgetful = [node for node in set(between) if not remembers[node, first]]
            if all(remembers[node].sum() < _MOST_NEIGHBOURS for node in forgetful):
                remembers[forgetful, first] = carries[between[:-1], between[1:]] = True
                states[:, forgetful] *= 2
        self._lay_out()

    def quick_walks(self) -> Walks:
        """Costs to go that guide a search but bound nothing, as they leave out walks with much pending."""
        return self._swept(self._quick_walks)

    def settle(self, ceiling: float) -> tuple[Walks, float, float]:
        """Costs to go over all walks, the most that rounding can have added to one, and the lower bound.

        `ceiling` is the penalised cost of some route.
        """
        network = self.storm.network
        walks = self._swept(self._empty_walks(network.top + 1))
        # Rounding is monotone, so only its error along the best route matters. No partial sum there exceeds
        # the ceiling by more than a few of the dearest prices and charges of each node.
        price, (base, slope) = np.abs(walks.price), np.abs(self.storm.charge).max(axis=2)
        dearest = price.max(axis=(0, 2), where=price < np.inf, initial=0.0)
        largest = abs(ceiling) + 2 * float((dearest + base + np.abs(network.remoteness).max() * slope).sum())
        error = _SINGLE_PRECISION * largest + LEAST_LOAD * (network.travel.max() + network.repair_time.max())
        rounding = float(_ROUNDINGS_A_NODE * len(dearest) * error)
        cheapest = float(walks.cost[(network.top * walks.rows + walks.leaving[-1]) * walks.width])
        return walks, rounding, cheapest + float(self.prices.multipliers[ONCE, :, 0].sum()) - rounding

    @property
    def step_work(self) -> float:
        return self._sweep_work(self._quick_walks)

    def _lay_out(self) -> None:
        self.moves = lay_out_moves(self._places, self._memory)
        self._quick_walks = self._empty_walks(_PENDING_SHARE * self.storm.network.top)
        self._budget.spend(_WORK_TO_LAY_OUT)

    def _empty_walks(self, pending: float) -> Walks:
        walks = empty_walks(self.storm, self.moves, LANES * int(np.ceil(pending / LANES)))
        self._budget.spend(_WORK_A_CELL * len(walks.cost))
        return walks

    def _swept(self, walks: Walks) -> Walks:
        set_prices(self.storm, self._places, self.prices, walks.price)
        sweep_walks(self.storm, self._places, self.moves, walks)
        self._budget.spend(self._sweep_work(walks))
        return walks

    def _sweep_work(self, walks: Walks) -> float:
        vectors = sum(range(self.storm.network.top + 1, 0, -LANES)[: walks.width // LANES])
        prices = 4 * len(self.storm.faulty) * LANES
        each = _WORK_A_MOVE * self.moves.first_move[-1] + _WORK_A_ROW * walks.rows + _WORK_A_PRICE * prices
        return float(vectors * each)


def _add_cycles(walks: list[list[int]], cycles: Cycles) -> None:
    """An early cycle weighs more, as more customers wait for the time that it saves."""
    for walk in walks:
        stops, last_at = list(itertools.takewhile((-1).__ne__, walk)), dict[int, int]()
        for at, stop in enumerate(stops):
            if stop in last_at and at - last_at[stop] <= _LONGEST_CYCLE:
                cycles[tuple(stops[last_at[stop] : at])] += 1.1 - at / len(stops)
            last_at[stop] = at
