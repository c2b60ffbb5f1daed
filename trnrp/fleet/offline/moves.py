"""The kernels of the annealing: routes as linked lists, and moves that cut and rejoin them.

Give each fault, as its *load*, the customers for whom its repair is now the last that they wait for. The cost
is the sum of load × end of repair. After a move those customers wait for that repair at least, so the same
sum bounds the new cost from below, and sums along the routes give it in constant time. Most moves fail on
that bound. Only the others are costed in full.
"""

import math
from typing import NamedTuple

import numpy as np

from trnrp.fleet.offline.problem import Problem, leg_time
from trnrp.heuristics.moves import uniform
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

FOLLOWING, BEFORE, CREW, POSITION = range(4)
END, LOAD, COST, END_BACK, COST_BACK, LEG, LEG_BACK = range(7)
CURRENT, BEST = range(2)
_FIRST, _LAST, _REVERSED = range(3)
_MOST_PIECES = 6
_SAME_COST = 1e-13


class Plan(NamedTuple):
    """LOAD and COST are sums along the route, up to the place. Those named BACK turn each leg round."""

    links: Ints  # [place, FOLLOWING, BEFORE, CREW or POSITION]; -1 follows the last stop
    sums: Floats  # [place, END to LEG_BACK]
    last: Ints  # by crew
    trial: Floats  # by fault: the end of its repair, under the move that is being costed
    restored: Floats  # by fault, and 0 at the spare last entry
    awaited: Ints  # by fault: the last repair that its customers wait for
    load: Floats
    pieces: Ints  # rows of (first, last, reversed). One that begins at a crew's start begins a new route.
    costs: Floats  # CURRENT and BEST
    best_following: Ints


def empty_plan(size: int, crews: int) -> Plan:
    places = size + crews
    return Plan(
        links=np.full((places, 4), -1),
        sums=np.zeros((places, 8)),
        last=np.zeros(crews, np.int64),
        trial=np.zeros(size),
        restored=np.zeros(size + 1),
        awaited=np.zeros(size + 1, np.int64),
        load=np.zeros(size),
        pieces=np.zeros((_MOST_PIECES, 3), np.int64),
        costs=np.full(2, np.inf),
        best_following=np.full(places, -1),
    )


@lean_kernel
def start_plan(problem: Problem, plan: Plan) -> None:
    """Fill in all else from the FOLLOWING links."""
    size = len(plan.trial)
    for crew in range(len(plan.last)):
        start = size + crew
        plan.links[start, CREW], plan.links[start, POSITION] = crew, 0
        plan.sums[start, END] = problem.ready_at[crew]
        _retime(problem, plan, start)
    _reload(problem, plan)


@inlined_kernel
def _retime(problem: Problem, plan: Plan, place: int) -> None:
    """Follow the route on from this place."""
    links, sums = plan.links, plan.sums
    while links[place, FOLLOWING] >= 0:
        stop = links[place, FOLLOWING]
        if links[stop, BEFORE] != place:
            can_return = place < len(plan.trial) and problem.claimant[place] < 0
            sums[stop, LEG] = leg_time(problem, place, stop)
            sums[stop, LEG_BACK] = leg_time(problem, stop, place) if can_return else 0.0
        links[stop, BEFORE], links[stop, CREW] = place, links[place, CREW]
        links[stop, POSITION] = links[place, POSITION] + 1
        plan.trial[stop] = sums[stop, END] = sums[place, END] + sums[stop, LEG]
        sums[stop, END_BACK] = sums[place, END_BACK] + sums[stop, LEG_BACK]
        place = stop
    plan.last[links[place, CREW]] = place


@inlined_kernel
def _reload(problem: Problem, plan: Plan) -> None:
    """Find the loads, their sums along the routes, and the cost."""
    forest, links, sums, size = problem.forest, plan.links, plan.sums, len(plan.trial)
    for fault in range(size):
        parent = forest.parent[fault]
        upstream, above = plan.restored[parent], plan.awaited[parent]
        awaited = above if upstream > plan.trial[fault] else fault
        plan.restored[fault], plan.awaited[fault] = max(upstream, plan.trial[fault]), awaited
        plan.load[fault] = 0.0
        plan.load[awaited] += forest.customers[fault]
    total = 0.0
    for crew in range(len(plan.last)):
        stop, load, cost, cost_back = links[size + crew, FOLLOWING], 0.0, 0.0, 0.0
        while stop >= 0:
            load += plan.load[stop]
            cost += plan.load[stop] * sums[stop, END]
            cost_back += plan.load[stop] * sums[stop, END_BACK]
            sums[stop, LOAD], sums[stop, COST], sums[stop, COST_BACK] = load, cost, cost_back
            stop = links[stop, FOLLOWING]
        total += cost
    plan.costs[CURRENT] = total
    if total < plan.costs[BEST] * (1 - _SAME_COST):
        plan.costs[BEST] = total
        for place in range(len(links)):
            plan.best_following[place] = links[place, FOLLOWING]


