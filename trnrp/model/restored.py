"""How many customers a repair is expected to restore.

Once a node and all above it are sound, service spreads below it as far as the first faults:

    restored[v] = customers[v] + Σ over the children c of v of (1 − p[c]) · restored[c]
"""

import numpy as np

from trnrp.model.state import State
from trnrp.runtime.arrays import Floats, Ints
from trnrp.runtime.jit import lean_kernel


def expected_restored(parent: Ints, probability: Floats, customers: Floats) -> Floats:
    """`restored` for nodes that come after their parents, as in a forest. A root's parent is negative.

    With a forest's customers it counts priorities, as a cost does. Saved lookup tables rest on its last bits,
    so the order of the additions must stay.
    """
    restored = customers.copy()
    _add_upwards(parent, probability, restored)
    return restored


@lean_kernel
def _add_upwards(parent: Ints, probability: Floats, restored: Floats) -> None:
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0:
            restored[parent[node]] += (1.0 - probability[node]) * restored[node]


def customers_restored(state: State, stop: int) -> float:
    """The number of customers, whatever their priority, that a stop at this dark node should restore."""
    if stop not in state.known_faults:
        return 0.0
    instance, tree = state.instance, state.instance.tree
    nodes = tree.subtree(stop)
    parent = np.append(-1, tree.first[instance.parent[nodes[1:]]] - tree.first[stop])
    probability = np.where(np.isin(nodes, list(state.visited)), 0.0, instance.fault_probability[nodes])
    return float(expected_restored(parent, probability, instance.customers[nodes])[0])
