"""Wide tables: one statement for each cell, from every kind of table."""

import asyncio
import csv
import datetime
import decimal
import io
import json
import random
import re
import shlex

import numpy
import openpyxl
import pandas
import polars
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import quintstore
import quintstore.aio
from quintstore import BlankNode, Literal, Statement
from quintstore_core.model.namespaces import GEO, RDF, XSD
from quintstore_loader.readers.tables import columnar, spreadsheets
from quintstore_loader.sources import blocks
from tests.support import EVERYTHING, column, load_text, rows, run

TYPE = RDF + "type"
BY_ID = {"columns": "subject=id"}


def typed(text, name):
    return Literal(text, XSD + name)


def objects(db, predicate="v"):
    return {row[0] for row in db.query(f"SELECT ?o {{ ?s <{predicate}> ?o }}")}


@pytest.mark.parametrize(
    ("cell", "term"),
    [
        ("12", typed("12", "integer")),
        ("-0.50", typed("-0.50", "decimal")),
        ("1e3", typed("1e3", "double")),
        ("007", Literal("007")),
        ("TRUE", typed("true", "boolean")),
        ("2020-06-30", typed("2020-06-30", "date")),
        ("30.06.2020", typed("2020-06-30", "date")),
        ("June 30, 2020", typed("2020-06-30", "date")),
        ("2020-06-30 10:00", typed("2020-06-30T10:00:00", "dateTime")),
        ("2020-06-30 10:00:01.5+02", typed("2020-06-30T10:00:01.5+02:00", "dateTime")),
        ("6/30/2020 1:05 PM", typed("2020-06-30T13:05:00", "dateTime")),
        ("10:30:00", typed("10:30:00", "time")),
        ("2020-02-30", Literal("2020-02-30")),
        ("2011-12", Literal("2011-12")),
        ("NA", Literal("NA")),
        ('<b> "x"@en \\n', Literal('<b> "x"@en \\n')),
        ("\N{NO-BREAK SPACE}New York ", Literal("New York")),
    ],
)
@pytest.mark.parametrize("delimiter", ",\t")
def test_cell(db, tmp_path, cell, term, delimiter):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows([("id", "v"), ("a", cell)])
    load_text(db, tmp_path, text.getvalue(), "data", **BY_ID)
    assert objects(db) == {term}


def test_a_row_with_a_time_gives_its_place_and_time_to_each_statement(db, tmp_path):
    text = (
        "ship,seen,Latitude,lng,top speed,port\n7,2020-06-30T10:00:00,40.5,-74,12,New York\n7,2020-06-30T11:00:00,,,,\n"
    )
    report = load_text(db, tmp_path, text, "a.csv", columns="subject=ship,date=seen", type="Ship", link="port")
    first, second = (f"2020-06-30T{hour}:00:00Z/2020-06-30T{hour}:00:00Z" for hour in (10, 11))
    assert rows(db, EVERYTHING) == [
        ("7", TYPE, "Ship", "", second),
        ("7", TYPE, "Ship", "POINT(-74 40.5)", first),
        ("7", "port", "New_York", "POINT(-74 40.5)", first),
        ("7", "top_speed", "12", "POINT(-74 40.5)", first),
    ]
    assert (report.rows, report.added, report.warnings) == (2, 4, ())


def test_without_a_time_the_coordinates_are_the_subjects_place(db, tmp_path):
    load_text(db, tmp_path, "id,name,lat,lon\nMUC,Riem,48.14,11.7\n", "a.csv", base="http://e/", **BY_ID)
    assert rows(db, EVERYTHING) == [
        ("http://e/MUC", "http://e/name", "Riem", "", ""),
        ("http://e/MUC", GEO + "asWKT", "POINT(11.7 48.14)", "", ""),
    ]
    assert column(db, "SELECT (lat(?a) AS ?lat) { ?a ?p 'Riem' }") == ["48.14"]


