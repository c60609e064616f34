"""Durations, times of day and slots of time: by example, and against Python's own arithmetic."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from quintstore import Literal, Statement
from tests.support import column, in_order, open_tiny, rows, value

XSD = "http://www.w3.org/2001/XMLSchema#"
TYPES = {"dt": "dayTimeDuration", "ym": "yearMonthDuration", "d": "duration", "at": "dateTime", "t": "time"}


def spelt_out(text):
    """`"P1D'dt` stands for `"P1D"^^xsd:dayTimeDuration`, and so on."""
    for short, name in TYPES.items():
        text = text.replace(f"'{short}", f'"^^xsd:{name}')
    return text


# Where XPath's Functions and Operators has an example of an operation, the operands are taken from it.
@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (""" "2000-10-30T06:12:00-05:00'at - "1999-11-28T09:00:00Z'at """, "P337DT2H12M"),
        (""" "2000-10-30"^^xsd:date - "1999-11-28"^^xsd:date """, "P337D"),
        (""" date("2021") - date("2020") """, "P366D"),
        (""" date("2020") - "2020-01-01T00:00:00.250Z'at """, "-PT0.25S"),
        (""" date("2020") - date("2020") """, "PT0S"),
        (""" interval("2020", "2021") - date("2020") """, ""),
        (""" DATATYPE(date("2021") - date("2020")) """, XSD + "dayTimeDuration"),
        (""" "2000-10-30T11:12:00'at + "P1Y2M'ym """, "2001-12-30T11:12:00"),
        (""" "2000-10-30T11:12:00+02:00'at + "P3DT1H15M'dt """, "2000-11-02T12:27:00+02:00"),
        (""" "PT0.5S'dt + "2000-10-30T11:12:10Z'at """, "2000-10-30T11:12:10.5Z"),
        (""" "2000-02-29Z"^^xsd:date - "P1Y'ym """, "1999-02-28Z"),
        (""" "2000-10-30"^^xsd:date - "P3DT1H15M'dt """, "2000-10-26"),
        (""" DATATYPE("2000-10-30"^^xsd:date + "P1D'd) """, XSD + "date"),
        (""" "2000"^^xsd:gYear + "P1Y'ym """, "2001"),
        (""" "2000-01-01" + "P1Y'ym """, ""),
        (""" interval("2000", "2001") + "P1Y'ym """, "2001/2002"),
        (""" "23:12:00+03:00't + "P1DT3H15M'dt """, "02:27:00+03:00"),
        (""" "08:20:00-05:00't - duration("P23DT10H10M") """, "22:10:00-05:00"),
        (""" "08:20:00't + "P1M'ym """, ""),
        (""" "17:00:00-06:00't - "08:00:00+09:00't """, "P1D"),
        (""" "24:00:00't - "23:59:59't """, "-PT23H59M59S"),
        (""" "21:30:00+10:30't = "06:00:00-05:00't """, "true"),
        (""" "08:00:00+09:00't = "17:00:00-06:00't """, "false"),
        (""" "9:00't < "10:00:00't """, ""),
        (""" HOURS("13:20:10.5-05:00't) + SECONDS("13:20:10.5't) """, "23.5"),
        (""" TIMEZONE("13:20:00-05:00't) """, "-PT5H"),
        (""" YEAR("13:20:00't) """, ""),
        (""" xsd:time("2000-10-30T11:12:00+02:00'at) """, "11:12:00+02:00"),
        (""" xsd:time("25:00:00") """, ""),
        (""" "P2Y11M'ym + "P3Y3M'ym """, "P6Y2M"),
        (""" "P2Y11M'ym - "P3Y3M'ym """, "-P4M"),
        (""" "P1Y'ym - "P12M'ym """, "P0M"),
        (""" "P2DT12H'dt - "P1DT10H30M'dt """, "P1DT1H30M"),
        (""" duration("PT45M") + duration("PT45M") """, "PT1H30M"),
        (""" "P1Y'ym + "P1D'dt """, ""),
        (""" "P2Y11M'ym * 2.3 """, "P6Y9M"),
        (""" 2.1 * "PT2H10M'dt """, "PT4H33M"),
        (""" "P1DT2H30M10.5S'dt / 1.5 """, "PT17H40M7S"),
        (""" "P1D'dt / 0 """, ""),
        (""" "P3Y4M'ym / "-P1Y4M'ym """, "-2.5"),
        (""" "P1D'dt / "PT0S'dt """, ""),
        (""" "P1D'dt + 1 """, ""),
        (""" ABS(-"P1D'dt) """, "P1D"),
        (""" "P1Y'd = "P12M'ym && "PT24H'dt = duration("P1D") && "P0Y'ym = "PT0S'dt """, "true"),
        (""" "P1Y'ym = "P365D'dt """, "false"),
        (""" "P1Y'ym > "P1D'dt """, ""),
        (""" "P10D'dt > "P2D'dt && duration("P1Y") < duration("P13M") """, "true"),
        (""" duration("PT1H") = Ulm """, "false"),
        (""" "P1Y'dt < "P2Y'dt """, ""),
        (""" duration("PT90M") """, "PT90M"),
        *(
            (f'duration("{text}")', "")
            for text in ("P", "PT", "P1DT", "P1S", "P1.5D", "P1D1Y", "1D", "P" + "9" * 30 + "D")
        ),
        (""" xsd:dayTimeDuration("PT90M") """, "PT1H30M"),
        (""" xsd:yearMonthDuration("P1Y14M3D'd) """, "P2Y2M"),
        (""" xsd:duration("-P1Y14M3DT0.010S") """, "-P2Y2M3DT0.01S"),
        (""" duration(interval("2020-01-01", "2020-01-31")) """, "P31D"),
        (""" duration(interval("2020-01-01", "2020-01-02T06:00")) """, "P1DT6H"),
        (""" duration(interval("2020-01-01", "")) """, ""),
        (""" duration(date("2020-02")) """, "P29D"),
        (""" totalSeconds("-P1DT0.25S'dt) """, "-86400.25"),
        (""" totalSeconds(duration("P99999999DT0.001S")) """, "8639999913600.001"),
        (""" DATATYPE(totalSeconds(duration("PT1M"))) """, XSD + "decimal"),
        (""" totalSeconds(duration("P1M")) """, ""),
        (""" bucket("2020-06-30T02:19:59.9+02:00'at, duration("PT10M")) """, "2020-06-30T00:10:00Z"),
        (""" bucket(date("1969-12-31T23:00"), duration("P1D")) """, "1969-12-31T00:00:00Z"),
        (""" bucket(date("2024-03-03"), duration("P1W")) """, "2024-02-26T00:00:00Z"),
        (""" bucket(date("2024-05-31"), "P3M'ym) """, "2024-04-01T00:00:00Z"),
        (""" bucket(date("1921"), duration("P10Y")) """, "1920-01-01T00:00:00Z"),
        (""" bucket(date("2020-01-01T00:00:00.300"), "PT0.25S") """, "2020-01-01T00:00:00.25Z"),
        (""" DATATYPE(bucket(date("1921"), duration("P1D"))) """, XSD + "dateTime"),
        *((f'bucket(date("2020"), duration("{text}"))', "") for text in ("PT0S", "-P1D", "P1M1D")),
    ],
)
def test_expression(example, expression, expected):
    assert value(example, spelt_out(expression)) == expected


