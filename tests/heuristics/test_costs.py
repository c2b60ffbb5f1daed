"""The incremental costs, against the simulator."""

import numpy as np
import pytest

from tests.support import latency, random_instance
from trnrp.heuristics.annealing import MoveMix, anneal_a_priori
from trnrp.heuristics.expected_cost import a_priori_sums, expected_cost
from trnrp.heuristics.first_order import first_order
from trnrp.heuristics.moves import (
    draw_cut_move,
    draw_front_move,
    draw_move,
    neighbour_lists,
    start_search,
    uniform,
    weigh_cuts,
    write_move,
)
from trnrp.heuristics.route_cost import empty_timetable, keep_route, move_bound, route_cost
from trnrp.heuristics.search import tabulated
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance, Node
from trnrp.model.scenario import every_scenario
from trnrp.model.simulator import follow_route
from trnrp.model.state import State


def forest_of(instance):
    return tabulated(remaining_forest(State.start(instance)))


def blank_sums(forest, background=0.0):
    return a_priori_sums(forest, np.zeros(forest.size, dtype=bool), background)


def formula(forest, order, background=0.0):
    return expected_cost(blank_sums(forest, background), order, 0, forest.size, True)


def over_every_scenario(instance, route):
    start = State.start(instance)
    return sum(chance * follow_route(route, start, faults).cost for chance, faults in every_scenario(start))


def random_search(forest, seed):
    order = np.random.default_rng(seed).permutation(forest.size)
    return start_search(order, forest.end, neighbour_lists(forest.geometry), np.array([seed]))


def moves(search, count, draw=draw_move):
    """Each move with the order that it gives, made here by slicing."""
    for _ in range(count):
        move = draw(search)
        start, middle, end, turn_first, turn_second = move
        if end - start >= 2:
            assert 0 <= start < middle <= end <= len(search.order)
            first = search.order[start:middle][:: -1 if turn_first else 1]
            second = search.order[middle:end][:: -1 if turn_second else 1]
            yield move, np.concatenate([search.order[:start], second, first, search.order[end:]])


def test_the_random_stream_is_splitmix64():
    assert uniform(np.array([0])) == (0xE220A8397B1DCDAF >> 11) / 2**53


@pytest.mark.parametrize("size", [2, 3, 30])
def test_a_move_exchanges_and_turns_its_pieces(size):
    search = random_search(forest_of(random_instance(size, size)), 0)
    drawn = list(moves(search, 500))
    assert len(drawn) > 100
    for move, expected in drawn:
        changed = search.order.copy()
        write_move(search.order, move, changed)
        assert changed.tolist() == expected.tolist()


def test_a_cut_move_cuts_at_a_long_trip():
    search, trips = random_search(forest_of(random_instance(0, 30)), 0), np.full(30, 0.01)
    trips[[4, 11, 20]] = 1, 1, 2
    weigh_cuts(search, trips)
    assert np.bincount(search.cuts)[[4, 11, 20, 30]] == pytest.approx([12.6, 12.6, 100.7, 2.1], abs=1)
    drawn = [move for move, _ in moves(search, 500, draw_cut_move)]
    assert all(len({4, 11, 20, 30} & set(move[:3])) >= 1 for move in drawn)
    assert (4, 11, 20) in {move[:3] for move in drawn}


@pytest.mark.parametrize("seed", range(4))
def test_a_front_move_puts_a_neighbour_of_the_crew_first(seed):
    search = random_search(forest_of(generate(14, 0.5, 0, seed=seed)), seed)
    weigh_cuts(search, np.ones(14))
    firsts = {changed[0] for _, changed in moves(search, 2000, draw_front_move)}
    assert firsts == set(search.near[0, -1, 1:]) - {search.order[0]}


def test_neighbours_equally_far_come_in_the_order_of_their_numbers():
    nodes = [Node(id=str(at), x=at % 3, y=0, fault_probability=1, repair_time=1) for at in range(20)]
    forest = forest_of(Instance(nodes, (0, 0)))
    assert (
        neighbour_lists(forest.geometry) == np.argsort(forest.travel_matrix(), kind="stable")[:, :11]
    ).all()


@pytest.mark.parametrize(("size", "matrix"), [(5, True), (40, True), (520, True), (300, False)])
def test_neighbour_lists_hold_the_nearest_places(size, matrix):
    forest = remaining_forest(State.start(random_instance(0, size, matrix)))
    times = forest.travel_matrix()
    onward, back = neighbour_lists(forest.geometry)
    for near, table in ((onward, times), (back, times.T if size < 512 else times)):
        assert np.take_along_axis(table, near, 1) == pytest.approx(np.sort(table)[:, :11])


@pytest.mark.parametrize("seed", range(8))
def test_expected_cost_is_exact_when_parents_come_first(seed):
    instance = random_instance(seed, 9)
    forest = forest_of(instance)
    order = first_order(forest, np.array([seed]), 10.0)
    assert all(parent < 0 or parent in order[:at] for at, parent in enumerate(forest.parent[order]))
    assert formula(forest, order) == pytest.approx(over_every_scenario(instance, forest.nodes[order]))


@pytest.mark.parametrize("seed", range(8))
def test_expected_cost_is_exact_when_the_known_faults_come_last(seed):
    instance = random_instance(seed, 9)
    forest = forest_of(instance)
    order = random_search(forest, seed).order
    order = order[np.argsort(forest.parent[order] < 0, kind="stable")]
    assert formula(forest, order) == pytest.approx(over_every_scenario(instance, forest.nodes[order]))


