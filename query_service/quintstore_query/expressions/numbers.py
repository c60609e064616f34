"""Numbers, with SPARQL's four types and exact integers and decimals.

An integer or decimal of up to 15 digits is its nearest double and its count of decimal places; rounding each result
back to that many places keeps it exact. Longer ones, which are rare, are Python Decimals beside the arrays.
"""

import decimal
import itertools
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.text import Text, broadcast, row_in
from quintstore_core.kernels import F64, I64, U8, Mask, kernel, wide
from quintstore_core.values.numbers import (
    DECIMAL,
    DOUBLE,
    ERROR,
    EXACT_BELOW,
    FLOAT,
    INTEGER,
    TYPE_OF_TAG,
    parse_numbers,
)
from quintstore_query.expressions.vectors import Booleans, Bound, Literal, Vector
from quintstore_query.solutions import inline_ids
from quintstore_query.solutions.number_keys import MOST_PLACES, NUMBER_TAGS, number_keys, replaced
from quintstore_query.solutions.resolver import Resolver

LESS, EQUAL, GREATER, UNORDERED = 1, 2, 4, 8
SAME, DIFFERENT = 16, 32  # for terms that have no order
LONG_ARITHMETIC = decimal.Context(prec=100, traps=[])

# Most constants are such, and are quicker to read one at a time.
_PLAIN_NUMBER = re.compile(rb"i[+-]?\d{1,15}|d[+-]?\d{1,6}\.\d{1,9}")
_BYTES = [np.array([value], np.uint8) for value in range(10)]
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {"+": operator.add, "-": operator.sub, "*": operator.mul}


@dataclass
class Numbers(Vector):
    values: F64
    types: U8
    places: U8
    long: NDArray[np.object_] | None = None  # a Decimal in the rows that the arrays cannot hold, else None

    @classmethod
    def doubles(cls, values: F64) -> "Numbers":
        """With NaN for an error."""
        return cls(values, *_double_types(values))

    @classmethod
    def integers(cls, values: NDArray[Any], valid: Mask) -> "Numbers":
        return cls(values.astype(np.float64), valid.astype(np.uint8), np.zeros(len(values), np.uint8))

    @property
    def is_exact(self) -> Mask:
        return (self.types >= INTEGER) & (self.types <= DECIMAL)

    @property
    def is_long(self) -> Mask:
        if self.long is None:
            return np.zeros(len(self.values), np.bool_)
        # A Decimal takes a microsecond to find that it is not equal to None.
        return np.fromiter(map(operator.is_not, self.long, itertools.repeat(None)), np.bool_, len(self.long))

    def validity(self) -> Mask:
        return self.types > ERROR

    def or_nan(self) -> F64:
        return np.where(self.types, self.values, np.nan)

    def take(self, rows: NDArray[Any]) -> "Numbers":
        rows = rows if len(self.values) > 1 else np.zeros(len(rows), np.int64)
        return Numbers(
            self.values[rows], self.types[rows], self.places[rows], None if self.long is None else self.long[rows]
        )

    def decimals(self, rows: I64) -> NDArray[np.object_]:
        """The exact values of some integers or decimals."""
        some = self.take(rows)
        exact = np.array(list(map(Decimal, map(repr, some.values.tolist()))), object)
        return exact if some.long is None else np.where(some.is_long, some.long, exact)

    def with_decimals(self, rows: I64, exact: NDArray[np.object_]) -> "Numbers":
        if len(rows):
            self.long = np.full(len(self.values), None) if self.long is None else self.long
            self.long[rows], self.values[rows], self.places[rows] = exact, exact.astype(np.float64), 0
        return self

    def to_keys(self) -> Text:
        if self.long is None:
            return number_keys(self.values, self.types, self.places)
        rows, short = np.flatnonzero(self.is_long & self.is_exact), self.types.copy()
        short[rows] = ERROR
        plain = (format(LONG_ARITHMETIC.plus(value.normalize(LONG_ARITHMETIC)), "f") for value in self.long[rows])
        long = NUMBER_TAGS.take(self.types[rows]).followed_by(Text.of(list(map(str.encode, plain))))
        return replaced(number_keys(self.values, short, self.places), rows, long)

    def to_ids(self, resolver: Resolver) -> I64:
        ids, rest = inline_ids.of_numbers(self.values, self.types, self.places)
        if self.long is not None:
            rest = np.union1d(rest, np.flatnonzero(self.is_long))
        if len(rest):
            ids[rest] = resolver.computed_ids(self.take(rest).keys)
        return ids


