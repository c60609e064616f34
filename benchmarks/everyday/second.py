"""Twenty more questions of the same kinds. They are held out: tune nothing to them, so that they show whether what
speeds up the first twenty is general."""

import math
import random
from datetime import datetime, timedelta

from benchmarks.everyday.common import Questions, within

VESSELS = (3, 10, 20, 40, 49, 60, 65, 68)  # These report on every day that is drawn.


def questions(rng: random.Random) -> Questions:
    """One round."""
    return flights(rng) | ships(rng) | towns(rng)


def flights(rng: random.Random) -> Questions:
    day = datetime(2001, rng.randint(1, 6), rng.randint(1, 20))
    hub, rival = rng.sample(["DTW", "MSP", "DEN", "IAH", "CLT", "SFO", "EWR"], 2)
    small = rng.choice(["BOI", "TUL", "ABQ", "OMA", "ELP"])
    state = rng.choice(["TX", "CA", "FL", "NY", "MI"])
    late, regular = rng.randint(10, 20), rng.randint(150, 250)
    one_day, week = within("?t", "a.t", day, days=1), within("?t", "a.t", day, days=7)
    four_weeks = within("?t", "a.t", day.replace(day=1), days=28)
    return {
        "daily delay": (
            f"""SELECT ?day (COUNT(*) AS ?n) (AVG(?d) AS ?mean) {{ ?f departs {hub} [] ?t . ?f delay ?d
                FILTER({four_weeks[0]}) }} GROUP BY (DAY(start(?t)) AS ?day)""",
            f"""SELECT extract(day FROM t), count(*), avg(n) FROM departs a JOIN delay USING (s)
                WHERE o = '{hub}' AND {four_weeks[1]} GROUP BY 1""",
        ),
        "late by month": (
            f"""SELECT ?month (COUNT(*) AS ?n) (SUM(?d) AS ?minutes) {{ ?f departs ?a [] ?t . ?f delay ?d
                FILTER(?d >= {late} && ?d < {late + 120}) }} GROUP BY (MONTH(start(?t)) AS ?month)""",
            f"""SELECT extract(month FROM t), count(*), sum(n) FROM departs JOIN delay USING (s)
                WHERE n >= {late} AND n < {late + 120} GROUP BY 1""",
        ),
        "worst routes": (
            f"""SELECT ?a ?b (AVG(?d) AS ?mean) {{ ?f departs ?a ; arrives ?b ; delay ?d }}
                GROUP BY ?a ?b HAVING(COUNT(*) >= {regular}) ORDER BY DESC(?mean) ?a ?b LIMIT 10""",
            f"""SELECT a.o, b.o, avg(n) FROM departs a JOIN arrives b USING (s) JOIN delay USING (s)
                GROUP BY 1, 2 HAVING count(*) >= {regular} ORDER BY 3 DESC, 1, 2 LIMIT 10""",
        ),
        "latest flights": (
            f"""SELECT ?f ?b (start(?t) AS ?when) {{ ?f departs {hub} [] ?t . ?f arrives ?b
                FILTER(start(?t) < date("{day:%Y-%m-%d}T18:00:00")) }} ORDER BY DESC(?when) ?f LIMIT 10""",
            f"""SELECT s, b.o, t FROM departs a JOIN arrives b USING (s)
                WHERE a.o = '{hub}' AND t < TIMESTAMP '{day:%Y-%m-%d} 18:00:00' ORDER BY t DESC, s LIMIT 10""",
        ),
        "places served": (
            f"""SELECT ?a (COUNT(DISTINCT ?b) AS ?n) {{ ?f departs ?a [] ?t . ?f arrives ?b FILTER({four_weeks[0]}) }}
                GROUP BY ?a HAVING(COUNT(DISTINCT ?b) > {late})""",
            f"""SELECT a.o, count(DISTINCT b.o) FROM departs a JOIN arrives b USING (s) WHERE {four_weeks[1]}
                GROUP BY 1 HAVING count(DISTINCT b.o) > {late}""",
        ),
        "punctual share": (
            f"""SELECT ?x (100 * SUM(IF(?d <= {late}, 1, 0)) / COUNT(*) AS ?percent)
                {{ ?f departs ?a [] ?t . ?f delay ?d . ?a state ?x FILTER({week[0]}) }} GROUP BY ?x""",
            f"""SELECT x.o, 100.0 * count(*) FILTER (WHERE n <= {late}) / count(*)
                FROM departs a JOIN delay d ON d.s = a.s JOIN state x ON x.s = a.o WHERE {week[1]} GROUP BY 1""",
        ),
        "state airports": (
            f"""SELECT ?a (COUNT(?f) AS ?n) {{ ?a state {state}
                OPTIONAL {{ ?f departs ?a [] ?t FILTER({one_day[0]}) }} }} GROUP BY ?a""",
            f"""SELECT x.s, count(a.s) FROM state x LEFT JOIN departs a ON a.o = x.s AND {one_day[1]}
                WHERE x.o = '{state}' GROUP BY 1""",
        ),
        "in or out": (
            f"""SELECT ?f ?d {{ {{ ?f departs {small} }} UNION {{ ?f arrives {small} }}
                ?f delay ?d FILTER(?d > {100 + late}) }}""",
            f"""SELECT s, n FROM (SELECT s FROM departs WHERE o = '{small}'
                UNION ALL SELECT s FROM arrives WHERE o = '{small}') f JOIN delay USING (s) WHERE n > {100 + late}""",
        ),
        "only from here": (
            f"""SELECT DISTINCT ?b {{ ?f departs {hub} ; arrives ?b
                FILTER NOT EXISTS {{ ?g departs {rival} ; arrives ?b }} }}""",
            f"""SELECT DISTINCT b.o FROM departs a JOIN arrives b USING (s) WHERE a.o = '{hub}' AND NOT EXISTS
                (SELECT 1 FROM departs x JOIN arrives y USING (s) WHERE x.o = '{rival}' AND y.o = b.o)""",
        ),
    }


