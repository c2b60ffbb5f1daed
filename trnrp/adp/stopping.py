"""The learning curve, and the rules that read it to end training."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from trnrp.runtime.errors import InputError


class CurvePoint(NamedTuple):
    """The table after a batch of episodes.

    Attributes:
        episodes: How many storms it has been trained on so far.
        states: How many states it holds.
        cost: Its policy's mean cost on the validation storms, which are the same at every point.
        value: Its own estimate of the cost from the start. This is neither a bound nor the policy's cost.
        change: The most that the batch moved the value of a frequent state.
    """

    episodes: int
    states: int
    cost: float
    value: float
    change: float


StoppingRule = Callable[[Sequence[CurvePoint]], str | None]
"""Called with the curve after each batch. Returns the reason to stop, or None to go on."""


@dataclass(frozen=True)
class Converged:
    """The paper's rule to end training: no new state in the last batch, and small changes in the last three.

    Args:
        threshold: The largest small change, as a share of the value at the start.
        warm_up: The episodes that must come before those batches.

    Raises:
        InputError: The threshold is not above 0.
    """

    threshold: float = 0.001
    warm_up: int = 100_000

    def __post_init__(self) -> None:
        if not self.threshold > 0:
            raise InputError(f"the threshold is {self.threshold}. It must be a number above 0.")

    def __call__(self, curve: Sequence[CurvePoint]) -> str | None:
        if len(curve) < 4 or curve[-4].episodes < self.warm_up or curve[-1].states > curve[-2].states:
            return None
        change = max(point.change for point in curve[-3:])
        return "converged" if change <= self.threshold * abs(curve[-1].value) else None


@dataclass(frozen=True)
class NoImprovement:
    """A rule to end training once the cost on the validation storms no longer falls.

    Args:
        batches: How many in a row must fail to lower it.

    Raises:
        InputError: That is less than 1.
    """

    batches: int = 20

    def __post_init__(self) -> None:
        if self.batches < 1:
            raise InputError(f"the number of batches is {self.batches}. It must be at least 1.")

    def __call__(self, curve: Sequence[CurvePoint]) -> str | None:
        costs = [point.cost for point in curve]
        return "no improvement" if len(costs) - costs.index(min(costs)) > self.batches else None
