"""ORDER BY: a full sort, a bounded top k, a seek in an index's order, or a search outwards from a point."""

import itertools
import math
from dataclasses import replace

import numpy as np

from quintstore_core.kernels import I64
from quintstore_core.wire.v1.index_pb2 import Nearest
from quintstore_core.wire.v1.model_pb2 import Point
from quintstore_query import algebra
from quintstore_query.algebra import Expression, parts_of, variables_in
from quintstore_query.execution.evaluation import Evaluator, ExistsTest
from quintstore_query.execution.external_sort import sorted_on_disk, text_bytes
from quintstore_query.execution.prune_request import constant_point
from quintstore_query.execution.run import Batches, Demand, Neighbourhood, Run
from quintstore_query.execution.seeks import Source, stretches, top_of
from quintstore_query.expressions.functions import is_volatile
from quintstore_query.expressions.numbers import as_numbers
from quintstore_query.expressions.sorting import sort_keys, sorts_after
from quintstore_query.expressions.times import as_spans
from quintstore_query.expressions.vectors import Bound, Terms, Vector
from quintstore_query.planning.pushed_predicates import distance_from_constant
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_RING_GROWTH, _FEW_ROWS = 8, 256
_SORTING_BYTES = 96  # for each row and key
_UNSAMPLED_SHARE = 64  # a sort that takes less than this part of the memory does not ask how long its text is


def order_by(run: Run, order: algebra.OrderBy, demand: Demand, source: Source, exists: ExistsTest) -> Batches:
    below = demand._replace(rows=None, exactly=False)
    most = demand.rows if demand.exactly else None
    if demand.rows is not None and (top := top_of(run, order.keys[0], order.input, order.descending[0], demand.rows)):
        for stretch in stretches(top, below, source):
            yield from _sorted(run, order, stretch, most, exists)
        return
    if demand.rows is None or not (near := _neighbourhood(run, order, demand.rows)):
        yield from _sorted(run, order, source(below), most, exists)
        return
    # Each ring is complete up to its horizon, so its rows can go out before the next is asked for.
    done = -math.inf
    while done < math.inf:
        for ring in _sorted(run, order, source(below._replace(near=near)), most, exists):
            if done > -math.inf or near.horizon < math.inf:
                km = np.nan_to_num(as_numbers(Evaluator(run, ring).value(order.keys[0])).or_nan(), nan=-1)
                ring = ring.where((km >= done) & (km < near.horizon))
            yield from ring.batches()
        done = max(done, near.horizon)
        near.nearest.count, near.horizon = min(near.nearest.count * _RING_GROWTH, 1 << 60), math.inf


def _neighbourhood(run: Run, order: algebra.OrderBy, rows: int) -> Neighbourhood | None:
    """If the first key is a distance from a constant point, and a basic graph pattern leads straight to it."""
    key, operator = order.keys[0], order.input
    while isinstance(operator, algebra.Extend | algebra.Filter | algebra.LeftJoin | algebra.Minus):
        if isinstance(operator, algebra.Extend) and operator.variable == key:
            key = operator.expression
        operator = operator.inputs[0]
    around = distance_from_constant(key)
    if not around or order.descending[0] or not isinstance(operator, algebra.Bgp):
        return None
    variable, centre = around
    rebound = variable in run.prepared.joined and variable not in operator.certain
    lat, lon = constant_point(Evaluator(run), centre)
    if variable not in operator.variables or rebound or math.isnan(lat):
        return None
    return Neighbourhood(variable, Nearest(centre=Point(lat=lat, lon=lon), count=min(4 * rows + 16, 1 << 60)))


def _sorted(run: Run, order: algebra.OrderBy, batches: Batches, most: int | None, exists: ExistsTest) -> Batches:
    """It reads all the batches before it returns, or before the first row if they go to disk."""
    held, size, sorter = list[Table](), 0, _Sorter(run, order, most, exists)
    row_bytes, sampled_bytes = _row_bytes(order), run.memory_bytes // _UNSAMPLED_SHARE
    try:
        for batch in batches:
            held.append(batch if most is None else sorter.contenders(batch, most))
            size += held[-1].size
            fits = run.try_hold(sorter, size * row_bytes)
            if fits and size * row_bytes > sampled_bytes and run.may_spill:
                sampled_bytes = size * row_bytes * 3 // 2
                # The index service sends no more text at once than the limit. The rest is room until the next sample.
                fits = 2 * size * text_bytes(run, held, _variables_read(order)) <= run.memory_bytes
            if not fits:
                rest = batches if most is None else (sorter.contenders(each, most) for each in batches)
                return _spilled(run, order, itertools.chain(_drained(held), rest), most, exists)
            if most is not None and size >= max(2 * most, BATCH_ROWS):
                held = [sorter.sort(Table.stacked(order.variables, held), sets_threshold=True)]
                size = held[0].size
        return sorter.sort(Table.stacked(order.variables, held)).batches()
    finally:
        run.release(sorter)


