"""Tells the basic graph pattern below a ranking that only the first rows of each partition are wanted.

    Filter(?n <= 3)
      Extend(?n)
        Window(ROW_NUMBER; by ?v, DESC(?t))      marks      Bgp(?v seen ?o ?p ?t), the 3 last by ?t for each ?v
          Bgp(?v seen ?o ?p ?t)

The index service may then leave out the others, which changes the rank of no row that passes the filter. It must not
fire if any other window function reads those rows. Below any other window, the pattern is told only the order, since
rows that come in it need no sort.
"""

from dataclasses import replace

from quintstore_query import algebra
from quintstore_query.algebra import Apply, Bgp, Expression, Leaders, Operator, Window
from quintstore_query.expressions.functions import is_constant

_MIRRORED = {">": "<", ">=": "<=", "=": "="}
_RANKINGS = "row_number", "rank"


def limit_windows(operator: Operator) -> Operator:
    if isinstance(operator, Window) and (order := _order_of(operator)):
        return _with_leaders(operator, order)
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
        calls, order = operator.calls, _order_of(operator)
        if rank not in (call.variable for call in calls) or any(each.name not in _RANKINGS for each in calls):
            return None
        return order and _with_leaders(operator, order._replace(most=most))
    if not isinstance(operator, algebra.Extend | algebra.Filter | algebra.Project) or rank not in operator.variables:
        return None
    if isinstance(operator, algebra.Extend) and operator.variable == rank:
        if not isinstance(operator.expression, str):
            return None
        rank = operator.expression
    below = _marked(operator.input, rank, most)
    return below and replace(operator, input=below)


def _with_leaders(window: Window, leaders: Leaders) -> Window:
    return replace(window, input=replace(window.input, leaders=leaders))  # type: ignore[call-arg]


def _order_of(window: Window) -> Leaders | None:
    if not isinstance(bgp := window.input, Bgp) or not window.keys or not set(window.partition) <= {*bgp.variables}:
        return None
    key, intervals = window.keys[0], {pattern.interval for pattern in bgp.patterns}
    if isinstance(key, Apply) and key.name in ("start", "time") and key.arguments[0] in intervals:
        key = key.arguments[0]
    if not isinstance(key, str) or key not in bgp.variables:
        return None
    return Leaders(tuple(map(str, window.partition)), key, window.descending[0], None)
