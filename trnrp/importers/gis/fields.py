"""A layer's attributes as a table, under the names that utilities' data models give them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from trnrp.importers.columns import read_positions
from trnrp.importers.gis.layer import NO_SHAPE, POINTS, Layer, Shape
from trnrp.importers.settings import ImportSettings
from trnrp.instances.tables.headers import (
    ENDS,
    LENGTH,
    POSITION,
    SECTION_VALUES,
    SWITCHING,
    Vocabulary,
    fold,
    split_unit,
)
from trnrp.instances.tables.numbers import StoredNumber
from trnrp.instances.tables.sheets import Dialect, Row, Sheet, read_sheets, tidy
from trnrp.instances.tables.table import Column, Table, find_table, recognise_columns
from trnrp.runtime.errors import InputError

_NAME = {
    "name": "id facilityid codid assetid lineid sectionid segmentid deviceid switchid meterid name label "
    "featureid objectid fid osmid globalid"
}
LINE_FIELDS = {
    **ENDS,
    **_NAME,
    "length": f"{LENGTH['length']} measuredlength comp",
    **SWITCHING,
    **SECTION_VALUES,
}
_AT = {"at": "at node nodeid bus busid connectednode pac transformer transformerid unitrmt section"}
SWITCH_FIELDS = {**ENDS, **_AT, **_NAME, **SWITCHING}
CUSTOMER_FIELDS = {
    **_NAME,
    "at": f"{_AT['at']} pac1 bus1 fromnode sectionid lineid",
    **SECTION_VALUES,
    "priority": f"{SECTION_VALUES['priority']} weight",
}
# Esri's electric models keep a state for each phase: 0 is open, 1 is closed, and 2 is no such phase.
_PHASE_STATE = re.compile(r"normalposition[abc]|normalpo[12]")
_DBF_NAME_LENGTH = 10


def columns_of(
    headers: Sequence[str],
    vocabulary: Vocabulary,
    settings: ImportSettings,
    place: str = "",
    cut: bool = True,
) -> tuple[dict[str, Column], list[Column]]:
    """The column of each field, and the rest. With `cut`, a header may be a shapefile's first ten letters.

    A --column applies to the layers that have its header, and leaves the others to their own.
    """
    short = [header for header in headers if cut and len(header) == _DBF_NAME_LENGTH]
    known = {word for words in vocabulary.values() for word in words.split()}
    words = dict(vocabulary)
    for header in short:
        fields = [field for field in vocabulary if f" {fold(header)}" in f" {vocabulary[field]}"]
        if len(fields) == 1 and known.isdisjoint((fold(header), split_unit(header)[0])):
            words[fields[0]] += f" {fold(header)}"
    present = {name for header in headers for name in (fold(header), split_unit(header)[0])}
    chosen = {}
    for field, header in settings.columns.items():
        if not header or fold(header) in present:
            chosen[field] = header
        elif fold(header[:_DBF_NAME_LENGTH]) in map(fold, short):
            chosen[field] = header[:_DBF_NAME_LENGTH]
    if "id" in chosen:
        chosen.setdefault("name", chosen.pop("id"))
    columns, unused = recognise_columns(place, Row(0, list(headers)), words, chosen)
    for field, header in chosen.items():  # the unit may be in the letters that were cut
        if field in columns and field in settings.columns and header != settings.columns[field]:
            columns[field] = columns[field]._replace(unit=split_unit(settings.columns[field])[1])
    return columns, unused


def table_of(layer: Layer, vocabulary: Vocabulary, settings: ImportSettings) -> Table:
    fields = _with_one_state(layer.fields) if "switch_state" not in settings.columns else layer.fields
    headers = [tidy(header) for header in fields]
    columns, unused = columns_of(headers, vocabulary, settings, layer.place, layer.format == "shapefile")
    # Only the cells that may be read become text, and they come first in each row.
    kept = [*columns.values(), *(each for each in unused if re.search("unit|uom", fold(each.header)))]
    values, moved = list(fields.values()), {each.position: position for position, each in enumerate(kept)}
    texts = [list(map(text_of, values[column.position])) for column in kept]
    rows = [Row(number, cells) for number, *cells in zip(layer.numbers, *texts, strict=True)]
    sheet = Sheet(
        layer.place, rows, layer.separator or ",", row_word="row" if layer.format == "table" else "feature"
    )
    return Table(
        sheet,
        {field: column._replace(position=moved[column.position]) for field, column in columns.items()},
        Dialect(decimal=settings.decimal),
        [column._replace(position=moved.get(column.position, len(kept))) for column in unused],
    )


def text_of(value: Any) -> str:
    if isinstance(value, StoredNumber):
        return value
    if isinstance(value, str):
        text = tidy(value if value.isascii() else unicodedata.normalize("NFC", value))
        return "" if text.casefold() in ("<null>", "null") else text
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return StoredNumber(int(value) if value.is_integer() else repr(value))
    return StoredNumber(value) if type(value) is int else str(value)


def has_phase_states(headers: Sequence[str]) -> bool:
    return any(_PHASE_STATE.fullmatch(fold(header)) for header in headers)


def _with_one_state(fields: Mapping[str, Sequence[Any]]) -> Mapping[str, Sequence[Any]]:
    """A switch is open when each of its phases is."""
    if not has_phase_states(list(fields)):
        return fields
    phases = [header for header in fields if has_phase_states([header]) or fold(header) == "normalposi"]
    states = []
    for values in zip(*(fields[header] for header in phases), strict=True):
        given = {text_of(value).casefold() for value in values} - {"", "2", "not applicable", "n/a"}
        states.append("open" if given and given <= {"0", "open"} else "closed")
    rest = {header: values for header, values in fields.items() if header not in phases}
    return {"normal state": states, **{h: values for h, values in rest.items() if fold(h) != "normalstate"}}


def read_records(path: Path, settings: ImportSettings) -> Layer:
    """A CSV file or a workbook as a layer: of points if it has coordinates."""
    sheets, vocabulary = read_sheets(path, settings.dialect), {**SWITCH_FIELDS, **CUSTOMER_FIELDS, **POSITION}
    table = find_table(sheets, vocabulary, [], settings.dialect, settings.columns)
    if table is None or not table.columns:
        raise InputError(f"{path}: has no header row that names a node, coordinates or customers.")
    positions, unit = read_positions(table)
    fields: dict[str, Sequence[Any]] = {}
    for column in (*(each for field, each in table.columns.items() if field not in POSITION), *table.unused):
        in_row_of_units = column.unit and not split_unit(column.header)[1]
        header = f"{column.header} ({column.unit})" if in_row_of_units else column.header
        fields[header] = [row.cell(column.position) for row in table.rows]
    shapes = [Shape(POINTS, [np.array([at])]) if at else NO_SHAPE for at in positions]
    numbers, crs = [row.number for row in table.rows], "EPSG:4326" if unit == "degrees" else None
    return Layer(path.stem, table.place, fields, shapes, numbers, crs, POINTS, "table", sheets[0].separator)
