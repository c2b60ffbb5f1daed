"""Instances and plain twins that many tests share."""

import csv
import functools
import itertools
from pathlib import Path

import numpy as np

from trnrp.instances.file import read_instance_file
from trnrp.model.instance import Instance, Node
from trnrp.model.travel import StraightLine, TravelMatrix

DATA = Path(__file__).parent / "data"


def three_nodes(**changes):
    """sub feeds a, which feeds b. They lie on a line at 1, 2 and 4 from the depot."""
    nodes = [
        Node(id="sub", x=1, y=0, fault_probability=1, repair_time=1, customers=0),
        Node(id="a", parent="sub", x=2, y=0, fault_probability=0.5, repair_time=2, customers=12),
        Node(id="b", parent="a", x=4, y=0, fault_probability=0.25, repair_time=3, customers=4),
    ]
    return Instance(**{"nodes": nodes, "depot_position": (0, 0), "name": "three"} | changes)


def random_instance(seed, size, matrix=None):
    """A shuffled forest with zero customers, zero times and probabilities 0 and 1.

    With `matrix`, which is the default on odd seeds, travel is asymmetric and breaks the triangle inequality.
    """
    rng = np.random.default_rng(seed)
    nodes = [
        Node(
            id=f"n{number}",
            parent=None if number == 0 or rng.random() < 0.15 else f"n{rng.integers(number // 2, number)}",
            x=rng.uniform(0, 10),
            y=rng.uniform(0, 10),
            fault_probability=float(rng.choice([0, 1, rng.random()], p=[0.1, 0.1, 0.8])),
            repair_time=float(rng.choice([0, rng.uniform(0, 3)], p=[0.3, 0.7])),
            customers=float(rng.choice([0, rng.integers(1, 20)], p=[0.2, 0.8])),
        )
        for number in range(size)
    ]
    times = rng.integers(0, 12, (size + 1, size + 1)) * (1 - np.eye(size + 1))
    travel = TravelMatrix(times) if (seed % 2 if matrix is None else matrix) else StraightLine()
    return Instance([nodes[number] for number in rng.permutation(size)], (5, 5), travel, f"random-{seed}")


def reference_optima(most_nodes):
    """(instance, row of values.csv) for the reference instances up to this size."""
    with open(DATA / "optima" / "values.csv") as file:
        rows = [row for row in csv.DictReader(file) if int(row["nodes"]) <= most_nodes]
    return [(read_instance_file(DATA / "optima" / f"{row['instance']}.json"), row) for row in rows]


def bellman(allowed=lambda state, stop: True):
    """The Bellman equation, literally: a function from a state to its value. Use one for each instance."""

    @functools.cache
    def value(state):
        costs = (
            state.expected_cost(stop) + sum(chance * value(after) for chance, after in state.outcomes(stop))
            for stop in state.stops.tolist()
            if allowed(state, stop)
        )
        return min(costs, default=0.0)

    return value


def latency(instance, faults, order):
    """Cost by its definition: a customer waits for the last repair on the way from the source."""
    time, place, repaired_at = 0.0, instance.depot, {}
    for stop in order:
        time += instance.travel_time(place, stop) + (instance.repair_time[stop] if stop in faults else 0)
        place, repaired_at[stop] = stop, time
    total = 0.0
    for node, customers in enumerate(instance.customers):
        wait = 0.0
        while node >= 0:
            wait = max(wait, repaired_at[node]) if node in faults else wait
            node = instance.parent[node]
        total += customers * wait
    return total


def best_permutation(instance, faults):
    """The least cost of any order of the faults."""
    return min(latency(instance, faults, order) for order in itertools.permutations(faults))
