"""A researcher's choices, and the two presets that fill in the rest."""

import math
from dataclasses import dataclass, fields, replace

from trnrp.adp.stopping import Converged, StoppingRule
from trnrp.model.forest import Forest
from trnrp.pruning import rule_code
from trnrp.runtime.errors import InputError

PRESETS = ("tuned", "paper")
EPISODE_CAP = 4_000_000  # the longest run that the paper mentions
_TUNED_WORK = 400_000_000  # in nodes looked at: a second or two
_UNAGGREGATED = ("nrr", "snrr")
_TUNED_BATCHES = 40


@dataclass(frozen=True)
class Schedule:
    """A rate at a state's Nth visit: first × (scale / (scale + N − 1))^power, and at least `floor`.

    The default is 1/N. `Schedule(0.1, power=0)` is a constant.

    Args:
        first: The rate at the first visit, from 0 to 1.
        scale: About how many visits it takes to fall by half, where the power is 1.
        power: How steeply it falls.
        floor: The least that it becomes.

    Raises:
        InputError: A value is out of range.
    """

    first: float = 1.0
    scale: float = 1.0
    power: float = 1.0
    floor: float = 0.0

    def __post_init__(self) -> None:
        rates = 0 <= self.first <= 1 and 0 <= self.floor <= 1
        if not (rates and 1e-6 <= self.scale < math.inf and 0 <= self.power < math.inf):
            raise InputError(
                f"{self} is out of range. first and floor must be from 0 to 1, scale at least 1e-6 and "
                "power at least 0."
            )
        for field in fields(self):
            object.__setattr__(self, field.name, float(getattr(self, field.name)))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Changes to a preset of `train`. Whatever is left at None stays as the preset has it.

    Args:
        step_size: How far each visit moves a state's value.
        exploration: The chance of a random stop.
        pruning: "none", "nearer-ancestor" or "known-faults".
        trace: λ, from 0 to learn from the next decision alone, to 1 for the whole episode.
        estimate: Learn a correction to a scheduling estimate, instead of starting from 0.
        keep_best: Act on the table that did best on the validation storms, not on the last.
        stopping: Called with the learning curve after each batch. It returns the reason to stop, or None.
    """

    step_size: Schedule | None = None
    exploration: Schedule | None = None
    pruning: str | None = None
    trace: float | None = None
    estimate: bool | None = None
    keep_best: bool | None = None
    stopping: StoppingRule | None = None


@dataclass(frozen=True)
class Recipe:
    """All that decides what each episode does to the table. It is saved with the table."""

    method: str
    preset: str
    seed: int
    step_size: Schedule
    exploration: Schedule
    pruning: str
    trace: float
    estimate: bool
    keep_best: bool
    batch: int
    validation_storms: int

    def __post_init__(self) -> None:
        check_preset(self.preset)
        rule_code(self.pruning)
        if not 0 <= self.trace <= 1:
            raise InputError(f"the trace is {self.trace}. It must be from 0 to 1.")
        if not 0 <= self.seed < 2**62:
            raise InputError(f"the seed is {self.seed}. It must be a whole number from 0 up.")
        if not (isinstance(self.step_size, Schedule) and isinstance(self.exploration, Schedule)):
            raise InputError("the step size and the exploration must each be a Schedule.")
        if min(self.batch, self.validation_storms) < 1:
            raise InputError("a batch and the validation storms must each number at least 1.")

    def changed(self, settings: Settings) -> "Recipe":
        chosen = {name: value for name, value in vars(settings).items() if value is not None}
        chosen.pop("stopping", None)
        return replace(self, **chosen)

    def batch_end(self, start: int) -> int:
        """The tuned batches grow in a long run, as each may cost a copy of the table."""
        return start + (self.batch if self.preset == "paper" else max(self.batch, start // _TUNED_BATCHES))


def check_preset(preset: str) -> None:
    if preset not in PRESETS:
        raise InputError(f'there is no preset "{preset}". Choose from {", ".join(PRESETS)}.')


def preset_recipe(preset: str, method: str, seed: int, forest: Forest) -> Recipe:
    batch = max(tuned_episodes(method, forest) // _TUNED_BATCHES, 200)
    paper = Recipe(
        method=method,
        preset=preset,
        seed=seed,
        step_size=Schedule(),
        exploration=Schedule(),
        pruning="none" if method == "nrr" else "nearer-ancestor",
        trace=0.0,
        estimate=False,
        keep_best=False,
        batch=10_000,
        validation_storms=500,
    )
    if preset == "paper":
        return paper
    step_size, exploration, trace = _tuned_learning(method, forest.size)
    return replace(
        paper,
        step_size=step_size,
        exploration=exploration,
        trace=trace,
        estimate=True,
        keep_best=True,
        batch=batch,
        validation_storms=min(max(batch // 10, 40), tuned_episodes(method, forest)),
    )


def preset_ending(recipe: Recipe, settings: Settings, forest: Forest) -> tuple[StoppingRule | None, int]:
    """The stopping rule, and the number of episodes at which training ends if no limit is given."""
    if recipe.preset == "paper" or settings.stopping:
        return settings.stopping or Converged(), EPISODE_CAP
    return None, tuned_episodes(recipe.method, forest)


def _tuned_learning(method: str, size: int) -> tuple[Schedule, Schedule, float]:
    """The step size, the exploration and the trace."""
    if method in _UNAGGREGATED:
        # The estimate can be too high, so a stop that looks bad must be tried again.
        return Schedule(0.5, 5), Schedule(min(0.3, 6 / size), power=0), 0.7
    if size <= 30:
        # A table that never settles offers the validation more policies to choose from.
        return Schedule(0.3, 20, floor=0.05), Schedule(0.5, 50), 0.97
    # In a long episode a sample is noisier, and random stops spoil more of it.
    calm = min(1.0, 50 / size)
    return Schedule(0.3 * calm, 20), Schedule(0.5 * calm**2, 50 * calm), 0.9


def tuned_episodes(method: str, forest: Forest) -> int:
    """A fixed amount of work, so that the same seed gives the same table on any machine."""
    work = max(1.0, float(forest.probability.sum())) * (forest.size + 5)
    if method in _UNAGGREGATED:
        work *= 2  # their tables outgrow the processor's cache
    return max(1, min(int(_TUNED_WORK / work), 2_500 * forest.size**2))
