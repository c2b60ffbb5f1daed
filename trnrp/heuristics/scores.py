"""What each node of a large forest is worth as a stop."""

from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.model.kernels import compiled_travel_time
from trnrp.model.restored import expected_restored
from trnrp.runtime.arrays import Floats
from trnrp.runtime.jit import lean_kernel


class NodeScores(NamedTuple):
    restored: Floats  # expected customers restored by its repair, once all above is sound
    promise: Floats  # the same, or more where the repair opens up a better one
    downstream: Floats
    away: Floats  # travel time from the crew
    faults_above: Floats  # expected


def score_nodes(forest: Forest) -> NodeScores:
    restored = expected_restored(forest.parent, forest.probability, forest.customers)
    scores = NodeScores(restored, *np.zeros((4, forest.size)))
    _fill_scores(forest, scores)
    return scores


@lean_kernel
def _fill_scores(forest: Forest, scores: NodeScores) -> None:
    size, restored, promise = len(forest.parent), scores.restored, scores.promise
    for node in range(size - 1, -1, -1):
        above, chance = forest.parent[node], forest.probability[node]
        promise[node] = max(promise[node], restored[node])
        scores.downstream[node] += forest.customers[node]
        scores.away[node] = compiled_travel_time(forest.geometry, size, node)
        if above >= 0:
            # If the child is faulty too, its customers take two repairs.
            promise[above] = max(promise[above], (1.0 - 0.5 * chance) * promise[node])
            scores.downstream[above] += scores.downstream[node]
    for node in range(size):
        above = forest.parent[node]
        if above >= 0:
            scores.faults_above[node] = scores.faults_above[above] + forest.probability[above]
