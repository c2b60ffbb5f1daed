"""The full-information problem of a fleet, as flat arrays.

Each fault lies on one crew's route, and its customers wait for the last repair on their way from the source.
No repair has to wait for another, so no crew gains by waiting. With m faults, crew c starts at place m + c.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trnrp.model.fleet_forest import FleetForest
from trnrp.model.forest import Forest
from trnrp.model.kernels import compiled_travel_time
from trnrp.model.travel import travel_time
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel

MAX_TABLED_FAULTS = 1000

Routes = Sequence[Sequence[int]]


class Problem(NamedTuple):
    """A *leg* is the trip to a fault and its repair.

    A fault that a crew is already driving to or repairing is *claimed*. That crew is ready when the repair
    ends, its leg to the fault takes no time, and any other leg to it takes for ever.
    """

    forest: Forest
    ready_at: Floats  # by crew
    claimant: Ints  # by fault: the place from which it is claimed, or -1
    legs: Floats  # [place, fault]; without rows above MAX_TABLED_FAULTS

    @property
    def size(self) -> int:
        return self.forest.size

    @property
    def crews(self) -> int:
        return len(self.ready_at)


def lay_out_problem(fleet: FleetForest) -> Problem:
    """For a `fault_fleet_forest`."""
    forest, busy = fleet.forest, np.flatnonzero(fleet.target >= 0)
    ready_at, claimant = fleet.time_left.copy(), np.full(forest.size, -1)
    ready_at[busy] += forest.repair_time[fleet.target[busy]] * ~fleet.repairing[busy]
    claimant[fleet.target[busy]] = forest.size + busy
    problem = Problem(forest, ready_at, claimant, np.empty((0, 0)))
    if forest.size > MAX_TABLED_FAULTS:
        return problem
    return problem._replace(legs=legs_from(problem, np.arange(forest.size + fleet.crews)))


def legs_from(problem: Problem, places: Ints) -> Floats:
    """A row for each place. The leg from a fault to itself takes for ever."""
    forest, faults, claimed = problem.forest, np.arange(problem.size), problem.claimant >= 0
    legs: Floats = forest.geometry.times(places, faults) + forest.repair_time
    legs[:, claimed] = np.where(places[:, None] == problem.claimant[claimed], 0.0, np.inf)
    legs[places[:, None] == faults] = np.inf
    return np.ascontiguousarray(legs)


@inlined_kernel
def leg_time(problem: Problem, place: int, fault: int) -> float:
    if problem.legs.shape[0] > 0:
        return float(problem.legs[place, fault])
    if problem.claimant[fault] >= 0:
        return 0.0 if problem.claimant[fault] == place else math.inf
    trip = compiled_travel_time(problem.forest.geometry, place, fault)
    return float(trip + problem.forest.repair_time[fault])


def repair_ends(problem: Problem, routes: Routes) -> Floats:
    """When each fault is repaired. A claimed fault must come first on its crew's route."""
    forest, ends = problem.forest, np.empty(problem.size)
    repair_time, claimant = forest.repair_time.tolist(), problem.claimant.tolist()
    for crew, route in enumerate(routes):
        time, place = float(problem.ready_at[crew]), forest.size + crew
        for stop in route:
            if claimant[stop] < 0:
                time += travel_time(forest.geometry, place, stop) + repair_time[stop]
            elif claimant[stop] != place:
                time = math.inf
            place, ends[stop] = stop, time
    return ends


def restored_at(forest: Forest, ends: Floats) -> Floats:
    """When each fault's customers gain service, given when the repairs end."""
    times = [*ends.tolist(), 0.0]  # the spare entry answers for a root's parent
    for fault, parent in enumerate(forest.parent.tolist()):
        times[fault] = max(times[fault], times[parent])
    return np.array(times[:-1])


def routes_cost(problem: Problem, routes: Routes) -> float:
    return float(problem.forest.customers @ restored_at(problem.forest, repair_ends(problem, routes)))


def alike_crews(problem: Problem) -> Ints:
    """For each crew, the first that is ready at the same time and has the same legs. Needs the table."""
    traits = np.column_stack([problem.ready_at, problem.legs[problem.size :]])
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), crew) for crew, row in enumerate(traits)])


def without_spare_crews(problem: Problem) -> tuple[Problem, Ints]:
    """The problem for the crews that are among the m soonest at some fault, and their numbers.

    Any other crew's route can be handed to an idle crew that is at its first stop no later.
    """
    size, crews = problem.size, np.arange(problem.crews)
    if problem.crews <= size or not len(problem.legs):
        return problem, crews
    first_ends = problem.ready_at[:, None] + problem.legs[size:]
    useful = np.unique(np.argsort(first_ends, axis=0, kind="stable")[:size])
    places = np.append(np.arange(size), size + useful)
    forest = problem.forest._replace(geometry=problem.forest.geometry.among(places))
    claimant = np.where(problem.claimant < 0, -1, np.searchsorted(places, problem.claimant))
    return Problem(forest, problem.ready_at[useful], claimant, problem.legs[places]), useful
