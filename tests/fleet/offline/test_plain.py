from tests.fleet.offline.plain import play_routes
from tests.support import three_nodes
from trnrp.model.crew import Crew
from trnrp.model.fleet_state import FleetState

START, FAULTS = FleetState.start(three_nodes(), [Crew("A"), Crew("B", "b", 1.0)]), frozenset({0, 1, 2})


def test_each_crew_follows_its_route_from_when_it_is_ready():
    run = play_routes(START, FAULTS, [[0, 1], [2]])
    assert [(visit.crew, visit.stop, visit.finished_at) for visit in run.visits] == [
        (0, 0, 2),
        (1, 2, 4),
        (0, 1, 5),
    ]
    assert run.cost == 16 * 5
