"""Each free crew's next stop, and the stops that are likely to follow it."""

from trnrp.dispatch.adviser import Adviser
from trnrp.exact.policy import OptimalPolicy
from trnrp.exact.sweep import best_of, sweep
from trnrp.fleet.optimum import FleetOptimalPolicy
from trnrp.fleet.planner import FleetPlanner
from trnrp.heuristics.planner import Planner
from trnrp.model.fleet_simulator import FleetStorm, checked_orders
from trnrp.model.fleet_state import FleetState
from trnrp.model.forest import remaining_forest
from trnrp.model.state import State
from trnrp.runtime.errors import located
from trnrp.runtime.limits import Progress

STOPS_AHEAD = 10
MOST_EXACT = 22  # dark nodes

Routes = dict[int, list[int]]
"""By the number of each free crew that should move: its order, and then its likely stops."""


def plan(adviser: Adviser, state: FleetState, progress: Progress) -> Routes:
    """The planner's own plan, or another policy's stops if every likely fault is real."""
    if state.done or not state.free or not len(state.stops):
        return {}
    adviser.rewind()
    policy = adviser.policy
    if type(policy) is Planner:
        return {0: policy.plan(state.seen_by(0))}
    if type(policy) is FleetPlanner:
        return {crew: route for crew, route in enumerate(policy.plan(state)) if route and crew in state.free}
    if isinstance(policy, FleetOptimalPolicy):
        policy.value(state, progress=progress)
    with located(f'policy "{adviser.name}"'):
        orders = checked_orders(state, adviser.fleet_policy.orders(state))
        if not orders or isinstance(policy, FleetOptimalPolicy):
            return {crew: [stop] for crew, stop in orders.items()}
        stops = state.outage.stops
        storm = FleetStorm(state, frozenset(stops[state.instance.fault_probability[stops] >= 0.5].tolist()))
        if storm.state is not state:  # another crew's report is due this instant
            return {crew: [stop] for crew, stop in orders.items()}
        storm.send(orders)
        for _ in range(STOPS_AHEAD * len(state.crews)):
            if not storm.state.done:
                storm.send(adviser.fleet_policy.orders(storm.state))
    routes = storm.run().routes
    return {crew: routes[crew] for crew in orders}


def exact_costs(adviser: Adviser, state: State, progress: Progress) -> dict[int, float] | None:
    """For one crew, the expected cost of each next stop with the best stops after it, where that is cheap."""
    policy = adviser.policy
    optimal = isinstance(policy, OptimalPolicy) and policy.pruning == "none"
    if len(state.stops) > MOST_EXACT and not optimal:
        return None
    costs = sweep(remaining_forest(state), jobs=None, progress=progress).first_costs
    if isinstance(policy, OptimalPolicy) and optimal and state.instance is policy.instance:
        policy.decided[state] = int(state.stops[best_of(costs)])  # spares it the same solve
    return dict(zip(state.stops.tolist(), costs.tolist(), strict=True))
