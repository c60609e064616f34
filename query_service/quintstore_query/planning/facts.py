"""Finds which facts about its variables a query will read, so that they come along with the candidates.

A fact that does not come along costs one more call to the index service, and one that is not read costs its bytes.
"""

from collections.abc import Iterator, Mapping

from quintstore_core.model.schema import INTERVAL_SPACE
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Expression, Operator, parts_of
from quintstore_query.expressions import geosparql
from quintstore_query.expressions.functions import FUNCTIONS
from quintstore_query.expressions.signatures import KEYS, PLACES, SHAPES, SPANS, VALUES


def facts_needed(
    operators: list[Operator],
    shown: tuple[str, ...],
    spaces: Mapping[str, int],
    on_ids: frozenset[Expression] = frozenset(),
) -> dict[str, set[str]]:
    """The variables whose keys, places, spans or shapes are read. An operator must come before those below it."""
    needed = {kind: set[str]() for kind in (KEYS, PLACES, SPANS, SHAPES, VALUES)}
    # After a window, a filter or a group usually leaves few of the rows, unless the index service has dropped them.
    windows = (each for each in operators if isinstance(each, algebra.Window))
    if all(isinstance(bgp := each.input, algebra.Bgp) and bgp.leaders and bgp.leaders.most for each in windows):
        needed[KEYS].update(shown)
    for operator in operators:
        for kind, expression in (*_read_by(operator), *_read_by_calls(operator, on_ids)):
            if isinstance(expression, str) and kind in needed:
                needed[kind].add(expression)
        for copy, source in _copies(operator):
            for variables in needed.values():
                if copy in variables and isinstance(source, str):
                    variables.add(source)
    for variable in needed.pop(VALUES):
        needed[SPANS if spaces.get(variable) == INTERVAL_SPACE else KEYS].add(variable)
    return needed


def _read_by(operator: Operator) -> Iterator[tuple[str, Expression]]:
    """What the operator itself reads of the values of its expressions."""
    match operator:
        case algebra.Window():
            yield from ((VALUES, key) for key in operator.keys)
            summarising = (call for call in operator.calls if call.name in ("sum", "avg", "min", "max"))
            yield from ((VALUES, call.arguments[0]) for call in summarising)
        case algebra.Group():
            for aggregate in operator.aggregates:
                if aggregate.name in geosparql.SPATIAL_AGGREGATES:
                    yield from ((kind, aggregate.expressions[0]) for kind in (PLACES, SHAPES))
                    continue
                yield from zip((PLACES, SPANS) if aggregate.order else (VALUES,), aggregate.expressions, strict=False)
        case algebra.OrderBy():
            yield from ((VALUES, key) for key in operator.keys)
        case algebra.Holds():
            yield from ((kind, operator.expressions[0]) for kind in (KEYS, SPANS))
        case algebra.Extend():
            pass
        case _:
            yield from ((KEYS, each) for each in operator.expressions)


def _read_by_calls(operator: Operator, on_ids: frozenset[Expression]) -> Iterator[tuple[str, Expression]]:
    for call in (part for each in operator.expressions for part in parts_of(each) if isinstance(part, Apply)):
        kind = KEYS if call.name == "place" and len(call.arguments) == 2 else FUNCTIONS[call.name].reads
        if call not in on_ids:
            yield from ((kind, argument) for argument in call.arguments)
        if call.name.startswith(geosparql.GEOF) or call.name == geosparql.WITHIN_GEOMETRY:
            yield from ((SHAPES, argument) for argument in call.arguments[: 1 + (call.name in geosparql.BINARY)])


def _copies(operator: Operator) -> Iterator[tuple[str, Expression]]:
    """The variables that get the very values of an expression."""
    if isinstance(operator, algebra.Extend):
        yield operator.variable, operator.expression
    elif isinstance(operator, algebra.Window):
        yield from ((call.variable, call.arguments[0]) for call in operator.calls if call.name in ("lag", "lead"))
