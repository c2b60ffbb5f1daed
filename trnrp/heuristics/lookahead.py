"""Choosing among a few stops by playing sampled storms to their end.

After the first stop, each storm is played by a simple rule that sees only the known faults. Every candidate
meets the same storms. The rule is a poor router, so this suits sparse faults whose repairs take a good part
of the crew's time. There it beats a sketch, whose few groups misjudge what a repair opens up.
"""

import numpy as np

from trnrp.heuristics.rollouts import (
    GreedyRule,
    SampledFaults,
    Trace,
    draw_faults,
    empty_storm,
    hazard_of,
    play_out,
)
from trnrp.heuristics.scores import NodeScores
from trnrp.model.forest import Forest
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import lean_kernel
from trnrp.runtime.limits import Deadline

_MOST_FAULTS = 150  # expected; the work of a storm grows with their square
_MOST_FAULT_SHARE = 0.15  # of the hidden nodes
_LEAST_REPAIR = 0.25  # of the travel time to a fault
_KNOWN_CANDIDATES, _HIDDEN_CANDIDATES = 5, 2
_LIKELY = 0.25
_CAUTION = 0.7  # standard errors by which a candidate must beat the rule's choice
_STORMS_BETWEEN_CHECKS = 64
_TINY = 1e-200


def suits_rollouts(forest: Forest, scores: NodeScores) -> bool:
    faults, known = float(forest.probability.sum()), np.count_nonzero(forest.parent < 0)
    sparse = faults <= _MOST_FAULTS and faults - known <= _MOST_FAULT_SHARE * (forest.size - known)
    return bool(sparse and forest.probability @ (forest.repair_time - _LEAST_REPAIR * scores.away) >= 0)


def best_by_rollouts(forest: Forest, scores: NodeScores, storms: float, seed: int, deadline: Deadline) -> int:
    """The rule's own choice, unless another candidate is cheaper by more than the luck of the sample."""
    candidates = _candidates(forest, scores)
    if len(candidates) == 1:
        return int(candidates[0])
    hazard, stream = hazard_of(forest), np.array([seed % 2**63])
    rule, (faults, trace) = by_promise(scores), empty_storm(forest.size)
    played, (total, squares) = 0, np.zeros((2, len(candidates)))
    while played + 1 <= storms and not deadline.passed:
        costs = np.empty((int(min(_STORMS_BETWEEN_CHECKS, storms - played)), len(candidates)))
        _play_storms(forest, rule, hazard, stream, faults, trace, candidates, costs)
        extra = costs - costs[:, :1]
        played, total, squares = played + len(costs), total + extra.sum(0), squares + (extra**2).sum(0)
    return int(candidates[np.argmin(total + _CAUTION * np.sqrt(squares))])


def by_promise(scores: NodeScores) -> GreedyRule:
    """The known fault with the most promise per unit of time."""
    return GreedyRule(scores.promise, None, scores.downstream)


def _candidates(forest: Forest, scores: NodeScores) -> Ints:
    """The best known faults by the rule, its choice first, and then the best of the likely hidden nodes."""
    nodes = np.flatnonzero(forest.probability >= _LIKELY)
    chance = forest.probability[nodes]
    gain = chance * scores.promise[nodes] / (1 + scores.faults_above[nodes])
    rate = gain / (scores.away[nodes] + chance * forest.repair_time[nodes] + _TINY)
    nodes = nodes[np.argsort(-rate, kind="stable")]
    known = forest.parent[nodes] < 0
    return np.concatenate([nodes[known][:_KNOWN_CANDIDATES], nodes[~known][:_HIDDEN_CANDIDATES]])


@lean_kernel
def _play_storms(
    forest: Forest,
    rule: GreedyRule,
    hazard: Floats,
    stream: Ints,
    faults: SampledFaults,
    trace: Trace,
    candidates: Ints,
    costs: Floats,
) -> None:
    for storm in range(len(costs)):
        count = draw_faults(forest, hazard, stream, faults)
        for at in range(len(candidates)):
            costs[storm, at] = play_out(forest, rule, faults, count, candidates[at : at + 1], trace)[0]
