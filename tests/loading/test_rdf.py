import bz2
import gzip
import lzma

import pytest
import zstandard

import quintstore
from quintstore import Literal
from quintstore_loader.sources import blocks
from tests.support import column, load_text, rows

TRIPLES = "SELECT * { ?s ?p ?o }"
TURTLE = """@prefix : <http://e/> .
:a :p ( 1 "two"@en ), [ :q +01.0 ] ; :text '''two
lines''' .
<Ulm> a <#City> .
"""


def test_n_triples(db, tmp_path):
    text = '# note\r\n<a><p>"x # y. \\"z\\""@en.# more\r\n\n  _:b.1 <p> _:c.\n<a> <p> "1"^^<http://e/t> .'
    assert load_text(db, tmp_path, text, "data.nt").added == 3
    assert {row[0] for row in db.query("SELECT ?o { <a> p ?o }")} == {
        Literal('x # y. "z"', language="en"),
        Literal("1", "http://e/t"),
    }


@pytest.mark.parametrize(
    "line",
    [
        "<a> <p> <o>",
        "<a> <p> .",
        "a p o .",
        '<a> <p> "x .',
        "<a> <p> <o> <g> <h> .",
        "<< << <a> <p> <o> >> <p> <o> >> <p> <o> .",
        '<< "a" <p> <o> >> <p> <o> .',
        '"s" <p> <o> .',
    ],
)
def test_a_bad_line_spares_its_neighbours(db, tmp_path, line):
    text = f"<before> <p> <o> .\n{line}\n<after> <p> <o> .\n"
    with pytest.raises(quintstore.BadDataError, match=r"data\.nt, line 2"):
        load_text(db, tmp_path, text, "data.nt")
    assert load_text(db, tmp_path, text, "data.nt", skip_bad=True).skipped == 1
    assert column(db, TRIPLES) == ["after", "before"]


def test_turtle_is_recognised_and_loads_once(db, tmp_path):
    assert load_text(db, tmp_path, TURTLE, "no-suffix").added == 9
    assert load_text(db, tmp_path, TURTLE, "data.ttl").added == 0
    assert rows(db, 'PREFIX : <http://e/> SELECT ?n ?c { :a :p (1 "two"@en), [ :q ?n ] . Ulm a ?c }') == [
        ("+01.0", "#City")
    ]


def test_turtle_takes_a_base(db, tmp_path):
    load_text(db, tmp_path, "<a> <../p> <#o> .", "data.ttl", base="http://e/x/y")
    assert rows(db, TRIPLES) == [("http://e/x/a", "http://e/p", "http://e/x/y#o")]


BROKEN = [
    ":a :b ; .",
    ':a :b "open .',
    ":a :b <o p> .",
    "no:a :b :c .",
    ":a :b :c",
    ':a :b """never closed .',
    ":a :b [ :c :d .",
]


@pytest.mark.parametrize("block", [16, 1 << 20])
@pytest.mark.parametrize("broken", BROKEN)
def test_a_bad_statement_of_turtle_spares_its_neighbours(db, tmp_path, monkeypatch, broken, block):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", block)
    monkeypatch.setattr(blocks, "_OPENING_BYTES", block)
    text = f"{TURTLE}{broken}\n:c :d 1.5, 'x. # y' .\n:g {{ :e :f :g.h }}\nPREFIX n: <http://n/>\nn:a n:b n:c . # end"
    with pytest.raises(quintstore.BadDataError, match=r"data\.ttl, line \d.*--skip-bad"):
        load_text(db, tmp_path, text, "data.ttl")
    assert db.info().statements == 0
    report = load_text(db, tmp_path, text, "data.ttl", skip_bad=True)
    assert (report.added, report.skipped, "line 5" in report.warnings[0]) == (13, 1, True)


def test_turtle_keeps_language_tags_as_they_are(db, tmp_path):
    load_text(db, tmp_path, '<a> <p> "x"@en-GB, "@Home \\\\u0041 \\u0042"@de .', "data.ttl")
    assert {row[0] for row in db.query("SELECT ?o { ?s ?p ?o }")} == {
        Literal("x", language="en-GB"),
        Literal("@Home \\u0041 B", language="de"),
    }


SAME_GRAPH = {
    "nt": '<http://e/a> <http://e/p> "é" .\n<http://e/b> <http://e/p> <http://e/a> .\n',
    "nq": '<http://e/a> <http://e/p> "é" <http://e/g> .\n<http://e/b> <http://e/p> <http://e/a> .\n',
    "ttl": '# a graph\nPREFIX : <http://e/>\n:a :p "é" . :b :p :a .',
    "trig": '@prefix : <http://e/> . :g { :a :p "é" } :b :p :a .',
    "rdf": '<?xml version="1.0"?><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e/">'
    '<rdf:Description rdf:about="http://e/b"><p><rdf:Description rdf:about="http://e/a"><p>é</p></rdf:Description></p></rdf:Description></rdf:RDF>',
}
GRAPH = [("http://e/a", "http://e/p", "é"), ("http://e/b", "http://e/p", "http://e/a")]


@pytest.mark.parametrize("name", ["data.{}", "data", "data.tsv"])
@pytest.mark.parametrize("suffix", SAME_GRAPH)
def test_each_syntax_is_known_by_its_content(db, tmp_path, suffix, name):
    report = load_text(db, tmp_path, SAME_GRAPH[suffix], name.format(suffix))
    assert rows(db, TRIPLES) == GRAPH
    assert report.warnings == ()


def test_xml_has_its_declared_encoding_and_must_be_whole(db, tmp_path):
    text = SAME_GRAPH["rdf"].replace('"1.0"', '"1.0" encoding="ISO-8859-1"').encode("latin-1")
    with pytest.raises(quintstore.BadDataError, match="well-formed"):
        load_text(db, tmp_path, text[:-10], "data.rdf")
    load_text(db, tmp_path, text, "data.rdf")
    assert rows(db, TRIPLES) == GRAPH


def test_the_format_can_be_named(db, tmp_path):
    with pytest.raises(quintstore.BadDataError, match="is no triple"):
        load_text(db, tmp_path, SAME_GRAPH["ttl"], format="nt")
    with pytest.raises(quintstore.InvalidArgumentError, match="no format 'doc'"):
        load_text(db, tmp_path, "", format="doc")


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zstandard.compress])
def test_compressed_files_must_be_whole(db, tmp_path, compress):
    data = b"".join(compress(line.encode()) for line in SAME_GRAPH["nt"].splitlines(keepends=True))
    for damaged in (data[:-5], data[:20] + b"\xff\xff\xff" + data[23:]):
        with pytest.raises(quintstore.BadDataError):
            load_text(db, tmp_path, damaged, "data")
    load_text(db, tmp_path, data, "data")
    assert rows(db, TRIPLES) == GRAPH
