"""Small files and instances that these tests share."""

import numpy as np

from tests.support import random_instance, three_nodes
from trnrp.importers.convert import import_network
from trnrp.instances.file import to_document
from trnrp.model.instance import Units
from trnrp.model.travel import GreatCircle, Roads

NODES = """\
id,parent,x,y,customers,fault_probability,repair_time
sub,,0,0,0,1,30
Müller,sub,1250.5,10,12,0.25,45.5
007,Müller,2000,-300.25,1400,0.07,20
12,Müller,900,2500,3,0.5,20
"""
DEFAULTS = {"fault_probability": 0.1, "repair_time": 30}
RING = Roads(
    np.array([[0, 1], [1, 2], [2, 0]]), np.array([1.0, 2, 3]), np.array([0, 0, 1, 2]), np.arange(4.0)
)
EVERY_KIND = [
    random_instance(0, 9),
    random_instance(1, 9),
    three_nodes(
        travel=GreatCircle(0.5), units=Units("minutes", "kW", "degrees"), outage=["a"], name='Łódź "1"'
    ),
    three_nodes(travel=RING, depot_position=None),
]


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def imported(folder, content, name="nodes.csv", **settings):
    return import_network(write(folder, name, content), **settings)


def document(result):
    return to_document(result.instance)


def parents(result):
    return {node.id: node.parent for node in result.instance.nodes}


def told(result, words):
    return any(words in sentence for sentence in result.assumptions)


def minutes(result, origin, destination):
    """None stands for the depot."""
    instance = result.instance
    start = instance.depot if origin is None else instance.index(origin)
    return instance.travel_time(start, instance.index(destination))
