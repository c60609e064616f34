"""Merges sorted runs, for an order that can only be had by sorting rows together.

Sort keys are ranks that hold within one table, so no run can store them. Instead each round sorts the next rows of all
runs, and sends those that no unread row can precede. Rows that tie come in the order of their runs.
"""

from collections.abc import Callable

import numpy as np

from quintstore_core.kernels import I64
from quintstore_query.execution.run import Batches
from quintstore_query.execution.spill_file import Spool
from quintstore_query.solutions.tables import Table

_MOST_RUNS, _FEWEST_ROWS_PER_RUN = 64, 64
Order = Callable[[Table], I64]  # the rows of a table in a stable order


def merged(runs: list[Spool], order: Order, rows: int, new_spool: Callable[[], Spool]) -> Batches:
    """It sorts about `rows` rows at a time. Where the runs are too many for that, it first merges some into longer."""
    most = min(max(rows // _FEWEST_ROWS_PER_RUN, 2), _MOST_RUNS)
    while len(runs) > most:
        groups = [runs[at : at + most] for at in range(0, len(runs), most)]
        runs = [new_spool().extend(_merge(each, order, rows)) if len(each) > 1 else each[0] for each in groups]
    return _merge(runs, order, rows)


class _Cursor:
    """The next rows of a run."""

    def __init__(self, run: Spool, rows: int) -> None:
        self._batches, self._rows, self.unread = run.batches(rows), rows, run.rows
        self.table = next(self._batches)
        self.unread -= self.table.size

    def advance(self, rest: Table) -> None:
        self.table = rest
        while self.unread and self.table.size <= self._rows:
            more = next(self._batches)
            self.table, self.unread = Table.stacked(more.variables, [self.table, more]), self.unread - more.size


def _merge(runs: list[Spool], order: Order, rows: int) -> Batches:
    cursors = [_Cursor(run, max(rows // (2 * len(runs)), 1)) for run in runs if run.rows]
    while cursors := [each for each in cursors if each.table.size]:
        active = _overlapping(cursors, order)
        table = Table.stacked(active[0].table.variables, [each.table for each in active])
        ends = np.cumsum([each.table.size for each in active])
        ready = order(table) if len(active) > 1 else np.arange(table.size)
        is_bound = np.zeros(table.size, np.bool_)
        is_bound[ends - 1] = True
        # A run that is read to its end limits nothing, unless an inactive one may follow it.
        if len(active) == len(cursors):
            is_bound[ends - 1] = [each.unread > 0 for each in active]
        if is_bound.any():
            ready = ready[: int(is_bound[ready].argmax()) + 1]
        waits = np.ones(table.size, np.bool_)
        waits[ready] = False
        for cursor, own in zip(active, np.split(waits, ends[:-1]), strict=True):
            cursor.advance(cursor.table.where(own))
        yield from table.take(ready).batches()


def _overlapping(cursors: list[_Cursor], order: Order) -> list[_Cursor]:
    """Those whose rows begin before any one's end. So input that was nearly in order is not sorted over and over."""
    if len(cursors) == 1:
        return cursors
    ids = np.concatenate([each.table.ids[:, [0, -1]] for each in cursors], axis=1)
    edges = order(Table(cursors[0].table.variables, np.ascontiguousarray(ids)))
    return [cursors[at] for at in np.unique(edges[: int((edges % 2).argmax()) + 1] // 2)]
