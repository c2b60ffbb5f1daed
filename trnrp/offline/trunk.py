"""A bound for a large forest from its heaviest faults.

Leave the other faults out, hand their customers to the nearest kept ancestor, and let the crew take the
quickest way between those kept: nobody waits longer. Cost is travel plus repairs, each times the dark load,
so the least cost of the trunk's travel and the least cost of all the repairs add up to a bound as well.
"""

import numpy as np

from trnrp.model.forest import Forest
from trnrp.offline.budget import Budget
from trnrp.offline.closure import quickest_from
from trnrp.runtime.arrays import Ints

_HALVINGS = 12


def closure_work(forest: Forest) -> float:
    """For each fault kept. Only a matrix can hide a short cut."""
    return 4e-9 * forest.size**2 if len(forest.geometry.matrix) else 0.0


def travel_trunk(forest: Forest, most: int, budget: Budget) -> Forest | None:
    """The heads of at most `most` areas of like size, with no repair times. None if time ran out."""
    kept, count = _heads(forest, most), forest.size
    if len(kept) == 0:
        return None
    holder = np.full(count + 1, -1)  # the extra entry answers for a root's parent
    for number, node in enumerate(kept):
        holder[node : forest.end[node]] = number
    held = holder[:-1] >= 0
    places = np.append(kept, count)
    geometry = forest.geometry.among(places)
    if len(geometry.matrix):
        times, rows = forest.travel_matrix(), []
        for place in places:
            if budget.out_of_time():
                return None
            rows.append(quickest_from(times, place)[places])
            budget.spend(closure_work(forest))
        geometry = geometry._replace(matrix=np.array(rows), rows=np.arange(len(places)))
    return Forest(
        nodes=forest.nodes[kept],
        parent=holder[forest.parent[kept]],
        end=np.searchsorted(kept, forest.end[kept]).astype(np.int64),
        probability=np.ones(len(kept)),
        repair_time=np.zeros(len(kept)),
        customers=np.bincount(holder[:-1][held], forest.customers[held], len(kept)).astype(np.float64),
        geometry=geometry,
    )


def _heads(forest: Forest, most: int) -> Ints:
    """Cut the forest from the leaves up, wherever enough customers have gathered."""
    parent, customers = forest.parent.tolist(), forest.customers.tolist()

    def cut(enough: float) -> list[int]:
        gathered, heads = [*customers, 0.0], []
        for node in reversed(range(forest.size)):
            # Customers that reach a root uncut are lost to the bound, so a root needs fewer.
            if gathered[node] > (enough if parent[node] >= 0 else enough / 4):
                heads.append(node)
            else:
                gathered[parent[node]] += gathered[node]
        return heads

    too_few, enough = 0.0, 4 * sum(customers) / most
    for _ in range(_HALVINGS):
        middle = (too_few + enough) / 2
        too_few, enough = (too_few, middle) if len(cut(middle)) <= most else (middle, enough)
    return np.array(cut(enough)[:most][::-1], dtype=np.int64)
