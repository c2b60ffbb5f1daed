import random
from itertools import islice

import numpy as np
import pytest

from tests.support import random_instance
from trnrp.heuristics.baselines import Greedy
from trnrp.heuristics.lookahead import best_by_rollouts, by_promise, suits_rollouts
from trnrp.heuristics.rollouts import Rollouts, draw_faults, empty_storm, hazard_of, play_out
from trnrp.heuristics.scores import score_nodes
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance, Node
from trnrp.model.simulator import Storm
from trnrp.model.state import State
from trnrp.runtime.limits import Deadline


def forest_of(instance):
    return remaining_forest(State.start(instance))


def storms(forest, count):
    hazard, stream = hazard_of(forest), np.array([0])
    for _ in range(count):
        faults, _ = empty_storm(forest.size)
        yield faults, draw_faults(forest, hazard, stream, faults)


def test_each_node_fails_with_its_own_probability():
    forest = forest_of(random_instance(0, 40))
    drawn = np.concatenate([faults.nodes[:count] for faults, count in storms(forest, 4000)])
    shares, chance = np.bincount(drawn, minlength=40) / 4000, forest.probability
    assert {0, 1} < set(chance)
    assert (abs(shares - chance) <= 4 * np.sqrt(chance * (1 - chance) / 4000)).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_storm_played_out_costs_what_the_simulator_says(seed):
    plain = random_instance(seed, 25)
    values = np.random.default_rng(seed).uniform(0.1, 3, (25, 2))  # no ties
    nodes = [
        Node(**vars(node) | {"customers": customers, "repair_time": time})
        for node, (customers, time) in zip(plain.nodes, values, strict=True)
    ]
    instance = Instance(nodes, plain.depot_position, plain.travel)
    forest = forest_of(instance)
    scores, (_, trace) = score_nodes(forest), empty_storm(forest.size)
    promise = dict(zip(forest.nodes.tolist(), scores.promise, strict=True))

    def rate(state, fault):
        return promise[fault] / (instance.travel_time(state.location, fault) + instance.repair_time[fault])

    for first, (faults, count) in enumerate(storms(forest, 25)):
        storm = Storm(State.start(instance), frozenset(forest.nodes[faults.nodes[:count]].tolist()))
        state = storm.visit(forest.nodes[first]).state
        while not state.done:
            state = storm.visit(max((rate(state, fault), fault) for fault in state.known_faults)[1]).state
        cost, *_ = play_out(forest, by_promise(scores), faults, count, np.array([first]), trace)
        assert cost == pytest.approx(storm.cost)


@pytest.mark.parametrize("seed", range(12))
def test_a_rollout_is_the_simulator_under_a_list_and_then_greedy(seed):
    state = State.start(random_instance(seed, 25))
    state = state.after(max(state.hidden))
    rollouts, listed = Rollouts(state), random.Random(seed).choices(state.stops.tolist(), k=seed)
    forest = rollouts.forest
    for faulty in islice(rollouts.storms(seed), 5):
        storm = Storm(state, frozenset(forest.nodes[faulty].tolist()))
        for stop in listed:
            if storm.state.allows(stop):
                storm.visit(stop)
        while not storm.state.done:
            storm.visit(Greedy().next_stop(storm.state))
        played = rollouts.play(faulty, rollouts.numbered(listed))
        assert forest.nodes[played.route].tolist() == storm.run().route
        assert played.restored_at @ forest.customers == pytest.approx(storm.cost)


def test_rollouts_overrule_the_rule_to_fix_a_small_fault_on_the_way():
    nodes = [
        Node(id="large", x=50, y=0, fault_probability=1, repair_time=1, customers=100),
        Node(id="small", x=25, y=0, fault_probability=1, repair_time=1, customers=10),
    ]
    forest = forest_of(Instance(nodes, (0, 0)))
    assert [best_by_rollouts(forest, score_nodes(forest), count, 0, Deadline()) for count in (0, 100)] == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("probability", "repair_time", "suits"), [(0.02, 3, True), (0.02, 0, False), (0.3, 3, False)]
)
def test_rollouts_are_for_sparse_faults_and_long_repairs(probability, repair_time, suits):
    forest = forest_of(generate(300, probability, repair_time))
    assert suits_rollouts(forest, score_nodes(forest)) == suits
