"""The part of a large outage that is worth planning in detail now.

It holds the stops that the patrol rule makes first in a few sampled storms, and all above them. A node beyond
it is left out. Its customers go to the nearest kept node above, as far as they are expected to come back with
it. The others are the background, who wait while the crews work through the horizon.
"""

from itertools import islice

import numpy as np

from trnrp.fleet.rollouts import FleetRollouts
from trnrp.model.fleet_forest import FleetForest
from trnrp.model.forest import Forest
from trnrp.model.restored import expected_restored
from trnrp.runtime.arrays import Ints

_STORMS = 6
_BACKGROUND_SHARE = 0.5  # they gain something too from the work within the horizon


def horizon_of(rollouts: FleetRollouts, size: int, carried: Ints, seed: int) -> tuple[FleetForest, float]:
    """A forest of about this size, and its background. `carried` holds nodes of the instance to keep."""
    fleet, forest = rollouts.fleet, rollouts.fleet.forest
    earliness = np.zeros(forest.size)
    for faulty in islice(rollouts.storms(seed), _STORMS):
        stops = rollouts.schedule(faulty, size)["stop"]
        earliness[stops] += 2 - np.arange(len(stops)) / len(stops)
    wanted = np.argsort(-earliness, kind="stable")[: np.count_nonzero(earliness)]
    kept: set[int] = set()
    required = np.concatenate([fleet.target, rollouts.numbers[carried]])
    for rank, node in enumerate([*required.tolist(), *wanted.tolist()]):
        line = []
        while node >= 0 and node not in kept:
            line.append(node)
            node = int(forest.parent[node])
        if rank < len(required) or len(kept) + len(line) <= size:
            kept.update(line)
    part = _part_of(fleet, np.array(sorted(kept), dtype=np.int64))
    return part, _BACKGROUND_SHARE * max(0.0, float(forest.customers.sum() - part.forest.customers.sum()))


def _part_of(fleet: FleetForest, kept: Ints) -> FleetForest:
    forest = fleet.forest
    number = np.full(forest.size + 1, -1)  # the extra entry answers for a root's parent, and for no target
    number[kept] = np.arange(len(kept))
    blocking = np.where(number[:-1] >= 0, 1.0, forest.probability)
    part = Forest(
        nodes=forest.nodes[kept],
        parent=number[forest.parent[kept]],
        end=np.searchsorted(kept, forest.end[kept]).astype(np.int64),
        probability=forest.probability[kept],
        repair_time=forest.repair_time[kept],
        customers=expected_restored(forest.parent, blocking, forest.customers)[kept],
        geometry=forest.geometry.among(np.concatenate([kept, forest.size + np.arange(fleet.crews)])),
    )
    return fleet._replace(forest=part, target=number[fleet.target])