def _spilled(run: Run, order: algebra.OrderBy, batches: Batches, most: int | None, exists: ExistsTest) -> Batches:
    # A merge evaluates the keys again. So one that may change, or that costs a query, becomes a column.
    columns = {f".sort key {at}": key for at, key in enumerate(order.keys) if not _is_repeatable(key)}
    keys = tuple(key if _is_repeatable(key) else f".sort key {at}" for at, key in enumerate(order.keys))
    stable = replace(order, keys=keys)

    def with_columns(batch: Table) -> Table:
        batch = batch.project(order.variables)
        for name, key in columns.items() if batch.size else ():
            batch = batch.extended(name, Evaluator(run, batch, exists).ids(key, name))
        return batch

    rows_in_order, left = _Sorter(run, stable, None, exists).rows_in_order, math.inf if most is None else most
    for batch in sorted_on_disk(
        run, map(with_columns, batches), rows_in_order, _row_bytes(order), _variables_read(stable)
    ):
        yield (batch if batch.size <= left else batch.between(0, int(left))).project(order.variables)
        if (left := left - batch.size) <= 0:
            return


def _drained(tables: list[Table]) -> Batches:
    """Each is let go once it is read."""
    tables.reverse()
    while tables:
        yield tables.pop()


def _row_bytes(order: algebra.OrderBy) -> int:
    return 16 * len(order.variables) + _SORTING_BYTES * len(order.keys)


def _variables_read(order: algebra.OrderBy) -> tuple[str, ...]:
    return tuple(variables_in(*order.keys))


def _is_repeatable(key: Expression) -> bool:
    """Whether it gives the same values again, and at no great cost."""
    return not any(is_volatile(part) or isinstance(part, algebra.Exists) for part in parts_of(key))


class _Sorter:
    """Sorts tables and cuts them to a limit. The last row that a cut keeps is a threshold for later batches."""

    def __init__(self, run: Run, order: algebra.OrderBy, most: int | None, exists: ExistsTest) -> None:
        self._run, self._order, self._most, self._exists = run, order, most, exists
        self._threshold: Vector | None = None  # a value of the first key

    def contenders(self, batch: Table, most: int) -> Table:
        """The batch without rows that cannot be among the first. Rows that tie stay in their order."""
        if batch.size <= _FEW_ROWS or not all(map(_is_repeatable, self._order.keys)):
            return batch
        if self._threshold is not None:
            first = Evaluator(self._run, batch).value(self._order.keys[0])
            batch = batch.where(~sorts_after(first, self._threshold, self._order.descending[0]))
        return self.sort(batch, sets_threshold=True) if batch.size > 2 * most + _FEW_ROWS else batch

    def sort(self, table: Table, sets_threshold: bool = False) -> Table:
        if table.size <= 1:
            return table
        most, (expression, *later) = self._most, zip(self._order.keys, self._order.descending, strict=True)
        first, positions, keys = self._keys(table, *expression)
        if keys and most and table.size > 2 * most + _FEW_ROWS:
            # The later keys are evaluated only for the rows that the first cannot rule out.
            rows = np.flatnonzero(keys[0] <= np.partition(keys[0], most - 1)[most - 1])
            table, positions, keys = table.take(rows), positions[rows], [key[rows] for key in keys]
        for expression in later:
            keys += self._keys(table, *expression)[2]
        rows = _sort_rows(self._run, keys, table.size)[:most]
        if sets_threshold and len(rows) == most:
            last = first.take(positions[rows[-1:]]) if len(first.validity()) > 1 else first
            if isinstance(last, Bound):  # the resolver may let its facts go
                last = as_spans(last, last.resolver) if last.are_intervals() else Terms(last.keys)
            self._threshold = last
        return table.take(rows)

    def _keys(self, table: Table, expression: Expression, descending: bool) -> tuple[Vector, I64, list[np.ndarray]]:
        """An expression's values, each row's position among them, and the arrays that sort the rows by them."""
        vector, positions = Evaluator(self._run, table, self._exists).distinct_value(expression)
        keys = [-key if descending else key for key in sort_keys(vector) if len(key) > 1]
        if positions is None:
            return vector, np.arange(table.size), keys
        return vector, positions, [key[positions] for key in keys]

    def rows_in_order(self, table: Table) -> I64:
        keys = (self._keys(table, *each)[2] for each in zip(self._order.keys, self._order.descending, strict=True))
        return _sort_rows(self._run, list(itertools.chain.from_iterable(keys)), table.size)


def _sort_rows(run: Run, keys: list[np.ndarray], size: int) -> np.ndarray:
    """A stable sort by each key from the last, with a look at the deadline between."""
    rows = np.arange(size)
    for key in reversed(keys):
        run.call.check()
        rows = rows[np.argsort(key[rows], kind="stable")]
    return rows
