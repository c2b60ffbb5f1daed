"""Solving one penalised storm: rounds of more memory and better prices, each with a wider labelling pass."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from trnrp.offline.budget import Budget
from trnrp.penalised.labels import BINS, LABEL, Layers, extend_layers
from trnrp.penalised.moves import no_memory
from trnrp.penalised.problem import PenalisedStorm, play_order
from trnrp.penalised.relaxation import Cycles, Relaxation
from trnrp.penalised.walks import Walks
from trnrp.runtime.arrays import Floats, Ints

_FIRST_STEP, _LAST_STEP, _FINE_STEP = 0.4, 0.15, 0.05
_STEPS_A_NODE, _LEAST_STEPS = 0.16, 2  # in one stage of tuning
_STAGES_A_ROUND = 2
_FIRST_STATES, _MOST_STATES, _STATES_GROWTH = 3.0, 60.0, 1.55  # for each node, and from stage to stage
_FIRST_WIDTH = 4  # for each node
_PASS_TO_TUNING = 1.5  # the work allowed to one against the other
_WIDTH_GROWTH = 2.5
_MOST_LABELS = 4_000_000  # kept in one pass, at about 100 bytes each
_FULL_LAYERS = 0.5  # about the share of them that a wide pass fills
_WORK_BETWEEN_CHECKS = 0.05


class StormBound(NamedTuple):
    """In the network's units."""

    lower_bound: float
    incumbent: float  # the penalised cost of the best route found


class Pass(NamedTuple):
    order: Ints | None  # the best route that reached the end
    least_dropped: float  # no other route costs less, if the walks were settled


def bound_storm(storm: PenalisedStorm, multipliers: Floats, budget: Budget) -> StormBound:
    """Work from these multipliers until a route is proven, the budget is spent or no pass can be wider."""
    count, top = len(storm.faulty), storm.network.top
    relaxation = Relaxation(storm, multipliers, no_memory(count), budget)
    order = quick_route(relaxation, _FIRST_WIDTH * count, budget)
    incumbent, bound, width = play_order(storm, order).cost, -math.inf, 0.0
    steps = max(_LEAST_STEPS, round(_STEPS_A_NODE * count))
    states = (min(_MOST_STATES, _FIRST_STATES * _STATES_GROWTH**stage) * count for stage in itertools.count())
    work_a_width, widest = _label_work(count) * top * _FULL_LAYERS, _MOST_LABELS / top
    while True:
        spent_before = budget.spent
        for _ in range(_STAGES_A_ROUND):
            if budget.left > 3 * steps * relaxation.step_work:
                cycles: Cycles = defaultdict(float)
                relaxation.tune(steps, _FIRST_STEP, _LAST_STEP, cycles)
                relaxation.remember(cycles, next(states))
        relaxation.tune(int(min(steps, budget.left / (3 * relaxation.step_work))), _LAST_STEP, _FINE_STEP)
        walks, rounding, cheapest = relaxation.settle(incumbent)
        tuning = budget.spent - spent_before
        width = max(_PASS_TO_TUNING * tuning / work_a_width, _WIDTH_GROWTH * width)
        # If too little would be left for a better round, this pass gets all of it.
        if last := budget.left < 3 * (tuning + width * work_a_width):
            width = budget.left / work_a_width
        found = _run_pass(relaxation, walks, int(min(width, widest)) + 1, budget, incumbent, rounding)
        if found.order is not None:
            incumbent = min(incumbent, play_order(storm, found.order).cost)
        bound = min(incumbent, max(bound, cheapest, found.least_dropped))
        if bound >= incumbent or last or width >= _WIDTH_GROWTH * widest:
            return StormBound(bound, incumbent)


def quick_route(relaxation: Relaxation, width: int, budget: Budget) -> Ints:
    """A good route from one narrow pass, or if that finds none, the nodes in depth-first order."""
    order = _run_pass(relaxation, relaxation.quick_walks(), width, budget).order
    return np.arange(len(relaxation.storm.faulty)) if order is None else order


def _label_work(count: int) -> float:
    return (200 + 8 * count) * 1e-9


def _run_pass(
    relaxation: Relaxation,
    walks: Walks,
    width: int,
    budget: Budget,
    cutoff: float = math.inf,
    rounding: float = 0.0,
) -> Pass:
    """Keep at most `width` labels a layer. With a cutoff, the pass is made for its bound."""
    storm = relaxation.storm
    count, top = len(storm.faulty), storm.network.top
    layers = Layers(
        labels=np.empty((top + 1, 2 * width), dtype=LABEL),
        heads=np.zeros((top + 1, 2 << width.bit_length()), dtype=np.int32),
        filled=np.zeros(top + 1, dtype=np.int64),
        limit=np.full(top + 1, cutoff),
        width=width,
        for_bound=cutoff < math.inf,
        rounding=rounding,
        bins=np.zeros(BINS, dtype=np.int64),
    )
    layers.labels[top, 0], layers.filled[top] = (0, 0, 0.0, -math.inf, -1, 0, count), 1
    at_once = math.ceil(_WORK_BETWEEN_CHECKS / (width * _label_work(count)))
    for u in range(top, 0, -at_once):
        if budget.out_of_time():
            waiting = [layers.labels[at, : layers.filled[at]]["estimate"] for at in range(u + 1)]
            return Pass(None, float(np.concatenate([*waiting, layers.limit]).min()))
        extended = extend_layers(
            storm, relaxation.moves, relaxation.prices, walks, layers, u, max(0, u - at_once)
        )
        budget.spend(extended * _label_work(count))
    ends, least_dropped = layers.labels[0, : layers.filled[0]], float(layers.limit.min())
    if len(ends) == 0:
        return Pass(None, least_dropped)
    label, order = ends[ends["cost"].argmin()], []
    while label["origin"] >= 0:
        order.append(label["place"])
        label = layers.labels.ravel()[label["origin"]]
    return Pass(np.array(order[::-1], dtype=np.int64), least_dropped)
