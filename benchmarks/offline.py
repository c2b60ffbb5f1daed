"""The full-information solvers: proofs and bounds. `python -m benchmarks.offline [--quick] [--only PART]`.

One core, kernels warm, wall-clock times. Instances are `generate(nodes, p, s, seed=k)` for k from 0, and a
sampled scenario is the first of seed k. A gap is the cost of the route found over the bound, less 1.
Where TRNRP_REFERENCE_DATA is set, the published 50-node latency instances are solved too.
"""

import argparse
import csv
import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table, solve_cells
from trnrp.instances.file import read_instance_file
from trnrp.instances.generator import generate
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State
from trnrp.offline.solver import solve_offline

REPAIR_TIMES = (0, 1.5, 3)
COLUMNS = ["Faults", "Proven", "Mean gap", "Worst gap", "Median time", "Worst time"]


def storm(nodes, p, s, seed, skewed=False):
    """Skewed customers are log-normal, with sigma 1.5."""
    instance = generate(nodes, p, s, seed=seed)
    if skewed:
        weights = np.random.default_rng(seed).lognormal(0, 1.5, nodes).tolist()
        members = [replace(node, customers=w) for node, w in zip(instance.nodes, weights, strict=True)]
        instance = replace(instance, nodes=members)
    return instance, sample_scenarios(State.start(instance), 1, seed)[0]


def measure(storms, **options):
    """The results, and their cells under COLUMNS."""
    results, seconds = [], []
    for instance, scenario in storms:
        began = time.perf_counter()
        results.append(solve_offline(instance, scenario, **options))
        seconds.append(time.perf_counter() - began)
    return results, solve_cells([len(result.route) for result in results], results, seconds)


def proofs(quick):
    print("Every node faulty; the repair time s is 0, 1.5 and 3 in turn.")
    cases = [
        ("mip", 12, 6, 10),
        ("mip", 16, 3, 30),
        ("auto", 8, 30, 10),
        ("auto", 20, 30, 10),
        ("auto", 22, 30, 10),
        ("auto", 30, 30, 10),
        ("auto", 50, 9, 5),
    ]
    rows = []
    for solver, faults, count, limit in cases[:1] + cases[2:] if quick else cases:
        storms = [storm(faults, 1, REPAIR_TIMES[seed % 3], seed) for seed in range(1 if quick else count)]
        rows.append([solver, f"{limit} s", *measure(storms, solver=solver, time_limit=limit)[1]])
    print_table(["Solver", "Limit", *COLUMNS], rows)


def one_second_each(quick):
    print("Sampled scenarios with work=1, about what certify allows; s is 0, 1.5 and 3 in turn.")
    cases = [(nodes, p, False, 24) for nodes in (30, 50) for p in (0.25, 0.5, 0.75, 0.9)]
    cases += [(50, 0.9, True, 9), (70, 0.9, False, 6), (4876, 0.005, False, 3)]
    rows = []
    for nodes, p, skewed, count in cases:
        storms = [storm(nodes, p, REPAIR_TIMES[k % 3], k, skewed) for k in range(1 if quick else count)]
        rows.append([f"{nodes:,}", p, "skewed" if skewed else "1 a node", *measure(storms, work=1)[1]])
    print_table(["Nodes", "p", "Customers", *COLUMNS], rows)


def large(quick):
    print("Every node faulty, with work=1 and seed 0.")
    rows = [
        [s, "skewed" if skewed else "1 a node", *measure([storm(nodes, 1, s, 0, skewed)], work=1)[1][::2]]
        for nodes in ((200,) if quick else (100, 500, 5000))
        for s, skewed in ((0, False), (0, True), (1.5, False), (1.5, True))
    ]
    print_table(["s", "Customers", "Faults", "Gap", "Time"], rows)


def by_work(quick):
    print(
        "Sampled scenarios: the best route of any run over each run's bound, mean (worst), and CPU seconds."
    )
    cases = [(120, 0.5, 0, 3), (200, 0.5, 0, 3), (200, 0.5, 1.5, 3), (1000, 0.1, 0, 3), (500, 0.5, 0, 2)]
    works, rows = (0.2, 1) if quick else (0.2, 1, 4), []
    for nodes, p, s, count in cases[1:2] if quick else [*cases, (1000, 0.5, 0, 2)]:
        storms, seconds = [storm(nodes, p, s, 1000 + k) for k in range(1 if quick else count)], []
        costs, bounds = np.zeros((2, len(works), len(storms)))
        for row, work in enumerate(works):
            began = time.process_time()
            results = [solve_offline(*each, work=work, time_limit=None) for each in storms]
            seconds.append((time.process_time() - began) / len(storms))
            costs[row], bounds[row] = np.transpose([(each.cost, each.lower_bound) for each in results])
        gaps = costs.min(axis=0) / bounds - 1
        cells = [
            f"{gap.mean():.1%} ({gap.max():.1%}), {took:.1f} s"
            for gap, took in zip(gaps, seconds, strict=True)
        ]
        rows.append([f"{nodes:,}", p, s, round(np.mean([len(each.route) for each in results])), *cells])
    print_table(["Nodes", "p", "s", "Faults", *(f"work={work}" for work in works)], rows)


def latency(folder, quick):
    print("Traveling repairman instances of Salehipour et al., against the optima of Silva et al.")
    with open(folder / "values.csv") as file:
        published = [row for row in csv.reader(file) if row[1] == "50"][: 1 if quick else None]
    storms = [(read_instance_file(folder / f"{row[0]}.json"), frozenset(range(50))) for row in published]
    results, cells = measure(storms, time_limit=5)
    matched = sum(result.cost == float(row[2]) for result, row in zip(results, published, strict=True))
    print_table([*COLUMNS, "Optimum matched"], [[*cells, f"{matched} of {len(results)}"]])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one case of each kind")
    parts = {part.__name__: part for part in (proofs, one_second_each, large, by_work)}
    parser.add_argument("--only", choices=[*parts, "latency"], help="one table")
    options = parser.parse_args()
    print(__doc__)
    for nodes, solver in ((5, "mip"), (5, "dp"), (20, "auto"), (30, "auto"), (70, "auto"), (1100, "auto")):
        solve_offline(*storm(nodes, 1, 0, 0), solver=solver, work=0.1)
    if folder := os.environ.get("TRNRP_REFERENCE_DATA"):
        parts["latency"] = partial(latency, Path(folder, "latency"))
    elif options.only == "latency":
        parser.error("the latency instances need TRNRP_REFERENCE_DATA.")
    for name in [options.only] if options.only else parts:
        parts[name](options.quick)


if __name__ == "__main__":
    main()
