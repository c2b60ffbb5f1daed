"""Several crews in one storm: for each policy a map and a timeline, with a colour for each crew."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from trnrp.model.fleet_simulator import FleetRun, FleetVisit, dark_over_time
from trnrp.model.simulator import Faults
from trnrp.model.state import State
from trnrp.report.canvas import line_style, picture
from trnrp.report.crew_colours import crew_colour
from trnrp.report.layout import Layout, layout_of
from trnrp.report.network_map import MOST_NUMBERED, NetworkMap
from trnrp.report.palette import INK, MUTED
from trnrp.report.storm_panels import add_legend, draw_weight_dark, map_grid, map_subtitle, title_map
from trnrp.report.timeline_plot import draw_timeline, timeline_height
from trnrp.report.wording import brief, counted
from trnrp.runtime.arrays import Floats
from trnrp.runtime.files import PathLike

_MOST_ARROWS = 60
_INCHES_FOR_ONE_TIMELINE, _INCHES_FOR_ALL = 3.4, 8.0
_TITLE_INCHES, _COST_INCHES, _FOOT_INCHES = 0.42, 1.3, 1.25


class _Moment(NamedTuple):
    """A run as far as its map shows it."""

    time: float
    state: State
    made: list[FleetVisit]  # in the order in which they ended
    under_way: list[FleetVisit]
    whole: bool


def plot_fleet_routes(runs: Mapping[str, FleetRun], path: PathLike, stops: int | None = None) -> None:
    """With `stops`, each map shows the moment at which that many had ended."""
    start = next(iter(runs.values())).start
    instance, layout = start.instance, layout_of(start.instance)
    rows, columns, width, map_inches = map_grid(layout, len(runs))
    timeline = timeline_height(len(start.crews), min(_INCHES_FOR_ONE_TIMELINE, _INCHES_FOR_ALL / len(runs)))
    heights = [*[map_inches] * rows, *[timeline] * len(runs), _COST_INCHES]
    height = sum(heights) + _TITLE_INCHES * (len(heights) + rows) + _FOOT_INCHES
    end = 1.01 * (max(float(run.restored_at.max()) for run in runs.values()) or 1.0)
    subtitle = f"{counted(len(start.crews), 'crews')}. At the start: {map_subtitle(start.outage, layout)}"
    with picture(path, instance.name, subtitle, width, height) as figure:
        grid = figure.add_gridspec(
            len(heights), columns, height_ratios=heights, hspace=0.3 * len(heights) / height
        )
        map_keys, timeline_keys = dict[str, Artist](), dict[str, Artist]()
        for number, (name, run) in enumerate(runs.items()):
            moment = _moment(run, stops)
            axes = figure.add_subplot(grid[divmod(number, columns)])
            map_keys |= _draw_map(axes, layout, run, moment, map_inches)
            title_map(axes, name, _summary(run, moment))
            axes = figure.add_subplot(grid[rows + number, :], xlim=(0, end))
            numbers = _repair_numbers(moment.made)
            timeline_keys = draw_timeline(axes, name, run, numbers, timeline, end / (72 * (width - 1.2)))
            if not moment.whole:
                axes.axvline(moment.time, color=INK, lw=1.2)
        axes = figure.add_subplot(grid[-1, :])
        draw_weight_dark(axes, {name: _weight_dark(run) for name, run in runs.items()}, instance, _grey_style)
        axes.set_xlim(0, end)
        add_legend(figure, map_keys | timeline_keys)


def _moment(run: FleetRun, stops: int | None) -> _Moment:
    end = float(run.restored_at.max())
    ended = sorted((visit for visit in run.visits if visit.finished_at <= end), key=lambda v: v.finished_at)
    made, state = ended[:stops], run.start.outage
    time, whole = made[-1].finished_at if made else run.start.time, len(made) == len(ended)
    faults = Faults(state, frozenset(visit.stop for visit in run.visits if visit.faulty))
    for visit in made:
        state = faults.clear(state, visit.stop) if state.allows(visit.stop) else state
    finished = set(made)
    under_way = [visit for visit in run.visits if visit.sent_at < time and visit not in finished]
    return _Moment(time, state, made, [] if whole else under_way, whole)


def _repair_numbers(visits: Sequence[FleetVisit]) -> dict[int, int]:
    """By node, in the order in which the repairs ended. None are numbered where there are many."""
    repaired = [visit.stop for visit in visits if visit.faulty]
    return {node: number for number, node in enumerate(repaired, 1)} if len(repaired) <= MOST_NUMBERED else {}


def _summary(run: FleetRun, moment: _Moment) -> str:
    repairs = sum(visit.faulty for visit in moment.made)
    made = f"{counted(repairs, 'repairs')} in {counted(len(moment.made), 'stops')}"
    return f"{made}{'' if moment.whole else f', to time {brief(moment.time)}'}; final cost {brief(run.cost)}"


def _draw_map(axes: Axes, layout: Layout, run: FleetRun, moment: _Moment, inches: float) -> dict[str, Line2D]:
    numbers, stopped = _repair_numbers(moment.made), [visit.stop for visit in moment.made]
    drawing = NetworkMap(axes, layout, moment.state, inches, numbers)
    drawing.draw_network(stopped)
    repairs = sum(visit.faulty for visit in moment.made)
    inspection_size = float(np.clip(32 / math.sqrt(len(stopped) - repairs or 1), 1.8, 5.5))
    by_crew = defaultdict(list)
    for visit in moment.made:
        by_crew[visit.crew].append(visit)
    heading_for = {visit.crew: visit.stop for visit in moment.under_way}
    for number, crew in enumerate(run.start.crews):
        colour, own = crew_colour(number), by_crew[number]
        route = [crew.place, *(visit.stop for visit in own)]
        if len(stopped) <= _MOST_ARROWS:
            drawing.draw_arrows(route, colour)
        elif own:
            thickness = float(np.clip(12 / math.sqrt(len(stopped)), 0.45, 1.0))
            axes.plot(*drawing.points[route].T, color=colour, lw=thickness, alpha=0.5, zorder=3)
        if own:
            drawing.keys["A crew's route"] = Line2D([], [], color=MUTED, linewidth=1.2)
        if number in heading_for:
            drawing.draw_arrows([route[-1], heading_for[number]], colour, dashed=True)
            drawing.keys["Stop under way"] = Line2D([], [], color=MUTED, linewidth=1.2, linestyle="--")
        sound, faulty = ([visit.stop for visit in own if visit.faulty == found] for found in (False, True))
        drawing.mark("Inspected, no fault", sound, inspection_size, colour, MUTED)
        if numbers:
            drawing.number("Repaired", {node: numbers[node] for node in faulty}, colour, MUTED)
        else:
            drawing.mark("Repaired", faulty, drawing.mark_size(repairs), colour, MUTED)
        if crew.place != run.start.instance.depot:
            drawing.mark_start(crew.place, colour)
    return drawing.finish(stopped)


def _weight_dark(run: FleetRun) -> tuple[Floats, Floats]:
    times, still_dark = dark_over_time(run.restored_at, run.start.instance.weight)
    return np.append(run.start.time, times), np.append(run.start.outage.weight_dark, still_dark)


def _grey_style(number: int) -> dict[str, Any]:
    """Colour is for the crews, so policies go by their dashes and their shade."""
    return line_style(number) | {"color": (INK, "#7d8997")[number % 2]}
