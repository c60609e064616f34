"""Named graphs in loads, writes and exports."""

import asyncio
import hashlib
import json
import random

import pyarrow as pa
import pyoxigraph
import pytest

import quintstore
import quintstore.aio
from quintstore import BadDataError, InvalidArgumentError, QuintstoreWarning, Statement
from quintstore_index.reads import scanning
from tests.loading.test_export import name, statement
from tests.support import load_text, rows, run

QUADS = "SELECT ?g ?s ?o ?t { { GRAPH ?g { ?s ?p ?o [] ?t } } UNION { ?s ?p ?o [] ?t } }"
A, B = Statement("a", "p", "x"), Statement("b", "p", "x")
TWO_GRAPHS = {
    "data.nq": "<a> <p> <x> <g> .\n<b> <p> <x> .\n",
    "data.trig": "<g> { <a> <p> <x> } <b> <p> <x> .",
    "data.jsonld": json.dumps(
        {
            "@context": {"@vocab": ""},
            "@graph": [{"@id": "g", "@graph": {"@id": "a", "p": {"@id": "x"}}}, {"@id": "b", "p": {"@id": "x"}}],
        }
    ),
    "data.tsv": "subject\tpredicate\tobject\tgraph\na\tp\tx\tg\nb\tp\tx\t\n",
    "data.csv": "Graph,s,p,o\n<g>,a,p,x\n,b,p,x\n",
    "data.jsonl": '{"s": "a", "p": "p", "o": "x", "graph": "g"}\n{"s": "b", "p": "p", "o": "x"}\n',
}
ANNOTATED = """
<g> { <a> <p> <x> {| <startDate> "2001" |} . <b> <p> <x> ~ <r> . <r> <startDate> "2003" }
<h> { <a> <p> <x> {| <endDate> "2002" |} . <c> <p> <x> ~ <r> . <r> <startDate> "2004" }
<i> { <a> <p> <x> }
"""


def quads(db):
    """The graph, subject, object and interval of each statement, without what is empty."""
    return sorted(" ".join(filter(None, row)) for row in rows(db, QUADS, default_graph="unnamed"))


@pytest.fixture
def three(db):
    for graph in (None, "g", "h"):
        db.add([A], graph=graph)
    return db


@pytest.mark.parametrize("file", TWO_GRAPHS)
def test_a_file_keeps_its_graphs(db, tmp_path, file):
    assert load_text(db, tmp_path, TWO_GRAPHS[file], file).warnings == ()
    assert quads(db) == ["b x", "g a x"]


@pytest.mark.parametrize("file", TWO_GRAPHS)
def test_the_loads_graph_takes_what_names_none(db, tmp_path, file):
    (warning,) = load_text(db, tmp_path, TWO_GRAPHS[file], file, graph="h").warnings
    assert quads(db) == ["g a x", "h b x"]
    assert "1 of the statements name another graph" in warning


def test_a_base_resolves_graphs(db, tmp_path):
    load_text(db, tmp_path, TWO_GRAPHS["data.nq"], "data.nq", graph="h", base="http://e/")
    assert [each.split()[0] for each in quads(db)] == ["http://e/g", "http://e/h"]


@pytest.mark.parametrize(("file", "text"), [("b.nq", "_:g <p> <x> _:g ."), ("b.trig", "_:g { _:g <p> <x> }")])
def test_a_blank_node_names_a_graph(db, tmp_path, file, text):
    assert [load_text(db, tmp_path, text, file).added for _ in range(2)] == [1, 0]
    (row,) = db.query("SELECT ?g { GRAPH ?g { ?g p x } }")
    db.add([B], graph=row["g"])
    assert rows(db, "SELECT ?s { GRAPH ?g { ?g p x . ?s p x FILTER(?s != ?g) } }") == [("b",)]


def test_a_period_is_no_graph(db, tmp_path):
    load_text(db, tmp_path, '<a> <p> <x> "[1990,1995]" .\n<b> <p> <x> <g> .\n', "data.nq")
    assert quads(db) == ["a x 1990/1995", "g b x"]


def test_annotations_fold_within_each_graph(db, tmp_path):
    load_text(db, tmp_path, ANNOTATED, "data.trig")
    assert quads(db) == ["g a x 2001/..", "g b x 2003/..", "h a x ../2002", "h c x 2004/..", "i a x"]
    assert db.load(tmp_path / "data.trig", delete=True).removed == 5
    assert quads(db) == []


def test_annotations_fold_within_the_loads_graph(db, tmp_path):
    load_text(db, tmp_path, '<g> { <a> <p> <x> ~ <r> } <r> <onDate> "2001" .', "data.trig", graph="g")
    assert quads(db) == ["g a x 2001/2001"]
    assert db.load(tmp_path / "data.trig", graph="g", delete=True).removed == 1


