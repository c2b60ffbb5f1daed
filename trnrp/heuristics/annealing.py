"""Simulated annealing on an order of stops.

A move is taken when it raises the cost by less than the temperature × the dark load where it starts × a
random factor. The temperature is thus a travel time, and early and late parts of the order settle together.
"""

from typing import NamedTuple

from trnrp.heuristics.expected_cost import APrioriSums, expected_cost, rough_change
from trnrp.heuristics.moves import (
    SearchState,
    copy_part,
    draw_cut_move,
    draw_front_move,
    draw_move,
    uniform,
    weigh_cuts,
    write_move,
)
from trnrp.heuristics.route_cost import Timetable, keep_route, move_bound, route_cost
from trnrp.model.forest import Forest
from trnrp.runtime.jit import inlined_kernel, lean_kernel

_WORK_OF_A_DRAW = 8  # work is counted in stops costed
_STOPS_IN_A_WAKE = 60  # as work: those after a move whose sums are made again


class MoveMix(NamedTuple):
    """The shares of front moves and of cut moves. The rest come from `draw_move`."""

    front: float
    cut: float


@inlined_kernel
def _accept(search: SearchState, start: int, end: int) -> None:
    for at in range(start, end):
        search.order[at] = search.changed[at]
        search.position[search.order[at]] = at


@lean_kernel
def anneal_a_priori(
    sums: APrioriSums,
    mix: MoveMix,
    search: SearchState,
    work: int,
    first_temperature: float,
    last_temperature: float,
) -> float:
    """Anneal on the expected cost. Returns the cost of `search.best`."""
    order, changed = search.order, search.changed
    size, done = len(order), 0
    cost = least = expected_cost(sums, order, 0, size, True)
    copy_part(order, search.best, 0, size)
    weigh_cuts(search, sums.trip)
    while done < work:
        kind = uniform(search.stream)
        if kind < mix.front:
            move = draw_front_move(search)
        else:
            move = draw_cut_move(search) if kind < mix.front + mix.cut else draw_move(search)
        start, end = move.start, move.end
        done += _WORK_OF_A_DRAW
        if end - start < 2:
            continue
        temperature = first_temperature + (last_temperature - first_temperature) * min(1.0, done / work)
        limit = cost + temperature * sums.dark[start] * uniform(search.stream) ** 2
        if cost + rough_change(sums, order, move) > limit:
            continue
        done += _WORK_OF_A_DRAW + end - start
        write_move(order, move, changed)
        if expected_cost(sums, changed, start, end, False) >= limit:
            copy_part(order, changed, start, end)
            continue
        _accept(search, start, end)
        cost = expected_cost(sums, order, start, end, True)
        weigh_cuts(search, sums.trip)
        done += 2 * min(size - start, end - start + _STOPS_IN_A_WAKE)
        if cost < least:
            least = cost
            copy_part(order, search.best, 0, size)
    return least


@lean_kernel
def anneal_route(
    forest: Forest,
    timetable: Timetable,
    search: SearchState,
    work: int,
    first_temperature: float,
    last_temperature: float,
) -> float:
    """Anneal on the cost of a route through known faults. Returns the cost of `search.best`."""
    order, changed = search.order, search.changed
    size, done = len(order), 0
    cost = least = keep_route(forest, timetable, order, search.position)
    copy_part(order, search.best, 0, size)
    while done < work:
        move = draw_move(search)
        start, end = move.start, move.end
        done += _WORK_OF_A_DRAW
        if end - start < 2:
            continue
        temperature = first_temperature + (last_temperature - first_temperature) * min(1.0, done / work)
        limit = (
            cost
            + temperature
            * (timetable.released[size] - timetable.released[start])
            * uniform(search.stream) ** 2
        )
        if move_bound(forest, timetable, order, move) >= limit:
            continue
        write_move(order, move, changed)
        done += size // 3
        if route_cost(forest, timetable, changed, start, end) >= limit:
            copy_part(order, changed, start, end)
            continue
        _accept(search, start, end)
        cost = keep_route(forest, timetable, order, search.position)
        done += size
        if cost < least:
            least = cost
            copy_part(order, search.best, 0, size)
    return least
