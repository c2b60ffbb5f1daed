"""What each node of a large forest is worth, found in two passes."""

from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.model.kernels import compiled_travel_time
from trnrp.runtime.arrays import Floats
from trnrp.runtime.jit import lean_kernel


class Survey(NamedTuple):
    lit: Floats  # expected customers restored by its repair, once all above is sound
    promise: Floats  # the same, or more where the repair opens up a better one
    downstream: Floats
    away: Floats  # travel time from the crew
    faults_above: Floats  # expected


def survey_of(forest: Forest) -> Survey:
    survey = Survey(*np.zeros((5, forest.size)))
    _fill_survey(forest, survey)
    return survey


@lean_kernel
def _fill_survey(forest: Forest, survey: Survey) -> None:
    size, lit, promise = len(forest.parent), survey.lit, survey.promise
    for node in range(size - 1, -1, -1):
        above, chance = forest.parent[node], forest.probability[node]
        lit[node] += forest.customers[node]
        promise[node] = max(promise[node], lit[node])
        survey.downstream[node] += forest.customers[node]
        survey.away[node] = compiled_travel_time(forest.geometry, size, node)
        if above >= 0:
            lit[above] += (1.0 - chance) * lit[node]
            # If the child is faulty too, its customers take two repairs.
            promise[above] = max(promise[above], (1.0 - 0.5 * chance) * promise[node])
            survey.downstream[above] += survey.downstream[node]
    for node in range(size):
        above = forest.parent[node]
        if above >= 0:
            survey.faults_above[node] = survey.faults_above[above] + forest.probability[above]
