"""The layers in a file, a folder or a zip."""

import tempfile
import zipfile
import zlib
from contextlib import suppress
from functools import cache, partial
from pathlib import Path, PurePosixPath

from trnrp.importers.formats import GIS, format_of
from trnrp.importers.gis import gdal
from trnrp.importers.gis.fields import read_records
from trnrp.importers.gis.geojson import read_geojson
from trnrp.importers.gis.layer import RECORDS, ListedLayer
from trnrp.importers.settings import ImportSettings
from trnrp.instances.foreign import HEAD_BYTES, refuse_foreign
from trnrp.runtime.errors import InputError

MAX_UNPACKED_BYTES = 2 * 2**30
MAX_FILES = 10_000
_THROUGH_GDAL = (".shp", ".gpkg", ".gdb")
_GEOJSON = (".geojson", ".geojsonl", ".geojsons")
_TABLES = (".csv", ".tsv", ".xlsx")
_UNPACKED = (*gdal.SHAPEFILE_PARTS, *_GEOJSON, *_TABLES, ".json", ".gpkg", ".gdbtable", ".gdbtablx")


def list_layers(path: Path, scratch: Path, settings: ImportSettings, place: str = "") -> list[ListedLayer]:
    """Layers can be loaded while the folder `scratch` lasts. `place` names the path in messages."""
    place, suffix = place or str(path), path.suffix.lower()
    if not path.exists():
        raise InputError(f"{place}: cannot be read: No such file or directory.")
    if suffix in (*gdal.SHAPEFILE_PARTS[1:], ".gdbtable"):
        whole = "folder that ends in .gdb" if suffix == ".gdbtable" else "file that ends in .shp"
        raise InputError(f"{place}: is only a part of a layer. Name the {whole}.")
    if suffix in _THROUGH_GDAL:
        found = gdal.list_layers(path, place, scratch, settings.encoding)
    elif path.is_dir():
        return _in_folder(path, sorted(path.iterdir()), scratch, settings, place)
    elif suffix == ".zip":
        folder = _unpack(path, place, Path(tempfile.mkdtemp(dir=scratch)))
        return _in_folder(folder, sorted(folder.rglob("*")), scratch, settings, place)
    elif format_of(path) == GIS or suffix == ".json":
        found = list(map(ListedLayer.of, read_geojson(path, place, settings.encoding)))
    else:
        found = [ListedLayer(path.stem, RECORDS, (), cache(partial(read_records, path, settings)))]
    return [listed._replace(file=path.name) for listed in found]


def _in_folder(
    folder: Path, paths: list[Path], scratch: Path, settings: ImportSettings, place: str
) -> list[ListedLayer]:
    layers = [
        listed
        for path in paths
        if _holds_layers(path)
        for listed in list_layers(
            path, scratch, settings, f"{place.rstrip('/')}/{path.relative_to(folder).as_posix()}"
        )
    ]
    if all(listed.kind == RECORDS and not listed.headers for listed in layers):
        raise InputError(
            f"{place}: holds no GeoJSON, shapefile, GeoPackage or file geodatabase. Name a file."
        )
    return layers


def _holds_layers(path: Path) -> bool:
    suffix = path.suffix.lower()
    if path.name.startswith((".", "~$")) or not (path.is_dir() if suffix == ".gdb" else path.is_file()):
        return False
    if suffix == ".json":
        with suppress(InputError):
            return format_of(path) == GIS
    return suffix in (*_THROUGH_GDAL, *_GEOJSON, *_TABLES, ".zip")


def _unpack(path: Path, place: str, folder: Path) -> Path:
    """Only the parts of layers are unpacked. zipfile keeps them in the folder, and to their stated sizes."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > MAX_FILES:
                raise InputError(f"{place}: holds more than the limit of {MAX_FILES:,} files.")
            for member in members:
                member.filename = member.filename.replace("\\", "/")  # as old Windows tools write it
            wanted = [each for each in members if PurePosixPath(each.filename).suffix.lower() in _UNPACKED]
            if sum(member.file_size for member in wanted) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{place}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**30} GB. Unpack it "
                    "yourself, and name the layers."
                )
            for member in () if wanted else members[:20]:
                with archive.open(member) as file:
                    refuse_foreign(f"{place}/{member.filename}", file.read(HEAD_BYTES))
            for member in wanted:
                is_loose_table = ".gdbtabl" in member.filename and "/" not in member.filename
                archive.extract(member, folder / "layers.gdb" if is_loose_table else folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError) as error:
        cause = "it has a password" if "password" in str(error) else str(error).rstrip(".")
        raise InputError(
            f"{place}: cannot be unpacked: {cause}. Unpack it yourself, and name the folder."
        ) from None
    return folder
