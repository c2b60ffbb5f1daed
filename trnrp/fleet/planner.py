"""The planner for several crews."""

from trnrp.fleet.rules import Scout
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.policy import FleetPolicy


class FleetPlanner(FleetPolicy):
    name = "planner"

    def __init__(self, effort: float = 1.0, seed: int = 0, time_limit: float | None = None) -> None:
        self.effort, self.seed, self.time_limit = effort, seed, time_limit

    def orders(self, state: FleetState) -> Orders:
        return Scout().orders(state)
