"""A policy's cost and gap, from the best evidence there is.

A mistake too rare to show in the sample is allowed for, as one that costs as much as storms differ.
`margin` is the further allowance for rare faults.
"""

from trnrp.certification.certificate import CertifiedPolicy
from trnrp.certification.exact_costs import ExactCosts
from trnrp.certification.hindsight import HindsightBound
from trnrp.certification.optimum import Optimum
from trnrp.runtime.arrays import Floats
from trnrp.study.figures import Figure, excess_figure, mean_figure
from trnrp.study.sample import PlayedSample

_ROUNDING = 1e-11


def best_against(bound: HindsightBound, played: PlayedSample, exact: ExactCosts) -> CertifiedPolicy:
    name = min(played.runs, key=lambda name: exact.costs.get(name, played.values(name).mean()))
    return judge(name, played, exact.costs.get(name), None, bound)


def is_tighter(
    penalised: HindsightBound, plain: HindsightBound, played: PlayedSample, exact: ExactCosts
) -> bool:
    """It must be higher, and prove more of the best policy although it may rest on fewer storms."""
    new, old = (best_against(bound, played, exact).gap_percent for bound in (penalised, plain))
    higher = penalised.figure.value > plain.figure.value
    return higher and new is not None and (old is None or new.upper < old.upper)


def judge(
    name: str, played: PlayedSample, exact: float | None, optimum: Optimum | None, hindsight: HindsightBound
) -> CertifiedPolicy:
    costs, margin = played.values(name), played.rare_margin(name)
    if optimum is None:
        return against_bound(name, hindsight, costs, exact, margin)
    return against_optimum(name, optimum.cost, costs, exact, optimum.regrets.get(name), margin)


def against_optimum(
    name: str, optimum: float, costs: Floats, exact: float | None, regrets: Floats | None, margin: float
) -> CertifiedPolicy:
    """Without an exact cost, the optimum plus the mean regret is far tighter than the mean cost."""
    if exact is not None:
        return CertifiedPolicy(name, Figure(exact), _exact_gap(exact, optimum), "optimum")
    if regrets is None:  # the time ran out before they were found
        cost = mean_figure(costs).widened(margin)
        excess = Figure(max(0.0, cost.value - optimum), _above(cost, optimum))
        return CertifiedPolicy(name, cost, _as_percent(excess, optimum), "optimum")
    excess = excess_figure(regrets, unseen=float(costs.std())).widened(margin)
    return CertifiedPolicy(name, excess.scaled(1, optimum), _as_percent(excess, optimum), "optimum")


def against_bound(
    name: str, hindsight: HindsightBound, costs: Floats, exact: float | None, margin: float
) -> CertifiedPolicy:
    cost = mean_figure(costs).widened(margin) if exact is None else Figure(exact)
    if cost.exact and hindsight.figure.exact:
        return CertifiedPolicy(name, cost, _exact_gap(cost.value, hindsight.figure.value), "hindsight_bound")
    bounds, excesses = hindsight.sampled, hindsight.excesses(name, costs).clip(min=0)
    scale = hindsight.figure.value if hindsight.penalties else float(bounds.mean())
    margin = max(margin, hindsight.rare_margins.get(name, 0.0))
    # The delta method: the gap is a ratio of means, and its denominator is sampled too.
    noise = excesses - bounds * (excesses.mean() / scale if scale else 0.0)
    excess = excess_figure(excesses, float(costs.std()), noise).widened(margin)
    return CertifiedPolicy(name, cost, _as_percent(excess, scale), "hindsight_bound")


def _above(cost: Figure, optimum: float) -> tuple[float, float] | None:
    return cost.ci95 and (max(0.0, cost.ci95[0] - optimum), max(0.0, cost.ci95[1] - optimum))


def _exact_gap(cost: float, reference: float) -> Figure | None:
    excess = cost - reference
    return _as_percent(Figure(0.0 if abs(excess) <= _ROUNDING * reference else excess), reference)


def _as_percent(excess: Figure, reference: float) -> Figure | None:
    if reference == 0:
        return excess if excess.upper == 0 else None
    return excess.scaled(100 / reference)
