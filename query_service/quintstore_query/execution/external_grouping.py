"""GROUP BY, for groups that may not fit in memory.

An aggregate's state cannot be turned back into rows. So when the groups pass their memory, they are dropped, and the
input runs again, into hash partitions on disk. That costs a query that fits nothing. Each partition is then grouped by
itself, or split again. In a single group that is too large, the values of a DISTINCT aggregate spill as in DISTINCT.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from quintstore_query import algebra
from quintstore_query.algebra import COUNT_COLUMN, Aggregate, is_named, parts_of, variables_in
from quintstore_query.execution.aggregation import group
from quintstore_query.execution.distinct import first_rows
from quintstore_query.execution.evaluation import Evaluator, ExistsTest
from quintstore_query.execution.partitions import Partitions
from quintstore_query.execution.run import Batches, Run
from quintstore_query.execution.spill_file import Spool
from quintstore_query.expressions.functions import is_volatile
from quintstore_query.solutions.tables import Table

_VALUE, _IS_ERROR = ".distinct value", ".is error"


class _TooLargeError(Exception):
    """The groups have passed their memory, and none has gone out."""


def grouped(run: Run, operator: algebra.Group, source: Callable[[], Batches], exists: ExistsTest) -> Batches:
    if operator not in run.spilled_groups:
        try:
            yield from group(run, operator, source(), exists, partial(_hold, run))
            return
        except _TooLargeError:
            # Without this note, each GROUP BY above would double the runs of this one's input.
            run.spilled_groups.add(operator)
    unread = _unread_variables(operator)
    batches = (each.project(tuple(name for name in each.variables if name not in unread)) for each in source())
    grouping = _Grouping(run, operator, exists)
    if operator.keys:
        yield from grouping.partitioned(batches, 0)
    else:
        yield from grouping.single(run.spool("one group").extend(batches))
    for warning in grouping.warnings or ():
        run.warn(warning)


def _hold(run: Run, owner: object, size: int) -> None:
    if not run.try_hold(owner, size):
        raise _TooLargeError


def _unread_variables(operator: algebra.Group) -> set[str]:
    parts = (part for each in operator.expressions for part in parts_of(each))
    counts_rows = any(each.distinct and each.argument is None for each in operator.aggregates)
    if counts_rows or any(isinstance(part, algebra.Exists) for part in parts):
        return set()
    return set(filter(is_named, operator.input.variables)) - {*operator.keys, *variables_in(*operator.expressions)}


class _Grouping:
    def __init__(self, run: Run, operator: algebra.Group, exists: ExistsTest) -> None:
        self._run, self._operator, self._exists = run, operator, exists
        self.warnings: list[str] | None = None  # an aggregate warns of all groups, so each partition must agree

    def partitioned(self, batches: Batches, depth: int) -> Batches:
        run = self._run
        partitions = Partitions(self._operator.keys, depth, partial(run.spool, "hash partitions"))
        for batch in batches:
            partitions.add(batch)
        for spool in (each for each in partitions.spools if each.rows):
            warnings = list[str]()
            try:
                yield from self._groups(self._operator, spool.batches(keep=True), partial(_hold, run), warnings)
            except _TooLargeError:
                pass  # what follows runs outside the handler, whose traceback would keep the groups alive
            else:
                self._agree(warnings)
                spool.discard()
                continue
            yield from self.single(spool) if self._has_one_key(spool) else self.partitioned(spool.batches(), depth + 1)

    def single(self, spool: Spool) -> Batches:
        """The row of the only group."""
        run, operator, warnings = self._run, self._operator, list[str]()
        apart = [each for each in operator.aggregates if _can_be_made_distinct(each)]
        rest = replace(operator, aggregates=tuple(each for each in operator.aggregates if each not in apart))
        (row,) = self._groups(rest, spool.batches(keep=True), run.hold, warnings)
        for aggregate in apart:
            plain = replace(operator, aggregates=(aggregate._replace(distinct=False),))
            (own,) = self._groups(plain, self._distinct_rows(aggregate, spool), run.hold, warnings)
            row = row.extended(aggregate.variable, own.column(aggregate.variable))
        self._agree(warnings)
        spool.discard()
        yield row.project(operator.variables)

    def _groups(
        self, operator: algebra.Group, batches: Batches, hold: Callable[[object, int], None], warnings: list[str]
    ) -> Batches:
        """What the aggregates warn of after their last row goes to `warnings`, and not to the query."""
        run, known = self._run, 0

        def rows() -> Batches:
            nonlocal known
            yield from batches
            known = len(run.warnings)

        groups = group(run, operator, rows(), self._exists, hold)
        first = next(groups)
        warnings += run.warnings[known:]
        del run.warnings[known:]
        yield first
        yield from groups

    def _agree(self, warnings: list[str]) -> None:
        self.warnings = warnings if self.warnings is None else [each for each in self.warnings if each in warnings]

    def _has_one_key(self, spool: Spool) -> bool:
        first = None
        for batch in spool.batches(keep=True):
            keys = batch.project(self._operator.keys).ids
            first = keys[:, :1] if first is None else first
            if (keys != first).any():
                return False
        return True

    def _distinct_rows(self, aggregate: Aggregate, spool: Spool) -> Batches:
        """One row for each value of the argument. They carry no counts, as each value counts once."""
        operator, argument = self._operator, aggregate.argument
        unread = _unread_variables(replace(operator, aggregates=(aggregate,))) | {COUNT_COLUMN}
        variables = tuple(
            each for each in dict.fromkeys((*operator.keys, *operator.input.variables)) if each not in unread
        )
        batches = (batch.project(variables) for batch in spool.batches(keep=True))
        if argument is None:
            return first_rows(self._run, batches, tuple(filter(is_named, operator.input.variables)))
        if isinstance(argument, str):
            return first_rows(self._run, batches, (argument,))
        return first_rows(self._run, (self._with_value(aggregate, batch) for batch in batches), (_VALUE, _IS_ERROR))

    def _with_value(self, aggregate: Aggregate, batch: Table) -> Table:
        """A sum tells an error from an unbound variable, so one row of each must stay."""
        assert aggregate.argument is not None
        ids = Evaluator(self._run, batch, self._exists).ids(aggregate.argument, aggregate.variable)
        names = tuple(part for part in parts_of(aggregate.argument) if isinstance(part, str))
        is_error = (ids == 0) & batch.project(names).ids.all(axis=0)
        return batch.extended(_VALUE, ids).extended(_IS_ERROR, is_error.astype(np.int64))


def _can_be_made_distinct(aggregate: Aggregate) -> bool:
    """The argument is evaluated twice, so it must give the same values again."""
    if not aggregate.distinct or aggregate.name not in ("count", "sum", "avg", "sample", "group_concat"):
        return False
    return not any(is_volatile(part) for each in aggregate.expressions for part in parts_of(each))
