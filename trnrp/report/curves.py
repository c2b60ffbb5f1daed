"""The share of customers restored over time, averaged over storms."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from trnrp.model.state import State
from trnrp.runtime.arrays import Floats
from trnrp.study.results import Evaluation

_POINTS = 241


class Curve(NamedTuple):
    """Percentages of the customers who were dark at the start."""

    name: str
    times: Floats
    mean: Floats
    low: Floats  # the 10th percentile over storms
    high: Floats  # the 90th
    storms: int


def evaluation_curves(evaluation: Evaluation) -> list[Curve]:
    """One curve for each policy that played storms."""
    dark = State.start(evaluation.instance).customers_dark
    return restoration_curves(
        {
            policy.name: [
                (np.append(0.0, run.finished_at), np.append(dark, run.dark_after)) for run in policy.runs
            ]
            for policy in evaluation.policies
            if policy.runs
        }
    )


def restoration_curves(steps: Mapping[str, Sequence[tuple[Floats, Floats]]]) -> list[Curve]:
    """Curves on one time axis. A storm is its times, from 0, and the customers dark from each time on."""
    horizon = max((float(times[-1]) for storms in steps.values() for times, _ in storms), default=0.0)
    grid = np.linspace(0, horizon or 1.0, _POINTS)
    curves = []
    for name, storms in steps.items():
        left = np.array([dark[np.searchsorted(times, grid, side="right") - 1] for times, dark in storms])
        shares = 100 * (1 - left / (storms[0][1][0] or 1.0))
        low, high = np.percentile(shares, [10, 90], axis=0)
        curves.append(Curve(name, grid, shares.mean(axis=0), low, high, len(storms)))
    return curves
