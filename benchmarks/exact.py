"""The exact sweep: time, memory and nanoseconds a set. `python -m benchmarks.exact [--quick]`.

Each case runs on one core in a process of its own, with its kernels warm. The time is the median of several
calls of `solve`, or the only call at 30 nodes. Memory is the process's peak.
"""

import argparse
import csv
import multiprocessing
import resource
import statistics
import time
from dataclasses import replace

import numpy as np

from benchmarks.tables import print_table
from tests.support import DATA
from trnrp.exact.solver import solve
from trnrp.instances.file import read_instance_file
from trnrp.instances.generator import generate
from trnrp.runtime.jit import kernel
from trnrp.runtime.lanes import filled, lesser, load, multiply_add, store

TARGETS = {20: "0.1 s", 24: "1.5 s", 30: "120 s, 9 GB"}
SHAPES = {"star": lambda at: 0, "path": lambda at: at - 1, "binary": lambda at: (at - 1) // 2}


def shaped(size, shape):
    instance = generate(size, 0.5, 1.5)
    parents = [None, *(instance.ids[SHAPES[shape](at)] for at in range(1, size))]
    nodes = [replace(node, parent=parent) for node, parent in zip(instance.nodes, parents, strict=True)]
    return replace(instance, nodes=nodes, name=f"{shape}-{size}")


def measure(instance):
    solve(generate(8, 0.5, 1))
    seconds = []
    for _ in range(1 if len(instance) > 24 else 5):
        began = time.perf_counter()
        cost = solve(instance).expected_cost
        seconds.append(time.perf_counter() - began)
    return cost, statistics.median(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


@kernel
def arithmetic(rows, rounds):
    """Only the multiply-add and the minimum of each (place, stop) pair, on data in the first-level cache."""
    dark, best = load(rows, 0, 64), filled(np.inf, 64)
    for at in range(rounds):
        best = lesser(multiply_add(rows[at & 63], dark, load(rows, 64 * (at & 15), 64)), best)
    store(rows, 0, best)


def nanoseconds_a_pair(rounds=20_000_000):
    spare = np.ones(1032)
    rows = spare[-spare.ctypes.data % 64 // 8 :]
    arithmetic(rows, 1)
    began = time.perf_counter()
    arithmetic(rows, rounds)
    return (time.perf_counter() - began) / (64 * rounds) * 1e9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out 30 nodes")
    largest = 24 if parser.parse_args().quick else 30
    with open(DATA / "optima" / "values.csv") as file:
        known = {row["instance"]: float(row["optimum"]) for row in csv.DictReader(file)}
    files = [
        read_instance_file(DATA / "optima" / f"{name}.json")
        for name in ("deep-20-p50-s15", "tree-24", "tree-30")
    ]
    cases = sorted([*files, shaped(20, "star"), *(shaped(24, shape) for shape in SHAPES)], key=len)
    pair, rows = nanoseconds_a_pair(), []
    for instance in (case for case in cases if len(case) <= largest):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            cost, seconds, peak = pool.apply(measure, (instance,))
        size, error = len(instance), abs(cost / known.get(instance.name, np.nan) - 1)
        assert not error > 1e-9, f"{instance.name}: {cost} is not the reference optimum"
        per_set, floor = seconds / 2**size * 1e9, pair * size * (size - 1) / 4
        figures = f"{seconds:.3f}", f"{peak / 1e9:.2f}", TARGETS[size], f"{per_set:.1f}", f"{floor:.1f}"
        rows.append([instance.name, *figures, f"{error:.0e}".replace("nan", "")])
    print_table(["instance", "seconds", "GB", "target", "ns a set", "arithmetic alone", "error"], rows)


if __name__ == "__main__":
    main()
