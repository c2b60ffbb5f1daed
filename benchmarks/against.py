"""This checkout against another commit, as whole processes. `python -m benchmarks.against COMMIT [ROW ...]`.

Both are copied to a temporary folder and byte-compiled, as an installation is, and each has a kernel cache of
its own. They take turns on the same input files, and each figure is the median of their runs. A ROW chooses
the rows whose names begin with it. It needs Linux or macOS.
"""

import argparse
import compileall
import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks.tables import print_table

CHECKOUT = Path(__file__).resolve().parent.parent
SOURCES = ["trnrp", "cli.py"]
SEED = 5417
_BYTES_A_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Row:
    command: str
    repeats: int
    warm_up: str | None  # compiles what the command needs. With None, each run has an empty cache
    inputs: tuple[str, ...] = ()  # commands that write them, run by the other commit
    storms: int | None = None


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float
    peak_bytes: float  # of the largest process


def _generate(nodes):
    settings = f"--fault-probability 0.5 --repair-time 1.5 --seed {SEED}"
    return f"generate --nodes {nodes} {settings} --out {nodes}.json"


def _next(instance, *inputs):
    command = f"dispatch next --journal {instance}.jsonl"
    return Row(command, 7, command, (*inputs, f"dispatch start {instance} --journal {instance}.jsonl"))


def _solve(nodes, repeats):
    return Row(f"solve {nodes}.json", repeats, "solve 24.json", (_generate(24), _generate(nodes)))


def _storms(policy, storms, *inputs):
    command = f"evaluate paper20 --policy {policy} --seed {SEED} --scenarios"
    return Row(f"{command} {storms}", 1, f"{command} 1000", inputs, storms)


ROWS = {
    "certify-first": Row("certify", 1, None),
    "certify-warm": Row("certify", 3, "certify"),
    "solve-ieee13": Row("solve ieee13", 7, "solve ieee13"),
    "dispatch-next-ieee13": _next("ieee13"),
    "dispatch-next-123": _next("123.json", _generate(123)),
    "solve-24": _solve(24, 3),
    "solve-26": _solve(26, 3),
    "solve-28": _solve(28, 1),
    "storms-greedy": _storms("greedy", 100_000),
    "storms-ps": _storms("ps", 100_000),
    "storms-nn": _storms("nn", 100_000),
    "storms-table": _storms(
        "table.policy", 50_000, f"train paper20 --method snrr --seed {SEED} --out table.policy"
    ),
}


class Side:
    """One version of the program. It runs in a folder of inputs that both share."""

    def __init__(self, folder, inputs):
        self._folder, self._inputs, self._done = folder, inputs, set()
        for source in SOURCES:
            if not (folder / source).exists():
                sys.exit(f"{source} is missing from the {folder.name} version.")
        compileall.compile_dir(folder, quiet=1)

    def empty_cache(self):
        shutil.rmtree(self._folder / "cache", ignore_errors=True)
        self._done.clear()

    def run_once(self, command):
        if command not in self._done:
            self.run(command)

    def run(self, command):
        cache = str(self._folder / "cache")
        own = {"PYTHONPATH": str(self._folder), "NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
        words = [sys.executable, self._folder / "cli.py", *command.split()]
        with tempfile.TemporaryFile() as output:
            began = time.perf_counter()
            process = subprocess.Popen(
                words, cwd=self._inputs, env=os.environ | own, stdout=output, stderr=output
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
            if process.returncode:
                output.seek(0)
                sys.exit(f"`{command}` failed in the {self._folder.name} version:\n{output.read().decode()}")
        self._done.add(command)
        return Usage(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * _BYTES_A_MEMORY_UNIT)


def check_out(commit, folder):
    archive = subprocess.run(["git", "archive", commit, "--", *SOURCES], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        sys.exit(f"{commit} cannot be checked out: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def copy_checkout(folder):
    """With its uncommitted changes, and without the kernels that it has cached beside its sources."""
    shutil.copytree(CHECKOUT / "trnrp", folder / "trnrp", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(CHECKOUT / "cli.py", folder)
    return folder


def measure(row, sides, repeats):
    """The median usage of each side."""
    runs = {side: [] for side in sides}
    for turn in range(repeats):
        for side in sides[:: -1 if turn % 2 else 1]:
            if row.warm_up is None:
                side.empty_cache()
            else:
                side.run_once(row.warm_up)
            runs[side].append(side.run(row.command))
    return [Usage(*map(statistics.median, zip(*runs[side], strict=True))) for side in sides]


def cells(row, other, own):
    def shown(usage):
        rate = f", {row.storms / usage.seconds:,.0f} storms a second" if row.storms else ""
        return f"{usage.seconds:.2f} s{rate}"

    return [
        shown(other),
        shown(own),
        f"{other.seconds / own.seconds:.2f}",
        f"{other.processor_seconds:.2f} s to {own.processor_seconds:.2f} s",
        f"{other.peak_bytes / 1e6:,.0f} MB to {own.peak_bytes / 1e6:,.0f} MB",
        f"{own.peak_bytes / other.peak_bytes:.2f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", metavar="COMMIT")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"default: all of {', '.join(ROWS)}")
    parser.add_argument("--repeats", type=int, metavar="N", help="default: from 1 to 7, by the row's length")
    args = parser.parse_args()
    if args.repeats is not None and args.repeats < 1:
        parser.error("--repeats must be at least 1.")
    for start in args.rows:
        if not any(name.startswith(start) for name in ROWS):
            parser.error(f"no row begins with {start}. There are {', '.join(ROWS)}.")
    chosen = {name: row for name, row in ROWS.items() if name.startswith(tuple(args.rows) or "")}
    table = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        other = Side(check_out(args.commit, folder / "other"), folder)
        own = Side(copy_checkout(folder / "current"), folder)
        for name, row in chosen.items():
            print(f"{name} ...", file=sys.stderr, flush=True)
            for command in row.inputs:
                other.run_once(command)
            table.append([name, *cells(row, *measure(row, [other, own], args.repeats or row.repeats))])
    more = ["Times faster", "Processor time", "Peak memory", "Memory ratio"]
    print_table(["Command", args.commit, "This checkout", *more], table)


if __name__ == "__main__":
    main()
