"""Expectimax with bounds, on a stack of its own so that it can pause.

A position is searched with a cutoff: its value is wanted only if it is below that. A decision tries its
options from the lowest bound up, and stops at one whose bound reaches the cutoff or the best value found. A
chance event gives each outcome the cutoff at which the mean would reach its own. What a decision has learnt,
a value or a higher bound, is kept in a hash table.
"""

from typing import NamedTuple

import numpy as np

from trnrp.fleet.exact.positions import (
    DECISION,
    FAULTY,
    OVER,
    SOUND,
    STUCK,
    WAIT,
    Positions,
    Problem,
    follow,
    lower_bound,
    open_stops,
)
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

_TIME_BITS, _PLACE_BITS = 44, 12
_EXACT = 1  # the lowest bit of a key's first word, which is 0 in an empty slot

FRAME = np.dtype([("cutoff", np.float64), ("options", np.int64), ("trying", np.int64)], align=True)
OPTION = np.dtype(
    [
        ("option", np.int64),
        ("chance", np.float64),
        ("on_the_way", np.float64),
        ("least", np.float64),  # its value, or a lower bound on it
        ("tried", np.bool_),
        ("exact", np.bool_),
    ],
    align=True,
)


class Memo(NamedTuple):
    """Open addressing. A row is the cleared set, a word for each crew, and the bits of the value."""

    rows: Ints
    values: Floats  # a view of the last column
    key: Ints
    tick: float  # of the crews' clocks in a key


class Stack(NamedTuple):
    frames: np.ndarray  # of FRAME, one for each row of the positions
    options: np.ndarray  # [row, option] of OPTION
    counts: Ints  # the present row, and the entries of the memo


@lean_kernel
def search(
    problem: Problem, positions: Positions, stack: Stack, memo: Memo, steps: int
) -> tuple[float, bool]:
    """Take up to `steps` steps. Returns the value of row 0 and whether it is exact, or NaN while unfinished.

    A frame with no options has not been opened yet. Each step adds at most one entry to the memo.
    """
    for _ in range(steps):
        row = stack.counts[0]
        frame = stack.frames[row]
        if frame["options"] == 0:
            _open(problem, positions, stack, memo, row)
        deciding = positions.sets[row]["next"] == DECISION
        choice, value, exact, cutoff = _decide(stack, row) if deciding else _average(stack, row)
        if choice >= 0:
            option = stack.options[row, choice]
            follow(problem, positions, row, option["option"])
            frame["trying"], stack.counts[0] = choice, row + 1
            below = stack.frames[row + 1]
            below["cutoff"], below["options"] = cutoff - option["on_the_way"], 0
            continue
        if deciding:
            _remember(positions, stack, memo, row, value, exact)
        if row == 0:
            return value, exact
        option = stack.options[row - 1, stack.frames[row - 1]["trying"]]
        value += option["on_the_way"]
        option["least"] = value if exact else max(value, option["least"])
        option["tried"], option["exact"], stack.counts[0] = True, exact, row - 1
    return np.nan, False


@inlined_kernel
def _open(problem: Problem, positions: Positions, stack: Stack, memo: Memo, row: int) -> None:
    node, count = positions.sets[row]["next"], 0
    stops = open_stops(problem, positions, row)
    for choice in range(WAIT, len(problem.ancestors)) if node == DECISION else range(SOUND, FAULTY + 1):
        if node == DECISION:
            chance = 1.0 if choice == WAIT or stops >> choice & 1 else 0.0
        else:
            chance = problem.probability[node] if choice == FAULTY else 1 - problem.probability[node]
        if chance == 0:
            continue
        option, count = stack.options[row, count], count + 1
        option["option"], option["chance"] = choice, chance
        option["on_the_way"] = follow(problem, positions, row, choice)
        least, exact = _known_of(problem, positions, memo, row + 1)
        option["least"], option["tried"], option["exact"] = option["on_the_way"] + least, exact, exact
    stack.frames[row]["options"] = count


