"""One map of a network in a plot: its lines, the marks on its nodes, the legs of routes and a scale."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from trnrp.model.state import State
from trnrp.report.canvas import label
from trnrp.report.layout import Layout, pushed_apart
from trnrp.report.palette import DARK, FAULT, MUTED, ROUTE, SERVED
from trnrp.report.scale_bar import draw_scale_bar

MOST_NUMBERED = 40  # stops
_MOST_NAMED = 60  # nodes
_NUMBERED_SIZE, _MARK_ROOM = 11.0, 14.0  # points

# Marker, fill, edge and relative size. None stands for the colour of the route.
_MARKS = {
    "Has service": ("o", SERVED, SERVED, 0.7),
    "Dark, state unknown": ("o", "white", DARK, 0.85),
    "Inspected, no fault": ("s", "white", None, 1.0),
    "Repaired": ("s", None, None, 1.0),
    "Known fault": ("^", FAULT, "white", 1.7),
    "Depot": ("p", DARK, "white", 1.7),
}


def map_height(layout: Layout, width: float, most: float = 7.5) -> float:
    """In inches."""
    across, up = layout.extent + 0.1
    return float(np.clip(width * up / across, 0.35 * width, min(1.3 * width, most)))


class NetworkMap:
    """What is known in `state`, on axes that are about `inches` high. `keys` gathers the legend's entries.

    The marks of the `prominent` places, of the depot and of a few known faults are moved off each other.
    """

    def __init__(
        self, axes: Axes, layout: Layout, state: State, inches: float, prominent: Iterable[int] = ()
    ) -> None:
        self.axes, self.keys = axes, dict[str, Line2D]()
        self._layout, self._state, self._instance = layout, state, state.instance
        self._points_per_unit = 72 * inches / max(1.16 * layout.extent[1], 0.35)
        self._dark = np.isin(np.arange(len(state.instance)), state.dark)
        self._node_size = float(np.clip(65 / math.sqrt(len(state.instance)), 1.0, 8.0))
        self._few_faults = sorted(state.known_faults) if len(state.known_faults) <= MOST_NUMBERED // 2 else []
        self.points = layout.points.copy()
        self._separate(sorted({*prominent, *self._few_faults, state.instance.depot}))

    def draw_network(self, stopped: Sequence[int] = (), thinnest: float = 0.7) -> None:
        """The lines, and the nodes where no crew has `stopped`."""
        parent, points, dark = self._instance.parent, self._layout.points, self._dark
        for name, colour, chosen in (("Live line", SERVED, ~dark), ("Dark line", DARK, dark)):
            if len(fed := np.flatnonzero(chosen & (parent >= 0))):
                lines = list(np.stack([points[parent[fed]], points[fed]], axis=1))
                width = max(thinnest, self._node_size / 4.5)
                self.axes.add_collection(
                    LineCollection(lines, colors=colour, linewidths=width, capstyle="round")
                )
                self.keys[name] = Line2D([], [], color=colour)
        if self._node_size >= 2:  # at a greater density the lines say it better
            self.mark("Has service", np.setdiff1d(np.flatnonzero(~dark), stopped).tolist(), self._node_size)
            self.mark("Dark, state unknown", sorted(self._state.hidden), self._node_size)

    def mark_size(self, count: int) -> float:
        """In points, for that many marks that should stand out from the nodes."""
        return max(self._node_size, min(7.0, 32 / math.sqrt(count or 1)))

    def mark(
        self,
        name: str,
        places: Sequence[int],
        size: float,
        colour: str = ROUTE,
        key_colour: str | None = None,
    ) -> None:
        if not places:
            return
        marker, fill, edge, scale = _MARKS[name]

        def look(ink: str) -> dict[str, Any]:
            return {"marker": marker, "mfc": fill or ink, "mec": edge or ink, "linestyle": "none"}

        shown, layer = scale * size, 4 + list(_MARKS).index(name) / 10
        x, y = self.points[list(places)].T
        self.axes.plot(
            x,
            y,
            markersize=shown,
            mew=min(1.2, shown / (4 if marker == "s" else 6)),
            zorder=layer,
            **look(colour),
        )
        self.keys[name] = Line2D([], [], markersize=7 * scale, **look(key_colour or colour))

    def mark_start(self, place: int, colour: str) -> None:
        """A ring, which leaves the node's own mark to be seen."""
        look: dict[str, Any] = {"marker": "o", "mfc": "none", "mew": 1.4, "linestyle": "none"}
        self.axes.plot(*self.points[place], markersize=17, mec=colour, zorder=4.9, **look)
        self.keys["A crew's start"] = Line2D([], [], markersize=11, mec=MUTED, **look)

    def number(
        self, name: str, numbers: Mapping[int, int], colour: str = ROUTE, key_colour: str | None = None
    ) -> None:
        """Mark these nodes, each with its number inside."""
        self.mark(name, list(numbers), _NUMBERED_SIZE, colour, key_colour)
        look: dict[str, Any] = {"size": 7, "weight": "bold", "ha": "center", "va": "center_baseline"}
        for node, number in numbers.items():
            x, y = self.points[node]
            self.axes.text(x, y, str(number), color=colour if _MARKS[name][1] else "white", zorder=5, **look)

    def draw_arrows(self, route: Sequence[int], colour: str = ROUTE, dashed: bool = False) -> None:
        look: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 6, "shrinkB": 7}
        look |= {"color": colour, "lw": 1, "alpha": 0.75, "zorder": 3, "ls": "--" if dashed else "-"}
        look |= {"clip_on": False, "in_layout": False}
        bowed = "arc3,rad=0.16"  # so that a leg stays apart from the line that it follows
        for origin, stop in pairwise(self.points[list(route)].tolist()):
            if math.dist(origin, stop) * self._points_per_unit > _MARK_ROOM + 2:
                # Not add_patch, which takes the axes' limits from an arrow that is not yet to scale.
                self.axes.add_artist(FancyArrowPatch(origin, stop, connectionstyle=bowed, **look))
            else:  # no room for a head
                self.axes.plot(*zip(origin, stop, strict=True), color=colour, lw=1, zorder=3)

    def finish(self, stopped: Sequence[int] = ()) -> dict[str, Line2D]:
        """Add the known faults, the depot, the names and the scale. Returns the legend's keys."""
        instance, faults = self._instance, sorted(self._state.known_faults)
        self.mark("Known fault", faults, self.mark_size(len(faults)))
        self.mark("Depot", [instance.depot], self.mark_size(1))
        small = len(instance) <= _MOST_NAMED
        self._name_nodes(
            (sorted({*stopped, *faults}) if stopped else range(len(instance))) if small else self._few_faults
        )
        draw_scale_bar(self.axes, self._layout, instance)
        self.axes.set_aspect("equal", adjustable="datalim")
        self.axes.margins(0.08 if small else 0.03)
        self.axes.set_axis_off()
        return self.keys

    def _separate(self, places: list[int]) -> None:
        """A mark that leaves its place keeps a thread to it."""
        room, true = _MARK_ROOM / self._points_per_unit, self.points[places]
        turns = np.arange(len(places)) * math.pi * (3 - math.sqrt(5))  # the golden angle: no two alike
        nudged = true + 1e-4 * room * np.column_stack([np.cos(turns), np.sin(turns)])
        moved = self.points[places] = pushed_apart(nudged, room, rounds=60)
        far = np.linalg.norm(moved - true, axis=1) > 0.3 * room
        threads = list(np.stack([true[far], moved[far]], axis=1))
        self.axes.add_collection(LineCollection(threads, colors=MUTED, linewidths=0.6, zorder=3.5))

    def _name_nodes(self, nodes: Iterable[int]) -> None:
        """Each name goes on the side with the most room from the lines, the nodes and the names before it."""
        instance = self._instance
        places = self._points_per_unit * (self.points @ np.array([1, 1j]))
        fed = np.flatnonzero(instance.parent >= 0)
        lines = np.linspace(places[fed], places[instance.parent[fed]], max(3, 1000 // len(instance)))
        around_depot = places[-1] + np.array([4, -4, 4j, -4j])
        taken = np.concatenate([places, around_depot, lines.ravel()])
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
            self.axes.annotate(
                name, tuple(self.points[node]), shift, "data", "offset points", path_effects=halo, **look
            ).set_in_layout(False)
