"""Fitting the penalty, on storms of its own.

The penalty is a weighted sum of a few terms, each with one weight for all nodes and one for each node. The
bound is concave in the weights. Each step draws a storm, finds a good penalised route, and moves them by
AdaGrad along the terms as they stand on that route. A poor route or an early stop only weakens the bound.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trnrp.offline.budget import Budget
from trnrp.penalised.moves import no_memory
from trnrp.penalised.problem import Penalty, PlayedOrder, ScaledForest, penalised_storm, play_order
from trnrp.penalised.relaxation import Cycles, Relaxation
from trnrp.penalised.search import quick_route
from trnrp.runtime.arrays import Flags, Floats
from trnrp.runtime.limits import Progress, no_progress

# One entry for each of `_terms`. The first three make the base, and the others the slope.
_BASE_TERMS = 3
_FIRST_WEIGHTS = np.array([2.1, 0.0, 0.15, 0.3, 0.2])
_SHARED_RATE, _OWN_RATES = 0.2, np.array([0.0, 0.4, 0.4, 0.2, 0.1])
_SHARED_SQUARES, _OWN_SQUARES = 1.0, 0.3  # what AdaGrad starts from
_LEAST_FORGETTING = 0.02  # of the usual values of the terms

_WARM_UP, _MEMORY_STAGES, _STATES_A_NODE = 48, 3, 4.0
_STEPS_A_TUNING, _TUNING = 8, (3, 0.4, 0.2)
_LEARNING_AT_FIRST, _LEARNING = 0.3, 0.15
_WIDTH_A_NODE = 2.5
_WORK_A_STEP = 1e-3


class Fit(NamedTuple):
    penalty: Penalty
    multipliers: Floats  # [sound or faulty, kind, node, level]: their usual values, to start each storm from
    steps: int

    def multipliers_for(self, faulty: Flags) -> Floats:
        usual: Floats = np.where(faulty[:, None], self.multipliers[1], self.multipliers[0])
        return usual


def fit_penalty(
    network: ScaledForest,
    storms: Iterator[Flags],
    most_steps: int,
    budget: Budget,
    progress: Progress = no_progress,
) -> Fit:
    """Take so many steps, or as many as the budget allows. With none, the penalty is a fair first guess."""
    count, weights = len(network.size), _Weights(network)
    fit = Fit(weights.penalty(weights.now), np.zeros((2, 3, count, network.top + 1)), 0)
    memory, cycles = no_memory(count), Cycles(float)
    for step, faulty in zip(range(1 - _WARM_UP, most_steps + 1), storms, strict=False):
        if budget.spent >= budget.work or budget.out_of_time():
            break
        storm = penalised_storm(network, faulty, weights.penalty(weights.now))
        relaxation = Relaxation(storm, fit.multipliers_for(faulty), memory, budget)
        if step > 0:
            order = quick_route(relaxation, round(_WIDTH_A_NODE * count), budget)
            weights.step(faulty, play_order(storm, order))
        if step <= 0 or step % _STEPS_A_TUNING == 0:
            relaxation.tune(*_TUNING, cycles if step < 0 else None)
            change = relaxation.prices.multipliers - fit.multipliers_for(faulty)
            for kind, learners in enumerate((~faulty, faulty)):
                fit.multipliers[kind] += (
                    (_LEARNING if step > 0 else _LEARNING_AT_FIRST) * learners[:, None] * change
                )
        stage, rest = divmod((step + _WARM_UP) * (_MEMORY_STAGES + 1), _WARM_UP)
        if rest == 0 and stage <= _MEMORY_STAGES:
            relaxation.remember(cycles, _STATES_A_NODE * count * (stage + 1) / (_MEMORY_STAGES + 1))
            cycles = defaultdict(float)
        budget.spend(_WORK_A_STEP)
        progress(
            min(
                1.0,
                max(
                    step / max(1, most_steps),
                    budget.spent / budget.work,
                    budget.deadline.elapsed / budget.deadline.seconds,
                ),
            )
        )
    return Fit(weights.penalty(weights.mean), fit.multipliers, weights.steps)


def compile_kernels(network: ScaledForest) -> None:
    """So that a first run does not spend the time of its fit on them."""
    count, weights = len(network.size), _Weights(network)
    storm = penalised_storm(network, network.probability > 0, weights.penalty(weights.now))
    relaxation = Relaxation(storm, np.zeros((3, count, network.top + 1)), no_memory(count), Budget())
    relaxation.tune(1, 1.0, 1.0)
    play_order(storm, quick_route(relaxation, 1, Budget()))


def _terms(network: ScaledForest) -> Floats:
    """[term, node, level]. A fault holds up those who are dark for its repair and a detour, and keeps those
    below it waiting for longer the further off the crew is.
    """
    count, trip = len(network.size), network.short_trip
    dark = np.tile(np.arange(network.top + 1) / network.top, (count, 1))
    delay = network.repair_time + 0.8 * network.travel[network.parent, np.arange(count)]
    below = np.ones_like(dark) * network.size_below[:, None] / network.top
    scale = 1 + 0.5 * trip
    base = [0.5 * delay[:, None] * dark, scale * dark, 2 * scale * dark * (1 - dark)]
    return np.array([*base, 1.7 * trip * dark, 1.7 * trip * below])


class _Weights:
    """Rows of `now` and `mean` are the nodes' own weights, and the last is the shared one."""

    def __init__(self, network: ScaledForest) -> None:
        count, kinds = len(network.size), len(_FIRST_WEIGHTS)
        self._network, self._terms, self.steps = network, _terms(network), 0
        self.now = np.vstack([np.zeros((count, kinds)), _FIRST_WEIGHTS])
        self.mean, self._usual = self.now.copy(), np.zeros((count, kinds))
        self._rates = np.vstack([np.tile(_OWN_RATES, (count, 1)), np.full(kinds, _SHARED_RATE)])
        self._squares = np.vstack([np.full((count, kinds), _OWN_SQUARES), np.full(kinds, _SHARED_SQUARES)])

    def penalty(self, weights: Floats) -> Penalty:
        parts = (weights[:-1] + weights[-1]).T[:, :, None] * self._terms
        return Penalty(parts[:_BASE_TERMS].sum(axis=0), parts[_BASE_TERMS:].sum(axis=0))

    def step(self, faulty: Flags, played: PlayedOrder) -> None:
        """Each term counts less its usual value, which keeps the slope's mean and cuts its noise."""
        network, nodes = self._network, np.arange(len(faulty))
        values = self._terms[:, nodes, played.revealed_at].T * (played.revealed_at >= 0)[:, None]
        values[:, _BASE_TERMS:] *= network.remoteness[played.revealed_by, nodes][:, None]
        own = (network.probability - faulty)[:, None] * (values - self._usual)
        slope = np.vstack([own, own.sum(axis=0)])
        self.steps += 1
        self._usual += max(_LEAST_FORGETTING, 1 / self.steps) * (values - self._usual)
        self._squares += slope**2
        self.now += self._rates * slope / np.sqrt(self._squares)
        self.mean += 3 / (self.steps + 2) * (self.now - self.mean)  # later steps weigh more
