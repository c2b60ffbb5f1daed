"""What a rule on the next stop costs, exactly, and how many stops it removes."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from trnrp.certification.certificate import RuleAudit, Witness
from trnrp.exact.evaluation import probe_costs
from trnrp.exact.layout import blockers_of
from trnrp.exact.solver import stop_costs
from trnrp.exact.sweep import check_fits
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.pruning import NO_RULE, rule_allows, rule_code
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.limits import Deadline, Progress, no_progress
from trnrp.study.figures import Figure

StopRule = Callable[[State, int], bool]
"""Whether the crew may go to this stop from this state."""

Values = Callable[[State, Sequence[State]], list[float]]
"""The least expected cost under a rule of each of some states, all of which can follow the first argument."""

MAX_OWN_RULE_NODES = 16
_ROUNDING = 1e-10
_OUTCOMES_AT_ONCE = 20_000


def audit_rule(
    instance: Instance,
    rule: str | StopRule,
    *,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> RuleAudit:
    """Find exactly what a pruning rule costs one crew, and how much it prunes.

    Args:
        instance: The network and its outage.
        rule: "nearer-ancestor", "known-faults" or, on up to 16 dark nodes, a function that says whether a
            stop is allowed in a state.
        time_limit: Seconds after which to give up. None means no limit.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        The loss, the share of stops removed and, where there is a loss, a state that shows it.

    Raises:
        InputError: There is no such rule, or it leaves a state with no stop.
        LimitError: The outage does not fit the time or the memory.
    """
    start, deadline = State.start(instance), Deadline(time_limit)
    check_fits(len(start.stops), None)
    optimal = _swept_values(NO_RULE, deadline, lambda share: progress(0.0))
    allows: StopRule
    if isinstance(rule, str):
        name, code = rule, rule_code(rule)
        allows, pruned = functools.partial(rule_allows, code), _swept_values(code, deadline, progress)
        removed = _share_blocked(start, code)
    else:
        name, allows = getattr(rule, "__name__", type(rule).__name__), rule
        pruned, removed = _solve_under(start, rule, deadline, progress)
    (optimum,), (least,) = optimal(start, [start]), pruned(start, [start])
    if least <= optimum * (1 + _ROUNDING):
        return RuleAudit(name, "online", 0.0, Figure(100 * removed))
    loss = 100 * (least - optimum) / optimum if optimum else None
    return RuleAudit(name, "online", loss, Figure(100 * removed), _witness(start, allows, optimal, pruned))


def _witness(state: State, allows: StopRule, optimal: Values, pruned: Values) -> Witness | None:
    """Follow optimal stops that the rule allows, into outcomes where it still loses, until it allows none."""
    while True:
        costs = stop_costs(state)
        best = min(costs, key=costs.__getitem__)
        allowed = min((stop for stop in costs if allows(state, stop)), key=costs.__getitem__)
        if costs[allowed] > costs[best] * (1 + _ROUNDING):
            return Witness(state, best, costs[allowed] - costs[best])
        outcomes = state.outcomes(allowed)
        while batch := list(itertools.islice(outcomes, _OUTCOMES_AT_ONCE)):
            chances, states = zip(*batch, strict=True)
            least, optima = np.array(pruned(state, states)), np.array(optimal(state, states))
            losses = np.where(least > optima * (1 + _ROUNDING), (least - optima) * chances, 0.0)
            if losses.any():
                state = states[losses.argmax()]
                break
        else:
            return None  # the loss is spread over differences no larger than rounding


def _swept_values(rule: int, deadline: Deadline, progress: Progress) -> Values:
    def values(origin: State, states: Sequence[State]) -> list[float]:
        _, costs = probe_costs(origin, states, rule=rule, time_limit=deadline.share(), progress=progress)
        return [0.0 if state.done else float(costs[state].min()) for state in states]

    return values


def _share_blocked(start: State, rule: int) -> float:
    """With the crew at L and stop a open, b other blockers are all cleared in one set of every 2^b."""
    forest = remaining_forest(start)
    size = forest.size
    if size < 2:
        return 0.0
    blockers = blockers_of(forest, rule)  # [stop, place, ancestor]
    blockers[:, np.arange(size), np.arange(size)] = False
    counts, sets = blockers.sum(axis=2), 2.0 ** (size - 2)
    from_nodes = sets * (1 - 0.5 ** counts[:, :size])[~np.eye(size, dtype=np.bool_)].sum()
    return float(from_nodes + (counts[:, size] > 0).sum()) / (sets * size * (size - 1) + size)


def _solve_under(
    start: State, allows: StopRule, deadline: Deadline, progress: Progress
) -> tuple[Values, float]:
    """The Bellman equation over every state, in plain Python, since the rule is."""
    forest = remaining_forest(start)
    if forest.size > MAX_OWN_RULE_NODES:
        raise LimitError(
            f"a rule of your own is audited on at most {MAX_OWN_RULE_NODES} dark nodes, and there are "
            f"{forest.size:,}. Choose a smaller outage with instance.with_outage()."
        )
    nodes, parent = forest.nodes.tolist(), forest.parent.tolist()
    value: dict[State, float] = {}
    offered = removed = 0
    for count in range(forest.size - 1, -1, -1):
        for cleared in itertools.combinations(range(forest.size), count):
            served = {-1}
            served.update(at for at in cleared if parent[at] in served)
            known = frozenset(
                nodes[at] for at in range(forest.size) if at not in served and parent[at] in served
            )
            visited = frozenset(nodes[at] for at in cleared if at not in served)
            states = [State(start.instance, nodes[at], known, visited) for at in cleared] or [start]
            stops = states[0].stops.tolist()
            onward = {
                stop: math.fsum(chance * value.get(after, 0.0) for chance, after in states[0].outcomes(stop))
                for stop in stops
            }
            for state in states:
                kept = [stop for stop in stops if allows(state, stop)]
                if not kept:
                    names = ", ".join(f'"{start.instance.ids[fault]}"' for fault in sorted(known))
                    raise InputError(f"the rule allows no stop in a state whose known faults are {names}.")
                value[state] = min(state.expected_cost(stop) + onward[stop] for stop in kept)
                offered, removed = offered + len(stops), removed + len(stops) - len(kept)
            if deadline.passed:
                raise LimitError("the audit did not end within the time limit.")
        progress(1 - count / forest.size)
    return (lambda origin, states: [value.get(state, 0.0) for state in states]), removed / max(offered, 1)
