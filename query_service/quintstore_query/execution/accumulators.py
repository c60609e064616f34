"""The running state of each aggregate function, for all groups at once."""

import decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text
from quintstore_core.kernels import F64, I64, U8, F64Table, I64Table, Out, kernel, wide
from quintstore_core.model import keys as tags
from quintstore_core.values.numbers import DOUBLE, ERROR, EXACT_BELOW, FLOAT, INTEGER
from quintstore_query.algebra import Aggregate
from quintstore_query.algebra.printing import spell
from quintstore_query.execution.run import Run
from quintstore_query.execution.type_errors import kind_of
from quintstore_query.expressions.numbers import Numbers, as_numbers, calculate
from quintstore_query.expressions.sorting import ranks
from quintstore_query.expressions.vectors import Bound, Terms, Vector, only
from quintstore_query.solutions.inline_ids import POWERS
from quintstore_query.solutions.number_keys import MOST_PLACES
from quintstore_query.solutions.tables import BATCH_ROWS

ONE_EACH = np.empty(0, np.int64)  # as weights
_COUNT, _TYPE, _DIGITS, _PLACES = range(4)
_ROUNDED, _MAGNITUDE = range(2)
_FAILED = DOUBLE + 1  # as the type of a sum, which is the greatest of its terms' types
_MOST_DIGITS = 4e18  # safely within an int64
_UNROUNDED = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
_SPARE_CANDIDATES = BATCH_ROWS


class Accumulator:
    def __init__(self, run: Run, aggregate: Aggregate) -> None:
        self._run, self._aggregate = run, aggregate
        self.bytes = 0

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        """Takes each row's group, which is below `groups`, its value, and how many solutions it stands for."""
        raise NotImplementedError

    def finish(self, groups: int) -> Vector:
        raise NotImplementedError


def _with_room(state: NDArray[Any], groups: int) -> NDArray[Any]:
    if len(state) >= groups:
        return state
    grown = np.zeros((max(groups, 2 * len(state)), *state.shape[1:]), state.dtype)
    grown[: len(state)] = state
    return grown


class _Count(Accumulator):
    _counts = np.zeros(0, np.int64)

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        self._counts = _with_room(self._counts, groups)
        self.bytes = self._counts.nbytes
        _count(self._counts, members, ids, weights)

    def finish(self, groups: int) -> Vector:
        return Numbers.integers(_with_room(self._counts, groups)[:groups], np.ones(groups, np.bool_))


class _Sum(Accumulator):
    """SUM and AVG. A group's exact sum is an int64 of digits, and a Decimal for the terms that would overflow it."""

    _exact, _floating, _beyond = np.zeros((0, 4), np.int64), np.zeros((0, 2)), np.zeros(0, object)
    _other_kind: str | None = None  # of the first value that was no number

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        if (is_partial or isinstance(self._aggregate.argument, str)) and not ids.all():
            rows = np.flatnonzero(ids)  # unbound values are no part of a group
            members, ids, weights = members[rows], ids[rows], weights[rows] if len(weights) else weights
        self._exact, self._floating = _with_room(self._exact, groups), _with_room(self._floating, groups)
        values = Bound(ids, self._run.resolver)
        terms, factors = as_numbers(values), ONE_EACH if is_partial else weights
        places = terms.places if terms.long is None else np.where(terms.is_long, np.uint8(255), terms.places)
        rows = _sum(self._exact, self._floating, members, terms.values, terms.types, places, weights, factors)
        if len(rows):
            self._beyond = _with_room(self._beyond, groups)
            with decimal.localcontext(_UNROUNDED):
                exact = terms.decimals(rows) * (factors[rows].astype(object) if len(factors) else 1)
                np.add.at(self._beyond, members[rows], exact)
        self.bytes = self._exact.nbytes + self._floating.nbytes + 128 * len(self._beyond)
        if self._other_kind is None and not terms.types.all():
            others = np.flatnonzero((terms.types == ERROR) & (ids != 0))
            self._other_kind = kind_of(Terms(values.take(others[:1]).keys)) if len(others) else None

    def finish(self, groups: int) -> Vector:
        counts, kinds, digits, places = _with_room(self._exact, groups)[:groups].T
        rounded, magnitudes = _with_room(self._floating, groups)[:groups].T
        types = np.where(kinds == _FAILED, ERROR, np.maximum(kinds, INTEGER)).astype(np.uint8)
        exact = kinds < FLOAT
        with np.errstate(over="ignore"):
            values = np.where(exact, digits / POWERS[places], rounded)
            values[types == FLOAT] = values[types == FLOAT].astype(np.float32)
            long = np.flatnonzero(exact & ~(magnitudes * POWERS[places] < EXACT_BELOW))
        total = Numbers(values, types, places.astype(np.uint8))
        if len(long):
            with decimal.localcontext(_UNROUNDED):
                sums = [decimal.Decimal(int(digits[row])).scaleb(-int(places[row])) for row in long]
                total.with_decimals(long, np.array(sums, object) + _with_room(self._beyond, groups)[long])
        if not types.any():
            self._warn_of_no_numbers()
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


