"""The penalised bound inside a certificate. Its own solver is tested in tests/penalised."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from tests.support import random_instance
from trnrp.certification import hindsight, penalised
from trnrp.certification.certify import certify
from trnrp.heuristics.baselines import Greedy
from trnrp.instances.file import save_instance
from trnrp.instances.generator import generate
from trnrp.model.crew import Crew
from trnrp.model.fleet_state import FleetState
from trnrp.model.policy import Policy
from trnrp.model.state import State
from trnrp.penalised.search import StormBound
from trnrp.runtime.limits import no_progress

BOUND = {"against": "bound", "audit": False, "jobs": 1}
TREE = generate(8, 0.5, 0, seed=9)


class Undeclared(Policy):
    """It makes no claim to be Markov, so its cost is sampled."""

    def next_stop(self, state):
        return Greedy().next_stop(state)


@pytest.fixture(autouse=True)
def short_fit(monkeypatch):
    monkeypatch.setattr(penalised, "_STEPS_A_NODE", 10)


@pytest.mark.parametrize("seed", range(8))
def test_with_every_storm_listed_the_bound_is_exact_and_below_the_optimum(seed):
    instance = replace(random_instance(seed, 7), inspection_time=0.3 * (seed % 3))
    certificate = certify(instance, ["optimal", "ps"], scenarios=20, **BOUND)
    bound, gap = certificate.lower_bound, certificate.policies[0].gap_percent
    assert certificate.passed
    assert bound.exact
    assert certificate.hindsight_bound.value <= bound.value <= certificate.optimum * (1 + 1e-12)
    assert gap.value == pytest.approx(100 * (certificate.optimum / bound.value - 1), abs=1e-8)


def test_the_command_names_the_bound_that_it_used(cli):
    save_instance(TREE, "tree.json")
    words = ("certify", "tree.json", "--policy", "planner", "--no-audit", "--jobs", 1, "--scenarios", 20)
    out = cli(*words, "--against", "bound", "--report", "page.html").out
    assert "as the penalised bound proves" in out
    assert [line.split()[0] for line in out.splitlines() if " bound  " in line][-2:] == [
        "hindsight",
        "penalised",
    ]
    with open("page.html", encoding="utf-8") as page:
        assert "Penalised bound" in page.read()
    assert "enalised" not in cli(*words).out


def test_the_json_keeps_the_plain_bound_beside_the_better_one():
    plain, better = (
        certify(TREE, ["ps"], scenarios=5, **BOUND | {"against": against}).to_json()
        for against in ("optimum", "bound")
    )
    assert (plain["lower_bound_method"], better["lower_bound_method"]) == ("hindsight", "penalised")
    assert better["hindsight_bound"] == plain["hindsight_bound"] == plain["lower_bound"]
    assert better["lower_bound"]["value"] > plain["lower_bound"]["value"]
    assert better["policies"][0]["gap_to"] == "hindsight_bound"


def test_a_fleet_of_one_gets_the_same_bound_and_other_fleets_the_plain_one():
    alone, fleet = (certify(TREE, ["ps"], scenarios=5, crews=crews, **BOUND) for crews in (None, 1))
    assert (fleet.passed, fleet.lower_bound_method, fleet.lower_bound) == (
        True,
        "penalised",
        alone.lower_bound,
    )
    elsewhere = certify(TREE, ["ps"], scenarios=5, crews=[Crew("a", "5")], **BOUND)
    assert (elsewhere.passed, elsewhere.lower_bound_method) == (True, "penalised")
    for crews in (2, [Crew("a", None, 3)]):
        assert penalised.lone_crew_to_penalise(FleetState.start(TREE, crews), None) is None


@pytest.mark.parametrize(
    ("instance", "seconds"), [(generate(8, 1, 0), None), (generate(64, 0.5, 0), None), (TREE, 0.1)]
)
def test_it_is_not_tried_without_doubt_on_too_many_nodes_or_in_too_little_time(instance, seconds):
    assert penalised.lone_crew_to_penalise(State.start(instance), seconds) is None


@pytest.mark.parametrize(("factor", "passes"), [(0.5, True), (1.3, False)])
def test_a_weak_bound_is_set_aside_and_a_false_one_fails_the_checks(monkeypatch, factor, passes):
    def scaled(*arguments, bound=penalised.bound_storm):
        return StormBound(*(factor * value for value in bound(*arguments)))

    monkeypatch.setattr(penalised, "bound_storm", scaled)
    certificate = certify(TREE, ["optimal"], scenarios=20, **BOUND)
    failed = {check.claim for check in certificate.checks if not check.passed}
    assert (certificate.lower_bound_method == "hindsight", len(failed)) == (passes, 0 if passes else 2)


def test_it_is_given_up_when_its_first_storms_are_unsolved_and_no_better(monkeypatch):
    calls = []
    monkeypatch.setattr(penalised, "bound_storm", lambda *_: calls.append(1) or StormBound(0.0, 9.0))
    certificate = certify(TREE, ["ps"], scenarios=50, time_limit=60, **BOUND)
    assert (certificate.lower_bound_method, len(calls)) == ("hindsight", penalised._TRIAL_STORMS)


@pytest.mark.parametrize("work", [1e3, 0.06])
def test_intervals_cover_the_exact_bound_and_gap(monkeypatch, work):
    """With one penalty for all seeds. With little work, the bound rests on fewer storms than the cost."""
    fitted = penalised._fitted(State.start(TREE), 0, penalised.Deadline(), no_progress)
    solved = functools.cache(
        lambda scenario, bound=penalised._Problem.bound: bound(fitted, scenario, penalised.Budget())
    )
    monkeypatch.setattr(penalised, "_fitted", lambda *_: fitted)
    monkeypatch.setattr(
        penalised._Problem, "bound", lambda _, scenario, budget: budget.spend(2e-3) or solved(scenario)
    )
    truth = certify(TREE, ["greedy"], **BOUND)
    monkeypatch.setattr(penalised, "_WORK_TO_BOUND", work)
    monkeypatch.setattr(hindsight, "_TINY_SCENARIOS", 0)
    covered = []
    for seed in range(100):
        certificate = certify(TREE, [Undeclared()], scenarios=60, seed=seed, memory_limit=1000, **BOUND)
        gap = certificate.policies[0].gap_percent
        assert certificate.passed
        if certificate.lower_bound_method == "penalised":
            pairs = (certificate.lower_bound, truth.lower_bound), (gap, truth.policies[0].gap_percent)
            covered.append([own.ci95[0] <= true.value <= own.ci95[1] for own, true in pairs])
    assert len(covered) > 50
    bound_covered, gap_covered = np.mean(covered, axis=0)
    assert 0.9 <= bound_covered <= 0.99
    assert gap_covered >= 0.9  # its interval allows for one more storm, and so errs on the wide side


def test_any_number_of_jobs_gives_the_same_bound(monkeypatch):
    monkeypatch.setattr(penalised, "_WORTH_SHARING", 0.0)
    monkeypatch.setattr(penalised, "_BATCH_WORK", 0.05)
    instance = generate(18, 0.5, 0, seed=3)
    one, two = (certify(instance, ["greedy"], scenarios=60, **BOUND | {"jobs": jobs}) for jobs in (1, 2))
    assert one.lower_bound_method == "penalised"
    assert one.to_json() == two.to_json()
