"""Layers made ready to join: attributes as a table, and shapes in the network's coordinate system."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trnrp.importers.columns import read_lengths
from trnrp.importers.gis.crs import WGS84, System, in_unit, system_of, transform
from trnrp.importers.gis.fields import table_of, text_of
from trnrp.importers.gis.layer import LINES, Layer, Shape
from trnrp.importers.positions import Point, kilometres
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.tables.headers import KILOMETRES, Vocabulary
from trnrp.instances.tables.table import Table
from trnrp.model.travel import MAX_VALUE
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted

_FITS = np.log(1.3)  # a line may sag, or be drawn straighter than it runs
_CONTRADICTS = np.log(2.5)
_FEWEST_TO_JUDGE_A_SWAP = 8


class Features(NamedTuple):
    layer: Layer
    table: Table
    names: list[str]  # each its own

    @property
    def points(self) -> Floats:
        """The first vertex of each feature, or NaN."""
        firsts = [shape.parts[0][0] if shape.parts else (np.nan, np.nan) for shape in self.layer.shapes]
        return np.array(firsts, dtype=np.float64).reshape(-1, 2)


class CoordinateFrame:
    """The coordinate system of the network: that of its first lines, unless that one distorts distances."""

    def __init__(self, lines: Sequence[Layer], vocabulary: Vocabulary, settings: ImportSettings) -> None:
        self.settings, self.given = settings, WGS84
        self._first = next((layer for layer in lines if any(shape.parts for shape in layer.shapes)), None)
        if self._first is not None:
            self.given = system_of(self._first, self._vertices(self._first), settings)
            if not self.given.name:
                self.given = self._judge_unit(self._first, table_of(self._first, vocabulary, settings))
            elif self.given.unit is None:
                assume(
                    f"Coordinates in {self.given.name} are converted to longitude and latitude, for true "
                    "distances."
                )
            elif self.given.crs and self.given != WGS84:
                assume(
                    f"Coordinates are in {self.given.unit}, as the layer's system, {self.given.name}, says."
                )
        self.system = self.given if self.given.unit else WGS84
        self.unit = str(self.system.unit)

    def features(self, layer: Layer, vocabulary: Vocabulary) -> Features:
        layer = self.converted(_without_duplicates(layer))
        table = table_of(layer, vocabulary, self.settings)
        names, seen = table.ids("name", required=False), set()
        for row, (name, number) in enumerate(zip(names, layer.numbers, strict=True)):
            if not name or name in seen:
                names[row] = f"{name or layer.name}-{number}"
            seen.add(name)
        return Features(layer, table, names)

    def converted(self, layer: Layer) -> Layer:
        if not len(vertices := self._vertices(layer)):
            return layer
        is_first = self._first is not None and layer.place == self._first.place
        system = self.given if is_first else system_of(layer, vertices, self.settings, self.given)
        moved = transform(vertices, system, self.system, layer.place)
        if moved is vertices and not self.settings.swap_xy:
            return layer
        sizes = [len(part) for shape in layer.shapes for part in shape.parts]
        parts = iter(np.split(moved, np.cumsum(sizes)[:-1]))
        return replace(
            layer, shapes=[Shape(shape.kind, [next(parts) for _ in shape.parts]) for shape in layer.shapes]
        )

    def position(self, typed: Point) -> Point:
        """The user's position is in the coordinates of the lines, or is a longitude and a latitude."""
        point = np.array([typed], dtype=np.float64)
        is_degrees = self.given.crs and self.given.unit != "degrees" and (np.abs(point) <= (180, 90)).all()
        if (
            is_degrees
            and self._first is not None
            and np.abs(self._vertices(self._first)).max(axis=1).min() > 1000
        ):
            x, y = transform(point, WGS84, self.system, "the position")[0]
        else:
            x, y = transform(point, self.given, self.system, "the position")[0]
        return float(x), float(y)

    def _vertices(self, layer: Layer) -> Floats:
        vertices = np.concatenate(
            [np.empty((0, 2)), *(part for shape in layer.shapes for part in shape.parts)]
        )
        if not (np.abs(vertices) <= MAX_VALUE).all():
            is_sound = [
                all((np.abs(part) <= MAX_VALUE).all() for part in shape.parts) for shape in layer.shapes
            ]
            number = layer.numbers[is_sound.index(False)]
            raise InputError(
                f"{layer.place}, feature {number}: has a coordinate that is empty or not finite."
            )
        return vertices[:, :: -1 if self.settings.swap_xy else 1]

    def _judge_unit(self, layer: Layer, table: Table) -> System:
        lengths, in_km = read_lengths(table, self.settings)
        unit = _fitting_unit(_log_ratios(lengths, _drawn_km(layer, "km"))) if in_km else None
        why = "judged from the lengths" if unit else "though they could be in feet"
        assume(
            f"{layer.place} states no coordinate system. Its coordinates are taken to be in {unit or 'm'}, "
            f"{why}. --crs or --coordinate-unit settles it."
        )
        return in_unit(unit or "m")


