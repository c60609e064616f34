"""GeoSPARQL's relations, constructions, accessors and aggregates, with values by the standard's definitions."""

import pytest
import shapely

import quintstore
from quintstore import Literal, Statement
from quintstore_core.model.namespaces import GEOJSON, GML, KML, WKT
from quintstore_query.expressions import geometry_accessors, geometry_constructions, geosparql
from quintstore_query.expressions.geosparql import GEOF, RELATIONS
from tests.engine.test_geo_measures import wkt
from tests.support import ROOT, rows, value

EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
A, B = wkt("POLYGON((0 0, 4 0, 4 4, 0 4, 0 0))"), wkt("POLYGON((2 2, 6 2, 6 6, 2 6, 2 2))")
HOLED = "POLYGON Z ((0 0 1, 4 0 2, 4 4 3, 0 0 1), (2 1 0, 3 2 0, 3 1 0, 2 1 0))"
MIXED = wkt("GEOMETRYCOLLECTION(POINT(9 9), LINESTRING(0 0, 1 1), POLYGON((2 2, 3 2, 3 3, 2 2)))")
HOOK = "MULTIPOINT(0 0, 1 0, 2 0, 3 0, 3 1, 2 1, 1 1, 1 2, 1 3, 0 3, 0 2, 0 1)"


