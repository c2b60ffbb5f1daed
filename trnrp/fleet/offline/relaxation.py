"""A Lagrangian bound for several crews: prices by time that push each crew's cheapest walk toward a route."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.fleet.offline.prices import WALKS_EACH, Prices, set_prices, set_rates, tune_prices
from trnrp.fleet.offline.problem import repair_ends, restored_at
from trnrp.fleet.offline.result import FleetIncumbent
from trnrp.fleet.offline.walks import (
    LANES,
    PADDING,
    Grid,
    WalkGraph,
    lay_out_walks,
    settle_values,
    sweep_values,
)
from trnrp.offline.budget import Budget
from trnrp.runtime.arrays import Floats, Ints

_HORIZON = 1.08  # of the incumbent's time to restore everyone
_STEPS_A_STOP, _MOST_STEPS = 6.5, 256  # of the grid for tuning, for each stop of the longest route
_FINE_STEPS_A_STOP = 2000
_FIRST_SHARE = 0.12  # of a fault whose parent is still dark
_LEAST_SCALE = 0.2  # of the cost for each fault
_STAGES, _LEAST_IN_STAGE = 12, 15
_AVERAGED = 0.15  # the last share of the stages
_MOST_OF_TIME = 0.55  # of what is left on the clock, since prices give no bound until they are settled
_FIRST_REMEMBERED, _MOST_REMEMBERED = 2, 6
_FREQUENT_CYCLE = 0.027  # of the steps
_MOST_VALUES = 30_000_000
_WORK_BETWEEN_CHECKS = 0.05


class Windows(NamedTuple):
    """A branch of the problem, by fault, in steps of the relaxation's grid."""

    earliest: Ints  # its customers are charged at least until then
    due: Ints  # its repair ends by then; the number of steps stands for no limit


class Multipliers(NamedTuple):
    """Where the tuning of one branch ended, and that of its children starts."""

    by_step: NDArray[np.float32]  # the shares, the urgencies and the usual ends
    usual_price: Floats


class Settled(NamedTuple):
    """A valid bound, and what a search needs to bound the rest of a plan. Time runs from `origin`."""

    bound: float
    graph: WalkGraph
    grid: Grid
    origin: float
    step: float
    finer: int  # steps of this grid in one of the relaxation's


def tuning_steps(incumbent: FleetIncumbent) -> int:
    wanted = 2 * LANES + _STEPS_A_STOP * max(2, *map(len, incumbent.routes))
    return LANES * math.ceil(min(_MOST_STEPS, wanted) / LANES)


