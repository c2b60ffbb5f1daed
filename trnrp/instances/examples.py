"""Built-in instances, accepted by name wherever an instance file is."""

from collections.abc import Callable

from trnrp.instances.generator import generate
from trnrp.model.instance import Instance, Node, Units
from trnrp.model.travel import StraightLine

# Parent and offset from it, in feet. Topology and line lengths are those of the IEEE 13-node test feeder
# (IEEE PES Distribution System Analysis Subcommittee); directions follow its one-line diagram. The
# transformer to 634 and the switch to 692 have no length.
_IEEE13_LINES = {
    "632": ("650", 0, -2000),
    "633": ("632", 500, 0),
    "634": ("633", 0, 0),
    "645": ("632", -500, 0),
    "646": ("645", -300, 0),
    "671": ("632", 0, -2000),
    "680": ("671", 0, -1000),
    "684": ("671", -300, 0),
    "611": ("684", -300, 0),
    "652": ("684", 0, -800),
    "692": ("671", 0, 0),
    "675": ("692", 500, 0),
}


def ieee13() -> Instance:
    """The feeder has no storm data, so these are ours: p = 0.5, 5-minute repairs, 440 ft a minute (5 mph)."""
    position = {"650": (0.0, 0.0)}
    for name, (parent, east, north) in _IEEE13_LINES.items():
        position[name] = (position[parent][0] + east, position[parent][1] + north)
    parents = {name: line[0] for name, line in _IEEE13_LINES.items()}
    nodes = [
        Node(id=name, parent=parents.get(name), x=x, y=y, fault_probability=0.5, repair_time=5.0)
        for name, (x, y) in position.items()
    ]
    xs, ys = zip(*position.values(), strict=True)
    depot = (sum(xs) / len(xs), sum(ys) / len(ys))
    return Instance(nodes, depot, StraightLine(440.0), "ieee13", units=Units("minutes", distance="ft"))


def _like_the_paper(nodes: int) -> Callable[[], Instance]:
    return lambda: generate(nodes, 0.5, 1.5, name=f"paper{nodes}")


EXAMPLES: dict[str, Callable[[], Instance]] = {
    "ieee13": ieee13,
    "paper20": _like_the_paper(20),
    "paper30": _like_the_paper(30),
    "paper50": _like_the_paper(50),
}