def test_each_row_can_be_a_node_of_its_own(db, tmp_path):
    text = "from,to,date\nP,O,2001-01-01\nP,O,2001-01-01\n"
    assert load_text(db, tmp_path, text, "a.csv", columns="subject=#").added == 4
    assert [type(row[0]) for row in db.query("SELECT ?f { ?f <from> 'P' ; to 'O' }")] == [BlankNode] * 2
    assert load_text(db, tmp_path, text, "a.csv", columns="subject=#").added == 0
    assert load_text(db, tmp_path, text, "a.csv", columns="subject=#", delete=True).removed == 4


@pytest.mark.parametrize(
    ("text", "options", "predicates", "interval"),
    [
        ("id,time,value\na,2020,1", {}, ["value"], "2020/2020"),
        ("id,from,to,state\na,1990,2000,x", {}, ["state"], "1990/2000"),
        ("id,from,to\na,Ulm,Bonn", {}, ["from", "to"], ""),
        ("id,from,to\na,1990,2000", {"link": ["from", "to"]}, ["from", "to"], ""),
        ("id,date,object\na,5,x", {"columns": "subject=id,keep=date,keep=object"}, ["date", "object"], ""),
        ("id,start,seen\na,1990,2020", {"columns": "subject=id,date=seen"}, ["start"], "2020/2020"),
        ("id,v (kn),v (mph)\na,1,2", {"columns": "subject=id,_=v (mph)"}, ["v_(kn)"], ""),
        (",id,rdfs:label,<5\n0,a,x,1", {}, ["<5", "http://www.w3.org/2000/01/rdf-schema#label"], ""),
        ('id,"top\r\nspeed",v\r\na,1,2', {}, ["top_speed", "v"], ""),
        ("Ships, by id\n\nid;v\na;1", {}, ["v"], ""),
        ("Ships, June\nu;v;w\n1,5;2,5;3,5\n1,5;2,5;3,5", {"columns": "subject=#"}, ["u", "v", "w"], ""),
        ("id,Day,Time,v\na,30.06.2020,9:05,1", {"columns": "subject=id,date=Day+Time"}, ["v"], "2020-06-30T09:05Z/2020-06-30T09:05Z"),
    ],
)  # fmt: skip
def test_the_roles_of_columns(db, tmp_path, text, options, predicates, interval):
    load_text(db, tmp_path, text, "a.csv", **BY_ID | options)
    assert rows(db, "SELECT DISTINCT ?p ?t { ?s ?p ?o [] ?t }") == [(each, interval) for each in predicates]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("id,v\na,1", {"columns": "subject=id,date=seen"}, "no column 'seen', which --columns names"),
        ("id,v\na,1", {"link": "port"}, "no column 'port', which --link names"),
        ("id,v\na,1", {"columns": "subject=ship"}, "none called 'ship'"),
        ("id,time,lat,lon\na,2020,1,2", {}, "add --type NAME"),
        ("id,time,timestamp\na,2020,2021", {}, "both stand for date"),
        ("id,y,v\na,1,2", {"columns": "subject=id,lat=y"}, "none for lon"),
        ("id,object\na,b", {}, "--predicate NAME"),
        ("id,time,v\na,1593475200,1", {}, "line 2, column time: '1593475200' is no date; .* --dates epoch\\."),
        ("id,time,v\na,1593475200000,1", {"dates": "epoch"}, "--dates epoch-ms"),
        ("id,day,v\na,3,1", {}, "add keep=day to --columns"),
        ("id,name,age,pm25\na,x,1,3", {"columns": None}, "--columns subject=id"),
        ("a,b\nc,d", {"columns": None, "predicate": "p"}, "with no header, subject,object"),
        ("id,v\na,03/04/1990", {}, "--dates dmy"),
        ("a,b,c\nd,e,f", {"columns": None, "type": "T"}, "--columns subject=a"),
        ("id,v\na,1", {"type": '"T"'}, "--type needs a name"),
    ],
)
def test_what_cannot_be_read_is_refused(db, tmp_path, text, options, words):
    with pytest.raises(quintstore.InvalidArgumentError, match=words):
        load_text(db, tmp_path, text, "a.csv", **BY_ID | options)


