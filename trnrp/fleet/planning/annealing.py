"""Simulated annealing on an a priori plan for several crews."""

import math
from typing import NamedTuple

from trnrp.fleet.planning.plan_cost import Plan, SampledStorms, keep_trial, mean_time_after, plan_cost
from trnrp.heuristics.moves import uniform
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import inlined_kernel, lean_kernel

_LONGEST_RUN = 5
_SORT_EVERY, _WAIT_EVERY = 64, 24  # moves

# Kinds of move, as running shares.
_SWAP, _EXCHANGE_TAILS, _TURN_ROUND, _ANYWHERE, _RUN = 0.15, 0.23, 0.28, 0.45, 0.65


class Annealing(NamedTuple):
    plan: Plan
    changed: Plan  # equal to `plan` between moves
    best: Plan
    fixed: int  # the first stops, which crews already have
    may_wait: Ints  # the free crews, if there is a repair to wait for
    near: Ints  # [node, rank]: nodes, and from `size` up the crews' starts
    position: Ints  # of each node in `plan`
    run: Ints  # scratch
    departure: Floats  # scratch
    stream: Ints


@lean_kernel
def anneal(sample: SampledStorms, annealing: Annealing, moves: int, hottest: float, coldest: float) -> float:
    """Cool linearly between two temperatures, which are shares of the cost. Returns the cost of `best`."""
    plan, changed, size = annealing.plan, annealing.changed, len(annealing.position)
    _copy(plan, changed, 0)
    _copy(plan, annealing.best, 0)
    cost = least = scale = math.inf
    for move in range(-1, moves):
        if move < 0:
            first = 0
        elif move % _SORT_EVERY == 0:
            first = _sort_by_departure(sample, annealing)
        elif move % _WAIT_EVERY == 1 and len(annealing.may_wait):
            crew = annealing.may_wait[int(len(annealing.may_wait) * uniform(annealing.stream))]
            changed.waits[crew], first = not plan.waits[crew], annealing.fixed
        else:
            first = _change(annealing, len(sample.last))
        if first >= size:
            continue
        trial = plan_cost(sample, changed, first)
        temperature = hottest + (coldest - hottest) * move / max(moves, 1)
        if trial <= cost or trial - cost < -scale * temperature * math.log(1 - uniform(annealing.stream)):
            cost = trial
            keep_trial(sample)
            _copy(changed, plan, first)
            for at in range(first, size):
                annealing.position[plan.stops[at]] = at
            if cost < least:
                least = scale = cost
                _copy(plan, annealing.best, 0)
        else:
            _copy(plan, changed, first)
    return least


@inlined_kernel
def _copy(source: Plan, target: Plan, first: int) -> None:
    for at in range(first, len(source.stops)):
        target.stops[at], target.crews[at] = source.stops[at], source.crews[at]
    for crew in range(len(source.waits)):
        target.waits[crew] = source.waits[crew]


@inlined_kernel
def _change(annealing: Annealing, crews: int) -> int:
    """Make a random move in `changed`, and return the first position that it may have changed."""
    plan, changed, stream, fixed = annealing.plan, annealing.changed, annealing.stream, annealing.fixed
    size, draw = len(plan.stops), uniform(stream)
    at = fixed + int((size - fixed) * draw * (0.5 + 0.5 * draw))  # the first stops matter most
    kind, draw = uniform(stream), uniform(stream)
    neighbour = annealing.near[plan.stops[at], int(annealing.near.shape[1] * draw * (0.3 + 0.7 * draw))]
    if neighbour < size:
        other, crew = annealing.position[neighbour], plan.crews[annealing.position[neighbour]]
    else:
        other, crew = -1, neighbour - size
    if kind < _SWAP:
        other = other if other >= fixed and kind < _SWAP / 2 else _position_near(annealing, at)
        changed.stops[at], changed.stops[other] = plan.stops[other], plan.stops[at]
        return int(min(at, other))
    if kind < _EXCHANGE_TAILS:
        own, crew = plan.crews[at], crew if crew != plan.crews[at] else int(crews * uniform(stream))
        for later in range(at, size):
            if plan.crews[later] in (own, crew):
                changed.crews[later] = own + crew - plan.crews[later]
        return at
    if kind < _TURN_ROUND:
        count = _run_from(annealing, at, 2 + int(2 * _LONGEST_RUN * uniform(stream) ** 2))
        for step in range(count):
            changed.stops[annealing.run[step]] = plan.stops[annealing.run[count - 1 - step]]
        return at
    count = _run_from(
        annealing, at, 2 + int((_LONGEST_RUN - 1) * uniform(stream) ** 2) if kind > _RUN + 0.15 else 1
    )
    if kind < _ANYWHERE:
        crew, gap = crew if kind < 0.33 else int(crews * uniform(stream)), _position_near(annealing, at)
        gap += gap > at
    else:
        gap = max(fixed, other + (uniform(stream) < 0.6))
    return _move_run(annealing, count, gap, crew, uniform(stream) < 0.3)


@inlined_kernel
def _position_near(annealing: Annealing, at: int) -> int:
    size, draw = len(annealing.position), 2 * uniform(annealing.stream) - 1
    shift = int(size * draw * abs(draw)) + (1 if draw > 0 else -1)
    return min(size - 1, max(annealing.fixed, at + shift))


@inlined_kernel
def _run_from(annealing: Annealing, first: int, most: int) -> int:
    """Put the positions of a crew's next stops in `run`, and return their number."""
    crews, count = annealing.plan.crews, 0
    for at in range(first, len(crews)):
        if crews[at] == crews[first]:
            annealing.run[count], count = at, count + 1
            if count == most:
                break
    return count


@inlined_kernel
def _move_run(annealing: Annealing, count: int, gap: int, crew: int, turn: bool) -> int:
    """Give the stops of `run` to a crew, in front of position `gap`."""
    plan, changed, run = annealing.plan, annealing.changed, annealing.run
    written = first = min(gap, run[0])
    passed = 0
    for at in range(first, max(gap, run[count - 1]) + 1):
        if at == gap:
            for step in range(count):
                changed.stops[written] = plan.stops[run[count - 1 - step if turn else step]]
                changed.crews[written], written = crew, written + 1
        if passed < count and at == run[passed]:
            passed += 1
        elif at < len(plan.stops):
            changed.stops[written], changed.crews[written] = plan.stops[at], plan.crews[at]
            written += 1
    return int(first)


@inlined_kernel
def _sort_by_departure(sample: SampledStorms, annealing: Annealing) -> int:
    """A stop is passed over only if the repairs above it come earlier in the list. No route changes."""
    plan, changed, departure = annealing.plan, annealing.changed, annealing.departure
    size = first = len(plan.stops)
    departure[size:] = 0.0
    for at in range(size):
        own, gap = departure[size + plan.crews[at]], at
        departure[size + plan.crews[at]] = mean_time_after(sample, plan.stops[at])
        while gap > annealing.fixed and departure[gap - 1] > own:
            departure[gap] = departure[gap - 1]
            changed.stops[gap], changed.crews[gap] = changed.stops[gap - 1], changed.crews[gap - 1]
            gap -= 1
            first = min(first, gap)
        departure[gap], changed.stops[gap], changed.crews[gap] = own, plan.stops[at], plan.crews[at]
    return first
