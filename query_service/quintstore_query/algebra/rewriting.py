"""Applies a rewrite to every operator of a plan."""

from collections.abc import Callable
from dataclasses import replace

from quintstore_query.algebra import (
    Apply,
    Exists,
    Expression,
    Extend,
    Filter,
    Group,
    Holds,
    LeftJoin,
    Operator,
    OrderBy,
    Window,
    parts_of,
)

Rule = Callable[[Operator], Operator]
"""Returns an equivalent operator, or the same object where it does not apply."""


def rewritten(operator: Operator, rule: Rule) -> Operator:
    """Bottom up, so a rule sees inputs that it has already rewritten. It also enters the patterns of EXISTS."""
    inputs = tuple(rewritten(each, rule) for each in operator.inputs)
    if inputs != operator.inputs:
        operator = operator.with_inputs(inputs)
    if any(isinstance(part, Exists) for each in operator.expressions for part in parts_of(each)):
        operator = _with_expressions(operator, lambda expression: _within_exists(expression, rule))
    return rule(operator)


def _within_exists(expression: Expression, rule: Rule) -> Expression:
    if isinstance(expression, Exists):
        return Exists(rewritten(expression.pattern, rule))
    if isinstance(expression, Apply):
        return Apply(expression.name, tuple(_within_exists(each, rule) for each in expression.arguments))
    return expression


def _with_expressions(operator: Operator, change: Callable[[Expression], Expression]) -> Operator:
    match operator:
        case Filter() | LeftJoin():
            return replace(operator, filters=tuple(map(change, operator.filters)))
        case Extend():
            return replace(operator, expression=change(operator.expression))
        case OrderBy():
            return replace(operator, keys=tuple(map(change, operator.keys)))
        case Holds():
            return replace(operator, claim=operator.claim._replace(interval=change(operator.expressions[0])))
        case Group():
            changed = (
                each._replace(argument=each.argument and change(each.argument), order=each.order and change(each.order))
                for each in operator.aggregates
            )
            return replace(operator, aggregates=tuple(changed))
        case Window():
            partition, keys = tuple(map(change, operator.partition)), tuple(map(change, operator.keys))
            calls = (call._replace(arguments=tuple(map(change, call.arguments))) for call in operator.calls)
            return replace(operator, partition=partition, keys=keys, calls=tuple(calls))
    raise AssertionError(f"{type(operator).__name__} holds no EXISTS")
