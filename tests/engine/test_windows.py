"""Window functions against DuckDB, and tracks against a loop."""

import itertools
import math
import random
from decimal import Decimal

import duckdb
import numpy as np
import pytest
import shapely

import quintstore
from quintstore import Statement
from quintstore_core.columns.sorting import sort_within_groups
from quintstore_index.pushdown import execution
from tests.support import column, in_order, open_tiny, rows, value

COLUMNS = ("g", "k", "w", "x", "y", "t")
FUNCTIONS = ["RANK()", "DENSE_RANK()", "COUNT(*)", "COUNT(?x)", "COUNT(DISTINCT ?k)", "SUM(?x)", "SUM(DISTINCT ?k)"]
FUNCTIONS += ["SUM(?x * ?k)", "AVG(?x)", "SUM(?y)", "MIN(?x)", "MAX(?w)", "MAX(?y + ?k)"]
BY_POSITION = ["ROW_NUMBER()", "LAG(?x)", "LEAD(?w, 2)", "LAG(?k, 3, 0)", "LEAD(?x, -1)", "LAG(?y, 0)"]


@pytest.fixture(scope="module", params=[40, 3000])
def tables(request, tmp_path_factory):
    """The same rows in both databases, with many ties and many missing values."""
    rng, table = random.Random(request.param), []
    for number in range(request.param):
        cells = [
            f"g{rng.randrange(6)}",
            rng.randrange(5),
            rng.choice("abcdefg"),
            Decimal(rng.randrange(-900, 900)) / 100,
        ]
        cells += [rng.randrange(64) / 8, f"2020-01-{rng.randrange(1, 20):02}T10:00:00"]
        table.append([number, *(None if rng.random() < 0.15 else cell for cell in cells)])
    peer = duckdb.connect()
    peer.execute("CREATE TABLE r (n INT, g TEXT, k INT, w TEXT, x DECIMAL(9, 2), y DOUBLE, t TEXT)")
    peer.execute("INSERT INTO r SELECT " + ", ".join(["unnest(?)"] * 7), list(map(list, zip(*table, strict=True))))
    store, db = open_tiny(tmp_path_factory.mktemp("windows"))
    with db:
        db.add(Statement(f"r{n}", "n", n, None, t, t) for n, *_, t in table)
        db.add(
            Statement(f"r{n}", name, quintstore.Literal(cell) if name == "w" else cell)
            for n, *cells, _ in table
            for name, cell in zip(COLUMNS, cells, strict=False)
            if cell is not None
        )
        yield db, peer
    store.close()


PATTERN = "?r n ?n [] ?t " + " ".join(f"OPTIONAL {{ ?r {name} ?{name} }}" for name in COLUMNS[:-1])


def comparable(cell):
    try:
        return round(float(str(cell)), 9)
    except ValueError:
        return "" if cell is None else str(cell)


@pytest.mark.parametrize("seed", range(12))
def test_random_windows_agree_with_duckdb(tables, seed):
    (db, peer), rng, sparql, sql = tables, random.Random(seed), [], []
    for _ in range(3):
        partition = rng.sample(["?g", "?k", "(?k > 2)"], rng.randrange(3))
        order = [
            (key, rng.random() < 0.5) for key in rng.sample(["?k", "?w", "?x", "?t", "(?y * 2)"], rng.randrange(3))
        ]
        functions = rng.sample(FUNCTIONS, 3)
        if rng.random() < 0.5:
            order, functions = [*order, ("?n", rng.random() < 0.5)], functions + rng.sample(BY_POSITION, 3)
        by = "PARTITION BY " * bool(partition) + ", ".join(partition) + " ORDER BY " * bool(order)
        ours = by + " ".join(f"DESC({key})" if down else key for key, down in order)
        theirs = by + ", ".join(f"{key} DESC NULLS LAST" if down else f"{key} NULLS FIRST" for key, down in order)
        for function in functions:
            sparql.append(f"({function} OVER ({ours}) AS ?c{len(sparql)})")
            # SPARQL's sum and average of nothing are 0.
            form = "coalesce({}, 0)" if function.startswith(("SUM", "AVG")) else "{}"
            sql.append(form.format(f"{function} OVER ({theirs})").replace("?", ""))
    found = db.query(f"SELECT ?n {' '.join(sparql)} {{ {PATTERN} }} ORDER BY ?n")
    expected = peer.execute(f"SELECT n, {', '.join(sql)} FROM r ORDER BY n").fetchall()
    assert [list(map(comparable, row)) for row in found] == [list(map(comparable, row)) for row in expected]


