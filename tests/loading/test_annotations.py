"""Time and place that are said of a statement, on any line of a load, fold into that statement."""

import itertools
import random

import pytest

import quintstore
from tests.support import EVERYTHING, load_text, rows

PREFIXES = "@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> . @prefix s: <http://schema.org/> .\n"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
T = "<a> <p> <b>"


def values(db):
    assert all(row[:3] == ("a", "p", "b") for row in rows(db, EVERYTHING))
    return [f"{location} {interval}".strip() for *_, location, interval in rows(db, EVERYTHING)]


@pytest.mark.parametrize("skip_bad", [False, True])
@pytest.mark.parametrize(
    ("turtle", "expected"),
    [
        (f'<< {T} >> s:startDate "1990" ; s:endDate "1995" .', ["1990/1995"]),
        (f'{T} {{| s:startDate "1990" ; s:latitude 1 ; s:longitude 2.5 |}} .', ["POINT(2.5 1) 1990/.."]),
        (
            f'<< {T} >> s:endDate "1995" . {T} . << {T} >> <occursSince> 1990 . << {T} >> <point> "1 2" .',
            ["POINT(2 1) 1990/1995"],
        ),
        (f'<< {T} >> <onDate> "1990-05", "1991" .', ["1990-05/1990-05", "1991/1991"]),
        (
            f"{T} {{| s:startDate 1990 ; s:endDate 1999 |}} {{| s:startDate 1992 ; s:endDate 1993 |}} .",
            ["1990/1999", "1992/1993"],
        ),
        (f"<< {T} >> s:startDate 2000, 1990, 2010 ; s:endDate 1995, 2005 .", ["1990/1995", "2000/2005", "2010/.."]),
        (f"<< {T} >> s:startDate 1990, 1991 ; s:endDate 1995 .", ["../1995", "1990/..", "1991/.."]),
        (f"<< {T} >> s:startDate 1999 . << {T} >> s:endDate 1995 .", ["../1995", "1999/.."]),
        (f"{T} ~ <one> ~ _:two . <one> s:startDate 1990 . _:two s:endDate 1995 .", ["../1995", "1990/.."]),
        (f'_:r s:startDate "19##" . _:r rdf:reifies <<( {T} )>> .', ["19##/.."]),
        (
            "<r> s:endDate 1995 . <r> a rdf:Statement ; rdf:subject <a> ; rdf:predicate <p> ; rdf:object <b> .",
            ["../1995"],
        ),
        (f'<< {T} >> s:startDate "####-##-##" .', [""]),
    ],
)
def test_turtle(db, tmp_path, turtle, expected, skip_bad):
    report = load_text(db, tmp_path, PREFIXES + turtle, "data.ttl", skip_bad=skip_bad)
    assert (values(db), report.added, report.skipped) == (expected, len(expected), 0)
    assert db.load(tmp_path / "data.ttl").added == 0
    assert db.load(tmp_path / "data.ttl", delete=True).removed == len(expected)


def test_quoted_triples_on_lines_in_any_order(db, tmp_path):
    lines = [f'<< {T} >> <startDate> "1990" .', f'<<{T}>> <endDate> "1995" .', f"{T} ."]
    for order in itertools.permutations(lines):
        load_text(db, tmp_path, "\n".join(order), "data.ntx")
        assert values(db) == ["1990/1995"]


def test_what_does_not_fold_is_kept(db, tmp_path):
    turtle = f"<fair> s:startDate 1990 . << {T} ~ <r> >> s:startDate 1991 ; <source> <book> . << <x> <y> <z> ~ <q> >> <doubtedBy> <me> ."
    load_text(db, tmp_path, PREFIXES + turtle, "data.ttl")
    parts = [
        (name, RDF + part, term)
        for name, triple in (("r", "apb"), ("q", "xyz"))
        for part, term in zip(("subject", "predicate", "object"), triple, strict=True)
    ]
    others = [
        ("a", "p", "b"),
        ("fair", "http://schema.org/startDate", "1990"),
        ("r", "source", "book"),
        ("q", "doubtedBy", "me"),
    ]
    assert rows(db, "SELECT * { ?s ?p ?o }") == sorted(parts + others)


