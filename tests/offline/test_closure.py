import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

from trnrp.model.instance import Instance, Node
from trnrp.model.state import State
from trnrp.model.travel import TravelMatrix
from trnrp.offline.closure import bounding_forest


@pytest.mark.parametrize("inspection", [0, 0.5])
def test_the_closure_is_the_quickest_way_and_without_time_it_is_never_more(inspection):
    times = np.random.default_rng(0).uniform(1, 30, (151, 151)) * (1 - np.eye(151))
    nodes = [Node(id=str(number), fault_probability=1, repair_time=0) for number in range(150)]
    start = State.start(Instance(nodes, travel=TravelMatrix(times), inspection_time=inspection))
    direct = np.roll(times, -1, (0, 1)) + inspection  # the depot last
    quickest = floyd_warshall(direct) + inspection * np.eye(151)
    others = direct + np.diag([np.inf] * 151)

    hurried = bounding_forest(start, frozenset(), time_limit=0).travel_matrix()
    assert (hurried == np.minimum(direct, others.min(axis=1)[:, None] + others.min(axis=0))).all()
    assert (hurried <= quickest + 1e-12).all()
    for time_limit in (None, 0):  # rows that are known take no time
        assert bounding_forest(start, frozenset(), time_limit).travel_matrix() == pytest.approx(quickest)
