"""The storm as it stands, in the dispatcher's terms. Nothing here needs planning."""

import math
from dataclasses import dataclass

from trnrp.dispatch.activity import Activity, Task, activities
from trnrp.dispatch.clock import Clock, span
from trnrp.dispatch.safety import hazards, routes_of
from trnrp.dispatch.scene import Scene
from trnrp.model.instance import Instance
from trnrp.model.travel import GreatCircle


@dataclass(frozen=True)
class CrewView:
    """One crew of a live outage. Times run from the start.

    Attributes:
        name: The crew's name.
        task: "free", "driving", "patrolling", "repairing", "not ready" or "off shift".
        at: The id of the node that it last reported from, or None at the depot.
        stop: The id of the node where its order ends, or None without an order.
        patrol: The ids of the nodes of its patrol, if it is on one.
        x: The position east, or the longitude, of its repair or else of `at`. None without coordinates.
        y: The position north, or the latitude.
        since: When it set out, reached the fault or became free.
        due: When it should be ready, or have reported. None where nothing is awaited.
        due_text: The same in words.
        on_site: Whether it has said that it is repairing.
        overdue: Whether its report is late.
        summary: What it is doing, in words.
    """

    name: str
    task: Task
    at: str | None
    stop: str | None
    patrol: tuple[str, ...]
    x: float | None
    y: float | None
    since: float
    due: float | None
    due_text: str | None
    on_site: bool
    overdue: bool
    summary: str


@dataclass(frozen=True)
class DarkArea:
    top: str
    nodes: int
    customers: float
    crews: tuple[str, ...]  # whose orders lie in it


@dataclass(frozen=True)
class Situation:
    revision: int
    time: float
    as_of: str | None  # None without a clock
    as_of_text: str | None
    zone: str | None
    customers_dark: float
    cost_so_far: float
    areas: tuple[DarkArea, ...]  # the most customers first
    faults: tuple[str, ...]  # all that are certain
    repaired: tuple[str, ...]
    sound: tuple[str, ...]
    switched: dict[str, str | None]  # the node that feeds each now
    crews: tuple[CrewView, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def situation_of(
    scene: Scene, clock: Clock | None, today: float, revision: int, notes: tuple[str, ...]
) -> Situation:
    belief, ids = scene.belief, scene.instance.ids
    feeder, routes = belief.feeder, routes_of(scene)
    tops = {name: belief.fault_above(route[-1]) for name, route in routes.items()}
    areas = [
        DarkArea(
            ids[top],
            len(feeder.tree.subtree(top)),
            feeder.customers_downstream[top],
            tuple(name for name in tops if tops[name] == top),
        )
        for top in feeder.tree.tops(belief.known_faults)
    ]

    def names(nodes: frozenset[int]) -> tuple[str, ...]:
        return tuple(ids[node] for node in sorted(nodes))

    return Situation(
        revision=revision,
        time=scene.time,
        as_of=clock.iso(scene.time) if clock else None,
        as_of_text=clock.text(scene.time, today) if clock else None,
        zone=clock.zone_name if clock else None,
        customers_dark=belief.customers_dark,
        cost_so_far=scene.cost,
        areas=tuple(sorted(areas, key=lambda area: -area.customers)),
        faults=names(belief.known_faults | belief.covered_faults),
        repaired=names(belief.repaired),
        sound=names(belief.sound - belief.repaired),
        switched={ids[node]: source for node, source in feeder.changes},
        crews=tuple(_view(scene, clock, activity) for activity in activities(scene)),
        warnings=tuple(hazard.warning for hazard in hazards(belief, routes)),
        notes=notes,
    )


def time_text(time: float, scene: Scene, clock: Clock | None) -> str:
    """ "16:40", or "time 70" without a clock."""
    return f"time {time:,.2f}".rstrip("0").rstrip(".") if clock is None else clock.text(time, scene.time)


def in_degrees(instance: Instance) -> bool:
    return isinstance(instance.travel, GreatCircle) or instance.units.distance == "degrees"


def position(instance: Instance, place: int) -> tuple[float | None, float | None]:
    x, y = instance.coordinates[place].tolist()
    return (None, None) if math.isnan(x) or math.isnan(y) else (x, y)


def _view(scene: Scene, clock: Clock | None, activity: Activity) -> CrewView:
    duty, instance = activity.duty, scene.instance
    x, y = position(instance, activity.place if activity.task == "repairing" else duty.place)
    due_text = None if activity.due is None else time_text(activity.due, scene, clock)
    return CrewView(
        name=duty.name,
        task=activity.task,
        at=None if duty.place == instance.depot else instance.ids[duty.place],
        stop=instance.ids[activity.place] if duty.route else None,
        patrol=tuple(instance.ids[node] for node in duty.route) if len(duty.route) > 1 else (),
        x=x,
        y=y,
        since=duty.since,
        due=activity.due,
        due_text=due_text,
        on_site=duty.repair_ends is not None,
        overdue=activity.overdue,
        summary=_summary(scene, activity, due_text),
    )


def _summary(scene: Scene, activity: Activity, due_text: str | None) -> str:
    duty, instance, belief = activity.duty, scene.instance, scene.belief
    place = "the depot" if activity.place == instance.depot else instance.ids[activity.place]
    if not duty.route:
        resting = {"off shift": "Off shift.", "not ready": f"Ready at {due_text}, at {place}."}
        return resting.get(activity.task, f"Free, at {place}.")
    if duty.repair_ends is not None:
        doing = f"Repairing {place}"
    elif len(duty.route) > 1:
        doing = f"Patrolling from {instance.ids[duty.route[0]]} to {place}"
    elif activity.task == "repairing":
        doing = f"Should be repairing {place}" if belief.is_fault(activity.place) else f"No word from {place}"
    else:
        doing = f"On the way to {place}"
    if activity.overdue and activity.due is not None:
        summary = f"{doing}. Overdue by {span(scene.time - activity.due, instance.units)}."
    else:
        summary = f"{doing}. Report due at {due_text}."
    return summary if any(map(belief.is_open, duty.route)) else f"{summary} Nothing is left to find there."
