"""Prints a table of made-up ferry positions on Lake Constance, for the guide "Track a fleet"."""

import csv
import math
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta

_FRIEDRICHSHAFEN, _ROMANSHORN, _KONSTANZ = (47.649, 9.483), (47.566, 9.384), (47.661, 9.215)
_MEERSBURG, _LINDAU, _RORSCHACH = (47.692, 9.268), (47.541, 9.683), (47.481, 9.494)
# Each ferry's two harbours, and the minutes that a crossing takes.
_FERRIES = {
    "Heron": (_FRIEDRICHSHAFEN, _ROMANSHORN, 41),
    "Grebe": (_KONSTANZ, _MEERSBURG, 15),
    "Tern": (_LINDAU, _KONSTANZ, 95),
    "Coot": (_RORSCHACH, _FRIEDRICHSHAFEN, 55),
}
_SILENCES = {"Tern": range(130, 154), "Coot": range(20, 38)}  # the minutes in which no report came
_START, _MINUTES, _MINUTES_IN_HARBOUR = datetime(2024, 6, 1, 8), 240, 10


def positions() -> Iterator[tuple[str, str, float, float, float]]:
    """One row for each ferry every second minute. Each goes back and forth, and rests at both ends."""
    for minute in range(0, _MINUTES, 2):
        for name, (home, away, crossing) in _FERRIES.items():
            if minute in _SILENCES.get(name, ()):
                continue
            trips, elapsed = divmod(minute, crossing + _MINUTES_IN_HARBOUR)
            (lat, lon), (to_lat, to_lon) = (away, home) if trips % 2 else (home, away)
            north, east, share = to_lat - lat, to_lon - lon, min(elapsed / crossing, 1)
            knots = 60 * math.hypot(north, east * math.cos(math.radians(lat))) * 60 / crossing * (share < 1)
            time = (_START + timedelta(minutes=minute)).isoformat()
            yield name, time, round(lat + share * north, 5), round(lon + share * east, 5), round(knots, 1)


if __name__ == "__main__":
    csv.writer(sys.stdout, lineterminator="\n").writerows([("ship", "time", "lat", "lon", "knots"), *positions()])
