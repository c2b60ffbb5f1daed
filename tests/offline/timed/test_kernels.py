"""Each kernel of the timed bound beside a plain twin."""

import itertools

import numpy as np
import pytest

from tests.offline.timed.storms import awkward_forest, plain_states, plain_tolls, random_arcs, random_cuts
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.state import State
from trnrp.offline.budget import Budget
from trnrp.offline.timed.cuts import broken_cuts
from trnrp.offline.timed.earliest import earliest_service
from trnrp.offline.timed.graph import lay_out_graph
from trnrp.offline.timed.growth import tempting_arcs
from trnrp.offline.timed.relaxation import Relaxation, Schedule
from trnrp.offline.timed.rings import BLOCK
from trnrp.offline.timed.settling import Multipliers, settle
from trnrp.offline.timed.values import KNOTS, TOO_LATE


def named_states(graph, bit):
    owners = np.repeat(np.arange(len(bit)), np.diff(graph.first_state)).tolist()
    return [
        (fault, frozenset(np.flatnonzero(bit[fault] & mask).tolist()))
        for fault, mask in zip(owners, graph.mask, strict=True)
    ]


def ancestors(forest, fault):
    return [above for above in range(fault + 1) if fault < forest.end[above]]


@pytest.mark.parametrize("seed", range(20))
def test_the_graph_holds_the_states_that_walks_can_reach_and_their_moves(seed):
    allowed, bit = random_arcs(np.random.default_rng(seed), 7)
    graph, onward = lay_out_graph(allowed, bit), plain_states(allowed, bit)
    states = named_states(graph, bit)
    assert set(states) == set(onward)
    for number, (fault, mind) in enumerate(states):
        rows = (graph.first_state[fault] + fault, number + fault + 1)
        moves = [move for row in rows for move in range(*graph.first_move[row : row + 2])]
        assert {states[graph.after[move]] for move in moves} == set(onward[fault, mind])
        assert all(graph.source[graph.arc[move]] == fault for move in moves)


def plain_settle(allowed, bit, legs, given, each):
    """Every leg must be a tick or more."""
    size, horizon = len(bit), (KNOTS - 1) * each
    times, ticks = np.arange(horizon + 1) / each, (legs * each).astype(int)
    steps = np.arange(horizon) // each
    reaching = given.customers[:, steps] * np.diff(np.maximum(times, given.earliest[:, None]))
    charge = np.zeros((size, horizon + 1))
    for fault in reversed(range(size)):
        charge[fault, 1:] = np.cumsum(reaching[fault] * given.share[fault, steps])
        if given.parent[fault] >= 0:
            reaching[given.parent[fault]] += reaching[fault] * (1 - given.share[fault, steps])
    reward = np.minimum(given.reward, charge[:, -1])
    tolls = np.apply_along_axis(
        lambda row: np.interp(times, range(KNOTS), row), 2, plain_tolls(given.cuts, size)
    )
    onward = plain_states(allowed, bit)
    number = {state: at for at, state in enumerate(onward)}
    faults, first = np.array([fault for fault, _ in onward]), [number[j, frozenset()] for j in range(size)]
    after = np.where(allowed[faults] | (faults[:, None] == range(size)), -1, first)
    for state, following in onward.items():
        for stop, mind in following:
            after[number[state], stop] = number[stop, mind]
    value = np.full((len(onward) + 1, horizon + ticks.max() + 1), np.inf)
    for time in reversed(range(horizon)):
        best = (tolls[faults, :, time] + value[after, time + ticks[faults]]).min(axis=1, initial=0)
        value[:-1, time] = charge[faults, time] - reward[faults] + best
    return reward.sum() + (tolls[size, :, 0] + value[first, ticks[size]]).min(initial=0)


