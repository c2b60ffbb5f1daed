"""The cost of an a priori plan on sampled storms, all at once in the lanes of a vector.

A plan lists every uncleared node with the crew that will go there. In list order, for a stop v of crew c:

    service(v) = the latest finish among the faults at and above v; infinite for one that is not yet reached
    if service(v) > time(c):  time(c) += travel + repair,  and v's finish is time(c) where v is faulty

So a crew passes over a stop that has service by its turn, and the cost is that of a policy which sees no
fault early. The cost is Σ customers(v) · service(v), once all are reached. Customers outside the forest wait
for the mean time at which the crews are through. A changed plan is costed again only from its first changed
position.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trnrp.model.fleet_forest import FleetForest
from trnrp.runtime.arrays import Flags, Floats, Ints, aligned
from trnrp.runtime.jit import inlined_kernel
from trnrp.runtime.lanes import gather, greater, lesser, load, multiply_add, plus, store, total, where_at_most

Singles = NDArray[np.float32]

STORMS = 64
_TIME, _PLACE, _FINISH, _SERVICE, _ROW = range(0, 5 * STORMS, STORMS)  # the vectors of a row
_KEPT, _SPARE, _UNREACHED = range(3)  # a node's rows
_JUST_AFTER = 1 + 1e-6  # so that rounding cannot end a wait before its repair


class SampledStorms(NamedTuple):
    """Times are scaled to about 1, and the customers to a sum of 1, which single precision can hold."""

    unit: float  # of its costs, in the instance's own
    parent: Ints
    customers: Singles
    background: float  # customers outside the forest, for each crew
    travel: Singles  # flat [node, place]
    repair: Singles  # flat [node, storm]; 0 where the node is sound
    rows: Singles  # flat: three for each node, then two for each crew: its start, and its start if it waits
    kept: Ints  # each node's row under the present plan
    trial: Ints  # and under the plan last costed
    settled: Flags  # by row: whether all above the node came before it, so that its time of service is final
    last: Ints  # each crew's latest row


class Plan(NamedTuple):
    stops: Ints
    crews: Ints
    waits: Flags  # by crew: it sets out only when the next repair of a known fault ends


def sample_of(fleet: FleetForest, travel: Floats, faulty: Flags, background: float = 0.0) -> SampledStorms:
    """`faulty` is [node, storm]. A crew's present trip or repair becomes the way to its first stop."""
    forest, size = fleet.forest, fleet.forest.size
    travel, repair_time = travel.copy(), forest.repair_time.copy()
    (busy,) = np.nonzero(fleet.target >= 0)
    travel[size + busy, fleet.target[busy]] = fleet.time_left[busy]
    repair_time[fleet.target[fleet.repairing]] = 0.0
    scale = 1 / (float(travel.mean() + repair_time.mean()) or 1.0)
    everyone = float(forest.customers.sum() + background) or 1.0
    rows = aligned((3 * size + 2 * fleet.crews) * _ROW, 0.0, np.float32)
    by_row = rows.reshape(-1, _ROW)
    by_row[_UNREACHED : 3 * size : 3, _FINISH:_SERVICE] = np.where(faulty, np.inf, 0.0)
    ready = np.where(fleet.target < 0, fleet.time_left, 0.0)
    after_waiting = np.where(fleet.free, next_news(fleet) * _JUST_AFTER, ready)
    by_row[3 * size :, _TIME:_PLACE] = scale * np.column_stack([ready, after_waiting]).reshape(-1, 1)
    by_row[3 * size :, _PLACE:_FINISH] = size + np.repeat(np.arange(fleet.crews), 2)[:, None]
    return SampledStorms(
        unit=everyone / scale,
        parent=forest.parent,
        customers=(forest.customers / everyone).astype(np.float32),
        background=background / everyone / fleet.crews,
        travel=(scale * travel.T).astype(np.float32, order="C").ravel(),
        repair=(scale * repair_time[:, None] * faulty).astype(np.float32).ravel(),
        rows=rows,
        kept=3 * _ROW * np.arange(size),
        trial=np.zeros(size, dtype=np.int64),
        settled=np.zeros(3 * size, dtype=np.bool_),
        last=np.zeros(fleet.crews, dtype=np.int64),
    )


