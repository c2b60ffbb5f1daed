from dataclasses import replace

import pytest

from tests.support import three_nodes
from trnrp.certification.certificate import BoundSummary, CertifiedPolicy, Check
from trnrp.certification.certify import certify
from trnrp.report.certificate import conclusion, unsampled_gap_label, unsampled_label
from trnrp.study.figures import Figure

SAMPLED = Figure(21, (20, 22.001))


@pytest.fixture(scope="module")
def certificate():
    return certify(three_nodes(), ["greedy"], scenarios=2, audit=False, jobs=1)


def with_gap(certificate, gap, gap_to, **changes):
    worse, best = (
        CertifiedPolicy("q", Figure(2), Figure(99), gap_to),
        CertifiedPolicy("p", Figure(1), gap, gap_to),
    )
    return replace(certificate, policies=(worse, best), **changes)


@pytest.mark.parametrize(
    ("gap", "gap_to", "changes", "phrases"),
    [
        (Figure(0), "optimum", {}, ["p is optimal, as the exact optimum proves;", "change nothing"]),
        (Figure(0.001), "optimum", {}, ["costs less than 0.01% more"]),
        (Figure(1.5), "optimum", {}, ["p costs 1.50% more", "change nothing"]),
        (SAMPLED, "optimum", {}, ["at most 22.01%", "97.5% confidence", "toward 21.00%"]),
        (
            Figure(1.5),
            "hindsight_bound",
            {},
            ["at most 1.50%", "hindsight bound proves;", "would not tighten"],
        ),
        (
            SAMPLED,
            "hindsight_bound",
            {"scenarios_solved": 1, "bound_slack": 0.1},
            ["at most 22.01%", "on 3 unsolved storms", "below about 10.00%"],
        ),
        (
            SAMPLED,
            "hindsight_bound",
            {"scenarios_solved": 1, "penalised": BoundSummary("penalised", SAMPLED, 9, 7, 0.1)},
            ["as the penalised bound proves", "on 2 unsolved storms", "below about 10.00%"],
        ),
        (None, "hindsight_bound", {}, ["nothing is proved"]),
        (Figure(0), "optimum", {"checks": (Check("x", False, "y"),)}, ["no certificate"]),
    ],
)
def test_the_conclusion_says_what_is_proved_by_what_and_what_time_would_buy(
    certificate, gap, gap_to, changes, phrases
):
    sentence = conclusion(with_gap(certificate, gap, gap_to, **changes))
    assert [phrase for phrase in phrases if phrase not in sentence] == []
    assert ". " not in sentence


def test_a_gap_to_an_unsolved_bound_is_at_most_even_beside_an_optimum(certificate):
    unsolved = with_gap(certificate, Figure(1), "hindsight_bound", scenarios_solved=1)
    assert (unsampled_label(unsolved.bounds[-1]), unsampled_gap_label(unsolved)) == ("at least", "at most")
