"""The kernels of the exact search: depth first through partial plans, in the order of time.

The crew that is free first takes a next fault or retires, so all that happens before that moment, *now*, is
known. The cost up to now is exact, and the relaxation's prices and values bound the rest. Of two partial
plans with the same faults and the crews at the same places, one is dropped if the other costs less even when
all its remaining customers are charged for its greatest delay.

Times are in steps of the relaxation's grid, from its origin.
"""

import math
from typing import NamedTuple

from trnrp.fleet.offline.walks import PADDING, Grid, WalkGraph
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

MAX_FAULTS = MAX_CREWS = 63  # sets are the bits of one number
DEPTH, REPAIRED, PASS, FOUND = range(4)
LIMIT, LEAST_DROPPED = range(2)
CREW, PLACE, STOP, LEFT = range(4)
_WAYS = 4  # entries of the table that one key may take


class SearchSpace(NamedTuple):
    parent: Ints
    customers: Floats  # for each step
    legs: Floats  # [place, fault], not rounded
    by_leg: Ints  # [place]: the faults, the nearest first
    earliest: Floats  # by fault: its customers are charged at least until then
    due: Floats  # by fault: its repair must end by then
    twin: Ints  # by crew: the last alike crew before it, or -1
    bit_at: Ints  # [other, fault]: the other's bit in the fault's masks
    graph: WalkGraph
    grid: Grid
    price_at: Floats  # [time, fault], on the coarser grid whose corners are all that the prices have
    finer: float  # steps of the grid in one of that


class PartialPlan(NamedTuple):
    counts: Ints  # DEPTH, the set of the REPAIRED, the number of the PASS, and the depth of a plan FOUND
    costs: Floats  # the LIMIT below which plans are sought, and the LEAST_DROPPED bound
    place: Ints  # by crew
    free_at: Floats  # by crew; infinite once it has retired
    first_stop: Ints  # by crew: -1 before it moves, and the number of faults if it retired at its start
    ends: Floats  # by fault; infinite while no crew has it
    state: Ints  # by fault: the state that remembers every fault that some crew has
    restored: Floats
    levels: Ints  # [depth]: the CREW that moves, its PLACE before, its STOP, and how many children are LEFT
    times: Floats  # [depth]: now
    children: Ints  # [depth, :LEFT], the most promising last
    bounds: Floats
    keys: (
        Ints  # [entry]: the pass, the repaired, the faults with a crew at them, and the crews at their starts
    )
    labels: Floats  # [entry]: the cost of the customers whose time is known, then the crews' times by place
    label: Floats
    found: Ints  # rows of (crew, stop): the best plan


@inlined_kernel
def _assign(space: SearchSpace, plan: PartialPlan, stop: int, sign: int) -> None:
    plan.counts[REPAIRED] ^= 1 << stop
    for fault in range(len(plan.ends)):
        plan.state[fault] += sign * space.bit_at[stop, fault]


@inlined_kernel
def _value(space: SearchSpace, plan: PartialPlan, fault: int, time: float) -> float:
    steps = space.grid.price.shape[1] - 1
    return float(space.grid.value[plan.state[fault] * (steps + PADDING) + int(min(time, steps))])


@inlined_kernel
def _cheapest_walk(space: SearchSpace, plan: PartialPlan, crew: int, until: float) -> float:
    """With the price of the crew's present repair, if that ends after `until`."""
    place, time, steps = plan.place[crew], plan.free_at[crew], space.grid.price.shape[1] - 1
    if place < len(plan.ends):
        at = int(min(time, steps - 1))
        price, rise = (
            space.grid.price[place, at],
            space.grid.price[place, at + 1] - space.grid.price[place, at],
        )
        onward = _value(space, plan, place, time) - price if time < steps else 0.0
        return float(onward + (price + min(1.0, time - at) * rise if time > until else 0.0))
    least = 0.0
    for fault in range(len(plan.ends)):
        if plan.ends[fault] == math.inf:
            least = min(least, _value(space, plan, fault, time + space.legs[place, fault]))
    return least


