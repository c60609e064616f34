"""Counts and extremes from the runs of an order, and filters on distinct values, must give what a scan gives."""

import itertools
import random
from collections import Counter, defaultdict
from datetime import datetime, timedelta

import pytest

from quintstore import Literal, Statement
from quintstore_index.pushdown import grouping, pipeline, sorted_input
from tests.engine.test_against_naive import make_pushdown_small
from tests.engine.test_space_and_time import plan_of
from tests.support import open_tiny, rows

ON = {"pushdown": True, "distinct_values": True}
OFF = {"pushdown": False, "distinct_values": False, "time_order": False, "value_order": False}
DAYS = datetime(2020, 2, 28, 22), datetime(1969, 12, 31, 22), datetime(1901, 1, 1)


def moment(rng, day):
    """Many lie on the hour, or within the few seconds that one key of the time order covers."""
    offset = timedelta(hours=rng.randrange(5), seconds=rng.choice([0, 0, -1, 1, 3, -4, rng.randrange(3600)]))
    return day + offset + timedelta(milliseconds=rng.choice([0, 0, 0, 250]))


@pytest.fixture(params=range(6))
def store(request, tmp_path, monkeypatch):
    """Seeds differ in their era, in removals, in dates that are coarse or absent, and in the size of batches."""
    seed, (_, db) = request.param, open_tiny(tmp_path)
    rng, day = random.Random(seed), DAYS[max(seed - 3, 0)]
    monkeypatch.setattr(sorted_input, "_FEW_RUNS", 10_000)
    if seed % 2:
        make_pushdown_small(monkeypatch)
        monkeypatch.setattr(pipeline, "_WORTH_PARTING", 0)
        monkeypatch.setattr(grouping, "_TRIAL_ROWS", 2)
    made = []
    for predicate, targets in (("seen", ["x"]), ("type", ["Ship", "Ship", "Buoy"])):
        for _ in range(200):
            start = moment(rng, day).isoformat() + "Z"
            start, end = rng.choice(
                [(start, start)] * 9 + [(None, start), (None, None), (start[:10], None)][: seed % 4]
            )
            made.append(
                Statement(f"s{rng.randrange(8)}", predicate, rng.choice(targets), (50, rng.randrange(9)), start, end)
            )
    made += (
        Statement(f"s{rng.randrange(40)}", "speed", rng.choice([-3, 0, 2, 2.5, 7, Literal("fast")])) for _ in range(90)
    )
    made += (Statement(f"s{number}", "flag", f"f{number % 3}") for number in range(7))
    made += [Statement(f"f{number}", "name", Literal(f"Flag {number % 2}")) for number in range(3)]
    rng.shuffle(made)
    with db:
        db.add(made[:-20])
        db.add(made[-20:])
        db.remove(removed := rng.sample(made, 25 * (seed > 1)))
        yield rng, db, day, set(made) - set(removed)


def same(db, text):
    expected = rows(db, text, indexes=OFF)
    for indexes in (ON, ON | {"time_order": False}, ON | {"time_order": True}, {}):
        assert rows(db, text, indexes=indexes) == expected, (text, indexes)
    return expected


def ranges(rng, day):
    def bound(signs):
        limit = moment(rng, day).isoformat()[: rng.choice([10, 13, 19, 19, 23])]
        return f'FILTER(start(?t) {rng.choice(signs)} date("{limit}"))'

    return ["", bound([">", ">="]), bound(["<", "<="]), bound([">", ">="]) + bound(["<", "<="])]


def test_counts_by_predicate_and_object(store):
    _, db, _, stored = store
    triples = {(each.subject, each.predicate, repr(each.object)) for each in stored}
    for extra, expected in (
        ("", Counter(p for _, p, _ in triples)),
        ("[] []", Counter(each.predicate for each in stored)),
    ):
        text = f"SELECT ?p (COUNT(*) AS ?n) {{ ?s ?p ?o {extra} }} GROUP BY ?p"
        assert {predicate: int(count) for predicate, count in same(db, text)} == expected
        assert "by runs of the object order" in plan_of(db, text, indexes=ON)
    patterns = [
        "?s ?p ?o",
        "?s ?p ?o [] []",
        "?s type ?o",
        "?s type ?o [] []",
        "?s type Ship",
        "?s ?p Ship",
        "?s ?p ?s",
    ]
    patterns += [
        "?s speed ?o FILTER(?o > 0)",
        "?s flag ?o . ?o name ?p",
        "?s flag f1 ; ?p ?o",
        "VALUES ?o { f1 x } ?s ?p ?o",
    ]
    for pattern, keys in itertools.product(patterns, ["", "?o", "?p", "?p ?o", "?s"]):
        same(
            db,
            f"SELECT {keys} (COUNT(*) AS ?n) (COUNT(DISTINCT ?s) AS ?m) {{ {pattern} }} {keys and 'GROUP BY'} {keys}",
        )
        same(db, f"SELECT {keys} (COUNT(*) AS ?n) {{ {pattern} }} {keys and 'GROUP BY'} {keys}")
    assert same(db, "SELECT (SUM(?o) + 0e0 AS ?a) (MIN(?o) AS ?b) (COUNT(*) AS ?n) { ?s speed ?o FILTER(?o < 5) }")


