"""Geometries in WKT, GML, GeoJSON and KML, and in other coordinate systems, in queries and in data."""

import json
import sys

import pytest
import shapely

import quintstore
from quintstore import Literal, Statement
from quintstore_core.geo import shape_cache
from quintstore_core.geo.shapes import parse_shapes
from quintstore_core.model.namespaces import GEOJSON, GML, KML, WKT
from tests.engine.test_space_and_time import plan_of
from tests.support import column, load_text, rows

EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
SQUARE = "POLYGON((9 48, 10 48, 10 49, 9 49, 9 48))"
RING = "<gml:LinearRing><gml:posList>9 48 10 48 10 49 9 49 9 48</gml:posList></gml:LinearRing>"
POLYGON = f"<gml:Polygon><gml:exterior>{RING}</gml:exterior></gml:Polygon>"
IN_UTM = f"<{EPSG}25832> LINESTRING(500000 5350000, 510000 5360000)"  # from 9° E, 48.3° N


@pytest.mark.parametrize(
    ("datatype", "text", "expected"),
    [
        (GML, '\n <gml:Point xmlns:gml="http://www.opengis.net/gml/3.2"><gml:pos>1 2</gml:pos></gml:Point>', "POINT(1 2)"),
        (GML, f'<Point srsName="{EPSG}4326"><name>x</name><pos>2 1 7</pos></Point>', "POINT(1 2)"),
        (GML, '<Point srsName="urn:ogc:def:crs:EPSG::4326"><pos>2 1</pos></Point>', "POINT(1 2)"),
        (GML, '<Point srsName="EPSG:4326"><coord><X>1</X><Y>2</Y></coord></Point>', "POINT(1 2)"),
        (GML, '<LineString><coordinates cs=" " ts=";" decimal=",">1,5 2;3 4</coordinates></LineString>', "LINESTRING(1.5 2, 3 4)"),
        (GML, '<LineString srsDimension="3"><posList>1 2 0 3 4 0</posList></LineString>', "LINESTRING(1 2, 3 4)"),
        (GML, "<Curve><segments><LineStringSegment><posList>1 2 3 4</posList></LineStringSegment><LineStringSegment><pos>3 4</pos><pos>5 5</pos></LineStringSegment></segments></Curve>", "LINESTRING(1 2, 3 4, 5 5)"),
        (GML, POLYGON, SQUARE),
        (GML, f"<Surface><patches><PolygonPatch><exterior>{RING}</exterior></PolygonPatch></patches></Surface>", SQUARE),
        (GML, f"<MultiSurface><surfaceMember>{POLYGON}</surfaceMember></MultiSurface>", f"MULTIPOLYGON({SQUARE[7:]})"),
        (GML, "<Envelope><lowerCorner>9 48</lowerCorner><upperCorner>10 49</upperCorner></Envelope>", SQUARE),
        (GML, "<MultiGeometry><geometryMembers><Point/><Point><pos>1 2</pos></Point></geometryMembers></MultiGeometry>", "GEOMETRYCOLLECTION(POINT(1 2))"),
        (KML, "<Polygon><extrude>1</extrude><outerBoundaryIs><LinearRing><coordinates>9,48,1 10, 48,1\n10,49,1 9,49,1 9,48,1</coordinates></LinearRing></outerBoundaryIs></Polygon>", SQUARE),
        (GEOJSON, '{"type": "Point", "coordinates": [1, 2, 3]}', "POINT(1 2)"),
        (GEOJSON, '{"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}}', "LINESTRING(1 2, 3 4)"),
        (GEOJSON, '{"geometry": null}', "GEOMETRYCOLLECTION EMPTY"),
        *((datatype, " ", "GEOMETRYCOLLECTION EMPTY") for datatype in (WKT, GML, GEOJSON, KML)),
        (WKT, f"<{EPSG}3857> POINT(1113194.9079327357 0)", "POINT(10 0)"),
        (WKT, f"<{EPSG}4258> POINT ZM (48 9 1 2)", "POINT(9 48)"),
        (WKT, "SRID=4258;POINT(9 48)", "POINT(9 48)"),
        (WKT, f"<{EPSG}3857> LINESTRING(-20037508.342789244 0, 20037508.342789244 0)", "LINESTRING(-180 0, 180 0)"),
    ],
)  # fmt: skip
def test_reading(datatype, text, expected):
    (shape,) = parse_shapes([text], datatype)
    assert shapely.equals_exact(shape, shapely.from_wkt(expected), 1e-9, normalize=True)


