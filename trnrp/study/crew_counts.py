"""How many crews a storm needs: the same storms, played with each of several numbers of crews."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from trnrp.model.crew import checked_crews
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline, StageProgress, no_progress
from trnrp.study.evaluate import DEFAULT_SCENARIOS, evaluate_fleets
from trnrp.study.players import PolicySources
from trnrp.study.results import Evaluation, Performance


@dataclass(frozen=True)
class CrewComparison:
    """The same storms, played with each of several numbers of crews.

    Attributes:
        evaluations: An `Evaluation` for each number of crews, by that number, rising.
    """

    evaluations: dict[int, Evaluation]

    @property
    def first(self) -> Evaluation:
        """It stands for all of them as to the instance, the storms and the notes."""
        return next(iter(self.evaluations.values()))

    def by_policy(self) -> dict[str, dict[int, Performance]]:
        """Each policy's figures, by the number of crews."""
        series: dict[str, dict[int, Performance]] = {}
        for count, evaluation in self.evaluations.items():
            for policy in evaluation.policies:
                series.setdefault(policy.name, {})[count] = policy
        return series

    def to_json(self, routes: bool = False) -> dict[str, Any]:
        """The comparison as plain data.

        Args:
            routes: Add each policy's stops and cost in every storm.

        Returns:
            What `trnrp evaluate --crews 1,2,3 --json` prints.
        """
        return {
            "name": self.first.instance.name,
            "cost_unit": self.first.instance.units.cost,
            "crews": list(self.evaluations),
            "scenarios": len(self.first.scenarios) or None,
            "stopped_early": self.first.stopped_early,
            "evaluations": [evaluation.to_json(routes) for evaluation in self.evaluations.values()],
        }


def compare_crews(
    instance: Instance,
    counts: Iterable[int],
    policies: PolicySources | None = None,
    *,
    scenarios: int | Sequence[Scenario] = DEFAULT_SCENARIOS,
    exact: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    progress: StageProgress = no_progress,
) -> CrewComparison:
    """Evaluate policies with each of several numbers of crews, all at the depot, on the same storms.

    Args:
        instance: The network and its outage.
        counts: The numbers of crews to try.
        policies: Names, files or policy objects. The default is those of `evaluate`.
        scenarios: How many storms to sample, or the storms themselves.
        exact: Sum over every possible storm instead.
        seed: Of the storms, and of each policy's `reset`.
        jobs: Processes. The default is one for each core.
        time_limit: Seconds, for all the numbers together.
        progress: Called with the name of a stage and the share of it that is done.

    Returns:
        An evaluation for each number, under `evaluations`.

    Raises:
        InputError: A policy, a number of crews or a setting is not valid.
        LimitError: No policy can play two storms in the time.
    """
    listed = list(counts)
    if not listed or not all(isinstance(count, Integral) for count in listed):
        raise InputError(f"the numbers of crews are {listed!r}. Give whole numbers, as in [1, 2, 3].")
    rising = sorted(set(map(int, listed)))
    fleets = [checked_crews(count, instance) for count in rising]
    evaluations = evaluate_fleets(
        instance, policies, fleets, scenarios, exact, seed, jobs, Deadline(time_limit), progress
    )
    return CrewComparison(dict(zip(rising, evaluations, strict=True)))
