"""A map of an import: what has supply, what has none, and where the gaps and the loops are."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from trnrp.importers.plane import spelt
from trnrp.importers.radial import Radial, loop_of
from trnrp.importers.survey import Survey
from trnrp.report.canvas import picture
from trnrp.report.palette import DARK, FAULT, MUTED, ROUTE, SERVED
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike
from trnrp.runtime.words import counted

MOST_MARKED = 5  # gaps, as the command lists them
_MOST_LOOPS = 200
_LOOP = "#cc79a7"
_CLOSE_UP_METRES = 60.0


def plot_survey(survey: Survey, radial: Radial, name: str, path: PathLike) -> None:
    """The whole network, over a close-up of each of the narrowest gaps and of the first loops."""
    if not survey.placed.any():
        raise InputError("has no coordinates, so --plot has nothing to draw. Give --coordinates.")
    plane, gaps = survey.plane, survey.gaps[:MOST_MARKED]
    spots = [
        (f"{rank}", f"gap of {plane.width(gap.width)}", plane.project(np.array(gap.position)), gap.width)
        for rank, gap in enumerate(gaps, start=1)
    ]
    closing = [survey.number[branch.end] for branch in radial.cut[:MOST_MARKED]]
    spots += [
        (letter, "loop", survey.points[bus], 0.0)
        for letter, bus in zip("ABCDE", closing, strict=False)
        if survey.placed[bus]
    ]
    across, up = np.ptp(survey.points[survey.placed], axis=0) + 1e-9
    height, rows = float(np.clip(8.5 * up / across, 3.0, 8.0)), -(-len(spots) // MOST_MARKED)
    subtitle = (
        f"{counted(len(radial.parent), 'nodes')} with supply; {len(radial.unconnected):,} without, in "
        f"{counted(survey.pieces_without_supply, 'pieces')}; {counted(len(radial.cut), 'loops')}"
    )
    with picture(path, name, subtitle, 9.0, height + 2.1 * rows + 0.4) as figure:
        grid = figure.add_gridspec(1 + rows, MOST_MARKED, height_ratios=[height, *[1.8] * rows])
        whole = figure.add_subplot(grid[0, :])
        in_loop = _in_loops(survey, radial)
        _draw(whole, survey, in_loop)
        whole.set_aspect("equal", adjustable="datalim")
        whole.set_axis_off()
        figure.legend(loc="outside lower center", ncols=6, handlelength=1.6)
        for number, (mark, what, point, width) in enumerate(spots):
            halo = [withStroke(linewidth=3, foreground="white")]
            whole.annotate(
                mark, tuple(point), (7, 7), textcoords="offset points", weight="bold", path_effects=halo
            )
            half = max(2 * width, _CLOSE_UP_METRES if plane.in_metres else max(across, up) / 50)
            axes = figure.add_subplot(grid[1 + number // MOST_MARKED, number % MOST_MARKED])
            _draw(axes, survey, in_loop, np.array([point - half, point + half]))
            axes.set_title(f"{mark}: {what}", size=9)
            axes.set_xlabel(spelt(plane.restore(point), plane.unit), size=7.5, labelpad=3)
            for each, size in ((whole, 10), (axes, 18)):
                each.plot(*point, "o", markersize=size, mfc="none", mec=DARK, zorder=6)


def _in_loops(survey: Survey, radial: Radial) -> np.ndarray:
    """For each branch, whether both its buses are on a loop."""
    buses = [survey.number[bus] for cut in radial.cut[:_MOST_LOOPS] for bus in loop_of(cut, radial.parent)]
    return np.isin(survey.ends[:, 0], buses) & np.isin(survey.ends[:, 1], buses)


def _draw(axes: Axes, survey: Survey, in_loop: np.ndarray, window: Floats | None = None) -> None:
    lines, branch = survey.segments
    if window is not None:
        seen = ((lines.max(axis=1) >= window[0]) & (lines.min(axis=1) <= window[1])).all(axis=1)
        lines, branch = lines[seen], branch[seen]
    start, closed = survey.ends[branch, 0], survey.closed[branch]
    cut_off = ~survey.supplied & ~survey.switched_off
    for name, chosen, colour, width, dashes in (
        ("Behind an open switch", closed & survey.switched_off[start], SERVED, 1.0, "solid"),
        ("Not connected", closed & cut_off[start], FAULT, 0.8, "solid"),
        ("Has supply", closed & survey.supplied[start], ROUTE, 1.4, "solid"),
        ("Loop", closed & in_loop[branch], _LOOP, 2.6, "solid"),
        ("_open", ~closed, MUTED, 0.8, "dotted"),
    ):
        if chosen.any():
            axes.add_collection(
                LineCollection(list(lines[chosen]), colors=colour, lw=width, linestyles=dashes, label=name)
            )
    opened = survey.points[survey.ends[~survey.closed]].mean(axis=1)
    sources = survey.points[[survey.number[name] for name in survey.network.sources]]
    for name, points, marker, fill, size in (
        ("Open", opened, "s", "white", 4),
        ("Source", sources, "p", DARK, 9),
    ):
        if len(points):
            axes.plot(*points.T, marker, mfc=fill, mec=DARK, mew=0.7, markersize=size, label=name, zorder=5)
    axes.autoscale_view()
    if window is not None:
        axes.set(xlim=window[:, 0], ylim=window[:, 1], xticks=[], yticks=[], aspect="equal")
        axes.spines[:].set_visible(True)