@inlined_kernel
def _dominated(space: SearchSpace, plan: PartialPlan, known: float, waiting: float, rigid: bool) -> bool:
    """Look the plan up, and enter it if it is not dominated. A `rigid` plan has a window still to keep."""
    size, label, at_faults, at_starts = len(plan.ends), plan.label, 0, 0
    active = 0
    for crew in range(len(plan.place)):
        if plan.free_at[crew] < math.inf:
            place, rank = plan.place[crew], 1
            if place >= size and space.twin[crew] >= 0 and plan.first_stop[space.twin[crew]] >= 0:
                return False  # its first stop is restricted, which the key does not show
            at_faults |= 1 << place if place < size else 0
            at_starts |= 1 << crew if place >= size else 0
            for other in range(len(plan.place)):
                rank += plan.free_at[other] < math.inf and plan.place[other] < place
            label[rank], active = plan.free_at[crew], active + 1
    repaired, number = plan.counts[REPAIRED], plan.counts[PASS]
    mixed = (repaired * 0x2545F4914F6CDD1D + at_faults) * 0x5851F42D4C957F2D + at_starts
    mixed = (mixed ^ mixed >> 32) * 0x2545F4914F6CDD1D
    first = (mixed >> 24) * _WAYS & len(plan.keys) - 1
    spare = first + (int(known * 1e9) + (mixed >> 60) & _WAYS - 1)
    for entry in range(first, first + _WAYS):
        key = plan.keys[entry]
        if key[0] != number:
            spare = entry
            break
        if key[1] == repaired and key[2] == at_faults and key[3] == at_starts:
            delay, lead = -math.inf, -math.inf
            for rank in range(1, active + 1):
                delay = max(delay, plan.labels[entry, rank] - label[rank])
                lead = max(lead, label[rank] - plan.labels[entry, rank])
            if plan.labels[entry, 0] + (0.0 if rigid else waiting * delay) <= known and not (
                rigid and delay > 0
            ):
                return True
            if known + waiting * lead <= plan.labels[entry, 0]:
                spare = entry
                break
    label[0], key = known, plan.keys[spare]
    key[0], key[1], key[2], key[3] = number, repaired, at_faults, at_starts
    for rank in range(active + 1):
        plan.labels[spare, rank] = label[rank]
    return False


@inlined_kernel
def _add_child(plan: PartialPlan, stop: int, bound: float) -> None:
    depth = plan.counts[DEPTH]
    if bound >= plan.costs[LIMIT]:
        plan.costs[LEAST_DROPPED] = min(plan.costs[LEAST_DROPPED], bound)
        return
    at = plan.levels[depth, LEFT]
    plan.levels[depth, LEFT] += 1
    while at > 0 and plan.bounds[depth, at - 1] < bound:
        plan.children[depth, at], plan.bounds[depth, at] = (
            plan.children[depth, at - 1],
            plan.bounds[depth, at - 1],
        )
        at -= 1
    plan.children[depth, at], plan.bounds[depth, at] = stop, bound


@inlined_kernel
def _next_end(space: SearchSpace, plan: PartialPlan) -> float:
    """The soonest that a repair can end which no crew has yet."""
    soonest = math.inf
    for crew in range(len(plan.place)):
        place = plan.place[crew]
        for stop in space.by_leg[place]:
            if plan.ends[stop] == math.inf:
                soonest = min(soonest, plan.free_at[crew] + space.legs[place, stop])
                break
    return soonest


@inlined_kernel
def _price(space: SearchSpace, fault: int, corner: int, beyond: float) -> float:
    price = space.price_at[corner, fault]
    return float(price + beyond * (space.price_at[corner + 1, fault] - price))


@inlined_kernel
def _record(plan: PartialPlan, cost: float) -> None:
    plan.costs[LEAST_DROPPED] = min(plan.costs[LEAST_DROPPED], cost)
    if cost < plan.costs[LIMIT]:
        plan.costs[LIMIT], plan.counts[FOUND] = cost, plan.counts[DEPTH]
        for depth in range(plan.counts[DEPTH]):
            plan.found[depth, 0], plan.found[depth, 1] = plan.levels[depth, CREW], plan.levels[depth, STOP]


