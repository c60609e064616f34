"""Solutions in columns of ids, and the hash tables that join and group them. Id 0 is unbound."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.growing import Growing
from quintstore_core.kernels import I64, U32, I64Table, Mask, Out, inline, kernel, mix, prefetch, wide

BATCH_ROWS = 1 << 16
_CACHED_SLOTS = 1 << 15  # a larger hash table is worth prefetching
FIRST_COLUMN = np.zeros(1, np.int64)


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
        return Table((*self.variables, variable), np.vstack((self.ids, np.broadcast_to(ids, self.size))))

    def merged(self, rows: I64, other: "Table", other_rows: I64) -> "Table":
        """Pairs of compatible rows, side by side."""
        variables = (*self.variables, *(variable for variable in other.variables if variable not in self.variables))
        return Table(variables, _merge(self.ids, rows, other.ids, other_rows, other.positions(variables)))


class HashIndex:
    """Finds a table's rows by their values in some columns."""

    def __init__(self, ids: I64Table, columns: I64) -> None:
        self._built = ids, columns, *_chain(ids, columns)

    def pairs(self, probes: I64Table, columns: I64) -> Iterator[tuple[I64, I64]]:
        """Rows of the probes and of this table that agree, in bounded batches."""
        row, link = 0, 0
        while row < probes.shape[1]:
            rows, found, row, link = _probe(*self._built, probes, columns, row, link)
            yield rows, found

    def first(self, probes: I64Table, columns: I64) -> tuple[I64, int]:
        """A matching row for each probe or -1, and how many had none."""
        return _first(*self._built, probes, columns)


class RowNumbers:
    """Numbers distinct rows from 0 up, over any number of batches."""

    def __init__(self, width: int) -> None:
        self._rows, self._slots = Growing(np.empty((0, width), np.int64), 0), np.empty(0, np.uint32)

    @property
    def size(self) -> int:
        return self._rows.size

    @property
    def bytes(self) -> int:
        return self._rows.array.nbytes + self._slots.nbytes

    @property
    def ids(self) -> I64Table:
        return np.ascontiguousarray(self._rows.array.T)

    def add(self, ids: I64Table) -> tuple[I64, Mask]:
        """Each row's number, and whether it is the first of its kind."""
        rows = self._rows.with_room(ids.shape[1])
        numbers, new, self._slots, size = _number(rows, self._rows.size, self._slots, ids)
        self._rows = Growing(rows, size)
        return numbers, new


def distinct_ids(ids: I64) -> tuple[I64, I64]:
    """The distinct ids, and each given one's position among them."""
    rows = np.empty((len(ids), 1), np.int64)
    numbers, _, _, size = _number(rows, 0, np.empty(0, np.uint32), ids.reshape(1, -1))
    return rows[:size, 0], numbers


@kernel
def _take(ids: I64Table, rows: I64) -> I64Table:
    taken = np.empty((len(ids), len(rows)), np.int64)
    for column in range(len(ids)):
        for row in range(len(rows)):
            taken[column, row] = ids[column, rows[row]]
    return taken


@kernel
def _compress(ids: I64Table, kept: Mask) -> I64Table:
    rows, count = np.empty(ids.shape[1], np.int64), 0
    for row in range(len(rows)):
        rows[count] = row
        count += kept[row if len(kept) > 1 else 0]
    return _take(ids, rows[:count])


@kernel
def _project(ids: I64Table, columns: I64) -> I64Table:
    projected = np.zeros((len(columns), ids.shape[1]), np.int64)
    for column in range(len(columns)):
        for row in range(ids.shape[1] if columns[column] >= 0 else 0):
            projected[column, row] = ids[columns[column], row]
    return projected


@kernel
def _merge(left: I64Table, left_rows: I64, right: I64Table, right_rows: I64, right_columns: I64) -> I64Table:
    merged = np.zeros((len(right_columns), len(left_rows)), np.int64)
    for column in range(len(merged)):
        for row in range(len(left_rows) if column < len(left) else 0):
            merged[column, row] = left[column, left_rows[row]]
        for row in range(len(left_rows) if right_columns[column] >= 0 else 0):
            merged[column, row] |= right[right_columns[column], right_rows[row]]
    return merged


@inline
def _hash(ids: I64Table, columns: I64, row: int) -> int:
    state = 0
    for column in range(len(columns)):
        state = mix(state ^ ids[columns[column], row])
    return state


