"""Finds the statements that are about a triple, and coalesces those that hold throughout.

A statement is evidence for the super-properties of its predicate too. One that holds `at most` is instead
evidence for the sub-properties.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import I64, U32, F64Table, I64Table, Out, inline, prefetch, wide
from quintstore_core.model.schema import INTERVAL, OBJECT, PREDICATE
from quintstore_core.time.calendar import END_LAST, START_FIRST, span_instants
from quintstore_index.entailment.time_points import PRECISIONS, point_of
from quintstore_index.indexes.heaps import drop_least, push
from quintstore_index.indexes.hierarchy import ABOVE, BELOW
from quintstore_index.segments.bitmaps import is_live
from quintstore_index.segments.orders import slot_of
from quintstore_index.segments.rows import COUNT, first_with_object
from quintstore_index.segments.segment import seek, subject_range
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.walks.adjacency import bucket_in, rows_in, segment_table, tombstones_in

FIRST, END, HOW_OFTEN, SEGMENT, ROW = range(5)  # the columns of a table of statements
_ROWS_PER_SEARCH = 16


class Evidence(NamedTuple):
    """What a kernel needs to find the statements about triples that have one of some predicates.

    It holds the addresses of a snapshot's arrays, and so is valid only while that snapshot is alive.
    """

    segments: I64Table
    spans: I64Table
    precision: int
    predicates: U32
    starts: I64  # of each one's relatives
    relatives: U32
    sides: U32

    @classmethod
    def of(cls, snapshot: Snapshot, predicates: Iterable[int]) -> "Evidence":
        predicates = sorted(set(predicates))
        families = list(map(snapshot.hierarchy.relatives, predicates))
        starts = np.array([0, *itertools.accumulate(map(len, families))])
        relatives, sides = np.array([*itertools.chain(*families)], np.uint32).reshape(-1, 2).T.copy()
        stored = (
            segment_table(snapshot, "tombstones"),
            snapshot.dictionaries.spans,
            PRECISIONS[snapshot.settings.time_point],
        )
        return cls(*stored, np.array(predicates, np.uint32), starts, relatives, sides)


@inline
def has_relatives(evidence: Evidence, predicate: int) -> bool:
    slot = slot_of(evidence.predicates, predicate)
    return bool(evidence.starts[slot + 1] - evidence.starts[slot] > 1)


@inline
def prefetch_intervals(evidence: Evidence, subject: int) -> None:
    """Starts loading the intervals of a subject's first rows in the first segment."""
    rows, (low, high) = rows_in(evidence.segments, 0), bucket_in(evidence.segments, 0, subject)
    for row in range(low, min(high, low + _ROWS_PER_SEARCH)):
        prefetch(evidence.spans, rows[row, INTERVAL])


@inline
def statements_about(
    evidence: Evidence, subject: int, predicate: int, target: int, found: Out[I64Table]
) -> tuple[int, int]:
    """Writes the live statements that are evidence for a triple to `found`, which must have at least one row.

    Returns their number, and the least related predicate that links the subject to the object. If the number exceeds
    the table, the caller must call again with a larger one. In each segment, it merges the subject's rows with the
    predicate's relatives.
    """
    slot, size, least = slot_of(evidence.predicates, predicate), 0, 1 << 32
    first, end = evidence.starts[slot], evidence.starts[slot + 1]
    for segment in range(len(evidence.segments)):
        rows, tombstones = rows_in(evidence.segments, segment), tombstones_in(evidence.segments, segment)
        (row, high), relative = bucket_in(evidence.segments, segment, subject), first
        row, high = subject_range(rows, row, high, subject, 0)
        # Both lists are in order of predicate. Long stretches of either are searched, and short ones read.
        while row < high and relative < end:
            own, wanted = wide(rows[row, PREDICATE]), wide(evidence.relatives[relative])
            if own > wanted or (own == wanted and rows[row, OBJECT] > target):
                relative += 1
            elif own < wanted or rows[row, OBJECT] < target:
                row += 1
                if high - row > _ROWS_PER_SEARCH:
                    row = seek(rows, row, high, subject, wanted)
                    row = first_with_object(rows, row, seek(rows, row, high, subject, wanted + 1), target)
            else:
                interval = wide(rows[row, INTERVAL])
                count, live = evidence.spans[interval, COUNT], is_live(tombstones, row)
                least = min(least, own) if live else least
                if live and evidence.sides[relative] & (ABOVE if count < 0 else BELOW):
                    at, size = min(size, len(found) - 1), size + 1
                    instants = span_instants(evidence.spans[interval, 0], evidence.spans[interval, 1])
                    found[at, FIRST] = point_of(instants[START_FIRST], evidence.precision)
                    found[at, END] = point_of(instants[END_LAST], evidence.precision) + 1
                    found[at, HOW_OFTEN], found[at, SEGMENT], found[at, ROW] = count, segment, row
                row += 1
    return size, least


@inline
def coalesce(statements: I64Table, size: int, heap: Out[F64Table], runs: Out[I64Table]) -> tuple[int, int]:
    """Merges the windows of the statements that hold throughout into sorted, disjoint runs.

    It reads the first `size` statements, and `heap` and `runs` need as many rows. Returns the number of runs and the
    number of counted statements, which it skips. It costs O(size * log size).
    """
    waiting = count = 0
    for row in range(size):
        if not statements[row, HOW_OFTEN]:
            waiting = push(heap, waiting, float(statements[row, FIRST]), 0.0, statements[row, END])
    counted = size - waiting
    while waiting:
        first, end = wide(heap[0, 0]), wide(heap[0, 2])
        if count and first <= runs[count - 1, END]:
            runs[count - 1, END] = max(runs[count - 1, END], end)
        else:
            runs[count, FIRST], runs[count, END], count = first, end, count + 1
        waiting = drop_least(heap, waiting)
    return count, counted
