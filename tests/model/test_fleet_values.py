"""A fleet's clocks and its faults under repair, in cases worked on paper."""

from dataclasses import replace

import pytest

from tests.support import three_nodes
from trnrp.model.crew import Crew
from trnrp.model.fleet_forest import fault_fleet_forest, remaining_fleet_forest
from trnrp.model.fleet_simulator import FleetStorm
from trnrp.model.fleet_state import CrewState, FleetState

SUB, A, B, DEPOT = range(4)


def while_b_is_repaired():
    crews = CrewState("1", DEPOT), CrewState("2", B, "repairing", 2.5)
    return replace(FleetState.start(three_nodes(), 2), crews=crews)


def test_a_hidden_node_under_repair_is_a_certain_fault():
    fleet = remaining_fleet_forest(while_b_is_repaired())
    assert fleet.forest.probability.tolist() == [1, 0.5, 1]
    assert (fleet.target.tolist(), fleet.time_left.tolist()) == ([-1, B], [0, 2.5])
    assert fleet.travel_matrix()[3:].tolist() == [[1, 2, 4], [3, 2, 0]]


def test_a_fault_under_repair_belongs_to_every_scenario():
    state = while_b_is_repaired()
    assert fault_fleet_forest(state, frozenset()).forest.nodes.tolist() == [SUB, B]
    storm = FleetStorm(state, frozenset())
    storm.send({0: SUB})
    storm.send({})
    assert (storm.state.done, storm.cost) == (True, 12 * 2 + 4 * 2.5)


def test_events_a_billionth_apart_are_two_instants():
    crews = [Crew("early", ready_at=0.75), Crew("late", ready_at=0.75 + 1e-9)]
    storm = FleetStorm(FleetState.start(three_nodes(), crews), frozenset())
    assert (storm.state.time, storm.state.free, storm.cost) == (0.75, [0], 0.75 * 16)
    assert storm.state.crews[1].time_left == pytest.approx(1e-9, rel=1e-3)
