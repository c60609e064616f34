"""One table, saved in many ways, gives the same statements; or where a file is unclear, an error that says why."""

import csv
import datetime
import io
import json

import openpyxl
import pandas
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import quintstore
from quintstore import Literal
from quintstore_loader.sources import blocks
from tests.support import EVERYTHING, column, load_text, rows, run

NAMES = ["subject", "predicate", "object", "lat", "lon", "start", "end"]
TABLE = [
    ["Zoë", "lives in", "Köln", 50.94, -6.96, datetime.date(1990, 3, 4), datetime.date(1995, 12, 31)],
    ["NA", "height", 1.72, None, None, None, None],
    ["007", "said", '"Yes, no"@en', None, None, datetime.date(2001, 2, 3), None],
    ["null", "knows", "007", None, None, None, None],
]
EXPECTED = [
    ("007", "said", "Yes, no", "", "2001-02-03/.."),
    ("NA", "height", "1.72", "", ""),
    ("Zoë", "lives_in", "Köln", "POINT(-6.96 50.94)", "1990-03-04/1995-12-31"),
    ("null", "knows", "007", "", ""),
]


def saved(names=NAMES, dates="{:%Y-%m-%d}", point=".", **dialect):
    def cell(value):
        if isinstance(value, datetime.date):
            return dates.format(value)
        return str(value).replace(".", point) if isinstance(value, float) else value

    csv.writer(text := io.StringIO(), **dialect).writerows([names, *(map(cell, row) for row in TABLE)])
    return text.getvalue()


def records(names=NAMES):
    return [{name: cell for name, cell in zip(names, row, strict=True) if cell is not None} for row in TABLE]


def workbook(*sheets):
    book = openpyxl.Workbook()
    for number, sheet in enumerate(sheets):
        for row in sheet:
            (
                book.active
                if not number
                else book[f"S{number}"]
                if f"S{number}" in book
                else book.create_sheet(f"S{number}")
            ).append(row)
    return book


def as_bytes(write):
    write(file := io.BytesIO())
    return file.getvalue()


