"""Values that could be read in two ways get one reading for their column, or a message."""

import datetime
import json

import pandas
import pyarrow as pa
import pyarrow.parquet
import pytest

import quintstore
from quintstore import Literal, Statement
from quintstore_core.model.cells import to_cells
from quintstore_loader.readers.tables import columnar
from quintstore_loader.sources import blocks
from tests.loading.test_as_people_save import as_bytes, workbook
from tests.support import EVERYTHING, column, load_text, rows, value

MIDNIGHT, NOON = datetime.datetime(2020, 1, 2), datetime.datetime(2020, 1, 2, 12)
ENDS = "SELECT ?s ?o (end(?t) AS ?end) { ?s p ?o [] ?t }"
AS_TIMES = [("a", "2020-01-02T00:00:00", "2020-01-02T00:00:00Z"), ("b", "2020-01-02T12:00:00", "2020-01-02T12:00:00Z")]


@pytest.fixture(params=[9, 1 << 20])
def any_block_size(request, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", request.param)
    monkeypatch.setattr(blocks, "_OPENING_BYTES", max(request.param, 16))


def timed(times):
    return {"s": list("ab"), "p": "p", "o": times, "date": times}


@pytest.mark.parametrize("kind", ["datetime64[ns]", "datetime64[s]", "category", "object"])
def test_a_midnight_among_other_times_is_a_time(db, kind):
    db.load(pandas.DataFrame(timed(pandas.Series([MIDNIGHT, NOON]).astype(kind))))
    assert rows(db, ENDS) == AS_TIMES


def test_the_whole_file_decides_what_a_midnight_is(db, tmp_path, monkeypatch):
    monkeypatch.setattr(columnar, "_ROWS_AT_ONCE", 1)
    for times, expected in (
        ([MIDNIGHT, NOON], AS_TIMES),
        ([MIDNIGHT, MIDNIGHT], [(name, "2020-01-02", "2020-01-02") for name in "ab"]),
    ):
        table = pa.table(timed(times) | {"p": ["p", "p"]})
        data = as_bytes(lambda file, table=table: pyarrow.parquet.write_table(table, file))
        load_text(db, tmp_path, data)
        assert rows(db, ENDS) == expected
        load_text(db, tmp_path, data, delete=True)


def test_a_column_of_python_values_decides_too():
    assert to_cells([MIDNIGHT, None, "x"], False) == ["2020-01-02", "", "x"]
    assert to_cells([MIDNIGHT, NOON], False) == ["2020-01-02T00:00:00", "2020-01-02T12:00:00"]


@pytest.mark.parametrize(
    ("shown", "end"),
    [
        ("yyyy-mm-dd h:mm", "2020-01-02T00:00:00Z"),
        ("YYYY-MM-DD HH:MM:SS", "2020-01-02T00:00:00Z"),
        ("dd.mm.yyyy", "2020-01-02"),
        ('[$-x-sysdate]d"th" mmmm yyyy', "2020-01-02"),
    ],
)
def test_in_a_workbook_the_format_decides_what_a_midnight_is(db, tmp_path, shown, end):
    book = workbook([["s", "p", "o", "date"], ["a", "p", "b", MIDNIGHT], ["b", "p", "b", NOON]])
    book.active["D2"].number_format = book.active["D3"].number_format = shown
    load_text(db, tmp_path, as_bytes(book.save), "data.xlsx")
    assert rows(db, ENDS) == [("a", "b", end), ("b", "b", "2020-01-02T12:00:00Z")]


def with_semicolons(numbers):
    return "s;p;o\n" + "".join(f"row{row};p;{number}\n" for row, number in enumerate(numbers))


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize(
    ("given", "read", "warning"),
    [
        (["1.234", "7", "1.234,50"], ["1234", "7", "1234.50"], "'1.234' were read with thousands"),
        (["2,5", "-12.345", "1.234.567"], ["2.5", "-12345", "1234567"], "were read with thousands"),
        (["1.234", "1,234"], ["1234", "1.234"], "decimal commas"),
        (["1,234", "1,234.50", "1.234"], ["1234", "1234.50", "1.234"], "'1,234' were read with thousands"),
        (["1 234", "1\N{NARROW NO-BREAK SPACE}234,5"], ["1234", "1234.5"], "were read with thousands"),
        (["1.234", "12"], ["1.234", "12"], "'1.234' were read with a fraction"),
        (["1.234", "0.125"], ["1.234", "0.125"], ""),
        (["1,234", "2,5", "192.168.100.200"], ["1.234", "2.5", "192.168.100.200"], ""),
        (["1.5", "2,5"], ["1.5", "2.5"], ""),
    ],
)
def test_a_column_has_one_decimal_mark(db, tmp_path, given, read, warning):
    warnings = load_text(db, tmp_path, with_semicolons(given), "data.csv").warnings
    assert [number for _, number in rows(db, "SELECT ?s ?o { ?s p ?o }")] == read
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize("given", [["1.234", "1.5", "2,5"], ["2,5", "1.5", "1,234"]])
def test_with_both_marks_an_unclear_number_is_refused(db, tmp_path, given):
    with pytest.raises(quintstore.BadDataError, match=r"'1.234' may have a fraction or thousands, as '2,5' in line"):
        load_text(db, tmp_path, with_semicolons(given), "data.csv", skip_bad=True)


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("1\t2\t3\t336\n", True),
        ("1,2,3,2016,2040\n", True),
        ("Ada\tmet\tBob\t336\n", True),
        ("Ada\tmet\tBob\t8736\n", True),
        ("s,p,o,timestamp\n1,2,3,336\n", True),
        ("s,p,o,date\n1,2,3,2014\n", False),
        ("s,p,o,date\nRome,fell,West,476\n", False),
        ("Ada\tmet\tBob\t1833\n", False),
        ("Rome\tfell\tWest\t0476\n", False),
        ("1\t2\t3\t2014-01-02\n", False),
    ],
)
def test_a_year_that_may_be_an_index_is_told(db, tmp_path, text, warns):
    warnings = load_text(db, tmp_path, text).warnings
    assert ["which were read as years" in each for each in warnings] == [True] * warns


