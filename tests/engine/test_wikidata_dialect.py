"""Queries as they are written for Wikidata's query service, answered from the local store."""

import random

import pytest

import quintstore
from tests.support import column, in_order, load_text, rows

ENTITY = "http://www.wikidata.org/entity/"
DATA = """
@prefix wd: <http://www.wikidata.org/entity/> . @prefix wdt: <http://www.wikidata.org/prop/direct/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . @prefix skos: <http://www.w3.org/2004/02/skos/core#> .
@prefix schema: <http://schema.org/> . @prefix geo: <http://www.opengis.net/ont/geosparql#> .
wd:Q64 wdt:P31 wd:Q515 ; wdt:P1082 3600000 ; wdt:P625 "Point(13.38 52.52)"^^geo:wktLiteral ;
  rdfs:label "Berlin"@de, "Berlino"@it ; schema:description "capital of Germany"@en, "Hauptstadt"@de ;
  skos:altLabel "Spree-Athen"@de, "Berolina"@de, "Berlin, Germany"@en .
wd:Q1711 wdt:P31 wd:Q515 ; wdt:P625 "Point(13.07 52.4)"^^geo:wktLiteral ; rdfs:label "Potsdam"@en .
wd:Q1726 wdt:P31 wd:Q515 ; wdt:P625 "Point(11.58 48.14)"^^geo:wktLiteral ; rdfs:label "München"@DE, "Munich"@en .
wd:Q38807 wdt:P31 wd:Q515 ; wdt:P625 "Point(178.44 -18.14)"^^geo:wktLiteral .
wd:Q515 rdfs:label "city"@en ; wdt:P138 [] .
"""
SERVICE = 'SERVICE wikibase:label {{ bd:serviceParam wikibase:language "{}" . {} }}'
LABELS = SERVICE.format("en", "")


@pytest.fixture(scope="module")
def wiki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wiki")
    with quintstore.open(folder / "store") as db:
        load_text(db, folder, DATA, "wiki.ttl")
        yield db


def ids(db, query, **options):
    return [each.removeprefix(ENTITY) for each in column(db, query, **options)]


@pytest.mark.parametrize(
    ("languages", "expected"),
    [
        ("de,en", ["Berlin", "München", "Potsdam", "Q38807"]),
        ("[AUTO_LANGUAGE], en, it", ["Berlino", "Munich", "Potsdam", "Q38807"]),
        ("[AUTO_LANGUAGE]", ["Munich", "Potsdam", "Q38807", "Q64"]),
        ("fr", ["Q1711", "Q1726", "Q38807", "Q64"]),
    ],
)
def test_a_label_is_in_the_first_language_that_has_one(wiki, languages, expected):
    assert column(wiki, f"SELECT ?cityLabel {{ ?city wdt:P31 wd:Q515 {SERVICE.format(languages, '')} }}") == expected


def test_labels_keep_their_language_and_literals_stand_for_themselves(wiki):
    query = f"""SELECT (LANG(?cLabel) AS ?language) ?nLabel ?cDescription ?cAltLabel ?missingLabel {{
        {SERVICE.format("it,de", "")} ?c wdt:P1082 ?n OPTIONAL {{ ?c wdt:P6 ?missing }} }}"""
    assert rows(wiki, query) == [("it", "3600000", "Hauptstadt", "Berolina, Spree-Athen", "")]


def test_the_manual_form_names_its_variables(wiki):
    service = SERVICE.format("en", "?c rdfs:label ?name ; schema:description ?about . wd:Q515 rdfs:label ?kind")
    query = f"SELECT ?name ?about ?kind {{ VALUES ?c {{ wd:Q64 wd:Q1711 wd:Q404 }} {service} }}"
    assert rows(wiki, query) == [("Potsdam", "", "city"), ("Q404", "", "city"), ("Q64", "capital of Germany", "city")]


