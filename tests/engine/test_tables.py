"""Results as Arrow tables, data frames, features and notebook cells."""

import asyncio
import datetime

import pyarrow as pa
import pytest
import shapely.geometry

import quintstore.aio
from quintstore import Literal, Statement


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ('1 +2 "3"^^xsd:byte UNDEF', [1, 2, 3, None]),
        ("1 2.5 1e3", [1.0, 2.5, 1000.0]),
        ('true "0"^^xsd:boolean', [True, False]),
        ('"1879-03-14"^^xsd:date', [datetime.date(1879, 3, 14)]),
        (
            '"2001-01-01T10:00:00"^^xsd:dateTime "2001-01-01T12:00:00+02:00"^^xsd:dateTime',
            [datetime.datetime(2001, 1, 1, 10, tzinfo=datetime.UTC)] * 2,
        ),
        ('1 Ulm "007"', ["1", "Ulm", "007"]),
        ("99999999999999999999 1", ["99999999999999999999", "1"]),
        ('"x"^^xsd:integer', ["x"]),
        ('"-0752-04-21"^^xsd:date', ["-0752-04-21"]),
        ("UNDEF", [None]),
        ("", []),
    ],
)
def test_a_column_is_typed_only_if_every_value_fits(example, values, expected):
    found = example.query(f"SELECT ?v {{ VALUES ?v {{ {values} }} }}").to_arrow()["v"].to_pylist()
    assert (found, list(map(type, found))[:1]) == (expected, list(map(type, expected))[:1])


def test_a_data_frame_keeps_whole_numbers_beside_gaps(either):
    frame = either.query("SELECT * { VALUES (?town ?n) { (Ulm 9007199254740993) (Kiel UNDEF) } }").to_pandas()
    assert (list(frame["town"]), frame["n"][0], list(frame["n"].isna())) == (
        ["Ulm", "Kiel"],
        9007199254740993,
        [False, True],
    )


def test_showing_a_large_result_does_not_use_it_up(example):
    result = example.query("SELECT ?a ?b ?n { ?a ?p [] . ?b ?q [] VALUES ?n { 1 2 3 } }")
    assert "The first 25 of over" in result._repr_html_()
    table = result.to_arrow()
    assert (table.num_rows, table["n"].type) == (3 * len(list(example.query("SELECT * { ?s ?p ?o }"))) ** 2, pa.int64())


def test_a_notebook_shows_markup_as_text(db):
    db.add(
        [Statement("a&b", "label", Literal("<script>tag</script>")), Statement("a&b", "hasPosition", Literal("1 2"))]
    )
    assert "<td>&lt;script&gt;tag&lt;/script&gt;</td>" in db.query("SELECT ?o { ?s label ?o }")._repr_html_()
    assert "<td>a&amp;b</td>" in db.places("tag", near=(0, 0))._repr_html_()
    assert db.query("ASK {}")._repr_html_() == "<p>True</p>"


def test_results_and_hits_are_features(example):
    for found in (
        example.query("SELECT (place(Bern) AS ?at) (Bern AS ?place) {}"),
        example.places("patent", near=(47, 7), k=1),
    ):
        (feature,) = found.__geo_interface__["features"]
        assert (shapely.geometry.shape(feature["geometry"]).wkt, feature["properties"]["place"]) == (
            "POINT (7.45 46.95)",
            "Bern",
        )


def test_tables_can_be_awaited(server):
    async def ask():
        async with quintstore.aio.connect(server.address) as db:
            return await (await db.query("SELECT ?who { ?who wasBornIn Ulm }")).to_arrow()

    assert asyncio.run(ask()).to_pylist() == [{"who": "Albert_Einstein"}]
