"""SUM and AVG, of numbers and of durations."""

import decimal

import numpy as np

from quintstore_core.kernels import F64, I64, U8, F64Table, I64Table, Mask, Out, kernel, wide
from quintstore_core.time.durations import (
    DATATYPE,
    GENERAL,
    MILLISECONDS,
    MONTHS,
    MOST_MILLISECONDS,
    MOST_MONTHS,
    YEAR_MONTH,
)
from quintstore_core.values.numbers import DOUBLE, ERROR, EXACT_BELOW, FLOAT, INTEGER
from quintstore_query.algebra.printing import spell
from quintstore_query.execution.accumulators import ONE_EACH, Accumulator, running_totals, with_room
from quintstore_query.execution.type_errors import kind_of
from quintstore_query.expressions.durations import Durations, as_durations, datatype_of, scaled
from quintstore_query.expressions.numbers import Numbers, as_numbers, calculate
from quintstore_query.expressions.terms import first_valid
from quintstore_query.expressions.vectors import Bound, Terms, Vector
from quintstore_query.solutions.inline_ids import POWERS
from quintstore_query.solutions.number_keys import MOST_PLACES

_COUNT, _TYPE, _DIGITS, _PLACES = range(4)
_ROUNDED, _MAGNITUDE = range(2)
_FAILED = DOUBLE + 1  # as the type of a sum, which is the greatest of its terms' types
_MOST_DIGITS = 4e18  # safely within an int64
_UNROUNDED = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
# For a group's durations: how many there are, their sums, and how many count years and months or spoil the sum.
_DURATIONS, _MONTHS, _MILLISECONDS, _OF_MONTHS, _SPOILERS = range(5)


class Sum(Accumulator):
    """A group's exact sum is an int64 of digits, and a Decimal for the terms that would overflow it."""

    _exact, _floating, _beyond = np.zeros((0, 4), np.int64), np.zeros((0, 2)), np.zeros(0, object)
    _durations = np.zeros((0, 5), np.int64)
    _other_kind: str | None = None  # of the first value that was no number

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        self._exact, self._floating = with_room(self._exact, groups), with_room(self._floating, groups)
        values = Bound(ids, self._run.resolver)
        terms, factors = as_numbers(values), ONE_EACH if is_partial else weights
        places = terms.places if terms.long is None else np.where(terms.is_long, np.uint8(255), terms.places)
        rows = _sum(self._exact, self._floating, members, terms.values, terms.types, places, weights, factors)
        if len(rows):
            self._beyond = with_room(self._beyond, groups)
            with decimal.localcontext(_UNROUNDED):
                exact = terms.decimals(rows) * (factors[rows].astype(object) if len(factors) else 1)
                np.add.at(self._beyond, members[rows], exact)
        if not terms.types.all() and len(others := np.flatnonzero((terms.types == ERROR) & (ids != 0))):
            self._other_kind = self._other_kind or kind_of(Terms(values.take(others[:1]).keys))
            if (durations := as_durations(values)).validity().any():
                self._durations = with_room(self._durations, groups)
                _sum_durations(self._durations, members, durations.table, weights)
        self.bytes = self._exact.nbytes + self._floating.nbytes + self._durations.nbytes + 128 * len(self._beyond)

    def accumulate(self, bounds: I64) -> None:
        groups = int(bounds[-1])
        exact = self._exact = with_room(self._exact, groups)
        floating = self._floating = with_room(self._floating, groups)
        magnitudes = np.add.reduceat(floating[:groups, _MAGNITUDE], bounds[:-1])
        places = np.maximum.reduceat(exact[:groups, _PLACES], bounds[:-1])
        fits = bool((magnitudes * POWERS[places] < _MOST_DIGITS).all())
        if not fits:
            with decimal.localcontext(_UNROUNDED):
                self._beyond = running_totals(self._decimals(np.arange(groups)), bounds)
            exact[:, _DIGITS], floating[:, _MAGNITUDE] = 0, np.inf
        _accumulate(exact, floating, bounds, fits)
        if len(self._durations):
            sums = with_room(self._durations, groups)[:groups]
            sizes = running_totals(np.abs(sums[:, _MILLISECONDS].astype(np.float64)), bounds)
            self._durations = running_totals(sums, bounds)
            self._durations[:, _SPOILERS] += sizes > _MOST_DIGITS

    def finish(self, groups: int) -> Vector:
        result: Vector = self._of_numbers(groups)
        if len(self._durations):
            result = first_valid((self._of_durations(groups), result))
        if not result.validity().any():
            self._warn_of_no_numbers()
        return result if len(result.validity()) == groups else result.take(np.zeros(groups, np.int64))

    def _of_durations(self, groups: int) -> Durations:
        counts, months, milliseconds, of_months, spoilers = with_room(self._durations, groups)[:groups].T
        valid: Mask = (counts > 0) & (counts == with_room(self._exact, groups)[:groups, _COUNT]) & (spoilers == 0)
        valid &= ((of_months == 0) | (milliseconds == 0)) & (np.abs(months) < MOST_MONTHS)
        total = Durations.of_milliseconds(milliseconds, valid & (np.abs(milliseconds) < MOST_MILLISECONDS))
        total.table[MONTHS] = months * total.validity()
        total.table[DATATYPE, total.validity() & (of_months > 0)] = YEAR_MONTH
        return total if self._aggregate.name == "sum" else scaled(total, Numbers.integers(counts, valid), divide=True)

    def _decimals(self, groups: I64) -> np.ndarray:
        """The exact sums of some groups."""
        pairs = self._exact[groups][:, [_DIGITS, _PLACES]].tolist()
        sums = np.array([decimal.Decimal(digits).scaleb(-places) for digits, places in pairs], object)
        return sums + with_room(self._beyond, len(self._exact))[groups]  # type: ignore[no-any-return]

    def _of_numbers(self, groups: int) -> Numbers:
        counts, kinds, digits, places = with_room(self._exact, groups)[:groups].T
        rounded, magnitudes = with_room(self._floating, groups)[:groups].T
        types = np.where(kinds == _FAILED, ERROR, np.maximum(kinds, INTEGER)).astype(np.uint8)
        exact = kinds < FLOAT
        with np.errstate(over="ignore"):
            values = np.where(exact, digits / POWERS[places], rounded)
            values[types == FLOAT] = values[types == FLOAT].astype(np.float32)
            long = np.flatnonzero(exact & ~(magnitudes * POWERS[places] < EXACT_BELOW))
        total = Numbers(values, types, places.astype(np.uint8))
        if len(long):
            with decimal.localcontext(_UNROUNDED):
                total.with_decimals(long, self._decimals(long))
        if self._aggregate.name == "sum":
            return total
        average = calculate("/", total, Numbers.integers(np.maximum(counts, 1), np.ones(groups, np.bool_)))
        average.types[counts == 0] = INTEGER
        return average

    def _warn_of_no_numbers(self) -> None:
        # With no such value, the argument has an error, and a warning, of its own.
        if self._other_kind is not None and self._aggregate.argument is not None:
            spelt = spell(self._aggregate.argument, self._run.keys)
            call = f"{self._aggregate.name.upper()}({spelt})"
            self._run.warn(
                f"{call} is an error in every group: a value of {spelt} is {self._other_kind}, and no number"
            )


