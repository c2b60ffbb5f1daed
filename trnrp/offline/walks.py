"""The kernels of the relaxation: the cheapest walk through the levels at given prices.

A walk knows the size u of the unvisited faults, the size q of those that are repaired but still dark, and its
place, but not which faults those are. The level is u + q. An early stop at j moves j's size from u to q. A
restoring stop takes it from u, and may release from q any connected part of the tree below j. A walk never
returns to the fault it has just left. Every route is a walk, so the cheapest walk bounds them all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.offline.levels import Levels, Singles
from trnrp.runtime.arrays import Ints
from trnrp.runtime.jit import kernel

RESTORE, EARLY, RELEASE = range(3)  # the events that a walk pays a price for
NEVER = np.float32(np.inf)

lean_kernel = kernel(_nrt=False, no_cfunc_wrapper=True)  # allocates nothing, so counts no references


class Costs(NamedTuple):
    """Costs to go by [u, q, place]: the best, the fault it goes on to, and the best that goes elsewhere."""

    best: Singles
    following: NDArray[np.int32]
    other: Singles


class Walks(NamedTuple):
    price: Singles  # [event, fault, level]
    release: Singles  # [v, size, level]: the least price of releasing that much at v and its later siblings
    leaving: Costs  # from a place
    entering: Costs  # of a stop at a place, with u and q as before it and the move itself left out
    events: Ints  # rows of (event, fault, level): the cheapest walk
    stack: Ints


def empty_walks(levels: Levels) -> Walks:
    count, height = len(levels.size), len(levels.load)
    shape = (height, height, len(levels.fault_at))

    def costs() -> Costs:
        return Costs(np.empty(shape, np.float32), np.empty(shape, np.int32), np.empty(shape, np.float32))

    release = np.full((count + 1, height, height), np.inf, dtype=np.float32)
    release[:, 0] = 0.0
    events, stack = np.zeros((2, 2 * height + 2, 3), dtype=np.int64)
    return Walks(np.zeros((3, count, height), np.float32), release, costs(), costs(), events, stack)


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
def sweep_walks(levels: Levels, walks: Walks, most_pending: int, first: int, last: int) -> None:
    """Fill the costs for u from `first` up to `last`, given those below:

    leaving[u, q, p]      = min over places j of load[u + q] × duration[j, p] + entering[u, q, j]
    entering[u, q, m + j] = price[EARLY, j, u + q] + leaving[u − size(j), q + size(j), m + j]
    entering[u, q, j]     = price[RESTORE, j, u + q] + min over r of release[child, r, u + q − size(j)]
                            + leaving[u − size(j), q − r, j]
    """
    count, top, fault_at = len(levels.size), len(levels.load) - 1, levels.fault_at
    leaving, entering = walks.leaving, walks.entering
    for u in range(first, last):
        for q in range(min(most_pending, top - u) + 1):
            level = u + q
            load = levels.load[level]
            best, following, other = leaving.best[u, q], leaving.following[u, q], leaving.other[u, q]
            for place in range(len(best)):
                best[place] = other[place] = np.float32(0.0) if level == 0 else NEVER
                following[place] = -1
            for stop in range(count):
                size, early = levels.size[stop], count + stop
                rest, price = u - size, walks.price[RESTORE, stop, level]
                best_1, next_1, other_1 = NEVER, np.int32(-1), NEVER
                if rest >= 0 and price < NEVER and u + levels.size_above[stop] <= top:
                    for freed in range(min(q, levels.size_below[stop] - size) + 1):
                        paid = price + walks.release[levels.first_child[stop], freed, level - size]
                        cost = paid + leaving.best[rest, q - freed, stop]
                        onward = leaving.following[rest, q - freed, stop]
                        other_1 = min(other_1, paid + leaving.other[rest, q - freed, stop])
                        other_1 = min(other_1, NEVER if onward == next_1 else max(cost, best_1))
                        next_1 = onward if cost < best_1 else next_1
                        best_1 = min(best_1, cost)
                best_2, next_2, other_2 = NEVER, np.int32(-1), NEVER
                if rest > 0 and q + size <= most_pending:
                    price = walks.price[EARLY, stop, level]
                    best_2 = price + leaving.best[rest, q + size, early]
                    next_2 = leaving.following[rest, q + size, early]
                    other_2 = price + leaving.other[rest, q + size, early]
                entering.best[u, q, stop], entering.best[u, q, early] = best_1, best_2
                entering.following[u, q, stop], entering.following[u, q, early] = next_1, next_2
                entering.other[u, q, stop], entering.other[u, q, early] = other_1, other_2
                if min(best_1, best_2) == NEVER or load == NEVER:
                    continue
                way_1, way_2, name = levels.duration[stop], levels.duration[early], np.int32(stop)
                for place in range(len(best)):
                    cost_1 = load * way_1[place] + (other_1 if fault_at[place] == next_1 else best_1)
                    cost_2 = load * way_2[place] + (other_2 if fault_at[place] == next_2 else best_2)
                    cost = cost_1 if cost_1 < cost_2 else cost_2
                    held, spare, onward = best[place], other[place], following[place]
                    beaten = held if cost < held else cost
                    other[place] = beaten if beaten < spare else spare
                    following[place] = name if cost < held else onward
                    best[place] = cost if cost < held else held


@lean_kernel
def cost_avoiding(costs: Costs, u: int, q: int, place: int, fault: int) -> float:
    """The cost to go of a walk that does not go on to `fault`."""
    cost: float = costs.other[u, q, place] if costs.following[u, q, place] == fault else costs.best[u, q, place]
    return cost


@lean_kernel
def trace_walk(levels: Levels, walks: Walks) -> int:
    """Write the cheapest walk's events. Returns their number."""
    count, events, stack, release = len(levels.size), walks.events, walks.stack, walks.release
    u, q, place, before = len(levels.load) - 1, np.int64(0), 2 * count, np.int64(count)
    written = 0
    while u > 0:
        level, here, least, chosen = u + q, np.int64(levels.fault_at[place]), np.inf, np.int64(-1)
        for ahead in range(2 * count):
            cost = levels.load[level] * levels.duration[ahead, place]
            cost += cost_avoiding(walks.entering, u, q, ahead, here)
            if cost < least and levels.fault_at[ahead] != before:
                least, chosen = cost, ahead
        if chosen < 0:
            break
        place, before, stop = chosen, here, chosen % count
        size, child = levels.size[stop], levels.first_child[stop]
        events[written, 0], events[written, 1], events[written, 2] = place // count, stop, level
        written, u = written + 1, u - size
        if place >= count:
            q += size
            continue
        least, total = np.inf, 0
        for freed in range(min(q, levels.size_below[stop] - size) + 1):
            cost = release[child, freed, level - size] + cost_avoiding(walks.leaving, u, q - freed, stop, here)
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
