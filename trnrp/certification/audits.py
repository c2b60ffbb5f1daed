"""A certificate's audit: the MIP against the solvers, and what each pruning rule loses."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from trnrp.certification.certificate import Check, RuleAudit
from trnrp.certification.offline_audit import MIP_SCENARIOS, audit_propositions, check_fleet_mip, check_mip
from trnrp.certification.online_audit import audit_rule
from trnrp.exact.sweep import memory_needed, seconds_needed
from trnrp.model.crew import Crew
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.model.state import State
from trnrp.offline.propositions import proposition_1
from trnrp.pruning import NO_RULE, RULES
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import Deadline, StageProgress, available_memory
from trnrp.study.parallel import Workers

_ONLINE_AUDIT_NODES = 26
_SWEEPS_IN_AN_AUDIT = 8
_LEAST_SECONDS = 3.0  # loading Pyomo and the smallest audit take one, and cannot be cut short

# Shares of the time that is left when each part begins.
_FOR_PROPOSITIONS, _FOR_MIP, _FOR_ONLINE_RULES = 0.05, 0.3, 0.5


@dataclass
class Audit:
    """Each part adds what it finds, or a note on why it was left out."""

    workers: Workers
    deadline: Deadline
    progress: StageProgress
    rules: list[RuleAudit] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _offline_done: bool = False

    def run(
        self,
        instance: Instance,
        crews: Sequence[Crew] | None,
        sample: Sequence[Scenario],
        solved: bool,
        memory_limit: int | None,
    ) -> None:
        """The pruning rules are for the paper's one crew, so a fleet gets only the MIP's check."""
        start = State.start(instance)
        if self.deadline.remaining < _LEAST_SECONDS:
            self.notes.append("The time limit left no room for the audit.")
        elif crews is not None:
            tasks = [(instance, crews, scenario) for scenario in sample[:MIP_SCENARIOS]]
            self._check_by_mip(check_fleet_mip, tasks, "search", at_most=len(tasks))
        else:
            self.run_offline(start, sample)
            self._audit_online_rules(start, solved, memory_limit)

    def run_offline(self, start: State, sample: Sequence[Scenario]) -> None:
        """The part of one crew's audit that needs no optimum, and so can be done ahead of `run`."""
        if self._offline_done:
            return
        offline = audit_propositions(start, sample, time_limit=self.deadline.share(_FOR_PROPOSITIONS))
        tasks = [(start, storm, rule) for storm in sample[:MIP_SCENARIOS] for rule in (None, proposition_1)]
        self._check_by_mip(check_mip, tasks, "DP", at_most=1)  # all end before a worker has imported Pyomo
        self.checks += offline.checks
        self.rules += offline.audits
        self._offline_done = True

    def _check_by_mip(
        self, check: Callable[..., Check | None], tasks: list[tuple[Any, ...]], rival: str, at_most: int
    ) -> None:
        found: dict[int, Check] = {}
        outcomes = self.workers.map(check, tasks, at_most, Deadline(self.deadline.share(_FOR_MIP)))
        for done, (position, outcome) in enumerate(outcomes, start=1):
            if outcome is not None:
                found[position] = outcome
            self.progress(f"MIP against {rival}", done / len(tasks))
        if len(found) < len(tasks):
            self.notes.append("The time limit cut short some of the MIP's checks.")
        self.checks += [found[position] for position in sorted(found)]

    def _audit_online_rules(self, start: State, solved: bool, memory_limit: int | None) -> None:
        size = len(start.stops)
        if not solved or size > _ONLINE_AUDIT_NODES:
            self.notes.append(
                f"The online rules are audited on up to {_ONLINE_AUDIT_NODES} dark nodes, solved exactly."
            )
            return
        rules = [(start.instance, name) for name, code in RULES.items() if code != NO_RULE]
        at_once = int(min(memory_limit or math.inf, available_memory()) // memory_needed(size))
        own, stage = Deadline(self.deadline.share(_FOR_ONLINE_RULES)), partial(self.progress, "online rules")
        with suppress(LimitError):
            if _SWEEPS_IN_AN_AUDIT * seconds_needed(size) < own.remaining:
                self.rules += self.workers.map_kernels(audit_rule, rules, at_once, own, stage)
                return
        self.notes.append("The time limit left no room to audit the online rules.")