@inlined_kernel
def _add(plan: Plan, count: int, first: int, last: int, reverse: bool) -> int:
    """Write the piece from `first` to `last`, and count it unless `first` is -1."""
    plan.pieces[count, _FIRST], plan.pieces[count, _LAST] = first, last
    plan.pieces[count, _REVERSED] = reverse
    return count + (first >= 0)


@inlined_kernel
def _ahead(plan: Plan, place: int, steps: int) -> int:
    while steps > 0 and plan.links[place, FOLLOWING] >= 0:
        place, steps = plan.links[place, FOLLOWING], steps - 1
    return place


@inlined_kernel
def draw_move(plan: Plan, near: Ints, by_time: Ints, stream: Ints) -> int:
    """Write the pieces of a move, and return their number; 0 if the draw gave none.

    A run of stops from a random fault goes behind a place that is near on the map or in time, and changes
    places with the run that was there, which may be empty. Either may be turned round, or reach to its
    route's end. Within one route, the stretch between the two may be turned round instead.
    """
    links, size, places = plan.links, len(plan.trial), len(plan.links)
    draw, bits = uniform(stream) * places, int(uniform(stream) * 2.0**52)
    rank, share, kind = int(draw), (bits >> 32) * 2.0**-20, bits & 7
    first = by_time[rank]
    if first >= size:
        return 0
    if kind < 5:
        behind = near[first, int(near.shape[1] * share * (0.4 + 0.6 * share))]
    elif kind < 7:
        reach = 2 * len(plan.last) + 4
        behind = by_time[min(places - 1, max(0, rank + int((2 * share - 1) * reach)))]
    else:
        behind = int(places * share)
    if bits & 8 and behind < size:
        behind = links[behind, BEFORE]
    crew, other, before = links[first, CREW], links[behind, CREW], links[first, BEFORE]
    if behind in (first, before):
        return 0
    own_end, other_end, displaced = plan.last[crew], plan.last[other], links[behind, FOLLOWING]
    shape, length, other_length = bits >> 4 & 7, bits >> 7 & 7, bits >> 10 & 7
    turn, other_turn = bits >> 13 & 3 == 0, bits >> 15 & 3 == 0
    if shape == 0 and crew == other:
        if links[behind, POSITION] > links[first, POSITION]:
            behind, displaced, first = before, first, behind
        count = _add(plan, 0, size + crew, behind, False)
        count = _add(plan, count, displaced, first, True)
        return _add(plan, count, links[first, FOLLOWING], own_end, False)
    if shape == 0:
        last, other_last = own_end, other_end
    else:
        last = _ahead(plan, first, max(0, length - 3) if length < 7 else bits >> 17 & 15)
        steps = max(1, other_length - 3) if other_length < 7 else bits >> 21 & 15
        other_last = _ahead(plan, behind, steps if shape > 3 else 0)
    after, other_after = links[last, FOLLOWING], links[other_last, FOLLOWING]
    other_first = displaced if other_last != behind else -1
    if crew != other:
        count = _add(plan, 0, size + crew, before, False)
        count = _add(plan, count, other_first, other_last, other_turn)
        count = _add(plan, count, after, own_end, False)
        count = _add(plan, count, size + other, behind, False)
        count = _add(plan, count, first, last, turn)
        return _add(plan, count, other_after, other_end, False)
    if links[other_last, POSITION] < links[first, POSITION]:
        count = _add(plan, 0, size + crew, behind, False)
        count = _add(plan, count, first, last, turn)
        count = _add(plan, count, other_after if other_after != first else -1, before, False)
        count = _add(plan, count, other_first, other_last, other_turn)
        return _add(plan, count, after, own_end, False)
    if links[last, POSITION] < links[behind, POSITION]:
        count = _add(plan, 0, size + crew, before, False)
        count = _add(plan, count, other_first, other_last, other_turn)
        count = _add(plan, count, after, behind, False)
        count = _add(plan, count, first, last, turn)
        return _add(plan, count, other_after, own_end, False)
    return 0