def test_labels_can_be_grouped_filtered_and_sorted(wiki):
    query = f"SELECT ?kLabel (COUNT(*) AS ?n) {{ ?c wdt:P31 ?k {LABELS} }} GROUP BY ?kLabel"
    assert rows(wiki, query) == [("city", "4")]
    query = f"SELECT ?c {{ ?c wdt:P31 [] {LABELS} FILTER(!STRSTARTS(?cLabel, 'Q')) }} ORDER BY DESC(?cLabel)"
    assert in_order(wiki, query) == [(ENTITY + "Q1711",), (ENTITY + "Q1726",)]


def test_a_variable_that_the_query_binds_is_left_alone(wiki):
    query = f"SELECT ?cLabel {{ ?c wdt:P1082 [] ; rdfs:label ?cLabel {LABELS} }}"
    assert column(wiki, query) == ["Berlin", "Berlino"]


def test_the_label_of_a_parameter(wiki):
    query = f"SELECT ?cLabel {{ ?c wdt:P31 [] {LABELS} }}"
    assert [column(wiki, query, parameters={"c": ENTITY + each}) for each in ("Q1711", "Q1726")] == [
        ["Potsdam"],
        ["Munich"],
    ]


def test_labels_agree_with_optional_patterns(db):
    draw, languages = random.Random(1), ["en", "de", "fr", "de-ch"]
    label = "http://www.w3.org/2000/01/rdf-schema#label"
    statements = [(f"{ENTITY}Q{n}", "p", f"{ENTITY}Q{draw.randrange(300)}") for n in range(400)]
    for n in range(300):
        spoken = draw.sample(languages, draw.randrange(4))
        statements += [(f"{ENTITY}Q{n}", label, quintstore.Literal(f"{each} {n}", language=each)) for each in spoken]
    db.add([quintstore.Statement(*each) for each in statements])
    for _ in range(6):
        wanted = draw.sample(languages, 2)
        optionals = "".join(
            f"OPTIONAL {{ ?o rdfs:label ?l{n} FILTER(LANG(?l{n}) = '{each}') }}" for n, each in enumerate(wanted)
        )
        plain = f"SELECT ?s (COALESCE(?l0, ?l1, STRAFTER(STR(?o), 'entity/')) AS ?l) {{ ?s p ?o {optionals} }}"
        served = f"SELECT ?s ?oLabel {{ ?s p ?o {SERVICE.format(','.join(wanted), '')} }}"
        assert rows(db, served) == rows(db, plain)


@pytest.mark.parametrize("radius", ['"30"', "30", "?radius"])
def test_around(wiki, radius):
    query = f"""SELECT ?placeLabel (ROUND(?km) AS ?rounded) {{ wd:Q1711 wdt:P625 ?centre BIND(30 AS ?radius)
        SERVICE wikibase:around {{ ?place wdt:P625 ?point .
          bd:serviceParam wikibase:center ?centre ; wikibase:radius {radius} ; wikibase:distance ?km }} {LABELS} }}"""
    assert rows(wiki, query) == [("Potsdam", "0"), ("Q64", "25")]


def test_around_a_constant_uses_an_index(wiki):
    query = """SELECT ?place { SERVICE wikibase:around { ?place wdt:P625 ?point . bd:serviceParam
        wikibase:center "Point(11.5 48)"^^geo:wktLiteral ; wikibase:radius "50" ; wikibase:globe wd:Q2 } }"""
    assert ids(wiki, query) == ["Q1726"]


@pytest.mark.parametrize(
    ("corners", "expected"),
    [
        ('wikibase:cornerSouthWest "Point(13 52)"^^geo:wktLiteral ; wikibase:cornerNorthEast ?berlin', "Q1711 Q64"),
        ("wikibase:cornerWest ?munich ; wikibase:cornerEast ?berlin", "Q1711 Q1726 Q64"),
        ("wikibase:cornerWest ?berlin ; wikibase:cornerEast ?munich", "Q1726 Q64"),
        (
            'wikibase:cornerWest "Point(170 0)"^^geo:wktLiteral ; wikibase:cornerEast "Point(-170 -30)"^^geo:wktLiteral',
            "Q38807",
        ),
    ],
)
def test_box(wiki, corners, expected):
    query = f"""SELECT ?place {{ wd:Q64 wdt:P625 ?berlin . wd:Q1726 wdt:P625 ?munich
        SERVICE wikibase:box {{ ?place wdt:P625 ?point . bd:serviceParam {corners} }} }}"""
    assert ids(wiki, query) == expected.split()


