import math
from dataclasses import replace

import numpy as np
import pytest

from tests.fleet.plain import RandomOrders, random_fleet
from trnrp import FleetState, generate, sample_scenarios, simulate_fleet
from trnrp.fleet.planning import patrol_rule as rule
from trnrp.fleet.rollouts import FleetRollouts
from trnrp.model.fleet_simulator import FleetStorm
from trnrp.model.policy import FleetPolicy

TUNING = rule.Tuning(0.7, 2.0, 0.3)


class PlainPatrolRule(FleetPolicy):
    def reset(self, seed):
        self.patrols, self.seen = {}, None

    def orders(self, state):
        instance, known = state.instance, state.outage.known_faults
        chance, repair, downstream = (
            instance.fault_probability,
            instance.repair_time,
            instance.weight_downstream,
        )
        if self.seen != (seen := (known, state.under_repair - known)):
            self.patrols, self.seen = {}, seen
        orders = {crew: self.patrols[crew].pop(0) for crew in state.free if self.patrols.get(crew)}
        closed = {*orders.values(), *(stop for patrol in self.patrols.values() for stop in patrol)}
        stops, counted_on = [stop for stop in state.stops.tolist() if stop not in closed], set()

        def rate(place, stop):
            trip = instance.travel_time(place, stop)
            if stop in known:
                return downstream[stop] / (trip + repair[stop])
            driving = TUNING.detour_weight * (trip - instance.inspection_time)
            duration = driving + instance.inspection_time + chance[stop] * repair[stop]
            return TUNING.inspection_worth * chance[stop] * downstream[stop] / duration

        def arrival(crew, stop):
            _, place, task, time = state.crews[crew]
            if crew in orders:
                place, task, time = orders[crew], "driving", instance.travel_time(place, orders[crew])
            if task == "driving" and state.outage.allows(place):
                time += (1 if place in known else chance[place]) * repair[place]
            return time + instance.travel_time(place, stop)

        while pairs := [(crew, stop) for crew in state.free if crew not in orders for stop in stops]:
            crew, stop = max(pairs, key=lambda pair: rate(state.crews[pair[0]].place, pair[1]))
            stops.remove(stop)
            busy = [c for c in range(len(state.crews)) if c in orders or c not in state.free]
            others = [c for c in busy if c not in counted_on and not self.patrols.get(c)]
            sooner = min([crew, *others], key=lambda other: arrival(other, stop))
            if stop in known and sooner != crew:
                counted_on.add(sooner)
                continue
            orders[crew], self.patrols[crew], last, time = stop, [], stop, 0.0
            while stop not in known and (below := [c for c in instance.tree.children[last] if c in stops]):
                child = max(below, key=lambda child: rate(last, child))
                time += instance.travel_time(last, child) + chance[child] * repair[child]
                if (
                    time > TUNING.patrol_time * repair[stop]
                    or downstream[child] < rule.PATROL_WEIGHT * downstream[stop]
                ):
                    break
                self.patrols[crew].append(last := child)
                stops.remove(child)
        return orders


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_plays_the_plain_rule(seed):
    instance = generate(40, (0.05, 0.3)[seed % 2], (30, 3, 12)[seed % 3], seed=seed)
    start = FleetState.start(replace(instance, inspection_time=seed % 4 / 10), 2 + seed % 5)
    rollouts = FleetRollouts(start)
    rollouts.tuning = TUNING
    nodes = rollouts.fleet.forest.nodes
    for faults in sample_scenarios(start.outage, 3, seed):
        run = simulate_fleet(PlainPatrolRule(), start, faults)
        assert rollouts.play(np.isin(nodes, list(faults))) == pytest.approx(run.restored_at[nodes])


@pytest.mark.parametrize("seed", range(40))
def test_from_any_state_the_simulator_accepts_the_kernels_orders_and_agrees_on_the_times(seed):
    start, wanderer = random_fleet(seed, 10, 1 + seed % 4), RandomOrders()
    (faults,) = sample_scenarios(start.outage, 1, seed)
    simulate_fleet(wanderer, start, faults, seed)
    for state in wanderer.seen[:4]:
        rollouts, first = FleetRollouts(state), wanderer.orders(state) if seed % 2 else None
        nodes = rollouts.fleet.forest.nodes
        faulty, rounds = np.isin(nodes, list(faults)), {}
        for crew, stop, time, number in rollouts.schedule(faulty, 10**6, first).tolist():
            rounds.setdefault(number, (state.time + time, {}))[1][crew] = nodes[stop]
        storm, waiting = FleetStorm(state, frozenset(nodes[faulty].tolist())), list(rounds.values())
        while not storm.state.done:
            now = storm.state
            due = waiting and math.isclose(waiting[0][0], now.time) and set(waiting[0][1]) <= set(now.free)
            storm.send(waiting.pop(0)[1] if due else {})
        assert not waiting
        assert rollouts.play(faulty, first) == pytest.approx(storm.run().restored_at[nodes] - state.time)
