"""Loading an export gives the same store."""

import random

import pyoxigraph
import pytest

import quintstore
from quintstore import BlankNode, Literal, Statement
from quintstore_core.columns.text import Text
from quintstore_index.reads import scanning
from quintstore_index.reads.key_order import sorted_order
from tests.model import generators
from tests.support import open_tiny, rows, run

FORMATS = ["tsv", "parquet", "ttl", "nt", "trig", "nq"]
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
PIECES = [
    *"aZ09 _-./:#?%@<>\"'\\\t\n\r\0{|^`[é東😀\u2028\ufffe,",
    "..",
    "%41",
    "\\u0041",
    "http://e/",
    "rdf:",
    "_:",
    '"""',
    "@en",
    "^^",
]
DATES = [
    *generators.DATES,
    "1950-01-31T10+05:30",
    "1950-01-31+02:00",
    "1950-01-31T10:11:12.013Z",
    "1950-01-31T10:11",
    "+12345",
    "0079",
]


def text(rng, least=1):
    return "".join(rng.choices(PIECES, k=rng.randint(least, 5)))


def name(rng):
    return rng.choice(["a", "b", "007", "12", "http://e/x#y", text(rng), text(rng)])


def statement(rng):
    predicate = rng.choice(
        [
            name(rng),
            "p",
            "p",
            "startDate",
            "lat",
            *(RDF + part for part in ("subject", "predicate", "object", "reifies")),
        ]
    )
    datatype = rng.choice([None, None, "http://www.w3.org/2001/XMLSchema#integer", "degrees", "a\\b{"])
    literal = (
        Literal(text(rng, 0), language=rng.choice(["en", "en-GB", "X-1"]))
        if rng.random() < 0.3
        else Literal(text(rng, 0), datatype)
    )
    triple = rng.choice(["a", "b", name(rng)]), predicate, rng.choice(["a", "b", name(rng), literal, Literal("1990")])
    location = rng.choice([None, None, generators.point(rng), (rng.uniform(-90, 90), rng.random() * 1e-12)])
    start, end = rng.choice(
        [(None, None), (None, None), (rng.choice(DATES), None), (None, rng.choice(DATES)), (rng.choice(DATES),) * 2]
    )
    return Statement(*triple, location, start, end, rng.choice([None] * 5 + ["at least 2", "at most 0"]))


@pytest.mark.filterwarnings("ignore::quintstore.QuintstoreWarning")
@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("seed", range(5))
def test_export_and_reload(seed, format, db, tmp_path, monkeypatch):
    monkeypatch.setattr(scanning, "_PAGE_ROWS", scanning._PAGE_BYTES >> (22 if seed % 2 else 0))
    rng, (_, first) = random.Random(seed), open_tiny(tmp_path / "first")
    statements = list(dict.fromkeys(statement(rng) for _ in range(400)))
    statements += [Statement("r", RDF + part, "a") for part in ("subject", "predicate", "object")] + [
        Statement("r", "onDate", 1990)
    ]
    with first:
        for start in range(0, len(statements), 150):
            first.add(statements[start : start + 150])
        first.remove(statements[:9])
        assert (
            first.export(tmp_path / f"one.{format}").statements
            == db.load(tmp_path / f"one.{format}").added
            == len(statements) - 9
        )
    db.export(tmp_path / "two", format)
    assert (tmp_path / "two").read_bytes() == (tmp_path / f"one.{format}").read_bytes()
    db.remove(statements[9:])
    assert db.info().statements == 0


@pytest.mark.parametrize("format", FORMATS)
def test_blank_nodes_stay_apart(format, db, tmp_path):
    labels = ["x", "x.", "x-2e-", "s0", "é"]
    db.add(Statement(BlankNode(label), predicate, Literal(label), start=1990) for label in labels for predicate in "pq")
    db.export(tmp_path / "export", format)
    with quintstore.open(tmp_path / "other") as other:
        assert other.load(tmp_path / "export").added == 10
        assert rows(other, "SELECT ?a ?b { ?s p ?a [] ?t ; q ?b [] ?t }") == sorted(zip(labels, labels, strict=True))


@pytest.mark.filterwarnings("ignore::quintstore.QuintstoreWarning")
@pytest.mark.parametrize("format", ["ttl", "nt"])
def test_with_a_base_it_is_standard_rdf(format, db, tmp_path):
    rng = random.Random(1)
    statements = [
        each for each in (statement(rng) for _ in range(600)) if getattr(each.object, "language", None) != "X-1"
    ]
    db.add([*statements, Statement("100% Ulm", "p", "Köln", start="1990")])
    db.export(tmp_path / f"all.{format}", base="http://example.org/")
    quads = list(pyoxigraph.parse(path=tmp_path / f"all.{format}"))
    assert (
        pyoxigraph.Quad(*(pyoxigraph.NamedNode(f"http://example.org/{each}") for each in ("100%25%20Ulm", "p", "Köln")))
        in quads
    )


@pytest.mark.parametrize("format", FORMATS)
def test_an_empty_store(format, db, tmp_path):
    assert db.export(tmp_path / f"none.{format}").statements == db.load(tmp_path / f"none.{format}").added == 0


def test_a_failed_export_leaves_the_old_file(db, tmp_path):
    (tmp_path / "all.tsv").write_text("old")
    with pytest.raises(quintstore.InvalidArgumentError, match="no absolute IRI"):
        db.export(tmp_path / "all.tsv", base="not a base")
    assert [path.read_text() for path in tmp_path.glob("*all.tsv*")] == ["old"]
    with pytest.raises(quintstore.StoreError, match="cannot write"):
        db.export(tmp_path / "missing" / "all.tsv")


def test_the_command(server):
    done = run("export", "--server", server.address)
    assert "<Albert_Einstein>\t<wasBornIn>\t<Ulm>\t" in done.stdout
    assert done.stderr.startswith(f"exported {done.stdout.count(chr(10)) - 1:,} statements")


@pytest.mark.parametrize("count", [0, 1, 2, 5000])
def test_keys_are_sorted_by_their_bytes(count):
    rng, pieces = random.Random(count), [b"\0", b"\0" * 6, b"a", b"b", b"\xff", b"http://example.org/"]
    keys = list(dict.fromkeys(b"".join(rng.choices(pieces, k=rng.randint(0, 12))) for _ in range(count)))
    assert [keys[row] for row in sorted_order(Text.of(keys), lambda: None)] == sorted(keys)