def random_multipliers(forest, rng, step):
    size, customers = forest.size, np.outer(forest.customers * step, np.ones(KNOTS))
    scale = customers.mean()
    share = np.clip(rng.uniform(-0.5, 1.5, (size, KNOTS)), 0, 1)
    reward = rng.uniform(0, 50, size) * customers[:, 0]
    return Multipliers(
        forest.parent, customers, np.zeros(size), share, reward, random_cuts(rng, size, scale / 4)
    )


@pytest.mark.parametrize("seed", range(8))
def test_settling_finds_the_cheapest_walk(seed):
    """Odd seeds have long arcs that the graph lacks, which are bounded more roughly."""
    rng, forest, blocks = np.random.default_rng(seed), awkward_forest(seed, 6), 1 + seed // 2 % 3
    (allowed, bit), each = random_arcs(rng, 6), blocks * BLOCK
    legs = rng.uniform(1 / each, np.where(allowed | bool(seed % 2), 9, 1))
    given = random_multipliers(forest, rng, 1.0)._replace(earliest=rng.uniform(0, 9, 6))
    plain = plain_settle(allowed, bit, legs, given, each)
    slack = (0.02 if seed % 2 else 2e-4) * (abs(plain) + given.reward.sum())
    assert plain - slack <= settle(lay_out_graph(allowed, bit), legs, given, blocks, Budget()) <= plain


@pytest.mark.parametrize("seed", range(4))
def test_settling_follows_a_route_along_legs_of_no_length(seed):
    """Only one order is free, and each round of a block finds one more of its legs."""
    size, order = 9, np.random.default_rng(seed).permutation(9)
    legs = np.full((size + 1, size), 64.0)
    legs[np.append(size, order[:-1]), order] = 0.0
    allowed = np.arange(size + 1)[:, None] == np.full(size, size)
    allowed[order[:-1], order[1:]] = seed % 2
    ones = np.ones((size, KNOTS))
    cuts = random_cuts(np.random.default_rng(0), size, 0.0)
    given = Multipliers(np.full(size, -1), ones, np.zeros(size), ones, np.full(size, 5.0), cuts)
    graph = lay_out_graph(allowed, np.zeros((size, size), np.int64))
    assert -0.01 < settle(graph, legs, given, 1, Budget()) <= 0


def test_a_grid_that_would_take_too_much_memory_is_made_coarser(monkeypatch):
    rng = np.random.default_rng(0)
    graph, legs = lay_out_graph(*random_arcs(rng, 6)), rng.uniform(1, 9, (7, 6))
    given = random_multipliers(awkward_forest(0, 6), rng, 1.0)
    coarse, fine = (settle(graph, legs, given, blocks, Budget()) for blocks in (1, 16))
    monkeypatch.setattr("trnrp.offline.timed.rings._MOST_VALUES", 512 * len(graph.mask))
    assert settle(graph, legs, given, 16, Budget()) in {coarse, settle(graph, legs, given, 2, Budget())} - {
        fine
    }


def quickest_service(forest, fault):
    """Over all orders of its ancestors, by the quickest way between any two."""
    trips, stops = forest.travel_matrix(), ancestors(forest, fault)
    for through in range(forest.size):
        trips = np.minimum(trips, trips[:, through, None] + trips[through])
    paths = (trips[(forest.size, *order[:-1]), order].sum() for order in itertools.permutations(stops))
    return min(paths) + forest.repair_time[stops].sum()


@pytest.mark.parametrize("seed", range(24))
def test_no_fault_has_service_before_its_earliest_time(seed):
    forest = awkward_forest(seed, 7)
    quickest = [quickest_service(forest, fault) for fault in range(7)]
    for work in (0.0, 1e-7, 1.0):
        assert (earliest_service(forest, work, Budget()) <= quickest).all()


@pytest.mark.parametrize("seed", range(3))
def test_on_a_map_the_earliest_times_are_nearly_those_of_the_shortest_paths(seed):
    forest = remaining_forest(State.start(generate(10, 1, 0, seed=seed)))
    quickest = sum(quickest_service(forest, fault) for fault in range(10))
    assert 0.97 * quickest < earliest_service(forest, 1.0, Budget()).sum() <= quickest


