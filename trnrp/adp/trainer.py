"""Training a lookup table on post-decision states: NRR, sNRR and the aggregations, in one loop."""

import copy

import numpy as np

from trnrp.adp.aggregation import METHODS, Aggregation
from trnrp.adp.learner import Learner, Training
from trnrp.adp.settings import Settings, preset_ending, preset_recipe
from trnrp.adp.stopping import StoppingRule
from trnrp.adp.storage import load_training, save_training
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.runtime.errors import InputError, did_you_mean
from trnrp.runtime.files import PathLike, check_writable
from trnrp.runtime.limits import Deadline, Progress, available_memory, no_progress

MAX_DARK_NODES = 10_000  # the travel times among them take 800 MB
_SECONDS_TO_FIRST_CHECKPOINT, _SECONDS_BETWEEN_CHECKPOINTS = 1.0, 30.0


def train(
    instance: Instance,
    method: str | Aggregation | None,
    *,
    preset: str = "tuned",
    settings: Settings | None = None,
    episodes: int | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    resume: Training | PathLike | None = None,
    progress: Progress = no_progress,
) -> Training:
    """Train a table for the instance's outage, until the first limit that it meets or the stopping rule.

    Args:
        instance: The network and its outage.
        method: nrr, snrr, sa1, sa2, sa3 or an aggregation. None takes the method of `resume`.
        preset: "paper" trains as the paper does, and "tuned" is this project's variant.
        settings: Changes to the preset.
        episodes: In all, those of `resume` among them. It takes the place of the preset's own number.
        time_limit: In seconds. It too takes the place of the preset's number of episodes.
        memory_limit: In bytes, for the table. The default is the memory available.
        seed: Of the storms and the exploration.
        out: A file that the table replaces now and then, on Ctrl-C, and at the end.
        resume: A training to go on with, or the path of a saved one. Give its preset and its seed again.
        progress: Called with the share done.

    Returns:
        The table's policy, its learning curve and the reason that training stopped.

    Raises:
        InputError: For a bad argument, an outage that no table can take, a file that cannot be read or
            written, or a `resume` that was trained otherwise.
    """
    deadline = Deadline(time_limit)
    if episodes is not None and episodes < 1:
        raise InputError(f"the number of episodes is {episodes}. It must be at least 1.")
    if out is not None:
        check_writable(out)
    settings = settings or Settings()
    if resume is not None and not isinstance(resume, Training):
        resume = load_training(resume, instance)
    learner = _learner(instance, method, preset, settings, int(seed), resume)
    stopping, budget = preset_ending(learner.recipe, settings, learner.forest)
    goal, reason = (2**62 if episodes is None else int(episodes)), "episode limit"
    if episodes is None and time_limit is None:
        goal, reason = budget, "episode cap" if stopping else "default budget"
    memory = available_memory() if memory_limit is None else memory_limit
    run = _Run(learner, deadline, out, progress)
    try:
        training = run.finish(run.advance(goal, stopping, memory) or reason)
        run.save(training)
    except KeyboardInterrupt:
        run.save(learner.result("interrupted"))
        raise
    progress(1.0)
    return training


def _aggregation(method: str | Aggregation | None) -> Aggregation:
    if isinstance(method, Aggregation):
        return method
    if method not in METHODS:
        hint = did_you_mean(str(method), METHODS) or f" Choose from {', '.join(METHODS)}."
        raise InputError(f'there is no ADP method "{method}".{hint}')
    return METHODS[method]


def _learner(
    instance: Instance,
    method: str | Aggregation | None,
    preset: str,
    settings: Settings,
    seed: int,
    resume: Training | None,
) -> Learner:
    start = State.start(instance)
    if not 0 < len(start.stops) <= MAX_DARK_NODES:
        way_out = "Use the planner, or a smaller outage." if start.known_faults else "Give an outage."
        raise InputError(
            f"{len(start.stops):,} nodes are dark, and a table takes from 1 to {MAX_DARK_NODES:,}. {way_out}"
        )
    forest = remaining_forest(start)
    if method is None and resume is not None:
        named, groups = resume.learner.recipe.method, resume.learner.groups
    else:
        aggregation = _aggregation(method)
        named, groups = aggregation.name, aggregation.groups(instance, forest.nodes)
    if resume is None:
        return Learner(instance, preset_recipe(preset, named, seed, forest).changed(settings), groups)
    earlier = resume.learner
    if earlier.instance.fingerprint != instance.fingerprint:
        raise InputError(f'the table to resume was trained for another instance ("{earlier.instance.name}").')
    asked = vars(earlier.recipe.changed(settings)) | {"method": named, "preset": preset, "seed": seed}
    for name, value in vars(earlier.recipe).items():
        if asked[name] != value:
            raise InputError(
                f"the table to resume has {name.replace('_', ' ')} {value}, not {asked[name]}. "
                "Give the same again, or start afresh."
            )
    if not np.array_equal(groups, earlier.groups):
        raise InputError(f'the table to resume has other groups than the aggregation "{named}" gives.')
    learner = copy.copy(earlier)  # `resume` stays as it is
    learner.slots, learner.tally = earlier.slots.copy(), earlier.tally.copy()
    return learner


class _Run:
    """One call of `train`: its clock, its checkpoints and its progress."""

    def __init__(
        self, learner: Learner, deadline: Deadline, out: PathLike | None, progress: Progress
    ) -> None:
        self.learner, self.deadline, self.out, self.progress = learner, deadline, out, progress
        self._next_save = _SECONDS_TO_FIRST_CHECKPOINT
        self._validation_seconds = 0.0

    def advance(self, goal: int, stopping: StoppingRule | None, memory: int) -> str | None:
        """Learn until `goal` episodes are played, or else return what ended it."""
        learner, deadline = self.learner, self.deadline
        while True:
            if learner.episodes >= learner.batch_end:
                began = deadline.elapsed
                if (point := learner.measure(lambda: not deadline.passed)) is None:
                    return "time limit"
                learner.end_batch(point)
                self._validation_seconds = deadline.elapsed - began
            curve = learner.history.curve
            if stopping and 0 < learner.episodes == curve[-1].episodes and (reason := stopping(curve)):
                return str(reason)
            if learner.episodes >= goal:
                return None
            # Leave time to measure the last table, or the last batch would be wasted.
            if deadline.remaining <= min(2 * self._validation_seconds, deadline.seconds / 10):
                return "time limit"
            if not learner.make_room(memory):
                return "memory limit"
            learner.learn(min(goal, learner.batch_end))
            self.progress(min(0.999, max(learner.episodes / goal, deadline.elapsed / deadline.seconds)))
            if self.out is not None and deadline.elapsed >= self._next_save:
                self.save(learner.result("unfinished"))

    def finish(self, reason: str) -> Training:
        learner = self.learner
        if learner.history.curve and learner.history.curve[-1].episodes == learner.episodes:
            return learner.result(reason)
        return learner.result(reason, learner.measure(lambda: not self.deadline.passed))

    def save(self, training: Training) -> None:
        if self.out is not None:
            began = self.deadline.elapsed
            save_training(training, self.out)
            now = self.deadline.elapsed
            self._next_save = now + max(min(now, _SECONDS_BETWEEN_CHECKPOINTS), 10 * (now - began))
