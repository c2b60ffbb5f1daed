"""A Lagrangian bound: prices by time that push the cheapest walk toward being a route."""

import copy
import math
from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.offline.budget import Budget
from trnrp.offline.routes import greatest_upstream, leg_durations
from trnrp.offline.timed import growth
from trnrp.offline.timed.cuts import Cuts, crossings, no_cuts
from trnrp.offline.timed.graph import lay_out_graph
from trnrp.offline.timed.prices import (
    LONGEST_WALK,
    WALKS,
    Pace,
    Prices,
    Tolls,
    Traffic,
    share_out,
    tune_prices,
)
from trnrp.offline.timed.settling import Multipliers, counted_from, settle
from trnrp.offline.timed.values import KNOTS, TOO_LATE, Values
from trnrp.runtime.arrays import Flags, Floats, Ints, aligned

_BEYOND_HORIZON = 0.002  # the share of the route's cost that may fall there
_LEAST_DARK = 0.03  # of the mean, added for the scale
_FIRST_SHARE = 0.06  # of a fault whose parent is still dark
_FIRST_SPREAD = 7.0  # steps, of the usual end of a repair
_FIRST_PACE = Pace(temperature=0.3, reward=0.04, share=0.05, toll=0.003)  # at 100 faults
_WITH_SIZE = Pace(temperature=0.4, reward=-0.4, share=-1.0, toll=-0.4)  # powers
_LAST_PACE = 0.045
_GROWING = 0.7  # the share of the stages in which the states reach their number
_URGENCY = 0.2  # of all customers
_MOST_OF_TIME = 0.6  # of what is left on the clock, since prices give no bound until they are settled
_WORK_BETWEEN_CHECKS = 0.05

# Fitted to timings.
_WORK_A_MOVE, _WORK_A_FAULT, _FAULTS_IN_CACHE = 1.3e-8, 7e-7, 350
_WORK_A_STAGE, _WORK_A_PAIR = 1.5e-3, 4e-7


class Schedule(NamedTuple):
    """Steps get ever shorter. The relaxation grows between the stages, and the last stage is averaged."""

    steps: int
    stages: int
    states: float  # in the end
    first_pace: float = 1.0


def step_work(size: int, moves: float) -> float:
    return (_WORK_A_MOVE * moves + _WORK_A_FAULT * size) * (1 + size / _FAULTS_IN_CACHE)


def stage_work(size: int) -> float:
    """Of growing, and of laying out what has grown."""
    return _WORK_A_STAGE + _WORK_A_PAIR * size**2


