"""What the plots of one storm share, for one crew or several: a grid of maps, the cost's area, the legend."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.report.canvas import label
from trnrp.report.layout import Layout
from trnrp.report.network_map import map_height
from trnrp.report.palette import MUTED, SERVED
from trnrp.report.wording import brief, outage_facts, weight_heading, with_unit
from trnrp.runtime.arrays import Floats


class MapGrid(NamedTuple):
    rows: int
    columns: int
    width: float  # of the figure, in inches
    map_height: float


def map_grid(layout: Layout, maps: int) -> MapGrid:
    columns = maps if maps <= 3 else 2 if maps == 4 else 3
    width = max(8.5, 5.0 * columns)
    return MapGrid(math.ceil(maps / columns), columns, width, map_height(layout, width / columns - 0.4, 6.2))


def map_subtitle(start: State, layout: Layout) -> str:
    return outage_facts(start) + (". Schematic: not to scale" if layout.schematic else "")


def title_map(axes: Axes, policy: str, summary: str) -> None:
    axes.set_title(f"{label(policy)}\n", linespacing=1.4)
    axes.annotate(summary, (0, 1), (0, 5), "axes fraction", "offset points", color=MUTED)


def draw_weight_dark(
    axes: Axes,
    steps: Mapping[str, tuple[Floats, Floats]],
    instance: Instance,
    style: Callable[[int], dict[str, Any]],
) -> None:
    """`steps` holds, for each policy, some times and the weight that is dark from each of them on."""
    lines = []
    for number, (times, dark) in enumerate(steps.values()):
        lines += axes.step(times, dark, where="post", **style(number))
        axes.fill_between(times, dark, step="post", color=SERVED, alpha=0.35 / len(steps), lw=0)
    counted_as = ", weighted by priority" if instance.has_priorities else ""
    heading = f"{weight_heading(instance.units)} dark{counted_as}: the area under a line is its cost"
    axes.set_title(label(with_unit(heading, instance.units.cost), 105), size=9.5)
    axes.set(xlabel=label(with_unit("Time", instance.units.time)), xlim=(0, None), ylim=(0, None))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: brief(value))
    axes.legend(lines, map(label, steps), loc="upper right", ncols=math.ceil(len(steps) / 3), frameon=True)


def add_legend(figure: Figure, keys: Mapping[str, Artist]) -> None:
    rows = math.ceil(len(keys) / int(0.7 * figure.get_figwidth()))
    columns = math.ceil(len(keys) / rows)
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, handlelength=1.4)
