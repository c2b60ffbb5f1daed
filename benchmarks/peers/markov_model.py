"""The decision process as a QuantEcon DiscreteDP: sparse state-action pairs, undiscounted.

It is given the compact state, a cleared set and a location, and only the pairs that are feasible.
"""

import functools
import warnings

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy.sparse import csr_matrix


def build_discrete_dp(forest):
    """State 0 is the start, and the others are (cleared set, location) in ascending order."""
    size, sets = forest.size, np.arange(1 << forest.size)
    cleared = sets[:, None] >> np.arange(size) & 1 == 1
    served = np.column_stack([cleared, np.ones(len(sets), dtype=bool)])
    for node, parent in enumerate(forest.parent):
        served[:, node] &= served[:, parent]
    dark, known = ~served[:, :size] @ forest.customers, served[:, forest.parent]
    state_sets, places = (
        np.append(first, rest) for first, rest in zip((0, size), np.nonzero(cleared), strict=True)
    )
    number = np.cumsum(cleared).reshape(cleared.shape)

    rows, columns, chances = [], [], []
    outcomes = functools.cache(functools.partial(_outcomes, forest))
    for mask, stop in zip(*map(np.ndarray.tolist, np.nonzero(~cleared)), strict=True):
        below = (1 << int(forest.end[stop])) - (2 << stop)
        for sound, chance in outcomes(stop, mask & below) if known[mask, stop] else [(0, 1.0)]:
            rows.append(mask * size + stop)
            columns.append(number[mask | sound | 1 << stop, stop])
            chances.append(chance)
    rows.append(sets[-1] * size)  # with all cleared, one action that leads nowhere
    columns.append(len(places) - 1)
    chances.append(1.0)
    after_stop = csr_matrix((chances, (rows, columns)), shape=(cleared.size, len(places)))

    open_stops = ~cleared
    open_stops[-1, 0] = True
    states, stops = np.nonzero(open_stops[state_sets])
    masks = state_sets[states]
    repair = forest.repair_time[stops] * np.where(known[masks, stops], 1.0, forest.probability[stops])
    rewards = -(forest.travel_matrix()[places[states], stops] + repair) * dark[masks]
    with warnings.catch_warnings(action="ignore"):  # that β = 1 rules out the infinite-horizon methods
        return DiscreteDP(rewards, after_stop[masks * size + stops], 1.0, states, stops)


def solve_discrete_dp(model, horizon):
    values, _ = backward_induction(model, horizon)
    return -values[0, 0]


def _outcomes(forest, stop, cleared):
    """(the nodes that prove sound, probability) after a known fault is repaired."""
    finished, branches = [], [(stop + 1, 0, 1.0)]
    while branches:
        node, sound, chance = branches.pop()
        if node == forest.end[stop]:
            finished.append((sound, chance))
        elif cleared >> node & 1:
            branches.append((node + 1, sound, chance))
        else:
            faulty = forest.probability[node]
            branches.append((int(forest.end[node]), sound, chance * faulty))
            branches.append((node + 1, sound | 1 << node, chance * (1 - faulty)))
    return finished
