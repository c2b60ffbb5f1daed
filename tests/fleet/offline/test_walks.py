import functools

import numpy as np
import pytest

from trnrp.fleet.offline.walks import LANES, PADDING, Grid, lay_out_walks, settle_values, sweep_values

SIZE, STEPS = 5, 32


def random_walks(seed, legs):
    rng = np.random.default_rng(seed)
    np.fill_diagonal(legs, STEPS)
    others = [[other for other in rng.permutation(SIZE).tolist() if other != own] for own in range(SIZE)]
    remembered = [some[: rng.integers(4)] for some in others]
    graph = lay_out_walks(remembered, np.argsort(legs, axis=1))
    price = rng.random((SIZE, STEPS + 1)).cumsum(axis=1) - rng.uniform(0, 12, (SIZE, 1))
    return remembered, graph, Grid(legs, price, np.zeros(len(graph.after) * (STEPS + PADDING)))


def plain_value(grid, remembered):
    """The recurrence, with the memory as a set."""

    @functools.cache
    def value(fault, memory, time):
        if time >= STEPS:
            return 0.0
        onward = [0.0]
        for stop in set(range(SIZE)) - memory - {fault}:
            after, (shift, late) = (
                (memory | {fault}) & set(remembered[stop]),
                divmod(grid.legs[fault, stop], 1),
            )
            at = time + int(shift)
            onward.append((1 - late) * value(stop, after, at) + (late and late * value(stop, after, at + 1)))
        return grid.price[fault, time] + min(onward)

    return value


def settle(graph, grid):
    is_hasty, time = grid.legs.min(axis=1) < LANES, STEPS
    while time:
        time, _ = settle_values(graph, grid, np.flatnonzero(~is_hasty), np.flatnonzero(is_hasty), time, 1)
    return grid.value.reshape(-1, STEPS + PADDING)


@pytest.mark.parametrize("seed", range(8))
def test_a_sweep_follows_the_recurrence_between_the_times_of_the_grid(seed):
    remembered, graph, grid = random_walks(seed, np.random.default_rng(seed).uniform(1, 14, (SIZE, SIZE)))
    for _ in range(STEPS):
        sweep_values(graph, grid, np.arange(SIZE))
    value, table = plain_value(grid, remembered), grid.value.reshape(-1, STEPS + PADDING)
    for fault, others in enumerate(remembered):
        for mask in range(1 << len(others)):
            memory = frozenset(other for bit, other in enumerate(others) if mask >> bit & 1)
            wanted = [value(fault, memory, time) for time in range(STEPS)]
            assert table[graph.first_state[fault] + mask, :STEPS] == pytest.approx(wanted)


@pytest.mark.parametrize("seed", range(20))
def test_settled_values_lie_between_the_cheapest_walk_and_the_cheapest_route(seed):
    shortest = (0, 1, 5, LANES)[seed % 4]
    legs = np.random.default_rng(seed).integers(shortest, shortest + 7, (SIZE, SIZE)).astype(float)
    remembered, graph, grid = random_walks(seed, legs)
    table = settle(graph, grid)[graph.first_state[:-1], :STEPS]

    def tabled(value):
        return np.array([[value(fault, frozenset(), time) for time in range(STEPS)] for fault in range(SIZE)])

    assert (table <= tabled(plain_value(grid, [range(SIZE)] * SIZE)) + 1e-12).all()
    if shortest:  # or else a walk can circle for ever
        assert (table >= tabled(plain_value(grid, remembered)) - 1e-12).all()
