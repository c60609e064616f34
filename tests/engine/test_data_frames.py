"""Results in Polars, pandas and GeoPandas, with real timestamps, durations and geometries."""

import asyncio
import sys
from datetime import UTC, date, datetime, time, timedelta

import geopandas
import pandas as pd
import polars as pl
import pytest

import quintstore
import quintstore.aio
from quintstore import Statement

PINGS = "SELECT ?ship ?where ?when (start(?when) AS ?at) { ?ship seen AIS ?where ?when } ORDER BY ?when"


def literals(datatype, *texts):
    return " ".join(f'"{text}"^^{datatype}' for text in texts)


def dates(*texts):
    return literals("<urn:quintstore:date>", *texts)


def wkt(*texts):
    return literals("geo:wktLiteral", *texts)


def answer(db, values):
    return db.query(f"SELECT ?v {{ VALUES ?v {{ {values} }} }}")


def utc(*fields):
    return datetime(*fields, tzinfo=UTC)


@pytest.fixture
def pings(db):
    db.add(
        Statement("Ada", "seen", "AIS", location, when, when)
        for location, when in (((40.1 + 1e-14, -74.5), "2020-06-30T00:00:05"), ((1e-7, 100), "2020-06-30T03:30+02:00"))
    )
    return db


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (dates("1879-03-14", "0001-01-01", "9999-12-31+02:00"), [date(1879, 3, 14), date.min, date.max]),
        (
            dates("2020-06-30T10Z", "2020-06-30T10:15+02:00", "2020-06-30T10:15:01.250", "2020-06-30-01:00"),
            [utc(2020, 6, 30, 10), utc(2020, 6, 30, 8, 15), utc(2020, 6, 30, 10, 15, 1, 250_000), utc(2020, 6, 30, 1)],
        ),
        (
            literals("xsd:dateTime", "1066-10-14T09:00:00.1234567") + literals("xsd:date", "2500-01-01"),
            [utc(1066, 10, 14, 9, 0, 0, 123_456), utc(2500, 1, 1)],
        ),
        (literals("<urn:quintstore:interval>", "1879-03-14/1879-03-14"), [date(1879, 3, 14)]),
        (
            literals("xsd:dayTimeDuration", "PT0S", "P1DT2H3M4.5S", "-PT90M", "PT0.3333333333S", "P200000D"),
            [
                timedelta(),
                timedelta(1, 7384.5),
                timedelta(minutes=-90),
                timedelta(microseconds=333_333),
                timedelta(200_000),
            ],
        ),
        (literals("xsd:duration", "PT30M", "P0Y0M2D"), [timedelta(minutes=30), timedelta(2)]),
        (literals("xsd:time", "10:00:00", "23:59:59.25Z"), [time(10), time(23, 59, 59, 250_000)]),
        ("9007199254740993 -1", [9007199254740993, -1]),
        ("1 2.5", [1.0, 2.5]),
    ],
)
def test_values_get_their_real_types(example, values, expected):
    result = answer(example, values + " UNDEF")
    assert result.to_polars()["v"].to_list() == [*expected, None]
    assert result.to_arrow(temporal=True)["v"].to_pylist() == [*expected, None]
    in_pandas = result.to_pandas(temporal=True)["v"]
    assert list(in_pandas[:-1]) == [pd.Timestamp(each) if type(each) is date else each for each in expected]
    assert pd.isna(in_pandas.iloc[-1])


@pytest.mark.parametrize(
    "values",
    [
        dates("1921-05-03", "1921"),
        dates("1921-05"),
        dates("19##"),
        dates("1921-05-03", "-0752-04-21"),
        dates("12000-01-01T00:00:00"),
        dates("0000-01-01"),
        literals("xsd:dateTime", "0001-01-01T00:00:00+02:00"),
        literals("xsd:date", "2021-02-30"),
        literals("<urn:quintstore:interval>", "1921-05-03/1921-05-03", "1921-05-03/1921-05-04"),
        literals("<urn:quintstore:interval>", "1921-05-03/.."),
        literals("xsd:duration", "P1D", "P1M"),
        literals("xsd:duration", "P1DT"),
        literals("xsd:dayTimeDuration", "P999999999D"),
        literals("xsd:time", "10:00:00+02:00"),
        literals("xsd:time", "25:00:00"),
        dates("1921-05-03") + ' "1921-05-03"',
        dates("1921-05-03") + literals("xsd:duration", "P1D"),
        "9007199254740993 0.5",
        "",
    ],
)
def test_a_column_stays_text_unless_every_value_fits(example, values):
    result = answer(example, values)
    column, texts = result.to_polars()["v"], [str(value) for (value,) in result]
    assert (column.dtype, column.to_list()) == (pl.String, texts)
    assert list(result.to_pandas(temporal=True)["v"]) == texts


