"""Where the fine grid keeps its values, and how each move finds them."""

from typing import NamedTuple

import numpy as np

from trnrp.offline.timed.graph import Graph, Indices
from trnrp.runtime.arrays import Ints

BLOCK = 32  # ticks that are computed at once
_MOST_VALUES = 150_000_000  # of 4 bytes


class Layout(NamedTuple):
    """A move is a row of (its place in the tolls, ticks, `rings` of the state after it, source).

    A state keeps only the values that some move can still reach. That of tick t is at t modulo a power of 2,
    and the first block is repeated at the end. A move is *hasty* when it is shorter than a block.
    """

    first_state: Ints
    first_move: Ints
    moves: Indices  # those of the graph
    others: Indices  # those that it lacks and that are shorter than a span, the hasty ones last
    first_hasty: int
    distant: (
        Indices  # [fault, source]: the whole lanes of a span in an arc that is left to a rougher bound, or −1
    )
    span: int  # ticks
    faults: Ints  # all, and then those with a hasty move
    hasty_states: Ints  # that such a move leads to
    rings: Indices  # by state: where its values begin, and their number less 1


def lay_out_rings(graph: Graph, ticks: Indices, span: int) -> Layout | None:
    """None if the values would take too much memory."""
    size = ticks.shape[1]
    lacking = ~np.eye(size, dtype=np.bool_)
    between = graph.source < size
    lacking[graph.target[between], graph.source[between]] = False
    is_distant = lacking & (span <= ticks[:size].T)
    lacking &= ~is_distant
    is_hasty = ticks[:size].T < BLOCK
    slow, hasty = np.nonzero(lacking & ~is_hasty), np.nonzero(lacking & is_hasty)
    source = np.concatenate([graph.source[graph.arc], slow[1], hasty[1]])
    target = np.concatenate([graph.target[graph.arc], slow[0], hasty[0]])
    after = np.concatenate([graph.after, graph.first_state[target[len(graph.arc) :]]])
    legs, reach = ticks[source, target], np.zeros(len(graph.mask), np.int32)
    reach[graph.first_state[:-1]] = span
    np.maximum.at(reach, after, legs)
    lengths = 2 ** np.ceil(np.log2(reach + 2.0 * BLOCK)).astype(np.int64)
    if lengths.sum() > _MOST_VALUES:
        return None
    rings = np.column_stack([np.cumsum(lengths + BLOCK) - lengths - BLOCK, lengths - 1]).astype(np.int32)
    moves = np.empty((len(source), 5), np.int32)
    moves[:, 0], moves[:, 1], moves[:, 2:4], moves[:, 4] = (
        target * (size + 1) + source,
        legs,
        rings[after],
        source,
    )
    quick = (legs < BLOCK) & (source < size)
    return Layout(
        first_state=graph.first_state,
        first_move=graph.first_move,
        moves=moves[: len(graph.arc)],
        others=moves[len(graph.arc) :],
        first_hasty=len(slow[0]),
        distant=np.ascontiguousarray(np.where(is_distant, ticks[:size].T // (span // BLOCK), -1), np.int32),
        span=span,
        faults=np.concatenate([np.arange(size), np.unique(source[quick])]),
        hasty_states=np.unique(after[quick]),
        rings=rings,
    )
