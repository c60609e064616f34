"""The statement table: what a cell means, and what becomes of a bad row."""

import random

import pytest

import quintstore
from quintstore import BlankNode, Literal
from quintstore_loader.sources import blocks
from tests.support import EVERYTHING, HEADER, column, load_text, rows

XSD = "http://www.w3.org/2001/XMLSchema#"


@pytest.mark.parametrize(
    ("cell", "term"),
    [
        ("Ulm", "Ulm"),
        ("<Ulm>", "Ulm"),
        (" New York ", "New_York"),
        ("<http://e/\\u00e9>", "http://e/é"),
        ("schema:name", "http://schema.org/name"),
        ("ex:name", "ex:name"),
        ("007", "007"),
        ("1.", "1."),
        ("-0.50", Literal("-0.50", XSD + "decimal")),
        ("+12", Literal("+12", XSD + "integer")),
        ("1E3", Literal("1E3", XSD + "double")),
        ('"+01"^^xsd:int', Literal("+01", XSD + "int")),
        ('"x"^^<http://e/t>', Literal("x", "http://e/t")),
        ('"x"^^xsd:string', Literal("x")),
        ('""', Literal("")),
        ('"a\\t\\"b\\" \\U0001D11E\\uD834\\uDD1E\\u0000"@en-GB', Literal('a\t"b" 𝄞𝄞\0', language="en-GB")),
    ],
)
def test_cell(db, tmp_path, cell, term):
    load_text(db, tmp_path, f"{HEADER}s\tp\t{cell}\n")
    ((found,),) = db.query("SELECT ?o { s p ?o }")
    assert (found, type(found)) == (term, type(term))


def test_csv_is_unquoted_first(db, tmp_path):
    text = '\ufeffObject,DATE,subject,predicate\r\n"""a, ""b""\nC:\\temp""@en",1921,"12",p\r\n\r\n,,,\r\n"Ulm",,s,p'
    assert load_text(db, tmp_path, text, "data.csv").added == 2
    assert rows(db, EVERYTHING) == [("12", "p", 'a, "b"\nC:\\temp', "", "1921/1921"), ("s", "p", "Ulm", "", "")]


def test_coordinates_keep_every_digit(db, tmp_path):
    rng = random.Random(1)
    points = [(rng.uniform(-90, 90), rng.uniform(-180, 180) * 10 ** -rng.randrange(30)) for _ in range(300)]
    load_text(db, tmp_path, HEADER + "".join(f"s\tp\to\t{lat!r}\t{lon!r}\n" for lat, lon in points))
    assert sorted(
        tuple(map(float, text[6:-1].split()))[::-1] for text in column(db, "SELECT ?l { s p o ?l [] }")
    ) == sorted(points)


def test_precision_is_part_of_a_statement(db, tmp_path):
    spans = ["1921\t1921", "1921-##-##\t1921-00-00", "1921-01-01\t1921-12-31", "####-##-##\t", "\t"]
    assert load_text(db, tmp_path, HEADER + "".join(f"s\tp\to\t\t\t{span}\n" for span in spans)).added == 3


def test_digits_below_a_millisecond_are_dropped_with_a_warning(db, tmp_path):
    report = load_text(db, tmp_path, f"{HEADER}s\tp\to\t\t\t2020-01-01T00:00:00.123456\n")
    assert "below a millisecond" in report.warnings[0]
    assert rows(db, EVERYTHING)[0][4] == "2020-01-01T00:00:00.123Z/.."


BAD_ROWS = [
    ("s\tp\to\t95\t100", "column lat: '95' is not between -90 and 90"),
    ("s\tp\to\t139.7\t35.7", "latitude and longitude look swapped"),
    ("s\tp\to\t\t\t32946", "spreadsheet's count of days"),
    ("s\tp\to\t\t\t03/04/90", "is no date"),
    (HEADER.strip(), "repeats the header"),
    ("s\tp\to\t1\teast", "column lon: 'east' is no number"),
    ("s\tp\to\tNaN\tNaN", "column lat: 'NaN' is no number"),
    ("s\tp\to\t1\t", "column lon: '' is empty, which leaves only half"),
    ("s\tp\to\t\t\t1950-02-30", "column start: '1950-02-30' is no date"),
    ("s\tp\to\t\t\t1950\t1940", "column end: '1950/1940' ends before it starts"),
    ("s\tp", "column object: '' is empty"),
    ('"s"\tp\to', "column subject: 's' must be an IRI"),
    ("s\t_:p\to", "column predicate"),
    ('s\tp\t"open', "lacks its closing quote"),
    ('s\tp\t"x"@', "neither a language tag nor a datatype"),
    ('s\tp\t"\\q"', "starts no escape"),
    ("s\tp\t<open", "lacks its closing >"),
    ("s\tp\to\t\t\t\t\textra", "more cells"),
    ("s\tp\tZoë_K\udcf6ln", "is not UTF-8"),
]


