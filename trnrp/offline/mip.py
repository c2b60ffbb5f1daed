"""The full-information problem as a mixed-integer program, stated in Pyomo and solved by HiGHS.

    x[i, j]     1 when the crew goes from place i straight to fault j
    y[g, i, j]  a unit path along x from the start to fault g; of any two faults, one is on the other's path
    z[g, i, j]  the arcs driven while g is dark: at least y[g], and at least z[parent of g]

The objective is the sum over g of customers(g) × the duration of z[g]. Taking the maximum arc by arc, and not
on arrival times, is what makes the relaxation tight.
"""

import itertools
import math
import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo

from trnrp.model.forest import Forest
from trnrp.offline.propositions import Rule, passes_rule
from trnrp.offline.routes import OfflineResult, leg_durations, route_cost
from trnrp.runtime.arrays import Ints
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.files import PathLike, atomic_writer, check_writable
from trnrp.runtime.limits import Deadline, Progress, no_progress

MAX_MIP_FAULTS = 30
MAX_WRITTEN_FAULTS = 60
_SCALED_COST = 1e4  # HiGHS's tolerances are absolute, so every model is scaled to about this optimum
_SECONDS_BETWEEN_CHECKS = 0.1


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


def write_model(forest: Forest, path: PathLike) -> None:
    """As an LP or an MPS file, by the name's ending."""
    ending = Path(path).suffix.lower()
    if ending not in (".lp", ".mps"):
        raise InputError(f"{path}: the name of a model file must end in .lp or .mps.")
    if forest.size == 0:
        raise InputError("no node is dark, so there is no model to write.")
    check_mip_size(forest.size, MAX_WRITTEN_FAULTS)
    check_writable(path)
    with tempfile.TemporaryDirectory() as folder, atomic_writer(path) as file:
        file.write(_write(build_model(forest), Path(folder, f"model{ending}")).read_bytes())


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
    scale = _SCALED_COST / (route_cost(forest, first) or _SCALED_COST)
    bound, proven = 0.0, False
    highs = _load(forest, rule, scale, deadline)
    if highs is not None:
        arcs = [(i, j) for i in range(size + 1) for j in range(size) if i != j]
        columns = np.array([highs.getColByName(f"x({i}_{j})")[1] for i, j in arcs], dtype=np.int32)
        for route in routes:
            driven = set(itertools.pairwise([size, *route.tolist()]))
            highs.setSolution(len(arcs), columns, np.array([float(arc in driven) for arc in arcs]))
        _run(highs, deadline, progress)
        status, info = highs.getModelStatus(), highs.getInfo()
        proven = status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)
        if status == highspy.HighsModelStatus.kTimeLimit:
            bound = max(0.0, info.mip_dual_bound / scale)
        elif not proven:
            raise LimitError(f"HiGHS stopped with the status {status.name}. Use the solver auto.")
        if info.primal_solution_status == int(highspy.kSolutionStatusFeasible):
            following = dict(itertools.compress(arcs, np.array(highs.getSolution().col_value)[columns] > 0.5))
            stops = itertools.accumulate(range(size), lambda place, _: following[place], initial=size)
            routes.append(np.array(list(stops)[1:]))
    cost, order = min(((route_cost(forest, r), tuple(r.tolist())) for r in routes), default=(math.inf, ()))
    return OfflineResult(cost, order, cost if proven else min(cost, bound), proven, "mip", not proven)


def _write(model: Any, path: Path) -> Path:
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    return path


def _load(forest: Forest, rule: Rule | None, scale: float, deadline: Deadline) -> Any:
    """HiGHS holding the model, or None when stating it used up the time."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.silent()
    if deadline.passed:
        return None
    model = build_model(forest._replace(customers=forest.customers * scale), rule)
    if deadline.passed:
        return None
    with tempfile.TemporaryDirectory() as folder:
        highs.readModel(str(_write(model, Path(folder, "model.lp"))))
    return None if deadline.passed else highs


def _run(highs: Any, deadline: Deadline, progress: Progress) -> None:
    """In a thread of HiGHS's own. Pyomo's interface blocks, which would hold up progress and Ctrl-C."""
    for name, value in (("mip_rel_gap", 0.0), ("time_limit", deadline.remaining)):
        highs.setOptionValue(name, value)
    highs.HandleUserInterrupt = True
    thread = highs.startSolve()
    try:
        while thread.is_alive():
            thread.join(_SECONDS_BETWEEN_CHECKS)
            progress(min(1.0, deadline.elapsed / deadline.seconds))
    finally:
        highs.cancelSolve()
