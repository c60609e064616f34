"""Finds the filters that say just that a variable lies in a range, so that an index can test them exactly.

A pattern that the index service aggregates need not send the variables of such filters.
"""

from typing import NamedTuple

from quintstore_core.time.calendar import END_FIRST, END_LAST, START_FIRST, START_LAST
from quintstore_query.algebra import Apply, Constant, Expression
from quintstore_query.expressions.functions import is_constant

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "="}
# The first instant of the date that a function gives for each side of a comparison: to be earlier, and to be later.
_SIDES = {"start": (START_FIRST, START_FIRST), "end": (END_FIRST, END_FIRST), "time": (END_FIRST, START_FIRST)}
_LAST = START_LAST - START_FIRST


class ValueBound(NamedTuple):
    """A variable's own value against a constant, whose kind is known only when the query runs."""

    variable: str
    relation: str  # a comparison, `strstarts`, or `regex`, which gives a prefix at best
    constant: Expression


class InstantBound(NamedTuple):
    instant: int  # of the variable
    is_upper: bool
    constant_instant: int
    strict: bool = False


class TimeRange(NamedTuple):
    variable: str
    constant: Expression
    bounds: tuple[InstantBound, ...]
    needs_dates: bool  # an open side makes a comparison an error, but counts as infinite in `overlaps` and `during`


class BoxRange(NamedTuple):
    """The pushed-down predicate of `within` is exact already, if the variable is a location."""

    variable: str


def exact_range_of(condition: Expression) -> ValueBound | TimeRange | BoxRange | None:
    if not isinstance(condition, Apply) or len(condition.arguments) != 2:
        return None
    name, (left, right) = condition.name, condition.arguments
    if is_constant(left) and name in (*_MIRRORED, "overlaps"):
        name, left, right = _MIRRORED.get(name, name), right, left
    if not is_constant(right):
        return None
    if isinstance(left, str) and (
        name in (*_MIRRORED, "strstarts") or (name == "regex" and isinstance(right, Constant))
    ):
        return ValueBound(left, name, right)
    if isinstance(left, str) and name == "within":
        return BoxRange(left)
    function, variable = (left.name, left.arguments[0]) if isinstance(left, Apply) and left.arguments else ("", left)
    if not isinstance(variable, str):
        return None
    if name in ("overlaps", "during") and function in ("", "time"):
        within = InstantBound(START_FIRST, False, START_FIRST), InstantBound(END_LAST, True, END_LAST)
        meeting = InstantBound(START_FIRST, True, END_LAST), InstantBound(END_LAST, False, START_FIRST)
        return TimeRange(variable, right, within if name == "during" else meeting, needs_dates=False)
    if name in _MIRRORED and name != "=" and function in _SIDES:
        return TimeRange(variable, right, (_comparison(name, *_SIDES[function]),), needs_dates=True)
    return None


def _comparison(name: str, earlier: int, later: int) -> InstantBound:
    """`a < b` if a is over before b begins, and `a <= b` unless a begins after b is over."""
    return {
        "<": InstantBound(earlier + _LAST, True, START_FIRST, strict=True),
        "<=": InstantBound(earlier, True, START_LAST),
        ">": InstantBound(later, False, END_LAST, strict=True),
        ">=": InstantBound(later + _LAST, False, END_FIRST),
    }[name]
