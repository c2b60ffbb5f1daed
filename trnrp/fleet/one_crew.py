"""A policy for one crew, as the policy of a fleet of one."""

from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.policy import FleetPolicy, Policy
from trnrp.runtime.errors import InputError


class OneCrew(FleetPolicy):
    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.name, self.deterministic = policy.name, policy.markov

    def orders(self, state: FleetState) -> Orders:
        return {0: self.policy.next_stop(state.seen_by(0))}

    def reset(self, seed: int) -> None:
        self.policy.reset(seed)


def as_fleet_policy(policy: Policy | FleetPolicy, crews: int) -> FleetPolicy:
    if isinstance(policy, FleetPolicy):
        return policy
    refuse_several_crews(policy.name, crews)
    return OneCrew(policy)


def refuse_several_crews(name: str, crews: int) -> None:
    if crews > 1:
        raise InputError(
            f'"{name}" directs one crew, and there are {crews}. For several, use planner, optimal, scout, '
            "greedy, ps, nn or a subclass of trnrp.FleetPolicy."
        )
