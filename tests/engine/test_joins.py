"""Joins by nearness and by value, and the rules that feed them, against cross products that no rule has touched."""

import random
import re
from collections import Counter

import numpy as np
import pytest

from quintstore import Literal, Statement
from quintstore_core.geo.nearness import NearnessIndex, Rows, unit_vectors
from quintstore_core.geo.sphere import distances
from quintstore_query.execution import matching, nearness_join, right_side
from tests.support import open_tiny

XSD = "http://www.w3.org/2001/XMLSchema#"
DATES = ["2020", "2020-03", "2020-03-01", "2020-03-31", "2020-04-30T10:00", "2021-01-01T00:00:00+05:30"]
DATES += [f"2020-03-01T10:00:{second:02}" for second in range(0, 60, 7)]
VALUES = [1, 2, 2.0, 0.1, True, "e1", "e2", Literal("1"), Literal("a", language="en"), Literal("a", language="EN")]
VALUES += [
    Literal(text, datatype=XSD + kind)
    for text, kind in (
        *(("1.0", "decimal"), ("01", "integer"), ("0.1", "float"), ("0.1", "decimal"), ("1", "boolean")),
        *(("NaN", "double"), ("x", "integer"), ("-0", "double"), ("0", "int"), ("2020-03-01", "date")),
        *(("2020-03-01T10:00:07Z", "dateTime"), ("2020-03-01T11:00:07+01:00", "dateTime"), ("2020", "gYear")),
        ("2020-03-01T10:00:07Z", "dateTimeStamp"),
    )
]
CONDITIONS = [
    "distance(?p, ?q) < 60",
    "0 >= distance(place(lat(?q), lon(?q)), ?p)",
    "geof:sfIntersects(?p, ?q)",
    "geof:distance(?p, ?q, uom:metre) < 50000",
    'start(?u) >= start(?t) && start(?u) <= start(?t) + duration("PT15S")',
    'start(?u) > end(?t) - duration("P1M") && start(?u) + duration("PT9S") < start(?t) + duration("P1M")',
    "start(?t) = start(?u)",
    "end(?t) < start(?u)",
    "overlaps(?t, ?u)",
    "during(?t, ?u)",
    "during(?u, ?t)",
    "start(?u) = ?x",
    "start(?t) = ?y",
    'start(?u) - duration("P1M") > start(?t) && start(?u) - duration("P2M") < start(?t)',
    "?x = ?y",
    "?x + 1 = ?y * 2",
    "sameTerm(?x, ?y)",
    "STR(?x) = STR(?y)",
    '?y >= ?x && ?y < ?x + duration("P2D")',
    "?a != ?b",
    "?a = ?b",
    "?x = ?b",
]
LEFT, RIGHT = "?a left ?x ?p ?t .", "?b right ?y ?q ?u ."
SHAPES = [
    "{left} {right} FILTER({condition})",
    "{{ {left} }} {{ {right} }} FILTER({condition})",
    "{left} OPTIONAL {{ {right} FILTER({condition}) }}",
    "{left} FILTER EXISTS {{ {right} FILTER({condition}) }}",
    "{left} FILTER NOT EXISTS {{ {right} FILTER({condition}) }}",
    "{left} FILTER NOT EXISTS {{ {right} FILTER({condition}) BIND(1 AS ?one) }}",
    "{left} FILTER EXISTS {{ {{ {right} FILTER({condition}) }} UNION {{ ?a kind k0 }} }}",
    "{left} {{ SELECT DISTINCT * {{ {right} }} }} FILTER({condition})",
    "{left} {{ SELECT ?y ?q ?u (COUNT(*) AS ?n) {{ {right} }} GROUP BY ?y ?q ?u }} FILTER({condition})",
    "{left} {{ SELECT ?y (COUNT(?q) AS ?n) (MAX(start(?u)) AS ?u) {{ {right} }} GROUP BY ?y }} FILTER({condition})",
    "{left} {{ {right} }} UNION {{ ?b left ?y ?q [] }} FILTER({condition})",
    "{left} OPTIONAL {{ ?a kind ?k }} {{ {right} OPTIONAL {{ ?b kind ?k }} }} FILTER({condition})",
    "{left} {{ ?b kind k1 OPTIONAL {{ {right} }} }} FILTER({condition})",
    "{left} ?a kind ?k . ?b kind ?k . {right} FILTER({condition})",
]


