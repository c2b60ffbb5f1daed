"""The network with each node's status, and the routes of policies for one crew through one storm."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D

from trnrp.model.instance import Instance
from trnrp.model.simulator import Run, Visit
from trnrp.model.state import State
from trnrp.report.canvas import line_style, picture
from trnrp.report.layout import Layout, layout_of
from trnrp.report.network_map import MOST_NUMBERED, NetworkMap, map_height
from trnrp.report.palette import ROUTE
from trnrp.report.storm_panels import add_legend, draw_weight_dark, map_grid, map_subtitle, title_map
from trnrp.report.wording import brief, counted
from trnrp.runtime.arrays import Floats
from trnrp.runtime.files import PathLike

_EARLY_TO_LATE = LinearSegmentedColormap.from_list("route", ["#08306b", ROUTE, "#009e73", "#e6c200"])


def plot_network(instance: Instance, path: PathLike) -> None:
    """The outage as it is known at the start."""
    layout, start = layout_of(instance), State.start(instance)
    height = map_height(layout, 8.0)
    with picture(path, instance.name, map_subtitle(start, layout), 8.5, height + 0.5) as figure:
        add_legend(figure, _draw_map(figure.subplots(), layout, start, (), height))


def plot_routes(runs: Mapping[str, Run], path: PathLike, stops: int | None = None) -> None:
    """A map for each policy's run of one storm, up to `stops`, over the customers dark through time."""
    start = next(iter(runs.values())).start
    instance, layout = start.instance, layout_of(start.instance)
    rows, columns, width, inches = map_grid(layout, len(runs))
    colour_bar = 0.7 * any(len(run.visits[:stops]) > MOST_NUMBERED for run in runs.values())
    height = inches + 0.5 + colour_bar
    subtitle = f"At the start: {map_subtitle(start, layout)}"
    with picture(path, instance.name, subtitle, width, rows * height + 2.4) as figure:
        grid = figure.add_gridspec(rows + 1, columns, height_ratios=[*[height] * rows, 1.45])
        keys: dict[str, Line2D] = {}
        for number, (name, run) in enumerate(runs.items()):
            axes = figure.add_subplot(grid[divmod(number, columns)])
            visits = run.visits[:stops]
            keys |= _draw_map(axes, layout, visits[-1].state if visits else start, visits, inches)
            made = counted(len(run.visits), "stops")
            if len(visits) < len(run.visits):
                made = f"{len(visits):,} of {made}, to time {brief(visits[-1].finished_at if visits else 0)}"
            title_map(axes, name, f"{made}; final cost {brief(run.cost)}")
        steps = {name: _weight_dark(run) for name, run in runs.items()}
        draw_weight_dark(figure.add_subplot(grid[rows, :]), steps, instance, line_style)
        add_legend(figure, keys)


def _weight_dark(run: Run) -> tuple[Floats, Floats]:
    times = [0.0, *(visit.finished_at for visit in run.visits)]
    dark = [run.start.weight_dark, *(visit.state.weight_dark for visit in run.visits)]
    return np.array(times), np.array(dark)


def _draw_map(
    axes: Axes, layout: Layout, state: State, visits: Sequence[Visit], inches: float
) -> dict[str, Line2D]:
    stopped = [visit.stop for visit in visits]
    route, numbered = [state.instance.depot, *stopped], len(visits) <= MOST_NUMBERED
    drawing = NetworkMap(axes, layout, state, inches, stopped if numbered else ())
    drawing.draw_network(stopped, thinnest=0.7 if numbered else 0.45)  # so that a long route stands out
    if not numbered:
        _draw_shaded_route(axes, drawing.points[route])
    elif visits:
        drawing.draw_arrows(route)
        drawing.keys["Route, stops numbered"] = Line2D([], [], color=ROUTE, linewidth=1.2)
    for name, faulty in (("Inspected, no fault", False), ("Repaired", True)):
        numbers = {visit.stop: number for number, visit in enumerate(visits, 1) if visit.faulty == faulty}
        if numbered:
            drawing.number(name, numbers)
        else:
            drawing.mark(name, list(numbers), drawing.mark_size(len(numbers)))
    return drawing.finish(stopped)


def _draw_shaded_route(axes: Axes, route: Floats) -> None:
    legs = LineCollection(
        list(np.stack([route[:-1], route[1:]], axis=1))[::-1],
        array=np.arange(len(route) - 1, 0, -1),
        cmap=_EARLY_TO_LATE,
        norm=Normalize(1, len(route) - 1),
        linewidths=float(np.clip(14 / math.sqrt(len(route)), 0.4, 1.1)),
        zorder=3,
    )
    axes.add_collection(legs)
    bar = axes.figure.colorbar(legs, ax=axes, location="bottom", shrink=0.5, aspect=40, pad=0.0)
    bar.set_label("Route, by stop number", labelpad=2)
    bar.ax.spines[:].set_visible(False)
