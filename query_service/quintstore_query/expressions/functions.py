"""Every operator and function by name, with what the planner needs to know of it."""

import random
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from quintstore_core import keys as tags
from quintstore_core.columns.literals import tag_set
from quintstore_core.columns.text import Text
from quintstore_core.namespaces import XSD
from quintstore_query.algebra import Apply, Constant, Expression, parts_of
from quintstore_query.expressions import (
    comparisons,
    date_parts,
    geosparql,
    links,
    numbers,
    places,
    strings,
    terms,
    times,
)
from quintstore_query.expressions.vectors import Booleans, Bound, Vector
from quintstore_query.solutions.resolver import Resolver
from quintstore_query.solutions.tables import all_different

KEYS, PLACES, SPANS, IDS = "keys", "places", "spans", "ids"
ALL_DIFFERENT = "all different"
GEOF_DISTANCE = geosparql.GEOF + "distance"
_MANY = 1 << 30


class Setting(Protocol):
    """What a function may know besides its arguments."""

    @property
    def resolver(self) -> Resolver: ...

    @property
    def size(self) -> int: ...

    def check(self) -> None: ...

    def warn(self, message: str) -> None: ...

    def now(self) -> Vector: ...

    def blank_nodes(self, labels: Vector | None) -> Vector: ...


class Function(NamedTuple):
    run: Callable[..., Vector]  # takes the setting, then the arguments
    least: int
    most: int
    reads: str = KEYS  # of a variable that is its argument
    volatile: bool = False  # gives a new value each time
    looks_up: bool = False  # calls the index service
    copies_text: bool = False  # takes memory in proportion to its arguments' lengths
    reads_dates: bool = False  # so an xsd:dateTimeStamp must reach it as an xsd:dateTime


def is_volatile(expression: Expression) -> bool:
    return isinstance(expression, Apply) and FUNCTIONS[expression.name].volatile


def is_constant(expression: Expression) -> bool:
    return all(isinstance(part, Constant | Apply) and not is_volatile(part) for part in parts_of(expression))


def _pure(run: Callable[..., Vector], least: int, most: int | None = None, reads: str = KEYS) -> Function:
    return Function(lambda _, *arguments: run(*arguments), least, most or least, reads)


def _spatial(run: Callable[..., Vector], least: int, most: int | None = None) -> Function:
    return Function(lambda setting, *arguments: run(setting.resolver, *arguments), least, most or least, PLACES)


def _temporal(run: Callable[..., Vector], count: int) -> Function:
    def on_spans(setting: Setting, *arguments: Vector) -> Vector:
        return run(*(times.as_spans(argument, setting.resolver) for argument in arguments))

    return Function(on_spans, count, count, SPANS)


def _arithmetic(name: str, left: Vector, right: Vector) -> Vector:
    if name == "+" and isinstance(left, times.Durations):
        left, right = right, left
    if name in "+-" and (isinstance(left, times.Spans) or isinstance(right, times.Durations)):
        spans = left if isinstance(left, times.Spans) else times.to_date(left)
        return times.shifted(spans, times.to_duration(right), 1 if name == "+" else -1)
    return numbers.calculate(name, numbers.as_numbers(left), numbers.as_numbers(right))


def _rounding(name: str, vector: Vector) -> Vector:
    return numbers.transformed(numbers.as_numbers(vector), name)


def _random(setting: Setting) -> Vector:
    return numbers.Numbers.doubles(np.random.default_rng(random.getrandbits(64)).random(setting.size))


def _all_different(setting: Setting, *nodes: Vector) -> Vector:
    """For injective matching. Constants are compared with variables only, as one may stand several times."""
    variables = [node.ids for node in nodes if isinstance(node, Bound)]
    ids = np.array(variables, np.int64).reshape(len(variables), setting.size)
    different = all_different(ids, np.arange(len(variables)))
    if constants := [node.keys for node in nodes if not isinstance(node, Bound)]:
        different &= ~np.isin(ids, setting.resolver.stored_ids(Text.chained(constants))).any(axis=0)
    return Booleans.of(different)


_NUMBER_TYPES = {
    "integer": numbers.INTEGER,
    "decimal": numbers.DECIMAL,
    "float": numbers.FLOAT,
    "double": numbers.DOUBLE,
}

