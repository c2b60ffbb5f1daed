import numpy as np
import pytest

from trnrp.heuristics import opening as module
from trnrp.heuristics.opening import Opening
from trnrp.heuristics.planner import Planner
from trnrp.heuristics.search import SearchLimits, search_a_priori
from trnrp.heuristics.sketch import whole
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance, Node
from trnrp.model.state import State
from trnrp.runtime.limits import Deadline

START = State.start(generate(30, 0.75, 0))
LATER = START.after(0, START.instance.tree.children[0])


def test_a_later_state_gets_what_is_left_of_each_route():
    outage, rest = remaining_forest(START), remaining_forest(LATER)
    opening = Opening(outage, 0.3, 0)
    left = [rest.nodes[route].tolist() for route in opening.routes_through(rest)]
    routes = [outage.nodes[route].tolist() for route in opening.routes_through(outage)]
    assert len(routes) > 1
    assert left == [[node for node in route if LATER.allows(node)] for route in routes]


def test_a_state_with_other_nodes_gets_no_route():
    assert Opening(remaining_forest(LATER), 0.3, 0).routes_through(remaining_forest(START)) == []


def test_the_search_is_shared_only_by_openings_of_equal_outages_and_settings(monkeypatch):
    searches = []
    monkeypatch.setattr(module, "_last_search", {})
    monkeypatch.setattr(module, "search_a_priori", lambda *_: searches.append(1) or [np.arange(30)])

    def searched(outage, effort=0.3, seed=0):
        searches.clear()
        Opening(outage, effort, seed).routes_through(outage)
        return bool(searches)

    outage = remaining_forest(START)
    assert searched(outage)
    assert not searched(remaining_forest(State.start(generate(30, 0.75, 0))))
    others = [outage._replace(geometry=outage.geometry.among(np.arange(31)[::-1]))]
    others += [
        outage._replace(**{name: np.full(30, 0.5)}) for name in ("probability", "repair_time", "customers")
    ]
    for arguments in [(outage, 0.2), (outage, 0.3, 1), *zip(others)]:
        assert searched(*arguments)
        assert searched(outage)


def test_a_search_with_no_work_gives_its_cheapest_lead():
    outage = whole(remaining_forest(START))
    routes = search_a_priori(outage, SearchLimits(3e5, 0, Deadline()))
    assert np.array_equal(search_a_priori(outage, SearchLimits(0, 0, Deadline()), routes[::-1])[0], routes[0])


def test_a_lead_is_fitted_to_a_crew_that_has_left_it():
    """Two lines run out from the source. The lead starts on the left, and the crew is on the right."""
    nodes = [
        Node(
            id=f"{side * at}",
            parent=f"{side * (at - 1)}" if at > 1 else None,
            x=side * (50 + at),
            y=0,
            fault_probability=0.5,
            repair_time=1,
        )
        for side in (-1, 1)
        for at in range(1, 101)
    ]
    outage = whole(remaining_forest(State.start(Instance(nodes, (50, 0)))))
    route = search_a_priori(outage, SearchLimits(60_000, 0, Deadline()), [np.arange(200)])[0]
    assert set(route[:100]) == set(range(100, 200))


@pytest.mark.parametrize(
    ("size", "probability", "repair_time", "time_limit", "opens"),
    [
        (160, 0.5, 0, None, True),
        (160, 0.5, 0, 60, False),
        (120, 0.5, 0, None, False),
        (290, 0.28, 0, None, False),
        (310, 0.5, 0, None, False),
    ],
)
def test_a_large_outage_has_an_opening_only_where_it_pays(size, probability, repair_time, time_limit, opens):
    planner = Planner(0.01, time_limit=time_limit)
    planner.next_stop(State.start(generate(size, probability, repair_time)))
    assert (planner._memory.opening is not None) == opens
