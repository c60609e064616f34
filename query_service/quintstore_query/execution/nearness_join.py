"""The join by shared variables, equal values, distance and time at once. It may give too many pairs, never too few."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from quintstore_core.geo.nearness import EVERY_PARTNER, NearnessIndex, Rows, unit_vectors
from quintstore_core.kernels import I64, F64Table, Mask
from quintstore_core.time.calendar import FOREVER
from quintstore_query.algebra import Expression
from quintstore_query.execution.evaluation import Evaluator, filtered
from quintstore_query.execution.hash_join import Joiner
from quintstore_query.execution.prune_request import reach_km
from quintstore_query.execution.run import Run
from quintstore_query.execution.shape_join import ShapeIndex
from quintstore_query.execution.value_hashes import IS_TIME, has_floats, value_hashes
from quintstore_query.expressions.places import as_points
from quintstore_query.expressions.times import as_spans, computed_spans, without_stamps
from quintstore_query.expressions.vectors import Bound, Vector
from quintstore_query.planning.join_conditions import Condition, JoinKeys, Operand
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_FEW_PAIRS = 256  # so many are tested sooner than an index is built
_ROUND_GROWTH = 8
_BYTES_PER_ROW = 160  # of a side's columns and its index, beside the ids
_NO_POINTS, _FIRST = np.empty((0, 3)), np.zeros(1, np.int64)
Pairs = Iterator[tuple[I64, I64]]


class Side:
    """A batch from one side of a join, with the values of that side's operands. Each is computed when first needed."""

    def __init__(self, run: Run, table: Table, keys: JoinKeys, *, is_left: bool) -> None:
        self.run, self.table, self.keys, self._is_left = run, table, keys, is_left
        self._evaluator, self._values = Evaluator(run, table), dict[Expression, Vector]()
        self._rows: dict[tuple[tuple[str, ...], bool], Rows] = {}
        self._indexes: dict[tuple[tuple[str, ...], bool], NearnessIndex] = {}
        self.bytes = table.ids.nbytes + _BYTES_PER_ROW * table.size

    @cached_property
    def km(self) -> float:
        return reach_km(Evaluator(self.run), self.keys.near.reach) if self.keys.near else 0.0

    @cached_property
    def points(self) -> F64Table | None:
        if not self.keys.near or self.keys.near.kind != "points":
            return None
        points = as_points(self._value(self.keys.near), self.run.resolver)
        return points if len(points) == self.table.size else points.repeat(self.table.size, axis=0)

    @cached_property
    def band(self) -> tuple[I64, I64, Mask]:
        """Each row's first and last instant, and whether it has the times that the bounds need."""
        bounds = (self.keys.before, self.keys.after) if self._is_left else (self.keys.after, self.keys.before)
        (first, has_first), (last, has_last) = self._instants(bounds[0], -FOREVER), self._instants(bounds[1], FOREVER)
        return first, last, has_first & has_last

    @cached_property
    def usable(self) -> I64:
        """The rows on which no operand is an error."""
        valid = self.band[2] if self.points is None else self.band[2] & ~np.isnan(self.points[:, 0])
        for condition in self.keys.equal:
            valid = valid & self._value(condition).validity()
        return np.flatnonzero(valid)

    @cached_property
    def has_floats(self) -> bool:
        return any(has_floats(self._value(each)) for each in self.keys.equal if not self._is_on_ids(each))

    @cached_property
    def shapes(self) -> Bound:
        assert self.keys.near is not None
        return Bound(self.table.column(str(self._operand(self.keys.near).expression)), self.run.resolver)

    @cached_property
    def shape_index(self) -> ShapeIndex:
        return ShapeIndex(self.shapes, self.run.call.check, self.run.warn)

    def rows(self, shared: tuple[str, ...], as_floats: bool) -> Rows:
        if (shared, as_floats) not in self._rows:
            table = self.table.project(shared)
            for condition in self.keys.equal:
                vector = self._value(condition)
                on_ids = self._is_on_ids(condition)
                table = table.extended(
                    "", vector.ids if on_ids and isinstance(vector, Bound) else value_hashes(vector, as_floats)
                )
            points = _NO_POINTS if self.points is None else unit_vectors(self.points)
            self._rows[shared, as_floats] = Rows(table.ids, points, *self.band[:2])
        return self._rows[shared, as_floats]

    def index(self, shared: tuple[str, ...], as_floats: bool) -> NearnessIndex:
        if (shared, as_floats) not in self._indexes:
            self._indexes = {(shared, as_floats): NearnessIndex(self.rows(shared, as_floats), self.usable, self.km)}
            self._rows.clear()
        return self._indexes[shared, as_floats]

    def _is_on_ids(self, condition: Condition) -> bool:
        """Then its keys have not come along."""
        return condition.source in self.run.prepared.tests_of_identity

    def _operand(self, condition: Condition) -> Operand:
        return condition.left if self._is_left else condition.right

    def _value(self, condition: Condition) -> Vector:
        """It gives no warning. That is left to the filters, of which an earlier one may guard this one."""
        expression, errors = self._operand(condition).expression, self.run.type_errors
        if expression not in self._values:
            failures = len(errors.failed)
            self._values[expression] = self._evaluator.value(expression)
            errors.forget_since(failures)
        vector = self._values[expression]
        reads_no_keys = condition.kind == "points" or condition.times == "life spans" or self._is_on_ids(condition)
        return vector if reads_no_keys else without_stamps(vector)

    def _instants(self, bound: Condition | None, otherwise: int) -> tuple[I64, Mask]:
        instants, valid = np.full(self.table.size, otherwise), np.ones(self.table.size, np.bool_)
        if bound is None or self._is_on_ids(bound):
            return instants, valid
        vector = self._value(bound)
        if bound.needs_times or computed_spans(vector) or IS_TIME[vector.tags].any():
            resolver = self.run.resolver if bound.times == "life spans" else None
            spans = computed_spans(vector) or as_spans(vector, resolver)
            np.copyto(
                instants, spans.table[self._operand(bound).instant].clip(-FOREVER, FOREVER), where=spans.validity()
            )
            if bound.needs_times:
                valid &= spans.validity()
        return instants, valid


