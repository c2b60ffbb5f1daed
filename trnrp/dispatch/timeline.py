"""From a journal's entries, in the order written, to the storm, in the order in which things happened.

An undoing takes back the last entry that still stands. A correction takes the place of the entry that it
names. An entry that came in late goes where its time puts it, and all after it is replayed.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from trnrp.dispatch.entries import Action, Entry, Report
from trnrp.dispatch.scene import Scene
from trnrp.model.travel import MAX_VALUE
from trnrp.runtime.errors import InputError

_CHECKPOINT_STEPS = 64


class ConflictError(InputError):
    """An entry that cannot be true where it stands."""

    def __init__(self, message: str, number: int = 0) -> None:
        super().__init__(message)
        self.number = number


class Step(NamedTuple):
    time: float
    number: int  # of its entry
    action: Action
    waited: float | None  # since the step before, where the entry counts from the last stop


class Timeline(NamedTuple):
    """Never changed once made, so any thread may read it."""

    entries: tuple[Entry, ...]
    steps: tuple[Step, ...]
    checkpoints: tuple[Scene, ...]  # the start, and the scene after every so many steps
    scene: Scene  # after the last step

    @staticmethod
    def start(scene: Scene) -> "Timeline":
        return Timeline((), (), (scene,), scene)

    def of(self, entries: tuple[Entry, ...]) -> "Timeline":
        """The timeline of these entries. Only the steps from the first that differs are replayed."""
        if entries == self.entries:
            return self._replace(entries=entries)
        steps = steps_of(entries)
        pairs = enumerate(zip(self.steps, steps, strict=False))
        same = next((count for count, (old, new) in pairs if old != new), min(len(steps), len(self.steps)))
        checkpoints = list(self.checkpoints[: same // _CHECKPOINT_STEPS + 1])
        scene = self.after(same)
        for count, step in enumerate(steps[same:], start=same + 1):
            scene = _take(scene, step)
            if count % _CHECKPOINT_STEPS == 0:
                checkpoints.append(scene)
        return Timeline(entries, steps, tuple(checkpoints), scene)

    def after(self, count: int) -> Scene:
        """The scene after that many steps."""
        if count == len(self.steps):
            return self.scene
        scene = self.checkpoints[count // _CHECKPOINT_STEPS]
        for step in self.steps[count - count % _CHECKPOINT_STEPS : count]:
            scene = _take(scene, step)
        return scene

    def steps_until(self, time: float) -> int:
        return bisect_right(self.steps, time, key=attrgetter("time"))

    def position(self, number: int) -> int | None:
        """Among the steps, of the entry with this number. None if it does not stand."""
        return next((at for at, step in enumerate(self.steps) if step.number == number), None)

    def history(self, count: int) -> Iterator[tuple[Scene, Step, Scene]]:
        """Each of the first steps, between the scenes before and after it."""
        scene = self.checkpoints[0]
        for step in self.steps[:count]:
            before, scene = scene, _take(scene, step)
            yield before, step, scene


def not_undone(entries: Sequence[Entry]) -> list[Entry]:
    kept: list[Entry] = []
    for entry in entries:
        if not entry.undo:
            kept.append(entry)
        elif kept:
            kept.pop()
        else:
            raise ConflictError("is the undoing of nothing.", entry.number)
    return kept


def steps_of(entries: Sequence[Entry]) -> tuple[Step, ...]:
    standing: list[Entry] = []
    places: dict[int, int] = {}
    for entry in not_undone(entries):
        if entry.corrects is None:
            places[entry.number] = len(standing)
            standing.append(entry)
        elif entry.corrects in places:
            places[entry.number] = places.pop(entry.corrects)
            standing[places[entry.number]] = entry
        else:
            raise ConflictError(f"corrects entry {entry.corrects}, which does not stand.", entry.number)
    steps, time, last_stop = [], 0.0, 0.0
    for entry in standing:
        if (action := entry.action) is None:
            continue
        waited = None if entry.time is not None else _waited(entry, time - last_stop)
        time = entry.time if entry.time is not None else time + (waited or 0.0)
        if isinstance(action, Report) and action.at is not None:
            last_stop = time
        steps.append(Step(time, entry.number, action, waited))
    return tuple(sorted(steps, key=attrgetter("time")))


def _waited(entry: Entry, since_stop: float) -> float:
    """An entry without a time counts from the end of the last stop."""
    assert entry.report is not None
    elapsed = entry.report.elapsed
    if not 0 <= elapsed <= MAX_VALUE:
        problem = f"the elapsed time is {elapsed}. It must be a number from 0 to {MAX_VALUE:g}."
        raise ConflictError(problem, entry.number)
    if entry.report.measured and elapsed < since_stop * (1 - 1e-9):
        raise ConflictError(
            f"the elapsed time is {elapsed:g}, but the last entry was already {since_stop:g} after the last "
            "stop. Count from the end of the crew's last stop.",
            entry.number,
        )
    return max(0.0, elapsed - since_stop)


def _take(scene: Scene, step: Step) -> Scene:
    try:
        return scene.at(step.time, step.waited).after(step.action)
    except InputError as error:
        raise ConflictError(str(error), step.number) from None
