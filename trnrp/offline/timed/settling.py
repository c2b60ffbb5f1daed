"""The bound at given multipliers: the cheapest walk over every arc, on a fine grid with legs rounded down.

Shorter legs delay nobody, so this bounds the true cost. The recurrence is that of `values`, but exact, in
*ticks*. An arc that the graph lacks is taken too, and leads to a state that remembers nothing. Most
such arcs are long and of no use, so those are bounded more roughly, a *span* of several blocks at once.
"""

import math
from typing import NamedTuple

import numpy as np

from trnrp.offline.budget import Budget
from trnrp.offline.levels import Singles
from trnrp.offline.timed.cuts import Cuts, add_drops
from trnrp.offline.timed.graph import Graph, Indices
from trnrp.offline.timed.prices import share_out
from trnrp.offline.timed.rings import BLOCK, Layout, lay_out_rings
from trnrp.offline.timed.values import KNOTS
from trnrp.runtime.arrays import Floats, Ints, aligned
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.lanes import Vector, lesser, load, multiply_add, plus, store, total

_NEVER = np.float32(1e30)
_SINGLE_PRECISION, _ROUNDINGS_A_STOP = 2.0**-24, 10
_FAULTS_A_SPAN, _LEAST_IN_SPAN = 130, 8  # a span lasts about two legs, and at least so many blocks
_MOST_OVERRUN = 3.0  # of its work, which many legs of no length can multiply

# Fitted to timings.
_WORK_A_MOVE, _WORK_A_FAULT, _WORK_A_PAIR, _WORK_A_STEP = 5e-9, 2e-7, 7e-9, 3e-5
_MOVES_A_STATE, _MOVES_A_MOVE, _MOVES_IN_CACHE = 2, 1.3, 20_000
_MOST_REPEATS = 3.0


class Multipliers(NamedTuple):
    """Any will do, with shares from 0 to 1 and drops of at least 0. Times are in steps of the coarse grid."""

    parent: Ints
    customers: Floats  # [fault, step]: the cost of being dark throughout the step
    earliest: Floats  # by fault: before this its customers cost nothing
    share: Floats  # [fault, step]
    reward: Floats
    cuts: Cuts


class _Tables(NamedTuple):
    """For one step of the coarse grid."""

    first_price: Floats  # [fault, step]
    reaching: Floats  # [fault, tick]
    price: Singles
    toll: Floats  # [fault, place]: at the step's start
    drop: Floats  # during the step
    value: Singles
    by_others: (
        Singles  # [fault, tick of the block]: the best of stopping and of the moves that the graph lacks
    )
    least: Singles  # [fault, lane of a span]: the least value of its first state there and in the next
    by_distant: Singles  # [fault, lane of this span]
    lanes: Singles  # the share of the step from a block's start to each of its ticks
    lowest: Singles  # the least value so far in each lane


def counted_from(earliest: Floats, customers: Floats) -> Floats:
    """By [fault, step], the customers for that part of the step which comes after `earliest`."""
    counted: Floats = customers * np.clip(np.arange(1, KNOTS + 1) - earliest[:, None], 0, 1)
    return counted


def settling_work(legs: Floats, moves: float, blocks: int) -> float:
    """For a graph with this many moves, and about this many blocks in each step of the coarse grid."""
    size, spans = legs.shape[1], _spans(legs.shape[1], blocks)
    between = legs[:size][~np.eye(size, dtype=np.bool_)]
    near, hasty = np.count_nonzero(between < 1 / spans), np.count_nonzero(between < 1 / blocks)
    tried = near + _MOVES_A_MOVE * moves + (_MOVES_A_MOVE * moves + hasty) * min(_MOST_REPEATS, hasty / size)
    return KNOTS * (_step_work(size, blocks) + blocks * tried * _move_work(moves))


