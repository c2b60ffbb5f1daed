"""The parts of the dispatch benchmark that have several crews."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from trnrp import generate, import_network
from trnrp.dispatch.activity import fleet_state
from trnrp.dispatch.drill import Drill
from trnrp.dispatch.session import Dispatch
from trnrp.fleet.planner import FleetPlanner
from trnrp.fleet.rules import Scout
from trnrp.model.fleet_simulator import simulate_fleet
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario, sample_scenarios
from trnrp.model.state import State
from trnrp.runtime.limits import Deadline

SEED, OUTAGES = 11, 4
STATUS_SECONDS, TRUE_STORMS_SECONDS = 6, 10
# The network, its fault probability, and the number of crews.
COVERED = [("20", 0.5, 2), ("50", 0.25, 3), ("50", 0.5, 5), ("ieee123", 0.1, 3), ("ieee8500", 0.005, 10)]
LONG_STORM = 0.2  # the fault probability
MASTERS = {"ieee123": ("IEEE123Master.dss", "BusCoords.dat"), "ieee8500": ("Master.dss", "Buscoords.dss")}


def network(name: str, probability: float) -> Instance | None:
    """A generated feeder of that size, or a reference feeder, if TRNRP_REFERENCE_DATA says where it is."""
    if name not in MASTERS:
        return generate(int(name), probability, 1.5, seed=SEED)
    if not (data := os.environ.get("TRNRP_REFERENCE_DATA")):
        print(f"{name} is left out: TRNRP_REFERENCE_DATA is not set.", file=sys.stderr)
        return None
    master, coordinates = (Path(data, "feeders", name, file) for file in MASTERS[name])
    return import_network(
        master, coordinates=coordinates, fault_probability=probability, repair_time=45
    ).instance


def scout_until(dispatch: Dispatch, scenario: Scenario, enough: Callable[[], bool]) -> Drill:
    """Work the storm by the scouting rule. It stops just after a report, with a crew free."""
    drill, ids = Drill(dispatch, scenario), dispatch.instance.ids
    while not (state := fleet_state(dispatch.snapshot().scene)).done and not (state.free and enough()):
        for crew, stop in Scout().orders(state).items():
            dispatch.send(state.crews[crew].name, ids[stop])
        drill.play()
    return drill


def held_in_one_outage(instance: Instance, crews: int, journal: Path, seed: int) -> tuple[float, float, int]:
    """The shares of areas that are back by their 90% time and strictly before it, and the storms played."""
    dispatch = Dispatch.start(instance, journal, crews=crews, seed=seed)
    storms = sample_scenarios(State.start(instance), 20, seed)
    scenario = next(storm for storm in storms if len(instance.tree.tops(storm - instance.first_faults)) > 1)
    scout_until(dispatch, scenario, lambda: len(dispatch.snapshot().scene.belief.known_faults) > 1)
    dispatch.status(scenarios=19, time_limit=0.01)  # compiles
    status = dispatch.status(time_limit=STATUS_SECONDS)
    start, planner, spare = fleet_state(dispatch.snapshot().scene), FleetPlanner(seed=seed), []
    areas = [instance.tree.subtree(instance.index(area.top)) for area in status.areas]
    areas = [
        nodes[instance.customers[nodes] > 0] if instance.customers[nodes].any() else nodes for nodes in areas
    ]
    limits, clock = np.array([area.p90 for area in status.areas]), Deadline(TRUE_STORMS_SECONDS)
    for scenario in sample_scenarios(start.outage, 500, 100 + seed):
        back = simulate_fleet(planner, start, scenario).restored_at - start.time
        spare.append(limits - [back[nodes].max() for nodes in areas])
        if clock.passed and len(spare) >= 20:
            break
    return float(np.mean(np.array(spare) >= -1e-9)), float(np.mean(np.array(spare) > 1e-9)), len(spare)


def cover_crews(folder: Path, quick: bool) -> None:
    print(f"\nSeveral crews under the planner: the 90% times of `status --time-limit {STATUS_SECONDS}` in")
    print(f"mid-storm, with crews out, in {OUTAGES} outages of each network. Each is held against up to 500")
    print("other storms that the planner plays from there. Where times tie, more than 90% must hold.\n")
    print("| Network | p | Crews | True storms | Held | Least to most | Held with time to spare |")
    print("|---|---|---|---|---|---|---|")
    for name, probability, crews in COVERED[:1] if quick else COVERED:
        if (instance := network(name, probability)) is None:
            continue
        held, strictly, storms = np.transpose(
            [
                held_in_one_outage(instance, crews, folder / f"crews-{name}-{crews}-{seed}.jsonl", seed)
                for seed in range(SEED, SEED + (1 if quick else OUTAGES))
            ]
        )
        print(
            f"| {name if name in MASTERS else f'{name} nodes'} | {probability} | {crews} | "
            f"{storms.sum():.0f} | {held.mean():.0%} | {held.min():.0%} to {held.max():.0%} | "
            f"{strictly.mean():.0%} |",
            flush=True,
        )


def time_long_journal(folder: Path, quick: bool) -> None:
    if (instance := network("ieee8500", LONG_STORM)) is None:
        return
    journal, entries = folder / "long.jsonl", 100 if quick else 2000
    dispatch = Dispatch.start(instance, journal, crews=10, seed=SEED)
    [scenario] = sample_scenarios(State.start(instance), 1, SEED)
    drill = scout_until(dispatch, scenario, lambda: dispatch.revision >= entries)
    dispatch.next()  # compiles
    seconds: dict[str, list[float]] = {}

    def timed(what: str, work: Callable[[], object]) -> None:
        began = time.perf_counter()
        work()
        seconds.setdefault(what, []).append(time.perf_counter() - began)

    for _ in range(3 if quick else 20):
        for order in dispatch.next().orders:
            dispatch.send(order.crew, order.stop)
        for method, keywords in drill.reports():
            timed("Confirm a report", lambda m=method, k=keywords: getattr(dispatch, m)(**k))
        if fleet_state(dispatch.snapshot().scene).free:
            timed("New orders after it", dispatch.next)
    top = dispatch.snapshot().situation().areas[0].top
    for _ in range(3):
        timed("Confirm a report from the storm's start", lambda: dispatch.record(new_outage=[top], time=0.0))
        dispatch.undo()
        timed("Open the journal", lambda: Dispatch.open(journal))
        command = [
            sys.executable,
            "-u",
            "-m",
            "cli",
            "dispatch",
            "record",
            "--journal",
            journal,
            "--new-outage",
            top,
        ]
        began = time.perf_counter()
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=Path(__file__).parents[1]
        ) as process:
            assert process.stdout is not None
            assert process.stdout.readline().startswith(b"Recorded")
            seconds.setdefault("`record` as a new process: confirmed", []).append(time.perf_counter() - began)
            process.stdout.read()
        seconds.setdefault("`record` as a new process: orders", []).append(time.perf_counter() - began)
    areas = len(dispatch.snapshot().situation().areas)
    print(f"\nIEEE 8500, p {LONG_STORM}, 10 crews, {dispatch.revision:,} entries, {areas} dark areas.\n")
    print("| Step | Median seconds | Longest |\n|---|---|---|")
    for what, times in seconds.items():
        print(f"| {what} | {statistics.median(times):.3f} | {max(times):.3f} |")
