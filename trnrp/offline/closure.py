"""The forest on which to bound every policy, including those that drive through sound nodes."""

from weakref import WeakKeyDictionary

import numpy as np

from trnrp.model.forest import Forest, fault_forest
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.model.travel import Geometry, obeys_triangle_inequality
from trnrp.runtime.arrays import Floats
from trnrp.runtime.limits import Deadline

_ROWS_AT_ONCE = 64
_known_rows: WeakKeyDictionary[Instance, dict[int, Floats]] = WeakKeyDictionary()
_known_legs: WeakKeyDictionary[Instance, tuple[Floats, Floats]] = WeakKeyDictionary()


def bounding_forest(start: State, scenario: Scenario, time_limit: float | None = None) -> Forest:
    """The fault forest, with the times of `closed_geometry`."""
    forest = fault_forest(start, scenario)
    return forest._replace(geometry=closed_geometry(start.instance, forest.geometry, time_limit))


def closed_geometry(instance: Instance, geometry: Geometry, time_limit: float | None = None) -> Geometry:
    """Some places of `instance.geometry`, with the quickest way by any of its nodes between each two.

    Rows that `time_limit` seconds do not allow for get times that no way undercuts: a detour has a leg out of
    its origin and a leg into its destination. Bounds on them hold, but are weaker.
    """
    if obeys_triangle_inequality(instance.travel):
        return geometry
    deadline, times = Deadline(time_limit), instance.geometry.matrix
    known, rows = _known_rows.setdefault(instance, {}), geometry.rows
    matrix = np.empty((len(rows), len(rows)))
    for place, row in enumerate(rows.tolist()):
        if row not in known and not deadline.passed:
            known[row] = quickest_from(times, row)
        if row in known:
            matrix[place] = known[row][rows]
        else:
            leg_out, leg_in = _shortest_legs(instance)
            matrix[place] = np.minimum(times[row, rows], leg_out[row] + leg_in[rows])
    return geometry._replace(matrix=matrix, rows=np.arange(len(rows)))


def _shortest_legs(instance: Instance) -> tuple[Floats, Floats]:
    """By row of its matrix: the quickest trip to another place, and the quickest from one."""
    if instance not in _known_legs:
        times = instance.geometry.matrix
        leg_out, leg_in = np.full((2, len(times)), np.inf)
        for first in range(0, len(times), _ROWS_AT_ONCE):
            some = times[first : first + _ROWS_AT_ONCE].copy()
            np.fill_diagonal(some[:, first:], np.inf)
            leg_out[first : first + len(some)] = some.min(axis=1)
            np.minimum(leg_in, some.min(axis=0), out=leg_in)
        _known_legs[instance] = leg_out, leg_in
    return _known_legs[instance]


def quickest_from(times: Floats, origin: int) -> Floats:
    """One row of the shortest-path closure, by Bellman–Ford. A metric matrix takes a single round.

    Every way has at least one leg, so a crew that starts at a fault still pays to stop there.
    """
    quickest: Floats = times[origin].copy()
    improved = np.arange(len(times))
    while len(improved):
        before = quickest.copy()
        for first in range(0, len(improved), _ROWS_AT_ONCE):
            through = improved[first : first + _ROWS_AT_ONCE]
            np.minimum(quickest, (quickest[through, None] + times[through]).min(axis=0), out=quickest)
        improved = np.flatnonzero(quickest < before)
    return quickest
