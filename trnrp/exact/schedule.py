"""The order of a large sweep's work: what may run at the same time, and in which memory.

A slice is the sets that share their top bits, and is named by those bits. For each top node that it has
cleared it writes one buffer, which only the slice without that node reads. So it waits only for the slices
that have one top node more. Where a repair can reveal top nodes, the slices that differ in those nodes form a
group, whose buffers are folded into each other before any is read.

Buffers are all as long as a slice, and come from one pool. A slice writes over those that it reads. Taken in
descending order, 2^k slices hold at most two thirds of 2^k buffers. The rest of a pool of 2^k lets slices
start ahead of their turn, and none starts that would leave too few for those that it passes over.
"""

import heapq
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trnrp.runtime.arrays import Floats, Ints

_FOLDED_AT_ONCE = 8  # one piece of a fold covers as much memory as this many buffers


class Slice(NamedTuple):
    cleared: int  # its top bits
    buffers: list[int]  # for each top node: the one to write if it is cleared, else the one to read
    spent: list[int]  # those that it reads and does not write over


class Group(NamedTuple):
    node: int  # whose buffers are folded
    lowest: int  # the slice in which none of the revealed nodes is cleared


class Fold(NamedTuple):
    """One piece of a group's fold. Each piece takes its own stretch of every buffer."""

    group: Group
    piece: int
    pieces: int
    pairs: Ints  # in order: the buffer with a descendant uncleared, and that with it cleared
    chances: Floats  # that each pair's descendant is faulty


Task = Slice | Fold


class Schedule:
    """Hands out tasks, and is told when each is finished. It runs nothing, and takes no locks.

    Args:
        ancestors: Of each top node by bit, as a mask of top bits.
        chances: That each is faulty.
        threads: Buffers 0 to `threads` − 1 are theirs, for the nodes that are not top nodes.
        most_pieces: Into which a buffer can be cut: a power of two.
    """

    def __init__(self, ancestors: Sequence[int], chances: Sequence[float], threads: int, most_pieces: int):
        self._ancestors, self._chances, self._most_pieces = ancestors, chances, most_pieces
        self._nodes = nodes = range(len(ancestors))
        self._revealed = [
            sum(1 << bit for bit in nodes if ancestors[bit] >> node & 1 and chances[bit] < 1)
            for node in nodes
        ]
        self.slices = self.slices_left = 1 << len(nodes)
        self._turn = self.slices - 1  # the highest slice that has not started
        self._ready = [-self._turn]  # a heap, highest first
        self._started = [False] * self.slices
        self._awaited = [len(nodes) - cleared.bit_count() for cleared in range(self.slices)]  # buffers
        self._folds: deque[Fold] = deque()
        self._slices_awaited: dict[Group, int] = {}
        self._pieces_awaited: dict[Group, int] = {}
        self._written: dict[tuple[int, int], int] = {}  # the buffer of a node in a slice
        self._pool = self.slices - threads
        self._free = list(range(self.slices - 1, threads - 1, -1))  # a stack, so that few are ever touched
        # Buffers in use after each slice, if all slices that have not started went in turn.
        self._in_use = np.cumsum(len(nodes) - 2 * np.array(self._awaited[::-1]))[::-1]

    @property
    def share_done(self) -> float:
        return 1 - self.slices_left / self.slices

    def take(self) -> Task | None:
        """The next task, or None while all that are left must wait."""
        if self._folds:
            return self._folds.popleft()
        if not self._ready or not self._reserve_buffers(cleared := -self._ready[0]):
            return None
        heapq.heappop(self._ready)
        self._started[cleared] = True
        while self._turn and self._started[self._turn]:
            self._turn -= 1
        buffers, spent = [0] * len(self._nodes), []
        for node in self._nodes:
            if not cleared >> node & 1:
                buffers[node] = self._written.pop((node, cleared | 1 << node))
                spent.append(buffers[node])
        for node in self._nodes:
            if cleared >> node & 1:
                buffers[node] = self._written[node, cleared] = (spent or self._free).pop()
        return Slice(cleared, buffers, spent)

    def finish(self, task: Task) -> None:
        if isinstance(task, Fold):
            self._pieces_awaited[task.group] -= 1
            if not self._pieces_awaited[task.group]:
                for member in self._members(task.group):
                    self._hand_on(task.group.node, member)
            return
        self.slices_left -= 1
        self._free += task.spent
        for node, revealed in enumerate(self._revealed):
            if not task.cleared >> node & 1:
                continue
            if not revealed or self._ancestors[node] & ~task.cleared:
                self._hand_on(node, task.cleared)
                continue
            group = Group(node, task.cleared & ~revealed)
            self._slices_awaited[group] = self._slices_awaited.get(group, 1 << revealed.bit_count()) - 1
            if not self._slices_awaited[group]:
                self._plan_fold(group)

    def _reserve_buffers(self, cleared: int) -> bool:
        """Whether the pool has room for a slice now, and will have for each one before it in its turn."""
        growth = 2 * cleared.bit_count() - len(self._nodes)  # written, less read
        if growth > len(self._free):
            return False
        if cleared < self._turn:
            passed_over = self._in_use[cleared + 1 : self._turn + 1]
            if growth > 0 and passed_over.max() + growth > self._pool:
                return False
            passed_over += growth
        return True

    def _hand_on(self, node: int, cleared: int) -> None:
        reader = cleared ^ 1 << node
        self._awaited[reader] -= 1
        if not self._awaited[reader]:
            heapq.heappush(self._ready, -reader)

    def _members(self, group: Group) -> list[int]:
        members = [group.lowest]
        for bit in self._nodes:
            if self._revealed[group.node] >> bit & 1:
                members += [member | 1 << bit for member in members]
        return members

    def _plan_fold(self, group: Group) -> None:
        """Deepest descendant first, in the slices where the nodes above it are cleared and it is not."""
        buffers = {member: self._written[group.node, member] for member in self._members(group)}
        pairs, chances = [], []
        for bit in self._nodes:
            if self._revealed[group.node] >> bit & 1:
                above, step = self._ancestors[bit], 1 << bit
                changed = [member for member in buffers if member & (above | step) == above]
                pairs += [(buffers[member], buffers[member | step]) for member in changed]
                chances += [self._chances[bit]] * len(changed)
        pieces = min(self._most_pieces, max(1, len(buffers) // _FOLDED_AT_ONCE))
        self._pieces_awaited[group] = pieces
        steps = np.array(pairs, dtype=np.int64).reshape(-1, 2), np.array(chances)  # there may be none
        self._folds += [Fold(group, piece, pieces, *steps) for piece in range(pieces)]
