"""Moves a filter as far down as it can go, at best into a basic graph pattern, where an index can prune by it.

    Filter(?d > 600)                       LeftJoin
      LeftJoin                  becomes      Bgp(?f delay ?d FILTER ?d > 600)
        Bgp(?f delay ?d)                     Bgp(?f gate ?g)
        Bgp(?f gate ?g)

It enters each branch of a UNION, and subqueries. A filter on the variable of a BIND stays above it, but where the BIND
computes a distance, a date or a relation in space or time, a copy with the expression in the variable's place goes on.

It must not fire where a variable could still get its value further up: on `?g` above, or on a location that is absent
in one pattern and bound by another. It passes no LIMIT, GROUP BY only on its keys, and a window only on
those of its partitions. Nor does it move EXISTS, or a function such as RAND whose calls can be counted.
"""

from collections.abc import Iterator
from dataclasses import replace

from quintstore_query import algebra
from quintstore_query.algebra import Apply, Exists, Expression, Operator, parts_of, variables_in
from quintstore_query.expressions.geosparql import GEOF_DISTANCE, METRIC_DISTANCE, RELATE, RELATIONS
from quintstore_query.expressions.terms import ALL_DIFFERENT
from quintstore_query.planning.join_conditions import JoinConditions, is_repeatable
from quintstore_query.planning.pushed_predicates import pushed_predicates_of

# Where a comparison holds for the term that BIND makes of such a value, it holds for the value itself.
_GEOSPARQL = GEOF_DISTANCE, METRIC_DISTANCE, RELATE, *RELATIONS
_SUBSTITUTED = frozenset(("distance", "start", "end", "within", "overlaps", "during", *_GEOSPARQL))
_NOTHING = frozenset[str]()


def push_filters_down(operator: Operator, outer: frozenset[str] = _NOTHING) -> Operator:
    """`outer` has the variables for which some EXISTS or HOLDS of the query may substitute values."""
    if isinstance(operator, algebra.Filter):
        below, kept = _Pushdown(outer).pushed(operator.filters, operator.input, _NOTHING)
        return algebra.Filter(below, kept) if kept else below
    if isinstance(operator, algebra.LeftJoin):
        right, kept = _Pushdown(outer).pushed(operator.filters, operator.right, frozenset(operator.left.variables))
        return replace(operator, right=right, filters=kept)
    return operator


def substituted_variables(root: Operator) -> frozenset[str]:
    found = set[str]()
    for operator in root.walk():
        for part in (part for each in operator.expressions for part in parts_of(each) if isinstance(part, Exists)):
            found.update(*(part.pattern.mentioned.intersection(each.variables) for each in operator.inputs))
        if isinstance(operator, algebra.Holds):
            found |= variables_in(*operator.expressions)
    return frozenset(found)


def is_movable(condition: Expression) -> bool:
    if isinstance(condition, Apply) and condition.name == ALL_DIFFERENT:
        return False
    return is_repeatable(condition) and bool(variables_in(condition))


