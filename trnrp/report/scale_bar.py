"""The scale under a map of a real place."""

import math

import numpy as np
from matplotlib.axes import Axes

from trnrp.instances.tables.headers import KILOMETRES, unit_named
from trnrp.model.instance import Instance
from trnrp.model.travel import EARTH_RADIUS_KM, GreatCircle
from trnrp.report.layout import Layout
from trnrp.report.palette import MUTED
from trnrp.report.wording import brief

_LONGEST = 0.22  # of the map's longer side
_LARGER_UNIT = {"m": "km", "km": "km", "ft": "mi", "kft": "mi", "mi": "mi", "degrees": "km"}
_SMALLER_UNIT = {"km": "m", "mi": "ft"}


def draw_scale_bar(axes: Axes, layout: Layout, instance: Instance) -> None:
    """Nothing for a schematic, or where the coordinates have no known unit."""
    on_the_globe = isinstance(instance.travel, GreatCircle)
    own_unit = "degrees" if on_the_globe else unit_named(instance.units.distance or "")
    if layout.schematic or own_unit not in _LARGER_UNIT or len(instance) < 2:
        return
    side = _kilometres_across(layout, instance, own_unit)
    if not 0 < side < math.inf:
        return
    unit = _LARGER_UNIT[own_unit]
    if _LONGEST * side < KILOMETRES[unit]:
        unit = _SMALLER_UNIT[unit]
    length = _rounded_down(_LONGEST * side / KILOMETRES[unit])
    across, below = length * KILOMETRES[unit] / side, -0.05
    axes.plot([0, across], [below, below], color=MUTED, lw=1, marker="|", markersize=5, gid="scale")
    words = f"{brief(length)} {unit}" + ("; north is up" if own_unit == "degrees" else "")
    axes.annotate(words, (across, below), (5, 0), "data", "offset points", color=MUTED, size=8, va="center")


def _kilometres_across(layout: Layout, instance: Instance, unit: str) -> float:
    """The map's longer side, judged from distant nodes, since a layout nudges near ones apart."""
    known = np.flatnonzero(~np.isnan(instance.coordinates[:-1]).any(axis=1))
    places, drawn = instance.coordinates[known], layout.points[known]
    others = np.roll(np.arange(len(places)), len(places) // 2)
    east, north = (places - places[others]).T
    if unit == "degrees":
        east = ((east + 180) % 360 - 180) * math.cos(math.radians(places[:, 1].mean()))
    apart = np.hypot(east, north) * KILOMETRES.get(unit, math.radians(EARTH_RADIUS_KM))
    far = apart >= apart.max() / 2
    return float(np.median(apart[far] / np.linalg.norm(drawn - drawn[others], axis=1)[far]))


def _rounded_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max((step for step in (2, 5) if step * power <= value), default=1)