@pytest.mark.parametrize(
    ("box", "expected"),
    [
        ((0, 0, 4, 4), "ehEquals rcc8eq"),
        ((5, 5, 6, 6), "ehDisjoint rcc8dc"),
        ((4, 1, 6, 2), "ehMeet rcc8ec"),
        ((2, 2, 6, 6), "ehOverlap rcc8po"),
        ((0, 0, 2, 2), "ehCovers rcc8tppi"),
        ((0, 0, 6, 6), "ehCoveredBy rcc8tpp"),
        ((-1, -1, 6, 6), "ehInside rcc8ntpp"),
        ((1, 1, 2, 2), "ehContains rcc8ntppi"),
    ],
)
def test_two_regions_stand_in_one_relation_of_each_family(example, box, expected):
    names = [iri.removeprefix(GEOF) for iri in RELATIONS if "/eh" in iri or "/rcc8" in iri]
    holding = [name for name in names if value(example, f"geof:{name}({A}, {wkt(shapely.box(*box))})") == "true"]
    assert holding == expected.split()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (f'geof:relate({A}, {B}, "212101212")', "true"),
        (f'geof:relate({A}, {B}, "t*f**f***")', "false"),
        (f'geof:relate({A}, {B}, "T")', ""),
        (f'geof:relate({wkt("")}, {B}, "FFFFFF212")', "true"),
        ("geof:ehEquals(place(1, 2), place(1, 2))", "true"),
        (f"geof:ehInside(place(1, 2), {A})", "true"),
        (f"geof:dimension({MIXED})", "2"),
        ("geof:dimension(Ulm)", "0"),
        (f"geof:coordinateDimension({wkt('POINT ZM (1 2 3 4)')})", "4"),
        (f"geof:coordinateDimension({A})", "2"),
        (f"geof:spatialDimension({wkt('LINESTRING M (1 2 3, 4 5 6)')})", "2"),
        (f"geof:spatialDimension({wkt(HOLED)})", "3"),
        (f"geof:is3D({wkt('POINT(1 2 3)')})", "true"),
        (f"geof:is3D({wkt('POINT M (1 2 3)')})", "false"),
        (f"geof:isMeasured({wkt('POINT M (1 2 3)')})", "true"),
        (f"geof:isEmpty({wkt('POLYGON EMPTY')})", "true"),
        (f"geof:isEmpty({A})", "false"),
        ("geof:isEmpty(5)", ""),
        (f"geof:isSimple({wkt('LINESTRING(0 0, 2 2, 2 0, 0 2)')})", "false"),
        (f"geof:isSimple({wkt('POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))')})", "false"),
        (f"geof:isSimple({wkt('MULTIPOINT(EMPTY, (1 2))')})", "true"),
        (f"geof:isSimple({MIXED})", "true"),
        (f"geof:geometryType({wkt('MULTIPOINT((1 2))')})", "http://www.opengis.net/ont/sf#MultiPoint"),
        (f"DATATYPE(geof:geometryType({A}))", "http://www.w3.org/2001/XMLSchema#anyURI"),
        (f"geof:numGeometries({MIXED})", "3"),
        (f"geof:numGeometries({A})", "1"),
        (f"geof:geometryN({MIXED}, 2)", "LINESTRING(0 0, 1 1)"),
        (f"geof:geometryN({wkt('POINT ZM (1 2 3 4)')}, 1)", "POINT ZM (1 2 3 4)"),
        *((f"geof:geometryN({MIXED}, {number})", "") for number in (0, -1, 4, 1.5, 1e30)),
        *((f"geof:{name}({wkt('LINESTRING(1 5 3, 4 2 6)')}) = {n}", "true") for n, name in enumerate(["minX", "minY", "minZ", "maxX", "maxY", "maxZ"], 1)),
        (f"geof:minZ({A})", ""),
        (f"geof:getSRID({A})", "http://www.opengis.net/def/crs/OGC/1.3/CRS84"),
        (f"geof:getSRID({wkt(f'<{EPSG}4326> POINT(1 2)')})", f"{EPSG}4326"),
        (f"geof:getSRID({wkt('SRID=3857;POINT(1 2)')})", f"{EPSG}3857"),
        (f"geof:centroid({A})", "POINT(2 2)"),
        (f"geof:centroid({wkt(f'<{EPSG}3857> LINESTRING(0 0, 1000 4000000)')})", f"<{EPSG}3857> POINT(500 2000000)"),
        (f"geof:envelope({wkt('LINESTRING(1 2, 1 3, 1 5)')})", "LINESTRING(1 2, 1 5)"),
        ("geof:boundingCircle(place(1, 2))", "POINT(2 1)"),
        (f"geof:sfContains(geof:boundingCircle({A}), {A})", "true"),
        (f"ROUND(100 * geof:maxX(geof:boundingCircle({A})))", "483"),
        (f"geof:maxY(geof:boundingCircle({wkt('LINESTRING(0 89, 9 89)')})) = 90", "true"),
        (f"geof:intersection({wkt(f'<{EPSG}4326> LINESTRING(1 3, 1 9)')}, {A})", f"<{EPSG}4326> LINESTRING(1 3, 1 4)"),
        (f"geof:isEmpty(geof:intersection({A}, place(9, 9)))", "true"),
        (f"geof:sfContains(geof:metricBuffer({wkt(f'<{EPSG}3857> POINT(0 0)')}, 1000), place(0, 0.0089))", "true"),
        ("geof:asWKT('<Point><pos>0.1 2</pos></Point>'^^geo:gmlLiteral)", "POINT(0.1 2)"),
        (f"geof:asGeoJSON({wkt(f'<{EPSG}4326> POINT(1 2 3)')})", '{"type":"Point","coordinates":[2.0,1.0,3.0]}'),
        ("geof:asKML(place(1, 2))", '<Point xmlns="http://www.opengis.net/kml/2.2"><coordinates>2,1</coordinates></Point>'),
        (f'geof:asGML({wkt(f"<{EPSG}4326> POINT(1 2)")}, "3.2.1")', f'<gml:Point xmlns:gml="http://www.opengis.net/gml/3.2" srsName="{EPSG}4326"><gml:pos>1 2</gml:pos></gml:Point>'),
        (f'geof:asGML({A}, "2.1.2")', ""),
        (f"geof:transform({wkt('LINESTRING ZM (1 2 3 4, 5 6 7 8)')}, <{EPSG}4326>)", f"<{EPSG}4326> LINESTRING ZM (2 1 3 4, 6 5 7 8)"),
        (f"ROUND(geof:minY(geof:transform(place(50, 10), <{EPSG}3857>)))", "6446276"),
        (f"geof:distance(geof:transform(geof:asGeoJSON(Ulm), <{EPSG}25832>), Ulm) < 1e-6", "true"),
        (f"geof:transform(Ulm, <{EPSG}1>)", ""),
    ],
)  # fmt: skip
def test_value(example, expression, expected):
    assert value(example, expression) == expected


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (f"geof:intersection({A}, {B})", "POLYGON((2 2, 4 2, 4 4, 2 4, 2 2))"),
        (f"geof:union({A}, {B})", "POLYGON((0 0, 4 0, 4 2, 6 2, 6 6, 2 6, 2 4, 0 4, 0 0))"),
        (f"geof:difference({A}, {B})", "POLYGON((0 0, 4 0, 4 2, 2 2, 2 4, 0 4, 0 0))"),
        (f"geof:symDifference({A}, {B})", "MULTIPOLYGON(((0 0, 4 0, 4 2, 2 2, 2 4, 0 4, 0 0)), ((4 2, 6 2, 6 6, 2 6, 2 4, 4 4, 4 2)))"),
        (f"geof:difference({MIXED}, {A})", "POINT(9 9)"),
        (f"geof:boundary({A})", "LINESTRING(0 0, 4 0, 4 4, 0 4, 0 0)"),
        (f"geof:boundary({MIXED})", "GEOMETRYCOLLECTION(MULTIPOINT(0 0, 1 1), LINESTRING(2 2, 3 2, 3 3, 2 2))"),
        (f"geof:envelope({MIXED})", "POLYGON((0 0, 9 0, 9 9, 0 9, 0 0))"),
        (f"geof:convexHull({wkt(HOOK)})", "POLYGON((0 0, 3 0, 3 1, 1 3, 0 3, 0 0))"),
        (f"geof:concaveHull({wkt(HOOK)}, 1)", "POLYGON((0 0, 3 0, 3 1, 1 3, 0 3, 0 0))"),
        (f"geof:concaveHull({wkt(HOOK)})", "POLYGON((0 0, 3 0, 3 1, 2 1, 1 2, 1 3, 0 3, 0 0))"),
    ],
)  # fmt: skip
def test_construction(example, expression, expected):
    assert shapely.from_wkt(value(example, expression)).equals(shapely.from_wkt(expected))


