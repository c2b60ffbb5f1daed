import collections
import math

import pytest

from tests.support import random_instance, three_nodes
from trnrp.model.scenario import every_scenario
from trnrp.model.simulator import Storm
from trnrp.model.state import State

SUB, A, B, DEPOT = range(4)


def test_the_start_knows_only_the_root():
    start = State.start(three_nodes())
    assert (start.location, start.known_faults, start.hidden) == (DEPOT, {SUB}, {A, B})
    assert not start.served | start.visited
    assert start.customers_dark == 16


def test_one_stage_cost_weighs_a_hidden_repair_by_its_probability():
    start = State.start(three_nodes())
    assert start.expected_cost(SUB) == (1 + 1) * 16
    assert start.expected_cost(B) == (4 + 0.25 * 3) * 16


def test_a_hidden_stop_has_one_outcome():
    ((chance, after),) = State.start(three_nodes()).outcomes(B)
    assert (chance, after.location, after.visited, after.hidden) == (1, B, {B}, {A})


def test_a_repair_reveals_the_first_fault_on_each_branch():
    outcomes = {after.known_faults: chance for chance, after in State.start(three_nodes()).outcomes(SUB)}
    assert outcomes == {frozenset({A}): 0.5, frozenset({B}): 0.5 * 0.25, frozenset(): 0.5 * 0.75}


def test_an_outage_starts_from_the_top_of_each_dark_area():
    start = State.start(three_nodes(outage=["b", "a"]))
    assert (start.served, start.known_faults, start.hidden) == ({SUB}, {A}, {B})
    assert State.start(three_nodes(outage=[])).done


def test_one_id_is_an_outage_of_that_node_and_not_of_its_letters():
    assert three_nodes().with_outage("sub").outage == ("sub",)


def test_an_instance_cannot_be_changed_in_place():
    with pytest.raises(ValueError, match="read-only"):
        three_nodes().customers[0] = 99


@pytest.mark.parametrize("seed", range(20))
def test_transition_probabilities_sum_to_one_and_are_the_simulators(seed):
    start = State.start(random_instance(seed, 8))
    reached, went = collections.Counter(), collections.defaultdict(collections.Counter)

    def choose(state):
        return int(state.stops[(seed + state.location) % len(state.stops)])

    for chance, scenario in every_scenario(start):
        storm = Storm(start, scenario)
        while not (state := storm.state).done:
            reached[state] += chance
            went[state][storm.visit(choose(state)).state] += chance
    for state, total in reached.items():
        outcomes = {after: chance for chance, after in state.outcomes(choose(state))}
        assert math.fsum(outcomes.values()) == pytest.approx(1)
        assert outcomes == pytest.approx({after: chance / total for after, chance in went[state].items()})
        assert state.count_outcomes(choose(state)) == len(outcomes)
        sets = [state.served, state.known_faults, state.visited, state.hidden]
        assert sorted(node for part in sets for node in part) == list(range(8))
