"""Figures as text."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `solve` prints through this module, and should not wait for study/ to load
    from trnrp.study.figures import Figure


def amount(value: float, like: float | None = None) -> str:
    """Five significant digits or more, with as many decimals as `like` would get."""
    size = abs(value if like is None else like)
    if 0 < size < 1e-4:
        return f"{value:.4e}"
    return f"{value:,.{max(0, 4 - math.floor(math.log10(size))) if size else 0}f}"


def interval(figure: "Figure", unsampled: str = "exact") -> str:
    if figure.ci95 is None:
        return unsampled
    return " to ".join(amount(end, figure.value) for end in figure.ci95)


def percent(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}%"


def percent_interval(figure: "Figure", unsampled: str = "exact") -> str:
    return unsampled if figure.ci95 is None else " to ".join(map(percent, figure.ci95))
