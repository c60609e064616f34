"""Statements as rows of five uint32 ids: subject, predicate, object, location, interval. 0 means none.

An entity's place and life span are kept as one more row, (entity, DERIVED, 0, location, interval), so that every
index, write and merge treats them like a statement's. It sorts first among the entity's rows.
"""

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


def stacked(parts: list[U32Table]) -> U32Table:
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


@kernel
def bucket_subjects(rows: U32Table) -> tuple[U32, int]:
    """Where each bucket `subject >> shift` starts once the rows are sorted, and a shift that keeps buckets few."""
    greatest, shift = 0, 0
    for row in range(len(rows)):
        greatest = max(greatest, wide(rows[row, SUBJECT]))
    while greatest >> shift > len(rows):
        shift += 1
    starts = np.zeros((greatest >> shift) + 2, np.uint32)
    for row in range(len(rows)):
        starts[(wide(rows[row, SUBJECT]) >> shift) + 1] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    return starts, shift


@inline
def _merge_sort(rows: Out[U32Table], low: int, high: int, spare: Out[U32Table]) -> None:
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


def sorted_rows(rows: U32Table) -> U32Table:
    """The distinct rows in order."""
    # Large arrays come from numpy, which asks for huge pages. Random reads are much faster in those.
    return _sort(rows, np.empty_like(rows)) if len(rows) > 1 else rows


@kernel
def _sort(rows: U32Table, ordered: Out[U32Table]) -> U32Table:
    """One pass into buckets by subject, then a merge sort of each."""
    cursors, shift = bucket_subjects(rows)
    widest = 1
    for bucket in range(len(cursors) - 1):
        widest = max(widest, wide(cursors[bucket + 1]) - wide(cursors[bucket]))
    spare = np.empty((widest, WIDTH), np.uint32)
    for row in range(len(rows)):
        if row + 32 < len(rows):
            prefetch(cursors, wide(rows[row + 32, SUBJECT]) >> shift)
            prefetch(ordered, cursors[wide(rows[row + 16, SUBJECT]) >> shift])
        bucket = wide(rows[row, SUBJECT]) >> shift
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
    """The rows that are not among the others. Both are sorted."""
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
    """Where each subject's run starts in sorted rows, and then their end."""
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
    """The least and the greatest id of each column."""
    least, greatest = np.full(WIDTH, 0xFFFFFFFF, np.uint32), np.zeros(WIDTH, np.uint32)
    for row in range(len(rows)):
        for column in range(WIDTH):
            least[column] = min(least[column], rows[row, column])
            greatest[column] = max(greatest[column], rows[row, column])
    return least, greatest
