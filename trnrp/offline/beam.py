"""One pass of the labelling search: layer by layer, keeping the labels of least estimate.

Every route either survives to the last layer, is beaten by one that does, or starts with a dropped label. So
the least estimate dropped is a lower bound, and a pass that drops nothing below the best route proves it.
"""

import math
from typing import NamedTuple

import numpy as np

from trnrp.offline.budget import Budget
from trnrp.offline.labels import LABEL, Labels, Layers, SearchGraph, extend_labels
from trnrp.offline.relaxation import Relaxation
from trnrp.runtime.arrays import Ints

_LABELS_BETWEEN_CHECKS = 20_000
_CALL_WORK = 3e-5
_WIDEST_FOR_ROUTES = 3000  # a wider pass is made for its bound


class Pass(NamedTuple):
    order: Ints | None  # the best route that reached the end
    least_dropped: float  # infinite where only the cutoff dropped labels


def label_work(count: int) -> float:
    """The work of extending one label, with its share of what that leads to."""
    return (150 + 11 * count) * 1e-9


def run_pass(graph: SearchGraph, relaxation: Relaxation, width: int, cutoff: float, budget: Budget) -> Pass:
    """Keep at most `width` labels a layer, all with estimates below `cutoff`, and fewer as work runs out."""
    count, tables = len(graph.end), (graph, relaxation.levels, relaxation.prices, relaxation.walks)
    layer, fresh = np.zeros(1, dtype=LABEL), np.empty(2 * (width + count), dtype=LABEL)
    layer["place"] = count
    history, least_dropped = [], math.inf
    for layers_left in range(count, 0, -1):
        heads = np.full(2 << min(len(fresh), count * len(layer)).bit_length(), -1, dtype=np.int32)
        affordable = budget.left / (label_work(count) * min(layers_left, 3))
        keep = int(min(width, max(1.0, affordable)))
        first = linked = filled = 0
        # An estimate never falls along a route, so nothing above the least one dropped can raise the bound.
        limit = cutoff = min(cutoff, least_dropped) if width > _WIDEST_FOR_ROUTES else cutoff
        while first < len(layer):
            if budget.out_of_time():
                return Pass(None, min(least_dropped, float(layer["estimate"].min())))
            span = (first, min(len(layer), first + _LABELS_BETWEEN_CHECKS), linked, filled)
            layers = Layers(layer, fresh, heads)
            first, filled = extend_labels(*tables, layers, span, limit, relaxation.rounding)
            budget.spend((first - span[0]) * label_work(count) + _CALL_WORK)
            linked = filled
            if filled + count > len(fresh) and first < len(layer):
                kept, dropped = _least(fresh[:filled], keep)
                limit, least_dropped = min(limit, dropped), min(least_dropped, dropped)
                linked, filled = 0, len(kept)
                fresh[:filled], heads[:] = kept, -1
        layer, dropped = _least(fresh[:filled], keep)
        least_dropped = min(least_dropped, dropped)
        if len(layer) == 0:
            return Pass(None, least_dropped)
        history.append((layer["origin"].copy(), layer["place"].astype(np.int8)))
    at, order = int(layer["cost"].argmin()), []
    for origin, place in reversed(history):
        order.append(place[at])
        at = origin[at]
    return Pass(np.array(order[::-1], dtype=np.int64), least_dropped)


def _least(labels: Labels, width: int) -> tuple[Labels, float]:
    """The best `width` of the unbeaten labels, and the least estimate among the rest."""
    estimates = np.ascontiguousarray(labels["estimate"])
    if len(labels) <= width or (dropped := float(np.partition(estimates, width)[width])) == math.inf:
        return labels.compress(estimates < math.inf), math.inf
    kept = estimates < dropped
    kept[np.flatnonzero(estimates == dropped)[: width - np.count_nonzero(kept)]] = True
    return labels.compress(kept), dropped
