"""Where the buses are, and in what unit."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from trnrp.importers.network import Network
from trnrp.importers.radial import Radial
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.tables.headers import KILOMETRES
from trnrp.model.travel import EARTH_RADIUS_KM, along_surface, on_sphere
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted

Point = tuple[float, float]

_CLOSE = math.log(1.3)  # a line may wind, or sag, this much
_EXACT = math.log(1.02)
_MOST_WINDING = math.log(3)
_MOST = 0.6  # the share of all length that must fit a unit
_FEWEST_LINES = 3
_SWAP = "Exchange the two columns, or run `trnrp import` with --swap-xy."


class Placement(NamedTuple):
    positions: dict[str, Point]  # of every connected bus, or empty
    unit: str | None  # a unit of length, "degrees", "drawing", or None if unknown
    km_per_length: float | None  # of the network's line lengths

    @property
    def is_map(self) -> bool:
        return bool(self.positions) and self.unit not in (None, "drawing")


def placement_of(network: Network, radial: Radial, settings: ImportSettings) -> Placement:
    order = -1 if settings.swap_xy else 1
    given = {
        name: bus.position for name, bus in network.buses.items() if bus.position and name in radial.parent
    }
    known: dict[str, Point] = {name: (at[::order][0], at[::order][1]) for name, at in given.items()}
    _drop_placeholders(known)
    km_per_length = 1.0 if network.lengths_in_km else None
    if not known:
        return Placement({}, None, km_per_length)
    lines = [b for b in radial.feed.values() if b.length and b.start in known and b.end in known]
    lines = [line for line in lines if known[line.start] != known[line.end]]
    spans = _Spans(
        np.array([known[line.start] for line in lines]).reshape(-1, 2),
        np.array([known[line.end] for line in lines]).reshape(-1, 2),
        np.array([line.length for line in lines], dtype=np.float64),
    )
    stated = settings.coordinate_unit or network.coordinate_unit
    unit = stated or _infer_unit(np.array(list(known.values())), spans, network.lengths_in_km)
    if unit == "degrees":
        _check_degrees(known, spans if network.lengths_in_km and not settings.coordinate_unit else None)
    if km_per_length is None and unit not in (None, "drawing") and lines:
        fits = {name: spans.share_fitting(str(unit), scale) for name, scale in KILOMETRES.items()}
        if fits[best := max(fits, key=fits.__getitem__)] >= _MOST:
            km_per_length = KILOMETRES[best]
            assume(f"Line lengths are in {best}, judged from the coordinates. --length-unit overrides this.")
    return Placement(_fill(known, radial), unit, km_per_length)


def kilometres(starts: Floats, ends: Floats, unit: str) -> Floats:
    """The straight distance between each start and its end."""
    if unit != "degrees":
        straight: Floats = np.linalg.norm(starts - ends, axis=1) * KILOMETRES[unit]
        return straight
    chords = np.linalg.norm(on_sphere(starts) - on_sphere(ends), axis=1)
    return EARTH_RADIUS_KM * along_surface(chords, 1.0)


def looks_like_degrees(points: Floats) -> bool:
    """A patch that is small, and far from the origin for its size, within the range of degrees."""
    reach, size = float(np.abs(points).max()), float(np.ptp(points, axis=0).max())
    return reach <= 180 and 0 < size < 1 and reach > 10 * size


class _Spans(NamedTuple):
    """The lines that have a length and two distinct known ends."""

    starts: Floats
    ends: Floats
    lengths: Floats

    def windings(self, unit: str, scale: float = 1.0) -> Floats:
        """The logarithm of each line's length over its straight distance."""
        straight = np.maximum(kilometres(self.starts, self.ends, unit), 1e-300)
        windings: Floats = np.log(self.lengths * scale) - np.log(straight)
        return windings

    def are_alike(self) -> bool:
        """Such lengths may be placeholders, which an evenly spaced drawing fits by chance."""
        return bool(np.unique(self.lengths, return_counts=True)[1].max() > 0.8 * len(self.lengths))

    def share_fitting(self, unit: str, scale: float = 1.0) -> float:
        """By length, since short lines are often nominal: every service drop 50 ft, say."""
        fits = np.abs(self.windings(unit, scale)) < (_EXACT if self.are_alike() else _CLOSE)
        return float(np.average(fits, weights=self.lengths))

    def swapped(self) -> "_Spans":
        return _Spans(self.starts[:, ::-1], self.ends[:, ::-1], self.lengths)


def _infer_unit(points: Floats, spans: _Spans, lengths_in_km: bool) -> str | None:
    override = "--coordinate-unit overrides this."
    if not lengths_in_km or len(spans.lengths) < _FEWEST_LINES:
        if looks_like_degrees(points):
            assume(f"x and y look like longitude and latitude, and are read so. {override}")
            return "degrees"
        return None
    fits = {unit: spans.share_fitting(unit) for unit in KILOMETRES}
    if np.abs(points).max() <= 360:
        fits["degrees"] = max(spans.share_fitting("degrees"), spans.swapped().share_fitting("degrees"))
    best = max(fits, key=fits.__getitem__)
    if fits[best] < _MOST and looks_like_degrees(points):
        return _infer_unit(points, spans, lengths_in_km=False)
    if fits[best] >= _MOST:
        assume(f"Coordinates are in {best}: that fits {fits[best]:.0%} of the lines, by length. {override}")
        return best
    assume(f"Coordinates are only a drawing: in no unit do they fit the line lengths. {override}")
    return "drawing"


