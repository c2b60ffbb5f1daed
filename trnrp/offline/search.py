"""Closing the gap on one forest: rounds of a finer relaxation, each followed by a wider labelling pass."""

import math
from typing import NamedTuple

import numpy as np

from trnrp.model.forest import Forest
from trnrp.offline.beam import Pass, label_work, run_pass
from trnrp.offline.budget import Budget
from trnrp.offline.labels import MAX_FAULTS, lay_out_graph
from trnrp.offline.levels import choose_sizes, lay_out_levels
from trnrp.offline.relaxation import Relaxation
from trnrp.offline.routes import TOLERANCE, Incumbent, leg_durations
from trnrp.runtime.arrays import Floats


class _Refinement(NamedTuple):
    levels: float  # for each fault, where customers are not small multiples of one number
    neighbours: int
    steps: float  # for each fault


_REFINEMENTS = (
    _Refinement(1.5, 0, 0.7),
    _Refinement(2.5, 0, 1),
    _Refinement(2.5, 3, 1),
    _Refinement(4, 4, 1),
    _Refinement(4, 6, 1),
    _Refinement(6, 8, 1),
)
MOST_SCOUTED = 30  # faults; up to here a narrow pass finds a good route sooner than the planner
_SCOUT_WIDTH = 16
_MOST_WITHOUT_MEMORY = 55  # faults; with more, the second refinement is not worth its work
_FIRST_STEP, _LATER_STEP = 0.17, 0.35  # as shares of the gap
_LEAST_STEPS = 15
_TUNING_SHARE = 0.45  # of the work left, at most
_PASS_TO_TUNING, _PASS_TO_FIRST_TUNING = 1.5, 4  # the work allowed to one against the other
_GROWTH = 2.5  # of the width from round to round, at least
_WIDE_SHARE = 0.55  # of its layers, about how many a wide pass fills
_WIDEST = 1_500_000
_MOST_LABELS = 60_000_000  # in one pass, at 5 bytes each
_MOST_TABLE_BYTES = 800_000_000  # of which about half is ever touched


def searchable(count: int, work: float) -> bool:
    """With less work, the prices get too few steps to beat the bound from neighbours."""
    return count <= MAX_FAULTS and work >= 1e-3 + 4e-9 * count**4


def usual_proof_work(count: int) -> float:
    """Fitted to sampled storms. Even customers and long repairs need less."""
    return 0.3 * math.exp((count - 42) / 6.5)


def close_gap(incumbent: Incumbent, budget: Budget) -> None:
    """Work until the route is proven, the budget is spent or a pass can be no wider."""
    if incumbent.closed:
        return
    forest, count = incumbent.forest, incumbent.forest.size
    durations = leg_durations(forest)
    np.fill_diagonal(durations, 0.0)
    # Scaled to at most 1, which suits single precision whatever the units.
    customers, longest = float(forest.customers.sum()), float(durations.max())
    forest, durations = forest._replace(customers=forest.customers / customers), durations / longest
    unit, graph = customers * longest, lay_out_graph(forest, durations)
    refinement, *finer_ones = (
        _REFINEMENTS if count <= _MOST_WITHOUT_MEMORY else (_REFINEMENTS[0], *_REFINEMENTS[2:])
    )
    relaxation = _relax(forest, durations, refinement)
    width, widest, scouting = 0.0, min(_WIDEST, _MOST_LABELS // count), count <= MOST_SCOUTED
    work_a_width = label_work(count) * count * _WIDE_SHARE
    step = _FIRST_STEP * min(incumbent.cost - incumbent.bound, incumbent.bound or math.inf) / unit
    while (left := budget.left - relaxation.settle_work) > 0:
        steps = int(
            min(
                count * (count / MOST_SCOUTED) ** 2 if scouting else refinement.steps * count,
                _TUNING_SHARE * left / relaxation.step_work,
            )
        )
        tuning = steps * relaxation.step_work + relaxation.settle_work
        relaxation.tune(steps, step, budget)
        if (bound := relaxation.settle(incumbent.cost / unit, budget)) is None:
            return
        incumbent.offer_bound(bound * unit)
        if scouting:
            _offer(incumbent, run_pass(graph, relaxation, _SCOUT_WIDTH, incumbent.cost / unit, budget), unit)
        if incumbent.closed:
            return
        width = max(
            (_PASS_TO_FIRST_TUNING if scouting else _PASS_TO_TUNING) * tuning / work_a_width, _GROWTH * width
        )
        # If too little would be left for a better round, this pass gets all of it.
        if last := budget.left < 3 * (tuning + min(width, widest) * work_a_width):
            width = budget.left / work_a_width
        cutoff = incumbent.cost / unit * (1 - TOLERANCE)
        _offer(incumbent, run_pass(graph, relaxation, int(min(width, widest)) + 1, cutoff, budget), unit)
        if incumbent.closed or last:
            return
        step, scouting = min(step, _LATER_STEP * (incumbent.cost / unit - bound)), False
        if finer_ones and _affordable(finer := _relax(forest, durations, finer_ones[0]), budget):
            finer.take_over(relaxation)
            relaxation, refinement = finer, finer_ones.pop(0)
        elif width >= widest:
            return


def _offer(incumbent: Incumbent, found: Pass, unit: float) -> None:
    if found.order is not None:
        incumbent.offer_route(found.order)
    incumbent.offer_bound(min(incumbent.cost, found.least_dropped * unit))


def _relax(forest: Forest, durations: Floats, refinement: _Refinement) -> Relaxation:
    # Roots are never pending, so levels are cheap where roots are most of the faults and the customers.
    is_root = forest.parent < 0
    at_roots = min(float(is_root.mean()), float(forest.customers[is_root].sum()))
    sizes = choose_sizes(
        forest.customers, 16 + round(refinement.levels * forest.size * (1 + 3 * at_roots**2))
    )
    neighbours = min(refinement.neighbours, forest.size - 1)
    return Relaxation(lay_out_levels(forest, durations, sizes), forest.travel_matrix(), neighbours)


def _affordable(relaxation: Relaxation, budget: Budget) -> bool:
    least_work = _LEAST_STEPS * relaxation.step_work + relaxation.settle_work
    return relaxation.table_bytes <= _MOST_TABLE_BYTES and least_work <= _TUNING_SHARE * budget.left
