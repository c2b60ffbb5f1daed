"""How far each policy is from optimal: against the optimum where it fits, else the hindsight bound."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from trnrp.certification.certificate import Certificate
from trnrp.certification.checks import check_bound_by_storm, check_gaps, check_optimum, merged
from trnrp.certification.hindsight import hindsight_bound
from trnrp.certification.stages import Stages
from trnrp.certification.verdicts import against_bound, against_optimum
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.scenario import choose_scenarios, uncertain_nodes
from trnrp.model.state import State
from trnrp.runtime.files import PathLike
from trnrp.runtime.limits import Deadline, StageProgress, no_progress
from trnrp.study.evaluate import summarise
from trnrp.study.lineup import default_policies, line_up
from trnrp.study.parallel import Workers
from trnrp.study.rare import play_rare_storms
from trnrp.study.storms import play_all

# With no time limit, these decide the work, so that a seed gives the same figures on any number of cores.
_BOUND_WORK_ALONE, _BOUND_WORK_BESIDE_OPTIMUM = 100.0, 20.0  # about CPU seconds
_EASY_FAULTS, _EASY_SCENARIOS, _HARD_SCENARIOS = 28, 1000, 200
_SNRR_NODES, _SA3_NODES = 20, 50


def certify(
    instance: Instance,
    policies: Sequence[Policy | PathLike] | None = None,
    *,
    scenarios: int | None = None,
    max_gap: float | None = None,
    audit: bool = True,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    progress: StageProgress = no_progress,
) -> Certificate:
    """Certify policies on one instance. `max_gap` is in percent, and `memory_limit` in bytes."""
    deadline, start = Deadline(time_limit), State.start(instance)
    sample = choose_scenarios(start, _default_count(start) if scenarios is None else scenarios, seed)
    sources = _default_policies(start) if policies is None else policies
    lineup = line_up(instance, sources, seed, deadline.share(0.2), memory_limit, progress)
    with Workers(jobs, scheduler) as workers:
        stages = Stages(start, workers, deadline, memory_limit, progress)
        trips = play_all(lineup, start, sample, seed, workers, deadline.share(0.3), progress)
        played = sample[: min(map(len, trips.values()))]
        rare = play_rare_storms(lineup, start, played, seed, deadline.share(0.05))
        evaluation = summarise(instance, played, trips, rare)
        if len(played) < len(sample):
            stages.notes.append(f"The time limit allowed {len(played):,} of {len(sample):,} storms.")
        exact = stages.exact_costs(lineup)
        optimum, regret = stages.optimum(evaluation, exact)
        audits = stages.audit(sample, optimum is not None) if audit and not start.done else []
        work = _BOUND_WORK_ALONE if time_limit is None else math.inf
        hindsight = hindsight_bound(
            start,
            played,
            work if optimum is None else _BOUND_WORK_BESIDE_OPTIMUM,
            workers,
            deadline.share(0.95),
            partial(progress, "hindsight bound"),
        )

    costs = {name: np.array([trip.cost for trip in played]) for name, played in trips.items()}
    margins = {name: rare.margin(rare.cost_changes(name, own[0])) for name, own in trips.items()}
    checks = list(check_bound_by_storm(hindsight, costs))
    if optimum is None:
        verdicts = [
            against_bound(name, hindsight, own, exact.get(name), margins[name]) for name, own in costs.items()
        ]
    else:
        verdicts = [
            against_optimum(name, optimum, own, exact.get(name), regret.get(name), margins[name])
            for name, own in costs.items()
        ]
        checks += check_optimum(start, optimum, hindsight, costs, exact)
    checks += [*stages.checks, *([] if max_gap is None else check_gaps(verdicts, max_gap))]
    return Certificate(
        instance=instance,
        optimum=optimum,
        hindsight_bound=hindsight.figure.widened(margins[evaluation.best.name]),
        scenarios_bounded=hindsight.bounded,
        scenarios_solved=hindsight.solved,
        policies=tuple(verdicts),
        pruning=tuple(audits),
        checks=merged(checks),
        notes=tuple(stages.notes),
        evaluation=evaluation,
    )


def _default_count(start: State) -> int:
    if not uncertain_nodes(start):
        return 2
    return _EASY_SCENARIOS if remaining_forest(start).probability.sum() <= _EASY_FAULTS else _HARD_SCENARIOS


def _default_policies(start: State) -> list[str]:
    """Those that need no training, and the paper's method for this size."""
    size = len(start.stops)
    planner, *baselines = default_policies(start.instance)
    trained = ["snrr"] if size <= _SNRR_NODES else ["sa3"] if size <= _SA3_NODES else []
    return [planner, *([] if start.done else trained), *baselines]