@kernel
def _sum(
    exact: Out[I64Table],
    floating: Out[F64Table],
    members: I64,
    values: F64,
    types: U8,
    places: U8,
    weights: I64,
    factors: I64,
) -> I64:
    """Adds each value times its factor to its group's sums, and its weight to the count. Empty arrays stand for ones.

    Returns the rows of the integers and decimals that the caller must add as Decimals. A long one must have more than
    MOST_PLACES places. A group's sum of magnitudes bounds its digits, and is infinite once a row was left. One pass.
    """
    left, count = np.empty(len(members), np.int64), 0
    for row in range(len(members)):
        group, value, kind, scale = members[row], values[row], wide(types[row]), wide(places[row])
        factor = factors[row] if len(factors) else 1
        exact[group, _COUNT] += weights[row] if len(weights) else 1
        exact[group, _TYPE] = max(exact[group, _TYPE], kind or _FAILED)
        floating[group, _ROUNDED] += value * factor
        if exact[group, _TYPE] >= FLOAT:
            continue
        magnitude, common = floating[group, _MAGNITUDE] + abs(value) * factor, max(exact[group, _PLACES], scale)
        if common > MOST_PLACES or not magnitude * POWERS[common] < _MOST_DIGITS:
            left[count], count, floating[group, _MAGNITUDE] = row, count + 1, np.inf
            continue
        while exact[group, _PLACES] < common:
            exact[group, _DIGITS] *= 10
            exact[group, _PLACES] += 1
        digits = int(np.rint(value * POWERS[scale])) if scale else int(value)
        for _ in range(common - scale):
            digits *= 10
        exact[group, _DIGITS] += digits * factor
        floating[group, _MAGNITUDE] = magnitude
    return left[:count]


@kernel
def _accumulate(exact: Out[I64Table], floating: Out[F64Table], bounds: I64, with_digits: bool) -> None:
    """Adds each group's state to the next between the same bounds. If `with_digits`, they must all fit. One pass."""
    for stretch in range(len(bounds) - 1):
        for group in range(bounds[stretch] + 1, bounds[stretch + 1]):
            exact[group, _COUNT] += exact[group - 1, _COUNT]
            exact[group, _TYPE] = max(exact[group, _TYPE], exact[group - 1, _TYPE])
            floating[group, _ROUNDED] += floating[group - 1, _ROUNDED]
            floating[group, _MAGNITUDE] += floating[group - 1, _MAGNITUDE]
            if with_digits:
                own, earlier = exact[group, _PLACES], exact[group - 1, _PLACES]
                exact[group, _PLACES] = common = max(own, earlier)
                exact[group, _DIGITS] *= 10 ** (common - own)
                exact[group, _DIGITS] += exact[group - 1, _DIGITS] * 10 ** (common - earlier)


@kernel
def _sum_durations(sums: Out[I64Table], members: I64, durations: I64Table, weights: I64) -> None:
    """Adds each duration times its weight to its group's sums. No weights stand for ones. One pass.

    A duration with both months and days spoils the sum, and so does one that makes it too long.
    """
    for row in range(len(members)):
        group, kind, weight = members[row], datatype_of(durations, row), weights[row] if len(weights) else 1
        if kind:
            sums[group, _DURATIONS] += weight
            sums[group, _OF_MONTHS] += kind == YEAR_MONTH
            months = sums[group, _MONTHS] + float(durations[MONTHS, row]) * weight
            milliseconds = sums[group, _MILLISECONDS] + float(durations[MILLISECONDS, row]) * weight
            if kind == GENERAL or max(abs(months), abs(milliseconds)) > _MOST_DIGITS:
                sums[group, _SPOILERS] += 1
            else:
                sums[group, _MONTHS] += durations[MONTHS, row] * weight
                sums[group, _MILLISECONDS] += durations[MILLISECONDS, row] * weight
