"""One cell: train, play the storms, and solve exactly where that fits. No file is touched."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from trnrp.certification.optimum import solve_with_regrets
from trnrp.exact.markov import is_built_in
from trnrp.experiment.grid import Cell, Protocol
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.scenario import Scenario, sample_scenarios
from trnrp.model.state import State
from trnrp.policies.named import ADP_METHODS, make_policy
from trnrp.runtime.errors import LimitError
from trnrp.runtime.limits import available_memory
from trnrp.study.compiled_play import suits_kernel
from trnrp.study.runs import Player, RunSummary, play


@dataclass(frozen=True)
class TrainingRecord:
    seconds: float  # of processor time
    episodes: int
    states: int
    stop_reason: str


@dataclass(frozen=True)
class PolicyResult:
    costs: list[float]  # one a storm
    regrets: list[float] | None  # their mean estimates the excess over the optimum
    training: TrainingRecord | None


@dataclass(frozen=True)
class CellResult:
    cell: Cell
    depth: int
    optimum: float | None
    policies: dict[str, PolicyResult]


def run_cell(cell: Cell, protocol: Protocol, own: Mapping[str, Policy], jobs: int = 1) -> CellResult:
    """`own` holds the user's policies, and `jobs` is how many cells share this machine's memory."""
    instance = cell.instance(protocol.seed)
    start = State.start(instance)
    scenarios = sample_scenarios(start, protocol.scenarios, protocol.seed)
    runs: dict[str, list[RunSummary]] = {}
    records: dict[str, TrainingRecord] = {}
    for name in protocol.policies_at(cell.nodes):
        if name in ADP_METHODS:
            policy, records[name] = _train(instance, name, protocol, jobs)
        else:
            policy = own[name] if name in own else make_policy(name, instance, seed=protocol.seed)
        runs[name] = _play(policy, start, scenarios, protocol.seed)
    optimum, regrets = None, {}
    if cell.nodes <= protocol.exact_up_to:
        with suppress(LimitError):
            optimum, by_policy = solve_with_regrets(start, scenarios, runs)
            regrets = {name: sums.tolist() for name, sums in by_policy.items()}
    policies = {
        name: PolicyResult([run.cost for run in played], regrets.get(name), records.get(name))
        for name, played in runs.items()
    }
    return CellResult(cell, int(instance.tree.depth.max()), optimum, policies)


def _play(policy: Policy, start: State, scenarios: Sequence[Scenario], seed: int) -> list[RunSummary]:
    """Only trnrp's own Markov policies are trusted to repeat themselves, and so are spared from doing so."""
    if suits_kernel(policy, start) or not (policy.markov and is_built_in(policy)):
        return play(Player(policy, start), list(enumerate(scenarios)), seed)
    distinct = list(dict.fromkeys(scenarios))
    runs = play(Player(_Memoised(policy), start), list(enumerate(distinct)), seed)
    return list(map(dict(zip(distinct, runs, strict=True)).__getitem__, scenarios))


class _Memoised(Policy):
    def __init__(self, policy: Policy) -> None:
        self.name, self._next_stop = policy.name, cache(policy.next_stop)

    def next_stop(self, state: State) -> int:
        return self._next_stop(state)


def _train(instance: Instance, method: str, protocol: Protocol, jobs: int) -> tuple[Policy, TrainingRecord]:
    from trnrp.adp.trainer import train

    train(Cell("square", 3, 0, 0, 0.5).instance(0), method, episodes=1)  # so that compiling is not timed
    began = time.thread_time()
    training = train(
        instance,
        method,
        preset=protocol.preset,
        episodes=protocol.episodes,
        time_limit=protocol.time_limit,
        memory_limit=available_memory() // jobs,
        seed=protocol.seed,
    )
    seconds = time.thread_time() - began
    return training.policy, TrainingRecord(seconds, training.episodes, training.states, training.stop_reason)
