import pytest

from tests.support import three_nodes
from trnrp.fleet.offline.replay import play_routes
from trnrp.model.crew import Crew
from trnrp.model.fleet_state import FleetState
from trnrp.runtime.errors import InputError

START, FAULTS = FleetState.start(three_nodes(), [Crew("A"), Crew("B", "b", 1.0)]), frozenset({0, 1, 2})


def test_each_crew_follows_its_route_from_when_it_is_ready():
    run = play_routes(START, FAULTS, [[0, 1], [2]])
    assert [(visit.crew, visit.stop, visit.finished_at) for visit in run.visits] == [
        (0, 0, 2),
        (1, 2, 4),
        (0, 1, 5),
    ]
    assert run.cost == 16 * 5


@pytest.mark.parametrize(
    ("routes", "message"), [([[0, 1, 2]], "1 routes for 2 crews"), ([[0], [2]], 'no route stops at node "a"')]
)
def test_routes_that_cannot_end_the_storm_are_refused(routes, message):
    with pytest.raises(InputError, match=message):
        play_routes(START, FAULTS, routes)
