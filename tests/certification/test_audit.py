import functools
from dataclasses import replace

import numpy as np
import pytest

from tests.support import bellman, best_permutation, random_instance, reference_optima, three_nodes
from trnrp.certification import offline_audit
from trnrp.certification.offline_audit import audit_propositions, check_mip
from trnrp.certification.online_audit import audit_rule
from trnrp.exact.solver import stop_costs
from trnrp.instances.generator import generate
from trnrp.model.forest import fault_forest
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.model.travel import travel_time
from trnrp.offline import mip
from trnrp.offline.propositions import optimum_under_rule
from trnrp.pruning import RULES, rule_allows
from trnrp.runtime.errors import InputError, LimitError


def as_the_paper_words_it(forest, i, j, k, h):
    d = functools.partial(travel_time, forest.geometry)
    return j < k < forest.end[j] and d(i, j) <= d(i, k) and (h is None or d(k, h) <= d(j, h))


def test_the_proved_propositions_lose_nothing():
    start = State.start(generate(8, 0.75, 1))
    checks, audits = audit_propositions(start, sample_scenarios(start, 6))
    assert all(check.passed for check in checks)
    assert [audit.loss_percent for audit in audits] == [0, 0, 0]
    assert all(audit.removed_percent.value > 10 for audit in audits)


def test_proposition_1_as_the_paper_words_it_is_reported_to_lose():
    start = State.start(generate(6, 0.9, 1))
    scenarios = sample_scenarios(start, 6)
    checks, audits = audit_propositions(start, scenarios, as_the_paper_words_it)
    assert not checks[0].passed
    assert audits[0].loss_percent > 1
    assert not check_mip(start, scenarios[0], as_the_paper_words_it, None).passed


@pytest.mark.parametrize("rule", ["nearer-ancestor", "known-faults"])
def test_a_losing_rule_comes_with_a_state_where_it_forbids_every_optimal_stop(rule):
    ((instance, row),) = [pair for pair in reference_optima(20) if pair[0].name == "deep-20-p90-s0"]
    audit = audit_rule(instance, rule)
    least = float(row[f"optimum_under_{rule.replace('-', '_')}_rule"])
    assert audit.loss_percent == pytest.approx(100 * (least / float(row["optimum"]) - 1), rel=1e-6)
    state, costs = audit.witness.state, stop_costs(audit.witness.state)
    allowed = min(cost for stop, cost in costs.items() if rule_allows(RULES[rule], state, stop))
    assert costs[audit.witness.forbidden_stop] == min(costs.values())
    assert allowed - min(costs.values()) == pytest.approx(audit.witness.extra_cost)
    assert audit.witness.extra_cost > 0


@pytest.mark.parametrize("rule", ["nearer-ancestor", "known-faults"])
@pytest.mark.parametrize("seed", range(8))
def test_a_built_in_rule_written_as_ones_own_gets_the_same_audit(seed, rule):
    instance = random_instance(seed, 7)
    built_in, own = (
        audit_rule(instance, rule),
        audit_rule(instance, functools.partial(rule_allows, RULES[rule])),
    )
    assert own.loss_percent == pytest.approx(built_in.loss_percent)
    assert own.removed_percent.value == pytest.approx(built_in.removed_percent.value)


def test_a_rule_of_ones_own_loses_what_the_bellman_recursion_says():
    def last_only(state, stop):
        return stop == state.stops[-1]

    start = State.start(three_nodes())
    audit = audit_rule(start.instance, last_only)
    assert audit.rule == "last_only"
    assert audit.loss_percent == pytest.approx(100 * (bellman(last_only)(start) / bellman()(start) - 1))
    assert (audit.witness.state, audit.witness.forbidden_stop) == (start, 0)


def test_a_rule_that_cannot_be_audited_is_refused():
    with pytest.raises(InputError, match="allows no stop"):
        audit_rule(three_nodes(), lambda state, stop: False)
    with pytest.raises(LimitError, match="at most 16"):
        audit_rule(generate(17, 0.5, 1), lambda state, stop: True)


def test_a_rules_loss_is_a_share_of_the_true_optima():
    start = State.start(generate(6, 0.9, 1))
    scenarios = sample_scenarios(start, 6)
    forests = [fault_forest(start, scenario) for scenario in scenarios]
    restricted = sum(optimum_under_rule(forest, as_the_paper_words_it).cost for forest in forests)
    optima = sum(best_permutation(start.instance, scenario) for scenario in scenarios)
    audit = audit_propositions(start, scenarios, as_the_paper_words_it).audits[0]
    assert audit.loss_percent == pytest.approx(100 * (restricted / optima - 1))


def test_a_route_that_a_neighbour_beats_fails_proposition_2(monkeypatch):
    monkeypatch.setattr(offline_audit, "optimal_order", lambda forest: np.arange(forest.size)[::-1])
    start = State.start(generate(6, 0.9, 1))
    checks, audits = audit_propositions(start, sample_scenarios(start, 2))
    assert [check.passed for check in checks[1:]] == [False, False]
    assert [audit.loss_percent for audit in audits[1:]] == [None, None]


def test_a_mip_with_the_right_route_and_a_wrong_bound_fails(monkeypatch):
    def wrong(*arguments, solve=mip.solve_mip, **options):
        result = solve(*arguments, **options)
        return replace(result, lower_bound=1.001 * result.cost)

    monkeypatch.setattr(mip, "solve_mip", wrong)
    assert not check_mip(State.start(three_nodes()), frozenset({0, 1, 2}), None, None).passed


def test_a_storm_cut_to_size_keeps_a_fault_before_an_equally_heavy_one_below_it():
    start = State.start(three_nodes(nodes=three_nodes().nodes[::-1]))
    forest = offline_audit.heaviest_faults(start, frozenset({0, 1, 2}), 1)
    assert [start.instance.ids[node] for node in forest.nodes] == ["sub"]
