"""The kernels that tune the multipliers, by stochastic gradient ascent.

At each time, every fault keeps a *share* of the customers that reach it, its own and those handed up from
below, and hands the rest to its parent. What it keeps is its *rate*. A customer is dark for as long as any
repair upstream is unfinished, so whatever the shares,

    cost ≥ Σ over faults of the integral of its rate up to the end of its repair.

A fault's price is that integral less a *reward*. Each step draws walks that are nearly cheapest, raises the
reward of a fault that they neglect, moves customers to the faults that they repair last, and raises the tolls
of the cuts that they break.
"""

import math
from typing import NamedTuple

import numpy as np

from trnrp.offline.levels import Singles
from trnrp.offline.timed.graph import Graph
from trnrp.offline.timed.values import KNOTS, Values, between, sweep_values
from trnrp.offline.walks import wide
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import kernel, lean_kernel
from trnrp.runtime.lanes import load, multiply_add, store

WALKS = 2  # drawn in each step
LONGEST_WALK = 3  # stops for each fault
_FARTHEST = 5.0  # temperatures above the cheapest move, beyond which a move is never drawn
_LONGEST_CYCLE = 20
_DAMPING = 0.3  # of the scale: shortens the steps of a share that few customers reach
_FORGETTING = 0.05  # of `usual`, in each step
_STEPS_A_TOLL = 2

# No bound rests on these kernels' arithmetic.
_loose_kernel = kernel(_nrt=False, fastmath={"reassoc", "contract", "nsz", "nnan"})


class Prices(NamedTuple):
    """By fault, or by [fault, step of the grid]."""

    parent: Ints
    customers: Floats  # the cost of being dark throughout the step
    scale: Floats  # by knot: about what one leg costs then
    share: Floats
    reward: Floats
    usual: Floats  # the running mean of `waiting`
    rate: Floats
    reaching: Floats
    waiting: Floats  # for how much of the step the drawn walks have yet to repair it
    visits: Floats
    rate_sum: Floats
    reward_sum: Floats


class Tolls(NamedTuple):
    """The `crossings` of the cuts, then arrays by [cut, knot]."""

    first: Ints
    cut: Ints
    sign: Singles
    drop: Singles
    broken: Singles
    toll: Singles
    drop_sum: Floats


class Traffic(NamedTuple):
    """What the drawn walks did, from which arcs, memory and cuts are chosen."""

    flow: Floats  # [arc, step]
    cycles: Floats  # [fault, other]: how much they passed the fault between two repairs of the other
    hindrance: (
        Floats  # [fault, knot]: the most that memory added to a value there; below 0 if they never came
    )
    bit: Ints  # as in `lay_out_graph`
    walk: Ints
    last_at: Ints  # by fault: its position in the walk
    costs: Floats  # scratch, by move of one state
    moves: Ints
    draws: Floats  # uniform from 0 to 1


class Pace(NamedTuple):
    """As shares of the scale: the temperature of the draws, and the step of each kind of multiplier."""

    temperature: float
    reward: float
    share: float
    toll: float


@_loose_kernel
def share_out(parent: Ints, customers: Floats, share: Floats, reaching: Floats, rate: Floats) -> None:
    for fault in range(len(parent)):
        for step in range(KNOTS):
            reaching[fault, step] = customers[fault, step]
    for fault in range(len(parent) - 1, -1, -1):
        own, kept, part = reaching[fault], rate[fault], share[fault]
        for step in range(KNOTS):
            kept[step] = part[step] * own[step]
        if parent[fault] >= 0:
            above = reaching[parent[fault]]
            for step in range(KNOTS):
                above[step] += own[step] - kept[step]


@_loose_kernel
def _usual_charge(prices: Prices, fault: int) -> float:
    charge, usual, rate = 0.0, prices.usual[fault], prices.rate[fault]
    for step in range(KNOTS):
        charge += usual[step] * rate[step]
    return charge


