"""The checks that bound ≤ optimum ≤ every policy. Sampling error cannot make one fail."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from trnrp.certification.certificate import CertifiedPolicy, Check
from trnrp.certification.hindsight import HindsightBound
from trnrp.fleet.rules import FleetGreedy
from trnrp.heuristics.baselines import Greedy
from trnrp.model.fleet_forest import remaining_fleet_forest
from trnrp.model.fleet_state import FleetState
from trnrp.model.forest import remaining_forest
from trnrp.runtime.arrays import Floats
from trnrp.study.figures import bernstein_margin
from trnrp.study.runs import Player, Start, outage_of, play

_ROUNDING = 1 + 1e-9


def check_bound_by_storm(hindsight: HindsightBound, costs: Mapping[str, Floats]) -> Iterator[Check]:
    claim = "in every storm, the bound is at most each policy's cost"
    for name, own in costs.items():
        excesses = hindsight.excesses(name, own)
        sizes = own[: len(excesses)] + (np.abs(hindsight.sampled).max() if hindsight.penalties else 0.0)
        storm = int(np.argmin(room := excesses + (_ROUNDING - 1) * sizes))
        bound, kind = hindsight.sampled[storm], "penalised " if hindsight.penalties else ""
        detail = (
            f"in storm {storm + 1} the {kind}bound is {bound:.9g}; {name} costs {bound + excesses[storm]:.9g}"
        )
        yield _at_most(claim, -room[storm], 0.0, detail)


def check_optimum(
    start: Start,
    optimum: float,
    hindsight: HindsightBound,
    costs: Mapping[str, Floats],
    exact: Mapping[str, float],
) -> Iterator[Check]:
    margin = 0.0 if hindsight.figure.exact else bernstein_margin(hindsight.sampled, largest_bound(start))
    yield check_bound_below(hindsight.figure.value, optimum, margin)
    for name, own in costs.items():
        cost = exact.get(name, float(own.mean()))
        margin = 0.0 if name in exact else bernstein_margin(own, largest_cost(start))
        detail = f"the optimum is {optimum:.9g}; {name} costs {cost:.9g}"
        yield _at_most("the optimum is at most each policy's cost", optimum, cost + margin, detail)


def check_bound_below(bound: float, optimum: float, margin: float = 0.0) -> Check:
    detail = f"the bound is {bound:.9g} and the optimum {optimum:.9g}"
    return _at_most("the bound is at most the optimum", bound - margin, optimum, detail)


def largest_bound(start: Start) -> float:
    """No scenario's optimum exceeds the cost of routes that repair every node."""
    player = Player(FleetGreedy() if isinstance(start, FleetState) else Greedy(), start)
    return play(player, [(0, frozenset(outage_of(start).stops.tolist()))], 0)[0].cost


def largest_cost(start: Start) -> float:
    """Of any policy in any storm: once all are ready some crew is always busy, and no node has two stops."""
    if isinstance(start, FleetState):
        fleet = remaining_fleet_forest(start)
        forest, travel, all_ready = fleet.forest, fleet.travel_matrix(), float(fleet.time_left.max())
    else:
        forest = remaining_forest(start)
        travel, all_ready = forest.travel_matrix()[:, :-1], 0.0
    longest_storm = all_ready + float((travel.max(axis=0) + forest.repair_time).sum())
    return longest_storm * outage_of(start).weight_dark


def check_gaps(
    policies: Iterable[CertifiedPolicy], left_out: Iterable[str], max_gap: float
) -> Iterator[Check]:
    """Judges the upper end of each interval, and passes only what has been shown."""
    claim = f"every gap is at most {max_gap:g}%"
    for policy in policies:
        upper = np.inf if policy.gap_percent is None else policy.gap_percent.upper
        yield _at_most(claim, upper, max_gap, f"the gap of {policy.name} may be as much as {upper:.4g}%")
    for name in left_out:
        yield Check(claim, False, f"the time limit left {name} unjudged")


def merged(checks: Iterable[Check]) -> tuple[Check, ...]:
    """One check for each claim, which passes only if all its cases did."""
    failures: dict[str, list[str]] = {}
    for check in checks:
        failures.setdefault(check.claim, []).extend([] if check.passed else [check.detail])
    return tuple(Check(claim, not details, "; ".join(details)) for claim, details in failures.items())


def _at_most(claim: str, value: float, limit: float, detail: str) -> Check:
    passed = bool(value <= limit * _ROUNDING)
    return Check(claim, passed, "" if passed else detail)
