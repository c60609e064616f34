import json
import random

import pytest
import shapely

from quintstore import Literal, Statement
from tests.engine.test_against_naive import SETTINGS
from tests.engine.test_space_and_time import plan_of
from tests.model.generators import WKT
from tests.support import column, open_tiny, rows, value

SQUARE = '"POLYGON((0 0, 10 0, 10 10, 0 10, 0 0))"^^geo:wktLiteral'
RELATIONS = ["Equals", "Disjoint", "Intersects", "Touches", "Crosses", "Within", "Contains", "Overlaps"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("round(geof:distance(place(0, 0), place(1, 0), uom:metre))", "111195"),
        ("round(geof:distance(place(0, 0), place(1, 0), <http://qudt.org/vocab/unit/MI_N>))", "60"),
        ("round(geof:distance(place(0, 0), place(0, 90), uom:degree))", "90"),
        (f"round(geof:distance(place(5, 5), {SQUARE}, uom:metre))", "0"),
        (f"round(geof:distance(place(11, 5), {SQUARE}, uom:kilometre))", "111"),
        (
            f'geof:sfWithin("<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(5 20)"^^geo:wktLiteral, {SQUARE})',
            "false",
        ),
        (
            'geof:sfIntersects("<http://www.opengis.net/def/crs/EPSG/0/4326> LINESTRING(0 20, 9 20)"^^geo:wktLiteral, place(5, 20))',
            "true",
        ),
        (f"geof:sfTouches(place(0, 5), {SQUARE})", "true"),
        (f'geof:sfWithin("POLYGON((0 0, 1 1))"^^geo:wktLiteral, {SQUARE})', ""),
        (f'geof:sfWithin("MULTIPOINT(EMPTY, (1 2))"^^geo:wktLiteral, {SQUARE})', "true"),
        (f'geof:sfIntersects({SQUARE}, "MULTILINESTRING((1 1, 2 2), EMPTY)"^^geo:wktLiteral)', "true"),
        (f'geof:sfContains({SQUARE}, "GEOMETRYCOLLECTION(MULTIPOINT(EMPTY), POINT(1 1))"^^geo:wktLiteral)', "true"),
        ('geof:sfWithin(place(1, 3), "MULTIPOLYGON(EMPTY, ((0 0, 4 0, 4 4, 0 0), EMPTY))"^^geo:wktLiteral)', "true"),
        (f'geof:sfDisjoint(""^^geo:wktLiteral, {SQUARE})', "true"),
        (f'geof:sfDisjoint("LINESTRING(0 0, nan 1)"^^geo:wktLiteral, {SQUARE})', ""),
        ('geof:sfWithin(place(1, 0.2), "POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))"^^geo:wktLiteral)', "true"),
        (
            'geof:sfWithin(place(1, 3), "MULTIPOLYGON(((0 0, 4 0, 4 4, 0 0)), ((0 0, 5 0, 5 5, 0 0)))"^^geo:wktLiteral)',
            "true",
        ),
        ('geof:sfWithin(place(1, 179), "POLYGON((170 0, 180.0000003 0, 180 9, 170 0))"^^geo:wktLiteral)', "true"),
        ('geof:sfWithin(place(1, 179), "POLYGON((170 0, 181 0, 180 9, 170 0))"^^geo:wktLiteral)', ""),
        (f"within(place(5, 5), {SQUARE})", "true"),
        (f"within(place(5, 15), {SQUARE})", "false"),
        *(
            (f'lat("{text}"^^geo:wktLiteral)', "2")
            for text in ("POINT ZM (1 2 3 4)", "POINTM(1 2 3)", "SRID=4326;POINT(1 2)")
        ),
        ('lat("POINT(1 2 3 4 5)"^^geo:wktLiteral)', ""),
        (f'geof:sfWithin("CIRCULARSTRING(0 0, 1 1, 2 0)"^^geo:wktLiteral, {SQUARE})', ""),
    ],
)
def test_expression(example, expression, expected):
    assert value(example, expression) == expected


def test_an_unknown_unit_is_an_error(example):
    result = example.query("SELECT ?c { ?c type City FILTER(geof:distance(?c, Ulm, uom:cubit) < 5) }")
    assert not list(result)
    assert "cubit" in result.warnings[0]


def test_geojson_rings_follow_the_right_hand_rule(example):
    text = 'SELECT ("POLYGON((0 0, 0 9, 9 9, 9 0, 0 0), (1 1, 2 1, 2 2, 1 1))"^^geo:wktLiteral AS ?shape) {}'
    (feature,) = json.loads(example.query(text).serialize("geojson"))["features"]
    assert [shapely.LinearRing(ring).is_ccw for ring in feature["geometry"]["coordinates"]] == [True, False]


def test_places_in_a_polygon_come_from_an_index(example):
    text = 'SELECT ?c { ?c type City FILTER(geof:sfWithin(place(?c), "POLYGON((6 45, 9 45, 9 48, 6 45))"^^geo:wktLiteral)) }'
    assert column(example, text) == ["Zürich"]
    assert "by R-tree" in plan_of(example, text, indexes={"r_tree": True})


@pytest.mark.filterwarnings("ignore::quintstore.QuintstoreWarning")
@pytest.mark.parametrize("seed", range(2))
def test_stored_geometries_against_shapely(seed, tmp_path):
    rng = random.Random(seed)

    def shape():
        x, y, size = rng.randint(-8, 8), rng.randint(-8, 8), rng.choice([1, 3, 12])
        return rng.choice(
            [
                shapely.Point(x, y),
                shapely.LineString([(x, y), (x + size, y - 2)]),
                shapely.box(x, y, x + size, y + size),
            ]
        )

    shapes, (_, db) = {f"g{number}": shape() for number in range(70)}, open_tiny(tmp_path)
    with db:
        statements = [Statement(name, "asWKT", Literal(each.wkt, WKT)) for name, each in shapes.items()]
        db.add(statements[:62])
        db.add([*statements[62:], Statement("broken", "asWKT", Literal("POLYGON((0 0, 2 2, 2 0", WKT))])
        for relation in RELATIONS:
            test, given = getattr(shapely, relation.lower()), rng.choice(list(shapes.values()))
            constant = f'"{given.wkt}"^^geo:wktLiteral'
            pairs = sorted((a, b) for a in shapes for b in shapes if test(shapes[a], shapes[b]))
            for indexes in SETTINGS:
                assert (
                    rows(
                        db,
                        f"SELECT ?a ?b {{ ?a asWKT ?v . ?b asWKT ?w FILTER(geof:sf{relation}(?v, ?w)) }}",
                        indexes=indexes,
                    )
                    == pairs
                )
                for arguments, side in ((f"?w, {constant}", 0), (f"{constant}, ?w", 1)):
                    expected = sorted({pair[side] for pair in pairs if shapes[pair[1 - side]] == given})
                    assert (
                        column(
                            db, f"SELECT ?g {{ ?g asWKT ?w FILTER(geof:sf{relation}({arguments})) }}", indexes=indexes
                        )
                        == expected
                    )
        for other in ("?w", "place(1, 1)"):
            near = f"geof:distance(?v, {other}, uom:metre) < 250000"
            text = "SELECT ?a ?b {{ ?a asWKT ?v . ?b asWKT ?w FILTER({}) }}"
            assert rows(db, text.format(near)) == rows(db, text.format(f"{near} || false")) != []
        assert column(db, "SELECT ?g { ?g asWKT ?w FILTER(distance(?w, place(0, 0)) < 5000) }") == sorted(
            name for name, each in shapes.items() if each.geom_type == "Point"
        )
