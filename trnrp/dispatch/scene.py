"""One moment of a storm: what is believed of the network, each crew's last order, and the cost so far."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from trnrp.dispatch.belief import Belief
from trnrp.dispatch.clock import Clock
from trnrp.dispatch.entries import Action, Arrive, Join, OffShift, Recall, Report, Send, Switch
from trnrp.dispatch.reports import after_report, tops_of
from trnrp.model.crew import Crew, check_crew_count
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError, did_you_mean

_PATIENCE_MINUTES = 10


class Duty(NamedTuple):
    """What the journal says of one crew."""

    name: str
    place: int  # where it was last known to be
    since: float  # when it became, or becomes, free; with a route, when it set out or reached the fault
    route: tuple[int, ...] = ()  # its stop, or the stops of its patrol
    repair_ends: float | None = None  # once it has said that it is repairing
    on_shift: bool = True
    last_stop_ended: float = 0.0


class Scene(NamedTuple):
    belief: Belief
    crews: tuple[Duty, ...]
    time: float = 0.0
    cost: float = 0.0
    stops: int = 0
    repair_times: tuple[tuple[int, float], ...] = ()  # what crews left to do at the faults that they left
    idle_unless_sent: bool = False  # otherwise a crew is taken to set out as soon as it is free
    patience: float = 0.0  # how long a crew may take to say that it has found nothing

    @staticmethod
    def start(instance: Instance, crews: Sequence[Crew], clock: Clock | None) -> "Scene":
        duties = (
            Duty(
                crew.name, instance.depot if crew.start is None else instance.index(crew.start), crew.ready_at
            )
            for crew in crews
        )
        scene = Scene(Belief.start(instance), tuple(duties))
        if clock is None:
            return scene
        return scene._replace(idle_unless_sent=True, patience=_PATIENCE_MINUTES / clock.unit_minutes)

    @property
    def instance(self) -> Instance:
        """As it was at the start."""
        return self.belief.feeder.original

    def crew(self, name: str | None) -> Duty:
        """None stands for the crew that the journal started with."""
        for duty in self.crews:
            if name in (duty.name, None):
                return duty
        names = [duty.name for duty in self.crews]
        raise InputError(f'there is no crew "{name}" at that time.{did_you_mean(str(name), names)}')

    def at(self, time: float, step: float | None = None) -> "Scene":
        """The same, later. `step` is the time between, where that is known without rounding."""
        step = time - self.time if step is None or self.time + step != time else step
        return self._replace(time=time, cost=self.cost + step * self.belief.weight_dark) if step else self

    def after(self, action: Action) -> "Scene":
        """Once this has happened, now. An InputError says why it cannot have."""
        scene = self._replace(belief=self.belief._replace(notes=())) if self.belief.notes else self
        match action:
            case Report():
                return scene._after_report(action)
            case Send():
                return scene._after_sending(action)
            case Arrive():
                return scene._after_arrival(action)
            case Recall():
                return scene._after_recall(action)
            case OffShift():
                return scene._after_leaving(action)
            case Join():
                return scene._after_joining(action)
            case Switch():
                return scene._after_switching(action)

    def repair_time(self, node: int) -> float:
        return dict(self.repair_times).get(node, float(self.instance.repair_time[node]))

    def trip(self, place: int, stops: Sequence[int]) -> float:
        return sum(itertools.starmap(self.instance.travel_time, itertools.pairwise([place, *stops])))

    def modelled_time(self, action: Action) -> float:
        """When this would happen by the model. The clock never runs backward."""
        if not isinstance(action, Report | Arrive) or action.at is None:
            return self.time
        duty, stop = self.crew(action.crew), self.instance.index(action.at)
        repaired = isinstance(action, Report) and action.fault
        if duty.repair_ends is not None and duty.route == (stop,):
            return max(self.time, duty.repair_ends) if repaired else self.time
        passed = self._passed(duty, stop, action.patrol_from if isinstance(action, Report) else None)
        set_out = max(duty.since, self.time) if self.idle_unless_sent and not duty.route else duty.since
        return max(
            self.time, set_out + (self.trip(duty.place, [*passed, stop]) + repaired * self.repair_time(stop))
        )

    def patrol(self, start: int, end: int) -> list[int]:
        """Both ends, and between them the nodes along the line where a stop could find a fault."""
        path = self.belief.feeder.path(start, end)
        if not path:
            raise InputError(f"no line joins {self.belief.name(start)} to {self.belief.name(end)}.")
        return [node for node in path if node in (start, end) or self.belief.is_open(node)]

    def _after_report(self, report: Report) -> "Scene":
        if report.at is None:
            return self._believing(after_report(self.belief, report))
        duty, stop = self.crew(report.crew), self.instance.index(report.at)
        belief = self.belief.after_patrol(self._passed(duty, stop, report.patrol_from))
        scene = self._believing(after_report(belief, report))._dropping_order(duty, stop)
        done = Duty(duty.name, stop, self.time, on_shift=duty.on_shift, last_stop_ended=self.time)
        return scene._with(done)._replace(stops=self.stops + 1)

    def _after_sending(self, send: Send) -> "Scene":
        duty, index, belief = self._on_shift(send.crew), self.instance.index, self.belief
        stop = index(send.to)
        route = [stop] if send.patrol_to is None else self.patrol(stop, index(send.patrol_to))
        for other in self.crews:
            if other is not duty and other.route[-1:] == (route[-1],):
                raise InputError(
                    f'crew "{other.name}" already has {belief.name(route[-1])}. Recall or redirect it first.'
                )
        if duty.route == tuple(route):
            return self._noting(f"Crew {duty.name} already had that order.")
        scene = self._released(duty)
        duty = scene.crew(duty.name)
        if not any(map(belief.is_open, route)):
            if route[-1] == duty.place:  # its report from there came in before the order was written down
                return scene._noting(f"Crew {duty.name} is there, and has nothing left to do.")
            reason = "was already cleared" if belief.is_dark(stop) else "has service"
            scene = scene._noting(f"There is nothing to find at {belief.name(stop)}, which {reason}.")
        sent = duty._replace(since=max(self.time, duty.since), route=tuple(route))
        return scene._with(sent)._replace(idle_unless_sent=True)

    def _after_arrival(self, arrival: Arrive) -> "Scene":
        duty, stop = self._on_shift(arrival.crew), self.instance.index(arrival.at)
        for other in self.crews:
            if other is not duty and other.route == (stop,) and other.repair_ends is not None:
                raise InputError(
                    f'crew "{other.name}" is repairing {self.belief.name(stop)}. Recall it first.'
                )
        if duty.route == (stop,) and duty.repair_ends is not None and arrival.estimate is None:
            return self._noting(f"It was known that crew {duty.name} is there.")
        belief = self.belief.after_patrol(self._passed(duty, stop, None)).after_finding(stop)
        scene = self._replace(belief=belief)._dropping_order(duty, stop)
        needed = self.repair_time(stop) if arrival.estimate is None else arrival.estimate
        return scene._with(
            duty._replace(place=stop, since=self.time, route=(stop,), repair_ends=self.time + needed)
        )

    def _after_recall(self, recall: Recall) -> "Scene":
        duty = self._on_shift(recall.crew)
        if not duty.route and recall.at is None:
            raise InputError(f'crew "{duty.name}" has no order to be recalled from.')
        return self._released(duty, None if recall.at is None else self.instance.index(recall.at))

    def _after_leaving(self, leaving: OffShift) -> "Scene":
        scene = self._released(self._on_shift(leaving.crew))
        return scene._with(scene.crew(leaving.crew)._replace(on_shift=False))

    def _after_joining(self, join: Join) -> "Scene":
        if not join.crew.strip():
            raise InputError("the crew has no name. Give it one.")
        place = self.instance.depot if join.at is None else self.instance.index(join.at)
        new = Duty(join.crew, place, self.time + join.ready_in, last_stop_ended=self.time)
        if all(duty.name != join.crew for duty in self.crews):
            check_crew_count(len(self.crews) + 1)
            return self._replace(crews=(*self.crews, new))
        duty = self.crew(join.crew)
        if duty.on_shift and (duty.route or duty.since <= self.time):
            raise InputError(f'crew "{join.crew}" is already on shift. Give a new crew a name of its own.')
        return self._with(new)

    def _after_switching(self, switch: Switch) -> "Scene":
        index, belief = self.instance.index, self.belief
        source = -1 if switch.fed_from is None else index(switch.fed_from)
        return self._believing(
            belief.after_switching(index(switch.node), source, tops_of(belief, switch.still_dark))
        )

    def _passed(self, duty: Duty, stop: int, patrol_from: str | None) -> Sequence[int]:
        """The nodes that a crew has patrolled before this stop."""
        if patrol_from is not None:
            return self.patrol(self.instance.index(patrol_from), stop)[:-1]
        return duty.route[: duty.route.index(stop)] if stop in duty.route else ()

    def _released(self, duty: Duty, place: int | None = None) -> "Scene":
        """The crew leaves its order undone. Unless told, it is at the stop that the model puts it nearest."""
        scene, nearest, time = self, duty.place, duty.since
        if duty.repair_ends is not None:
            if duty.repair_ends > self.time and self.belief.is_fault(duty.place):
                left = dict(self.repair_times) | {duty.place: duty.repair_ends - self.time}
                scene = self._replace(repair_times=tuple(sorted(left.items())))
        else:
            for stop in duty.route:
                leg = self.instance.travel_time(nearest, stop)
                if time + leg / 2 >= self.time:
                    break
                nearest, time = stop, time + leg
        since = max(self.time, duty.since) if duty.route else duty.since
        place = nearest if place is None else place
        return scene._with(duty._replace(place=place, since=since, route=(), repair_ends=None))

    def _dropping_order(self, duty: Duty, stop: int) -> "Scene":
        """A crew has spoken from this stop, which may not be its own, and may be another's."""
        scene = self
        if duty.route and stop not in duty.route:
            left = self.belief.name(duty.route[-1])
            scene = scene._released(duty)._noting(f"Crew {duty.name} no longer has its order for {left}.")
        for other in self.crews:
            if other.name != duty.name and other.route == (stop,):
                scene = scene._released(other)
                scene = scene._noting(f"Crew {other.name} had that stop too. Tell it that it is free.")
            elif other.name != duty.name and other.route[-1:] == (stop,):
                scene = scene._with(other._replace(route=other.route[:-1]))
        return scene

    def _on_shift(self, name: str) -> Duty:
        if not (duty := self.crew(name)).on_shift:
            raise InputError(f'crew "{name}" is off shift. If it is back, record that it has joined.')
        return duty

    def _believing(self, belief: Belief) -> "Scene":
        times = tuple(pair for pair in self.repair_times if belief.is_fault(pair[0]))
        return self._replace(belief=belief, repair_times=times)

    def _with(self, new: Duty) -> "Scene":
        return self._replace(crews=tuple([new if duty.name == new.name else duty for duty in self.crews]))

    def _noting(self, note: str) -> "Scene":
        return self._replace(belief=self.belief.noting(note))
