import random
from dataclasses import replace

import pytest

from tests.dispatch.support import Watch, feeder, follow
from tests.support import random_instance
from trnrp.dispatch.session import Dispatch
from trnrp.instances.generator import generate
from trnrp.model.crew import Crew
from trnrp.model.fleet_simulator import simulate_fleet
from trnrp.model.fleet_state import FleetState
from trnrp.model.instance import Instance, Node, Units
from trnrp.model.policy import FleetPolicy
from trnrp.model.scenario import sample_scenarios
from trnrp.policies.for_crews import make_fleet_policy
from trnrp.runtime.errors import InputError


class Wanderers(FleetPolicy):
    def reset(self, seed):
        self.rng = random.Random(seed)

    def orders(self, state):
        stops = state.stops.tolist()
        return dict(zip(state.free, self.rng.sample(stops, min(len(stops), len(state.free))), strict=False))


@pytest.fixture
def start(tmp_path):
    def start(instance=None, policy="scout", crews=2, **more):
        return Dispatch.start(instance or feeder(), tmp_path / "j", policy, crews=crews, **more)

    return start


def crews_of(dispatch, time=None):
    return {crew.name: crew for crew in dispatch.snapshot(time).situation().crews}


def line(length, **changes):
    """A chain of poles, 400 m apart."""
    nodes = [
        Node(
            id=f"p{n}",
            parent=f"p{n - 1}" if n else None,
            x=400 * n,
            y=0,
            fault_probability=0.1,
            repair_time=9000,
        )
        for n in range(length)
    ]
    return Instance(nodes, (0, 0), units=Units(distance="m"), **changes)


@pytest.mark.parametrize("name", ["planner", "optimal", "scout", "greedy", "ps", "nn"])
@pytest.mark.parametrize("seed", range(4))
def test_following_the_advice_costs_what_the_simulator_says(start, name, seed):
    instance = random_instance(seed, 7 if name == "optimal" else 16)
    crews = [Crew("Ash"), Crew("Elm", "n3"), Crew("Oak", ready_at=4.5)][: [3, 2, 1, 3][seed]]
    begin = FleetState.start(instance, crews)
    [scenario] = sample_scenarios(begin.outage, 1, seed)
    expected = simulate_fleet(make_fleet_policy(name, begin, seed=seed), begin, scenario, seed)
    scene = follow(start(instance, name, crews, seed=seed), scenario)
    assert scene.cost == pytest.approx(expected.cost, rel=1e-9)


@pytest.mark.parametrize(("probability", "repair_time"), [(0.5, 1.5), (0.1, 60)])
def test_the_planner_carries_its_plan_or_its_patrols_on_as_in_the_simulator(start, probability, repair_time):
    instance = generate(30, probability, repair_time, seed=1002)
    begin = FleetState.start(instance, 3)
    [scenario] = sample_scenarios(begin.outage, 1)
    expected = simulate_fleet(make_fleet_policy("planner", begin), begin, scenario)
    assert follow(start(instance, "planner", 3), scenario).cost == pytest.approx(expected.cost, rel=1e-9)


def test_a_fleet_policy_with_a_memory_is_brought_up_to_the_present(start):
    instance = generate(12, 0.5, 1.5, seed=1000)
    begin = FleetState.start(instance, 3)
    [scenario] = sample_scenarios(begin.outage, 1)
    expected = simulate_fleet(Wanderers(), begin, scenario, 5)
    assert follow(start(instance, Wanderers(), 3, seed=5), scenario).cost == pytest.approx(expected.cost)


def test_without_times_each_crew_works_by_the_model_and_beside_the_others(start):
    dispatch = start(feeder("a", "c"))
    assert dispatch.record("a", crew="1").time == 2 + 2
    receipt = dispatch.record("c", crew="2")
    assert (receipt.time, receipt.cost_so_far) == (7 + 2, 4 * 30 + 9 * 10)


