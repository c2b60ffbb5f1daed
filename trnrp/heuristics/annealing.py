"""Simulated annealing on an order of stops.

A move is taken when it raises the cost by less than heat × the dark load where it starts × a random factor.
Heat is thus a travel time, and early and late parts of the order settle together.
"""

import numpy as np

from trnrp.heuristics.expected_cost import Outlook, expected_cost, rough_change
from trnrp.heuristics.moves import Walk, copy_part, draw_move, uniform, write_move
from trnrp.heuristics.route_cost import Timetable, keep_route, move_bound, route_cost
from trnrp.model.forest import Forest
from trnrp.runtime.jit import inlined_kernel, lean_kernel

_WORK_OF_A_DRAW = 8  # work is counted in stops costed


@inlined_kernel
def _accept(walk: Walk, start: int, end: int) -> None:
    for at in range(start, end):
        walk.order[at] = walk.changed[at]
        walk.position[walk.order[at]] = at


@lean_kernel
def anneal_outlook(outlook: Outlook, walk: Walk, work: int, first_heat: float, last_heat: float) -> float:
    """Anneal on the expected cost. Returns the cost of `walk.best`."""
    order, changed = walk.order, walk.changed
    size, done = len(order), 0
    origin, keep = int(np.int64(0)), bool(np.bool_(True))  # a literal would compile its callee anew
    cost = least = expected_cost(outlook, order, origin, size, keep)
    copy_part(order, walk.best, origin, size)
    while done < work:
        move = draw_move(walk)
        start, end = move.start, move.end
        done += _WORK_OF_A_DRAW
        if end - start < 2:
            continue
        heat = first_heat + (last_heat - first_heat) * min(1.0, done / work)
        limit = cost + heat * outlook.dark[start] * uniform(walk.stream) ** 2
        if cost + rough_change(outlook, order, move) > limit:
            continue
        done += _WORK_OF_A_DRAW + end - start
        write_move(order, move, changed)
        if expected_cost(outlook, changed, start, end, not keep) >= limit:
            copy_part(order, changed, start, end)
            continue
        _accept(walk, start, end)
        cost = expected_cost(outlook, order, start, size, keep)
        done += 2 * (size - start)
        if cost < least:
            least = cost
            copy_part(order, walk.best, origin, size)
    return least


@lean_kernel
def anneal_route(
    forest: Forest, table: Timetable, walk: Walk, work: int, first_heat: float, last_heat: float
) -> float:
    """Anneal on the cost of a route through known faults. Returns the cost of `walk.best`."""
    order, changed = walk.order, walk.changed
    size, done, origin = len(order), 0, int(np.int64(0))
    cost = least = keep_route(forest, table, order, walk.position)
    copy_part(order, walk.best, origin, size)
    while done < work:
        move = draw_move(walk)
        start, end = move.start, move.end
        done += _WORK_OF_A_DRAW
        if end - start < 2:
            continue
        heat = first_heat + (last_heat - first_heat) * min(1.0, done / work)
        limit = cost + heat * (table.released[size] - table.released[start]) * uniform(walk.stream) ** 2
        if move_bound(forest, table, order, move) >= limit:
            continue
        write_move(order, move, changed)
        done += size // 3
        if route_cost(forest, table, changed, start, end) >= limit:
            copy_part(order, changed, start, end)
            continue
        _accept(walk, start, end)
        cost = keep_route(forest, table, order, walk.position)
        done += size
        if cost < least:
            least = cost
            copy_part(order, walk.best, origin, size)
    return least
