import numpy as np
import pytest

from tests.support import random_instance, three_nodes
from trnrp import Crew, FleetState, sample_scenarios, simulate_fleet
from trnrp.fleet.rules import FleetGreedy
from trnrp.heuristics.baselines import NearestNeighbour
from trnrp.model.scenario import scenario_of
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.runtime.errors import InputError

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from trnrp.study.environment import RestorationEnv  # noqa: E402


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("instance", [random_instance(0, 12), three_nodes(outage=["b"])])
def test_passes_gymnasiums_checker(instance):
    check_env(RestorationEnv(instance), skip_render_check=True)


@pytest.mark.parametrize("seed", range(4))
def test_rewards_sum_to_minus_the_simulators_cost(seed):
    instance, policy = random_instance(seed, 10), NearestNeighbour()
    env, faults, start = RestorationEnv(instance), instance.ids[::2], State.start(instance)
    observation, _ = env.reset(options={"faults": faults})
    total, done = 0.0, False
    while not done:
        assert set(np.flatnonzero(observation["action_mask"])) == set(env.state.stops)
        sets = env.state.hidden, env.state.known_faults, env.state.visited, env.state.served
        assert tuple(set(np.flatnonzero(observation["status"] == kind)) for kind in range(4)) == sets
        observation, reward, done, _, info = env.step(policy.next_stop(env.state))
        assert not info["replaced"]
        total += reward
    assert -total == pytest.approx(simulate(policy, start, scenario_of(start, faults)).cost)


def test_a_masked_action_goes_to_the_nearest_known_fault():
    env = RestorationEnv(three_nodes())
    env.reset(options={"faults": ["a"]})
    env.step(0)
    observation, reward, done, _, info = env.step(0)
    assert (observation["location"], reward, done, info["replaced"]) == (1, -(1 + 2) * 16, True, True)


def test_storms_follow_the_fault_probabilities():
    env, faulty = RestorationEnv(three_nodes()), []
    env.reset(seed=0)
    for _ in range(1000):
        env.reset()
        faulty.append(env.step(2)[4]["faulty"])
    assert np.mean(faulty) == pytest.approx(0.25, abs=0.05)


def test_misuse_is_refused():
    env = RestorationEnv(three_nodes())
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    with pytest.raises(InputError, match='no option "fault"'):
        env.reset(options={"fault": []})
    env.reset()
    with pytest.raises(InputError, match="from 0 to 2"):
        env.step(3)
    with pytest.raises(InputError, match="nothing is dark"):
        RestorationEnv(three_nodes(outage=[]))


def test_an_environment_with_crews_passes_gymnasiums_checks():
    check_env(RestorationEnv(random_instance(2, 8), crews=3), skip_render_check=True)


@pytest.mark.parametrize("seed", range(10))
def test_a_fleets_rewards_sum_to_minus_the_simulators_cost(seed):
    instance = random_instance(seed, 8)
    crews = [Crew("a", ready_at=seed % 2), Crew("b", instance.ids[0], 1), Crew("c", ready_at=seed % 3)]
    start, env = FleetState.start(instance, crews), RestorationEnv(instance, crews)
    (faults,) = sample_scenarios(start.outage, 1, seed)
    observation, _ = env.reset(options={"faults": [instance.ids[fault] for fault in faults]})
    total, done = 0.0, False
    while not done:
        action = FleetGreedy().orders(env.fleet_state).get(observation["crew"], len(instance))
        observation, reward, done, _, info = env.step(action)
        assert not info["replaced"]
        assert "faulty" not in info
        total += reward
    assert -total == pytest.approx(simulate_fleet(FleetGreedy(), start, faults).cost)


def test_the_last_free_crew_cannot_wait_for_nothing():
    env = RestorationEnv(three_nodes(), crews=2)
    env.reset(options={"faults": []})
    observation, *_ = env.step(3)
    assert (observation["crew"], observation["action_mask"].tolist()) == (1, [1, 1, 1, 0])
    observation, reward, _, _, info = env.step(3)
    assert (reward, info["replaced"]) == (-16, True)
    assert (observation["places"].tolist(), observation["tasks"].tolist()) == ([3, 0], [0, 2])