ARROW = pa.table(
    [[str(cell) for cell in each] if name == "object" else each for name, *each in zip(NAMES, *TABLE, strict=True)],
    NAMES,
)
JSON_LINES = "".join(json.dumps(record, default=str, ensure_ascii=False) + "\n" for record in records())
WAYS = {
    "plain": saved(),
    **{name: saved().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "carriage returns": saved(lineterminator="\r"),
    "semicolons": "sep=;\n" + saved(delimiter=";", point=","),
    "bars": saved(delimiter="|"),
    "tabs with a spreadsheet's quotes": saved(delimiter="\t", point=","),
    "tabs, all quoted": saved(delimiter="\t", quoting=csv.QUOTE_ALL),
    "title and empty rows": "Moves, spring export\n\n" + saved(lineterminator=",\n,,,\n  \n"),
    "synonyms": saved([" Head", "RELATION", "tail", "Latitude (°)", "lng", "Valid From", "to"]),
    "an index and a note": "".join(f"{number or ''},{line},note\n" for number, line in enumerate(saved().splitlines())),
    "typography": saved().replace("-6.96", "\N{MINUS SIGN}6.96°"),
    **{
        form: saved(dates=form)
        for form in (
            "{:%d.%m.%Y}",
            "{0.month}/{0.day}/{0.year}",
            "{:%Y/%m/%d}",
            "{:%d %B %Y}",
            "{:%b %d, %Y}",
            "{:%Y%m%d}",
        )
    },
    "JSON lines": JSON_LINES,
    "JSON lines in UTF-16 with gaps": JSON_LINES.replace("\n", "\r\n\r\n")
    .replace('"lon"', '"Longitude"')
    .replace('"subject"', '"S"', 1)
    .encode("utf-16"),
    "a JSON array": json.dumps(records(), default=str, indent=2),
    "xlsx": as_bytes(
        workbook([["Notes"]], [["Moves"], [], NAMES, *TABLE[:2]], [NAMES[::-1], *(row[::-1] for row in TABLE[2:])]).save
    ),
    "Parquet": as_bytes(lambda file: pyarrow.parquet.write_table(ARROW, file)),
    "Arrow": as_bytes(lambda file: pyarrow.feather.write_feather(ARROW, file)),
}


@pytest.mark.parametrize("block", [9, 1 << 20])
@pytest.mark.parametrize("way", WAYS)
def test_the_same_statements(db, tmp_path, monkeypatch, way, block):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", block)
    load_text(db, tmp_path, WAYS[way], "data")
    assert rows(db, EVERYTHING) == EXPECTED


def test_data_frames(db):
    frame = pandas.DataFrame(TABLE, columns=NAMES, index=list("abcd"))
    assert not db.load(frame.assign(start=pandas.to_datetime(frame["start"]))).warnings
    assert (rows(db, EVERYTHING), db.load([ARROW, frame]).added) == (EXPECTED, 0)
    moment = pandas.Timestamp("2020-01-02 03:04:05", tz="Europe/Berlin")
    db.load(pandas.DataFrame({"s": ["x"], "p": ["at"], "o": [moment], "date": [moment]}))
    assert rows(db, "SELECT ?o ?t { x at ?o [] ?t }") == [
        ("2020-01-02T03:04:05+01:00", "2020-01-02T02:04:05Z/2020-01-02T02:04:05Z")
    ]
    with pytest.raises(quintstore.InvalidArgumentError, match="a int is no path"):
        db.load(7)


@pytest.mark.parametrize(
    ("text", "intervals"),
    [
        ("a b\tp\tc\n", [""]),
        ("a b\tp\tc\t1990-05\n", ["1990-05/1990-05"]),
        ("a b,p,c,1990,\na b,p,c,1990,1995\n", ["1990/..", "1990/1995"]),
    ],
)
def test_tables_without_a_header(db, tmp_path, text, intervals):
    load_text(db, tmp_path, text)
    assert rows(db, EVERYTHING) == [("a_b", "p", "c", "", interval) for interval in intervals]


def test_columns_can_be_named(db, tmp_path):
    text = "Person,Role,Firm,Hired,Strat\nAda,chairs,Acme,1990,x\n"
    load_text(
        db, tmp_path, text, columns={"subject": "Person", "predicate": "role", "object": "Firm", "start": "Hired"}
    )
    load_text(db, tmp_path, "7,Bob,chairs,Acme,1991\n", columns="_,s,p,o,end")
    assert rows(db, "SELECT ?s ?t { ?s chairs Acme [] ?t }") == [("Ada", "1990/.."), ("Bob", "../1991")]
    with pytest.raises(quintstore.InvalidArgumentError, match="'colour' is repeated, or none of"):
        load_text(db, tmp_path, text, columns="colour=Role")


def test_some_predicates_take_text(db, tmp_path):
    text = (
        's,p,o\na,rdfs:label,New York\na,rdfs:label,12\na,rdfs:label,<iri>\na,rdfs:label,"""x""@en"\na,near,New York\n'
    )
    load_text(db, tmp_path, text, literal="rdfs:label")
    expected = {Literal("New York"), Literal("12"), "iri", Literal("x", language="en"), "New_York"}
    assert {row[0] for row in db.query("SELECT ?o { ?s ?p ?o }")} == expected


def test_the_order_of_day_and_month(db, tmp_path):
    text = "s,p,o,date\na,p,b,03/04/1990 2:30 PM\n"
    with pytest.raises(quintstore.BadDataError, match=r"line 2.*day or the month first.*--dates"):
        load_text(db, tmp_path, text, skip_bad=True)
    with pytest.raises(quintstore.BadDataError, match="line 3 has the day first and '04/13/1990' in line 4 the month"):
        load_text(db, tmp_path, text + "a,p,b,13/04/1990\na,p,b,04/13/1990\n")
    assert load_text(db, tmp_path, text + "a,p,b,13/04/1990\n", dates="mdy", skip_bad=True).skipped == 1
    assert column(db, "SELECT (start(?t) AS ?d) { ?s p ?o [] ?t }") == ["1990-03-04T14:30Z"]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("北京市", "gbk"), ("Muğla", "cp1254")]
)
def test_other_code_pages_must_be_named(db, tmp_path, name, encoding):
    text = f"s,p,o\na,p,{name}\n".encode(encoding)
    with pytest.raises(quintstore.BadDataError, match="--encoding"):
        load_text(db, tmp_path, text)
    load_text(db, tmp_path, text, encoding=encoding)
    assert column(db, "SELECT ?o { ?s ?p ?o }") == [name]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (WAYS["cp1252"], "read as cp1252; if 'Zoë' is wrong"),
        ('s,p,o\na,p,"12,500"\n', "'12,500', which were read as names"),
        ("s,p,o,colour\na,p,b,red\n", "unknown column 'colour'"),
        ("s,p,o\na,p,Ko\u0308ln\n", "accents that are separate"),
        ('{"s": "a", "p": "p", "o": "Ko\u0308ln"}', "accents that are separate"),
        ("who,did,what\n", "has no header"),
        ("s,p,o,lat,lon\nNA,p,b,NA,NA\n", "NA for some coordinates"),
        ("s,p,o\n", "holds no statements"),
    ],
)
def test_a_guess_is_told(db, tmp_path, text, warning):
    assert warning in load_text(db, tmp_path, text).warnings[0]


