"""The problem as a Gymnasium environment, on the fleet's simulator."""

from typing import Any, get_args

import numpy as np

from trnrp.model.crew import Crews
from trnrp.model.fleet_simulator import FleetStorm
from trnrp.model.fleet_state import FleetState, Task
from trnrp.model.instance import Instance
from trnrp.model.scenario import sample_scenarios, scenario_of
from trnrp.model.state import State
from trnrp.runtime.arrays import Flags
from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra

require_extra("gym", "gymnasium", "The Gymnasium environment")

import gymnasium  # noqa: E402

HIDDEN, KNOWN_FAULT, VISITED, SERVED = range(4)

Observation = dict[str, Any]


class RestorationEnv(gymnasium.Env[Observation, np.int64]):
    """An episode is a storm, an action is the number of the next stop, and the rewards sum to minus the cost.

    An observation holds the crew's `location`, each node's `status` (0 hidden, 1 known fault, 2 visited,
    3 served) and the `action_mask`. A masked action sends the crew to the nearest known fault instead, so
    every episode is a real route at its real cost; `info["replaced"]` says when that happened.

    With `crews`, a step is the order of one free crew, and the action after the last node's is to wait. An
    observation then also holds the number of that `crew`, and every crew's `places`, `tasks` (0 free, 1
    driving, 2 repairing, 3 not ready) and `time_left`. A masked action waits if every known fault has a crew.

    Args:
        instance: The network and its outage.
        crews: A number of crews at the depot, or a list of `Crew`. None is one crew that never waits.

    Attributes:
        state: What the crew whose turn it is knows, as a `Policy` takes it.
        fleet_state: What the fleet knows, as a `FleetPolicy` takes it, with this instant's orders so far.

    Raises:
        InputError: Nothing is dark, or the crews are not valid.
    """

    def __init__(self, instance: Instance, crews: Crews | None = None) -> None:
        self.instance = instance
        self._start = FleetState.start(instance, 1 if crews is None else crews)
        if self._start.done:
            raise InputError(f'nothing is dark in "{instance.name}", so there is no episode. Give an outage.')
        self._is_fleet = crews is not None
        self._storm: FleetStorm | None = None
        self._turns: dict[int, int | None] = {}  # of this instant's free crews; None waits
        self._charged = 0.0
        size, count, spaces = len(instance), len(self._start.crews), gymnasium.spaces
        self.action_space = spaces.Discrete(size + self._is_fleet)
        parts: dict[str, Any] = {
            "location": spaces.Discrete(size + 1),
            "status": spaces.MultiDiscrete(np.full(size, 4)),
            "action_mask": spaces.MultiBinary(size + self._is_fleet),
        }
        if self._is_fleet:
            parts |= {
                "crew": spaces.Discrete(count),
                "places": spaces.MultiDiscrete(np.full(count, size + 1)),
                "tasks": spaces.MultiDiscrete(np.full(count, 4)),
                "time_left": spaces.Box(0.0, np.finfo(np.float64).max, (count,), np.float64),
            }
        self.observation_space = spaces.Dict(**parts)

    @property
    def fleet_state(self) -> FleetState:
        return (self._start if self._storm is None else self._storm.state).after_orders(self._orders)

    @property
    def state(self) -> State:
        return self.fleet_state.seen_by(self._crew)

    def action_masks(self) -> Flags:
        """What the crew may do, under the name that masking libraries look for.

        Returns:
            For each action, whether it is allowed.
        """
        state, mask = self.fleet_state, np.zeros(len(self.instance) + self._is_fleet, dtype=np.bool_)
        mask[state.stops] = True
        mask[len(self.instance) :] = len(state.free) < len(state.crews) or len(self._undecided) > 1
        return mask

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin a storm.

        Args:
            seed: Seeds the storms from this one on.
            options: `{"faults": ids}` plays that storm, in place of a random one.

        Returns:
            The first observation, and an info with the `action_mask`.

        Raises:
            InputError: An option is unknown, or a fault is not a dark node.
        """
        super().reset(seed=seed)
        for unknown in set(options or ()) - {"faults"}:
            raise InputError(f'there is no option "{unknown}". The only one is "faults".')
        if options:
            scenario = scenario_of(self._start.outage, options["faults"])
        else:
            [scenario] = sample_scenarios(self._start.outage, 1, int(self.np_random.integers(2**62)))
        self._storm, self._turns, self._charged = FleetStorm(self._start, scenario), {}, 0.0
        return self._observe(), {"action_mask": self.action_masks().astype(np.int8)}

    def step(self, action: int | np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Give one free crew its order, and play on until a crew needs another.

        Args:
            action: The number of its stop.

        Returns:
            The observation, the reward, whether all have service, False, and an info with `action_mask`,
            `replaced` and `time`.

        Raises:
            InputError: The action is outside the action space.
            gymnasium.error.ResetNeeded: No storm is under way.
        """
        storm = self._storm
        if storm is None or storm.state.done:
            raise gymnasium.error.ResetNeeded("No storm is under way. Call reset() first.")
        if not self.action_space.contains(action):
            last = len(self.instance) - 1 + self._is_fleet
            raise InputError(f"the action is {action!r}. It must be from 0 to {last}.")
        replaced = not self.action_masks()[action]
        stop = self._nearest_fault() if replaced else None if action == len(self.instance) else int(action)
        self._turns[self._crew] = stop
        if not self._undecided:
            orders, self._turns = self._orders, {}
            storm.send(orders)
        reward, self._charged = self._charged - storm.cost, storm.cost
        info = {
            "action_mask": self.action_masks().astype(np.int8),
            "replaced": replaced,
            "time": storm.state.time,
        }
        if not self._is_fleet:  # a fleet's next step can come before this crew has arrived
            info["faulty"] = storm.visits[-1].faulty
        return self._observe(), reward, storm.state.done, False, info

    @property
    def _orders(self) -> dict[int, int]:
        return {crew: stop for crew, stop in self._turns.items() if stop is not None}

    @property
    def _undecided(self) -> list[int]:
        return [crew for crew in self.fleet_state.free if crew not in self._turns]

    @property
    def _crew(self) -> int:
        return min(self._undecided, default=0)

    def _nearest_fault(self) -> int | None:
        faults = np.array(sorted(self.state.known_faults - self.fleet_state.claimed))
        return (
            int(faults[self.instance.travel_times(self.state.location, faults).argmin()])
            if len(faults)
            else None
        )

    def _observe(self) -> Observation:
        state, crews = self.state, self.fleet_state.crews
        status = np.full(len(self.instance), SERVED, dtype=np.int64)
        status[state.dark] = HIDDEN
        status[list(state.known_faults)] = KNOWN_FAULT
        status[list(state.visited)] = VISITED
        mask = self.action_masks().astype(np.int8)
        observation = {"location": np.int64(state.location), "status": status, "action_mask": mask}
        if self._is_fleet:
            observation |= {
                "crew": np.int64(self._crew),
                "places": np.array([crew.place for crew in crews]),
                "tasks": np.array([get_args(Task).index(crew.task) for crew in crews]),
                "time_left": np.array([crew.time_left for crew in crews]),
            }
        return observation