@pytest.mark.parametrize(
    ("outer", "where"),
    [
        ("FILTER(?g = g1)", "g = 'g1'"),
        ("FILTER(?k = 2)", "k = 2"),
        ("FILTER(?rank <= 2)", "rank <= 2"),
        ("FILTER(?rank = 1 && ?k > 0)", "rank = 1 AND k > 0"),
        ("VALUES ?n { 3 7 }", "n IN (3, 7)"),
        ("?r k 4", "k = 4"),
    ],
)
@pytest.mark.parametrize("direction", ["ASC", "DESC"])
def test_what_stands_outside_does_not_change_a_partition(tables, outer, where, direction):
    db, peer = tables
    window = f"RANK() OVER (PARTITION BY ?g ORDER BY {direction}(?t))"
    inner = f"SELECT ?r ?n ?g ?k ({window} AS ?rank) {{ ?r n ?n [] ?t ; g ?g ; k ?k }}"
    order = "t DESC NULLS LAST" if direction == "DESC" else "t NULLS FIRST"
    ranked = f"SELECT *, rank() OVER (PARTITION BY g ORDER BY {order}) AS rank FROM r WHERE g NOTNULL AND k NOTNULL"
    expected = peer.execute(f"SELECT n::text, rank::text FROM ({ranked}) WHERE {where}").fetchall()
    assert rows(db, f"SELECT ?n ?rank {{ {{ {inner} }} {outer} }}") == sorted(expected)


@pytest.mark.parametrize("seed", range(25))
def test_the_index_service_keeps_every_row_that_ranks_high_enough(tables, seed):
    (db, _), rng = tables, random.Random(seed)
    key, partition = (
        rng.choice(["?t", "start(?t)", "?x", "?k"]),
        rng.choice(["", "PARTITION BY ?g", "PARTITION BY ?g ?k"]),
    )
    order = f"{rng.choice(['ASC', 'DESC'])}({key})"
    window = rng.choice(
        [f"RANK() OVER ({partition} ORDER BY {order})", f"ROW_NUMBER() OVER ({partition} ORDER BY {order} ?n)"]
    )
    inner = rng.choice(["true", "?x > 0", 'start(?t) < date("2020-01-12")', "?g != g1", "?n / 2 > ?k"])
    inner = f"?r n ?n [] ?t ; g ?g ; k ?k ; x ?x FILTER({inner})".replace("FILTER(true)", "")
    outer = rng.choice(["?rank = 1", "?rank <= 3", "4 > ?rank", "?rank = 2", "?rank < 2.5 && ?k > 0"])
    query = f"SELECT ?n ?rank {{ {{ SELECT ?n ?k ({window} AS ?rank) {{ {inner} }} }} FILTER({outer}) }}"
    assert rows(db, query, indexes={"pushdown": True}) == rows(db, query, indexes={"pushdown": False})


def test_last_positions_are_found_in_the_index_service(tables):
    window = "ROW_NUMBER() OVER (PARTITION BY ?g ORDER BY DESC(?t))"
    query = f"SELECT * {{ {{ SELECT ?g ({window} AS ?i) {{ ?r n [] [] ?t ; g ?g }} }} FILTER(?i = 1) }}"
    result = tables[0].query(query, explain=True, indexes={"pushdown": True})
    assert len(list(result)) == 6
    assert "Top of each partition" in str(result.plan)


@pytest.mark.parametrize("lasting", [(), range(20_000, 20_010)], ids=["events", "a few that last"])
def test_places_and_times_that_come_in_blocks_are_the_same(db, monkeypatch, lasting):
    """The second load's ids lie beyond the blocks of the first pages, and some statements have no place or time."""
    monkeypatch.setattr(execution, "_PAGE_ROWS", 9000)
    for first in (0, 15_000):
        times = (f"{1000 + n // 12}-{n % 12 + 1:02}" if n % 7 else None for n in range(first, first + 15_000))
        db.add(
            Statement(f"s{n % 50}", "at", n, (n / 1000, n % 90) if n % 5 else None, at, None if n in lasting else at)
            for n, at in enumerate(times, first)
        )
    query = """SELECT ?n (lat(?p) AS ?lat) (start(?t) AS ?at) (end(?t) AS ?end)
        (lon(LAG(?p) OVER (PARTITION BY ?s ORDER BY ?t ?n)) AS ?lon) { ?s at ?n ?p ?t }"""
    found = rows(db, query, indexes={"pushdown": True})
    assert found == rows(db, query, indexes={"pushdown": False})
    assert ("29999", "29.999", "3499-12", "3499-12", "69") in found