def test_a_column_of_mixed_types_is_calculated_row_by_row(example):
    pairs = """(1 3 1) (2 "P3D'dt "P1D'dt) (3 "2020-01-03T00:00:00Z'at "P1D'dt) (4 "10:00:00't "09:00:00't)
        (5 "2020-01-03"^^xsd:date "2020-01-01"^^xsd:date) (6 "x" 1) (7 UNDEF "P1D'dt)"""
    found = rows(example, spelt_out(f"SELECT ?n (?a - ?b AS ?c) {{ VALUES (?n ?a ?b) {{ {pairs} }} }}"))
    assert [row[1] for row in found] == ["2", "P2D", "2020-01-02T00:00:00Z", "PT1H", "P2D", "", ""]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (""" "PT1H'dt "PT30M'd UNDEF "P1D'dt """, ("P1DT1H30M", "PT8H30M", "PT30M", "P1D")),
        (""" "P20Y'ym "P10M'ym """, ("P20Y10M", "P10Y5M", "P10M", "P20Y")),
        (""" "P1Y'ym "P1D'dt """, ("", "", "P1D", "P1Y")),
        (""" 5 "P1D'dt """, ("", "", "5", "P1D")),
        (""" "10:00:00+05:00't "09:00:00Z't """, ("", "", "10:00:00+05:00", "09:00:00Z")),
    ],
)
def test_aggregates(example, values, expected):
    query = f"SELECT (SUM(?d) AS ?s) (AVG(?d) AS ?a) (MIN(?d) AS ?l) (MAX(?d) AS ?g) {{ VALUES ?d {{ {values} }} }}"
    assert rows(example, spelt_out(query)) == [expected]


def test_an_order_that_does_not_exist_gives_a_warning(example):
    result = example.query('SELECT * { ?who workedIn ?town [] ?t FILTER(duration(?t) > duration("P1Y")) }')
    assert not list(result)
    assert "is a duration in days and time and" in result.warnings[0]
    assert "is a duration with years or months" in result.warnings[0]


