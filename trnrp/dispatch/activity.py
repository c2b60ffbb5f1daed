"""What each crew is doing at a moment, by its last order and the model, and the fleet's state from that.

Only a report ends a job. A crew that is silent past its time is overdue, and is taken to need a while longer.
"""

from typing import Literal, NamedTuple

from trnrp.dispatch.scene import Duty, Scene
from trnrp.model.fleet_simulator import SAME_INSTANT
from trnrp.model.fleet_state import CrewState, FleetState
from trnrp.model.fleet_state import Task as ModelTask
from trnrp.model.state import State

Task = Literal["free", "driving", "patrolling", "repairing", "not ready", "off shift"]
_IN_THE_MODEL: dict[Task, ModelTask] = {
    "free": "free",
    "driving": "driving",
    "patrolling": "driving",
    "repairing": "repairing",
    "not ready": "not ready",
}

# An overdue crew is taken to need the longer of these shares, of its job and of the time that it is overdue.
_SHARE_OF_JOB, _SHARE_OF_DELAY = 0.25, 0.5


class Activity(NamedTuple):
    duty: Duty
    task: Task
    time_left: float = 0.0  # of the task
    due: float | None = None  # when it should be ready, or have reported
    overdue: bool = False

    @property
    def place(self) -> int:
        """Where it is, or where its order ends."""
        return self.duty.route[-1] if self.duty.route else self.duty.place


def activities(scene: Scene) -> list[Activity]:
    return [_activity(scene, duty) for duty in scene.crews]


def fleet_state(scene: Scene, keep_off_patrols: bool = False) -> FleetState:
    """Of the crews on shift. `keep_off_patrols` counts patrols' stops as made, so none is given twice."""
    belief, on_shift = scene.belief, [each for each in activities(scene) if each.task in _IN_THE_MODEL]
    crews = tuple(
        CrewState(each.duty.name, each.place, _IN_THE_MODEL[each.task], each.time_left) for each in on_shift
    )
    # The fleet's state knows that these are faulty, and a changed instance costs a policy its caches.
    at_work = {crew.place for crew in crews if crew.task == "repairing"}
    repair_times = tuple(pair for pair in scene.repair_times if pair[0] not in at_work)
    outage = belief.state(belief.feeder.instance(belief.covered_faults - at_work, repair_times))
    if keep_off_patrols:
        on_the_way = {node for each in on_shift for node in each.duty.route[:-1]} - {
            crew.place for crew in crews if crew.task != "free"
        }
        passed = {node for node in on_the_way if belief.is_open(node) and not belief.is_fault(node)}
        outage = State(outage.instance, outage.location, outage.known_faults, outage.visited | passed)
    return FleetState(outage, crews, scene.time)


def _activity(scene: Scene, duty: Duty) -> Activity:
    now, belief = scene.time, scene.belief
    rounding = SAME_INSTANT * now
    if not duty.on_shift:
        return Activity(duty, "off shift")
    if not duty.route:
        wait = duty.since - now
        return Activity(duty, "not ready", wait, duty.since) if wait > rounding else Activity(duty, "free")
    stop = duty.route[-1]
    travelling: Task = "patrolling" if len(duty.route) > 1 else "driving"
    certain = belief.is_fault(stop)
    possible = certain or (belief.is_open(stop) and scene.instance.fault_probability[stop] > 0)
    if duty.repair_ends is not None:
        task: Task = "repairing" if certain else travelling
        began, ends = duty.since, duty.repair_ends
    else:
        arrives = duty.since + scene.trip(duty.place, duty.route)
        repair = scene.repair_time(stop) if possible else 0.0
        # A crew that had found nothing would have said so by now.
        at_work = now >= arrives - rounding if certain else now > arrives + rounding + scene.patience
        if repair > 0 and at_work:
            task, began, ends = "repairing", arrives, arrives + repair
        elif repair > 0 or now <= arrives + rounding:
            return Activity(duty, travelling, max(0.0, arrives - now), arrives + certain * repair)
        else:
            task, began, ends = travelling, duty.since, arrives
    if now <= ends + rounding:
        return Activity(duty, task, max(0.0, ends - now), ends)
    return Activity(
        duty, task, max(_SHARE_OF_JOB * (ends - began), _SHARE_OF_DELAY * (now - ends)), ends, True
    )
