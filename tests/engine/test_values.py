"""The corners of XSD and XPath in which stores are known to give wrong values."""

import pytest

from quintstore import Literal, Statement
from quintstore_core.model.namespaces import XSD
from tests.support import column, in_order, rows, value

MIDNIGHT = '"2019-12-31T24:00:00+01:00"^^xsd:dateTime'
STAMP = '"2010-03-01T08:00:00-05:00"^^xsd:dateTimeStamp'


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (
            f"CONCAT(STR(YEAR({MIDNIGHT})), STR(MONTH({MIDNIGHT})), STR(DAY({MIDNIGHT})), STR(HOURS({MIDNIGHT})))",
            "2020110",
        ),
        (f"xsd:date({MIDNIGHT})", "2020-01-01+01:00"),
        ('DAY("2020-01-01-12:00"^^xsd:date)', "1"),
        ('SECONDS("2020-01-01T00:00:01.123456Z"^^xsd:dateTime)', "1.123456"),
        ('HOURS("2020-01-01"^^xsd:date)', ""),
        ('YEAR("-0044-03-15"^^xsd:date)', "-44"),
        (f"HOURS({STAMP})", "8"),
        (f"TZ({STAMP})", "-05:00"),
        (f'{STAMP} = "2010-03-01T13:00:00Z"^^xsd:dateTime', "true"),
        (f'{STAMP} = date("2010-03")', "true"),
        (f"DATATYPE({STAMP})", XSD + "dateTimeStamp"),
        ("1e0 / ROUND(-0.1e0)", "-INF"),
        ("1e0 / ROUND(-0.1)", "INF"),
        ("1e0 / (0 * -1)", "INF"),
        ("1e0 / xsd:double(-0.0)", "INF"),
        ('xsd:int("12") + xsd:long(1.9)', "13"),
        ("xsd:byte(300)", ""),
        ('sameTerm("a"@en-GB, "a"@en-gb) && CONTAINS("ab"@en-GB, "a"@en-gb)', "true"),
        ('sameTerm("a"@en, "A"@en)', "false"),
        (r'REPLACE("Köln 1", "\\W", "-")', "Köln-1"),
        (r'REPLACE("a_é, ٣", "[^\\w]", "")', "a_é٣"),
        (r'REPLACE("a٣ 4", "[\\D]", "")', "٣4"),
        (r'REPLACE("aé b", "[\\W\\d]", "")', "aéb"),
        ('REPLACE("abcde", "[a-z-[aeiou]]", "")', "ae"),
        ('REPLACE("abcdE", "[a-z-[a-e-[b]]]", "", "i")', "acdE"),
        (r'REPLACE("aβé", "\\p{IsGreek}|\\P{IsBasicLatin}", ".")', "a.."),
        (r'REGEX("a:b-1", "^\\i\\c*$") && !REGEX("1a", "^\\i")', "true"),
        (r'REGEX("a\rb", "a.b")', "false"),
        ('REPLACE("abc", "(b)", "$2$10")', "ab0c"),
        (r'REGEX("A b", "(?i)\\ba[[:space:]]")', "true"),
    ],
)
def test_expression(example, expression, expected):
    assert value(example, expression) == expected


def test_times_are_ordered_below_a_millisecond(db):
    digits = {"a": "0009", "b": "0001", "c": "0005"}
    db.add(Statement(s, "at", Literal(f"2020-05-01T10:00:00.{each}Z", XSD + "dateTime")) for s, each in digits.items())
    assert in_order(db, "SELECT ?s { ?s at ?t } ORDER BY ?t") == [("b",), ("c",), ("a",)]
    assert column(db, "SELECT (SECONDS(MAX(?t)) - SECONDS(MIN(?t)) AS ?d) { ?s at ?t }") == ["0.0008"]


def test_stored_time_stamps_are_found_by_range(db):
    db.add(Statement(f"s{n}", "at", Literal(f"201{n}-03-01T08:00:00Z", XSD + "dateTimeStamp")) for n in range(3))
    for bound in ('date("2011")', '"2012-01-01T00:00:00Z"^^xsd:dateTime', '"2012-01-01T00:00:00Z"^^xsd:dateTimeStamp'):
        assert column(db, f"SELECT ?s {{ ?s at ?t FILTER(?t > {bound}) }}") == ["s2"]


def test_a_language_tag_matches_in_any_case(db):
    tags = {"a": "en-GB", "b": "EN-gb", "c": "en", "d": "zh-Hant-TW"}
    db.add(Statement(s, "name", Literal("Colour", language=tag)) for s, tag in tags.items())
    assert column(db, 'SELECT ?s { ?s name "Colour"@en-gb }') == ["a", "b"]
    assert column(db, 'SELECT ?s { ?s name "Colour"@EN . b name "Colour"@en-gb }') == ["c"]
    assert column(db, 'SELECT ?s { VALUES ?n { "Colour"@zh-hant-tw } ?s name ?n }') == ["d"]
    assert column(db, 'SELECT ?s { ?s name "colour"@en-GB }') == []
    assert column(db, "SELECT (LANG(?n) AS ?tag) { ?s name ?n }") == sorted(tags.values())
    assert db.query('SELECT ?s { ?s name "Colour"@en-gb }', explain=True).serialize("tsv").count("\n") == 3


def test_an_aggregate_may_take_the_name_of_its_argument(db):
    db.add([Statement("s", "p", 1, start="1921", end="1921"), Statement("s", "p", 2, start="1930")])
    assert rows(db, "SELECT ?s (SUM(?o) AS ?o) (MIN(start(?t)) AS ?t) { ?s p ?o [] ?t } GROUP BY ?s") == [
        ("s", "3", "1921")
    ]
    assert rows(db, "SELECT * { { SELECT (MAX(?o) AS ?o) { ?x p ?o } } s p ?o }") == [("2",)]