def test_a_cut_is_found_around_a_loop_that_half_the_walks_run_twice():
    allowed, flow = np.zeros((6, 5), bool), np.zeros((6, 5))
    for walk in ([5, 0, 1, 2, 3, 1, 2, 3, 4], [5, 0, 4]):
        np.add.at(flow, (walk[:-1], walk[1:]), 0.5)
    allowed[5] = True
    graph = lay_out_graph(allowed | (flow > 0), np.zeros((5, 5), np.int64))
    inside, anchors, broken = broken_cuts(graph, flow[graph.source, graph.target], 0.1)
    assert anchors.tolist() == [1, 2, 3]
    assert all(np.flatnonzero(area).tolist() == [1, 2, 3] for area in inside)
    assert broken == pytest.approx(0.5)


@pytest.fixture(scope="module")
def tuned():
    forest = remaining_forest(State.start(generate(30, 1, 0)))
    relaxation = Relaxation(forest, np.arange(30), np.zeros(30), Budget())
    relaxation.tune(Schedule(120, 4, 130))  # an odd number of steps at a time, the last in reverse order
    assert relaxation.cuts.drop.any()
    return relaxation


def value_at(relaxation, state, times):
    row = relaxation.values.value.reshape(-1, relaxation.values.stride)[state, :KNOTS]
    return np.interp(times, range(KNOTS + 1), np.append(row, TOO_LATE))


def test_a_sweep_gives_each_state_its_price_and_its_best_move(tuned):
    """The last sweep ended at fault 0, so nothing that it read there has changed since."""
    graph, values, knots = tuned.graph, tuned.values, np.arange(KNOTS)
    states, tolls = named_states(graph, tuned.traffic.bit), values.toll.reshape(-1, KNOTS)
    onward, fault = plain_states(tuned._allowed, tuned.traffic.bit), 0
    for state in range(graph.first_state[fault], graph.first_state[fault + 1]):
        costs = [np.zeros(KNOTS)]
        for following in onward[states[state]]:
            (arc,) = np.flatnonzero((graph.source == fault) & (graph.target == following[0]))
            costs.append(tolls[arc] + value_at(tuned, states.index(following), knots + values.leg[arc]))
        plain = values.price[fault * KNOTS :][:KNOTS] + np.min(costs, axis=0)
        assert value_at(tuned, state, knots) == pytest.approx(plain, abs=1e-5)


def test_each_arc_pays_the_tolls_of_the_cuts_that_it_crosses(tuned):
    plain = plain_tolls(tuned.cuts, 30)[tuned.graph.source, tuned.graph.target]
    assert tuned.values.toll.reshape(-1, KNOTS) == pytest.approx(plain, abs=1e-6)


def test_the_arcs_that_would_save_walks_most_are_added(tuned):
    graph, temperature, tolls = tuned.graph, 3 * tuned.prices.scale, plain_tolls(tuned.cuts, 30)
    sources, targets = tempting_arcs(graph, tuned.values, tuned.cuts, tuned.legs, tuned.traffic, temperature)
    assert len(sources)
    for place in range(30):
        knots = np.flatnonzero(tuned.traffic.hindrance[place] >= 0)
        onward = value_at(tuned, graph.first_state[place], knots) - tuned.values.price[place * KNOTS + knots]
        onward += tuned.traffic.hindrance[place, knots]
        gains = {}
        for fault in set(np.flatnonzero(~tuned._allowed[place])) - {place}:
            rest = value_at(tuned, graph.first_state[fault], knots + tuned.legs[place, fault])
            gains[fault] = ((onward - tolls[place, fault, knots] - rest) / temperature[knots]).max(
                initial=-np.inf
            )
        best = [fault for fault in sorted(gains, key=gains.get)[-3:] if gains[fault] > -1]
        assert set(targets[sources == place]) == set(best)
