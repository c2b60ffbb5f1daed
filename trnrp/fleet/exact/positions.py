"""The positions of the exact search: the fleet's rules on bit masks, and a lower bound for each position.

A position is the set of cleared or served nodes, the set known to be faulty, and each crew's phase, place and
time left. Orders are given one crew at a time, and faults are revealed one node at a time, so a position is
either a decision of one crew or a chance event at one node. Positions are the rows of a stack.
"""

from typing import NamedTuple

import numpy as np

from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

FREE, WAITING, DRIVING, BUSY = range(4)  # a waiting crew has had its turn; a busy one repairs or is not ready
DECISION, OVER, STUCK = -1, -2, -3  # what comes next, unless it is the chance event at a node
WAIT = -1
SOUND, FAULTY = range(2)

CREW = np.dtype([("phase", np.int32), ("place", np.int32), ("left", np.float64)], align=True)
POSITION = np.dtype([("cleared", np.int64), ("faulty", np.int64), ("next", np.int64)], align=True)


class Problem(NamedTuple):
    """Nodes are numbered as in the forest. Other places come after them."""

    ancestors: Ints  # a mask, without the node itself
    probability: Floats
    repair_time: Floats
    customers: Floats
    travel: Floats  # [place, node]
    quickest: Floats  # the same by way of any other nodes
    dark: Floats  # by cleared set
    rounding: float  # times this close are one instant


class Positions(NamedTuple):
    sets: np.ndarray  # of POSITION
    crews: np.ndarray  # [row, crew] of CREW
    finish: Floats  # scratch for the bound, by node
    latest_first: Ints


@lean_kernel
def follow(problem: Problem, positions: Positions, row: int, option: int) -> float:
    """Fill the next row with where an option leads, and return the cost on the way.

    At a decision the option is the first crew's stop, or WAIT. At a chance event it is SOUND or FAULTY.
    """
    sets, crews = positions.sets, positions.crews
    sets[row + 1] = sets[row]
    for crew in range(crews.shape[1]):
        crews[row + 1, crew] = crews[row, crew]
    after, node = sets[row + 1], sets[row]["next"]
    if node != DECISION:
        if option == FAULTY:
            after["faulty"] |= 1 << node
        else:
            after["cleared"] |= 1 << node
    elif option == WAIT:
        crews[row + 1, 0]["phase"] = WAITING
    else:
        first = crews[row + 1, 0]
        first["phase"], first["place"], first["left"] = (
            DRIVING,
            option,
            problem.travel[first["place"], option],
        )
        if _someone_is_free(positions, row + 1):
            _sort_crews(positions, row + 1)
            return 0.0
    return settle(problem, positions, row + 1, node == DECISION)


@lean_kernel
def settle(problem: Problem, positions: Positions, row: int, ordering: bool) -> float:
    """Play on to the next decision or chance event. While `ordering`, no trip has begun, however short."""
    position, cost = positions.sets[row], 0.0
    while True:
        if not ordering:
            position["next"] = _reveal(problem, positions, row)
            if position["next"] != DECISION:
                return cost
        if _someone_is_free(positions, row):
            position["next"] = DECISION
            _sort_crews(positions, row)
            return cost
        step = np.inf
        for crew in range(positions.crews.shape[1]):
            if positions.crews[row, crew]["phase"] != WAITING:
                step = min(step, positions.crews[row, crew]["left"])
        if step == np.inf:
            position["next"] = STUCK
            return np.inf
        cost += step * problem.dark[position["cleared"]]
        for crew in range(positions.crews.shape[1]):
            own = positions.crews[row, crew]
            own["left"] = own["left"] - step if own["left"] - step > problem.rounding else 0.0
            if own["phase"] == WAITING:
                own["phase"] = FREE
        ordering = False


