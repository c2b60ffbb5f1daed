"""A storm as the frames that the page replays. A frame lists only what changed, so long storms stay small."""

from collections.abc import Sequence
from typing import NamedTuple

from trnrp.dispatch.entries import Report
from trnrp.dispatch.snapshot import Snapshot
from trnrp.model.simulator import Run
from trnrp.runtime.words import counted

UNMARKED, FAULT, REPAIRED, SOUND = range(4)  # map.js has the same four. All below a FAULT is dark.


class Frame(NamedTuple):
    crew: int
    time: float
    dark: float
    cost: float
    event: str
    marks: list[tuple[int, int]]  # node, and its new mark


class CrewTrack(NamedTuple):
    name: str
    colour: str
    start: int
    ready: float
    visits: list[tuple[int, float, float, float]]  # the stop, and when sent, arrived and finished


class Track(NamedTuple):
    """One storm under one policy. With `crews` the page replays it by the clock, and else stop by stop."""

    frames: Sequence[Frame]
    crews: Sequence[CrewTrack] | None = None


def run_frames(run: Run, after: Frame | None = None) -> list[Frame]:
    """The start and each stop or, where the run carries on from a frame, the stops alone."""
    state, ids = run.start, run.start.instance.ids
    marks = [(fault, FAULT) for fault in sorted(state.known_faults)]
    first = after or Frame(state.location, 0.0, state.customers_dark, 0.0, "Start.", marks)
    frames = [first]
    for visit in run.visits:
        last, time = frames[-1], first.time + visit.finished_at
        found = sorted(visit.state.known_faults - state.known_faults)
        frames.append(
            Frame(
                crew=visit.stop,
                time=time,
                dark=visit.state.customers_dark,
                cost=last.cost + (time - last.time) * state.weight_dark,
                event=_event(ids[visit.stop], visit.faulty, visit.stop in state.known_faults, len(found)),
                marks=[(visit.stop, REPAIRED if visit.faulty else SOUND), *((node, FAULT) for node in found)],
            )
        )
        state = visit.state
    return frames[1:] if after else frames


def journal_frames(snapshot: Snapshot) -> list[Frame]:
    """The start and each entry. The crew shown is the one that last made a stop."""
    start = snapshot.timeline.after(0)
    told = [
        (start, None),
        *((scene, step.action) for _, step, scene in snapshot.timeline.history(snapshot.step_count)),
    ]
    frames: list[Frame] = []
    before: dict[int, int] = {}
    place = start.crews[0].place
    for scene, action in told:
        belief = scene.belief
        marks = dict.fromkeys(belief.sound, SOUND) | dict.fromkeys(belief.repaired, REPAIRED)
        marks |= dict.fromkeys(belief.known_faults | belief.covered_faults, FAULT)
        changes = [
            (node, marks.get(node, UNMARKED))
            for node in sorted({n for n, _ in marks.items() ^ before.items()})
        ]
        if isinstance(action, Report) and action.at is not None:
            place = scene.instance.index(action.at)
        event = "Start." if action is None else action.describe(scene.instance.units)
        frames.append(Frame(place, scene.time, belief.customers_dark, scene.cost, event, changes))
        before = marks
    return frames


def _event(name: str, faulty: bool, known: bool, found: int) -> str:
    if not known:
        return f"Inspected {name}: {'found a fault and repaired it' if faulty else 'no fault'}."
    if not found:
        return f"Repaired {name}. All below it has service."
    return f"Repaired {name}. That shows {counted(found, 'more faults')} below it."
