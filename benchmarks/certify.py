"""The planner's certified gap, from whole `certify` processes. `python -m benchmarks.certify [SECTION ...]`.

near: how far the bound lies below the optimum, on five trees each of 16, 18 and 20 nodes.
fifty: the paper's twelve (p, s) cells at 50 nodes, each on a tree of its own.
dense: five trees of 200 nodes with p = 0.5, for each of s = 1.5 and s = 0.
sparse: trees of 1,000 nodes with p = 0.1 and s = 0.

Every other tree is rewired. No seed here was used in tuning.
"""

import argparse
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tables import print_table
from trnrp.instances.file import save_instance
from trnrp.instances.generator import generate

CLI = [sys.executable, str(Path(__file__).parent.parent / "cli.py")]
CELLS = list(itertools.product((0.25, 0.5, 0.75, 0.9), (0, 1.5, 3)))
FIRST_SEED = 7000


def trees(settings):
    """One for each (nodes, p, s)."""
    return [
        generate(size, p, s, rewire=size // 2 * (number % 2), seed=FIRST_SEED + size + number)
        for number, (size, p, s) in enumerate(settings)
    ]


def certify_planner(instance, seconds):
    with tempfile.TemporaryDirectory() as folder:
        save_instance(instance, path := Path(folder, "instance.json"))
        words = ["--policy", "planner", "--against", "bound", "--no-audit", "--time-limit", str(seconds)]
        began = time.perf_counter()
        output = subprocess.check_output([*CLI, "certify", path, "--json", *words], stderr=subprocess.DEVNULL)
    (result,) = json.loads(output)["instances"]
    result["seconds"] = time.perf_counter() - began
    print(instance.name, result["policies"][0]["gap_percent"], result["notes"], file=sys.stderr, flush=True)
    return result


def print_figures(instances, seconds, columns):
    """`columns` gives each column's percentage from a certificate."""
    results = [certify_planner(instance, seconds) for instance in instances]
    values = [[measure(result) for measure in columns.values()] for result in results]
    rows = [
        [
            result["name"],
            *(f"{value:.2f}%" for value in own),
            result["lower_bound_method"],
            f"{result['seconds']:.0f}",
        ]
        for result, own in zip(results, values, strict=True)
    ]
    for label, summary in (("mean", statistics.mean), ("worst", max)):
        rows.append([label, *(f"{summary(column):.2f}%" for column in zip(*values, strict=True)), "", ""])
    print_table(["instance", *columns, "bound", "seconds"], rows)


def below_optimum(key):
    return lambda result: 100 * (1 - result[key]["value"] / result["optimum"])


GAPS = {
    "gap": lambda result: result["policies"][0]["gap_percent"]["value"],
    "upper limit": lambda result: result["policies"][0]["gap_percent"]["ci95"][1],
    "cost over plain hindsight": lambda result: (
        100 * (result["policies"][0]["cost"]["value"] / result["hindsight_bound"]["value"] - 1)
    ),
}


def near(args):
    sizes = [size for size in (16, 18, 20) for _ in range(5)]
    instances = trees((size, *cell) for size, cell in zip(sizes, itertools.cycle(CELLS), strict=False))
    columns = {"bound under": below_optimum("lower_bound"), "plain under": below_optimum("hindsight_bound")}
    print_figures(instances, args.seconds or 60, columns)


def fifty(args):
    print_figures(trees((50, *cell) for cell in CELLS), args.seconds or 180, GAPS)


def dense(args):
    for repair_time in (1.5, 0):
        print_figures(trees([(200, 0.5, repair_time)] * args.trees), args.seconds or 240, GAPS)


def sparse(args):
    print_figures(trees([(1000, 0.1, 0)] * args.trees), args.seconds or 240, GAPS)


def main():
    sections = {section.__name__: section for section in (near, fifty, dense, sparse)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", default=list(sections), metavar="SECTION")
    parser.add_argument("--seconds", type=float, help="time limit of each run; by default 60, 180 or 240")
    parser.add_argument("--trees", type=int, default=5, help="of 200 and of 1,000 nodes")
    args = parser.parse_args()
    for name in args.sections:
        sections[name](args)


if __name__ == "__main__":
    main()