class NearnessJoin:
    """Of one left and one right batch. The right one is indexed, and keeps its index for further left ones."""

    def __init__(self, left: Side, right: Side) -> None:
        self._run, self._left, self._right = left.run, left, right
        common = [variable for variable in left.table.variables if variable in right.table.variables]
        self._shared = tuple(v for v in common if left.table.column(v).all() and right.table.column(v).all())
        self._partly_bound = [variable for variable in common if variable not in self._shared]
        self._is_small = left.table.size * right.table.size <= _FEW_PAIRS
        keys = left.keys
        self._by_shape = bool(keys.near and keys.near.kind == "shapes" and not self._shared and not keys.equal)
        self._by_shape = self._by_shape and left.km != np.inf

    def pairs(self) -> Pairs:
        """Compatible left and right rows, in bounded batches that may be empty."""
        left, right = self._left, self._right
        if self._is_small:
            return Joiner(left.table).pairs(right.table)
        if self._by_shape:
            return map(self._compatible, right.shape_index.pairs(left.shapes, left.km) if left.km >= 0 else ())
        return map(self._compatible, self._candidates(left.usable, 0, EVERY_PARTNER))

    def mark(self, found: Mask, passing: Callable[[I64, I64], I64]) -> None:
        """Sets `found` for the left rows that have a partner. `passing` gives the left rows of the pairs that count.

        A row's first candidate is nearly always a partner. Only the rows where it is not get more, in growing rounds.
        """
        if self._is_small or self._by_shape:
            for rows, partners in self.pairs():
                open_ = ~found[rows]
                found[passing(rows[open_], partners[open_])] = True
            return
        waiting, skip, take = self._left.usable[~found[self._left.usable]], 0, 1
        while True:
            counts = np.zeros(len(found), np.int64)
            for pairs in self._candidates(waiting, skip, take):
                counts += np.bincount(pairs[0], minlength=len(found))
                found[passing(*self._compatible(pairs))] = True
            waiting, skip, take = np.flatnonzero((counts == take) & ~found), skip + take, take * _ROUND_GROWTH
            if not len(waiting):
                return

    def _candidates(self, probes: I64, skip: int, take: int) -> Pairs:
        left, right, errors = self._left, self._right, self._run.type_errors
        possible = len(left.usable) and len(right.usable) and left.km >= 0
        if not skip and (not possible or errors.failed):
            self.try_filters()
        if possible:
            layout = self._shared, left.has_floats or right.has_floats
            yield from right.index(*layout).pairs(left.rows(*layout), probes, BATCH_ROWS, skip, take)

    def try_filters(self) -> None:
        """The filters must meet some pair, to tell whether they are an error on every row."""
        left, right = (
            side.table.take(side.usable[:1] if len(side.usable) else _FIRST) for side in (self._left, self._right)
        )
        right = right.project(tuple(variable for variable in right.variables if not left.column(variable)[0]))
        filtered(self._run, left.merged(_FIRST, right, _FIRST), self._left.keys.filters)

    def _compatible(self, pairs: tuple[I64, I64]) -> tuple[I64, I64]:
        self._run.call.check()
        rows, partners = pairs
        for variable in self._partly_bound:
            one, other = self._left.table.column(variable)[rows], self._right.table.column(variable)[partners]
            agree = (one == other) | (one == 0) | (other == 0)
            rows, partners = rows[agree], partners[agree]
        return rows, partners
