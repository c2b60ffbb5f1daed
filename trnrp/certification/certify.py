"""How far each policy is from optimal: against the optimum where it fits, else a lower bound."""

import math
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial

from trnrp.certification.audits import Audit
from trnrp.certification.certificate import BoundSummary, Certificate, CertifiedPolicy, Check
from trnrp.certification.checks import (
    check_bound_below,
    check_bound_by_storm,
    check_gaps,
    check_optimum,
    merged,
)
from trnrp.certification.exact_costs import ExactCosts, exact_costs
from trnrp.certification.gaps import against_bound, against_optimum
from trnrp.certification.hindsight import HindsightBound, hindsight_bound
from trnrp.certification.optimum import Optimum, seconds_needed, solve_if_it_fits
from trnrp.model.crew import Crews, checked_crews
from trnrp.model.fleet_state import FleetState
from trnrp.model.forest import remaining_forest
from trnrp.model.instance import Instance
from trnrp.model.scenario import uncertain_nodes
from trnrp.runtime.errors import InputError, LimitError
from trnrp.runtime.limits import Deadline, StageProgress, no_progress
from trnrp.study.expectation import claims_one_way
from trnrp.study.parallel import Workers
from trnrp.study.players import Lineup, PolicySources, default_policies, lineup_of
from trnrp.study.results import summarise
from trnrp.study.runs import Player, Start, outage_of, start_of
from trnrp.study.sample import PlayedSample, Sample, check_sample_size, draw_sample, play_on, play_sample

REFERENCES = ("optimum", "bound")

# With no time limit, these decide the work, so that a seed gives the same figures on any number of cores.
_BOUND_WORK_ALONE, _BOUND_WORK_BESIDE_OPTIMUM = 100.0, 20.0  # about CPU seconds
_OPTIMUM_SECONDS, _OPTIMUM_SECONDS_AS_A_CHECK = 60.0, 1.0  # by forecast: for one crew, 30 and 24 dark nodes
_EASY_FAULTS, _EASY_SCENARIOS, _HARD_SCENARIOS = 28, 1000, 200
_SNRR_NODES, _SA3_NODES = 20, 50

# With one, each step has this share of the time that is left when it begins.
_FOR_PREPARING, _FOR_DRAWING, _FOR_STORMS, _FOR_FIRST_STORMS = 0.2, 0.05, 0.35, 0.85
_FOR_EXACT_COSTS, _FOR_OPTIMUM, _FOR_BOUND = 0.2, 0.9, 0.95
_FOR_BOUND_BEFORE_PENALISED = 0.2
_FOR_MORE_STORMS, _WORTH_MORE_STORMS = 0.6, 0.25  # the second is a share of the whole limit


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
        steps = _Steps(start, seed, workers, deadline, memory_limit, progress)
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
            hindsight, penalised = steps.bound(played, _FOR_BOUND, beside_optimum=True), None

    evaluation = summarise(instance, fleet, played)
    order = _check_order(start, played, exact, optimum, hindsight, penalised)
    checks = [*exact.false_claims, *order, *audited.checks]
    if penalised is not None and not _is_tighter(penalised, hindsight, played, exact):
        penalised = None
    bound = penalised or hindsight
    judged = [_judge(name, played, exact.costs.get(name), reference, bound) for name in played.runs]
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