def test_a_sample_is_one_of_its_group(store):
    _, db, _, _ = store
    for pattern in ("?s flag ?o", "?s type ?o [] []", "?s flag ?f . ?f name ?o"):
        pairs = set(rows(db, f"SELECT ?o ?s {{ {pattern} }}"))
        found = rows(db, f"SELECT ?o (SAMPLE(?s) AS ?any) {{ {pattern} }} GROUP BY ?o", indexes=ON)
        assert pairs.issuperset(found) and [key for key, _ in found] == sorted({key for key, _ in pairs})


def test_counts_by_time(store):
    rng, db, day, _ = store
    slots = [
        "HOURS(start(?t))",
        "DAY(start(?t))",
        "MINUTES(start(?t))",
        'bucket(start(?t), duration("PT20M"))',
        "HOURS(end(?t))",
    ]
    for pattern, slot in itertools.product(["?s seen x", "?s seen ?o", "?s type Ship"], slots):
        for where in (f"{{ {pattern} [] ?t {bounds} }}" for bounds in ranges(rng, day)):
            same(db, f"SELECT ?k (COUNT(*) AS ?n) {where} GROUP BY ({slot} AS ?k)")
            same(
                db,
                f"SELECT ?s ?k (MAX(start(?t)) - MIN(start(?t)) AS ?a) (COUNT(*) AS ?n) {where} GROUP BY ?s ({slot} AS ?k)",
            )
            same(db, f"SELECT (COUNT(*) AS ?n) {where}")
    assert same(db, "SELECT ?s (COUNT(*) AS ?n) { ?s seen x [] ?t FILTER(HOURS(start(?t)) < 23) } GROUP BY ?s")
    text = f"SELECT (COUNT(*) AS ?n) {{ ?s seen x [] ?t {ranges(rng, day)[1]} }}"
    assert "by runs of the time order" in plan_of(db, text, indexes=ON)


def test_each_subject_s_first_and_last_events(store):
    rng, db, day, stored = store
    counts = defaultdict(int)
    for each in stored:
        counts[each.subject] += each.object == "Ship"
    text = "SELECT ?s (COUNT(*) AS ?n) { ?s type Ship [] [] } GROUP BY ?s"
    assert {ship: int(count) for ship, count in same(db, text)} == {ship: n for ship, n in counts.items() if n}
    assert "by runs of the track order" in plan_of(db, text, indexes=ON)
    for pattern in ("?s seen x ?l ?t", "?s type Ship ?l ?t", "?s type ?o ?l ?t", "?s seen x ?l ?t . ?s flag f1"):
        for where in (f"{{ {pattern} {bounds} }}" for bounds in ranges(rng, day)):
            since = '- date("2000")'  # dates that begin together may differ in precision
            same(
                db,
                f"SELECT ?s (MIN(start(?t)) {since} AS ?a) (MAX(start(?t)) {since} AS ?b) (COUNT(*) AS ?n) {where} GROUP BY ?s",
            )
            same(db, f"SELECT (MIN(start(?t)) {since} AS ?a) (MAX(start(?t)) {since} AS ?b) {where}")
            same(db, f"SELECT DISTINCT ?s {where}")
            for direction, most in itertools.product(("ASC", "DESC"), (1, 3)):
                rank = f"RANK() OVER (PARTITION BY ?s ORDER BY {direction}({rng.choice(['?t', 'start(?t)'])}))"
                same(db, ranked := f"SELECT * {{ {{ SELECT ?s ?l ?t ({rank} AS ?n) {where} }} FILTER(?n <= {most}) }}")
    assert "by track order" in plan_of(db, ranked.replace(" . ?s flag f1", ""), indexes=ON)


def test_rows_come_to_a_window_in_track_order(store):
    rng, db, day, _ = store
    patterns = "?s type ?o ?l ?t FILTER(lon(?l) != 3)", "?s seen x ?l ?t . ?s flag ?f", "?s type Ship ?l ?t"
    for pattern, bounds, direction in itertools.product(patterns, ranges(rng, day)[::-1], ("ASC", "DESC")):
        over = f"OVER (PARTITION BY ?s ORDER BY {direction}(?t) STR(?t) ?l)"
        values = f"(RANK() {over} AS ?n) (start(?t) - LAG(start(?t)) {over} AS ?gap)"
        same(db, text := f"SELECT ?s ?l ?t {values} {{ {pattern} {bounds} }}")
    assert "by track order" in plan_of(db, text, indexes=ON)


