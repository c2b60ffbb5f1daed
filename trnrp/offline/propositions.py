"""The paper's two propositions about routes, in the forms that their proofs support.

Proposition 1. Let j lie upstream of k. A route with i → k → j → h costs no less than the one with
i → j → k → h if no leg of the second is longer: d_ij ≤ d_ik, d_jk ≤ d_kj and, unless the route ends there,
d_kh ≤ d_jh. Repairing k first restores nobody, so both repairs are made at the full dark load, and repair
times need no condition. Each such swap puts one more pair in upstream order and disturbs no other, so a
chain of swaps ends, at an optimal route that the rule allows. Routes that tie with it may be eliminated.

Proposition 2. A route is beaten by a k-opt neighbour that is no worse in any leg's duration or dark load and
is cheaper in some leg. Every optimal route passes.
"""

import functools
import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.model.travel import travel_time
from trnrp.offline.routes import OfflineResult, leg_durations, legs, route_cost
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.errors import LimitError

Rule = Callable[[Forest, int, int, int, int | None], bool]
"""Whether routes with i → first → second → h are eliminated, by forest number.

i is `forest.size` at the crew's start, and h is None where the route ends at `second`.
"""

MAX_RULE_FAULTS = 16
_MOST_LABELS = 2_000_000
_CLEAR_GAIN = 1e-9  # relative to the route's cost; anything less may be rounding


class Share(NamedTuple):
    value: float  # from 0 to 1
    orders: int  # how many were tested
    exact: bool  # whether those were all the orders, and not a sample


def proposition_1(forest: Forest, i: int, first: int, second: int, h: int | None) -> bool:
    """The `Rule` that never repairs a fault just before its ancestor unless that shortens a leg."""
    if not second < first < forest.end[second]:
        return False
    d = functools.partial(travel_time, forest.geometry)
    return (
        d(i, second) <= d(i, first)
        and d(second, first) <= d(first, second)
        and (h is None or d(first, h) <= d(second, h))
    )


def passes_rule(forest: Forest, order: Sequence[int] | Ints, rule: Rule = proposition_1) -> bool:
    stops = [int(stop) for stop in order]
    windows = zip([forest.size, *stops], stops, stops[1:], [*stops[2:], None], strict=False)
    return not any(rule(forest, *window) for window in windows)


def passes_proposition_2(forest: Forest, order: Sequence[int] | Ints, k: int = 2) -> bool:
    return bool(each_passes_proposition_2(forest, np.array([order], dtype=np.int64), k)[0])


def each_passes_proposition_2(forest: Forest, orders: Ints, k: int) -> Flags:
    """For each row of `orders`. Dark loads are found only for the few neighbours with no longer leg."""
    moves, count = _k_opt_moves(forest.size, k), len(orders)
    places = np.vstack([orders.T, np.full(count, forest.size)])  # [position, order], the start last
    between = leg_durations(forest)[places[:, None], places[:-1]]  # [from position, to position, order]
    origins = np.column_stack([np.full(len(moves), forest.size), moves])
    no_longer = np.ones((len(moves), count), dtype=np.bool_)
    for leg in range(forest.size):
        no_longer &= (between <= between[origins[0, leg], leg])[origins[:, leg], moves[:, leg]]
    move, order = np.nonzero(no_longer)  # the orders themselves come first, so `order` indexes them
    durations, dark = legs(forest, orders[order[:, None], moves[move]])
    costs = (durations * dark).sum(axis=1)
    beats = (dark <= dark[order]).all(axis=1) & (costs < costs[order] * (1 - _CLEAR_GAIN))
    return np.isin(np.arange(count), order[beats], invert=True)


