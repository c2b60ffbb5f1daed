"""The kernels that tune the prices of the relaxation, by stochastic gradient ascent.

At each time, every fault keeps a *share* of the customers that reach it, its own and those handed up from
below, and hands the rest to its parent. What it keeps is its *rate*. A customer is dark for as long as any
repair upstream is unfinished, so whatever the shares,

    cost ≥ Σ over faults of the integral of its rate up to the end of its repair.

After the time at which a branch has a repair due, any *urgency* may be added to its rate. Each fault also has
a *reward* for being repaired, and its price is the integral less the reward. The sum of the rewards and of
each crew's cheapest walk is then a lower bound. To raise it, draw walks that are nearly cheapest, raise the
reward of a fault that they neglect, and move customers to the faults that they repair last.
"""

import math
from typing import NamedTuple

import numpy as np

from trnrp.fleet.offline.walks import PADDING, Grid, WalkGraph, sweep_values
from trnrp.heuristics.moves import uniform
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

WALKS_EACH = 4  # drawn for each crew in each step

# At a pace of 1, as shares of a fault's scale. Fitted to random trees, feeders and problems without a tree.
_TEMPERATURE = 0.13
_REWARD_STEP, _SHARE_STEP, _URGENCY_STEP = 0.04, 0.23, 1.5
_DAMPING = 2.7  # of the steps of a share that few customers reach
_FORGETTING = 0.07  # of the usual ends, in each step
_FARTHEST = 6.0  # temperatures above the cheapest move, beyond which a move is never drawn
_LONGEST_CYCLE = 7


class Prices(NamedTuple):
    """Arrays are by fault, or by [fault, step of the grid]. Customers and rates are for one step."""

    parent: Ints
    customers: Floats  # [fault, step]: 0 where a branch has charged them already
    ready_at: Floats  # by crew
    due: Ints
    scale: Floats  # by place: about what a visit costs a crew
    share: Floats
    urgency: Floats
    reward: Floats
    rate: Floats
    reaching: Floats
    ends: Floats  # how often the drawn walks end the repair in that step; then, how often they end it later
    usual: Floats  # the running mean of the latter
    rate_sum: Floats
    reward_sum: Floats
    cycles: Floats  # [fault, other]: how much walks have passed the fault between two repairs of the other
    walk: Ints
    costs: Floats  # of each next stop
    stream: Ints


@lean_kernel
def set_rates(prices: Prices) -> None:
    size, steps = prices.rate.shape
    for fault in range(size):
        for step in range(steps):
            prices.reaching[fault, step] = prices.customers[fault, step]
    for fault in range(size - 1, -1, -1):
        rate, share, reaching = prices.rate[fault], prices.share[fault], prices.reaching[fault]
        for step in range(steps):
            rate[step] = share[step] * reaching[step]
        if prices.parent[fault] >= 0:
            above = prices.reaching[prices.parent[fault]]
            for step in range(steps):
                above[step] += reaching[step] - rate[step]
        for step in range(prices.due[fault], steps):
            rate[step] += prices.urgency[fault, step]


@lean_kernel
def set_prices(rate: Floats, reward: Floats, price: Floats) -> None:
    """A reward is cut where it would leave a price below 0 at the horizon, after which prices stay level."""
    size, steps = rate.shape
    for fault in range(size):
        price[fault, 0] = -reward[fault]
    for step in range(steps):
        for fault in range(size):
            price[fault, step + 1] = price[fault, step] + rate[fault, step]
    for fault in range(size):
        if price[fault, steps] < 0:
            excess = -price[fault, steps]
            reward[fault] -= excess
            for step in range(steps + 1):
                price[fault, step] += excess


@inlined_kernel
def _draw_stop(
    graph: WalkGraph, grid: Grid, prices: Prices, place: int, state: int, time: float, temperature: float
) -> int:
    """The next fault, by the softmin of the values; the number of faults stands for stopping."""
    size, steps = prices.rate.shape
    costs, least, stride = prices.costs, 0.0, steps + PADDING
    for stop in range(size):
        following = graph.after[state, stop] if place < size else graph.first_state[stop]
        end = min(time + grid.legs[place, stop], steps)
        at = np.uint64(max(following, 0) * stride + int(end))
        cost = grid.value[at] + (end - int(end)) * (grid.value[at + np.uint64(1)] - grid.value[at])
        costs[stop] = cost if following >= 0 and end < steps else math.inf
        least = min(least, costs[stop])
    costs[size], chosen, total, limit = 0.0, size, 0.0, least + _FARTHEST * temperature
    for stop in range(size + 1):
        if costs[stop] < limit:
            weight = math.exp((least - costs[stop]) / temperature)
            total += weight
            if uniform(prices.stream) * total < weight:
                chosen = stop
    return int(chosen)


