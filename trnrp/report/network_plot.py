"""The network with each node's status, and the routes of policies through one storm."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from trnrp.model.instance import Instance
from trnrp.model.simulator import Run, Visit
from trnrp.model.state import State
from trnrp.report.canvas import label, line_style, picture
from trnrp.report.layout import Layout, layout_of
from trnrp.report.palette import DARK, FAULT, MUTED, ROUTE, SERVED
from trnrp.report.wording import brief, counted, outage_facts, weight_heading, with_unit
from trnrp.runtime.arrays import Floats
from trnrp.runtime.files import PathLike

_MOST_NAMED = 60  # nodes
_MOST_NUMBERED = 40  # stops
_EARLY_TO_LATE = LinearSegmentedColormap.from_list("route", ["#08306b", ROUTE, "#009e73", "#e6c200"])

# Marker, fill, edge and relative size, in the order of drawing.
_STATUSES = {
    "Has service": ("o", SERVED, SERVED, 0.7),
    "Dark, state unknown": ("o", "white", DARK, 0.85),
    "Inspected, no fault": ("s", "white", ROUTE, 1.0),
    "Repaired": ("s", ROUTE, ROUTE, 1.0),
    "Known fault": ("^", FAULT, "white", 1.7),
    "Depot": ("p", DARK, "white", 1.7),
}


def plot_network(instance: Instance, path: PathLike) -> None:
    """The outage as it is known at the start."""
    layout, start = layout_of(instance), State.start(instance)
    height = _panel_height(layout, 8.0)
    with picture(path, instance.name, _subtitle(start, layout), 8.5, height + 0.5) as figure:
        _add_legend(figure, _draw_map(figure.subplots(), layout, start, (), height))


def plot_routes(runs: Mapping[str, Run], path: PathLike, stops: int | None = None) -> None:
    """A map for each policy's run of one storm, up to `stops`, over the customers dark through time."""
    start = next(iter(runs.values())).start
    instance, layout = start.instance, layout_of(start.instance)
    columns = len(runs) if len(runs) <= 3 else 2 if len(runs) == 4 else 3
    rows = math.ceil(len(runs) / columns)
    width = max(8.5, 5.0 * columns)
    height = _panel_height(layout, width / columns - 0.4) + 0.5
    subtitle = f"At the start: {_subtitle(start, layout)}"
    height += 0.7 * any(len(run.visits[:stops]) > _MOST_NUMBERED for run in runs.values())  # the colour bar
    with picture(path, instance.name, subtitle, width, rows * height + 2.4) as figure:
        grid = figure.add_gridspec(rows + 1, columns, height_ratios=[*[height] * rows, 1.45])
        keys: dict[str, Line2D] = {}
        for number, (name, run) in enumerate(runs.items()):
            axes = figure.add_subplot(grid[divmod(number, columns)])
            visits = run.visits[:stops]
            keys |= _draw_map(axes, layout, visits[-1].state if visits else start, visits, height - 0.5)
            made = counted(len(run.visits), "stops")
            if len(visits) < len(run.visits):
                made = f"{len(visits):,} of {made}, to time {brief(visits[-1].finished_at if visits else 0)}"
            axes.set_title(f"{label(name)}\n", linespacing=1.4)
            summary = f"{made}; final cost {brief(run.cost)}"
            axes.annotate(summary, (0, 1), (0, 5), "axes fraction", "offset points", color=MUTED)
        _draw_customers_dark(figure.add_subplot(grid[rows, :]), runs, instance)
        _add_legend(figure, keys)


def _subtitle(start: State, layout: Layout) -> str:
    return outage_facts(start) + (". Schematic: not to scale" if layout.schematic else "")


def _panel_height(layout: Layout, width: float) -> float:
    across, up = layout.extent + 0.1
    return float(np.clip(width * up / across, 0.35 * width, min(1.3 * width, 7.5)))