@pytest.mark.parametrize(("row", "words"), BAD_ROWS)
def test_a_bad_row_is_named_and_nothing_is_stored(db, tmp_path, row, words):
    with pytest.raises(quintstore.BadDataError) as caught:
        load_text(db, tmp_path, f"{HEADER}a\tb\tc\n\n{row}\nd\te\tf\n".encode(errors="surrogateescape"))
    assert all(part in str(caught.value) for part in ("data.tsv, line 4", words, "--skip-bad"))
    assert (db.info().revision, rows(db, EVERYTHING)) == (0, [])


@pytest.mark.parametrize("block", [7, 64, 1 << 20])
def test_skipping_loses_only_the_bad_rows(db, tmp_path, monkeypatch, block):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", block)
    text = HEADER + "".join(f"{row}\ngood{number}\tp\té\n" for number, (row, _) in enumerate(BAD_ROWS))
    report = load_text(db, tmp_path, text.encode(errors="surrogateescape"), skip_bad=True)
    assert (report.added, report.skipped) == (len(BAD_ROWS), len(BAD_ROWS))
    assert {row[1:] for row in rows(db, EVERYTHING)} == {("p", "é", "", "")}


@pytest.mark.parametrize("block", [5, 1 << 20])
def test_a_stray_quote_loses_one_line(db, tmp_path, monkeypatch, block):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", block)
    text = 'subject,predicate,object\na,p,"""two\nlines"""\nb,p,"stray\nc,p,o\nd,p,"quoted"\ne,p,"never closed\nf,p,o\n'
    with pytest.raises(quintstore.BadDataError, match="line 4"):
        load_text(db, tmp_path, text, "data.csv")
    assert load_text(db, tmp_path, text, "data.csv", skip_bad=True).skipped == 2
    assert [(row[0], row[2]) for row in rows(db, EVERYTHING)] == [
        ("a", "two\nlines"),
        ("c", "o"),
        ("d", "quoted"),
        ("f", "o"),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("who\trelation\twhat\n", "lacks the column subject"),
        ("Subject,Object,From\n", "lacks the column predicate"),
        ("a,b,c,d\n", "--columns"),
        ("Dear all,\nhere is the data.\n", "--columns"),
        ("subject,predicate,object,from,since\n", "both stand for start"),
        ("subject,predicate,object,strat\n", "'strat' is unknown"),
    ],
)
def test_a_bad_header_is_named(db, tmp_path, text, words):
    with pytest.raises(quintstore.BadDataError, match=words):
        load_text(db, tmp_path, text, skip_bad=True)


def test_blank_nodes_belong_to_their_file(db, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.tsv").write_text(f"{HEADER}_:x\tp\t{name}\n_:x\tq\t_:y\n")
    paths = [tmp_path / "a.tsv", tmp_path / "b.tsv", tmp_path / "a.tsv"]
    assert db.load(paths).added == 4
    assert (db.load(paths[0]).added, db.info().revision) == (0, 1)
    found = {row["s"] for row in db.query("SELECT ?s { ?s p [] ; q [] }")}
    assert len(found) == 2
    assert all(isinstance(node, BlankNode) for node in found)
    assert db.load(paths[0], delete=True).removed == 2


def test_files_load_together_or_not_at_all(db, tmp_path):
    (tmp_path / "good.tsv").write_text(f"{HEADER}a\tb\tc\n")
    with pytest.raises(quintstore.InvalidArgumentError, match=r"cannot read .*missing\.tsv"):
        db.load([tmp_path / "good.tsv", tmp_path / "missing.tsv"])
    assert db.info().statements == 0


def test_an_open_side_may_be_written_as_it_prints(db, tmp_path):
    load_text(db, tmp_path, HEADER + "a\tp\tb\t\t\t1990\t..\n")
    assert column(db, "SELECT ?t { [] p b [] ?t }") == ["1990/.."]