class Relaxation:
    """A route gives the horizon and the first prices. It must cost something.

    Inside, times are in steps of the coarse grid, and that route costs 1.
    """

    def __init__(self, forest: Forest, order: Ints, earliest: Floats, budget: Budget) -> None:
        size, legs = forest.size, leg_durations(forest)
        self._budget, self._rng, self._orders = (
            budget,
            np.random.default_rng(0),
            np.array([order[::-1], order]),
        )
        own_leg, ends = np.empty((2, size))
        own_leg[order] = legs[np.append(size, order[:-1]), order]
        ends[order] = np.cumsum(own_leg[order])
        served = greatest_upstream(forest, ends)
        self.unit = float(forest.customers @ served)
        beyond = np.maximum(0.0, served - served[:, None]) @ forest.customers
        step = float(served[beyond <= _BEYOND_HORIZON * self.unit].min()) / (KNOTS - 1)
        self.legs, self.earliest = np.minimum(legs / step, KNOTS), earliest / step
        self.weights = forest.customers * (step / self.unit)
        self._customers = np.outer(self.weights, np.arange(KNOTS) < KNOTS - 1)
        self.prices = self._first_prices(forest, own_leg / step, ends / step, served / step)
        self._lay_out(growth.first_arcs(legs, order), growth.first_memory(legs), no_cuts(size))
        self._summed = 0

    def tune(self, schedule: Schedule) -> None:
        """Leaves out stages that the time does not allow for."""
        stages, first_pace, deadline = schedule.stages, schedule.first_pace, self._budget.deadline
        each, first_states = max(2, schedule.steps // (2 * stages)), len(self.graph.mask)
        stop_at, stage = deadline.elapsed + _MOST_OF_TIME * deadline.remaining, 0
        while True:
            began, last = deadline.elapsed, stage == stages - 1
            for half in range(2):
                if half == 0 or not last:
                    self._forget()
                pace = self._pace(
                    first_pace * (_LAST_PACE / first_pace) ** ((2 * stage + half) / (2 * stages - 1))
                )
                self._take_steps(each, pace)
            if last or self._budget.out_of_time():
                return
            grown = min(1.0, (stage + 1) / (_GROWING * stages))
            self._grow(stage, pace, first_states + grown * (schedule.states - first_states))
            fitting = (stop_at - deadline.elapsed) / (deadline.elapsed - began + 1e-9)
            stage += 1
            if stage > 1 and fitting < stages - stage - 1:  # the first stage may have been compiling
                stage, self._budget.timed_out = stages - max(1, int(fitting)), True

    def settle(self, blocks: int) -> float | None:
        """A lower bound at the averaged multipliers. None if the budget ran out first."""
        prices, rate = self.prices, self.prices.rate_sum / self._summed
        reaching = prices.customers.copy()
        for fault in np.flatnonzero(prices.parent >= 0)[::-1]:
            reaching[prices.parent[fault]] += np.maximum(0.0, reaching[fault] - rate[fault])
        share = np.minimum(1.0, np.divide(rate, reaching, out=prices.share.copy(), where=reaching > 0))
        cuts = self.cuts._replace(drop=(self.tolls.drop_sum / self._summed).astype(np.float32))
        given = Multipliers(
            prices.parent, self._customers, self.earliest, share, prices.reward_sum / self._summed, cuts
        )
        bound = settle(self.graph, self.legs, given, blocks, self._budget)
        return None if bound is None else (bound + float(self.weights @ self.earliest)) * self.unit

    def split(self, below: Flags, path: Flags, knot: int) -> tuple["Relaxation", "Relaxation"]:
        """Copies for the routes that serve a fault by this knot, and for those that serve it later.

        `below` is its subtree, and `path` is the fault with its ancestors. To the first kind of route, more
        customers there after the knot cost nothing, so the fault is given many.
        """
        sooner, later = copy.copy(self), copy.copy(self)
        later.earliest = np.maximum(self.earliest, knot * below)
        sooner._customers = self._customers.copy()
        sooner._customers[below & path, knot : KNOTS - 1] += _URGENCY * self.weights.sum()
        for branch in (sooner, later):
            prices = branch.prices = copy.deepcopy(self.prices)
            prices.usual[path & (branch is sooner), knot:] = 0.0
            usual_price = (prices.rate * prices.usual).sum(axis=1) - prices.reward
            prices.customers[:] = counted_from(branch.earliest, branch._customers)
            share_out(prices.parent, prices.customers, prices.share, prices.reaching, prices.rate)
            prices.reward[:] = (prices.rate * prices.usual).sum(axis=1) - usual_price
            branch._lay_out_again(
                self._allowed, self.traffic.bit, self.cuts._replace(drop=self.cuts.drop.copy())
            )
        return sooner, later

    def _first_prices(self, forest: Forest, own_leg: Floats, ends: Floats, served: Floats) -> Prices:
        size, knots = forest.size, np.arange(KNOTS)
        mean_leg = (KNOTS - 1) / max(1, int(np.count_nonzero(ends < KNOTS)))
        dark = self.weights @ (served[:, None] > knots)
        prices = Prices(
            parent=forest.parent,
            customers=counted_from(self.earliest, self._customers),
            scale=(dark + _LEAST_DARK / KNOTS) * mean_leg,
            share=np.where(knots + 0.5 < np.append(served, 0.0)[forest.parent, None], _FIRST_SHARE, 1.0),
            reward=np.zeros(size),
            usual=np.clip(0.5 + (ends[:, None] - knots - 0.5) / _FIRST_SPREAD, 0, 1),
            rate=np.zeros((size, KNOTS)),
            reaching=np.zeros((size, KNOTS)),
            waiting=np.zeros((size, KNOTS)),
            visits=np.zeros(size),
            rate_sum=np.zeros((size, KNOTS)),
            reward_sum=np.zeros(size),
        )
        share_out(prices.parent, prices.customers, prices.share, prices.reaching, prices.rate)
        worth = (
            np.interp(ends, knots, (prices.rate * prices.usual).sum(axis=0))
            * (np.minimum(own_leg, KNOTS) + mean_leg)
            / 2
        )
        prices.reward[:] = (prices.rate * prices.usual).sum(axis=1) + worth
        return prices

    def _lay_out(self, allowed: Flags, bit: Ints, cuts: Cuts) -> None:
        graph, size = lay_out_graph(allowed, bit), len(bit)
        leg = self.legs[graph.source, graph.target]
        stride = KNOTS + 16 * (int(leg.max()) // 16 + 1)
        value = aligned(len(graph.mask) * stride, TOO_LATE, np.float32)
        value.reshape(-1, stride)[:, :KNOTS] = 0.0
        self.graph, self.cuts, self._allowed = graph, cuts, allowed
        self.values = Values(
            leg=leg,
            shift=leg.astype(np.int32),
            rest=(leg % 1).astype(np.float32),
            price=aligned(size * KNOTS, 0.0, np.float32),
            toll=aligned(len(leg) * KNOTS, 0.0, np.float32),
            value=value,
            stride=stride,
            nothing=np.zeros(KNOTS, np.float32),
        )
        toll = aligned(cuts.drop.size, 0.0, np.float32).reshape(-1, KNOTS)
        self.tolls = Tolls(
            *crossings(cuts, graph), cuts.drop, np.zeros_like(toll), toll, np.zeros(toll.shape)
        )
        self.traffic = Traffic(
            flow=np.zeros((len(leg), KNOTS)),
            cycles=np.zeros((size, size)),
            hindrance=np.zeros((size, KNOTS)),
            bit=bit,
            walk=np.zeros(LONGEST_WALK * size, np.int64),
            last_at=np.full(size, LONGEST_WALK * size),
            costs=np.zeros(size + 1),
            moves=np.zeros(size + 1, np.int64),
            draws=np.zeros(0),
        )
        self._budget.spend(stage_work(size))

    def _lay_out_again(self, allowed: Flags, bit: Ints, cuts: Cuts) -> None:
        """Each state takes over the values of the one that it has grown from."""
        old, old_values, old_bits = self.graph, self.values, self.traffic.bit.sum(axis=1)
        self._lay_out(allowed, bit, cuts)
        owner = np.repeat(np.arange(len(bit)), np.diff(self.graph.first_state))
        before = old.state_of[owner, self.graph.mask & old_bits[owner]]
        before = np.where(before < 0, old.first_state[owner], before)
        known = old_values.value.reshape(-1, old_values.stride)[before, :KNOTS]
        self.values.value.reshape(-1, self.values.stride)[:, :KNOTS] = known

    def _forget(self) -> None:
        for sums in (self.prices.rate_sum, self.prices.reward_sum, self.tolls.drop_sum, *self.traffic[:2]):
            sums[:] = 0.0
        self.traffic.hindrance[:], self._summed = -1.0, 0

    def _pace(self, share: float) -> Pace:
        """The more faults, the more of them move together, and the shorter the steps must be."""
        larger = max(1.0, len(self.weights) / 100)
        return Pace(
            *(share * first * larger**power for first, power in zip(_FIRST_PACE, _WITH_SIZE, strict=True))
        )

    def _take_steps(self, count: int, pace: Pace) -> None:
        work = step_work(len(self.weights), len(self.graph.arc))
        at_once = 2 * math.ceil(_WORK_BETWEEN_CHECKS / work / 2)
        for first in range(0, count, at_once):
            if self._summed and self._budget.out_of_time():
                return
            steps = min(at_once, count - first)
            traffic = self.traffic._replace(draws=self._rng.random(steps + WALKS * len(self.traffic.walk)))
            tune_prices(self.graph, self.values, self.prices, self.tolls, traffic, self._orders, pace)
            self._summed += steps
            self._budget.spend(steps * work)

    def _grow(self, stage: int, pace: Pace, most_states: float) -> None:
        graph, traffic, scale, allowed = self.graph, self.traffic, self.prices.scale, self._allowed.copy()
        allowed[
            growth.tempting_arcs(graph, self.values, self.cuts, self.legs, traffic, pace.temperature * scale)
        ] = True
        bit = growth.remember_more(graph, traffic.bit, traffic.cycles, most_states)
        cuts = growth.renew_cuts(graph, self.cuts, traffic.flow / self._summed, scale, stage)
        self._lay_out_again(allowed, bit, cuts)
