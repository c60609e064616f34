"""GROUP BY, as streaming hash aggregation on ids. Memory grows with the groups, but for DISTINCT and GROUP_CONCAT.

A batch may be a partial aggregate, and such batches may alternate with plain ones. With the column `COUNT_COLUMN`, each
row stands for that many solutions. With `measure_column(aggregate)`, that column replaces the aggregate's variable.
GROUP_CONCAT and COUNT(DISTINCT *) take plain batches only.

`Numbers.to_ids(resolver)` turns partial sums into the ids for such a column, without printing them.
"""

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.kernels import I64
from quintstore_query import algebra
from quintstore_query.algebra import COUNT_COLUMN, Aggregate, is_named, measure_column, variables_in
from quintstore_query.execution.accumulators import ACCUMULATORS, ONE_EACH
from quintstore_query.execution.evaluation import Evaluator, ExistsTest
from quintstore_query.execution.run import Batches, Run
from quintstore_query.solutions.tables import Table


def group(run: Run, operator: algebra.Group, batches: Batches, exists: ExistsTest) -> Batches:
    groups, owner = RowNumbers(len(operator.keys)), object()
    if not operator.keys:
        groups.add(np.empty((0, 1), np.int64))
    feeds = [_Feed(run, aggregate, operator.input) for aggregate in operator.aggregates]
    try:
        for batch in batches:
            members = groups.add(batch.project(operator.keys).ids)[0] if operator.keys else np.zeros(batch.size, int)
            evaluator = Evaluator(run, batch, exists)
            for feed in feeds:
                feed.add(batch, evaluator, members, groups.size)
            run.hold(owner, groups.bytes + sum(feed.bytes for feed in feeds))
        table = Table(operator.keys, groups.ids)
        for aggregate, feed in zip(operator.aggregates, feeds, strict=True) if groups.size else ():
            run.call.check()
            table = table.extended(aggregate.variable, feed.accumulator.finish(groups.size).to_ids(run.resolver))
        yield from table.batches()
    finally:
        run.hold(owner, 0)


class _Feed:
    """Gives one aggregate's accumulator the group, value and weight of each row that counts for it."""

    def __init__(self, run: Run, aggregate: Aggregate, source: algebra.Operator) -> None:
        self._run, self._aggregate, self._source = run, aggregate, source
        self.accumulator = ACCUMULATORS[aggregate.name](run, aggregate)
        self._seen: RowNumbers | None = None  # for DISTINCT, the pairs of group and value so far

    @property
    def bytes(self) -> int:
        return self.accumulator.bytes + (self._seen.bytes if self._seen else 0)

    def add(self, batch: Table, evaluator: Evaluator, members: I64, groups: int) -> None:
        _, name, argument, distinct, _ = self._aggregate
        weights = batch.column(COUNT_COLUMN) if COUNT_COLUMN in batch.variables else ONE_EACH
        is_partial = measure_column(self._aggregate) in batch.variables
        ids = self._partial_values(batch) if is_partial else self._values(batch, evaluator)
        if len(ids) != batch.size:
            ids = np.repeat(ids, batch.size)
        if distinct and name not in ("min", "max"):
            values = ids if argument is not None else batch.project(tuple(filter(is_named, self._source.variables))).ids
            pairs = np.vstack((members, values))
            self._seen = self._seen or RowNumbers(len(pairs))
            new = np.flatnonzero(self._seen.add(pairs)[1])
            members, ids, weights = members[new], ids[new], ONE_EACH
        self.accumulator.add(members, ids, weights, groups, is_partial)

    def _values(self, batch: Table, evaluator: Evaluator) -> I64:
        """The argument's ids. A plain COUNT needs to know only which of them are 0."""
        variable, name, argument, distinct, _ = self._aggregate
        counts = name == "count" and not distinct
        if argument is None or (counts and argument in self._source.certain):
            return np.ones(batch.size, np.int64)
        if isinstance(argument, str):
            return batch.column(argument)
        return evaluator.value(argument).validity().astype(np.int64) if counts else evaluator.ids(argument, variable)

    def _partial_values(self, batch: Table) -> I64:
        variable, name, argument, _, _ = self._aggregate
        ids = batch.column(measure_column(self._aggregate))
        if name in ("sum", "avg") or argument is None or isinstance(argument, str):
            return ids
        return Evaluator(self._run, Table(tuple(variables_in(argument)), ids.reshape(1, -1))).ids(argument, variable)
