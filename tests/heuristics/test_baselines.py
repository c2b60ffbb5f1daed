import pytest

from tests.support import three_nodes
from trnrp.heuristics.baselines import Greedy, NearestNeighbour, PrioritySequence
from trnrp.model.instance import Instance, Node
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.model.travel import TravelMatrix


def node(name, x, customers=1, repair_time=1, parent=None):
    return Node(
        id=name, parent=parent, x=x, y=0, fault_probability=0.5, repair_time=repair_time, customers=customers
    )


def first_stop(policy, *nodes, **options):
    instance = Instance(nodes, (0, 0), **options)
    return instance.ids[policy.next_stop(State.start(instance))]


def test_ps_counts_all_the_customers_downstream_and_ignores_distance():
    nodes = node("near", 1, 5), node("far", 90, 0), node("child", 91, 6, parent="far")
    assert first_stop(PrioritySequence(), *nodes) == "far"


def test_ps_breaks_ties_by_distance_then_by_listing():
    assert first_stop(PrioritySequence(), node("far", 3), node("z", -2), node("a", 2)) == "z"


def test_nn_visits_a_hidden_node_when_it_is_nearest():
    assert first_stop(NearestNeighbour(), node("root", 5), node("hidden", 1, parent="root")) == "hidden"


def test_nn_breaks_ties_by_listing_and_not_by_depth():
    assert first_stop(NearestNeighbour(), node("hidden", -1, parent="root"), node("root", 1)) == "hidden"


def test_greedy_divides_customers_downstream_by_travel_and_repair():
    most = node("most", 9, 12)  # 12 / 10
    nearest = node("nearest", 1, 4, repair_time=9)  # 4 / 10
    best = node("best", 3, 1), node("child", 0, 4, repair_time=0, parent="best")  # 5 / 4
    assert first_stop(Greedy(), most, nearest, *best) == "best"


def test_greedy_takes_a_repair_that_needs_no_time_first():
    assert first_stop(Greedy(), node("big", 1, 1000), node("free", 0, 0, repair_time=0)) == "free"


@pytest.mark.parametrize("customers", [0, 3])
def test_greedy_breaks_ties_by_listing(customers):
    assert first_stop(Greedy(), node("z", 2, customers), node("a", -2, customers)) == "z"


@pytest.mark.parametrize("policy", [PrioritySequence(), NearestNeighbour(), Greedy()])
def test_a_matrix_is_read_from_the_crew_to_the_stop(policy):
    travel = TravelMatrix([[0, 9, 1], [1, 0, 1], [9, 1, 0]])
    assert first_stop(policy, node("a", 0), node("b", 0), travel=travel) == "b"


@pytest.mark.parametrize("policy", [PrioritySequence(), NearestNeighbour(), Greedy()])
def test_a_storm_worked_on_paper(policy):
    run = simulate(policy, State.start(three_nodes()), frozenset({0, 2}))
    assert (run.route, run.cost) == ([0, 2], 2 * 16 + 6 * 4)
