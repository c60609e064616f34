"""GROUP BY, as streaming hash aggregation on ids. Memory grows with the groups, but for those that keep their values.

A batch may be a partial aggregate, and such batches may alternate with plain ones. With the column `COUNT_COLUMN`, each
row stands for that many solutions. With `measure_column(aggregate)`, that column replaces the aggregate's variable.
GROUP_CONCAT, `track`, the spatial aggregates and COUNT(DISTINCT *) take plain batches only.

`Numbers.to_ids(resolver)` turns partial sums into the ids for such a column, without printing them.
"""

from collections.abc import Callable

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.kernels import I64, Mask
from quintstore_query import algebra
from quintstore_query.algebra import COUNT_COLUMN, Aggregate, is_named, measure_column, parts_of, variables_in
from quintstore_query.execution.accumulators import ONE_EACH, Accumulator, Count, Extreme, GroupConcat, Sample
from quintstore_query.execution.evaluation import Evaluator, ExistsTest
from quintstore_query.execution.run import Batches, Run
from quintstore_query.execution.spatial_aggregates import SpatialAggregate
from quintstore_query.execution.sums import Sum
from quintstore_query.execution.tracks import Tracks
from quintstore_query.expressions.geosparql import SPATIAL_AGGREGATES
from quintstore_query.expressions.vectors import Vector
from quintstore_query.solutions.tables import Table

_ACCUMULATORS: dict[str, type[Accumulator]] = {
    "count": Count,
    "sum": Sum,
    "avg": Sum,
    "min": Extreme,
    "max": Extreme,
    "sample": Sample,
    "group_concat": GroupConcat,
}


def group(
    run: Run, operator: algebra.Group, batches: Batches, exists: ExistsTest, hold: Callable[[object, int], None]
) -> Batches:
    """`hold` is told the bytes of the groups after each batch, and raises an error if they are too many."""
    groups, owner = RowNumbers(len(operator.keys)), object()
    if not operator.keys:
        groups.add(np.empty((0, 1), np.int64))
    feeds = [_feed(run, each, operator.input) for each in operator.aggregates]
    try:
        for batch in batches:
            members = groups.add(batch.project(operator.keys).ids)[0] if operator.keys else np.zeros(batch.size, int)
            evaluator = Evaluator(run, batch, exists)
            for feed in feeds:
                feed.add(batch, evaluator, members, groups.size)
            hold(owner, groups.bytes + sum(feed.bytes for feed in feeds))
        table = Table(operator.keys, groups.ids)
        for aggregate, feed in zip(operator.aggregates, feeds, strict=True) if groups.size else ():
            run.call.check()
            table = table.extended(aggregate.variable, feed.finish(groups.size).to_ids(run.resolver))
        yield from table.batches()
    finally:
        run.release(owner)


def _feed(run: Run, aggregate: Aggregate, source: algebra.Operator) -> "Feed | Tracks | SpatialAggregate":
    if aggregate.name in SPATIAL_AGGREGATES:
        return SpatialAggregate(run, aggregate)
    return Tracks(run, aggregate) if aggregate.order else Feed(run, aggregate, source)


class Feed:
    """Gives one aggregate's accumulator the group, value and weight of each row that counts for it."""

    def __init__(self, run: Run, aggregate: Aggregate, source: algebra.Operator) -> None:
        self._run, self._aggregate, self._source = run, aggregate, source
        self.accumulator = _ACCUMULATORS[aggregate.name](run, aggregate)
        self._seen: RowNumbers | None = None  # for DISTINCT, the pairs of group and value so far

    @property
    def bytes(self) -> int:
        return self.accumulator.bytes + (self._seen.bytes if self._seen else 0)

    def add(self, batch: Table, evaluator: Evaluator, members: I64, groups: int, scopes: I64 | None = None) -> None:
        """DISTINCT counts a value once in each group, or in each of the `scopes` if they are given."""
        _, name, argument, distinct, *_ = self._aggregate
        weights = batch.column(COUNT_COLUMN) if COUNT_COLUMN in batch.variables else ONE_EACH
        is_partial = measure_column(self._aggregate) in batch.variables
        ids = self._partial_values(batch) if is_partial else self._values(batch, evaluator)
        if len(ids) != batch.size:
            ids = np.repeat(ids, batch.size)
        scopes = members if scopes is None else scopes
        if name in ("sum", "avg") and not ids.all():
            rows = np.flatnonzero((ids != 0) | self._are_errors(batch, is_partial))
            members, scopes, ids, weights = members[rows], scopes[rows], ids[rows], weights[rows[: len(weights)]]
        if distinct and name not in ("min", "max"):
            values = ids if argument is not None else batch.project(tuple(filter(is_named, self._source.variables))).ids
            pairs = np.vstack((scopes, values))
            self._seen = self._seen or RowNumbers(len(pairs))
            new = np.flatnonzero(self._seen.add(pairs)[1])
            members, ids, weights = members[new], ids[new], ONE_EACH
        self.accumulator.add(members, ids, weights, groups, is_partial)

    def finish(self, groups: int) -> Vector:
        return self.accumulator.finish(groups)

    def _are_errors(self, batch: Table, is_partial: bool) -> Mask:
        """Whether a row with no value spoils its sum. One with an unbound variable is left out, like SQL's NULL."""
        errors = np.full(batch.size, not is_partial)
        for part in parts_of(self._aggregate.argument or ""):
            if isinstance(part, str):
                errors &= batch.column(part) != 0
        return errors

    def _values(self, batch: Table, evaluator: Evaluator) -> I64:
        """The argument's ids. A plain COUNT needs to know only which of them are 0."""
        variable, name, argument, distinct, *_ = self._aggregate
        counts = name == "count" and not distinct
        if argument is None or (counts and argument in self._source.certain):
            return np.ones(batch.size, np.int64)
        if isinstance(argument, str):
            return batch.column(argument)
        return evaluator.value(argument).validity().astype(np.int64) if counts else evaluator.ids(argument, variable)

    def _partial_values(self, batch: Table) -> I64:
        variable, name, argument, *_ = self._aggregate
        ids = batch.column(measure_column(self._aggregate))
        if name in ("sum", "avg") or argument is None or isinstance(argument, str):
            return ids
        return Evaluator(self._run, Table(tuple(variables_in(argument)), ids.reshape(1, -1))).ids(argument, variable)
