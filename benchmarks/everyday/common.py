"""What the sets of questions share.

A question is its SPARQL and its SQL. In the SQL, NEAR(a, b, km) tests the distance between two tables' points, or a
table's and a constant `lat lon`, and DISTANCE(a, b) orders by it. BUCKET(t, minutes) is the start of a time's slot. SQL
with ST_ in it runs on PostGIS only. Constants are drawn afresh for every round, so no engine gains from a
result cache.
"""

from datetime import datetime, timedelta

Questions = dict[str, tuple[str, str]]


def within(variable: str, column: str, start: datetime, **length: float) -> tuple[str, str]:
    """The test that a time lies in a window, in SPARQL and in SQL."""
    end = start + timedelta(**length)
    return (
        f'start({variable}) >= date("{start.isoformat()}") && start({variable}) < date("{end.isoformat()}")',
        f"{column} >= TIMESTAMP '{start}' AND {column} < TIMESTAMP '{end}'",
    )
