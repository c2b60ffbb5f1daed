"""Routes and bounds for several crews. `python -m benchmarks.crew_routes [PART ...] [--quick]`.

One core, kernels warm, wall-clock times. The parts can run side by side: `trees` and `storms` take about a
minute each, `large` half of one, and `ktrp` up to five. `ktrp` and the feeders need TRNRP_REFERENCE_DATA.
Seeds run from 1000. A gap is the cost of the routes found over the bound, less 1.
"""

import argparse
import csv
import itertools
import os
import statistics
import time
from pathlib import Path

from benchmarks.tables import print_table, solve_cells
from trnrp import import_network
from trnrp.fleet.offline.solver import bound_storm, solve_fleet_offline
from trnrp.instances.file import read_instance_file
from trnrp.instances.generator import generate
from trnrp.model.fleet_state import FleetState
from trnrp.model.scenario import sample_scenarios

FIRST_SEED = 1000
FLEETS = list(itertools.product((2, 3, 5), (0, 1.5, 3)))  # crews and repair time
COLUMNS = ["Faults", "Proven", "Mean gap", "Worst gap", "Median time", "Worst time"]
DATA = os.environ.get("TRNRP_REFERENCE_DATA")


def timed(call, *arguments, **options):
    began = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - began


def all_faulty(instance, crews, **options):
    return timed(solve_fleet_offline, instance, crews, frozenset(range(len(instance))), **options)


def gap(result):
    return 0.0 if result.proven else result.cost / result.lower_bound - 1


def cells(runs):
    results, seconds = zip(*runs, strict=True)
    return solve_cells([sum(map(len, result.routes)) for result in results], results, seconds)


def trees(quick):
    print("The paper's trees with every node faulty, for 2, 3 and 5 crews and repair times 0, 1.5 and 3.")
    rows = []
    for faults, repeats, limit in [(12, 5, 1), (20, 1, 10), (30, 1, 10), (50, 1, 10)]:
        fleets = enumerate(FLEETS[::4] if quick else FLEETS * repeats, FIRST_SEED)
        runs = [
            all_faulty(generate(faults, 1, s, seed=seed), crews, time_limit=limit)
            for seed, (crews, s) in fleets
        ]
        rows.append([f"{limit} s", *cells(runs)])
    print_table(["Limit", *COLUMNS], rows)


def storms(quick):
    print("Sampled storms, bounded as certify does. On the trees, crews and repair times are as in `trees`.")
    groups = {
        f"{nodes} nodes, p {p}": [
            (FleetState.start(generate(nodes, p, s, seed=seed), crews), seed)
            for seed, (crews, s) in enumerate(FLEETS, FIRST_SEED)
        ]
        for nodes, p in itertools.product((30, 50), (0.25, 0.5, 0.75, 0.9))
    }
    if DATA:
        small = {"coordinates": Path(DATA, "feeders/ieee123/BusCoords.dat"), "coordinate_unit": "ft"}
        for name, p, crews, options in [
            ("ieee123/IEEE123Master", 0.1, 4, small),
            ("ieee8500/Master", 0.005, 5, {}),
        ]:
            feeder = import_network(
                Path(DATA, f"feeders/{name}.dss"), fault_probability=p, repair_time=45, **options
            )
            start = FleetState.start(feeder.instance, crews)
            groups[f"{name.split('/')[0]}, p {p}, {crews} crews"] = [
                (start, FIRST_SEED + k) for k in range(9)
            ]
    rows = []
    for (name, starts), work in itertools.product(groups.items(), (0.1,) if quick else (0.1, 1)):
        runs = [
            timed(bound_storm, start, *sample_scenarios(start.outage, 1, seed), work=work)
            for start, seed in starts
        ]
        rows.append([name, work, *cells(runs)])
    print_table(["Network", "Work", *COLUMNS], rows)


def large(quick):
    print("Every node faulty, with 3 s each.")
    rows = []
    for (faults, crews), s in itertools.product(
        [(200, 8), (1000, 20), (5000, 20)][: 1 if quick else 3], (0, 1.5, 45)
    ):
        result, seconds = all_faulty(generate(faults, 1, s, seed=FIRST_SEED), crews, time_limit=3)
        rows.append([f"{faults:,}", crews, s, f"{gap(result):.1%}", f"{seconds:.1f} s"])
    print_table(["Faults", "Crews", "Repair time", "Gap", "Time"], rows)


def ktrp(quick):
    if not DATA:
        print("The k-traveling repairman instances need TRNRP_REFERENCE_DATA.")
        return
    limit = 2 if quick else 20
    print(f"k-traveling repairmen on the points of Augerat and of Christofides and Eilon, {limit} s each.")
    with open(Path(DATA, "ktrp/values.csv")) as file:
        published = list(csv.DictReader(file))
    rows = []
    for least, most in [(0, 30), (31, 60), (61, 75), (76, 200)]:
        group = [row for row in published if least <= int(row["nodes"]) <= most]
        files = [Path(DATA, f"ktrp/{row['instance']}.json") for row in group]
        runs = [
            all_faulty(read_instance_file(file), int(row["crews"]), time_limit=limit)
            for file, row in zip(files, group, strict=True)
        ]
        pairs = [
            (round(result.cost, 2), float(row["value"])) for (result, _), row in zip(runs, group, strict=True)
        ]
        matched = sum(ours <= theirs + 0.011 for ours, theirs in pairs)  # they are quoted to two places
        excess = statistics.mean(ours / theirs - 1 for ours, theirs in pairs)
        rows.append([*cells(runs), f"{matched} of {len(group)}", f"{excess:+.3%}"])
    print_table([*COLUMNS, "Best known reached", "Mean over the best known"], rows)


def main():
    parts = {part.__name__: part for part in (trees, storms, large, ktrp)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)} (default: all but ktrp)"
    )
    parser.add_argument("--quick", action="store_true", help="fewer cases, or less time for each")
    args = parser.parse_args()
    print(__doc__)
    all_faulty(generate(20, 1, 0), 2, work=0.1, time_limit=None)
    for name in args.parts or ("trees", "storms", "large"):
        parts[name](args.quick)


if __name__ == "__main__":
    main()