def as_numbers(vector: Vector) -> Numbers:
    if isinstance(vector, Numbers):
        return vector
    if isinstance(vector, Literal) and _PLAIN_NUMBER.fullmatch(key := vector.key):
        return Numbers(np.array([float(key[1:])]), _BYTES[TYPE_OF_TAG[key[0]]], _BYTES[len(key.partition(b".")[2])])
    if isinstance(vector, Bound) and (vector.is_large or not vector.has_keys):
        if vector.numbers is None:
            vector.numbers = vector.resolver.numbers(vector.ids)
        values, types, places, long = vector.numbers
    else:
        values, types, places, long = parse_numbers(vector.keys)
    numbers = Numbers(values, types, places)
    if len(long):
        texts = vector.take(long).texts.to_bytes()
        numbers.with_decimals(long, np.array([Decimal(text.decode()) for text in texts], object))
    return numbers


def as_float(vector: Vector) -> float:
    """A constant's value, or NaN."""
    if isinstance(vector, Literal) and _PLAIN_NUMBER.fullmatch(vector.key):
        return float(vector.key[1:])
    numbers = as_numbers(vector)
    return float(numbers.values[0]) if numbers.types[0] else np.nan


def order_of(left: Numbers, right: Numbers) -> U8:
    """LESS, EQUAL, GREATER or UNORDERED for each row; 0 for an error."""
    order = _order(left.values, left.types, right.values, right.types)
    if left.long is not None or right.long is not None:
        rows = np.flatnonzero((order == EQUAL) & left.is_exact & right.is_exact)
        rows = rows[left.take(rows).is_long | right.take(rows).is_long]
        one, other = left.decimals(rows), right.decimals(rows)
        order[rows] = np.where(one < other, LESS, np.where(one > other, GREATER, EQUAL))
    return order


def calculate(name: str, left: Numbers, right: Numbers) -> Numbers:
    """`+`, `-`, `*` or `/`. A quotient of integers or decimals is rounded to 15 digits."""
    *arrays, overflowed = _calculate(
        ord(name), left.values, left.types, left.places, right.values, right.types, right.places
    )
    result = Numbers(*arrays)  # type: ignore[arg-type]
    if overflowed.any() or left.long is not None or right.long is not None:
        rows = np.flatnonzero((overflowed | left.is_long | right.is_long) & result.is_exact)
        with decimal.localcontext(LONG_ARITHMETIC):
            result.with_decimals(
                rows, _OPERATORS.get(name, operator.truediv)(left.decimals(rows), right.decimals(rows))
            )
    return result


def transformed(numbers: Numbers, name: str) -> Numbers:
    """`unary -`, `abs`, `ceil`, `floor`, `round` or `trunc`, in each number's own type."""
    vectorised, exactly = _TRANSFORMS[name]
    places = numbers.places if name in ("unary -", "abs") else np.zeros_like(numbers.places)
    rows = np.flatnonzero(numbers.is_long)
    with decimal.localcontext(LONG_ARITHMETIC):
        exact = np.array(list(map(exactly, numbers.decimals(rows))), object)
    return Numbers(vectorised(numbers.values), numbers.types, places.copy()).with_decimals(rows, exact)


def truth_of(numbers: Numbers) -> Booleans:
    return Booleans.of((numbers.values != 0) & ~np.isnan(numbers.values), numbers.validity())


