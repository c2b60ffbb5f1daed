"""Playing storms with one crew or a fleet: in a kernel if there is one, and else in a simulator."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from trnrp.model.crew import Crews
from trnrp.model.fleet_simulator import FleetRun, FleetStorm, dark_over_time, simulate_fleet
from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.instance import Instance
from trnrp.model.policy import FleetPolicy, Policy
from trnrp.model.scenario import Scenario
from trnrp.model.simulator import Run, simulate
from trnrp.model.state import State
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import located
from trnrp.runtime.limits import Deadline
from trnrp.study.compiled_play import play_compiled, suits_kernel
from trnrp.study.cutoff import Cutoff
from trnrp.study.run_summary import LAST_TENTH, OrderLog, RunSummary

Start = State | FleetState
AnyPolicy = Policy | FleetPolicy

__all__ = ["AnyPolicy", "Player", "RunSummary", "Start", "outage_of", "play", "replay_fleet", "start_of"]


def start_of(instance: Instance, crews: Crews | None) -> Start:
    return State.start(instance) if crews is None else FleetState.start(instance, crews)


def outage_of(start: Start) -> State:
    return start.outage if isinstance(start, FleetState) else start


class Player(NamedTuple):
    """A policy and the state from which it plays: a FleetState for a FleetPolicy, and else a State."""

    policy: AnyPolicy
    start: Start


def play(
    player: Player, storms: Sequence[tuple[int, Scenario]], seed: int, time_limit: float | None = None
) -> list[RunSummary]:
    """The storms, each given with its place in the sample, or as many of the first as end in time."""
    cutoff, runs = Deadline() if time_limit is None else Cutoff(time_limit), []
    if suits_kernel(*player, time_limit):
        assert isinstance(player.policy, Policy)
        return play_compiled(player.policy, outage_of(player.start), [storm for _, storm in storms], cutoff)
    try:
        with located(f'policy "{player.policy.name}"'):
            for position, scenario in storms:
                runs.append(_play_one(player, scenario, storm_seed(seed, position), cutoff))
    except _OutOfTimeError:
        pass
    return runs


def storm_seed(seed: int, position: int) -> int:
    # A stream apart from the one that drew the faults, so that a random policy learns nothing from it.
    return int(np.random.SeedSequence(seed, spawn_key=(1, position)).generate_state(1)[0])


def replay_fleet(
    start: FleetState, scenario: Scenario, summary: RunSummary
) -> tuple[FleetRun, list[tuple[FleetState, Orders]]]:
    """The whole run again, and each round of orders with the state in which it was given."""
    storm, decisions = FleetStorm(start, scenario), []
    for orders in summary.rounds():
        decisions.append((storm.state, orders))
        storm.send(orders)
    return storm.run(), decisions


def _play_one(player: Player, scenario: Scenario, seed: int, cutoff: Deadline) -> RunSummary:
    policy, start = player
    if isinstance(policy, Policy):
        assert isinstance(start, State)
        return _summary_of_run(simulate(_Timed(policy, cutoff), start, scenario, seed))
    assert isinstance(start, FleetState)
    timed = _TimedFleet(policy, cutoff)
    return _summary_of_fleet_run(simulate_fleet(timed, start, scenario, seed), timed.orders_per_round)


def _summary_of_run(run: Run) -> RunSummary:
    times = np.array([visit.finished_at for visit in run.visits])
    dark = np.array([visit.state.customers_dark for visit in run.visits])
    return _summary(run.start, run.route, run.cost, times, dark)


def _summary_of_fleet_run(run: FleetRun, orders_per_round: list[int]) -> RunSummary:
    outage = run.start.outage
    times, dark = dark_over_time(run.restored_at[outage.dark], outage.instance.customers[outage.dark])
    log = OrderLog(
        np.array([visit.crew for visit in run.visits], dtype=np.int64),
        np.array([visit.sent_at for visit in run.visits]),
        np.array(orders_per_round, dtype=np.int64),
    )
    return _summary(outage, [visit.stop for visit in run.visits], run.cost, times, dark)._replace(orders=log)


def _summary(outage: State, route: list[int], cost: float, times: Floats, dark: Floats) -> RunSummary:
    at_first, customer_time = outage.customers_dark, cost
    if outage.instance.has_priorities and len(times):  # summed in order, as in the kernel
        customer_time = float(np.cumsum(np.diff(times, prepend=0.0) * np.append(at_first, dark)[:-1])[-1])
    to_90_percent = float(times[np.argmax(dark <= LAST_TENTH * at_first)]) if at_first else 0.0
    return RunSummary(route, cost, customer_time, to_90_percent, times, dark)


class _OutOfTimeError(Exception):
    pass


class _Timed(Policy):
    def __init__(self, policy: Policy, cutoff: Deadline) -> None:
        self._policy, self._cutoff = policy, cutoff

    def reset(self, seed: int) -> None:
        self._policy.reset(seed)

    def next_stop(self, state: State) -> int:
        if self._cutoff.passed:
            raise _OutOfTimeError
        return self._policy.next_stop(state)


class _TimedFleet(FleetPolicy):
    def __init__(self, policy: FleetPolicy, cutoff: Deadline) -> None:
        self._policy, self._cutoff = policy, cutoff
        self.orders_per_round: list[int] = []

    def reset(self, seed: int) -> None:
        self._policy.reset(seed)

    def orders(self, state: FleetState) -> Orders:
        if self._cutoff.passed:
            raise _OutOfTimeError
        orders = self._policy.orders(state)
        if isinstance(orders, Mapping):  # anything else is the simulator's to refuse
            self.orders_per_round.append(len(orders))
        return orders
