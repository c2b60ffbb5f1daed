"""The look that every plot shares, and saving one. Needs matplotlib, which draws here without a display."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.text import Text

from trnrp.report.palette import GRID, INK, MUTED, series_style
from trnrp.report.terminal import printable
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike, atomic_writer, check_writable

_WITHOUT_DATE: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_TITLE_INCHES = 0.85

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a "$" in a name stays a "$"
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": "#9aa5b1",
    "axes.labelcolor": MUTED,
    "axes.labelpad": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "grid.color": GRID,
    "xtick.color": "#9aa5b1",
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "ytick.left": False,
    "legend.frameon": False,
    "legend.edgecolor": "white",
    "legend.framealpha": 1,
    "legend.handlelength": 2.6,
    "lines.linewidth": 1.9,
    "savefig.dpi": 150,
    "svg.hashsalt": "trnrp",
}


def check_picture_path(path: PathLike) -> str:
    """The format that the file's name asks for."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _WITHOUT_DATE:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf.")
    check_writable(path)
    return kind


@contextmanager
def picture(path: PathLike, title: str, subtitle: str, width: float, height: float) -> Iterator[Figure]:
    """A titled figure, in inches, that is saved to `path` when the block ends."""
    kind = check_picture_path(path)
    height += _TITLE_INCHES
    left, bottom = 0.25 / width, 0.12 / height
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box, which says the same
        figure = Figure((width, height))
        body = (left - 0.04 / width, bottom, 1 - 2 * left, 1 - _TITLE_INCHES / height - bottom)
        figure.set_layout_engine("constrained", rect=body)
        figure.text(left, 1 - 0.38 / height, label(title, int(8 * width)), size=14, weight="bold")
        figure.text(left, 1 - 0.62 / height, label(subtitle, int(14 * width)), color=MUTED)
        yield figure
        for text in figure.findobj(Text):  # so that no heading can forget it for a name or a unit
            text.set_text("\n".join(map(printable, text.get_text().split("\n"))))
        with atomic_writer(path) as file:
            figure.savefig(file, format=kind, metadata=_WITHOUT_DATE[kind])


def label(text: str, most: int = 32) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def line_style(number: int) -> dict[str, Any]:
    style = series_style(number)
    return {"color": style.colour, "linestyle": (0, style.dashes) if style.dashes else "solid"}
