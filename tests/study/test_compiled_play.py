"""The kernels that play storms, held to the simulator: the same routes and figures, to the last bit."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.support import random_instance, three_nodes
from trnrp.adp.trainer import train
from trnrp.heuristics.baselines import Greedy, NearestNeighbour, PrioritySequence
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance, Node
from trnrp.model.policy import Policy
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.model.travel import GreatCircle
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline
from trnrp.study import compiled_play, runs, storms
from trnrp.study.compiled_play import play_compiled, suits_kernel
from trnrp.study.evaluate import evaluate
from trnrp.study.parallel import Workers
from trnrp.study.runs import Player, play
from trnrp.study.storm_kernel import split_for_exact_sums

BASELINES = [Greedy, PrioritySequence, NearestNeighbour]


class Simulated(Policy):
    def __init__(self, policy):
        self.policy = policy

    def next_stop(self, state):
        return self.policy.next_stop(state)


def plain(summaries):
    return [(*run[:4], run.finished_at.tolist(), run.dark_after.tolist(), run.orders) for run in summaries]


def assert_same_as_simulator(policy, instance, count=8):
    start = State.start(instance)
    scenarios = [frozenset(), frozenset(range(len(instance))), *sample_scenarios(start, count, 1)]
    assert suits_kernel(policy, start)
    expected = play(Player(Simulated(policy), start), list(enumerate(scenarios)), 0)
    assert plain(play_compiled(policy, start, scenarios, Deadline())) == plain(expected)


def varied_instance(seed):
    """By turns with loads that are not whole, priorities, an inspection time and a partial outage."""
    rng = np.random.default_rng(seed)
    instance = random_instance(seed, int(rng.integers(1, 30)))
    nodes = [
        replace(
            node,
            customers=node.customers * (10 ** rng.uniform(-3, 3) if seed % 3 else 1),
            priority=rng.choice([0, 1, 2.7]) if seed % 5 < 2 else 1,
        )
        for node in instance.nodes
    ]
    instance = replace(instance, nodes=nodes, inspection_time=0.3 * (seed % 7 < 2))
    return instance.with_outage(rng.choice(instance.ids, 4).tolist()) if seed % 4 == 3 else instance


def grid_on_the_globe():
    """Full of ties and near ties, with enough known faults for greedy's shortlist."""
    nodes = [
        Node(
            id=str(number),
            parent=None if number < 30 else str(number - 30),
            x=number % 8 * 7.3,
            y=number // 8 * 7.3 - 21.9,
            fault_probability=0.5,
            repair_time=0,
        )
        for number in np.random.default_rng(0).permutation(56).tolist()
    ]
    return Instance(nodes, (21.9, 0), GreatCircle(40))


@pytest.mark.parametrize("kind", BASELINES)
def test_a_baseline_plays_as_in_the_simulator(kind):
    for instance in [*map(varied_instance, range(42)), grid_on_the_globe()]:
        assert_same_as_simulator(kind(), instance)


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize("method", ["nrr", "snrr", "sa1", "sa2", "sa3"])
def test_a_table_plays_as_in_the_simulator(method, preset):
    for seed in range(8):
        instance = varied_instance(seed)
        assert_same_as_simulator(train(instance, method, preset=preset, episodes=60).policy, instance, 4)


@pytest.mark.parametrize("kind", BASELINES)
def test_storms_that_are_cut_into_many_calls_and_batches_end_the_same(kind, monkeypatch):
    monkeypatch.setattr(compiled_play, "_WORK_A_CALL", 7)
    monkeypatch.setattr(compiled_play, "_NODES_A_BATCH", 70)
    assert_same_as_simulator(kind(), random_instance(2, 20))


def test_a_cutoff_stops_a_storm_in_mid_play_and_keeps_those_that_ended(monkeypatch):
    class Impatient(Deadline):
        looks = 0

        @property
        def passed(self):
            self.looks += 1
            return self.looks > 30

    monkeypatch.setattr(compiled_play, "_WORK_A_CALL", 1)  # a stop a call
    start = State.start(generate(12, 1, 0))
    scenarios = sample_scenarios(start, 5)
    whole = play_compiled(Greedy(), start, scenarios, Deadline())
    assert plain(play_compiled(Greedy(), start, scenarios, Impatient())) == plain(whole[:2])


def test_evaluate_leaves_the_simulator_out(monkeypatch):
    monkeypatch.setattr(runs, "simulate", None)
    table = train(three_nodes(), "sa3", episodes=10).policy
    evaluation = evaluate(three_nodes(), ["greedy", "ps", "nn", table], scenarios=50)
    assert [len(policy.runs) for policy in evaluation.policies] == [50] * 4


def test_threads_play_the_same_storms_in_the_same_order(monkeypatch):
    threaded, map_threads = [], Workers.map_threads
    monkeypatch.setattr(Workers, "map_threads", lambda *a, **k: threaded.append(1) or map_threads(*a, **k))
    monkeypatch.setattr(storms, "_SLOW_IN_A_KERNEL_SECONDS", 0)
    monkeypatch.setattr(storms, "_KERNEL_BATCH_SECONDS", 1e-7)
    one, two = (evaluate(generate(30, 0.5, 0), ["nn"], scenarios=40, jobs=jobs) for jobs in (1, 2))
    assert threaded == [1]
    assert plain(one.best.runs) == plain(two.best.runs)


@pytest.mark.parametrize("method", ["next_stop", "reset"])
@pytest.mark.parametrize("place", ["subclass", "object", "class"])
def test_a_method_of_the_users_is_called(method, place, monkeypatch):
    calls, usual = [], getattr(Greedy, method)

    def own(self, argument):
        calls.append(argument)
        return usual(self, argument)

    policy = type("Own", (Greedy,), {method: own})() if place == "subclass" else Greedy()
    if place == "object":
        setattr(policy, method, lambda argument: own(policy, argument))
    if place == "class":
        monkeypatch.setattr(Greedy, method, own)
    evaluate(three_nodes(), [policy], scenarios=20)
    assert len(calls) >= 20


def test_a_table_for_another_instance_is_refused():
    table = train(three_nodes(), "sa3", episodes=10).policy
    with pytest.raises(InputError, match="trained for another instance"):
        evaluate(three_nodes(depot_position=(1, 1)), [table])


def test_no_kernel_is_loaded_for_less_time_than_that_takes(monkeypatch):
    monkeypatch.setattr(compiled_play, "_loaded", set())
    start = State.start(three_nodes())
    assert not suits_kernel(Greedy(), start, 0.1)
    play(Player(Greedy(), start), [(0, frozenset())], 0)
    assert suits_kernel(Greedy(), start, 0.1)


def test_split_values_sum_as_fsum_does_in_any_order():
    rng = np.random.default_rng(0)
    values = 10 ** rng.uniform(-4, 4, 300)
    parts = split_for_exact_sums(values)
    for order in (rng.permutation(300) for _ in range(5)):
        sums = parts[order].cumsum(axis=0).sum(axis=1)
        assert sums.tolist() == [math.fsum(values[order[: count + 1]]) for count in range(300)]


def test_loads_too_far_apart_for_exact_sums_go_to_the_simulator():
    loads = [1e15, 1 / 3, 1e-15 / 3]
    nodes = [replace(node, customers=load) for node, load in zip(three_nodes().nodes, loads, strict=True)]
    instance = three_nodes(nodes=nodes)
    assert not suits_kernel(Greedy(), State.start(instance))
    assert evaluate(instance, ["greedy"], scenarios=5).best.cost.value == pytest.approx(2e15)