def test_status_and_record_agree_on_what_an_unsent_crew_did_meanwhile(start):
    dispatch = start(feeder("a2", "c"), "greedy")
    dispatch.record("a2", crew="1")
    dispatch.off_shift("1")
    status = dispatch.status(scenarios=20)
    assert status.time + status.areas[0].median == dispatch.record("c").time == 9


def test_orders_hold_while_they_are_given_one_by_one(start):
    watch = Watch("2026-01-05T12:00Z")
    dispatch = start(generate(40, 0.4, 1.5, seed=1000), "planner", 4, time="now", now=watch)
    orders = dispatch.next().orders
    while orders:
        watch.wait(0.5)
        dispatch.send(orders[-1].crew, orders[-1].stop)
        left = Dispatch.open(dispatch._journal.path, now=watch).next().orders
        assert [(order.crew, order.stop) for order in left] == [(o.crew, o.stop) for o in orders[:-1]]
        orders = left


def test_advice_may_be_ignored_and_a_crew_redirected_or_recalled(start):
    dispatch = start()
    dispatch.send("1", "c")
    assert [(order.crew, order.stop) for order in dispatch.next().orders] == [("2", "sub")]
    with pytest.raises(InputError, match='crew "1" already has'):
        dispatch.send("2", "c")
    dispatch.send("1", "b", time=4)  # over half way to c, which is 7 away
    assert (crews_of(dispatch)["1"].at, crews_of(dispatch)["1"].due) == ("c", 4 + 2)
    dispatch.recall("1", "a")
    assert (crews_of(dispatch)["1"].task, crews_of(dispatch)["1"].at) == ("free", "a")
    with pytest.raises(InputError, match="no order"):
        dispatch.recall("1")


def test_the_crew_is_named_unless_only_one_fits(start):
    dispatch = start(crews=[Crew("North"), Crew("South")])
    with pytest.raises(InputError, match="name the crew"):
        dispatch.record("a")
    with pytest.raises(InputError, match='Did you mean "South"'):
        dispatch.record("a", crew="Suoth")
    dispatch.send("south", "A")
    assert dispatch.record("a").entry == "Crew South repaired a."


def test_ids_that_differ_by_case_alone_are_not_guessed(start):
    sub, a, *_ = feeder().nodes
    dispatch = start(replace(feeder(), nodes=[sub, replace(a, id="ab"), replace(a, id="AB")]))
    assert dispatch.send("1", "AB").entry == "Sent crew 1 to AB."
    with pytest.raises(InputError, match="no node"):
        dispatch.send("1", "Ab")


def test_a_crews_estimate_replaces_the_models_and_outlasts_its_shift(start):
    dispatch = start(feeder("c"), crews=1)
    dispatch.send("1", "c")
    assert dispatch.arrive("1", estimate=30).time == 7
    assert dispatch.status(scenarios=20).areas[0].p90 == 30
    dispatch.off_shift("1", time=17)
    status = dispatch.status(scenarios=20)
    assert (status.orders, status.areas[0].p90, "No crew" in status.notes[0]) == ((), None, True)
    dispatch.join("Relief", "b1")
    [order] = dispatch.next().orders
    assert (order.crew, order.travel_time, order.repair_time) == ("Relief", 1, 20)
    with pytest.raises(InputError, match="off shift"):
        dispatch.send("1", "c")


def test_a_fault_found_in_the_dark_stays_known_when_its_crew_leaves(start):
    dispatch = start()
    dispatch.arrive("1", "a1")
    dispatch.recall("1")
    assert dispatch.record("sub", crew="2").customers_dark == 20


@pytest.mark.parametrize("arrives", [True, False])
def test_an_overdue_crew_is_flagged_and_never_taken_to_have_finished(start, arrives):
    dispatch = start(feeder("c"), crews=1)
    dispatch.send("1", "c")
    if arrives:
        dispatch.arrive("1")
    assert not crews_of(dispatch, 9)["1"].overdue
    status = dispatch.status(scenarios=20, time=29)
    assert (status.crews[0].overdue, "Overdue by 20" in status.crews[0].summary) == (True, True)
    assert (status.customers_dark, status.cost_so_far, status.orders) == (10, 290, ())
    assert status.areas[0].median == 10