@pytest.mark.parametrize(("name", "datatype"), [("asGML", GML), ("asGeoJSON", GEOJSON), ("asKML", KML)])
def test_a_conversion_loses_nothing_and_results_keep_the_datatype(example, name, datatype):
    for given in (wkt(HOLED), MIXED, wkt("LINESTRING(0.30000000000000004 1e-7, 2 3)"), wkt("")):
        back = shapely.from_wkt(value(example, f"geof:asWKT(geof:{name}({given}))").rpartition(">")[2])
        assert shapely.equals_identical(back, shapely.from_wkt(given.split('"')[1] or "GEOMETRYCOLLECTION EMPTY"))
    assert value(example, f"DATATYPE(geof:union(geof:{name}({A}), {B}))") == datatype


def test_each_row_has_its_own_form_and_arguments(db):
    texts = {"flat": "POINT(1 2)", "high": "POINT Z (1 2 3)", "swapped": f"<{EPSG}4326> MULTIPOINT((2 1), (4 3))"}
    db.add([Statement(name, "has", Literal(text, WKT)) for name, text in texts.items()])
    db.add([Statement("name", "has", "town"), Statement("town", "lat", 5), Statement("town", "long", 6)])
    db.add([Statement("number", "has", 7), Statement("ship", "seen", "AIS", location=(8, 9))])
    assert rows(db, "SELECT ?s ?n ?m { ?s has ?g VALUES ?n { 1 2 } BIND(geof:geometryN(?g, ?n) AS ?m) FILTER(BOUND(?m)) }") == [
        ("flat", "1", "POINT(1 2)"),
        ("high", "1", "POINT Z (1 2 3)"),
        ("name", "1", "POINT(6 5)"),
        ("swapped", "1", f"<{EPSG}4326> POINT(2 1)"),
        ("swapped", "2", f"<{EPSG}4326> POINT(4 3)"),
    ]  # fmt: skip
    assert rows(db, "SELECT (geof:union(?p, ?g) AS ?u) { ship seen AIS ?p [] . flat has ?g }") == [
        ("MULTIPOINT((9 8), (1 2))",)
    ]


