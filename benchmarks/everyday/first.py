"""The first twenty questions about flights, ships, towns and countries."""

import random
from datetime import datetime

from benchmarks.everyday.common import Questions, within


def questions(rng: random.Random) -> Questions:
    """One round."""
    day = datetime(2001, rng.randint(1, 6), rng.randint(1, 20))
    hour = datetime(2020, 12, rng.randint(2, 6), rng.randint(12, 20))
    lat, lon = round(41.9 + rng.uniform(-1, 1), 3), round(-87.7 + rng.uniform(-1, 1), 3)
    late, people = rng.randint(50, 70), rng.randint(90_000, 110_000)
    prefix = rng.choice(["Bad ", "San J", "New H", "Saint-M"])

    week, one_day = within("?t", "a.t", day, days=7), within("?t", "a.t", day, days=1)
    one_hour, other_hour = within("?t", "a.t", hour, hours=1), within("?u", "b.t", hour, hours=1)
    return {
        "count a week": (
            f"SELECT ?a (COUNT(*) AS ?n) {{ ?f departs ?a [] ?t FILTER({week[0]}) }} GROUP BY ?a",
            f"SELECT o, count(*) FROM departs a WHERE {week[1]} GROUP BY o",
        ),
        "sum by origin": (
            "SELECT ?a (SUM(?d) AS ?sum) (MAX(?d) AS ?max) { ?f departs ?a ; delay ?d } GROUP BY ?a",
            "SELECT o, sum(n), max(n) FROM departs JOIN delay USING (s) GROUP BY o",
        ),
        "late nearby": (
            f"SELECT ?f ?d {{ ?f departs ?a ?p ?t . ?f delay ?d"
            f" FILTER(distance(?p, place({lat}, {lon})) < 200 && {one_day[0]} && ?d > {late}) }}",
            "SELECT s, n FROM departs a JOIN delay USING (s)"
            f" WHERE NEAR(a, {lat} {lon}, 200) AND {one_day[1]} AND n > {late}",
        ),
        "connections": (
            f"SELECT ?f ?g {{ ?f departs LAS [] ?t . ?f arrives ?hub . ?g departs ?hub [] ?u . ?g arrives BOS"
            f" FILTER({one_day[0]}"
            ' && start(?u) > start(?t) + duration("PT3H") && start(?u) < start(?t) + duration("PT6H")) }',
            "SELECT a.s, b.s FROM departs a JOIN arrives x ON x.s = a.s"
            " JOIN departs b ON b.o = x.o JOIN arrives y ON y.s = b.s"
            f" WHERE a.o = 'LAS' AND y.o = 'BOS' AND {one_day[1]}"
            " AND b.t > a.t + INTERVAL '3 hours' AND b.t < a.t + INTERVAL '6 hours'",
        ),
        "by hour": (
            "SELECT ?h (COUNT(*) AS ?n) { ?f departs ?a [] ?t } GROUP BY (HOURS(start(?t)) AS ?h)",
            "SELECT extract(hour FROM t)::int, count(*) FROM departs GROUP BY 1",
        ),
        "top ten": (
            "SELECT ?d { ?f delay ?d } ORDER BY DESC(?d) LIMIT 10",
            "SELECT n FROM delay ORDER BY n DESC LIMIT 10",
        ),
        "number range": (
            f"SELECT ?f ?a {{ ?f delay ?d ; departs ?a FILTER(?d > {10 * late}) }}",
            f"SELECT s, o FROM delay JOIN departs USING (s) WHERE n > {10 * late}",
        ),
        "routes": (
            "SELECT DISTINCT ?a ?b { ?f departs ?a ; arrives ?b }",
            "SELECT DISTINCT a.o, b.o FROM departs a JOIN arrives b USING (s)",
        ),
        "count all": ("SELECT (COUNT(*) AS ?n) { ?f arrives ?b }", "SELECT count(*) FROM arrives"),
        "state flows": (
            "SELECT ?x ?y (COUNT(*) AS ?n) { ?f departs ?a ; arrives ?b . ?a state ?x . ?b state ?y } GROUP BY ?x ?y",
            "SELECT x.o, y.o, count(*) FROM departs a JOIN arrives b USING (s) JOIN state x ON x.s = a.o"
            " JOIN state y ON y.s = b.o GROUP BY 1, 2",
        ),
        "encounters": (
            f"SELECT DISTINCT ?a ?b {{ ?a seen AIS ?p ?t . ?b seen AIS ?q ?u"
            f" FILTER({one_hour[0]} && {other_hour[0]} && ?a != ?b"
            ' && distance(?p, ?q) < 0.2 && start(?u) >= start(?t) && start(?u) <= start(?t) + duration("PT60S")) }',
            f"SELECT DISTINCT a.s, b.s FROM seen a, seen b WHERE {one_hour[1]} AND {other_hour[1]} AND a.s <> b.s"
            " AND NEAR(a, b, 0.2) AND b.t >= a.t AND b.t <= a.t + INTERVAL '60 seconds'",
        ),
        "all encounters": (
            "SELECT (COUNT(*) AS ?n) { ?a seen AIS ?p ?t . ?b seen AIS ?q ?u FILTER(?a != ?b && distance(?p, ?q) < 0.05"
            ' && start(?u) >= start(?t) && start(?u) <= start(?t) + duration("PT30S")) }',
            "SELECT count(*) FROM seen a, seen b WHERE a.s <> b.s AND NEAR(a, b, 0.05)"
            " AND b.t >= a.t AND b.t <= a.t + INTERVAL '30 seconds'",
        ),
        "last seen": (
            "SELECT ?v (lat(?p) AS ?lat) { { SELECT ?v (MAX(start(?u)) AS ?last) { ?v seen AIS [] ?u } GROUP BY ?v }"
            " ?v seen AIS ?p ?t FILTER(start(?t) = ?last) }",
            "SELECT s, lat FROM seen JOIN (SELECT s, max(t) AS t FROM seen GROUP BY s) m USING (s, t)",
        ),
        "in the harbour": (
            "SELECT DISTINCT ?v { ?v seen AIS ?p ?t"
            f" FILTER(within(?p, box(40.6, -74.1, 40.72, -73.98)) && {one_hour[0]}) }}",
            f"SELECT DISTINCT s FROM seen a WHERE lat BETWEEN 40.6 AND 40.72 AND lon BETWEEN -74.1 AND -73.98"
            f" AND {one_hour[1]}",
        ),
        "towns by polygon": (
            "SELECT ?c (COUNT(*) AS ?n) { ?c geo:asWKT ?w . ?t type Town"
            " FILTER(geof:sfWithin(place(?t), ?w)) } GROUP BY ?c",
            "SELECT c.s, count(*) FROM shape c JOIN town t ON ST_Within(t.flat, c.flat) GROUP BY 1",
        ),
        "which country": (
            f'SELECT ?c {{ ?c geo:asWKT ?w FILTER(geof:sfContains(?w, "POINT({lon} {lat})"^^geo:wktLiteral)) }}',
            f"SELECT s FROM shape WHERE ST_Contains(flat, ST_Point({lon}, {lat}))",
        ),
        "neighbours": (
            "SELECT ?a ?b { ?a geo:asWKT ?x . ?b geo:asWKT ?y FILTER(?a != ?b && geof:sfIntersects(?x, ?y)) }",
            "SELECT a.s, b.s FROM shape a JOIN shape b ON a.s <> b.s AND ST_Intersects(a.flat, b.flat)",
        ),
        "city airports": (
            f"SELECT ?t ?a {{ ?t population ?n . ?a type Airport FILTER(?n > {people} && distance(?t, ?a) < 10) }}",
            f"SELECT t.s, a.s FROM town t JOIN population USING (s), airport a WHERE n > {people} AND NEAR(t, a, 10)",
        ),
        "no airport": (
            "SELECT ?t { ?t country US FILTER NOT EXISTS { ?a type Airport FILTER(distance(?t, ?a) < 60) } }",
            "SELECT s FROM town t JOIN country USING (s) WHERE o = 'US'"
            " AND NOT EXISTS (SELECT 1 FROM airport a WHERE NEAR(t, a, 60))",
        ),
        "name prefix": (
            f'SELECT ?t {{ ?t name ?n FILTER(STRSTARTS(?n, "{prefix}")) }}',
            f"SELECT s FROM name WHERE o LIKE '{prefix}%'",
        ),
    }
