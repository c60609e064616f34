"""Finds in filters the conditions by which a join can find its pairs: equalities, distances and bounds in time.

Each compares two expressions. Where one has its variables on the left of a join and the other on the right, both are
computed once for each row, not for each pair. The filters are still tested exactly on the pairs that are found.
"""

from collections.abc import Iterable, Iterator, Set
from typing import Literal, NamedTuple

from quintstore_core.time.calendar import END_FIRST, END_LAST, START_FIRST, START_LAST
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Exists, Expression, Operator, parts_of, variables_in
from quintstore_query.expressions.functions import is_constant, is_volatile
from quintstore_query.expressions.time_arithmetic import AS_DATE, OF_SECONDS
from quintstore_query.planning.pushed_predicates import Reach, distance_join

_MIRRORED = {">": "<", ">=": "<="}
_TEMPORAL = frozenset(("start", "end", "time", "date", "interval"))


class Operand(NamedTuple):
    expression: Expression
    variables: frozenset[str]
    instant: int = START_FIRST  # in a bound in time


class Condition(NamedTuple):
    """`left` and `right` are equal, or within reach as points or shapes, or `left` is no later than `right`."""

    kind: Literal["equal", "points", "shapes", "no later"]
    left: Operand
    right: Operand
    reach: Reach = Reach(None)
    # What has a time: also an entity, or only a date or interval. With the last two, values that have none may pass.
    times: Literal["life spans", "literals", "likely", "perhaps"] = "literals"
    source: Expression | None = None  # the filter from which it follows

    @property
    def needs_times(self) -> bool:
        return self.times in ("life spans", "literals")

    def swapped(self) -> "Condition":
        return self._replace(left=self.right, right=self.left)


class JoinKeys(NamedTuple):
    """The conditions that one join uses. Each has its `left` operand on the join's left side."""

    equal: tuple[Condition, ...]
    near: Condition | None
    before: Condition | None  # the left is no later than the right
    after: Condition | None  # the right is no later than the left
    filters: tuple[Expression, ...]  # from which they follow

    @property
    def method(self) -> str:
        """Its name in `explain`."""
        timed = any(bound and bound.times != "perhaps" for bound in (self.before, self.after))
        if self.near:
            return "Spatiotemporal join" if timed else "Spatial join"
        return "Band join" if timed else "Value join"


class JoinConditions:
    """All that some filters offer, before it is known which variables are on which side."""

    def __init__(self, filters: Iterable[Expression]) -> None:
        self._filters = tuple(filter(is_repeatable, filters))
        self.conditions = [
            condition._replace(source=each)
            for each in self._filters
            for condition in _conditions_of(each)
            if condition.left.variables and condition.right.variables
            if condition.left.variables != condition.right.variables
        ]
        self.tied = [
            (one, other) for each in self.conditions for one in each.left.variables for other in each.right.variables
        ]

    def between(self, left: Set[str], right: Set[str]) -> JoinKeys | None:
        """Each set has the variables whose value in a pair is that of the row from that side."""
        equal, near, before, after = list[Condition](), list[Condition](), list[Condition](), list[Condition]()
        for condition in self.conditions:
            forwards = condition.left.variables <= left and condition.right.variables <= right
            if forwards or (condition.left.variables <= right and condition.right.variables <= left):
                bounds = before if forwards else after
                found = equal if condition.kind == "equal" else bounds if condition.kind == "no later" else near
                found.append(condition if forwards else condition.swapped())
        if not (equal or near or any(bound.times != "perhaps" for bound in (*before, *after))):
            return None
        earlier, later = (min(each, key=lambda b: b.times == "perhaps", default=None) for each in (before, after))
        nearest = min(near, key=lambda each: each.kind == "shapes", default=None)
        both = left | right
        filters = tuple(each for each in self._filters if variables_in(each) <= both)
        return JoinKeys(tuple(equal), nearest, earlier, later, filters)


def join_conditions(operators: Iterable[Operator]) -> dict[Operator, JoinConditions]:
    """Of each operator that has some. A Join also gets those of the Filter right above it."""
    found = dict[Operator, JoinConditions]()
    for operator in operators:
        filters = operator.filters if isinstance(operator, algebra.Bgp | algebra.Filter | algebra.LeftJoin) else ()
        if filters and (offered := JoinConditions(filters)).conditions:
            found[operator] = offered
            if isinstance(operator, algebra.Filter) and isinstance(operator.input, algebra.Join):
                found[operator.input] = offered
    return found


