"""The work behind a certificate, and how the time is shared among its steps."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial

from trnrp.certification.exact_costs import ExactCosts, exact_costs
from trnrp.certification.gaps import best_against
from trnrp.certification.hindsight import HindsightBound, hindsight_bound
from trnrp.certification.optimum import Optimum, seconds_needed, solve_if_it_fits
from trnrp.model.fleet_state import FleetState
from trnrp.model.forest import remaining_forest
from trnrp.model.scenario import uncertain_nodes
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, StageProgress
from trnrp.study.expectation import claims_one_way
from trnrp.study.parallel import Workers
from trnrp.study.players import Lineup, PolicySources, default_policies, lineup_of
from trnrp.study.runs import Player, Start, outage_of
from trnrp.study.sample import PlayedSample, Sample, draw_sample, play_on, play_sample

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


@dataclass
class Steps:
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
                penalised = penaliser.bound(played, best_against(plain, played, exact), seconds)
                if penalised is not None or seconds is None:
                    return plain, penalised
            return self.bound(played, earlier=plain), None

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
        share: float = _FOR_BOUND,
        beside_optimum: bool = False,
        earlier: HindsightBound | None = None,
    ) -> HindsightBound:
        seconds, stage = self.deadline.share(share), partial(self.progress, "hindsight bound")
        alone = _BOUND_WORK_ALONE if seconds is None else math.inf
        work = _BOUND_WORK_BESIDE_OPTIMUM if beside_optimum else alone
        return hindsight_bound(self.start, played.scenarios, work, self.workers, seconds, stage, earlier)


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