@pytest.mark.parametrize(
    ("text", "words", "found"),
    [
        ("id,v\na,NA\nb,1", "'NA' in the column 'v', which was read as an empty cell", ["1"]),
        ("id,v\na,01067\nb,10115", "--literal would read", ["01067", "10115"]),
        ("id,v\na,\nb,1", "1 in all, which gave no statement", ["1"]),
        ("id,v,lat,lon\na,1,1,1\na,1,2,2", "several places but has no time", ["1"]),
        ("id,v,date\na,1,2020\nb,1,", "no time, whose statements have no interval; first: line 3", ["1"]),
        ('{"id": "a", "v": "1.5"}', "as strings", ["1.5"]),
        ("id,v,lat\na,1,1", "none for lon", ["1"]),
        ("id,v,date,time\na,1,2020-06-30,10:00:00", "date=date+time", ["1"]),
        ('id,v\na,"1,234"', "read as text", ["1,234"]),
    ],
)
def test_a_doubtful_reading_is_warned_of(db, tmp_path, text, words, found):
    (warning,) = load_text(db, tmp_path, text, "a.csv", **BY_ID).warnings
    assert (words in warning, sorted(map(str, objects(db)))) == (True, found)


def test_late_rows_settle_how_early_ones_are_read(db, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 16)
    monkeypatch.setattr(blocks, "_OPENING_BYTES", 16)
    text = "id;v;zip\n" + "a;NA;10115\na;1.234;\na;03/04/1990;\n" + "b;;10115\n" * 20 + "c;2,5;\nc;13/04/1990;\nc;DE;\n"
    load_text(db, tmp_path, text, "a.csv", literal="zip", **BY_ID)
    assert column(db, "SELECT ?o { <a> v ?o }") == ["1234", "1990-04-03", "NA"]
    assert objects(db, "zip") == {Literal("10115")}


def test_a_bad_cell_is_named_and_takes_its_whole_row(db, tmp_path):
    text = "id,Seen,Y,X,v,port\na,2020,1,2,1,\nb,soon,1,2,,\nc,2020,91,100,NA,\n,2020,1,2,1,\nd,2020,1,2,x,<Ulm\n"
    options = {"columns": "subject=id,date=Seen,lat=Y,lon=X", "link": "port"}
    with pytest.raises(quintstore.BadDataError) as refusal:
        load_text(db, tmp_path, text, "a.csv", **options)
    assert re.findall(r"a\.csv, line (\d), column (\w+)", str(refusal.value)) == [
        ("3", "Seen"),
        ("4", "Y"),
        ("5", "id"),
        ("6", "port"),
    ]
    assert db.info().statements == 0
    report = load_text(db, tmp_path, text, "a.csv", skip_bad=True, bad_rows=tmp_path / "bad.csv", **options)
    assert (report.rows, report.skipped, column(db, "SELECT ?s { ?s ?p ?o }")) == (1, 4, ["a"])
    assert "b,soon,1,2,," in (tmp_path / "bad.csv").read_text()


@pytest.mark.parametrize(
    ("dates", "cell", "date"),
    [
        ("epoch", "1593475200", "2020-06-30T00:00:00Z"),
        ("epoch", "1593475200.123", "2020-06-30T00:00:00.123Z"),
        ("epoch", "-1000", "1969-12-31T23:43:20Z"),
        ("epoch-ms", "1593475200250", "2020-06-30T00:00:00.250Z"),
        ("epoch-ms", "2020-06", "2020-06"),
    ],
)
def test_times_may_count_from_1970(db, tmp_path, dates, cell, date):
    load_text(db, tmp_path, f"source,target,time\na,b,{cell}\n", "a.csv", dates=dates, predicate="calls", type="Phone")
    assert rows(db, EVERYTHING) == [("a", "calls", "b", "", f"{date}/{date}"), ("a", TYPE, "Phone", "", "")]


