import threading
from dataclasses import replace

import numpy as np
import pytest

from tests.support import bellman, random_instance, three_nodes
from trnrp.certification import hindsight, offline_audit, optimum, penalised
from trnrp.certification.certify import certify
from trnrp.exact.evaluation import exact_cost
from trnrp.heuristics.baselines import Greedy, NearestNeighbour
from trnrp.instances.file import save_instance
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance, Node
from trnrp.model.state import State
from trnrp.model.travel import TravelMatrix
from trnrp.runtime.errors import InputError

QUICK = {"audit": False, "jobs": 1}


class Undeclared(Greedy):
    markov = False


def failed(certificate):
    return [check.claim for check in certificate.checks if not check.passed]


@pytest.mark.parametrize("seed", range(8))
def test_bound_optimum_and_policies_are_exact_and_in_order(seed):
    instance = random_instance(seed, 7)
    certificate = certify(instance, ["optimal", "greedy"], scenarios=20, **QUICK)
    optimal, greedy = certificate.policies
    assert certificate.passed
    assert certificate.optimum == pytest.approx(bellman()(State.start(instance)))
    assert certificate.hindsight_bound.exact
    assert certificate.hindsight_bound.value <= certificate.optimum * (1 + 1e-12)
    assert (optimal.gap_percent.value, optimal.gap_percent.ci95) == (0, None)
    assert greedy.gap_percent.value == pytest.approx(100 * (greedy.cost.value / certificate.optimum - 1))


def test_the_bound_holds_where_a_detour_through_a_sound_node_is_quicker():
    times = np.ones((4, 4)) - np.eye(4)
    times[0, 1] = 100
    certificate = certify(three_nodes(travel=TravelMatrix(times)), ["optimal"], scenarios=20, **QUICK)
    assert certificate.passed
    assert certificate.hindsight_bound.value <= certificate.optimum < 16 * 100


def test_without_room_for_the_optimum_gaps_are_to_the_bound_and_no_smaller():
    instance = generate(12, 0.5, 1)
    solved, bounded = (certify(instance, ["greedy"], memory_limit=limit, **QUICK) for limit in (None, 1000))
    assert bounded.optimum is None
    assert "needs 32.8 kB of memory" in bounded.notes[0]
    assert [each.policies[0].gap_to for each in (solved, bounded)] == ["optimum", "hindsight_bound"]
    assert bounded.policies[0].gap_percent.value >= solved.policies[0].gap_percent.value


def test_nothing_dark_costs_nothing():
    certificate = certify(three_nodes(outage=[]), jobs=1)
    assert certificate.passed
    assert (certificate.optimum, certificate.hindsight_bound.value) == (0, 0)


@pytest.mark.parametrize("as_small_storms", [True, False])
def test_a_wrong_bound_makes_the_command_exit_1(cli, monkeypatch, as_small_storms):
    def inflated_optima(*arguments, solve=hindsight.small_storm_optima):
        return ([1.2 * cost for cost in some] for some in solve(*arguments))

    def inflated(forest, solve=hindsight.solve_forest, **limits):
        result = solve(forest, **limits)
        return replace(result, lower_bound=1.2 * result.lower_bound)

    if as_small_storms:
        monkeypatch.setattr(hindsight, "small_storm_optima", inflated_optima)
    else:
        monkeypatch.setattr(hindsight, "_SOLVED_HERE_SECONDS", -1)
        monkeypatch.setattr(hindsight, "solve_forest", inflated)
    outcome = cli("certify", "paper20", "--policy", "greedy", "--scenarios", 30, "--jobs", 1, "--no-audit")
    assert outcome.status == 1
    assert "FAILED  in every storm, the bound is at most" in outcome.out


@pytest.mark.parametrize(
    ("factor", "claim"),
    [(0.5, "the bound is at most the optimum"), (2, "the optimum is at most each policy's cost")],
)
def test_a_wrong_optimum_fails(monkeypatch, factor, claim):
    def wrong(*arguments, regrets=optimum.regrets, **limits):
        cost, sums = regrets(*arguments, **limits)
        return factor * cost, sums

    monkeypatch.setattr(optimum, "regrets", wrong)
    assert failed(certify(three_nodes(), ["greedy"], scenarios=20, **QUICK)) == [claim]


def test_a_dp_that_disagrees_with_the_mip_fails(monkeypatch):
    monkeypatch.setattr(offline_audit, "optimal_order", lambda forest: np.arange(forest.size)[::-1])
    assert "the MIP and the DP agree" in failed(certify(generate(6, 0.9, 1), ["greedy"], scenarios=5, jobs=1))


def test_max_gap_judges_the_upper_end_of_the_interval():
    def run(max_gap):
        return certify(generate(9, 0.5, 0), [Undeclared()], scenarios=50, max_gap=max_gap, **QUICK)

    gap = run(None).policies[0].gap_percent
    assert not run((gap.value + gap.upper) / 2).passed
    assert run(gap.upper).passed


