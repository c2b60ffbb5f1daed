"""What each crew did when: a row for each, of driving, repairing and waiting."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from trnrp.model.fleet_simulator import FleetRun
from trnrp.report.canvas import label
from trnrp.report.crew_colours import crew_colour
from trnrp.report.palette import GRID, MUTED
from trnrp.report.wording import crew_called

TASKS = ("driving", "repairing", "waiting")

_ROW_INCHES, _LEAST_INCHES_FOR_TEXT = 0.23, 0.115
_BARS = {"driving": (0.36, 0.45), "repairing": (0.76, 1.0)}  # share of a row's height, and opacity
_WAITING: dict[str, Any] = {"color": "#8793a1", "linestyle": (0, (1, 2))}


class Span(NamedTuple):
    crew: int
    task: str
    start: float
    end: float
    stop: int | None = None


def spans_of(run: FleetRun) -> list[Span]:
    """Each crew's time from when it is ready until the last repair ends. Spans of no length are left out."""
    end = float(run.restored_at.max())

    def unclipped() -> Iterator[Span]:
        free_at = [run.start.time + crew.time_left * (crew.task == "not ready") for crew in run.start.crews]
        for crew, stop, _, sent_at, arrived_at, finished_at in run.visits:
            yield Span(crew, "waiting", free_at[crew], sent_at)
            yield Span(crew, "driving", sent_at, arrived_at, stop)
            yield Span(crew, "repairing", arrived_at, finished_at, stop)
            free_at[crew] = finished_at
        yield from (Span(crew, "waiting", time, end) for crew, time in enumerate(free_at))

    return [span._replace(end=min(span.end, end)) for span in unclipped() if span.start < min(span.end, end)]


def timeline_height(crews: int, most: float) -> float:
    """In inches."""
    return min(_ROW_INCHES * crews, most)


def draw_timeline(
    axes: Axes, name: str, run: FleetRun, numbers: Mapping[int, int], inches: float, time_per_point: float
) -> dict[str, Artist]:
    """`numbers` are those that the map gives the repairs. Returns the legend's keys."""
    spans, crews = spans_of(run), run.start.crews
    row_inches = inches / len(crews)
    for task, (height, opacity) in _BARS.items():
        own = [span for span in spans if span.task == task]
        parting = 0.7 * time_per_point * (task == "repairing")  # tells two repairs apart
        bars = [_bar(span, height, min(parting, (span.end - span.start) / 4)) for span in own]
        colours = [crew_colour(span.crew) for span in own]
        axes.add_collection(PolyCollection(bars, facecolors=colours, alpha=opacity, lw=0, gid=task))
    if waits := [span for span in spans if span.task == "waiting"]:
        rows, _, starts, ends, _ = zip(*waits, strict=True)
        axes.hlines(rows, starts, ends, lw=min(1.2, 24 * row_inches), gid="waiting", **_WAITING)
    for span in spans if row_inches >= _LEAST_INCHES_FOR_TEXT else ():
        number = str(numbers.get(span.stop, "")) if span.stop is not None and span.task == "repairing" else ""
        if number and span.end - span.start >= (5 * len(number) + 1.5) * time_per_point:
            look: dict[str, Any] = {
                "color": "white",
                "weight": "bold",
                "ha": "center",
                "va": "center_baseline",
            }
            axes.text((span.start + span.end) / 2, span.crew, number, size=min(7, 48 * row_inches), **look)

    step = 1 if row_inches >= _LEAST_INCHES_FOR_TEXT else math.ceil(_ROW_INCHES / row_inches)
    named = range(0, len(crews), step)
    axes.set_yticks(named, [_called(crews[crew].name) for crew in named], size=8, weight="bold")
    for crew, text in zip(named, axes.get_yticklabels(), strict=True):
        text.set_color(crew_colour(crew))
    axes.set_ylim(len(crews) - 0.5, -0.5)
    axes.grid(False, axis="y")
    axes.grid(True, axis="x", color=GRID)
    axes.tick_params(labelbottom=False, bottom=False)
    axes.spines["bottom"].set_visible(False)
    axes.set_title(label(name), size=9.5)
    axes.set_title(_shares(spans), loc="right", size=8.5, weight="normal", color=MUTED)
    driving = "Driving and inspecting" if run.start.instance.inspection_time else "Driving"
    return {
        driving: Line2D([], [], color=MUTED, lw=4.5, alpha=_BARS["driving"][1], solid_capstyle="butt"),
        "Repairing": Patch(color=MUTED, lw=0),
        "Waiting": Line2D([], [], lw=1.2, **_WAITING),
    }


def _called(name: str) -> str:
    return label(crew_called(name), 14)


def _bar(span: Span, height: float, parting: float) -> list[tuple[float, float]]:
    top, bottom, end = span.crew - height / 2, span.crew + height / 2, span.end - parting
    return [(span.start, top), (end, top), (end, bottom), (span.start, bottom)]


def _shares(spans: list[Span]) -> str:
    times = {task: sum(span.end - span.start for span in spans if span.task == task) for task in TASKS}
    if not (total := sum(times.values())):
        return ""
    return "Crews' time: " + ", ".join(f"{time / total:.0%} {task}" for task, time in times.items())