def ships(rng: random.Random) -> Questions:
    day = datetime(2020, 12, rng.randint(2, 6))
    today, tomorrow = within("?t", "a.t", day, days=1), within("?u", "b.t", day + timedelta(days=1), days=1)
    vessel = f"v{rng.choice(VESSELS)}"
    lat, lon = round(40.67 + rng.uniform(-0.01, 0.01), 4), round(-74.04 + rng.uniform(-0.01, 0.01), 4)
    turn = rng.random()
    corners = [f"{lon + 0.025 * math.cos(turn + i):.7f} {lat + 0.02 * math.sin(turn + i):.7f}" for i in range(6)]
    zone = f"POLYGON(({', '.join([*corners, corners[0]])}))"
    return {
        "first position": (
            f"""SELECT ?v ?first (lat(?p) AS ?lat) (lon(?p) AS ?lon) {{
                {{ SELECT ?v (MIN(start(?t)) AS ?first) {{ ?v seen AIS [] ?t FILTER({today[0]}) }} GROUP BY ?v }}
                ?v seen AIS ?p ?u FILTER(start(?u) = ?first) }}""",
            f"""SELECT s, t, lat, lon FROM seen
                JOIN (SELECT s, min(t) AS t FROM seen a WHERE {today[1]} GROUP BY s) m USING (s, t)""",
        ),
        "gone next day": (
            f"""SELECT DISTINCT ?v {{ ?v seen AIS [] ?t FILTER({today[0]})
                MINUS {{ ?v seen AIS [] ?u FILTER({tomorrow[0]}) }} }}""",
            f"SELECT s FROM seen a WHERE {today[1]} EXCEPT SELECT s FROM seen b WHERE {tomorrow[1]}",
        ),
        "passed close": (
            f"""SELECT ?b (COUNT(*) AS ?n) {{ {vessel} seen AIS ?p ?t . ?b seen AIS ?q ?u
                FILTER({today[0]} && ?b != {vessel} && distance(?p, ?q) < 0.3
                && start(?u) > start(?t) - duration("PT2M") && start(?u) < start(?t) + duration("PT2M")) }}
                GROUP BY ?b""",
            f"""SELECT b.s, count(*) FROM seen a, seen b WHERE a.s = '{vessel}' AND {today[1]} AND b.s <> '{vessel}'
                AND NEAR(a, b, 0.3) AND b.t > a.t - INTERVAL '2 minutes' AND b.t < a.t + INTERVAL '2 minutes'
                GROUP BY 1""",
        ),
        "zone by day": (
            f"""SELECT ?month ?day (COUNT(DISTINCT ?v) AS ?n) {{ ?v seen AIS ?p ?t
                FILTER(geof:sfWithin(?p, "{zone}"^^geo:wktLiteral)) }}
                GROUP BY (MONTH(start(?t)) AS ?month) (DAY(start(?t)) AS ?day)""",
            # The circle around the zone lets PostGIS use its index.
            f"""SELECT extract(month FROM t), extract(day FROM t), count(DISTINCT s) FROM seen a
                WHERE NEAR(a, {lat} {lon}, 2.3) AND ST_Within(ST_Point(lon, lat), '{zone}'::geometry) GROUP BY 1, 2""",
        ),
    }


