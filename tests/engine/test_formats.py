"""Every format keeps users' text as text."""

import csv
import io
import json
import pickle

import pyoxigraph
import pytest

import quintstore
from quintstore import BlankNode, Literal, Statement

AWKWARD = 'a"b\\c\n\r\t<&>%s é𝄞'
QUERY = "SELECT ?s ?o ?none { ?s <http://e/p> ?o } ORDER BY ?o"


@pytest.fixture
def awkward(db):
    objects = [BlankNode("b1"), "http://e/o", -5, Literal(AWKWARD, language="en")]
    db.add(Statement("http://e/s", "http://e/p", each) for each in objects)
    return db


@pytest.mark.parametrize("name", ["json", "xml", "tsv"])
def test_another_parser_reads_the_same_rows(awkward, name):
    parsed = pyoxigraph.parse_query_results(
        awkward.query(QUERY).serialize(name), getattr(pyoxigraph.QueryResultsFormat, name.upper())
    )
    rows = [(row["o"], row["none"]) for row in parsed]
    assert [type(term).__name__ for term, _ in rows] == ["BlankNode", "NamedNode", "Literal", "Literal"]
    assert rows[2:] == [(pyoxigraph.Literal(-5), None), (pyoxigraph.Literal(AWKWARD, language="en"), None)]


@pytest.mark.parametrize(("name", "format"), [("nt", "N_TRIPLES"), ("ttl", "TURTLE"), ("rdfxml", "RDF_XML")])
def test_another_parser_reads_the_same_triples(awkward, name, format):
    text = awkward.query("CONSTRUCT WHERE { ?s ?p ?o }").serialize(name)
    objects = [triple.object for triple in pyoxigraph.parse(text, getattr(pyoxigraph.RdfFormat, format))]
    assert len(objects) == 4
    assert pyoxigraph.Literal(AWKWARD, language="en") in objects


def test_csv_does_not_run_formulas(db):
    texts = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =1", "\t=1"]
    fake = Literal("=1+1", "http://www.w3.org/2001/XMLSchema#integer")
    db.add(Statement("s", "p", each) for each in [*map(Literal, texts), "=name", fake, -5, Literal(AWKWARD)])
    cells = [row[0] for row in csv.reader(io.StringIO(db.query("SELECT ?o { s p ?o }").serialize("csv"), newline=""))]
    assert sorted(cells) == sorted(["o", *(f"'{text}" for text in [*texts, "=name", "=1+1"]), "-5", AWKWARD])


def test_a_table_sends_no_control_characters(db):
    db.add([Statement("東京", "p", Literal("\x1b[2J\n"))])
    assert db.query("SELECT ?s ?o { ?s p ?o }").serialize("table").splitlines()[2] == "東京  \\u001B[2J\\n"


def test_geojson(example):
    text = "SELECT ?c (place(?c) AS ?where) (1 AS ?n) { VALUES ?c { Ulm Europe } } ORDER BY DESC(?c)"
    assert json.loads(example.query(text).serialize("geojson"))["features"] == [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [9.99, 48.4]},
            "properties": {"c": "Ulm", "n": 1},
        },
        {"type": "Feature", "geometry": None, "properties": {"c": "Europe", "where": None, "n": 1}},
    ]


def test_ask_and_empty_answers(example):
    assert json.loads(example.query("ASK { Ulm type City }").serialize("json"))["boolean"] is True
    assert json.loads(example.query("SELECT ?x { ?x type Moon }").serialize("json"))["results"] == {"bindings": []}
    assert json.loads(example.query("SELECT * { Ulm type City }").serialize("json"))["results"] == {"bindings": [{}]}
    with pytest.raises(quintstore.InvalidArgumentError, match="CONSTRUCT"):
        example.query("SELECT * {}").serialize("nt")


def test_rows_are_tuples_with_names(either):
    (row,) = either.query("SELECT ?x ?name ?none { ?x wasBornIn Ulm ; label ?name }")
    assert row == ("Albert_Einstein", Literal("Albert Einstein", language="en"), None)
    assert row["name"] is row[1] is row["?name"]
    assert pickle.loads(pickle.dumps(row))["x"] == "Albert_Einstein"
