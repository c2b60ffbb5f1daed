"""A policy's cost and gap, from the best evidence there is.

A mistake too rare to show in the sample is allowed for, as one that costs as much as storms differ.
`margin` is the further allowance for rare faults.
"""

from trnrp.certification.certificate import Verdict
from trnrp.certification.hindsight import Hindsight
from trnrp.runtime.arrays import Floats
from trnrp.study.figures import Figure, excess_figure, mean_figure

_ROUNDING = 1e-11


def against_optimum(
    name: str, optimum: float, costs: Floats, exact: float | None, regrets: Floats | None, margin: float
) -> Verdict:
    """Without an exact cost, the optimum plus the mean regret is far tighter than the mean cost."""
    if exact is not None:
        return Verdict(name, Figure(exact), _exact_gap(exact, optimum), "optimum")
    assert regrets is not None
    excess = excess_figure(regrets, unseen=float(costs.std())).widened(margin)
    return Verdict(name, excess.scaled(1, optimum), _as_percent(excess, optimum), "optimum")


def against_bound(
    name: str, hindsight: Hindsight, costs: Floats, exact: float | None, margin: float
) -> Verdict:
    cost = mean_figure(costs).widened(margin) if exact is None else Figure(exact)
    if cost.exact and hindsight.figure.exact:
        return Verdict(name, cost, _exact_gap(cost.value, hindsight.figure.value), "hindsight_bound")
    bounds, scale = hindsight.sampled, float(hindsight.sampled.mean())
    excesses = (costs - bounds).clip(min=0)
    # The delta method: the gap is a ratio of means, and its denominator is sampled too.
    noise = excesses - bounds * (excesses.mean() / scale if scale else 0.0)
    excess = excess_figure(excesses, float(costs.std()), noise).widened(margin)
    return Verdict(name, cost, _as_percent(excess, scale), "hindsight_bound")


def _exact_gap(cost: float, reference: float) -> Figure | None:
    excess = cost - reference
    return _as_percent(Figure(0.0 if abs(excess) <= _ROUNDING * reference else excess), reference)


def _as_percent(excess: Figure, reference: float) -> Figure | None:
    if reference == 0:
        return excess if excess.upper == 0 else None
    return excess.scaled(100 / reference)
