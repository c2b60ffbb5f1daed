"""A policy's expected figures, free of sampling error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from trnrp.exact.evaluation import markov_decisions
from trnrp.exact.markov import NotMarkovError, check_markov, is_built_in
from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario, every_scenario, uncertain_nodes
from trnrp.model.state import State
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.limits import Deadline, Progress
from trnrp.study.parallel import Workers
from trnrp.study.run_summary import LAST_TENTH
from trnrp.study.runs import AnyPolicy, Player, RunSummary, outage_of
from trnrp.study.storms import play_storms, unwrapped

MAX_LISTED_STORMS = 65_536
_FEWEST_REPEATS = 1000  # storms played again to test a user's claim


class Expectation(NamedTuple):
    """The means of a RunSummary's figures."""

    cost: float
    customer_time: float
    time_to_90_percent: float


def claims_one_way(policy: AnyPolicy) -> bool:
    """Whether it declares that it always plays a storm in the same way."""
    inner = unwrapped(policy)
    return inner.markov if isinstance(inner, Policy) else inner.deterministic


def expectation(
    player: Player, seed: int, workers: Workers, time_limit: float | None, progress: Progress
) -> Expectation:
    """For one crew a sum over every state that it can reach, and for a fleet over every storm.

    Raises InputError for a policy that may have a memory or randomness, NotMarkovError for one that turns out
    to, and LimitError where the sum is too long.
    """
    policy, start = player
    if isinstance(policy, Policy):
        return _over_states(policy, outage_of(start), time_limit, progress)
    return _over_storms(player, seed, workers, Deadline(time_limit), progress)


def _over_states(policy: Policy, start: State, time_limit: float | None, progress: Progress) -> Expectation:
    costs, customer_times, durations = [], [], []
    for chance, state, stop in markov_decisions(policy, start, time_limit=time_limit, progress=progress):
        duration = chance * _expected_duration(state, stop)
        costs.append(chance * state.expected_cost(stop))
        customer_times.append(duration * state.customers_dark if start.instance.has_priorities else costs[-1])
        if state.customers_dark > LAST_TENTH * start.customers_dark:
            durations.append(duration)
    return Expectation(math.fsum(costs), math.fsum(customer_times), math.fsum(durations))


def _expected_duration(state: State, stop: int) -> float:
    instance = state.instance
    chance = 1.0 if stop in state.known_faults else float(instance.fault_probability[stop])
    return instance.travel_time(state.location, stop) + chance * float(instance.repair_time[stop])


def _over_storms(
    player: Player, seed: int, workers: Workers, deadline: Deadline, progress: Progress
) -> Expectation:
    name, outage, inner = player.policy.name, outage_of(player.start), unwrapped(player.policy)
    if not claims_one_way(inner):
        claim = "markov" if isinstance(inner, Policy) else "deterministic"
        raise InputError(
            f'policy "{name}" does not declare `{claim} = True`, so it may play one storm in several ways, '
            "and it cannot be evaluated exactly. Sample scenarios instead."
        )
    if 2 ** (uncertain := len(uncertain_nodes(outage))) > MAX_LISTED_STORMS:
        raise LimitError(
            f"{uncertain:,} nodes may or may not be faulty, which makes more than {MAX_LISTED_STORMS:,} "
            "storms to play. Sample scenarios instead."
        )
    if isinstance(inner, Policy) and not is_built_in(inner):
        check_markov(inner, outage, time_limit=deadline.share(0.5))

    def play_each(scenarios: Sequence[Scenario]) -> list[RunSummary]:
        runs = play_storms(player, scenarios, seed, workers, deadline, progress)
        if len(runs) < len(scenarios):
            raise LimitError(f'evaluating "{name}" exactly passed the time limit. Sample instead.')
        return runs

    chances, scenarios = zip(*every_scenario(outage), strict=True)
    runs = play_each(scenarios)
    if not is_built_in(inner):  # in another place in the list, a storm has another seed
        repeats = math.ceil(_FEWEST_REPEATS / len(runs))
        _check_same(name, runs[::-1] * repeats, play_each(scenarios[::-1] * repeats))
    weighted = list(zip(chances, runs, strict=True))
    return Expectation(
        *(math.fsum(chance * getattr(run, key) for chance, run in weighted) for key in Expectation._fields)
    )


def _check_same(name: str, first: Sequence[RunSummary], again: Sequence[RunSummary]) -> None:
    for one, other in zip(first, again, strict=True):
        if list(one.rounds()) != list(other.rounds()):
            raise NotMarkovError(
                f'"{name}" declares that it is deterministic, but it gave different orders in two plays of '
                "one storm. A policy with randomness, or with a memory that `reset` does not clear, must not "
                "declare that, and is then judged on sampled storms."
            )
