"""Several crews: the optimum and the planner. `python -m benchmarks.crews [SECTION ...]`.

The planner was tuned on trees with seeds below 10 or from 100 up, and on storms with seeds below 10. Here the
trees have seeds from 20 to 99 and the storms seed 20. Its patrol rule was chosen on ten networks, IEEE 123
and 8500 among them. `feeders` reads the folder named by TRNRP_REFERENCE_DATA.
"""

import argparse
import inspect
import itertools
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.planner import CELLS, on_two_cores
from benchmarks.tables import print_table
from tests.fleet.plain import expected_cost, reference_cases
from trnrp import (
    FleetPlanner,
    FleetState,
    generate,
    import_network,
    sample_scenarios,
    simulate_fleet,
    solve_fleet,
)
from trnrp.fleet import planner
from trnrp.policies.for_crews import FLEET_RULES
from trnrp.study.figures import paired_gap

STORM_SEED = 20


def compile_kernels():
    for size, probability in ((5, 0.5), (20, 0.5), (200, 0.01), (200, 0.5)):
        FleetPlanner(0.01).orders(FleetState.start(generate(size, probability, 1), 2))


def solved(nodes, crews, cell, seed):
    compile_kernels()
    instance, started = generate(nodes, *cell, rewire=nodes // 2 * (seed % 2), seed=seed), time.perf_counter()
    optimum = solve_fleet(instance, crews).expected_cost
    seconds = time.perf_counter() - started
    if nodes > 8:
        return seconds, np.nan
    planner._EXACT_SECONDS = -1
    return seconds, 100 * (expected_cost(FleetPlanner(), FleetState.start(instance, crews)) / optimum - 1)


def optimum():
    """The paper's twelve cells, a tree each. The planner, with its exact step off, plays every storm."""
    errors = [
        abs(solve_fleet(i, crews).expected_cost - float(row["optimum"]))
        for i, crews, row in reference_cases()
    ]
    print(f"\nThe {len(errors)} reference optima are matched to {max(errors):.1e}.")
    rows = []
    for nodes, crews in ((8, 2), (7, 3), (11, 2), (10, 3)):
        cases = [(nodes, crews, cell, seed) for seed, cell in enumerate(CELLS, start=20)]
        seconds, gaps = np.array(on_two_cores(solved, cases)).T
        search = "" if nodes > 8 else f"{gaps.mean():.2f}% / {gaps.max():.2f}%"
        rows.append((nodes, crews, f"{np.median(seconds):.3f} / {seconds.max():.3f}", search))
    print_table(
        ["Nodes", "Crews", "Seconds, median / worst", "The planner's search over it, mean / worst"], rows
    )


def played(instance, crews, storms, names, part=slice(None)):
    """Each policy's costs, and the planner's seconds for the first storm, in which it makes its opening."""
    compile_kernels()
    start, costs = FleetState.start(instance, crews), {}
    scenarios = sample_scenarios(start.outage, storms, STORM_SEED)[part]
    for name in names:
        policy, costs[name], seconds = FLEET_RULES.get(name, FleetPlanner)(), [], []
        for faults in scenarios:
            started = time.perf_counter()
            costs[name].append(simulate_fleet(policy, start, faults).cost)
            seconds.append(time.perf_counter() - started)
    return {name: np.array(own) for name, own in costs.items()}, seconds


def trees():
    """The paper's twelve cells for each size and fleet, a tree and 20 storms each."""
    rows, seeds = [], itertools.count(20)
    for nodes, crews in itertools.product((30, 50), (2, 3, 5)):
        instances = [
            generate(nodes, *cell, rewire=nodes // 2 * (seed % 2), seed=seed)
            for cell, seed in zip(CELLS, seeds, strict=False)
        ]
        results = on_two_cores(played, [(each, crews, 20, [*FLEET_RULES, "planner"]) for each in instances])
        means = [{name: own.mean() for name, own in costs.items()} for costs, _ in results]
        under_scout = [100 * (1 - mean["planner"] / mean["scout"]) for mean in means]
        under_best = [100 * (1 - mean["planner"] / min(mean[name] for name in FLEET_RULES)) for mean in means]
        first, later = (
            max(seconds[0] for _, seconds in results),
            np.mean([seconds[1:] for _, seconds in results]),
        )
        rows.append(
            (
                nodes,
                crews,
                f"{np.mean(under_scout):.1f}%",
                f"{min(under_best):.1f}%",
                f"{later:.2f}",
                f"{first:.2f}",
            )
        )
    headers = [
        "Nodes",
        "Crews",
        "Under scout, mean",
        "Under the best baseline, worst cell",
        "Seconds a storm",
    ]
    print_table([*headers, "Slowest first storm"], rows)


def feeders():
    """All dark, with 45-minute repairs and 30 km/h. Paired 95% intervals."""
    folder, rows = Path(os.environ["TRNRP_REFERENCE_DATA"], "feeders"), []
    coordinates = {"coordinates": folder / "ieee123/BusCoords.dat"}
    for name, file, options, probability, crews, inspection, storms in (
        ("IEEE 123", "ieee123/IEEE123Master.dss", coordinates, 0.1, 4, 0, 1000),
        ("IEEE 8500", "ieee8500/Master.dss", {}, 0.005, 5, 0, 80),
        ("IEEE 8500", "ieee8500/Master.dss", {}, 0.005, 5, 1, 200),
    ):
        instance = import_network(
            folder / file, fault_probability=probability, repair_time=45, **options
        ).instance
        case = (replace(instance, inspection_time=inspection), crews, storms, ["greedy", "scout", "planner"])
        halves = on_two_cores(played, [(*case, slice(half, None, 2)) for half in range(2)])
        costs = {policy: np.concatenate([half[policy] for half, _ in halves]) for policy in case[-1]}
        gaps = [paired_gap(costs["planner"], costs[other]) for other in ("greedy", "scout")]
        under = [f"{-gap.value:.1f}% ({-gap.ci95[1]:.1f} to {-gap.ci95[0]:.1f})" for gap in gaps]
        rows.append((name, probability, crews, inspection, storms, *under, f"{np.mean(halves[0][1]):.2f}"))
    headers = [
        "Feeder",
        "p",
        "Crews",
        "Inspection",
        "Storms",
        "Under greedy",
        "Under scout",
        "Seconds a storm",
    ]
    print_table(headers, rows)


def first_orders(nodes, crews, probability, repair, known):
    compile_kernels()
    instance = generate(nodes, probability, repair, seed=20)
    if known:
        instance = instance.with_outage(
            np.array(instance.ids)[np.random.default_rng(20).random(nodes) < 0.2][nodes // 50 :]
        )
    start, started = FleetState.start(instance, crews), time.perf_counter()
    orders = FleetPlanner().orders(start)
    assert len(orders) > crews / 2
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def scale():
    """The first orders, each in a process of its own: all dark, and with many separate dark areas."""
    rows = []
    for nodes, crews in ((5000, 20), (50_000, 200)):
        results = []
        for cell, known in itertools.product(((0.005, 3), (0.1, 1.5), (0.5, 0)), (False, True)):
            with ProcessPoolExecutor(1) as process:
                results.append(process.submit(first_orders, nodes, crews, *cell, known).result())
        seconds, gigabytes = np.array(results).T
        rows.append(
            (nodes, crews, f"{np.median(seconds):.2f} / {seconds.max():.2f}", f"{gigabytes.max():.2f}")
        )
    print_table(["Nodes", "Crews", "Seconds, median / worst of 6", "Peak GB"], rows)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (optimum, trees, feeders, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    for chosen in parser.parse_args().sections or sections:
        print(f"## {chosen}\n\n{inspect.getdoc(sections[chosen])}")
        sections[chosen]()
