"""Lets the index service count the matches of an OPTIONAL, where their number is all that a GROUP BY asks.

    Group(?a; COUNT(?f))                    Group(?a; COUNT(?f))
      LeftJoin                  becomes       LeftJoin
        Bgp(?a type Airport)                    Bgp(?a type Airport)
        Bgp(?f departs ?a)                      Bgp(?f departs ?a), partial by ?a with COUNT(?f)

It must not fire beside any other aggregate, even COUNT(*), because a row with no match then stands for no solution.
"""

from dataclasses import replace

from quintstore_query.algebra import Bgp, Group, LeftJoin, Operator, Partial
from quintstore_query.planning.join_conditions import is_repeatable


def count_optionals(operator: Operator) -> Operator:
    match operator:
        case Group(LeftJoin(left, Bgp() as right, ()) as join, keys, aggregates) if aggregates and not join.tested:
            own = right.certain - left.mentioned
            if not all(each.name == "count" and not each.distinct and each.argument in own for each in aggregates):
                return operator
            # A property of the left side's subjects has about one row for each, so grouping would save nothing.
            is_property = any(each.subject in left.variables and not each.per_statement for each in right.patterns)
            if is_property or right.distinct_nodes or not all(map(is_repeatable, right.filters)):
                return operator
            shared = tuple(variable for variable in right.variables if variable in (*left.variables, *keys))
            counted = replace(right, partial=Partial(shared, (), aggregates))
            return replace(operator, input=replace(join, right=counted, fused=False))
    return operator
