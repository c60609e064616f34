"""The hash tables that join, group and deduplicate rows of ids."""

from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.kernels import I64, U32, I64Table, Mask, Out, inline, kernel, mix, prefetch, wide

BATCH_ROWS = 1 << 16
_CACHED_SLOTS = 1 << 15  # a larger hash table is worth prefetching
FIRST_COLUMN = np.zeros(1, np.int64)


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
    """Builds a chained hash table on some columns: the head of each bucket, and each row's next.

    Rows count from 1, so that 0 ends a chain, and there must be fewer than 2³². A chain is in row order. One pass, and
    at most 20 bytes a row.
    """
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
    """Probes the table that `_chain` built, and returns up to a batch of matching (probe, row) pairs.

    `row` and `link` say where to go on: both 0 at first, and then what the last call returned. The work of one call is
    bounded even if nothing matches, so that the caller can check its deadline.
    """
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
    """The first matching row for each probe or -1, and the count of misses. Expected constant time for each."""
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
    """Numbers each row of `ids` among the distinct rows so far, and appends the new ones to `rows`.

    `rows` must have room for them all. `slots` is an open-addressing table of row numbers from 1. It is never more than
    half full, and is replaced by a larger one when it would be. Amortised constant time for each row.
    """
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
