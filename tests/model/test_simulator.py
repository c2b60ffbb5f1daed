import numpy as np
import pytest

from tests.support import latency, random_instance, three_nodes
from trnrp.heuristics.baselines import Greedy
from trnrp.model.forest import fault_forest, remaining_forest
from trnrp.model.instance import Instance, Node
from trnrp.model.policy import Policy
from trnrp.model.scenario import choose_scenarios, sample_scenarios, scenario_of
from trnrp.model.simulator import Storm, follow_route, simulate
from trnrp.model.state import State
from trnrp.runtime.errors import InputError


class Wanderer(Policy):
    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def next_stop(self, state):
        return self.rng.choice(state.stops)


def test_cost_of_a_storm_worked_by_hand():
    run = simulate(Greedy(), State.start(three_nodes()), frozenset({0, 2}))
    assert run.route == [0, 2]
    assert run.cost == 2 * 16 + (3 + 3) * 4


@pytest.mark.parametrize("seed", range(30))
def test_cost_is_the_sum_of_the_customers_waits(seed):
    instance = random_instance(seed, 12)
    start = State.start(instance)
    for scenario in sample_scenarios(start, 5, seed):
        run = simulate(Wanderer(), start, scenario, seed)
        assert run.cost == pytest.approx(latency(instance, scenario, run.route))


@pytest.mark.parametrize(
    ("stop", "reason"), [(0, "has service"), (2, "already visited"), (9, "does not exist"), ("a", "number")]
)
def test_an_impossible_stop_is_refused_with_the_reason(stop, reason):
    storm = Storm(State.start(three_nodes()), frozenset({0, 1}))
    storm.visit(2)
    storm.visit(0)
    with pytest.raises(InputError, match=reason):
        storm.visit(stop)


def test_a_route_that_misses_a_fault_is_refused():
    with pytest.raises(InputError, match='never repairs node "b"'):
        follow_route([0, 1], State.start(three_nodes()), frozenset({0, 2}))


def test_a_chain_of_twenty_thousand_nodes_needs_no_recursion():
    nodes = [
        Node(id=str(at), parent=str(at - 1) if at else None, x=at, y=0, fault_probability=0, repair_time=0)
        for at in range(20_000)
    ]
    start = State.start(Instance(nodes, (0, 0)))
    assert simulate(Greedy(), start, frozenset({0, 19_990})).cost == 19_990 * 10
    assert fault_forest(start, frozenset({0, 19_990})).customers.tolist() == [19_990, 10]


def test_scenarios_follow_their_probabilities_and_their_seed():
    start = State.start(three_nodes())
    sample = sample_scenarios(start, 4000, seed=3)
    shares = [np.mean([node in scenario for scenario in sample]) for node in range(3)]
    assert shares == pytest.approx([1, 0.5, 0.25], abs=0.03)
    assert sample_scenarios(start, 10, seed=3) == sample[:10] != sample_scenarios(start, 10, seed=4)


def test_a_node_with_service_cannot_be_faulty():
    start = State.start(three_nodes(outage=["a"]))
    with pytest.raises(InputError, match='"sub" has service'):
        scenario_of(start, ["sub"])
    with pytest.raises(InputError, match="not the number of a dark node"):
        choose_scenarios(start, [frozenset({0})], seed=0)


def test_a_visited_node_hands_its_customers_and_children_upward():
    forest = remaining_forest(State.start(three_nodes()).after(1))
    assert forest.nodes.tolist() == [0, 2]
    assert forest.parent.tolist() == [-1, 0]
    assert forest.customers.tolist() == [12, 4]
    assert forest.travel_matrix()[2].tolist() == [1, 2, 0]
