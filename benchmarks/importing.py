"""How long `trnrp import` takes as a whole process: on the published feeders, and on a large node table."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table

SEED = 0
CLI = Path(__file__).parent.parent / "cli.py"

# The model, its coordinates where it does not load them itself, and the target in seconds.
FEEDERS = [
    ("ieee123/IEEE123Master.dss", "BusCoords.dat", None),
    ("pandapower/mv_oberrhein.json", None, None),
    ("epri_ckt5/Master_ckt5.dss", None, None),
    ("ieee8500/Master.dss", None, 10),
]


def write_node_table(path: Path, nodes: int) -> None:
    rng = np.random.default_rng(SEED)
    rows = ["id,parent,x_m,y_m,customers"]
    for node, (x, y) in enumerate(rng.uniform(0, 10_000, (nodes, 2))):
        parent = f"n{rng.integers(node // 2, node)}" if node else ""
        rows.append(f"n{node},{parent},{x:.2f},{y:.2f},{rng.integers(0, 9)}")
    path.write_text("\n".join(rows))


def time_import(path: Path, coordinates: str | None, out: Path) -> tuple[float, int]:
    """The seconds it took, and the nodes it found."""
    words = [sys.executable, CLI, "import", path, "--fault-probability", "0.1", "--repair-time", "30"]
    words += ["--coordinates", path.with_name(coordinates)] if coordinates else []
    began = time.perf_counter()
    printed = subprocess.check_output([*words, "--out", out, "--json"])
    return time.perf_counter() - began, json.loads(printed)["nodes"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run of each, and a small table")
    quick = parser.parse_args().quick
    runs = 1 if quick else 5
    print(f"Wall-clock seconds of the whole command, the median of {runs}. The table's seed is {SEED}.")
    data = os.environ.get("TRNRP_REFERENCE_DATA")
    if not data:
        print("TRNRP_REFERENCE_DATA is not set, so the published feeders are skipped.")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "nodes.csv")
        write_node_table(table, 1000 if quick else 100_000)
        cases = [(name, Path(data, "feeders", name), *rest) for name, *rest in FEEDERS] if data else []
        for name, path, coordinates, target in [*cases, ("a node table in CSV", table, None, None)]:
            timed = [time_import(path, coordinates, Path(folder, "out.json")) for _ in range(runs)]
            seconds = statistics.median(seconds for seconds, _ in timed)
            rows.append([name, f"{timed[0][1]:,}", f"{seconds:.2f}", target or ""])
    print_table(["Network", "Nodes", "Seconds", "Target"], rows)


if __name__ == "__main__":
    main()
