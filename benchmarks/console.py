"""The console in Chromium, deep in a storm on IEEE 8500: how soon reports and orders show, and panning."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.tables import print_table
from trnrp.dispatch.drill import Drill
from trnrp.dispatch.session import Dispatch
from trnrp.importers.convert import import_network
from trnrp.model.scenario import sample_scenarios
from trnrp.model.state import State

SEED, CREWS, PROBABILITY, REPAIR_MINUTES = 31, 10, 0.02, 45
CLI = Path(__file__).parent.parent / "cli.py"

# Each resolves to seconds. The page's own functions make the entry, as its buttons would.
REPORT = """async ([action, body]) => {
  const frame = () => new Promise(requestAnimationFrame);
  const [began, revision] = [performance.now(), room.revision];
  await room.enter(action, body);
  if (room.revision !== revision + 1) throw new Error(document.getElementById("toasts").textContent);
  await frame();
  const confirmed = performance.now();
  while (!room.ordersAreNew) await frame();
  await frame();
  return [began, confirmed, performance.now()].map((time) => (performance.timeOrigin + time) / 1000);
}"""
WATCH = """() => {
  window.seen = {};
  const note = () => (seen[room.revision] ??= (performance.timeOrigin + performance.now()) / 1000);
  new MutationObserver(note).observe(document.getElementById("room"), { attributeFilter: ["data-revision"] });
}"""
PAN = """async (zoom) => {
  room.map.fitOutage();
  room.map.zoom(zoom);
  const times = [];
  for (let step = 0; step <= 120; step++) {
    room.map.pan(6 * Math.cos(step / 20), 6 * Math.sin(step / 20));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, at) => (time - times[at]) / 1000);
}"""


def play(instance, scenario, journal, entries, began):
    """So that the storm lasts, one crew repairs the smallest areas, and the rest inspect sound nodes."""
    dispatch = Dispatch.start(instance, journal, crews=CREWS, time=began, now=lambda: began)
    drill, chance = Drill(dispatch, scenario), np.random.default_rng(SEED)
    while dispatch.revision < entries:
        snapshot = dispatch.snapshot()
        situation = snapshot.situation()
        taken = {*situation.sound, *situation.repaired, *(crew.stop for crew in situation.crews)}
        for number, crew in enumerate(situation.crews):
            if crew.task == "free":
                faults = [area.top for area in reversed(situation.areas)] if number == 0 else []
                drawn = chance.choice(snapshot.dark, 50).tolist()
                stops = [*faults, *(instance.ids[node] for node in drawn if node not in scenario)]
                taken.add(stop := next(stop for stop in stops if stop not in taken))
                dispatch.send(crew.name, stop)
        drill.play()
    return dispatch


@contextmanager
def console(journal):
    command = [sys.executable, CLI, "serve", "--journal", journal, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            yield json.loads(server.stdout.readline())["url"]
        finally:
            server.terminate()


def measure(browser, url, dispatch, drill, reports):
    page, other = (browser.new_page(viewport={"width": 1440, "height": 900}) for _ in range(2))
    for each in (page, other):
        each.goto(url)
        each.locator("#room[aria-busy=false]").wait_for(timeout=600_000)
    other.evaluate(WATCH)
    confirmed, ordered, began_at = [], [], {}
    while len(confirmed) <= reports:
        page.evaluate("() => room.sendAll()")
        page.wait_for_timeout(1000)  # so that the report lands in the middle of a forecast
        action, body = drill.reports()[0]
        del body["time"]
        began, shown, planned = page.evaluate(REPORT, [action, body])
        began_at[dispatch.revision] = began
        if action == "record":  # the crew is free again, and needs an order
            confirmed.append(shown - began)
            ordered.append(planned - began)
    other.locator(f"#room[data-revision='{dispatch.revision}']").wait_for()
    seen = {int(revision): time for revision, time in other.evaluate("() => seen").items()}
    delays = [min(seen[r] for r in seen if r >= revision) - began for revision, began in began_at.items()]
    other.close()
    page.locator("#area-table:not(.old)").wait_for(timeout=600_000)
    return {  # the first report loads kernels
        "A report is confirmed on the screen": confirmed[1:],
        "New orders show": ordered[1:],
        "A second browser shows the report": delays[1:],
        "A frame while panning the whole outage": page.evaluate(PAN, 1),
        "A frame while panning, zoomed in 8 times": page.evaluate(PAN, 8),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=2000)
    parser.add_argument("--reports", type=int, default=20)
    args = parser.parse_args()
    if not (data := os.environ.get("TRNRP_REFERENCE_DATA")) or not shutil.which("chromium"):
        sys.exit("This needs TRNRP_REFERENCE_DATA, and chromium on the PATH.")
    model = Path(data, "feeders", "ieee8500", "Master.dss")
    instance = import_network(model, fault_probability=PROBABILITY, repair_time=REPAIR_MINUTES).instance
    scenario = sample_scenarios(State.start(instance), 1, SEED)[0]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        # A first play tells how long the storm takes, so that the second can end at the present.
        trial = play(instance, scenario, Path(folder, "trial.jsonl"), args.entries, datetime.now(UTC))
        began = datetime.now(UTC) - timedelta(minutes=trial.snapshot().time)
        journal = Path(folder, "storm.jsonl")
        dispatch = play(instance, scenario, journal, args.entries, began)
        situation = dispatch.snapshot().situation()
        print(
            f"IEEE 8500, {CREWS} crews, {dispatch.revision:,} entries, {len(dispatch.snapshot().dark):,} "
            f"nodes dark in {len(situation.areas)} areas. Chromium draws at most 60 frames a second."
        )
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with console(journal) as url:
            results = measure(browser, url, dispatch, Drill(dispatch, scenario), args.reports)
    rows = [
        [name, len(times), *(f"{value:.3f}" for value in np.percentile(times, [50, 95, 100]))]
        for name, times in results.items()
    ]
    print_table(["Seconds", "Samples", "Median", "95th percentile", "Longest"], rows)


if __name__ == "__main__":
    main()