@_loose_kernel
def _set_prices(prices: Prices, price: Singles) -> None:
    """A reward is cut where it would leave a price below 0 at the horizon."""
    for fault in range(len(prices.parent)):
        rate, whole = prices.rate[fault], 0.0
        for step in range(KNOTS):
            whole += rate[step]
        prices.reward[fault] = min(prices.reward[fault], whole)
        row, charge = price[fault * KNOTS :], -prices.reward[fault]
        for step in range(KNOTS):
            row[step] = charge
            charge += rate[step]


@_loose_kernel
def _draw_move(
    graph: Graph,
    values: Values,
    traffic: Traffic,
    rows: tuple[int, int],
    time: float,
    temperature: float,
    draw: float,
) -> int:
    """By the softmin of the values, among the moves of two rows. −1 stands for stopping."""
    count, least, knot = 0, 0.0, int(time)
    for row in rows:
        for move in range(graph.first_move[row], graph.first_move[row + 1] if row >= 0 else 0):
            arc = wide(np.uint32(graph.arc[np.uint64(move)]))
            end = time + values.leg[arc]
            if end < KNOTS - 1:
                cost = between(
                    values.value, graph.after[np.uint64(move)] * values.stride + int(end), end - int(end)
                )
                cost += between(values.toll, arc * KNOTS + knot, time - knot)
                traffic.costs[np.uint64(count)], traffic.moves[np.uint64(count)] = cost, move
                least = min(least, cost)
                count += cost < least + _FARTHEST * temperature
    traffic.costs[count], traffic.moves[count], total = 0.0, -1, 0.0
    for at in range(count + 1):
        above = (traffic.costs[at] - least) / temperature
        total += math.exp(-above) if above < _FARTHEST else 0.0
        traffic.costs[at] = total
    at = 0
    while at < count and traffic.costs[at] <= draw * total:
        at += 1
    return int(traffic.moves[at])


@_loose_kernel
def _note_cycle(traffic: Traffic, fault: int, position: int, weight: float) -> None:
    """The faults that would have to remember this one, to rule the cycle out, share the weight."""
    since, missing = traffic.last_at[fault], 0
    traffic.walk[position], traffic.last_at[fault] = fault, position
    if position - _LONGEST_CYCLE <= since < position and traffic.walk[since] == fault:
        for at in range(since + 1, position):
            missing += traffic.bit[traffic.walk[at], fault] == 0
        for at in range(since + 1, position if missing else 0):
            traffic.cycles[traffic.walk[at], fault] += weight / missing


@_loose_kernel
def _draw_walk(
    graph: Graph,
    values: Values,
    prices: Prices,
    tolls: Tolls,
    traffic: Traffic,
    temperature: float,
    draws: Floats,
) -> None:
    size, time, weight = len(prices.parent), 0.0, 1.0 / WALKS
    rows = (graph.first_state[size] + size, -1)
    for position in range(len(traffic.walk)):
        scale = prices.scale[int(time)]
        move = _draw_move(graph, values, traffic, rows, time, temperature * scale, draws[position])
        if move < 0:
            return
        arc, state, left = graph.arc[move], graph.after[move], np.float32(time)
        traffic.flow[arc, int(time)] += weight
        for entry in range(tolls.first[arc], tolls.first[arc + 1]):
            broken, sign = tolls.broken[tolls.cut[entry]], tolls.sign[entry]
            for knot in range(KNOTS):
                broken[knot] += sign * min(np.float32(1), max(np.float32(0), np.float32(knot + 1) - left))
        fault, time = graph.target[arc], time + values.leg[arc]
        waiting, first, knot = prices.waiting[fault], graph.first_state[fault], int(time + 0.5)
        for step in range(KNOTS):
            waiting[step] += weight * min(1.0, max(0.0, time - step))
        prices.visits[fault] += weight
        hindrance = values.value[state * values.stride + knot] - values.value[first * values.stride + knot]
        traffic.hindrance[fault, knot] = max(traffic.hindrance[fault, knot], hindrance, 0.0)
        _note_cycle(traffic, fault, position, math.sqrt(scale))
        rows = (first + fault, state + fault + 1)


