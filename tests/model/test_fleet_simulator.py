from dataclasses import replace

import pytest

from tests.fleet.plain import RandomOrders, dark_nodes, next_instant, plain_crews, random_fleet, sent
from tests.support import random_instance, three_nodes
from trnrp.fleet.one_crew import OneCrew
from trnrp.heuristics.baselines import Greedy, NearestNeighbour
from trnrp.model.crew import Crew
from trnrp.model.fleet_simulator import FleetStorm, FleetVisit, simulate_fleet
from trnrp.model.fleet_state import CrewState, FleetState
from trnrp.model.instance import Instance, Node
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import simulate
from trnrp.model.state import State
from trnrp.model.travel import TravelMatrix
from trnrp.runtime.errors import InputError

SUB, A, B = range(3)


def test_a_storm_worked_on_paper():
    storm = FleetStorm(FleetState.start(three_nodes(), 2), frozenset({A, B}))
    storm.send({0: SUB, 1: B})
    assert (storm.state.time, storm.state.outage.known_faults) == (2, {A})
    assert storm.state.crews == (CrewState("1", SUB), CrewState("2", B, "driving", 2))
    storm.send({0: A})
    assert storm.state.crews[1] == CrewState("2", B, "repairing", 2)
    storm.send({})
    run = storm.run()
    assert storm.state.done
    assert run.cost == 12 * 5 + 4 * 7
    assert run.routes == [[SUB, A], [B]]
    assert run.restored_at.tolist() == [2, 5, 7]
    assert run.visits[1] == FleetVisit(1, B, True, sent_at=0, arrived_at=4, finished_at=7)


def test_a_crew_completes_its_trip_to_a_stop_that_has_gained_service():
    nodes = [*three_nodes().nodes, Node(id="far", x=9, y=0, fault_probability=1, repair_time=0)]
    storm = FleetStorm(FleetState.start(three_nodes(nodes=nodes), 2), frozenset())
    storm.send({0: SUB, 1: B})
    assert storm.state.outage.served == {SUB, A, B}
    assert storm.state.crews[1] == CrewState("2", B, "driving", 2)


def test_starting_at_a_dark_node_does_not_inspect_it():
    start = FleetState.start(three_nodes(inspection_time=0.5), [Crew("late", "a", ready_at=3)])
    storm = FleetStorm(start, frozenset())
    assert (storm.state.time, storm.cost, storm.state.stops.tolist()) == (3, 3 * 16, [SUB, A, B])
    storm.send({0: A})
    assert (storm.state.time, storm.state.outage.visited) == (3.5, {A})


def test_events_that_differ_by_rounding_are_one_instant():
    nodes = [
        Node(id=name, fault_probability=1, repair_time=r) for name, r in (("a", 0.2), ("b", 0), ("c", 0))
    ]
    instance = Instance(nodes, travel=TravelMatrix([[0, 0.1, 0.3, 1]] * 4))
    storm = FleetStorm(FleetState.start(instance, 2), frozenset())
    storm.send({0: 0, 1: 1})
    assert storm.state.free == [0, 1]


@pytest.mark.parametrize("seed", range(30))
def test_one_crew_gives_the_routes_and_costs_of_the_one_crew_simulator_to_the_last_bit(seed):
    instance = random_instance(seed, 9)
    start = State.start(instance)
    for policy in (Greedy(), NearestNeighbour()):
        for faults in sample_scenarios(start, 3, seed):
            alone = simulate(policy, start, faults)
            run = simulate_fleet(OneCrew(policy), FleetState.start(instance, 1), faults)
            assert (run.cost, run.routes) == (alone.cost, [alone.route])
            assert [v.finished_at for v in run.visits] == [v.finished_at for v in alone.visits]