@inlined_kernel
def _expand(space: SearchSpace, plan: PartialPlan) -> None:
    """Bound the plan, and list those of its children that may come under the limit.

    Up to the next end of a repair that no crew has, the cost is exact. After that, each unfinished repair is
    charged its rate, which comes to the crews' cheapest walks less the prices at that time.
    """
    size, depth, crew, active = len(plan.ends), plan.counts[DEPTH], 0, 0
    for other in range(len(plan.place)):
        crew = other if plan.free_at[other] < plan.free_at[crew] else crew
        active += plan.free_at[other] < math.inf
    now, place, until = plan.free_at[crew], plan.place[crew], _next_end(space, plan)
    plan.levels[depth, CREW], plan.levels[depth, PLACE], plan.levels[depth, LEFT] = crew, place, 0
    plan.times[depth] = now
    coarse = min(until / space.finer, len(space.price_at) - 1.0)
    corner = min(int(coarse), len(space.price_at) - 2)
    known = waiting = so_far = rest = own = 0.0
    rigid = overdue = False
    for fault in range(size):
        end, customers, earliest = plan.ends[fault], space.customers[fault], space.earliest[fault]
        restored = plan.restored[fault] = max(end, plan.restored[space.parent[fault]])
        is_known = restored < math.inf
        known += customers * max(restored, earliest) if is_known else 0.0
        waiting += 0.0 if is_known else customers
        so_far += customers * max(min(restored, until), earliest)
        rigid |= (not is_known) & ((earliest > now) | (space.due[fault] < math.inf))
        overdue |= (end == math.inf) & (space.due[fault] < until)
        rest -= _price(space, fault, corner, coarse - corner) * (end > until or end == math.inf)
    if waiting == 0:
        _record(plan, known)
    if waiting == 0 or overdue or until == math.inf:
        return
    for other in range(len(plan.place)):
        if plan.free_at[other] < math.inf:
            walk = _cheapest_walk(space, plan, other, until)
            rest, own = rest + walk, walk if other == crew else own
    bound = max(so_far + rest, known + waiting * until)
    if bound >= plan.costs[LIMIT]:
        _add_child(plan, size, bound)
    elif not _dominated(space, plan, known, waiting, rigid):
        # Alike crews take their first stops in rising order.
        lowest = plan.first_stop[space.twin[crew]] + 1 if place >= size and space.twin[crew] >= 0 else 0
        for stop in range(lowest, size):
            end = now + space.legs[place, stop]
            if plan.ends[stop] == math.inf and end <= space.due[stop] and end < math.inf:
                _add_child(plan, stop, so_far + rest - own + _value(space, plan, stop, end))
        if active > 1:
            _add_child(plan, size, so_far + rest - own)


@inlined_kernel
def _take_back(space: SearchSpace, plan: PartialPlan, depth: int) -> None:
    crew, place, stop = plan.levels[depth, CREW], plan.levels[depth, PLACE], plan.levels[depth, STOP]
    plan.place[crew], plan.free_at[crew] = place, plan.times[depth]
    if place >= len(plan.ends):
        plan.first_stop[crew] = -1
    if stop < len(plan.ends):
        plan.ends[stop] = math.inf
        _assign(space, plan, stop, -1)


@inlined_kernel
def _take_child(space: SearchSpace, plan: PartialPlan, depth: int) -> None:
    crew, place, left = plan.levels[depth, CREW], plan.levels[depth, PLACE], plan.levels[depth, LEFT] - 1
    stop = plan.children[depth, left]
    plan.levels[depth, STOP], plan.levels[depth, LEFT], plan.free_at[crew] = stop, left, math.inf
    if place >= len(plan.ends):
        plan.first_stop[crew] = stop
    if stop < len(plan.ends):
        plan.ends[stop] = plan.free_at[crew] = plan.times[depth] + space.legs[place, stop]
        plan.place[crew] = stop
        _assign(space, plan, stop, 1)


@lean_kernel
def search_plans(space: SearchSpace, plan: PartialPlan, most: int) -> int:
    """Expand at most that many plans more, and return their number. DEPTH is -1 once the pass is over."""
    for count in range(most):
        _expand(space, plan)
        depth = plan.counts[DEPTH]
        left = plan.levels[depth, LEFT]
        while left == 0 or plan.bounds[depth, left - 1] >= plan.costs[LIMIT]:
            depth -= 1
            if depth < 0:
                plan.counts[DEPTH] = -1
                return count + 1
            _take_back(space, plan, depth)
            left = plan.levels[depth, LEFT]
        _take_child(space, plan, depth)
        plan.counts[DEPTH] = depth + 1
    return most
