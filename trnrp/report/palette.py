"""Colours for plots and the page, from Okabe and Ito's colour-blind-safe set.

Colour never carries meaning alone: each series also has its own dashes, and each status its own shape.
"""

from typing import NamedTuple

INK, MUTED, GRID = "#1c2530", "#5b6775", "#e4e8ed"
SERVED, DARK, FAULT, ROUTE = "#b4bfca", "#27313d", "#d55e00", "#0072b2"

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#27313d")
_DASHES = ((), (4, 2), (1, 1.6), (6, 1.6, 1, 1.6), (8, 2.5))
_MARKERS = "osD^vPX"


class SeriesStyle(NamedTuple):
    colour: str
    dashes: tuple[float, ...]  # in line widths
    marker: str


def series_style(number: int) -> SeriesStyle:
    return SeriesStyle(
        _COLOURS[number % len(_COLOURS)], _DASHES[number % len(_DASHES)], _MARKERS[number % len(_MARKERS)]
    )
