"""The policies that a study compares, each under a name of its own."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from trnrp.adp.trainer import MAX_DARK_NODES
from trnrp.fleet.one_crew import as_fleet_policy
from trnrp.model.fleet_state import FleetState
from trnrp.model.policy import FleetPolicy, Policy
from trnrp.policies.for_crews import make_fleet_policy
from trnrp.policies.named import ADP_METHODS, make_policy
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Deadline, StageProgress
from trnrp.study.background import in_background
from trnrp.study.runs import AnyPolicy, Player, Start, outage_of

PolicySources = Sequence[AnyPolicy | PathLike]

_MOST_NODES_TO_INSPECT = 1000  # for a rule that visits nearly every node, a storm is as long as the network


def default_policies(start: Start) -> list[str]:
    """Those that need no training."""
    small = len(outage_of(start).stops) <= _MOST_NODES_TO_INSPECT
    if isinstance(start, FleetState):
        return ["planner", "scout", "greedy", *(["ps", "nn"] if small else [])]
    return ["planner", "greedy", "ps", *(["nn"] if small else [])]


def prepare_players(
    start: Start,
    sources: PolicySources,
    seed: int,
    time_limit: float | None,
    memory_limit: int | None,
    progress: StageProgress,
) -> dict[str, Player]:
    """A name or a file is its own label. An object goes by its `name`, numbered if that is taken."""
    listed, names = _listed(sources)
    return _labelled(start, listed, _make(start, names, seed, Deadline(time_limit), memory_limit, progress))


class Lineup(NamedTuple):
    """The players that can begin now, and a function that waits for all of them if some are in training."""

    ready: dict[str, Player]
    all_when_trained: Callable[[], dict[str, Player]] | None = None


@contextmanager
def lineup_of(
    start: Start,
    sources: PolicySources,
    seed: int,
    time_limit: float | None,
    memory_limit: int | None,
    cores: int,
    progress: StageProgress,
) -> Iterator[Lineup]:
    """`prepare_players`, with the training on a second core where there is one and other work for the first.

    A time limit is shared out step by step, so under one the training comes first.
    """
    listed, names = _listed(sources)
    methods = [name for name in names if name in ADP_METHODS]
    trainable = not isinstance(start, FleetState) and 0 < len(start.stops) <= MAX_DARK_NODES
    others = any(entry not in methods for entry in listed)
    if not (methods and others and trainable and cores > 1 and time_limit is None):
        yield Lineup(prepare_players(start, sources, seed, time_limit, memory_limit, progress))
        return
    made = _make(
        start, [name for name in names if name not in methods], seed, Deadline(), memory_limit, progress
    )
    ready = _labelled(start, listed, made)
    with in_background(partial(_make, start, methods, seed, Deadline(), memory_limit), progress) as trained:
        yield Lineup(ready, lambda: _labelled(start, listed, made | trained()))


def _listed(sources: PolicySources) -> tuple[list[AnyPolicy | str], list[str]]:
    """The sources, and the distinct names and files among them."""
    given = [sources] if isinstance(sources, str | os.PathLike | Policy | FleetPolicy) else sources
    listed = [os.fspath(source) if isinstance(source, os.PathLike) else source for source in given]
    if not listed:
        raise InputError("there is no policy to judge. Name at least one.")
    return listed, list(dict.fromkeys(source for source in listed if isinstance(source, str)))


def _labelled(
    start: Start, listed: Sequence[AnyPolicy | str], made: Mapping[str, AnyPolicy]
) -> dict[str, Player]:
    """Names that are not yet made are left out, but no object takes one of them."""
    players: dict[str, Player] = {}
    for entry in listed:
        if isinstance(entry, str):
            players |= {entry: Player(made[entry], start)} if entry in made else {}
            continue
        policy = _fit_for(start, entry)
        name, number = policy.name, 1
        while name in players or name in listed:
            name = f"{policy.name} ({(number := number + 1)})"
        players[name] = Player(policy, start)
    return players


def _make(
    start: Start,
    names: Sequence[str],
    seed: int,
    deadline: Deadline,
    memory_limit: int | None,
    progress: StageProgress,
) -> dict[str, AnyPolicy]:
    make = (
        partial(make_fleet_policy, start=start)
        if isinstance(start, FleetState)
        else partial(make_policy, instance=start.instance)
    )
    untrained = set(names).intersection(ADP_METHODS)
    made: dict[str, AnyPolicy] = {}
    # Training comes last, so that a misspelt name or a foreign file is refused at once.
    for name in sorted(names, key=untrained.__contains__):
        seconds = deadline.share(1 / len(untrained) if name in untrained else 1.0)
        stage = partial(progress, f"preparing {name}")
        made[name] = make(name, seed=seed, time_limit=seconds, memory_limit=memory_limit, progress=stage)
        untrained.discard(name)
        stage(1.0)
    return made


def _fit_for(start: Start, policy: object) -> AnyPolicy:
    if not isinstance(policy, Policy | FleetPolicy):
        raise InputError(
            f"{policy!r} is not a policy. Give a name, or an instance of a trnrp.Policy subclass."
        )
    if isinstance(start, FleetState):
        return as_fleet_policy(policy, len(start.crews))
    if isinstance(policy, FleetPolicy):
        raise InputError(f'"{policy.name}" is a policy for a fleet. Give the crews too, if only as crews=1.')
    return policy