def test_events_have_timestamps_and_points(pings):
    result, moments = pings.query(PINGS), [utc(2020, 6, 30, 0, 0, 5), utc(2020, 6, 30, 1, 30)]
    table, frame = result.to_polars(), result.to_geopandas()
    assert table["when"].to_list() == table["at"].to_list() == list(frame["when"]) == moments
    assert table["where"][1] == "POINT(100 1e-07)"
    assert (frame.active_geometry_name, frame.crs.to_epsg(), list(frame)) == ("where", 4326, list(result.variables))
    assert frame.get_coordinates().to_numpy().tolist() == [[-74.5, 40.1 + 1e-14], [100, 1e-7]]


def test_computed_durations_and_tracks_are_typed(pings):
    query = """SELECT (MAX(start(?t)) - MIN(start(?t)) AS ?took) (track(?l, ?t) AS ?line)
        (MIN(bucket(start(?t), duration("PT1H"))) AS ?hour) { Ada seen AIS ?l ?t }"""
    (row,) = pings.query(query).to_geopandas().itertuples()
    assert (row.took, row.hour) == (timedelta(minutes=89, seconds=55), utc(2020, 6, 30))
    assert list(row.line.coords) == [(-74.5, 40.1 + 1e-14), (100, 1e-7)]


def test_without_the_option_pandas_and_arrow_keep_text(pings):
    result = pings.query(PINGS)
    assert result.to_pandas()["at"][0] == result.to_arrow()["at"][0].as_py() == "2020-06-30T00:00:05Z"
    assert answer(pings, literals("xsd:duration", "P1D")).to_pandas()["v"][0] == "P1D"
    assert type(answer(pings, literals("xsd:date", "1879-03-14")).to_pandas()["v"][0]) is date


def test_every_column_of_geometries_holds_shapes(either):
    shapes = wkt("LINESTRING(0 0, 1 2)", "<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(48 10)")
    result = either.query(f"SELECT ?shape (place(Bern) AS ?town) {{ VALUES ?shape {{ {shapes} UNDEF }} }}")
    frame = result.to_geopandas()
    assert [each and each.wkt for each in frame.geometry] == ["LINESTRING (0 0, 1 2)", "POINT (10 48)", None]
    assert (frame["town"].crs, frame["town"][2].wkt) == (frame.crs, "POINT (7.45 46.95)")
    assert result.to_geopandas("?town").active_geometry_name == "town"


def test_an_answer_of_many_batches_keeps_its_order(db):
    start, count = utc(2020, 1, 1), 30_000
    moments = [start + timedelta(seconds=n) for n in range(count)]
    db.add(Statement("Ada", "seen", "AIS", (0, n % 180), at, at) for n, at in enumerate(moments))
    frame = db.query(PINGS).to_geopandas()
    assert (list(frame["when"]), list(frame.geometry.x)) == (moments, [n % 180 for n in range(count)])


@pytest.mark.parametrize(
    ("values", "geometry", "message"),
    [
        ("Ulm", None, "no geometry; select a location"),
        ("Ulm", "w", "no variable"),
        (wkt("POINT(1 2)") + " Ulm", None, "values that are no geometries"),
        (wkt("POINT(1 2)", "POINT(500 2)"), None, r"POINT\(500 2\)"),
        (wkt("<http://www.opengis.net/def/crs/EPSG/0/9> POINT(1 2)"), "v", "0/9.*WGS 84"),
    ],
)
def test_a_geometry_is_never_dropped_silently(example, values, geometry, message):
    with pytest.raises(quintstore.InvalidArgumentError, match=message):
        answer(example, values).to_geopandas(geometry)


def test_an_empty_answer_is_an_empty_frame(example):
    result = example.query("SELECT ?ship ?where { ?ship seen AIS ?where [] }")
    assert result.to_polars().shape == (0, 2)
    for frame, active in ((result.to_geopandas(), "geometry"), (result.to_geopandas("where"), "where")):
        assert (len(frame), frame.active_geometry_name, frame.crs.to_epsg()) == (0, active, 4326)


@pytest.mark.parametrize("library", ["pandas", "polars", "geopandas"])
def test_a_missing_library_is_named(example, monkeypatch, library):
    result = answer(example, "1")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(quintstore.UnsupportedError, match=f"pip install {library}") as raised:
        getattr(result, f"to_{library}")()
    assert isinstance(raised.value, ImportError)


def test_frames_can_be_awaited(pings):
    async def ask():
        result = await quintstore.aio.Database(pings).query(PINGS)
        return await result.to_polars(), await result.to_pandas(temporal=True), await result.to_geopandas()

    assert [frame["at"][0] for frame in asyncio.run(ask())] == [utc(2020, 6, 30, 0, 0, 5)] * 3


def test_hits_go_into_frames_as_they_are(example):
    hits = example.places("patent", near=(47, 7), k=1)
    assert list(pd.DataFrame(hits)["place"]) == ["Bern"]
    assert geopandas.GeoDataFrame.from_features(hits, crs=4326).geometry[0].wkt == "POINT (7.45 46.95)"


def test_a_geometry_in_another_system_comes_in_longitude_and_latitude(example):
    values = wkt("<http://www.opengis.net/def/crs/EPSG/0/3857> POINT(1113194.9079327357 0)")
    assert answer(example, values).to_geopandas().geometry[0].coords[0] == pytest.approx((10, 0))
