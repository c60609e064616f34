"""Durations, with XPath's arithmetic and order.

Days have no fixed ratio to months. So two durations can be added or ordered only if both count days and time, or both
count years and months. An xsd:duration is taken for whichever of the two its value is.
"""

from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from quintstore_core.columns.text import Text, broadcast, row_in
from quintstore_core.kernels import F64, I64, U8, I64Table, Mask, Out, inline, kernel
from quintstore_core.model import keys as tags
from quintstore_core.time.durations import (
    DATATYPE,
    DATATYPES,
    DAY_TIME,
    GENERAL,
    HEADS,
    MILLISECONDS,
    MONTHS,
    MOST_MILLISECONDS,
    MOST_MONTHS,
    YEAR_MONTH,
    datatypes_of,
    duration_keys,
    parse_durations,
)
from quintstore_core.values.numbers import DECIMAL, EXACT_BELOW
from quintstore_query.expressions.numbers import DIFFERENT, EQUAL, GREATER, LESS, Numbers, calculate
from quintstore_query.expressions.signatures import pure
from quintstore_query.expressions.vectors import Booleans, Bound, Literal, Vector, only
from quintstore_query.solutions import inline_ids
from quintstore_query.solutions.resolver import Resolver

MONTH_MS = 2_629_746_000  # on average; any run of months is within a few days of that
_ONE_GENERAL = np.array([GENERAL])


@dataclass
class Durations(Vector):
    table: I64Table  # as `time.durations` describes
    source: Vector | None = None  # the argument of `duration(text)`, whose spelling is kept

    @classmethod
    def of_milliseconds(cls, milliseconds: I64, valid: Mask) -> "Durations":
        table = np.zeros((3, len(valid)), np.int64)
        np.copyto(table[MILLISECONDS], milliseconds, where=valid)
        table[DATATYPE] = valid
        return cls(table)

    def validity(self) -> Mask:
        return np.asarray(self.table[DATATYPE], np.bool_)

    def is_error(self) -> bool:
        return not self.table.item(DATATYPE)

    def take(self, rows: I64) -> "Durations":
        return Durations(self.table.take(rows, axis=1), self.source and self.source.take(rows))

    def to_keys(self) -> Text:
        if self.source is None:
            return duration_keys(self.table)
        return only(HEADS.take(_ONE_GENERAL).followed_by(self.source.texts), self.validity())

    def to_ids(self, resolver: Resolver) -> I64:
        ids, rest = inline_ids.of_durations(self.table)
        if len(rest):
            ids[rest] = resolver.computed_ids(self.take(rest).keys)
        return ids


def computed_durations(vector: Vector) -> Durations | None:
    """The values, if they are known to be all durations without a look at any text."""
    if isinstance(vector, Bound) and (table := vector.computed_durations()) is not None:
        return Durations(table)
    return vector if isinstance(vector, Durations) else None


def as_durations(vector: Vector) -> Durations:
    """The values that are literals of the three XSD datatypes."""
    if (known := computed_durations(vector)) is not None:
        return known
    if _cannot_be_text(vector):
        return Durations(np.zeros((3, 1), np.int64))
    return Durations(parse_durations(*vector.texts, datatypes_of(vector.keys)))


def spelt_durations(vector: Vector) -> Durations:
    """The same values as xsd:durations, and also the strings that spell one."""
    if isinstance(vector, Durations):
        return vector
    if isinstance(vector, Literal) and vector.key.startswith(b'"'):
        data, starts, ends = vector.keys
        return Durations(parse_durations(data, starts + 1, ends, _ONE_GENERAL), vector)
    if _cannot_be_text(vector):
        return as_durations(vector)
    wanted = (datatypes_of(vector.keys) > 0) | (vector.tags == tags.STRING)
    return Durations(parse_durations(*vector.texts, GENERAL * wanted), vector)


def added(left: Durations, right: Durations, sign: int) -> Durations:
    return Durations(_add(left.table, right.table, sign))


def scaled(durations: Durations, factors: Numbers, divide: bool = False) -> Durations:
    """Rounded to whole months or milliseconds."""
    return Durations(_scale(durations.table, factors.or_nan(), divide))


def with_sign(durations: Durations, name: str) -> Durations:
    """`unary -`, `unary +` or `abs`."""
    amounts = {"unary -": np.negative, "unary +": np.positive, "abs": np.abs}[name](durations.table[:DATATYPE])
    return Durations(np.vstack((amounts, durations.table[DATATYPE])))


def ratio(left: Durations, right: Durations) -> Numbers:
    valid = order_of(left, right) & (LESS | EQUAL | GREATER) > 0
    one, other = (np.broadcast_to(each.table[:DATATYPE].sum(axis=0), len(valid)) for each in (left, right))
    valid &= ~left.table[:DATATYPE].all(axis=0)
    return calculate("/", _decimals(one, 0, valid), _decimals(other, 0, valid))


def total_seconds(vector: Vector) -> Numbers:
    months, milliseconds, datatypes = as_durations(vector).table
    return _decimals(milliseconds, 3, (datatypes > 0) & (datatypes != YEAR_MONTH) & (months == 0))


def order_of(left: Durations, right: Durations) -> U8:
    """LESS, EQUAL or GREATER for each row; DIFFERENT for two that have no order; 0 for an error."""
    return _order(left.table, right.table)


def lengths_of(durations: Durations) -> I64:
    """Milliseconds to sort by, with months at their average length."""
    lengths: I64 = durations.table[MONTHS] * MONTH_MS + durations.table[MILLISECONDS]
    return lengths


