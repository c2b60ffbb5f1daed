"""The report pages of `evaluate` and `certify`."""

from collections.abc import Sequence
from dataclasses import replace

from trnrp.certification.certificate import Certificate
from trnrp.model.state import State
from trnrp.report.certificate import audit_rows, unsampled_labels
from trnrp.report.curves import evaluation_curves
from trnrp.report.document import Article, Cell, HtmlTable, ReplayedStorm, write_page
from trnrp.report.numbers import amount, interval, percent, percent_interval
from trnrp.report.replay import Track, run_frames
from trnrp.report.wording import counted, outage_facts, with_unit
from trnrp.runtime.files import PathLike
from trnrp.study.evaluate import Evaluation, Performance
from trnrp.study.figures import Figure

_MOST_FRAMES = 10_000  # past this, only the typical storm is replayed
_STORMS = {"A typical storm": 0.5, "A light storm": 0.1, "A heavy storm": 0.9}


def write_evaluation_report(evaluation: Evaluation, path: PathLike) -> None:
    ranked = sorted(evaluation.policies, key=lambda policy: policy.cost.value)
    best, units = ranked[0], evaluation.instance.units
    costs = HtmlTable(
        "Cost",
        ["Policy", with_unit("Cost", units.cost), f"Gap to {best.name}"],
        [[p.name, _figure(p.cost), "–" if p is best else _gap(p.gap_percent)] for p in ranked],
        f"Cost is the time without power, summed over {units.weight}. {_basis(evaluation)}",
    )
    article = _article(evaluation, ranked, _evaluation_verdict(evaluation, ranked))
    write_page("Policy evaluation", [replace(article, tables=[costs, *article.tables])], path)


def write_certificate_report(certificates: Sequence[Certificate], path: PathLike) -> None:
    write_page("Certificate", [_certificate_article(certificate) for certificate in certificates], path)


def _article(evaluation: Evaluation, ranked: Sequence[Performance], verdict: Sequence[str]) -> Article:
    """What the two pages share: the reliability indices, the curves and the replay."""
    units, count = evaluation.instance.units, len(evaluation.scenarios)
    indices = HtmlTable(
        "Reliability",
        ["Policy", *(with_unit(name, units.time) for name in ("SAIDI", "CAIDI", "Time to restore 90%"))],
        [[p.name, *map(_figure, (p.saidi, p.caidi, p.time_to_90_percent))] for p in ranked],
        f"SAIDI is the cost over all {units.weight}, and CAIDI the cost over those that were dark. "
        + _basis(evaluation),
    )
    return Article(
        instance=evaluation.instance,
        facts=outage_facts(State.start(evaluation.instance)),
        verdict=verdict,
        tables=[indices],
        curves=evaluation_curves(replace(evaluation, policies=tuple(ranked))),
        curves_caption=f"The mean over {counted(count, 'storms')}.",
        storms=_storms(evaluation, ranked),
        replay_caption="The same faults under each policy. A map shows only what its crew knew by that stop.",
    )


def _storms(evaluation: Evaluation, ranked: Sequence[Performance]) -> list[ReplayedStorm]:
    """Storms are light or heavy by their cost under the best policy."""
    trips = ranked[0].trips
    by_cost = sorted(range(len(trips)), key=lambda number: trips[number].cost)
    chosen: dict[int, str] = {}
    for name, share in _STORMS.items() if trips else ():
        chosen.setdefault(by_cost[int(share * len(trips))], name)
    storms: list[ReplayedStorm] = []
    frames = 0
    for number, name in chosen.items():
        frames += sum(len(policy.trips[number].route) for policy in ranked)
        if storms and frames > _MOST_FRAMES:
            break
        faults = evaluation.scenarios[number]
        tracks = {policy.name: Track(run_frames(evaluation.run(policy, number))) for policy in ranked}
        storms.append(ReplayedStorm(f"{name}: {counted(len(faults), 'faults')}", faults, tracks))
    return storms