def test_tabs_still_win_over_as_many_commas(db, tmp_path):
    load_text(db, tmp_path, "a,b\tc,d\te,f\n", "a.txt")
    assert rows(db, EVERYTHING) == [("a,b", "c,d", "e,f", "", "")]


def test_a_row_of_predicate_and_object_can_be_its_own_subject(db, tmp_path):
    load_text(db, tmp_path, "predicate,object,,\np,a,,\np,b,,\n", "a.csv", columns="subject=#")
    assert column(db, "SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s p ?o FILTER(isBlank(?s)) }") == ["2"]


def test_a_predicate_stands_in_for_its_column(db, tmp_path):
    load_text(db, tmp_path, "a\tb\n", columns="subject,object", predicate="knows")
    load_text(db, tmp_path, '{"s": "c", "o": "d"}', "a.jsonl", predicate="knows")
    db.load(pa.table({"who": ["e"], "whom": ["f"]}), columns="subject=who,object=whom", predicate="knows")
    assert rows(db, "SELECT * { ?s knows ?o }") == [("a", "b"), ("c", "d"), ("e", "f")]


@pytest.mark.parametrize(
    ("array", "terms"),
    [
        (pa.array(["12"]), [Literal("12")]),
        (pa.array(["x"]).dictionary_encode(), [Literal("x")]),
        (pa.array([19.0]), [typed("19.0", "decimal")]),
        (pa.array([0.1], pa.float32()), [typed("0.1", "decimal")]),
        (pa.array([float("-inf")]), [typed("-INF", "double")]),
        (pa.array([float("nan")]), []),
        (pa.array([decimal.Decimal("1.50")]), [typed("1.50", "decimal")]),
        (pa.array([datetime.datetime(2020, 1, 2)]), [typed("2020-01-02", "date")]),
        (pa.array([0], pa.timestamp("ms", "Asia/Kolkata")), [typed("1970-01-01T05:30:00+05:30", "dateTime")]),
        (pa.array([datetime.time(3, 4, 5, 600000)]), [typed("03:04:05.6", "time")]),
        (pa.array([datetime.timedelta(days=1, minutes=30)]), [typed("P1DT30M", "dayTimeDuration")]),
        (pa.array([[1, None, 2]]), [typed("1", "integer"), typed("2", "integer")]),
        (pa.array([{"a": 1}]), [Literal('{"a": 1}', RDF + "JSON")]),
        (pa.array(["Köln".encode()]), [Literal("Köln")]),
        (pa.array([b"\xff\0"]), [typed("FF00", "hexBinary")]),
    ],
)
def test_arrow_types(db, array, terms):
    db.load(pa.table({"id": [7.0], "v": array}), type="T", **BY_ID)
    assert (objects(db), column(db, "SELECT ?s { ?s a T }")) == (set(terms), ["7"])


def test_a_data_frame_may_have_its_subject_as_its_index_and_python_values_as_cells(db):
    values = [True, datetime.date(2020, 1, 2), 3, ["x", "y"], None]
    db.load(pandas.DataFrame({"v": values}, pandas.RangeIndex(5, name="id")), **BY_ID)
    assert objects(db) == {
        typed("true", "boolean"),
        typed("2020-01-02", "date"),
        typed("3", "integer"),
        Literal("x"),
        Literal("y"),
    }


def test_the_periods_intervals_and_arrays_of_pandas(db, tmp_path):
    frame = pandas.DataFrame({"id": ["a"], "date": pandas.period_range("2020-03", periods=1, freq="M")})
    db.load(frame.assign(band=pandas.cut([1], [0, 2]), v=[numpy.array([1, 2])]), **BY_ID)
    assert rows(db, "SELECT ?o ?t { ?s ?p ?o [] ?t }") == [(each, "2020-03/2020-03") for each in ("(0, 2]", "1", "2")]
    frame.to_parquet(tmp_path / "a.parquet")
    with pytest.raises(quintstore.BadDataError, match="periods of pandas"):
        db.load(tmp_path / "a.parquet", type="T", **BY_ID)


