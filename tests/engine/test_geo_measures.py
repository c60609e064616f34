"""Distances, lengths and areas are true on the sphere, for edges that are straight in longitude and latitude."""

import math
import random

import pytest
import shapely

from quintstore import Literal, Statement
from quintstore_core.geo import edge_trees
from tests.engine.test_space_and_time import plan_of
from tests.model import sphere
from tests.model.generators import WKT
from tests.support import column, rows, value

QUDT = "http://qudt.org/vocab/unit/"
DEGREE = math.radians(sphere.EARTH_KM)
CELL = "POLYGON((0 0, 1 0, 1 1, 0 1, 0 0))"
CELL_KM2 = DEGREE * sphere.EARTH_KM * math.sin(math.radians(1))


def wkt(text):
    return f'"{text}"^^geo:wktLiteral'


def exactly(shape):
    return Literal(shapely.to_wkt(shape, rounding_precision=30), WKT)


@pytest.mark.parametrize(
    ("one", "other", "degrees"),
    [
        ("POINT(0 0)", "POINT(1 0)", 1),
        ("POINT(5 61)", "LINESTRING(-40 60, 40 60)", 1),  # a great circle would pass north of the point
        ("POINT(5 60.00001)", "LINESTRING(-40 60, 40 60)", 1e-5),
        ("POINT(-179 0)", "POLYGON((170 -1, 179 -1, 179 1, 170 1, 170 -1))", 2),
        ("POINT(-180 0.5)", "LINESTRING(180 0, 180 1)", 0),
        ("POINT(77 90)", "LINESTRING(-180 80, 180 80)", 10),
        ("LINESTRING(0 80, 0 89)", "LINESTRING(180 70, 180 88)", 3),
        ("LINESTRING(0 80, 0 90)", "LINESTRING(90 70, 90 90)", 0),
        ("LINESTRING(-170 10, 170 10)", "LINESTRING(-100 10.001, 100 10.001)", 0.001),
        ("POINT(180 0)", "LINESTRING(-0.1 0, 0.2 0)", 179.8),
        ("POINT(0 0)", "POLYGON((-9 -9, 9 -9, 9 9, -9 9, -9 -9), (-2 -3, 4 -3, 4 3, -2 3, -2 -3))", 2),
        ("POINT(0.5 0.5)", CELL, 0),
        ("GEOMETRYCOLLECTION(POINT(9 9), LINESTRING(0.5 -3, 0.5 -2))", CELL, 2),
    ],
)
def test_distance(example, one, other, degrees):
    for arguments in (f"{wkt(one)}, {wkt(other)}", f"{wkt(other)}, {wkt(one)}"):
        assert float(value(example, f"geof:distance({arguments})")) == pytest.approx(degrees * DEGREE, rel=2e-6)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("geof:metricDistance(place(0, 0), place(0, 1))", 1000 * DEGREE),
        (f'geof:distance(place(0, 0), place(0, 1), "{QUDT}MI"^^xsd:anyURI)', DEGREE / 1.609344),
        (f"geof:metricArea({wkt(CELL)})", 1e6 * CELL_KM2),
        (f"geof:area({wkt(CELL)}, <{QUDT}HA>)", 100 * CELL_KM2),
        (f"geof:area({wkt(CELL)}, uom:kilometre)", CELL_KM2),
        (f"geof:area({wkt('POLYGON((-180 -90, 180 -90, 180 90, -180 90, -180 -90))')}, <{QUDT}SR>)", 4 * math.pi),
        (f"geof:area({wkt('POLYGON((-180 89.99999, 180 89.99999, 180 90, -180 90, -180 89.99999))')}, uom:degree)", math.pi * 1e-10),
        (f"geof:metricArea({wkt('POLYGON((0 0, 3 0, 3 1, 0 1, 0 0), (1 0.5, 2 0.5, 2 0.75, 1 0.75, 1 0.5))')})", 2.75e6 * CELL_KM2),
        (f"geof:metricArea({wkt('LINESTRING(0 0, 1 0, 1 1, 0 0)')})", 0),
        (f"geof:perimeter({wkt(CELL)}, uom:degree)", 3 + math.cos(math.radians(1))),
        (f"geof:metricPerimeter({wkt('LINESTRING(0 60, 90 60)')})", 45_000 * DEGREE),
        (f"geof:length({wkt('MULTILINESTRING((0 0, 0 90), (0 0, 90 0))')}, uom:radian)", math.pi),
    ],
)  # fmt: skip
def test_measure(example, expression, expected):
    assert float(value(example, expression)) == pytest.approx(expected, rel=2e-6, abs=0)


def test_a_unit_of_area_is_no_length(example):
    result = example.query(f"SELECT (geof:length({wkt(CELL)}, <{QUDT}HA>) AS ?v) {{}}")
    assert [row[0] for row in result] == [None]
    assert "is one of area" in result.warnings[0]


@pytest.mark.parametrize("size", [0.001, 2, 40])
def test_against_densified_edges(db, size, monkeypatch):
    monkeypatch.setattr(edge_trees, "_TESTS_PER_STEP", 5)
    rng = random.Random(size)
    shapes = {f"g{number}": sphere.random_geometry(rng, size) for number in range(9)}
    db.add([Statement(name, "asWKT", exactly(shape)) for name, shape in shapes.items()])
    measures = "(geof:length(?w, uom:kilometre) AS ?l) (geof:area(?w, uom:kilometre) AS ?a)"
    for name, length, area in rows(db, f"SELECT ?g {measures} {{ ?g asWKT ?w }}"):
        assert float(length) == pytest.approx(sphere.length(shapes[name]), rel=1e-5)
        assert float(area) == pytest.approx(sphere.area(shapes[name]), rel=1e-5)
    pairs = "?a asWKT ?v . ?b asWKT ?w FILTER(STR(?a) < STR(?b))"
    found = {(a, b): float(km) for a, b, km in rows(db, f"SELECT ?a ?b (geof:distance(?v, ?w) AS ?km) {{ {pairs} }}")}
    assert len(found) == 36
    assert found == pytest.approx({(a, b): sphere.distance(shapes[a], shapes[b]) for a, b in found}, rel=1e-5, abs=1e-7)
    for km in sorted(found.values())[3::9]:
        text = f"SELECT ?a ?b {{ {pairs} FILTER(geof:metricDistance(?v, ?w) <= {1000.1 * km}) }}"
        near = sorted(pair for pair in found if found[pair] <= 1.0001 * km)
        assert rows(db, text, indexes={"shape_boxes": True}) == near


@pytest.mark.parametrize(
    "condition",
    [
        "geof:distance(?w, place(0.5, -179.9)) < 50",
        "geof:metricDistance(place(0.5, -179.9), ?w) < 50000",
        'geof:relate(?w, place(0.5, 179.5), "T********")',
        "geof:ehContains(?w, place(0.5, 179.5))",
    ],
)
def test_a_filter_on_polygons_uses_the_index(db, condition):
    db.add([Statement(f"g{x}", "asWKT", exactly(shapely.box(x, 0, x + 1, 1))) for x in range(150, 180)])
    text = f"SELECT ?g {{ ?g asWKT ?w FILTER({condition}) }}"
    assert column(db, text) == ["g179"]
    plan = plan_of(db, text, indexes={"shape_boxes": True})
    assert "by shape boxes" in plan
    assert "[1 row (estimated 1)" in plan.splitlines()[-1]