@inline
def _agree(ids: I64Table, columns: I64, row: int, others: I64Table, other_columns: I64, other: int) -> bool:
    same = True
    for column in range(len(columns)):
        same &= ids[columns[column], row] == others[other_columns[column], other]
    return same


@inline
def _slots_for(count: int) -> int:
    slots = 8
    while slots < 2 * count:
        slots *= 2
    return slots


@kernel
def _chain(ids: I64Table, columns: I64) -> tuple[U32, U32]:
    """Buckets as linked lists of rows, counted from 1."""
    heads, links = np.zeros(_slots_for(ids.shape[1]), np.uint32), np.empty(ids.shape[1], np.uint32)
    for row in range(ids.shape[1] - 1, -1, -1):
        if len(heads) > _CACHED_SLOTS:
            prefetch(heads, _hash(ids, columns, max(row - 16, 0)) & len(heads) - 1)
        bucket = _hash(ids, columns, row) & len(heads) - 1
        links[row], heads[bucket] = heads[bucket], row + 1
    return heads, links


@kernel
def _probe(
    ids: I64Table, columns: I64, heads: U32, links: U32, probes: I64Table, probe_columns: I64, row: int, link: int
) -> tuple[I64, I64, int, int]:
    rows, found, count = np.empty(BATCH_ROWS, np.int64), np.empty(BATCH_ROWS, np.int64), 0
    for _ in range(64 * BATCH_ROWS):
        if row == probes.shape[1] or count == BATCH_ROWS:
            break
        if len(heads) > _CACHED_SLOTS and not link and row + 16 < probes.shape[1]:
            prefetch(heads, _hash(probes, probe_columns, row + 16) & len(heads) - 1)
            ahead = wide(heads[_hash(probes, probe_columns, row + 8) & len(heads) - 1]) - 1
            prefetch(links, ahead)
            for column in columns:
                prefetch(ids[column], ahead)
        link = link or wide(heads[_hash(probes, probe_columns, row) & len(heads) - 1])
        if link:
            rows[count], found[count] = row, link - 1
            count += _agree(ids, columns, link - 1, probes, probe_columns, row)
            link = wide(links[link - 1])
        row += link == 0
    return rows[:count], found[:count], row, link


@kernel
def _first(
    ids: I64Table, columns: I64, heads: U32, links: U32, probes: I64Table, probe_columns: I64
) -> tuple[I64, int]:
    found, missing = np.empty(probes.shape[1], np.int64), 0
    for row in range(len(found)):
        match = wide(heads[_hash(probes, probe_columns, row) & len(heads) - 1]) - 1
        while match >= 0 and not _agree(ids, columns, match, probes, probe_columns, row):
            match = wide(links[match]) - 1
        found[row], missing = match, missing + (match < 0)
    return found, missing


@inline
def _slot_of(rows: I64Table, slots: U32, row: int) -> int:
    """The slot of an equal row, or else the free one where it belongs."""
    state = 0
    for column in range(rows.shape[1]):
        state = mix(state ^ rows[row, column])
    slot = state & len(slots) - 1
    while slots[slot]:
        same = True
        for column in range(rows.shape[1]):
            same &= rows[slots[slot] - 1, column] == rows[row, column]
        if same:
            break
        slot = (slot + 1) & len(slots) - 1
    return slot


@kernel
def _number(rows: Out[I64Table], size: int, slots: Out[U32], ids: I64Table) -> tuple[I64, Mask, U32, int]:
    if len(slots) < 2 * (size + ids.shape[1]):
        slots = np.zeros(_slots_for(size + ids.shape[1]), np.uint32)
        for row in range(size):
            slots[_slot_of(rows, slots, row)] = row + 1
    numbers, new = np.empty(ids.shape[1], np.int64), np.empty(ids.shape[1], np.bool_)
    for row in range(ids.shape[1]):
        for column in range(len(ids)):
            rows[size, column] = ids[column, row]
        slot = _slot_of(rows, slots, size)
        new[row] = slots[slot] == 0
        if new[row]:
            size += 1
            slots[slot] = size
        numbers[row] = slots[slot] - 1
    return numbers, new, slots, size


@kernel
def all_different(ids: I64Table, columns: I64) -> Mask:
    different = np.ones(ids.shape[1], np.bool_)
    for one in range(len(columns)):
        for other in range(one):
            for row in range(ids.shape[1]):
                different[row] &= ids[columns[one], row] != ids[columns[other], row]
    return different