def towns(rng: random.Random) -> Questions:
    country, shape = rng.choice([("DE", "cDEU"), ("FR", "cFRA"), ("IT", "cITA"), ("ES", "cESP"), ("MX", "cMEX")])
    state = rng.choice(["OH", "PA", "IL", "GA", "MO"])
    lat, lon = round(rng.uniform(46, 52), 3), round(rng.uniform(2, 20), 3)
    people, factor, km = rng.randint(4000, 6000), rng.randint(40, 60), round(rng.uniform(20, 30), 2)
    name = rng.choice(["Springfield", "Santa Cruz", "Victoria", "Richmond", "San Pedro"])
    word = rng.choice(["burg", "haven", "castle", "wood", "ford"])
    return {
        "largest towns": (
            f"""SELECT ?t ?name ?n {{ ?t country {country} ; name ?name ; population ?n }}
                ORDER BY DESC(?n) ?t LIMIT 10""",
            f"""SELECT s, m.o, n FROM country c JOIN name m USING (s) JOIN population USING (s)
                WHERE c.o = '{country}' ORDER BY n DESC, s LIMIT 10""",
        ),
        "above average": (
            f"""SELECT ?t ?c ?n {{ {{ SELECT ?c (AVG(?m) AS ?mean) {{ ?u country ?c ; population ?m }} GROUP BY ?c }}
                ?t country ?c ; population ?n FILTER(?n > {factor} * ?mean) }}""",
            f"""SELECT s, o, n FROM country JOIN population USING (s)
                JOIN (SELECT o, avg(n) AS mean FROM country JOIN population USING (s) GROUP BY o) m USING (o)
                WHERE n > {factor} * mean""",
        ),
        "nearest towns": (
            f"""SELECT ?t ?n {{ ?t population ?n FILTER(?n > {people}) }}
                ORDER BY distance(?t, place({lat}, {lon})) ?t LIMIT 5""",
            # PostGIS walks its index by distance only if that is the one sort key, so ties are broken outside.
            f"""SELECT s, n FROM (SELECT s, n, DISTANCE(t, {lat} {lon}) AS d FROM town t JOIN population USING (s)
                WHERE n > {people} ORDER BY d LIMIT 10) nearest ORDER BY d, s LIMIT 5""",
        ),
        "catchment": (
            f"""SELECT ?a (SUM(?n) AS ?people) {{ ?a state {state} . ?t population ?n
                FILTER(distance(?a, ?t) < {km}) }} GROUP BY ?a""",
            f"""SELECT a.s, sum(n) FROM airport a JOIN state x ON x.s = a.s, town t JOIN population p ON p.s = t.s
                WHERE x.o = '{state}' AND NEAR(t, a, {km}) GROUP BY 1""",
        ),
        "people inside": (
            f"""SELECT (COUNT(*) AS ?towns) (SUM(?n) AS ?people) {{ {shape} geo:asWKT ?w . ?t population ?n
                FILTER(?n > {people} && geof:sfContains(?w, place(?t))) }}""",
            f"""SELECT count(*), sum(n) FROM shape c JOIN town t ON ST_Contains(c.flat, t.flat)
                JOIN population p ON p.s = t.s WHERE c.s = '{shape}' AND n > {people}""",
        ),
        "name contains": (
            f"""SELECT ?c (COUNT(*) AS ?n) {{ ?t name ?name ; country ?c FILTER(CONTAINS(LCASE(?name), "{word}")) }}
                GROUP BY ?c""",
            f"""SELECT c.o, count(*) FROM name m JOIN country c USING (s)
                WHERE lower(m.o) LIKE '%{word}%' GROUP BY 1""",
        ),
        "one town": (
            f"""SELECT ?t ?c ?n (lat(?t) AS ?lat) (lon(?t) AS ?lon)
                {{ ?t name "{name}" ; country ?c ; population ?n }}""",
            f"""SELECT s, c.o, n, lat, lon FROM name m JOIN country c USING (s) JOIN population USING (s)
                JOIN town USING (s) WHERE m.o = '{name}'""",
        ),
    }