@inlined_kernel
def least_change(problem: Problem, plan: Plan, count: int) -> float:
    """The change in cost if the loads stayed as they are. The true change is no less."""
    sums, change, time, place = plan.sums, 0.0, 0.0, 0
    for piece in range(count):
        first, last = plan.pieces[piece, _FIRST], plan.pieces[piece, _LAST]
        if first >= len(plan.trial):
            time, place = sums[last, END], last
            continue
        before = plan.links[first, BEFORE]
        load = sums[last, LOAD] - sums[before, LOAD]
        if plan.pieces[piece, _REVERSED]:
            time += leg_time(problem, place, last) + sums[last, END_BACK]
            change += load * time - (sums[last, COST_BACK] - sums[before, COST_BACK])
            change -= sums[last, COST] - sums[before, COST]
            time, place = time - sums[first, END_BACK], first
        else:
            delay = time + leg_time(problem, place, first) - sums[first, END]
            change += load * delay
            time, place = sums[last, END] + delay, last
    return change


@inlined_kernel
def _follow_pieces(problem: Problem, plan: Plan, count: int, undo: bool) -> None:
    """Write the ends of the repairs under the move into `trial`, or else put the present ones back."""
    time, place = 0.0, 0
    for piece in range(count):
        first, last = plan.pieces[piece, _FIRST], plan.pieces[piece, _LAST]
        if first >= len(plan.trial):
            time, place = plan.sums[last, END], last
            continue
        reverse = plan.pieces[piece, _REVERSED]
        stop, final = (last, first) if reverse else (first, last)
        time += leg_time(problem, place, stop)
        while True:
            plan.trial[stop] = plan.sums[stop, END] if undo else time
            if stop == final:
                break
            place, stop = stop, plan.links[stop, BEFORE if reverse else FOLLOWING]
            time += leg_time(problem, place, stop) if reverse else plan.sums[stop, LEG]
        place = final


@inlined_kernel
def _trial_cost(problem: Problem, plan: Plan) -> float:
    forest, cost = problem.forest, 0.0
    for fault in range(len(plan.trial)):
        restored = max(plan.restored[forest.parent[fault]], plan.trial[fault])
        plan.restored[fault] = restored
        cost += forest.customers[fault] * restored
    return cost


@inlined_kernel
def _make_move(problem: Problem, plan: Plan, count: int) -> None:
    links, place, size = plan.links, -1, len(plan.trial)
    for piece in range(count):
        first, last = plan.pieces[piece, _FIRST], plan.pieces[piece, _LAST]
        if plan.pieces[piece, _REVERSED]:
            stop = last
            while stop != first:
                links[stop, FOLLOWING] = links[stop, BEFORE]
                stop = links[stop, BEFORE]
            first, last = last, first
        if first < size:
            links[place, FOLLOWING] = first
        links[last, FOLLOWING], place = -1, last
    for piece in range(count):
        if plan.pieces[piece, _FIRST] >= size:
            _retime(problem, plan, plan.pieces[piece, _LAST])
    _reload(problem, plan)


@lean_kernel
def anneal_moves(
    problem: Problem, plan: Plan, near: Ints, by_time: Ints, stream: Ints, temperature: float, work: float
) -> None:
    """Draw moves at one temperature, until about `work` seconds of them are counted."""
    size, tabled = len(plan.trial), problem.legs.shape[0] > 0
    while work > 0:
        work -= 7e-8 if tabled else 1.5e-7
        count = draw_move(plan, near, by_time, stream)
        if count == 0:
            continue
        least = least_change(problem, plan, count)
        if not least < 16 * temperature:
            continue
        allowed = -temperature * math.log(1.0 - uniform(stream))
        if least >= allowed:
            continue
        work -= 5e-8 + 3e-9 * size
        _follow_pieces(problem, plan, count, False)
        if _trial_cost(problem, plan) - plan.costs[CURRENT] < allowed:
            work -= 5e-8 + 7e-9 * size
            _make_move(problem, plan, count)
        else:
            _follow_pieces(problem, plan, count, True)
