"""HOLDS in the language, the `holds` column, and the list of contradictions."""

import pytest

import quintstore
from quintstore import Literal, Statement
from tests.support import column, load_text, rows, run

TABLE = """subject,predicate,object,start,end,holds
Kim,senator,CA,1993,1998,
Kim,senator,CA,1999-01,2010-06-30,
Lee,senator,NY,1993,1998,
Lee,deputy,NY,1999,1999,
Max,serves,TX,,,
senator,rdfs:subPropertyOf,serves,,,
deputy,rdfs:subPropertyOf,serves,,,
Kim,wrote,Book,1997,2000,
Lee,wrote,Essay,1997,2000,
Lee,wrote,Poem,,,
Ann,gave,Kim,2004,2004,At Least 2
Bob,gave,Kim,2004,2004,at most 3
"""
CONFLICT = "subject,predicate,object,start,end,holds\nBob,gave,Kim,2004-03-01,2004-03-04,\n"


@pytest.fixture
def terms(db, tmp_path):
    load_text(db, tmp_path, TABLE, "terms.csv")
    return db


def test_maximal_intervals_print_at_the_time_points_precision(terms):
    assert rows(terms, "SELECT ?s ?t { HOLDS { ?s serves [] } THROUGHOUT ?t }") == [
        ("Kim", "1993-01-01/2010-06-30"),
        ("Lee", "1993-01-01/1999-12-31"),
        ("Max", "../.."),
    ]
    assert len(rows(terms, "SELECT * { Kim senator ?o ?l ?t }")) == 2


def test_always_is_an_interval(terms):
    matched = "HOLDS { ?s serves ?o } THROUGHOUT ?t"
    assert column(terms, f"SELECT ?s {{ {matched} FILTER(overlaps(?t, date(2005))) }}") == ["Kim", "Max"]
    assert column(terms, f"SELECT ?s {{ {matched} FILTER(start(?t) < date(2005)) }}") == ["Kim", "Lee"]
    assert column(terms, f"SELECT ?w {{ {matched} HOLDS {{ Lee wrote ?w }} THROUGHOUT ?t FILTER(?s = Max) }}") == [
        "Poem"
    ]


@pytest.mark.parametrize(
    ("element", "expected"),
    [
        ("{holds}", [("Book", "CA"), ("Poem", "NY")]),
        ("{{ {holds} }}", [("Book", "CA"), ("Poem", "NY")]),
        ("OPTIONAL {{ {holds} }}", [("Book", "CA"), ("Essay", ""), ("Poem", "NY")]),
        ("OPTIONAL {{ ?s wrote ?w OPTIONAL {{ {holds} }} }}", [("Book", "CA"), ("Essay", ""), ("Poem", "NY")]),
        ("{{ {holds} }} UNION {{ ?s deputy ?o }}", [("Book", "CA"), ("Essay", "NY"), ("Poem", "NY"), ("Poem", "NY")]),
        ("MINUS {{ {holds} }}", [("Essay", "")]),
        ("FILTER NOT EXISTS {{ {holds} }}", [("Essay", "")]),
        ("{{ SELECT ?s ?o {{ {holds} }} }}", [("Book", "CA"), ("Essay", "NY"), ("Poem", "NY")]),
    ],
)
def test_an_earlier_variable_is_tested_where_it_is_bound(terms, element, expected):
    element = element.format(holds="HOLDS { ?s senator ?o } THROUGHOUT ?t")
    assert rows(terms, f"SELECT ?w ?o {{ ?s wrote ?w [] ?t {element} }}") == expected


def test_parameters_and_calls(terms):
    query = "SELECT ?s { HOLDS { ?s senator ?o } THROUGHOUT ?t }"
    assert column(terms, query, parameters={"t": Literal("1995/2000", "urn:quintstore:interval")}) == ["Kim"]
    assert terms.query(query, parameters={"t": 5}).warnings == [
        "5 is no interval or date, so its HOLDS matches nothing"
    ]
    assert column(terms, "SELECT ?w { ?s wrote ?w [] ?t HOLDS { ?s senator ?o } AT LEAST 1 IN start(?t) }") == [
        "Book",
        "Essay",
    ]
    assert "no earlier pattern binds ?t" in terms.query("ASK { HOLDS { ?s gave ?o } AT MOST 1 IN ?t }").warnings[0]


def test_the_words_of_holds_are_still_names(db):
    db.add([Statement("at", "least", "throughout")])
    assert db.query("ASK { HOLDS { at least throughout } at least 9 in date(2000) at least throughout }")


