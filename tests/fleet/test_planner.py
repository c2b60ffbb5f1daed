import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from tests.fleet.plain import RandomOrders, expected_cost, random_fleet
from trnrp import FleetPlanner, FleetState, InputError, Planner, State, generate, sample_scenarios, simulate
from trnrp.fleet import planner
from trnrp.fleet.optimum import FleetOptimalPolicy
from trnrp.fleet.planning.horizon import horizon_of
from trnrp.fleet.rollouts import FleetRollouts
from trnrp.fleet.rules import Scout
from trnrp.model.fleet_simulator import FleetStorm, checked_orders, simulate_fleet
from trnrp.model.fleet_state import CrewState
from trnrp.model.instance import Instance, Node
from trnrp.policies.for_crews import make_fleet_policy


@pytest.fixture
def no_exact_step(monkeypatch):
    monkeypatch.setattr(planner, "_EXACT_SECONDS", -1)


def mean_cost(policy, start, storms):
    return np.mean(
        [simulate_fleet(policy, start, faults).cost for faults in sample_scenarios(start.outage, storms)]
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_small_outage_is_played_exactly(seed):
    start = random_fleet(seed, 6, 2)
    assert expected_cost(FleetPlanner(), start) == pytest.approx(FleetOptimalPolicy().value(start))


@pytest.mark.usefixtures("no_exact_step")
def test_the_search_alone_comes_near_the_optimum():
    starts = [FleetState.start(generate(6, 0.5, 1.5, seed=seed), 2 + seed % 2) for seed in range(4)]
    gaps = [expected_cost(FleetPlanner(), start) / FleetOptimalPolicy().value(start) - 1 for start in starts]
    assert -1e-9 < min(gaps) <= np.mean(gaps) < 0.005


@pytest.mark.usefixtures("no_exact_step")
def test_a_crew_waits_for_a_repair_that_is_about_to_show_which_way_to_go():
    nodes = [
        Node(id="sub", x=0, y=50, fault_probability=1, repair_time=1),
        *(Node(id=f"{x}", parent="sub", x=x, y=0, fault_probability=0.3, repair_time=0) for x in (-9, 9)),
    ]
    start = FleetState.start(Instance(nodes, (0, 0)), 2)
    state = replace(start, crews=(CrewState("1", 0, "repairing", 0.1), start.crews[1]))
    assert FleetPlanner().orders(state) == FleetOptimalPolicy().orders(state) == {}


@pytest.mark.parametrize(
    ("nodes", "probability", "repair", "crews", "storms", "share"),
    [(25, 0.5, 1.5, 3, 6, 0.92), (200, 0.2, 1.5, 4, 2, 0.92), (300, 0.02, 3, 5, 20, 1)],
    ids=["whole", "horizon", "patrols"],
)
def test_it_beats_scouting(nodes, probability, repair, crews, storms, share):
    start = FleetState.start(generate(nodes, probability, repair, seed=1), crews)
    assert mean_cost(FleetPlanner(effort=0.3), start, storms) < share * mean_cost(Scout(), start, storms)


@pytest.mark.usefixtures("no_exact_step")
@pytest.mark.parametrize("method", ["whole", "horizon", "patrols"])
def test_each_method_ends_any_storm_and_plans_from_any_state(monkeypatch, method):
    monkeypatch.setattr(planner, "_suits_patrols", lambda state: method == "patrols")
    if method == "horizon":
        for name, size in (("_WHOLE_NODES", 2), ("_HORIZON_NODES", 3), ("_HORIZON_NODES_A_CREW", 0)):
            monkeypatch.setattr(planner, name, size)
    for seed in range(25):
        start, wanderer = random_fleet(seed, 10, 2 + seed % 4), RandomOrders()
        (faults,) = sample_scenarios(start.outage, 1, seed)
        run = simulate_fleet(FleetPlanner(effort=0.05 * (seed % 2)), start, faults)
        assert {visit.stop for visit in run.visits} >= faults
        simulate_fleet(wanderer, start, faults, seed)
        for state in wanderer.seen[:3]:
            routes, orders = (
                FleetPlanner(0.05).plan(state),
                checked_orders(state, FleetPlanner(0.05).orders(state)),
            )
            assert {crew: routes[crew][0] for crew in state.free if routes[crew]} == orders
            stops = [stop for route in routes for stop in route]
            assert len(stops) == len(set(stops))
            assert set(stops) <= set(state.stops.tolist())


@pytest.mark.parametrize("name", ["planner", "optimal", "scout", "greedy", "ps", "nn"])
@pytest.mark.parametrize("size", [7, 16])
def test_orders_are_the_same_in_two_storms_until_the_fleet_sees_a_difference(name, size):
    start = FleetState.start(generate(min(size, 9) if name == "optimal" else size, 0.5, 1.5, seed=size), 2)
    policy, seen = make_fleet_policy(name, start), {}
    for number, faults in enumerate(sample_scenarios(start.outage, 8)):
        storm, history = FleetStorm(start, faults), ()
        policy.reset(number)
        while not storm.state.done:
            history, orders = (*history, storm.state), policy.orders(storm.state)
            assert seen.setdefault(history, orders) == orders
            storm.send(orders)
    assert sum(len(history) == 1 for history in seen) == 1


def test_a_storm_is_played_the_same_whatever_was_played_before_and_wherever():
    start, used = FleetState.start(generate(18, 0.5, 1.5), 3), FleetPlanner(0.2)
    first, second = sample_scenarios(start.outage, 2)
    simulate_fleet(used, start, first)
    runs = [
        simulate_fleet(each, start, second)
        for each in (FleetPlanner(0.2), pickle.loads(pickle.dumps(used)), used)
    ]
    assert runs[0] == runs[1] == runs[2]


def test_with_one_crew_it_is_the_one_crew_planner():
    instance = generate(26, 0.5, 1.5)
    (faults,) = sample_scenarios(State.start(instance), 1)
    run = simulate_fleet(FleetPlanner(seed=3), FleetState.start(instance, 1), faults)
    assert run.routes == [simulate(Planner(seed=3), State.start(instance), faults).route]


def test_a_time_limit_ends_infinite_effort():
    start = FleetState.start(generate(30, 0.5, 1.5), 3)
    for limit in (0, 0.02):
        hurried = FleetPlanner(math.inf, time_limit=limit)
        assert len(checked_orders(start, hurried.orders(start))) == 3
        assert not hurried.deterministic
    with pytest.raises(InputError, match="never stop"):
        FleetPlanner(math.inf)


def test_the_horizon_holds_all_above_its_nodes_and_the_customers_that_come_back_with_them():
    instance = generate(60, 0.25, 1.5, seed=2)
    instance = replace(instance, nodes=[replace(n, customers=at % 5) for at, n in enumerate(instance.nodes)])
    fleet, background = horizon_of(FleetRollouts(FleetState.start(instance, 3)), 12, np.array([59]), 0)
    kept, expected = fleet.forest.nodes.tolist(), np.zeros(fleet.forest.size)
    assert 59 in kept
    assert [kept[at] if at >= 0 else -1 for at in fleet.forest.parent] == instance.parent[kept].tolist()
    for node, customers in enumerate(instance.customers):
        while node not in kept:
            node, customers = instance.parent[node], customers * 0.75
        expected[kept.index(node)] += customers
    assert fleet.forest.customers == pytest.approx(expected)
    assert background == pytest.approx((instance.customers.sum() - expected.sum()) / 2)


def test_a_crew_far_down_a_long_line_does_not_draw_the_whole_line_into_a_plan(monkeypatch):
    monkeypatch.setattr(planner, "search_plan", None)
    line = [
        Node(id=f"{at}", parent=f"{at - 1}" if at else None, x=at, y=0, fault_probability=0.5, repair_time=1)
        for at in range(1500)
    ]
    state = FleetState.start(Instance(line, (0, 0)), 2).after_orders({1: 1400})
    assert FleetPlanner(0.01).orders(state) == {0: 0}
