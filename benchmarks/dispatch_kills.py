"""Kill `dispatch record` at random moments, and look for every entry that it had confirmed."""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from trnrp.dispatch.session import Dispatch
from trnrp.instances.examples import ieee13

# The command, over and over in one process, so that the kills fall on its work and not on its imports. The
# advice that follows a confirmation is left out for the same reason.
_RECORDER = """
import itertools, sys
from trnrp.commands import dispatch_actions
from trnrp.commands.main import main

dispatch_actions._advise = lambda *arguments: None
words = ["dispatch", "record", "--journal", sys.argv[1], "--crew", "1", "--at", "611", "--no-fault"]
for time in itertools.count(int(sys.argv[2])):
    assert main([*words, "--time", str(time)]) == 0
"""
_TIMES_A_PROCESS = 10_000
_LONGEST_LIFE = 0.1  # seconds after its first confirmation


class Outcome(NamedTuple):
    kills: int
    confirmed: int
    lost: int
    unconfirmed: int  # whole entries that were on disk before the kill, and not yet confirmed


def kill_records(folder: Path, kills: int, seed: int) -> Outcome:
    journal, rng = folder / "killed.jsonl", random.Random(seed)
    Dispatch.start(ieee13(), journal, "greedy", crews=2)
    confirmed: set[int] = set()
    for kill in range(kills):
        first = kill * _TIMES_A_PROCESS
        command = [sys.executable, "-u", "-c", _RECORDER, str(journal), str(first)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            assert process.stdout is not None
            said = process.stdout.readline()
            time.sleep(rng.uniform(0, _LONGEST_LIFE))
            process.kill()
            said += process.stdout.read()
        if not said.startswith(b"Recorded"):
            raise RuntimeError(f"the journal could not be continued after {kill} kills")
        confirmed.update(range(first, first + said.count(b"Recorded")))
    kept = {entry.time for entry in Dispatch.open(journal).log()}
    return Outcome(kills, len(confirmed), len(confirmed - kept), len(kept - confirmed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    with tempfile.TemporaryDirectory() as folder:
        outcome = kill_records(Path(folder), 3 if parser.parse_args().quick else 200, seed=7)
    print("| Kills | Entries confirmed | Of those, lost | Saved but not yet confirmed |\n|---|---|---|---|")
    print(f"| {' | '.join(f'{count:,}' for count in outcome)} |")


if __name__ == "__main__":
    main()