def test_json_records_may_bring_new_keys(db, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 16)
    monkeypatch.setattr(blocks, "_OPENING_BYTES", 16)
    text = '{"id": 1, "v": [1.50, "2"]}\n' * 5 + '{"port": "Ulm", "id": 2, "v": {"n": 1}}\n'
    load_text(db, tmp_path, text, "a.jsonl", link="port", **BY_ID)
    assert objects(db) == {typed("1.50", "decimal"), Literal("2"), Literal('{"n": 1}', RDF + "JSON")}
    assert objects(db, "port") == {"Ulm"}
    with pytest.raises(quintstore.BadDataError, match="later records"):
        load_text(db, tmp_path, text + '{"id": 3, "v": 1, "date": 2020}\n', "a.jsonl", **BY_ID)


def random_table(rng):
    def maybe(make):
        return lambda: make() if rng.random() < 0.8 else None

    def time():
        return datetime.datetime(2020, 6, rng.randint(1, 30), rng.randrange(24), 0, rng.randint(1, 59))

    makers = {
        "count": maybe(lambda: rng.randint(-(10**12), 10**12)),
        "top speed": maybe(lambda: rng.randrange(-999, 999) + rng.choice([0.5, 0.25])),
        "name": maybe(lambda: rng.choice(["Köln", 'a "b", c', "two\nlines", "tab\there", "<x>", "007", "_:b"])),
        "sound": maybe(lambda: rng.random() < 0.5),
        "built": maybe(lambda: time().date()),
        "checked": maybe(time),
        "port": maybe(lambda: rng.choice(["Ulm", "New York"])),
    }
    names = ["port", *rng.sample(list(makers)[:-1], rng.randrange(6))]
    makers = {"id": lambda: f"e{rng.randrange(9)}"} | {name: makers[name] for name in names}
    makers |= {"seen": maybe(time)} if rng.random() < 0.6 else {}
    table = [{name: make() for name, make in makers.items()} for _ in range(rng.randint(1, 40))]
    for row in table if rng.random() < 0.7 else ():
        located = rng.random() < 0.8
        row |= {axis: round(rng.uniform(1, 89), 6) if located else None for axis in ("lat", "lon")}
    names = rng.sample(list(table[0]), len(table[0]))
    return [{name: row[name] for name in names} for row in table]


def read_naively(table):
    for row in table:
        location = (row["lat"], row["lon"]) if row.get("lat") else None
        pairs = [(TYPE, "Thing")]
        for name, value in row.items():
            if value is None or name in ("id", "seen", "lat", "lon"):
                continue
            if isinstance(value, str):
                value = value.replace(" ", "_") if name == "port" else Literal(value)
            pairs.append((name.replace(" ", "_"), decimal.Decimal(value) if isinstance(value, float) else value))
        if "seen" not in row and location:
            pairs.append((GEO + "asWKT", Literal(f"POINT({row['lon']} {row['lat']})", GEO + "wktLiteral")))
        where_and_when = (location, row["seen"], row["seen"]) if "seen" in row else ()
        yield from (Statement(row["id"], *pair, *where_and_when) for pair in pairs)


def saved(table, kind, folder):
    path, names = folder / f"table.{kind}", list(table[0])
    if kind in ("csv", "tsv"):
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter="," if kind == "csv" else "\t").writerows(
                [names, *(row.values() for row in table)]
            )
    elif kind == "xlsx":
        book = openpyxl.Workbook()
        for row in (names, *(list(row.values()) for row in table)):
            book.active.append(row)
        book.save(path)
    elif kind in ("json", "jsonl"):
        records = [json.dumps(row, default=str) for row in table]
        path.write_text("\n".join(records) if kind == "jsonl" else f"[{','.join(records)}]")
    elif kind in ("parquet", "arrow"):
        (pyarrow.parquet.write_table if kind == "parquet" else pyarrow.feather.write_feather)(
            pa.Table.from_pylist(table), path
        )
    else:
        return pandas.DataFrame(table, dtype=object) if kind == "pandas" else polars.DataFrame(table)
    return path


