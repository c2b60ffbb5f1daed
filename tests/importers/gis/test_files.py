import json
import os
import socket
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from tests.importers.gis.layers import at, customers, feature, geojson, line, places, point, through_gdal
from tests.instances.samples import DEFAULTS, parents, told, write
from trnrp.importers.convert import import_network
from trnrp.importers.gis import catalogue, layer
from trnrp.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # GDAL's, as it cuts a field's name

LAYERS = {
    "primary": [line((0, 0), (200, 0), id="Süd"), line((200, 0), (200, 90), (300, 90), id="Nord")],
    "devices": [point(250, 90, id="S1", normal_state="open")],
    "pots": [point(100, 0, id="T1", customer_records=7), point(300, 90, id="T2", customer_records=2)],
}
TREE = {(0, 0): None, (100, 0): (0, 0), (200, 0): (100, 0), (250, 90): (200, 0)}


def read(path, **settings):
    return import_network(path, **{"sources": [at(0, 0)], **DEFAULTS, **settings})


def saved(folder, form):
    target = folder / "data" / {"GPKG": "net.gpkg", "OpenFileGDB": "net.gdb"}.get(form, "")
    for name, features in LAYERS.items():
        if form == "GeoJSON":
            geojson(target, features, f"{name}.json")
        elif form == "ESRI Shapefile":
            through_gdal(target / f"{name}.shp", features, form)
        else:
            through_gdal(target, features, form, layer=name, append=target.exists())
    return target


def zipped(folder, name="all!.zip"):
    with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in (folder / "data").rglob("*"):
            archive.write(path, path.relative_to(folder))
        archive.writestr("__MACOSX/data/._primary.shp", "junk")
    return folder / name


@pytest.mark.parametrize("form", ["GeoJSON", "ESRI Shapefile", "GPKG", "OpenFileGDB"])
def test_every_format_gives_the_same_network_zipped_or_not(tmp_path, form):
    for path in (saved(tmp_path, form), zipped(tmp_path)):
        result = read(path)
        assert (places(result), customers(result)) == (TREE, {(100, 0): 7})
        assert parents(result)["Süd.end"] == "T1"


def test_layers_can_be_named_one_by_one(tmp_path):
    folder = saved(tmp_path, "ESRI Shapefile")
    result = read(folder / "primary.shp", switches=[folder / "devices.shp"], customers=folder / "pots.shp")
    assert (places(result), customers(result)) == (TREE, {(100, 0): 7})
    result = read(folder, lines=["PRIMARY"], customers=[folder / "pots.shp"])
    assert result.instance.customers.sum() == 9
    assert told(result, 'not used: "devices" (points)')


def test_several_layers_of_lines_are_never_guessed_between(tmp_path):
    folder = saved(tmp_path, "GeoJSON")
    geojson(folder, [line((0, 0), (0, 500))], "roads.geojson")
    with pytest.raises(InputError, match=r'2 layers of lines.*--lines.*"roads" \(lines\)'):
        read(folder)
    with pytest.raises(InputError, match='Did you mean "primary"'):
        read(folder, lines=["primry"])


@pytest.mark.parametrize(
    ("page", "name"), [("cp1251", "Подстанция"), ("UTF-8", "Łódź"), ("cp1252", "São João")]
)
@pytest.mark.parametrize("stated", [True, False])
def test_a_shapefile_is_read_in_its_code_page(tmp_path, page, name, stated):
    path = through_gdal(tmp_path / "a.shp", [line((0, 0), (9, 0), id=name)], "ESRI Shapefile", encoding=page)
    if not stated:
        path.with_suffix(".cpg").unlink()
    assert read(path).instance.ids[0] == f"{name}.start"


def test_a_column_is_named_in_full_though_the_shapefile_cut_it(tmp_path):
    features = [line((0, 0), (9, 0), time_to_mend_h=2.0)]
    path = through_gdal(tmp_path / "a.shp", features, "ESRI Shapefile")
    assert read(path, columns={"repair_time": "time_to_mend_h"}).instance.repair_time.max() == 120


@pytest.mark.parametrize(
    ("part", "message"), [(".shx", "without its primary.shx"), (".shp", "cut short"), (".dbf", "cut short")]
)
def test_a_damaged_shapefile_is_refused(tmp_path, part, message):
    path = saved(tmp_path, "ESRI Shapefile") / f"primary{part}"
    path.unlink() if part == ".shx" else path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=message):
        read(path.with_suffix(".shp"))


