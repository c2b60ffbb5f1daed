"""One cell: train, play the storms, and solve exactly where that fits. No file is touched."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from trnrp.experiment.grid import Cell, Protocol
from trnrp.model.instance import Instance
from trnrp.model.policy import Policy
from trnrp.model.scenario import sample_scenarios
from trnrp.model.simulator import Run, simulate
from trnrp.model.state import State
from trnrp.policies.named import ADP_METHODS, make_policy
from trnrp.runtime.errors import LimitError, located
from trnrp.runtime.limits import available_memory
from trnrp.study.storms import storm_seed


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
    results: dict[str, PolicyResult] = {}
    runs: list[Run] = []
    for name in protocol.policies_at(cell.nodes):
        record = None
        if name in ADP_METHODS:
            policy, record = _train(instance, name, protocol, jobs)
        else:
            policy = own[name] if name in own else make_policy(name, instance, seed=protocol.seed)
        player = _Remembering(policy) if policy.markov else policy
        costs = []
        with located(f'policy "{name}"'):
            for number, scenario in enumerate(scenarios):
                run = simulate(player, start, scenario, storm_seed(protocol.seed, number))
                costs.append(run.cost)
                if cell.nodes <= protocol.exact_up_to:
                    runs.append(run)
        results[name] = PolicyResult(costs, None, record)
    result = CellResult(cell, int(instance.tree.depth.max()), None, results)
    return _with_optimum(result, start, runs) if runs else result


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


def _with_optimum(result: CellResult, start: State, runs: list[Run]) -> CellResult:
    from trnrp.exact.evaluation import regrets

    try:
        optimum, sums = regrets(start, runs)
    except LimitError:
        return result
    shares = zip(result.policies.items(), np.split(sums, len(result.policies)), strict=True)
    policies = {name: replace(policy, regrets=share.tolist()) for (name, policy), share in shares}
    return replace(result, optimum=optimum, policies=policies)


class _Remembering(Policy):
    """Asks a Markov policy once for each state."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._stops: dict[tuple[int, frozenset[int], frozenset[int]], int] = {}

    def reset(self, seed: int) -> None:
        self._policy.reset(seed)

    def next_stop(self, state: State) -> int:
        key = state.location, state.known_faults, state.visited
        if key not in self._stops:
            self._stops[key] = self._policy.next_stop(state)
        return self._stops[key]
