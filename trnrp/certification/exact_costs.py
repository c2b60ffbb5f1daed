"""The exact cost of each policy that claims to play a storm in one way only, where the sum is short."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from trnrp.certification.certificate import Check
from trnrp.exact.evaluation import exact_cost
from trnrp.exact.markov import NotMarkovError, is_built_in
from trnrp.model.fleet_state import FleetState
from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario, uncertain_nodes
from trnrp.model.state import State
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, Progress, no_progress
from trnrp.study.expectation import claims_one_way, expectation
from trnrp.study.parallel import Workers
from trnrp.study.runs import Player, Start, outage_of
from trnrp.study.sample import PlayedSample
from trnrp.study.storms import can_be_sent

_MOST_UNCERTAIN_NODES, _MOST_TRANSITIONS = 20, 150_000
_MOST_FLEET_STORMS = 512  # or as many as the sample has

_Outcome = float | NotMarkovError | None  # None where the sum is too long


class ExactCosts(NamedTuple):
    costs: dict[str, float]
    false_claims: list[Check]  # a failed check for each policy that broke its claim


def exact_costs(
    start: Start,
    players: Mapping[str, Player],
    played: PlayedSample,
    seed: int,
    workers: Workers,
    deadline: Deadline,
    progress: Progress,
) -> ExactCosts:
    claimants = {name: players[name] for name in played.runs if claims_one_way(players[name].policy)}
    uncertain = len(uncertain_nodes(outage_of(start)))
    outcomes: dict[str, _Outcome] = {}
    if isinstance(start, FleetState):
        if 2**uncertain <= max(_MOST_FLEET_STORMS, len(played.scenarios)):
            outcomes = _over_storms(claimants, seed, workers, deadline, progress)
    elif uncertain <= _MOST_UNCERTAIN_NODES:
        outcomes = _over_states(claimants, played, workers, deadline, progress)
    found = [(name, outcomes.get(name)) for name in claimants]
    declared = "deterministic" if isinstance(start, FleetState) else "markov"
    claim = f"each policy that declares `{declared} = True` keeps to it"
    return ExactCosts(
        {name: cost for name, cost in found if isinstance(cost, float)},
        [
            Check(claim, False, f"{name}: {error}")
            for name, error in found
            if isinstance(error, NotMarkovError)
        ],
    )


def _over_states(
    players: Mapping[str, Player],
    played: PlayedSample,
    workers: Workers,
    deadline: Deadline,
    progress: Progress,
) -> dict[str, _Outcome]:
    """One crew's policies, side by side."""
    seconds_each = deadline.share(1 / max(1, len(players)))
    outcomes, tasks = {}, {}
    for name, (policy, start) in players.items():
        assert isinstance(policy, Policy)
        routes = [] if is_built_in(policy) else [run.route for run in played.runs[name]]
        task = policy, outage_of(start), list(zip(played.scenarios, routes, strict=False)), seconds_each
        if can_be_sent(policy):
            tasks[name] = task
        else:
            outcomes[name] = _cost_if_small(*task, time_limit=deadline.share())
    # trnrp's own policies are done before a worker has started, and here the planner has its advice in hand.
    at_most = 1 if all(is_built_in(task[0]) for task in tasks.values()) else len(tasks)
    for position, outcome in workers.map(_cost_if_small, tasks.values(), at_most, deadline):
        outcomes[list(tasks)[position]] = outcome
        progress(len(outcomes) / len(players))
    return outcomes


def _cost_if_small(
    policy: Policy,
    start: State,
    played: Sequence[tuple[Scenario, Sequence[int]]],
    seconds: float | None,
    time_limit: float | None,
) -> _Outcome:
    limit = None if seconds is None or time_limit is None else min(seconds, time_limit)
    try:
        return exact_cost(policy, start, max_transitions=_MOST_TRANSITIONS, time_limit=limit, played=played)
    except NotMarkovError as error:
        return error
    except LimitError:
        return None


def _over_storms(
    players: Mapping[str, Player], seed: int, workers: Workers, deadline: Deadline, progress: Progress
) -> dict[str, _Outcome]:
    """A fleet's policies, one after another, each with its storms shared among the workers."""
    outcomes: dict[str, _Outcome] = {}
    for name, player in reversed(
        list(players.items())
    ):  # the planner, listed first, gets what the rules leave
        seconds = deadline.share(1 / (len(players) - len(outcomes)))
        try:
            outcomes[name] = expectation(player, seed, workers, seconds, no_progress).cost
        except NotMarkovError as error:
            outcomes[name] = error
        except LimitError:
            outcomes[name] = None
        progress(len(outcomes) / len(players))
    return outcomes
