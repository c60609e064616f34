"""Window functions. All rows are held and sorted once; then each function is a few passes over whole columns.

As in SQL, the frame runs from the start of the partition through the last row that ties with the current one.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.hash_tables import RowNumbers, distinct_ids
from quintstore_core.columns.sorting import sort_within_groups, starts_of_ties
from quintstore_core.kernels import I64, Mask, kernel
from quintstore_core.model.schema import INTERVAL_SPACE
from quintstore_core.values.numbers import INTEGER
from quintstore_query import algebra
from quintstore_query.algebra import CURRENT_ROW, Aggregate, Apply, Expression, WindowCall
from quintstore_query.execution.aggregation import Feed
from quintstore_query.execution.evaluation import Evaluator, ExistsTest
from quintstore_query.execution.run import Batches, Run
from quintstore_query.expressions.numbers import Numbers, as_numbers
from quintstore_query.expressions.sorting import sort_keys
from quintstore_query.expressions.vectors import Bound
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_BYTES_PER_CELL, _SORTING_BYTES, _BYTES_PER_KEY = 24, 80, 48  # each for one row


def window(run: Run, operator: algebra.Window, batches: Batches, exists: ExistsTest) -> Batches:
    """The rows go out in the order in which they came, as the facts about them are quickest to find in that."""
    held, size, owner, facts = list[Table](), 0, object(), object()
    width = _BYTES_PER_CELL * len(operator.variables) + _SORTING_BYTES + _BYTES_PER_KEY * len(operator.keys)
    try:
        with run.resolver.gathering_facts(facts):
            for batch in batches:
                held.append(batch)
                run.hold(owner, (size := size + batch.size) * width)
        if not held:
            return
        variables = tuple(dict.fromkeys(variable for batch in held for variable in batch.variables))
        table, held = Table.stacked(variables, held), []
        partitions = _Partitions(run, operator, table, exists)
        columns = [partitions.values(call) for call in operator.calls]
        variables += tuple(call.variable for call in operator.calls)
        for start in range(0, size, BATCH_ROWS):
            run.call.check()
            rows = slice(start, start + BATCH_ROWS)
            yield Table(variables, np.vstack([table.ids[:, rows], *(column[rows] for column in columns)]))
    finally:
        run.hold(owner, 0)
        run.hold(facts, 0)


class _Partitions:
    """The order of a table's rows by partition and sort keys. A position is a place in that order."""

    def __init__(self, run: Run, operator: algebra.Window, table: Table, exists: ExistsTest) -> None:
        self._run, self._operator, self._table, self._exists = run, operator, table, exists
        self._whole = Evaluator(run, table, exists)  # which keeps the spans that the sort has read
        self._arguments = dict[Expression, I64]()
        numbers, members = RowNumbers(len(operator.partition)), np.zeros(table.size, np.int64)
        if columns := [self._ids(each) for each in operator.partition]:
            members = numbers.add(columns[0].reshape(1, -1) if len(columns) == 1 else np.vstack(columns))[0]
        self._members, self._keys = members, list[NDArray[Any]]()
        for expression, descending in zip(operator.keys, operator.descending, strict=True):
            run.call.check()
            is_variable = isinstance(expression, str) and expression in table.variables
            keys = sort_keys(
                self._whole.value(expression) if is_variable else Bound(self._ids(expression), run.resolver)
            )
            self._keys += (-key if descending else key for key in keys)
        self._rows, self._bounds = sort_within_groups(members, max(numbers.size, 1), self._keys, run.call.check)

    def values(self, call: WindowCall) -> I64:
        """The call's id for each row."""
        self._run.call.check()
        functions: dict[str, Callable[[WindowCall], I64]] = dict.fromkeys(("lag", "lead"), self._neighbours)
        functions |= dict.fromkeys(("row_number", "rank", "dense_rank"), self._ranks)
        functions[CURRENT_ROW] = lambda call: self._argument(call.arguments[0])
        return functions.get(call.name, self._aggregated)(call)

    @cached_property
    def _starts_of_ties(self) -> Mask:
        return starts_of_ties(self._rows, self._bounds, self._keys)

    def _ids(self, expression: Expression) -> I64:
        if isinstance(expression, str):
            return self._table.column(expression)
        if isinstance(expression, Apply) and expression.name in ("start", "end") and self._is_interval(expression):
            return self._whole.ids(expression, "")
        parts = (
            np.broadcast_to(Evaluator(self._run, batch, self._exists).ids(expression, ""), batch.size)
            for batch in self._table.batches()
        )
        return np.concatenate(list(parts))

    def _argument(self, expression: Expression) -> I64:
        """Two calls may share one."""
        if expression not in self._arguments:
            self._arguments[expression] = self._ids(expression)
        return self._arguments[expression]

    def _is_interval(self, side: Apply) -> bool:
        (variable,) = side.arguments
        return variable in self._table.variables and self._run.prepared.spaces.get(str(variable)) == INTERVAL_SPACE

    def _ranks(self, call: WindowCall) -> I64:
        starts = np.ones(self._table.size, np.bool_) if call.name == "row_number" else self._starts_of_ties
        ranks = _rank(self._rows, self._bounds, starts, call.name == "dense_rank")
        numbers = np.arange(ranks.max() + 1)
        return Numbers.integers(numbers, np.ones(len(numbers), np.bool_)).to_ids(self._run.resolver)[ranks]

    def _neighbours(self, call: WindowCall) -> I64:
        """LAG and LEAD. An offset that is no integer gives an error."""
        resolver, (value, *others) = self._run.resolver, call.arguments
        offsets, valid = np.ones(1, np.int64), np.ones(1, np.bool_)
        if others:
            numbers = as_numbers(Bound(self._ids(others[0]), resolver))
            valid = numbers.types == INTEGER
            offsets = np.where(valid, numbers.values, 0).clip(-(2.0**60), 2.0**60).astype(np.int64)
            if not valid.any():
                self._run.warn(f"the offset of {call.name.upper()} is no integer on any row, so it has no value")
        steps = -offsets if call.name == "lag" else offsets
        ids = _values_at_offsets(self._rows, self._bounds, steps, self._argument(value), -(len(others) > 1))
        if len(others) > 1:
            # A stored term and an equal default must get one id.
            ids, positions = distinct_ids(np.where(ids < 0, self._ids(others[1]), ids))
            ids = resolver.computed_ids(resolver.keys(ids))[positions]
        return ids if valid.all() else ids * valid

    def _aggregated(self, call: WindowCall) -> I64:
        """Each set of rows that tie is a group of an ordinary aggregate. Each group then takes in those before it."""
        run, table, starts = self._run, self._table, self._starts_of_ties
        aggregate = Aggregate(call.variable, call.name, call.arguments[0] if call.arguments else None, call.distinct)
        feed, ties = Feed(run, aggregate, self._operator.input), np.cumsum(starts) - 1
        groups = int(ties[-1]) + 1
        try:
            for start in range(0, table.size, BATCH_ROWS):
                run.call.check()
                rows, members = self._rows[start : start + BATCH_ROWS], ties[start : start + BATCH_ROWS]
                batch = table.take(rows)
                feed.add(batch, Evaluator(run, batch, self._exists), members, groups, self._members[rows])
                run.hold(feed, 2 * feed.bytes)
            if self._keys:
                feed.accumulator.accumulate(np.append(ties[self._bounds[:-1]], groups))
            ids = np.empty(table.size, np.int64)
            ids[self._rows] = feed.finish(groups).to_ids(run.resolver)[ties]
            return ids
        finally:
            run.hold(feed, 0)


@kernel
def _rank(rows: I64, bounds: I64, starts_of_ties: Mask, dense: bool) -> I64:
    """Each row's rank in its partition, from 1. A dense rank leaves no gap after a tie. One pass."""
    ranks = np.empty(len(rows), np.int64)
    for partition in range(len(bounds) - 1):
        rank = 0
        for position in range(bounds[partition], bounds[partition + 1]):
            if starts_of_ties[position]:
                rank = rank + 1 if dense else position - bounds[partition] + 1
            ranks[rows[position]] = rank
    return ranks


@kernel
def _values_at_offsets(rows: I64, bounds: I64, offsets: I64, values: I64, beyond: int) -> I64:
    """For each row, the value so many positions on in its partition. One offset stands for all. One pass."""
    found = np.empty(len(rows), np.int64)
    for partition in range(len(bounds) - 1):
        first, end = bounds[partition], bounds[partition + 1]
        for position in range(first, end):
            other = position + offsets[rows[position] if len(offsets) > 1 else 0]
            found[rows[position]] = values[rows[other]] if first <= other < end else beyond
    return found
