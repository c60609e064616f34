"""Seeks in the value order, and aggregates in the index service, must give what plain Python gives."""

import itertools
import math
import random
from collections import defaultdict
from decimal import Decimal

import pytest

from quintstore import Literal, Statement
from quintstore_core.model.namespaces import XSD
from quintstore_index.prune import values
from tests.engine.test_against_naive import answerable_queries, fill, make_pushdown_small
from tests.engine.test_space_and_time import plan_of
from tests.model import generators, naive
from tests.support import in_order, open_tiny, rows

ALL, NONE = ({"pushdown": on, "value_order": on, "time_order": on} for on in (True, False))
SETTINGS = [ALL, {}, {"pushdown": True, "value_order": False}, {"value_order": True, "pushdown": False}]
WORDS = ["", "a", "ab", "abcdefgh", "abcdefghi", "abcdefghz", "abcdefg", "b", "é", "Zürich", "a\0"]
OBJECTS = {
    "integer": lambda rng: rng.randint(-4, 9),
    "decimal": lambda rng: rng.choice([Decimal(rng.randint(-40, 90)) / 10, rng.randint(0, 3), Decimal("2.50")]),
    "double": lambda rng: rng.choice([-0.0, 0.5, 2.0, -3.25, 1e3, math.inf]),
    "large": lambda rng: rng.choice([8 * 10**12, 8 * 10**12 + 1, 1]),
    "wide": lambda rng: rng.choice([2, 10**17, 10**17 + 1, Decimal("2.00000000000000000001"), Literal("0.1", XSD + "float")]),
    "text": lambda rng: Literal(rng.choice(WORDS), language=rng.choice([None, None, "de"])),
    "moment": lambda rng: Literal(f"2020-01-0{rng.randint(1, 3)}T10:00:00{rng.choice(['', '.5', '+05:00'])}", XSD + "dateTime"),
    "day": lambda rng: Literal(f"2020-01-0{rng.randint(1, 3)}{rng.choice(['', '', '-05:00'])}", XSD + "date"),
    "fine": lambda rng: Literal(f"2020-01-01T10:00:00.000{rng.randint(1, 9)}Z", XSD + "dateTime"),
    "mixed": lambda rng: rng.choice([1, 2.5, "e1", True, math.nan, Literal("a"), Literal("x", XSD + "integer")]),
}  # fmt: skip
CONSTANTS = [
    "2",
    "2.5",
    "-0e0",
    "0.1",
    "1e3",
    '"0.1"^^xsd:float',
    "100000000000000001",
    "2.00000000000000000001",
    "1 + 1",
]
CONSTANTS += ['"NaN"^^xsd:double', '"INF"^^xsd:double', '"ab"', '"abcdefghi"', '"a"@de', '""', "e1"]
TIMES = [f"{day}T{clock}Z" for day in ("1969-12-31", "2020-02-29", "2020-03-01") for clock in ("00:00:00", "10:15:30", "10:45:00")]  # fmt: skip


@pytest.fixture(params=range(4))
def store(request, tmp_path, monkeypatch):
    """A packed load, small writes and removals. Odd seeds make every page and batch tiny."""
    rng, (_, db) = random.Random(request.param), open_tiny(tmp_path)
    if request.param % 2:
        make_pushdown_small(monkeypatch)
        monkeypatch.setattr(values, "_ALWAYS_WORTH_IT", 0)
    made = [Statement(f"e{rng.randrange(40)}", name, make(rng)) for name, make in OBJECTS.items() for _ in range(50)]
    made += (Statement(f"e{n}", "kind", f"k{rng.randrange(4)}") for n in range(36))
    for _ in range(120):
        start = rng.choice([*TIMES, "2020-03", "2020-02-29+05:00", None])
        made.append(
            Statement(
                f"e{rng.randrange(40)}", "seen", "x", (1, rng.randrange(3)), start, rng.choice(["2021", "2022-05"])
            )
        )
    rng.shuffle(made)
    with db:
        db.add(made[:-60])
        for start in range(len(made) - 60, len(made), 15):
            db.add(made[start : start + 15])
        db.remove(rng.sample(made, 30 * (request.param > 0)))
        yield rng, db