def is_repeatable(expression: Expression) -> bool:
    """Whether it may be computed more or less often than the query says, and without running a pattern."""
    return not any(isinstance(part, Exists) or is_volatile(part) for part in parts_of(expression))


def _conditions_of(condition: Expression) -> Iterator[Condition]:
    if (near := distance_join(condition)) and near.shapes:
        yield Condition("shapes", _operand(near.variable), _operand(near.other), near.reach)
        return
    if not isinstance(condition, Apply) or len(condition.arguments) != 2:
        return
    name, (left, right) = condition.name, condition.arguments
    if name in _MIRRORED:
        name, left, right = _MIRRORED[name], right, left
    if name in ("<", "<=", "=") and isinstance(left, Apply) and left.name == "distance" and is_constant(right):
        yield Condition("points", _operand(left.arguments[0]), _operand(left.arguments[1]), Reach(right))
    elif name == "overlaps":
        yield _no_later(left, START_FIRST, right, END_LAST)._replace(times="life spans")
        yield _no_later(right, START_FIRST, left, END_LAST)._replace(times="life spans")
    elif name == "during":
        yield _no_later(right, START_FIRST, left, START_FIRST)._replace(times="life spans")
        yield _no_later(left, END_LAST, right, END_LAST)._replace(times="life spans")
    elif name == "sameterm":
        yield Condition("equal", _operand(left), _operand(right))
    elif name in ("<", "<=", "="):
        yield from _comparison(name, left, right)
        yield from _bounded_difference(left, right, is_upper=True)
        yield from _bounded_difference(right, left, is_upper=False)


def _comparison(name: str, left: Expression, right: Expression) -> Iterator[Condition]:
    temporal = _is_temporal(left) or _is_temporal(right)
    if name == "=":
        # Dates are equal if they share an instant, which no hash can tell.
        bounds = [_no_later(left, START_FIRST, right, START_LAST), _no_later(right, START_FIRST, left, START_LAST)]
        if not temporal:
            yield Condition("equal", _operand(left), _operand(right))
    elif name == "<" and temporal:
        bounds = [_no_later(left, END_LAST, right, START_FIRST)]
    else:
        bounds = [_no_later(left, END_FIRST, right, START_LAST)]
    if not temporal:
        is_likely = _may_be_shifted(left) or _may_be_shifted(right)
        bounds = [bound._replace(times="likely" if is_likely else "perhaps") for bound in bounds]
    yield from bounds


def _bounded_difference(value: Expression, limit: Expression, *, is_upper: bool) -> Iterator[Condition]:
    """The bounds that follow from `a - b <= d` or `a - b >= d`, also with ABS or `totalSeconds` around `a - b`."""
    signs = [1]
    if not is_constant(limit):
        return
    while isinstance(value, Apply) and value.name in ("abs", "totalseconds"):
        if value.name == "abs":
            signs = [1, -1] if is_upper and signs else []
        else:
            limit = Apply(OF_SECONDS, (limit,))
        value = value.arguments[0]
    if not isinstance(value, Apply) or value.name != "-":
        return
    is_duration = isinstance(limit, Apply) and limit.name in ("duration", OF_SECONDS)
    for sign in signs if is_duration or all(map(_is_temporal, value.arguments)) else ():
        later, earlier = value.arguments[::sign]
        sides = later, Apply("+", (Apply(AS_DATE, (earlier,)), limit))
        bound = _no_later(sides[not is_upper], START_FIRST, sides[is_upper], START_FIRST)
        yield bound._replace(times="likely")


def _no_later(earlier: Expression, instant: int, later: Expression, later_instant: int) -> Condition:
    return Condition("no later", _operand(earlier, instant), _operand(later, later_instant))


def _operand(expression: Expression, instant: int = START_FIRST) -> Operand:
    return Operand(expression, variables_in(expression), instant)


def _is_temporal(expression: Expression) -> bool:
    """Whether each of its values is a date or an interval. What is taken from one must be known to be a duration."""
    while isinstance(expression, Apply) and (expression.name == "+" or _is_shift(expression)):
        expression = expression.arguments[0]
    return isinstance(expression, Apply) and expression.name in _TEMPORAL


def _is_shift(call: Apply) -> bool:
    return call.name in ("+", "-") and isinstance(last := call.arguments[-1], Apply) and last.name == "duration"


def _may_be_shifted(expression: Expression) -> bool:
    """Whether it looks like a date that is moved, though it may also be a duration or a time of day."""
    if not isinstance(expression, Apply) or expression.name not in ("+", "-"):
        return False
    first, last = expression.arguments
    return _is_shift(expression) or (is_constant(last) and (_is_temporal(first) or _may_be_shifted(first)))
