import functools
from dataclasses import replace

import pytest

from tests.support import bellman, best_permutation, latency, random_instance, reference_optima, three_nodes
from trnrp.exact import sweep as sweep_module
from trnrp.exact.policy import optimal_order
from trnrp.exact.solver import solve, stop_costs
from trnrp.instances.generator import generate
from trnrp.model.forest import fault_forest, remaining_forest
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.pruning import RULES, rule_allows
from trnrp.runtime.errors import LimitError


def test_a_case_worked_by_hand():
    # sub first: 2 · 16. Then a, half the time: 3 · 16 and maybe b, 5 · 4. Else maybe b alone, 6 · 4.
    solution = solve(three_nodes())
    assert solution.expected_cost == 32 + 0.5 * (48 + 0.25 * 20) + 0.125 * 24
    assert solution.first_stop == 0


@pytest.mark.parametrize(
    ("instance", "row"), reference_optima(20), ids=lambda value: getattr(value, "name", "")
)
def test_reference_optima(instance, row):
    columns = {
        "none": "optimum",
        "nearer-ancestor": "optimum_under_nearer_ancestor_rule",
        "known-faults": "optimum_under_known_faults_rule",
    }
    for rule, column in columns.items():
        assert solve(instance, pruning=rule).expected_cost == pytest.approx(float(row[column]), rel=1e-9)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(30))
def test_the_sweep_is_the_bellman_recursion(seed, rule):
    instance = random_instance(seed, 1 + seed % 9)
    value = bellman(functools.partial(rule_allows, RULES[rule]))
    assert solve(instance, pruning=rule).expected_cost == pytest.approx(
        value(State.start(instance)), rel=1e-12
    )


@pytest.mark.parametrize("seed", range(10))
def test_stop_costs_in_the_middle_of_a_storm(seed):
    start = State.start(random_instance(seed, 8))
    state, value = start.after(int(start.stops[-1])), bellman()
    for stop, cost in stop_costs(state).items():
        onward = sum(chance * value(after) for chance, after in state.outcomes(stop))
        assert cost == pytest.approx(state.expected_cost(stop) + onward)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_order_of_known_faults_is_the_best_permutation(seed):
    instance = random_instance(seed, 8)
    start = State.start(instance)
    (scenario,) = sample_scenarios(start, 1, seed)
    forest = fault_forest(start, scenario)
    order = forest.nodes[optimal_order(forest)].tolist()
    assert latency(instance, scenario, order) == pytest.approx(best_permutation(instance, scenario))


def test_only_dark_nodes_count_toward_the_limit():
    feeder = generate(500, 0.5, 1)
    top = next(node for node in range(500) if 6 <= len(feeder.tree.subtree(node)) <= 8)
    outage = feeder.with_outage([feeder.ids[top]])
    assert solve(outage).expected_cost == pytest.approx(bellman()(State.start(outage)))
    assert solve(replace(feeder, outage=[])).first_stop is None


def test_what_cannot_fit_is_refused_with_its_size_and_the_way_out():
    with pytest.raises(LimitError, match=r"40 dark nodes exactly needs 8\.8 TB.*Use the planner"):
        solve(generate(40, 0.5, 1))
    with pytest.raises(LimitError, match=r"8\.4 MB"):
        solve(generate(20, 0.5, 1), memory_limit=10**6)


def test_a_solve_stops_at_its_time_limit():
    with pytest.raises(LimitError, match="time limit"):
        solve(generate(23, 0.5, 1), time_limit=0)


@pytest.mark.parametrize("table", [False, True])
def test_the_memory_needed_is_a_cost_for_each_set_and_the_table(table):
    solved = sweep_module.sweep(remaining_forest(State.start(generate(12, 0.5, 1))), table=table)
    assert sweep_module.memory_needed(12, table) == 8 * 2**12 + solved.best_stop.nbytes


def test_an_ancestor_that_is_just_as_near_comes_first():
    # From 1.5, sub and a are equally far. From a little further on, a is nearer.
    starts = (State.start(three_nodes(depot_position=(x, 0))) for x in (1.5, 1.51))
    assert [rule_allows(RULES["nearer-ancestor"], start, 1) for start in starts] == [False, True]
