"""Policies for a fleet, by the names that --policy takes with --crews."""

import os

from trnrp.fleet.one_crew import as_fleet_policy, refuse_several_crews
from trnrp.fleet.rules import FleetGreedy, FleetNearestNeighbour, FleetPrioritySequence, Scout
from trnrp.model.fleet_state import FleetState
from trnrp.model.policy import FleetPolicy, Policy
from trnrp.policies.named import ADP_METHODS, make_policy
from trnrp.policies.own import load_own_policy, split_source
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Progress, no_progress

FLEET_RULES: dict[str, type[FleetPolicy]] = {
    "scout": Scout,
    "greedy": FleetGreedy,
    "ps": FleetPrioritySequence,
    "nn": FleetNearestNeighbour,
}


def make_fleet_policy(
    source: FleetPolicy | Policy | PathLike,
    start: FleetState,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    progress: Progress = no_progress,
) -> FleetPolicy:
    """A built-in policy or a user's class as FILE.py:CLASS. A fleet of one also takes any one-crew policy."""
    crews = len(start.crews)
    if isinstance(source, FleetPolicy | Policy):
        return as_fleet_policy(source, crews)
    source = os.fspath(source)
    if source in FLEET_RULES:
        return FLEET_RULES[source]()
    if source == "planner":
        from trnrp.fleet.planner import FleetPlanner

        return FleetPlanner(seed=seed)
    if source == "optimal":
        from trnrp.fleet.optimum import solve_from

        return solve_from(start, time_limit, memory_limit, progress).policy
    if own := split_source(source):
        return as_fleet_policy(load_own_policy(*own), crews)
    if source in ADP_METHODS:  # before the training, not after it
        refuse_several_crews(source, crews)
    policy = make_policy(
        source, start.instance, seed=seed, time_limit=time_limit, memory_limit=memory_limit, progress=progress
    )
    refuse_several_crews(source, crews)
    return as_fleet_policy(policy, crews)
