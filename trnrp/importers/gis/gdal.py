"""Shapefiles, GeoPackages and file geodatabases, through pyogrio.

GDAL picks a driver by content, and some drivers follow addresses. So it is shown only files whose first bytes
are those of these three formats, under plain names in a folder of our own.
"""

import re
import shutil
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from trnrp.importers.gis.layer import (
    AREAS,
    LINES,
    NO_SHAPE,
    POINTS,
    RECORDS,
    Layer,
    ListedLayer,
    Shape,
    check_size,
    merged,
    shape_of,
)
from trnrp.instances.assumptions import assume
from trnrp.instances.code_pages import decode_legacy
from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra
from trnrp.runtime.files import MAX_FILE_BYTES

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_FORMATS = {".shp": "shapefile", ".gpkg": "GeoPackage", ".gdb": "file geodatabase"}
_KINDS = {"Line": LINES, "Curve": LINES, "Point": POINTS, "Polygon": AREAS, "Surface": AREAS}
_UNSAFE_SQL = re.compile(
    r"(?is)\bvirtual\s+table\b(?!.*\busing\s+rtree\s*\()|\b(?:ogr|gdal)_\w+\W*\(|recursive"
)
_UNSTATED_CODE_PAGES = (0, 87)  # 87 is "whatever this computer uses"


def list_layers(path: Path, place: str, scratch: Path, encoding: str | None) -> list[ListedLayer]:
    """The layers of a .shp, .gpkg or .gdb. They can be loaded while `scratch` lasts."""
    suffix = path.suffix.lower()
    require_extra("gis", "pyogrio", f"{place}: reading a {_FORMATS[suffix]}")
    import pyogrio

    copy = Path(tempfile.mkdtemp(dir=scratch), f"layer{suffix}")
    with _reading(place, suffix):
        {".shp": _stage_shapefile, ".gpkg": _stage_geopackage, ".gdb": _stage_geodatabase}[suffix](
            path, copy, place
        )
        found = pyogrio.list_layers(str(copy)).tolist()
        listed: list[ListedLayer] = []
        for name, geometry in found:
            shown, within = (path.stem, place) if suffix == ".shp" else (name, f'{place}, layer "{name}"')
            load = cache(partial(_load, copy, name, shown, within, encoding))
            kind = next((kind for word, kind in _KINDS.items() if word in (geometry or "")), None)
            if geometry and kind is None:  # any kind of shape may be in it
                listed += map(ListedLayer.of, load().by_kind())
            else:
                options = {"encoding": "ISO-8859-1"} if suffix == ".shp" else {}
                headers = pyogrio.read_info(str(copy), layer=name, **options)["fields"].tolist()
                listed.append(
                    ListedLayer(shown, kind or RECORDS, headers, partial(_as_kind, load, kind or RECORDS))
                )
    return listed


def _as_kind(load: Any, kind: str) -> Layer:
    layer: Layer = load()
    return replace(layer, kind=kind)


@contextmanager
def _reading(place: str, suffix: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's, about measures and styles that it drops
            yield
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, OSError, sqlite3.Error, struct.error) as error:
        cause = (
            re.sub(r"\S*layer\.(shp|shx|dbf|gpkg|gdb)\S*", r"the .\1", str(error)).split(";")[0].rstrip(".")
        )
        raise InputError(
            f"{place}: is not a readable {_FORMATS[suffix]} ({cause}). Export it again."
        ) from None


def _link(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source.resolve())
    except OSError:  # Windows grants links to few
        shutil.copyfile(source, target)


def _head(path: Path, size: int) -> bytes:
    with open(path, "rb") as file:
        return file.read(size)


