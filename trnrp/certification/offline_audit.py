"""The paper's propositions, and the two exact offline solvers, tried on sampled scenarios."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trnrp.certification.certificate import Check, RuleAudit
from trnrp.exact.policy import optimal_order
from trnrp.model.crew import Crew
from trnrp.model.forest import Forest, fault_forest
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.offline.propositions import (
    Rule,
    each_passes_proposition_2,
    optimum_under_rule,
    passes_proposition_2,
    passes_rule,
    proposition_1,
    share_removed,
)
from trnrp.offline.routes import route_cost
from trnrp.runtime.arrays import Ints
from trnrp.runtime.limits import Deadline
from trnrp.study.figures import Figure, mean_figure

AUDIT_SCENARIOS, AUDIT_FAULTS = 12, 12
MIP_SCENARIOS, MIP_FAULTS = 2, 8
FLEET_MIP_FAULTS, FLEET_MIP_CREWS = 6, 3
_ORDERS_SAMPLED = 60
_MIP_TOLERANCE = 1e-6  # HiGHS's own


class PropositionAudit(NamedTuple):
    checks: list[Check]
    audits: list[RuleAudit]


def heaviest_faults(start: State, scenario: Scenario, most: int) -> Forest:
    """The scenario's forest, cut down to the faults with the most customers downstream."""
    kept = _heaviest(start.instance, scenario, most)
    return fault_forest(State(start.instance, start.location, start.known_faults & kept, start.visited), kept)


def _heaviest(instance: Instance, scenario: Scenario, most: int) -> Scenario:
    ranked = sorted(scenario, key=lambda f: (-instance.weight_downstream[f], instance.tree.first[f]))
    return frozenset(ranked[:most])


def check_mip(start: State, scenario: Scenario, rule: Rule | None, time_limit: float | None) -> Check | None:
    """The MIP against the DP, with or without a rule imposed. None when the time ran out first."""
    from trnrp.offline.mip import solve_mip

    if time_limit == 0:
        return None
    forest = heaviest_faults(start, scenario, MIP_FAULTS)
    by_dp = route_cost(forest, optimal_order(forest))
    by_mip = solve_mip(forest, rule=rule, time_limit=time_limit)  # no warm start, which could hide a fault
    if by_mip.timed_out and by_mip.lower_bound <= by_dp * (1 + _MIP_TOLERANCE):
        return None
    agree = all(
        math.isclose(by_dp, figure, rel_tol=_MIP_TOLERANCE) for figure in (by_mip.cost, by_mip.lower_bound)
    )
    claim = "the MIP and the DP agree" if rule is None else "Proposition 1 leaves the MIP's optimum unchanged"
    detail = (
        f"the DP gives {by_dp:.9g}; the MIP gives {by_mip.cost:.9g}, with the bound {by_mip.lower_bound:.9g}"
    )
    return Check(claim, agree, "" if agree else detail)


def check_fleet_mip(
    instance: Instance, crews: Sequence[Crew], scenario: Scenario, time_limit: float | None
) -> Check | None:
    """The MIP against the search that gives a fleet's bounds. None when the time ran out first."""
    from trnrp.fleet.offline.solver import solve_fleet_offline

    deadline, kept = Deadline(time_limit), _heaviest(instance, scenario, FLEET_MIP_FAULTS)
    if not instance.first_faults <= kept:
        instance = instance.with_outage(instance.ids[fault] for fault in kept)
    solve = functools.partial(solve_fleet_offline, instance, crews[:FLEET_MIP_CREWS], kept)
    search = solve(time_limit=deadline.share(0.5), work=1.0)
    mip = solve(solver="mip", time_limit=deadline.share())
    agree = max(search.lower_bound, mip.lower_bound) <= min(search.cost, mip.cost) * (1 + _MIP_TOLERANCE)
    if agree and (search.timed_out or mip.timed_out):
        return None
    detail = (
        f"the search gives {search.cost:.9g}, with the bound {search.lower_bound:.9g}; "
        f"the MIP gives {mip.cost:.9g}, with the bound {mip.lower_bound:.9g}"
    )
    return Check("the MIP and the search agree", agree, "" if agree else detail)


def audit_propositions(
    start: State, scenarios: Sequence[Scenario], rule: Rule = proposition_1, time_limit: float | None = None
) -> PropositionAudit:
    """Solve with and without `rule`, and hold each optimal route to Proposition 2."""
    deadline = Deadline(time_limit)
    optimum = restricted = 0.0
    beaten = {2: 0, 3: 0}
    shares: dict[int, list[float]] = {1: [], 2: [], 3: []}
    for number, scenario in enumerate(scenarios[:AUDIT_SCENARIOS]):
        if number >= 2 and deadline.passed:
            break
        forest = heaviest_faults(start, scenario, AUDIT_FAULTS)
        order = optimal_order(forest)
        optimum += route_cost(forest, order)
        restricted += optimum_under_rule(forest, rule).cost
        sampled = functools.partial(share_removed, forest.size, samples=_ORDERS_SAMPLED, seed=number)
        shares[1].append(100 * sampled(functools.partial(_each_passes_rule, forest, rule)).value)
        for k in beaten:
            beaten[k] += not passes_proposition_2(forest, order, k)
            shares[k].append(100 * sampled(functools.partial(each_passes_proposition_2, forest, k=k)).value)

    unchanged = math.isclose(optimum, restricted, rel_tol=1e-9)
    loss = 0.0 if unchanged else 100 * (restricted - optimum) / optimum if optimum else math.inf
    detail = "" if unchanged else f"it raises the summed optima from {optimum:.9g} to {restricted:.9g}"
    checks = [Check("Proposition 1 leaves the offline optimum unchanged", unchanged, detail)]
    audits = [RuleAudit("proposition-1", "offline", loss if loss < math.inf else None, _share(shares[1]))]
    for k, count in beaten.items():
        detail = f"a {k}-opt neighbour beats {count} of them" if count else ""
        checks.append(Check("optimal routes pass Proposition 2", count == 0, detail))
        audits.append(RuleAudit(f"proposition-2-k{k}", "offline", None if count else 0.0, _share(shares[k])))
    return PropositionAudit(checks, audits)


def _each_passes_rule(forest: Forest, rule: Rule, orders: Ints) -> list[bool]:
    return [passes_rule(forest, order, rule) for order in orders.tolist()]


def _share(percentages: list[float]) -> Figure:
    figure = mean_figure(np.array(percentages))
    return Figure(figure.value, figure.ci95 and (max(0.0, figure.ci95[0]), min(100.0, figure.ci95[1])))
