import itertools
import math

import pytest

from tests.fleet.plain import RandomOrders, random_fleet
from tests.support import random_instance, three_nodes
from trnrp import FleetState, State, sample_scenarios, simulate, simulate_fleet
from trnrp.policies.for_crews import FLEET_RULES
from trnrp.policies.named import BASELINES


def plain_orders(name, state):
    instance, known = state.instance, state.outage.known_faults

    def rank(pair):
        crew, stop = pair
        travel, downstream = (
            instance.travel_time(state.crews[crew].place, stop),
            instance.weight_downstream[stop],
        )
        chance = 1 if stop in known else instance.fault_probability[stop]
        duration = travel + chance * instance.repair_time[stop]
        rate = chance * downstream / duration if duration else math.inf
        return (
            {"ps": (-downstream, stop not in known, travel), "nn": (travel,)}.get(name, (-rate,)),
            stop,
            crew,
        )

    stops = [
        stop
        for stop in state.stops.tolist()
        if stop in known or name in ("ps", "nn") or (name == "scout" and instance.fault_probability[stop] > 0)
    ]
    orders, pairs = {}, list(itertools.product(state.free, stops))
    while pairs:
        crew, stop = min(pairs, key=rank)
        orders[crew], pairs = stop, [pair for pair in pairs if pair[0] != crew and pair[1] != stop]
    return orders


@pytest.mark.parametrize("name", FLEET_RULES)
def test_each_rule_takes_its_best_pair_again_and_again(name):
    for seed in range(25):
        start, wanderer = random_fleet(seed, 9, 2 + seed % 4), RandomOrders()
        simulate_fleet(wanderer, start, sample_scenarios(start.outage, 1, seed)[0], seed)
        for state in wanderer.seen:
            assert FLEET_RULES[name]().orders(state) == plain_orders(name, state)


@pytest.mark.parametrize("name", BASELINES)
def test_with_one_crew_a_rule_is_the_one_crew_policy_of_its_name(name):
    for seed in range(25):
        start = State.start(random_instance(seed, 9))
        (faults,) = sample_scenarios(start, 1, seed)
        run = simulate_fleet(FLEET_RULES[name](), FleetState.start(start.instance, 1), faults)
        assert run.routes == [simulate(BASELINES[name](), start, faults).route]


def test_greedy_waits_where_scout_inspects():
    start = FleetState.start(three_nodes(), 2)
    assert FLEET_RULES["greedy"]().orders(start) == {0: 0}
    assert FLEET_RULES["scout"]().orders(start) == {0: 0, 1: 1}
