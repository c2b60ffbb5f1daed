"""What a solver knows so far, and what it reports."""

from dataclasses import dataclass

from trnrp.fleet.offline.problem import Problem, Routes, routes_cost
from trnrp.offline.routes import TOLERANCE


@dataclass(frozen=True)
class FleetOfflineResult:
    """A route for each crew, their cost, and a bound that no routes beat. When `proven`, the two meet."""

    cost: float
    routes: tuple[tuple[int, ...], ...]
    lower_bound: float
    proven: bool
    solver: str  # what gave the bound: "search", "prices", "bounds", "mip" or, for one crew, "dp"
    timed_out: bool = False  # the clock cut the work short, so another run may give other figures


class FleetIncumbent:
    """The best routes and the best lower bound found so far."""

    def __init__(self, problem: Problem, routes: Routes) -> None:
        self.problem, self.routes = problem, routes
        self.cost, self.bound, self.solver = routes_cost(problem, routes), 0.0, "bounds"

    @property
    def closed(self) -> bool:
        return self.bound >= self.cost * (1 - TOLERANCE)

    def offer_routes(self, routes: Routes) -> None:
        if (cost := routes_cost(self.problem, routes)) < self.cost:
            self.routes, self.cost = routes, cost

    def offer_bound(self, bound: float, solver: str) -> None:
        if bound > self.bound:
            self.bound, self.solver = bound, solver

    def result(self, timed_out: bool) -> FleetOfflineResult:
        """With the instance's numbers for the faults."""
        nodes, proven = self.problem.forest.nodes.tolist(), self.closed
        routes = tuple(tuple(nodes[stop] for stop in route) for route in self.routes)
        bound = self.cost if proven else self.bound
        return FleetOfflineResult(self.cost, routes, bound, proven, self.solver, timed_out and not proven)
