"""Choosing among a few stops by playing sampled storms to their end.

After the first stop, each storm is played by a simple rule that sees only the known faults. Every candidate
meets the same storms. The rule is a poor router, so this suits sparse faults whose repairs take a good part
of the crew's time. There it beats a sketch, whose few groups misjudge what a repair opens up.
"""

from typing import NamedTuple

import numpy as np

from trnrp.heuristics.moves import uniform
from trnrp.heuristics.survey import Survey
from trnrp.model.forest import Forest
from trnrp.model.kernels import compiled_travel_time
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.limits import Deadline

_MOST_FAULTS = 150  # expected; the work of a storm grows with their square
_MOST_FAULT_SHARE = 0.15  # of the hidden nodes
_LEAST_REPAIR = 0.25  # of the travel time to a fault
_KNOWN_CANDIDATES, _HIDDEN_CANDIDATES = 5, 2
_LIKELY = 0.25
_CAUTION = 0.7  # standard errors by which a candidate must beat the rule's choice
_STORMS_BETWEEN_CHECKS = 64
_SURE = 50.0  # a hazard that no draw exceeds
_TINY = 1e-200


class Faults(NamedTuple):
    """One sampled storm, laid out as a forest is."""

    nodes: Ints
    end: Ints
    known: Ints  # scratch


def suits_rollouts(forest: Forest, survey: Survey) -> bool:
    faults, known = float(forest.probability.sum()), np.count_nonzero(forest.parent < 0)
    sparse = faults <= _MOST_FAULTS and faults - known <= _MOST_FAULT_SHARE * (forest.size - known)
    return bool(sparse and forest.probability @ (forest.repair_time - _LEAST_REPAIR * survey.away) >= 0)


def best_by_rollouts(forest: Forest, survey: Survey, storms: float, seed: int, deadline: Deadline) -> int:
    """The rule's own choice, unless another candidate is cheaper by more than the luck of the sample."""
    candidates = _candidates(forest, survey)
    if len(candidates) == 1:
        return int(candidates[0])
    hazard, stream = hazard_of(forest), np.array([seed % 2**63])
    faults = Faults(*np.empty((3, forest.size), dtype=np.int64))
    played, (total, squares) = 0, np.zeros((2, len(candidates)))
    while played + 1 <= storms and not deadline.passed:
        costs = np.empty((int(min(_STORMS_BETWEEN_CHECKS, storms - played)), len(candidates)))
        _play_storms(forest, survey, hazard, stream, faults, candidates, costs)
        extra = costs - costs[:, :1]
        played, total, squares = played + len(costs), total + extra.sum(0), squares + (extra**2).sum(0)
    return int(candidates[np.argmin(total + _CAUTION * np.sqrt(squares))])


def hazard_of(forest: Forest) -> Floats:
    """The running sum of −log(1 − p)."""
    with np.errstate(divide="ignore"):
        return np.cumsum(np.minimum(_SURE, -np.log1p(-forest.probability)))


def _candidates(forest: Forest, survey: Survey) -> Ints:
    """The best known faults by the rule, its choice first, and then the best of the likely hidden nodes."""
    nodes = np.flatnonzero(forest.probability >= _LIKELY)
    chance = forest.probability[nodes]
    gain = chance * survey.promise[nodes] / (1 + survey.faults_above[nodes])
    rate = gain / (survey.away[nodes] + chance * forest.repair_time[nodes] + _TINY)
    nodes = nodes[np.argsort(-rate, kind="stable")]
    known = forest.parent[nodes] < 0
    return np.concatenate([nodes[known][:_KNOWN_CANDIDATES], nodes[~known][:_HIDDEN_CANDIDATES]])


@lean_kernel
def _play_storms(
    forest: Forest,
    survey: Survey,
    hazard: Floats,
    stream: Ints,
    faults: Faults,
    candidates: Ints,
    costs: Floats,
) -> None:
    for storm in range(len(costs)):
        count = draw_faults(forest, hazard, stream, faults)
        for at in range(len(candidates)):
            costs[storm, at] = play_out(forest, survey, faults, count, candidates[at])


@inlined_kernel
def draw_faults(forest: Forest, hazard: Floats, stream: Ints, faults: Faults) -> int:
    """Sample a storm and return its number of faults, in time that follows that number.

    The next fault is the first node at which the hazard since the last one exceeds an exponential draw.
    """
    size, count, node, passed = len(hazard), 0, 0, 0.0
    while True:
        reach, high = passed - np.log(1.0 - uniform(stream)), size
        while node < high:
            middle = (node + high) >> 1
            node, high = (node, middle) if hazard[middle] > reach else (middle + 1, high)
        if node == size:
            break
        faults.nodes[count] = node
        count, node, passed = count + 1, node + 1, hazard[node]
    for fault in range(count - 1, -1, -1):
        end = fault + 1
        while end < count and faults.nodes[end] < forest.end[faults.nodes[fault]]:
            end = faults.end[end]
        faults.end[fault] = end
    return count


@inlined_kernel
def play_out(forest: Forest, survey: Survey, faults: Faults, count: int, first: int) -> float:
    """The cost of going to `first`, then always to the known fault with the most promise per unit of time.

    Each pass reveals the tops among faults `fault` to `end` − 1 into faults.known[:waiting], and repairs one.
    A faulty `first` is repaired on arrival, so the revealing looks through it.
    """
    crew, place = len(forest.parent), first
    duration, dark = compiled_travel_time(forest.geometry, crew, first), 0.0
    for fault in range(count):
        node = faults.nodes[fault]
        duration += forest.repair_time[node] if node == first else 0.0
        dark += survey.downstream[node] if forest.parent[node] < 0 else 0.0
    cost, dark = duration * dark, 0.0
    waiting, fault, end = 0, 0, count
    while True:
        while fault < end:
            if faults.nodes[fault] == first:
                fault += 1
            else:
                faults.known[waiting] = fault
                dark += survey.downstream[faults.nodes[fault]]
                waiting, fault = waiting + 1, faults.end[fault]
        if waiting == 0:
            return cost
        best, best_rate = 0, -1.0
        for at in range(waiting):
            node = faults.nodes[faults.known[at]]
            time = compiled_travel_time(forest.geometry, place, node) + forest.repair_time[node]
            rate = survey.promise[node] / (time + _TINY)
            if rate > best_rate:
                best, best_rate, duration = at, rate, time
        fault, waiting = faults.known[best], waiting - 1
        faults.known[best], place = faults.known[waiting], faults.nodes[fault]
        cost += duration * dark
        dark -= survey.downstream[place]
        fault, end = fault + 1, faults.end[fault]
