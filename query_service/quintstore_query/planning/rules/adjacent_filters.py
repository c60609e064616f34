"""Merges a filter with the one below it, so that a join sees all its conditions at once.

    Filter(?y > 2)
      Filter(?x > 1)      becomes    Filter(?x > 1, ?y > 2)

It must not fire across any other operator, except a join of one operand, which is that operand.
"""

from quintstore_query.algebra import Filter, MultiJoin, Operator


def merge_filters(operator: Operator) -> Operator:
    if not isinstance(operator, Filter):
        return operator
    below = operator.input
    while isinstance(below, MultiJoin) and len(below.operands) == 1:
        below = below.operands[0]
    if isinstance(below, Filter):
        return Filter(below.input, (*below.filters, *operator.filters))
    return operator if below is operator.input else Filter(below, operator.filters)
