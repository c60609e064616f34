"""GeoSPARQL's relations as predicates."""

import itertools
import json
import random
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest
import shapely

import quintstore
from quintstore import Literal, Statement
from tests.support import Service, column, load_text, rows

GEO = "http://www.opengis.net/ont/geosparql#"
DATA = """@prefix geo: <http://www.opengis.net/ont/geosparql#> .
<Park> geo:hasDefaultGeometry <Outline> ; geo:hasGeometry <Outline>, <Sketch> .
<Outline> geo:asWKT "POLYGON((0 0, 4 0, 4 4, 0 4, 0 0))"^^geo:wktLiteral .
<Sketch> geo:asWKT "POLYGON((0 0, 9 0, 9 9, 0 9, 0 0))"^^geo:wktLiteral .
<Oak> geo:hasGeometry <Trunk> . <Trunk> geo:asWKT "POINT(1 1)"^^geo:wktLiteral .
<Elm> geo:asWKT "POINT(6 6)"^^geo:wktLiteral .
<Bench> geo:sfWithin <Park> . <Oak> geo:sfWithin <Park> .
"""


@pytest.fixture
def park(db, tmp_path):
    load_text(db, tmp_path, DATA, "park.ttl")
    return db


def test_the_rules_are_off_unless_asked_for(park):
    query = "SELECT ?x { ?x geo:sfWithin Park }"
    assert column(park, query) == ["Bench", "Oak"]
    assert column(park, query, geo_rewrite=True) == ["Bench", "Oak", "Outline", "Park", "Trunk"]
    assert column(park, query, geo_rewrite=False) == ["Bench", "Oak"]


def test_another_predicate_in_the_same_shape_of_query_is_not_rewritten(park):
    found = [
        column(park, f"SELECT ?x {{ Oak geo:{name} ?x }}", geo_rewrite=True)
        for name in ("sfDisjoint", "hasGeometry", "sfEquals")
    ]
    assert found == [["Elm"], ["Trunk"], ["Oak", "Trunk"]]


def test_constants_on_both_sides(park):
    answers = [park.query(f"ASK {{ Elm geo:sfWithin {each} }}", geo_rewrite=True) for each in ("Sketch", "Park")]
    assert list(map(bool, answers)) == [True, False]


def test_in_an_update(park):
    park.update(
        "INSERT { ?x inside Sketch } WHERE { Sketch geo:sfContains ?x ; geo:asWKT [] . ?x geo:asWKT [] }",
        geo_rewrite=True,
    )
    assert column(park, "SELECT ?x { ?x inside Sketch }") == ["Elm", "Outline", "Sketch", "Trunk"]


@pytest.mark.parametrize("relation", ["Within", "Contains", "Intersects", "Touches", "Overlaps", "Disjoint", "Equals"])
def test_the_pairs_are_those_of_shapely(db, relation):
    draw, shapes, statements = random.Random(relation), {}, []
    for n in range(14):
        x, y = draw.randrange(6), draw.randrange(6)
        shape = shapely.box(x, y, x + draw.randint(1, 3), y + draw.randint(1, 3)) if n % 3 else shapely.Point(x, y)
        shapes[f"g{n}"] = shapes[f"f{n}"] = shape
        statements += [
            Statement(f"f{n}", GEO + draw.choice(["hasGeometry", "hasDefaultGeometry"]), f"g{n}"),
            Statement(f"g{n}", GEO + "asWKT", Literal(shape.wkt, GEO + "wktLiteral")),
        ]
    db.add(statements)
    holds = getattr(shapely, relation.lower())
    expected = sorted((a, b) for a, b in itertools.product(shapes, repeat=2) if holds(shapes[a], shapes[b]))
    assert rows(db, f"SELECT ?a ?b {{ ?a geo:sf{relation} ?b }}", geo_rewrite=True) == expected


def test_a_server_may_have_them_on(tmp_path):
    (tmp_path / "park.ttl").write_text(DATA)
    query = "ASK { Elm geo:sfWithin Sketch }"
    with Service(tmp_path, "serve", "--geo-rewrite", "--load", tmp_path / "park.ttl") as service:
        with quintstore.connect(service.ready().address) as db:
            assert [bool(db.query(query, geo_rewrite=each)) for each in (None, False)] == [True, False]
        for choice in ("true", "false"):
            with urlopen(f"{service.url}/sparql?{urlencode({'query': query, 'geo-rewrite': choice})}") as response:
                assert json.load(response)["boolean"] is (choice == "true")