def test_a_crew_that_joins_a_lone_crew_takes_the_planner_where_the_policy_is_for_one(start):
    dispatch = start(policy="snrr", crews=None)
    dispatch.join("2", ready_in=3)
    advice = dispatch.next()
    assert (advice.policy, "directs one crew" in advice.notes[0]) == ("planner", True)
    assert crews_of(dispatch)["2"].task == "not ready"
    with pytest.raises(InputError, match="already on shift"):
        dispatch.join("1")


def test_without_a_clock_the_first_orders_wait_for_the_first_crews(start):
    dispatch = start(crews=[Crew("1", ready_at=30), Crew("2", ready_at=30), Crew("3", ready_at=90)])
    first, second = dispatch.next().orders
    assert (dispatch.send("1", first.stop).time, dispatch.next().orders[0].stop) == (30, second.stop)


def test_a_policy_for_one_crew_is_refused_for_several(start):
    with pytest.raises(InputError, match="directs one crew"):
        start(policy="snrr")


def test_a_run_of_inspections_is_one_patrol_and_is_reported_in_one_step(start):
    dispatch = start(line(6), "ps")
    dispatch.send("1", "p0")
    [order] = dispatch.next().orders
    assert (order.text, order.patrol.stops) == (
        "Patrol from p1 to p5, 1.6 km",
        ("p1", "p2", "p3", "p4", "p5"),
    )
    assert (order.x, order.y, "is 41%" in order.reason) == (400, 0, True)
    dispatch.send("2", "p1", patrol_to="p5")
    assert dispatch.record("p5", fault=False).time == 2000
    assert dispatch.snapshot().situation().sound == order.patrol.stops

    dispatch.undo()
    dispatch.arrive("2", "p3")
    situation = dispatch.snapshot().situation()
    assert (situation.time, situation.sound, situation.faults) == (1200, ("p1", "p2"), ("p0", "p3"))


def test_a_patrol_needs_no_order_and_runs_either_way(start):
    dispatch = start(line(6), crews=1)
    assert dispatch.record("p2", patrol_from="p5").time == 2000 + 1200 + 9000
    situation = dispatch.snapshot().situation()
    assert (situation.sound, situation.repaired) == (("p3", "p4", "p5"), ("p2",))


def test_no_other_crew_is_sent_along_a_patrol(start):
    dispatch = start(line(6), crews=3)
    dispatch.send("1", "p1", patrol_to="p4")
    assert {order.stop for order in dispatch.next().orders} == {"p0", "p5"}


@pytest.mark.parametrize("seed", range(3))
def test_a_storm_worked_by_patrols_ends_with_every_fault_repaired(start, seed):
    instance = generate(30, 0.15, 20, seed=1000 + seed)
    [scenario] = sample_scenarios(FleetState.start(instance, 3).outage, 1, seed)
    assert follow(start(instance, crews=3), scenario, patrols=True).belief.repaired == scenario


def test_a_repair_that_would_bring_service_up_to_another_crew_is_warned_of(start):
    dispatch = start(crews=3)
    dispatch.arrive("2", "a1")
    dispatch.arrive("3", "a2")  # shielded by the fault at a1
    warning = "Crew 1's repair at sub can bring service up to crew 2 at a1."
    assert dispatch.next().orders[0].warnings == (warning,)
    assert dispatch.send("1", "sub").warnings == dispatch.snapshot().situation().warnings == (warning,)
    assert dispatch.record("sub").warnings == (
        "Service now reaches crew 2 at a1.",
        "Crew 2's repair at a1 can bring service up to crew 3 at a2.",
    )


def test_a_fleets_exact_runners_up_cost_no_less_than_the_optimal_orders(start):
    orders = start(policy="optimal").next().orders
    others = [other for order in orders for other in order.runners_up]
    assert others
    assert all(other.ci95 is None and other.extra_cost >= 0 for other in others)
    assert not {other.stop for other in others} & {order.stop for order in orders}
