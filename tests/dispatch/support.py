"""A feeder for stories about reports, and a crew that tells the truth."""

from datetime import UTC, datetime, timedelta

from trnrp.dispatch.drill import Drill
from trnrp.model.instance import Instance, Node, Units
from trnrp.model.simulator import Storm
from trnrp.model.state import State
from trnrp.model.travel import StraightLine

PARENTS = {"sub": None, "a": "sub", "a1": "a", "a2": "a1", "b": "sub", "b1": "b", "c": "sub"}


def feeder(*outage):
    """sub feeds a, b and c; a feeds a1, which feeds a2; b feeds b1. They lie 1 apart, in the order listed."""
    nodes = [
        Node(id=name, parent=parent, x=x, y=0, fault_probability=0.5, repair_time=2, customers=10)
        for x, (name, parent) in enumerate(PARENTS.items(), start=1)
    ]
    return Instance(nodes, (0, 0), name="feeder", outage=outage or None)


def names(instance, nodes):
    return {instance.ids[node] for node in nodes}


class Field:
    """The true storm. `visit` goes to a stop and returns the report that the crew would make."""

    def __init__(self, instance, scenario):
        self.instance, self.storm = instance, Storm(State.start(instance), scenario)

    def visit(self, name):
        before = self.storm.state.known_faults
        visit = self.storm.visit(self.instance.index(name))
        still_dark = sorted(names(self.instance, visit.state.known_faults - before))
        return {"at": name, "fault": visit.faulty, "still_dark": tuple(still_dark)}


def street():
    """A fuse with 5 customers feeds a transformer, which feeds four houses."""
    places = {"h1": (-180, 0), "h2": (-90, -240), "h3": (-90, 240), "h4": (-190, 240)}
    rows = [("fuse", None, 0, 0, 5, 0.2), ("xfmr", "fuse", -90, 0, 0, 0.2)]
    rows += [(name, "xfmr", x, y, 1, 0.01) for name, (x, y) in places.items()]
    nodes = [
        Node(id=name, parent=parent, x=x, y=y, customers=customers, fault_probability=chance, repair_time=45)
        for name, parent, x, y, customers, chance in rows
    ]
    return Instance(nodes, (0, 0), StraightLine(500), "street", units=Units("minutes", distance="m"))


class Watch:
    """A clock that a test moves by hand."""

    def __init__(self, iso):
        self.moment = datetime.fromisoformat(iso).astimezone(UTC)

    def __call__(self):
        return self.moment

    def wait(self, minutes):
        self.moment += timedelta(minutes=minutes)


def follow(dispatch, scenario, patrols=False):
    """Give every order that is advised, and enter all that the crews then report, to the end of the storm."""
    drill, time = Drill(dispatch, scenario), 0.0
    while (advice := dispatch.next(time=time)).next_stop is not None:
        for order in advice.orders:
            end = order.patrol.end if patrols and order.patrol else None
            dispatch.send(order.crew, order.stop, patrol_to=end, time=time)
        ready = [crew.due for crew in dispatch.snapshot(time).situation().crews if crew.task == "not ready"]
        news = drill.next_time()
        time = min(ready if news is None else [news, *ready])
        if time == news:
            drill.play()
    return dispatch.snapshot().scene