def test_since_and_until_pair_in_the_loads_graph(db, tmp_path):
    load_text(db, tmp_path, "a\tp\tx\toccursSince\t1990\na\tp\tx\toccursUntil\t1995\n", graph="g")
    assert quads(db) == ["g a x 1990/1995"]


def test_graphs_of_wide_tables_and_frames(db, tmp_path):
    load_text(db, tmp_path, "id,n,graph\na,1,g\nb,2,\n", "wide.csv", columns="subject=id", type="T")
    db.load(pa.table({"id": ["c"], "n": [3], "feed": ["h"]}), columns="subject=id,graph=feed")
    db.load(pa.table({"id": ["d"], "graph": [4]}), columns="subject=id,keep=graph")
    db.load(pa.table({"s": ["e"], "p": ["p"], "o": ["x"], "graph": ["i"]}), type="T")
    assert quads(db) == ["b 2", "b T", "d 4", "g a 1", "g a T", "h c 3", "i e T", "i e x"]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("s\tp\to\tgraphs\na\tp\tx\tg\n", None),
        ('s\tp\to\tgraph\na\tp\tx\t"a bar chart"\n', None),
        ("s\tp\to\tgraph\na\tp\tx\tg\n", "_=graph"),
        ("graph\tp\to\na\tp\tx\n", "graph=subject"),
        ("graph\tp\to\na\tp\tx\n", "subject=graph"),
    ],
)
def test_columns_that_are_no_graph(db, tmp_path, text, columns):
    load_text(db, tmp_path, text, columns=columns)
    assert quads(db) == ["a x"]


def test_nested_cells_are_no_graph(db, tmp_path):
    reports = (
        load_text(db, tmp_path, '{"s": "a", "p": "p", "o": "x", "graph": {"nodes": [1]}}', "data.jsonl"),
        db.load(pa.table({"s": ["b"], "p": ["p"], "o": ["x"], "graph": [[1, 2]]})),
    )
    assert ["that are no names" in report.warnings[0] for report in reports] == [True, True]
    assert quads(db) == ["a x", "b x"]


def test_a_bad_graph_is_a_bad_row(db, tmp_path):
    text = 's\tp\to\tfeed\na\tp\tx\t"g"\nb\tp\tx\tg\n'
    with pytest.raises(BadDataError, match=r"line 2, column graph: .* must be an IRI"):
        load_text(db, tmp_path, text, columns="graph=feed")
    assert load_text(db, tmp_path, text, columns="graph=feed", skip_bad=True).skipped == 1
    assert quads(db) == ["g b x"]


@pytest.mark.parametrize("graph", ["", " ", "<g>", "a\nb", 7, quintstore.Literal("g")])
def test_a_bad_name_changes_nothing(three, graph):
    with pytest.raises(InvalidArgumentError, match="graph's name"):
        three.remove([A], graph=graph)
    assert len(quads(three)) == 3


@pytest.mark.parametrize("by_file", [False, True])
@pytest.mark.parametrize(
    ("options", "left"),
    [({}, []), ({"graph": "g"}, ["a x", "h a x"]), ({"default_graph": "unnamed"}, ["g a x", "h a x"])],
)
def test_removals(three, tmp_path, by_file, options, left):
    if by_file:
        load_text(three, tmp_path, "<a> <p> <x> <h> .", "data.nq", delete=True, **options)
    else:
        three.remove([A], **options)
    assert quads(three) == left


def test_replace(three, tmp_path):
    with pytest.raises(BadDataError):
        load_text(three, tmp_path, "<b> <p> <x> .\n<b> <p> .\n", "bad.nt", graph="g", replace=True)
    for options in ({}, {"graph": "g", "delete": True}):
        with pytest.raises(InvalidArgumentError, match="--replace"):
            load_text(three, tmp_path, "<b> <p> <x> .", "good.nt", replace=True, **options)
    assert quads(three) == ["a x", "g a x", "h a x"]
    report = three.load(tmp_path / "good.nt", graph="g", replace=True)
    assert (report.added, report.removed, quads(three)) == (1, 1, ["a x", "g b x", "h a x"])
    three.load(tmp_path / "good.nt", default_graph="unnamed", replace=True)
    assert quads(three) == ["b x", "g b x", "h a x"]


def test_long_and_awaited_writes(db):
    many = [Statement(f"s{number}", "p", "x" * 200) for number in range(25_000)]
    db.add(many, graph="g")
    asyncio.run(quintstore.aio.Database(db).write(remove=many[1:], add=[B], graph="g"))
    assert quads(db) == ["g b x", "g s0 " + "x" * 200]


