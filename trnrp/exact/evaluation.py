"""Judging a policy without noise, or with very little."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from trnrp.exact.markov import THOROUGH_DECISIONS, MarkovTest, is_built_in
from trnrp.exact.numbering import Numbering
from trnrp.exact.sweep import check_fits, sweep
from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario
from trnrp.model.simulator import Run, checked_stop
from trnrp.model.state import State
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.limits import Deadline, Progress, no_progress

MAX_TRANSITIONS = 5_000_000
_OPENING_DECISIONS = 300

_Key = tuple[int, frozenset[int], frozenset[int]]  # a state's fields, which hash far sooner than it does


def exact_cost(policy: Policy, start: State, **limits: Any) -> float:
    """The expected cost of a Markov policy. Takes the limits of `markov_decisions`."""
    decisions = markov_decisions(policy, start, **limits)
    return math.fsum(chance * state.expected_cost(stop) for chance, state, stop in decisions)


def markov_decisions(
    policy: Policy,
    start: State,
    *,
    max_transitions: int = MAX_TRANSITIONS,
    time_limit: float | None = None,
    progress: Progress = no_progress,
    played: Iterable[tuple[Scenario, Sequence[int]]] = (),
) -> Iterator[tuple[float, State, int]]:
    """Each state that the policy can reach, once, with the probability of that and the stop chosen there.

    The claim of a user's policy is tested, also against the routes that it has `played`, and NotMarkovError
    can come after the last state. LimitError says that the states are too many, or the time too short.
    """
    if not policy.markov:
        raise InputError(
            f'policy "{policy.name}" does not declare `markov = True`, so its stops may depend on more than '
            "the state, and it cannot be evaluated exactly. Sample scenarios instead."
        )
    deadline = Deadline(time_limit)
    walk = partial(_walk, policy.name, start, max_transitions, deadline, progress)
    if is_built_in(policy):
        policy.reset(0)
        yield from walk(lambda state: checked_stop(state, policy.next_stop(state)))
        return
    test = MarkovTest(policy, start, deadline)
    test.compare(played)
    test.play_sampled_storms(
        _OPENING_DECISIONS
    )  # so that a plain breach is named even where the walk is long
    test.ask_again()
    yield from walk(test.ask_out_of_turn)
    test.play_every_storm()
    test.play_sampled_storms(THOROUGH_DECISIONS)
    test.ask_again()
    _check_time(policy.name, deadline)


def _walk(
    name: str,
    start: State,
    max_transitions: int,
    deadline: Deadline,
    progress: Progress,
    stop_in: Callable[[State], int],
) -> Iterator[tuple[float, State, int]]:
    """Every transition leaves fewer stops open, so states with the most are complete and go first."""
    arrival = itertools.count()
    subtree_size = (start.instance.tree.end - start.instance.tree.first).tolist()
    total = len(start.stops)
    chances, waiting, transitions = {_key(start): 1.0}, [(-total, 0, start)] if total else [], 0
    # What a stop leads to does not depend on where the crew comes from. Kept for one number of open stops.
    following: dict[_Key, tuple[int, list[tuple[float, _Key, int, State]]]] = {}
    level = -total
    while waiting:
        priority, _, state = heapq.heappop(waiting)
        if priority != level:
            following, level = {}, priority
        chance, stop = chances.pop(_key(state)), stop_in(state)
        yield chance, state, stop
        decision = stop, state.known_faults, state.visited
        count, outcomes = following.get(decision) or (state.count_outcomes(stop), [])
        if (transitions := transitions + count) > max_transitions:
            raise LimitError(
                f'evaluating "{name}" exactly would follow more than {max_transitions:,} transitions. '
                "Sample scenarios instead."
            )
        if decision not in following:
            for probability, after in state.outcomes(stop):
                _check_time(name, deadline)
                still_open = sum(subtree_size[fault] for fault in after.known_faults) - len(after.visited)
                if not after.done:
                    outcomes.append((probability, _key(after), still_open, after))
            following[decision] = count, outcomes
        for probability, key, still_open, after in outcomes:
            if key in chances:
                chances[key] += chance * probability
            else:
                chances[key] = chance * probability
                heapq.heappush(waiting, (-still_open, next(arrival), after))
        _check_time(name, deadline)
        progress(1 + priority / total)


def _key(state: State) -> _Key:
    return state.location, state.known_faults, state.visited


def _check_time(name: str, deadline: Deadline) -> None:
    if deadline.passed:
        raise LimitError(f'evaluating "{name}" exactly passed the time limit. Sample instead.')


def regrets(start: State, runs: Sequence[Run], **limits: Any) -> tuple[float, Floats]:
    """The optimum, and for each run the sum of Q*(state, stop) − V*(state) over its decisions.

    Over sampled storms, that sum's mean is the policy's excess over the optimum, with the luck of the faults
    taken out. One sweep, whose limits this takes, answers for all the runs of any number of policies.
    """
    optimum, costs = probe_costs(start, {state for run in runs for state, _ in run.decisions()}, **limits)
    number = {stop: at for at, stop in enumerate(start.stops.tolist())}
    excess = {state: own - own.min() for state, own in costs.items()}
    sums = [sum(excess[state][number[stop]] for state, stop in run.decisions()) for run in runs]
    return optimum, np.array(sums, dtype=np.float64)


def probe_costs(start: State, states: Iterable[State], **options: Any) -> tuple[float, dict[State, Floats]]:
    """The value of `start`, and in each state that follows it the cost of each of `start.stops`."""
    check_fits(len(start.stops), options.get("memory_limit"))
    numbering = Numbering(start)
    places = {state: place for state in states if (place := numbering.locate(state))}
    solved = sweep(numbering.forest, probes=[cleared for cleared, _ in places.values()], **options)
    return solved.value, {state: solved.stop_costs(*place) for state, place in places.items()}