def by_value(found):
    """Equal values may be spelt differently, and any of them may be the extreme."""

    def value(cell):
        try:
            return Decimal(cell) + 0 if cell != "NaN" else cell
        except ArithmeticError:
            return cell

    return [tuple(map(value, row)) for row in found]


def assert_same_as_a_scan(db, text, fetch=rows):
    expected = by_value(fetch(db, text, indexes=NONE))
    for indexes in SETTINGS:
        assert by_value(fetch(db, text, indexes=indexes)) == expected, (text, indexes)
    return expected


def condition(rng):
    if rng.random() < 0.2:
        return rng.choice(['STRSTARTS(?v, "{}")', 'REGEX(?v, "^{}?")', 'REGEX(?v, "^{}|b")']).format(
            rng.choice(WORDS[:-1])
        )
    sides = ["?v", rng.choice(CONSTANTS)]
    return f" {rng.choice(['<', '<=', '>', '>=', '='])} ".join(rng.sample(sides, 2))


def test_ranges_of_values(store):
    (rng, db), answered = store, 0
    for _ in range(120):
        where = f"?s {rng.choice(list(OBJECTS))} ?v ; kind ?k FILTER({' && '.join(condition(rng) for _ in range(rng.choice([1, 1, 2])))})"
        answered += bool(assert_same_as_a_scan(db, f"SELECT * {{ {where} }}"))
        assert_same_as_a_scan(db, f"SELECT ?k (COUNT(*) AS ?n) {{ {where} }} GROUP BY ?k")
    assert answered > 8


def test_ranges_of_dates(store):
    (rng, db), answered = store, 0
    constants = [
        '"2020-01-02"^^xsd:date',
        '"2020-01-02T10:00:00"^^xsd:dateTime',
        '"2020-01-01T10:00:00.0005Z"^^xsd:dateTime',
    ]
    for name, constant, sign in itertools.product(
        ("day", "moment", "fine", "mixed"), constants, ("<", "<=", ">", ">=", "=")
    ):
        more = rng.choice(
            ["", "", f"&& ?v != {constants[0]}", '&& start(?v) < date("2020-01-03")', f"&& ?v >= {constants[1]}"]
        )
        where = f"?s {name} ?v FILTER(?v {sign} {constant} {more})"
        answered += bool(assert_same_as_a_scan(db, f"SELECT * {{ {where} }}"))
        assert_same_as_a_scan(db, f"SELECT (COUNT(*) AS ?n) {{ {where} }}")
    assert answered > 8


def test_aggregates_of_values(store):
    _, db = store
    for name in OBJECTS:
        extremes = "(MIN(?v) AS ?a) (MAX(?v) AS ?b)" if name not in ("mixed", "text") else "(COUNT(DISTINCT ?v) AS ?a)"
        sums = "(SUM(?v) AS ?c) (DATATYPE(SUM(?v)) AS ?d) (AVG(?v) AS ?e) (COUNT(?v) AS ?n)" * (name != "wide")
        for where in (
            "?s {} ?v ; kind ?k",
            "?s {} ?v OPTIONAL {{ ?s kind ?k }}",
            "{{ ?s {} ?v }} UNION {{ ?s kind ?k }}",
        ):
            assert assert_same_as_a_scan(db, f"SELECT ?k {extremes} {sums} {{ {where.format(name)} }} GROUP BY ?k")
            assert_same_as_a_scan(db, f"SELECT {extremes} {{ {where.format(name)} }}")
        assert_same_as_a_scan(db, f"SELECT (COUNT(*) AS ?n) {{ ?s {name} ?v }}")


