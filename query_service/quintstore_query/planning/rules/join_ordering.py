"""Turns a join of many operands into a left-deep tree, in the order that `join_order` chooses.

    MultiJoin                            Join
      Bgp(?s p ?o)           becomes       Values(?s)
      Values(?s)                           Bgp(?s p ?o)

It must not fire on a binary Join. The translation makes one where a HOLDS on the right needs values from the left.
"""

import functools

from quintstore_query.algebra import Join, MultiJoin, Operator, Values
from quintstore_query.planning.join_order import order_operands


def order_joins(operator: Operator) -> Operator:
    if not isinstance(operator, MultiJoin):
        return operator
    return functools.reduce(Join, order_operands(operator.operands)) if operator.operands else Values()