def _without_duplicates(layer: Layer) -> Layer:
    """Exports repeat features. Points without ids may truly coincide, as the meters of one house do."""
    first: dict[bytes, list[int]] = {}
    for row, shape in enumerate(layer.shapes):
        first.setdefault(b"".join(part.tobytes() for part in shape.parts), []).append(row)
    serials = ("objectid", "fid", "oid", "globalid", "feature id")
    columns = [
        values
        for header, values in layer.fields.items()
        if layer.kind != LINES or header.casefold() not in serials
    ]
    repeats = []
    for rows in first.values():
        if rows[1:]:
            seen: dict[tuple[str, ...], int] = {}
            repeats += [
                row
                for row in rows
                if seen.setdefault(tuple(text_of(each[row]) for each in columns), row) != row
            ]
    if not repeats or (layer.kind != LINES and not _ids_tell_apart(layer, repeats)):
        return layer
    numbers = [str(layer.numbers[row]) for row in sorted(repeats)]
    assume(
        f"{layer.place}: left out as repeats of others: {counted(len(repeats), 'features')}: {some(numbers)}."
    )
    return layer.only(sorted(set(range(len(layer.shapes))).difference(repeats)))


def _ids_tell_apart(layer: Layer, repeats: list[int]) -> bool:
    """Whether some field is an id of each feature, and not of a feeder or a transformer that many share."""
    own = (
        "id",
        "facilityid",
        "cod_id",
        "assetid",
        "meterid",
        "meter_id",
        "objectid",
        "globalid",
        "feature id",
    )
    ids = [values for header, values in layer.fields.items() if header.casefold() in own]
    return any(all(text_of(values[row]) for row in repeats) for values in ids)


def stated_lengths(lines: Features, unit: str, settings: ImportSettings) -> list[float | None]:
    """Each feature's length in km where a field gives it, checked against the drawing."""
    table = lines.table
    if "length" not in table:
        if settings.length_unit:
            assume(f"{table.place} has no field of lengths, so --length-unit is not used for it.")
        return [None] * len(table.rows)
    header, (lengths, in_km) = table.columns["length"].header, read_lengths(table, settings)
    ratios = _log_ratios(lengths, _drawn_km(lines.layer, unit))
    if unit == "degrees" and len(ratios) >= _FEWEST_TO_JUDGE_A_SWAP and not settings.coordinate_unit:
        exchanged = _log_ratios(lengths, _drawn_km(lines.layer, unit, swap=True))
        if _spread(ratios) > 0.02 and len(exchanged) and _spread(exchanged) < _spread(ratios) / 4:
            raise InputError(
                f'{table.place}: longitude and latitude look swapped: "{header}" fits far better that way. '
                f"{'Leave out' if settings.swap_xy else 'Give'} --swap-xy, or --coordinate-unit degrees to "
                "keep them."
            )
    if in_km:
        if len(ratios) and abs(ratio := float(np.median(ratios))) > _CONTRADICTS:
            raise InputError(
                f'{table.place}: by "{header}" the lines are {np.exp(ratio):.3g} times as long as they are '
                "drawn. Check its unit and the coordinate system, or measure the drawing with --column "
                "length=."
            )
        return lengths
    if not any(shape.parts for shape in lines.layer.shapes):
        raise InputError(
            f'{table.place}: "{header}" has no unit, and no drawing tells it. Give --length-unit.'
        )
    if (judged := _fitting_unit(-ratios)) is None:
        assume(
            f'"{header}" fits the drawing in no unit, so lines are measured as drawn. --length-unit '
            "overrides this."
        )
        table.set_aside("length")
        return [None] * len(table.rows)
    assume(f'"{header}" is in {judged}, judged from the drawing.')
    return [length and length * KILOMETRES[judged] for length in lengths]


def _drawn_km(layer: Layer, unit: str, swap: bool = False) -> Floats:
    parts = [(row, part) for row, shape in enumerate(layer.shapes) for part in shape.parts]
    if not parts:
        return np.zeros(len(layer.shapes))
    vertices = np.concatenate([part for _, part in parts])[:, :: -1 if swap else 1]
    sizes = [len(part) for _, part in parts]
    steps = np.append(kilometres(vertices[:-1], vertices[1:], unit), 0.0)
    steps[np.cumsum(sizes) - 1] = 0.0
    return np.bincount(np.repeat([row for row, _ in parts], sizes), steps, len(layer.shapes)).astype(
        np.float64
    )


def _log_ratios(lengths: Sequence[float | None], drawn: Floats) -> Floats:
    stated = np.array([length or 0.0 for length in lengths])
    both = (stated > 0) & (drawn > 0)
    ratios: Floats = np.log(stated[both]) - np.log(drawn[both])
    return ratios


def _spread(ratios: Floats) -> float:
    return float(np.median(np.abs(ratios - np.median(ratios))))


def _fitting_unit(log_km: Floats) -> str | None:
    """The unit that is about this many km."""
    errors = (
        {unit: abs(np.median(log_km) - np.log(km)) for unit, km in KILOMETRES.items()} if len(log_km) else {}
    )
    return min((unit for unit in errors if errors[unit] < _FITS), key=errors.__getitem__, default=None)
