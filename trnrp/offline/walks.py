"""The kernels of the relaxation: the cheapest walk through the levels at given prices.

A walk knows the size u of the unvisited faults, the size q of those that are repaired but still dark, and its
place, but not which faults those are. The level is u + q. An early stop at j moves j's size from u to q. A
restoring stop takes it from u, and may release from q any connected part of the tree below j. A walk never
returns to the fault it has just left, or to one in its memory. Every route is a walk, so the cheapest walk
bounds them all.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from trnrp.offline.levels import LANES, Levels, Singles
from trnrp.offline.memory import NgMemory
from trnrp.runtime.arrays import Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.lanes import Vector, greater, lesser, load, multiply_add, store, where_at_most

RESTORE, EARLY, RELEASE = range(3)  # the events that a walk pays a price for
NEVER = np.float32(np.inf)

wide = cast(Callable[[Any], int], np.int64)  # one integer type, so that each kernel is compiled once


class Costs(NamedTuple):
    """By [u, q, mask, place]: the best cost to go, the fault it goes on to, and the best going elsewhere."""

    best: Singles
    following: Singles  # whole numbers, in the type of the vectors that choose them
    other: Singles


class Walks(NamedTuple):
    memory: NgMemory
    price: Singles  # [event, fault, level]
    release: Singles  # [v, size, level]: the least price of releasing that much at v and its later siblings
    leaving: Costs  # from a place
    entering: Costs  # of a stop at a place, with u and q as before it and the move itself left out
    events: Ints  # rows of (event, fault, level): the cheapest walk
    stack: Ints
    fault_at: Singles  # as in `Levels`


def empty_walks(levels: Levels, memory: NgMemory, most_pending: int) -> Walks:
    count, height = len(levels.size), len(levels.load)
    shape = (height, most_pending + 1, memory.after.shape[2], len(levels.fault_at))

    def costs() -> Costs:
        return Costs(np.empty(shape, np.float32), np.empty(shape, np.float32), np.empty(shape, np.float32))

    release = np.full((count + 1, most_pending + 1, height), np.inf, dtype=np.float32)
    release[:, 0] = 0.0
    events, stack = np.zeros((2, 2 * height + 2, 3), dtype=np.int64)
    price = np.zeros((3, count, height), np.float32)
    return Walks(memory, price, release, costs(), costs(), events, stack, levels.fault_at.astype(np.float32))


@lean_kernel
def price_releases(levels: Levels, walks: Walks, most_pending: int) -> None:
    """release[v, r, t] = min(release[sibling, r, t], min over a of price[v, t]
    + release[child, a − size(v), t − size(v)] + release[sibling, r − a, t − a]).
    """
    count, height, release = len(levels.size), len(levels.load), walks.release
    for node in range(count - 1, -1, -1):
        parent = levels.parent[node]
        if parent < 0:
            continue
        size, child, sibling = levels.size[node], levels.first_child[node], levels.next_sibling[node]
        for total in range(1, min(most_pending, levels.size_below[parent]) + 1):
            for level in range(height):
                release[node, total, level] = release[sibling, total, level]
            least = size if sibling < count else max(size, total)
            for own in range(least, min(total, levels.size_below[node]) + 1):
                row, price = release[node, total, total:], walks.price[RELEASE, node, total:]
                below = release[child, own - size, total - size :]
                beside = release[sibling, total - own, total - own :]
                for at in range(len(row)):
                    row[at] = min(row[at], price[at] + below[at] + beside[at])


@lean_kernel
def enter_places(levels: Levels, walks: Walks, u: int, q: int, most_pending: int) -> None:
    """For each mask, given the costs of leaving at every smaller u:

    entering[u, q, m + j] = price[EARLY, j, u + q] + leaving[u − size(j), q + size(j), m + j]
    entering[u, q, j]     = price[RESTORE, j, u + q] + min over r of release[child, r, u + q − size(j)]
                            + leaving[u − size(j), q − r, j]
    """
    count, level, leaving, entering = len(levels.size), u + q, walks.leaving, walks.entering
    for mask in range(leaving.best.shape[2]):
        bests, others = entering.best[u, q, mask], entering.other[u, q, mask]
        followings = entering.following[u, q, mask]
        for stop in range(count):
            size, early, price = levels.size[stop], count + stop, walks.price[RESTORE, stop, level]
            best, following, other, rest = NEVER, np.float32(-1), NEVER, u - size
            if rest >= 0 and price < NEVER and u + levels.size_above[stop] < len(levels.load):
                for freed in range(min(q, levels.size_below[stop] - size) + 1):
                    paid = price + walks.release[levels.first_child[stop], freed, level - size]
                    cost = paid + leaving.best[rest, q - freed, mask, stop]
                    onward = leaving.following[rest, q - freed, mask, stop]
                    other = min(other, paid + leaving.other[rest, q - freed, mask, stop])
                    other = min(other, NEVER if onward == following else max(cost, best))
                    following = onward if cost < best else following
                    best = min(best, cost)
            bests[stop], followings[stop], others[stop] = best, following, other
            best, following, other = NEVER, np.float32(-1), NEVER
            if rest > 0 and q + size <= most_pending:
                price = walks.price[EARLY, stop, level]
                best = price + leaving.best[rest, q + size, mask, early]
                following = leaving.following[rest, q + size, mask, early]
                other = price + leaving.other[rest, q + size, mask, early]
            bests[early], followings[early], others[early] = best, following, other


@inlined_kernel
def _avoiding(faults: Vector, costs: Costs, at: tuple[int, int, int, int]) -> Vector:
    """`cost_avoiding`, for each of these faults."""
    following, best = costs.following[at], costs.best[at]
    unless_less = where_at_most(faults, following, costs.other[at], best)
    return where_at_most(faults, following - np.float32(1), best, unless_less)


@lean_kernel
def leave_places(levels: Levels, walks: Walks, u: int, q: int) -> None:
    """leaving[u, q, mask, p] = min over places j of load[u + q] × duration[j, p] + entering[u, q, after, j].

    Far moves are the same for every mask, and are tried from all places at once.
    """
    count, dark, fault_at, memory = len(levels.size), levels.load[u + q], levels.fault_at, walks.memory
    leaving, entering, far = walks.leaving, walks.entering, memory.far_duration
    bests, followings, others = leaving.best[u, q], leaving.following[u, q], leaving.other[u, q]
    into, into_next, into_other = entering.best[u, q], entering.following[u, q], entering.other[u, q]
    best, following, other = bests[0], followings[0], others[0]
    for first in range(0, len(best), LANES):
        here = load(walks.fault_at, first, LANES)
        held = spare = multiply_add(0.0, here, 0.0 if u + q == 0 else np.inf)
        onward = multiply_add(0.0, here, -1.0)
        for stop in range(count if dark < NEVER else 0):
            cost = lesser(
                multiply_add(dark, load(far[stop], first, LANES), _avoiding(here, entering, (u, q, 0, stop))),
                multiply_add(
                    dark,
                    load(far[count + stop], first, LANES),
                    _avoiding(here, entering, (u, q, 0, count + stop)),
                ),
            )
            onward = where_at_most(held, cost, onward, np.float32(stop))
            held, spare = lesser(cost, held), lesser(greater(cost, held), spare)
        store(best, first, held)
        store(other, first, spare)
        store(following, first, onward)
    for mask in range(1, len(bests)):
        for place in range(len(best)):
            bests[mask, place], others[mask, place] = best[place], other[place]
            followings[mask, place] = following[place]
    for move in range(len(memory.near_moves) if dark < NEVER else 0):
        place, stop = memory.near_moves[move, 0], memory.near_moves[move, 1]
        early, left = count + stop, fault_at[place]
        leg_1, leg_2 = dark * levels.duration[stop, place], dark * levels.duration[early, place]
        # Remembering more never helps, so a move that is no use with the empty mask is none with any.
        least = min(leg_1 + into[0, stop], leg_2 + into[0, early])
        if least >= others[-1, place] or (place >= count and q == 0):
            continue
        for mask in range(len(bests)):
            after = memory.after[left, stop, mask]
            if after >= 0:
                cost_1 = into_other[after, stop] if into_next[after, stop] == left else into[after, stop]
                cost_2 = into_other[after, early] if into_next[after, early] == left else into[after, early]
                near, known = min(leg_1 + cost_1, leg_2 + cost_2), bests[mask, place]
                others[mask, place] = min(others[mask, place], max(known, near))
                followings[mask, place] = stop if near < known else followings[mask, place]
                bests[mask, place] = min(known, near)


@lean_kernel
def sweep_walks(levels: Levels, walks: Walks, most_pending: int, u: int) -> None:
    """Fill the costs for u, given those below."""
    for q in range(min(most_pending, len(levels.load) - 1 - u) + 1):
        enter_places(levels, walks, u, q, most_pending)
        leave_places(levels, walks, u, q)


@lean_kernel
def cost_avoiding(costs: Costs, at: tuple[int, int, int, int], fault: int) -> float:
    """The cost to go of a walk that does not go on to `fault`."""
    cost: float = costs.other[at] if costs.following[at] == fault else costs.best[at]
    return cost


@lean_kernel
def trace_walk(levels: Levels, walks: Walks) -> int:
    """Write the cheapest walk's events. Returns their number."""
    count, events, stack, release = len(levels.size), walks.events, walks.stack, walks.release
    u, q, place, before = len(levels.load) - 1, wide(0), 2 * count, wide(count)
    written, mask = 0, wide(0)
    while u > 0:
        level, here, least, chosen = u + q, wide(levels.fault_at[place]), np.inf, wide(-1)
        for ahead in range(2 * count):
            after = wide(walks.memory.after[here, levels.fault_at[ahead], mask])
            cost = levels.load[level] * levels.duration[ahead, place]
            cost += cost_avoiding(walks.entering, (u, q, max(0, after), ahead), here)
            if cost < least and levels.fault_at[ahead] != before and after >= 0:
                least, chosen = cost, ahead
        if chosen < 0:
            break
        place, before, stop = chosen, here, chosen % count
        size, child = levels.size[stop], levels.first_child[stop]
        mask = wide(walks.memory.after[here, stop, mask])
        events[written, 0], events[written, 1], events[written, 2] = place // count, stop, level
        written, u = written + 1, u - size
        if place >= count:
            q += size
            continue
        least, total = np.inf, 0
        for freed in range(min(q, levels.size_below[stop] - size) + 1):
            cost = cost_avoiding(walks.leaving, (u, q - freed, mask, stop), here)
            cost += release[child, freed, level - size]
            if cost < least:
                least, total = cost, freed
        q, node, level, depth = q - total, child, level - size, 0
        while total > 0 or depth > 0:
            if total == 0:
                depth -= 1
                node, total, level = stack[depth, 0], stack[depth, 1], stack[depth, 2]
                continue
            size, child, sibling = levels.size[node], levels.first_child[node], levels.next_sibling[node]
            least, taken = release[sibling, total, level], 0
            for own in range(size, min(total, levels.size_below[node]) + 1):
                cost = walks.price[RELEASE, node, level] + release[child, own - size, level - size]
                cost += release[sibling, total - own, level - own]
                if cost < least:
                    least, taken = cost, own
            if taken:
                events[written, 0], events[written, 1], events[written, 2] = RELEASE, node, level
                stack[depth, 0], stack[depth, 1], stack[depth, 2] = child, taken - size, level - size
                written, depth = written + 1, depth + 1
            node, total, level = sibling, total - taken, level - taken
    return written
