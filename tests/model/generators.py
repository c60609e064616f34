"""Random graphs and queries that favour the awkward: poles, 180°, open and coarse dates, repeated triples."""

import operator
from typing import NamedTuple

from quintstore import Literal, Statement
from tests.model import naive
from tests.model.naive import Missing

DATES = ["19##", "195#", "1950", "1950-01", "1950-01-31", "1952-02-29", "1952-02", "1960", "1999-12-31", "2000"]
DATES += ["1950-01-31T23:59:59Z", "-0044-03-15", "-00##", "0000", "20##", "1951-03-31", "1949-12-31"]
SPOTS = [(90, 0), (-90, 40), (89.9, 170), (89.9, -10), (0, 180), (0, -180), (5, 179.5), (5, -179.5), (0, 0), (48, 10)]
LINKS = ["p", "q", "r"]
CLASSES = ["A", "A", "A", "B", "C"]
WKT = "http://www.opengis.net/ont/geosparql#wktLiteral"
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def point(rng):
    lat, lon = rng.choice(SPOTS)
    if rng.random() < 0.5:
        lat, lon = min(max(lat + rng.uniform(-3, 3), -90), 90), (lon + rng.uniform(-3, 3) + 180) % 360 - 180
    return round(float(lat), 2) + 0.0, round(float(lon), 2) + 0.0


def interval(rng):
    start, end = sorted(rng.choices(DATES, k=2), key=naive.date)
    return (None, end) if rng.random() < 0.15 else (start, None) if rng.random() < 0.15 else (start, end)


def statement(rng, entities=12):
    subject, target, kind = f"e{rng.randrange(entities)}", f"e{rng.randrange(entities)}", rng.random()
    if kind < 0.12:
        return Statement(subject, "lat", Literal(str(point(rng)[0])))
    if kind < 0.24:
        return Statement(subject, "long", Literal(str(point(rng)[1])))
    if kind < 0.27:
        return Statement(subject, "asWKT", Literal(str(naive.Location(*point(rng))), WKT))
    if kind < 0.30:
        return Statement(subject, "hasGeometry", target)
    if kind > 0.85:
        return Statement(subject, "type", rng.choice(CLASSES))
    if kind < 0.42:
        return Statement(
            subject, rng.choice(["birthDate", "deathDate"]), Literal(rng.choice(DATES), "urn:quintstore:date")
        )
    location, (start, end) = (
        point(rng) if rng.random() < 0.7 else None,
        interval(rng) if rng.random() < 0.7 else (None, None),
    )
    return Statement(subject, rng.choice(LINKS), rng.choice([target, target, "e0"]), location, start, end)


class Query(NamedTuple):
    patterns: list
    filters: list  # pairs of a text and a function of the graph and a row
    shown: list
    distinct: bool
    injective: bool

    @property
    def body(self):
        lines = [" ".join(term or "[]" for term in pattern) + " ." for pattern in self.patterns]
        return "{ " + " ".join(lines + [f"FILTER({text})" for text, _ in self.filters]) + " }"

    @property
    def text(self):
        return f"SELECT {'DISTINCT ' * self.distinct}{' '.join(self.shown) or '*'} {self.body}"

    def solutions(self, graph):
        rows = graph.solutions(self.patterns, self.injective)
        return [row for row in rows if all(_verdict(test, graph, row) for _, test in self.filters)]

    def answer(self, graph):
        rows = [texts(row[name] for name in self.shown) for row in self.solutions(graph)]
        return sorted(set(rows) if self.distinct else rows)


def texts(terms):
    return tuple("" if term is None else str(term) for term in terms)


def query(rng):
    def node():
        return f"e{rng.randrange(13)}" if rng.random() < 0.12 else rng.choice(["?a", "?b", "?c", "?d"])

    patterns = []
    for number in range(rng.choice([1, 1, 2, 2, 2, 3, 3, 4])):
        pattern = node(), rng.choice([*LINKS, *LINKS, *LINKS, "?p", "asWKT", "birthDate"]), node()
        if rng.random() < 0.2:
            pattern = node(), "type", rng.choice(CLASSES)
        elif rng.random() < 0.6:
            pattern += tuple(rng.choice([f"?{kind}{number}"] * 6 + [f"?{kind}0", None]) for kind in "lt")
        patterns.append(pattern)
    variables = sorted({term for pattern in patterns for term in pattern if term and term[0] == "?"})
    filters = [_filter(rng, variables) for _ in range(rng.choice([0, 1, 1, 1, 2]) if variables else 0)]
    shown = rng.sample(variables, rng.randint(1, len(variables))) if variables else []
    return Query(patterns, filters, shown, rng.random() < 0.3, rng.random() < 0.15)


