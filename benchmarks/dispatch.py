"""How quickly dispatch answers, and how often its 90% restoration times hold."""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.dispatch_crews import cover_crews, time_long_journal
from trnrp.dispatch.session import Dispatch
from trnrp.dispatch.status import Area
from trnrp.heuristics.baselines import Greedy
from trnrp.instances.generator import generate
from trnrp.model.instance import Instance
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import Run, simulate
from trnrp.model.state import State
from trnrp.policies.named import make_policy
from trnrp.runtime.limits import Deadline

SEED, TRUE_STORMS_SEED, REPAIR_TIME = 0, 1, 1.5
CLI = Path(__file__).parent.parent / "cli.py"

# Nodes and fault probability.
TIMED = [(123, 0.5), (5000, 0.02), (5000, 0.5)]
# Nodes, fault probability, policy, and the seconds spent on true storms.
COVERED = [
    (20, 0.5, "optimal", 2),
    (30, 0.5, "planner", 3),
    (123, 0.5, "planner", 8),
    (5000, 0.02, "planner", 10),
    (5000, 0.5, "planner", 12),
]


def greedy_storm(instance: Instance) -> Run:
    start = State.start(instance)
    return simulate(Greedy(), start, sample_scenarios(start, 1, SEED)[0])


def seconds_for_next(journal: Path) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, CLI, "dispatch", "next", "--journal", journal], check=True, capture_output=True
    )
    return time.perf_counter() - began


def time_next(folder: Path, quick: bool) -> None:
    repeats = 1 if quick else 3
    print(f"`dispatch next` with the planner, compiled: the median wall time of {repeats} processes.")
    print("Mid-storm, the journal holds the first quarter of greedy's stops.\n")
    print("| Nodes | p | Entries | Seconds |\n|---|---|---|---|")
    for nodes, probability in TIMED[:1] if quick else TIMED:
        instance = generate(nodes, probability, REPAIR_TIME, seed=SEED)
        journal, run = folder / f"next-{nodes}-{probability}.jsonl", greedy_storm(instance)
        dispatch = Dispatch.start(instance, journal)
        dispatch.next()  # compiles
        for entries in (0, len(run.visits) // 4):
            for (state, stop), visit in zip(run.decisions(), run.visits[:entries], strict=False):
                found = visit.state.known_faults - state.known_faults
                dispatch.record(instance.ids[stop], still_dark=[instance.ids[fault] for fault in found])
            seconds = statistics.median(seconds_for_next(journal) for _ in range(repeats))
            print(f"| {nodes:,} | {probability} | {entries} | {seconds:.2f} |", flush=True)


def share_held(run: Run, areas: tuple[Area, ...]) -> float:
    instance, held = run.start.instance, []
    for area in areas:
        top = instance.index(area.top)
        back = max(v.finished_at for v in run.visits if v.faulty and instance.tree.covers(top, v.stop))
        held.append(area.p90 is not None and back <= area.p90 * (1 + 1e-12))
    return statistics.fmean(held)


def cover(folder: Path, quick: bool) -> None:
    print(
        "\nThe 90% times of one `status` at its defaults, on the outage left by the first quarter of greedy's"
    )
    print(f"stops. They are held against up to 500 other storms (seed {TRUE_STORMS_SEED}) under the policy.")
    print("The margin is a 95% interval over those storms; the times have a sampling error of their own.\n")
    print("| Nodes | p | Policy | Areas | Forecast from | Seconds | True storms | Held |")
    print("|---|---|---|---|---|---|---|---|")
    for nodes, probability, name, seconds in COVERED[:1] if quick else COVERED:
        instance = generate(nodes, probability, REPAIR_TIME, seed=SEED)
        visits = greedy_storm(instance).visits
        instance = instance.with_outage(instance.ids[f] for f in visits[len(visits) // 4].state.known_faults)
        dispatch = Dispatch.start(instance, folder / f"cover-{nodes}-{probability}.jsonl", name, seed=SEED)
        dispatch.next()  # compiles
        clock = Deadline()
        status = dispatch.status()
        took = clock.elapsed
        start, policy, clock, shares = (
            State.start(instance),
            make_policy(name, instance),
            Deadline(seconds),
            [],
        )
        for scenario in sample_scenarios(start, 500, TRUE_STORMS_SEED):
            shares.append(share_held(simulate(policy, start, scenario), status.areas))
            if clock.passed and len(shares) >= 2:
                break
        margin = 1.96 * np.std(shares, ddof=1) / math.sqrt(len(shares))
        print(
            f"| {nodes:,} | {probability} | {name} | {len(status.areas)} | {status.scenarios} storms under "
            f"{status.simulated_under} | {took:.1f} | {len(shares)} | {np.mean(shares):.0%} ± {margin:.0%} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", choices=["one", "crews", "load"], help="one crew, several, or a long journal"
    )
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.only in ("one", None):
            print(
                f"Generated feeders, seed {SEED}, repair time {REPAIR_TIME}, fault probability p, all dark.\n"
            )
            time_next(Path(folder), args.quick)
            cover(Path(folder), args.quick)
        if args.only in ("crews", None):
            cover_crews(Path(folder), args.quick)
        if args.only in ("load", None):
            time_long_journal(Path(folder), args.quick)


if __name__ == "__main__":
    main()