def share_removed(
    size: int, passes: Callable[[Ints], Sequence[bool] | Flags], samples: int = 720, seed: int = 0
) -> Share:
    """The share of orders of `size` faults that fail a test: of all, or of a sample where there are more.

    `passes` is given all the orders, one a row.
    """
    exact = math.factorial(min(size, 20)) <= samples
    if exact:
        orders = np.array(list(itertools.permutations(range(size))), dtype=np.int64)
    else:
        orders = np.random.default_rng(seed).permuted(np.tile(np.arange(size), (samples, 1)), axis=1)
    return Share((len(orders) - int(np.count_nonzero(passes(orders)))) / len(orders), len(orders), exact)


def optimum_under_rule(forest: Forest, rule: Rule = proposition_1) -> OfflineResult:
    """The best route that the rule allows. Its cost is infinite when the rule allows none.

    A* over (cleared set, last three places), guided by the exact cost to go without the rule.
    """
    size = forest.size
    if size > MAX_RULE_FAULTS:
        raise LimitError(f"a rule is audited on at most {MAX_RULE_FAULTS} faults, and there are {size:,}.")
    durations = leg_durations(forest)
    dark, to_go = _costs_to_go(forest, durations)
    waiting: list[tuple[float, int, float, int, tuple[int, ...]]] = [(0.0, 0, 0.0, 0, (size,))]
    settled = set()
    while waiting:
        _, _, cost, cleared, path = heapq.heappop(waiting)
        if (cleared, path[-3:]) in settled:
            continue
        settled.add((cleared, path[-3:]))
        if len(path) > size and not (size > 1 and rule(forest, path[-3], path[-2], path[-1], None)):
            cost = route_cost(forest, np.array(path[1:], dtype=np.int64))
            return OfflineResult(cost, path[1:], cost, True, "search")
        for stop in range(size):
            if cleared >> stop & 1 or (len(path) > 2 and rule(forest, path[-3], path[-2], path[-1], stop)):
                continue
            after, spent = cleared | 1 << stop, cost + dark[cleared] * durations[path[-1], stop]
            heapq.heappush(waiting, (spent + to_go[after, stop], -len(path), spent, after, (*path, stop)))
        if len(waiting) > _MOST_LABELS:
            raise LimitError(f"the rule forbids too much to search {size} faults. Audit it on fewer.")
    return OfflineResult(math.inf, (), math.inf, True, "search")


def _costs_to_go(forest: Forest, durations: Floats) -> tuple[Floats, Floats]:
    """By cleared set: the customers dark, and the least cost still to come from each fault."""
    size = forest.size
    sets, dark, path_to = np.arange(1 << size), np.zeros(1 << size), [0] * (size + 1)
    for node, parent in enumerate(forest.parent.tolist()):
        path_to[node] = path_to[parent] | 1 << node
        dark += forest.customers[node] * (path_to[node] & ~sets != 0)
    to_go = np.full((1 << size, size), np.inf)
    to_go[-1] = 0.0
    counts = np.bitwise_count(sets)
    for count in range(size - 1, 0, -1):
        layer = sets[counts == count]
        for stop in range(size):
            rows = layer[layer >> stop & 1 == 0]
            by_stop = dark[rows, None] * durations[:-1, stop] + to_go[rows | 1 << stop, stop, None]
            to_go[rows] = np.minimum(to_go[rows], by_stop)
    return dark, to_go


@functools.lru_cache(maxsize=64)
def _k_opt_moves(size: int, k: int) -> Ints:
    """Each way to cut a route in up to k places and rejoin it, as positions. The route itself comes first.

    The open end counts as a place to cut, so the last stretch can be reversed or moved too.
    """
    positions = tuple(range(size))
    moves = {positions: None}
    for cuts in itertools.combinations(range(size + 1), min(k, size + 1)):
        pieces = [positions[start:stop] for start, stop in itertools.pairwise(cuts)]
        for shuffled in itertools.permutations(pieces):
            for turned in itertools.product(*((piece, piece[::-1]) for piece in shuffled)):
                moves[(*positions[: cuts[0]], *itertools.chain(*turned), *positions[cuts[-1] :])] = None
    return np.array(list(moves), dtype=np.int64)