@pytest.mark.parametrize("memory_limit", [None, 1])
def test_a_fault_too_rare_for_the_sample_still_counts(memory_limit):
    def node(name, parent, x, probability, customers):
        return Node(
            id=name,
            parent=parent,
            x=x,
            y=0,
            fault_probability=probability,
            repair_time=1,
            customers=customers,
        )

    class Nearest(NearestNeighbour):
        markov = False

    # When b does fail, the nearest node is c, which lies the other way.
    instance = Instance(
        [node("r", None, 1, 1, 1), node("b", "r", 1000, 5e-4, 100), node("c", "b", -900, 0, 1)], (0, 0)
    )
    truth = exact_cost(NearestNeighbour(), State.start(instance))
    certificate = certify(instance, [Nearest()], scenarios=20, max_gap=10, memory_limit=memory_limit, **QUICK)
    assert len(set(certificate.evaluation.scenarios)) == 1
    assert failed(certificate) == ["every gap is at most 10%"]
    for cost in (certificate.policies[0].cost, certificate.evaluation.policies[0].cost):
        assert cost.ci95[0] <= truth <= cost.ci95[1] * (1 + 1e-9)


def test_a_bound_from_an_unsolved_storm_is_not_called_exact(cli):
    save_instance(generate(80, 1, 0), "certain.json")
    out = cli(
        "certify", "certain.json", "--policy", "ps", "--time-limit", 0.01, "--no-audit", "--jobs", 1
    ).out
    (row,) = (line for line in out.splitlines() if line.startswith("hindsight bound"))
    assert "at least" in row


def test_a_policy_that_cannot_be_pickled_stays_in_this_process():
    policy = Greedy()
    policy.lock = threading.Lock()
    assert certify(three_nodes(), [policy, "ps"], scenarios=5, audit=False, jobs=2).policies[0].cost.exact


def test_intervals_cover_the_exact_values_and_raise_no_false_alarm(monkeypatch):
    instance = generate(9, 0.5, 0.5, seed=1)
    truth = certify(instance, ["greedy"], **QUICK)
    cost, bound = exact_cost(Greedy(), State.start(instance)), truth.hindsight_bound.value
    solved = {}

    def remembered(forest, solve=hindsight.solve_forest, **limits):
        key = forest.nodes.tobytes()
        return solved.get(key) or solved.setdefault(key, solve(forest, **limits))

    monkeypatch.setattr(hindsight, "solve_forest", remembered)
    monkeypatch.setattr(hindsight, "_TINY_SCENARIOS", 0)
    monkeypatch.setattr(penalised, "MAX_NODES", 0)
    covered = []
    for seed in range(150):
        near, far = (
            certify(instance, [Undeclared()], scenarios=60, seed=seed, memory_limit=limit, **QUICK)
            for limit in (None, 1000)
        )
        assert near.passed
        assert far.passed
        pairs = [
            (near.hindsight_bound, bound),
            (near.policies[0].gap_percent, truth.policies[0].gap_percent.value),
            (far.policies[0].cost, cost),
            (far.policies[0].gap_percent, 100 * (cost / bound - 1)),
        ]
        covered.append([figure.ci95[0] <= value <= figure.ci95[1] for figure, value in pairs])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 4, abs=0.045)


def test_any_number_of_jobs_gives_the_same_certificate():
    instance = generate(17, 0.5, 1, seed=2)
    one, two = (certify(instance, ["planner", "ps"], scenarios=40, jobs=jobs) for jobs in (1, 2))
    assert one.passed
    assert one.to_json() == two.to_json()


def test_against_the_bound_a_quick_optimum_is_still_a_check():
    certificate = certify(generate(8, 0.5, 0), ["optimal"], against="bound", scenarios=5, **QUICK)
    (policy,), bound = certificate.policies, certificate.to_json()["lower_bound"]
    assert bound["value"] >= certificate.hindsight_bound.value
    assert policy.gap_to == "hindsight_bound"
    assert 0 < policy.gap_percent.value == pytest.approx(100 * (certificate.optimum / bound["value"] - 1))
    assert "the bound is at most the optimum" in [check.claim for check in certificate.checks]
    assert certify(generate(26, 0.1, 1), ["ps"], against="bound", scenarios=2, **QUICK).optimum is None
    with pytest.raises(InputError, match="against"):
        certify(three_nodes(), against="hindsight")


def test_with_certain_faults_a_random_policy_still_plays_a_full_sample():
    instance = generate(4, 1, 0)
    counts = [len(certify(instance, [p], **QUICK).evaluation.scenarios) for p in ("ps", Undeclared())]
    assert counts == [2, 1000]


def test_a_sampled_bound_allows_for_faults_too_rare_for_the_sample(monkeypatch):
    monkeypatch.setattr(hindsight, "_TINY_SCENARIOS", 0)
    sub, *rest = three_nodes().nodes
    instance = three_nodes(nodes=[sub, *(replace(node, fault_probability=1e-3) for node in rest)])
    # Every sampled storm costs 32, and a's fault would add 3 units of time for 16 customers.
    bound = certify(instance, ["greedy"], scenarios=2, **QUICK).hindsight_bound
    assert bound.ci95 == pytest.approx((32 - 2e-3 * 48, 32 + 2e-3 * 48))
