"""Where one crew's repair could make the line live at another's place of work."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from trnrp.dispatch.belief import Belief
from trnrp.dispatch.scene import Scene

NO_CLEARANCE = (
    "trnrp gives no switching orders or clearances. Treat every line as live until your own procedures say "
    "otherwise."
)


class Hazard(NamedTuple):
    crew: str  # the one that repairs
    fault: int
    reached: dict[str, int]  # the other crews, with their stops
    warning: str

    def concerns(self, crew: str) -> bool:
        return crew == self.crew or crew in self.reached

    def is_part_of(self, other: "Hazard") -> bool:
        return self[:2] == other[:2] and self.reached.items() <= other.reached.items()


def routes_of(scene: Scene) -> dict[str, Sequence[int]]:
    return {duty.name: duty.route for duty in scene.crews if duty.route}


def hazards(belief: Belief, routes: Mapping[str, Sequence[int]]) -> list[Hazard]:
    """One for each repair that would bring service up to other crews' stops, with no known fault between."""
    ids, feeder, found = belief.feeder.original.ids, belief.feeder, []
    for name, route in routes.items():
        if (fault := route[-1]) not in belief.known_faults:
            continue
        between = feeder.below(fault, belief.covered_faults)
        reached = {}
        for other, stops in routes.items():
            below = [stop for stop in stops if other != name and feeder.covers(fault, stop)]
            if exposed := [stop for stop in below if feeder.above(stop, between) in ([], [stop])]:
                reached[other] = exposed[0]
        if reached:
            warning = (
                f"Crew {name}'s repair at {ids[fault]} can bring service up to {_crews_at(reached, ids)}."
            )
            found.append(Hazard(name, fault, reached, warning))
    return found


def newly_live(before: Scene, after: Scene) -> list[str]:
    """A warning if an entry has brought service up to the stops of crews that are still out."""
    reached: dict[str, int] = {}
    for name, route in routes_of(after).items():
        for stop in route:
            if not _has_supply(before.belief, stop) and _has_supply(after.belief, stop):
                reached.setdefault(name, stop)
    return [f"Service now reaches {_crews_at(reached, after.instance.ids)}."] if reached else []


def _has_supply(belief: Belief, node: int) -> bool:
    """A known fault has none of its own, but the line is live right up to it."""
    return belief.fault_above(node) in (None, node)


def _crews_at(places: Mapping[str, int], ids: Sequence[str]) -> str:
    *others, last = (f"crew {name} at {ids[node]}" for name, node in places.items())
    return f"{', '.join(others)} and {last}" if others else last
