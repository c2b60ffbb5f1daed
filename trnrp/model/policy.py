"""The interface that every policy, built in or a user's own, gives to the simulator."""

from abc import ABC, abstractmethod
from functools import cached_property

from trnrp.model.state import State


class Policy(ABC):
    """Sees a state, never the true faults, and names the next stop."""

    markov: bool = False
    """Set True when the stop depends on the state alone. Only then can the policy be evaluated exactly."""

    @cached_property
    def name(self) -> str:
        """Its label in results. Set it on the class or on the object to choose another."""
        return type(self).__name__

    @abstractmethod
    def next_stop(self, state: State) -> int:
        """The number of a node in `state.stops`."""

    def reset(self, seed: int) -> None:  # noqa: B027 - optional
        """Called before each storm. A policy with a memory clears it here, and a random one reseeds."""
