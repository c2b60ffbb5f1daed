"""A certificate in the terminal."""

import math

from trnrp.certification.certificate import BoundSummary, Certificate, Witness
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
    reference = "the exact optimum" if by_optimum else f"the {certificate.lower_bound_method} bound"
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
    bound = certificate.bounds[-1]
    unsolved = bound.bounded - bound.solved
    at_best = max(0.0, (100 + gap.value) / (1 + bound.slack) - 100)
    if certificate.gap_to != "optimum" and unsolved and gap.upper > 0:
        floor = f", though not bring that below about {percent(at_best)}" if at_best >= 0.01 else ""
        return f"more time would tighten the bound on {counted(unsolved, 'unsolved storms')}{floor}"
    if not gap.exact:
        return f"more time, spent on more storms, would bring that toward {percent(gap.value)}"
    if certificate.gap_to == "optimum" or gap.value <= 0:
        return "more time would change nothing"
    if bound.method == "penalised":
        return "every storm is solved, so more time would tighten this bound little"
    return "every storm is solved, so more time would not tighten this bound"


def unsampled_label(bound: BoundSummary) -> str:
    """What to call a bound that has no sampling error. Unsolved storms make it one-sided."""
    return "exact" if bound.solved == bound.bounded else "at least"


def unsampled_gap_label(certificate: Certificate) -> str:
    is_exact = certificate.gap_to == "optimum" or unsampled_label(certificate.bounds[-1]) == "exact"
    return "exact" if is_exact else "at most"


def describe_bound(certificate: Certificate, bound: BoundSummary) -> tuple[str, str]:
    """What it is, and how many of its storms were solved."""
    who = "crews that are" if len(certificate.evaluation.crews or ()) > 1 else "a crew that is"
    meaning = f"Hindsight bound: the cost for {who} told every fault. No policy beats it."
    if bound.method == "penalised":
        meaning = (
            "Penalised bound: the same, with a charge for using that knowledge. No policy beats it either."
        )
    kind = "possible" if bound.figure.exact else "sampled"
    rest = "" if bound.solved == bound.bounded else "; the rest gave a lower bound"
    return meaning, f"{bound.solved:,} of {bound.bounded:,} {kind} storms solved to optimality{rest}."


def _print_costs(certificate: Certificate) -> None:
    optimum, gap_is = certificate.optimum, unsampled_gap_label(certificate)
    rows = [
        [
            f"{bound.method} bound",
            amount(bound.figure.value),
            interval(bound.figure, unsampled_label(bound)),
            "",
            "",
        ]
        for bound in certificate.bounds
    ]
    if optimum is not None:
        rows.append(["optimum", amount(optimum), "exact", "", ""])
    for policy in sorted(certificate.policies, key=lambda policy: policy.cost.value):
        gap = policy.gap_percent
        shown = ["unbounded", ""] if gap is None else [percent(gap.value), percent_interval(gap, gap_is)]
        rows.append([policy.name, amount(policy.cost.value), interval(policy.cost), *shown])
    gap_to = "gap to optimum" if certificate.gap_to == "optimum" else "gap to bound"
    print_table(["", "cost", "95% interval", gap_to, "95% interval"], rows, right=(1, 3))
    say()
    for bound in certificate.bounds:
        meaning, solved = describe_bound(certificate, bound)
        say(meaning)
        say(f"  {solved}")
    if optimum is not None:
        say("Optimum: the cost of the best policy, which finds the faults as it goes.")
    if certificate.gap_to != "optimum":
        which = "the higher bound" if certificate.penalised else "the bound"
        say(f"The optimum lies between {which} and the best policy, so true gaps are at most these.")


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
