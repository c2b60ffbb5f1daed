"""A storm of several crews as the page replays it: a frame for each instant at which something happens."""

from collections import defaultdict

import numpy as np

from trnrp.model.fleet_simulator import FleetRun, dark_over_time
from trnrp.report.crew_colours import crew_colour
from trnrp.report.replay import FAULT, REPAIRED, SOUND, CrewTrack, Frame, Track
from trnrp.report.wording import crew_called
from trnrp.runtime.arrays import Floats

_MOST_EVENTS_TOLD = 3  # of one instant


def fleet_track(run: FleetRun) -> Track:
    crews = [
        CrewTrack(crew.name, crew_colour(number), crew.place, crew.time_left * (crew.task == "not ready"), [])
        for number, crew in enumerate(run.start.crews)
    ]
    for visit in run.visits:
        crews[visit.crew].visits.append((visit.stop, visit.sent_at, visit.arrived_at, visit.finished_at))
    return Track(_frames(run), crews)


def _frames(run: FleetRun) -> list[Frame]:
    """A fault shows from the arrival of a crew, or from when service reaches it, whichever is first."""
    start, restored_at = run.start, run.restored_at
    instance = start.instance
    marks: defaultdict[float, list[tuple[int, int]]] = defaultdict(list)
    events: defaultdict[float, list[str]] = defaultdict(list, {start.time: ["Start."]})
    for visit in run.visits:
        crew, name = crew_called(start.crews[visit.crew].name), instance.ids[visit.stop]
        if not visit.faulty:
            marks[visit.arrived_at].append((visit.stop, SOUND))
            events[visit.arrived_at].append(f"{crew} inspected {name}: no fault.")
            continue
        parent = instance.parent[visit.stop]
        shown_at = float(restored_at[parent]) if parent >= 0 else start.time
        marks[min(shown_at, visit.arrived_at)].append((visit.stop, FAULT))
        marks[visit.finished_at].append((visit.stop, REPAIRED))
        if visit.arrived_at < visit.finished_at:
            verb = "began to repair" if shown_at <= visit.arrived_at else "found a fault at"
            events[visit.arrived_at].append(f"{crew} {verb} {name}.")
        events[visit.finished_at].append(f"{crew} repaired {name}.")

    times = np.array(sorted(time for time in events if time <= restored_at.max()))
    customers, weight = (_dark_at(times, restored_at, each) for each in (instance.customers, instance.weight))
    costs = np.append(0.0, np.cumsum(weight[:-1] * np.diff(times)))
    return [
        Frame(instance.depot, time, dark, cost, _told(events[time]), marks[time])
        for time, dark, cost in zip(times.tolist(), customers.tolist(), costs.tolist(), strict=True)
    ]


def _dark_at(times: Floats, restored_at: Floats, amounts: Floats) -> Floats:
    changes, dark = dark_over_time(restored_at, amounts)
    return np.append(amounts.sum(), dark)[np.searchsorted(changes, times, side="right")]


def _told(events: list[str]) -> str:
    more = len(events) - _MOST_EVENTS_TOLD
    return " ".join(events[:_MOST_EVENTS_TOLD]) + (f" And {more:,} more." if more > 0 else "")
