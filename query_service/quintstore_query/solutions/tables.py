"""A batch of solutions, as a column of ids for each variable. Id 0 is unbound."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns import hash_tables
from quintstore_core.kernels import I64, I64Table, Mask, kernel

BATCH_ROWS = hash_tables.BATCH_ROWS
_FEW_ROWS, _MOST_HELD = 4096, 16


class Table(NamedTuple):
    variables: tuple[str, ...]
    ids: I64Table  # a row for each variable

    @classmethod
    def stacked(cls, variables: tuple[str, ...], tables: Sequence["Table"]) -> "Table":
        if len(tables) == 1:
            return tables[0].project(variables)
        parts = [table.project(variables).ids for table in tables]
        return cls(variables, np.concatenate([np.empty((len(variables), 0), np.int64), *parts], axis=1))

    @property
    def size(self) -> int:
        return int(self.ids.shape[1])

    def column(self, variable: str) -> I64:
        found = variable in self.variables
        return self.ids[self.variables.index(variable)] if found else np.zeros(self.size, np.int64)

    def positions(self, variables: Sequence[str]) -> I64:
        """Of each variable's column, or -1."""
        return np.array([self.variables.index(v) if v in self.variables else -1 for v in variables], np.int64)

    def take(self, rows: I64) -> "Table":
        return Table(self.variables, _take(self.ids, rows))

    def where(self, kept: Mask) -> "Table":
        """A mask of one value stands for all rows."""
        return Table(self.variables, _compress(self.ids, kept))

    def between(self, start: int, end: int) -> "Table":
        return Table(self.variables, np.ascontiguousarray(self.ids[:, start:end]))

    def batches(self, rows: int = BATCH_ROWS) -> Iterator["Table"]:
        for start in range(0, self.size, rows):
            yield self if self.size <= rows else self.between(start, start + rows)

    def project(self, variables: tuple[str, ...]) -> "Table":
        return self if variables == self.variables else Table(variables, _project(self.ids, self.positions(variables)))

    def extended(self, variable: str, ids: NDArray[Any]) -> "Table":
        table = np.empty((len(self.ids) + 1, self.size), np.int64)
        table[:-1], table[-1] = self.ids, ids
        return Table((*self.variables, variable), table)

    def merged(self, rows: I64, other: "Table", other_rows: I64) -> "Table":
        """Pairs of compatible rows, side by side."""
        variables = (*self.variables, *(variable for variable in other.variables if variable not in self.variables))
        return Table(variables, _merge(self.ids, rows, other.ids, other_rows, other.positions(variables)))


def coalesced(batches: Iterator[Table]) -> Iterator[Table]:
    """The same rows in order, with runs of small batches joined. Each batch costs the operators above some calls."""
    held, size = list[Table](), 0
    for batch in batches:
        if held and (batch.variables != held[0].variables or size + batch.size > _FEW_ROWS):
            yield Table.stacked(held[0].variables, held)
            held, size = [], 0
        if batch.size > _FEW_ROWS:
            yield batch
        else:
            held, size = [*held, batch], size + max(batch.size, _FEW_ROWS // _MOST_HELD)
    if held:
        yield Table.stacked(held[0].variables, held)


@kernel
def _take(ids: I64Table, rows: I64) -> I64Table:
    """The given rows of each column. Every row number must be in range. One random read for each cell."""
    taken = np.empty((len(ids), len(rows)), np.int64)
    for column in range(len(ids)):
        for row in range(len(rows)):
            taken[column, row] = ids[column, rows[row]]
    return taken


@kernel
def _compress(ids: I64Table, kept: Mask) -> I64Table:
    """The rows where `kept` is true. It has one value for each row, or one for all. Two passes."""
    rows, count = np.empty(ids.shape[1], np.int64), 0
    for row in range(len(rows)):
        rows[count] = row
        count += kept[row if len(kept) > 1 else 0]
    return _take(ids, rows[:count])


@kernel
def _project(ids: I64Table, columns: I64) -> I64Table:
    """The given columns, with an unbound one for -1. One copy of each."""
    projected = np.empty((len(columns), ids.shape[1]), np.int64)
    for column in range(len(columns)):
        target, source = projected[column], columns[column]
        if source < 0:
            target[:] = 0
        else:
            values = ids[source]
            for row in range(len(target)):
                target[row] = values[row]
    return projected


@kernel
def _merge(left: I64Table, left_rows: I64, right: I64Table, right_rows: I64, right_columns: I64) -> I64Table:
    """Pairs of rows side by side. `right_columns` has each output column's place on the right, or -1.

    The left columns come first. Paired rows must be compatible: a shared cell is equal or 0 on one side, so OR merges
    it. One random read for each cell.
    """
    merged = np.zeros((len(right_columns), len(left_rows)), np.int64)
    for column in range(len(merged)):
        for row in range(len(left_rows) if column < len(left) else 0):
            merged[column, row] = left[column, left_rows[row]]
        for row in range(len(left_rows) if right_columns[column] >= 0 else 0):
            merged[column, row] |= right[right_columns[column], right_rows[row]]
    return merged


@kernel
def all_different(ids: I64Table, columns: I64) -> Mask:
    """Whether each row's ids in some columns all differ. Quadratic in those columns, linear in the rows."""
    different = np.ones(ids.shape[1], np.bool_)
    for one in range(len(columns)):
        for other in range(one):
            for row in range(ids.shape[1]):
                different[row] &= ids[columns[one], row] != ids[columns[other], row]
    return different