def test_sums_against_python(store):
    (_, db), expected = store, defaultdict(list)
    for kind, value in rows(db, "SELECT ?k ?v { ?s decimal ?v ; kind ?k }", indexes=NONE):
        expected[kind].append(Decimal(value))
    text = "SELECT ?k (SUM(?v) AS ?a) (MIN(?v) AS ?b) (COUNT(*) AS ?n) { ?s decimal ?v ; kind ?k } GROUP BY ?k"
    assert by_value(rows(db, text, indexes=ALL)) == sorted((k, sum(v), min(v), len(v)) for k, v in expected.items())
    assert "Partial aggregate ?k  [by pushdown" in plan_of(db, text, indexes=ALL)


def test_the_right_side_of_a_semi_join_is_grouped(store):
    _, db = store
    lefts = ["?s kind ?k ; integer ?v", "?s kind ?k OPTIONAL { ?s decimal ?v }", "?s seen x ?l ?t"]
    rights = ["?z integer ?v ; kind k1", "?z kind ?k ; integer ?n FILTER(?n > 7)", "?z decimal ?v ; kind ?k"]
    rights += ["?s seen x [] ?u FILTER(start(?u) < date('2000'))", "?z seen x ?l ?t . ?z kind k2"]
    for left, right, test in itertools.product(lefts, rights, ("MINUS", "FILTER EXISTS", "FILTER NOT EXISTS")):
        for shown in ("?s", "(COUNT(*) AS ?c)"):
            text = f"SELECT {shown} {{ {left} {test} {{ {right} }} }}"
            assert rows(db, text, indexes=ALL) == rows(db, text) == rows(db, text, indexes=NONE), text
    for test in ("MINUS", "FILTER NOT EXISTS"):
        text = f"SELECT * {{ ?s kind ?k {test} {{ ?z kind ?k }} }}"
        assert "Partial aggregate ?k  [by pushdown" in plan_of(db, text, indexes=ALL)


def test_counts_of_an_optional(store):
    _, db = store
    lefts = [
        "?s kind ?k",
        "?s kind ?k ; integer ?v",
        "?s kind ?k OPTIONAL { ?s decimal ?v }",
        "VALUES ?k { k1 k1 none }",
    ]
    rights = ["?z kind ?k", "?z kind ?k ; integer ?v", "?z kind ?k ; integer ?n FILTER(?n > 8)", "?z integer ?n"]
    rights += ["?s seen ?z [] ?u FILTER(start(?u) < date('2000'))", "?z kind ?k . ?z absent ?n"]
    for left, right, keys in itertools.product(lefts, rights, ("?k", "?k ?n", "")):
        where = f"{left} OPTIONAL {{ {right} }}"
        expected = defaultdict(int, {} if keys else {(): 0})
        for *key, counted in rows(db, f"SELECT {keys} ?z {{ {where} }}", indexes=NONE):
            expected[tuple(key)] += counted not in (None, "")
        text = f"SELECT {keys} (COUNT(?z) AS ?c) {{ {where} }} {keys and 'GROUP BY'} {keys}"
        for indexes in (ALL, {}, NONE):
            assert {tuple(key): int(count) for *key, count in rows(db, text, indexes=indexes)} == expected, text
    text = "SELECT ?k (COUNT(?z) AS ?c) { ?s kind ?k OPTIONAL { ?z kind ?k } } GROUP BY ?k"
    assert "Partial aggregate ?k  [by pushdown" in plan_of(db, text, indexes=ALL)