@pytest.mark.parametrize("value", ["start(?t)", "ABS(?x)", "time(?t)", "STR(?w)", "(start(?t) - date(STR(?k + 2000)))"])
@pytest.mark.parametrize("form", ["{0} - LAG({0}) {1}", "COALESCE(LEAD({0}, 2) {1} - {0}, ?n)"])
def test_a_difference_from_a_neighbour_is_that_of_a_bound_value(tables, value, form):
    over = "OVER (PARTITION BY ?g ORDER BY ?n)"
    direct = f"SELECT ?n ({form.format(value, over)} AS ?d) {{ {PATTERN} }}"
    bound = f"SELECT ?n ({form.format('?v', over)} AS ?d) {{ {PATTERN} BIND({value} AS ?v) }}"
    assert rows(tables[0], direct) == rows(tables[0], bound)
    # A plan serves any constants, so an expression with one is computed twice.
    assert ("CURRENT ROW" in tables[0].query(direct, explain=True).plan) == ("2000" not in value)


def test_a_window_obeys_the_memory_limit(tmp_path):
    with quintstore.open(tmp_path, limits=quintstore.Limits(query_memory_bytes=1 << 20)) as small:
        small.add(Statement(f"s{n}", "p", n) for n in range(300))
        with pytest.raises(quintstore.LimitExceededError):
            rows(small, "SELECT (RANK() OVER (ORDER BY ?x) AS ?rank) { ?s p ?x . ?t p ?y } LIMIT 1")


def test_a_window_comes_after_grouping_and_before_distinct_and_the_limit(tables):
    db, peer = tables
    select = "SELECT DISTINCT (SUM(COUNT(*)) OVER (ORDER BY ?k) AS ?so_far) (RANK() OVER (ORDER BY ?k) AS ?rank)"
    found = in_order(
        db, f"{select} {{ ?r k ?k ; g ?g }} GROUP BY ?k ?g HAVING(COUNT(*) > 1) ORDER BY DESC(?rank) LIMIT 3"
    )
    rest = "FROM r WHERE k NOTNULL AND g NOTNULL GROUP BY k, g HAVING count(*) > 1 ORDER BY rank DESC LIMIT 3"
    sql = "SELECT DISTINCT sum(count(*)) OVER (ORDER BY k), rank() OVER (ORDER BY k) AS rank"
    assert found == [tuple(map(str, row)) for row in peer.execute(f"{sql} {rest}").fetchall()]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("9000000000000000000 9000000000000000000 0.5", ["9" + "0" * 18, "18" + "0" * 18, "18" + "0" * 18 + ".5"]),
        ('1 "x" 2', ["1", "", ""]),
        ('"PT1H"^^xsd:duration UNDEF "PT30M"^^xsd:duration', ["PT1H", "PT1H", "PT1H30M"]),
    ],
)
def test_running_sums_are_exact_and_typed(example, values, expected):
    numbered = " ".join(f"({n} {cell})" for n, cell in enumerate(values.split()))
    query = f"SELECT (SUM(?x) OVER (ORDER BY ?n) AS ?sum) {{ VALUES (?n ?x) {{ {numbered} }} }} ORDER BY ?n"
    assert [total for (total,) in in_order(example, query)] == expected


def test_a_default_and_an_equal_stored_term_are_one(db):
    db.add([Statement("a", "x", 0), Statement("b", "x", 1)])
    assert column(db, "SELECT DISTINCT (LAG(?x, 1, 0) OVER (ORDER BY ?x) AS ?before) { ?s x ?x }") == ["0"]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT (LAG(?x) AS ?y) {}", "LAG needs a window"),
        ("SELECT * { ?s ?p ?o FILTER(RANK() OVER () = 1) }", "test it in an outer query"),
        ("SELECT (SUM(RANK() OVER ()) OVER () AS ?y) {}", "and in no other"),
        ("SELECT (RANK(?x) OVER () AS ?y) {}", "RANK takes no arguments"),
        ("SELECT (STR(?x) OVER () AS ?y) {}", "those are ROW_NUMBER"),
        ("SELECT (RANK() UNDER () AS ?y) {}", "expected OVER"),
        ("SELECT (RANK() OVER (SORT BY ?x) AS ?y) {}", "expected PARTITION"),
        ("SELECT (LAG(?o) OVER () AS ?y) { ?s ?p ?o } GROUP BY ?s", "neither grouped"),
        ("SELECT (track(?p) AS ?y) {}", "takes a place and a time"),
    ],
)
def test_misuse_is_explained(example, query, message):
    with pytest.raises(quintstore.QuerySyntaxError, match=message):
        example.query(query)


def test_no_new_word_is_reserved(db):
    db.add([Statement("over", "partition", "rank"), Statement("track", "lag", "bucket")])
    assert column(db, "SELECT ?x { over partition rank . ?x lag bucket }") == ["track"]


