"""The hindsight bound: the mean cost of a crew that is told the faults. No policy does better.

Each scenario gives its lower bound, never the cost of an unproven route, so stopping early only weakens it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trnrp.instances.generator import generate
from trnrp.model.forest import remaining_forest
from trnrp.model.scenario import Scenario, every_scenario, uncertain_nodes
from trnrp.model.state import State
from trnrp.offline.closure import bounding_forest
from trnrp.offline.routes import OfflineResult
from trnrp.offline.solver import solve_forest
from trnrp.runtime.arrays import Floats
from trnrp.runtime.limits import Deadline, Progress
from trnrp.study.figures import Figure, mean_figure
from trnrp.study.parallel import Workers

_TINY_NODES, _TINY_SCENARIOS = 16, 4096
_LEAST_WORK = 0.05
_BATCHES_A_WORKER = 16
_FAULTS_FOR_EVERY_KERNEL = 20


@dataclass(frozen=True)
class Hindsight:
    figure: Figure
    sampled: Floats  # the bound of each sampled scenario, in order
    bounded: int  # scenarios behind the figure
    solved: int


def hindsight_bound(
    start: State,
    sample: Sequence[Scenario],
    work: float,
    workers: Workers,
    time_limit: float | None,
    progress: Progress,
) -> Hindsight:
    """Exact where every scenario can be listed, else from the sample.

    `work` is shared evenly among the scenarios. With a time limit it may be infinite, and the clock decides.
    """
    deadline = Deadline(time_limit)
    most = max(len(sample), _TINY_SCENARIOS if len(start.stops) <= _TINY_NODES and time_limit is None else 0)
    chances = (
        {} if len(uncertain_nodes(start)) > math.log2(most) else {s: p for p, s in every_scenario(start)}
    )
    counted = list(chances or sample)
    distinct = list(dict.fromkeys(counted))
    if not deadline.passed:
        _compile(max(map(len, distinct)))
    results = _solve_all(start, distinct, work, workers, deadline, progress)
    # Easy scenarios leave work and time over, which the others get if it is enough to do better.
    unproven = [scenario for scenario in distinct if not results[scenario].proven]
    left = 1.0 if time_limit is None else deadline.remaining / max(time_limit, 1e-9)
    if unproven and left / len(unproven) > 2 / len(distinct):
        for scenario, result in _solve_all(start, unproven, work, workers, deadline, progress).items():
            results[scenario] = max(results[scenario], result, key=lambda r: (r.proven, r.lower_bound))
    sampled = np.array([results[scenario].lower_bound for scenario in sample])
    exact = math.fsum(chance * results[scenario].lower_bound for scenario, chance in chances.items())
    return Hindsight(
        figure=Figure(exact) if chances else mean_figure(sampled),
        sampled=sampled,
        bounded=len(counted),
        solved=sum(results[scenario].proven for scenario in counted),
    )


def _compile(most_faults: int) -> None:
    """Here once, instead of in every worker and out of the first scenarios' time."""
    faults = min(most_faults, _FAULTS_FOR_EVERY_KERNEL)
    solve_forest(remaining_forest(State.start(generate(max(1, faults), 1, 0))), time_limit=None)


def _solve_all(
    start: State,
    scenarios: Sequence[Scenario],
    work: float,
    workers: Workers,
    deadline: Deadline,
    progress: Progress,
) -> dict[Scenario, OfflineResult]:
    work_each = None if work == math.inf else max(_LEAST_WORK, work / len(scenarios))
    size = math.ceil(len(scenarios) / (_BATCHES_A_WORKER * workers.count))
    batches = [scenarios[first : first + size] for first in range(0, len(scenarios), size)]
    results: dict[Scenario, OfflineResult] = {}

    def tasks() -> Iterator[tuple[Any, ...]]:
        for batch in batches:
            share = min(1.0, workers.count * len(batch) / (len(scenarios) - len(results)))
            yield start, batch, work_each, deadline.share(0.9 * share)

    for position, solved in workers.map(_solve_batch, tasks(), at_most=len(batches)):
        results.update(zip(batches[position], solved, strict=True))
        progress(len(results) / len(scenarios))
    return results


def _solve_batch(
    start: State, scenarios: Sequence[Scenario], work_each: float | None, time_limit: float | None
) -> list[OfflineResult]:
    deadline = Deadline(time_limit)
    return [
        solve_forest(bounding_forest(start, scenario), work=work_each, time_limit=deadline.share(1 / left))
        for left, scenario in zip(range(len(scenarios), 0, -1), scenarios, strict=True)
    ]
