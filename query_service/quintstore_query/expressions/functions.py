"""Every operator and function, by its lower-case name or its IRI. Each module lists its own at its end."""

from quintstore_query.algebra import Apply, Constant, Expression, parts_of
from quintstore_query.expressions import (
    arithmetic,
    comparisons,
    date_parts,
    durations,
    geometry_accessors,
    geometry_constructions,
    geosparql,
    links,
    places,
    strings,
    terms,
    time_arithmetic,
    times,
    wikibase,
    xsd_times,
)
from quintstore_query.expressions.signatures import Function

_MODULES = arithmetic, comparisons, links, places, strings, terms, wikibase
_GEOMETRY_MODULES = geometry_accessors, geometry_constructions, geosparql
_TIME_MODULES = date_parts, durations, time_arithmetic, times, xsd_times
FUNCTIONS: dict[str, Function] = {
    name: each for module in (*_MODULES, *_GEOMETRY_MODULES, *_TIME_MODULES) for name, each in module.FUNCTIONS.items()
}


def is_volatile(expression: Expression) -> bool:
    return isinstance(expression, Apply) and FUNCTIONS[expression.name].volatile


def is_constant(expression: Expression) -> bool:
    return all(isinstance(part, Constant | Apply) and not is_volatile(part) for part in parts_of(expression))