class _Pushdown:
    """In each method, `elsewhere` has the variables that the operators beside the given one bind."""

    def __init__(self, outer: frozenset[str]) -> None:
        self._outer = outer

    def pushed(
        self, conditions: tuple[Expression, ...], target: Operator, elsewhere: frozenset[str]
    ) -> tuple[Operator, tuple[Expression, ...]]:
        """The target with the conditions that it can take, and the others."""
        kept = []
        for condition in conditions:
            if is_movable(condition) and (lower := self._sunk(condition, target, elsewhere)):
                target = lower
            else:
                kept.append(condition)
        return target, tuple(kept)

    def _sunk(self, condition: Expression, operator: Operator, elsewhere: frozenset[str]) -> Operator | None:
        """None if the condition can go no lower than right above the operator."""
        if isinstance(operator, algebra.Extend) and (lower := self._through_bind(condition, operator, elsewhere)):
            return lower
        if not _is_settled(condition, operator, elsewhere):
            return None
        if isinstance(operator, algebra.Bgp):
            return replace(operator, filters=(*operator.filters, condition))
        if isinstance(operator, algebra.Union):
            branches = (self._sunk(condition, each, elsewhere) or _above(each, condition) for each in operator.branches)
            return algebra.Union(tuple(branches)) if _is_settled(condition, operator, self._outer) else None
        if isinstance(operator, algebra.Project) and not _is_settled(condition, operator, self._outer):
            return None
        if isinstance(operator, algebra.Group) and not variables_in(condition) <= set(operator.keys):
            return None
        if isinstance(operator, algebra.Window) and not variables_in(condition) <= set(operator.partition):
            return None
        inputs = list(operator.inputs)
        for position, beside in _ways_down(operator):
            below, others = inputs[position], elsewhere | beside
            lower = self._sunk(condition, below, others)
            if not lower and _saves_work(operator, below) and _is_settled(condition, below, others):
                lower = _above(below, condition)
            if lower:
                inputs[position] = lower
                return operator.with_inputs(tuple(inputs))
        return None

    def _through_bind(self, condition: Expression, bind: algebra.Extend, elsewhere: frozenset[str]) -> Operator | None:
        variables, expression = variables_in(condition), bind.expression
        if bind.variable not in variables or bind.variable in elsewhere | self._outer or not is_repeatable(expression):
            return None
        if not isinstance(expression, Apply) or expression.name not in _SUBSTITUTED:
            return None
        if not _is_settled(condition, bind, elsewhere):
            return None
        if isinstance(condition, Apply):
            arguments = tuple(expression if each == bind.variable else each for each in condition.arguments)
            expression = Apply(condition.name, arguments)
        if bind.variable in variables_in(expression):
            return None
        if not (pushed_predicates_of(expression) or JoinConditions([expression]).conditions):
            return None
        below = self._sunk(expression, bind.input, _NOTHING) or _above(bind.input, expression)
        return algebra.Filter(replace(bind, input=below), (condition,))


def _is_settled(condition: Expression, operator: Operator, elsewhere: frozenset[str]) -> bool:
    """Whether the operator's solutions have the final value of each of the condition's variables."""
    return variables_in(condition) <= operator.certain | (set(operator.variables) - elsewhere)


def _above(operator: Operator, condition: Expression) -> Operator:
    if isinstance(operator, algebra.Filter):
        return replace(operator, filters=(*operator.filters, condition))
    return algebra.Filter(operator, (condition,))


def _saves_work(operator: Operator, below: Operator) -> bool:
    """Whether a Filter between the two is better than one above both. Joins treat some operands by their kind."""
    if isinstance(operator, algebra.Filter) or (
        isinstance(operator, algebra.MultiJoin) and len(operator.operands) == 1
    ):
        return False
    while isinstance(below, algebra.MultiJoin) and len(below.operands) == 1:
        below = below.operands[0]
    if isinstance(operator, algebra.Distinct):
        return False
    return not isinstance(below, algebra.Values | algebra.Closure | algebra.Slice)


def _ways_down(operator: Operator) -> Iterator[tuple[int, frozenset[str]]]:
    """The inputs that may be filtered in the operator's place, each with the variables that the rest of it binds."""
    match operator:
        case algebra.MultiJoin(operands):
            for position, operand in enumerate(operands):
                others = (each.variables for each in operands if each is not operand)
                yield position, _NOTHING.union(*others)
        case algebra.Join() | algebra.LeftJoin():
            yield 0, frozenset(operator.right.variables)
        case algebra.Holds():
            yield 0, frozenset(filter(None, [operator.assigned]))
        case algebra.Graph():
            yield 0, variables_in(operator.name)
        case algebra.Minus() | algebra.Filter() | algebra.Extend():
            yield 0, _NOTHING
        case algebra.Project() | algebra.Distinct() | algebra.OrderBy() | algebra.Group() | algebra.Window():
            yield 0, _NOTHING