_TRANSFORMS: dict[str, tuple[Callable[[F64], F64], Callable[[Decimal], Decimal]]] = {
    "unary -": (np.negative, operator.neg),
    "abs": (np.abs, abs),
    "ceil": (np.ceil, lambda value: value.to_integral_value(decimal.ROUND_CEILING)),
    "floor": (np.floor, lambda value: value.to_integral_value(decimal.ROUND_FLOOR)),
    "trunc": (np.trunc, lambda value: value.to_integral_value(decimal.ROUND_DOWN)),
    "round": (
        lambda values: np.copysign(np.floor(values) + (values - np.floor(values) >= 0.5), values),
        lambda value: (value + Decimal("0.5")).to_integral_value(decimal.ROUND_FLOOR),
    ),
}


@kernel
def _double_types(values: F64) -> tuple[U8, U8]:
    """The types and decimal places for a column of doubles in which NaN marks an error. One pass."""
    types = np.empty(len(values), np.uint8)
    for row in range(len(values)):
        types[row] = ERROR if np.isnan(values[row]) else DOUBLE
    return types, np.zeros(len(values), np.uint8)


@kernel
def _order(values: F64, types: U8, others: F64, other_types: U8) -> U8:
    """LESS, EQUAL, GREATER or UNORDERED for each row by its doubles, or 0 for an error. One pass."""
    order = np.zeros(broadcast(len(values), len(others)), np.uint8)
    for row in range(len(order)):
        one, other = row_in(len(values), row), row_in(len(others), row)
        if types[one] and other_types[other]:
            left, right = values[one], others[other]
            if max(types[one], other_types[other]) == FLOAT:
                left, right = np.float32(left), np.float32(right)
            order[row] = LESS if left < right else GREATER if left > right else EQUAL if left == right else UNORDERED
    return order


@kernel
def _calculate(
    sign: int, values: F64, types: U8, places: U8, others: F64, other_types: U8, other_places: U8
) -> tuple[F64, U8, U8, Mask]:
    """Applies the operator whose character is `sign`, with SPARQL's promotion of types. One pass.

    An exact operand must be the nearest double to a decimal with that many places. An exact result is so too, unless
    its row is marked as overflowed, in which case the caller must compute it again with Decimals.
    """
    size = broadcast(len(values), len(others))
    results, kinds, scales = np.zeros(size), np.zeros(size, np.uint8), np.zeros(size, np.uint8)
    overflowed = np.zeros(size, np.bool_)
    for row in range(size):
        one, other = row_in(len(values), row), row_in(len(others), row)
        left, right, kind = values[one], others[other], max(types[one], other_types[other])
        if not types[one] or not other_types[other] or (sign == ord("/") and right == 0 and kind < FLOAT):
            continue
        # Only floats and doubles have a negative zero. Adding zero drops its sign.
        left, right = left + 0.0 if types[one] < FLOAT else left, right + 0.0 if other_types[other] < FLOAT else right
        if kind == FLOAT:
            left, right = np.float32(left), np.float32(right)
        scale, largest = wide(max(places[one], other_places[other])), 0.0
        if sign == ord("*"):
            result, scale = left * right, wide(places[one]) + other_places[other]
        elif sign == ord("/"):
            result, kind = left / right, max(kind, np.uint8(DECIMAL))
            scale = max(14 - int(np.floor(np.log10(abs(result)))), 0) if 0 < abs(result) < np.inf else 0
        else:
            result, largest = left + right if sign == ord("+") else left - right, max(abs(left), abs(right))
        if kind < FLOAT:
            overflowed[row] = scale > MOST_PLACES or not max(abs(result), largest) * 10.0**scale < EXACT_BELOW
            if not overflowed[row]:
                digits = np.rint(result * 10.0**scale)
                while scale and digits % 10 == 0:
                    digits, scale = digits / 10, scale - 1
                result, scales[row] = digits / 10.0**scale, scale
        results[row], kinds[row] = np.float32(result) if kind == FLOAT else result, kind
    return results, kinds, scales, overflowed
