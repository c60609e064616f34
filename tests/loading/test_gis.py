"""Geometries in tables, coordinate systems, Shapefile, GeoPackage and GPX."""

import json
import random
import sqlite3
import sys
import zipfile

import geopandas
import pandas
import pyarrow as pa
import pyproj
import pytest
import shapely

import quintstore
from quintstore_core.model.namespaces import GEO, RDF
from tests.support import EVERYTHING, column, load_text, rows

BY_ID = {"columns": "subject=id"}
SHAPES = "SELECT ?s ?wkt { ?s geo:asWKT ?wkt }"
SQUARE = "POLYGON ((9 48, 9 49, 10 49, 10 48, 9 48))"
ULM = shapely.Point(9.99, 48.4)
TOWNS = geopandas.GeoDataFrame(
    {"id": ["Ulm", "Köln"], "size": [1, 2]}, geometry=[ULM, shapely.Point(6.96, 50.94)], crs=4326
)
IN_UTM = TOWNS.to_crs(25832).geometry[0]


def places(db):
    found = rows(db, "SELECT ?s (lat(?s) AS ?lat) (lon(?s) AS ?lon) { ?s geo:asWKT [] }")
    return [(name, round(float(lat), 6), round(float(lon), 6)) for name, lat, lon in found]


@pytest.mark.parametrize(
    "cell",
    [
        "POINT(9.99 48.4)",
        "point z (9.99 48.4 480)",
        "SRID=4326;POINT(9.99 48.4)",
        "<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(48.4 9.99)",
        "<http://www.opengis.net/def/crs/EPSG/0/4258> POINT(48.4 9.99)",
        f"SRID=25832;{IN_UTM.wkt}",
        ULM.wkb,
        ULM.wkb_hex,
        shapely.to_wkb(ULM, byte_order=0),
        shapely.to_wkb(shapely.set_srid(IN_UTM, 25832), include_srid=True),
        shapely.to_wkb(shapely.force_3d(ULM), flavor="iso"),
        shapely.to_geojson(ULM),
        ULM,
    ],
)
def test_a_point_is_a_place(db, cell):
    assert db.load(pandas.DataFrame({"id": ["Ulm"], "geometry": [cell]}), **BY_ID).warnings == ()
    assert places(db) == [("Ulm", 48.4, 9.99)]


def test_a_place_is_spelt_as_a_location_is(db):
    rng = random.Random(1)
    lats, lons = (
        [round(rng.uniform(-90, 90), rng.randrange(18)) / 10 ** rng.randrange(9) for _ in range(300)] for _ in "xy"
    )
    table = pa.table({"id": range(300), "lat": lats, "lon": lons})
    db.load(table, **BY_ID)
    db.load(table.append_column("date", pa.array([2020] * 300)), type="T", **BY_ID)
    assert rows(db, SHAPES) == rows(db, "SELECT ?s ?where { ?s a T ?where [] }")


def test_with_a_time_a_point_is_the_location_and_a_shape_a_statement(db, tmp_path):
    load_text(
        db,
        tmp_path,
        f'id,date,WKT,v\na,2020,POINT(1 2),1\nb,2021,"{SQUARE}",\nc,2022,POINT EMPTY,3\n',
        "a.csv",
        **BY_ID,
    )
    assert rows(db, EVERYTHING) == [
        ("a", "v", "1", "POINT(1 2)", "2020/2020"),
        ("b", GEO + "asWKT", SQUARE, "", "2021/2021"),
        ("c", "v", "3", "", "2022/2022"),
    ]


def test_a_shape_with_coordinates_beside_it_has_one_geometry_and_a_place(db):
    db.load(pa.table({"id": ["a"], "wkt": [SQUARE], "lat": [48.5], "lon": [9.5]}), **BY_ID)
    assert (rows(db, SHAPES), places(db)) == ([("a", SQUARE)], [("a", 48.5, 9.5)])


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("POINT(1)", "is no point, line or polygon"),
        ("CIRCULARSTRING(0 0, 1 1, 2 0)", "is no point, line or polygon"),
        (ULM.wkb[:-1], "is no point, line or polygon"),
        (b"\1\7\0\0\0\1\0\0\0" * 100_000 + ULM.wkb, "is no point, line or polygon"),
        ("GEOMETRYCOLLECTION(" * 100_000, "is no point, line or polygon"),
        (IN_UTM.wkt, "a system that the file does not state"),
    ],
    ids=range(6),
)
def test_a_bad_geometry_is_a_bad_cell(db, cell, words):
    table = pa.table({"id": ["a", "b"], "shape": [ULM.wkb if isinstance(cell, bytes) else ULM.wkt, cell]})
    with pytest.raises(quintstore.BadDataError, match=f"row 2, column shape: .*{words}"):
        db.load(table, columns="subject=id,geometry=shape")
    assert db.load(table, columns="subject=id,geometry=shape", skip_bad=True).added == 1


