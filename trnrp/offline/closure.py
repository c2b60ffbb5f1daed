"""The forest on which to bound every policy, including those that drive through sound nodes."""

from weakref import WeakKeyDictionary

import numpy as np

from trnrp.model.forest import Forest, fault_forest
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.model.travel import Geometry, obeys_triangle_inequality
from trnrp.runtime.arrays import Floats

_ROWS_AT_ONCE = 64
_known_rows: WeakKeyDictionary[Instance, dict[int, Floats]] = WeakKeyDictionary()


def bounding_forest(start: State, scenario: Scenario) -> Forest:
    """The fault forest, with the quickest way by any nodes in place of each entry of a travel matrix."""
    forest = fault_forest(start, scenario)
    return forest._replace(geometry=closed_geometry(start.instance, forest.geometry))


def closed_geometry(instance: Instance, geometry: Geometry) -> Geometry:
    """Some places of `instance.geometry`, with the quickest way by any of its nodes between each two."""
    if obeys_triangle_inequality(instance.travel):
        return geometry
    known, rows = _known_rows.setdefault(instance, {}), geometry.rows
    for row in rows.tolist():
        if row not in known:
            known[row] = quickest_from(instance.geometry.matrix, row)
    matrix = np.array([known[row][rows] for row in rows.tolist()])
    return geometry._replace(matrix=matrix, rows=np.arange(len(rows)))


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
