"""A certificate in the terminal."""

import math

from trnrp.certification.certificate import Certificate, Witness
from trnrp.certification.offline_audit import AUDIT_FAULTS
from trnrp.report.evaluation import print_heading
from trnrp.report.numbers import amount, interval, percent, percent_interval
from trnrp.report.terminal import print_table, say
from trnrp.report.wording import counted
from trnrp.study.figures import Figure

_ROUNDING = 1e-9


def print_certificate(certificate: Certificate) -> None:
    print_heading(certificate.instance, certificate.evaluation.crews)
    say()
    say(conclusion(certificate))
    say()
    _print_costs(certificate)
    if certificate.pruning:
        say()
        _print_audit(certificate)
    say()
    for note in certificate.notes:
        say(note)
    for check in certificate.checks:
        if check.passed:
            say(f"ok      {check.claim}", "green")
        else:
            say(f"FAILED  {check.claim}: {check.detail}", "bold red")
    say()


def conclusion(certificate: Certificate) -> str:
    """One sentence: what is proved of the best policy, what proved it, and what more time would buy."""
    best = min(certificate.policies, key=lambda policy: policy.cost.value)
    gap, by_optimum = best.gap_percent, certificate.gap_to == "optimum"
    reference = "the exact optimum" if by_optimum else "the hindsight bound"
    if gap is None:
        return f"{best.name} costs least, but nothing is proved of its gap, since {reference} is 0."
    if gap.exact and gap.value <= 0:
        proved = f"{best.name} is optimal"
    elif gap.exact and by_optimum:
        size = "less than 0.01%" if gap.value < 0.01 else percent(gap.value)
        proved = f"{best.name} costs {size} more than the best possible policy"
    else:
        limit = percent(math.ceil(100 * gap.upper - _ROUNDING) / 100)  # up, so that "at most" stays true
        proved = f"{best.name} costs at most {limit} more than the best possible policy"
    confidence = "" if gap.exact else " with 97.5% confidence"
    if not certificate.passed:
        return f"A check failed, so this is no certificate: by {reference}, {proved}{confidence}."
    return f"{proved}, as {reference} proves{confidence}; {_what_time_would_buy(certificate, gap)}."


def _what_time_would_buy(certificate: Certificate, gap: Figure) -> str:
    unsolved = certificate.scenarios_bounded - certificate.scenarios_solved
    if certificate.gap_to != "optimum" and unsolved and gap.upper > 0:
        at_best = (100 + gap.value) / (1 + certificate.bound_slack) - 100
        floor = f", though not bring that below about {percent(at_best)}" if at_best >= 0.01 else ""
        return f"more time would tighten the bound on {counted(unsolved, 'unsolved storms')}{floor}"
    if not gap.exact:
        return f"more time, spent on more storms, would bring that toward {percent(gap.value)}"
    if certificate.gap_to == "optimum" or gap.value <= 0:
        return "more time would change nothing"
    return "every storm is solved, so more time would not tighten this bound"


def unsampled_labels(certificate: Certificate) -> tuple[str, str]:
    """What to call the bound and a gap that have no sampling error. Unsolved storms make them one-sided."""
    if certificate.scenarios_solved == certificate.scenarios_bounded:
        return "exact", "exact"
    return "at least", "exact" if certificate.gap_to == "optimum" else "at most"


def _print_costs(certificate: Certificate) -> None:
    bound, optimum = certificate.hindsight_bound, certificate.optimum
    bound_is, gap_is = unsampled_labels(certificate)
    rows = [["hindsight bound", amount(bound.value), interval(bound, bound_is), "", ""]]
    if optimum is not None:
        rows.append(["optimum", amount(optimum), "exact", "", ""])
    for policy in sorted(certificate.policies, key=lambda policy: policy.cost.value):
        gap = policy.gap_percent
        shown = ["unbounded", ""] if gap is None else [percent(gap.value), percent_interval(gap, gap_is)]
        rows.append([policy.name, amount(policy.cost.value), interval(policy.cost), *shown])
    gap_to = "gap to optimum" if certificate.gap_to == "optimum" else "gap to bound"
    print_table(["", "cost", "95% interval", gap_to, "95% interval"], rows, right=(1, 3))
    say()
    who = "crews that are" if len(certificate.evaluation.crews or ()) > 1 else "a crew that is"
    say(f"Hindsight bound: the cost for {who} told every fault. No policy beats it.")
    solved, bounded = certificate.scenarios_solved, certificate.scenarios_bounded
    kind = "possible" if bound.exact else "sampled"
    rest = "" if solved == bounded else "; the rest gave a lower bound"
    say(f"  {solved:,} of {bounded:,} {kind} storms solved to optimality{rest}.")
    if optimum is not None:
        say("Optimum: the cost of the best policy, which finds the faults as it goes.")
    if certificate.gap_to != "optimum":
        say("The optimum lies between the bound and the best policy, so true gaps are at most these.")


def audit_rows(certificate: Certificate) -> list[list[str]]:
    return [
        [
            audit.rule,
            audit.setting,
            f"{'' if audit.removed_percent.exact else 'about '}{audit.removed_percent.value:.0f}% of "
            + ("stops" if audit.setting == "online" else "routes"),
            "unbounded" if audit.loss_percent is None else f"{audit.loss_percent:.3g}%",
        ]
        for audit in certificate.pruning
    ]


def _print_audit(certificate: Certificate) -> None:
    print_table(["pruning rule", "setting", "removes", "loses"], audit_rows(certificate), right=(2, 3))
    say()
    say(f"Offline rules are tried on sampled storms, each cut to its {AUDIT_FAULTS} heaviest faults.")
    for audit in certificate.pruning:
        if audit.witness:
            say(f"{audit.rule} {_describe(audit.witness)}")


def _describe(witness: Witness) -> str:
    seen = witness.to_json()
    visited = f", visited {', '.join(seen['visited'])}" if seen["visited"] else ""
    place = seen["crew_at"] or "the depot"
    return (
        f"forbids the optimal stop, {seen['forbidden_stop']}, with the crew at {place} "
        f"(known faults {', '.join(seen['known_faults'])}{visited})."
    )