def test_top_k(store):
    rng, db = store
    orders = [(f"?s {name} ?v", "?v") for name in OBJECTS if name != "mixed"]
    for pattern, key in [*orders, ("?s seen x ?l ?v", "?v"), ("?s seen x ?l ?v", "start(?v)")]:
        for direction in ("ASC", "DESC"):
            more = rng.choice(["", ". ?s kind k1", "OPTIONAL { ?s kind ?k }", "FILTER(STRENDS(STR(?s), '7'))"])
            text = f"SELECT ?s ?v {{ {pattern} {more} }} ORDER BY {direction}({key}) ?s STR(?v) LIMIT {rng.choice([1, 3, 30])} OFFSET 1"
            assert_same_as_a_scan(db, text, in_order)
    assert "Top ?v  [by value order" in plan_of(db, "SELECT ?v { ?s integer ?v } ORDER BY ?v LIMIT 1", indexes=ALL)


def test_top_k_within_a_range(store):
    rng, db = store
    limits = [*CONSTANTS, '"2020-01-02"^^xsd:date', '"2020-01-02T10:00:00"^^xsd:dateTime']
    cases = [(f"?s {name} ?v", "?v", limit) for name in OBJECTS if name != "mixed" for limit in rng.sample(limits, 4)]
    cases += [("?s integer ?v", "?v", "2"), ("?s text ?v", "?v", '"ab"'), ("?s day ?v", "?v", limits[-2])]
    cases += [(f"{who} seen x ?l ?v", "start(?v)", f'date("{time}")') for who in ("?s", "e1") for time in TIMES]
    for pattern, key, limit in cases:
        where = f"{pattern} FILTER({key} {rng.choice(['<', '<=', '>', '>='])} {limit})"
        order = f"{rng.choice(['ASC', 'DESC'])}({key}) ?s STR(?v) LIMIT {rng.choice([1, 3])}"
        assert_same_as_a_scan(db, f"SELECT ?s ?v {{ {where} }} ORDER BY {order}", in_order)


def test_aggregates_of_times(store):
    rng, db = store
    for part in ("HOURS", "MINUTES", "DAY", "MONTH", "YEAR", "SECONDS"):
        for side in ("start", "end"):
            limit = f'FILTER({side}(?t) {rng.choice(["<", "<=", ">", ">="])} date("{rng.choice([*TIMES, "2021"])}"))'
            for more in ("", limit, "FILTER(start(?t) != end(?t))", "FILTER(within(?l, box(0, 1, 1, 2)))"):
                extremes = f"(MIN({side}(?t)) AS ?a) (MAX(end(?t)) AS ?b)"
                where = f"{{ ?s seen x ?l ?t {more} }}"
                assert_same_as_a_scan(db, f"SELECT ?p (COUNT(*) AS ?n) {where} GROUP BY ({part}({side}(?t)) AS ?p)")
                assert_same_as_a_scan(db, f"SELECT ?p (MAX(end(?t)) AS ?b) {where} GROUP BY ({part}({side}(?t)) AS ?p)")
        assert_same_as_a_scan(db, f"SELECT ?s {extremes} {where} GROUP BY ?s")
    assert_same_as_a_scan(db, "SELECT (YEAR(MAX(start(?t))) AS ?a) { ?s seen x [] ?t }")


@pytest.mark.parametrize("seed", range(6))
def test_counts_against_the_naive_evaluator(seed, tmp_path, monkeypatch):
    if seed % 2:
        make_pushdown_small(monkeypatch)
    rng, (_, db) = random.Random(seed), open_tiny(tmp_path)
    with db:
        graph = naive.Graph(fill(rng, db))
        for query, _ in answerable_queries(rng, graph, 120):
            keys, counts = query.shown[: rng.randrange(3)], defaultdict(int)
            for row in query.solutions(graph):
                counts[generators.texts(row[key] for key in keys)] += 1
            expected = sorted((*key, str(count)) for key, count in (counts or ({} if keys else {(): 0})).items())
            text = f"SELECT {' '.join(keys)} (COUNT(*) AS ?n) {query.body} {'GROUP BY ' * bool(keys)}{' '.join(keys)}"
            assert rows(db, text, injective=query.injective, indexes={"pushdown": True}) == expected, text
