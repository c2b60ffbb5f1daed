"""The Bellman equation on the cleared sets that a corridor allows.

A node is *revealed* once all that it `requires` is cleared, which includes its ancestors. Until then the
policy does not look at it, even where the crew could know. So a revealed node that is not cleared is a known
fault, and the cleared set C and the crew's place L are the whole state:

    V(C, L)    = min over allowed a of  (travel[L, a] + expected repair of a) · dark(C) + T(C ∪ {a}, a, a)
    T(C, j, L) = the value before the revealed nodes numbered over j that require L have been looked at
               = p[k] · T(C, k, L) + (1 − p[k]) · T(C ∪ {k}, k, L) for the first such k, or else V(C, L)

Nodes are numbered after all that they require. Each V(C, ·) and T(C, j, ·) is one row, a vector across the
places. Every term has one more node cleared, so only two layers of sets hold rows at a time.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from trnrp.runtime.arrays import Bytes, Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel
from trnrp.runtime.lanes import lesser, load, multiply_add, store, where_at_most

ROW = 64
Singles = NDArray[np.float32]
Indices = NDArray[np.int32]

_unsigned = np.uint64  # an unsigned index spares the test for a negative one


class Corridor(NamedTuple):
    """A mask for each node."""

    requires: Ints  # transitive
    early_after: Ints  # once these are cleared it may be visited while hidden; all bits for never
    ancestors: Ints


class Lattice(NamedTuple):
    """The sets that can be reached, in layers by their size, and the steps from each to the next layer."""

    cleared: Ints
    known: Ints  # the revealed nodes that are not cleared
    first_row: Indices  # within its layer: V, then T for each known fault from the highest down
    first_step: Indices
    step_stop: Bytes  # descending within a set
    step_row: Indices  # of T(C ∪ {stop}, stop, ·)
    layer_start: Ints
    slots: Indices  # a hash table of sets, all 0 at first


class Problem(NamedTuple):
    """A forest in the corridor's numbering."""

    parent: Ints
    probability: Floats
    repair_time: Floats
    customers: Floats
    travel_to: Singles  # flat [a, L]; then a row of infinities and a row of zeros
    required: Singles  # flat [k, L]: 1 where k requires L


@lean_kernel
def list_sets(corridor: Corridor, lattice: Lattice) -> tuple[int, int]:
    """Fill in the lattice. Returns its number of sets, or 0 if they do not fit, and a layer's most rows."""
    size, slots = len(corridor.requires), lattice.slots
    lattice.cleared[0], lattice.known[0], lattice.first_row[0] = 0, _known_faults(corridor, 0), 0
    at, count, steps, most_rows = 0, 1, 0, size + 1
    for layer in range(size + 1):
        lattice.layer_start[layer], layer_end, rows = at, count, 0
        while at < layer_end:
            if count + ROW > len(lattice.cleared) or steps + ROW > len(lattice.step_stop):
                return 0, 0
            cleared, known, early = lattice.cleared[at], lattice.known[at], 0
            for node in range(size):
                due = corridor.early_after[node] & ~cleared == 0
                early |= (due & (corridor.ancestors[node] & known != 0)) << node
            lattice.first_step[at], stops = steps, (known | early) & ~cleared
            while stops:
                stop = 63 - leading_zeros(stops)
                stops ^= 1 << stop
                onward = cleared | 1 << stop
                slot = np.int64(_unsigned(onward) * _unsigned(0x9E3779B97F4A7C15) >> _unsigned(33))
                while True:
                    slot = (slot + 1) & (len(slots) - 1)
                    found = slots[_unsigned(slot)]
                    if found == 0 or lattice.cleared[_unsigned(found)] == onward:
                        break
                if found == 0:
                    found = slots[slot] = count
                    lattice.cleared[count], lattice.first_row[count] = onward, rows
                    lattice.known[count] = _known_faults(corridor, onward)
                    count, rows = count + 1, rows + 1 + _count_bits(lattice.known[count])
                above = _count_bits(lattice.known[_unsigned(found)] >> stop)
                lattice.step_stop[_unsigned(steps)] = stop
                lattice.step_row[_unsigned(steps)] = lattice.first_row[_unsigned(found)] + above
                steps += 1
            at += 1
        most_rows = max(most_rows, rows)
    lattice.layer_start[size + 1], lattice.first_step[count] = count, steps
    return count, most_rows


@lean_kernel
def sweep_sets(
    problem: Problem, lattice: Lattice, rows: Singles, onward: Singles, lit: Floats, first_costs: Floats
) -> None:
    """Write the cost of each allowed first stop. `rows`, `onward` and `lit` are scratch; lit[0] must be 1."""
    probability, travel_to = problem.probability, problem.travel_to
    size = len(probability)
    for layer in range(size, -1, -1):
        for at in range(lattice.layer_start[layer], lattice.layer_start[layer + 1]):
            cleared, known, dark = lattice.cleared[at], lattice.known[at], 0.0
            for node in range(size):  # lit[node + 1] is its chance of having service
                sound = 1.0 if cleared >> node & 1 else 0.0 if known >> node & 1 else 1.0 - probability[node]
                lit[node + 1] = lit[_unsigned(problem.parent[node] + 1)] * sound
                dark += problem.customers[node] * (1.0 - lit[node + 1])
            value = load(travel_to, (size + (layer == size)) * ROW, ROW)
            for step in range(lattice.first_step[at], lattice.first_step[at + 1]):
                stop = lattice.step_stop[_unsigned(step)]
                repair = problem.repair_time[stop] * (1.0 if known >> stop & 1 else probability[stop])
                rest = repair * dark + onward[_unsigned(lattice.step_row[_unsigned(step)] * ROW + stop)]
                value = lesser(multiply_add(dark, load(travel_to, stop * ROW, ROW), rest), value)
                if layer == 0:
                    first_costs[stop] = rest + dark * travel_to[stop * ROW + size]
            row = lattice.first_row[at] * ROW
            store(rows, row, value)
            for step in range(lattice.first_step[at], lattice.first_step[at + 1]):
                node = lattice.step_stop[_unsigned(step)]
                if known >> node & 1:
                    if_sound = load(onward, lattice.step_row[_unsigned(step)] * ROW, ROW)
                    mean = multiply_add(
                        probability[node], value, multiply_add(1.0 - probability[node], if_sound, 0.0)
                    )
                    value = where_at_most(load(problem.required, node * ROW, ROW), 0.0, value, mean)
                    row += ROW
                    store(rows, row, value)
        rows, onward = onward, rows


@inlined_kernel
def _known_faults(corridor: Corridor, cleared: int) -> int:
    revealed = 0
    for node in range(len(corridor.requires)):
        revealed |= (corridor.requires[node] & ~cleared == 0) << node
    return revealed & ~cleared


@inlined_kernel
def _count_bits(mask: int) -> int:
    count = 0
    while mask:
        mask, count = mask & (mask - 1), count + 1
    return count