@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx", "json", "jsonl", "parquet", "arrow", "pandas", "polars"])
def test_every_format_gives_what_a_naive_reading_does(db, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 300)
    monkeypatch.setattr(blocks, "_OPENING_BYTES", 300)
    monkeypatch.setattr(columnar, "_CELLS_AT_ONCE", 50)
    monkeypatch.setattr(spreadsheets, "_ROWS_AT_ONCE", 7)
    for seed in range(12):
        table = random_table(random.Random(seed))
        columns = {"subject": "id"} | ({"date": "seen"} if "seen" in table[0] else {})
        report = db.load(saved(table, kind, tmp_path), columns=columns, type="Thing", link=["port"])
        expected = set(read_naively(table))
        assert (report.rows, report.added) == (len(table), len(expected)), seed
        db.remove(expected)
        assert rows(db, EVERYTHING) == [], seed


@pytest.mark.parametrize("kind", ["csv", "xlsx", "jsonl", "parquet"])
def test_a_refusal_has_the_flags_that_load_the_table(db, tmp_path, kind):
    table = [
        {"it's a time": 1593475200 + n, "ship id, full": "a", "pickup_lat": 40.5, "pickup_lon": -74.5, "object": n}
        for n in (0, 1)
    ]
    with pytest.raises(quintstore.BadDataError) as refusal:
        db.load(saved(table, kind, tmp_path))
    flags = shlex.split(re.search(r"^ +(--columns .*)", str(refusal.value), re.MULTILINE)[1])
    db.load(
        tmp_path / f"table.{kind}", **{flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    )
    assert [row[1:] for row in rows(db, "SELECT ?s ?o ?l (start(?t) AS ?at) { ?s object ?o ?l ?t }")] == [
        ("0", "POINT(-74.5 40.5)", "2020-06-30T00:00:00Z"),
        ("1", "POINT(-74.5 40.5)", "2020-06-30T00:00:01Z"),
    ]


def test_a_dry_run_shows_the_columns_and_the_first_statements(db, tmp_path):
    report = load_text(
        db, tmp_path, "id,day,v,w\n" + "a,2020,1,x\n" * 9, "a.csv", columns="subject=id,_=w", dry_run=True
    )
    assert list(report.columns.values()) == [
        {"id": "subject", "day": "date", "v": "predicate v: integer", "w": "left out"}
    ]
    assert report.preview == (Statement("a", "v", typed("1", "integer"), None, "2020", "2020"),) * 9
    assert db.info().statements == 0


def test_the_command_and_the_async_client_load_through_a_server(server, tmp_path):
    (tmp_path / "a.csv").write_text("id,wideTo,time\nw1,Ulm,1593475200\n")
    flags = "--columns subject=id --type WideThing --link wideTo --dates epoch --server"
    tried = run("load", tmp_path / "a.csv", "--dry-run", *flags.split(), server.address)
    assert re.search(
        r"wideTo +predicate wideTo: names\n(?s:.*)w1 +rdf:type +WideThing +2020-06-30T00:00:00Z", tried.stderr
    )
    assert run("load", tmp_path / "a.csv", *flags.split(), server.address).stdout.startswith("added 2 statements")

    async def load():
        async with quintstore.aio.connect(server.address) as db:
            await db.load(polars.DataFrame({"id": ["w2"], "wideTo": ["Ulm"]}), type="WideThing", link="wideTo", **BY_ID)

    asyncio.run(load())
    with server.connect() as db:
        assert column(db, "SELECT ?s { ?s a WideThing ; wideTo Ulm }") == ["w1", "w2"]
