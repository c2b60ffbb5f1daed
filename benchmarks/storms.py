"""Storms a second through `evaluate`. `python -m benchmarks.storms [--against FOLDER] [--jobs N] [--quick]`.

Each rate is of one whole call, so drawing the storms and summarising the runs count. Training and loading the
kernels do not. FOLDER is a checkout of another commit, which is measured in the same way.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

POLICIES = ("greedy", "ps", "nn", "snrr", "sa3")
NETWORKS = {
    "ieee13": None,
    "paper20": None,
    "100 nodes, p = 0.5": (100, 0.5),
    "1,000 nodes, p = 0.05": (1000, 0.05),
}
SEED, EPISODES, MOST_STORMS = 8123, 2000, 200_000


def measure(seconds, jobs, clock):
    """In the checkout that is on the path. The sample grows until a call lasts `seconds`."""
    import trnrp
    from trnrp.instances.generator import generate

    for label, shape in NETWORKS.items():
        instance = trnrp.load_instance(label) if shape is None else generate(*shape, 1.5, seed=SEED)
        for name in POLICIES:
            table = name in ("snrr", "sa3")
            policy = trnrp.train(instance, name, episodes=EPISODES).policy if table else name
            trnrp.evaluate(instance, [policy], scenarios=2)
            count = 4
            while True:
                began = clock()
                trnrp.evaluate(instance, [policy], scenarios=count, seed=SEED, jobs=jobs)
                spent = clock() - began
                if spent >= seconds or count == MOST_STORMS:
                    break
                aim = 1.3 * seconds if spent > seconds / 20 else seconds / 10
                count = min(MOST_STORMS, max(2 * count, int(count * aim / spent)))
            print(json.dumps([label, name, count / spent]), flush=True)


def rates_in(folder, words):
    command = [sys.executable, "-P", __file__, "--measure", *words]
    output = subprocess.check_output(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)})
    return {(label, name): rate for label, name, rate in map(json.loads, output.splitlines())}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    parser.add_argument("--jobs", type=int, help="the default is one for each core")
    parser.add_argument("--quick", action="store_true", help="short calls on one core, in processor time")
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.quick and args.jobs:
        parser.error("--quick runs on one core, so it takes no --jobs.")
    if args.measure:
        return (
            measure(0.25, 1, time.process_time) if args.quick else measure(2.0, args.jobs, time.perf_counter)
        )

    from benchmarks.tables import print_table

    words = ["--quick"] * args.quick + (["--jobs", str(args.jobs)] if args.jobs else [])
    own = rates_in(Path(__file__).resolve().parent.parent, words)
    other = args.against and rates_in(args.against.resolve(), words)
    rows = [
        [*key, f"{rate:,.0f}", *([f"{other[key]:,.1f}", f"{rate / other[key]:.1f}"] if other else [])]
        for key, rate in own.items()
    ]
    return print_table(
        ["Network", "Policy", "Storms a second", *(["Before", "Ratio"] if other else [])], rows
    )


if __name__ == "__main__":
    main()