@pytest.mark.parametrize("seed", range(8))
def test_expected_cost_is_near_for_any_order(seed):
    instance = generate(9, 0.5, 1.5, seed=seed)
    forest = forest_of(instance)
    order = random_search(forest, seed).order
    assert formula(forest, order) == pytest.approx(
        over_every_scenario(instance, forest.nodes[order]), rel=0.02
    )


def test_customers_in_the_background_pay_for_the_whole_expected_time():
    nodes = [
        Node(id="root", x=1, y=0, fault_probability=1, repair_time=2, customers=0),
        Node(id="leaf", parent="root", x=4, y=0, fault_probability=0.25, repair_time=5, customers=0),
    ]
    assert formula(forest_of(Instance(nodes, (0, 0))), np.arange(2), 10.0) == pytest.approx(10 * (3 + 8 / 4))


def plain_formula(forest, order):
    """The module's closed form, with every sum made afresh at each stop."""
    chance, times = forest.probability, forest.travel_matrix()
    above = [[a for a in range(node) if node < forest.end[a]] for node in range(forest.size)]
    to_come, legs, cost = set(order), times[-1], 0.0

    def dark(chances):
        sound = [
            np.prod([1 - chances[a] for a in [*line, node] if a in to_come])
            for node, line in enumerate(above)
        ]
        return forest.customers @ (1 - np.array(sound))

    for stop in order:
        line = [a for a in [*above[stop], stop] if a in to_come]
        skip, skipped, faulty = np.prod(1 - chance[line]), chance.copy(), chance.copy()
        skipped[line], faulty[stop] = 0, 1
        cost += legs[stop] * (dark(chance) - skip * dark(skipped))
        cost += chance[stop] * forest.repair_time[stop] * dark(faulty)
        legs = skip * legs + (1 - skip) * times[stop]
        to_come.remove(stop)
    return cost


@pytest.mark.parametrize("size", [9, 64, 135])
def test_expected_cost_is_its_formula_when_a_set_takes_several_words(size):
    forest = forest_of(generate(size, 0.2, 1.5))
    order = random_search(forest, 0).order
    assert formula(forest, order) == pytest.approx(plain_formula(forest, order))


@pytest.mark.parametrize("probability", [0.05, 0.5])
def test_moves_kept_in_their_windows_leave_the_sums_of_a_fresh_start(probability):
    forest = forest_of(generate(150, probability, 1.5))
    search, sums, fresh = random_search(forest, 0), blank_sums(forest), blank_sums(forest)
    expected_cost(sums, search.order, 0, 150, True)
    for move, changed in moves(search, 200):
        search.order[:], search.position[:-1] = changed, np.argsort(changed)
        kept = expected_cost(sums, changed, move.start, move.end, True)
        assert kept == pytest.approx(expected_cost(fresh, changed, 0, 150, True), rel=1e-5)
    for name in ("spent", "clock", "dark", "trip"):
        assert getattr(sums, name) == pytest.approx(getattr(fresh, name), abs=1e-4, rel=1e-5)


@pytest.mark.parametrize(("seed", "size"), [(0, 12), (1, 12), (2, 63), (3, 64), (4, 200)])
def test_a_move_costed_in_its_window_costs_the_same_as_from_scratch(seed, size):
    forest = forest_of(random_instance(seed, size))
    search, sums = random_search(forest, seed), blank_sums(forest)
    expected_cost(sums, search.order, 0, size, True)
    for move, changed in moves(search, 200):
        windowed = expected_cost(sums, changed, move.start, move.end, False)
        assert windowed == pytest.approx(formula(forest, changed), rel=1e-6)


def test_annealing_returns_the_cost_of_its_best_order_and_keeps_groups_behind_their_ancestors():
    forest = forest_of(generate(30, 0.9, 0))
    order = first_order(forest, np.array([0]), 0.0)

    def jumps_ahead(waits):
        search = start_search(order, forest.end, neighbour_lists(forest.geometry), np.array([0]))
        sums = a_priori_sums(forest, np.full(30, waits), 0.0)
        cost = anneal_a_priori(sums, MoveMix(0.1, 0.3), search, 100_000, 0.5, 0.0)
        assert cost == pytest.approx(formula(forest, search.best))
        assert cost < formula(forest, order)
        position = np.argsort(search.best)
        return (position[1:] < position[forest.parent[1:]]).any()

    assert jumps_ahead(waits=False)
    assert not jumps_ahead(waits=True)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("flat", [False, True])
def test_a_route_costs_its_latency_and_no_less_than_its_bound(seed, flat):
    instance = random_instance(seed, 14)
    if flat:
        nodes = [Node(**vars(node) | {"parent": None}) for node in instance.nodes]
        instance = Instance(nodes, instance.depot_position, instance.travel)
    forest, faults = forest_of(instance), set(range(14))
    search, table = random_search(forest, seed), empty_timetable(14)
    kept = keep_route(forest, table, search.order, search.position)
    assert kept == pytest.approx(latency(instance, faults, forest.nodes[search.order]))
    for move, changed in moves(search, 150):
        cost = latency(instance, faults, forest.nodes[changed])
        assert route_cost(forest, table, changed, move.start, move.end) == pytest.approx(cost)
        bound = move_bound(forest, table, search.order, move)
        assert bound == pytest.approx(cost) if flat else bound <= cost * (1 + 1e-12)
