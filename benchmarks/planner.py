"""The planner against the optimum, published routes and greedy. `python -m benchmarks.planner [SECTION ...]`.

The planner runs at its defaults unless a column says otherwise. It was tuned on instance seeds from 1000 up,
and every seed here is below 100. Storms are sampled with seed 0. The sections `latency` and `feeder` read the
folder named by TRNRP_REFERENCE_DATA. The comparison with trained tables is made by `trnrp experiment`.
"""

import argparse
import csv
import inspect
import itertools
import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.against import check_out, copy_checkout
from benchmarks.tables import print_table
from tests.support import random_instance
from trnrp.exact.evaluation import regrets
from trnrp.heuristics.baselines import Greedy
from trnrp.heuristics.planner import Planner, plan_order
from trnrp.importers.convert import import_network
from trnrp.instances.file import read_instance_file
from trnrp.instances.generator import SHAPES, generate
from trnrp.model.forest import remaining_forest
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import Storm, follow_route, simulate
from trnrp.model.state import State
from trnrp.offline.solver import solve_offline
from trnrp.study.evaluate import evaluate
from trnrp.study.figures import paired_gap

CELLS = list(itertools.product((0.25, 0.5, 0.75, 0.9), (0, 1.5, 3)))
EFFORTS = (1, 0.1)
BEFORE_CORRIDORS = "0db110e"

# Run by each version. It prints the cost of each storm and the processor time of them all.
PLAY_STORMS = """
import json, sys, time
from trnrp import Planner, State, generate, simulate

def play(size, p, s, seed, storms):
    start, planner = State.start(generate(size, p, s, seed=seed)), Planner()
    return [simulate(planner, start, frozenset(faults)).cost for faults in storms]

for size, p, s in [(90, 0.5, 0), (30, 1, 0), (200, 0.05, 9)]:  # loads the kernels
    play(size, p, s, 99, [range(size)])
cases, began = json.load(sys.stdin), time.process_time()
print(json.dumps([[play(*case) for case in cases], time.process_time() - began]))
"""


def on_two_cores(task, cases):
    return Parallel(n_jobs=2)(delayed(task)(*case) for case in cases)


def excesses(instance, storms):
    """Percent over the optimum at each effort, then for greedy."""
    start = State.start(instance)
    scenarios = sample_scenarios(start, storms)
    policies = [*map(Planner, EFFORTS), Greedy()]
    runs = [simulate(policy, start, scenario) for policy in policies for scenario in scenarios]
    optimum, excess = regrets(start, runs)
    return 100 * excess.reshape(len(policies), -1).mean(axis=1) / optimum


def optimum(quick):
    """Percent over the exact optimum, by summed regret: the mean and the worst of the instances.

    The grid is the paper's twelve cells, three shapes and two depths, each with the next seed from 0. At
    effort 1 the planner solves an outage of up to 20 nodes exactly. So the lower effort and the 24-node row
    are what measure its search.
    """
    grid = itertools.product(SHAPES, (0, 10), CELLS)
    families = {
        "paper's grid, 20 nodes": [
            generate(20, p, s, shape=shape, rewire=rewire, seed=seed)
            for seed, (shape, rewire, (p, s)) in enumerate(grid)
        ],
        "mixed forests, 18 nodes": [random_instance(seed, 18, matrix=False) for seed in range(24)],
        "the same, one-way non-metric matrices": [
            random_instance(seed, 18, matrix=True) for seed in range(12)
        ],
        "paper's cells, 24 nodes": [generate(24, p, s, seed=seed) for seed, (p, s) in enumerate(CELLS)],
    }
    storms, rows = 10 if quick else 300, []
    for name, instances in families.items():
        gaps = np.array(on_two_cores(excesses, [(one, storms) for one in instances[: 1 if quick else None]]))
        rows.append([name, len(gaps), storms, *(f"{gap.mean():.3f}%, {gap.max():.2f}%" for gap in gaps.T)])
    print_table(["Instances", "Count", "Storms each", "Planner", "Effort 0.1", "Greedy"], rows)


def true_gap(instance, storms):
    start, planner = State.start(instance), Planner()
    optimum, excess = regrets(
        start, [simulate(planner, start, one) for one in sample_scenarios(start, storms)]
    )
    return 100 * excess.mean() / optimum


