"""How far each policy is from optimal: against the optimum where it fits, else a lower bound."""

from collections.abc import Iterator

from trnrp.certification.audits import Audit
from trnrp.certification.certificate import BoundSummary, Certificate, Check
from trnrp.certification.checks import (
    check_bound_below,
    check_bound_by_storm,
    check_gaps,
    check_optimum,
    merged,
)
from trnrp.certification.exact_costs import ExactCosts
from trnrp.certification.gaps import is_tighter, judge
from trnrp.certification.hindsight import HindsightBound
from trnrp.certification.optimum import Optimum
from trnrp.certification.steps import Steps
from trnrp.model.crew import Crews, checked_crews
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline, StageProgress, no_progress
from trnrp.study.parallel import Workers
from trnrp.study.players import PolicySources
from trnrp.study.results import summarise
from trnrp.study.runs import Start, outage_of, start_of
from trnrp.study.sample import PlayedSample, check_sample_size

REFERENCES = ("optimum", "bound")


def certify(
    instance: Instance,
    policies: PolicySources | None = None,
    *,
    crews: Crews | None = None,
    against: str = "optimum",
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
    """Say how far each policy is from optimal, and check that bound ≤ optimum ≤ every policy.

    Args:
        instance: The network and its outage.
        policies: Names, files or policy objects. The default is those of `evaluate` and, for one crew on up
            to 50 dark nodes, an ADP method.
        crews: A number of crews at the depot, or a list of `Crew`. None is the paper's one crew.
        against: "optimum" takes gaps to the optimum where it fits, and "bound" always to the lower bound.
        scenarios: How many storms to sample. The default is 1,000, or 200 for large storms and for fleets.
        max_gap: In percent. Adds the check that the upper end of every gap's interval is at most this.
        audit: Whether to check the solvers against the MIP, and to audit the pruning rules.
        seed: Of the storms, of training, and of each policy's `reset`.
        jobs: Processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, whose workers take the place of `jobs`.
        time_limit: Seconds. What does not fit is left out and noted, and what is spare tightens the bound.
        memory_limit: Bytes that a table or an exact solve may take. The default is what is available.
        progress: Called with the name of a stage and the share of it that is done.

    Returns:
        The bound, the optimum, each policy's cost and gap, and the checks. A failed check raises nothing.

    Raises:
        InputError: A policy, a crew or a setting is not valid, or a worker or the scheduler was lost.
        LimitError: No policy can play two storms in the time.
    """
    deadline = Deadline(time_limit)
    if against not in REFERENCES:
        raise InputError(f'against is {against!r}. It must be "optimum" or "bound".')
    if isinstance(scenarios, int):
        check_sample_size(scenarios)
    fleet = None if crews is None else checked_crews(crews, instance)
    start = start_of(instance, fleet)
    with Workers(jobs, scheduler) as workers:
        steps = Steps(start, seed, workers, deadline, memory_limit, progress)
        audited = Audit(workers, deadline, progress)
        with steps.prepare(policies) as lineup:
            sample = steps.draw(lineup.ready, scenarios)
            if audit and lineup.all_when_trained:
                audited.run_offline(outage_of(start), sample.scenarios)
            players, played, exact = steps.play_and_cost(lineup, sample)
        optimum = steps.solve(played, exact, against)
        if audit and not start.done:
            audited.run(instance, fleet, sample.scenarios, optimum is not None, memory_limit)
        reference = optimum if against == "optimum" else None
        if reference is None:
            played, hindsight, penalised = steps.bound_tightly(players, sample, played, exact)
        else:
            hindsight, penalised = steps.bound(played, beside_optimum=True), None

    evaluation = summarise(instance, fleet, played)
    order = _check_order(start, played, exact, optimum, hindsight, penalised)
    checks = [*exact.false_claims, *order, *audited.checks]
    if penalised is not None and not is_tighter(penalised, hindsight, played, exact):
        penalised = None
    bound = penalised or hindsight
    judged = [judge(name, played, exact.costs.get(name), reference, bound) for name in played.runs]
    margin = played.rare_margin(evaluation.best.name)
    if max_gap is not None:
        checks += check_gaps(judged, played.left_out, max_gap)
    return Certificate(
        instance=instance,
        optimum=None if optimum is None else optimum.cost,
        hindsight_bound=hindsight.figure.widened(margin),
        scenarios_bounded=hindsight.bounded,
        scenarios_solved=hindsight.solved,
        bound_slack=hindsight.slack,
        penalised=None if penalised is None else _summary(penalised, margin),
        policies=tuple(judged),
        pruning=tuple(audited.rules),
        checks=merged(checks),
        notes=(*_notes_on_storms(played, bound), *steps.notes, *audited.notes),
        evaluation=evaluation,
    )


def _notes_on_storms(played: PlayedSample, hindsight: HindsightBound) -> Iterator[str]:
    if len(played.scenarios) < played.wanted:
        yield f"The time limit allowed {len(played.scenarios):,} of {played.wanted:,} storms."
    yield from played.notes
    if (bounded := len(hindsight.sampled)) < len(played.scenarios):
        yield f"The time allowed a bound on the first {bounded:,} of the storms played."


def _summary(bound: HindsightBound, margin: float) -> BoundSummary:
    figure = bound.figure.widened(max(margin, *bound.rare_margins.values()))
    return BoundSummary("penalised", figure, bound.bounded, bound.solved, bound.slack)


def _check_order(
    start: Start,
    played: PlayedSample,
    exact: ExactCosts,
    optimum: Optimum | None,
    hindsight: HindsightBound,
    penalised: HindsightBound | None,
) -> list[Check]:
    costs = {name: played.values(name) for name in played.runs}
    checks = list(check_bound_by_storm(hindsight, costs))
    if optimum is not None:
        checks += check_optimum(start, optimum.cost, hindsight, costs, exact.costs)
    if penalised is not None:
        checks += check_bound_by_storm(penalised, costs)
        if optimum is not None and penalised.figure.exact:
            checks.append(check_bound_below(penalised.figure.value, optimum.cost))
    return checks
