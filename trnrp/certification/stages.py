"""The stages of a certificate that may be left out for want of time or memory. Each says so in `notes`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from trnrp.certification.certificate import Check, RuleAudit
from trnrp.certification.offline_audit import MIP_SCENARIOS, audit_propositions, check_mip
from trnrp.certification.online_audit import audit_rule
from trnrp.exact.evaluation import exact_cost, regrets
from trnrp.exact.sweep import check_fits, memory_needed, seconds_needed
from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario, uncertain_nodes
from trnrp.model.state import State
from trnrp.offline.propositions import proposition_1
from trnrp.pruning import NO_RULE, RULES
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, StageProgress, available_memory
from trnrp.study.evaluate import Evaluation
from trnrp.study.parallel import Workers
from trnrp.study.storms import can_be_sent

_SWEEP_SECONDS = 60  # by forecast: 30 dark nodes
_EXACT_UNCERTAIN_NODES, _EXACT_TRANSITIONS = 20, 150_000
_ONLINE_AUDIT_NODES = 26
_SWEEPS_IN_AN_AUDIT = 8


@dataclass
class Stages:
    start: State
    workers: Workers
    deadline: Deadline
    memory_limit: int | None
    progress: StageProgress
    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def exact_costs(self, lineup: Mapping[str, Policy]) -> dict[str, float]:
        """Of those policies that reach few enough states."""
        if len(uncertain_nodes(self.start)) > _EXACT_UNCERTAIN_NODES:
            return {}
        markov = {name: policy for name, policy in lineup.items() if policy.markov}
        seconds_each = self.deadline.share(0.2 / max(1, len(markov)))
        costs = {
            name: _cost_if_small(markov.pop(name), self.start, seconds_each)
            for name in list(markov)
            if not can_be_sent(markov[name])
        }
        tasks = [(policy, self.start, seconds_each) for policy in markov.values()]
        for done, (position, cost) in enumerate(self.workers.map(_cost_if_small, tasks), start=1):
            costs[list(markov)[position]] = cost
            self.progress("exact costs", done / len(tasks))
        return {name: cost for name, cost in costs.items() if cost is not None}

    def optimum(
        self, evaluation: Evaluation, exact: Mapping[str, float]
    ) -> tuple[float | None, dict[str, Floats]]:
        """The optimum, and the regrets of the policies that have no exact cost."""
        size, count = len(self.start.stops), len(evaluation.scenarios)
        sampled = [policy for policy in evaluation.policies if policy.name not in exact]
        try:
            check_fits(size, self.memory_limit)
            allowed = self.deadline.share(0.9)
            if seconds_needed(size) > max(0.1, _SWEEP_SECONDS if allowed is None else allowed):
                raise LimitError(
                    f"solving {size} dark nodes exactly may take {seconds_needed(size):,.0f} s. A longer "
                    "--time-limit allows it."
                )
            runs = [evaluation.run(policy, storm) for policy in sampled for storm in range(count)]
            solve = partial(regrets, memory_limit=self.memory_limit, time_limit=self.deadline.share(0.9))
            stage = partial(self.progress, "optimum")
            ((optimum, sums),) = self.workers.map_kernels(solve, [(self.start, runs)], 1, stage)
        except LimitError as error:
            self.notes.append(f"No optimum: {error.args[0]}")
            return None, {}
        return optimum, {
            policy.name: own for policy, own in zip(sampled, sums.reshape(-1, count), strict=True)
        }

    def audit(self, sample: Sequence[Scenario], solved: bool) -> list[RuleAudit]:
        tasks = [
            (self.start, scenario, rule, self.deadline.share(0.05))
            for scenario in sample[:MIP_SCENARIOS]
            for rule in (None, proposition_1)
        ]
        checks, audits = audit_propositions(self.start, sample, time_limit=self.deadline.share(0.05))
        by_mip: dict[int, Check | None] = {}
        for position, check in self.workers.map(check_mip, tasks):
            by_mip[position] = check
            self.progress("MIP against DP", len(by_mip) / len(tasks))
        if None in by_mip.values():
            self.notes.append("The time limit cut short some of the MIP's checks.")
        self.checks += [check for _, check in sorted(by_mip.items()) if check is not None] + checks
        return audits + self._audit_online(solved)

    def _audit_online(self, solved: bool) -> list[RuleAudit]:
        size = len(self.start.stops)
        if not solved or size > _ONLINE_AUDIT_NODES:
            self.notes.append(
                f"The online rules are audited on up to {_ONLINE_AUDIT_NODES} dark nodes, solved exactly."
            )
            return []
        rules = [(self.start.instance, name) for name, code in RULES.items() if code != NO_RULE]
        at_once = min(self.memory_limit or math.inf, available_memory()) // memory_needed(size)
        try:
            if _SWEEPS_IN_AN_AUDIT * seconds_needed(size) < 0.5 * self.deadline.remaining:
                audit = partial(audit_rule, time_limit=self.deadline.share(0.5))
                return self.workers.map_kernels(
                    audit, rules, int(at_once), partial(self.progress, "online rules")
                )
        except LimitError:
            pass
        self.notes.append("The time limit left no room to audit the online rules.")
        return []


def _cost_if_small(policy: Policy, start: State, time_limit: float | None) -> float | None:
    try:
        return exact_cost(policy, start, max_transitions=_EXACT_TRANSITIONS, time_limit=time_limit)
    except LimitError:
        return None
