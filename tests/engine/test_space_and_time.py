"""The functions of space and time, by example."""

import random

import pytest

from quintstore import Literal, Statement
from tests.model.generators import COMPARISONS, point
from tests.support import column, in_order, open_tiny, rows, value


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('date("1921-##-##")', "1921"),
        ('date("1921-00-00")', "1921"),
        ('date("195#-##-##")', "195#"),
        ('date("476")', "0476"),
        ('date("-0752-04-21")', "-0752-04-21"),
        ('date("2020-01-01T00:30:00.250+02:00")', "2019-12-31T22:30:00.250Z"),
        ('date("1921-05-03+02:00"^^xsd:date)', "1921-05-03+02:00"),
        ('date("1921-05"^^xsd:gYearMonth)', "1921-05"),
        ('date("0000-02-29")', "0000-02-29"),
        *((f'date("{text}")', "") for text in ("1900-02-29", "1921-13", "19##-05", "14-03-12", "1921-1925", "")),
        ('interval("1996", "")', "1996/.."),
        ('interval("1996-05", "1996")', "1996-05/1996"),
        ('interval("1997", "1996")', ""),
        ('end(interval("1996", ""))', ""),
        ('date("2000-01-31") + duration("P1M")', "2000-02-29"),
        ('date("2000-02-29") - duration("P1Y")', "1999-02-28"),
        ('date("1921") + duration("P50Y")', "1971"),
        ('date("1921-05-03") + duration("PT90M")', "1921-05-03T01:30Z"),
        ('duration("P1Y") + "2000-01-01"^^xsd:date', "2001-01-01"),
        ('date("1921") = date("1921-05-03")', "true"),
        ('date("1921") < "1921-12-31"^^xsd:date', "false"),
        ('date("1921") < "1922"^^xsd:gYear', "true"),
        ('"1921-01-01"^^xsd:date < "1921-01-01T10:00:00"^^xsd:dateTime', ""),
        ('"2000-01-01T00:00:00.0001"^^xsd:dateTime < "2000-01-01T00:00:00.0002"^^xsd:dateTime', "true"),
        ('time(interval("1910", "1990")) = date("19##")', "true"),
        ('time(interval("1910", "2001")) != date("19##")', "true"),
        ('overlaps(interval("", "1950"), date("1950-12-31"))', "true"),
        ('during(interval("1990", ""), interval("1980", "2999"))', "false"),
        ("place(48.5, -0.25)", "POINT(-0.25 48.5)"),
        ("place(91, 0)", ""),
        ("round(distance(place(0, 179.5), place(0, -179.5)) * 1000)", "111195"),
        ("round(distance(place(90, 0), place(-90, 77)))", "20015"),
        ("within(place(0, 180), box(0, 170, 10, -170))", "true"),
        ("within(place(0, 0), box(0, 170, 10, -170))", "false"),
        ("lat(Ulm)", "48.4"),
        ('lon("<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(1 2)"^^geo:wktLiteral)', "2"),
        ("time(Marie_Curie)", "1867-11-07/1934-07-04"),
        ("place(Marie_Curie)", ""),
    ],
)
def test_expression(example, expression, expected):
    assert value(example, expression) == expected


def test_all_four_kinds_of_assertion(either):
    text = """SELECT ?x ?y { ?x wasBornIn ?y ?l1 ?t1 . ?x hasWonPrize Nobel_Prize_in_Physics ?l2 ?t2 .
      FILTER(distance(place(?y), place(49, 10)) < 300 AND distance(place(?l2), place(?y)) < 1500
         AND time(?t1) < date("1900-01-01") AND time(?t2) < time(?t1) + duration("P50Y")) }"""
    assert rows(either, text) == [("Albert_Einstein", "Ulm")]


def test_a_constant_without_a_value_is_named_in_a_warning(example):
    result = example.query('SELECT ?x { ?x wasBornIn ?y [] ?t FILTER(start(?t) < date("1900-13")) }')
    assert not list(result)
    assert result.warnings == ['date("1900-13") has no value, so each use of it is an error']


def test_an_entity_can_be_the_centre(example):
    assert column(example, "SELECT ?c { ?c type City FILTER(distance(?c, Bern) < 100) }") == ["Bern", "Zürich"]


def test_dates_sort_by_their_first_instant(db):
    db.add(Statement(name, "at", "x", start=start) for name, start in [("c", "1921-05"), ("a", "-0044"), ("b", "19##")])
    assert in_order(db, "SELECT ?s { ?s at x [] ?t } ORDER BY DESC(start(?t))") == [("c",), ("b",), ("a",)]
    assert rows(db, "SELECT (MIN(?t) AS ?a) (MAX(start(?t)) AS ?b) { ?s at x [] ?t }") == [("-0044/..", "1921-05")]


