"""Comparing policies on the same storms."""

from collections.abc import Sequence
from functools import partial

from trnrp.instances.assumptions import assume
from trnrp.model.crew import Crew, Crews, checked_crews
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, StageProgress, no_progress
from trnrp.study.expectation import expectation
from trnrp.study.parallel import Workers
from trnrp.study.players import PolicySources, default_policies, prepare_players
from trnrp.study.results import Evaluation, Performance, summarise, summarise_exactly
from trnrp.study.runs import Player, start_of
from trnrp.study.sample import draw_sample, play_on, play_sample

__all__ = ["DEFAULT_SCENARIOS", "Evaluation", "Performance", "evaluate", "evaluate_fleets"]

DEFAULT_SCENARIOS = 1000

# Shares of the time that is left when each step begins.
_FOR_DRAWING, _FOR_PREPARING, _FOR_STORMS = 0.1, 0.5, 0.9
_FOR_DRAWING_MORE, _FOR_MORE_STORMS = 0.3, 0.6  # quick storms leave much to summarise


def evaluate(
    instance: Instance,
    policies: PolicySources | None = None,
    *,
    crews: Crews | None = None,
    scenarios: int | Sequence[Scenario] = 1000,
    exact: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    progress: StageProgress = no_progress,
) -> Evaluation:
    """Play the same storms under each policy, or find each one's expected figures exactly.

    Args:
        instance: The network and its outage.
        policies: Names, files or policy objects. The default is those that need no training.
        crews: A number of crews at the depot, or a list of `Crew`. None is the paper's one crew.
        scenarios: How many storms to sample, or the storms themselves.
        exact: Sum over all that can happen in place of sampling. Only for small outages.
        seed: Of the storms, of training, and of each policy's `reset`.
        jobs: Processes that play storms. The default is one for each core.
        time_limit: Seconds. Fewer storms are played if need be, and a policy too slow for two is left out.
        progress: Called with the name of a stage and the share of it that is done.

    Returns:
        Each policy's cost, gap to the best, SAIDI, CAIDI and time to restore 90%.

    Raises:
        InputError: A policy or a crew is not valid, or `exact` meets a policy with a memory or randomness.
        LimitError: An exact sum is too long, or no policy can play two storms in the time.
    """
    fleet = None if crews is None else checked_crews(crews, instance)
    (evaluation,) = evaluate_fleets(
        instance, policies, [fleet], scenarios, exact, seed, jobs, Deadline(time_limit), progress
    )
    return evaluation


def evaluate_fleets(
    instance: Instance,
    policies: PolicySources | None,
    fleets: Sequence[tuple[Crew, ...] | None],
    scenarios: int | Sequence[Scenario],
    exact: bool,
    seed: int,
    jobs: int | None,
    deadline: Deadline,
    progress: StageProgress,
) -> list[Evaluation]:
    """An evaluation for each of some fleets of different sizes, all on the same storms."""
    if exact and not (isinstance(scenarios, int) and scenarios == DEFAULT_SCENARIOS):
        assume("an exact evaluation sums over every storm, so `scenarios` is not used.")
    if exact and jobs not in (None, 1) and None in fleets:
        assume("--jobs is not used: one crew's exact evaluation runs on one core.")
    sample = (
        None if exact else draw_sample(State.start(instance), scenarios, seed, deadline.share(_FOR_DRAWING))
    )
    players, labels = _players(instance, policies, fleets, seed, deadline, progress)
    with Workers(jobs) as workers:
        if sample is None:
            expected = {
                key: expectation(
                    player, seed, workers, deadline.share(), partial(progress, f"exactly, {key}")
                )
                for key, player in players.items()
            }
            return [
                summarise_exactly(instance, fleet, {name: expected[key] for key, name in own.items()})
                for fleet, own in zip(fleets, labels, strict=True)
            ]
        seconds = deadline.share(_FOR_STORMS)
        played = play_sample(players, sample, seed, workers, seconds, seconds, progress)
        if len(played.scenarios) == len(sample.scenarios) < sample.wanted:  # played faster than drawn
            sample = draw_sample(State.start(instance), scenarios, seed, deadline.share(_FOR_DRAWING_MORE))
            if len(sample.scenarios) > len(played.scenarios):
                own = Deadline(deadline.share(_FOR_MORE_STORMS))
                played = play_on(played, players, sample, seed, workers, own, deadline, progress)
    labels = [{key: name for key, name in own.items() if key in played.runs} for own in labels]
    if not all(labels):
        raise LimitError("the time limit is too short to play two storms with each number of crews.")
    return [summarise(instance, fleet, played, own) for fleet, own in zip(fleets, labels, strict=True)]


def _players(
    instance: Instance,
    policies: PolicySources | None,
    fleets: Sequence[tuple[Crew, ...] | None],
    seed: int,
    deadline: Deadline,
    progress: StageProgress,
) -> tuple[dict[str, Player], list[dict[str, str]]]:
    """Every policy with every fleet, each under a key of its own, and for each fleet the names by key."""
    players: dict[str, Player] = {}
    labels: list[dict[str, str]] = []
    for_all = Deadline(deadline.share(_FOR_PREPARING))
    # The largest fleet goes first, so that a policy for one crew is refused before it is trained.
    for fleet in reversed(fleets):
        start = start_of(instance, fleet)
        sources = default_policies(start) if policies is None else policies
        own = prepare_players(start, sources, seed, for_all.share(), None, progress)
        size = f" in a fleet of {len(fleet)}" if fleet and len(fleets) > 1 else ""
        players = {name + size: player for name, player in own.items()} | players
        labels.insert(0, {name + size: name for name in own})
    return players, labels
