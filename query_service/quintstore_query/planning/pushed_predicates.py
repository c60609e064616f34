"""Finds in a filter the predicates to push down to the index service: ranges and joins, in space and in time.

Each follows from its filter, so an index may drop the rows that fail it. The filter is still tested exactly on the
rest. The gst-store paper calls them assertions.
"""

from typing import NamedTuple

from quintstore_core.time.calendar import END_FIRST, END_LAST, START_FIRST, START_LAST
from quintstore_query.algebra import Apply, Constant, Expression
from quintstore_query.expressions.functions import is_constant
from quintstore_query.expressions.geosparql import (
    BUFFER,
    GEOF_DISTANCE,
    METRIC_BUFFER,
    METRIC_DISTANCE,
    RELATE,
    RELATIONS,
)
from quintstore_query.expressions.shape_relations import implies_meeting, implies_within
from quintstore_query.expressions.units import METRE_KM

_MIRRORED = {">": "<", ">=": "<="}
_ENDS = {"start": (START_FIRST, START_FIRST), "end": (END_FIRST, END_FIRST), "time": (START_FIRST, END_FIRST)}
_TEMPORAL = frozenset((*_ENDS, "date", "interval"))
_LAST = START_LAST - START_FIRST
_DEFAULT_UNITS = {GEOF_DISTANCE: 1.0, METRIC_DISTANCE: METRE_KM}
_SOUTH, _NORTH, _AXES = 0, 2, {"lat": 0, "lon": 1}


class InCircle(NamedTuple):
    variable: str
    centre: Expression
    km: Expression


class NearShape(NamedTuple):
    """A variable's geometry comes within a distance of a constant one. With no distance, they meet."""

    variable: str
    shape: Expression
    reach: "Reach"
    within: bool  # it is a point, or lies inside the other


class Reach(NamedTuple):
    distance: Expression | None
    unit: Expression | float = 1.0  # or its length in kilometres
    pattern: Expression | None = None  # of `geof:relate`, which may also hold at any distance
    of_buffer: bool = False  # the distance is a buffer's radius, which may be negative, and is not drawn exactly


class InBox(NamedTuple):
    variable: str
    box: Expression


class CoordinateBound(NamedTuple):
    """One side of a box, from a comparison of `lat` or `lon` with a constant."""

    variable: str
    side: int  # south, west, north or east, in that order
    degrees: Expression


class Near(NamedTuple):
    variable: str
    other: str
    reach: Reach
    shapes: bool = False  # whether either may be a line or polygon


class Moment(NamedTuple):
    """An instant of a variable's or a constant's span, moved by durations with their signs."""

    source: Expression
    instant: int
    shifts: tuple[tuple[int, Expression], ...]


class NoLater(NamedTuple):
    earlier: Moment
    later: Moment


class HasWords(NamedTuple):
    variable: str
    text: Constant


class Linked(NamedTuple):
    """Edges lead from a constant to a variable, or with `inverse` the other way."""

    variable: str
    term: Constant
    inverse: bool


PushedPredicate = InCircle | NearShape | InBox | CoordinateBound | Near | NoLater | HasWords | Linked


class _Span(NamedTuple):
    source: Expression
    start: int  # the first instant of the date that acts as its start
    end: int
    shifts: tuple[tuple[int, Expression], ...] = ()

    def at(self, instant: int) -> Moment:
        """One of the four instants of this span."""
        return Moment(self.source, (self.start if instant < END_FIRST else self.end) + instant % 2, self.shifts)


def pushed_predicates_of(condition: Expression) -> list[PushedPredicate]:
    if isinstance(condition, Apply) and condition.name == RELATE and is_constant(condition.arguments[2]):
        return _shape_predicates("intersects", condition.arguments[:2], Reach(None, pattern=condition.arguments[2]))
    if not isinstance(condition, Apply) or len(condition.arguments) != 2:
        return []
    name, (left, right) = condition.name, condition.arguments
    if name in _MIRRORED:
        name, left, right = _MIRRORED[name], right, left
    if name in ("haswords", "reaches") and isinstance(left, str) and isinstance(right, Constant):
        return [HasWords(left, right) if name == "haswords" else Linked(left, right, inverse=True)]
    if name == "reaches" and isinstance(left, Constant) and isinstance(right, str):
        return [Linked(right, left, inverse=False)]
    if name == "within":
        variable = placed_variable(left)
        return [InBox(variable, right)] if variable and is_constant(right) else []
    if name in ("<", "<=", "=") and isinstance(left, Apply) and left.name == "distance" and is_constant(right):
        return _distance_predicates(left, right)
    if name in ("<", "<=", "=") and isinstance(left, Apply) and left.name in _DEFAULT_UNITS and is_constant(right):
        units = left.arguments[2:]
        reach = Reach(right, units[0] if units else _DEFAULT_UNITS[left.name])
        return _shape_predicates("intersects", left.arguments[:2], reach) if all(map(is_constant, units)) else []
    if name in RELATIONS and implies_meeting(RELATIONS[name]):
        return _buffer_predicates(left, right) or _shape_predicates(RELATIONS[name], (left, right), Reach(None))
    return _coordinate_bounds(name, left, right) or _time_predicates(name, left, right)