def test_a_computed_location_or_interval_joins_with_a_stored_one(example):
    assert column(example, "SELECT ?x { BIND(place(48.4, 9.99) AS ?l) ?x wasBornIn ?y ?l [] }") == ["Albert_Einstein"]
    year = Literal("1922/1922", "urn:quintstore:interval")
    assert column(example, "SELECT ?x { ?x hasWonPrize ?y [] ?t }", parameters={"t": year}) == ["Niels_Bohr"]


def plan_of(db, text, **options):
    """Unless told otherwise, as if the store were too large for a lookup."""
    result = db.query(text, explain=True, **{"indexes": {"lookup": False}} | options)
    list(result)
    return result.plan


def test_a_class_bitmap_serves_until_a_write_touches_it(tmp_path):
    text, (_, db) = "SELECT ?s { ?s knows b ; type A }", open_tiny(tmp_path)
    with db:
        db.add([Statement("s1", "knows", "b"), *(Statement(f"s{number}", "type", "A") for number in range(99))])
        db.add([Statement("new", "knows", "b")])
        assert ("by class bitmap" in plan_of(db, text), column(db, text)) == (True, ["s1"])
        db.write(remove=[Statement("s1", "type", "A")], add=[Statement("new", "type", "A")])
        assert ("by class bitmap" in plan_of(db, text), column(db, text)) == (False, ["new"])


def test_a_query_outside_the_span_reads_nothing(example):
    for condition in ('start(?t) > date("2500")', "distance(?l, place(-80, 0)) < 100"):
        plan = plan_of(example, f"SELECT * {{ ?s ?p ?o ?l ?t FILTER({condition}) }}")
        assert "Outside the store's span" in plan
        assert "Read" not in plan


def test_a_distance_join_is_no_cross_product(either):
    plan = plan_of(either, "SELECT * { ?a type City . ?x diedIn ?y ?l [] FILTER(distance(?a, ?l) < 10) }")
    assert "Spatial join" in plan
    assert "removed by distance" in plan
    assert "Hash join" not in plan


@pytest.mark.parametrize(
    ("index", "name"), [("st_tree", "by ST-tree"), ("r_tree", "by R-tree"), ("time_order", "by time order")]
)
def test_explain_names_the_index(example, index, name):
    text = """SELECT * { ?x workedIn ?y ?l ?t . ?x diedIn ?z [] ?u
              FILTER(distance(?l, Bern) < 300 && start(?u) > date("1950")) }"""
    assert name in plan_of(example, text, indexes={index: True})
    assert name not in (plan := plan_of(example, text, indexes={index: False}))
    assert all(word in plan for word in ("estimated", "RPC", "bytes", " ms"))


def test_bounds_on_coordinates_prune_as_a_box(db):
    rng = random.Random(1)
    points = {f"e{number}": point(rng) for number in range(300)}
    db.add([Statement(name, "seen", "x", spot) for name, spot in points.items()])
    db.add([Statement(name, axis, spot[axis == "long"]) for name, spot in points.items() for axis in ("lat", "long")])
    db.add([Statement("nowhere", "seen", "x")])
    for _ in range(150):
        tests, expected, variable = [], set(points), rng.choice(["?s", "?l", "place(?l)"])
        for axis in rng.choices((0, 1), k=rng.randint(1, 4)):
            sign, limit = rng.choice(["<", "<=", ">", ">=", "="]), rng.choice(list(points.values()))[axis]
            call, holds = f"{('lat', 'lon')[axis]}({variable})", COMPARISONS.get(sign, float.__eq__)
            step = rng.choice([1, -1])
            tests.append(f" {sign} ".join([call, str(limit)][::step]))
            expected = {name for name in expected if holds(*(points[name][axis], limit)[::step])}
        assert set(column(db, f"SELECT ?s {{ ?s seen x ?l ?t FILTER({' && '.join(tests)}) }}")) == expected, tests
    plan = plan_of(db, "SELECT ?s { ?s seen x ?l ?t FILTER(lat(?l) > 40 && lat(?l) < 41) }")
    assert "removed by space" in plan or "by location order" in plan
    db.add([Statement("nowhere", "lost", "x")])
    result = db.query("SELECT ?s { ?s lost x FILTER(lat(?s) > 40) }")
    assert not list(result)
    assert "lat(?s)" in result.warnings[0]
