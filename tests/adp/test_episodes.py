from dataclasses import replace

import numpy as np
import pytest

from tests.adp.plain import PlainTrainer, paper_key
from tests.support import random_instance
from trnrp.adp.aggregation import METHODS
from trnrp.adp.settings import Schedule, Settings
from trnrp.adp.table import filled
from trnrp.adp.trainer import train
from trnrp.exact.evaluation import exact_cost
from trnrp.heuristics.baselines import NearestNeighbour
from trnrp.instances.generator import generate
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.model.travel import TravelMatrix


def tie_free(seed, size):
    """Rounding may break a tie either way, so the twins are compared where there is none."""
    instance, rng = random_instance(seed, size), np.random.default_rng(seed)
    nodes = [replace(node, customers=node.customers + 0.5) for node in instance.nodes]
    return replace(instance, nodes=nodes, travel=TravelMatrix(rng.uniform(1, 9, (size + 1, size + 1))))


def twins(instance, method, episodes, **options):
    training = train(instance, method, episodes=episodes, seed=3, **options)
    plain = PlainTrainer(instance, training.learner.recipe)
    for number in range(episodes):
        plain.episode(number)
    return training, plain


def assert_same_table(training, plain):
    entries = filled(training.learner.slots)
    assert training.states == len(entries) == len(plain.values)
    assert sorted(entries["visits"]) == sorted(plain.visits.values())
    assert sorted(entries["value"]) == pytest.approx(sorted(plain.values.values()), abs=1e-7)


@pytest.mark.parametrize("preset", ["paper", "tuned"])
@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS)))
def test_the_kernel_learns_what_the_plain_trainer_learns(seed, method, preset):
    assert_same_table(*twins(tie_free(seed, 9), method, 80, preset=preset))


def test_a_researchers_choices_reach_the_kernel():
    settings = Settings(
        step_size=Schedule(0.8, 3, 0.6, 0.2),
        exploration=Schedule(0.4, power=0),
        pruning="known-faults",
        trace=0.3,
        estimate=False,
    )
    training, plain = twins(tie_free(7, 10), "sa2", 80, settings=settings)
    assert (plain.recipe.step_size, plain.recipe.pruning) == (settings.step_size, "known-faults")
    assert_same_table(training, plain)


def test_keys_stay_apart_past_64_nodes():
    assert_same_table(*twins(tie_free(1, 70), "snrr", 4, preset="paper"))


def test_a_partial_outage_is_learnt_from_its_own_start():
    instance = tie_free(2, 16)
    tops = [instance.ids[node] for node in np.flatnonzero(instance.tree.depth == 1)]
    assert_same_table(*twins(instance.with_outage(tops), "sa1", 40))


@pytest.mark.parametrize("preset", ["paper", "tuned"])
def test_the_policy_takes_the_best_stop_that_the_table_has_met_or_falls_back(preset):
    instance = tie_free(4, 10)
    training, plain = twins(instance, "snrr", 30, preset=preset, settings=Settings(keep_best=False))
    start, fell_back = State.start(instance), set()
    for policy in (training.policy, NearestNeighbour()):
        for scenario in sample_scenarios(start, 15):
            for state, _ in simulate(policy, start, scenario).decisions():
                totals = plain.totals(state)
                met = [stop for stop in totals if paper_key("snrr", state, stop) in plain.values]
                choices = met or (totals if preset == "tuned" else state.known_faults)
                assert training.policy.next_stop(state) == min(choices, key=totals.get)
                fell_back.add(not met)
    assert fell_back == {False, True}


def test_the_curves_cost_is_that_of_the_policy():
    instance = generate(10, 0.5, 1.5, seed=1)
    training = train(instance, "sa3", episodes=20_000)
    least = min(point.cost for point in training.curve)
    assert least == pytest.approx(exact_cost(training.policy, State.start(instance)), rel=0.04)
