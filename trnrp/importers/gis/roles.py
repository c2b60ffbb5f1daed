"""Which layers are the lines, the switches and the customers: as the user names them, or by their fields."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from trnrp.importers.columns import VALUES
from trnrp.importers.gis.catalogue import list_layers
from trnrp.importers.gis.fields import CUSTOMER_FIELDS, SWITCH_FIELDS, columns_of, has_phase_states, text_of
from trnrp.importers.gis.layer import LINES, POINTS, RECORDS, Layer, ListedLayer
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.tables.headers import fold
from trnrp.runtime.errors import InputError, did_you_mean
from trnrp.runtime.files import PathLike
from trnrp.runtime.words import counted

_SWITCH_NAME = re.compile("switch|fuse|recloser|breaker|sectionali[sz]er|openpoint")
_CUSTOMER_NAME = re.compile("customer|consumer|^meters?$|servicepoint|servicelocation|premise")
_VAGUE_STATES = ("status", "state", "enabled", "inservice")  # which a pole or a transformer has too


class Roles(NamedTuple):
    lines: list[Layer]
    switches: list[Layer]
    customers: list[Layer]
    landmarks: list[ListedLayer]  # every layer of points or areas, among which a source may be named


def choose_layers(path: PathLike, scratch: Path, settings: ImportSettings) -> Roles:
    listed = list_layers(Path(path), scratch, settings)
    lines, switches, customers = (
        [
            each
            for name in dict.fromkeys(names)
            for each in _named(name, role, path, listed, scratch, settings)
        ]
        for role, names in (
            ("lines", settings.lines),
            ("switches", settings.switches),
            ("customers", settings.customers),
        )
    )
    free = [each for each in listed if each not in (*lines, *switches, *customers)]
    free_lines = [each for each in free if each.kind == LINES]
    if not any(each in listed for each in lines):
        lines = [*_only_lines(path, free_lines, listed, required=not lines), *lines]
        points = [each for each in free if each.kind == POINTS]
        switches += [each for each in points if _holds_switches(each, settings)]
        customers += [each for each in points if not settings.customers and _holds_customers(each, settings)]
    roles = {"lines": lines, "switches": switches, "customers": customers}
    if listed[1:]:
        told = [
            f"{some([each.name for each in chosen], 12)} as {role}"
            for role, chosen in roles.items()
            if chosen
        ]
        assume(f"Layers: read {'; '.join(told)}.")
    if unused := [each for each in listed if each not in (*lines, *switches, *customers)]:
        assume(
            f"These layers are not used: {_describe(unused)}. --lines, --switches and --customers name them."
        )
    loaded = _select([[each.load() for each in chosen] for chosen in roles.values()], settings)
    landmarks = [each for each in (*listed, *switches, *customers) if each.kind not in (LINES, RECORDS)]
    return Roles(loaded[0], loaded[1], loaded[2], landmarks)


def _describe(layers: Sequence[ListedLayer], most: int = 40) -> str:
    names = [each.name for each in layers]
    shown = [
        f'"{each.file if names.count(each.name) > 1 and each.file.startswith(each.name) else each.name}" '
        f"({each.kind})"
        for each in layers[:most]
    ]
    return ", ".join(shown) + f" and {len(layers) - most:,} more" * (len(layers) > most)


def _named(
    name: PathLike,
    role: str,
    path: PathLike,
    listed: list[ListedLayer],
    scratch: Path,
    settings: ImportSettings,
) -> list[ListedLayer]:
    """A layer of the imported file, or else another file."""
    wanted = str(name).casefold()
    found = [each for each in listed if wanted == each.name.casefold()]
    if not found and Path(name).exists():
        is_imported = [Path(path), *(Path(path, each.file) for each in listed)]
        same = [each.name for each in is_imported if each.exists() and each.samefile(name)]
        found = [each for each in listed if each.file in same] or list_layers(Path(name), scratch, settings)
    found = found or [each for each in listed if wanted == each.file.casefold()]
    if not found:
        hint = did_you_mean(str(name), (each.name for each in listed))
        raise InputError(
            f'--{role} "{name}" is no file, and no layer of {path}, which has {_describe(listed)}.{hint}'
        )
    for kinds in [(LINES,)] if role == "lines" else [(POINTS,), None]:
        fitting = [each for each in found if kinds is None or each.kind in kinds]
        if role == "customers":
            fitting = [each for each in fitting if each.kind != LINES]
        if len(fitting) == 1:
            return fitting
        if fitting:
            break
    wants = "lines" if role == "lines" else "points"
    raise InputError(f"{name}: has {_describe(found)}, and --{role} takes one layer of {wants}.")


def _only_lines(
    path: PathLike, lines: list[ListedLayer], listed: list[ListedLayer], required: bool
) -> list[ListedLayer]:
    if lines[1:]:
        raise InputError(
            f"{path}: has {counted(len(lines), 'layers')} of lines. Name each that is wanted with --lines, "
            f"and the others with --switches and --customers. It has {_describe(listed)}."
        )
    if not lines and required:
        if len(listed) == 1 and listed[0].kind == RECORDS:  # sections that only name their ends
            return listed
        raise InputError(
            f"{path}: has no lines, only {_describe(listed) or 'pictures'}. Import the layer of lines, and "
            "give the others with --switches and --customers."
        )
    return lines


def _holds_switches(listed: ListedLayer, settings: ImportSettings) -> bool:
    columns, _ = columns_of(listed.headers, SWITCH_FIELDS, settings, listed.name)
    states = [columns[field] for field in ("switch_state", "closed", "open") if field in columns]
    if (
        {"from", "to"} <= set(columns)
        or has_phase_states(listed.headers)
        or _SWITCH_NAME.search(fold(listed.name))
    ):
        return True
    if any(fold(column.header) not in _VAGUE_STATES for column in states):
        return True
    cells = (list(listed.load().fields.values())[column.position] for column in states)
    words = {"open", "closed", "normally open", "normally closed", *map(str.casefold, settings.open_values)}
    return any(text_of(cell).casefold() in words for column in cells for cell in column)


def _holds_customers(listed: ListedLayer, settings: ImportSettings) -> bool:
    columns, _ = columns_of(listed.headers, CUSTOMER_FIELDS, settings, listed.name)
    if _SWITCH_NAME.search(fold(listed.name)):  # where a count of customers is of all those beyond
        return False
    return any(field in columns for field in VALUES) or bool(_CUSTOMER_NAME.search(fold(listed.name)))


def _select(roles: list[list[Layer]], settings: ImportSettings) -> list[list[Layer]]:
    """Keep the features that pass --where, in each layer that has its field."""
    for field, values in settings.where.items():
        wanted = {
            text_of(each).casefold() for each in (values if isinstance(values, list | tuple) else [values])
        }
        seen: dict[str, None] = {}
        for layers in roles:
            for number, layer in enumerate(layers):
                names = (fold(field), fold(field[:10]) if layer.format == "shapefile" else None)
                if header := next((header for header in layer.fields if fold(header) in names), None):
                    texts = [text_of(cell).casefold() for cell in layer.fields[header]]
                    seen |= dict.fromkeys(texts)
                    layers[number] = layer.only([row for row, text in enumerate(texts) if text in wanted])
                    kept = len(layers[number].shapes)
                    assume(
                        f"{layer.place}: --where keeps {kept:,} of {counted(len(texts), 'features')} by "
                        f'"{header}".'
                    )
        if not seen:
            hint = did_you_mean(field, (header for layer in roles[0] for header in layer.fields))
            raise InputError(f'no layer has the field "{field}", which --where names.{hint}')
        for value in sorted(wanted.difference(seen)):
            raise InputError(f'no feature has "{value}" as its "{field}". There are {some(list(seen), 8)}.')
    return [[layer for layer in layers if layer.shapes] for layers in roles]
