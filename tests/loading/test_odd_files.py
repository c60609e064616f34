"""Files and messages whose structure is extreme get a catalogued error, and chunk sizes change no outcome."""

import gzip
import io
import json
import zipfile

import pytest
import zstandard

import quintstore
from quintstore_core.columns.text import Text
from quintstore_core.wire.v1.model_pb2 import Statement
from quintstore_loader.export import streaming
from quintstore_loader.folding import numbering
from quintstore_loader.readers import typed
from quintstore_loader.readers.rdf import turtle
from quintstore_loader.readers.tables import columnar, json_records, spreadsheets
from quintstore_loader.sources import blocks, upload
from tests.loading.test_as_people_save import EXPECTED, WAYS, as_bytes, workbook
from tests.support import EVERYTHING, column, load_text, rows


@pytest.fixture
def tiny_chunks(monkeypatch):
    for module, name, size in (
        (blocks, "_BLOCK_BYTES", 9),
        (blocks, "_OPENING_BYTES", 64),
        (columnar, "_ROWS_AT_ONCE", 1),
        (spreadsheets, "_ROWS_AT_ONCE", 1),
        (spreadsheets, "MIB", 7),
        (json_records, "_RECORDS_AT_ONCE", 1),
        (numbering, "_ROWS_PER_DRAFT", 1),
        (turtle, "MIB", 1),
        (upload, "_ZSTD_STEP", 3),
        (upload, "MIB", 2),
        (streaming, "MIB", 5),
    ):
        monkeypatch.setattr(module, name, size)


@pytest.mark.usefixtures("tiny_chunks")
@pytest.mark.parametrize("compress", [gzip.compress, zstandard.compress])
@pytest.mark.parametrize("way", ["xlsx", "Parquet", "Arrow", "a JSON array", "JSON lines", "semicolons", "utf-16"])
def test_tables_in_tiny_chunks(db, tmp_path, way, compress):
    load_text(db, tmp_path, compress(WAYS[way] if isinstance(WAYS[way], bytes) else WAYS[way].encode()), "data")
    assert rows(db, EVERYTHING) == EXPECTED


@pytest.mark.usefixtures("tiny_chunks")
def test_annotations_and_exports_in_tiny_chunks(db, tmp_path):
    text = "".join(f'<a> <p> <o{n}> {{| <startDate> "{1900 + n}"; <lat> {n}; <lon> 1 |}} .\n' for n in range(20))
    load_text(db, tmp_path, text, "data.ttl")
    assert rows(db, EVERYTHING) == sorted(("a", "p", f"o{n}", f"POINT(1 {n})", f"{1900 + n}/..") for n in range(20))
    db.export(tmp_path / "export.ttl")
    assert db.load(tmp_path / "export.ttl", delete=True).removed == 20


@pytest.mark.usefixtures("tiny_chunks")
def test_rows_keep_their_numbers_in_tiny_chunks(db, tmp_path):
    book = workbook([["s", "p", "o"], ["a", "p", "b"], [None, "p", "c"], [], [], ["d", "p", "=1+1"]])
    book.active.merge_cells("A2:A3")
    features = [{"type": "Feature", "properties": {"p": n}} for n in range(3)]
    for data, where, added in (
        (as_bytes(book.save), "row 6", 2),
        (json.dumps({"features": [*features, 7]}), "feature 4", 3),
    ):
        report = load_text(db, tmp_path, data, "data", skip_bad=True)
        assert (report.added, report.skipped, where in report.warnings[0]) == (added, 1, True)


@pytest.mark.usefixtures("tiny_chunks")
@pytest.mark.parametrize("value", ["9" * 5000, "[" * 900 + "]" * 900], ids=["long", "deep"])
def test_json_that_is_out_of_bounds(db, tmp_path, value):
    good, bad = (f'{{"s": "a", "p": "p", "o": {each}}}' for each in (json.dumps(f'x"\\{value}'), value))
    with pytest.raises(quintstore.BadDataError, match="levels of nesting, or a number of more than"):
        load_text(db, tmp_path, f"[{good}, {bad}]", "data.json", skip_bad=True)
    assert load_text(db, tmp_path, f"[{good}]", "data.json").added == 1
    assert load_text(db, tmp_path, f"{good}\n{bad}\n", "data.jsonl", skip_bad=True).skipped == 1


