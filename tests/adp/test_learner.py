"""The figures of the learning curve."""

from dataclasses import replace

import pytest

from tests.adp.plain import GOLDEN, WORD, mix
from tests.support import random_instance, three_nodes
from trnrp.adp.table import filled
from trnrp.adp.trainer import train
from trnrp.model.simulator import simulate
from trnrp.model.state import State


def test_the_cost_is_the_mean_over_storms_that_are_never_learnt_from():
    start = State.start(random_instance(0, 8))
    training = train(start.instance, "snrr", preset="paper", episodes=100, seed=3)
    total, chance = 0.0, start.instance.fault_probability
    for number in range(500):
        stream = mix((mix(2 * 3) + number) % WORD)  # training draws from 2 × 3 + 1
        draws = ((mix((stream + at * GOLDEN) % WORD) >> 11) / 2**53 for at in range(8))
        storm = frozenset(
            node for node, draw in zip(start.stops.tolist(), draws, strict=True) if draw < chance[node]
        )
        run = simulate(training.policy, start, storm)
        total += sum(state.expected_cost(stop) for state, stop in run.decisions())
    assert training.curve[-1].cost == pytest.approx(total / 500)


def test_the_change_is_the_largest_among_states_met_in_three_episodes_of_four():
    sub, a, b = three_nodes().nodes
    a = replace(a, fault_probability=0.8, customers=0.1, repair_time=0)
    instance = three_nodes(nodes=[sub, a, replace(b, repair_time=100)])
    first, second = (train(instance, "snrr", preset="paper", episodes=n, seed=2) for n in (10_000, 20_000))
    before = {key: value for key, value, _ in filled(first.learner.slots).tolist()}
    met = filled(second.learner.slots).tolist()
    change, visits = max((abs(value - before[key]), visits) for key, value, visits in met if visits > 15_000)
    assert second.curve[-1].change == change
    assert visits < 17_000  # a state that only a fault at a leads to