class Relaxation:
    """The incumbent gives the horizon and the first prices. It must keep some customer waiting for a leg."""

    def __init__(self, incumbent: FleetIncumbent, budget: Budget) -> None:
        problem = self._problem = incumbent.problem
        self._budget, self.steps, size = budget, tuning_steps(incumbent), problem.size
        ends = repair_ends(problem, incumbent.routes)
        restored = restored_at(problem.forest, ends)
        self._origin, self._longest = float(problem.ready_at.min()), max(map(len, incumbent.routes))
        horizon = _HORIZON * (float(restored[problem.forest.customers > 0].max()) - self._origin)
        self._step = horizon / self.steps
        self.prices, self._summed = self._first_prices(incumbent, ends, restored), 0
        self._earliest = np.zeros(size, np.int64)
        legs = np.minimum(problem.legs / self._step, self.steps)
        self._grid = Grid(legs, np.zeros((size, self.steps + 1)), np.zeros(0))
        set_prices(self.prices.rate, self.prices.reward, self._grid.price)
        self._faults, self._fine_values = np.arange(size), np.zeros((0, 0))
        self._by_leg = np.argsort(problem.legs[:size], axis=1, kind="stable")
        self._remembered = [
            [other for other in nearest if other != fault]
            for fault, nearest in enumerate(self._by_leg[:, :_FIRST_REMEMBERED].tolist())
        ]
        self._lay_out()

    @property
    def step_work(self) -> float:
        size, crews = self._problem.size, self._problem.crews
        walks = WALKS_EACH * (size + crews) * (4e-9 * size + 1e-7)
        return self._block_work * self.steps / LANES + walks + 8e-9 * size * self.steps

    def multipliers(self) -> Multipliers:
        prices = self.prices
        by_step = np.array([prices.share, prices.urgency, prices.usual], dtype=np.float32)
        return Multipliers(by_step, (prices.rate * prices.usual).sum(axis=1) - prices.reward)

    def enter(self, windows: Windows, start: Multipliers) -> None:
        """Go to this branch. Each fault's price at its usual time stays as it was."""
        prices, self._earliest, self._summed = self.prices, windows.earliest, 0
        prices.share[:], prices.urgency[:], prices.usual[:] = start.by_step
        prices.due[:] = windows.due
        charged = np.arange(self.steps) >= windows.earliest[:, None]
        prices.customers[:] = self._problem.forest.customers[:, None] * self._step * charged
        set_rates(prices)
        prices.reward[:] = (prices.rate * prices.usual).sum(axis=1) - start.usual_price
        set_prices(prices.rate, prices.reward, self._grid.price)

    def tune(self, count: int, first_pace: float, last_pace: float, most_states: float = 0) -> None:
        """Take ever shorter steps, and average the last. Walks gain memory, up to so many states a fault."""
        prices, budget = self.prices, self._budget
        stages = max(2, min(_STAGES, count // _LEAST_IN_STAGE))
        stages = max(stages, math.ceil(count * self.step_work / _WORK_BETWEEN_CHECKS))
        each, growing = max(1, round(count / stages)), math.ceil(stages / _STAGES)
        prices.cycles[:] = 0.0
        stop_at = budget.deadline.elapsed + _MOST_OF_TIME * budget.deadline.remaining
        for stage in range(stages):
            if budget.deadline.elapsed >= stop_at:
                budget.timed_out = True
                return
            if stage <= stages * (1 - _AVERAGED):
                prices.rate_sum[:], prices.reward_sum[:], self._summed = 0.0, 0.0, 0
            pace = first_pace * (last_pace / first_pace) ** (stage / (stages - 1))
            tune_prices(self._graph, self._grid, prices, self._faults, each, pace)
            budget.spend(3e-5 + each * self.step_work)
            self._summed += each
            if most_states and stage % growing == 0 and 0 < stage < stages * (1 - _AVERAGED):
                self._remember(each * growing, most_states * min(1.0, (stage + 1) / (0.75 * stages)))

    def settle(self, work: float) -> Settled | None:
        """The bound at the tuned prices, with legs rounded down on as fine a grid as about this work allows.

        None if the budget ran out first.
        """
        problem, graph, size = self._problem, self._graph, self._problem.size
        if not self._summed:
            return None
        states = len(graph.after)
        step_work = (self._block_work / LANES + 2e-9 * states) * (1 + min(1.5, states / 700)) + 4e-9 * size
        wanted = min(work / step_work, _FINE_STEPS_A_STOP * self._longest, _MOST_VALUES / states)
        finer = max(1, int(wanted / self.steps))
        steps, step = finer * self.steps, self._step / finer
        if self._fine_values.shape != (states, steps + PADDING):
            self._fine_values = np.zeros((states, steps + PADDING))
        legs, values = np.floor(np.minimum(problem.legs / step, steps)), self._fine_values
        grid = Grid(legs, np.empty((size, steps + 1)), values.ravel())
        rate = np.repeat(self.prices.rate_sum / (self._summed * finer), finer, axis=1)
        set_prices(rate, reward := self.prices.reward_sum / self._summed, grid.price)
        if not self._fill(grid, step_work * LANES / size, max(3 * steps * step_work, self._budget.left)):
            return None
        firsts = np.minimum((problem.ready_at[:, None] - self._origin + problem.legs[size:]) / step, steps)
        walks = values[graph.first_state[:-1], firsts.astype(np.int64)].min(axis=1, initial=0.0)
        charged = problem.forest.customers @ (self._origin + self._earliest * self._step)
        return Settled(float(charged + reward.sum() + walks.sum()), graph, grid, self._origin, step, finer)

    def _fill(self, grid: Grid, update_work: float, most_work: float) -> bool:
        is_hasty = grid.legs[: self._problem.size].min(axis=1) < LANES
        steady, hasty = self._faults[~is_hasty], self._faults[is_hasty]
        time, budget, began = grid.price.shape[1] - 1, self._budget, self._budget.spent
        while time > 0:
            if budget.out_of_time() or budget.spent - began > most_work:
                return False
            most = math.ceil(_WORK_BETWEEN_CHECKS / update_work)
            time, updates = settle_values(self._graph, grid, steady, hasty, time, most)
            budget.spend(2e-4 + updates * update_work)
        return True

    def _first_prices(self, incumbent: FleetIncumbent, ends: Floats, restored: Floats) -> Prices:
        problem, size, steps = self._problem, self._problem.size, self.steps
        forest, legs = problem.forest, np.zeros(size)
        times = self._origin + self._step * (np.arange(steps) + 0.5)
        for crew, route in enumerate(incumbent.routes):
            legs[list(route)] = np.diff([problem.ready_at[crew], *ends[list(route)]])
        # A leg delays its crew's share of the customers who are still dark.
        dark = (restored > ends[:, None]) @ forest.customers / sum(map(bool, incumbent.routes))
        worth = dark * (legs + legs.mean()) / 2
        scale = worth + _LEAST_SCALE * float(forest.customers @ (restored - self._origin)) / size
        prices = Prices(
            parent=forest.parent,
            customers=np.repeat(forest.customers[:, None] * self._step, steps, axis=1),
            ready_at=(problem.ready_at - self._origin) / self._step,
            due=np.full(size, steps),
            scale=np.append(scale, np.full(problem.crews, scale.max())),
            share=np.where(times < np.append(restored, -np.inf)[forest.parent, None], _FIRST_SHARE, 1.0),
            urgency=np.zeros((size, steps)),
            reward=np.zeros(size),
            rate=np.zeros((size, steps)),
            reaching=np.zeros((size, steps)),
            ends=np.zeros((size, steps + 1)),
            usual=(times < ends[:, None]).astype(np.float64),
            rate_sum=np.zeros((size, steps)),
            reward_sum=np.zeros(size),
            cycles=np.zeros((size, size)),
            walk=np.zeros(size, np.int64),
            costs=np.zeros(size + 1),
            stream=np.zeros(1, np.int64),
        )
        set_rates(prices)
        prices.reward[:] = (prices.rate * prices.usual).sum(axis=1) + worth
        return prices

    def _lay_out(self) -> None:
        graph = self._graph = lay_out_walks(self._remembered, self._by_leg)
        self._grid = self._grid._replace(value=np.zeros(len(graph.after) * (self.steps + PADDING)))
        size, states = self._problem.size, np.diff(graph.first_state)
        moves = float(graph.near_from.sum() + states @ (size - 1 - graph.near_from))
        beyond_cache = min(1.0, self._grid.value.nbytes / 2e6)
        self._block_work = (1.3e-9 + 1.3e-9 * beyond_cache) * moves + 8e-9 * (len(graph.after) + size)
        for _ in range(2):
            sweep_values(graph, self._grid, self._faults)
        self._budget.spend(1e-4 + 2e-9 * graph.after.size + 2 * self.step_work)

    def _remember(self, count: int, most_states: float) -> None:
        """Rule out the cycles that walks have made most often in these last steps."""
        cycles, states, grown = self.prices.cycles, len(self._graph.after), False
        faults, others = np.nonzero((cycles > _FREQUENT_CYCLE * count) & (self._graph.bit == 0))
        for at in np.argsort(-cycles[faults, others], kind="stable"):
            remembered = self._remembered[faults[at]]
            more = 1 << len(remembered)
            if len(remembered) < _MOST_REMEMBERED and states + more <= most_states * len(cycles):
                states, grown = states + more, True
                remembered.append(int(others[at]))
        cycles[:] = 0.0
        if grown:
            self._lay_out()
