"""What `certify` has shown about one instance."""

from dataclasses import dataclass
from typing import Any

from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.study.figures import Figure
from trnrp.study.results import Evaluation


@dataclass(frozen=True)
class Check:
    claim: str
    passed: bool
    detail: str = ""  # what went wrong


@dataclass(frozen=True)
class CertifiedPolicy:
    """One policy. Against the hindsight bound, the gap is the most by which it can exceed the optimum."""

    name: str
    cost: Figure
    gap_percent: Figure | None  # None where the reference is 0 and the cost is not
    gap_to: str  # "optimum" or "hindsight_bound"


@dataclass(frozen=True)
class Witness:
    """A state in which a rule forbids every optimal stop."""

    state: State
    forbidden_stop: int
    extra_cost: float  # of the best stop that the rule allows

    def to_json(self) -> dict[str, Any]:
        ids, state = self.state.instance.ids, self.state
        return {
            "crew_at": None if state.location == state.instance.depot else ids[state.location],
            "known_faults": [ids[node] for node in sorted(state.known_faults)],
            "visited": [ids[node] for node in sorted(state.visited)],
            "forbidden_stop": ids[self.forbidden_stop],
            "extra_cost": self.extra_cost,
        }


@dataclass(frozen=True)
class RuleAudit:
    """Online, the loss is exact. Offline, it is exact on each of a few sampled scenarios."""

    rule: str
    setting: str  # "online" or "offline"
    loss_percent: float | None  # None where it has no finite value
    removed_percent: Figure  # of stops, over all states; offline, of routes
    witness: Witness | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            "rule": self.rule,
            "setting": self.setting,
            "loss_percent": self.loss_percent,
            "removed_percent": self.removed_percent.to_json(),
            "witness": self.witness and self.witness.to_json(),
        }


@dataclass(frozen=True)
class Certificate:
    instance: Instance
    optimum: float | None  # None where it does not fit the time or the memory
    hindsight_bound: Figure
    scenarios_bounded: int
    scenarios_solved: int  # to optimality; the others gave a lower bound
    policies: tuple[CertifiedPolicy, ...]
    pruning: tuple[RuleAudit, ...]
    checks: tuple[Check, ...]
    notes: tuple[str, ...]  # what was left out or cut short, and why
    evaluation: Evaluation  # the sampled storms
    bound_slack: float = 0.0  # solving every storm could raise the bound by this share of itself, at most

    @property
    def lower_bound(self) -> Figure:
        """The best bound on the optimum that was found."""
        return self.hindsight_bound

    @property
    def gap_to(self) -> str:
        return self.policies[0].gap_to

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.instance.name,
            "passed": self.passed,
            "cost_unit": self.instance.units.cost,
            **self.evaluation.setting_json(),
            "optimum": self.optimum,
            "lower_bound": self.lower_bound.to_json(),
            "hindsight_bound": self.hindsight_bound.to_json(),
            "scenarios": len(self.evaluation.scenarios),
            "scenarios_bounded": self.scenarios_bounded,
            "scenarios_solved": self.scenarios_solved,
            "policies": [
                {
                    "name": policy.name,
                    "cost": policy.cost.to_json(),
                    "gap_percent": policy.gap_percent and policy.gap_percent.to_json(),
                    "gap_to": policy.gap_to,
                }
                for policy in self.policies
            ],
            "pruning": [audit.to_json() for audit in self.pruning],
            "checks": [vars(check) for check in self.checks],
            "notes": list(self.notes),
        }
