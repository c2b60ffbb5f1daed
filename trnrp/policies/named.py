"""Policies by name, as every command's --policy takes them."""

import os
from pathlib import Path
from typing import Any

from trnrp.heuristics.baselines import Greedy, NearestNeighbour, PrioritySequence
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.state import State
from trnrp.policies.own import load_own_policy, split_source
from trnrp.runtime.errors import InputError, did_you_mean
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Progress, no_progress

BASELINES: dict[str, type[Policy]] = {"greedy": Greedy, "ps": PrioritySequence, "nn": NearestNeighbour}
ADP_METHODS = ("nrr", "snrr", "sa1", "sa2", "sa3")
NAMES = ("optimal", "planner", *BASELINES, *ADP_METHODS)


def make_policy(
    source: PathLike,
    instance: Instance,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    progress: Progress = no_progress,
) -> Policy:
    """Make a policy for one crew, as --policy does.

    Args:
        source: The name of a built-in policy, an ADP method to train now, a saved policy, or a class of your
            own as FILE.py:CLASS.
        instance: The problem that it is for.
        seed: Of the planner, or of the training.
        time_limit: Seconds for solving or training.
        memory_limit: Bytes for the same. None means what is available.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        The policy.

    Raises:
        InputError: There is no such policy, or it was saved for another instance.
        LimitError: The optimum does not fit the time or the memory.
    """
    source = os.fspath(source)
    # Each kind is imported only when asked for: the baselines need no numba.
    if source in BASELINES:
        return BASELINES[source]()
    if source == "planner":
        from trnrp.heuristics.planner import Planner

        return Planner(seed=seed)
    if source == "optimal":
        from trnrp.exact.policy import OptimalPolicy
        from trnrp.exact.sweep import check_fits

        check_fits(len(State.start(instance).stops), memory_limit)
        optimal = OptimalPolicy(instance, memory_limit=memory_limit)
        optimal.solve_start(optimal.table_fits(), time_limit, progress)
        return optimal
    if source in ADP_METHODS:
        from trnrp.adp.settings import tuned_episodes
        from trnrp.adp.trainer import train

        # Given alone, a time limit would be spent in full.
        episodes = tuned_episodes(source, remaining_forest(State.start(instance)))
        limits: dict[str, Any] = {
            "episodes": episodes,
            "time_limit": time_limit,
            "memory_limit": memory_limit,
        }
        return train(instance, source, seed=seed, progress=progress, **limits).policy
    own = split_source(source)
    if own and isinstance(policy := load_own_policy(*own), Policy):
        return policy
    if own or source == "scout":
        raise InputError(f'"{source}" is a policy for a fleet. Give the crews too, if only as --crews 1.')
    if not Path(source).exists():
        raise InputError(
            f'"{source}" is neither a policy nor a file.{did_you_mean(source, NAMES)} '
            f"The policies are {', '.join(NAMES)} and, with --crews, scout."
        )
    return load_policy(source, instance, memory_limit)


def load_policy(path: str | Path, instance: Instance, memory_limit: int | None = None) -> Policy:
    """A policy saved by `solve` or by `train`, for the instance that it was made for."""
    from trnrp.adp.storage import load_training
    from trnrp.archive import archive_format
    from trnrp.exact.storage import FORMAT, load_optimal_policy

    if archive_format(path, memory_limit) == FORMAT:
        return load_optimal_policy(path, instance, memory_limit)
    return load_training(path, instance).policy
