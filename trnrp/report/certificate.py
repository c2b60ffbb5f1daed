"""A certificate in the terminal."""

from trnrp.certification.certificate import Certificate, Witness
from trnrp.certification.offline_audit import AUDIT_FAULTS
from trnrp.report.evaluation import print_heading
from trnrp.report.numbers import amount, interval, percent, percent_interval
from trnrp.report.terminal import print_table, say


def print_certificate(certificate: Certificate) -> None:
    print_heading(certificate.instance)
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


def unsampled_labels(certificate: Certificate) -> tuple[str, str]:
    """What to call the bound and a gap that have no sampling error. Unsolved storms make them one-sided."""
    if certificate.scenarios_solved == certificate.scenarios_bounded:
        return "exact", "exact"
    return "at least", "at most" if certificate.optimum is None else "exact"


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
    gap_to = "gap to bound" if optimum is None else "gap to optimum"
    print_table(["", "cost", "95% interval", gap_to, "95% interval"], rows, right=(1, 3))
    say()
    say("Hindsight bound: the cost for a crew that is told every fault. No policy beats it.")
    solved, bounded = certificate.scenarios_solved, certificate.scenarios_bounded
    kind = "possible" if bound.exact else "sampled"
    rest = "" if solved == bounded else "; the rest gave a lower bound"
    say(f"  {solved:,} of {bounded:,} {kind} storms solved to optimality{rest}.")
    if optimum is not None:
        say("Optimum: the cost of the best policy, which finds the faults as it goes.")
    else:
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
