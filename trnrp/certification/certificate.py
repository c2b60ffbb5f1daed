"""What `certify` has shown about one instance."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.study.figures import Figure
from trnrp.study.results import Evaluation


@dataclass(frozen=True)
class Check:
    """One test that `certify` made of its own work, or of a policy's claim.

    Attributes:
        claim: What should be true, in words.
        passed: Whether it was.
        detail: What was seen, where it failed.
    """

    claim: str
    passed: bool
    detail: str = ""


@dataclass(frozen=True)
class CertifiedPolicy:
    """One policy in a certificate.

    Attributes:
        name: The policy's label.
        cost: Its expected cost.
        gap_percent: How much more it costs than the reference. Against a bound, this is the most by which it
            can exceed the optimum. None where the reference is 0 and the cost is not.
        gap_to: The reference: "optimum", or "hindsight_bound" for the certificate's `lower_bound`, whether
            that is plain or penalised.
    """

    name: str
    cost: Figure
    gap_percent: Figure | None
    gap_to: str


@dataclass(frozen=True)
class Witness:
    """A state in which a rule forbids every optimal stop.

    Attributes:
        state: The state, which an optimal crew can reach.
        forbidden_stop: The number of an optimal stop there.
        extra_cost: What the best stop that the rule allows adds to the expected cost.
    """

    state: State
    forbidden_stop: int
    extra_cost: float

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
    """What a pruning rule saves, and what it loses.

    Attributes:
        rule: The rule's name.
        setting: "online" where the faults are hidden, or "offline" where they are known.
        loss_percent: How much the rule raises the optimum, or None where that has no finite value. Online it
            is exact. Offline it is exact on each of a few sampled storms.
        removed_percent: The share that it removes: online, of the stops of all states; offline, of the
            routes.
        witness: A `Witness` where an online rule loses, and else None.
    """

    rule: str
    setting: str
    loss_percent: float | None
    removed_percent: Figure
    witness: Witness | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            "rule": self.rule,
            "setting": self.setting,
            "loss_percent": self.loss_percent,
            "removed_percent": self.removed_percent.to_json(),
            "witness": self.witness and self.witness.to_json(),
        }


class BoundSummary(NamedTuple):
    method: str  # "hindsight" or "penalised"
    figure: Figure
    bounded: int  # storms behind the figure
    solved: int  # to optimality; the others gave a lower bound
    slack: float  # solving every storm could raise the figure by this share of itself, at most


@dataclass(frozen=True)
class Certificate:
    """How far some policies are from optimal, and the checks behind that.

    Attributes:
        passed: Whether every check passed.
        optimum: The least expected cost of any policy, or None where it does not fit the time or the memory.
        hindsight_bound: A lower bound on the optimum, from crews that are told every fault.
        lower_bound: The best lower bound on the optimum that was found. Gaps to a bound are taken to it.
        lower_bound_method: "hindsight" if that is the hindsight bound, or "penalised" if charging the crew
            for its hindsight gave a higher one.
        policies: A `CertifiedPolicy` for each policy.
        pruning: A `RuleAudit` for each pruning rule.
        checks: A `Check` for each test that was made.
        notes: What was left out or cut short, and why.
    """

    instance: Instance
    optimum: float | None
    hindsight_bound: Figure
    scenarios_bounded: int
    scenarios_solved: int  # to optimality; the others gave a lower bound
    policies: tuple[CertifiedPolicy, ...]
    pruning: tuple[RuleAudit, ...]
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    evaluation: Evaluation  # the sampled storms
    bound_slack: float = 0.0  # solving every storm could raise the bound by this share of itself, at most
    penalised: BoundSummary | None = None  # only where it is the better bound

    @property
    def bounds(self) -> list[BoundSummary]:
        """The best comes last."""
        counts = self.scenarios_bounded, self.scenarios_solved, self.bound_slack
        return [BoundSummary("hindsight", self.hindsight_bound, *counts), *filter(None, [self.penalised])]

    @property
    def lower_bound(self) -> Figure:
        return self.bounds[-1].figure

    @property
    def lower_bound_method(self) -> str:
        return self.bounds[-1].method

    @property
    def gap_to(self) -> str:
        return self.policies[0].gap_to

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def to_json(self) -> dict[str, Any]:
        """The certificate as plain data.

        Returns:
            One item of `instances`, as `trnrp certify --json` prints it.
        """
        return {
            "name": self.instance.name,
            "passed": self.passed,
            "cost_unit": self.instance.units.cost,
            **self.evaluation.setting_json(),
            "optimum": self.optimum,
            "lower_bound": self.lower_bound.to_json(),
            "lower_bound_method": self.lower_bound_method,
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
