import pickle

import numpy as np
import pytest

from tests.support import bellman, random_instance, three_nodes
from trnrp.adp.aggregation import METHODS, Aggregation
from trnrp.adp.settings import Schedule, Settings
from trnrp.adp.stopping import NoImprovement
from trnrp.adp.storage import load_training
from trnrp.adp.table import filled
from trnrp.adp.trainer import MAX_DARK_NODES, train
from trnrp.exact.evaluation import exact_cost
from trnrp.exact.solver import solve
from trnrp.heuristics.baselines import NearestNeighbour, PrioritySequence
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance, Node
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.runtime.errors import InputError

TWELVE = generate(12, 0.5, 1.5, seed=2)


def table(training):
    return np.sort(filled(training.learner.slots), order="key").tolist()


def cost(training, instance):
    return exact_cost(training.policy, State.start(instance))


@pytest.mark.parametrize(
    "instance",
    [
        *(generate(10, p, s, seed=seed) for seed, (p, s) in enumerate([(0.25, 0), (0.5, 1.5), (0.9, 0)])),
        random_instance(0, 10),
        random_instance(1, 10),
    ],
    ids=lambda instance: instance.name,
)
def test_unpruned_nrr_comes_within_half_a_percent_at_ten_nodes(instance):
    optimum = solve(instance).expected_cost
    assert optimum * (1 - 1e-9) <= cost(train(instance, "nrr"), instance) <= optimum * 1.005


@pytest.mark.parametrize("preset", ["paper", "tuned"])
def test_the_value_at_the_start_tends_to_the_optimum(preset):
    optimum = bellman()(State.start(three_nodes()))
    assert train(three_nodes(), "nrr", preset=preset).curve[-1].value == pytest.approx(optimum, rel=0.01)


def test_sa3_learns_and_beats_the_baselines_past_64_nodes():
    instance = generate(70, 0.75, 0, seed=1)
    start, training = State.start(instance), train(instance, "sa3", episodes=12_000)
    policies = training.policy, PrioritySequence(), NearestNeighbour()
    costs = [sum(simulate(p, start, storm).cost for storm in sample_scenarios(start, 20)) for p in policies]
    assert training.policy_episodes > 0
    assert costs[0] < 0.9 * min(costs[1:])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_a_barely_trained_table_restores_any_forest(method, seed):
    instance = random_instance(seed, 1 + 2 * seed)
    training = train(instance, method, episodes=3, preset=("paper", "tuned")[seed // 2])
    assert cost(training, instance) >= solve(instance).expected_cost - 1e-9


def test_the_seed_alone_decides_the_table():
    first, again, other = (train(TWELVE, "sa1", episodes=3000, seed=seed) for seed in (5, 5, 6))
    assert table(first) == table(again) != table(other)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, "default budget"),
        ({"episodes": 7}, "episode limit"),
        ({"time_limit": 1e-9}, "time limit"),
        ({"preset": "paper"}, "converged"),
        ({"settings": Settings(stopping=NoImprovement(2))}, "no improvement"),
        ({"settings": Settings(stopping=lambda curve: "enough" if len(curve) == 3 else None)}, "enough"),
    ],
)
def test_every_stop_has_its_reason(options, reason):
    assert train(three_nodes(), "snrr", **options).stop_reason == reason


def test_the_papers_rule_has_a_cap(monkeypatch):
    monkeypatch.setattr("trnrp.adp.settings.EPISODE_CAP", 20_000)
    training = train(TWELVE, "nrr", preset="paper")
    assert training.stop_reason == "episode cap"
    assert [point.episodes for point in training.curve] == [0, 10_000, 20_000]


def test_the_change_is_the_largest_among_the_frequent_states():
    instance = generate(8, 0.9, 1.5)
    before, after = (train(instance, "snrr", preset="paper", episodes=count) for count in (60_000, 70_000))
    old = {key: value for key, value, _ in table(before)}
    changes = [abs(value - old[key]) for key, value, visits in table(after) if visits > 0.75 * 70_000]
    assert len(changes) > 1
    assert after.curve[-1].change == max(changes)


def test_the_table_stays_within_the_memory_limit():
    training = train(generate(20, 0.5, 1.5), "nrr", memory_limit=200_000)
    assert training.stop_reason == "memory limit"
    assert 0 < 3 * training.learner.slots.nbytes <= 200_000


def test_the_best_table_on_the_validation_storms_is_kept():
    noisy = {"step_size": Schedule(1, power=0), "estimate": False}
    kept = train(TWELVE, "sa3", episodes=90_000, settings=Settings(**noisy))
    assert kept.policy_episodes == min(kept.curve, key=lambda point: point.cost).episodes < kept.episodes
    then = train(TWELVE, "sa3", episodes=kept.policy_episodes, settings=Settings(**noisy, keep_best=False))
    assert cost(kept, TWELVE) == cost(then, TWELVE)


