"""What a solver knows so far, and what it reports."""

from dataclasses import dataclass

from trnrp.fleet.offline.problem import Problem, Routes, routes_cost
from trnrp.offline.routes import TOLERANCE


@dataclass(frozen=True)
class FleetOfflineResult:
    """A fleet's routes through known faults, and how far from the best they can be.

    Attributes:
        cost: The cost of the routes.
        routes: For each crew, the numbers of the faults that it repairs, in order.
        lower_bound: No routes cost less.
        proven: Whether the cost meets the bound, so that the routes are optimal.
        timed_out: Whether the clock cut the work short, so that another run may give other figures.
    """

    cost: float
    routes: tuple[tuple[int, ...], ...]
    lower_bound: float
    proven: bool
    solver: str  # what gave the bound: "search", "prices", "bounds", "mip" or, for one crew, "dp"
    timed_out: bool = False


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
