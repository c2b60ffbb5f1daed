"""A feeder for stories about reports, and a crew that tells the truth."""

from trnrp.model.instance import Instance, Node
from trnrp.model.simulator import Storm
from trnrp.model.state import State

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
