"""Growing the relaxation where its walks cheat: more arcs, more memory and more cuts."""

from typing import NamedTuple

import numpy as np

from trnrp.offline.timed.cuts import Cuts, add_drops, broken_cuts
from trnrp.offline.timed.graph import MOST_REMEMBERED, Graph
from trnrp.offline.timed.prices import Traffic
from trnrp.offline.timed.values import KNOTS, Values, between
from trnrp.runtime.arrays import Flags, Floats, Ints
from trnrp.runtime.jit import lean_kernel

_FIRST_ARCS, _FIRST_REMEMBERED = 6, 2  # for each fault
_NEW_ARCS = 3  # out of each place, at most
_NEW_STATES = 0.5  # that one more bit adds, as a share of the fault's
_KNOTS_FOR_CUTS = ((7, 20, 44), (13, 30, KNOTS))  # in turn
_LEAST_BROKEN = 0.1
_LEAST_TOLL = 0.01  # of the scale in mid-storm


class _Seen(NamedTuple):
    """Where walks have been, in order of the knots."""

    first: Ints  # by knot
    place: Ints
    onward: Floats  # the cost of the rest of a walk from there
    legs_to: Floats  # [fault, place]
    temperature: Floats  # by knot


def tempting_arcs(
    graph: Graph, values: Values, cuts: Cuts, legs: Floats, traffic: Traffic, temperature: Floats
) -> tuple[Ints, Ints]:
    """(sources, targets) of the arcs that the graph lacks and that walks would most have liked to take."""
    size = len(graph.first_state) - 1
    gain, toll = np.full((size, size + 1), -np.inf), np.zeros((size, size + 1))
    knots, places = np.nonzero(traffic.hindrance.T >= 0)
    onward = (
        values.value[graph.first_state[places] * values.stride + knots] - values.price[places * KNOTS + knots]
    )
    onward = onward + traffic.hindrance[places, knots]
    first = np.searchsorted(knots, np.arange(KNOTS + 1))
    _weigh_arcs(
        graph, values, cuts, _Seen(first, places.copy(), onward, legs.T.copy(), temperature), toll, gain
    )
    gain[graph.target, graph.source] = gain[np.arange(size), np.arange(size)] = -np.inf
    targets = np.argpartition(-gain, min(_NEW_ARCS, size) - 1, axis=0)[:_NEW_ARCS]
    ranks, sources = np.nonzero(np.take_along_axis(gain, targets, axis=0) > -1)
    return sources, targets[ranks, sources]


@lean_kernel
def _weigh_arcs(graph: Graph, values: Values, cuts: Cuts, seen: _Seen, toll: Floats, gain: Floats) -> None:
    """gain[fault, place]: the most that the arc would have saved a walk, in temperatures."""
    for knot in range(KNOTS - 1, -1, -1):
        add_drops(cuts, knot, toll)
        first, last, inverse = seen.first[knot], seen.first[knot + 1], 1 / seen.temperature[knot]
        places, onward = seen.place[first:last], seen.onward[first:last]
        for fault in range(len(gain)):
            at, legs = graph.first_state[fault] * values.stride, seen.legs_to[fault]
            tolls, gains = toll[fault], gain[fault]
            for number in range(len(places)):
                place = np.uint64(places[number])
                end = min(knot + legs[place], KNOTS - 0.5)
                cost = tolls[place] + between(values.value, at + int(end), end - int(end))
                gains[place] = max(gains[place], (onward[number] - cost) * inverse)


def remember_more(graph: Graph, bit: Ints, cycles: Floats, most_states: float) -> Ints:
    """New bits against the cycles that walks made most, for the states that they add."""
    states, counts = np.diff(graph.first_state), np.count_nonzero(bit, axis=1)
    faults, others = np.nonzero((cycles > 0) & (bit == 0))
    order = np.argsort(-cycles[faults, others] / (states[faults] + 1.0) ** 0.5, kind="stable")
    bit, room, sizes = bit.copy(), most_states - len(graph.mask), states.astype(float).tolist()
    for fault, other in zip(faults[order].tolist(), others[order].tolist(), strict=True):
        if room <= 0:
            break
        if counts[fault] < MOST_REMEMBERED:
            bit[fault, other], more = 1 << counts[fault], max(1.0, _NEW_STATES * sizes[fault])
            counts[fault] += 1
            sizes[fault], room = sizes[fault] + more, room - more
    return bit


def renew_cuts(graph: Graph, cuts: Cuts, flow: Floats, scale: Floats, turn: int) -> Cuts:
    """Without those that have hardly any toll, and with those that this flow by [arc, step] breaks most."""
    knots = _KNOTS_FOR_CUTS[turn % len(_KNOTS_FOR_CUTS)]
    kept = Cuts(*(array[cuts.drop.sum(axis=1) > _LEAST_TOLL * scale[KNOTS // 2]] for array in cuts))
    found = [broken_cuts(graph, flow[:, :knot].sum(axis=1), _LEAST_BROKEN) for knot in knots]
    inside, anchor, _ = map(np.concatenate, zip(*found, strict=True))
    worth = np.concatenate(
        [by * scale[knot * 3 // 4] ** 0.5 for (*_, by), knot in zip(found, knots, strict=True)]
    )
    known = {(int(fault), area.tobytes()) for fault, area in zip(kept.anchor, kept.inside, strict=True)}
    areas: set[bytes] = set()
    new: dict[int, int] = {}
    for at in np.argsort(-worth, kind="stable").tolist():
        fault, area = int(anchor[at]), inside[at].tobytes()
        if fault not in new and area not in areas and (fault, area) not in known:
            new[fault] = at
            areas.add(area)
    chosen = np.array(list(new.values()), dtype=np.int64)
    return Cuts(
        np.concatenate([kept.inside, inside[chosen]]),
        np.concatenate([kept.anchor, anchor[chosen]]),
        np.pad(kept.drop, ((0, len(chosen)), (0, 0))),
    )


def first_arcs(legs: Floats, order: Ints) -> Flags:
    """By [place, fault]: those of a route and of the start, and those between near faults."""
    size = len(order)
    allowed = np.zeros((size + 1, size), dtype=np.bool_)
    allowed[np.arange(size)[:, None], _nearest(legs[:size], _FIRST_ARCS)] = True
    allowed[order[:-1], order[1:]] = allowed[size] = True
    allowed[:size] |= allowed[:size].T
    return allowed


def first_memory(legs: Floats) -> Ints:
    near = _nearest(legs[:-1] + legs[:-1].T, _FIRST_REMEMBERED)
    bit = np.zeros((len(near), len(near)), dtype=np.int64)
    bit[np.arange(len(near))[:, None], near] = 1 << np.arange(near.shape[1])
    return bit


def _nearest(times: Floats, count: int) -> Ints:
    count = min(count, len(times) - 1)
    return np.argpartition(np.where(np.eye(len(times)), np.inf, times), count - 1, axis=1)[:, :count]