def _spans(size: int, blocks: int) -> int:
    return min(max(1, blocks // _LEAST_IN_SPAN), math.ceil(size / _FAULTS_A_SPAN))


def _step_work(size: int, blocks: int) -> float:
    """All but that of the moves."""
    return _WORK_A_STEP + _WORK_A_PAIR * size**2 * (1 + _spans(size, blocks)) + _WORK_A_FAULT * size * blocks


def _move_work(moves: float) -> float:
    return _WORK_A_MOVE * (1 + min(1.5, moves / _MOVES_IN_CACHE))


def settle(graph: Graph, legs: Floats, given: Multipliers, blocks: int, budget: Budget) -> float | None:
    """No route costs less, with each customer's wait counted from `earliest`. None if the budget ran out."""
    size = len(given.parent)
    spans = _spans(size, blocks)
    each = blocks // spans * spans * BLOCK
    ticks = np.minimum(legs * (each * (1 - 1e-12)), (KNOTS - 1) * each).astype(np.int32)
    layout = lay_out_rings(graph, ticks, each // spans)
    if layout is None:
        return settle(graph, legs, given, blocks // 2, budget) if blocks > 1 else None
    reaching, rate = np.empty((2, size, KNOTS))
    share_out(given.parent, counted_from(given.earliest, given.customers), given.share, reaching, rate)
    charge = np.cumsum(rate, axis=1) - rate
    # A repair that ends at the horizon or later is no part of the walk, so its price must not be below 0.
    reward = np.minimum(given.reward, charge[:, -1])
    tables = _Tables(
        first_price=charge - reward[:, None],
        reaching=np.empty((size, each)),
        price=np.empty((size, each), np.float32),
        toll=np.zeros((size, size + 1)),
        drop=np.zeros((size, size + 1)),
        value=aligned(int(layout.rings[-1].sum()) + 1 + BLOCK, float(_NEVER), np.float32),
        by_others=aligned(size * BLOCK, dtype=np.float32),
        least=np.full((size, (2 * KNOTS + 1) * spans * BLOCK), _NEVER),
        by_distant=np.zeros(size * BLOCK, np.float32),
        lanes=(np.arange(BLOCK) / each).astype(np.float32),
        lowest=np.zeros(BLOCK, np.float32),
    )
    most_spent = budget.spent + max(_MOST_OVERRUN * settling_work(legs, len(graph.arc), blocks), budget.left)
    for step in reversed(range(KNOTS)):
        if budget.out_of_time() or budget.spent > most_spent:
            return None
        tried = _fill_step(layout, given, tables, step)
        budget.spend(_step_work(size, blocks) + tried * _move_work(len(graph.arc)))
    begins, last = layout.rings[graph.first_state[:-1]].T
    walks = tables.value[begins + (ticks[size] & last)] + tables.toll[:, size]
    # Rounding is monotone, so only its error along the best route matters.
    tolls = (given.cuts.drop.sum(axis=1, dtype=np.float64) @ given.cuts.inside).max()
    largest = np.abs(tables.first_price).max() - float(tables.lowest.min()) + tolls
    rounding = _ROUNDINGS_A_STOP * size * _SINGLE_PRECISION * largest
    return float(reward.sum() + walks.min(initial=0.0) - rounding)


@lean_kernel
def _set_prices(given: Multipliers, tables: _Tables, step: int) -> None:
    size, each = tables.price.shape
    for fault in range(size):
        customers, begins, own = (
            given.customers[fault, step],
            given.earliest[fault] - step,
            tables.reaching[fault],
        )
        for tick in range(each):
            own[tick] = customers * max(0.0, tick / each - max(0.0, begins))
    for fault in range(size - 1, -1, -1):
        own, price, share = tables.reaching[fault], tables.price[fault], given.share[fault, step]
        first_price = tables.first_price[fault, step]
        for tick in range(each):
            price[tick] = first_price + share * own[tick]
        if given.parent[fault] >= 0:
            above = tables.reaching[given.parent[fault]]
            for tick in range(each):
                above[tick] += (1.0 - share) * own[tick]


@inlined_kernel
def _cost_of(moves: Indices, move: int, tables: _Tables, time: int, elapsed: Vector) -> Vector:
    at = np.uint64(move)
    pair = np.uint32(moves[at, 0])
    toll = multiply_add(-tables.drop.flat[pair], elapsed, tables.toll.flat[pair])
    return plus(toll, load(tables.value, moves[at, 2] + (time + moves[at, 1] & moves[at, 3]), BLOCK))


@inlined_kernel
def _keep(layout: Layout, tables: _Tables, state: int, time: int, values: Vector) -> None:
    begins, last = layout.rings[state, 0], layout.rings[state, 1]
    store(tables.value, begins + (time & last), values)
    if time & last == 0:
        store(tables.value, begins + last + 1, values)


@lean_kernel
def _update(layout: Layout, tables: _Tables, time: int, again: bool) -> tuple[bool, int]:
    """One block of every fault, or `again` of the hasty ones. Says if a value fell, and counts moves."""
    size, each = tables.price.shape
    elapsed = multiply_add(1.0, load(tables.lanes, 0, BLOCK), time % each / each)
    first_other, lowest = layout.first_hasty if again else 0, load(tables.lowest, 0, BLOCK)
    count, fell = len(layout.others) - first_other, False
    for move in range(first_other, len(layout.others)):
        at = layout.others[np.uint64(move), 4] * BLOCK
        cost = _cost_of(layout.others, move, tables, time, elapsed)
        store(tables.by_others, at, lesser(load(tables.by_others, at, BLOCK), cost))
    for fault in layout.faults[size:] if again else layout.faults[:size]:
        first, far = layout.first_state[fault], load(tables.by_others, fault * BLOCK, BLOCK)
        price = load(tables.price, fault * each + time % each, BLOCK)
        for state in range(first - 1, layout.first_state[fault + 1]):
            best, row = far, state + fault + 1
            for move in range(layout.first_move[row], layout.first_move[row + 1]):
                best = lesser(best, _cost_of(layout.moves, move, tables, time, elapsed))
            count += _MOVES_A_STATE + layout.first_move[row + 1] - layout.first_move[row]
            if state < first:
                far = best
                continue
            best = plus(best, price)
            if again and not fell:
                before = load(tables.value, layout.rings[state, 0] + (time & layout.rings[state, 1]), BLOCK)
                fell = total(multiply_add(-1.0, best, before)) > 0
            lowest = lesser(lowest, best)
            _keep(layout, tables, state, time, best)
    store(tables.lowest, 0, lowest)
    return fell, count


@lean_kernel
def _try_distant(layout: Layout, tables: _Tables, time: int) -> None:
    """For the span that begins at this time. From any tick of one lane, an arc ends in one of two lanes."""
    size, each = tables.price.shape
    wide = layout.span // BLOCK
    elapsed = multiply_add(wide, load(tables.lanes, 0, BLOCK), time % each / each)
    for at in range(len(tables.by_distant)):
        tables.by_distant[at] = 0.0
    for fault in range(size):
        least, lane = tables.least[fault], time // wide + BLOCK
        begins, last = layout.rings[layout.first_state[fault], 0], layout.rings[layout.first_state[fault], 1]
        for later in range(lane + BLOCK - 1, lane - 1, -1):  # the span after this one has just been filled
            lowest = _NEVER
            for tick in range(later * wide, (later + 1) * wide):
                lowest = min(lowest, tables.value[np.uint64(begins + (tick & last))])
            least[later], least[later - 1] = min(least[later], lowest), lowest
        for source in range(size):
            if layout.distant[fault, source] >= 0:
                at, drop = time // wide + layout.distant[fault, source], tables.drop[fault, source]
                toll = multiply_add(-drop, elapsed, tables.toll[fault, source] - max(0.0, drop) * wide / each)
                cost = plus(toll, load(least, at, BLOCK))
                store(
                    tables.by_distant,
                    source * BLOCK,
                    lesser(load(tables.by_distant, source * BLOCK, BLOCK), cost),
                )


@lean_kernel
def _fill_step(layout: Layout, given: Multipliers, tables: _Tables, step: int) -> int:
    """The values of one step, given the later ones. Returns the number of moves tried.

    Values at hasty moves depend on others of the same block. As in the Bellman–Ford algorithm they are
    lowered in rounds, of which a route needs at most one for each hasty fault.
    """
    size, each = tables.price.shape
    toll, drop, tried = tables.toll.flat, tables.drop.flat, 0
    for pair in range(tables.toll.size):
        drop[pair] = 0.0
    add_drops(given.cuts, step, tables.drop)
    for pair in range(tables.toll.size):
        toll[pair] += drop[pair]
    _set_prices(given, tables, step)
    never = multiply_add(0.0, load(tables.lanes, 0, BLOCK), _NEVER)
    for time in range(min(step + 1, KNOTS - 1) * each - BLOCK, step * each - 1, -BLOCK):
        if (time + BLOCK) % layout.span == 0:
            _try_distant(layout, tables, time + BLOCK - layout.span)
        for tick in range(BLOCK):
            lane = (time % layout.span + tick) // (layout.span // BLOCK)
            for fault in range(size):
                tables.by_others[np.uint64(fault * BLOCK + tick)] = tables.by_distant[
                    np.uint64(fault * BLOCK + lane)
                ]
        for state in layout.hasty_states:
            _keep(layout, tables, state, time, never)
        for number in range(1 + len(layout.faults) - size):
            fell, count = _update(layout, tables, time, number > 0)
            tried += count
            if number and not fell:
                break
    return tried
