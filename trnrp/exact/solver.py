"""The optimal expected cost of an instance."""

from dataclasses import dataclass

from trnrp.exact.policy import OptimalPolicy
from trnrp.exact.storage import save_optimal_policy
from trnrp.exact.sweep import check_fits, sweep
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Progress, no_progress


@dataclass(frozen=True)
class Solution:
    """Under a pruning rule, `expected_cost` is the least that the rule allows: at or above the optimum."""

    expected_cost: float
    first_stop: int | None  # None when nothing is dark
    policy: OptimalPolicy


def solve(
    instance: Instance,
    *,
    pruning: str = "none",
    out: PathLike | None = None,
    memory_limit: int | None = None,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> Solution:
    """Solve exactly. n dark nodes take 8 · 2^n bytes; what does not fit raises LimitError at once.

    `out` names a file in which to save the policy.
    """
    start = State.start(instance)
    check_fits(len(start.stops), memory_limit)
    policy = OptimalPolicy(instance, pruning, memory_limit)
    expected_cost = policy.solve_start(out is not None and policy.table_fits(), time_limit, progress)
    if out is not None:
        save_optimal_policy(policy, out)
    return Solution(expected_cost, policy.decided.get(start), policy)


def stop_costs(state: State) -> dict[int, float]:
    """For each possible next stop, the expected cost from here on if the crew goes there, then acts best."""
    forest = remaining_forest(state)
    return dict(zip(forest.nodes.tolist(), sweep(forest).first_costs.tolist(), strict=True))
