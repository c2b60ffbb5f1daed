import numpy as np
import pytest

from tests.support import random_instance
from trnrp.heuristics.scores import score_nodes
from trnrp.heuristics.sketch import sketch
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance, Node
from trnrp.model.state import State


def forest_of(instance):
    return remaining_forest(State.start(instance))


def restored_by_each(forest):
    """Expected customers back after each node's repair, with all above it sound."""

    def lit(node):
        children = np.flatnonzero(forest.parent == node)
        return forest.customers[node] + sum(
            (1 - forest.probability[child]) * lit(child) for child in children
        )

    return np.array([lit(node) for node in range(forest.size)])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("size", [8, 40, 63])
def test_a_sketch_is_a_forest_of_its_size_that_loses_no_customer(seed, size):
    instance = random_instance(seed, 70 + 25 * seed)
    forest = forest_of(instance)
    small, groups, background = sketch(forest, score_nodes(forest), size)
    assert 0 < small.size <= size
    assert small.customers.sum() + background == pytest.approx(forest.customers.sum())
    roots = small.parent < 0
    assert set(small.nodes[roots]) <= instance.first_faults
    assert (small.probability[roots] == 1).all()
    assert not groups[roots].any()
    for at, node in enumerate(small.nodes):
        above = [other for other in range(at) if instance.tree.covers(small.nodes[other], node)]
        assert small.parent[at] == max(above, default=-1)


def test_real_nodes_keep_their_values_and_groups_keep_the_totals():
    forest = forest_of(generate(150, 0.3, 1.5))
    small, groups, background = sketch(forest, score_nodes(forest), 63)
    real = np.flatnonzero(np.isin(forest.nodes, small.nodes[~groups]))
    assert 1 < len(real) < small.size
    assert small.probability[~groups] == pytest.approx(forest.probability[real])
    assert small.repair_time[~groups] == pytest.approx(1.5)
    assert restored_by_each(small)[~groups] == pytest.approx(restored_by_each(forest)[real])
    assert background == pytest.approx(0, abs=1e-9)
    assert (
        small.probability @ small.repair_time >= forest.probability @ forest.repair_time
    )  # with travel added


def test_of_many_known_faults_the_most_pressing_are_kept():
    nodes = [Node(id=f"n{x}", x=x, y=0, fault_probability=1, repair_time=1) for x in range(100, 0, -1)]
    forest = forest_of(Instance(nodes, (0, 0)))
    small, _, background = sketch(forest, score_nodes(forest), 10)
    assert (small.nodes.tolist(), background) == (list(range(90, 100)), 90)


def test_the_scores_sum_along_the_tree():
    instance = random_instance(0, 30)
    forest = forest_of(instance)
    scores = score_nodes(forest)
    assert scores.restored == pytest.approx(restored_by_each(forest))
    assert scores.downstream == pytest.approx(instance.customers_downstream[forest.nodes])
    assert scores.away == pytest.approx(instance.travel_times(instance.depot, forest.nodes))
    above = [forest.probability[:node][forest.end[:node] > node].sum() for node in range(30)]
    assert scores.faults_above == pytest.approx(above)
