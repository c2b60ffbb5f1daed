"""`certify` as a whole process. `python -m benchmarks.certify [--quick] [SECTION ...]`.

default: `--help`, and `certify` with no arguments, first with an empty kernel cache and then warm.
gaps: the planner's gap to the hindsight bound over the paper's twelve (p, s) cells at 30 and 50 nodes. Cell k
  is the tree of seed k, rewired when k is odd. The memory limit keeps the optimum out.
optimum: the same 30-node cells against the optimum.
large: a generated tree of 4,876 nodes with p = 0.005.
"""

import argparse
import itertools
import json
import os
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
GAP_TARGETS = {30: "6% on average", 50: "15% on average, 30% at worst"}


def run(*words, **environment):
    began = time.perf_counter()
    output = subprocess.check_output(
        [*CLI, *map(str, words)], env=os.environ | environment, stderr=subprocess.DEVNULL
    )
    return output, time.perf_counter() - began


def certify_planner(instance, *words):
    with tempfile.TemporaryDirectory() as folder:
        save_instance(instance, path := Path(folder, "instance.json"))
        output, seconds = run("certify", path, "--policy", "planner", "--no-audit", "--json", *words)
    (result,) = json.loads(output)["instances"]
    gap = result["policies"][0]["gap_percent"]
    solved = f"{result['scenarios_solved']} of {result['scenarios_bounded']}"
    return result["policies"][0]["gap_to"], gap["value"], gap["ci95"][1], solved, seconds


def print_gaps(instances, *words):
    results = [certify_planner(instance, *words) for instance in instances]
    rows = [
        [instance.name, reference, f"{gap:.2f}%", f"{upper:.2f}%", solved, f"{seconds:.0f}"]
        for instance, (reference, gap, upper, solved, seconds) in zip(instances, results, strict=True)
    ]
    print_table(["instance", "gap to", "gap", "upper limit", "storms solved", "seconds"], rows)
    for label, column in (("gap", 1), ("upper limit", 2)):
        values = [result[column] for result in results]
        print(f"{label}: mean {statistics.mean(values):.2f}%, worst {max(values):.2f}%", flush=True)


def cells(size, quick):
    trees = [generate(size, p, s, rewire=size // 2 * (k % 2), seed=k) for k, (p, s) in enumerate(CELLS)]
    return trees[::6] if quick else trees


def default(args):
    with tempfile.TemporaryDirectory() as cache:
        first, warm = (run("certify", NUMBA_CACHE_DIR=cache)[1] for _ in range(2))
    helping = statistics.median(run("certify", "--help")[1] for _ in range(5))
    rows = [["certify, first run", first, 90], ["certify, warm", warm, 20], ["--help", helping, 0.3]]
    print_table(
        ["command", "seconds", "target"], ([name, f"{seconds:.2f}", target] for name, seconds, target in rows)
    )


def gaps(args):
    for size, target in GAP_TARGETS.items():
        print(f"\n{size} nodes, {args.seconds:g} s a cell. Target, in 120 s: {target}.")
        print_gaps(cells(size, args.quick), "--memory-limit", 1, "--time-limit", args.seconds)


def optimum(args):
    print(f"\n30 nodes, against the optimum. Target, in 120 s: {GAP_TARGETS[30]}.")
    print_gaps(cells(30, args.quick), "--time-limit", 120)


def large(args):
    print_gaps([generate(4876, 0.005, 1.5)], "--time-limit", args.seconds)


def main():
    sections = {section.__name__: section for section in (default, gaps, optimum, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections), metavar="SECTION")
    parser.add_argument("--seconds", type=float, default=120, help="time limit a cell")
    parser.add_argument("--quick", action="store_true", help="two cells of the twelve")
    args = parser.parse_args()
    for name in args.sections:
        sections[name](args)


if __name__ == "__main__":
    main()
