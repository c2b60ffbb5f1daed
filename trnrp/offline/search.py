"""Closing the gap on one forest: rounds of better prices, each followed by a wider labelling pass."""

import math

import numpy as np

from trnrp.offline.beam import label_work, run_pass
from trnrp.offline.budget import Budget
from trnrp.offline.labels import MAX_FAULTS, lay_out_ground
from trnrp.offline.levels import choose_sizes, lay_out_levels
from trnrp.offline.relaxation import Relaxation
from trnrp.offline.routes import TOLERANCE, Bracket, leg_durations

P = dict(k=0.35, steps=0.8, grow=2, width=5, wgrow=10, share=.35, lv=2.5,log=0, k0=.15)
_MOST_LABELS = 60_000_000  # in one pass, at 5 bytes each
_WIDEST = 1_500_000
_MOST_STEPS = 3000
_WIDE_SHARE = 0.4  # of its layers, about how many a wide pass fills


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
    scaled, durations = forest._replace(customers=forest.customers / customers), durations / longest
    unit = customers * longest
    sizes = choose_sizes(forest.customers, round(P['lv'] * count) + 16)
    relaxation = Relaxation(lay_out_levels(scaled, durations, sizes))
    ground = lay_out_ground(scaled, durations)
    steps, width = P['steps'] * count, P['width'] * count
    widest = min(_WIDEST, _MOST_LABELS // count)
    gap = P['k0'] / P['k'] * min(bracket.cost - bracket.bound, bracket.bound or math.inf) / unit
    while (left := budget.left - relaxation.settle_work()) > 0:
        round_work = steps * relaxation.step_work() + width * label_work(count) * count * _WIDE_SHARE
        last = 3 * round_work > left  # too little would be left for a better round
        if last:
            steps = P['share'] * left / relaxation.step_work()
        relaxation.tune(int(min(steps, _MOST_STEPS)), P['k'] * gap, bracket.cost / unit, budget)
        if (bound := relaxation.settle(bracket.cost / unit, budget)) is None:
            return
        bracket.offer_bound(bound * unit)
        if bracket.closed:
            return
        if last:
            width = budget.left / (label_work(count) * count * _WIDE_SHARE)
        cutoff = bracket.cost / unit * (1 - TOLERANCE)
        found = run_pass(ground, relaxation, int(min(width, widest)) + 1, cutoff, budget)
        if found.order is not None:
            bracket.offer_route(found.order)
        bracket.offer_bound(min(bracket.cost, found.least_dropped * unit))
        if P['log']: print(count, relaxation._top, relaxation._most_pending, int(steps), int(width), '%.2f root %.2f gap %.2f spent %.3f'%(bracket.cost,100-100*bound*unit/bracket.cost,100-100*bracket.bound/bracket.cost,budget.spent))
        if bracket.closed or (last and budget.left < budget.spent) or width >= widest:
            return
        gap = min(gap, bracket.cost / unit - bound)
        steps, width = steps * P['grow'], width * P['wgrow']
