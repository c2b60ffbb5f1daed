"""Testing a policy's claim, `markov = True`, that its stop depends on the state alone.

Every answer is held against the first one given in that state. Whole storms under different seeds show
randomness, and a memory of the way that the crew came. Asking again out of turn, just after a reset, shows a
counter or a stored plan. No test can prove the claim, since a policy may break it in one storm of a million.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from trnrp.model.policy import FleetPolicy, Policy
from trnrp.model.scenario import Scenario, every_scenario, sample_scenarios, uncertain_nodes
from trnrp.model.simulator import Storm, checked_stop, follow_route
from trnrp.model.state import State
from trnrp.runtime.errors import InputError
from trnrp.runtime.limits import Deadline

THOROUGH_DECISIONS = 10_000
_MOST_UNCERTAIN_TO_LIST = 12
_STORMS_A_DRAW = 16


class NotMarkovError(InputError):
    """A policy acted in two ways where it had declared that it has only one."""


def is_built_in(policy: Policy | FleetPolicy) -> bool:
    """Whether its class is trnrp's own, whose claim the test suite tries. A user's subclass is not."""
    module = type(policy).__module__
    return module.startswith("trnrp.") and module != "trnrp.policies.own"


def check_markov(
    policy: Policy, start: State, *, decisions: int = THOROUGH_DECISIONS, time_limit: float | None = None
) -> None:
    """Raise NotMarkovError if about this many decisions, or those that fit the time, give a state two stops.

    The policy is reset many times on the way.
    """
    test = MarkovTest(policy, start, Deadline(time_limit))
    test.play_sampled_storms(decisions)
    test.ask_again()


class MarkovTest:
    """The stop that a policy first chose in each state, and ways to make it choose another.

    Each way gives up without a word at the deadline.
    """

    def __init__(self, policy: Policy, start: State, deadline: Deadline) -> None:
        self._policy, self._start, self._deadline = policy, start, deadline
        self._stops: dict[State, int] = {}
        self._seeds = _scattered_seeds()

    def ask_out_of_turn(self, state: State) -> int:
        """The stop in a state that the policy has not come to by its own way."""
        self._policy.reset(next(self._seeds))
        try:
            stop = checked_stop(state, self._policy.next_stop(state))
        except Exception as error:  # a user's code can raise anything
            if state not in self._stops:
                raise
            raise self._refutation(state, f"and later failed there ({error})") from error
        return self._record(state, stop)

    def ask_again(self) -> None:
        for state in reversed(list(self._stops)):
            if self._deadline.passed:
                return
            self.ask_out_of_turn(state)

    def play_sampled_storms(self, decisions: int) -> None:
        draws = (sample_scenarios(self._start, _STORMS_A_DRAW, seed) for seed in self._seeds)
        for played, scenario in enumerate(itertools.chain.from_iterable(draws)):
            if self._start.done or self._deadline.passed or (decisions <= 0 and played >= 2):
                return
            decisions -= self._play(scenario)

    def play_every_storm(self) -> None:
        """Where they are few. A storm too rare for any sample can still carry much of the cost."""
        if len(uncertain_nodes(self._start)) <= _MOST_UNCERTAIN_TO_LIST:
            for _, scenario in every_scenario(self._start):
                self._play(scenario)

    def compare(self, played: Iterable[tuple[Scenario, Sequence[int]]]) -> None:
        """Hold it to the routes that it took in earlier storms."""
        for scenario, route in played:
            if self._deadline.passed:
                return
            for state, stop in follow_route(route, self._start, scenario).decisions():
                self._record(state, stop)

    def _play(self, scenario: Scenario) -> int:
        storm, decisions = Storm(self._start, scenario), 0
        self._policy.reset(next(self._seeds))
        while not (storm.state.done or self._deadline.passed):
            state = storm.state
            storm.visit(self._record(state, checked_stop(state, self._policy.next_stop(state))))
            decisions += 1
        return decisions

    def _record(self, state: State, stop: int) -> int:
        if self._stops.setdefault(state, stop) != stop:
            raise self._refutation(state, f'and later "{state.instance.ids[stop]}"')
        return stop

    def _refutation(self, state: State, later: str) -> NotMarkovError:
        ids = state.instance.ids
        place = "the depot" if state.location == state.instance.depot else f'"{ids[state.location]}"'
        return NotMarkovError(
            f'"{self._policy.name}" declares `markov = True`, but in one and the same state, with the crew '
            f'at {place}, it chose "{ids[self._stops[state]]}" {later}. A policy with a memory or with '
            "randomness must leave `markov` False, and is then judged on sampled storms."
        )


def _scattered_seeds() -> Iterator[int]:
    """Like those that sampled storms get, and the same on every run."""
    rng = np.random.default_rng(0)
    while True:
        yield int(rng.integers(2**32))
