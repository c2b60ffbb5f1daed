"""The paper's claim that pruning cuts the iterations to convergence by 52%.

The paper follows the values of five frequent states, and does not say when it counts them as converged. Here
their error is taken against the exact values, and each method is timed to the error with which NRR ends.
"""

from statistics import mean, median

import numpy as np

from benchmarks.adp import SEED, in_parallel, show
from trnrp.adp.aggregation import METHODS
from trnrp.adp.episodes import START_KEY
from trnrp.adp.learner import Learner
from trnrp.adp.problem import HIDDEN, KNOWN_FAULT, SERVED, VISITED, make_problem
from trnrp.adp.settings import preset_recipe
from trnrp.adp.table import find
from trnrp.exact.evaluation import markov_decisions, probe_costs
from trnrp.exact.solver import solve
from trnrp.experiment.grid import Cell
from trnrp.model.forest import remaining_forest
from trnrp.model.state import State
from trnrp.runtime.limits import available_memory

FREQUENT_SHARE, STATES, READINGS = 0.025, 5, 200


def exact_values(instance, forest, groups):
    """By key, the exact value of the start and of each post-decision state that the optimum often meets."""
    start, nodes = State.start(instance), make_problem(forest, groups, 0, False).nodes
    decisions = markov_decisions(solve(instance).policy, start)
    frequent = [(state, stop) for chance, state, stop in decisions if chance >= FREQUENT_SHARE]
    optimum, costs = probe_costs(start, [state for state, _ in frequent])
    values, order = {START_KEY: optimum}, forest.nodes.tolist()
    for state, stop in frequent:
        status = np.full(len(instance), SERVED)
        for kind, members in (
            (HIDDEN, state.hidden),
            (KNOWN_FAULT, state.known_faults),
            (VISITED, state.visited),
        ):
            status[list(members)] = kind
        at, codes = order.index(stop), nodes["code"][np.arange(forest.size), status[order]]
        value = costs[state][at] - state.expected_cost(stop)
        if value > 1e-9 * optimum:  # after the last stop there is nothing to learn
            values[np.append(codes, nodes["move"][at, status[stop]]).sum()] = value
    return values


def readings(instance, method, forest, groups, keys, episodes):
    """The entries of these keys, at even steps through a run of the paper's preset."""
    learner, rows = Learner(instance, preset_recipe("paper", method, SEED, forest), groups), []
    memory = available_memory()
    for reading in range(1, READINGS + 1):
        while learner.episodes < (until := episodes * reading // READINGS):
            if not learner.make_room(memory):
                raise MemoryError
            learner.learn(until)
        rows.append(learner.slots[[find(learner.slots, key) for key in keys]])
    return np.array(rows)


def compare(cell, episodes):
    instance = cell.instance(SEED)
    forest = remaining_forest(State.start(instance))
    groups = METHODS["nrr"].groups(instance, forest.nodes)
    exact = exact_values(instance, forest, groups)
    runs = [readings(instance, method, forest, groups, list(exact), episodes) for method in ("nrr", "snrr")]
    frequent = np.flatnonzero(runs[0][-1]["visits"] >= FREQUENT_SHARE * episodes)
    chosen = np.random.default_rng(SEED).permutation(frequent)[:STATES]
    errors = [np.abs(run["value"] / list(exact.values()) - 1)[:, chosen].mean(axis=1) for run in runs]
    reached = [np.flatnonzero(error <= errors[0][-1]) for error in errors]
    needed = [episodes * (int(at[0]) + 1) // READINGS if len(at) else None for at in reached]
    return len(chosen), [float(error[-1]) for error in errors], needed


def pruning_iterations(quick):
    settings = [(s, p) for s in (0, 3) for p in (0.25, 0.5, 0.75, 0.9)] + [(1.5, 0.25), (1.5, 0.75)]
    cells = sorted(Cell("square", nodes, 0, s, p) for nodes in (16, 18) for s, p in settings)
    cells, episodes = (cells[:2], 20_000) if quick else (cells, 500_000)
    rows, savings = [], []
    results = in_parallel(compare, [(cell, episodes) for cell in cells], quick)
    for cell, (states, errors, (plain, pruned)) in zip(cells, results, strict=True):
        savings.append(1 - (pruned or episodes) / plain)
        ending = [f"{pruned:,}", f"{savings[-1]:.0%}"] if pruned else ["not reached", "none"]
        rows.append([cell.name, str(states), *(f"{error:.1%}" for error in errors), f"{plain:,}", *ending])
    show(
        "Iterations saved by pruning",
        f"The paper: 52% fewer, in runs of 4,000,000. Here: {mean(savings):.0%} fewer on average, with a "
        f"median of {median(savings):.0%}, over {len(cells)} instances, in runs of {episodes:,} with the "
        f"paper's preset and seed {SEED}. Up to five states are drawn from those that both NRR and the "
        "optimal policy meet in 2.5% of episodes. Error is their values' mean distance from the exact ones "
        "at the end of the run, and the episodes are those needed to reach NRR's last error. A run that "
        "never does counts at its full length.",
        ["cell", "states", "NRR error", "sNRR error", "NRR episodes", "sNRR episodes", "saving"],
        rows,
    )