def test_injective_matching_holds_within_the_braces(db):
    db.add([Statement("x", "p", "x"), Statement("x", "p", "y")])
    assert rows(db, "SELECT * { ?c p ?d HOLDS { ?a p ?b } THROUGHOUT date(2000) }", injective=True) == [
        ("x", "y", "x", "y")
    ]


@pytest.mark.parametrize(
    ("holds", "message"),
    [
        ("{ ?s p ?o } DURING ?t", "expected THROUGHOUT"),
        ("{ ?s p ?o } AT ONCE 1 IN ?t", "expected THROUGHOUT"),
        ("{ ?s p ?o } AT LEAST 1.5 IN ?t", "whole number"),
        ("{ ?s p+ ?o } THROUGHOUT ?t", "plain triples"),
        ("{ ?s p ?o ?l ?i } THROUGHOUT ?t", "plain triples"),
        ("{ } THROUGHOUT ?t", "plain triples"),
    ],
)
def test_syntax_errors(db, holds, message):
    with pytest.raises(quintstore.QuerySyntaxError, match=message):
        db.query(f"ASK {{ HOLDS {holds} }}")


@pytest.mark.parametrize("holds", ["twice", "at least", "at most -1", "at least 99999999999"])
def test_a_bad_count(db, tmp_path, holds):
    with pytest.raises(quintstore.BadDataError, match="line 2, column holds"):
        load_text(db, tmp_path, f"subject,predicate,object,holds\na,p,b,{holds}\n", "bad.csv")
    with pytest.raises(quintstore.BadDataError, match="statement 1, holds"):
        db.add([Statement("a", "p", "b", holds=holds)])


def test_at_most_asserts_nothing(db):
    db.add(
        Statement(f"e{n}", *said, holds="at most 1" if n else "at least 1")
        for n in range(999)
        for said in (("type", "A"), ("point", Literal("1 2")))
    )
    assert column(db, "SELECT ?s { ?s point ?o . ?s type A }") == column(db, "SELECT ?s { ?s type+ A }") == ["e0"]
    assert rows(db, "SELECT (lat(e0) AS ?a) (lat(e1) AS ?b) {}") == [("1", "")]
    assert db.check().statements == 1998


def test_a_contradiction_is_listed_left_out_and_mended(terms, tmp_path):
    load_text(terms, tmp_path, CONFLICT, "more.csv")
    ((triple, causes),) = terms.contradictions()
    assert triple == ("Bob", "gave", "Kim")
    assert {each[4:] for each in causes} == {("2004", "2004", "at most 3"), ("2004-03-01", "2004-03-04", None)}
    query = "SELECT ?s { HOLDS { ?s gave Kim } AT LEAST 2 IN date(2004) }"
    assert (column(terms, query), "'Bob gave Kim'" in terms.query(query).warnings[0]) == (["Ann"], True)
    terms.remove(each for each in causes if each.holds)
    assert (column(terms, query), terms.contradictions()) == (["Ann", "Bob"], [])


def test_many_contradictions_come_in_pages(server):
    statements = [Statement(f"tick{n}", "ticked", "loudly", None, 2000, 2000, "at least 367") for n in range(1200)]
    with server.connect() as db:
        db.add(statements)
        found = db.contradictions()
        db.remove(statements)
    assert sorted(cause.subject for _, (cause,) in found) == sorted(each.subject for each in statements)


def test_a_long_history(db):
    days = [f"{year}-{month:02}-01" for year in range(1000, 1400) for month in range(1, 13)]
    db.add(Statement("a", "p", "b", None, day[:7], day[:7], "at least 2") for day in days)
    db.add([Statement("a", "p", "b", None, 1000, 1399, f"at most {2 * len(days)}")])
    assert db.query("ASK { HOLDS { <a> p b } AT MOST 24 IN date(1234) }")
    assert not db.query("ASK { HOLDS { <a> p b } AT MOST 23 IN date(1234) }")


def test_the_command(tmp_path):
    (tmp_path / "terms.csv").write_text(TABLE)
    (tmp_path / "more.csv").write_text(CONFLICT)
    done = run("check", "--consistency", "--load", tmp_path / "terms.csv", "--load", tmp_path / "more.csv")
    assert (done.returncode, done.stderr) == (1, "1 contradiction\n")
    assert "  Bob gave Kim: at most 3 in 2004/2004\n" in done.stdout