@pytest.mark.parametrize("preset", ["paper", "tuned"])
def test_a_resumed_run_equals_an_unbroken_one(preset, tmp_path):
    whole = train(TWELVE, "sa1", preset=preset, episodes=45_000)
    part = train(TWELVE, "sa1", preset=preset, episodes=23_456, out=tmp_path / "table")
    before = table(part)
    for method, earlier in (("sa1", part), ("sa1", tmp_path / "table"), (None, str(tmp_path / "table"))):
        resumed = train(TWELVE, method, preset=preset, episodes=45_000, resume=earlier)
        assert (table(resumed), resumed.curve) == (table(whole), whole.curve)
        assert cost(resumed, TWELVE) == cost(whole, TWELVE)
    assert table(part) == before


@pytest.mark.parametrize(("blow", "reason"), [(KeyboardInterrupt, "interrupted"), (SystemExit, "unfinished")])
def test_ctrl_c_or_a_kill_leaves_a_table_to_resume(blow, reason, tmp_path, monkeypatch):
    def progress(share):
        if share > 0.5:
            raise blow

    monkeypatch.setattr("trnrp.adp.trainer._SECONDS_TO_FIRST_CHECKPOINT", 0)
    with pytest.raises(blow):
        train(TWELVE, "snrr", episodes=30_000, out=tmp_path / "table", progress=progress)
    saved = load_training(tmp_path / "table", TWELVE)
    assert saved.stop_reason == reason
    assert 0 < saved.episodes < 30_000
    resumed = train(TWELVE, "snrr", episodes=30_000, resume=saved)
    assert table(resumed) == table(train(TWELVE, "snrr", episodes=30_000))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "sa2"}, "method sa3, not sa2"),
        ({"seed": 1}, "seed 0, not 1"),
        ({"preset": "paper"}, "preset tuned, not paper"),
        ({"settings": Settings(pruning="none")}, "pruning nearer-ancestor, not none"),
        ({"method": Aggregation("sa3")}, "other groups"),
        ({"instance": three_nodes()}, "another instance"),
    ],
)
def test_resuming_under_other_settings_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        train(**{"instance": TWELVE, "method": "sa3"} | changes, resume=train(TWELVE, "sa3", episodes=5))


def test_an_aggregation_of_ones_own_trains_pickles_and_loads(tmp_path):
    def side(instance, node):
        return "east" if instance.nodes[node].x > 5 else "west"

    own = train(TWELVE, Aggregation("sides", known_faults=side, served="size"), out=tmp_path / "table")
    coarser, finer = (train(TWELVE, method, episodes=100_000) for method in ("sa3", "snrr"))
    assert coarser.states < own.states < finer.states
    for policy in (pickle.loads(pickle.dumps(own.policy)), load_training(tmp_path / "table", TWELVE).policy):
        assert (policy.name, exact_cost(policy, State.start(TWELVE))) == ("sides", cost(own, TWELVE))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "SA3"}, 'Did you mean "sa3"'),
        ({"method": None}, "Choose from nrr"),
        ({"resume": "missing.table"}, "missing.table: cannot be read"),
        ({"preset": "fast"}, 'no preset "fast"'),
        ({"episodes": 0}, "at least 1"),
        ({"seed": -1}, "seed is -1"),
        ({"settings": Settings(trace=2)}, "trace is 2"),
        ({"settings": Settings(pruning="all")}, "no pruning rule"),
        ({"settings": Settings(step_size=0.1)}, "Schedule"),
        ({"method": Aggregation("lists", served=lambda instance, node: [])}, "hashable"),
        ({"method": Aggregation("typo", served="count")}, "has 'count'"),
        ({"instance": three_nodes(outage=[])}, "0 nodes are dark"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        train(**{"instance": TWELVE, "method": "sa3"} | changes)


def test_a_rate_above_one_is_refused():
    with pytest.raises(InputError, match="from 0 to 1"):
        Schedule(1.5)


def test_the_limit_is_on_dark_nodes_alone():
    count = MAX_DARK_NODES + 1
    nodes = [Node(id=str(n), x=n, y=0, fault_probability=1, repair_time=1) for n in range(count)]
    with pytest.raises(InputError, match="Use the planner"):
        train(Instance(nodes, (0, 0)), "sa3")
    instance = Instance(nodes, (0, 0), outage=["7", "5"])
    assert train(instance, "sa3").policy.next_stop(State.start(instance)) == 5


def test_a_policy_refuses_another_instance():
    with pytest.raises(InputError, match="another instance"):
        train(TWELVE, "sa3", episodes=1).policy.next_stop(State.start(three_nodes()))
