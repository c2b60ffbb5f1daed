"""The states and moves of a walk: a few arcs out of each fault, and ng-route memory along them.

Each fault has a few others that a walk keeps in mind while it stands there, and may not return to. A *state*
is a fault and a mask of those. Only the masks that some walk along the arcs can reach are laid out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.runtime.arrays import Flags, Ints
from trnrp.runtime.jit import lean_kernel

Indices = NDArray[np.int32]

MOST_REMEMBERED = 10


class Graph(NamedTuple):
    """Arcs are sorted by their source, and those of the start, place m, come last.

    A move is *far* when it is the same from every state of its fault. Moves are listed in rows: for each
    fault one of its far moves, then one for each of its states. So the state s of fault j has row s + j + 1,
    and its far moves have row first_state[j] + j. The last row is the start's.
    """

    source: Ints  # by arc
    target: Ints
    first_state: Ints  # by fault, whose first state remembers nothing; the number of states last
    mask: Ints  # by state
    state_of: Indices  # [fault, mask]; −1 where no walk has that mask
    first_move: Ints  # by row
    arc: Indices  # by move
    after: Indices  # the state that it leads to


def lay_out_graph(allowed: Flags, bit: Ints) -> Graph:
    """`allowed` is by [place, fault]. bit[fault, other] is the other's bit in the fault's masks, or 0."""
    size = len(bit)
    source, target = map(np.ascontiguousarray, np.nonzero(allowed))
    faults, others = np.nonzero(bit)
    bits = max(1, int(bit.max()).bit_length())
    remembered = np.full((size + 1, bits), size)
    remembered[faults, np.log2(bit[faults, others]).astype(np.int64)] = others
    padded = np.pad(bit, (0, 1))
    # By arc: the mask on arrival from an empty one, the bit that bans it, and what becomes of each bit.
    rules = np.column_stack(
        [padded[target, source], padded[source, target], padded[target[:, None], remembered[source]]]
    )
    first_arc, is_near = (
        np.searchsorted(source, np.arange(size + 2)),
        np.count_nonzero(rules[:, 1:], axis=1) > 0,
    )
    reached = np.zeros((size, 1 << bits), dtype=np.bool_)
    reached[:, 0] = reached[target, rules[:, 0]] = True
    stack = np.empty(reached.size, dtype=np.int64)
    stack[: (count := int(np.count_nonzero(reached)))] = np.flatnonzero(reached)
    _reach_masks(first_arc, target, rules, reached, stack, count)
    owner, mask = map(np.ascontiguousarray, np.nonzero(reached))
    state_of = np.full(reached.shape, -1, dtype=np.int32)
    state_of[owner, mask] = np.arange(len(mask))
    first_state = np.searchsorted(owner, np.arange(size + 1))
    most = len(source) + int(np.bincount(source[is_near], minlength=size)[owner].sum())
    first_move, moves = np.zeros(len(mask) + size + 2, dtype=np.int64), np.empty((2, most), dtype=np.int32)
    graph = Graph(source, target, first_state, mask, state_of, first_move, moves[0], moves[1])
    _list_moves(graph, first_arc, rules, is_near)
    return graph._replace(arc=moves[0, : first_move[-1]], after=moves[1, : first_move[-1]])


@lean_kernel
def _mask_after(rules: Ints, arc: int, mask: int) -> int:
    """−1 where the mask bans the arc."""
    after: int = rules[arc, 0]
    for position in range(rules.shape[1] - 2):
        after |= rules[arc, position + 2] * (mask >> position & 1)
    return -1 if mask & rules[arc, 1] else after


@lean_kernel
def _reach_masks(first_arc: Ints, target: Ints, rules: Ints, reached: Flags, stack: Ints, count: int) -> None:
    masks = reached.shape[1]
    while count:
        count -= 1
        fault, mask = stack[count] // masks, stack[count] % masks
        for arc in range(first_arc[fault], first_arc[fault + 1]):
            after = _mask_after(rules, arc, mask)
            if after >= 0 and not reached[target[arc], after]:
                reached[target[arc], after], stack[count] = True, target[arc] * masks + after
                count += 1


@lean_kernel
def _list_moves(graph: Graph, first_arc: Ints, rules: Ints, is_near: Flags) -> None:
    size, count = len(graph.first_state) - 1, 0
    for place in range(size + 1):
        first = graph.first_state[place]
        for state in range(first - 1, graph.first_state[min(place + 1, size)]):
            for arc in range(first_arc[place], first_arc[place + 1]):
                if is_near[arc] == (state >= first):
                    after = _mask_after(rules, arc, graph.mask[state] if state >= first else 0)
                    if after >= 0:
                        graph.arc[count], graph.after[count] = arc, graph.state_of[graph.target[arc], after]
                        count += 1
            graph.first_move[state + place + 2] = count
