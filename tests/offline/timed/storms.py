"""Small awkward storms, and multipliers that no tuning would choose."""

import numpy as np

from tests.offline.test_search import random_forest
from trnrp.offline.timed.cuts import Cuts
from trnrp.offline.timed.values import KNOTS


def awkward_forest(seed, size):
    """Forests and one-way matrices, and in turn legs of no length, faults without customers, an outlier."""
    forest, rng = random_forest(seed, size), np.random.default_rng(seed)
    matrix, repairs, customers = forest.travel_matrix(), forest.repair_time, forest.customers + 0.01
    if seed % 4 == 1:
        matrix, repairs = matrix * (rng.random(matrix.shape) < 0.85), repairs * (rng.random(size) < 0.3)
    elif seed % 4 == 2:
        customers[1:] *= rng.random(size - 1) < 0.5
    elif seed % 8 == 3:
        matrix[:, size - 1] += 1000
    else:
        return forest._replace(customers=customers)
    geometry = forest.geometry._replace(matrix=matrix, rows=np.arange(size + 1), inspection=0.0)
    return forest._replace(geometry=geometry, repair_time=repairs, customers=customers)


def random_arcs(rng, size):
    """Which are allowed, and the bits of up to three faults for each to remember."""
    allowed = (rng.random((size + 1, size)) < 0.6) & ~np.eye(size + 1, size, dtype=bool)
    allowed[size], bit = True, np.zeros((size, size), np.int64)
    for fault in range(size):
        others = rng.permutation(np.delete(np.arange(size), fault))[: rng.integers(4)]
        bit[fault, others] = 1 << np.arange(len(others))
    return allowed, bit


def random_cuts(rng, size, scale):
    inside, anchor = rng.random((4, size + 1)) < 0.5, rng.integers(size, size=4)
    inside[:, size], inside[np.arange(4), anchor] = False, True
    drop = rng.exponential(scale, (4, KNOTS)) * (rng.random((4, KNOTS)) < 0.2)
    return Cuts(inside, anchor, drop.astype(np.float32))


def plain_tolls(cuts, size):
    """[place, fault, knot]"""
    tolls = np.zeros((size + 1, size, KNOTS))
    for inside, anchor, drop in zip(*cuts, strict=True):
        toll = np.cumsum(drop[::-1].astype(float))[::-1]
        tolls[:, anchor] += toll
        tolls[np.ix_(~inside, inside[:size])] -= toll
    return tolls


def plain_states(allowed, bit):
    """For each (fault, faults in mind) that a walk can reach, the same after each allowed move."""
    size, onward = len(bit), {}
    waiting = [(fault, frozenset()) for fault in range(size)]
    while waiting:
        if (state := waiting.pop()) not in onward:
            fault, mind = state
            stops = [int(stop) for stop in np.flatnonzero(allowed[fault]) if stop not in mind]
            onward[state] = [(stop, frozenset(j for j in mind | {fault} if bit[stop, j])) for stop in stops]
            waiting += onward[state]
    return onward
