"""The full-information problem as a mixed-integer program, stated in Pyomo and solved by HiGHS.

    x[i, j]     1 when the crew goes from place i straight to fault j
    y[g, i, j]  a unit path along x from the start to fault g; of any two faults, one is on the other's path
    z[g, i, j]  the arcs driven while g is dark: at least y[g], and at least z[parent of g]

The objective is the sum over g of customers(g) × the duration of z[g]. Taking the maximum arc by arc, and not
on arrival times, is what makes the relaxation tight.
"""

import itertools
import json
import math
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trnrp.model.forest import Forest
from trnrp.offline.highs import OUT_OF_TIME, Outcome, solve_file, solve_file_apart
from trnrp.offline.propositions import Rule, passes_rule
from trnrp.offline.pyomo_core import pyo
from trnrp.offline.routes import OfflineResult, leg_durations, route_cost
from trnrp.runtime.arrays import Ints
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.files import PathLike, atomic_writer, check_writable
from trnrp.runtime.limits import Deadline, Progress, no_progress

MAX_MIP_FAULTS = 30
MAX_WRITTEN_FAULTS = 60
SCALED_COST = 1e4  # HiGHS's tolerances are absolute, so every model is scaled to about this optimum
LEAST_SCALED_COST = 1e2
HIGHS_TOLERANCE = 1e-3
_MOST_IN_PROCESS = 8  # solved sooner than another process starts
_COMMENT = {".lp": "\\", ".mps": "*"}


def check_mip_size(size: int, most: int = MAX_MIP_FAULTS) -> None:
    if size > most:
        raise LimitError(
            f"the MIP is limited to {most} faults, and there are {size:,}: it would have about "
            f"{2 * size**3:,} variables. Use the solver auto."
        )


def build_model(forest: Forest, rule: Rule | None = None) -> Any:
    """Faults are numbered as in the forest, and the start comes last."""
    start, faults = forest.size, range(forest.size)
    durations, parent = leg_durations(forest).tolist(), forest.parent.tolist()
    arcs = [(i, j) for i in range(start + 1) for j in faults if i != j]
    model = pyo.ConcreteModel("trnrp")
    x = model.x = pyo.Var(arcs, domain=pyo.Binary)
    y = model.y = pyo.Var([(g, i, j) for g in faults for i, j in arcs if i != g], bounds=(0, 1))
    z = model.z = pyo.Var([(g, i, j) for g in faults if parent[g] >= 0 for i, j in arcs], bounds=(0, 1))
    model.route, model.path, model.dark = pyo.ConstraintList(), pyo.ConstraintList(), pyo.ConstraintList()

    def entering(g: int, j: int) -> Any:
        return sum(y[g, i, j] for i in range(start + 1) if i not in (g, j))

    def dark(g: int, i: int, j: int) -> Any:
        return z[g, i, j] if parent[g] >= 0 else y[g, i, j] if i != g else 0

    model.route.add(sum(x[start, j] for j in faults) == 1)
    for g in faults:
        model.route.add(sum(x[i, g] for i in range(start + 1) if i != g) == 1)
        if start > 1:
            model.route.add(sum(x[g, j] for j in faults if j != g) <= 1)
        for i, j in arcs:
            if i != g:
                model.path.add(y[g, i, j] == x[i, j] if i == start or j == g else y[g, i, j] <= x[i, j])
            if parent[g] >= 0:
                model.dark.add(z[g, i, j] >= dark(parent[g], i, j))
                if i != g:
                    model.dark.add(z[g, i, j] >= y[g, i, j])
    for g, i in itertools.permutations(faults, 2):
        model.path.add(entering(g, i) == sum(y[g, i, j] for j in faults if j != i))
        if g < i:
            model.path.add(entering(g, i) + entering(i, g) == 1)
    if rule is not None:
        _forbid(model, forest, rule)
    weights = forest.customers.tolist()
    terms = (weights[g] * durations[i][j] * dark(g, i, j) for g in faults for i, j in arcs)
    model.outage = pyo.Objective(expr=pyo.quicksum(terms))
    return model


def _forbid(model: Any, forest: Forest, rule: Rule) -> None:
    x, faults = model.x, range(forest.size)
    model.forbidden = pyo.ConstraintList()
    for i, first, second in itertools.permutations(range(forest.size + 1), 3):
        if forest.size in (first, second):
            continue
        others = [h for h in faults if h not in (i, first, second)]
        banned = [h for h in others if rule(forest, i, first, second, h)]
        both = x[i, first] + x[first, second]
        if rule(forest, i, first, second, None):
            model.forbidden.add(both - sum(x[second, h] for h in others if h not in banned) <= 1)
        elif banned:
            model.forbidden.add(both + sum(x[second, h] for h in banned) <= 2)


