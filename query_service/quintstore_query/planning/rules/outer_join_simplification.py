"""Makes an OPTIONAL an inner join where a filter above it drops every row that has no match.

    Filter(?d > 600)                      Filter(?d > 600)
      LeftJoin                 becomes      MultiJoin
        Bgp(?f departs ?a)                    Bgp(?f departs ?a . ?f delay ?d)
        Bgp(?f delay ?d)

The filter can then sink, and the join may start from either side. It must not fire on a filter that can hold for an
unbound variable, as `!BOUND(?d)` and `?d > 600 || ?a = LAS` do, nor if anything else may bind that variable.
"""

from dataclasses import replace

from quintstore_query.algebra import Apply, Bgp, Expression, Filter, LeftJoin, MultiJoin, Operator
from quintstore_query.planning.join_conditions import is_repeatable

# These are an error if an argument is. Others may be too, but leaving one out only costs time.
_STRICT = frozenset(
    (
        *("<", "<=", ">", ">=", "=", "!=", "+", "-", "*", "/", "!", "sameterm", "abs", "round", "floor", "ceil"),
        *("str", "lang", "langmatches", "lcase", "ucase", "strlen", "contains", "strstarts", "strends", "regex"),
        *("year", "month", "day", "hours", "start", "end", "time", "overlaps", "during", "distance", "within"),
    )
)


def simplify_outer_joins(operator: Operator, outer: frozenset[str] = frozenset()) -> Operator:
    """`outer` has the variables for which some EXISTS or HOLDS of the query may substitute values."""
    if not isinstance(operator, Filter) or not isinstance(operator.input, LeftJoin):
        return operator
    required = frozenset[str]().union(*map(_required_by, operator.filters)) - outer
    below = _simplified(operator.input, required)
    if isinstance(below, Filter):
        return Filter(below.input, (*below.filters, *operator.filters))
    return operator if below is operator.input else replace(operator, input=below)


def _simplified(operator: Operator, required: frozenset[str]) -> Operator:
    if not isinstance(operator, LeftJoin) or not required or operator.tested:
        return operator
    left, right = _simplified(operator.left, required.difference(operator.right.variables)), operator.right
    if required.intersection(right.variables) <= set(left.variables) or not all(map(is_repeatable, operator.filters)):
        return operator if left is operator.left else replace(operator, left=left)
    joined = MultiJoin(_merged([*_operands(left), *_operands(right)]))
    return Filter(joined, operator.filters) if operator.filters else joined


def _operands(operator: Operator) -> tuple[Operator, ...]:
    return operator.operands if isinstance(operator, MultiJoin) else (operator,)


def _merged(operands: list[Operator]) -> tuple[Operator, ...]:
    """Two patterns that share a location or interval agree on an absent one, which one pattern would not."""
    match operands:
        case [Bgp(distinct_nodes=()) as one, Bgp(distinct_nodes=()) as other]:
            if set(one.variables).intersection(other.variables) <= one.certain & other.certain:
                return (Bgp(one.patterns + other.patterns, one.filters + other.filters),)
    return tuple(operands)


def _required_by(condition: Expression) -> frozenset[str]:
    """The variables that are bound in every row for which it is true."""
    match condition:
        case Apply("bound", (str(variable),)):
            return frozenset([variable])
        case Apply("&&", arguments):
            return frozenset[str]().union(*map(_required_by, arguments))
        case Apply("||", arguments):
            return frozenset.intersection(*map(_required_by, arguments))
    return _read_by(condition)


def _read_by(expression: Expression) -> frozenset[str]:
    """The variables without which it is an error."""
    if isinstance(expression, Apply) and expression.name in _STRICT:
        return frozenset[str]().union(*map(_read_by, expression.arguments))
    return frozenset([expression] if isinstance(expression, str) else ())