@_loose_kernel
def _step_fault(prices: Prices, fault: int, pace: Pace, may_be_late: bool) -> None:
    """Move its multipliers by what the drawn walks break. Its parent must have been moved."""
    waiting, usual, visits = prices.waiting[fault], prices.usual[fault], prices.visits[fault]
    late = max(0.0, 1.0 - visits) if may_be_late else 0.0
    missing, forgetting, usual_end = 1.0 - visits - late, _FORGETTING / max(1.0, visits), 0.0
    for step in range(KNOTS):
        waiting[step] += late + missing * usual[step]
        usual[step] += forgetting * (waiting[step] - usual[step])
        usual_end += usual[step]
    scale = prices.scale[min(KNOTS - 1, max(0, int(usual_end)))]
    prices.reward[fault] += pace.reward * scale * missing - _usual_charge(prices, fault)
    if prices.parent[fault] >= 0:
        above, share, reaching = (
            prices.waiting[prices.parent[fault]],
            prices.share[fault],
            prices.reaching[fault],
        )
        push, damping = pace.share * scale, _DAMPING * scale
        for step in range(KNOTS):
            lead = waiting[step] - above[step]
            share[step] = min(1.0, max(0.0, share[step] + push * lead / (reaching[step] + damping)))
            waiting[step] = above[step] + share[step] * lead  # now for the customers that it is handed


@_loose_kernel
def _set_tolls(tolls: Tolls, values: Values, scale: Floats, pace: float) -> None:
    """Move each cut's toll by how far it has been broken, and add up those of each arc."""
    for cut in range(len(tolls.drop)):
        drop, broken, toll, later = tolls.drop[cut], tolls.broken[cut], tolls.toll[cut], np.float32(0)
        for knot in range(KNOTS):
            drop[knot] = max(np.float32(0), drop[knot] + np.float32(pace * scale[knot]) * broken[knot])
            broken[knot] = 0.0
        for knot in range(KNOTS - 1, -1, -1):
            later += drop[knot]
            toll[knot] = later
    for arc in range(len(values.leg)):
        paid = load(values.nothing, 0, KNOTS)
        for entry in range(tolls.first[arc], tolls.first[arc + 1]):
            paid = multiply_add(tolls.sign[entry], load(tolls.toll, tolls.cut[entry] * KNOTS, KNOTS), paid)
        store(values.toll, arc * KNOTS, paid)


@lean_kernel
def tune_prices(
    graph: Graph, values: Values, prices: Prices, tolls: Tolls, traffic: Traffic, orders: Ints, pace: Pace
) -> None:
    """Take as many steps as `traffic.draws` allows for, and add each one's multipliers to the sums.

    Sweeps take the faults in each row of `orders` in turn. When a rate moves, the reward moves with it so
    that the price at the usual time stays as it was.
    """
    size = len(prices.parent)
    for number in range(len(traffic.draws) - len(traffic.walk) * WALKS):
        _set_prices(prices, values.price)
        for fault in range(size):
            prices.reward_sum[fault] += prices.reward[fault]
            prices.visits[fault] = 0.0
            summed, rate, waiting = prices.rate_sum[fault], prices.rate[fault], prices.waiting[fault]
            for step in range(KNOTS):
                summed[step] += rate[step]
                waiting[step] = 0.0
        if number % _STEPS_A_TOLL == 0:
            _set_tolls(tolls, values, prices.scale, pace.toll / WALKS)
        for cut in range(len(tolls.drop)):
            summed, drop = tolls.drop_sum[cut], tolls.drop[cut]
            for knot in range(KNOTS):
                summed[knot] += drop[knot]
        sweep_values(graph, values, orders[number % len(orders)])
        for walk in range(WALKS):
            draws = traffic.draws[number + walk * len(traffic.walk) :]
            _draw_walk(graph, values, prices, tolls, traffic, pace.temperature, draws)
        for fault in range(size):
            # A fault whose price reaches 0 only at the horizon may as well be repaired then.
            _step_fault(prices, fault, pace, values.price[(fault + 1) * KNOTS - 1] <= 1e-9)
        share_out(prices.parent, prices.customers, prices.share, prices.reaching, prices.rate)
        for fault in range(size):
            prices.reward[fault] += _usual_charge(prices, fault)