FUNCTIONS: dict[str, Function] = {
    **{name: _pure(partial(comparisons.compare, name), 2) for name in ("<", "<=", ">", ">=", "=", "!=")},
    **{name: _pure(partial(_arithmetic, name), 2) for name in "+-*/"},
    **{name: _pure(partial(_rounding, name), 1) for name in ("unary -", "abs", "ceil", "floor", "round")},
    "unary +": _pure(numbers.as_numbers, 1),
    "!": _pure(comparisons.negation, 1),
    "&&": _pure(comparisons.conjunction, 2, _MANY),
    "||": _pure(comparisons.disjunction, 2, _MANY),
    "in": Function(lambda setting, *arguments: comparisons.is_in(setting.check, *arguments), 1, _MANY),
    "bound": _pure(comparisons.is_bound, 1, reads=IDS),
    "sameterm": _pure(comparisons.same_term, 2),
    ALL_DIFFERENT: Function(_all_different, 0, _MANY, IDS, looks_up=True),
    # Space and time
    "place": _spatial(places.place, 1, 2),
    "distance": _spatial(places.distance, 2),
    "within": _spatial(places.within, 2),
    "lat": _spatial(partial(places.coordinate, 0), 1),
    "lon": _spatial(partial(places.coordinate, 1), 1),
    "box": _pure(places.box, 4),
    "date": _pure(times.to_date, 1),
    "interval": _pure(times.interval, 2),
    "duration": _pure(times.to_duration, 1),
    "start": _temporal(partial(times.side_of, side=0), 1),
    "end": _temporal(partial(times.side_of, side=1), 1),
    "time": _temporal(lambda spans: spans, 1),
    **{name: _temporal(partial(times.relate, name), 2) for name in ("overlaps", "during")},
    # Words and links
    "reaches": Function(lambda s, *arguments: links.reaches(s.resolver, *arguments), 2, 2, IDS, looks_up=True),
    "haswords": Function(lambda s, *arguments: links.has_words(s.resolver, *arguments), 2, 2, IDS, looks_up=True),
    # GeoSPARQL
    **{
        iri: _spatial(partial(geosparql.relate, name), 2)._replace(looks_up=True)
        for iri, name in geosparql.RELATIONS.items()
    },
    GEOF_DISTANCE: Function(
        lambda s, *arguments: geosparql.distance(s.resolver, s.warn, *arguments), 3, 3, PLACES, looks_up=True
    ),
}
_ON_TERMS: dict[str, Function] = {
    # Terms
    "if": _pure(terms.choose, 3),
    "coalesce": _pure(terms.coalesce, 0, _MANY),
    **dict.fromkeys(("isiri", "isuri"), _pure(partial(terms.has_tag, tag_set(tags.IRI_TAG)), 1)),
    "isblank": _pure(partial(terms.has_tag, tag_set(tags.BLANK)), 1),
    "isliteral": _pure(partial(terms.has_tag, terms.IS_LITERAL), 1),
    "isnumeric": _pure(terms.is_numeric, 1),
    "str": _pure(terms.to_string, 1),
    "lang": _pure(terms.language, 1),
    "datatype": _pure(terms.datatype, 1),
    **dict.fromkeys(("iri", "uri"), _pure(terms.to_iri, 1)),
    "strdt": _pure(terms.with_datatype, 2),
    "strlang": _pure(terms.with_language, 2),
    "bnode": Function(lambda setting, labels=None: setting.blank_nodes(labels), 0, 1, volatile=True),
    "uuid": Function(lambda setting: terms.uuids(b"<urn:uuid:", setting.size), 0, 0, volatile=True),
    "struuid": Function(lambda setting: terms.uuids(b'"', setting.size), 0, 0, volatile=True),
    "rand": Function(_random, 0, 0, volatile=True),
    # Strings
    "strlen": _pure(strings.length, 1),
    "substr": _pure(strings.substring, 2, 3),
    "ucase": _pure(partial(strings.with_case, "upper"), 1),
    "lcase": _pure(partial(strings.with_case, "lower"), 1),
    **{n: _pure(partial(strings.search, n), 2) for n in ("strstarts", "strends", "contains", "strbefore", "strafter")},
    "concat": _pure(strings.concatenate, 0, _MANY),
    "encode_for_uri": _pure(strings.encode_for_uri, 1),
    "langmatches": _pure(strings.language_matches, 2),
    "regex": Function(lambda setting, *arguments: strings.matches(setting.warn, *arguments), 2, 3),
    "replace": Function(lambda setting, *arguments: strings.replace(setting.warn, *arguments), 3, 4),
    **{name: _pure(partial(strings.digest, name), 1) for name in ("md5", "sha1", "sha256", "sha384", "sha512")},
    # Parts of dates
    "now": Function(lambda setting: setting.now(), 0, 0),
    **{
        n: _pure(partial(date_parts.number_part, n), 1) for n in ("year", "month", "day", "hours", "minutes", "seconds")
    },
    "tz": _pure(date_parts.zone_text, 1),
    "timezone": _pure(date_parts.zone_duration, 1),
    # Casts
    **{XSD + name: _pure(partial(terms.cast_to_number, kind), 1) for name, kind in _NUMBER_TYPES.items()},
    **{XSD + name: _pure(partial(terms.cast_to_range, tag), 1) for tag, (name, _, _) in tags.INTEGER_RANGES.items()},
    XSD + "boolean": _pure(terms.cast_to_boolean, 1),
    XSD + "string": _pure(terms.cast_to_string, 1),
    XSD + "dateTime": _pure(partial(date_parts.cast_to_date, tags.DATE_TIME), 1),
    XSD + "date": _pure(partial(date_parts.cast_to_date, tags.XSD_DATE), 1),
}
FUNCTIONS |= {name: function._replace(copies_text=True) for name, function in _ON_TERMS.items()}
_ON_DATES = ["<", "<=", ">", ">=", "=", "!=", "in", "+", "-", "date", "interval", XSD + "dateTime", XSD + "date"]
_ON_DATES += ["year", "month", "day", "hours", "minutes", "seconds", "tz", "timezone"]
FUNCTIONS |= {name: FUNCTIONS[name]._replace(reads_dates=True) for name in _ON_DATES}
