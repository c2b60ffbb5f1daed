"""The full-information problem of a fleet as a mixed-integer program, stated in Pyomo and solved by HiGHS.

    x[i, j]     1 when a crew goes from place i straight to fault j
    y[g, i, j]  a unit path along x from some crew's start to fault g
    service[g]  when g's customers gain service: no sooner than the path to g ends, or than its parent's do

Crews with one start and one ready time share a place, so that no solution is there twice. The model uses
nothing of the search or its bounds, which makes it their independent check.
"""

import itertools
import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from trnrp.fleet.offline.problem import Problem, Routes, alike_crews
from trnrp.fleet.offline.result import FleetIncumbent
from trnrp.offline.budget import Budget
from trnrp.offline.highs import OUT_OF_TIME
from trnrp.offline.mip import (
    HIGHS_TOLERANCE,
    LEAST_SCALED_COST,
    MAX_WRITTEN_FAULTS,
    SCALED_COST,
    check_mip_size,
    check_model_name,
    save_model,
    solve_model,
)
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.files import PathLike

_SCALED_WAIT = 100.0
_MOST_IN_PROCESS = 7  # solved sooner than another process starts


def build_model(problem: Problem, unit_of_time: float = 1.0, unit_of_cost: float = 1.0) -> Any:
    """Faults are numbered as in the forest. Alike crews start from the place of the first of them."""
    size, faults, forest = problem.size, range(problem.size), problem.forest
    crews_at = dict(zip(*np.unique(size + alike_crews(problem), return_counts=True), strict=True))
    starts = [int(place) for place in crews_at]
    legs = (problem.legs + np.append(np.zeros(size), problem.ready_at)[:, None]) / unit_of_time
    arcs = [(i, j) for i in [*faults, *starts] for j in faults if legs[i, j] < np.inf]
    into = {j: [i for i, end in arcs if end == j] for j in faults}
    out_of = {i: [j for origin, j in arcs if origin == i] for i in [*faults, *starts]}
    model = pyo.ConcreteModel("trnrp")
    x = model.x = pyo.Var(arcs, domain=pyo.Binary)
    y = model.y = pyo.Var([(g, i, j) for g in faults for i, j in arcs if i != g], bounds=(0, 1))
    service = model.service = pyo.Var(faults, domain=pyo.NonNegativeReals)
    model.route, model.path, model.dark = pyo.ConstraintList(), pyo.ConstraintList(), pyo.ConstraintList()

    def entering(g: int, j: int) -> Any:
        return sum(y[g, i, j] for i in into[j] if i != g)

    for i, ends in out_of.items():
        if ends:
            model.route.add(sum(x[i, j] for j in ends) <= int(crews_at.get(i, 1)))
    for g in faults:
        model.route.add(sum(x[i, g] for i in into[g]) == 1)
        on_way = [(i, j) for i, j in arcs if i != g]
        for i, j in on_way:
            model.path.add(y[g, i, j] == x[i, j] if j == g else y[g, i, j] <= x[i, j])
        model.dark.add(service[g] >= sum(float(legs[i, j]) * y[g, i, j] for i, j in on_way))
        if forest.parent[g] >= 0:
            model.dark.add(service[g] >= service[int(forest.parent[g])])
    for g, i in itertools.permutations(faults, 2):
        model.path.add(entering(g, i) == sum(y[g, i, j] for j in out_of[i]))
        if g < i:
            model.path.add(entering(g, i) + entering(i, g) <= 1)
    weights = (forest.customers * unit_of_time / unit_of_cost).tolist()
    model.outage = pyo.Objective(expr=pyo.quicksum(weights[g] * service[g] for g in faults))
    return model


def write_model(problem: Problem, ids: Sequence[str], crew_names: Sequence[str], path: PathLike) -> None:
    """As an LP or an MPS file, by the name's ending. Comments name each place."""
    check_model_name(path)
    if problem.size == 0:
        raise InputError("no node is dark, so there is no model to write.")
    check_mip_size(problem.size, MAX_WRITTEN_FAULTS)
    names = [f"node {json.dumps(ids[node])[:200]}" for node in problem.forest.nodes]
    for crew, first in enumerate(alike_crews(problem).tolist()):
        shared = f", which uses place {problem.size + first}" * (first != crew)
        names.append(f"the start of crew {json.dumps(crew_names[crew])[:200]}{shared}")
    save_model(partial(build_model, problem), names, path)


def solve_mip(incumbent: FleetIncumbent, budget: Budget) -> None:
    """Start from the incumbent's routes, and offer it what HiGHS finds."""
    problem, size, first_cost = incumbent.problem, incumbent.problem.size, incumbent.cost
    if first_cost == 0 or budget.out_of_time():
        return
    # HiGHS's tolerances are absolute, so the mean wait and the cost are each scaled to a fixed figure.
    unit = first_cost / SCALED_COST
    model = build_model(problem, first_cost / float(problem.forest.customers.sum()) / _SCALED_WAIT, unit)
    arcs, starts = {f"x({i}_{j})": (i, j) for i, j in model.x}, (size + alike_crews(problem)).tolist()
    routes = zip(starts, incumbent.routes, strict=True)
    driven = {arc for start, route in routes for arc in itertools.pairwise([start, *route])}
    first = {name: float(arc in driven) for name, arc in arcs.items()}
    apart = size > _MOST_IN_PROCESS
    outcome = solve_model(lambda: model, first, budget.deadline, lambda _: budget.spend(0.0), apart=apart)
    if outcome.status not in ("kOptimal", OUT_OF_TIME.status):
        raise LimitError(f"HiGHS stopped without an answer ({outcome.status}). Use the solver auto.")
    if chosen := [arcs[name] for name in outcome.ones if name in arcs]:
        incumbent.offer_routes(_routes_along(chosen, starts))
    if outcome.status != "kOptimal":
        budget.timed_out = True
        incumbent.offer_bound((outcome.bound - HIGHS_TOLERANCE) * unit, "mip")
    elif incumbent.cost / unit < LEAST_SCALED_COST:  # too far below the first routes for the tolerances
        solve_mip(incumbent, budget)
    else:
        incumbent.offer_bound(incumbent.cost, "mip")


def _routes_along(arcs: list[tuple[int, int]], starts: list[int]) -> Routes:
    ahead: dict[int, list[int]] = {}
    for origin, fault in arcs:
        ahead.setdefault(origin, []).append(fault)
    routes: list[list[int]] = []
    for place in starts:
        routes.append([])
        while ahead.get(place):
            place = ahead[place].pop()
            routes[-1].append(place)
    return routes
