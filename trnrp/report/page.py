"""The report pages of `evaluate` and `certify`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from trnrp.certification.certificate import Certificate
from trnrp.model.state import State
from trnrp.report import crew_counts
from trnrp.report.certificate import (
    audit_rows,
    conclusion,
    describe_bound,
    unsampled_gap_label,
    unsampled_label,
)
from trnrp.report.curves import evaluation_curves
from trnrp.report.document import Article, Cell, CrewCharts, HtmlTable, ReplayedStorm, write_page
from trnrp.report.evaluation import PRIORITIES_NOTE
from trnrp.report.fleet_replay import fleet_track
from trnrp.report.numbers import amount, interval, percent, percent_interval
from trnrp.report.replay import Track, run_frames
from trnrp.report.wording import counted, outage_facts, with_unit
from trnrp.runtime.files import PathLike
from trnrp.study.crew_counts import CrewComparison
from trnrp.study.figures import Figure
from trnrp.study.results import Evaluation, Performance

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


def write_crew_comparison_report(comparison: CrewComparison, path: PathLike) -> None:
    first, by_policy = comparison.first, comparison.by_policy()
    units = first.instance.units
    measures = {
        with_unit("Cost", units.cost): "cost",
        with_unit("SAIDI", units.time): "saidi",
        with_unit("Time to restore 90%", units.time): "time_to_90_percent",
    }
    charts = {
        heading: {
            name: {count: getattr(policy, key) for count, policy in by_count.items()}
            for name, by_count in by_policy.items()
        }
        for heading, key in measures.items()
    }
    rows: list[list[Cell]] = [
        [name, f"{count:,}", *(_figure(getattr(policy, key)) for key in measures.values())]
        for name, by_count in by_policy.items()
        for count, policy in by_count.items()
    ]
    # The curves and the replay set the numbers of crews side by side, each under its best policy.
    best = {
        f"{counted(count, 'crews')}, {evaluation.best.name}": (evaluation, evaluation.best)
        for count, evaluation in comparison.evaluations.items()
    }
    renamed = tuple(replace(policy, name=name) for name, (_, policy) in best.items())
    bands = " Bands are 95% intervals." * (len(first.scenarios) > 1)
    article = Article(
        instance=first.instance,
        facts=outage_facts(State.start(first.instance)),
        verdict=[crew_counts.conclusion(comparison), *_caveats(first)],
        by_crews=CrewCharts(charts, f"All crews start at the depot, and meet the same storms.{bands}"),
        curves=evaluation_curves(replace(first, policies=renamed)),
        curves_caption=f"The mean over {counted(len(first.scenarios), 'storms')}.",
        storms=_storms(dict(reversed(best.items()))),
        replay_caption="The same faults for each number of crews. A map shows only what was known by then.",
        appendix=[HtmlTable("Figures", ["Policy", "Crews", *measures], rows, _basis(first))],
    )
    write_page("Crews needed", [article], path)


def _article(evaluation: Evaluation, ranked: Sequence[Performance], verdict: Sequence[str]) -> Article:
    """What the two pages share: the reliability indices, the curves and the replay."""
    units, count = evaluation.instance.units, len(evaluation.scenarios)
    indices = HtmlTable(
        "Reliability",
        ["Policy", *(with_unit(name, units.time) for name in ("SAIDI", "CAIDI", "Time to restore 90%"))],
        [[p.name, *map(_figure, (p.saidi, p.caidi, p.time_to_90_percent))] for p in ranked],
        f"SAIDI is the time without power over all {units.weight}, and CAIDI that over those that were dark. "
        + _basis(evaluation),
    )
    fleet = "" if evaluation.crews is None else f", {counted(len(evaluation.crews), 'crews')}"
    knew = "its crew knew by that stop" if evaluation.crews is None else "its crews knew by then"
    return Article(
        instance=evaluation.instance,
        facts=outage_facts(State.start(evaluation.instance)) + fleet,
        verdict=verdict,
        tables=[indices],
        curves=evaluation_curves(replace(evaluation, policies=tuple(ranked))),
        curves_caption=f"The mean over {counted(count, 'storms')}.",
        storms=_storms({policy.name: (evaluation, policy) for policy in ranked}),
        replay_caption=f"The same faults under each policy. A map shows only what {knew}.",
    )


def _storms(players: Mapping[str, tuple[Evaluation, Performance]]) -> list[ReplayedStorm]:
    """Storms are light or heavy by their cost to the first player."""
    evaluation, first = next(iter(players.values()))
    runs = first.runs
    by_cost = sorted(range(len(runs)), key=lambda number: runs[number].cost)
    chosen: dict[int, str] = {}
    for name, share in _STORMS.items() if runs else ():
        chosen.setdefault(by_cost[int(share * len(runs))], name)
    storms: list[ReplayedStorm] = []
    frames = 0
    for number, name in chosen.items():
        frames += sum(len(policy.runs[number].route) for _, policy in players.values())
        if storms and frames > _MOST_FRAMES:
            break
        faults = evaluation.scenarios[number]
        tracks = {player: _track(*played, number) for player, played in players.items()}
        storms.append(ReplayedStorm(f"{name}: {counted(len(faults), 'faults')}", faults, tracks))
    return storms


def _track(evaluation: Evaluation, policy: Performance, storm: int) -> Track:
    if evaluation.crews is None:
        return Track(run_frames(evaluation.run(policy, storm)))
    return fleet_track(evaluation.fleet_run(policy, storm))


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
    return [*lines, *_caveats(evaluation)]


def _caveats(evaluation: Evaluation) -> list[str]:
    lines = list(evaluation.notes)
    if evaluation.stopped_early:
        lines.append("The time limit left the other storms unplayed.")
    if not evaluation.scenarios:
        lines.append("An exact evaluation plays no storms, so there are no curves and no replay.")
    return lines


def _certificate_article(certificate: Certificate) -> Article:
    evaluation, optimum, gap_is = (
        certificate.evaluation,
        certificate.optimum,
        unsampled_gap_label(certificate),
    )
    verdicts = sorted(certificate.policies, key=lambda policy: policy.cost.value)
    by_name = {policy.name: policy for policy in evaluation.policies}
    rows: list[list[Cell]] = []
    for bound in certificate.bounds:
        shown = amount(bound.figure.value), interval(bound.figure, unsampled_label(bound))
        rows.append([f"{bound.method.capitalize()} bound", shown, "–"])
    rows += [] if optimum is None else [["Optimum", _figure(Figure(optimum)), "–"]]
    rows += [[policy.name, _figure(policy.cost), _gap(policy.gap_percent, gap_is)] for policy in verdicts]
    sentences = [each for bound in certificate.bounds for each in describe_bound(certificate, bound)]
    costs = HtmlTable(
        "Cost",
        [
            "",
            with_unit("Expected cost", certificate.instance.units.cost),
            f"Gap to the {'optimum' if certificate.gap_to == 'optimum' else 'bound'}",
        ],
        rows,
        " ".join([*sentences, "Small print gives 95% intervals."]),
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
    lines = [conclusion(certificate)]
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
    basis = {0: "Every figure is exact.", 1: "These are the figures of one storm, not expectations."}.get(
        count, f"Every policy played the same {count:,} storms. Small print gives 95% intervals."
    )
    return f"{basis} {PRIORITIES_NOTE}" if evaluation.instance.has_priorities else basis


def _figure(figure: Figure) -> Cell:
    return amount(figure.value), interval(figure)


def _gap(gap: Figure | None, unsampled: str = "exact") -> Cell:
    return "unbounded" if gap is None else (percent(gap.value), percent_interval(gap, unsampled))


def _listed(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
