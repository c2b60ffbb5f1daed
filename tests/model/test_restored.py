from dataclasses import replace

import pytest

from tests.support import random_instance, three_nodes
from trnrp.model.forest import remaining_forest
from trnrp.model.restored import customers_restored, expected_restored
from trnrp.model.state import State


def test_a_cost_counts_priorities_and_a_count_of_customers_does_not():
    plain = three_nodes()
    state = State.start(replace(plain, nodes=[replace(node, priority=10) for node in plain.nodes]))
    forest = remaining_forest(state)
    assert expected_restored(forest.parent, forest.probability, forest.customers).tolist() == [75, 150, 40]
    assert [customers_restored(state, stop) for stop in range(3)] == [0.5 * (12 + 0.75 * 4), 0, 0]


@pytest.mark.parametrize("seed", range(10))
def test_customers_restored_is_the_mean_over_every_outcome(seed):
    state = State.start(random_instance(seed, 12))
    state = state.after(max(state.hidden))
    for stop in state.stops.tolist():
        left = sum(chance * after.customers_dark for chance, after in state.outcomes(stop))
        assert customers_restored(state, stop) == pytest.approx(state.customers_dark - left, abs=1e-9)
