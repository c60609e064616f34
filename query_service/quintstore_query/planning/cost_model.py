"""The query service's cardinality estimates.

It keeps no statistics. Before a query runs it has only the plan's shape to go by; once a page of candidates has come,
it has their exact counts. The cost of reading an index is the index service's concern.
"""

import math
from collections.abc import Iterable
from enum import IntEnum

from quintstore_query import algebra
from quintstore_query.algebra import Operator


class Size(IntEnum):
    """How many rows an operator is likely to give when no bindings restrict it."""

    GIVEN = 0
    SELECTIVE = 1
    ONE_CLOSURE = 2
    FULL_SCAN = 3
    ALL_CLOSURES = 4


def size_class(operator: Operator) -> Size:
    if isinstance(operator, algebra.Values):
        return Size.GIVEN
    if isinstance(operator, algebra.Closure):
        is_open = isinstance(operator.subject, str) and isinstance(operator.object, str)
        return Size.ALL_CLOSURES if is_open else Size.ONE_CLOSURE
    if isinstance(operator, algebra.Bgp):
        anchored = any(not isinstance(term, str) for each in operator.patterns for term in (each.subject, each.object))
        return Size.SELECTIVE if anchored or operator.filters else Size.FULL_SCAN
    return size_class(operator.input) if isinstance(operator, algebra.Graph) else Size.SELECTIVE


def fan_out(rows: int, distinct_values: Iterable[int]) -> float:
    """The rows of a relation that match one probe. Each join variable has a selectivity of one over its values."""
    return rows / math.prod(max(count, 1) for count in distinct_values)