def gap(quick):
    """Percent over the exact optimum beyond the planner's exact range, by summed regret.

    At each size the paper's twelve cells are dealt in turn to five trees, which no other size has. Two solves
    of 28 nodes take 4.3 GB.
    """
    storms, rows = 5 if quick else 200, []
    for number, size in enumerate((24,) if quick else (24, 26, 28)):
        cells = CELLS[:2] if quick else CELLS
        seeds = [20 + 5 * number + at % 5 for at in range(len(cells))]
        cases = [(generate(size, *cell, seed=seed), storms) for cell, seed in zip(cells, seeds, strict=True)]
        gaps = np.array(on_two_cores(true_gap, cases))
        worst = "{:.3f}% (p {}, s {})".format(gaps.max(), *cells[gaps.argmax()])
        rows.append([size, len(set(seeds)), len(gaps), storms, f"{gaps.mean():.3f}%", worst])
    print_table(["Nodes", "Trees", "Cells", "Storms each", "Mean", "Worst"], rows)


def played_by(source, cases):
    """The cost of each storm under the planner in this folder, and its processor time for them all."""
    words, own = (
        [sys.executable, "-c", PLAY_STORMS],
        {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(source / "cache")},
    )
    output = subprocess.check_output(
        words, input=json.dumps(cases).encode(), cwd=source, env=os.environ | own
    )
    costs, seconds = json.loads(output)
    return np.concatenate(costs), seconds


def versus_row(sources, size, cells, storms):
    cases = []
    for seed, (p, s) in enumerate(cells, 40):
        scenarios = sample_scenarios(State.start(generate(size, p, s, seed=seed)), storms)
        cases.append((size, p, s, seed, [sorted(map(int, faults)) for faults in scenarios]))
    (before, then), (after, now) = on_two_cores(played_by, [(source, cases) for source in sources])
    scale = np.repeat(before.reshape(-1, storms).mean(axis=1), storms)  # so that each tree counts alike
    change = paired_gap(after / scale, before / scale)
    times = [f"{1e3 * seconds / len(before):.0f} ms" for seconds in (then, now)]
    cost = f"{change.value:+.2f}% ± {change.upper - change.value:.2f}"
    return [size, len(cells), storms, cost, *times, f"{now / then:.2f}"]


def versus(quick):
    """Cost and processor time a storm, against the planner of commit 0db110e on the same storms.

    Each tree has one of the paper's cells; at 200 nodes, p is 0.5. The time includes each tree's opening
    search, which 1,000 storms would share more widely.
    """
    sizes = [(50, CELLS[:1], 3)] if quick else [(50, CELLS * 3, 40), (200, CELLS[3:6] * 8, 4)]
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as current:
        sources = check_out(BEFORE_CORRIDORS, Path(earlier)), copy_checkout(Path(current))
        rows = [versus_row(sources, *size) for size in sizes]
    print_table(["Nodes", "Trees", "Storms each", "Cost", "Time before", "Time now", "Ratio"], rows)


def speed(quick):
    """`evaluate` on 50 nodes with repair time 1.5 and seed 0, on two cores."""
    storms, rows = 10 if quick else 1000, []
    for probability in (0.25, 0.5, 0.75, 0.9):
        instance, began = generate(50, probability, 1.5), time.perf_counter()
        evaluate(instance, [Planner()], scenarios=storms, jobs=2)
        rows.append([probability, storms, f"{time.perf_counter() - began:.1f} s"])
    print_table(["p", "Storms", "Time"], rows)


def latency(quick):
    """`plan_order` on the traveling repairman instances of Salehipour et al., on one core.

    The values are those of Silva et al.: proven up to 50 nodes, and the best known at 100.
    """
    folder, rows = reference_data() / "latency", []
    with open(folder / "values.csv") as file:
        listed = list(csv.DictReader(file))
    for size in (10, 30):  # loads the kernels
        plan_order(remaining_forest(State.start(generate(size, 1, 0))))
    for size in (10, 20, 50, 100):
        gaps, seconds = [], []
        for row in [row for row in listed if int(row["nodes"]) == size][: 1 if quick else None]:
            start = State.start(read_instance_file(folder / f"{row['instance']}.json"))
            forest, began = remaining_forest(start), time.perf_counter()
            route = forest.nodes[plan_order(forest)]
            seconds.append(time.perf_counter() - began)
            gaps.append(100 * (follow_route(route, start, start.known_faults).cost / float(row["value"]) - 1))
        matched = f"{sum(gap <= 0 for gap in gaps)} of {len(gaps)}"
        rows.append([size, matched, f"{np.mean(gaps):.3f}%", f"{max(gaps):.3f}%", f"{max(seconds):.2f} s"])
    print_table(["Nodes", "Matched", "Mean gap", "Worst gap", "Longest time"], rows)