def _stage_shapefile(path: Path, copy: Path, place: str) -> None:
    beside = {each.name.casefold(): each for each in path.parent.iterdir() if each.is_file()}
    parts = {suffix: beside.get(f"{path.stem}{suffix}".casefold()) for suffix in SHAPEFILE_PARTS}
    parts[".shp"], head = path, _head(path, 28)
    if head[:4] != b"\0\0\x27\x0a":
        raise ValueError("it does not start as one")
    if missing := [f"{path.stem}{suffix}" for suffix in (".shx", ".dbf") if parts[suffix] is None]:
        raise InputError(
            f"{place}: is a shapefile without its {' and '.join(missing)}. Keep all its files together, or "
            "export the layer as GeoJSON or a GeoPackage."
        )
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{place}: is larger than the limit of {MAX_FILE_BYTES // 2**20} MB.")
    if path.stat().st_size < 2 * int.from_bytes(head[24:28]):  # GDAL would give the lost features no shape
        raise ValueError("it is cut short")
    for suffix, part in parts.items():
        if part is not None:
            _link(part, copy.with_suffix(suffix))
    records, header, width = struct.unpack("<4xIHH", _head(copy.with_suffix(".dbf"), 12))
    if copy.with_suffix(".dbf").stat().st_size < header + records * width:
        raise ValueError("its .dbf is cut short")
    if width > 1 and records != (copy.with_suffix(".shx").stat().st_size - 100) // 8:
        raise ValueError("its .dbf and .shx count different features")


def _stage_geopackage(path: Path, copy: Path, place: str) -> None:
    if _head(path, 16) != b"SQLite format 3\0":
        raise ValueError("it does not start as one")
    if (log := path.with_name(f"{path.name}-wal")).is_file() and log.stat().st_size:
        raise InputError(f"{place}: has edits that are not yet in it. Close the program that has it open.")
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
        schema = database.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
    if not any(kind == "table" and name == "gpkg_contents" for kind, name, _ in schema):
        raise ValueError("it is some other SQLite database")
    for kind, name, sql in schema:
        is_stored = kind != "view" and not re.match(r"(?i)create\s+virtual", sql or "")
        if not is_stored and _UNSAFE_SQL.search(sql):
            raise InputError(
                f'{place}: its table "{name}" is computed, or kept elsewhere. Export plain layers.'
            )
    _link(path, copy)


def _stage_geodatabase(path: Path, copy: Path, place: str) -> None:
    if not (path / "a00000001.gdbtable").is_file():
        raise ValueError("it is not a folder of .gdbtable files")
    copy.mkdir()
    for part in path.iterdir():
        if part.is_file() and re.fullmatch(r"a[0-9a-f]{8}\.gdbtabl[ex]|gdb|timestamps", part.name):
            _link(part, copy / part.name)


def _load(copy: Path, name: str, shown: str, place: str, encoding: str | None) -> Layer:
    import pyogrio
    import pyogrio.raw

    is_shapefile = copy.suffix == ".shp"
    with _reading(place, copy.suffix):
        decodes = is_shapefile and bool(encoding or not _states_code_page(copy))
        options = {"layer": name, "encoding": "ISO-8859-1" if decodes else None}
        check_size(place, pyogrio.read_info(str(copy), force_feature_count=True, **options)["features"])
        meta, _, geometries, columns = pyogrio.raw.read(
            str(copy), force_2d=True, datetime_as_string=True, **options
        )
        if geometries is None:
            geometries = [None] * (len(columns[0]) if len(columns) else 0)
        check_size(place, vertices=sum(len(wkb) for wkb in geometries if wkb) // 16)
        shapes = [_from_wkb(wkb, 0)[0] if wkb else NO_SHAPE for wkb in geometries]
    # A float32 holds 0.1 as 0.10000000149, and text gives back what was typed.
    fields: dict[str, Any] = {
        header: (values.astype(str).astype(np.float64) if values.dtype == np.float32 else values).tolist()
        for header, values in zip(meta["fields"].tolist(), columns, strict=True)
    }
    if decodes:
        fields = _decoded(fields, place, encoding)
    elif encoding:
        assume(f"{place} is always UTF-8, so --encoding is not used for it.")
    numbers = range(1, len(shapes) + 1)
    return Layer(shown, place, fields, shapes, numbers, meta["crs"], format="shapefile" * is_shapefile)


def _states_code_page(shapefile: Path) -> bool:
    language = _head(shapefile.with_suffix(".dbf"), 30)[29]
    return shapefile.with_suffix(".cpg").exists() or language not in _UNSTATED_CODE_PAGES


def _decoded(fields: dict[str, Any], place: str, encoding: str | None) -> dict[str, Any]:
    """The fields were read as Latin-1, which keeps their bytes."""
    texts = [*fields, *(value for values in fields.values() for value in values if isinstance(value, str))]
    foreign = list(dict.fromkeys(text for text in texts if not text.isascii()))
    data = "\0".join(foreign).encode("latin-1")
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'"{encoding}" is not an encoding. Try utf-8, cp1252, cp1251 or gbk.') from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{place}: is not {encoding} text.") from None
        text = decode_legacy(place, data, (), must_be_sure=False)
    right = dict(zip(foreign, text.split("\0"), strict=False))
    return {
        right.get(header, header): [
            right.get(value, value) if isinstance(value, str) else value for value in values
        ]
        for header, values in fields.items()
    }


def _from_wkb(wkb: bytes, at: int) -> tuple[Shape, int]:
    """The two-dimensional well-known binary geometry that starts here, and where it ends."""
    order = "<" if wkb[at] else ">"
    code, count = struct.unpack_from(f"{order}II", wkb, at + 1)
    if code == 1:
        point = np.frombuffer(wkb, f"{order}f8", 2, at + 5).reshape(1, 2)
        return shape_of(POINTS, [] if np.isnan(point).all() else [point]), at + 21
    if code in (2, 3):
        at, parts = at + (5 if code == 2 else 9), []
        for _ in range(1 if code == 2 else count):
            [size] = struct.unpack_from(f"{order}I", wkb, at)
            parts.append(np.frombuffer(wkb, f"{order}f8", 2 * size, at + 4).reshape(-1, 2))
            at += 4 + 16 * size
        return shape_of(LINES if code == 2 else AREAS, parts), at
    if code not in (4, 5, 6, 7):
        raise ValueError(f"it has a geometry of the type {code}")
    at, members = at + 9, []
    for _ in range(count):
        member, at = _from_wkb(wkb, at)
        members.append(member)
    return merged(members), at
