"""Lets the window functions that have the same OVER clause share one sort.

    Window(LEAD(?t); by ?v)
      Extend(?before)              becomes      Extend(?before)
        Window(LAG(?t); by ?v)                    Window(LAG(?t), LEAD(?t); by ?v)

It must not fire if the upper one reads a variable that the lower one, or an operator between them, binds.
"""

from dataclasses import replace

from quintstore_query.algebra import Apply, Expression, Extend, Operator, Window, variables_in
from quintstore_query.expressions.functions import is_volatile


def merge_windows(operator: Operator) -> Operator:
    return (_merged(operator, operator.input) or operator) if isinstance(operator, Window) else operator


def _merged(window: Window, below: Operator) -> Operator | None:
    if not isinstance(below, Extend | Window):
        return None
    if not variables_in(*window.expressions).isdisjoint(set(below.variables) - set(below.input.variables)):
        return None
    if isinstance(below, Window) and _sort_alike(below, window):
        return replace(below, calls=(*below.calls, *window.calls))
    lower = _merged(window, below.input)
    return lower and replace(below, input=lower)


def _sort_alike(one: Window, other: Window) -> bool:
    same_keys = one.descending == other.descending and _are_same(one.keys, other.keys)
    return same_keys and _are_same(one.partition, other.partition)


def _are_same(ones: tuple[Expression, ...], others: tuple[Expression, ...]) -> bool:
    """Constants count as different, since a plan serves any values of them."""
    return len(ones) == len(others) and all(map(is_same, ones, others))


def is_same(one: Expression, other: Expression) -> bool:
    if isinstance(one, Apply) and isinstance(other, Apply):
        return one.name == other.name and not is_volatile(one) and _are_same(one.arguments, other.arguments)
    return one == other