def distance_join(condition: Expression) -> Near | None:
    return next((each for each in pushed_predicates_of(condition) if isinstance(each, Near)), None)


def moment_of(expression: Expression, instant: int) -> Moment | None:
    """An instant of an expression as one of its variable or constant, if it is such."""
    span = _span(expression)
    return span.at(instant) if span else None


def placed_variable(expression: Expression) -> str | None:
    """The variable, if the expression is one or its place."""
    while isinstance(expression, Apply) and expression.name == "place" and len(expression.arguments) == 1:
        expression = expression.arguments[0]
    return expression if isinstance(expression, str) else None


def distance_from_constant(expression: Expression) -> tuple[str, Expression] | None:
    """The variable and the centre, if the expression is the distance between such."""
    if isinstance(expression, Apply) and expression.name == "distance":
        for one, other in (expression.arguments, expression.arguments[::-1]):
            if (variable := placed_variable(one)) and is_constant(other):
                return variable, other
    return None


def _distance_predicates(distance: Apply, km: Expression) -> list[PushedPredicate]:
    if around := distance_from_constant(distance):
        return [InCircle(*around, km)]
    one, other = map(placed_variable, distance.arguments)
    return [Near(one, other, Reach(km))] if one and other and one != other else []


def _coordinate_bounds(name: str, left: Expression, right: Expression) -> list[PushedPredicate]:
    for call, limit, side in ((left, right, _NORTH), (right, left, _SOUTH)) if name in ("<", "<=", "=") else ():
        if isinstance(call, Apply) and call.name in _AXES and is_constant(limit):
            variable, sides = placed_variable(call.arguments[0]), (_SOUTH, _NORTH) if name == "=" else (side,)
            return [CoordinateBound(variable, each + _AXES[call.name], limit) for each in sides] if variable else []
    return []


def _buffer_predicates(left: Expression, right: Expression) -> list[PushedPredicate]:
    """What meets the buffer of a variable is near that variable."""
    for call, other in ((left, right), (right, left)):
        if isinstance(call, Apply) and call.name in (BUFFER, METRIC_BUFFER) and not is_constant(call):
            geometry, radius, *units = call.arguments
            if all(map(is_constant, (radius, *units))):
                reach = Reach(radius, units[0] if units else METRE_KM, of_buffer=True)
                return _shape_predicates("intersects", (geometry, other), reach)
    return []


def _shape_predicates(relation: str, geometries: tuple[Expression, ...], reach: Reach) -> list[PushedPredicate]:
    variables = list(map(placed_variable, geometries))
    if variables[0] and variables[1]:
        return [Near(variables[0], variables[1], reach, shapes=True)] if variables[0] != variables[1] else []
    for side in range(2):
        if (variable := variables[side]) and is_constant(geometries[1 - side]):
            within = implies_within(relation, side) or not isinstance(geometries[side], str)
            return [NearShape(variable, geometries[1 - side], reach, within)]
    return []


def _time_predicates(name: str, left: Expression, right: Expression) -> list[PushedPredicate]:
    one, other = _span(left), _span(right)
    if not one or not other or not (isinstance(one.source, str) or isinstance(other.source, str)):
        return []
    if name == "overlaps":
        pairs = [(one.at(START_FIRST), other.at(END_LAST)), (other.at(START_FIRST), one.at(END_LAST))]
    elif name == "during":
        pairs = [(other.at(START_FIRST), one.at(START_FIRST)), (one.at(END_LAST), other.at(END_LAST))]
    elif name not in ("<", "<=", "="):
        return []
    elif not (_is_temporal(left) or _is_temporal(right) or Constant in (type(left), type(right))):
        return []  # two variables, which may be numbers or strings
    elif name == "=":
        ends = (START_FIRST, END_FIRST)
        pairs = [(a.at(end), b.at(end + _LAST)) for end in ends for a, b in ((one, other), (other, one))]
    elif name == "<" and (_is_temporal(left) or _is_temporal(right)):
        pairs = [(one.at(END_LAST), other.at(START_FIRST))]
    else:
        pairs = [(one.at(END_FIRST), other.at(START_LAST))]
    return [NoLater(*pair) for pair in pairs]


def _span(expression: Expression) -> _Span | None:
    if isinstance(expression, str) or is_constant(expression):
        return _Span(expression, START_FIRST, END_FIRST)
    if not isinstance(expression, Apply) or not expression.arguments:
        return None
    name, first, last = expression.name, expression.arguments[0], expression.arguments[-1]
    if name in _ENDS and isinstance(first, str):
        return _Span(first, *_ENDS[name])
    if name in ("+", "-") and _is_temporal(first) and is_constant(last) and (span := _span(first)):
        return span._replace(shifts=(*span.shifts, (1 if name == "+" else -1, last)))
    return None


def _is_temporal(expression: Expression) -> bool:
    while isinstance(expression, Apply) and expression.name in ("+", "-"):
        expression = expression.arguments[0]
    return isinstance(expression, Apply) and expression.name in _TEMPORAL
