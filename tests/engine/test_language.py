"""Syntax, parameters and the parts of SPARQL that the random queries do not reach."""

import datetime
from decimal import Decimal

import lark
import pytest

import quintstore
from quintstore import BlankNode, Literal, Statement
from quintstore_query.planning.join_order import matching_order
from quintstore_query.planning.prepared import Options, PreparedQueries
from quintstore_query.syntax.parser import GRAMMAR, GivenTokens
from tests.support import column, in_order, load_text, rows, value


def test_the_grammar_has_no_conflicts():
    assert lark.Lark(GRAMMAR, parser="lalr", lexer=GivenTokens, strict=True).rules


def test_a_syntax_error_points_at_its_place(either):
    with pytest.raises(quintstore.QuerySyntaxError) as caught:
        either.query("SELECT ?x WHERE {\n  ?x wasBornIn }")
    first, line, caret = str(caught.value).splitlines()
    assert first.startswith("line 2, column 16: expected a ")
    assert "a variable" in first
    assert line[len(caret) - 1] == "}"
    assert caught.value.details == {"line": "2", "column": "16"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SELECT ?x { ?x ex:p ?y }", "prefix ex: is not declared"),
        ("SELECT ?x { ?x order ?y }", "written <order>"),
        ('SELECT ?x { ?x p "open }', "not closed"),
        ('SELECT ?x { ?x p "\\q" }', "escape"),
        ("SELECT ?x { ?x p ?y ?l }", "a variable or '\\[', but found '}'"),
        ("SELECT ?x { ?x p+ ?y ?l ?t }", "a path has no location"),
        ("SELECT ?x { FILTER(distance(?x)) }", "takes 2 arguments, not 1"),
        ("SELECT ?x { ?x p ?y } LIMIT 1.5", "whole number"),
        ("SELECT ?x ?y { ?x p ?y } GROUP BY ?x", "neither grouped"),
        ("SELECT ?x { ?x p ?y BIND(1 AS ?y) }", "already has a value"),
        ("SELECT ?x { FILTER(COUNT(?x)) }", "aggregate"),
        ("SELECT ?x { ?x p ?y ?x [] }", "more than one of"),
        ("", "the end of the query"),
    ],
)
def test_faults_are_named(example, text, words):
    with pytest.raises(quintstore.InvalidArgumentError, match=words):
        example.query(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SELECT * { SERVICE <http://localhost/> { ?s ?p ?o } }", "not supported"),
        ("PREFIX : <x> INSERT DATA { :a :b :c }", "send it as an update"),
    ],
)
def test_what_is_not_supported_says_so(example, text, words):
    with pytest.raises(quintstore.UnsupportedError, match=words):
        example.query(text)


def test_function_names_are_not_reserved(db):
    db.add([Statement("count", "place", "distance"), Statement("count", "at", "A")])
    assert rows(db, "select ?x { ?x place distance ; at A , <A> filter(?x = count) }") == [("count",)]


def test_a_base_resolves_names(db, tmp_path):
    load_text(db, tmp_path, "subject,predicate,object\nUlm,in,<../b#c>\n", base="http://e/a/")
    assert rows(db, "SELECT * { ?s ?p ?o }") == [("http://e/a/Ulm", "http://e/a/in", "http://e/b#c")]
    assert db.query("ASK { Ulm ?p ?o }", base="http://e/a/")
    assert db.query("BASE <http://e/a/x> PREFIX b: <../b#> ASK { Ulm <in> b:c }")
    assert not db.query("ASK { Ulm ?p ?o }")


def test_parameters_stay_values(either):
    text = "SELECT ?who ?town { ?who wasBornIn ?town [] ?t FILTER(start(?t) < date(?before)) }"
    found = rows(either, text, parameters={"town": "Vienna", "before": datetime.date(1900, 1, 1)})
    assert found == [("Lise_Meitner", "Vienna")]
    assert rows(either, text, parameters={"town": "Vienna } UNION { ?who ?p ?o", "before": 2000}) == []
    with pytest.raises(quintstore.InvalidArgumentError, match="'twon' is no variable"):
        either.query(text, parameters={"twon": "Ulm"})


def test_queries_of_one_shape_are_parsed_once():
    cache = PreparedQueries(quintstore.Limits())
    texts = [
        f'SELECT ?x {{ ?x p {name} FILTER(?x < {n} && ?x != "{n}") }} LIMIT {n}' for name, n in (("b", 1), ("c", 22))
    ]
    (first, _), (second, keys) = (cache.prepare(text, {}, Options()) for text in texts)
    assert first is second
    assert keys == [b"<p", b"<c", b"i22", b'"22', b"i22"]
    assert cache.prepare(texts[0].replace("p b", "p ?b"), {}, Options())[0] is not first


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("0.1 + 0.2 = 0.3", "true"),
        ("0.1e0 + 0.2 = 0.3", "false"),
        ("9007199254740993 > 9007199254740992", "true"),
        ("9007199254740993 * 10 - 1", "90071992547409929"),
        ("1 / 3", "0.333333333333333"),
        ("7 / 2 -1", "2.5"),
        ("1 / 0", ""),
        ("1e0 / 0", "INF"),
        ("-(0.05)", "-0.05"),
        ("ROUND(-2.5)", "-2"),
        ('"300"^^xsd:byte + 1', ""),
        ('xsd:integer("12") + xsd:integer(-2.9e0)', "10"),
        ('UCASE("straße")', "STRASSE"),
        ('SUBSTR("a𝄞é", 2, 1)', "𝄞"),
        ('REGEX("aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa!", "^(a+)+$")', "false"),
        ('REGEX("a", "(")', ""),
        ('YEAR(date("1921"))', "1921"),
        ('MONTH(date("1921"))', ""),
        ('TIMEZONE("2011-01-10T14:45:13-05:30"^^xsd:dateTime)', "-PT5H30M"),
        ("1 / 0 = 1 || true", "true"),
    ],
)
def test_expression(example, expression, expected):
    assert value(example, expression) == expected