def _draw_map(
    axes: Axes, layout: Layout, state: State, visits: Sequence[Visit], inches: float
) -> dict[str, Line2D]:
    """`inches` is the map's height. Returns the legend's keys for what it drew."""
    instance, points = state.instance, layout.points
    size = float(np.clip(65 / math.sqrt(len(instance)), 1.0, 8.0))
    dark = np.isin(np.arange(len(instance)), state.dark)
    numbered = len(visits) <= _MOST_NUMBERED
    thinnest = 0.7 if numbered else 0.45  # so that a long route stands out
    keys = {}
    for name, colour, lit in (("Live line", SERVED, ~dark), ("Dark line", DARK, dark)):
        if len(fed := np.flatnonzero(lit & (instance.parent >= 0))):
            lines = np.stack([points[instance.parent[fed]], points[fed]], axis=1)
            axes.add_collection(
                LineCollection(
                    list(lines), colors=colour, linewidths=max(thinnest, size / 4.5), capstyle="round"
                )
            )
            keys[name] = Line2D([], [], color=colour)
    if visits:
        route = points[[instance.depot, *(visit.stop for visit in visits)]]
        if numbered:
            _draw_numbered_route(axes, route, visits)
            keys["Route, stops numbered"] = Line2D([], [], color=ROUTE, linewidth=1.2)
        else:
            _draw_shaded_route(axes, route)
    stopped = [visit.stop for visit in visits]
    members = [
        np.setdiff1d(np.flatnonzero(~dark), stopped).tolist(),
        sorted(state.hidden),
        [visit.stop for visit in visits if not visit.faulty],
        [visit.stop for visit in visits if visit.faulty],
        sorted(state.known_faults),
        [instance.depot],
    ]
    for (name, (marker, fill, edge, scale)), nodes in zip(_STATUSES.items(), members, strict=True):
        plain = marker == "o"
        if not nodes or (plain and size < 2):  # at that density the lines say it better
            continue
        shown = scale * (size if plain else max(size, min(7.0, 32 / math.sqrt(len(nodes))), 1.0))
        shown = 11.0 if marker == "s" and numbered else shown
        look: dict[str, Any] = {"marker": marker, "mfc": fill, "mec": edge, "linestyle": "none"}
        axes.plot(*points[nodes].T, markersize=shown, mew=min(1.2, shown / 6), zorder=4, **look)
        keys[name] = Line2D([], [], markersize=7 * scale, **look)
    named = sorted(state.known_faults) if len(state.known_faults) <= _MOST_NUMBERED // 2 else []
    if len(instance) <= _MOST_NAMED:
        named = sorted({*stopped, *state.known_faults}) if visits else list(range(len(instance)))
    _name_nodes(axes, layout, instance, named, inches)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08 if len(instance) <= _MOST_NAMED else 0.03)
    axes.set_axis_off()
    return keys


def _draw_numbered_route(axes: Axes, route: Floats, visits: Sequence[Visit]) -> None:
    for number, ((origin, stop), visit) in enumerate(zip(pairwise(route.tolist()), visits, strict=True), 1):
        look: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 6, "shrinkB": 7}
        bowed = "arc3,rad=0.16"  # so that a leg stays apart from the line that it follows
        axes.add_patch(
            FancyArrowPatch(
                origin, stop, connectionstyle=bowed, color=ROUTE, lw=1, alpha=0.75, zorder=3, **look
            )
        )
        ink = "white" if visit.faulty else ROUTE
        axes.text(
            stop[0],
            stop[1],
            str(number),
            color=ink,
            size=7,
            weight="bold",
            ha="center",
            va="center_baseline",
            zorder=5,
        )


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


def _name_nodes(axes: Axes, layout: Layout, instance: Instance, nodes: Sequence[int], inches: float) -> None:
    """Each name goes on the side with the most room from the lines, the nodes and the names before it."""
    points_per_unit = 72 * inches / max(1.16 * layout.extent[1], 0.35)
    places = points_per_unit * (layout.points @ np.array([1, 1j]))
    fed = np.flatnonzero(instance.parent >= 0)
    lines = np.linspace(places[fed], places[instance.parent[fed]], max(3, 1000 // len(instance)))
    taken = np.concatenate([places, lines.ravel()])
    sides = np.exp(1j * np.pi / 4 * np.array([1, 3, -1, -3, 0, 4, 2, -2]))
    for node in nodes:
        name = label(instance.ids[node], 18)
        half = 2.6 * len(name)
        offsets = 9.5 * sides + half * sides.real.round() + 3.5j * sides.imag.round()
        apart = taken[:, None] - (places[node] + offsets)
        room = np.maximum(np.abs(apart.real) - half, np.abs(apart.imag) - 3.5).min(axis=0)
        offset = offsets[np.minimum(room, 6.5).argmax()]
        taken = np.append(taken, places[node] + offset + np.add.outer([-half, 0, half], [-4j, 4j]))
        look: dict[str, Any] = {"size": 8, "color": MUTED, "ha": "center", "va": "center_baseline"}
        halo = [withStroke(linewidth=2.5, foreground="white")]
        shift = (offset.real, offset.imag)
        axes.annotate(
            name, tuple(layout.points[node]), shift, "data", "offset points", path_effects=halo, **look
        ).set_in_layout(False)


def _draw_customers_dark(axes: Axes, runs: Mapping[str, Run], instance: Instance) -> None:
    lines = []
    for number, run in enumerate(runs.values()):
        times = [0.0, *(visit.finished_at for visit in run.visits)]
        dark = [run.start.customers_dark, *(visit.state.customers_dark for visit in run.visits)]
        lines += axes.step(times, dark, where="post", **line_style(number))
        axes.fill_between(times, dark, step="post", color=SERVED, alpha=0.35 / len(runs), lw=0)
    heading = f"{weight_heading(instance.units)} dark: the area under a line is its cost"
    axes.set_title(with_unit(heading, instance.units.cost), size=9.5)
    axes.set(xlabel=with_unit("Time", instance.units.time), xlim=(0, None), ylim=(0, None))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: brief(value))
    axes.legend(lines, map(label, runs), loc="upper right", ncols=math.ceil(len(runs) / 3), frameon=True)


def _add_legend(figure: Figure, keys: Mapping[str, Line2D]) -> None:
    columns = len(keys) if len(keys) <= 0.7 * figure.get_figwidth() else math.ceil(len(keys) / 2)
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, handlelength=1.4)
