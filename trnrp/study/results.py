"""What an evaluation finds: each policy's cost, its gap to the best, and its reliability indices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from trnrp.model.crew import Crew
from trnrp.model.fleet_simulator import FleetRun
from trnrp.model.fleet_state import FleetState
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.model.simulator import Run, follow_route
from trnrp.model.state import State
from trnrp.study.expectation import Expectation
from trnrp.study.figures import Figure, paired_gap
from trnrp.study.runs import RunSummary, Start, replay_fleet, start_of
from trnrp.study.sample import PlayedSample


@dataclass(frozen=True)
class Performance:
    """One policy's figures. Cost counts each customer by priority, and the indices count each once.

    Attributes:
        name: The policy's label.
        cost: Its expected cost.
        gap_percent: How much more it costs than the best policy, paired storm by storm. None where only the
            best costs 0.
        saidi: The time without power, averaged over all customers.
        caidi: The same, averaged over the customers who were dark.
        time_to_90_percent: The time until nine in ten of the dark customers have service.
    """

    name: str
    cost: Figure
    gap_percent: Figure | None
    saidi: Figure
    caidi: Figure
    time_to_90_percent: Figure
    runs: tuple[RunSummary, ...]  # one a scenario; none in an exact evaluation

    @property
    def trips(self) -> tuple[RunSummary, ...]:
        """The name that `runs` had in the first release."""
        return self.runs


@dataclass(frozen=True)
class Evaluation:
    """Policies compared on the same storms.

    Attributes:
        policies: A `Performance` for each policy.
        best: The one with the least cost.
        scenarios: The storms that were played. An exact evaluation has none.
        crews: Each `Crew` of the fleet, or None for the one crew of the paper's model.
    """

    instance: Instance
    scenarios: tuple[Scenario, ...]
    policies: tuple[Performance, ...]
    stopped_early: bool = False  # the time limit left scenarios unplayed
    crews: tuple[Crew, ...] | None = None
    notes: tuple[str, ...] = ()  # what else the time limit left out

    @property
    def best(self) -> Performance:
        return min(self.policies, key=lambda policy: policy.cost.value)

    @property
    def start(self) -> Start:
        return start_of(self.instance, self.crews)

    def run(self, policy: Performance, scenario: int) -> Run:
        """One storm again, with what the crew knew at each stop."""
        assert self.crews is None, "a fleet's storms are replayed by fleet_run"
        return follow_route(policy.runs[scenario].route, State.start(self.instance), self.scenarios[scenario])

    def fleet_run(self, policy: Performance, scenario: int) -> FleetRun:
        """One storm again, with every visit of every crew."""
        assert self.crews is not None, "one crew's storms are replayed by run"
        start = FleetState.start(self.instance, self.crews)
        return replay_fleet(start, self.scenarios[scenario], policy.runs[scenario])[0]

    def schedule(self, run: RunSummary) -> list[dict[str, Any]]:
        """A fleet's orders in one storm, by name, in the order in which they were given."""
        assert self.crews is not None
        assert run.orders is not None
        orders = zip(run.orders.crew.tolist(), run.route, run.orders.sent_at.tolist(), strict=True)
        return [
            {"crew": self.crews[crew].name, "stop": self.instance.ids[stop], "sent_at": sent_at}
            for crew, stop, sent_at in orders
        ]

    def to_json(self, routes: bool = False) -> dict[str, Any]:
        """The evaluation as plain data.

        Args:
            routes: Add each policy's stops and cost in every storm.

        Returns:
            What `trnrp evaluate --json` prints.
        """
        return {
            "name": self.instance.name,
            "cost_unit": self.instance.units.cost,
            **self.setting_json(),
            "scenarios": len(self.scenarios) or None,
            "stopped_early": self.stopped_early,
            "best": self.best.name,
            "policies": [self._policy_json(policy, routes) for policy in self.policies],
            **({"notes": list(self.notes)} if self.notes else {}),
        }

    def setting_json(self) -> dict[str, Any]:
        """The keys that only a fleet or priorities bring."""
        fleet = {} if self.crews is None else {"crews": len(self.crews)}
        return fleet | ({"cost_weighted_by_priority": True} if self.instance.has_priorities else {})

    def _policy_json(self, policy: Performance, routes: bool) -> dict[str, Any]:
        entry: dict[str, Any] = {"name": policy.name}
        for key in ("cost", "gap_percent", "saidi", "caidi", "time_to_90_percent"):
            entry[key] = (figure := getattr(policy, key)) and figure.to_json()
        if not routes:
            return entry
        if self.crews is None:
            entry["routes"] = [[self.instance.ids[stop] for stop in run.route] for run in policy.runs]
        else:
            entry["schedules"] = [self.schedule(run) for run in policy.runs]
        return entry | {"costs": [run.cost for run in policy.runs]}


def summarise(
    instance: Instance,
    crews: tuple[Crew, ...] | None,
    played: PlayedSample,
    labels: Mapping[str, str] | None = None,
) -> Evaluation:
    """The figures of storms already played. `labels` picks some of the players, and gives each its name."""
    labels = {name: name for name in played.runs} if labels is None else labels
    best = min(labels, key=lambda player: math.fsum(played.values(player)))
    policies = [
        _performance(
            instance,
            name,
            played.mean(player),
            _sampled_gap(played, player, best),
            played.mean(player, attrgetter("customer_time")),
            played.mean(player, attrgetter("time_to_90_percent")),
            tuple(played.runs[player]),
        )
        for player, name in labels.items()
    ]
    stopped_early = len(played.scenarios) < played.wanted
    return Evaluation(
        instance, tuple(played.scenarios), tuple(policies), stopped_early, crews, tuple(played.notes)
    )


def summarise_exactly(
    instance: Instance, crews: tuple[Crew, ...] | None, expectations: Mapping[str, Expectation]
) -> Evaluation:
    least = np.array([min(expected.cost for expected in expectations.values())])
    policies = [
        _performance(
            instance, name, Figure(cost), paired_gap(np.array([cost]), least), Figure(time), Figure(to_90), ()
        )
        for name, (cost, time, to_90) in expectations.items()
    ]
    return Evaluation(instance, (), tuple(policies), crews=crews)


def _sampled_gap(played: PlayedSample, player: str, best: str) -> Figure | None:
    reference = played.values(best)
    gap = paired_gap(played.values(player), reference)
    if gap is None or not reference.any():
        return gap
    margin = played.rare.margin(played.rare_changes(player) - played.rare_changes(best))
    return gap.widened(100 * margin / float(reference.mean()), floor=-100)


def _performance(
    instance: Instance,
    name: str,
    cost: Figure,
    gap: Figure | None,
    customer_time: Figure,
    time_to_90: Figure,
    runs: tuple[RunSummary, ...],
) -> Performance:
    saidi = customer_time.scaled(1 / (float(instance.customers.sum()) or 1))
    caidi = customer_time.scaled(1 / (State.start(instance).customers_dark or 1))
    return Performance(name, cost, gap, saidi, caidi, time_to_90, runs)
