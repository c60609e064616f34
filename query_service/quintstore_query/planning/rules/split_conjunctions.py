"""Splits a filter at `&&`, so that each part can move by itself.

    Filter(?a > 1 && ?b > 2)    becomes    Filter(?a > 1, ?b > 2)

It must not fire below another function: `!(a && b)` and `(a && b) || c` stay whole.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from quintstore_query.algebra import Apply, Expression, Filter, LeftJoin, Operator


def split_conjunctions(operator: Operator) -> Operator:
    if isinstance(operator, Filter | LeftJoin):
        return replace(operator, filters=tuple(_conjuncts(operator.filters)))
    return operator


def _conjuncts(conditions: Iterable[Expression]) -> Iterator[Expression]:
    for condition in conditions:
        if isinstance(condition, Apply) and condition.name == "&&":
            yield from _conjuncts(condition.arguments)
        else:
            yield condition
