"""Pairs up compatible solutions, where a variable that is unbound on either side agrees with anything."""

from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.hash_tables import HashIndex, RowNumbers, distinct_ids
from quintstore_core.kernels import I64, Mask
from quintstore_query.solutions.tables import Table


class Joiner:
    """Holds one batch of left solutions, for any number of right ones."""

    def __init__(self, left: Table) -> None:
        self._left = left
        self._indexes: dict[tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]], HashIndex] = {}

    def pairs(self, right: Table) -> Iterator[tuple[I64, I64]]:
        """Left and right rows, in bounded batches."""
        for left_rows, right_rows, left_part, right_part, key in self._parts(right):
            if key not in self._indexes:
                self._indexes[key] = HashIndex(left_part.ids, left_part.positions(key[-1]))
            for probes, found in self._indexes[key].pairs(right_part.ids, right_part.positions(key[-1])):
                yield left_rows[found], right_rows[probes]

    def matched(self, right: Table, ignored: frozenset[str] | None = None) -> Mask:
        """Which left rows have a partner. With `ignored`, one that shares a bound variable beyond those."""
        found = np.zeros(self._left.size, np.bool_)
        for left_rows, _, left_part, right_part, (_, _, on) in self._parts(right):
            if ignored is None or not ignored.issuperset(on):
                index = HashIndex(right_part.ids, right_part.positions(on))
                found[left_rows] |= index.first(left_part.ids, left_part.positions(on))[0] >= 0
        return found

    def _parts(
        self, right: Table
    ) -> Iterator[tuple[I64, I64, Table, Table, tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]]]:
        """Each pair of parts in which the same shared variables are bound, with the variables that both bind."""
        shared = tuple(variable for variable in self._left.variables if variable in right.variables)
        right_parts = _by_bound_variables(right, shared)
        for left_rows, left_part, left_bound in _by_bound_variables(self._left, shared):
            for right_rows, right_part, right_bound in right_parts:
                on = tuple(variable for variable in left_bound if variable in right_bound)
                yield left_rows, right_rows, left_part, right_part, (shared, left_bound, on)


def known_values(table: Table, variables: tuple[str, ...]) -> dict[str, I64]:
    """The values of those variables that every row binds."""
    columns = {variable: table.column(variable) for variable in variables if variable in table.variables}
    return {variable: distinct_ids(column)[0] for variable, column in columns.items() if column.all()}


def _by_bound_variables(table: Table, shared: tuple[str, ...]) -> list[tuple[I64, Table, tuple[str, ...]]]:
    bound = table.project(shared).ids != 0
    if bound.all():
        return [(np.arange(table.size), table, shared)]
    kinds = RowNumbers(len(shared))
    numbers, _ = kinds.add(bound.astype(np.int64))
    parts = []
    for number, flags in enumerate(kinds.ids.T):
        rows = np.flatnonzero(numbers == number)
        parts.append((rows, table.take(rows), tuple(name for name, flag in zip(shared, flags, strict=True) if flag)))
    return parts
