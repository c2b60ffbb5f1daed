"""The optimal expected cost of an instance."""

from dataclasses import dataclass

from trnrp.exact.policy import OptimalPolicy
from trnrp.exact.storage import save_optimal_policy
from trnrp.exact.sweep import check_fits, sweep
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Progress, no_progress


@dataclass(frozen=True)
class Solution:
    """The optimum for one crew.

    Attributes:
        expected_cost: The least expected cost of any policy. Under a pruning rule it is the least that the
            rule allows, which is at or above the optimum.
        first_stop: The number of the first stop, or None where nothing is dark.
        policy: A `Policy` that reaches that cost.
    """

    expected_cost: float
    first_stop: int | None
    policy: OptimalPolicy


def solve(
    instance: Instance,
    *,
    pruning: str = "none",
    out: PathLike | None = None,
    jobs: int | None = None,
    memory_limit: int | None = None,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> Solution:
    """Find the optimal expected cost and policy of one crew. n dark nodes take 8 · 2^n bytes.

    Args:
        instance: The network and its outage.
        pruning: "none", or the rule to obey: "nearer-ancestor" or "known-faults".
        out: A file in which to save the policy.
        jobs: The most threads to use, from 23 dark nodes up. The default is one for each core, or one
            alone inside a worker process. The result is the same to the last bit.
        memory_limit: Bytes that it may use. None means what is available.
        time_limit: Seconds after which to give up. None means no limit.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        The `expected_cost`, the `first_stop` and the `policy`.

    Raises:
        InputError: There is no such rule, `jobs` is below 1, or the file cannot be written.
        LimitError: It does not fit the memory, which is known at once, or the time.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. It must be at least 1.")
    start = State.start(instance)
    check_fits(len(start.stops), memory_limit)
    policy = OptimalPolicy(instance, pruning, memory_limit)
    expected_cost = policy.solve_start(out is not None and policy.table_fits(), time_limit, progress, jobs)
    if out is not None:
        save_optimal_policy(policy, out)
    return Solution(expected_cost, policy.decided.get(start), policy)


def stop_costs(state: State) -> dict[int, float]:
    """For each possible next stop, the expected cost from here on if the crew goes there, then acts best."""
    forest = remaining_forest(state)
    return dict(zip(forest.nodes.tolist(), sweep(forest).first_costs.tolist(), strict=True))
