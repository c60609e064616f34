"""The data model and its queries, as plainly as they can be written. Shares no code with the engine."""

import calendar
import datetime
import math
import re
from typing import NamedTuple

DAY = 86_400_000
CYCLE_DAYS = 146_097  # in 400 years, after which the calendar repeats


class Missing(Exception):
    """An expression error."""


class Span(NamedTuple):
    first: int
    last: int


def day_number(year, month, day):
    cycles, year = divmod(year, 400)
    return datetime.date(year + 400, month, day).toordinal() + (cycles - 1) * CYCLE_DAYS


def date(text):
    match = re.fullmatch(r"(-?)(\d+)(#*)(?:-(\d\d))?(?:-(\d\d))?(?:T(\d\d):(\d\d):(\d\d)Z)?", text)
    sign, digits, wild, month, day, *clock = match.groups()
    years = sorted(int(sign + digits + filler * len(wild)) for filler in "09")
    first = day_number(years[0], int(month or 1), int(day or 1)) * DAY
    if clock[0]:
        first += 1000 * (int(clock[0]) * 3600 + int(clock[1]) * 60 + int(clock[2]))
        return Span(first, first + 999)
    last_month = int(month or 12)
    last_day = int(day) if day else calendar.monthrange(years[1] % 400 + 400, last_month)[1]
    return Span(first, (day_number(years[1], last_month, last_day) + 1) * DAY - 1)


def shifted(span, months, days):
    def move(instant):
        cycles, ordinal = divmod(instant // DAY - 1, CYCLE_DAYS)
        given = datetime.date.fromordinal(ordinal + 1)
        year, month = divmod((given.year + 400 * cycles) * 12 + given.month - 1 + months, 12)
        day = min(given.day, calendar.monthrange(year % 400 + 400, month + 1)[1])
        return (day_number(year, month + 1, day) + days) * DAY + instant % DAY

    return span and Span(move(span.first), move(span.last))


def compare_dates(operator, left, right):
    if left is None or right is None:
        raise Missing
    order = "<" if left.last < right.first else ">" if left.first > right.last else "="
    return order != "=" if operator == "!=" else order in operator


def compare_times(operator, left, right):
    """Each is a pair of dates or None."""
    if operator in ("=", "!="):
        ends = [compare_dates("=", *pair) for pair in zip(left, right, strict=True)]
        return all(ends) == (operator == "=")
    return compare_dates(operator, *((left[1], right[0]) if "<" in operator else (left[0], right[1])))


def extent(time):
    if time == (None, None):
        raise Missing
    return time[0].first if time[0] else -math.inf, time[1].last if time[1] else math.inf


def distance(one, other):
    """From the angle between unit vectors, which is not how the engine does it."""
    a, b = (
        (math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat))
        for lat, lon in (map(math.radians, point) for point in (one, other))
    )
    return 6371.0088 * 2 * math.atan2(math.dist(a, b), math.dist(a, [-x for x in b]))


class Location(NamedTuple):
    lat: float
    lon: float

    def __str__(self):
        return f"POINT({self.lon!r} {self.lat!r})".replace(".0 ", " ").replace(".0)", ")")


class Interval(NamedTuple):
    start: str | None
    end: str | None

    def __str__(self):
        return f"{self.start or '..'}/{self.end or '..'}"


class Graph:
    def __init__(self, statements):
        self.statements = {
            (*each[:3], each.location and Location(*each.location), Interval(*each[4:6]) if any(each[4:6]) else None)
            for each in statements
        }

    def objects(self, subject, predicate):
        return [each[2] for each in self.statements if each[:2] == (subject, predicate)]

    def place(self, value):
        if isinstance(value, Location):
            return value
        if str(value).startswith("POINT") and not isinstance(value, str):
            return tuple(map(float, str(value)[6:-1].split()))[::-1]
        places, seen, waiting = [], set(), [value]
        while waiting:
            entity = waiting.pop()
            if entity not in seen:
                seen.add(entity)
                own = self._own_place(entity)
                places += [own] if own else []
                waiting += [] if own else self.objects(entity, "hasGeometry")
        if not places:
            raise Missing
        return min(places)

    def time(self, value):
        if isinstance(value, Interval):
            return tuple(side and date(side) for side in value)
        if getattr(value, "datatype", "") == "urn:quintstore:date":
            return date(str(value)), date(str(value))
        starts, ends = ([date(str(each)) for each in self.objects(value, name)] for name in ("birthDate", "deathDate"))
        return (
            min(starts, key=lambda span: (span.first, -span.last), default=None),
            max(ends, key=lambda span: (span.last, span.first), default=None),
        )

    def solutions(self, patterns, injective=False):
        """Patterns have three or five terms. A variable starts with `?`, and None is `[]`."""
        rows = [{}]
        for pattern in patterns:
            facts = self.statements if len(pattern) == 5 else {each[:3] for each in self.statements}
            rows = [merged for row in rows for fact in facts if (merged := _matched(row, pattern, fact)) is not None]
            if len(rows) > 3000:
                raise OverflowError
        nodes = {term for pattern in patterns for term in (pattern[0], pattern[2])} if injective else ()
        return [row for row in rows if len({row.get(node, node) for node in nodes}) == len(nodes)]

    def _own_place(self, entity):
        if points := [self.place(each) for each in self.objects(entity, "asWKT")]:
            return min(points)
        lats, lons = ([float(str(each)) for each in self.objects(entity, name)] for name in ("lat", "long"))
        return (min(lats), min(lons)) if lats and lons else None


def _matched(row, pattern, fact):
    row = dict(row)
    for term, value in zip(pattern, fact, strict=True):
        if isinstance(term, str) and term.startswith("?"):
            if term in row and (value is None or row[term] != value):
                return None
            row[term] = value
        elif term is not None and term != value:
            return None
    return row