def test_other_spellings_of_json_layers_are_read(tmp_path):
    features, path = LAYERS["primary"], [at(0, 0), at(200, 0)]
    collection = {"type": "GeometryCollection", "geometries": [features[0]["geometry"]]}
    esri = {
        "spatialReference": {"wkid": 32632},
        "features": [{"attributes": {}, "geometry": {"paths": [path]}}],
    }
    for text, nodes in [
        ("\n".join(map(json.dumps, features)), 3),
        (json.dumps(features[0] | {"geometry": collection, "properties": None}), 2),
        (json.dumps(esri), 2),
    ]:
        assert len(read(write(tmp_path, "a.json", text.encode("utf-16"))).instance) == nodes


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ([], "has no features"),
        ([point(0, 0)], "has no lines"),
        ([feature("LineString", [[1, 2], [3]])], "feature 1: its geometry is not lists"),
        ([feature("Arc", [[1, 2], [3, 4]])], 'unknown type "Arc"'),
        ([feature("LineString", [[1, 2], [3, None]])], "feature 1: has a coordinate that is empty"),
        ([line((0, 0), (9, 0)), line((9, 0), (9, 9), customers=-1)], 'feature 2: "customers" is -1'),
        ([line((0, 0), (9, 0)), point(9000, 0, customers=1)], "nothing of .* is on the network"),
    ],
)
def test_a_bad_layer_is_refused_with_its_cause(tmp_path, features, message):
    with pytest.raises(InputError, match=message):
        read(geojson(tmp_path, features))


@pytest.mark.parametrize(
    ("module", "limit", "form", "message"),
    [
        (catalogue, "MAX_UNPACKED_BYTES", "GeoJSON", "unpacks to more than"),
        (catalogue, "MAX_FILES", "GeoJSON", "limit of 1 files"),
        *(
            (layer, limit, form, f"limit of 1 {limit[4:].lower()}")
            for limit in ("MAX_FEATURES", "MAX_VERTICES")
            for form in ("GeoJSON", "GPKG")
        ),
    ],
)
def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, module, limit, form, message):
    saved(tmp_path, form)
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match=message):
        read(zipped(tmp_path))


def test_no_reader_opens_an_address(tmp_path, monkeypatch):
    pytest.importorskip("pyogrio")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/a.geojson"
        source = f"<SrcDataSource>/vsicurl/{address}</SrcDataSource>"
        redirection = f'<OGRVRTDataSource><OGRVRTLayer name="a">{source}</OGRVRTLayer></OGRVRTDataSource>'
        linked = {"crs": {"type": "link", "properties": {"href": address}}, "features": LAYERS["primary"]}
        computed = saved(tmp_path, "GPKG")
        with closing(sqlite3.connect(computed)) as database:
            database.execute(
                f"CREATE VIEW far AS SELECT ogr_geocode('a', 'geometry', 'QUERY_TEMPLATE={address}?%s')"
            )
        paths = [
            write(tmp_path, f"a{suffix}", redirection) for suffix in (".shp", ".gpkg", ".gdb", ".geojson")
        ]
        for path in (
            address,
            f"/vsicurl/{address}",
            *paths,
            computed,
            write(tmp_path, "b.geojson", json.dumps(linked)),
        ):
            with pytest.raises(InputError):
                read(path)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize(
    ("source", "expected"), [("1_TAP2_1", (988, 223, 7870)), ("2_TAP2_1", (1369, 424, 5430))]
)
def test_the_brazilian_feeders(source, expected):
    if not (data := os.environ.get("TRNRP_REFERENCE_DATA")):
        pytest.skip("TRNRP_REFERENCE_DATA is not set")
    instance = read(Path(data, "gis", "mux_energia"), sources=[source]).instance
    assert (len(instance), instance.tree.depth.max(), instance.customers.sum()) == expected


def test_a_column_that_no_layer_has_is_refused_though_another_would_do(tmp_path):
    with pytest.raises(InputError, match='no column "homes"'):
        read(saved(tmp_path, "GeoJSON"), columns={"customers": "homes"})
