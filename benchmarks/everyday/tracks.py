"""Questions about the tracks of ships: each one's last position, its steps, its gaps, and counts over time."""

import random

from benchmarks.everyday.common import Questions

_BY_SHIP, _IN_SQL = "OVER (PARTITION BY ?v ORDER BY ?t)", "OVER (PARTITION BY s ORDER BY t)"
_STEP_KM = (
    "2 * 6371.0088 * asin(sqrt(pow(sin(radians(lat - lat0) / 2), 2)"
    " + cos(radians(lat)) * cos(radians(lat0)) * pow(sin(radians(lon - lon0) / 2), 2)))"
)


def questions(rng: random.Random) -> Questions:
    minutes, slot = rng.randrange(15, 60), rng.choice((10, 15, 20, 30))
    return {
        # One ship reports two positions at its last instant. To a fifth of a degree, those are the same.
        "last position": (
            "SELECT ?v (FLOOR(lat(?p) * 5) AS ?lat) (FLOOR(lon(?p) * 5) AS ?lon) { { SELECT ?v ?p"
            " (ROW_NUMBER() OVER (PARTITION BY ?v ORDER BY DESC(?t)) AS ?n) { ?v seen AIS ?p ?t } } FILTER(?n = 1) }",
            "SELECT s, floor(lat * 5), floor(lon * 5)"
            " FROM (SELECT *, row_number() OVER (PARTITION BY s ORDER BY t DESC) AS n FROM seen) w WHERE n = 1",
        ),
        "distance travelled": (
            "SELECT ?v (ROUND(SUM(distance(?p, ?before)) * 10) AS ?hectometres)"
            f" {{ SELECT ?v ?p (LAG(?p) {_BY_SHIP} AS ?before) {{ ?v seen AIS ?p ?t }} }} GROUP BY ?v",
            f"SELECT s, round(coalesce(sum({_STEP_KM}), 0) * 10)"
            f" FROM (SELECT *, lag(lat) {_IN_SQL} AS lat0, lag(lon) {_IN_SQL} AS lon0 FROM seen) w GROUP BY s",
        ),
        "gaps": (
            "SELECT ?v (start(?t) AS ?back) (totalSeconds(?gap) AS ?seconds)"
            f" {{ {{ SELECT ?v ?t (start(?t) - LAG(start(?t)) {_BY_SHIP} AS ?gap) {{ ?v seen AIS [] ?t }} }}"
            f' FILTER(?gap > duration("PT{minutes}M")) }}',
            f"SELECT s, t, extract(epoch FROM gap) FROM (SELECT s, t, t - lag(t) {_IN_SQL} AS gap FROM seen) w"
            f" WHERE gap > INTERVAL '{minutes} minutes'",
        ),
        "counts by bucket": (
            "SELECT ?slot (COUNT(*) AS ?n) { ?v seen AIS [] ?t }"
            f' GROUP BY (bucket(start(?t), duration("PT{slot}M")) AS ?slot)',
            f"SELECT BUCKET(t, {slot}), count(*) FROM seen GROUP BY 1",
        ),
    }
