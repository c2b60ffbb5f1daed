"""The optima of many storms with few faults each, where setting a solver up would take most of the time.

    to_go[S, i] = min over the faults j outside S of dark(S) · duration(i, j) + to_go[S ∪ {j}, j]

S is the set of repaired faults, and dark(S) counts the customers below the topmost faults outside it.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from trnrp.exact.sweep import seconds_needed
from trnrp.model.kernels import compiled_travel_time
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.model.travel import Geometry
from trnrp.offline.closure import bounding_forest, closed_geometry
from trnrp.offline.solver import solve_forest
from trnrp.runtime.arrays import Floats, Ints, aligned
from trnrp.runtime.jit import lean_kernel
from trnrp.runtime.lanes import filled, lesser, load, multiply_add, store
from trnrp.runtime.limits import Deadline

_MOST_IN_KERNEL, _MOST_FAULTS = 14, 20  # between the two, a sweep is worth setting up
_PLACES = 16  # the faults and the start, as the lanes of one vector
_STORMS_A_CALL = 64
_SECONDS_TO_LIST, _SECONDS_TO_SET_UP = 1e-5, 1e-3


def seconds_for_small_storms(scenarios: Sequence[Scenario]) -> float:
    """A forecast by formula, and infinite if any storm is not small."""
    counts = np.bincount(np.array([len(scenario) for scenario in scenarios], dtype=np.int64))
    if len(counts) > _MOST_FAULTS + 1:
        return np.inf
    return sum(
        count * (seconds_needed(size) + (_SECONDS_TO_SET_UP if size > _MOST_IN_KERNEL else _SECONDS_TO_LIST))
        for size, count in enumerate(counts.tolist())
    )


def small_storm_optima(
    start: State, scenarios: Sequence[Scenario], deadline: Deadline
) -> Iterator[list[float]]:
    """The optimum of each storm's `bounding_forest`, some storms at a time, until the deadline passes."""
    to_go = aligned(_PLACES << _MOST_IN_KERNEL)
    for first in range(0, len(scenarios), _STORMS_A_CALL):
        if deadline.passed:
            return
        some = [
            (storm | start.known_faults) - start.visited
            for storm in scenarios[first : first + _STORMS_A_CALL]
        ]
        by_kernel = iter(_in_kernel(start, [s for s in some if len(s) <= _MOST_IN_KERNEL], to_go, deadline))
        yield [next(by_kernel) if len(s) <= _MOST_IN_KERNEL else _by_sweep(start, s, deadline) for s in some]


def _by_sweep(start: State, faults: Scenario, deadline: Deadline) -> float:
    return solve_forest(
        bounding_forest(start, faults, deadline.share(0.5)), solver="dp", time_limit=None
    ).cost


def _in_kernel(start: State, storms: Sequence[Scenario], to_go: Floats, deadline: Deadline) -> list[float]:
    instance, tree, counts = start.instance, start.instance.tree, list(map(len, storms))
    listed = np.fromiter(itertools.chain.from_iterable(storms), np.int64, sum(counts))
    positions, faults = np.unique(tree.first[listed], return_inverse=True)
    faults = faults[np.lexsort((faults, np.repeat(np.arange(len(storms)), counts)))]
    nodes, optima = tree.order[positions], np.empty(len(storms))
    _solve_each(
        closed_geometry(
            instance, instance.geometry.among(np.append(nodes, start.location)), deadline.share(0.5)
        ),
        np.searchsorted(positions, tree.end[nodes]).astype(np.int64),
        instance.repair_time[nodes],
        instance.weight_downstream[nodes],
        faults.astype(np.int64),
        np.cumsum([0, *counts], dtype=np.int64),
        aligned(_PLACES * _PLACES, 0.0),
        np.zeros(_PLACES, np.int64),
        to_go,
        optima,
    )
    return list(optima.tolist())


@lean_kernel
def _solve_each(
    geometry: Geometry,
    end: Ints,
    repair_time: Floats,
    downstream: Floats,
    faults: Ints,
    starts: Ints,
    duration_to: Floats,
    above: Ints,  # by fault, the mask of those upstream
    to_go: Floats,
    optima: Floats,
) -> None:
    """Nodes are numbered as in a forest. Storm k has faults[starts[k]:starts[k + 1]], in rising order."""
    for storm in range(len(optima)):
        own = faults[starts[storm] : starts[storm + 1]]
        size = len(own)
        for stop in range(size):
            node, above[stop] = own[stop], 0
            for place in range(size + 1):
                origin = own[place] if place < size else len(end)
                travel = compiled_travel_time(geometry, origin, node)
                duration_to[_PLACES * stop + place] = travel + repair_time[node]
                if place < stop and node < end[origin]:
                    above[stop] |= 1 << place
        everything = (1 << size) - 1
        store(to_go, _PLACES * everything, filled(0.0, _PLACES))
        for repaired in range(everything - 1, -1, -1):
            dark, least = 0.0, filled(np.inf, _PLACES)
            for stop in range(size):
                if (above[stop] | 1 << stop) & ~repaired == 1 << stop:
                    dark += downstream[own[stop]]
            for stop in range(size):
                if not repaired >> stop & 1:
                    rest = to_go[_PLACES * (repaired | 1 << stop) + stop]
                    least = lesser(
                        least, multiply_add(dark, load(duration_to, _PLACES * stop, _PLACES), rest)
                    )
            store(to_go, _PLACES * repaired, least)
        optima[storm] = to_go[size]
