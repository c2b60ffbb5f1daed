"""Several crews with the faults known, in PyJobShop and in OR-Tools routing. Each gives its best routes.

`legs` holds whole numbers, with a row for each fault and then the depot, where every crew is ready at time 0.
"""


def by_pyjobshop(legs, parent, customers, crews, seconds):
    """Travel is a setup time. A weighted job of no length follows each fault and its parent's job."""
    from pyjobshop import Model

    size, model = len(parent), Model()
    repair_time = [min(row[fault] for row in legs) for fault in range(size)]  # as much as every leg shares
    repairs = [model.add_task() for _ in range(size)]
    machines = [model.add_machine() for _ in range(crews)]
    for machine in machines:
        depot = model.add_task(latest_start=0)
        model.add_mode(depot, machine, 0)
        for fault, repair in enumerate(repairs):
            model.add_mode(repair, machine, repair_time[fault])
            model.add_setup_time(machine, repair, depot, 1)  # so that the depot comes first
            for before, row in zip([*repairs, depot], legs, strict=True):
                if before is not repair:
                    model.add_setup_time(machine, before, repair, row[fault] - repair_time[fault])
    unlimited, services = model.add_renewable(1), []
    for fault, above in enumerate(parent):
        services.append(service := model.add_task(model.add_job(weight=customers[fault])))
        model.add_mode(service, unlimited, 0, 0)
        for before in [repairs[fault], *services[above : above + 1] * (above >= 0)]:
            model.add_end_before_start(before, service)
    model.set_objective(weight_total_flow_time=1)
    tasks = model.solve(time_limit=seconds, display=False, num_workers=8).best.tasks  # its full portfolio
    if not tasks:
        return None
    by_start = sorted(range(size), key=lambda fault: tasks[fault].start)
    return [[fault for fault in by_start if crew in tasks[fault].resources] for crew in range(crews)]


def by_routing(legs, parent, customers, crews, seconds):
    """A root is charged for its time. Any other fault has a dummy vehicle, which ends after its ancestors."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    size, below = len(parent), [fault for fault, above in enumerate(parent) if above >= 0]
    manager = pywrapcp.RoutingIndexManager(size + 1, crews + len(below), size)
    model, horizon = pywrapcp.RoutingModel(manager), size * max(map(max, legs))
    transit = model.RegisterTransitMatrix([[*row, 0] for row in legs])
    model.AddDimension(transit, horizon * bool(below), horizon, True, "time")
    time, solver = model.GetDimensionOrDie("time"), model.solver()
    for fault in range(size):
        model.VehicleVar(manager.NodeToIndex(fault)).SetRange(0, crews - 1)
        if parent[fault] < 0:
            time.SetCumulVarSoftUpperBound(manager.NodeToIndex(fault), 0, customers[fault])
    for vehicle, fault in enumerate(below, crews):
        end, above = model.End(vehicle), fault
        model.SetVehicleUsedWhenEmpty(True, vehicle)
        time.SetCumulVarSoftUpperBound(end, 0, customers[fault])
        while above >= 0:
            solver.Add(time.CumulVar(end) >= time.CumulVar(manager.NodeToIndex(above)))
            above = parent[above]
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.LOCAL_CHEAPEST_INSERTION
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromMilliseconds(round(1000 * seconds))
    if (solution := model.SolveWithParameters(settings)) is None:
        return None
    routes = [[] for _ in range(crews)]
    for crew, route in enumerate(routes):
        at = model.Start(crew)
        while not model.IsEnd(at := solution.Value(model.NextVar(at))):
            route.append(manager.IndexToNode(at))
    return routes
