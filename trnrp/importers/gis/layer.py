"""A layer in memory, whichever kind of file it came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError

MAX_FEATURES = 1_000_000
MAX_VERTICES = 10_000_000
LINES, POINTS, AREAS, RECORDS = "lines", "points", "areas", "records"


class Shape(NamedTuple):
    """A feature's geometry. Each part is rows of x and y; an area is kept as the point in its middle."""

    kind: str
    parts: Sequence[Floats]


NO_SHAPE = Shape(RECORDS, ())


@dataclass(frozen=True)
class Layer:
    name: str
    place: str  # for messages
    fields: dict[str, Sequence[Any]]  # a value for each feature
    shapes: Sequence[Shape]
    numbers: Sequence[int]  # of the features in their file, from 1
    crs: str | None = None  # as the file states it: "EPSG:code" or WKT
    kind: str = RECORDS
    format: str = ""  # "GeoJSON", "shapefile" or "table", where that changes how it is read
    separator: str = ""  # of a table in text

    def only(self, rows: Sequence[int]) -> "Layer":
        if len(rows) == len(self.shapes):
            return self
        return replace(
            self,
            fields={header: [values[row] for row in rows] for header, values in self.fields.items()},
            shapes=[self.shapes[row] for row in rows],
            numbers=[self.numbers[row] for row in rows],
        )

    def by_kind(self) -> list["Layer"]:
        """A layer for each kind of shape. Features without a shape go with the first."""
        present = {shape.kind for shape in self.shapes}
        kinds = [kind for kind in (LINES, POINTS, AREAS) if kind in present] or [RECORDS]
        layers = []
        for kind in kinds:
            wanted = (kind, RECORDS) if kind == kinds[0] else (kind,)
            layer = self.only([row for row, shape in enumerate(self.shapes) if shape.kind in wanted])
            if kinds[1:]:
                fields = {
                    h: values for h, values in layer.fields.items() if any(v is not None for v in values)
                }
                layer = replace(layer, place=f"{self.place}, {kind}", fields=fields)
            layers.append(replace(layer, kind=kind))
        return layers


class ListedLayer(NamedTuple):
    """A layer that is read only if it is wanted."""

    name: str
    kind: str
    headers: Sequence[str]
    load: Callable[[], Layer]
    file: str = ""  # its name, which tells two layers of one name apart

    @classmethod
    def of(cls, layer: Layer) -> "ListedLayer":
        return cls(layer.name, layer.kind, list(layer.fields), lambda: layer)


def shape_of(kind: str, parts: Sequence[Floats]) -> Shape:
    """Leaves out parts that are too short to draw."""
    parts = [part for part in parts if len(part) > (kind == LINES)]
    if kind == AREAS and parts:
        parts = [(parts[0].min(axis=0, keepdims=True) + parts[0].max(axis=0, keepdims=True)) / 2]
    return Shape(kind, parts) if parts else NO_SHAPE


def merged(shapes: Sequence[Shape]) -> Shape:
    """Of a collection: its lines if it has any, and else its points or areas."""
    for kind in (LINES, POINTS, AREAS):
        if parts := [part for shape in shapes if shape.kind == kind for part in shape.parts]:
            return Shape(kind, parts)
    return NO_SHAPE


def check_size(place: object, features: int = 0, vertices: int = 0) -> None:
    for count, most, what in ((features, MAX_FEATURES, "features"), (vertices, MAX_VERTICES, "vertices")):
        if count > most:
            raise InputError(f"{place}: has more than the limit of {most:,} {what}. Export a part of it.")
