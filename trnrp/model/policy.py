"""The interfaces that every policy, built in or a user's own, gives to the simulators."""

from abc import ABC, abstractmethod
from functools import cached_property

from trnrp.model.fleet_state import FleetState, Orders
from trnrp.model.state import State


class Policy(ABC):
    """Sees a state, never the true faults, and names the next stop. Subclass it and write `next_stop`.

    Attributes:
        markov: Set it True when the stop depends on the state alone. Only then can the policy be evaluated
            exactly.
        name: Its label in results. By default it is the name of the class.
    """

    markov: bool = False

    @cached_property
    def name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def next_stop(self, state: State) -> int:
        """Choose where the crew goes.

        Args:
            state: What the crew knows.

        Returns:
            The number of a node in `state.stops`.
        """

    def reset(self, seed: int) -> None:  # noqa: B027 - optional
        """Called before each storm. A policy with a memory clears it here, and a random one reseeds.

        Args:
            seed: This storm's own seed, which tells nothing of its faults.
        """


class FleetPolicy(ABC):
    """Sees what the fleet knows, never the true faults, and sends crews. Subclass it and write `orders`.

    Attributes:
        deterministic: Set it True when the orders depend only on what has been seen in this storm. Only then
            can the policy be evaluated exactly.
        name: Its label in results. By default it is the name of the class.
    """

    deterministic: bool = False

    @cached_property
    def name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def orders(self, state: FleetState) -> Orders:
        """Choose where the free crews go. Those left out wait for the next event.

        Args:
            state: What the fleet knows.

        Returns:
            A different node of `state.stops` for any of the crews in `state.free`.
        """

    def reset(self, seed: int) -> None:  # noqa: B027 - optional
        """Called before each storm. A policy with a memory clears it here, and a random one reseeds.

        Args:
            seed: This storm's own seed, which tells nothing of its faults.
        """
