"""The rules of several crews, literally, and the cases that the fleet's tests share."""

import csv
import functools
import itertools
import math
from dataclasses import replace

import numpy as np

from tests.support import DATA, random_instance
from trnrp.instances.crews import load_crews
from trnrp.instances.file import read_instance_file
from trnrp.model.crew import Crew
from trnrp.model.fleet_simulator import simulate_fleet
from trnrp.model.fleet_state import FleetState
from trnrp.model.policy import FleetPolicy
from trnrp.model.scenario import every_scenario


def reference_cases():
    """(instance, crews, row of values.csv)."""
    with open(DATA / "crews" / "values.csv") as file:
        for row in csv.DictReader(file):
            instance = read_instance_file(DATA / "crews" / f"{row['instance']}.json")
            crews = int(row["crews"]) if row["crews"].isdigit() else DATA / "crews" / row["crews"]
            yield instance, load_crews(crews, instance), row


def random_fleet(seed, size, crews):
    """With ties, zero times, probabilities 0 and 1, forests, one-way travel and crews of every kind."""
    rng, instance = np.random.default_rng([seed, 7]), random_instance(seed, size)
    if seed % 4 == 1:  # whole times throughout, so that events coincide
        instance = replace(
            instance, nodes=[replace(n, repair_time=round(n.repair_time)) for n in instance.nodes]
        )
    if seed % 5 == 2:
        nodes = [replace(node, priority=float(rng.choice([1, 4]))) for node in instance.nodes]
        instance = replace(instance, nodes=nodes, inspection_time=0.5)
    if seed % 7 == 3:
        instance = instance.with_outage(instance.ids[: size // 2 + 1])
    starts = [None, None, *instance.ids]
    members = [
        Crew(f"c{number}", starts[rng.integers(len(starts))], float(rng.choice([0, 0, 0, 1, 2.5])))
        for number in range(crews)
    ]
    return FleetState.start(instance, members)


class RandomOrders(FleetPolicy):
    def reset(self, seed):
        self.rng, self.seen = np.random.default_rng(seed), []

    def orders(self, state):
        self.seen.append(state)
        pairs = zip(self.rng.permutation(state.free).tolist(), self.rng.permutation(state.stops).tolist())  # noqa: B905
        everyone_is_free = len(state.free) == len(state.crews)
        return {
            c: s
            for at, (c, s) in enumerate(pairs)
            if self.rng.random() < 0.7 or (everyone_is_free and not at)
        }


def expected_cost(policy, start):
    return math.fsum(
        p * simulate_fleet(policy, start, faults).cost for p, faults in every_scenario(start.outage)
    )


def dark_nodes(instance, broken):
    def is_dark(node):
        return node >= 0 and (node in broken or is_dark(instance.parent[node]))

    return frozenset(filter(is_dark, range(len(instance))))


def next_instant(instance, broken, inspected, crews):
    """Play the next events, and return their cost too. A crew is (task, place, time left)."""
    step = min(left for task, _, left in crews if task != "free")
    cost = step * sum(instance.weight[node] for node in dark_nodes(instance, broken))
    after = []
    for task, place, left in crews:
        left = 0.0 if task == "free" or left - step < 1e-9 else round(left - step, 12)
        if task == "driving" and left == 0:
            inspected |= {place}
            task, left = ("repairing", instance.repair_time[place]) if place in broken else ("free", 0.0)
        if task == "repairing" and left == 0:
            broken -= {place}
        after.append((task if left else "free", place, left))
    return cost, broken, inspected, tuple(after)


def possible_orders(instance, broken, inspected, crews):
    claimed = {place for task, place, _ in crews if task in ("driving", "repairing")}
    stops = sorted(dark_nodes(instance, broken) - inspected - claimed)
    for choice in itertools.product(*([None, *stops] if task == "free" else [None] for task, _, _ in crews)):
        sent = [stop for stop in choice if stop is not None]
        if len(sent) == len(set(sent)) and (sent or any(task != "free" for task, _, _ in crews)):
            yield {crew: stop for crew, stop in enumerate(choice) if stop is not None}


def sent(instance, crews, orders):
    return tuple(
        ("driving", orders[crew], instance.travel_time(own[1], orders[crew])) if crew in orders else own
        for crew, own in enumerate(crews)
    )


def plain_crews(state):
    return tuple((crew.task, crew.place, crew.time_left) for crew in state.crews)


def expectimax(start):
    """The optimum over beliefs: the scenarios that fit all that was seen, each with its probability."""
    instance = start.instance

    @functools.cache
    def value(belief, inspected, crews):
        if not (some := belief[0][1]):
            return 0.0
        costs = []
        for orders in possible_orders(instance, some, inspected, crews):
            total, seen = 0.0, {}
            for chance, broken in belief:
                cost, left, known, after = next_instant(
                    instance, broken, inspected, sent(instance, crews, orders)
                )
                total += chance * cost
                merged = seen.setdefault((dark_nodes(instance, left), known, after), {})
                merged[left] = merged.get(left, 0.0) + chance
            for (dark, known, after), merged in seen.items():
                share = sum(merged.values())
                belief_then = sorted(
                    ((round(p / share, 13), left) for left, p in merged.items()), key=lambda e: sorted(e[1])
                )
                total += share * value(tuple(belief_then), known & dark, tuple(sorted(after)))
            costs.append(total)
        return min(costs)

    return value(tuple(every_scenario(start.outage)), frozenset(), plain_crews(start))
