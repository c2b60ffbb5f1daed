"""Several crews beside PyJobShop and OR-Tools routing. `python -m benchmarks.peers.crews [--quick]`.

Needs `pip install ".[peers]"` and about six minutes. Run it alone, since PyJobShop takes every core. Each
peer has 60 s on each storm, and every route is costed by trnrp's simulator. trnrp runs on one core with its
kernels warm and a time limit that doubles from 10 ms, until it is as good as the better peer. Times are whole
hundredths. The run fails if a peer misses the optimum of six faults, or beats a lower bound.
"""

import argparse
import math
import multiprocessing
import time

import numpy as np

from benchmarks.peers.crew_models import by_pyjobshop, by_routing
from benchmarks.peers.instances import whole_numbered
from benchmarks.tables import print_table
from tests.fleet.offline.plain import play_routes
from trnrp.fleet.offline.solver import solve_fleet_offline
from trnrp.instances.generator import generate
from trnrp.model.fleet_state import FleetState
from trnrp.model.forest import remaining_forest
from trnrp.offline.routes import leg_durations

STORMS = [(20, 1.5, 2), (30, 0, 3), (50, 1.5, 5)]  # faults, repair time, crews
FIRST_SEED = 900


def peer_costs(instance, crews, seconds, pool):
    start, faults = FleetState.start(instance, crews), frozenset(range(len(instance)))
    forest, costs = remaining_forest(start.outage), []
    legs = leg_durations(forest).astype(int)
    np.fill_diagonal(legs, legs.max())
    problem = (legs.tolist(), forest.parent.tolist(), forest.customers.astype(int).tolist(), crews, seconds)
    for peer in (by_pyjobshop, by_routing):
        # Apart from ours, since OR-Tools carries a HiGHS of its own that clashes with highspy's.
        routes = pool.apply(peer, problem)
        stops = routes and [forest.nodes[route].tolist() for route in routes]
        costs.append(play_routes(start, faults, stops).cost if stops else math.inf)
    return costs


def compare(instance, crews, seconds, pool):
    faults, theirs, limit = frozenset(range(len(instance))), peer_costs(instance, crews, seconds, pool), 0.01
    while True:
        began = time.perf_counter()
        ours = solve_fleet_offline(instance, crews, faults, time_limit=limit)
        taken = time.perf_counter() - began
        assert ours.lower_bound <= min(theirs) + 1e-6, (ours, theirs)
        if (reached := ours.cost <= min(theirs) + 1e-6) or (limit := 2 * limit) > seconds:
            break
    at_hundredth = solve_fleet_offline(instance, crews, faults, time_limit=seconds / 100)
    return [
        len(instance),
        crews,
        *(f"{cost:,.0f}" if cost < math.inf else "no routes" for cost in theirs),
        f"{at_hundredth.cost:,.0f}",
        f"{at_hundredth.lower_bound:,.0f}",
        f"{taken:.3f} s" if reached else "never",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5 s for each peer")
    seconds = 5 if parser.parse_args().quick else 60
    print(__doc__)
    small = whole_numbered(generate(6, 1, 1.5))
    best = solve_fleet_offline(small, 2, frozenset(range(6)))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert peer_costs(small, 2, 2, pool) == [best.cost] * 2
        rows = [
            compare(whole_numbered(generate(faults, 1, repair, seed=seed)), crews, seconds, pool)
            for seed, (faults, repair, crews) in enumerate(STORMS, FIRST_SEED)
        ]
    ours = [f"trnrp in {seconds / 100:g} s", "Its bound", "trnrp's time to match"]
    print_table(["Faults", "Crews", f"PyJobShop in {seconds} s", f"OR-Tools in {seconds} s", *ours], rows)


if __name__ == "__main__":
    main()
