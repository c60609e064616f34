"""Moves a filter into the basic graph pattern that binds all its variables, where an index can prune by it.

    Filter(?d > 600)                       LeftJoin
      LeftJoin                  becomes      Bgp(?f delay ?d FILTER ?d > 600)
        Bgp(?f delay ?d)                     Bgp(?f gate ?g)
        Bgp(?f gate ?g)

It must not fire where a variable could still get its value further up: on `?g` above, or on a location that is absent
in one pattern and bound by another. Nor does it move EXISTS, or a function such as RAND whose calls can be counted.
"""

from collections.abc import Iterator
from dataclasses import replace

from quintstore_query import algebra
from quintstore_query.algebra import Apply, Exists, Expression, Operator, parts_of, variables_in
from quintstore_query.expressions.functions import is_volatile
from quintstore_query.expressions.terms import ALL_DIFFERENT


def push_filters_down(operator: Operator) -> Operator:
    if isinstance(operator, algebra.Filter):
        below, kept = _pushed(operator.filters, operator.input, frozenset())
        return algebra.Filter(below, kept) if kept else below
    if isinstance(operator, algebra.LeftJoin):
        right, kept = _pushed(operator.filters, operator.right, frozenset(operator.left.variables))
        return replace(operator, right=right, filters=kept)
    return operator


def _pushed(
    conditions: tuple[Expression, ...], target: Operator, elsewhere: frozenset[str]
) -> tuple[Operator, tuple[Expression, ...]]:
    """The target with the conditions that it can take, and the others."""
    kept = []
    for condition in conditions:
        if _is_movable(condition) and (lower := _sunk(condition, target, elsewhere)):
            target = lower
        else:
            kept.append(condition)
    return target, tuple(kept)


def _sunk(condition: Expression, operator: Operator, elsewhere: frozenset[str]) -> Operator | None:
    """None if no basic graph pattern can take it. `elsewhere` has the variables that operators beside it bind."""
    if not variables_in(condition) <= operator.certain | (set(operator.variables) - elsewhere):
        return None
    if isinstance(operator, algebra.Bgp):
        return replace(operator, filters=(*operator.filters, condition))
    inputs = list(operator.inputs)
    for position, beside in _ways_down(operator):
        if lower := _sunk(condition, inputs[position], elsewhere | beside):
            inputs[position] = lower
            return operator.with_inputs(tuple(inputs))
    return None


def _ways_down(operator: Operator) -> Iterator[tuple[int, frozenset[str]]]:
    """The inputs that may be filtered in the operator's place, each with the variables that the rest of it binds."""
    match operator:
        case algebra.MultiJoin(operands):
            for position, operand in enumerate(operands):
                others = (each.variables for each in operands if each is not operand)
                yield position, frozenset[str]().union(*others)
        case algebra.Join() | algebra.LeftJoin():
            yield 0, frozenset(operator.right.variables)
        case algebra.Holds():
            yield 0, frozenset(filter(None, [operator.assigned]))
        case algebra.Minus() | algebra.Filter() | algebra.Extend():
            yield 0, frozenset()


def _is_movable(condition: Expression) -> bool:
    if isinstance(condition, Apply) and condition.name == ALL_DIFFERENT:
        return False
    parts = list(parts_of(condition))
    has_variable = any(isinstance(part, str) for part in parts)
    return has_variable and not any(isinstance(part, Exists) or is_volatile(part) for part in parts)