@pytest.fixture(scope="module")
def trips(tmp_path_factory):
    """Enough trips for large batches, each with its start and length in seconds. Durations are spelt in two ways."""
    rng, start = random.Random(8), datetime(2020, 2, 27, tzinfo=UTC)
    made = {f"t{n}": (start + timedelta(seconds=rng.randrange(900_000)), 60 * rng.randrange(400)) for n in range(2500)}
    store, db = open_tiny(tmp_path_factory.mktemp("trips"))
    with db:
        db.add(
            statement
            for name, (at, seconds) in made.items()
            for statement in (
                Statement(name, "rides", "Bus", None, at.isoformat(), (at + timedelta(seconds=seconds)).isoformat()),
                Statement(name, "at", at),
                Statement(
                    name, "took", Literal(rng.choice([f"PT{seconds}S", f"PT{seconds // 60}M"]), XSD + "duration")
                ),
            )
        )
        yield db, made
    store.close()


@pytest.mark.parametrize("length", ["?took", "duration(?t)", "end(?t) - start(?t)", "end(?t) - ?at"])
def test_lengths_compare_sort_and_add_up(trips, length):
    db, made = trips
    pattern = f"?x rides Bus [] ?t ; at ?at ; took ?took BIND({length} AS ?d)"
    long = sorted(name for name, (_, seconds) in made.items() if seconds > 5 * 3600)
    assert column(db, f'SELECT ?x {{ {pattern} FILTER(?d > duration("PT5H")) }}') == long
    longest = sorted(made, key=lambda name: (-made[name][1], name))[:40]
    assert [x for (x,) in in_order(db, f"SELECT ?x {{ {pattern} }} ORDER BY DESC(?d) ?x LIMIT 40")] == longest
    lengths = [seconds for _, seconds in made.values()]
    totals = " ".join(f"(totalSeconds({name}(?d)) AS ?{name})" for name in ("SUM", "MIN", "MAX"))
    assert rows(db, f"SELECT {totals} {{ {pattern} }}") == [tuple(str(f(lengths)) for f in (sum, min, max))]


def test_stored_durations_are_not_taken_for_text_by_the_index(trips):
    db, made = trips
    lengths = sorted(seconds for _, seconds in made.values())
    assert column(db, "SELECT (totalSeconds(MAX(?d)) AS ?s) { ?x took ?d }") == [str(lengths[-1])]
    first = in_order(db, "SELECT (totalSeconds(?d) AS ?s) { ?x took ?d } ORDER BY ?d LIMIT 30")
    assert [int(seconds) for (seconds,) in first] == lengths[:30]
    assert len(rows(db, spelt_out("""SELECT ?x { ?x took ?d FILTER(?d = "PT1H'dt) }"""))) == lengths.count(3600)


@pytest.mark.parametrize(("width", "seconds"), [("PT7M", 420), ("PT1H", 3600), ("P2D", 172_800), ("P1W", 604_800)])
@pytest.mark.parametrize("date", ["start(?t)", "?at"])
def test_counts_by_bucket(trips, date, width, seconds):
    db, made = trips
    origin, counts = datetime(1969, 12, 29, tzinfo=UTC) if width == "P1W" else datetime(1970, 1, 1, tzinfo=UTC), {}
    for at, _ in made.values():
        slot = f"{at - (at - origin) % timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%SZ}"
        counts[slot] = counts.get(slot, 0) + 1
    pattern = "?x at ?at" if date == "?at" else "?x rides Bus [] ?t"
    query = f'SELECT ?slot (COUNT(*) AS ?n) {{ {pattern} }} GROUP BY (bucket({date}, duration("{width}")) AS ?slot)'
    assert rows(db, query) == sorted((slot, str(count)) for slot, count in counts.items())


@pytest.mark.parametrize(
    ("condition", "test", "method"),
    [
        (
            "ABS(totalSeconds(start(?t) - start(?u))) <= 30",
            lambda a, b: abs((a[0] - b[0]).total_seconds()) <= 30,
            "Band",
        ),
        ('ABS(?a - ?b) < duration("PT20S")', lambda a, b: abs((a[0] - b[0]).total_seconds()) < 20, "Band"),
        (
            """start(?t) - start(?u) >= "PT1M'dt && "PT90S'dt > start(?t) - start(?u)""",
            lambda a, b: 60 <= (a[0] - b[0]).total_seconds() < 90,
            "Band",
        ),
        ("?d = ?e", lambda a, b: a[1] == b[1], "Value"),
        ('?d = ?e + duration("PT6H")', lambda a, b: a[1] == b[1] + 6 * 3600, ""),
        ('start(?t) - date("2020-02-27") < ?e', lambda a, b: a[0].timestamp() - 1582761600 < b[1], ""),
    ],
)
def test_joins_on_differences(trips, condition, test, method):
    db, made = trips
    few = {name: trip for name, trip in made.items() if name.endswith("77")}
    query = spelt_out(f"""SELECT ?x ?y {{ ?x rides Bus [] ?t ; at ?a ; took ?d . ?y rides Bus [] ?u ; at ?b ; took ?e
        FILTER(STRENDS(STR(?y), "77") && {condition}) }}""")
    expected = sorted((x, y) for x, one in made.items() for y, other in few.items() if test(one, other))
    assert expected
    assert rows(db, query) == expected
    assert f"{method} join" in str(db.query(query, explain=True).plan)