@inlined_kernel
def _known_of(problem: Problem, positions: Positions, memo: Memo, row: int) -> tuple[float, bool]:
    following = positions.sets[row]["next"]
    if following in (OVER, STUCK):
        return 0.0, True
    if following == DECISION:
        slot = _slot(positions, memo, row)
        if memo.rows[slot, 0]:
            return memo.values[slot], memo.rows[slot, 0] & _EXACT != 0
    return lower_bound(problem, positions, row), False


@inlined_kernel
def _decide(stack: Stack, row: int) -> tuple[int, float, bool, float]:
    """The option to search next and its cutoff; or -1, the value and whether it is exact."""
    best, least, promising, choice = np.inf, np.inf, np.inf, -1
    for at in range(stack.frames[row]["options"]):
        option = stack.options[row, at]
        least = min(least, option["least"])
        if option["exact"]:
            best = min(best, option["least"])
        elif not option["tried"] and option["least"] < promising:
            promising, choice = option["least"], at
    cutoff = stack.frames[row]["cutoff"]
    if promising < min(best, cutoff):
        return choice, 0.0, False, min(best, cutoff)
    exact = best <= max(cutoff, least)
    return -1, best if exact else least, exact, 0.0


@inlined_kernel
def _average(stack: Stack, row: int) -> tuple[int, float, bool, float]:
    """The same for a chance event."""
    mean, choice, exact, cut = 0.0, -1, True, False
    for at in range(stack.frames[row]["options"]):
        option = stack.options[row, at]
        mean += option["chance"] * option["least"]
        exact &= option["exact"]
        cut |= option["tried"] and not option["exact"]
        if not option["tried"] and (choice < 0 or option["chance"] > stack.options[row, choice]["chance"]):
            choice = at
    room = stack.frames[row]["cutoff"] - mean
    if exact or cut or room <= 0:
        return -1, mean, exact, 0.0
    option = stack.options[row, choice]
    return choice, 0.0, False, option["least"] + room / option["chance"]


@inlined_kernel
def _remember(positions: Positions, stack: Stack, memo: Memo, row: int, value: float, exact: bool) -> None:
    slot = _slot(positions, memo, row)
    if memo.rows[slot, 0] == 0:
        stack.counts[1] += 1
    elif not exact and (memo.rows[slot, 0] & _EXACT or value <= memo.values[slot]):
        return
    for word in range(len(memo.key)):
        memo.rows[slot, word] = memo.key[word]
    memo.rows[slot, 0] |= exact
    memo.values[slot] = value


@inlined_kernel
def _slot(positions: Positions, memo: Memo, row: int) -> int:
    """The known faults need no word: they are the uncleared nodes under service or under repair."""
    memo.key[0] = (positions.sets[row]["cleared"] + 1) << 1
    for crew in range(positions.crews.shape[1]):
        own = positions.crews[row, crew]
        task = np.int64(own["phase"]) << _PLACE_BITS | own["place"]
        memo.key[crew + 1] = task << _TIME_BITS | np.int64(own["left"] / memo.tick + 0.5)
    return _find(memo)


@inlined_kernel
def _find(memo: Memo) -> int:
    """The slot that holds `memo.key`, or the empty one where it belongs."""
    mixed = np.uint64(0)
    for word in range(len(memo.key)):
        mixed = (mixed ^ np.uint64(memo.key[word])) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    slot = np.int64(mixed & np.uint64(len(memo.rows) - 1))
    while memo.rows[slot, 0]:
        same = memo.rows[slot, 0] & ~_EXACT == memo.key[0]
        for word in range(1, len(memo.key)):
            same &= memo.rows[slot, word] == memo.key[word]
        if same:
            break
        slot = slot + 1 & len(memo.rows) - 1
    return int(slot)


@lean_kernel
def copy_entries(rows: Ints, memo: Memo) -> None:
    for row in range(len(rows)):
        if rows[row, 0]:
            for word in range(len(memo.key)):
                memo.key[word] = rows[row, word]
            memo.key[0] &= ~_EXACT
            slot = _find(memo)
            for word in range(rows.shape[1]):
                memo.rows[slot, word] = rows[row, word]