def random_statement(rng, predicate):
    lat, lon = rng.choice([(48, 9), (89.9, 0), (0, 179.9), (0, -179.9)])
    place = rng.choice([None, (lat, lon), *[(lat - rng.random(), lon - np.sign(lon) * rng.random())] * 4])
    start = rng.choice(DATES)
    span = rng.choice([(None, None), (None, start), (start, None), (start, "2022"), *[(start, start)] * 5])
    return Statement(f"e{rng.randrange(20)}", predicate, rng.choice(VALUES), place, *span)


def rows_of(db, text):
    return Counter(tuple(map(repr, row)) for row in db.query(text))


@pytest.fixture(scope="module")
def pings(tmp_path_factory):
    rng, (_, db) = random.Random(0), open_tiny(tmp_path_factory.mktemp("pings") / "store")
    with db:
        for count in (30, 6, 3):
            statements = [random_statement(rng, predicate) for predicate in ("left", "right") for _ in range(count)]
            db.add([*statements, *(Statement(f"e{rng.randrange(20)}", "kind", f"k{n % 3}") for n in range(count // 2))])
        db.remove(statements[:2])
        yield db


@pytest.mark.parametrize("seed", range(4))
def test_a_join_gives_what_the_cross_product_gives(pings, seed, monkeypatch):
    monkeypatch.setattr(nearness_join, "_FEW_PAIRS", 0)
    monkeypatch.setattr(matching, "_FEW_PARTNERS", 0)
    if seed % 2:
        monkeypatch.setattr(nearness_join, "BATCH_ROWS", 7)
        monkeypatch.setattr(matching, "_PAGE_ROWS", 16)
        monkeypatch.setattr(right_side, "_MOST_RUNS_BY_RANGES", 1)
    rng, answered = random.Random(seed), 0
    for shape in SHAPES * 4:
        condition = " && ".join(rng.sample(CONDITIONS, rng.choice([1, 1, 2])))
        right = rng.choice([RIGHT, RIGHT, RIGHT.replace("?b", "?a")])
        # No rule moves a filter with RAND, or looks into one.
        fast, naive = (
            f"SELECT * {{ {shape.format(left=LEFT, right=right, condition=each)} }}"
            for each in (condition, f"IF(RAND() < 2, {condition}, false)")
        )
        expected = rows_of(pings, naive)
        assert rows_of(pings, fast) == expected, fast
        answered += bool(expected)
    assert answered > 25


@pytest.mark.parametrize(
    ("bound", "condition"),
    [
        ("distance(?p, ?q)", "?d < 40"),
        ("distance(?p, place(48, 9))", "70 > ?d"),
        ("start(?t)", '?d >= date("2020-03-01T10:00:20")'),
        ("start(?t)", "?d = ?y"),
        ("end(?t)", "?d <= start(?u)"),
        ("overlaps(?t, ?u)", "?d"),
    ],
)
def test_a_filter_passes_through_a_bind(pings, bound, condition):
    text = f"SELECT * {{{{ {LEFT} {RIGHT} BIND({bound} AS ?d) FILTER({{}}) }}}}"
    expected = rows_of(pings, text.format(f"IF(RAND() < 2, {condition}, false)"))
    assert expected
    assert rows_of(pings, text.format(condition)) == expected
    assert (
        pings.query(text.format(condition), explain=True, indexes={"lookup": False}).plan.count(
            bound.split("(")[0] + "(?"
        )
        > 1
    )


@pytest.mark.parametrize("shape", SHAPES[:5])
@pytest.mark.parametrize(
    ("condition", "method"),
    [
        (CONDITIONS[0], "Spatial join"),
        (CONDITIONS[4], "Band join"),
        (f"{CONDITIONS[0]} && {CONDITIONS[4]}", "Spatiotemporal join"),
        ("?x = ?y", "Value join"),
    ],
)
def test_the_plan_names_the_join_and_it_forms_few_pairs(pings, shape, condition, method):
    plan = pings.query(
        f"SELECT * {{ {shape.format(left=LEFT, right=RIGHT, condition=condition)} }}",
        explain=True,
        indexes={"lookup": False},
    ).plan
    found = re.search(rf"{method}.*?([\d,]+) rows?", plan)
    assert found, plan
    assert int(found[1].replace(",", "")) < 37 * 39 / 3


@pytest.mark.parametrize("shape", SHAPES[1:5])
def test_a_join_on_what_has_no_place_warns(pings, shape, monkeypatch):
    monkeypatch.setattr(nearness_join, "_FEW_PAIRS", 0)
    result = pings.query(f"SELECT * {{ {shape.format(left=LEFT, right=RIGHT, condition='distance(?p, ?b) < 5')} }}")
    list(result)
    (warning,) = result.warnings
    assert "no place" in warning


@pytest.mark.parametrize("km", [0.0, 3.0, 900.0, 30_000.0])
def test_the_index_finds_each_pair_once(km):
    rng, size = np.random.default_rng(int(km)), 300

    def side():
        points = rng.choice([[90, 0], [0, 180], [-40, 20]], size) - rng.integers(0, 4, (size, 2)) * km / 30_000 - 0.0
        first = rng.integers(0, 10**6, size)
        last = np.where(rng.random(size) < 0.1, 2**60, first + rng.choice([0, -5000, 9000, 10**5], size))
        return points, Rows(rng.integers(0, 2, (1, size)), unit_vectors(points), first, last)

    (points, left), (other_points, right), everything = side(), side(), np.arange(size)
    one, other = np.divmod(np.arange(size * size), size)
    apart = distances(points[one], other_points[other])
    meet = (left.keys[0, one] == right.keys[0, other]) & (left.first[one] <= right.last[other])
    meet &= right.first[other] <= left.last[one]
    index = NearnessIndex(right, everything, km)
    rounds = [*index.pairs(left, everything, 11, 0, 2), *index.pairs(left, everything, 11, 2)]
    found = np.concatenate([rows * size + partners for rows, partners in rounds]).tolist()
    assert len(set(found)) == len(found) > 0
    assert set(np.flatnonzero(meet & (apart <= km))) <= set(found) <= set(np.flatnonzero(meet & (apart <= km + 0.01)))


def test_the_latest_of_each_is_read_by_its_window(db):
    times = [f"2020-03-01T10:{minute:02}:{ship:02}" for ship in range(5) for minute in range(40)]
    db.add(Statement(f"ship{time[-1]}", "seen", "AIS", (1, 1), time, time) for time in times)
    db.add([Statement("ship0", "seen", "AIS", (2, 2), "2020-03", "2020-03")])  # it equals each instant in it
    latest = "{ SELECT ?v (MAX(start(?u)) AS ?last) { ?v seen AIS [] ?u } GROUP BY ?v }"
    result = db.query(
        f"SELECT * {{ {latest} ?v seen AIS ?p ?t FILTER(start(?t) = ?last) }}", explain=True, indexes={"lookup": False}
    )
    assert len(list(result)) == 6
    assert re.search(r"Match \?v seen AIS \?p \?t +\[6 rows", result.plan), result.plan


def test_a_join_on_identity_needs_no_keys(pings, monkeypatch):
    monkeypatch.setattr(nearness_join, "_FEW_PAIRS", 0)
    monkeypatch.setattr(matching, "_FEW_PARTNERS", 0)
    result = pings.query("SELECT ?k { ?a kind ?k . ?b kind ?k FILTER(?a = ?b) }", explain=True)
    assert len(list(result)) == len(list(pings.query("SELECT ?k { ?a kind ?k }")))
    assert "Resolve" not in result.plan
