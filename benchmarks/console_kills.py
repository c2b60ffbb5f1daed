"""Kill the console at random moments while entries pour in, and count the confirmed entries that are lost."""

import argparse
import json
import multiprocessing
import os
import random
import sys
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

import httpx

from benchmarks.tables import print_table
from trnrp.commands.main import main as trnrp
from trnrp.dispatch.session import Dispatch
from trnrp.instances.examples import ieee13

SEED = 2026
LONGEST_LIFE = 0.1  # seconds, from the first entry that a server confirms


class Tally(NamedTuple):
    confirmed: int
    saved_unconfirmed: int  # on disk when the kill came, and recognised when they were sent again
    lost: int
    doubled: int


def _serve(journal, pipe):
    sys.stdout = os.fdopen(os.dup(pipe.fileno()), "w")
    trnrp(["serve", "--journal", journal, "--port", "0", "--json"])


def kill_repeatedly(journal, kills, seed):
    """Each server is forked from a process that has done the imports, which makes hundreds affordable."""
    Dispatch.start(ieee13().with_outage(["671"]), journal, "greedy", crews=2, time="now")
    context, chance = multiprocessing.get_context("forkserver"), random.Random(seed)
    context.set_forkserver_preload(
        ["trnrp.console.app", "trnrp.console.server", "trnrp.commands.main", "httpx"]
    )
    receipts = []
    for life in range(kills + 1):
        ours, theirs = context.Pipe(duplex=False)
        server = context.Process(target=_serve, args=(str(journal), theirs))
        server.start()
        theirs.close()
        # The last server only answers the request that the last kill cut off.
        killer = threading.Timer(chance.uniform(0, LONGEST_LIFE), server.kill)
        try:
            with ours, os.fdopen(os.dup(ours.fileno())) as printed:
                started = json.loads(printed.readline())
            headers = {"Authorization": f"Bearer {started['token']}"}
            with httpx.Client(headers=headers, timeout=60, trust_env=False, verify=False) as client:
                receipts.append(_enter(client, started["port"], len(receipts)))
                killer.start()
                while life < kills:
                    receipts.append(_enter(client, started["port"], len(receipts)))
        except httpx.TransportError:
            if killer.ident is None:
                raise
        finally:
            killer.cancel()
            server.kill()
            server.join()
    log = {entry.number: entry.text for entry in Dispatch.open(journal).snapshot().log()}
    kept = len({receipt["number"] for receipt in receipts if log.get(receipt["number"]) == receipt["entry"]})
    return Tally(
        len(receipts), sum(each["repeated"] for each in receipts), len(receipts) - kept, len(log) - kept
    )


def _enter(client, port, number):
    """A lateral goes dark and comes back, in turn."""
    body = {"came_back" if number % 2 else "new_outage": ["645"], "request_id": str(number)}
    return client.post(f"http://127.0.0.1:{port}/api/record", json=body).raise_for_status().json()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    kills = parser.parse_args().kills
    with tempfile.TemporaryDirectory() as folder:
        tally = kill_repeatedly(Path(folder, "storm.jsonl"), kills, SEED)
    headers = ["Kills of the server", "Entries confirmed", "Saved but cut off", "Lost", "Recorded twice"]
    print_table(headers, [[kills, *tally]])


if __name__ == "__main__":
    main()