@dataclass
class _Steps:
    """The work behind a certificate, in order. A step that leaves something out says so in `notes`."""

    start: Start
    seed: int
    workers: Workers
    deadline: Deadline
    memory_limit: int | None
    progress: StageProgress
    notes: list[str] = field(default_factory=list)

    def prepare(self, policies: PolicySources | None) -> AbstractContextManager[Lineup]:
        sources = _default_policies(self.start) if policies is None else policies
        seconds = self.deadline.share(_FOR_PREPARING)
        cores = self.workers.count
        return lineup_of(self.start, sources, self.seed, seconds, self.memory_limit, cores, self.progress)

    def draw(self, players: Mapping[str, Player], scenarios: int | None) -> Sample:
        count = _default_count(self.start, players) if scenarios is None else scenarios
        return draw_sample(self.start, count, self.seed, self.deadline.share(_FOR_DRAWING))

    def play_and_cost(
        self, lineup: Lineup, sample: Sample
    ) -> tuple[dict[str, Player], PlayedSample, ExactCosts]:
        """The players that are ready go first, while the others are still in training."""
        players, played = lineup.ready, self.play(lineup.ready, sample)
        exact = self.find_exact_costs(players, played)
        if lineup.all_when_trained is None:
            return players, played, exact
        players = lineup.all_when_trained()
        trained = {name: player for name, player in players.items() if name not in lineup.ready}
        costs = exact.costs | self.find_exact_costs(trained, later := self.play(trained, sample)).costs
        return players, played.joined(later, players), exact._replace(costs=costs)

    def play(self, players: Mapping[str, Player], sample: Sample) -> PlayedSample:
        usual, longest = self.deadline.share(_FOR_STORMS), self.deadline.share(_FOR_FIRST_STORMS)
        return play_sample(players, sample, self.seed, self.workers, usual, longest, self.progress)

    def find_exact_costs(self, players: Mapping[str, Player], played: PlayedSample) -> ExactCosts:
        own, stage = Deadline(self.deadline.share(_FOR_EXACT_COSTS)), partial(self.progress, "exact costs")
        return exact_costs(self.start, players, played, self.seed, self.workers, own, stage)

    def solve(self, played: PlayedSample, exact: ExactCosts, against: str) -> Optimum | None:
        """With the regrets of the policies that have no exact cost. Against the bound it is only a check."""
        own, stage = Deadline(self.deadline.share(_FOR_OPTIMUM)), partial(self.progress, "optimum")
        seconds = _OPTIMUM_SECONDS if own.share() is None else own.remaining
        sampled = {name: runs for name, runs in played.runs.items() if name not in exact.costs}
        if against == "bound":
            if seconds_needed(self.start) > min(_OPTIMUM_SECONDS_AS_A_CHECK, 0.1 * seconds):
                return None
            sampled = {}
        try:
            return solve_if_it_fits(
                self.start, played.scenarios, sampled, seconds, self.memory_limit, self.workers, own, stage
            )
        except LimitError as error:
            self.notes.append(f"No optimum: {error.args[0]}")
            return None

    def bound_tightly(
        self, players: Mapping[str, Player], sample: Sample, played: PlayedSample, exact: ExactCosts
    ) -> tuple[PlayedSample, HindsightBound, HindsightBound | None]:
        """The plain bound, and the penalised one where it applies and shows promise.

        Bounds that were quick leave time for storms that had been left unplayed, and for their bounds.
        """
        from trnrp.certification.penalised import Penaliser, lone_crew_to_penalise

        start = lone_crew_to_penalise(self.start, self.deadline.share())
        penaliser = None if start is None else Penaliser(start, self.seed, self.workers, self.progress)

        def both(plain: HindsightBound | None) -> tuple[HindsightBound, HindsightBound | None]:
            if penaliser is not None:
                plain = self.bound(played, _FOR_BOUND_BEFORE_PENALISED, earlier=plain)
                seconds = self.deadline.share(_FOR_BOUND)
                penalised = penaliser.bound(played, _best_against(plain, played, exact), seconds)
                if penalised is not None or seconds is None:
                    return plain, penalised
            return self.bound(played, _FOR_BOUND, earlier=plain), None

        plain, penalised = both(None)
        spare = self.deadline.remaining > _WORTH_MORE_STORMS * self.deadline.seconds
        if not (spare and len((penalised or plain).sampled) == len(played.scenarios) < len(sample.scenarios)):
            return played, plain, penalised
        own, cutoff = (Deadline(self.deadline.share(part)) for part in (_FOR_MORE_STORMS, _FOR_FIRST_STORMS))
        played = play_on(played, players, sample, self.seed, self.workers, own, cutoff, self.progress)
        penaliser = penaliser if penalised is not None else None
        return played, *both(plain)

    def bound(
        self,
        played: PlayedSample,
        share: float,
        beside_optimum: bool = False,
        earlier: HindsightBound | None = None,
    ) -> HindsightBound:
        seconds, stage = self.deadline.share(share), partial(self.progress, "hindsight bound")
        alone = _BOUND_WORK_ALONE if seconds is None else math.inf
        work = _BOUND_WORK_BESIDE_OPTIMUM if beside_optimum else alone
        return hindsight_bound(self.start, played.scenarios, work, self.workers, seconds, stage, earlier)


def _notes_on_storms(played: PlayedSample, hindsight: HindsightBound) -> Iterator[str]:
    if len(played.scenarios) < played.wanted:
        yield f"The time limit allowed {len(played.scenarios):,} of {played.wanted:,} storms."
    yield from played.notes
    if (bounded := len(hindsight.sampled)) < len(played.scenarios):
        yield f"The time allowed a bound on the first {bounded:,} of the storms played."


def _best_against(bound: HindsightBound, played: PlayedSample, exact: ExactCosts) -> CertifiedPolicy:
    name = min(played.runs, key=lambda name: exact.costs.get(name, played.values(name).mean()))
    return _judge(name, played, exact.costs.get(name), None, bound)


def _is_tighter(
    penalised: HindsightBound, plain: HindsightBound, played: PlayedSample, exact: ExactCosts
) -> bool:
    """It must be higher, and prove more of the best policy although it may rest on fewer storms."""
    new, old = (_best_against(bound, played, exact).gap_percent for bound in (penalised, plain))
    higher = penalised.figure.value > plain.figure.value
    return higher and new is not None and (old is None or new.upper < old.upper)


def _summary(bound: HindsightBound, margin: float) -> BoundSummary:
    figure = bound.figure.widened(max(margin, *bound.rare_margins.values()))
    return BoundSummary("penalised", figure, bound.bounded, bound.solved, bound.slack)


def _judge(
    name: str, played: PlayedSample, exact: float | None, optimum: Optimum | None, hindsight: HindsightBound
) -> CertifiedPolicy:
    costs, margin = played.values(name), played.rare_margin(name)
    if optimum is None:
        return against_bound(name, hindsight, costs, exact, margin)
    return against_optimum(name, optimum.cost, costs, exact, optimum.regrets.get(name), margin)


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


def _default_count(start: Start, players: Mapping[str, Player]) -> int:
    outage = outage_of(start)
    if not uncertain_nodes(outage) and all(claims_one_way(player.policy) for player in players.values()):
        return 2
    if isinstance(start, FleetState) or remaining_forest(outage).probability.sum() > _EASY_FAULTS:
        return _HARD_SCENARIOS
    return _EASY_SCENARIOS


def _default_policies(start: Start) -> list[str]:
    """Those that need no training and, for one crew, the paper's method for this size."""
    planner, *baselines = default_policies(start)
    if isinstance(start, FleetState) or start.done:
        return [planner, *baselines]
    size = len(start.stops)
    return [
        planner,
        *(["snrr"] if size <= _SNRR_NODES else ["sa3"] if size <= _SA3_NODES else []),
        *baselines,
    ]