def costs_by_storm(instance, storms):
    """Rows: greedy, the planner at each effort, a lower bound. Also each planner's seconds a storm."""
    start = State.start(instance)
    scenarios = sample_scenarios(start, storms)
    costs, seconds = [], []
    for policy in (Greedy(), *map(Planner, EFFORTS)):
        began = time.process_time()
        costs.append([simulate(policy, start, scenario).cost for scenario in scenarios])
        seconds.append((time.process_time() - began) / storms)
    costs.append([solve_offline(instance, scenario, time_limit=0.05).lower_bound for scenario in scenarios])
    return np.array(costs), seconds[1:]


def savings(instances, storms):
    """Table cells: percent under greedy, then time."""
    costs, seconds = zip(*on_two_cores(costs_by_storm, [(one, storms) for one in instances]), strict=True)
    greedy, *others = np.hstack(costs)
    gaps = [paired_gap(other, greedy) for other in others]
    cells = [f"{-gap.value:.1f}% ± {gap.upper - gap.value:.1f}" for gap in gaps]
    return [len(greedy), *cells, ", ".join(f"{1e3 * mean:.0f} ms" for mean in np.mean(seconds, axis=0))]


SAVINGS = ["Storms", "Planner", "Effort 0.1", "Most possible", "CPU a storm at each effort"]


def large(quick):
    """Percent under greedy on the same storms, with 95% intervals, over the trees of seeds 0 to 3.

    "Most possible" is the saving of a lower bound on the cost with the faults known. No policy can pass it.
    """
    sparse = itertools.product((1000, 5000), (0.01, 0.02), (0, 1.5, 3))
    rows = []
    for size, p, s in [*sparse, (50, 0.5, 1.5), (200, 0.5, 1.5)][:: 13 if quick else 1]:
        storms = 2 if quick else {50: 20, 200: 5, 1000: 50, 5000: 12}[size]
        instances = [generate(size, p, s, seed=seed) for seed in range(4)]
        rows.append([f"{size:,}", p, s, *savings(instances, storms)])
    print_table(["Nodes", "p", "Repair", *SAVINGS], rows)


def feeder(quick):
    """The same on the IEEE 8500-node feeder: 4,876 buses, straight lines at 30 km/h, repairs in minutes."""
    model, rows = reference_data() / "feeders" / "ieee8500" / "Master.dss", []
    for p, s in [(0.01, 45), (0.02, 10)][: 1 if quick else None]:
        instance = import_network(model, fault_probability=p, repair_time=s).instance
        rows.append([p, s, *savings([instance], 2 if quick else 40)])
    print_table(["p", "Repair", *SAVINGS], rows)


def one_storm(size, probability, repair_time):
    start = State.start(generate(size, probability, repair_time))
    storm, planner, seconds = Storm(start, sample_scenarios(start, 1)[0]), Planner(), []
    while not storm.state.done:
        began = time.perf_counter()
        stop = planner.next_stop(storm.state)
        seconds.append(time.perf_counter() - began)
        storm.visit(stop)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def advice(quick):
    """Each advice of one storm with seed 0, in a new process. Loading the compiled kernels counts."""
    rows = []
    for size, p, s in [(5000, 0.02, 1.5), (5000, 0.02, 0), (50_000, 0.01, 1.5)][: 1 if quick else None]:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            (first, *later), peak = pool.apply(one_storm, (size, p, s))
        times = [f"{1e3 * value:.1f} ms" for value in (first, np.median(later), max(later))]
        rows.append([f"{size:,}", p, s, 1 + len(later), *times, f"{peak / 1e6:.0f} MB"])
    print_table(["Nodes", "p", "Repair", "Stops", "First", "Median", "Longest later", "Memory"], rows)


def reference_data():
    return Path(os.environ["TRNRP_REFERENCE_DATA"])


def compile_kernels():
    for size, probability, repair_time in [(10, 0.5, 1), (30, 1, 1), (200, 0.5, 0), (1000, 0.05, 9)]:
        one_storm(size, probability, repair_time)


SECTIONS = {
    section.__name__: section for section in (advice, optimum, gap, versus, speed, latency, large, feeder)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--quick", action="store_true", help="a smoke run, whose figures mean nothing")
    args = parser.parse_args()
    for name in set(args.sections) - set(SECTIONS):
        parser.error(f"there is no section {name}")
    print(__doc__)
    with multiprocessing.get_context("spawn").Pool(1) as pool:  # a child inherits its parent's peak memory
        pool.apply(compile_kernels)
    for name in args.sections or SECTIONS:
        print(f"## {name}\n\n{inspect.getdoc(SECTIONS[name])}")
        if name in ("latency", "feeder") and "TRNRP_REFERENCE_DATA" not in os.environ:
            print("\nSkipped: TRNRP_REFERENCE_DATA is not set.\n")
        else:
            SECTIONS[name](args.quick)


if __name__ == "__main__":
    main()
