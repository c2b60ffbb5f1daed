"""A small forest that stands in for a large one.

It keeps the most pressing known faults. Below them, hidden nodes that weigh on the next stop are kept as they
are. The others are cut into runs of equal weight in depth-first order, and the middle node of each run stands
for the whole group: it fails if any of them does, takes their expected repair time, and restores the
customers that they are expected to restore. The customers of whatever is left out stay dark throughout.
"""

from typing import NamedTuple

import numpy as np

from trnrp.heuristics.scores import NodeScores
from trnrp.model.forest import Forest
from trnrp.model.kernels import compiled_travel_time
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.jit import lean_kernel

_TINY = 1e-200


class Sketch(NamedTuple):
    forest: Forest  # its customers can be negative: only their sums down the tree have a meaning
    groups: Flags  # the nodes that stand for several, and so are no real stop
    background: float  # customers left out


def whole(forest: Forest) -> Sketch:
    return Sketch(forest, np.zeros(forest.size, dtype=np.bool_), 0.0)


def sketch(forest: Forest, scores: NodeScores, size: int) -> Sketch:
    """At most `size` nodes, of which up to half are known faults, or more if the hidden nodes leave room."""
    restored, downstream, away = scores.restored, scores.downstream, scores.away
    roots = np.flatnonzero(forest.parent < 0)
    if len(roots) > size // 2:
        rate = np.sqrt(restored[roots] * downstream[roots]) / (
            away[roots] + forest.repair_time[roots] + _TINY
        )
        roots = roots[np.argsort(-rate, kind="stable")[:size]]
        fitting = np.searchsorted(np.cumsum(forest.end[roots] - roots), size, side="right")
        roots = np.sort(roots[: max(size // 2, int(fitting))])
    leaders, sums = np.empty(size, dtype=np.int64), np.zeros((6, size))
    group_of = np.full(forest.size, -1)
    count = _form_groups(forest, _weights(forest, scores), roots, group_of, leaders)
    _sum_groups(forest, restored, group_of, leaders, sums)
    by_leader = np.argsort(leaders[:count])
    kept, (members, faults, chance, expected, repair, spread) = leaders[by_leader], sums[:, by_leader]
    end, numbers = np.searchsorted(kept, forest.end[kept]), np.arange(count)
    parent = np.where((numbers < numbers[:, None]) & (numbers[:, None] < end), numbers, -1).max(axis=1)
    own = expected / chance
    crowd = np.maximum(1.0, faults / chance)  # faults in a group that has any
    between_faults = spread / faults / np.sqrt(crowd)
    small = Forest(
        nodes=forest.nodes[kept],
        parent=parent,
        end=end,
        probability=chance,
        repair_time=repair / chance + (crowd - 1) * between_faults,
        customers=own - np.bincount(parent + 1, (1 - chance) * own, count + 1)[1:],
        geometry=forest.geometry.among(np.append(kept, forest.size)),
    )
    return Sketch(small, members > 1, max(0.0, float(forest.customers.sum() - expected.sum())))


def _weights(forest: Forest, scores: NodeScores) -> Floats:
    """A node's weight rises with its probability and customers, and falls with distance and faults above."""
    pull = np.sqrt(scores.downstream) / (scores.away + (0.2 * scores.away.mean() + _TINY))
    weights: Floats = forest.probability * np.sqrt(pull) / np.maximum(1.0, scores.faults_above)
    return weights


@lean_kernel
def _form_groups(forest: Forest, weight: Floats, roots: Ints, group_of: Ints, leaders: Ints) -> int:
    """Fill in `group_of` and `leaders`, and return the number of groups.

    A node that weighs a full share is a group of its own. The share is lowered toward the value at which
    Σ min(1, weight / share) fills the room beside the roots, and never passes it.
    """
    room, share = len(leaders) - len(roots), np.inf
    for _ in range(6):
        heavy, rest = 0, 0.0
        for root in roots:
            for node in range(root + 1, forest.end[root]):
                heavy += weight[node] >= share
                rest += weight[node] if weight[node] < share else 0.0
        if rest == 0.0 or heavy >= room or max(_TINY, rest / (room - heavy)) >= share:
            break
        share = max(_TINY, rest / (room - heavy))
    count, owed = 0, 0.5  # rounding carries over from one root to the next, so that the room is kept
    for root in roots:
        group_of[root], leaders[count] = count, root
        count, light = count + 1, 0.0
        for node in range(root + 1, forest.end[root]):
            if weight[node] >= share:
                group_of[node], leaders[count] = count, node
                count += 1
            else:
                light += weight[node]
        runs = int(owed + light / share)
        owed += light / share - runs
        passed, current = 0.0, -1
        for node in range(root + 1, forest.end[root] if runs else 0):
            if 0.0 < weight[node] < share:
                width = weight[node] / light * runs
                run = min(runs - 1, int(passed + 0.5 * width))
                count += run > current
                if run > current or passed < run + 0.5:
                    leaders[count - 1] = node
                group_of[node], current, passed = count - 1, run, passed + width
    return count


@lean_kernel
def _sum_groups(forest: Forest, restored: Floats, group_of: Ints, leaders: Ints, sums: Floats) -> None:
    """Rows: members, faults, the chance of any, customers restored, repair time, travel from the leader."""
    for node in range(len(group_of)):
        group, chance = group_of[node], forest.probability[node]
        if group >= 0:
            sums[0, group] += 1.0
            sums[1, group] += chance
            sums[2, group] += chance * (1.0 - sums[2, group])
            sums[3, group] += chance * restored[node]
            sums[4, group] += chance * forest.repair_time[node]
            sums[5, group] += chance * compiled_travel_time(forest.geometry, leaders[group], node)