@pytest.mark.parametrize("word", ["occur{}", "<occurs{}>", "OCCURS_{}", "<http://e/occur{}>", "{}"])
def test_since_and_until_in_any_spelling(db, tmp_path, word):
    since, until = word.format("Since"), word.format("Until")
    load_text(db, tmp_path, f"a\tp\tb\t{since}\t2005\nc\tp\tb\t{until}\t2007\na\tp\tb\t{until}\t2009\nd\tp\tb\n")
    assert rows(db, "SELECT ?s ?t { ?s p b [] ?t }") == [("a", "2005/2009"), ("c", "../2007"), ("d", "")]


@pytest.mark.parametrize("space", "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{IDEOGRAPHIC SPACE}")
def test_every_space_is_a_space(db, tmp_path, space):
    text = 's\tp\to\tlat\tlon\tdate\n\ufeffBad Ems \t is in\t12 \t 50.3\t7.7 \t \nBad Ems\u200b\tis in\t"a b" \n'
    load_text(db, tmp_path, text.replace(" ", space))
    assert rows(db, EVERYTHING) == [
        ("Bad_Ems", "is_in", "12", "POINT(7.7 50.3)", ""),
        ("Bad_Ems", "is_in", f"a{space}b", "", ""),
    ]


@pytest.mark.parametrize("format", ["tsv", "parquet", "nt"])
def test_an_iri_in_brackets_keeps_its_spaces(db, tmp_path, format):
    load_text(db, tmp_path, "<http://e/a\xa0b\xa0> <p> <o> .\n", "data.nt")
    db.export(tmp_path / "export", format)
    assert (db.load(tmp_path / "export").added, column(db, EVERYTHING)) == (0, ["http://e/a\xa0b\xa0"])


def feature(kind, coordinates):
    return json.dumps({"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "id": "z"})


@pytest.mark.parametrize(
    ("text", "query", "expected"),
    [
        (feature("Point", [-180.00000000000006, 90.000001]), "z geo:asWKT ?g", "POINT(-180.0 90.0)"),
        (
            feature("Polygon", [[[170, 0], [179, 0], [180.0000003, 10], [170, 0]]]),
            "z geo:asWKT ?g",
            "POLYGON ((170 0, 179 0, 180 10, 170 0))",
        ),
        ("s,p,o,lat,lon\na,p,b,-90.0000001,1.5\n", "?s p b ?g []", "POINT(1.5 -90)"),
    ],
)
def test_a_coordinate_that_was_rounded_past_the_edge(db, tmp_path, text, query, expected):
    (warning,) = load_text(db, tmp_path, text, "data").warnings
    assert ("moved onto that edge" in warning, column(db, f"SELECT ?g {{ {query} }}")) == (True, [expected])


@pytest.mark.parametrize(
    ("corner", "cause"),
    [([10, 95], "latitude that is not between -90 and 90: [10.0, 95.0]"), ([180.001, 5], "180: [180.001, 5.0]")],
)
def test_a_refused_feature_is_shown_with_its_coordinate(db, tmp_path, corner, cause):
    text = '{"features": [' + feature("Polygon", [[[0, 0], [9, 0], corner, [0, 0]]]) + "]}"
    with pytest.raises(quintstore.BadDataError, match=r"""feature 1: '\{"id": "z", """) as caught:
        load_text(db, tmp_path, text, "data.geojson")
    assert str(caught.value).splitlines()[0].endswith(cause)


def test_an_empty_coordinate_is_blamed_on_its_own_column(db, tmp_path):
    with pytest.raises(quintstore.BadDataError, match="column lat: '' is empty"):
        load_text(db, tmp_path, "s,p,o,lat,lon\na,p,b,,5\n")


def test_only_a_shape_that_is_unusable_is_warned_of(db, tmp_path):
    assert not load_text(db, tmp_path, feature("Polygon", [[[0, 0], [9, 0], [9, 9], [0, 0]]]), "data").warnings
    assert value(db, "place(z)") == ""
    wkt = "http://www.opengis.net/ont/geosparql#wktLiteral"
    with pytest.warns(
        quintstore.QuintstoreWarning,
        match="2 values are stored but not usable|1 value is stored as written, and repaired",
    ):
        db.add(
            Statement("y", "asWKT", Literal(text, wkt))
            for text in ("LINESTRING(0 0, 0 99)", "POLYGON((0 0", "POLYGON((0 0, 4 4, 4 0, 0 4, 0 0))")
        )


def test_python_midnights_alone_are_days(db):
    db.load(pandas.DataFrame(timed(pandas.Series([MIDNIGHT] * 2, dtype=object))))
    assert rows(db, ENDS) == [(name, "2020-01-02", "2020-01-02") for name in "ab"]
