"""The best adaptive policy in a corridor round a few good a priori routes.

An a priori route cannot change its order after a repair, so it undervalues a stop that reveals much. The
exact solver can, but it visits every set of nodes. The corridor keeps only what the routes agree on: a node
waits for those that come well before it in all of them, and it is visited while hidden only if one of them
does so. That leaves thousands of sets, not billions. Every route lies within the corridor, and so do the
routes that can be pieced together from them.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from trnrp.heuristics.corridor_kernels import ROW, Corridor, Lattice, Problem, Singles, list_sets, sweep_sets
from trnrp.model.forest import Forest
from trnrp.runtime.arrays import Floats, Ints, aligned

# Ever wider corridors: a number of routes, and how far "well before" is, as a share of the stops to come.
_WIDTHS = ((1, 0.1), (2, 0.15), (2, 0.25), (3, 0.35), (4, 0.5), (4, 0.75), (6, 1.2), (8, 2.5), (12, ROW))
_STEPS_A_SET = 8
_GROWTH = 2  # a corridor is widened only if there is room for this many times its sets


def corridor_costs(forest: Forest, routes: Ints, most_sets: int) -> Floats:
    """The expected cost of each first stop in the widest corridor that fits. It is infinite outside it.

    `routes` has an order in each row, the best first. The costs have single precision.
    """
    nodes, corridors = corridors_round(forest, routes)
    lattices, widest = itertools.cycle([_empty_lattice(forest.size, most_sets) for _ in range(2)]), None
    for corridor, lattice in zip(corridors, lattices, strict=False):
        lattice.slots.fill(0)
        sets, rows = list_sets(corridor, lattice)
        if sets:
            widest = corridor, lattice, rows
        if not 0 < _GROWTH * sets <= most_sets:
            break
    costs = np.full(forest.size, np.inf)
    if widest is not None:
        costs[nodes] = _first_costs(forest, nodes, *widest)
    return costs


def corridors_round(forest: Forest, routes: Ints) -> tuple[Ints, Iterator[Corridor]]:
    """The nodes in the order in which the best route gives them service, and corridors in that numbering."""
    size, numbers = forest.size, np.arange(forest.size)
    covers = (numbers[:, None] <= numbers) & (numbers < forest.end[:, None])
    turn = np.argsort(routes[: _WIDTHS[-1][0]])
    served = (turn[:, :, None] * covers).max(axis=1)  # the last turn of a node and its ancestors
    nodes = np.argsort(served[0], kind="stable")
    covers, turn, served = covers[nodes][:, nodes], turn[:, nodes], served[:, nodes]
    # A node must be revealed by the first turn of any at or below it. That also makes `requires` transitive.
    lead = _lead(np.where(covers, turn[:, None], size).min(axis=2), served)
    early_lead = _lead(turn, turn)
    early_lead[turn == served] = np.inf
    bits = 1 << numbers
    ancestors = covers.T @ bits ^ bits
    return nodes, (
        Corridor(
            requires=(lead[:count].min(axis=0) > width) @ bits | ancestors,
            early_after=(early_lead[:count].min(axis=0) > 0.5 * width) @ bits,
            ancestors=ancestors,
        )
        for count, width in _WIDTHS
    )


def _lead(later: Ints, earlier: Ints) -> Singles:
    """[route, v, u]: later[v] − earlier[u], as a share of the turns that are left at later[v]."""
    turn = later.astype(np.float32)[:, :, None]
    lead: Singles = (turn - earlier.astype(np.float32)[:, None]) / (later.shape[1] - turn)
    return lead


def _empty_lattice(size: int, most_sets: int) -> Lattice:
    room = most_sets + ROW
    return Lattice(
        cleared=np.empty(room, dtype=np.int64),
        known=np.empty(room, dtype=np.int64),
        first_row=np.empty(room, dtype=np.int32),
        first_step=np.empty(room, dtype=np.int32),
        step_stop=np.empty(_STEPS_A_SET * room, dtype=np.uint8),
        step_row=np.empty(_STEPS_A_SET * room, dtype=np.int32),
        layer_start=np.empty(size + 2, dtype=np.int64),
        slots=np.empty(2 << room.bit_length(), dtype=np.int32),
    )


def _first_costs(forest: Forest, nodes: Ints, corridor: Corridor, lattice: Lattice, rows: int) -> Floats:
    """Of `nodes`. Times and customers are scaled to about 1, so that single precision can hold the costs."""
    size, places = forest.size, np.append(nodes, forest.size)
    times = forest.geometry.times(places, nodes).T
    unit_time = max(times.max(), forest.repair_time.max()) or 1.0
    unit_load = forest.customers.sum() or 1.0
    tables = aligned((2 * size + 2) * ROW, 0.0, np.float32).reshape(-1, ROW)
    tables[:size, : size + 1], tables[size] = times / unit_time, np.inf
    tables[size + 2 :, :size] = corridor.requires[:, None] >> np.arange(size) & 1
    problem = Problem(
        parent=np.append(np.argsort(nodes), -1)[forest.parent[nodes]],
        probability=forest.probability[nodes],
        repair_time=forest.repair_time[nodes] / unit_time,
        customers=forest.customers[nodes] / unit_load,
        travel_to=tables[: size + 2].ravel(),
        required=tables[size + 2 :].ravel(),
    )
    costs, layers = np.full(size, np.inf), aligned(2 * rows * ROW, dtype=np.float32).reshape(2, -1)
    sweep_sets(problem, lattice, layers[0], layers[1], np.ones(size + 1), costs)
    scaled_back: Floats = costs * unit_time * unit_load
    return scaled_back
