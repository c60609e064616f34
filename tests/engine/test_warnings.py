"""An answer that is empty because of a slip says so. One that is simply empty does not."""

import pytest

import quintstore
from quintstore import Literal, Statement

POLYGON = '"POLYGON((0 0, 4 0, 4 4, 0 4, 0 0))"'


@pytest.fixture(scope="module")
def ships(tmp_path_factory):
    with quintstore.open(tmp_path_factory.mktemp("ships")) as db:
        db.add(Statement(str(n), "seenAt", "port", (1, n), "2020", "2020") for n in range(1, 40))
        db.add(
            [
                Statement("17", "speed", Literal("12")),
                Statement("17", "draught", 3),
                Statement("9", "draught", Literal("?")),
            ]
        )
        yield db


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("?s speed ?v FILTER(?v > 5)", ["(?v > 5)", "?v is a string", "5 is a number"]),
        ("?s speed ?v FILTER(?w > 5)", ["?w is unbound"]),
        ("?s speed ?v FILTER(?s)", ["?s is an error", "a name"]),
        ("?s speed ?v FILTER(ABS(?v + 1) > 5 || ?s = port)", ["(?v + 1) is an error"]),
        ("?s speed ?v BIND(YEAR(?v) AS ?year)", ["year(?v)", "a string"]),
        ('?s seenAt ?o ?p ?t FILTER(start(?t) > "2019")', ["start(?t) is a date", "a string"]),
        (f"?s seenAt ?o ?p ?t FILTER(geof:sfWithin(?p, {POLYGON}))", ["geof:sfWithin", "^^geo:wktLiteral"]),
        (f"?s seenAt ?o ?p ?t FILTER(within(?p, {POLYGON}))", ["within(?p", "^^geo:wktLiteral"]),
        ("?s seenAt ?o FILTER(distance(?s, place(1, 1)) < 50)", ["distance(?s", "no place", "?location"]),
        ("?s seenAt ?o ?p [] FILTER(distance(?p, Atlantis) < 50)", ["Atlantis is a name with no place"]),
        ("?s seenAt ?o ?p [] . ?x draught ?d FILTER(distance(?p, ?x) < 50)", ["?x", "no place"]),
        ('?s seenAt ?o FILTER(start(?s) > date("2019"))', ["start(?s)", "no date or life span"]),
        ("?s seenAt ?o ?p ?t FILTER(distance(?t, place(1, 1)) < 50)", ["?t is an interval with no place"]),
        ("{ SELECT (SUM(?v) AS ?sum) { ?s speed ?v } }", ["SUM(?v)", "a string"]),
        ("17 seenAt ?o", ["17 seenAt ?o", "<17>"]),
        ('"17" seenAt+ ?o', ["never match", "<17>"]),
        ("VALUES ?s { 17 18 } ?s seenAt ?o", ["never match", "<17>"]),
    ],
)
def test_a_slip_gives_one_warning(ships, where, words):
    result = ships.query(f"SELECT * {{ {where} }}")
    list(result)
    (warning,) = result.warnings
    assert all(word in warning for word in words), warning


@pytest.mark.parametrize(
    "where",
    [
        "?s draught ?d FILTER(?d > 5)",
        "?s draught ?d FILTER(?d = port)",
        "?s none ?d FILTER(?d > 5)",
        "?s seenAt ?o ?p ?t FILTER(distance(?p, place(80, 1)) < 50)",
        '?s seenAt ?o ?p ?t FILTER(start(?t) > date("2030"))',
        "?s speed ?v OPTIONAL { ?s none ?w } FILTER(!BOUND(?w) || ?w > 5)",
        "?s speed ?v BIND(COALESCE(?v + 1, 0) AS ?w)",
        "?s speed ?v BIND(IF(isNumeric(?v), ?v + 1, 0) AS ?w)",
        "?s speed ?v FILTER(isNumeric(?v) && ?v > 5)",
        "VALUES ?s { 17 <17> } ?s seenAt ?o",
        "17 seenAt* ?o",
    ],
)
def test_an_honest_answer_is_quiet(ships, where):
    result = ships.query(f"SELECT * {{ {where} }}")
    list(result)
    assert result.warnings == []
