"""No policy can see the true faults."""

import pytest

from trnrp.heuristics.baselines import Greedy, NearestNeighbour, PrioritySequence
from trnrp.heuristics.planner import Planner
from trnrp.instances.generator import generate
from trnrp.model.policy import Policy
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.policies.named import make_policy


def stops_that_differ(policy_for, start):
    """Play each storm again, with every node that was still hidden halfway through turned the other way."""
    differences = 0
    for scenario in sample_scenarios(start, 6):
        decisions = list(simulate(policy_for(scenario), start, scenario).decisions())
        halfway = len(decisions) // 2
        while not decisions[halfway][0].hidden:
            halfway -= 1
        twin = scenario ^ decisions[halfway][0].hidden
        replayed = list(simulate(policy_for(twin), start, twin).decisions())
        differences += replayed[: halfway + 1] != decisions[: halfway + 1]
    return differences


@pytest.mark.parametrize("make", [Planner, Greedy, PrioritySequence, NearestNeighbour])
@pytest.mark.parametrize(("size", "probability"), [(12, 0.5), (30, 0.75), (200, 0.1)])
def test_two_storms_that_look_the_same_so_far_get_the_same_stop(make, size, probability):
    start = State.start(generate(size, probability, 1.5))
    assert stops_that_differ(lambda scenario: make(), start) == 0


def test_the_optimal_policy_cannot_tell_them_apart_either():
    instance = generate(12, 0.5, 1.5)
    assert stops_that_differ(lambda scenario: make_policy("optimal", instance), State.start(instance)) == 0


def test_the_check_catches_a_policy_that_is_told_the_faults():
    class Cheat(Policy):
        def __init__(self, scenario):
            self.scenario = scenario

        def next_stop(self, state):
            return max(self.scenario.intersection(state.stops.tolist()))

    assert stops_that_differ(Cheat, State.start(generate(12, 0.5, 1.5))) > 0
