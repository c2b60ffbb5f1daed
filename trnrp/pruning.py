"""The online pruning rules, defined once for the exact solver, the ADP and the audit.

Each rule makes a hidden node wait while some uncleared ancestor comes first. Known faults are never pruned,
so a stop is always left. A pruned solve gives an upper bound on the optimum, never the optimum.
"""

from trnrp.model.state import State
from trnrp.runtime.errors import InputError

NO_RULE, NEARER_ANCESTOR, KNOWN_FAULTS = range(3)
RULES = {"none": NO_RULE, "nearer-ancestor": NEARER_ANCESTOR, "known-faults": KNOWN_FAULTS}


def rule_code(name: str) -> int:
    if name not in RULES:
        raise InputError(f'there is no pruning rule "{name}". Choose from {", ".join(RULES)}.')
    return RULES[name]


def ancestor_comes_first(rule: int, to_ancestor: float, to_node: float) -> bool:
    """Whether an uncleared ancestor rules a node out, given the crew's travel time to each.

    Kernels compile this function; it also works elementwise on arrays.
    """
    return (rule == KNOWN_FAULTS) | ((rule == NEARER_ANCESTOR) & (to_ancestor <= to_node))


def rule_allows(rule: int, state: State, stop: int) -> bool:
    instance = state.instance
    to_stop = instance.travel_time(state.location, stop)
    node = stop
    while node not in state.known_faults:
        node = int(instance.parent[node])
        to_ancestor = instance.travel_time(state.location, node)
        if node not in state.visited and ancestor_comes_first(rule, to_ancestor, to_stop):
            return False
    return True