@pytest.fixture
def parcels(db):
    boxes = {"p1": (0, 0, 2, 2), "p2": (2, 0, 4, 2), "p3": (0, 2, 2, 4), "q1": (7, 7, 8, 8)}
    db.add([Statement(name, "asWKT", Literal(shapely.box(*box).wkt, WKT)) for name, box in boxes.items()])
    db.add([Statement(name, "owner", name[0]) for name in (*boxes, "p4", "r1")])
    return db


@pytest.mark.parametrize(
    ("aggregate", "expected"),
    [
        ("aggUnion(?g)", "POLYGON((0 0, 4 0, 4 2, 2 2, 2 4, 0 4, 0 0))"),
        ("aggBoundingBox(?g)", "POLYGON((0 0, 4 0, 4 4, 0 4, 0 0))"),
        ("aggConvexHull(?g)", "POLYGON((0 0, 4 0, 4 2, 2 4, 0 4, 0 0))"),
        ("aggConcaveHull(?g, 1)", "POLYGON((0 0, 4 0, 4 2, 2 4, 0 4, 0 0))"),
        ("aggCentroid(?g)", f"POINT({5 / 3} {5 / 3})"),
        ("aggCentroid(place(0, geof:minX(?g) * 3))", "POINT(2 0)"),
        ("aggCentroid(DISTINCT place(0, geof:minX(?g) * 3))", "POINT(3 0)"),
        ("aggBoundingCircle(?g)", shapely.Point(2, 2).buffer(8**0.5).wkt),
    ],
    ids=lambda each: each[:30],
)
def test_aggregate(parcels, aggregate, expected):
    text = f"SELECT ?o (geof:{aggregate} AS ?all) {{ ?s owner ?o OPTIONAL {{ ?s asWKT ?g }} }} GROUP BY ?o"
    found = dict(rows(parcels, text))
    assert shapely.hausdorff_distance(*shapely.from_wkt([found["p"], expected]), 0.1) < 0.005
    assert (bool(found["q"]), found["r"]) == (True, "")


def test_aggregates_of_places_and_of_what_has_none(example):
    text = "SELECT (geof:numGeometries(geof:aggUnion(?c)) = COUNT(*) AS ?same) { ?c type City }"
    assert rows(example, text) == [("true",)]
    assert rows(example, "SELECT (geof:aggUnion(?c) AS ?u) { ?c type Nothing }") == [("",)]
    result = example.query("SELECT (geof:aggConvexHull(?c) AS ?u) { VALUES ?c { Ulm 5 } }")
    assert [row[0] for row in result] == [None]
    assert "?c is no place or geometry" in result.warnings[0]
    with pytest.raises(quintstore.QuerySyntaxError, match="constant"):
        example.query("SELECT (geof:aggConcaveHull(?c, ?n) AS ?u) { ?c type ?n }")


def test_an_aggregate_keeps_a_form_that_all_its_values_share(example):
    one, other = (wkt(f"<{EPSG}4326> POINT({each})") for each in ("1 2", "3 4"))
    text = "SELECT (geof:aggCentroid(?g) AS ?c) { VALUES ?g { %s %s } }"
    assert rows(example, text % (one, other)) == [(f"<{EPSG}4326> POINT(2 3)",)]
    assert rows(example, text % (one, wkt("POINT(4 3)"))) == [("POINT(3 2)",)]


def test_every_function_is_documented():
    page = (ROOT / "docs/geosparql.md").read_text(encoding="utf-8")
    iris = (
        *geometry_accessors.FUNCTIONS,
        *geometry_constructions.FUNCTIONS,
        *geosparql.BINARY,
        *geosparql.SPATIAL_AGGREGATES,
    )
    assert [iri for iri in iris if iri.startswith(GEOF) and f"`{iri.removeprefix(GEOF)}" not in page] == []