def saved(frame, kind, folder):
    path = folder / f"towns.{kind}"
    if kind in ("frame", "geoarrow"):
        return frame if kind == "frame" else pa.table(frame.to_arrow(geometry_encoding="geoarrow"))
    if kind in ("parquet", "native"):
        frame.to_parquet(path, geometry_encoding="WKB" if kind == "parquet" else "geoarrow", write_covering_bbox=True)
    elif kind == "zip":
        saved(frame, "shp", folder)
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("__MACOSX/data/._towns.shp", "")
            for suffix in ("shp", "shx", "dbf", "prj"):
                archive.write(folder / f"towns.{suffix}", f"data/TOWNS.{suffix.upper()}")
    else:
        frame.to_file(path)
    return path


KINDS = ["frame", "geoarrow", "parquet", "native", "shp", "zip", "gpkg"]


@pytest.mark.parametrize("system", [4326, 25832, 31467])  # the last has another datum, and its northing first
@pytest.mark.parametrize("kind", KINDS)
def test_points_come_in_wgs_84(db, tmp_path, kind, system):
    report = db.load(saved(TOWNS.to_crs(system), kind, tmp_path), **BY_ID)
    assert (report.added, report.warnings) == (4, ())
    assert places(db) == [
        ("Köln", pytest.approx(50.94, abs=1e-5), pytest.approx(6.96, abs=1e-5)),
        ("Ulm", pytest.approx(48.4, abs=1e-5), pytest.approx(9.99, abs=1e-5)),
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_polygons_become_wkt(db, tmp_path, kind):
    frame = TOWNS.set_geometry([shapely.from_wkt(SQUARE), None], crs=4326)
    db.load(saved(frame, kind, tmp_path), **BY_ID)
    assert rows(db, SHAPES) == [("Ulm", SQUARE)]
    assert column(db, "SELECT ?s { ?s geo:asWKT ?w FILTER(geof:sfWithin(place(48.4, 9.99), ?w)) }") == ["Ulm"]


def test_a_second_geometry_is_a_predicate(db):
    db.load(TOWNS.assign(hall=TOWNS.geometry).rename_geometry("centre")[:1], **BY_ID)
    assert rows(db, "SELECT ?p ?o { Ulm ?p ?o FILTER(datatype(?o) = geo:wktLiteral) }") == [
        ("hall", "POINT(9.99 48.4)"),
        (GEO + "asWKT", "POINT(9.99 48.4)"),
    ]


def test_a_system_with_no_conversion_is_refused_by_name(db):
    with pytest.raises(quintstore.BadDataError, match="Mars"):
        db.load(TOWNS.set_crs("IAU_2015:49900", allow_override=True), **BY_ID)
    with pytest.raises(quintstore.BadDataError, match="EPSG:999999"):
        db.load(pa.table({"id": ["a"], "wkt": ["SRID=999999;POINT(1 2)"]}), **BY_ID)
    assert "does not state" in db.load(TOWNS.set_crs(None, allow_override=True), **BY_ID).warnings[0]


def test_a_conversion_has_the_network_off(db, monkeypatch):
    settings = []
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: "as it was")
    monkeypatch.setattr(pyproj.network, "set_network_enabled", settings.append)
    db.load(TOWNS.to_crs(25832), **BY_ID)
    assert settings == [False, "as it was"]