def test_blank_reifiers_belong_to_their_file(db, tmp_path):
    for name, triple, year in (("one", "_:x <p> <b>", 1990), ("two", "_:x <p> <c>", 1991)):
        (tmp_path / name).write_text(
            f'{triple} .\n_:r <{RDF}reifies> <<( {triple} )>> .\n_:r <onDate> "{year}" .\n_:x <in> <{name}> .\n'
        )
    assert db.load([tmp_path / "one", tmp_path / "two"]).added == 4
    assert rows(db, "SELECT ?f ?o ?t { ?x p ?o [] ?t ; <in> ?f }") == [
        ("one", "b", "1990/1990"),
        ("two", "c", "1991/1991"),
    ]


@pytest.mark.parametrize(
    ("note", "cause", "left"),
    [
        ('<startDate> "soon"', "'soon' is no date", ["../1995"]),
        ('<lat> "12"', "only half of a location", ["../1995"]),
        ('<asWKT> "POINT(1)"', "is no point", ["../1995"]),
        ('<startDate> "1999"', "ends before it starts", [""]),
    ],
)
def test_a_bad_annotation_is_a_bad_row(db, tmp_path, note, cause, left):
    text = f'{T} .\n<r> {note} .\n<r> <{RDF}reifies> <<( {T} )>> .\n<r> <endDate> "1995" .\n'
    with pytest.raises(quintstore.BadDataError, match=f"data.nt, line 2.*{cause}"):
        load_text(db, tmp_path, text, "data.nt")
    assert load_text(db, tmp_path, text, "data.nt", skip_bad=True).skipped >= 1
    assert values(db) == left


@pytest.mark.parametrize("seed", range(3))
def test_yago_facts_find_their_meta_facts_in_any_file(db, tmp_path, seed):
    rng, lines, expected = random.Random(seed), [], []
    for number in range(700):
        start, end = (rng.choice([None, first + rng.randrange(50)]) for first in (1900, 1950))
        lines.append(f"<id_{number}>\t<e{number}>\t<knows>\t<f{number % 9}>\t")
        lines += [
            f'<id_{number}_{name}>\t<id_{number}>\t<{name}>\t"{year}-##-##"^^xsd:date\t{year}.0'
            for name, year in (("occursSince", start), ("occursUntil", end))
            if year
        ]
        expected.append(
            (f"e{number}", "knows", f"f{number % 9}", "", f"{start or '..'}/{end or '..'}" if start or end else "")
        )
    rng.shuffle(lines)
    for part in range(3):
        (tmp_path / f"{part}.tsv").write_text("\n".join(['\t<theme>\t<hasGloss>\t"Facts"', *lines[part::3]]))
    db.load([tmp_path / f"{part}.tsv" for part in range(3)])
    assert rows(db, EVERYTHING) == sorted([*expected, ("theme", "hasGloss", "Facts", "", "")])
    assert db.check().terms == 700 + 9 + 4


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (["Until 1995", "Since 1990", "Since 1990"], ["1990/1995"]),
        (["Since 1999", "Until 1995"], ["../1995", "1999/.."]),
        (["Since 1980", "Since 1990", "Until 1995"], ["../1995", "1980/..", "1990/.."]),
    ],
)
def test_one_since_and_one_until_join(db, tmp_path, dates, expected):
    lines = ["<a>\t<p>\t<b>", *('<a>\t<p>\t<b>\t<occurs{}>\t"{}-##-##"'.format(*each.split()) for each in dates)]
    load_text(db, tmp_path, "\n".join(lines))
    assert values(db) == ["", *expected]


@pytest.mark.parametrize(
    ("context", "interval"),
    [
        ('"[2001-01-01T10:00:00,2001-01-01T11:00:00]"^^<period>', "2001-01-01T10:00:00Z/2001-01-01T11:00:00Z"),
        ('"[2001-01-01T10:00:00, 2001-01-01T11:00:00)"', "2001-01-01T10:00:00Z/2001-01-01T10:59:59Z"),
        ('"(2001,2003)"', "2002-01-01/2002-12-31"),
        ('"[2001-05,UC]"', "2001-05/.."),
        ('"2001-05-03"^^<date>', "2001-05-03/2001-05-03"),
    ],
)
def test_valid_time_quads(db, tmp_path, context, interval):
    assert not load_text(db, tmp_path, f"{T} {context}.\n", "data.nq").warnings
    assert values(db) == [interval]
