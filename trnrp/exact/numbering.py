"""States as the sweep sees them: a cleared mask and a place in one forest."""

from trnrp.exact.sweep import look_up, mask_of
from trnrp.model.forest import remaining_forest
from trnrp.model.state import State
from trnrp.runtime.arrays import Bytes


class Numbering:
    """Translates the states that can follow `start`."""

    def __init__(self, start: State) -> None:
        self.start = start
        self.forest = remaining_forest(start)
        size = self.forest.size
        self.number: dict[int, int] = {node: at for at, node in enumerate(self.forest.nodes.tolist())}
        self._subtree = [
            (1 << (size - at)) - (1 << (size - end)) for at, end in enumerate(self.forest.end.tolist())
        ]

    def best_stop(self, table: Bytes, state: State) -> int | None:
        """From a table swept at the start. None for a state that it does not hold, the start among them."""
        if state == self.start or (found := self.locate(state)) is None:
            return None
        return int(self.forest.nodes[look_up(table, self.forest.size, *found)])

    def locate(self, state: State) -> tuple[int, int] | None:
        """The cleared mask and the crew's place, or None for a state that cannot follow the start."""
        size, number = self.forest.size, self.number
        if state == self.start:
            return 0, size
        if not number.keys() >= state.known_faults | {state.location}:
            return None
        if any(state.allows(node) for node in (state.location, *self.start.visited)):
            return None
        dark = sum(self._subtree[number[fault]] for fault in state.known_faults)
        visited = mask_of((number[node] for node in state.visited if node in number), size)
        return (1 << size) - 1 - dark | visited, number[state.location]