def cast_to_duration(datatype: int, term: Vector) -> Durations:
    """From a string of that datatype's form, or from any duration, of which the other part is dropped."""
    table = as_durations(term).table.copy()
    if computed_durations(term) is None:
        table = table + parse_durations(*term.texts, datatype * (term.tags == tags.STRING))
    table[MONTHS] *= datatype != DAY_TIME
    table[MILLISECONDS] *= datatype != YEAR_MONTH
    table[DATATYPE] = datatype * (table[DATATYPE] > 0)
    return Durations(table)


def _cannot_be_text(vector: Vector) -> bool:
    return isinstance(vector, Numbers | Booleans) or (isinstance(vector, Bound) and vector.are_intervals())


def _decimals(digits: I64, places: int, valid: Mask) -> Numbers:
    numbers = Numbers(digits / 10.0**places, valid * np.uint8(DECIMAL), np.full(len(digits), places, np.uint8))
    long = np.flatnonzero(np.abs(digits) >= EXACT_BELOW)
    exact = [Decimal(each).scaleb(-places) for each in digits[long].tolist()]
    return numbers.with_decimals(long, np.array(exact, object))


@inline
def datatype_of(table: I64Table, row: int) -> int:
    """The datatype in which a duration takes part in arithmetic. It is GENERAL only if it has both parts."""
    if table[DATATYPE, row] != GENERAL:
        return int(table[DATATYPE, row])
    return DAY_TIME if not table[MONTHS, row] else GENERAL if table[MILLISECONDS, row] else YEAR_MONTH


@inline
def _common_datatype(left: I64Table, one: int, right: I64Table, other: int) -> int:
    """DAY_TIME or YEAR_MONTH if both durations can be taken for that, and else 0. Zero can be taken for either."""
    kind, other_kind = datatype_of(left, one), datatype_of(right, other)
    if not kind or not other_kind or kind == GENERAL or other_kind == GENERAL:
        return 0
    if kind == other_kind or not (right[MONTHS, other] or right[MILLISECONDS, other]):
        return kind
    return 0 if left[MONTHS, one] or left[MILLISECONDS, one] else other_kind


@inline
def _put(table: Out[I64Table], row: int, kind: int, amount: int) -> None:
    """Stores so many months or milliseconds, unless they are too many."""
    if kind and abs(amount) < (MOST_MONTHS if kind == YEAR_MONTH else MOST_MILLISECONDS):
        table[MONTHS if kind == YEAR_MONTH else MILLISECONDS, row], table[DATATYPE, row] = amount, kind


@kernel
def _add(left: I64Table, right: I64Table, sign: int) -> I64Table:
    """The sums or differences of two columns of durations, either of which may be a constant. One pass."""
    table = np.zeros((3, broadcast(left.shape[1], right.shape[1])), np.int64)
    for row in range(table.shape[1]):
        one, other = row_in(left.shape[1], row), row_in(right.shape[1], row)
        amount = left[MONTHS, one] + left[MILLISECONDS, one]
        amount += sign * (right[MONTHS, other] + right[MILLISECONDS, other])
        _put(table, row, _common_datatype(left, one, right, other), amount)
    return table


@kernel
def _scale(durations: I64Table, factors: F64, divide: bool) -> I64Table:
    """Multiplies or divides each duration. Either side may be a constant, and NaN gives an error. One pass."""
    table = np.zeros((3, broadcast(durations.shape[1], len(factors))), np.int64)
    for row in range(table.shape[1]):
        one, factor = row_in(durations.shape[1], row), factors[row_in(len(factors), row)]
        kind, amount = datatype_of(durations, one), durations[MONTHS, one] + durations[MILLISECONDS, one]
        rounded = np.floor((amount / factor if divide else amount * factor) + 0.5)
        if kind != GENERAL and abs(rounded) < MOST_MILLISECONDS:
            _put(table, row, kind, int(rounded))
    return table


@kernel
def _order(left: I64Table, right: I64Table) -> U8:
    """What `order_of` returns. Either side may be a constant. One pass."""
    order = np.zeros(broadcast(left.shape[1], right.shape[1]), np.uint8)
    if right.shape[1] == 1 and datatype_of(right, 0) == DAY_TIME and not left[MONTHS].any():
        # The usual test of a length of time needs no branch.
        lengths, datatypes, bound = left[MILLISECONDS], left[DATATYPE], right[MILLISECONDS, 0]
        for row in range(len(order)):
            found = LESS if lengths[row] < bound else GREATER if lengths[row] > bound else EQUAL
            order[row] = found if datatypes[row] else 0
        return order
    for row in range(len(order)):
        one, other = row_in(left.shape[1], row), row_in(right.shape[1], row)
        months = left[MONTHS, one] - right[MONTHS, other]
        milliseconds = left[MILLISECONDS, one] - right[MILLISECONDS, other]
        if left[DATATYPE, one] and right[DATATYPE, other]:
            if not months and not milliseconds:
                order[row] = EQUAL
            elif _common_datatype(left, one, right, other):
                order[row] = LESS if months + milliseconds < 0 else GREATER
            else:
                order[row] = DIFFERENT
    return order


FUNCTIONS = {
    "totalseconds": pure(total_seconds, 1),
    **{iri: pure(partial(cast_to_duration, datatype), 1) for datatype, iri in DATATYPES.items()},
}
