"""Judging a policy without noise, or with very little."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from trnrp.exact.numbering import Numbering
from trnrp.exact.sweep import check_fits, sweep
from trnrp.model.policy import Policy
from trnrp.model.simulator import Run, checked_stop
from trnrp.model.state import State
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.limits import Deadline, Progress, no_progress

MAX_TRANSITIONS = 5_000_000


def exact_cost(
    policy: Policy,
    start: State,
    *,
    max_transitions: int = MAX_TRANSITIONS,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> float:
    """The expected cost of a Markov policy, summed over every state that it can reach."""
    if not policy.markov:
        raise InputError(
            f'policy "{policy.name}" does not declare `markov = True`, so its stops may depend on more than '
            "the state, and it cannot be evaluated exactly. Sample scenarios instead."
        )
    policy.reset(0)
    reached = reachable_decisions(policy.next_stop, start, max_transitions, time_limit, progress)
    return math.fsum(chance * state.expected_cost(stop) for chance, state, stop in reached)


def reachable_decisions(
    choose: Callable[[State], int],
    start: State,
    max_transitions: int = MAX_TRANSITIONS,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> Iterator[tuple[float, State, int]]:
    """Each state that can be reached, once, with the probability of reaching it and the stop chosen there.

    Every transition leaves fewer stops open, so states with the most are complete and go first.
    """
    deadline, arrival = Deadline(time_limit), itertools.count()
    tree = start.instance.tree
    subtree_size = (tree.end - tree.first).tolist()
    total = len(start.stops)
    chances, waiting, transitions = {start: 1.0}, [(-total, 0, start)] if total else [], 0
    while waiting:
        priority, _, state = heapq.heappop(waiting)
        chance, stop = chances.pop(state), checked_stop(state, choose(state))
        yield chance, state, stop
        for probability, after in state.outcomes(stop):
            transitions += 1
            if transitions > max_transitions:
                raise LimitError(
                    f"exact evaluation would follow more than {max_transitions:,} transitions. Sample "
                    "scenarios instead."
                )
            if deadline.passed:
                raise LimitError(
                    "exact evaluation did not end within the time limit. Sample scenarios instead."
                )
            if after in chances:
                chances[after] += chance * probability
            elif not after.done:
                chances[after] = chance * probability
                still_open = sum(subtree_size[fault] for fault in after.known_faults) - len(after.visited)
                heapq.heappush(waiting, (-still_open, next(arrival), after))
        progress(1 + priority / total)


def regrets(
    start: State,
    runs: Sequence[Run],
    *,
    memory_limit: int | None = None,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> tuple[float, Floats]:
    """The optimum, and for each run the sum of Q*(state, stop) − V*(state) over its decisions.

    Over sampled storms, that sum's mean is the policy's excess over the optimum, with the luck of the faults
    taken out. One sweep answers for all the runs, of any number of policies, and needs no table.
    """
    check_fits(len(start.stops), memory_limit)
    numbering = Numbering(start)
    located = {state: numbering.locate(state) for run in runs for state, _ in run.decisions()}
    places = {state: found for state, found in located.items() if found is not None}
    solved = sweep(
        numbering.forest,
        probes=[cleared for cleared, _ in places.values()],
        memory_limit=memory_limit,
        time_limit=time_limit,
        progress=progress,
    )
    excess = {state: (costs := solved.stop_costs(*place)) - costs.min() for state, place in places.items()}
    sums = [sum(excess[state][numbering.number[stop]] for state, stop in run.decisions()) for run in runs]
    return solved.value, np.array(sums, dtype=np.float64)
