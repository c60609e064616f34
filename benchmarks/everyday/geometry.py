"""Questions that measure polygons on the sphere. Only PostGIS can answer them among the peers.

Its edges are great circles, so it gets the countries with their long edges cut into steps, once, when they are loaded.
"""

import math
import random

from benchmarks.engines.common import Rows
from benchmarks.everyday.common import Questions

GLOBE = "ST_Segmentize(ST_GeomFromText(wkt), 0.05)::geography"
APPROXIMATE = frozenset(("towns near each country", "area of each country"))


def questions(rng: random.Random) -> Questions:
    metres = rng.randrange(49_900, 50_100)
    return {
        "towns near each country": (
            "SELECT ?c (COUNT(*) AS ?n) { ?c geo:asWKT ?w . ?t type Town"
            f" FILTER(geof:metricDistance(?w, place(?t)) <= {metres}) }} GROUP BY ?c",
            # One country at a time, so that PostGIS keeps the tree of its edges.
            f"""SELECT s, n FROM shape c, LATERAL (SELECT count(*) AS n FROM town t
                WHERE ST_DWithin(c.globe, t.at, {metres}, false)) near WHERE n > 0""",
        ),
        "area of each country": (
            "SELECT ?c (geof:metricArea(?w) AS ?area) { ?c geo:asWKT ?w }",
            "SELECT s, ST_Area(globe, false) FROM shape",
        ),
    }


def agree(rows: Rows, expected: Rows) -> bool:
    """To one part in 10,000, or within two of a count, as a few towns lie within a metre of the limit."""
    return len(rows) == len(expected) and all(
        name == other_name and math.isclose(float(number), float(other), rel_tol=1e-4, abs_tol=2)
        for (name, number), (other_name, other) in zip(rows, expected, strict=True)
    )