@pytest.mark.parametrize("seed", range(20))
def test_sorting_within_groups_is_stable(seed):
    rng = np.random.default_rng(seed)
    size, groups = rng.integers(0, 600), rng.integers(1, 9)
    members, wave = rng.integers(0, groups, size), np.abs(np.arange(size) % rng.integers(1, 200) - 50)
    keys = [wave // rng.integers(1, 3), rng.integers(-3, 3, size) * 0.5][: 1 + seed % 2]
    found, bounds = sort_within_groups(members, groups, keys, lambda: None)
    assert found.tolist() == np.lexsort([*keys[::-1], members]).tolist()
    assert np.diff(bounds).tolist() == np.bincount(members, minlength=groups).tolist()


def test_tracks_run_through_their_points_in_order_of_time(db):
    rng, seen = random.Random(3), {}
    for ship in range(30):
        for _ in range(rng.choice([1, 2, 50])):
            at = f"2020-01-01T10:{rng.randrange(60):02}"
            seen.setdefault(f"s{ship}", set()).add((at, rng.uniform(-1, 1), rng.uniform(50, 51)))
    db.add(Statement(ship, "is", "Ship", (lat, lon), at, at) for ship, fixes in seen.items() for at, lat, lon in fixes)
    db.add([Statement("s0", "is", "Ship", (0, 0)), Statement("idle", "is", "Ship", None, "2020", "2020")])
    query = """SELECT ?s (track(?p, ?t) AS ?line) (geof:metricLength(track(?p, ?t)) AS ?m) (geof:metricLength(?line) AS ?n)
        { ?s is Ship ?p ?t } GROUP BY ?s"""
    idle, *found = rows(db, query)
    assert idle == ("idle", "", "", "")
    assert len(found) == len(seen)
    for ship, line, metres, again in found:
        points = [[lon, lat] for _, lat, lon in sorted(seen[ship])]
        assert line.startswith("POINT" if len(points) == 1 else "LINESTRING")
        assert shapely.get_coordinates(shapely.from_wkt(line)).tolist() == points
        assert float(metres) == pytest.approx(float(again)) == sum(map(metres_along, itertools.pairwise(points)))


def metres_along(edge, steps=300):
    """By many short chords."""
    lons, lats = np.radians(np.linspace(*edge, steps)).T
    points = np.column_stack((np.cos(lats) * np.cos(lons), np.cos(lats) * np.sin(lons), np.sin(lats)))
    return 6371008.8 * np.linalg.norm(np.diff(points, axis=0), axis=1).sum()


@pytest.mark.parametrize(
    ("lons", "line"),
    [
        ((-170, 180), "LINESTRING(-170 0, -180 0)"),
        ((180, -170), "LINESTRING(-180 0, -170 0)"),
        ((-170, 180, 170), "MULTILINESTRING((-170 0, -180 0), (180 0, 170 0))"),
    ],
)
def test_a_point_on_the_antimeridian_makes_no_empty_part(db, lons, line):
    db.add(Statement("s", "is", "Ship", (0, lon), f"202{n}", f"202{n}") for n, lon in enumerate(lons))
    assert column(db, "SELECT (track(?p, ?t) AS ?line) { s is Ship ?p ?t }") == [line]


def test_a_track_is_cut_where_it_crosses_the_antimeridian(db):
    db.add(Statement("s", "is", "Ship", at, year, year) for at, year in [((0, 179), "2020"), ((2, -179), "2021")])
    query = (
        "SELECT (track(?p, ?t) AS ?line) (ROUND(geof:metricLength(track(?p, ?t)) / 1000) AS ?km) { s is Ship ?p ?t }"
    )
    assert rows(db, query) == [("MULTILINESTRING((179 0, 180 1), (-180 1, -179 2))", "314")]


@pytest.mark.parametrize(
    "edge", [((-170, -80), (170, 85)), ((0, 89), (180, 90)), ((0, 60), (90, 60)), ((0, 89.995), (9, 90))]
)
def test_an_edge_is_straight_in_longitude_and_latitude(example, edge):
    line = f'"{shapely.LineString(edge).wkt}"^^geo:wktLiteral'
    assert float(value(example, f"geof:metricLength({line})")) == pytest.approx(metres_along(edge, 50_000), rel=1e-5)


def test_the_length_of_a_collection_counts_lines_and_rings(example):
    shape = (
        "GEOMETRYCOLLECTION(POINT(1 1), MULTILINESTRING((0 0, 0 1), (5 0, 7 0)), POLYGON((0 0, 1e-3 0, 0 1e-3, 0 0)))"
    )
    degrees = value(example, f'geof:length("{shape}"^^geo:wktLiteral, uom:degree)')
    assert float(degrees) == pytest.approx(3.002 + math.sqrt(2e-6))