def test_each_row_has_its_own_box(wiki):
    query = """SELECT ?east (COUNT(*) AS ?n) { wd:Q1726 wdt:P625 ?west . ?east wdt:P625 ?corner
        SERVICE wikibase:box { ?place wdt:P625 ?point .
          bd:serviceParam wikibase:cornerWest ?west ; wikibase:cornerEast ?corner } } GROUP BY ?east"""
    counts = {east.removeprefix(ENTITY): n for east, n in rows(wiki, query)}
    assert counts == {"Q1711": "2", "Q1726": "1", "Q38807": "2", "Q64": "3"}


def test_named_subqueries(wiki):
    query = f"""SELECT ?cLabel ?n
        WITH {{ SELECT ?c {{ ?c wdt:P31 wd:Q515 ; rdfs:label [] }} GROUP BY ?c }} AS %cities
        WITH {{ SELECT (COUNT(*) AS ?n) {{ INCLUDE %cities }} }} AS %count
        WHERE {{ INCLUDE %cities . INCLUDE %count {LABELS} }}"""
    assert rows(wiki, query) == [("Munich", "3"), ("Potsdam", "3"), ("Q64", "3")]


def test_hints_are_ignored(wiki):
    query = """SELECT * { hint:Query hint:optimizer "None" . ?c wdt:P1082 ?n . hint:Prior hint:rangeSafe true }"""
    assert rows(wiki, query) == [(ENTITY + "Q64", "3600000")]
    assert rows(wiki, query.replace("hint:Prior hint:rangeSafe", "wd:Q1 wdt:P1")) == []


def test_a_query_s_own_prefixes_win(wiki):
    assert ids(wiki, "PREFIX wdt: <http://example.org/> SELECT ?c { ?c wdt:P1082 [] }") == []
    assert ids(wiki, f"PREFIX p: <{ENTITY}> SELECT ?c {{ ?c wdt:P31 p:Q515 ; wdt:P1082 [] }}") == ["Q64"]


def test_tables_do_not_know_the_prefixes(db, tmp_path):
    load_text(db, tmp_path, "wd:Q1\tp\to\n")
    assert column(db, "SELECT ?s { ?s ?p ?o }") == ["wd:Q1"]


def test_the_functions(wiki):
    query = """SELECT (geof:latitude(?at) AS ?a) (geof:longitude(?at) AS ?b) (geof:globe(?at) AS ?c)
        (wikibase:isSomeValue(?unknown) AS ?d) (wikibase:isSomeValue(?at) AS ?e) (wikibase:decodeUri("M%C3%BC") AS ?f)
        { wd:Q64 wdt:P625 ?at . wd:Q515 wdt:P138 ?unknown }"""
    latitude, longitude, *rest = rows(wiki, query)[0]
    assert (float(latitude), float(longitude), *rest) == (52.52, 13.38, ENTITY + "Q2", "true", "false", "Mü")


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("SERVICE <http://example.org/sparql> { ?s ?p ?o }", "SERVICE '?http://example.org/sparql'? is not supported"),
        ("SERVICE SILENT wikibase:mwapi { }", "ontology#mwapi'? is not supported"),
        ("SERVICE ?where { ?s ?p ?o }", r"\?where'? is not supported"),
        ("SERVICE wikibase:label { ?s wdt:P31 ?o }", "binds variables by rdfs:label"),
        ("SERVICE wikibase:label { bd:serviceParam wikibase:radius 1 }", "parameters of wikibase:label are language"),
        ("SERVICE wikibase:around { ?s wdt:P625 ?o }", "needs one wikibase:center"),
        (
            "SERVICE wikibase:box { ?s wdt:P625 ?o . bd:serviceParam wikibase:globe wd:Q405 }",
            "only places on the Earth",
        ),
        ("INCLUDE %nothing", "%nothing"),
    ],
)
def test_what_cannot_be_answered_is_refused_by_name(wiki, pattern, message):
    with pytest.raises(quintstore.QuintstoreError, match=message):
        wiki.query(f"SELECT * {{ {pattern} }}")