def test_bad_records_spare_their_neighbours(db, tmp_path):
    bad = [
        '{"subject": "a", "predicate": "p"',
        "[1]",
        '{"s": "a", "p": "p", "o": ["b"]}',
        '{"s": "a", "p": "p", "o": "\\ud800"}',
        '{"s": "a"}',
    ]
    report = load_text(db, tmp_path, JSON_LINES + "\n".join(bad), "data.jsonl", skip_bad=True)
    assert (report.skipped, rows(db, EVERYTHING)) == (len(bad), EXPECTED)


def test_merged_cells_and_formulas(db, tmp_path):
    book = workbook(
        [
            ["s", "p", "o", "date"],
            ["a", "p", "b", 1990],
            [None, "p", True],
            ["c", "p", "#N/A"],
            ["d", "p", "e", "=1990+1"],
        ]
    )
    for merged in ("A2:A3", "D2:D3"):
        book.active.merge_cells(merged)
    report = load_text(db, tmp_path, as_bytes(book.save), "data.xlsx", skip_bad=True)
    assert (report.skipped, rows(db, EVERYTHING)) == (
        2,
        [("a", "p", "b", "", "1990/1990"), ("a", "p", "true", "", "1990/1990")],
    )


@pytest.mark.parametrize("way", ["xlsx", "Parquet", "Arrow", "a JSON array", "utf-16"])
def test_a_file_that_is_cut_short_is_refused(db, tmp_path, way):
    with pytest.raises(quintstore.BadDataError, match="Nothing was stored"):
        load_text(db, tmp_path, WAYS[way][:-9], "data", skip_bad=True)


def test_geojson(db, tmp_path):
    point, line = (
        {"type": "Point", "coordinates": [9.987654321012345, 48.4, 478]},
        {"type": "LineString", "coordinates": [[0, 0], [1, 1.5]]},
    )
    features = [
        {
            "type": "Feature",
            "id": "Ulm",
            "geometry": point,
            "properties": {"full name": 'The "Ulm"', "codes": ["007", 7], "none": None},
        },
        {"type": "Feature", "geometry": line, "properties": {"toll": False}},
        {
            "type": "Feature",
            "id": "Tokyo",
            "geometry": {"type": "Point", "coordinates": [35.7, 139.7]},
            "properties": {"big": True},
        },
    ]
    for text in (
        json.dumps({"features": features, "type": "FeatureCollection"}, indent=1),
        "\n".join(map(json.dumps, features)),
    ):
        with pytest.raises(quintstore.BadDataError, match=r"(feature|line) 3.*look swapped"):
            load_text(db, tmp_path, text, "data.json")
        assert load_text(db, tmp_path, text, "data.json", skip_bad=True).skipped == 1
        assert rows(db, "SELECT ?n ?c (lon(Ulm) AS ?x) { Ulm full_name ?n ; codes ?c }") == [
            ('The "Ulm"', code, "9.987654321012345") for code in ("007", "7")
        ]
        assert set(column(db, "SELECT ?w { ?s toll false ; geo:asWKT ?w }")) == {"LINESTRING (0 0, 1 1.5)"}
    with pytest.raises(quintstore.BadDataError, match="EPSG::3857"):
        load_text(db, tmp_path, json.dumps({"crs": {"properties": {"name": "EPSG::3857"}}, "features": features}))


def test_bad_rows_are_counted_and_listed(server, tmp_path):
    (tmp_path / "dirty.csv").write_text("s,p,o,date\na,dirty,b,soon\nc,dirty,d,\n=1+1,dirty,,\ne,dirty,f,never\n")
    done = run(
        "load",
        "-",
        "--dry-run",
        "--skip-bad",
        "--bad-rows",
        tmp_path / "bad.csv",
        "--server",
        server.address,
        input=(tmp_path / "dirty.csv").read_text(),
    )
    assert done.stdout == "read 1 good row; nothing was stored\n"
    assert "2 rows where date is no date" in done.stderr and "1 row where object is empty" in done.stderr
    listed = list(csv.DictReader((tmp_path / "bad.csv").read_text().splitlines()))
    assert [(row["line"], row["row"]) for row in listed] == [
        ("2", "a,dirty,b,soon"),
        ("4", "'=1+1,dirty,,"),
        ("5", "e,dirty,f,never"),
    ]
    with server.connect() as db:
        assert not db.query("ASK { ?s dirty ?o }")
        with pytest.raises(quintstore.InvalidArgumentError, match="would overwrite"):
            db.load(tmp_path / "dirty.csv", skip_bad=True, bad_rows=tmp_path / "dirty.csv")
