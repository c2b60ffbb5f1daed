"""Orders that a crew can follow: the place, the reason, and a run of inspections as one patrol."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from trnrp.dispatch.activity import fleet_state
from trnrp.dispatch.adviser import Adviser
from trnrp.dispatch.plans import STOPS_AHEAD, exact_costs, plan
from trnrp.dispatch.runners_up import RunnerUp, exact_runners_up, runners_up
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.situation import in_degrees, position
from trnrp.instances.tables.headers import KILOMETRES
from trnrp.model.fleet_state import FleetState
from trnrp.model.instance import Instance
from trnrp.model.restored import customers_restored
from trnrp.model.travel import EARTH_RADIUS_KM, along_surface, on_sphere
from trnrp.runtime.limits import Progress


@dataclass(frozen=True)
class Patrol:
    """A run of inspections along one line.

    Attributes:
        start: The id of its first node.
        end: The id of its last.
        stops: The ids of all its nodes, in order.
        length_km: Its length, or None where the coordinates do not give one.
    """

    start: str
    end: str
    stops: tuple[str, ...]
    length_km: float | None


@dataclass(frozen=True)
class Order:
    """The advised order for one crew.

    Attributes:
        crew: The crew's name.
        stop: The id of its stop, or of the first node of its patrol.
        x: The stop's position east, or its longitude. None where it has no coordinates.
        y: Its position north, or its latitude.
        text: The order in words.
        reason: Why it is advised, in words.
        patrol: The `Patrol` that starts at the stop, or None.
        known_fault: Whether the stop is a known fault. If not, it is an inspection.
        fault_probability: The chance of a fault there.
        travel_time: The time to get there.
        repair_time: The time of a repair there.
        customers_restored: How many customers the stop is expected to restore.
        runners_up: A `RunnerUp` for each of the next best stops.
        likely_route: The stops that are likely to follow it.
        warnings: Where a repair could bring service up to this crew, or its own repair to another.
    """

    crew: str
    stop: str
    x: float | None
    y: float | None
    text: str
    reason: str
    known_fault: bool
    fault_probability: float
    travel_time: float
    repair_time: float
    customers_restored: float
    patrol: Patrol | None
    runners_up: tuple[RunnerUp, ...]
    likely_route: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    _route: tuple[int, ...] = field(default=(), repr=False)  # all that is planned, from this stop on


def orders_for(adviser: Adviser, scene: Scene, progress: Progress) -> tuple[Order, ...]:
    """One for each free crew that should move."""
    state = fleet_state(scene, keep_off_patrols=True)
    if state.done or not state.free:
        return ()
    costs = exact_costs(adviser, state.seen_by(0), progress) if len(state.crews) == 1 else None
    routes = plan(adviser, state, progress)
    if costs is None:
        others = runners_up(state, routes, adviser.seed, progress) if routes else {}
    else:
        others = {crew: exact_runners_up(state, crew, route[0], costs) for crew, route in routes.items()}
    orders = []
    taken = {route[0] for route in routes.values()} | {node for duty in scene.crews for node in duty.route}
    for crew, route in routes.items():
        patrol = _patrol(scene, route, taken)
        taken.update(patrol)
        orders.append(_order(scene, state, crew, route, patrol, others.get(crew, ())))
    return tuple(orders)


def _patrol(scene: Scene, route: Sequence[int], taken: set[int]) -> list[int]:
    """The longest start of a route that goes one way along one line, past no fault or other crew's stop."""
    belief, start, patrol = scene.belief, route[0], [route[0]]
    for end in () if belief.is_fault(start) else route[1:]:
        if belief.fault_above(end) != belief.fault_above(start):
            break
        longer = scene.patrol(start, end)
        new = longer[len(patrol) :]
        if not new or longer[: len(patrol)] != patrol or any(belief.is_fault(n) or n in taken for n in new):
            break
        patrol = longer
    return patrol


def _order(
    scene: Scene,
    state: FleetState,
    crew: int,
    route: Sequence[int],
    stops: Sequence[int],
    others: Sequence[RunnerUp],
) -> Order:
    instance, stop = state.instance, route[0]
    ids, known = instance.ids, stop in state.outage.known_faults
    restored = customers_restored(state.outage, stop)
    patrol, text = None, f"{'Repair' if scene.belief.is_fault(stop) else 'Inspect'} {ids[stop]}"
    if len(stops) > 1:
        length = _kilometres(instance, scene.belief.feeder.path(stop, stops[-1]))
        patrol = Patrol(ids[stop], ids[stops[-1]], tuple(ids[node] for node in stops), length)
        text = (
            f"Patrol from {patrol.start} to {patrol.end}{'' if length is None else f', {_distance(length)}'}"
        )
    return Order(
        state.crews[crew].name,
        ids[stop],
        *position(instance, stop),
        text=text,
        reason=_reason(scene, instance, stops, restored),
        known_fault=known,
        fault_probability=1.0 if known else float(instance.fault_probability[stop]),
        travel_time=instance.travel_time(state.crews[crew].place, stop),
        repair_time=float(instance.repair_time[stop]),
        customers_restored=restored,
        patrol=patrol,
        runners_up=tuple(others),
        likely_route=tuple(ids[node] for node in route[1 : 1 + STOPS_AHEAD]),
        _route=tuple(route),
    )


def _reason(scene: Scene, instance: Instance, stops: Sequence[int], restored: float) -> str:
    unit, top = instance.units.weight, scene.belief.fault_above(stops[0])
    behind = _amount(max(instance.customers_downstream[list(stops)]))
    if top == stops[0]:
        return f"A known fault. It should restore {_amount(restored)} of the {behind} {unit} behind it."
    assert top is not None
    if scene.belief.is_fault(stops[0]):
        return f"A fault that will keep {behind} {unit} dark once {instance.ids[top]} is repaired."
    chance = 100 * (1 - math.prod(1 - instance.fault_probability[node] for node in stops))
    return (
        f"The chance of a fault is {f'{chance:.0f}' if chance >= 10 else f'{chance:.2g}'}%. One would keep "
        f"{'up to ' * (len(stops) > 1)}{behind} {unit} dark after {instance.ids[top]} is repaired."
    )


def _amount(customers: float) -> str:
    return f"{customers:,.0f}" if customers >= 10 else f"{customers:.2g}"


def _distance(kilometres: float) -> str:
    return f"{kilometres:,.1f} km" if kilometres >= 0.95 else f"{round(1000 * kilometres, -1):.0f} m"


def _kilometres(instance: Instance, path: Sequence[int]) -> float | None:
    points = instance.coordinates[list(path)]
    if in_degrees(instance):
        chords = np.linalg.norm(np.diff(EARTH_RADIUS_KM * on_sphere(points), axis=0), axis=1)
        length = along_surface(chords, EARTH_RADIUS_KM).sum()
    else:
        scale = KILOMETRES.get(instance.units.distance or "", math.nan)
        length = scale * np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    return None if math.isnan(length) else float(length)
