"""Sorts, compares and renumbers rows: statements as uint32 ids, in the columns of the row schema. 0 means none.

An entity's place and life span are kept as one more row, a derived row. Its subject is the entity, its predicate is
DERIVED and its object 0, so that every index, write and compaction treats its location and interval like a statement's.
It sorts first among the entity's rows.
"""

import itertools

import numpy as np

from quintstore_core.kernels import I64, U32, Out, U32Table, inline, kernel, prefetch, wide
from quintstore_core.model.schema import (
    IS_OPTIONAL,
    LOCATION_SPACE,
    OBJECT,
    PREDICATE,
    SPACE_OF,
    SUBJECT,
    TERM_SPACE,
    WIDTH,
)

COUNT = 2  # the column of an interval, after its start and end, that says how often a statement holds in it
DERIVED = 1
SHAPE = 1  # as the object of a derived row: its location is only the centre of a line or polygon, and no place
NO_ROWS: U32Table = np.empty((0, WIDTH), np.uint32)
NO_IDS: U32 = np.empty(0, np.uint32)

_RUN = 16
_PARTITION_ROWS, _MOST_PARTITIONS, _HISTOGRAM_BUCKETS = 1 << 17, 128, 1 << 14


def stacked(parts: list[U32Table]) -> U32Table:
    """The parts as one table. It may be one of the parts itself, and not a copy."""
    parts = [part for part in parts if len(part)]
    return parts[0] if len(parts) == 1 else np.concatenate([NO_ROWS, *parts])


def touched_by(rows: U32Table) -> U32:
    """The subjects and objects of some rows, each once."""
    return np.unique(np.append(rows[:, SUBJECT], rows[rows[:, PREDICATE] != DERIVED, OBJECT]))


@inline
def copy_row(source: U32Table, row: int, target: Out[U32Table], at: int) -> None:
    for column in range(WIDTH):
        target[at, column] = source[row, column]


@inline
def compare_rows(left: U32Table, row: int, right: U32Table, other: int, width: int) -> int:
    """Negative, zero or positive, by the first `width` columns."""
    for column in range(width):
        if left[row, column] != right[other, column]:
            return wide(left[row, column]) - wide(right[other, column])
    return 0


def bucket_subjects(rows: U32Table) -> tuple[U32, int]:
    """Where each bucket `subject >> shift` starts once the rows are sorted, then their end; and the shift."""
    return _buckets(rows, 0, len(rows))


@kernel
def _buckets(rows: U32Table, least: int, most_buckets: int) -> tuple[U32, int]:
    """As `bucket_subjects`, for buckets `subject - least >> shift`. No subject may be below `least`.

    The rows may be in any order. The shift is the least that leaves at most `most_buckets` + 1, so time and memory are
    linear in the rows and the buckets, however large the ids.
    """
    greatest, shift = 0, 0
    for row in range(len(rows)):
        greatest = max(greatest, wide(rows[row, SUBJECT]) - least)
    while greatest >> shift > most_buckets:
        shift += 1
    starts = np.zeros((greatest >> shift) + 2, np.uint32)
    for row in range(len(rows)):
        starts[(wide(rows[row, SUBJECT]) - least >> shift) + 1] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    return starts, shift


@inline
def _merge_sort(rows: Out[U32Table], low: int, high: int, spare: Out[U32Table]) -> None:
    """Sort the rows from `low` to `high` in place, bottom-up from insertion-sorted runs. `spare` must hold as many."""
    for run in range(low, high, _RUN):
        for row in range(run + 1, min(run + _RUN, high)):
            copy_row(rows, row, spare, 0)
            at = row
            while at > run and compare_rows(rows, at - 1, spare, 0, WIDTH) > 0:
                copy_row(rows, at - 1, rows, at)
                at -= 1
            copy_row(spare, 0, rows, at)
    size = _RUN
    while size < high - low:
        for start in range(low, high - size, 2 * size):
            for step in range(size):
                copy_row(rows, start + step, spare, step)
            left, right, end = 0, start + size, min(start + 2 * size, high)
            while left < size:
                if right < end and compare_rows(rows, right, spare, left, WIDTH) < 0:
                    copy_row(rows, right, rows, right - size + left)
                    right += 1
                else:
                    copy_row(spare, left, rows, right - size + left)
                    left += 1
        size *= 2