@pytest.mark.filterwarnings("ignore::quintstore.QuintstoreWarning")
@pytest.mark.parametrize("format", ["tsv", "parquet", "trig", "nq"])
@pytest.mark.parametrize("seed", range(4))
def test_export_and_reload(seed, format, db, tmp_path, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(scanning, "_PAGE_ROWS", rng.choice([7, 1 << 16]))
    pool = [statement(rng) for _ in range(60)]
    pool += [each._replace(location=None, start=None, end=None, holds=None) for each in pool[:30]]
    for graph in (None, "g", "12", name(rng).strip("<").encode("unicode_escape").decode() + "n"):
        db.add(rng.sample(pool, 40), graph=graph)
    report = db.export(tmp_path / f"all.{format}")
    with quintstore.open(tmp_path / "copy") as copy:
        assert copy.load(tmp_path / f"all.{format}").added == report.statements
        for each, file in ((db, "one.tsv"), (copy, "other.tsv")):
            each.export(tmp_path / file)
    assert (tmp_path / "one.tsv").read_bytes() == (tmp_path / "other.tsv").read_bytes()
    assert db.load(tmp_path / f"all.{format}", delete=True).removed == report.statements


@pytest.mark.parametrize("format", ["trig", "nq"])
def test_exports_are_standard(three, tmp_path, format):
    three.export(tmp_path / f"all.{format}", base="http://e/")
    graphs = [str(quad.graph_name) for quad in pyoxigraph.parse(path=tmp_path / f"all.{format}")]
    assert sorted(graphs) == ["<http://e/g>", "<http://e/h>", "DEFAULT"]


@pytest.mark.parametrize("format", ["ttl", "nt"])
def test_triple_formats_hold_the_union(three, tmp_path, format):
    with pytest.warns(QuintstoreWarning, match="union of all graphs"):
        assert three.export(tmp_path / f"all.{format}").statements == 1
    assert (tmp_path / f"all.{format}").read_text().count("<a> <p> <x> .") == 1


def test_export_of_one_graph(three, tmp_path):
    def lines(format, **options):
        three.export(tmp_path / "out", format, **options)
        return (tmp_path / "out").read_text().splitlines()

    three.add([B], graph="g")
    assert lines("nq", graph="g")[1:] == ["<a> <p> <x> <g> .", "<b> <p> <x> <g> ."]
    assert lines("nt", graph="h")[1:] == lines("nq", default_graph="unnamed")[1:] == ["<a> <p> <x> ."]
    assert [lines("tsv", **each)[0].split()[-1] for each in ({}, {"default_graph": "unnamed"})] == ["graph", "holds"]
    with pytest.warns(QuintstoreWarning, match="has no statements"):
        assert lines("nt", graph="other")[1:] == []


def test_commands(tmp_path):
    store = "--data", tmp_path / "store"
    run("load", "-", "--graph", "g", *store, input="<a> <p> <x> .")
    replaced = run("load", "-", "--graph", "g", "--replace", *store, input="<b> <p> <x> .")
    assert replaced.stdout.startswith("added 1 statement and removed 1;")
    exported = run("export", "--format", "nt", *store)
    assert exported.stdout.splitlines()[1:] == ["<b> <p> <x> ."]
    assert exported.stderr.startswith("warning: nt has no graph names")


def test_a_reifier_s_statements_in_another_graph_do_not_keep_it_in_this_one(db, tmp_path):
    text = '<g> { << <a> <p> <x> ~ <r> >> <startDate> "2001" } <h> { <r> <source> <y> }'
    load_text(db, tmp_path, text, "data.trig")
    assert rows(db, "SELECT ?g ?s ?p ?o { GRAPH ?g { ?s ?p ?o } }") == [("g", "a", "p", "x"), ("h", "r", "source", "y")]


@pytest.mark.parametrize("file", ["data.nt", "data.ttl"])
def test_copies_of_a_file_in_different_graphs_share_no_blank_node(db, tmp_path, file):
    def load(**options):
        return load_text(db, tmp_path, "_:x <p> <o> .\n", file, **options)

    assert [load(graph=graph).added for graph in (None, "g", "h", "g", None)] == [1, 1, 1, 0, 0]
    labels = [label for (label,) in rows(db, "SELECT ?s { ?s p o }")]
    assert len(labels) == 3
    assert any(hashlib.sha256(b"_:x <p> <o> .\n").hexdigest()[:24] + "_" in label for label in labels)
    assert load(graph="g", delete=True).removed == 1
    assert rows(db, "SELECT ?g { GRAPH ?g { ?s p o } }") == [("h",)]