class _Extreme(Accumulator):
    """MIN and MAX. Each batch gives a candidate for each of its groups, and those compete when there are many."""

    _scratch = np.zeros(0, np.int64)

    def __init__(self, run: Run, aggregate: Aggregate) -> None:
        super().__init__(run, aggregate)
        self._candidates, self._count = list[I64Table](), 0

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        self._scratch = _with_room(self._scratch, groups)
        self._candidates.append(self._best(members, ids))
        self._count += self._candidates[-1].shape[1]
        if self._count > 2 * groups + _SPARE_CANDIDATES:
            self._compact()
        self.bytes = self._scratch.nbytes + 96 * self._count  # with what ranking them takes

    def finish(self, groups: int) -> Vector:
        if len(self._candidates) > 1:
            self._compact()
        chosen = np.zeros(groups, np.int64)
        for members, ids in self._candidates:
            chosen[members] = ids
        return Bound(chosen, self._run.resolver)

    def _compact(self) -> None:
        self._candidates = [self._best(*np.ascontiguousarray(np.hstack(self._candidates)))]
        self._count = self._candidates[0].shape[1]

    def _best(self, members: I64, ids: I64) -> I64Table:
        order = ranks(Bound(ids, self._run.resolver))
        return _best(self._scratch, members, ids, order, self._aggregate.name == "max")


class _Sample(Accumulator):
    _chosen = np.zeros(0, np.int64)

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        self._chosen, rows = _with_room(self._chosen, groups), np.flatnonzero(ids)
        self._chosen[members[rows]] = ids[rows]
        self.bytes = self._chosen.nbytes

    def finish(self, groups: int) -> Vector:
        return Bound(_with_room(self._chosen, groups)[:groups], self._run.resolver)


class _GroupConcat(Accumulator):
    def __init__(self, run: Run, aggregate: Aggregate) -> None:
        super().__init__(run, aggregate)
        self._kept = [np.empty((2, 0), np.int64)]

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        pairs = np.vstack((members, ids))
        self._kept.append(pairs[:, ids != 0] if isinstance(self._aggregate.argument, str) else pairs)
        self.bytes += 96 * len(ids)

    def finish(self, groups: int) -> Vector:
        members, ids = np.hstack(self._kept).copy()
        values, given = Bound(ids, self._run.resolver), self._aggregate.separator
        separator = self._run.keys[given.number][1:] if given else b" "
        self._run.reserve(2 * (values.keys.total_length + len(separator) * len(ids)))
        order = np.argsort(members, kind="stable")
        joined = values.texts.take(order).followed_by(Text.of([separator]))
        bounds = np.append(0, joined.ends)[np.searchsorted(members[order], np.arange(groups + 1))]
        texts = Text(joined.data, bounds[:-1], np.maximum(bounds[1:] - len(separator), bounds[:-1]))
        failed = np.bincount(members, (values.tags == 0) | (values.tags == tags.BLANK), groups) > 0
        return Terms(only(tagged(tags.STRING, texts), ~failed))


@kernel
def _count(counts: Out[I64], members: I64, ids: I64, weights: I64) -> None:
    """Adds the weight of each row that has a value to its group's count. No weights stand for ones. One pass."""
    for row in range(len(members)):
        counts[members[row]] += (ids[row] != 0) * (weights[row] if len(weights) else 1)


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
def _best(scratch: Out[I64], members: I64, ids: I64, order: I64, greatest: bool) -> I64Table:
    """The groups that have a value, each with the id of its first least or last greatest one. One pass.

    `scratch` has a zero for each group, before and after.
    """
    met, count = np.empty(len(members), np.int64), 0
    for row in range(len(members)):
        group = members[row]
        best = scratch[group] - 1
        if ids[row] and (best < 0 or (order[row] >= order[best]) == greatest):
            scratch[group], met[count] = row + 1, group
            count += best < 0
    chosen = np.empty((2, count), np.int64)
    for at in range(count):
        chosen[0, at], chosen[1, at] = met[at], ids[scratch[met[at]] - 1]
        scratch[met[at]] = 0
    return chosen


ACCUMULATORS: dict[str, type[Accumulator]] = {
    "count": _Count,
    "sum": _Sum,
    "avg": _Sum,
    "min": _Extreme,
    "max": _Extreme,
    "sample": _Sample,
    "group_concat": _GroupConcat,
}
