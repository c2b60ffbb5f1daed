"""Time and memory of `trnrp import` as a whole process: on published networks, and on large made-up ones."""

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
ORIGIN = np.array([-89.4, 43.1])
DEGREES_A_METRE = np.array([1 / 81_200, 1 / 111_200])
SPAN = 60.0  # metres

# The file and its flags.
PUBLISHED = [
    ("feeders/ieee123/IEEE123Master.dss", ["--coordinates", "BusCoords.dat"]),
    ("feeders/pandapower/mv_oberrhein.json", []),
    ("feeders/epri_ckt5/Master_ckt5.dss", []),
    ("feeders/ieee8500/Master.dss", []),
    ("matpower/case33bw.m", []),
    ("matpower/case533mt_hi.m", []),
    ("gis/mux_energia", ["--source", "1_TAP2_1"]),
    ("gis/mux_energia", ["--source", "2_TAP2_1"]),
]


def write_node_table(path: Path, nodes: int) -> None:
    rng = np.random.default_rng(SEED)
    rows = ["id,parent,x_m,y_m,customers"]
    for node, (x, y) in enumerate(rng.uniform(0, 10_000, (nodes, 2))):
        parent = f"n{rng.integers(node // 2, node)}" if node else ""
        rows.append(f"n{node},{parent},{x:.2f},{y:.2f},{rng.integers(0, 9)}")
    path.write_text("\n".join(rows))


def write_line_layer(path: Path, features: int) -> None:
    """One trunk with laterals that end on its middle. Their spans bend, and are drawn in either direction."""
    rng = np.random.default_rng(SEED)
    laterals = round(features**0.5)

    def feature(number: int, metres: np.ndarray, ends: tuple[str, str]) -> str:
        properties = {"FACILITYID": f"L{number}", "UP": ends[0], "DOWN": ends[1], "CUSTOMERS": number % 7}
        properties |= {"PHASE": "ABC", "OPERVOLT": 12.47, "CONDUCTOR": "336 ACSR", "INSTALLED": "1998-04-01"}
        coordinates = (ORIGIN + metres * DEGREES_A_METRE).round(7).tolist()
        geometry = {"type": "MultiLineString", "coordinates": [coordinates]}
        return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})

    with open(path, "w") as file:
        file.write('{"type": "FeatureCollection", "features": [')  # on one line, as servers send it
        file.write(feature(0, np.array([[0, 0], [SPAN * (laterals + 1), 0]]), ("source", "trunk")))
        for number in range(1, features):
            span, lateral = divmod(number - 1, laterals)
            across = SPAN * (lateral + 1) + np.array([0, *rng.uniform(-8, 8, 3), 0])
            metres = np.column_stack([across, SPAN * np.linspace(span, span + 1, 5)])
            ends = (f"n{number - laterals}" if span else "trunk", f"n{number}")
            file.write(", " + feature(number, metres[:: 1 if rng.random() < 0.7 else -1], ends))
        file.write("]}")


def time_import(path: Path, flags: list[str], out: Path) -> tuple[float, float, dict]:
    """The seconds it took, its peak memory in MB, and what it found."""
    words = [sys.executable, CLI, "import", path, *flags, "--fault-probability", "0.1", "--repair-time", "30"]
    began = time.perf_counter()
    with subprocess.Popen([*words, "--out", out, "--json"], stdout=subprocess.PIPE, cwd=path.parent) as child:
        printed = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - began, megabytes, json.loads(printed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run of each, and small made-up files")
    quick = parser.parse_args().quick
    runs, features = (1, 2000) if quick else (3, 200_000)
    print(f"Wall-clock seconds of the whole command: the median of {runs}, or one run of a line layer.")
    print(f"The seed of the made-up files is {SEED}.")
    data = os.environ.get("TRNRP_REFERENCE_DATA")
    if not data:
        print("TRNRP_REFERENCE_DATA is not set, so the published networks are skipped.")
    cases = [
        (" ".join([name, *flags]), Path(data, name).resolve(), flags, runs)
        for name, flags in (PUBLISHED if data else [])
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        table, layer = Path(folder, "nodes.csv"), Path(folder, "lines.geojson")
        write_node_table(table, features // 2)
        write_line_layer(layer, features)
        by_ids = ["--source", "source", "--column", "from=UP", "--column", "to=DOWN"]
        cases += [
            ("a node table in CSV", table, [], runs),
            (f"{features:,} lines in GeoJSON, by geometry", layer, ["--source", "-89.4,43.1"], 1),
            (f"{features:,} lines in GeoJSON, by ids", layer, by_ids, 1),
        ]
        for name, path, flags, repeats in cases:
            timed = [time_import(path, flags, Path(folder, "out.json")) for _ in range(repeats)]
            seconds, (_, megabytes, found) = statistics.median(each[0] for each in timed), timed[0]
            counts = [f"{found[key]:,.0f}" for key in ("nodes", "depth", "total_weight")]
            rows.append([name, *counts, f"{seconds:.2f}", f"{megabytes:,.0f}"])
    print_table(["Network", "Nodes", "Depth", "Weight", "Seconds", "Peak MB"], rows)


if __name__ == "__main__":
    main()
