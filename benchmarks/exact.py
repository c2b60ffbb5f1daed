"""The exact sweep: time, memory, cores and vector width. `python -m benchmarks.exact [--quick]`.

Each solve runs in a process of its own, with its kernels warm. The time is the median of several calls of
`solve`, or the only call above 24 nodes. Memory is the process's peak.

More cores than the machine has are simulated. Every task of a real sweep is timed on one core. The sweep's
own schedule then hands those tasks to so many cores, and the Python part of each holds up all others, as the
interpreter's lock makes it do. The simulation leaves out that cores share the memory's bandwidth.
"""

import argparse
import csv
import heapq
import itertools
import multiprocessing
import os
import resource
import statistics
import time
from dataclasses import replace
from unittest import mock

import numpy as np

from benchmarks.tables import print_table
from tests.support import DATA
from trnrp.exact import slices, sweep
from trnrp.exact.layout import lay_out
from trnrp.exact.schedule import Slice
from trnrp.exact.solver import solve
from trnrp.exact.threads import count_cores
from trnrp.instances.file import read_instance_file
from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.state import State
from trnrp.pruning import NO_RULE
from trnrp.runtime.lanes import has_wide_registers

SHAPES = {"star": lambda at: 0, "path": lambda at: at - 1, "binary": lambda at: (at - 1) // 2}
CORES = (2, 4, 8, 16)
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}
SEED = 1601


def shaped(size, shape):
    instance = generate(size, 0.5, 1.5, seed=SEED)
    parents = [None, *(instance.ids[SHAPES[shape](at)] for at in range(1, size))]
    nodes = [replace(node, parent=parent) for node, parent in zip(instance.nodes, parents, strict=True)]
    return replace(instance, nodes=nodes, name=f"{shape}-{size}")


def generated(size):
    return replace(generate(size, 0.5, 1.5, seed=SEED), name=f"generated-{size}")


def forest_of(instance):
    return remaining_forest(State.start(instance))


def fresh_process(environment=()):
    with mock.patch.dict(os.environ, environment):
        return multiprocessing.get_context("spawn").Pool(1)


def timed(call, *arguments, **options):
    began = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - began, result


