"""Finding a cheap a priori plan for a fleet's forest, within a count of moves and a time."""

import math

import numpy as np

from trnrp.fleet.planning.annealing import Annealing, anneal
from trnrp.fleet.planning.plan_cost import STORMS, Plan, next_news, sample_of
from trnrp.model.fleet_forest import FleetForest
from trnrp.model.tree import sum_downstream
from trnrp.runtime.arrays import Flags, Floats
from trnrp.runtime.limits import Deadline

_NEIGHBOURS = 12
_VISITS_BETWEEN_CHECKS = 200_000
_MOST_MOVES = 2**50
# As shares of the cost for each stop. A plan carried over from the last event needs less undoing.
_FRESH_TEMPERATURE, _WARM_TEMPERATURE = 0.3, 0.15


def search_plan(
    fleet: FleetForest, background: float, before: Plan | None, moves: float, seed: int, deadline: Deadline
) -> Plan:
    """Both plans name nodes of the instance. The result leaves out the stops that crews already have."""
    forest, travel, rng = fleet.forest, fleet.travel_matrix(), np.random.default_rng(seed)
    size, fixed = forest.size, int(np.count_nonzero(fleet.target >= 0))
    sample = sample_of(fleet, travel, stratified_storms(forest.probability, rng), background)
    best, least = _first_plan(fleet, travel, before), math.inf
    others = np.argsort(np.where(np.eye(size, size + fleet.crews), np.inf, travel.T), kind="stable")
    annealing = Annealing(
        plan=_copy(best),
        changed=_copy(best),
        best=_copy(best),
        fixed=fixed,
        may_wait=np.flatnonzero(fleet.free & (next_news(fleet) > 0)),
        near=np.ascontiguousarray(others[:, : min(_NEIGHBOURS, size + fleet.crews - 1)]),
        position=np.zeros(size, dtype=np.int64),
        run=np.zeros(size, dtype=np.int64),
        departure=np.zeros(size + fleet.crews),
        stream=rng.integers(2**62, size=1),
    )
    hottest = (_FRESH_TEMPERATURE if before is None else _WARM_TEMPERATURE) / size
    moves = min(moves, _MOST_MOVES) if size > fixed else 0
    steps, clock = math.ceil(moves * size / _VISITS_BETWEEN_CHECKS), Deadline(deadline.remaining)
    for step in range(steps):
        if clock.passed:
            break
        left = min(1 - step / steps, 1 - clock.elapsed / clock.seconds)
        cost = anneal(
            sample, annealing, int(moves / steps), hottest * left, hottest * max(0.0, left - 1 / steps)
        )
        if cost < least:
            best, least = _copy(annealing.best), cost
    return Plan(forest.nodes[best.stops[fixed:]], best.crews[fixed:], best.waits)


def stratified_storms(probability: Floats, rng: np.random.Generator) -> Flags:
    """[node, storm]: each node is faulty in as near its share of the storms as can be."""
    ranks = rng.permuted(np.tile(np.arange(STORMS), (len(probability), 1)), axis=1)
    faulty: Flags = ranks + rng.random((len(probability), 1)) < STORMS * probability[:, None]
    return faulty


def _first_plan(fleet: FleetForest, travel: Floats, before: Plan | None) -> Plan:
    """The stops that crews have, what is left of the plan before, and then the rest by the scouting rule."""
    forest = fleet.forest
    (busy,) = np.nonzero(fleet.target >= 0)
    crew_of = dict(zip(fleet.target[busy].tolist(), busy.tolist(), strict=True))
    number = {node: at for at, node in enumerate(forest.nodes.tolist())}
    for node, crew in zip(before.stops.tolist(), before.crews.tolist(), strict=True) if before else ():
        if node in number:
            crew_of.setdefault(number[node], crew)
    if len(crew_of) < forest.size:
        _extend(fleet, travel, crew_of)
    stops, crews = (np.array(list(part), dtype=np.int64) for part in (crew_of, crew_of.values()))
    return Plan(stops, crews, np.zeros(fleet.crews, dtype=np.bool_))


def _extend(fleet: FleetForest, travel: Floats, crew_of: dict[int, int]) -> None:
    """The crew that is expected to be free first takes the best stop of those whose parent has been taken."""
    forest, repair = fleet.forest, fleet.forest.probability * fleet.forest.repair_time
    worth = forest.probability * sum_downstream(np.arange(forest.size), forest.parent, forest.customers)
    time, place = fleet.time_left.copy(), forest.size + np.arange(fleet.crews)
    taken, listed = np.append(np.zeros(forest.size, dtype=np.bool_), True), list(crew_of.items())
    for at in range(forest.size):
        if at < len(listed):
            stop, crew = listed[at]
        else:
            crew = int(time.argmin())
            rates = worth / (travel[place[crew]] + repair + 1e-200)
            stop = int(np.where(taken[forest.parent] & ~taken[:-1], rates, -1.0).argmax())
            crew_of[stop] = crew
        time[crew] += travel[place[crew], stop] + repair[stop]
        place[crew], taken[stop] = stop, True


def _copy(plan: Plan) -> Plan:
    return Plan(plan.stops.copy(), plan.crews.copy(), plan.waits.copy())
