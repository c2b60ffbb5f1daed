import math

import pytest

from tests.model.test_simulator import Wanderer
from tests.support import random_instance, three_nodes
from trnrp.exact import policy as policy_module
from trnrp.exact.evaluation import exact_cost, markov_decisions, regrets
from trnrp.exact.policy import OptimalPolicy
from trnrp.exact.solver import solve
from trnrp.heuristics.baselines import Greedy, NearestNeighbour
from trnrp.model.scenario import every_scenario
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.policies.named import load_policy
from trnrp.pruning import RULES
from trnrp.runtime.errors import InputError, LimitError


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(12))
def test_the_policy_costs_what_the_sweep_says(seed, rule):
    solution = solve(instance := random_instance(seed, seed + 1), pruning=rule)
    assert exact_cost(solution.policy, State.start(instance)) == pytest.approx(solution.expected_cost)
    assert solution.policy.table is not None


@pytest.mark.parametrize("seed", range(8))
def test_solving_again_gives_the_stops_of_the_table(seed, monkeypatch):
    start = State.start(random_instance(seed, 10))
    by_table = list(markov_decisions(OptimalPolicy(start.instance), start))
    monkeypatch.setattr(policy_module, "MAX_TABLE_NODES", 0)
    without = OptimalPolicy(start.instance)
    assert list(markov_decisions(without, start)) == by_table
    assert without.table is None


@pytest.mark.parametrize("policy", [Greedy(), NearestNeighbour()], ids=lambda policy: policy.name)
@pytest.mark.parametrize("seed", range(10))
def test_exact_cost_and_regrets_match_the_simulator_over_every_scenario(seed, policy):
    start = State.start(random_instance(seed, 9))
    chances, scenarios = zip(*every_scenario(start), strict=True)
    runs = [simulate(policy, start, scenario) for scenario in scenarios]
    mean = math.fsum(chance * run.cost for chance, run in zip(chances, runs, strict=True))
    optimum, sums = regrets(start, runs)
    assert exact_cost(policy, start) == pytest.approx(mean)
    assert optimum + sums @ chances == pytest.approx(mean)


def test_only_a_markov_policy_of_bounded_size_is_evaluated_exactly():
    start = State.start(three_nodes())
    with pytest.raises(InputError, match="markov"):
        exact_cost(Wanderer(), start)
    with pytest.raises(LimitError, match="more than 2 transitions"):
        exact_cost(Greedy(), start, max_transitions=2)


@pytest.mark.parametrize("table_nodes", [0, 26])
def test_a_saved_policy_is_still_optimal(tmp_path, monkeypatch, table_nodes):
    monkeypatch.setattr(policy_module, "MAX_TABLE_NODES", table_nodes)
    instance = random_instance(3, 10)
    optimum = solve(instance, out=tmp_path / "saved").expected_cost
    assert exact_cost(load_policy(tmp_path / "saved", instance), State.start(instance)) == pytest.approx(
        optimum
    )


def test_a_foreign_or_cut_policy_file_is_refused(tmp_path):
    path = tmp_path / "saved"
    solve(three_nodes(), out=path)
    with pytest.raises(InputError, match=r'saved: was made for another instance \("three"\)'):
        load_policy(path, three_nodes(outage=["a"]))
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        load_policy(path, three_nodes())