def measure(instance, jobs):
    solve(shaped(min(len(instance), 23), "star"), jobs=jobs)
    runs = [timed(solve, instance, jobs=jobs) for _ in range(1 if len(instance) > 24 else 5)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return runs[0][1].expected_cost, statistics.median(seconds for seconds, _ in runs), peak


def print_times(cases):
    with open(DATA / "optima" / "values.csv") as file:
        known = {row["instance"]: float(row["optimum"]) for row in csv.DictReader(file)}
    cores, rows = count_cores(), []
    for instance in cases:
        results = []
        for jobs in (1, cores):
            with fresh_process() as process:
                results.append(process.apply(measure, (instance, jobs)))
        (cost, alone, peak_alone), (again, together, peak) = results
        error = abs(cost / known.get(instance.name, np.nan) - 1)
        assert not error > 1e-9, f"{instance.name}: {cost} is not the reference optimum"
        assert cost == again, f"{instance.name}: {cost!r} on one core, but {again!r} on {cores}"
        times = f"{alone:.3f}", f"{alone / 2 ** len(instance) * 1e9:.1f}", f"{together:.3f}"
        memory = (f"{each / 1e9:.2f}" for each in (peak_alone, peak, sweep.memory_needed(len(instance))))
        rows.append(
            [instance.name, *times, f"{alone / together:.2f}", *memory, f"{error:.0e}".replace("nan", "")]
        )
    timing = ["seconds, 1 core", "ns a set", f"seconds, {cores} cores", "speed-up"]
    print_table(["instance", *timing, "GB, 1 core", f"GB, {cores} cores", "GB forecast", "error"], rows)


def name_of(task):
    return task.cleared if isinstance(task, Slice) else (task.group, task.piece)


def time_tasks(forest):
    """The CPU seconds of each task's kernel, and the mean of those that a task spends in Python."""
    seconds, in_hand = {}, []

    def stopwatch(kernel):
        def call(*arguments):
            began = time.thread_time()
            kernel(*arguments)
            seconds[in_hand.pop()] = time.thread_time() - began

        return mock.patch.object(slices, kernel.__name__, call)

    def on_one_core(schedule, run, threads, watch):
        nonlocal in_python
        began = time.thread_time()
        while task := schedule.take():
            in_hand.append(name_of(task))
            run(task, 0)
            schedule.finish(task)
        in_python = (time.thread_time() - began - sum(seconds.values())) / len(seconds)

    in_python, one_core = 0.0, mock.patch.object(sweep, "work_through", on_one_core)
    with stopwatch(slices.sweep_slice), stopwatch(slices.fold_across), one_core:
        sweep.sweep(forest, jobs=2)
    return seconds, in_python


def simulate(forest, seconds, in_python, cores):
    """When the last task ends, and the share of the pool of buffers that was ever used."""
    slice_bits, idle = slices.divide(forest.size, cores)
    schedule = slices.schedule_for(lay_out(forest, NO_RULE, slice_bits), idle)
    running, order, now, last_buffer = [], itertools.count(), 0.0, 0
    while schedule.slices_left:
        while idle and (task := schedule.take()):
            idle, now = idle - 1, now + in_python
            heapq.heappush(running, (now + seconds[name_of(task)], next(order), task))
            last_buffer = max(last_buffer, *getattr(task, "buffers", [0]))
        ends, _, task = heapq.heappop(running)
        idle, now = idle + 1, max(now, ends)
        schedule.finish(task)
    return now, (last_buffer + 1) / schedule.slices


def print_scaling(cases):
    solve(shaped(23, "star"))
    rows = []
    for instance in cases:
        forest = forest_of(instance)
        seconds, in_python = time_tasks(forest)
        results = [simulate(forest, seconds, in_python, cores) for cores in CORES]
        speed_ups = (f"{sum(seconds.values()) / ends:.1f}" for ends, _ in results)
        memory = f"{results[-1][1]:.0%}"
        rows.append([instance.name, f"{len(seconds):,}", f"{in_python * 1e6:.0f}", *speed_ups, memory])
    speed_ups = (f"simulated speed-up, {cores} cores" for cores in CORES)
    print_table(
        ["instance", "tasks", "µs of Python a task", *speed_ups, "of the forecast memory, 16 cores"], rows
    )


def cpu_seconds(forest, table, calls):
    began = time.process_time()
    for _ in range(calls):
        sweep.sweep(forest, table=table)
    return (time.process_time() - began) / calls


def print_vector_widths():
    """On one core. The two take turns, so that both meet the same noise."""
    if not has_wide_registers():
        print("This processor has no AVX-512 to compare AVX2 with.")
        return
    cases = [(generated(size), False) for size in (8, 12, 16, 20, 24)]
    cases += [(shaped(24, "star"), False), (generated(20), True)]
    rows = []
    with fresh_process() as wide, fresh_process(AVX2) as narrow:
        for instance, table in cases:
            job = forest_of(instance), table, min(200, max(1, 2 ** (20 - len(instance))))
            turns = [[each.apply(cpu_seconds, job) for each in (wide, narrow)] for _ in range(6)]
            with_512, with_2 = np.median(turns[1:], axis=0)  # the first may compile
            name = instance.name + ", with its table" * table
            rows.append([name, f"{with_512 * 1e3:.3g}", f"{with_2 * 1e3:.3g}", f"{with_2 / with_512:.2f}"])
    print_table(["instance", "ms, AVX-512", "ms, AVX2", "ratio"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out 28 and 30 nodes")
    largest = 24 if parser.parse_args().quick else 30
    files = [
        read_instance_file(DATA / "optima" / f"{name}.json")
        for name in ("deep-20-p50-s15", "tree-24", "tree-30")
    ]
    cases = sorted([*files, *(shaped(24, shape) for shape in SHAPES), generated(28)], key=len)
    cases = [case for case in cases if len(case) <= largest]
    print_times(cases)
    print_scaling([case for case in cases if len(case) >= 24])
    print_vector_widths()


if __name__ == "__main__":
    main()