def _evaluation_verdict(evaluation: Evaluation, ranked: Sequence[Performance]) -> list[str]:
    best, *others = ranked
    unit, count = evaluation.instance.units.cost, len(evaluation.scenarios)
    cost = amount(best.cost.value) + (f" {unit}" if unit else "")
    where = {0: "in expectation", 1: "in this storm"}.get(count, f"on average over {count:,} storms")
    lines = [f"{best.name} {'costs least:' if others else 'costs'} {cost} {where}."]
    gaps = [(policy.name, policy.gap_percent) for policy in others if policy.gap_percent is not None]
    unclear = [name for name, gap in gaps if (gap.ci95 or (gap.value,))[0] <= 0]
    if clear := [f"{percent(gap.value)} more under {name}" for name, gap in gaps if name not in unclear]:
        lines.append(f"The cost is {_listed(clear)}.")
    if unclear:
        lines.append(f"These figures do not tell it apart from {_listed(unclear)}.")
    if evaluation.stopped_early:
        lines.append("The time limit left the other storms unplayed.")
    if not count:
        lines.append("An exact evaluation plays no storms, so there are no curves and no replay.")
    return lines


def _certificate_article(certificate: Certificate) -> Article:
    evaluation, optimum, bound = certificate.evaluation, certificate.optimum, certificate.hindsight_bound
    verdicts = sorted(certificate.policies, key=lambda policy: policy.cost.value)
    by_name = {policy.name: policy for policy in evaluation.policies}
    bound_is, gap_is = unsampled_labels(certificate)
    rows: list[list[Cell]] = [["Hindsight bound", (amount(bound.value), interval(bound, bound_is)), "–"]]
    rows += [] if optimum is None else [["Optimum", _figure(Figure(optimum)), "–"]]
    rows += [[policy.name, _figure(policy.cost), _gap(policy.gap_percent, gap_is)] for policy in verdicts]
    costs = HtmlTable(
        "Cost",
        [
            "",
            with_unit("Expected cost", certificate.instance.units.cost),
            f"Gap to the {'bound' if optimum is None else 'optimum'}",
        ],
        rows,
        "The hindsight bound is the cost for a crew that is told every fault, which no policy beats; "
        f"{certificate.scenarios_solved:,} of its {certificate.scenarios_bounded:,} storms were solved to "
        "optimality. Small print gives 95% intervals.",
    )
    pruning = HtmlTable(
        "Pruning rules",
        ["Rule", "Setting", "Removes", "Loses"],
        audit_rows(certificate),
        "Online losses are exact. Offline rules are tried on sampled storms.",
    )
    checks = HtmlTable(
        "Checks",
        ["Claim", "Result"],
        [[check.claim, "passed" if check.passed else "FAILED"] for check in certificate.checks],
    )
    article = _article(evaluation, [by_name[p.name] for p in verdicts], _certificate_verdict(certificate))
    return replace(
        article, alarm=not certificate.passed, tables=[costs, *article.tables], appendix=[pruning, checks]
    )


def _certificate_verdict(certificate: Certificate) -> list[str]:
    best = min(certificate.policies, key=lambda policy: policy.cost.value)
    gap, name = best.gap_percent, best.name
    if gap is None:
        lines = [f"{name} costs least, but its gap has no finite value: the reference costs nothing."]
    elif certificate.optimum is None:
        confidence = "" if gap.exact else ", with 95% confidence"
        lines = [
            f"{name} is at most {percent(gap.upper)} above the optimum{confidence}.",
            "The optimum was not solved, so that is its gap to a lower bound. The true gap may be smaller.",
        ]
    elif not gap.exact:
        lines = [
            f"{name} is about {percent(gap.value)} above the optimum (95% interval {percent_interval(gap)})."
        ]
    elif gap.value < 1e-9:
        lines = [f"{name} is optimal."]
    else:
        lines = [
            f"{name} is {'less than 0.01%' if gap.value < 0.01 else percent(gap.value)} above the optimum."
        ]
    failed = [f"{check.claim}: {check.detail}" for check in certificate.checks if not check.passed]
    if failed:
        return [
            f"Not certified: {counted(len(failed), 'checks')} failed.",
            *failed,
            *lines,
            *certificate.notes,
        ]
    return [*lines, "Every check passed.", *certificate.notes]


def _basis(evaluation: Evaluation) -> str:
    count = len(evaluation.scenarios)
    if count < 2:
        return "These are the figures of one storm, not expectations." if count else "Every figure is exact."
    return f"Every policy played the same {count:,} storms. Small print gives 95% intervals."


def _figure(figure: Figure) -> Cell:
    return amount(figure.value), interval(figure)


def _gap(gap: Figure | None, unsampled: str = "exact") -> Cell:
    return "unbounded" if gap is None else (percent(gap.value), percent_interval(gap, unsampled))


def _listed(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