@pytest.mark.parametrize(
    ("kind", "words"), [("shp", "a Shapefile"), ("gpkg", "a GeoPackage"), ("parquet", "EPSG:25832")]
)
def test_a_missing_extra_is_named(db, tmp_path, monkeypatch, kind, words):
    path, plain = saved(TOWNS.to_crs(25832), kind, tmp_path), tmp_path / "plain.parquet"
    TOWNS.to_parquet(plain)
    for module in ("pyogrio", "pyproj"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(quintstore.BadDataError, match=rf"{words}.*quintstore\[gis\]"):
        db.load(path, **BY_ID)
    assert db.load(plain, **BY_ID).added == 4


@pytest.mark.parametrize(
    ("part", "change", "words"),
    [
        ("dbf", None, "lacks its part 'towns.dbf'"),
        ("shp", lambda data: data[:-9], "cut short"),
        ("dbf", lambda data: data[:-9], "cut short"),
        ("shp", lambda data: b"<OGRVRTDataSource/>".ljust(len(data)), "damaged"),
        ("dbf", lambda data: data.replace(b" 2.5", b"x2.5"), "a number that is none"),
        ("prj", lambda data: b"nonsense", "towns"),
    ],
)
def test_a_damaged_shapefile_is_refused(db, tmp_path, part, change, words):
    path = saved(TOWNS.assign(size=2.5), "shp", tmp_path)
    file = path.with_suffix(f".{part}")
    file.write_bytes(change(file.read_bytes())) if change else file.unlink()
    with pytest.raises(quintstore.BadDataError, match=words):
        db.load(path, skip_bad=True, **BY_ID)


def test_a_shapefile_loads_once_however_often(db, tmp_path):
    path = saved(TOWNS, "shp", tmp_path)
    assert [db.load(path, columns="subject=#").added for _ in range(2)] == [6, 0]


def test_the_layers_of_a_geopackage_that_have_the_subject_are_read(db, tmp_path):
    path = tmp_path / "a.gpkg"
    TOWNS.assign(id=[7, 9]).to_file(path, layer="keyed", FID="id")
    TOWNS[:1].to_crs(3857).to_file(path, layer="towns")
    TOWNS.drop(columns="id").to_file(path, layer="other")
    (warning,) = db.load(path, **BY_ID).warnings
    assert "'other'" in warning
    assert places(db) == [("7", 48.4, 9.99), ("9", 50.94, 6.96), ("Ulm", 48.4, 9.99)]


def test_another_database_is_refused(db, tmp_path):
    connection = sqlite3.connect(tmp_path / "a.db")
    connection.execute("CREATE TABLE t (id)")
    connection.close()
    with pytest.raises(quintstore.BadDataError, match="no GeoPackage"):
        db.load(tmp_path / "a.db", **BY_ID)


def test_damaged_metadata_is_refused(db):
    table = pa.table({"id": ["a"], "geometry": [ULM.wkb]}, metadata={"geo": json.dumps({"columns": {"geometry": 1}})})
    with pytest.raises(quintstore.BadDataError, match="metadata"):
        db.load(table, **BY_ID)


GPX = """<?xml version="1.0" encoding="ISO-8859-1"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1" xmlns:x="http://e/x">
<metadata><name>Holiday</name><time>2021-01-01T00:00:00Z</time></metadata>
<wpt lat="48.4" lon="9.99"><name>001</name><desc>Münster</desc><time>2019-01-01T00:00:00Z</time></wpt>
<rte><name>Way</name><rtept lat="1" lon="2"/><rtept lat="3" lon="4"/></rte>
<trk><name>Morning run</name><trkseg>
  <trkpt lat="48.1" lon="11.5"><ele>520.5</ele><time>2020-06-30T06:00:00Z</time></trkpt>
</trkseg><trkseg>
  <trkpt lat="48.2" lon="11.6"><time>2020-06-30T06:01:00Z</time><extensions><x:e><x:hr>140</x:hr></x:e></extensions></trkpt>
</trkseg></trk>
</gpx>"""


def test_gpx(db, tmp_path):
    assert load_text(db, tmp_path, GPX.encode("latin-1"), "a", columns="subject=name").warnings == ()
    first, second = (f"2020-06-30T06:0{n}:00Z/2020-06-30T06:0{n}:00Z" for n in (0, 1))
    assert rows(db, EVERYTHING) == [
        ("001", "desc", "Münster", "", ""),
        ("001", GEO + "asWKT", "POINT(9.99 48.4)", "", ""),
        ("001", RDF + "type", "Waypoint", "", ""),
        ("001", "name", "001", "", ""),
        ("001", "time", "2019-01-01T00:00:00Z", "", ""),
        ("Morning_run", "ele", "520.5", "POINT(11.5 48.1)", first),
        ("Morning_run", "hr", "140", "POINT(11.6 48.2)", second),
        ("Morning_run", RDF + "type", "Track", "POINT(11.5 48.1)", first),
        ("Morning_run", RDF + "type", "Track", "POINT(11.6 48.2)", second),
        ("Morning_run", "name", "Morning run", "", ""),
        ("Way", GEO + "asWKT", "LINESTRING (2 1, 4 3)", "", ""),
        ("Way", RDF + "type", "Route", "", ""),
        ("Way", "name", "Way", "", ""),
    ]


def test_a_track_without_times_is_a_line(db, tmp_path):
    text = '<gpx><trk><trkseg><trkpt lat="1" lon="2"/><trkpt lat="3" lon="4"/></trkseg></trk></gpx>'
    load_text(db, tmp_path, text, "a.gpx", type="Hike")
    assert column(db, "SELECT ?w { ?s a Hike ; geo:asWKT ?w FILTER(isBlank(?s)) }") == ["LINESTRING (2 1, 4 3)"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GPX.replace('lat="48.2"', 'lat="148.2"'), "line 9, column lat"),
        (GPX.replace('lat="48.2" lon="11.6"', ""), "line 9, column lat"),
        (GPX.replace("2020-06-30T06:00:00Z", "soon"), "line 7, column time"),
        (GPX[:-20], "no well-formed XML"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entity"),
    ],
    ids=range(5),
)
def test_bad_gpx_is_refused(db, tmp_path, text, words):
    with pytest.raises(quintstore.BadDataError, match=words):
        load_text(db, tmp_path, text, "a.gpx")
