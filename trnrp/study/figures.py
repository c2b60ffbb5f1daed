"""Figures that say what they are: exact, or an estimate with its 95% interval."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from trnrp.runtime.arrays import Floats

_NORMAL_QUANTILE = 1.959964  # at 97.5%


@dataclass(frozen=True)
class Figure:
    """A number that is either exact or estimated from a sample.

    Attributes:
        value: The number, or its estimate.
        ci95: The ends of its 95% confidence interval, or None where it has no sampling error.
    """

    value: float
    ci95: tuple[float, float] | None = None

    @property
    def exact(self) -> bool:
        return self.ci95 is None

    @property
    def upper(self) -> float:
        return self.value if self.ci95 is None else self.ci95[1]

    def scaled(self, factor: float, shift: float = 0.0) -> "Figure":
        """factor · figure + shift, for a factor that is not negative."""
        ends = self.ci95 and (self.ci95[0] * factor + shift, self.ci95[1] * factor + shift)
        return Figure(self.value * factor + shift, ends)

    def widened(self, margin: float, floor: float = 0.0) -> "Figure":
        """With more room on each side, but none below `floor`. An exact figure stays as it is."""
        ends = self.ci95 and (max(floor, self.ci95[0] - margin), self.ci95[1] + margin)
        return Figure(self.value, ends)

    def to_json(self) -> dict[str, Any]:
        return {"value": self.value, "ci95": self.ci95 and list(self.ci95)}


def mean_figure(samples: Floats) -> Figure:
    """Student's interval. A single sample is taken as the whole population."""
    mean = math.fsum(samples) / len(samples)
    if len(samples) == 1:
        return Figure(mean)
    half = _student_quantile(len(samples)) * _standard_error(samples)
    return Figure(mean, (mean - half, mean + half))


def ratio_figure(numerators: Floats, denominators: Floats) -> Figure | None:
    """The ratio of two means over the same storms, by the delta method. None where it is undefined."""
    scale = float(denominators.mean())
    if scale == 0:
        return None
    ratio = float(numerators.mean()) / scale
    spread = mean_figure(numerators - ratio * denominators)
    return spread.scaled(1 / scale, ratio - spread.value / scale)


def paired_gap(costs: Floats, reference: Floats) -> Figure | None:
    """100 × (cost − reference) / reference, on the same storms. None for a cost over a reference of 0."""
    gap = ratio_figure(costs - reference, reference)
    if gap is None:
        return None if costs.any() else mean_figure(costs)
    return gap.scaled(100)


def excess_figure(excesses: Floats, unseen: float, noise: Floats | None = None) -> Figure:
    """The mean of amounts that are never negative and may be 0 in most storms.

    Student's interval covers too rarely there, and is empty when all are 0. This is the gamma interval of Fay
    and Feuer: its upper end allows for one more storm as bad as the worst seen, or as `unseen` if that is
    more. `noise` replaces the excesses as the source of the variance.
    """
    count, mean = len(excesses), float(excesses.mean())
    widening = _student_quantile(count) / _NORMAL_QUANTILE  # the variance is itself an estimate
    error = widening * _standard_error(excesses if noise is None else noise)
    one_more = max(float(excesses.max()) - mean, unseen) / count
    upper = _gamma_quantile(0.975, mean + one_more, math.hypot(error, one_more))
    return Figure(mean, (min(mean, _gamma_quantile(0.025, mean, error)), max(mean, upper)))


def bernstein_margin(samples: Floats, largest: float, risk: float = 1e-9) -> float:
    """How far a mean of samples from 0 to `largest` can stray from its expectation, but for `risk`.

    The empirical Bernstein bound of Maurer and Pontil. It assumes no distribution, so a check built on it
    raises no false alarm.
    """
    log = math.log(2 / risk)
    return math.sqrt(2 * log) * _standard_error(samples) + 7 * largest * log / (3 * (len(samples) - 1))


def _standard_error(samples: Floats) -> float:
    return float(np.std(samples, ddof=1)) / math.sqrt(len(samples))


def _student_quantile(count: int) -> float:
    from scipy.special import stdtrit  # slow to import, and every command that prints a figure comes here

    return float(stdtrit(count - 1, 0.975))


def _gamma_quantile(level: float, mean: float, deviation: float) -> float:
    from scipy.special import gammaincinv

    if deviation <= 1e-9 * mean or mean <= 0:
        return mean
    shape = (mean / deviation) ** 2
    return float(gammaincinv(shape, level)) * mean / shape
