"""Speeds, inspections and priorities, each in a case worked on paper."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support import three_nodes
from trnrp.model.forest import remaining_forest
from trnrp.model.simulator import follow_route
from trnrp.model.state import State
from trnrp.model.travel import GreatCircle, Roads, StraightLine, TravelMatrix

SUB, A, B, DEPOT = range(4)
ALONG = np.array([0.0, 1, 2, 4])  # the depot first
LINKS = np.array([[0, 1], [1, 2], [2, 3], [1, 0], [2, 1], [3, 2]])


def with_a_hospital(priority=10):
    """b's 4 customers count 40 in all."""
    sub, a, b = three_nodes().nodes
    return three_nodes(nodes=[sub, a, replace(b, priority=priority)])


@pytest.mark.parametrize("inspection", [0, 3])
@pytest.mark.parametrize(
    "travel",
    [
        StraightLine(speed=4),
        GreatCircle(speed=4 * 111.19508),  # a degree of the equator
        TravelMatrix(abs(ALONG - ALONG[:, None]) / 4),
        Roads(LINKS, np.tile(np.diff(ALONG) / 4, 2), np.arange(4), np.zeros(4)),
    ],
)
def test_a_trip_is_its_length_over_the_speed_plus_the_inspection(travel, inspection):
    instance = three_nodes(travel=travel, inspection_time=inspection)
    expected = pytest.approx(np.array([0.25, 0, 0.5, 0.5]) + inspection)
    assert instance.travel_times(A, np.arange(4)) == expected
    assert [instance.travel_time(A, place) for place in range(4)] == expected


def test_costs_count_priorities_and_customers_do_not():
    start = State.start(with_a_hospital())
    assert (start.customers_dark, start.weight_dark) == (16, 52)
    assert start.expected_cost(B) == (4 + 0.25 * 3) * 52
    assert follow_route([SUB, B], start, frozenset({B})).cost == 2 * 52 + (3 + 3) * 40


def test_the_fingerprint_follows_priorities_and_the_inspection_time():
    instances = [*map(with_a_hospital, (1, 2, 3)), *(three_nodes(inspection_time=time) for time in (1, 2))]
    assert len({instance.fingerprint for instance in instances}) == 5


def test_a_known_fault_is_certain_whatever_its_probability_was():
    assert remaining_forest(State.start(three_nodes(outage=["a"]))).probability.tolist() == [1, 0.25]
