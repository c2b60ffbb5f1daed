"""A made-up town's feeder, grown as real ones are: main lines along the roads, and laterals down the streets.

Poles stand at the corners of a street grid, no two on one corner, so no lines cross. The grid is then bent,
as a valley would bend it.
"""

import math
import random
from itertools import pairwise
from typing import NamedTuple

from trnrp.model.instance import Instance, Node, Units
from trnrp.model.travel import StraightLine

Corner = tuple[int, int]

_COLUMNS, _ROWS, _BLOCK = 38, 30, 230.0  # metres
_SUBSTATION = (11, 14)
_MAINS = {  # each starts on a line before it, and turns at these corners
    "Main": [_SUBSTATION, (20, 14), (20, 16), (29, 16), (29, 19), (35, 19)],
    "Ridge": [_SUBSTATION, (11, 20), (14, 20), (14, 25), (25, 25)],
    "River": [_SUBSTATION, (11, 9), (15, 9), (15, 5), (27, 5), (27, 8), (33, 8)],
    "Mill": [_SUBSTATION, (6, 14), (6, 17), (3, 17), (3, 23)],
    "Quarry": [(11, 10), (6, 10), (6, 4)],
}
_CENTRES = [((21, 15), 5.0, 60), ((16, 24), 3.5, 30), ((29, 7), 3.5, 35)]  # where, how wide, how dense
_STREETS = (  # noqa: SIM905
    "Oak Elm Ash Birch Cedar Maple Pine Willow Aspen Laurel Holly Hazel Alder Poplar Spruce Walnut Cherry "
    "Linden Church School Market Bridge Canal Ferry Forge Garden Grove Harbor Heath Hill Lake Marsh "
    "Meadow Moor Orchard Park Pond Spring Station Summit Tower Union Valley Water Well Wharf Brook Chapel "
    "Dairy Farm Field Glen Kiln Lodge Manor Prairie Barley Clover Fern Heron Lark Otter Wren Beacon Cliff "
    "Creek Dale Fox Mint Sage"
).split()
_SPEED = 25_000 / 60  # metres a minute


class _Pole(NamedTuple):
    id: str
    parent: Corner | None
    on_main: bool


def demo_feeder() -> Instance:
    """The same on every call. Everything is dark; `demo_storm` darkens a part."""
    chance = random.Random(5)  # of this generator, only `random()` is promised to stay the same
    poles = _main_lines()
    _add_laterals(poles, chance)
    nodes = [
        Node(
            id=pole.id,
            parent=pole.parent and poles[pole.parent].id,
            x=(position := _position(corner, chance))[0],
            y=position[1],
            fault_probability=0.0 if pole.parent is None else 0.05 if pole.on_main else 0.035,
            repair_time=(45.0 if pole.on_main else 30.0) + 15 * int(3 * chance.random()),
            customers=0 if pole.parent is None else round(_density(corner) * (0.3 + chance.random())),
        )
        for corner, pole in poles.items()
    ]
    depot = _position((9.5, 12), chance)
    units = Units("minutes", distance="m")
    return Instance(nodes, depot, StraightLine(_SPEED), "Millbrook", units=units, inspection_time=1.0)


def _main_lines() -> dict[Corner, _Pole]:
    poles = {_SUBSTATION: _Pole("Substation", None, True)}
    for road, turns in _MAINS.items():
        corners = [turns[0]]
        for _, (x, y) in pairwise(turns):
            while (last := corners[-1]) != (x, y):
                corners.append((last[0] + _sign(x - last[0]), last[1] + _sign(y - last[1])))
        for number, (parent, corner) in enumerate(pairwise(corners), start=1):
            poles[corner] = _Pole(f"{road}-{number}", parent, True)
    return poles


def _add_laterals(poles: dict[Corner, _Pole], chance: random.Random) -> None:
    """A street leaves a line at a right angle, more often in town, and ends before it meets another line."""
    streets = list(_STREETS)
    while streets:
        tap = list(poles)[1 + int(chance.random() * (len(poles) - 1))]
        before = poles[tap].parent or tap
        side = 1 if chance.random() < 0.5 else -1
        east, north = side * (tap[1] - before[1]), side * (tap[0] - before[0])
        if chance.random() > (0.35 + _density(tap) / 50) * (1 if poles[tap].on_main else 0.3):
            continue
        corners = [tap]
        for _ in range(2 + int(6 * chance.random())):
            x, y = corners[-1][0] + east, corners[-1][1] + north
            beside = sum(near in poles for near in ((x + north, y + east), (x - north, y - east)))
            crowded = beside > (_density((x, y)) > 25)
            if (x, y) in poles or crowded or not (0 <= x < _COLUMNS and 0 <= y < _ROWS):
                break
            corners.append((x, y))
        if len(corners) > 2:
            street = streets.pop(0)
            for number, (parent, corner) in enumerate(pairwise(corners), start=1):
                poles[corner] = _Pole(f"{street}-{number}", parent, False)


def _density(corner: Corner) -> float:
    return 5 + sum(peak * math.exp(-((math.dist(corner, at) / width) ** 2)) for at, width, peak in _CENTRES)


def _position(corner: tuple[float, float], chance: random.Random) -> tuple[float, float]:
    column, row = corner
    x = column + 1.1 * math.sin(row / 5.0) + 0.16 * (chance.random() - 0.5)
    y = row + 1.3 * math.sin(column / 6.0 + 1) + 0.06 * column + 0.16 * (chance.random() - 0.5)
    return float(round(_BLOCK * x)), float(round(_BLOCK * y))


def _sign(value: int) -> int:
    return (value > 0) - (value < 0)
