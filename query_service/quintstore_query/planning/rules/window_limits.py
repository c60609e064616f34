"""Tells the basic graph pattern below a ranking that only the first rows of each partition are wanted.

    Filter(?n <= 3)
      Extend(?n)
        Window(ROW_NUMBER; by ?v, DESC(?t))      marks      Bgp(?v seen ?o ?p ?t), the 3 last by ?t for each ?v
          Bgp(?v seen ?o ?p ?t)

The index service may then leave out the others, which changes the rank of no row that passes the filter. It must not
fire if any other window function reads those rows.
"""

from dataclasses import replace

from quintstore_query import algebra
from quintstore_query.algebra import Apply, Bgp, Expression, Leaders, Operator, Window
from quintstore_query.expressions.functions import is_constant

_MIRRORED = {">": "<", ">=": "<=", "=": "="}


def limit_windows(operator: Operator) -> Operator:
    for condition in operator.filters if isinstance(operator, algebra.Filter) else ():
        if (bound := _upper_bound(condition)) and (below := _marked(operator.inputs[0], *bound)):
            return operator.with_inputs((below,))
    return operator


def _upper_bound(condition: Expression) -> tuple[str, Expression] | None:
    if isinstance(condition, Apply) and len(condition.arguments) == 2:
        left, right = condition.arguments
        if condition.name in _MIRRORED.values() and isinstance(left, str) and is_constant(right):
            return left, right
        if condition.name in _MIRRORED and isinstance(right, str) and is_constant(left):
            return right, left
    return None


def _marked(operator: Operator, rank: str, most: Expression) -> Operator | None:
    if isinstance(operator, Window):
        leaders = _leaders(operator, rank, most)
        return leaders and replace(operator, input=replace(operator.input, leaders=leaders))  # type: ignore[call-arg]
    if not isinstance(operator, algebra.Extend | algebra.Filter | algebra.Project) or rank not in operator.variables:
        return None
    if isinstance(operator, algebra.Extend) and operator.variable == rank:
        if not isinstance(operator.expression, str):
            return None
        rank = operator.expression
    below = _marked(operator.input, rank, most)
    return below and replace(operator, input=below)


def _leaders(window: Window, rank: str, most: Expression) -> Leaders | None:
    bgp, calls = window.input, window.calls
    if not isinstance(bgp, Bgp) or not window.keys or rank not in (call.variable for call in calls):
        return None
    if any(call.name not in ("row_number", "rank") for call in calls) or not set(window.partition) <= {*bgp.variables}:
        return None
    key, intervals = window.keys[0], {pattern.interval for pattern in bgp.patterns}
    if isinstance(key, Apply) and key.name in ("start", "time") and key.arguments[0] in intervals:
        key = key.arguments[0]
    if not isinstance(key, str) or key not in bgp.variables:
        return None
    return Leaders(tuple(map(str, window.partition)), key, window.descending[0], most)