RDF = (
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e/" rdf:version="1.2">{}</rdf:RDF>'
)


@pytest.mark.usefixtures("tiny_chunks")
@pytest.mark.parametrize("declaration", ['<!ENTITY e{} "{}">', '<!-- <!ENTITY e{} "{}"> -->'])
def test_xml_entities_are_bounded(db, tmp_path, declaration):
    def document(levels):
        entities = "".join(declaration.format(level + 1, f"&e{level};" * 10) for level in range(levels))
        return f'<!DOCTYPE r [<!ENTITY e0 "Ulm">{entities}]>' + RDF.format(
            "<rdf:Description><p>&e0;</p></rdf:Description>"
        )

    with pytest.raises(quintstore.LimitExceededError, match="its XML entities"):
        load_text(db, tmp_path, document(7))
    load_text(db, tmp_path, document(2))
    assert column(db, "SELECT ?o { ?s ?p ?o }") == ["Ulm"]


def test_triple_terms_that_are_nested_deeply(db, tmp_path):
    depth = 100_000
    opening, closing = '<rdf:Description><p rdf:parseType="Triple">', "</p></rdf:Description>"
    with pytest.raises(quintstore.BadDataError, match="levels of nesting"):
        load_text(db, tmp_path, RDF.format(f"{opening * depth}<T/>{closing * depth}"), "data.rdf")
    text = f'<a> <p> "{")>>" * 20}" .\n<a> <p> {"<<( <a> <p> " * depth}<o>{" )>>" * depth} .\n'
    with pytest.raises(quintstore.BadDataError, match="line 2"):
        load_text(db, tmp_path, text, format="ttl")
    assert load_text(db, tmp_path, text, format="ttl", skip_bad=True).skipped == 1
    assert column(db, "SELECT ?o { ?s ?p ?o }") == [")>>" * 20]


def edited_workbook(old, new, compression=zipfile.ZIP_DEFLATED):
    given = as_bytes(workbook([["s", "p", "o"], ["a", "p", "b"], ["c", "p", "d"]]).save)
    with zipfile.ZipFile(io.BytesIO(given)) as parts, zipfile.ZipFile(file := io.BytesIO(), "w", compression) as edited:
        for name in parts.namelist():
            edited.writestr(name, parts.read(name).replace(old, new))
    return file.getvalue()


def test_a_row_far_past_the_end_of_a_sheet(db, tmp_path):
    with pytest.raises(quintstore.BadDataError, match="past row 1,048,576"):
        load_text(db, tmp_path, edited_workbook(b'<row r="3"', b'<row r="2000000"'))


def test_a_cell_far_to_the_right_spoils_only_its_row(db, tmp_path):
    report = load_text(db, tmp_path, edited_workbook(b'r="C3"', b'r="XFD3"'), skip_bad=True)
    assert ("column without a name" in report.warnings[0], column(db, EVERYTHING)) == (True, ["a"])


def test_a_workbook_with_damaged_compression(db, tmp_path):
    data = edited_workbook(b"", b"", zipfile.ZIP_LZMA)
    at = data.index(b"xl/workbook.xml") + 40
    with pytest.raises(quintstore.BadDataError, match="cannot be read as an xlsx workbook"):
        load_text(db, tmp_path, data[:at] + b"\xff" * 20 + data[at + 20 :])


def test_a_field_with_a_high_number_is_passed_over():
    later_fields = b"\x42\x01x" + b"\xc5\x3e\x2a\x01y\0"  # a string numbered 8, and 32 bits numbered 1,000
    fields = typed._fields(Text.of([Statement(start="1990").SerializeToString() + later_fields]))
    found = {number: field.item(0) for number, field in enumerate(fields) if field.total_length}
    assert found == {Statement.START_FIELD_NUMBER: b"1990"}
