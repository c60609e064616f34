"""Aggregates, typed ids and the short cuts for large batches, held to plain Python and to the path of small batches."""

import random
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.columns.text import Text
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import CENTURY, DAY, DAY_MS, MILLISECOND
from quintstore_core.time.parsing import parse_dates
from quintstore_core.time.printing import print_dates
from quintstore_core.values.numbers import DECIMAL, DOUBLE, FLOAT, INTEGER
from quintstore_query.algebra import COUNT_COLUMN, measure_column, variables_in
from quintstore_query.execution import accumulators, aggregation, external_grouping, matching, operators, ordering
from quintstore_query.expressions import vectors
from quintstore_query.expressions.numbers import Numbers, as_numbers, calculate
from quintstore_query.expressions.times import PackedSpans
from quintstore_query.solutions import resolver as resolving
from quintstore_query.solutions.resolver import Resolver
from quintstore_query.solutions.tables import Table
from tests.support import HEADER, in_order, load_text, open_tiny, rows

PREFIXES = "PREFIX : <http://e/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
EXACT = ["1", "-7", "007", "0.1", "1.50", "0.000001", "999999999999999", "123456789012345678901234567890.5"]
MIXED = [
    *EXACT, "1e0", "-2.5e300", '"NaN"^^xsd:double', '"1.1"^^xsd:float', '"3"^^xsd:int', '"a"', '"b"', '"a"@en', "true",
    ":e1", ":e2", '"2020-01-02"^^xsd:date', '"2020-01-02T03:04:05+02:00"^^xsd:dateTime',
    '"2020-01-02T01:04:06Z"^^xsd:dateTimeStamp',
]  # fmt: skip
FINE = ["2020-01-02T03:04", "2020-01-02T03:04:05", "2020-01-02T05:04:05.250", "2020-01-03T00:00:00+05:30"]
COARSE = [*FINE, "2020", "2020-01", "2020-01-02", "2020-01-02T03", "2020-01-02T03+05:30", "2020-01-02+02:00", ""]


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    rng, folder = random.Random(1), tmp_path_factory.mktemp("vectors")
    exact = {f"e{n}": (f"g{rng.randrange(9)}", rng.choice(EXACT[: 6 + n % 40 // 13])) for n in range(150)}
    with open_tiny(folder / "store")[1] as db:
        lines = [f":{s} :in :{group} ; :exact {v} ; :mixed {rng.choice(MIXED)} ." for s, (group, v) in exact.items()]
        load_text(db, folder, PREFIXES + "\n".join(lines), "data.ttl")
        lines = [
            f"s{n % 12}\t{predicate}\to{n}\t\t\t{rng.choice(dates)}\t{rng.choice(['', '2021', '2020-06-01T10:00'])}\n"
            for predicate, dates in (("fine", FINE), ("coarse", COARSE))
            for n in range(60)
        ]
        load_text(db, folder, HEADER + "".join(line for line in lines if "\t2020\t2020-06" not in line))
        yield db, exact


def make_tiny(monkeypatch):
    monkeypatch.setattr(vectors, "MANY_ROWS", 2)
    monkeypatch.setattr(ordering, "_FEW_ROWS", 1)
    monkeypatch.setattr(resolving, "_FEW_ROWS", 1)
    monkeypatch.setattr(resolving, "_MOST_REPEATED_BYTES", 300)
    monkeypatch.setattr(accumulators, "_SPARE_CANDIDATES", 0)


@pytest.mark.parametrize("width", range(5))
def test_row_numbers_count_in_order_of_first_appearance(width):
    rng, numbers, known = np.random.default_rng(width), RowNumbers(width), {}
    for size, spread in ((0, 1), (3, 2), (500, 3), (9000, 40), (50_000, 1 << 40), (500, 3)):
        ids = np.repeat(rng.integers(0, spread, (width, size)), rng.integers(1, 3, size), axis=1)
        given = list(map(tuple, ids.T.tolist()))
        fresh = [row not in known and known.setdefault(row, len(known)) >= 0 for row in given]
        found, new = numbers.add(np.ascontiguousarray(ids))
        assert (found.tolist(), new.tolist()) == ([known[row] for row in given], fresh)
    assert list(map(tuple, numbers.ids.T.tolist())) == list(known)


def test_a_number_has_one_id_from_its_value_and_from_its_key():
    rng, resolver = np.random.default_rng(2), Resolver(None, lambda *_: None)
    special = [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324, 1e-4, 1e9, 1e16, 2.0**-126, 2.0**-127, 2.0**128, 5.0]
    doubles = np.append(rng.normal(size=2000) * 10.0 ** rng.integers(-45, 45, 2000), special)
    places = rng.integers(0, 23, 2000).astype(np.uint8)
    digits = np.append(rng.integers(-(10**6), 10**6, 1998) * 10 ** rng.integers(0, 9, 1998), [10**15 - 1, 0])
    nothing = np.zeros(len(doubles), np.uint8)
    for numbers in (
        Numbers(doubles, nothing + DOUBLE, nothing),
        Numbers(doubles[np.abs(doubles) < 1e38].astype(np.float32).astype(float)[:999], nothing[:999] + FLOAT, nothing[:999]),
        Numbers(digits / np.array([float(10 ** int(n)) for n in places]), nothing[:2000] + DECIMAL, places),
        Numbers(digits.astype(float), nothing[:2000] + INTEGER, nothing[:2000]),
    ):  # fmt: skip
        ids = numbers.to_ids(resolver)
        assert resolver.keys(ids).to_bytes() == numbers.keys.to_bytes()
        assert resolver.computed_ids(numbers.keys).tolist() == ids.tolist()
        np.testing.assert_array_equal(as_numbers(vectors.Bound(ids, resolver)).values, numbers.values)
    spelt = Numbers(doubles, nothing + DOUBLE, nothing).texts.to_bytes()[:2000]
    assert spelt == [repr(value).removesuffix(".0").encode() for value in doubles[:2000].tolist()]
    others = Text.of([b"i7", b"i07", b"i+7", b"d7", b"d7.0", b"i7x", b""])
    assert resolver.keys(resolver.computed_ids(others)).to_bytes() == others.to_bytes()


def test_a_date_has_one_id_from_its_value_and_from_its_key():
    rng, resolver = np.random.default_rng(3), Resolver(None, lambda *_: None)
    finer = rng.integers(0, MILLISECOND - DAY + 1, 3000)
    units = np.array([DAY_MS, 3_600_000, 60_000, 1000, 1])[finer]
    fine = rng.integers(-8 * 10**13, 3 * 10**14, 3000) // units * units * 16 + DAY + finer
    dates = np.concatenate([fine, parse_dates(*Text.of([text.encode() for text in COARSE]))[0], [CENTURY]])
    spans = PackedSpans(dates, dates, are_dates=True)
    ids = spans.to_ids(resolver)
    assert resolver.keys(ids).to_bytes() == spans.keys.to_bytes()
    assert resolver.computed_ids(spans.keys).tolist() == ids.tolist()
    assert parse_dates(*print_dates(fine))[0].tolist() == fine.tolist()
    assert spans.tags[0] == tags.DATE


def test_sums_are_exact(graph, monkeypatch):
    (db, exact), groups = graph, defaultdict(list)
    make_tiny(monkeypatch)
    monkeypatch.setattr(matching, "_PAGE_ROWS", 16)
    for group, text in exact.values():
        groups[f"http://e/{group}"].append(text)
    query = "SELECT ?g (SUM(?v) AS ?s) (SUM(DISTINCT ?v) AS ?d) (MIN(?v) AS ?l) (MAX(?v) AS ?h) (COUNT(?v) AS ?n)"
    found = rows(db, PREFIXES + query + " (AVG(?v) AS ?a) { ?x :in ?g ; :exact ?v } GROUP BY ?g")
    assert len(found) == len(groups)
    for group, *results, average in found:
        values = list(map(Fraction, groups[group]))
        distinct = sum(map(Fraction, set(groups[group])))
        assert list(map(Fraction, results)) == [sum(values), distinct, min(values), max(values), len(values)]
        assert abs(Fraction(average) * len(values) - sum(values)) <= abs(sum(values)) / 10**14


@pytest.mark.parametrize(
    ("aggregates", "where"),
    [
        ("COUNT(*) COUNT(?v) SUM(?v) MIN(?v*2) MAX(?v*2) COUNT(DISTINCT?v) SUM(DISTINCT?v)", "?x :in ?g ; :exact ?v"),
        ("AVG(?v)", "?x :in ?g ; :exact ?v FILTER(?v < 10)"),
        ("MIN(start(?v)) MAX(end(?v)) COUNT(start(?v))", "?g fine ?o [] ?v"),
    ],
)
@pytest.mark.parametrize("measured", [False, True])
def test_partial_aggregates_mix_with_plain_batches(graph, monkeypatch, aggregates, where, measured):
    def halved(run, operator, batches, *others):
        def mixed():
            for batch in batches:
                yield from batch.between(0, batch.size // 2).batches(7)
                rest, distinct = batch.between(batch.size // 2, batch.size).project(("g", "v")), RowNumbers(2)
                counts = np.bincount(distinct.add(rest.ids)[0])
                partial = Table(("g", "v"), distinct.ids).extended(COUNT_COLUMN, counts)
                for each in operator.aggregates if measured else ():
                    ids = partial.column("v")
                    if each.name in ("sum", "avg") and not each.distinct:
                        terms = as_numbers(vectors.Bound(ids, run.resolver))
                        ids = calculate("*", terms, Numbers.integers(counts, counts > 0)).to_ids(run.resolver)
                    if each.name != "count" and not each.distinct and variables_in(each.argument):
                        partial = partial.extended(measure_column(each), ids)
                yield partial

        return aggregation.group(run, operator, mixed(), *others)

    shown = " ".join(f"({each} AS ?r{n})" for n, each in enumerate(aggregates.split()))
    query = f"{PREFIXES} SELECT ?g {shown} {{ {where} }} GROUP BY ?g"
    expected = rows(graph[0], query)
    monkeypatch.setattr(external_grouping, "group", halved)
    assert expected
    assert rows(graph[0], query) == expected


def queries():
    for value in ("?v", "?v + 1", "STR(?v)", "IF(?v > 1, 1, ?v * 2)", "HOURS(?v)", "?v = ?w", "?v < ?w", "date(?v)"):
        where = f"{{ ?x :in ?g ; :mixed ?v ; :exact ?w BIND({value} AS ?r) }}"
        yield f"SELECT ?x ?r {where} ORDER BY ?x"
        yield f"SELECT ?g (MIN(?r) AS ?l) (MAX(?r) AS ?h) (COUNT(DISTINCT ?r) AS ?n) {where} GROUP BY ?g ORDER BY ?g"
        yield f"SELECT ?x {{ ?x :mixed ?v ; :exact ?w FILTER({value}) }} ORDER BY ?x"
    for on in ("fine", "coarse"):
        pairs = f"?s {on} ?o [] ?t . ?s {on} ?p [] ?u"
        for shift in ("PT1M", "-PT1H", "P1D", "PT0.5S", "P1M"):
            moved = f'start(?t) + duration("{shift}")'
            tests = f"({moved} < start(?u) AS ?a) ({moved} = ?d AS ?b) (end(?u) >= {moved} AS ?c) (?d != ?e AS ?f)"
            binds = f"BIND(start(?u) AS ?d) BIND({moved} AS ?e)"
            yield f"SELECT ?o ?p ?e {tests} (HOURS(?e) AS ?h) (time(?d) AS ?i) {{ {pairs} {binds} }} ORDER BY ?o ?p"
        yield f'SELECT ?o {{ ?s {on} ?o [] ?t FILTER(start(?t) <= "2020-01-02"^^xsd:date) }} ORDER BY ?o'
        yield f"SELECT ?o ?p (overlaps(?t, ?u) AS ?a) (?t < start(?u) AS ?b) {{ {pairs} }} ORDER BY ?o ?p"


def test_large_batches_give_the_answers_and_warnings_of_small_ones(graph, monkeypatch):
    def answer(query):
        result = graph[0].query(PREFIXES + query)
        return [tuple(row) for row in result], result.warnings

    expected = {query: answer(query) for query in queries()}
    make_tiny(monkeypatch)
    for query, answered in expected.items():
        assert answer(query) == answered, query


def test_a_limit_gives_the_head_of_the_full_order(graph, monkeypatch):
    make_tiny(monkeypatch)
    whole = operators.order_by

    def in_pieces(run, order, demand, source, exists):
        return whole(run, order, demand, lambda below: (b for big in source(below) for b in big.batches(20)), exists)

    monkeypatch.setattr(operators, "order_by", in_pieces)
    keys = [("?x :mixed ?v", key) for key in ("?v", "STR(?v)", "?v * 2", "?x", "date(?v)", "?none", "isIRI(?v)")]
    keys += [("?x :exact ?v", "?v"), ("?s coarse ?x [] ?t BIND(start(?t) AS ?v)", "?v")]
    keys += [("?s coarse ?x [] ?t", key) for key in ("start(?t)", "time(?t)", "?t")]
    for where, key in keys:
        for direction in ("ASC", "DESC"):
            query = f"{PREFIXES} SELECT ?x {{ {where} }} ORDER BY {direction}({key}) DESC(?x)"
            expected = in_order(graph[0], query)
            for limit in (1, 4, 30):
                assert in_order(graph[0], f"{query} LIMIT {limit}") == expected[:limit], query


@pytest.mark.parametrize("operator", ["=", "!="])
def test_ids_decide_equality_only_with_an_entity(graph, operator):
    for where in ("?a :in :g1 . ?x :mixed ?b", "?x :in :g1 ; :exact ?a . ?y :mixed ?b", "?a :in :g1 . ?b :in ?g"):
        query = f"{PREFIXES} SELECT * {{ {where} FILTER(%s {operator} ?b) }}"
        assert rows(graph[0], query % "?a") == rows(graph[0], query % "COALESCE(?a)")


@pytest.mark.parametrize("convert", [str.lower, str.upper])
def test_a_column_changes_case_as_each_string_alone_does(convert):
    rng = random.Random(1)  # A sigma depends on its neighbours, and the others change their length.
    strings = ["".join(rng.choices("ΣΩaßİŉ'\u0301\n\0 😀", k=rng.randrange(4))) for _ in range(2000)]
    converted = Text.of([string.encode() for string in strings]).converted(convert)
    assert converted.to_bytes() == [convert(string).encode() for string in strings]
    assert Text.of([]).converted(convert).size == 0