@inlined_kernel
def _reveal(problem: Problem, positions: Positions, row: int) -> int:
    """End the tasks that are due. Returns the first node whose state is then to be learnt, if any."""
    position, size = positions.sets[row], len(problem.ancestors)
    for crew in range(positions.crews.shape[1]):
        own = positions.crews[row, crew]
        if own["left"] > 0 or own["phase"] < DRIVING:
            continue
        node = own["place"]
        if own["phase"] == DRIVING and not position["cleared"] >> node & 1:
            if not position["faulty"] >> node & 1:
                return int(node)
            own["phase"], own["left"] = BUSY, problem.repair_time[node]
            if own["left"] > 0:
                continue
        if own["phase"] == BUSY and node < size:
            position["cleared"] |= 1 << node
        own["phase"] = FREE
    if problem.dark[position["cleared"]] == 0:
        return OVER
    for node in range(size):
        unknown = not (position["cleared"] | position["faulty"]) >> node & 1
        if unknown and problem.ancestors[node] & ~position["cleared"] == 0:
            return node
    return DECISION


@inlined_kernel
def _someone_is_free(positions: Positions, row: int) -> bool:
    free = False
    for crew in range(positions.crews.shape[1]):
        free |= positions.crews[row, crew]["phase"] == FREE
    return free


@inlined_kernel
def _sort_crews(positions: Positions, row: int) -> None:
    """Crews are alike, so their order carries nothing. A free one comes first."""
    for last in range(1, positions.crews.shape[1]):
        for at in range(last, 0, -1):
            one, other = positions.crews[row, at - 1], positions.crews[row, at]
            if (one["phase"], one["place"], one["left"]) <= (other["phase"], other["place"], other["left"]):
                break
            one["phase"], other["phase"] = other["phase"], one["phase"]
            one["place"], other["place"] = other["place"], one["place"]
            one["left"], other["left"] = other["left"], one["left"]


@lean_kernel
def open_stops(problem: Problem, positions: Positions, row: int) -> int:
    """The mask of the nodes that are neither cleared nor claimed."""
    closed = positions.sets[row]["cleared"]
    for crew in range(positions.crews.shape[1]):
        own = positions.crews[row, crew]
        if own["phase"] >= DRIVING and own["place"] < len(problem.ancestors):
            closed |= 1 << own["place"]
    return int((1 << len(problem.ancestors)) - 1 & ~closed)


@lean_kernel
def lower_bound(problem: Problem, positions: Positions, row: int) -> float:
    """The expected cost if every repair ended as early as any crew could end it, whatever else it has to do.

    A node then waits for the latest of the faults above it, and these are independent.
    """
    position, finish, latest_first = positions.sets[row], positions.finish, positions.latest_first
    size, cleared, faulty, count = len(problem.ancestors), position["cleared"], position["faulty"], 0
    for node in range(size):
        if cleared >> node & 1:
            continue
        earliest = np.inf
        for crew in range(positions.crews.shape[1]):
            own = positions.crews[row, crew]
            place, ready = own["place"], own["left"]
            if own["phase"] == DRIVING and (faulty & ~cleared) >> place & 1:
                ready += problem.repair_time[place]
            if own["phase"] >= DRIVING and place == node:
                earliest = own["left"] + (own["phase"] == DRIVING) * problem.repair_time[node]
                break
            earliest = min(earliest, ready + problem.quickest[place, node] + problem.repair_time[node])
        finish[node], at = earliest, count
        while at and finish[latest_first[at - 1]] < earliest:
            latest_first[at], at = latest_first[at - 1], at - 1
        latest_first[at], count = node, count + 1
    total = 0.0
    for node in range(size):
        above, none_later, wait = (problem.ancestors[node] | 1 << node) & ~cleared, 1.0, 0.0
        for at in range(count if above else 0):
            fault = latest_first[at]
            if above >> fault & 1:
                chance = 1.0 if faulty >> fault & 1 else problem.probability[fault]
                wait += none_later * chance * finish[fault]
                none_later *= 1 - chance
        total += problem.customers[node] * wait
    return total
