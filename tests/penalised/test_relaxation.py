import functools
import math

import numpy as np
import pytest

from tests.penalised.plain import Case, random_cases
from trnrp.instances.generator import generate
from trnrp.model.scenario import sample_scenarios
from trnrp.offline.budget import Budget
from trnrp.penalised.moves import EARLY, RELEASE, RESTORE, REVEAL, Memory, lay_out_places, no_memory
from trnrp.penalised.prices import ONCE, ORDER, WAIT, Draws, Prices, draw_walks, step_prices
from trnrp.penalised.relaxation import Cycles, Relaxation

CASES = random_cases(7, range(10))


def random_memory(case, share):
    count, memory = case.forest.size, no_memory(case.forest.size)
    for table in memory:
        table[:count, :count] = (case.rng.random((count, count)) < share) & ~np.eye(count, dtype=bool)
    return memory


def cheapest_walk(storm, memory: Memory, price):
    """The recursion of the kernels, with a set for the mask."""
    network, count, places = storm.network, len(storm.faulty), lay_out_places(storm)

    @functools.cache
    def leave(u, q, place, known):
        here, costs = count if place == 2 * count else place % count, [0.0 if u + q == 0 else math.inf]
        for ahead in np.flatnonzero(places.duration[place] < np.inf).tolist():
            stop, size = ahead % count, network.size[ahead % count]
            if stop not in known and size <= u and places.load[u + q] < np.inf:
                carried = known if memory.remembers[here, stop] or memory.carries[here, stop] else ()
                kept = frozenset(node for node in (*carried, here) if memory.remembers[stop, node])
                rest = (
                    leave(u - size, q + size, ahead, kept)
                    if ahead < count
                    else spread(u - size, q, stop, stop + 1, kept)
                )
                costs.append(
                    places.load[u + q] * places.duration[place, ahead]
                    + price[ahead // count, stop, u + q]
                    + rest
                )
        return min(costs)

    @functools.cache
    def spread(u, q, stop, node, known):
        if node == network.end[stop]:
            return leave(u, q, count + stop, known)
        size, costs = network.size[node], [math.inf]
        if size <= q:
            costs.append(price[RELEASE, node, u + q] + spread(u, q - size, stop, node + 1, known))
        if size <= u:
            rest, after = (u, network.end[node]) if storm.faulty[node] else (u - size, node + 1)
            remote = network.remoteness[stop, node] * storm.charge.slope[node, u + q]
            costs.append(price[REVEAL, node, u + q] + remote + spread(rest, q, stop, after, known))
        return min(costs)

    return leave(network.top, 0, 2 * count, frozenset())


@pytest.mark.parametrize("case", CASES)
def test_the_sweep_finds_the_cheapest_walk_and_that_bounds_every_route(case):
    for share, scenario in zip((0, 0.3, 0.6), sample_scenarios(case.start, 3), strict=True):
        storm, memory, multipliers = case.storm(scenario), random_memory(case, share), case.multipliers()
        least = case.least_cost(scenario) / case.network.unit
        walks, rounding, bound = Relaxation(storm, multipliers, memory, Budget()).settle(least)
        plain = cheapest_walk(storm, memory, walks.price.astype(float)) + multipliers[ONCE, :, 0].sum()
        assert bound + rounding == pytest.approx(plain, abs=rounding)
        assert bound <= least
        assert rounding < 1e-3


@pytest.mark.parametrize("case", CASES)
def test_a_walk_drawn_at_no_temperature_has_the_slope_of_the_bound(case):
    (scenario,) = sample_scenarios(case.start, 1)
    storm, multipliers, memory = case.storm(scenario), case.multipliers(), random_memory(case, 0.2)
    relaxation = Relaxation(storm, multipliers, memory, Budget())
    walks, rounding, bound = relaxation.settle(10.0)
    draws = Draws(np.ones(4, np.float32), np.zeros((1, 99), np.int8), np.zeros(walks.price.shape))
    draw_walks(storm, lay_out_places(storm), relaxation.moves, walks, draws, 0.0, 0)
    prices = Prices(multipliers.copy(), *np.zeros((2, *multipliers.shape)))
    step_prices(storm, prices, draws.seen.copy(), 1.0)

    from_top = draws.seen[..., ::-1].cumsum(axis=2)[..., ::-1]
    slope, hidden = np.zeros_like(multipliers), np.flatnonzero(case.network.parent >= 0)
    slope[ONCE, :, 0] = 1 - from_top[EARLY, :, 0] - np.where(storm.faulty, *from_top[[RESTORE, REVEAL], :, 0])
    for node in hidden:
        later = (np.arange(case.network.top + 1) - case.network.size[case.network.parent[node]]).clip(min=0)
        slope[WAIT, node] = from_top[RELEASE, node, later] - from_top[EARLY, node]
        slope[ORDER, node, 1:] = storm.faulty[node] * (
            from_top[RESTORE, node, 1:] - from_top[REVEAL, node, 1:]
        )
    assert 2 * prices.direction == pytest.approx(slope.clip(-2, 2))
    # The bound is concave in the multipliers, so it lies under its tangent everywhere.
    other = case.multipliers()
    _, other_rounding, there = Relaxation(storm, other, memory, Budget()).settle(10.0)
    assert there <= bound + (slope * (other - multipliers)).sum() + 2 * (rounding + other_rounding)


def test_prices_and_memory_close_most_of_the_gap():
    case = Case(generate(10, 0.5, 0, seed=4))
    (scenario,) = sample_scenarios(case.start, 1)
    least, cycles = case.least_cost(scenario) / case.network.unit, Cycles(float)
    relaxation = Relaxation(case.storm(scenario), 0 * case.multipliers(), no_memory(10), Budget())
    first = relaxation.settle(least)[2]
    relaxation.tune(20, 0.4, 0.15, cycles)
    relaxation.remember(cycles, 100)
    relaxation.tune(20, 0.2, 0.05)
    assert 0 <= least - relaxation.settle(least)[2] < 0.2 * (least - first)
