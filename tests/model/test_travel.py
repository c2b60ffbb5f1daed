import pickle

import numpy as np
import pytest

from tests.support import random_instance, three_nodes
from trnrp.model.instance import Instance, Node
from trnrp.model.kernels import compiled_travel_time
from trnrp.model.travel import GreatCircle, Roads, StraightLine, TravelMatrix
from trnrp.runtime.errors import InputError


def roads(links, access=(0, 0, 0, 0)):
    links = np.array(links)
    return Roads(links[:, :2].astype(int), links[:, 2].astype(float), np.arange(4), np.array(access, float))


def test_a_matrix_lists_the_depot_first_and_goes_from_row_to_column():
    instance = three_nodes(travel=TravelMatrix(np.arange(16).reshape(4, 4)))
    assert instance.travel_time(instance.depot, 1) == 2
    assert instance.travel_time(1, instance.depot) == 8


def test_a_degree_of_latitude_is_111_km():
    node = Node(id="a", x=8, y=49, fault_probability=1, repair_time=0)
    assert Instance([node], (8, 48), GreatCircle(speed=2)).travel_time(1, 0) == pytest.approx(
        111.195 / 2, 1e-5
    )


def test_roads_take_the_quickest_way_and_add_access_times():
    ring = [(0, 1, 5), (0, 1, 2), (1, 2, 0), (2, 3, 3), (3, 0, 7)]
    instance = three_nodes(travel=roads(ring, access=(0.5, 0, 0, 0.25)))
    assert instance.travel_time(instance.depot, 2) == 0.5 + 2 + 0 + 3 + 0.25
    assert instance.travel_time(1, 0) == 3 + 7 + 2
    assert instance.travel_time(2, 2) == 0


def test_a_node_with_no_road_back_is_named():
    with pytest.raises(InputError, match='node "b"'):
        three_nodes(travel=roads([(0, 1, 1), (1, 2, 1), (2, 0, 1), (2, 3, 1)]))


@pytest.mark.parametrize(
    "travel", [StraightLine(3), GreatCircle(3), TravelMatrix(np.arange(49).reshape(7, 7))]
)
def test_the_three_ways_to_read_a_travel_time_agree(travel):
    instance = Instance(random_instance(0, 6).nodes, (1, 2), travel)
    places = np.arange(7)
    plain = np.array([[instance.travel_time(a, b) for b in range(7)] for a in range(7)])
    compiled = [[compiled_travel_time(instance.geometry, a, b) for b in range(7)] for a in range(7)]
    assert instance.geometry.times(places, places) == pytest.approx(plain, rel=1e-14)
    assert np.array(compiled) == pytest.approx(plain, rel=1e-14)


def test_the_fingerprint_follows_what_decides_costs():
    instance = three_nodes()
    same = [three_nodes(name="other"), three_nodes(outage=["sub"]), pickle.loads(pickle.dumps(instance))]
    assert {each.fingerprint for each in same} == {instance.fingerprint}
    changes = [
        {"outage": ["a"]},
        {"travel": StraightLine(2)},
        {"travel": GreatCircle()},
        {"depot_position": (0, 1)},
    ]
    assert len({instance.fingerprint, *(three_nodes(**change).fingerprint for change in changes)}) == 5
