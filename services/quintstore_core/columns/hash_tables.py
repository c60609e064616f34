"""The hash tables that join, group and deduplicate rows of ids."""

from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.kernels import I64, U32, I64Table, Mask, Out, inline, kernel, mix, prefetch, wide

BATCH_ROWS = 1 << 16
_CACHED_SLOTS = 1 << 15  # a larger hash table is worth prefetching
_FIRST_SLOTS = 1 << 13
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

    def find_all(self, probes: I64) -> I64 | None:
        """For a table of one column: a matching row for each probe, or None as soon as one has none."""
        ids, _, heads, links = self._built
        found = _find_all(ids, heads, links, probes)
        return found if len(found) == len(probes) else None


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


@kernel
def _find_all(ids: I64Table, heads: U32, links: U32, probes: I64) -> I64:
    """The first row of a one-column table for each probe. It stops at the first miss, and returns the rows before."""
    found = np.empty(len(probes), np.int64)
    for row in range(len(probes)):
        if len(heads) > _CACHED_SLOTS:
            prefetch(heads, mix(probes[min(row + 16, len(probes) - 1)]) & len(heads) - 1)
        match = wide(heads[mix(probes[row]) & len(heads) - 1]) - 1
        while match >= 0 and ids[0, match] != probes[row]:
            match = wide(links[match]) - 1
        if match < 0:
            return found[:row]
        found[row] = match
    return found


@inline
def _capacity(slots: int) -> int:
    """How many rows an open-addressing table may hold. A small one stays sparse, as a collision costs a branch."""
    return slots // 2 if slots > _CACHED_SLOTS else slots // 8


@inline
def _row_hash(ids: I64Table, width: int, row: int) -> int:
    state = 0
    for column in range(width):
        state = mix(state ^ ids[column, row])
    return mix(state)


@inline
def _number_until_full(
    rows: Out[I64Table], size: int, slots: Out[U32], ids: I64Table, width: int, start: int, numbers: Out[I64]
) -> tuple[int, int]:
    """Numbers rows from `start` until a new one finds the table full. Returns that row and the new size."""
    mask, capacity, count, number = len(slots) - 1, _capacity(len(slots)), ids.shape[1], -1
    for row in range(start, count):
        same = number >= 0
        for column in range(width):
            same &= ids[np.uint64(column), np.uint64(row)] == ids[np.uint64(column), np.uint64(max(row - 1, 0))]
        if not same:
            if size > _CACHED_SLOTS:
                prefetch(slots, _row_hash(ids, width, min(row + 16, count - 1)) & mask)
                prefetch(rows, wide(slots[_row_hash(ids, width, min(row + 8, count - 1)) & mask]) - 1)
            slot = _row_hash(ids, width, row) & mask
            while True:
                number = wide(slots[slot]) - 1
                if number < 0:
                    if size == capacity:
                        return row, size
                    for column in range(width):
                        rows[size, column] = ids[column, row]
                    number, size = size, size + 1
                    slots[slot] = size
                    break
                same = True
                for column in range(width):
                    same &= rows[number, column] == ids[column, row]
                if same:
                    break
                slot = (slot + 1) & mask
        numbers[np.uint64(row)] = number
    return count, size


@kernel
def _number(rows: Out[I64Table], size: int, slots: Out[U32], ids: I64Table) -> tuple[I64, Mask, U32, int]:
    """Numbers each row of `ids` among the distinct rows so far, and appends the new ones to `rows`.

    `rows` must have room for them all. `slots` is an open-addressing table of row numbers from 1, which is replaced by
    a larger one as the distinct rows grow. Amortised constant time for each row, and no lookup for one that equals the
    row before.
    """
    count, width, row, known = ids.shape[1], len(ids), 0, size
    numbers, new = np.empty(count, np.int64), np.zeros(count, np.bool_)
    if not len(slots):
        slots = np.zeros(_slots_for(min(4 * count, _FIRST_SLOTS // 2)), np.uint32)
    while True:
        # With a constant width, the compiler unrolls the loops over the columns.
        if width == 1:
            row, size = _number_until_full(rows, size, slots, ids, 1, row, numbers)
        elif width == 2:
            row, size = _number_until_full(rows, size, slots, ids, 2, row, numbers)
        elif width == 3:
            row, size = _number_until_full(rows, size, slots, ids, 3, row, numbers)
        else:
            row, size = _number_until_full(rows, size, slots, ids, width, row, numbers)
        if row == count:
            break
        slots = np.zeros(len(slots) * (2 if len(slots) > 4 * _CACHED_SLOTS else 4), np.uint32)
        for kept in range(size):
            state = 0
            for column in range(width):
                state = mix(state ^ rows[kept, column])
            slot = mix(state) & len(slots) - 1
            while slots[slot]:
                slot = (slot + 1) & len(slots) - 1
            slots[slot] = kept + 1
    row = 0
    while known < size:
        if numbers[np.uint64(row)] == known:  # a branch, so that no row waits for the one before
            new[row], known = True, known + 1
        row += 1
    return numbers, new, slots, size
