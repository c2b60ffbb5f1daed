"""The problem as a Gymnasium environment, on the one simulator."""

from typing import Any

import numpy as np

from trnrp.model.instance import Instance
from trnrp.model.scenario import sample_scenarios, scenario_of
from trnrp.model.simulator import Storm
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
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._start = State.start(instance)
        if self._start.done:
            raise InputError(f'nothing is dark in "{instance.name}", so there is no episode. Give an outage.')
        self._storm: Storm | None = None
        self.action_space = gymnasium.spaces.Discrete(len(instance))
        self.observation_space = gymnasium.spaces.Dict(
            location=gymnasium.spaces.Discrete(len(instance) + 1),
            status=gymnasium.spaces.MultiDiscrete(np.full(len(instance), 4)),
            action_mask=gymnasium.spaces.MultiBinary(len(instance)),
        )

    @property
    def state(self) -> State:
        """What the crew knows, as a `Policy` takes it."""
        return self._start if self._storm is None else self._storm.state

    def action_masks(self) -> Flags:
        """Where the crew may go, under the name that masking libraries look for."""
        mask = np.zeros(len(self.instance), dtype=np.bool_)
        mask[self.state.stops] = True
        return mask

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Draw a storm, or play the one in `options={"faults": ids}`."""
        super().reset(seed=seed)
        for unknown in set(options or ()) - {"faults"}:
            raise InputError(f'there is no option "{unknown}". The only one is "faults".')
        if options:
            scenario = scenario_of(self._start, options["faults"])
        else:
            [scenario] = sample_scenarios(self._start, 1, int(self.np_random.integers(2**62)))
        self._storm = Storm(self._start, scenario)
        return self._observe(), {"action_mask": self.action_masks().astype(np.int8)}

    def step(self, action: int | np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        storm = self._storm
        if storm is None or storm.state.done:
            raise gymnasium.error.ResetNeeded("No storm is under way. Call reset() first.")
        if not self.action_space.contains(action):
            raise InputError(f"the action is {action!r}. It must be from 0 to {len(self.instance) - 1}.")
        state, stop, cost = storm.state, int(action), storm.cost
        if replaced := not state.allows(stop):
            faults = np.array(sorted(state.known_faults))
            stop = int(faults[self.instance.travel_times(state.location, faults).argmin()])
        visit = storm.visit(stop)
        info = {
            "action_mask": self.action_masks().astype(np.int8),
            "replaced": replaced,
            "faulty": visit.faulty,
            "time": storm.time,
        }
        return self._observe(), cost - storm.cost, storm.state.done, False, info

    def _observe(self) -> Observation:
        state = self.state
        status = np.full(len(self.instance), SERVED, dtype=np.int64)
        status[state.dark] = HIDDEN
        status[list(state.known_faults)] = KNOWN_FAULT
        status[list(state.visited)] = VISITED
        mask = self.action_masks().astype(np.int8)
        return {"location": np.int64(state.location), "status": status, "action_mask": mask}
