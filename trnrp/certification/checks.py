"""The checks that bound ≤ optimum ≤ every policy. Sampling error cannot make one fail."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from trnrp.certification.certificate import Check, Verdict
from trnrp.certification.hindsight import Hindsight
from trnrp.heuristics.baselines import Greedy
from trnrp.model.forest import remaining_forest
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.runtime.arrays import Floats
from trnrp.study.figures import sure_margin

_ROUNDING = 1 + 1e-9


def check_bound_by_storm(hindsight: Hindsight, costs: Mapping[str, Floats]) -> Iterator[Check]:
    claim = "in every storm, the bound is at most each policy's cost"
    for name, own in costs.items():
        storm = int(np.argmax(hindsight.sampled - own * _ROUNDING))
        bound, cost = hindsight.sampled[storm], own[storm]
        yield _at_most(
            claim, bound, cost, f"in storm {storm + 1} the bound is {bound:.9g}; {name} costs {cost:.9g}"
        )


def check_optimum(
    start: State,
    optimum: float,
    hindsight: Hindsight,
    costs: Mapping[str, Floats],
    exact: Mapping[str, float],
) -> Iterator[Check]:
    bound = hindsight.figure.value
    if not hindsight.figure.exact:
        # No scenario's optimum exceeds the cost of a route that repairs every node.
        bound -= sure_margin(
            hindsight.sampled, simulate(Greedy(), start, frozenset(start.stops.tolist())).cost
        )
    detail = f"the bound is {hindsight.figure.value:.9g} and the optimum {optimum:.9g}"
    yield _at_most("the bound is at most the optimum", bound, optimum, detail)

    forest = remaining_forest(start)
    longest_storm = float((forest.travel_matrix()[:, :-1].max(axis=0) + forest.repair_time).sum())
    for name, own in costs.items():
        cost = exact.get(name, float(own.mean()))
        margin = 0.0 if name in exact else sure_margin(own, longest_storm * start.weight_dark)
        detail = f"the optimum is {optimum:.9g}; {name} costs {cost:.9g}"
        yield _at_most("the optimum is at most each policy's cost", optimum, cost + margin, detail)


def check_gaps(verdicts: Iterable[Verdict], max_gap: float) -> Iterator[Check]:
    """Judges the upper end of each interval, and passes only what has been shown."""
    for verdict in verdicts:
        upper = np.inf if verdict.gap_percent is None else verdict.gap_percent.upper
        detail = f"the gap of {verdict.name} may be as much as {upper:.4g}%"
        yield _at_most(f"every gap is at most {max_gap:g}%", upper, max_gap, detail)


def merged(checks: Iterable[Check]) -> tuple[Check, ...]:
    """One check for each claim, which passes only if all its cases did."""
    failures: dict[str, list[str]] = {}
    for check in checks:
        failures.setdefault(check.claim, []).extend([] if check.passed else [check.detail])
    return tuple(Check(claim, not details, "; ".join(details)) for claim, details in failures.items())


def _at_most(claim: str, value: float, limit: float, detail: str) -> Check:
    passed = bool(value <= limit * _ROUNDING)
    return Check(claim, passed, "" if passed else detail)