def test_case_changes_in_a_column_that_is_partly_ascii(db):
    words = ["Ulm", "Straße", "", "ΟΔΟΣ", "AΣ b", "İzmir", "New York", "ŉ"]
    db.add(Statement("s", "p", Literal(word)) for word in words)
    assert rows(db, "SELECT ?o (LCASE(?o) AS ?lower) (UCASE(?o) AS ?upper) { s p ?o }") == sorted(
        (word, word.lower(), word.upper()) for word in words
    )


def test_an_unknown_function_is_an_error_with_a_warning(either):
    result = either.query("SELECT ?x { ?x type City FILTER(distanse(?x, Ulm) < 1 || ?x = Bern) }")
    assert list(result) == [("Bern",)]
    assert "'distanse' is unknown" in result.warnings[0]


def test_order_across_kinds(db):
    ordered = [
        BlankNode("b"),
        "a",
        "b",
        -1,
        Decimal("0.5"),
        2.5,
        10,
        datetime.date(1, 1, 1),
        False,
        Literal("a"),
    ]
    db.add(Statement("s", "p", term) for term in ordered[::-1])
    assert in_order(db, "SELECT ?o { s p ?o } ORDER BY ?o") == [(str(term).lower(),) for term in ordered]
    assert in_order(db, "SELECT ?o { s p ?o } ORDER BY DESC(?o) OFFSET 3 LIMIT 2") == [("10",), ("2.5",)]


def test_aggregates(example):
    text = """SELECT ?who (COUNT(*) AS ?n) (AVG(YEAR(start(?t))) AS ?year) (GROUP_CONCAT(DISTINCT ?p; SEPARATOR="+") AS ?all)
              { ?who ?p ?prize [] ?t FILTER(?p = hasWonPrize) } GROUP BY ?who HAVING (COUNT(*) > 1)"""
    assert rows(example, text) == [("Marie_Curie", "2", "1907", "hasWonPrize")]
    assert rows(example, "SELECT (COUNT(*) AS ?n) (SUM(?x) AS ?s) (MAX(?x) AS ?m) { ?x none ?y }") == [("0", "0", "")]


def test_closures_include_the_empty_path(example):
    assert column(example, "SELECT ?x { Ulm isLocatedIn* ?x }") == ["Europe", "Germany", "Ulm"]
    assert column(example, "SELECT ?x { Atlantis isLocatedIn? ?x }") == ["Atlantis"]
    assert column(example, "SELECT ?x { VALUES ?y { Atlantis } ?y isLocatedIn* ?x }") == []


def test_a_long_chain_is_one_call(db):
    db.add(Statement(f"n{number}", "next", f"n{number + 1}") for number in range(5000))
    result = db.query("SELECT (COUNT(*) AS ?n) { n0 next+ ?x }", explain=True)
    assert [str(count) for (count,) in result] == ["5000"]
    assert "Walk  [1 RPC" in result.plan


def test_bound_values_travel_into_optional(example):
    result = example.query(
        "SELECT * { ?x wasBornIn Ulm OPTIONAL { ?x hasWonPrize ?prize } }", explain=True, indexes={"lookup": False}
    )
    assert len(list(result)) == 1
    assert "Read ?x hasWonPrize ?prize  [by predicate scan; 1 row" in result.plan


def test_construct_and_describe(db, tmp_path):
    load_text(db, tmp_path, '<a> <p> [ <q> "x"@en ] , <b> . <b> <p> <a> .', "data.ttl")
    assert db.query("CONSTRUCT { ?o made ?s } { ?s p ?o FILTER(isIRI(?o)) }").serialize("nt").count("<made>") == 2
    assert len({row[0] for row in db.query("CONSTRUCT { [] about ?s } { ?s p ?o }")}) == 3
    assert column(db, "DESCRIBE <a>").count("a") == 2
    assert ("q", "x") in [row[1:] for row in rows(db, "DESCRIBE ?s { b p ?s }")]


def test_equal_costs_are_ordered_by_association():
    """The edge that closes a triangle comes before one that leads away."""
    relations = [(["a", "b"], 5), (["b", "d"], 10), (["b", "c"], 10), (["c", "a"], 20)]
    order = matching_order(relations, dict.fromkeys("abcd", 5), [])
    assert [position for position, _ in order] == [0, 2, 3, 1]


def test_an_absent_location_agrees_with_one_from_another_pattern(db):
    db.add(
        [
            Statement("a", "p", "x", (1, 1)),
            *(Statement("a", "q", *each) for each in [("same", (1, 1)), ("other", (2, 2)), ("none",)]),
        ]
    )
    assert column(db, "SELECT ?y { ?s p ?x ?l [] OPTIONAL { ?s q ?y ?l [] } }") == ["none", "same"]
    assert column(db, "SELECT ?y { ?s p ?x ?l [] ; q ?y ?l [] }") == ["same"]