@pytest.mark.parametrize(
    ("datatype", "text", "reason"),
    [
        (GML, '<!DOCTYPE a [<!ENTITY e "1 2">]><Point><pos>&e;</pos></Point>', "DOCTYPE"),
        (GML, "<Point><pos>1 2</pos>", "malformed"),
        (GML, "<Point>1 2</Point>", "no positions"),
        (GML, "<LineString><posList>1 2 3</posList></LineString>", "no geometry"),
        (GML, "<LineString><pos>1 2</pos></LineString>", "no geometry"),
        (GML, "<Curve><segments><Arc><posList>0 0 1 1 2 0</posList></Arc></segments></Curve>", "Arc"),
        (GML, '<MultiPoint><pointMember xlink:href="#p"/></MultiPoint>', "links"),
        (GML, f"<MultiPoint><pointMember>{POLYGON}</pointMember></MultiPoint>", "another kind"),
        (GML, "<MultiGeometry>" * 5000, "nested"),
        (GML, '<Point srsName="urn:moon"><pos>1 2</pos></Point>', "urn:moon"),
        (GEOJSON, "[" * 100_000, "no geometry"),
        (GEOJSON, '{"type": "Point", "coordinates": [1]}', "no geometry"),
        (GEOJSON, '{"type": "Point", "coordinates": [1, 99]}', "readable geometry"),
        (GEOJSON, '{"type": "Point", "coordinates": [1, 2], "crs": {"properties": {"name": "EPSG:3857"}}}', "CRS84"),
        (WKT, "GEOMETRYCOLLECTION(CIRCULARSTRING(0 0, 1 1, 2 0))", "readable geometry"),
        (WKT, f"<{EPSG}999999> POINT(1 2)", "EPSG/0/999999"),
        (WKT, "<http://www.wikidata.org/entity/Q405> POINT(1 2)", "Q405"),
        (WKT, f"<{EPSG}3031> POLYGON((-9 -9, 9 -9, 9 9, -9 9, -9 -9))", "readable geometry"),  # around the pole
    ],
    ids=lambda each: each[-30:],
)
def test_a_bad_geometry_is_warned_of_in_data_and_in_queries(db, datatype, text, reason):
    with pytest.warns(quintstore.QuintstoreWarning, match="1 value is stored but not usable as a geometry"):
        db.add([Statement("a", "outline", Literal(text, datatype))])
    for where, parameters in (("", {"g": Literal(text, datatype)}), ("<a> outline ?g", {})):
        result = db.query(f"SELECT (geof:metricArea(?g) AS ?area) {{ {where} }}", parameters=parameters)
        assert [row[0] for row in result] == [None]
        assert reason in result.warnings[0]


def test_a_load_counts_bad_and_repaired_geometries(db, tmp_path):
    crossed = '{"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]}'
    cells = ['"<Point>"^^geo:gmlLiteral', '"{"^^geo:geoJSONLiteral', f"{json.dumps(crossed)}^^geo:geoJSONLiteral"]
    report = load_text(db, tmp_path, "subject\tpredicate\tobject\n" + "".join(f"a\tp\t{cell}\n" for cell in cells))
    assert [warning.partition(", such as")[0] for warning in report.warnings] == [
        "1 value is stored as written, and repaired for use as a geometry",
        "2 values are stored but not usable as a geometry",
    ]


def test_every_form_is_found_by_the_index_and_gives_no_place(db):
    literals = {
        "gml": Literal(POLYGON, GML),
        "json": Literal('{"type": "Point", "coordinates": [9.5, 48.5]}', GEOJSON),
        "kml": Literal("<Point><coordinates>9.5,48.5</coordinates></Point>", KML),
        "utm": Literal(IN_UTM, WKT),
    }
    far = {"far": Literal("<Point><pos>1 2</pos></Point>", GML), "mercator": Literal(f"<{EPSG}3857> POINT(1 2)", WKT)}
    db.add([Statement(name, "outline", each) for name, each in (literals | far).items()])
    db.add([Statement("zone", "asWKT", Literal("POLYGON((8 47, 11 47, 11 50, 8 50, 8 47))", WKT))])
    for indexes in ({}, {"shape_boxes": True}, {"shape_boxes": False}, {"r_tree": True}):
        for zone in ("", "zone asWKT ?zone ."):
            given = {} if zone else {"zone": Literal("POLYGON((8 47, 11 47, 11 50, 8 50, 8 47))", WKT)}
            for test in ("geof:sfWithin(?g, ?zone)", "geof:sfIntersects(?zone, ?g)", "geof:distance(?g, ?zone) < 9"):
                text = f"SELECT ?s {{ {zone} ?s outline ?g FILTER({test}) }}"
                assert column(db, text, indexes=indexes, parameters=given) == sorted(literals)
    text = "SELECT ?g { ?s outline ?g FILTER(geof:sfIntersects(?g, place(2, 1))) }"
    assert "by shape boxes" in plan_of(db, text, indexes={"shape_boxes": True})
    (feature,) = json.loads(db.query(text).serialize("geojson"))["features"]
    assert feature["geometry"] == {"type": "Point", "coordinates": [1, 2]}
    assert rows(db, "SELECT ?s { ?s outline ?g FILTER(lat(?s) < 90 || lat(?g) < 90) }") == []
    db.check()


def test_what_is_stored_does_not_depend_on_pyproj(db, monkeypatch):
    text = "SELECT ?s { ?s asWKT ?g FILTER(geof:distance(?g, place(48.3, 9)) < 1) }"
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pyproj", None)
        shape_cache.SHAPES.reset()
        with pytest.warns(quintstore.QuintstoreWarning, match="not usable as a geometry"):
            db.add([Statement("road", "asWKT", Literal(IN_UTM, WKT)), Statement("zone", "asWKT", Literal(SQUARE, WKT))])
        result = db.query(text)
        assert [str(row[0]) for row in result] == ["zone"]
        assert "25832" in result.warnings[0]
        assert "quintstore[gis]" in result.warnings[0]
    shape_cache.SHAPES.reset()
    db.check()
    assert column(db, text) == ["road", "zone"]