@pytest.mark.parametrize("seed", range(60))
def test_every_state_and_the_cost_follow_the_literal_rules(seed):
    start, policy = random_fleet(seed, 8, 1 + seed % 4), RandomOrders()
    instance, (broken,) = start.instance, sample_scenarios(start.outage, 1, seed)
    storm, inspected, crews, cost = FleetStorm(start, broken), frozenset(), plain_crews(start), 0.0
    policy.reset(seed)
    orders = None
    while broken:
        while (orders is not None or all(task != "free" for task, _, _ in crews)) and broken:
            more, broken, inspected, crews = next_instant(instance, broken, inspected, crews)
            cost, orders = cost + more, None
        state, dark = storm.state, dark_nodes(instance, broken)
        assert set(state.outage.dark) == dark
        assert state.outage.visited == dark & inspected - broken
        assert [own[:2] for own in plain_crews(state)] == [own[:2] for own in crews]
        assert [own.time_left for own in state.crews] == pytest.approx([own[2] for own in crews])
        if broken:
            storm.send(orders := policy.orders(state))
            crews = sent(instance, crews, orders)
    assert storm.state.done
    assert storm.cost == pytest.approx(cost)
    assert storm.run().restored_at @ instance.weight == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(20))
def test_a_storm_can_be_taken_up_from_any_of_its_states(seed):
    start, policy = random_fleet(seed, 8, 3), RandomOrders()
    (faults,) = sample_scenarios(start.outage, 1, seed)
    whole, rest = FleetStorm(start, faults), None
    policy.reset(seed)
    for turn in range(100):
        if turn == 2:
            rest, before = FleetStorm(whole.state, faults & set(whole.state.outage.stops)), whole.cost
        if not whole.state.done:
            orders = policy.orders(whole.state)
            for storm in filter(None, (whole, rest)):
                storm.send(orders)
    assert before + rest.cost == pytest.approx(whole.cost)
    run = rest.run()
    assert (run.restored_at - run.start.time) @ start.instance.weight == pytest.approx(rest.cost)


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        ({}, "let every crew wait"),
        ({0: A, 1: A}, 'crew "2" to node "a", which another crew has'),
        ({2: A}, "sent crew 2. A crew goes by its number"),
        ({"1": A}, "sent crew '1'. A crew goes by its number"),
        ({0: "a"}, "A stop is a node's number"),
        ({0: 3}, "does not exist"),
        ([A], "Orders are a dict"),
    ],
)
def test_orders_that_cannot_be_followed_are_refused(orders, cause):
    with pytest.raises(InputError, match=cause):
        FleetStorm(FleetState.start(three_nodes(), 2), frozenset()).send(orders)


def test_a_busy_crew_and_a_claimed_stop_are_refused():
    start = FleetState.start(three_nodes(), 2)
    start = replace(start, crews=(CrewState("1", SUB, "repairing", 1), start.crews[1]))
    with pytest.raises(InputError, match='crew "1", which is repairing'):
        FleetStorm(start, frozenset()).send({0: A})
    with pytest.raises(InputError, match="another crew has"):
        FleetStorm(start, frozenset()).send({1: SUB})


@pytest.mark.parametrize(
    ("crews", "cause"),
    [
        (0, "there are 0 crews"),
        ([], "there are 0 crews"),
        (1001, "from 1 to 1,000"),
        (10**12, "from 1 to 1,000"),
        ("AB", "a list of trnrp.Crew"),
        (2.5, "a list of trnrp.Crew"),
        ([Crew("A"), Crew("A")], 'two crews have the name "A"'),
        ([Crew("")], "not empty"),
        ([Crew("A", "subb")], 'start of crew "A": there is no node "subb". Did you mean "sub"'),
        ([Crew("A", ready_at=-1)], "ready at -1"),
        ([Crew("A", ready_at=float("nan"))], "ready at nan"),
    ],
)
def test_bad_crews_are_refused(crews, cause):
    with pytest.raises(InputError, match=cause):
        FleetState.start(three_nodes(), crews)