@inlined_kernel
def _draw_walk(graph: WalkGraph, grid: Grid, prices: Prices, crew: int, pace: float) -> None:
    size, weight = len(prices.reward), 1.0 / WALKS_EACH
    place, state, time = size + crew, 0, prices.ready_at[crew]
    for position in range(size):
        stop = _draw_stop(graph, grid, prices, place, state, time, pace * _TEMPERATURE * prices.scale[place])
        if stop == size:
            return
        state = graph.after[state, stop] if place < size else graph.first_state[stop]
        time += grid.legs[place, stop]
        place = prices.walk[position] = stop
        prices.ends[stop, int(time)] += weight * (1.0 - (time - int(time)))
        prices.ends[stop, int(time) + 1] += weight * (time - int(time))
        for earlier in range(position - 2, max(-1, position - _LONGEST_CYCLE - 1), -1):
            if prices.walk[earlier] == stop:
                for between in range(earlier + 1, position):
                    prices.cycles[prices.walk[between], stop] += weight / (position - earlier - 1)
                break


@inlined_kernel
def _usual_charge(prices: Prices, fault: int) -> float:
    """The integral of the rate up to the usual end of the repair. Urgency must not raise the reward."""
    charge = 0.0
    for step in range(prices.due[fault]):
        charge += prices.usual[fault, step] * prices.rate[fault, step]
    return charge


@inlined_kernel
def _step_fault(grid: Grid, prices: Prices, fault: int, pace: float) -> None:
    """Move its multipliers by what the drawn walks break. Its parent must have been moved."""
    size, steps = prices.rate.shape
    ends, usual, parent = prices.ends[fault], prices.usual[fault], prices.parent[fault]
    for step in range(steps - 1, -1, -1):
        ends[step] += ends[step + 1]
    visits = ends[0]
    # A fault whose price reaches 0 only at the horizon may as well be repaired then.
    late = max(0.0, 1.0 - visits) if grid.price[fault, steps] <= 0 else 0.0
    missing, forgetting = 1.0 - visits - late, _FORGETTING / max(1.0, visits)
    for step in range(steps):
        ends[step] = ends[step + 1] + late + missing * usual[step]
        usual[step] += forgetting * (ends[step] - usual[step])
    prices.reward[fault] += pace * _REWARD_STEP * prices.scale[fault] * max(-2.0, missing)
    prices.reward[fault] -= _usual_charge(prices, fault)
    rate_scale = prices.scale[fault] * size / (len(prices.ready_at) * steps)
    urgency, share, reaching = prices.urgency[fault], prices.share[fault], prices.reaching[fault]
    for step in range(prices.due[fault], steps):
        urgency[step] = max(0.0, urgency[step] + pace * _URGENCY_STEP * rate_scale * ends[step])
    if parent >= 0:
        above, push = prices.ends[parent], _SHARE_STEP * rate_scale
        for step in range(steps):
            lead = ends[step] - above[step]
            share[step] = min(
                1.0, max(0.0, share[step] + pace * push * lead / (reaching[step] + _DAMPING * push))
            )
            ends[step] = above[step] + share[step] * lead  # now for the customers that its children hand up


@lean_kernel
def tune_prices(graph: WalkGraph, grid: Grid, prices: Prices, faults: Ints, count: int, pace: float) -> None:
    """Take `count` steps, and add each one's rates and rewards to the sums.

    When a rate moves, the reward moves with it so that the price at the usual time stays as it was.
    """
    size, steps = prices.rate.shape
    for _ in range(count):
        sweep_values(graph, grid, faults)
        for walk in range(len(prices.ready_at) * WALKS_EACH):
            _draw_walk(graph, grid, prices, walk // WALKS_EACH, pace)
        for fault in range(size):
            _step_fault(grid, prices, fault, pace)
        set_rates(prices)
        for fault in range(size):
            prices.reward[fault] += _usual_charge(prices, fault)
        set_prices(prices.rate, prices.reward, grid.price)
        for fault in range(size):
            prices.reward_sum[fault] += prices.reward[fault]
            for step in range(steps):
                prices.rate_sum[fault, step] += prices.rate[fault, step]
            for step in range(steps + 1):
                prices.ends[fault, step] = 0.0