def _verdict(test, graph, row):
    try:
        return test(graph, row)
    except Missing:
        return None


def _filter(rng, variables):
    kind = rng.random()
    if kind < 0.1:
        text, test = _filter(rng, variables)
        return f"!({text})", lambda graph, row: not test(graph, row)
    if kind < 0.2:
        (left, one), (right, other) = _filter(rng, variables), _filter(rng, variables)
        word, decisive = rng.choice([("||", True), ("OR", True), ("&&", False), ("and", False)])

        def either(graph, row):
            verdicts = _verdict(one, graph, row), _verdict(other, graph, row)
            if decisive not in verdicts and None in verdicts:
                raise Missing
            return decisive if decisive in verdicts else not decisive

        return f"({left}) {word} ({right})", either
    if kind < 0.24:
        name = rng.choice(variables)
        return f"BOUND({name})", lambda _, row: row[name] is not None
    return _spatial(rng, variables) if kind < 0.6 else _temporal(rng, variables)


def _place(rng, variables, constant):
    if constant:
        spot = point(rng)
        return f"place({spot[0]}, {spot[1]})", lambda *_: spot
    name = rng.choice([*(each for each in variables if each[1] not in "tp"), *variables[:1], "e1"])
    return rng.choice([name, f"place({name})"]), lambda graph, row: graph.place(row.get(name, name))


def _spatial(rng, variables):
    left, one = _place(rng, variables, False)
    if rng.random() < 0.25:
        (south, west), (north, east) = sorted([point(rng), point(rng)])

        def inside(graph, row):
            lat, lon = one(graph, row)
            return south <= lat <= north and (west <= lon <= east if west <= east else not east < lon < west)

        return f"within({left}, box({south}, {west}, {north}, {east}))", inside
    right, other = _place(rng, variables, rng.random() < 0.5)
    km, sign = rng.choice([0.01, 30.3, 250.7, 900.1, 9000.5, 30000]), rng.choice(["<", "<", "<=", ">"])
    return f"distance({left}, {right}) {sign} {km}", lambda g, r: COMPARISONS[sign](
        naive.distance(one(g, r), other(g, r)), km
    )


def _time(rng, variables, constant, wrapped=True):
    if constant:
        sides = interval(rng) if rng.random() < 0.4 else (rng.choice(DATES),) * 2
        text = (
            f'date("{sides[0]}")' if sides[0] == sides[1] else 'interval("{}", "{}")'.format(*(s or "" for s in sides))
        )
        return text, lambda *_: tuple(side and naive.date(side) for side in sides)
    name = rng.choice([*(each for each in variables if each[1] not in "lp"), *variables[:1]])
    function = rng.choice(["start", "end", "time"] + [""] * (not wrapped))
    months, days = rng.choice([(0, 0), (0, 0), (1, 0), (-1, 0), (120, 0), (0, 1), (-600, -1)]) if function else (0, 0)

    def value(graph, row):
        start, end = graph.time(row[name])
        sides = {"start": (start, start), "end": (end, end)}.get(function, (start, end))
        return tuple(naive.shifted(side, months, days) for side in sides)

    shift = f' {"-" if months < 0 else "+"} duration("P{abs(months)}M{abs(days)}D")' if months or days else ""
    return f"{function}({name}){shift}", value


def _temporal(rng, variables):
    relation = rng.choice(["<", "<=", ">", ">=", "=", "!=", "overlaps", "during"])
    sides = [_time(rng, variables, constant, not relation.isalpha()) for constant in (False, rng.random() < 0.6)]
    (left, one), (right, other) = rng.sample(sides, 2)
    if not relation.isalpha():
        return f"{left} {relation} {right}", lambda graph, row: naive.compare_times(
            relation, one(graph, row), other(graph, row)
        )

    def test(graph, row):
        (first, last), (other_first, other_last) = naive.extent(one(graph, row)), naive.extent(other(graph, row))
        if relation == "during":
            return other_first <= first and last <= other_last
        return first <= other_last and other_first <= last

    return f"{relation}({left}, {right})", test
