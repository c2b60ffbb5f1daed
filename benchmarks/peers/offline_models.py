"""The full-information problem in didppy and CP-SAT. Each gives (cost, lower bound, seconds of solving)."""

import math
import time

from trnrp.offline.routes import leg_durations


def by_cabs(forest, seconds):
    return _by_didppy("CABS", forest, seconds)


def by_astar(forest, seconds):
    return _by_didppy("CAASDy", forest, seconds)


def by_cp_sat(forest, seconds):
    """A circuit with completion times, and a redundant no-overlap constraint that tightens its bound."""
    from ortools.sat.python import cp_model

    size, durations, customers, least = _whole_numbers(forest)
    model, horizon = cp_model.CpModel(), size * max(map(max, durations))
    done = [model.new_int_var(least[fault], horizon, "") for fault in range(size)]
    lit = [model.new_int_var(0, horizon, "") for _ in range(size)]
    arcs = [(fault, size, model.new_bool_var("")) for fault in range(size)]
    for origin in range(size + 1):
        for fault in (fault for fault in range(size) if fault != origin):
            arcs.append((origin, fault, taken := model.new_bool_var("")))
            left = done[origin] if origin < size else 0
            model.add(done[fault] == left + durations[origin][fault]).only_enforce_if(taken)
    model.add_circuit(arcs)
    model.add_no_overlap(
        model.new_fixed_size_interval_var(end - length, length, "")
        for end, length in zip(done, least, strict=True)
    )
    for fault, parent in enumerate(forest.parent.tolist()):
        model.add_max_equality(lit[fault], [done[fault]] + ([lit[parent]] if parent >= 0 else []))
    model.minimize(sum(weight * wait for weight, wait in zip(customers, lit, strict=True)))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = 8  # its full portfolio of searches
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.objective_value if found else math.inf, solver.best_objective_bound, solver.wall_time


def _by_didppy(solver_name, forest, seconds):
    """States are (unrepaired faults, location), with a dual bound from each fault's shortest leg in."""
    import didppy

    size, durations, customers, least = _whole_numbers(forest)
    model = didppy.Model()
    kind = model.add_object_type(number=size + 1)
    left = model.add_set_var(object_type=kind, target=list(range(size)))
    place = model.add_element_var(object_type=kind, target=size)
    duration = model.add_int_table([[*row, 0] for row in durations])
    paths = []
    for fault, parent in enumerate(forest.parent.tolist()):
        paths.append([*(paths[parent] if parent >= 0 else []), fault])
    lit = [left.isdisjoint(model.create_set_const(object_type=kind, value=path)) for path in paths]
    dark = model.add_int_state_fun(
        sum(on.if_then_else(0, weight) for on, weight in zip(lit, customers, strict=True))
    )
    for fault in range(size):
        step = didppy.Transition(
            name=str(fault),
            cost=duration[place, fault] * dark + didppy.IntExpr.state_cost(),
            preconditions=[left.contains(fault)],
            effects=[(left, left.remove(fault)), (place, fault)],
        )
        model.add_transition(step)
    model.add_base_case([left.is_empty()])
    downstream = [sum(customers[fault : forest.end[fault]]) for fault in range(size)]
    own_path = [length * weight for length, weight in zip(least, downstream, strict=True)]
    # Of two unrepaired faults, one waits for the other: the lower if they share a path, else the cheaper way.
    pairs = [[0] * (size + 1) for _ in range(size + 1)]
    for a in range(size):
        for b in range(a + 1, size):
            if b >= forest.end[a]:
                pairs[a][b] = min(least[a] * customers[b], least[b] * customers[a])
    model.add_dual_bound(model.add_int_table([*own_path, 0])[left] + model.add_int_table(pairs)[left, left])
    began = time.perf_counter()
    result = getattr(didppy, solver_name)(model, time_limit=seconds, quiet=True).search()
    cost = math.inf if result.cost is None else result.cost
    return cost, cost if result.is_optimal else result.best_bound or 0, time.perf_counter() - began


def _whole_numbers(forest):
    """Size, leg durations, customers, and each fault's shortest leg in."""
    size, durations = forest.size, leg_durations(forest).astype(int).tolist()
    least = [
        min(row[fault] for origin, row in enumerate(durations) if origin != fault) for fault in range(size)
    ]
    return size, durations, forest.customers.astype(int).tolist(), least
