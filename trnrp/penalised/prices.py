"""The multipliers of the relaxation, and the walks along whose slope they move.

A route clears each node once. By every level, it has released a node only if it stopped there early, and has
restored a fault only if that was revealed. Each of these constraints has a multiplier, and whatever their
values, the cheapest walk plus the multipliers for clearing is a lower bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.offline.levels import Singles
from trnrp.penalised.moves import EARLY, RELEASE, RESTORE, REVEAL, Moves, Places
from trnrp.penalised.problem import PenalisedStorm
from trnrp.penalised.walks import Walks, cell
from trnrp.runtime.arrays import Floats
from trnrp.runtime.jit import lean_kernel

ONCE, WAIT, ORDER = range(3)
_MOMENTUM = 0.5
_STEP_OF_EQUATION = (0.5, 0.125)  # under ONCE and WAIT
_STEP_OF_LEVELS = (0.0, 0.5, 0.8)  # shared among them, since their multipliers add up
_LEAST_HEIGHT = 0.04  # steps grow with the share that is dark, and are never shorter than at this one
_STEEPEST = 2.0  # a walk that circles gives too steep a slope


class Prices(NamedTuple):
    """Multipliers by [ONCE or WAIT or ORDER, node, level].

    Level 0 holds those of the equations, of either sign: under ONCE, that the node is cleared once, and under
    WAIT, that it has as many releases as early stops. The others are at least 0.
    """

    multipliers: Floats
    direction: Floats
    summed: Floats  # the multipliers up to each level


class Draws(NamedTuple):
    """Walks drawn near the cheapest."""

    noise: Singles  # Gumbel draws, read in turn; their number is a power of 2
    stops: NDArray[np.int8]  # [walk, position], ended by −1
    seen: Floats  # [event, node, level]: the mean number of times in a walk


@lean_kernel
def set_prices(storm: PenalisedStorm, places: Places, prices: Prices, price: Singles) -> None:
    """Turn the multipliers into the price of each event: infinite at a level where it cannot happen."""
    network, summed = storm.network, prices.summed
    for node in range(len(storm.faulty)):
        once, wait, order = prices.multipliers[ONCE, node, 0], 0.0, 0.0
        for level in range(network.top + 1):
            wait += prices.multipliers[WAIT, node, level]
            order += prices.multipliers[ORDER, node, level] * (network.parent[node] >= 0)  # a root is known
            summed[WAIT, node, level], summed[ORDER, node, level] = wait, order
            price[EARLY, node, level], price[RESTORE, node, level] = -once - wait, order - once
            price[REVEAL, node, level] = storm.charge.base[node, level] - (
                order if storm.faulty[node] else once
            )
        for level in range(network.top + 1):
            sooner = min(network.top, level + network.size[network.parent[node]])
            price[RELEASE, node, level] = summed[WAIT, node, sooner]
            for event in range(len(price)):
                if not places.possible[event, node, level]:
                    price[event, node, level] = np.inf


@lean_kernel
def step_prices(storm: PenalisedStorm, prices: Prices, seen: Floats, step: float) -> None:
    """Move each multiplier by how far the walks break its constraint. `seen` is left summed from the top."""
    network, top = storm.network, storm.network.top
    for node in range(len(storm.faulty)):
        cleared, heights, faulty = 0.0, network.size_below[node] / top, storm.faulty[node]
        for level in range(top, -1, -1):
            here = seen[EARLY, node, level] + seen[RESTORE if faulty else REVEAL, node, level]
            cleared, heights = cleared + here, heights + here * level / top
            for event in range(len(seen) if level < top else 0):
                seen[event, node, level] += seen[event, node, level + 1]
        for level in range(top + 1 if network.parent[node] >= 0 else 1):
            later = max(0, level - network.size[network.parent[node]])
            for kind in range(WAIT if level else ONCE, ORDER + (faulty and level > 0)):
                if kind == ONCE:
                    broken = 1.0 - cleared
                elif kind == WAIT:
                    broken = seen[RELEASE, node, later] - seen[EARLY, node, level]
                else:
                    broken = seen[RESTORE, node, level] - seen[REVEAL, node, level]
                if level:
                    length = _STEP_OF_LEVELS[kind] * (_LEAST_HEIGHT + level / top) / top
                else:
                    length = _STEP_OF_EQUATION[kind] * (_LEAST_HEIGHT + heights / (1 + cleared))
                broken = min(_STEEPEST, max(-_STEEPEST, broken))
                direction = _MOMENTUM * prices.direction[kind, node, level] + (1 - _MOMENTUM) * broken
                moved = prices.multipliers[kind, node, level] + step * length * direction
                prices.direction[kind, node, level] = direction
                prices.multipliers[kind, node, level] = max(0.0, moved) if level else moved


@lean_kernel
def draw_walks(
    storm: PenalisedStorm,
    places: Places,
    moves: Moves,
    walks: Walks,
    draws: Draws,
    temperature: float,
    turn: int,
) -> int:
    """Make each choice with Boltzmann's probabilities, at this temperature for each customer who is dark.

    Many such walks give a far steadier slope than the one cheapest. Returns the next `turn` of the noise.
    """
    network, count, cost, noise = storm.network, len(storm.faulty), walks.cost, draws.noise
    states, share, wrap = len(moves.place), 1 / len(draws.stops), len(noise) - 1
    for stops in draws.stops:
        u, q, state, made = network.top, 0, states - 1, 0
        while u > 0:
            dark, least, chosen, entering = places.load[u + q], np.inf, -1, cell(walks, u, 0, q)
            spread = temperature * dark
            for number in (state, states + moves.place[state]):
                for move in range(moves.first_move[number], moves.first_move[number + 1]):
                    turn, target = (turn + 1) & wrap, moves.target[move]
                    value = dark * moves.duration[move] + cost[entering + target * walks.width]
                    if (value := value - spread * noise[turn]) < least:
                        least, chosen = value, target
            if chosen < 0:
                break
            state, place = chosen, moves.place[chosen]
            stop, masks = place % count, moves.first_state[place + 1] - moves.first_state[place]
            draws.seen[place // count, stop, u + q] += share
            stops[made], made, u = stop, made + 1, u - network.size[stop]
            if place < count:
                q += network.size[stop]
                continue
            node, row = stop + 1, walks.leaving[place] + state - moves.first_state[place]
            while node < network.end[stop]:
                size, level, turn = network.size[node], u + q, (turn + 2) & wrap
                after, rest = (network.end[node], u) if storm.faulty[node] else (node + 1, u - size)
                release = reveal = np.inf
                if size <= q:
                    at = cell(walks, u, row - masks * (network.end[stop] - node - 1), q - size)
                    release = walks.price[RELEASE, node, level] + cost[at] - spread * noise[turn - 1]
                if size <= u:
                    at = cell(walks, rest, row - masks * (network.end[stop] - after), q)
                    reveal = walks.price[REVEAL, node, level] + cost[at] - spread * noise[turn]
                    reveal += network.remoteness[stop, node] * storm.charge.slope[node, level]
                draws.seen[RELEASE if release < reveal else REVEAL, node, level] += share
                u, q, node = (u, q - size, node + 1) if release < reveal else (rest, q, after)
        stops[made] = -1
    return turn
