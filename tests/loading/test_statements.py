"""Typed statements, and the places and life spans that follow from them."""

import datetime
from decimal import Decimal

import pytest

import quintstore
from quintstore import BlankNode, Literal, Statement
from tests.support import EVERYTHING, rows, value

XSD = "http://www.w3.org/2001/XMLSchema#"


def test_values_convert_and_names_are_not_parsed(db):
    given = [
        '"not text"',
        "_:no blank",
        7,
        2.5,
        Decimal("1E+2"),
        True,
        datetime.date(1921, 5, 3),
        BlankNode("b"),
        Literal(""),
    ]
    db.add(Statement("s", "p", each) for each in given)
    typed = zip(
        ["7", "2.5", "100", "true", "1921-05-03"], ["integer", "double", "decimal", "boolean", "date"], strict=True
    )
    expected = {*given[:2], *(Literal(text, XSD + name) for text, name in typed), *given[-2:]}
    assert {row[0] for row in db.query("SELECT ?o { s p ?o }")} == expected


def test_locations_and_dates(db):
    moment = datetime.datetime(2020, 1, 1, 12, tzinfo=datetime.timezone(datetime.timedelta(hours=2)))
    db.add([Statement("a", "p", "o", (0, 0), -44, moment), Statement("b", "p", "o", (-0.0, 9), end="19##")])
    assert [row[3:] for row in rows(db, EVERYTHING)] == [
        ("POINT(0 0)", "-0044/2020-01-01T10:00:00Z"),
        ("POINT(9 0)", "../19##"),
    ]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (Statement("s", "p", "o", (0, 181)), "statement 2, lon: '181.0' is not between"),
        (Statement("s", "p", "o", (float("nan"), 0)), "statement 2, lat"),
        (Statement("s", "p", "o", (1,)), "statement 2 is invalid"),
        (Statement("s", "p", "o", start="soon"), "statement 2, start: 'soon' is no date"),
        (Statement(Literal("s"), "p", "o"), "statement 2, subject"),
        (Statement("s", "", "o"), "statement 2, predicate: '' is empty"),
        (Statement("s", "p", None), "statement 2 is invalid"),
        (Statement("s", "p", "\ud800"), "statement 2 is invalid"),
        (Statement("s", "p", Literal("x", language="not a tag")), "no language tag"),
    ],
)
def test_one_bad_statement_changes_nothing(db, bad, words):
    with pytest.raises(quintstore.BadDataError, match=words):
        db.add([Statement("good", "p", "o"), bad])
    assert db.info().revision == 0


def test_one_change_closes_an_interval_and_opens_the_next(db):
    job = Statement("Ada", "worksAt", "Acme", start="2019")
    assert db.add([job]) == db.add([job]) == 1
    assert db.write(remove=[job], add=[job._replace(end="2024"), job._replace(object="Initech", start="2025")]) == 2
    assert [row[2::2] for row in rows(db, EVERYTHING)] == [("Acme", "2019/2024"), ("Initech", "2025/..")]
    assert db.remove([job, Statement("Ada", "worksAt", "Acme")]) == 2


@pytest.mark.parametrize(
    ("facts", "place"),
    [
        ([("http://e/ns#lat", 1), ("wgs:long", Literal("2"))], "POINT(2 1)"),
        ([("lat", 5), ("lat", 1), ("lon", 2), ("lon", 7)], "POINT(2 1)"),
        ([("lat", 1), ("lon", 2), ("point", Literal("3 4"))], "POINT(4 3)"),
        ([("Coordinates", Literal("3/4")), ("P625", Literal("Point(6 5)"))], "POINT(6 5)"),
        ([("hasPosition", Literal("[3, 4]")), ("hasPosition", Literal("3 -4"))], "POINT(-4 3)"),
        ([("asWKT", Literal("<http://www.opengis.net/def/crs/EPSG/0/4326> POINT (5 6)"))], "POINT(6 5)"),
        ([("geo", "shape")], "POINT(9 8)"),
        ([("geo", "shape"), ("lat", 10), ("lon", 10)], "POINT(10 10)"),
        ([("lat", 1)], ""),
    ],
)
def test_place(db, facts, place):
    for predicate, target in facts:
        db.add([Statement("e", predicate, target)])
    db.add([Statement("shape", "asWKT", Literal("POINT(9 8)"))])
    assert value(db, "place(e)") == place


def test_life_span(db):
    existence = Statement("e", "hasExistingTime", "x", start="1800", end="1990")
    born = [Statement("e", "birthDate", Literal(text)) for text in ("1901-05", "1900")]
    db.add([existence, *born])
    assert value(db, "time(e)") == "1900/1990"
    db.remove(born)
    assert value(db, "time(e)") == "1800/1990"
    db.add([Statement("e", "happenedOnDate", 1850)])
    assert value(db, "time(e)") == "1850/1850"


def test_unusable_values_are_stored_and_counted(db):
    moon = Literal("<http://www.wikidata.org/entity/Q405> Point(1 2)")
    with pytest.warns(quintstore.QuintstoreWarning, match="2 values are stored but not usable as a place"):
        db.add([Statement("e", "P625", moon), Statement("e", "lat", 95), Statement("e", "lon", 5)])
    assert (db.info().statements, value(db, "place(e)")) == (3, "")


def test_the_lists_are_configurable_and_kept(tmp_path):
    with quintstore.open(tmp_path) as db:
        db.add([Statement("shop", "openedOn", 1999)])
        assert value(db, "start(shop)") == ""
    for vocabulary in ({"start": ["openedOn"]}, None):
        with quintstore.open(tmp_path, vocabulary=vocabulary) as db:
            assert value(db, "start(shop)") == "1999"