def sorted_rows(rows: U32Table, partition_rows: int = _PARTITION_ROWS) -> U32Table:
    """The distinct rows in order.

    A large table takes an external distribution sort: one pass cuts it into ranges of subjects, and each of those is
    sorted in memory. So its result is only written in sequence, which matters when that lies in a temporary file.
    """
    if len(rows) <= 1:
        return rows
    # Large arrays come from numpy, which asks for huge pages. Random reads are much faster in those.
    ordered = np.empty_like(rows)
    if len(rows) <= partition_rows:
        return _sort(rows, 0, ordered)
    ends = _partition(rows, max(partition_rows, len(rows) // _MOST_PARTITIONS), ordered)
    spare, count = np.empty((np.diff(ends, prepend=0).max(), WIDTH), np.uint32), 0
    for low, high in itertools.pairwise([0, *np.unique(ends).tolist()]):
        part = _sort(ordered[low:high], int(ordered[low:high, SUBJECT].min()), spare[: high - low])
        ordered[count : count + len(part)] = part
        count += len(part)
    return ordered[:count]


@kernel
def _partition(rows: U32Table, size: int, parted: Out[U32Table]) -> I64:
    """Copy the rows into `parted`, a separate table of the same shape, as ascending ranges of subjects.

    A range has about `size` rows, unless a few subjects have more. It returns where each ends; one that is empty ends
    where the one before it does. It costs three passes.
    """
    starts, shift = _buckets(rows, 0, _HISTOGRAM_BUCKETS)
    partitions, cursors = np.empty(len(starts), np.int32), np.zeros(len(rows) // size + 2, np.int64)
    for bucket in range(len(starts) - 1):
        partitions[bucket] = wide(starts[bucket]) // size
        cursors[partitions[bucket] + 1] += wide(starts[bucket + 1]) - wide(starts[bucket])
    for partition in range(1, len(cursors)):
        cursors[partition] += cursors[partition - 1]
    for row in range(len(rows)):
        partition = partitions[wide(rows[row, SUBJECT]) >> shift]
        copy_row(rows, row, parted, cursors[partition])
        cursors[partition] += 1
    return cursors


@kernel
def _sort(rows: U32Table, least: int, ordered: Out[U32Table]) -> U32Table:
    """Sort the rows into `ordered`, a separate table of the same shape, and return its prefix of distinct rows.

    No subject may be below `least`. One pass distributes the rows into buckets by subject, and each bucket is then
    merge-sorted. That costs O(n log b), where b is the size of the largest bucket.
    """
    cursors, shift = _buckets(rows, least, len(rows))
    widest = 1
    for bucket in range(len(cursors) - 1):
        widest = max(widest, wide(cursors[bucket + 1]) - wide(cursors[bucket]))
    spare = np.empty((widest, WIDTH), np.uint32)
    for row in range(len(rows)):
        if row + 32 < len(rows):
            prefetch(cursors, wide(rows[row + 32, SUBJECT]) - least >> shift)
            prefetch(ordered, cursors[wide(rows[row + 16, SUBJECT]) - least >> shift])
        bucket = wide(rows[row, SUBJECT]) - least >> shift
        copy_row(rows, row, ordered, wide(cursors[bucket]))
        cursors[bucket] += 1
    low, count = 0, 0
    for bucket in range(len(cursors) - 1):
        high = wide(cursors[bucket])
        _merge_sort(ordered, low, high, spare)
        for row in range(low, high):
            if count == 0 or compare_rows(ordered, row, ordered, count - 1, WIDTH):
                copy_row(ordered, row, ordered, count)
                count += 1
        low = high
    return ordered[:count]


@kernel
def difference(rows: U32Table, others: U32Table) -> U32Table:
    """The rows that are not among the others. Both must be sorted. It is one merging pass over the two."""
    kept, count, other = np.empty((len(rows), WIDTH), np.uint32), 0, 0
    for row in range(len(rows)):
        while other < len(others) and compare_rows(others, other, rows, row, WIDTH) < 0:
            other += 1
        if other == len(others) or compare_rows(others, other, rows, row, WIDTH):
            copy_row(rows, row, kept, count)
            count += 1
    return kept[:count]


@kernel
def subject_runs(rows: U32Table) -> I64:
    """Where each subject's run starts, and then the end of the rows, which must be sorted. It makes one pass."""
    starts, count = np.empty(len(rows) + 1, np.int64), 0
    for row in range(len(rows)):
        if row == 0 or rows[row, SUBJECT] != rows[row - 1, SUBJECT]:
            starts[count] = row
            count += 1
    starts[count] = len(rows)
    return starts[: count + 1]


def renumbered(rows: U32Table, terms: U32, locations: U32, intervals: U32) -> U32Table:
    """The rows with each id n replaced by entry n - 1 of its table. 0 stays 0."""
    return _renumber(rows, terms, locations, intervals, np.empty_like(rows))


@kernel
def _renumber(rows: U32Table, terms: U32, locations: U32, intervals: U32, result: Out[U32Table]) -> U32Table:
    """Write the rows into `result`, with each id n replaced by entry n - 1 of the table for its column's dictionary.

    Each table must cover its ids, and only optional columns may hold 0, so derived rows are not allowed. `result` must
    have the shape of `rows`. It costs one random read for each id.
    """
    for row in range(len(rows)):
        for column in range(WIDTH):
            number = wide(rows[row, column])
            if IS_OPTIONAL[column] and not number:
                result[row, column] = 0
            elif SPACE_OF[column] == TERM_SPACE:
                result[row, column] = terms[number - 1]
            elif SPACE_OF[column] == LOCATION_SPACE:
                result[row, column] = locations[number - 1]
            else:
                result[row, column] = intervals[number - 1]
    return result


@kernel
def column_ranges(rows: U32Table) -> tuple[U32, U32]:
    """The least and the greatest id of each column, in one pass. With no rows, the least is above the greatest."""
    least, greatest = np.full(WIDTH, 0xFFFFFFFF, np.uint32), np.zeros(WIDTH, np.uint32)
    for row in range(len(rows)):
        for column in range(WIDTH):
            least[column] = min(least[column], rows[row, column])
            greatest[column] = max(greatest[column], rows[row, column])
    return least, greatest


@inline
def first_with_object(rows: U32Table, low: int, high: int, target: int) -> int:
    """The first row in a range of one subject and predicate whose object is at least `target`, by binary search."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if rows[middle, OBJECT] < target else (low, middle)
    return low
