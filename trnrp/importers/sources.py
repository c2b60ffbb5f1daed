"""The buses on live supply, as the user names them: by id or by position."""

import math

import numpy as np

from trnrp.importers.plane import spelt
from trnrp.importers.positions import Point
from trnrp.importers.survey import Survey
from trnrp.instances.assumptions import assume
from trnrp.instances.names import Names
from trnrp.runtime.errors import InputError

_FARTHEST = 1000.0  # metres from a source's position to its bus
_FARTHEST_SHARE = 0.1  # of the network's size, where its unit is unknown


def as_position(source: str | Point) -> Point | None:
    """The position that "X,Y" or a pair spells."""
    try:
        x, y = map(float, source.strip("()[] ").split(",") if isinstance(source, str) else source)
    except (TypeError, ValueError):
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None


def choose_sources(survey: Survey) -> None:
    """Put the user's sources in place of the file's own. An id that reads like a position is an id."""
    network, names = survey.network, Names(survey.ids)
    chosen = []
    for wanted in survey.settings.sources:
        source = None if isinstance(wanted, tuple | list) else names.find(str(wanted))
        if source is None and (position := as_position(wanted)):
            source = _nearest_bus(survey, position)
        if source is None:
            raise InputError(f'the source "{wanted}" is not in the network.{names.hint(str(wanted))}')
        chosen.append(source)
    network.sources = list(dict.fromkeys(chosen)) or network.sources


def _nearest_bus(survey: Survey, position: Point) -> str:
    if not survey.placed.any():
        raise InputError("has no coordinates, so the source cannot be a position. Name a node with --source.")
    plane, buses = survey.plane, np.flatnonzero(survey.placed)
    points = survey.points[buses]
    away, exchanged = (
        np.linalg.norm(points - plane.project(np.array(at)), axis=1) for at in (position, position[::-1])
    )
    farthest = _FARTHEST if plane.in_metres else _FARTHEST_SHARE * float(np.ptp(points, axis=0).max())
    if away.min() > farthest:
        nearest = survey.ids[buses[away.argmin()]]
        advice = (
            "Give x, or longitude, first." if exchanged.min() <= farthest else "Use the file's coordinates."
        )
        raise InputError(
            f"the source at {spelt(position, plane.unit)} is {plane.width(away.min())} from the nearest "
            f'node, "{nearest}"{survey.where(nearest)}. {advice}'
        )
    # A switch has two buses in one place. The source is in the larger piece, on the side of its lines.
    tied = buses[away <= away.min() + 1e-6 * farthest]
    sizes = np.bincount(survey.piece)[survey.piece]
    degree = np.bincount(survey.ends.ravel(), minlength=len(sizes))
    source: str = survey.ids[min(tied, key=lambda bus: (-sizes[bus], -degree[bus]))]
    assume(f'The source is "{source}", {plane.width(away.min())} from {spelt(position, plane.unit)}.')
    return source