def _check_degrees(known: Mapping[str, Point], spans: _Spans | None) -> None:
    for name, (longitude, latitude) in known.items():
        if abs(latitude) > 90 or abs(longitude) > 360:
            swapped = abs(longitude) <= 90 and abs(latitude) <= 360
            cause = f"They look swapped. {_SWAP}" if swapped else "For projected coordinates, use x and y."
            raise InputError(f'node "{name}" has longitude {longitude:g} and latitude {latitude:g}. {cause}')
    points = np.array(list(known.values()))
    centre = np.median(points, axis=0)
    away = kilometres(points, centre[None], "degrees")
    for stray in np.flatnonzero(
        (away > 100) & (kilometres(points[:, ::-1], centre[None], "degrees") < away / 5)
    ):
        raise InputError(
            f'node "{list(known)[stray]}" is {away[stray]:,.0f} km from the others. Its longitude and '
            "latitude look swapped. Exchange them."
        )
    if away.max() > max(200, 20 * np.median(away)):
        assume(
            f'Node "{list(known)[away.argmax()]}" is {away.max():,.0f} km from the others, and is left there.'
        )
    can_tell = spans is not None and len(spans.lengths) >= _FEWEST_LINES and np.abs(points[:, 0]).max() <= 90
    if spans is not None and can_tell and _fits_better(spans.swapped(), spans):
        raise InputError(
            f"longitude and latitude look swapped: the line lengths fit far better that way. {_SWAP} "
            "To keep them as they are, give --coordinate-unit degrees."
        )
    longitude, latitude = centre
    assume(
        f"The network lies at {abs(latitude):.2f}° {'NS'[int(latitude < 0)]}, {abs(longitude):.2f}° "
        f"{'EW'[int(longitude < 0)]}. If it does not, longitude and latitude are swapped: see --swap-xy."
    )


def _fits_better(one: _Spans, other: _Spans) -> bool:
    """In degrees. Lines may all wind, so ratios that agree with each other say more than ratios near 1."""
    mine, theirs = one.windings("degrees"), other.windings("degrees")
    own_error, other_error = np.median(np.abs(mine)), np.median(np.abs(theirs))
    is_nearer = bool(other_error > 0.05 and own_error < min(other_error / 2, _CLOSE))
    if one.are_alike():
        return is_nearer
    own, rival = (np.abs(windings - np.median(windings)).mean() for windings in (mine, theirs))
    if is_nearer and (own_error < _EXACT / 2 or np.median(theirs) < 0):  # no line is shorter than straight
        return bool(own <= rival + _EXACT)
    by_chance = min(0.6, 1e-3 ** (1 / (len(mine) - 1)))  # about once in a thousand, scatter is so much less
    if np.mean(theirs < -0.05) >= 0.25 and mine.min() > -_EXACT:
        by_chance = 1.0
    return bool(rival > 0.01 and own < by_chance * rival and -_EXACT < np.median(mine) < _MOST_WINDING)


def _drop_placeholders(known: dict[str, Point]) -> None:
    """(0, 0) is a real position on a drawing, but stands for "unknown" when all else is far from it."""
    others = np.array([at for at in known.values() if at != (0, 0)])
    if not 2 < len(others) < len(known):
        return
    nearest = np.linalg.norm(others, axis=1).min()
    if nearest > 20 * np.ptp(others, axis=0).max() and (nearest > 1e4 or looks_like_degrees(others)):
        zeros = [name for name, at in known.items() if at == (0, 0)]
        assume(f"(0, 0) is far from the rest of the network, and is taken as no position: {some(zeros)}.")
        for name in zeros:
            del known[name]


def _fill(known: Mapping[str, Point], radial: Radial) -> dict[str, Point]:
    """A bus takes its parent's position; above the first placed bus, a child's."""
    positions = dict(known)
    missing = [name for name in radial.parent if name not in known]

    def downwards() -> None:
        for name in missing:
            if name not in positions and (parent := radial.parent[name]) in positions:
                positions[name] = positions[str(parent)]

    downwards()
    for name, parent in reversed(radial.parent.items()):
        if parent is not None and name in positions:
            positions.setdefault(parent, positions[name])
    downwards()
    if lost := [name for name in missing if name not in positions]:
        assume(f"No coordinates are used, since a whole feeder has none: {some(lost)}.")
        return {}
    if missing:
        assume(
            f"Placed at a neighbour, for want of coordinates: {counted(len(missing), 'nodes')}: "
            f"{some(missing)}."
        )
    return positions