def next_news(fleet: FleetForest) -> float:
    """When the next repair of a known fault ends, and shows what lay below it. 0 if none has a crew."""
    forest, stops = fleet.forest, fleet.target
    ends = fleet.time_left + np.where(fleet.repairing, 0.0, forest.repair_time[stops])
    return float(min(ends[(stops >= 0) & (forest.parent[stops] < 0)], default=0.0))


@inlined_kernel
def plan_cost(sample: SampledStorms, plan: Plan, changed_from: int) -> float:
    """The mean cost of a plan that equals the kept one before this position."""
    rows, trial, parent = sample.rows, sample.trial, sample.parent
    size, crews = len(parent), len(sample.last)
    for crew in range(crews):
        sample.last[crew] = (3 * size + 2 * crew + plan.waits[crew]) * _ROW
    for at in range(changed_from):
        trial[plan.stops[at]] = sample.last[plan.crews[at]] = sample.kept[plan.stops[at]]
    for at in range(changed_from, size):
        trial[plan.stops[at]] = _unreached(plan.stops[at])
    for at in range(changed_from, size):
        _visit(sample, plan.stops[at], plan.crews[at])
    cost = multiply_add(0.0, load(sample.repair, 0, STORMS), 0.0)
    for crew in range(crews):
        cost = multiply_add(sample.background, load(rows, sample.last[crew] + _TIME, STORMS), cost)
    for node in range(size):
        row = trial[node]
        if not sample.settled[row // _ROW]:
            service = load(rows, trial[parent[node]] + _SERVICE, STORMS)
            store(rows, row + _SERVICE, greater(service, load(rows, row + _FINISH, STORMS)))
        cost = multiply_add(sample.customers[node], load(rows, row + _SERVICE, STORMS), cost)
    return float(total(cost)) / STORMS


@inlined_kernel
def keep_trial(sample: SampledStorms) -> None:
    """Make the plan last costed the present one."""
    for node in range(len(sample.kept)):
        sample.kept[node] = sample.trial[node]


@inlined_kernel
def mean_time_after(sample: SampledStorms, node: int) -> float:
    return float(total(load(sample.rows, sample.kept[node] + _TIME, STORMS))) / STORMS


@inlined_kernel
def _visit(sample: SampledStorms, node: int, crew: int) -> None:
    rows, before = sample.rows, sample.last[crew]
    time, place = load(rows, before + _TIME, STORMS), load(rows, before + _PLACE, STORMS)
    broken = load(rows, _unreached(node) + _FINISH, STORMS)
    above, ancestor, settled = multiply_add(0.0, time, 0.0), sample.parent[node], True
    while ancestor >= 0:
        row = sample.trial[ancestor]
        if sample.settled[row // _ROW]:
            above = greater(above, load(rows, row + _SERVICE, STORMS))
            break
        above = greater(above, load(rows, row + _FINISH, STORMS))
        settled &= row != _unreached(ancestor)
        ancestor = sample.parent[ancestor]
    trip = gather(sample.travel, node * (len(sample.parent) + len(sample.last)), place)
    done = plus(time, plus(trip, load(sample.repair, node * STORMS, STORMS)))
    service, finish = greater(above, broken), lesser(broken, done)
    row = (6 * node + _KEPT + _SPARE) * _ROW - sample.kept[node]  # the other of its two
    store(rows, row + _TIME, where_at_most(service, time, time, done))
    store(rows, row + _PLACE, where_at_most(service, time, place, node))
    store(rows, row + _FINISH, finish)
    store(rows, row + _SERVICE, greater(above, finish))
    sample.trial[node], sample.last[crew], sample.settled[row // _ROW] = row, row, settled


@inlined_kernel
def _unreached(node: int) -> int:
    return (3 * node + _UNREACHED) * _ROW
