"""Coordinate reference systems: what a layer's numbers mean, and how they become the network's."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from trnrp.importers.gis.layer import Layer
from trnrp.importers.positions import kilometres
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume
from trnrp.instances.tables.headers import KILOMETRES
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra


class System(NamedTuple):
    crs: str | None  # None if unknown
    unit: str | None  # "degrees" or a unit of length; None where distances need a conversion first
    name: str


WGS84 = System("EPSG:4326", "degrees", "longitude and latitude")
WEB_MERCATOR = System("EPSG:3857", None, "Web Mercator")

# What is known without pyproj: datums within a few metres of WGS 84, and their UTM zones.
_LIKE_WGS84 = (4326, 4979, 4269, 4258, 4674, 4283, 7844, 4617, 4167, 4490, 6318, 6668)
_WEB_MERCATOR = (3857, 900913, 102100, 102113, 3785)
_UTM = [(32601, 32660), (32701, 32760), (25828, 25838), (26901, 26923), (31971, 31985), (28348, 28358)]
_MERCATOR_RADIUS = 6378137.0
_MOST_DISTORTION = 0.011  # measured on the sphere, which is itself up to 0.6% from the ellipsoid
_LONGEST_USUAL_SPAN = {"GeoJSON": 4.0, "other": 0.5}  # degrees


def system_of(
    layer: Layer, vertices: Floats, settings: ImportSettings, lines: System | None = None
) -> System:
    """A layer that states none is in the system of the `lines`. Without that, its numbers must tell."""
    stated = (
        layer.crs if layer.crs and not re.match(r'\w+\["(Undefined|Unknown)[^"]* SRS', layer.crs) else None
    )
    in_range = bool((np.abs(vertices) <= (360, 90)).all())
    if settings.crs and (lines is None or stated is None):
        system = _parse(str(settings.crs), "--crs", vertices, settings)
        if stated and stated != system.crs:
            assume(f"{layer.place} states its own coordinate system, and --crs overrides it.")
    elif stated:
        system = _parse(stated, layer.place, vertices, settings)
    elif lines is None:
        system = _guess(layer, vertices, settings)
    elif layer.format == "GeoJSON" and in_range and lines.crs:
        system = WGS84
    else:
        system = lines
        if layer.format != "GeoJSON" and lines.crs:
            assume(f"{layer.place} states no coordinate system, and is taken to be in that of the lines.")
    if system.unit == "degrees" and not in_range:
        x, y = vertices[(np.abs(vertices) > (360, 90)).any(axis=1)][0]
        swapped = (np.abs(vertices) <= (90, 360)).all()
        advice = (
            "They look swapped: give --swap-xy."
            if swapped
            else "Give the true system, as in --crs EPSG:32618."
        )
        raise InputError(f"{layer.place}: ({x:.10g}, {y:.10g}) is not a longitude and a latitude. {advice}")
    if lines is None and settings.coordinate_unit not in (None, system.unit):
        raise InputError(
            f"{layer.place}: is in {system.name}, which contradicts --coordinate-unit "
            f"{settings.coordinate_unit}. Leave that out, or give the true system with --crs."
        )
    return system


def _guess(layer: Layer, vertices: Floats, settings: ImportSettings) -> System:
    if settings.coordinate_unit == "drawing":
        raise InputError(
            f"{layer.place}: a GIS layer is a map, not a drawing. Give the unit of its coordinates."
        )
    if settings.coordinate_unit:
        return WGS84 if settings.coordinate_unit == "degrees" else in_unit(settings.coordinate_unit)
    spans = [
        np.abs(shape.parts[0][-1] - shape.parts[0][0]).max() for shape in layer.shapes[:2000] if shape.parts
    ]
    is_geojson, fits = layer.format == "GeoJSON", np.abs(vertices).max() <= 360
    if fits and np.median(spans or [0.0]) <= _LONGEST_USUAL_SPAN["GeoJSON" if is_geojson else "other"]:
        if not is_geojson:
            assume(
                f"{layer.place} states no coordinate system. It looks like longitude and latitude, and is "
                "read so."
            )
        return WGS84
    if fits and is_geojson:
        raise InputError(
            f"{layer.place}: GeoJSON is in degrees, and these lines would then be hundreds of km long. Give "
            "--coordinate-unit, such as m, ft or degrees."
        )
    return System(None, "m", "")  # without a name, the unit is only a guess, which line lengths may correct


def in_unit(unit: str) -> System:
    return System(None, unit, unit)


def _parse(text: str, place: str, vertices: Floats, settings: ImportSettings) -> System:
    """Only a code or WKT is taken, so that PROJ is never given a path or an address."""
    if re.search(r"(?i)CRS:?8[34]$", text):
        return WGS84
    code = re.fullmatch(r"(?is)\s*(?:[^\[]*?\b(EPSG|ESRI)\b[^\[]*?\D)?(\d{4,6})\s*", text[:200])
    if code:
        number = int(code[2])
        if number in _LIKE_WGS84:
            return WGS84
        if number in _WEB_MERCATOR:
            return WEB_MERCATOR
        text = f"{'ESRI' if number > 100_000 else (code[1] or 'EPSG').upper()}:{number}"
        if find_spec("pyproj") is None and any(low <= number <= high for low, high in _UTM):
            return System(text, "m", text)
        if find_spec("pyproj") is None and settings.coordinate_unit in KILOMETRES:
            return System(text, settings.coordinate_unit, text)
    elif not re.match(r"\s*[A-Z_]+\[", text):
        raise InputError(
            f'{place}: "{text[:80]}" names no known coordinate system. Give one, as in --crs EPSG:32618.'
        )
    with _pyproj(f"{place}: reading the coordinate system {text[:40]}") as pyproj:
        crs = pyproj.CRS.from_user_input(text)
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        factor = crs.axis_info[0].unit_conversion_factor
        if crs.is_geographic:
            is_usual = math.isclose(factor, math.pi / 180) and not crs.prime_meridian.longitude
            return System(text, "degrees" if is_usual else None, crs.name)
        unit = next(
            (name for name, km in KILOMETRES.items() if math.isclose(1000 * km, factor, rel_tol=1e-5)), None
        )
    if not crs.is_projected:  # a local grid
        return System(None, unit or "m", crs.name)
    system = System(text, unit, crs.name)
    return system if unit and _is_true_to_scale(system, vertices, place) else system._replace(unit=None)


def _is_true_to_scale(system: System, vertices: Floats, place: str) -> bool:
    step = 0.1 / KILOMETRES[str(system.unit)]  # 100 m
    corners = np.array([vertices.min(axis=0), vertices.max(axis=0)]).repeat(2, axis=0)
    starts, ends = (
        transform(each, system, WGS84, place)
        for each in (corners, corners + step * np.tile(np.eye(2), (2, 1)))
    )
    return bool(np.abs(kilometres(starts, ends, "degrees") / 0.1 - 1).max() < _MOST_DISTORTION)


def transform(points: Floats, source: System, target: System, place: str) -> Floats:
    if source.crs == target.crs and (source.crs or source.unit == target.unit):
        return points
    if source.crs is None or target.crs is None:
        if source.unit == target.unit:
            return points
        raise InputError(
            f"{place}: is in {source.name}, and the lines state no coordinate system. Give theirs with --crs."
        )
    if (source, target) == (WEB_MERCATOR, WGS84):
        x, y = np.clip(points / _MERCATOR_RADIUS, -100, 100).T
        return np.column_stack([np.degrees(x), np.degrees(np.arctan(np.sinh(y)))])
    if (source, target) == (WGS84, WEB_MERCATOR):
        longitude, latitude = np.radians(points).T
        return np.column_stack(
            [_MERCATOR_RADIUS * axis for axis in (longitude, np.arcsinh(np.tan(latitude)))]
        )
    with _pyproj(f"{place}: converting from {source.name}") as pyproj:
        transformer = pyproj.Transformer.from_crs(source.crs, target.crs, always_xy=True)
        moved = np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()))
    if not np.isfinite(moved).all():
        raise InputError(
            f"{place}: has coordinates that lie outside {source.name}. Give the true system with --crs."
        )
    return moved


@contextmanager
def _pyproj(purpose: str) -> Iterator[Any]:
    require_extra("gis", "pyproj", purpose)
    pyproj = import_module("pyproj")

    was_enabled = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)  # PROJ_NETWORK=ON would have it fetch datum grids
    try:
        yield pyproj
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{purpose} failed: PROJ does not know it. Give one, as in --crs EPSG:32618."
        ) from None
    finally:
        pyproj.network.set_network_enabled(was_enabled)
