"""Closing the gap on one forest: rounds of a finer relaxation, each followed by a wider labelling pass."""

import math
from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.offline.beam import label_work, run_pass
from trnrp.offline.budget import Budget
from trnrp.offline.labels import MAX_FAULTS, lay_out_ground
from trnrp.offline.levels import choose_sizes, lay_out_levels
from trnrp.offline.relaxation import Relaxation
from trnrp.offline.routes import TOLERANCE, Bracket, leg_durations
from trnrp.runtime.arrays import Floats


class _Rung(NamedTuple):
    levels: float  # for each fault, where customers are not small multiples of one number
    neighbours: int
    steps: float  # for each fault


_LADDER = (
    _Rung(1.5, 0, 0.7),
    _Rung(2.5, 0, 1),
    _Rung(2.5, 3, 1),
    _Rung(4, 4, 1),
    _Rung(4, 6, 1),
    _Rung(6, 8, 1),
)
_MOST_WITHOUT_MEMORY = 55  # faults; with more, the second rung is not worth its work
_FIRST_STEP, _LATER_STEP = 0.15, 0.35  # as shares of the gap
_LEAST_STEPS = 15
_TUNING_SHARE = 0.45  # of the work left, at most
_PASS_TO_TUNING = 1.5  # the work allowed to one against the other
_GROWTH = 2.5  # of the width from round to round, at least
_WIDE_SHARE = 0.55  # of its layers, about how many a wide pass fills
_WIDEST = 1_500_000
_MOST_LABELS = 60_000_000  # in one pass, at 5 bytes each
_MOST_TABLE_BYTES = 800_000_000  # of which about half is ever touched


def searchable(count: int, work: float) -> bool:
    """With less work, the prices get too few steps to beat the bound from neighbours."""
    return count <= MAX_FAULTS and work >= 1e-3 + 4e-9 * count**4


def close_gap(bracket: Bracket, budget: Budget) -> None:
    """Work until the route is proven, the budget is spent or a pass can be no wider."""
    if bracket.closed:
        return
    forest, count = bracket.forest, bracket.forest.size
    durations = leg_durations(forest)
    np.fill_diagonal(durations, 0.0)
    # Scaled to at most 1, which suits single precision whatever the units.
    customers, longest = float(forest.customers.sum()), float(durations.max())
    forest, durations = forest._replace(customers=forest.customers / customers), durations / longest
    unit, ground = customers * longest, lay_out_ground(forest, durations)
    rung, *ladder = _LADDER if count <= _MOST_WITHOUT_MEMORY else (_LADDER[0], *_LADDER[2:])
    relaxation = _relax(forest, durations, rung)
    width, widest = 0.0, min(_WIDEST, _MOST_LABELS // count)
    work_a_width = label_work(count) * count * _WIDE_SHARE
    step = _FIRST_STEP * min(bracket.cost - bracket.bound, bracket.bound or math.inf) / unit
    while (left := budget.left - relaxation.settle_work) > 0:
        steps = int(min(rung.steps * count, _TUNING_SHARE * left / relaxation.step_work))
        tuning = steps * relaxation.step_work + relaxation.settle_work
        relaxation.tune(steps, step, budget)
        if (bound := relaxation.settle(bracket.cost / unit, budget)) is None:
            return
        bracket.offer_bound(bound * unit)
        width = max(_PASS_TO_TUNING * tuning / work_a_width, _GROWTH * width)
        # If too little would be left for a better round, this pass gets all of it.
        if last := budget.left < 3 * (tuning + min(width, widest) * work_a_width):
            width = budget.left / work_a_width
        cutoff = bracket.cost / unit * (1 - TOLERANCE)
        found = run_pass(ground, relaxation, int(min(width, widest)) + 1, cutoff, budget)
        if found.order is not None:
            bracket.offer_route(found.order)
        bracket.offer_bound(min(bracket.cost, found.least_dropped * unit))
        if bracket.closed or last:
            return
        step = min(step, _LATER_STEP * (bracket.cost / unit - bound))
        if ladder and _affordable(finer := _relax(forest, durations, ladder[0]), budget):
            finer.take_over(relaxation)
            relaxation, rung = finer, ladder.pop(0)
        elif width >= widest:
            return


def _relax(forest: Forest, durations: Floats, rung: _Rung) -> Relaxation:
    # Roots are never pending, so levels are cheap where roots are most of the faults and the customers.
    is_root = forest.parent < 0
    at_roots = min(float(is_root.mean()), float(forest.customers[is_root].sum()))
    sizes = choose_sizes(forest.customers, 16 + round(rung.levels * forest.size * (1 + 3 * at_roots**2)))
    neighbours = min(rung.neighbours, forest.size - 1)
    return Relaxation(lay_out_levels(forest, durations, sizes), forest.travel_matrix(), neighbours)


def _affordable(relaxation: Relaxation, budget: Budget) -> bool:
    least_work = _LEAST_STEPS * relaxation.step_work + relaxation.settle_work
    return relaxation.table_bytes <= _MOST_TABLE_BYTES and least_work <= _TUNING_SHARE * budget.left
