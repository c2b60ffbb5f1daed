"""Routes played through the simulator."""

from collections.abc import Sequence

from trnrp.model.fleet_simulator import FleetRun, FleetStorm
from trnrp.model.fleet_state import FleetState
from trnrp.model.scenario import Scenario
from trnrp.runtime.errors import InputError


def play_routes(start: FleetState, scenario: Scenario, routes: Sequence[Sequence[int]]) -> FleetRun:
    """Send each crew along its route without waiting.

    Args:
        start: The fleet and the outage at the beginning.
        scenario: The numbers of the faulty nodes.
        routes: The numbers of each crew's stops. A busy crew's route may begin with its present stop.

    Returns:
        The run, with the time of every visit and the cost.

    Raises:
        InputError: The routes are not one for each crew, miss a fault, or hold a stop that is not allowed.
    """
    if len(routes) != len(start.crews):
        raise InputError(f"there are {len(routes):,} routes for {len(start.crews):,} crews. Give one each.")
    storm, left = FleetStorm(start, scenario), [list(reversed(route)) for route in routes]
    for crew, stops in zip(start.crews, left, strict=True):
        if crew.task in ("driving", "repairing") and stops[-1:] == [crew.place]:
            stops.pop()
    while not (state := storm.state).done:
        orders = {crew: left[crew].pop() for crew in state.free if left[crew]}
        if not orders and len(state.free) == len(state.crews):
            missed = start.instance.ids[min(state.outage.known_faults)]
            raise InputError(f'no route stops at node "{missed}", which is faulty.')
        storm.send(orders)
    return storm.run()