def test_a_window_for_each_subject(store):
    rng, db, day, _ = store
    tests = ["start(?t) = ?at", 'start(?t) >= ?at && start(?t) <= ?at + duration("PT90M")']
    for left, test, bounds in itertools.product(("MIN", "MAX"), tests, ranges(rng, day)):
        times = f"{{ SELECT ?s ({left}(start(?u)) AS ?at) {{ ?s type ?o [] ?u }} GROUP BY ?s ?o }}"
        same(db, text := f"SELECT ?s ?l ?t {{ {times} ?s seen x ?l ?t FILTER({test}) {bounds} }}")
        same(db, f"SELECT ?s (COUNT(?l) AS ?n) {{ {times} OPTIONAL {{ ?s seen x ?l ?t FILTER({test}) }} }} GROUP BY ?s")
    assert "by track order" in plan_of(db, text.replace(bounds, ""), indexes=ON)


def test_counts_within_a_circle(store):
    _, db, _, _ = store
    edge = rows(db, "SELECT (distance(place(50, 0), place(50, 3)) AS ?km) {}")[0][0]
    for sign, km in itertools.product(("<", "<=", "=", ">"), (f"{edge}e0", "100", "1e6")):
        for more in ("", "FILTER(lon(?l) != 1)", "FILTER(distance(?l, place(50, 2)) < 80)"):
            same(
                db,
                f"SELECT ?s (COUNT(*) AS ?n) {{ ?s seen x ?l [] FILTER(distance(?l, place(50, 0)) {sign} {km}) {more} }} GROUP BY ?s",
            )


def test_filters_on_distinct_values(store):
    _, db, _, _ = store
    tests = [
        "ABS(?v) > 2",
        "?v < 0 || ?v > 5",
        "?v IN (2, 7)",
        'CONTAINS(STR(?v), "a")',
        "?v > 0 && ?v != 7",
        "?v + 1 = 99",
    ]
    for test, more in itertools.product(
        tests, ["", ". ?s flag ?f", '. ?s flag ?f . ?f name ?m FILTER(STRENDS(?m, "1"))']
    ):
        where = f"{{ ?s speed ?v {more} FILTER({test}) }}"
        same(db, f"SELECT * {where}")
        same(db, f"SELECT ?f (COUNT(*) AS ?n) {where} GROUP BY ?f")
        same(db, f"SELECT * {{ ?s flag f1 OPTIONAL {where} }}")
    assert "by distinct values" in plan_of(db, f"SELECT * {{ ?s speed ?v FILTER({tests[0]}) }}", indexes=ON)
    result = db.query("SELECT * { ?f name ?m FILTER(ABS(?m) > 1) }", indexes=ON)
    assert not list(result) and "abs(?m) is an error on every row" in result.warnings[0]


@pytest.mark.parametrize(
    ("test", "is_inner"),
    [
        ("?v > 0", True),
        ("BOUND(?v)", True),
        ("!(?v > 0) || STR(?v) = 'fast'", True),
        ("!BOUND(?v)", False),
        ("?v > 0 || ?f = f1", False),
        ("COALESCE(?v, 1) > 0", False),
        ("?v NOT IN ()", False),
    ],
)
def test_a_filter_that_needs_an_optional_makes_it_a_join(db, test, is_inner):
    db.update(
        "INSERT DATA { s1 flag f1 ; speed 2, -1 . s2 flag f1 . s3 flag f2 ; speed 'fast', 7 . s4 flag f2 . f1 name 'One' }"
    )
    for optionals in (
        "OPTIONAL { ?s speed ?v FILTER(?f = f1 || ?v != 7) }",
        "OPTIONAL { ?s speed ?v } OPTIONAL { ?f name ?m }",
    ):
        text = f"SELECT * {{{{ ?s flag ?f {optionals.replace('{', '{{').replace('}', '}}')} FILTER({{}}) }}}}"
        assert rows(db, text.format(test)) == rows(db, text.format(f"IF(RAND() < 2, {test}, false)")) != []
        assert plan_of(db, text.format(test)).count("LeftJoin") == optionals.count("OPTIONAL") - is_inner
    inside = f"?s flag ?f OPTIONAL {{ ?s speed ?v }} FILTER({test})"
    outer = "SELECT ?s ?v {{ VALUES (?s ?v) {{ (s2 5) (s1 2) }} FILTER EXISTS {{ {} }} }}"
    assert rows(db, outer.format(inside)) == rows(
        db, outer.format(inside.replace(test, f"IF(RAND() < 2, {test}, false)"))
    )
