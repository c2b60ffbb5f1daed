import itertools

import numpy as np
import pytest

from tests.support import three_nodes
from trnrp.adp.estimate import as_jobs
from trnrp.model.forest import Forest, remaining_forest
from trnrp.model.state import State
from trnrp.offline.horn import horn_order


@pytest.mark.parametrize("seed", range(20))
def test_horns_order_is_the_best_that_puts_parents_first(seed):
    rng = np.random.default_rng(seed)
    parent = np.array([rng.integers(-1, job) for job in range(6)])
    duration, weight = rng.integers(0, 4, (2, 6)).astype(float)
    costs = {
        order: np.cumsum(duration[list(order)]) @ weight[list(order)]
        for order in itertools.permutations(range(6))
        if all(parent[job] < 0 or parent[job] in order[:at] for at, job in enumerate(order))
    }
    jobs = Forest(np.arange(6), parent, None, None, None, weight, None)
    assert costs[tuple(horn_order(jobs, duration))] == min(costs.values())


def test_a_repair_releases_the_customers_down_to_the_next_faults():
    jobs = as_jobs(remaining_forest(State.start(three_nodes())))
    assert jobs.release.tolist() == [0.5 * (12 + 0.75 * 4), 12 + 0.75 * 4, 4]
