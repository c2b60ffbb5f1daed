import numpy as np

from trnrp.heuristics.opening import Opening
from trnrp.heuristics.search import SearchLimits, search_a_priori
from trnrp.heuristics.sketch import whole
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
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


def test_a_search_with_no_work_gives_its_cheapest_lead():
    outage = whole(remaining_forest(START))
    routes = search_a_priori(outage, SearchLimits(3e5, 0, Deadline()))
    assert np.array_equal(search_a_priori(outage, SearchLimits(0, 0, Deadline()), routes[::-1])[0], routes[0])
