"""Literal twins of the solvers, and fleets to try them on."""

import itertools
from dataclasses import replace

import numpy as np

from tests.support import random_instance
from trnrp.fleet.offline.problem import lay_out_problem
from trnrp.fleet.offline.result import FleetIncumbent
from trnrp.model.crew import Crew
from trnrp.model.fleet_forest import fault_fleet_forest
from trnrp.model.fleet_simulator import FleetStorm
from trnrp.model.fleet_state import FleetState


def random_crews(seed, size, matrix=None):
    """(instance, crews), with priorities, inspections, shared starts and late crews on some seeds."""
    rng, instance = np.random.default_rng([seed, size]), random_instance(seed, size, matrix)
    nodes = [replace(node, priority=float(rng.choice([1, 1, 3]))) for node in instance.nodes]
    if seed % 5 == 4:  # many legs of no length
        nodes = [replace(node, x=node.x // 5 * 5, y=node.y // 5 * 5, repair_time=0.0) for node in nodes]
    instance = replace(instance, nodes=nodes, inspection_time=0.5 * (seed % 3 == 0))
    crews = [
        Crew(
            f"crew {number}",
            str(rng.choice(instance.ids)) if rng.random() < 0.4 else None,
            float(rng.choice([0, 0, 0, 2, 40 * rng.random()])),
        )
        for number in range(rng.choice([2, 2, 3, 4]))
    ]
    return instance, crews


def all_faulty(instance):
    return frozenset(range(len(instance)))


def problem_of(instance, crews):
    return lay_out_problem(fault_fleet_forest(FleetState.start(instance, crews), all_faulty(instance)))


def poor_incumbent(problem):
    """The faults dealt out in turn, from the last."""
    faults = list(range(problem.size))[::-1]
    return FleetIncumbent(problem, [faults[crew :: problem.crews] for crew in range(problem.crews)])


def fleet_latency(instance, crews, routes):
    """Cost by its definition: a customer waits for the last repair on the way from the source."""
    repaired_at = {}
    for crew, route in zip(crews, routes, strict=True):
        time, place = crew.ready_at, instance.depot if crew.start is None else instance.index(crew.start)
        for stop in route:
            time += instance.travel_time(place, stop) + instance.repair_time[stop]
            place, repaired_at[stop] = stop, time
    total = 0.0
    for node, weight in enumerate(instance.weight):
        wait = 0.0
        while node >= 0:
            wait, node = max(wait, repaired_at.get(node, 0.0)), instance.parent[node]
        total += weight * wait
    return total


def every_plan(faults, crews):
    for order in itertools.permutations(faults):
        for cuts in itertools.combinations_with_replacement(range(len(order) + 1), crews - 1):
            yield [order[first:last] for first, last in itertools.pairwise([0, *cuts, len(order)])]


def best_plan(instance, crews, faults):
    return min(fleet_latency(instance, crews, routes) for routes in every_plan(faults, len(crews)))


def play_routes(start, scenario, routes):
    """The run in which each crew follows its route without waiting. A busy crew's may begin with its stop."""
    storm, left = FleetStorm(start, scenario), [list(reversed(route)) for route in routes]
    for crew, stops in zip(start.crews, left, strict=True):
        if crew.task in ("driving", "repairing") and stops[-1:] == [crew.place]:
            stops.pop()
    while not (state := storm.state).done:
        storm.send({crew: left[crew].pop() for crew in state.free if left[crew]})
    return storm.run()
