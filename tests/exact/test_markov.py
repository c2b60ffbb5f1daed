import random
from dataclasses import replace

import pytest

from tests.support import random_instance
from trnrp.certification.certify import certify
from trnrp.exact.evaluation import exact_cost
from trnrp.exact.markov import NotMarkovError, check_markov, is_built_in
from trnrp.experiment.cell import run_cell
from trnrp.experiment.grid import Cell, Protocol
from trnrp.heuristics.baselines import Greedy
from trnrp.instances.generator import generate
from trnrp.model.state import State
from trnrp.policies.named import make_policy
from trnrp.study.evaluate import evaluate

CELL = Cell("square", 8, 0, 1.5, 0.5)
INSTANCE = CELL.instance(1)
QUICK = {"audit": False, "jobs": 1, "scenarios": 30}


class Liar(Greedy):
    """Greedy, and so `markov = True`, except that it takes the last stop when it strays."""

    calls = storms = 0

    def reset(self, seed):
        self.storms += 1
        self.seed, self.decisions, self.most_known = seed, 0, 0
        self.seeded, self.same_every_storm = random.Random(seed), random.Random(1)

    def next_stop(self, state):
        self.calls += 1
        self.decisions += 1
        stop = int(state.stops[-1]) if self.strays(state) else super().next_stop(state)
        self.most_known = max(self.most_known, len(state.known_faults))
        return stop


class Alternates(Liar):
    def strays(self, state):
        return self.decisions % 2 == 0


class NeverResetsItsCount(Liar):
    def strays(self, state):
        return self.calls % 97 == 0


class TiresLate(Liar):
    def strays(self, state):
        return self.storms > 1000


class RemembersTheWay(Liar):
    def strays(self, state):
        return self.most_known > len(state.known_faults)


class Seeded(Liar):
    def strays(self, state):
        return self.seeded.random() < 0.002


class ReadsTheSeed(Liar):
    def strays(self, state):
        return self.seed > 2**31


class SameDrawsEveryStorm(Liar):
    def strays(self, state):
        return self.same_every_storm.random() < 0.5


class Unseeded(Liar):
    def strays(self, state):
        return random.SystemRandom().random() < 0.5


class KeepsAPlan(Greedy):
    def reset(self, seed):
        self.plan = None

    def next_stop(self, state):
        if state.location == state.instance.depot:
            self.plan = state.stops.tolist()
        return next(stop for stop in self.plan if state.allows(stop))


class Truthful(Liar):
    def strays(self, state):
        return len(state.known_faults) == 2


LIARS = [
    Alternates,
    NeverResetsItsCount,
    TiresLate,
    RemembersTheWay,
    Seeded,
    ReadsTheSeed,
    SameDrawsEveryStorm,
    Unseeded,
    KeepsAPlan,
]


@pytest.mark.parametrize("liar", LIARS)
def test_a_false_claim_is_named_and_gives_no_exact_figure(liar):
    with pytest.raises(NotMarkovError, match="declares `markov = True`, but"):
        check_markov(liar(), State.start(INSTANCE))
    with pytest.raises(NotMarkovError):
        evaluate(INSTANCE, [liar()], exact=True)
    certificate = certify(INSTANCE, [liar(), "ps"], max_gap=1000, **QUICK)
    (failed,) = (check for check in certificate.checks if not check.passed)
    assert "markov" in failed.claim
    assert [(p.cost.exact, p.gap_percent.exact) for p in certificate.policies] == [(False,) * 2, (True,) * 2]


def test_a_false_claim_is_also_caught_in_a_fleet_of_one():
    with pytest.raises(NotMarkovError):
        evaluate(INSTANCE, [Alternates()], crews=1, exact=True, jobs=1)


def test_a_policy_that_strayed_only_in_the_sampled_storms_is_caught():
    class SettlesDown(Liar):
        def strays(self, state):
            return self.storms < 20

    assert not certify(INSTANCE, [SettlesDown()], **QUICK).passed


def test_a_memory_that_matters_only_in_a_very_rare_storm_is_caught():
    nodes = [replace(node, fault_probability=1e-6) for node in INSTANCE.nodes]
    with pytest.raises(NotMarkovError):
        exact_cost(RemembersTheWay(), State.start(replace(INSTANCE, nodes=nodes)))


def test_a_true_claim_passes_even_if_the_policy_keeps_counts():
    certificate = certify(INSTANCE, [Truthful()], **QUICK)
    assert certificate.passed
    assert certificate.policies[0].cost.exact


@pytest.mark.parametrize("name", ["greedy", "ps", "nn", "planner", "optimal", "sa3"])
def test_the_built_in_policies_deserve_the_trust_that_they_get(name):
    for instance in (random_instance(1, 7), generate(24 if name == "planner" else 7, 0.5, 1)):
        policy = make_policy(name, instance)
        assert is_built_in(policy)
        check_markov(policy, State.start(instance), decisions=100)


def test_an_experiment_takes_no_policy_at_its_word():
    honest = Alternates()
    honest.markov = False
    protocol = Protocol(policies=("liar", "honest"), scenarios=50, seed=1)
    result = run_cell(CELL, protocol, {"liar": NeverResetsItsCount(), "honest": honest})
    for name, policy in {"liar": NeverResetsItsCount(), "honest": Alternates()}.items():
        played = evaluate(INSTANCE, [policy], scenarios=50, seed=1, jobs=1).best.runs
        assert result.policies[name].costs == [run.cost for run in played]