def write_model(forest: Forest, ids: Sequence[str], path: PathLike) -> None:
    """As an LP or an MPS file, by the name's ending. Comments name each fault by the instance's `ids`."""
    check_model_name(path)
    if forest.size == 0:
        raise InputError("no node is dark, so there is no model to write.")
    check_mip_size(forest.size, MAX_WRITTEN_FAULTS)
    names = [*(f"node {json.dumps(ids[node])[:200]}" for node in forest.nodes), "the crew's start"]
    save_model(partial(build_model, forest), names, path)


def check_model_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _COMMENT:
        raise InputError(f"{path}: the name of a model file must end in .lp or .mps.")


def save_model(build: Callable[[], Any], names: Sequence[str], path: PathLike) -> None:
    """Write the Pyomo model that `build` makes, after a comment line with each place's name."""
    check_model_name(path)
    check_writable(path)
    ending = Path(path).suffix.lower()
    legend = "".join(f"{_COMMENT[ending]} place {place}: {name}\n" for place, name in enumerate(names))
    with tempfile.TemporaryDirectory() as folder, atomic_writer(path) as file:
        file.write(legend.encode())
        file.write(_write(build(), Path(folder, f"model{ending}")).read_bytes())


def solve_mip(
    forest: Forest,
    warm_start: Ints | None = None,
    *,
    rule: Rule | None = None,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> OfflineResult:
    """With a `rule`, the best route that it allows. The cost is infinite when no such route was found."""
    deadline, size = Deadline(time_limit), forest.size
    check_mip_size(size)
    if size == 0:
        return OfflineResult(0.0, (), 0.0, True, "mip")
    first = np.arange(size) if warm_start is None else warm_start
    routes = [first] if rule is None or passes_rule(forest, first, rule) else []
    scale = SCALED_COST / (route_cost(forest, first) or SCALED_COST)
    arcs = {f"x({i}_{j})": (i, j) for i in range(size + 1) for j in range(size) if i != j}
    driven = set(itertools.pairwise([size, *first.tolist()]))
    start = {name: float(arc in driven) for name, arc in arcs.items()} if routes else {}
    build = partial(build_model, forest._replace(customers=forest.customers * scale), rule)
    outcome = solve_model(build, start, deadline, progress, apart=size > _MOST_IN_PROCESS)
    proven = outcome.status == "kOptimal" or (outcome.status == "kInfeasible" and not routes)
    if not proven and outcome.status != OUT_OF_TIME.status:
        raise LimitError(f"HiGHS stopped without an answer ({outcome.status}). Use the solver auto.")
    if following := dict(arcs[name] for name in outcome.ones if name in arcs):
        stops = itertools.accumulate(range(size), lambda place, _: following[place], initial=size)
        routes.append(np.array(list(stops)[1:]))
    cost, order = min(((route_cost(forest, r), tuple(r.tolist())) for r in routes), default=(math.inf, ()))
    # HiGHS's tolerances are coarse beside an optimum far below the first route, so it is solved again.
    if proven and 0 < cost * scale < LEAST_SCALED_COST:
        return solve_mip(forest, np.array(order), rule=rule, time_limit=deadline.remaining, progress=progress)
    bound = cost if proven else min(cost, max(0.0, outcome.bound - HIGHS_TOLERANCE) / scale)
    return OfflineResult(cost, order, bound, proven, "mip", not proven)


def _write(model: Any, path: Path) -> Path:
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    return path


def solve_model(
    build: Callable[[], Any], start: dict[str, float], deadline: Deadline, progress: Progress, *, apart: bool
) -> Outcome:
    """Solve the Pyomo model that `build` makes. `apart` runs HiGHS in a process that can be stopped."""
    if deadline.passed:
        return OUT_OF_TIME
    model = build()
    if deadline.passed:
        return OUT_OF_TIME
    with tempfile.TemporaryDirectory() as folder:
        path, stop_at = str(_write(model, Path(folder, "model.lp"))), time.time() + deadline.remaining
        if not apart:
            return solve_file(path, start, stop_at)
        return solve_file_apart(
            path, start, stop_at, lambda: progress(min(1.0, deadline.elapsed / deadline.seconds))
        )
