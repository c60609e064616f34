"""Orders a join that has filters, and puts each filter on the lowest Join that has its variables.

    Filter(?x = ?z + 1)                    Join
      MultiJoin                 becomes      Filter(?x = ?z + 1)
        Bgp(?a p ?x)                           Join
        Bgp(?b q ?y)                             Bgp(?a p ?x)
        Bgp(?c r ?z)                             Bgp(?c r ?z)
                                             Bgp(?b q ?y)

A Join finds its pairs by the conditions of the Filter right above it. The rule must not lower a filter below an operand
that could still bind one of its variables, nor one with EXISTS or a function such as RAND.
"""

from quintstore_query.algebra import Filter, Join, MultiJoin, Operator, variables_in
from quintstore_query.planning.join_conditions import JoinConditions
from quintstore_query.planning.join_order import order_operands
from quintstore_query.planning.rules.filter_pushdown import is_movable


def place_join_filters(operator: Operator) -> Operator:
    if (
        not isinstance(operator, Filter)
        or not isinstance(operator.input, MultiJoin)
        or len(operator.input.operands) < 2
    ):
        return operator
    waiting = operator.filters
    joined, *rest = order_operands(list(map(_unwrapped, operator.input.operands)), JoinConditions(waiting).tied)
    while rest:
        joined = Join(joined, rest.pop(0))
        settled = joined.certain | set(joined.variables).difference(*(each.variables for each in rest))
        ready = tuple(each for each in waiting if not rest or (is_movable(each) and variables_in(each) <= settled))
        waiting = tuple(each for each in waiting if each not in ready)
        joined = Filter(joined, ready) if ready else joined
    return joined


def _unwrapped(operator: Operator) -> Operator:
    while isinstance(operator, MultiJoin) and len(operator.operands) == 1:
        operator = operator.operands[0]
    return operator
