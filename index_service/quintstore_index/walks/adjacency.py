"""Lets one kernel follow edges through all of a snapshot's segments, by a table of their arrays' addresses.

The table is only valid while its snapshot is alive.
"""

from typing import Literal

import numpy as np
from numba import carray

from quintstore_core.kernels import (
    I64,
    U8,
    U32,
    I64Table,
    U32Table,
    i64_pointer,
    inline,
    prefetch,
    subroutine,
    u8_pointer,
    u32_pointer,
)
from quintstore_core.model.schema import OBJECT, WIDTH
from quintstore_index.segments.orders import KEY, POSITION, first_at_least
from quintstore_index.segments.segment import bucket_of, subject_range
from quintstore_index.storage.snapshot import Snapshot

# The columns of the table. Each array has two: its address, and then its length.
_ROWS, _DIRECTORY, _TOMBSTONES, _PREDICATES, _ENTRIES, _RUNS, _SHIFT = range(0, 14, 2)
_ENTRY_WIDTH = POSITION + 1
_ROWS_PER_CACHE_LINE = 64 // (4 * WIDTH)
Hidden = Literal["tombstones", "hidden_triples", "hidden_statements"]


def segment_table(snapshot: Snapshot, hidden: Hidden = "hidden_triples") -> I64Table:
    """A row of addresses for each segment. `hidden` names the segments' bitmap that stands for their tombstones."""
    if hidden not in snapshot.addresses:
        table = []
        for each in snapshot.segments:
            arrays = each.rows, each.directory, getattr(each, hidden), each.predicates, *each.orders[OBJECT]
            table.append([*(part for array in arrays for part in (array.ctypes.data, len(array))), each.shift])
        snapshot.addresses[hidden] = np.array(table, np.int64)
    return snapshot.addresses[hidden]


@subroutine
def rows_in(segments: I64Table, segment: int) -> U32Table:
    rows: U32Table = carray(u32_pointer(segments[segment, _ROWS]), (segments[segment, _ROWS + 1], WIDTH))
    return rows


@subroutine
def entries_in(segments: I64Table, segment: int) -> U32Table:
    """The entries of a segment's object order."""
    entries: U32Table = carray(
        u32_pointer(segments[segment, _ENTRIES]), (segments[segment, _ENTRIES + 1], _ENTRY_WIDTH)
    )
    return entries


@subroutine
def tombstones_in(segments: I64Table, segment: int) -> U8:
    tombstones: U8 = carray(u8_pointer(segments[segment, _TOMBSTONES]), segments[segment, _TOMBSTONES + 1])
    return tombstones


@subroutine
def predicates_in(segments: I64Table, segment: int) -> U32:
    predicates: U32 = carray(u32_pointer(segments[segment, _PREDICATES]), segments[segment, _PREDICATES + 1])
    return predicates


@subroutine
def runs_in(segments: I64Table, segment: int) -> I64:
    """Where each predicate's entries start in a segment's object order, and then their end."""
    runs: I64 = carray(i64_pointer(segments[segment, _RUNS]), segments[segment, _RUNS + 1])
    return runs


@subroutine
def _directory_in(segments: I64Table, segment: int) -> U32:
    directory: U32 = carray(u32_pointer(segments[segment, _DIRECTORY]), segments[segment, _DIRECTORY + 1])
    return directory


@inline
def bucket_in(segments: I64Table, segment: int, subject: int) -> tuple[int, int]:
    """A range of a segment's rows that includes all those of a subject. It costs O(1)."""
    return bucket_of(_directory_in(segments, segment), segments[segment, _SHIFT], subject)


@subroutine
def outgoing(segments: I64Table, segment: int, subject: int, predicate: int) -> tuple[int, int]:
    """The range of a subject's rows, under one predicate unless that is 0. The caller must skip tombstoned rows."""
    low, high = bucket_in(segments, segment, subject)
    return subject_range(rows_in(segments, segment), low, high, subject, predicate)


@subroutine
def incoming(segments: I64Table, segment: int, target: int, slot: int) -> tuple[int, int]:
    """The range of an object's entries in the object order, under the segment's predicate in that slot.

    The caller must skip those of tombstoned rows. It costs a search, and a step for each entry in the range.
    """
    runs, entries = runs_in(segments, segment), entries_in(segments, segment)
    low = high = first_at_least(entries, runs[slot], runs[slot + 1], target)
    while high < runs[slot + 1] and entries[high, KEY] == target:
        high += 1
    return low, high


@inline
def prefetch_subjects(segments: I64Table, later: int, sooner: int) -> None:
    """Starts the two loads that a look-up waits for in the first segment: `later`'s bucket and `sooner`'s rows."""
    prefetch(_directory_in(segments, 0), later >> segments[0, _SHIFT])
    low, high = bucket_in(segments, 0, sooner)
    for row in range(low, min(high, low + 16), _ROWS_PER_CACHE_LINE):
        prefetch(rows_in(segments, 0), row)
