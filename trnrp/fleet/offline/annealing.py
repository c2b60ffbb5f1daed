"""Good routes at any size: a first plan from Horn's order, improved by simulated annealing."""

import math

import numpy as np

from trnrp.fleet.offline.moves import END, FOLLOWING, Plan, anneal_moves, empty_plan, start_plan
from trnrp.fleet.offline.problem import Problem, Routes, leg_time
from trnrp.fleet.offline.result import FleetIncumbent
from trnrp.offline.budget import Budget
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import lean_kernel

_HOTTEST = 0.45  # as a share of the cost for each fault
_COOLING = 0.02  # of a run's temperature, from its start to its end
_COOL_STARTS = (0.03, 0.2)  # of the hottest. Where repairs dwarf travel, only the first sorts out the trips.
_HASTE, _HASTE_POWER = 1.5, 0.4
_LEAST_STAGES = 20
_MOST_STAGE_WORK = 0.05
_LONGEST_LOOK = 2000  # faults ahead in the order
_PATIENCES = (1.0, 0.2, 0.04, 0.008, 0.0016)


def first_routes(problem: Problem, order: Ints, mean_leg: float, budget: Budget) -> FleetIncumbent:
    """The best of a few list schedules of `order`, from the most faithful to the one with short trips."""
    incumbent = FleetIncumbent(problem, _list_schedule(problem, order, math.inf))
    for patience in _PATIENCES:
        work = 1e-4 + problem.size * (3e-6 + 1e-8 * min(problem.size, _LONGEST_LOOK, 5 / patience))
        if patience * problem.size < 1 or work > budget.left / 10 or budget.out_of_time():
            break
        incumbent.offer_routes(_list_schedule(problem, order, patience * mean_leg))
        budget.spend(work)
    return incumbent


def _list_schedule(problem: Problem, order: Ints, penalty: float) -> Routes:
    following, places = np.full(problem.size + problem.crews, -1), problem.size + np.arange(problem.crews)
    for fault in np.flatnonzero(problem.claimant >= 0):
        following[problem.claimant[fault]] = places[problem.claimant[fault] - problem.size] = fault
    waiting = order[problem.claimant[order] < 0]
    _schedule(problem, waiting, penalty, places, problem.ready_at.copy(), following)
    return linked_routes(following, problem.size)


@lean_kernel
def _schedule(
    problem: Problem, waiting: Ints, penalty: float, places: Ints, times: Floats, following: Ints
) -> None:
    """The first free crew takes the fault with the least leg + `penalty` × those that it passes over."""
    for first in range(len(waiting)):
        crew = 0
        for other in range(len(times)):
            crew = other if times[other] < times[crew] else crew
        chosen, least = first, leg_time(problem, places[crew], waiting[first])
        for at in range(first + 1, min(len(waiting), first + _LONGEST_LOOK)):
            if (at - first) * penalty >= least - problem.forest.repair_time[waiting[chosen]]:
                break
            score = leg_time(problem, places[crew], waiting[at]) + (at - first) * penalty
            if score < least:
                chosen, least = at, score
        stop = waiting[chosen]
        for at in range(chosen, first, -1):
            waiting[at] = waiting[at - 1]
        times[crew] += leg_time(problem, places[crew], stop)
        following[places[crew]], places[crew] = stop, stop


def linked_routes(following: Ints, size: int) -> Routes:
    links, routes = following.tolist(), []
    for stop in links[size:]:
        route = []
        while stop >= 0:
            route.append(stop)
            stop = links[stop]
        routes.append(route)
    return routes


def plan_of(problem: Problem, routes: Routes) -> Plan:
    plan = empty_plan(problem.size, problem.crews)
    for crew, route in enumerate(routes):
        plan.links[[problem.size + crew, *route], FOLLOWING] = [*route, -1]
    start_plan(problem, plan)
    return plan


class Annealing:
    """Each run starts from the incumbent, with the next numbers of one random stream."""

    def __init__(self, incumbent: FleetIncumbent, near: Ints, budget: Budget) -> None:
        """`near` has a row of places for each fault, the nearest first."""
        self._incumbent, self._near, self._budget = incumbent, near, budget
        self._stream, self._runs = np.zeros(1, np.int64), 0
        self.usual_work = 4e-4 + 6e-7 * incumbent.problem.size**2.5
        """A run of this much work often ends at the optimum."""

    def improve(self, work: float) -> None:
        """Many short runs find more than one slow run. Every third starts cool, and so keeps the outline."""
        runs = max(1, round((work / self.usual_work) ** 0.75))
        # A short run could not cool down in time from a temperature that melts the routes.
        hottest = _HOTTEST * min(1.0, _HASTE * (work / runs / self.usual_work) ** _HASTE_POWER)
        for _ in range(runs):
            if work <= 0 or self._incumbent.closed or self._budget.out_of_time():
                return
            self._runs += 1
            self._run(
                work / runs, hottest * (_COOL_STARTS[self._runs // 3 % 2] if self._runs % 3 == 0 else 1)
            )

    def _run(self, work: float, hottest: float) -> None:
        incumbent, budget, problem = self._incumbent, self._budget, self._incumbent.problem
        plan = plan_of(problem, incumbent.routes)
        unit = (incumbent.cost - problem.ready_at.min() * problem.forest.customers.sum()) / problem.size
        stages = max(_LEAST_STAGES, math.ceil(work / _MOST_STAGE_WORK))
        seconds, began = budget.deadline.remaining, budget.deadline.elapsed
        for stage in range(stages):
            if budget.out_of_time():
                break
            # Where the time limit would come before the last stage, the clock sets the temperature.
            by_clock = (budget.deadline.elapsed - began) / seconds - 1 / stages
            budget.timed_out |= by_clock > stage / (stages - 1)
            temperature = unit * hottest * _COOLING ** max(stage / (stages - 1), by_clock) ** 2
            by_time = np.argsort(plan.sums[:, END], kind="stable")
            anneal_moves(problem, plan, self._near, by_time, self._stream, temperature, work / stages)
            budget.spend(work / stages + 1.5e-5)
        incumbent.offer_routes(linked_routes(plan.best_following, problem.size))
