"""The kernels of an index nested-loop join.

A match is a row's position in a segment, with its parent: the number of the partial solution that it extends. Kernels
that filter matches overwrite both arrays, and return how many are left.
"""

import numpy as np

from quintstore_core.geo.sphere import MARGIN_KM, distance_km, in_region
from quintstore_core.kernels import (
    I64,
    U8,
    U32,
    F64Table,
    I64Table,
    Mask,
    Out,
    U32Table,
    inline,
    kernel,
    prefetch,
    wide,
)
from quintstore_core.model.schema import INTERVAL, LOCATION, OBJECT, PREDICATE, SUBJECT
from quintstore_core.time.calendar import span_instants
from quintstore_index.segments.bitmaps import has_bit, is_live
from quintstore_index.segments.orders import POSITION
from quintstore_index.segments.segment import bucket_of

_SHORT_RUN = 8  # rows that are quicker to walk than to bisect


@inline
def _counts(rows: U32Table, hidden: U8, position: int, per_statement: bool) -> bool:
    """Whether a row is live and, for a three-term pattern, the first live one of its triple."""
    counts, at = is_live(hidden, position), position
    while counts and not per_statement and at and rows[at - 1, PREDICATE] == rows[position, PREDICATE]:
        at -= 1
        if rows[at, SUBJECT] != rows[position, SUBJECT] or rows[at, OBJECT] != rows[position, OBJECT]:
            break
        counts = not is_live(hidden, at)
    return counts


@inline
def _first_not_before(rows: U32Table, low: int, high: int, subject: int, predicate: int, target: int) -> int:
    """The lower bound of a triple among sorted rows."""
    wanted = subject << 32 | predicate
    while low < high:
        middle = (low + high) >> 1 if high - low > _SHORT_RUN else low
        found = wide(rows[middle, SUBJECT]) << 32 | wide(rows[middle, PREDICATE])
        if found < wanted or (found == wanted and rows[middle, OBJECT] < target):
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def scan_rows(rows: U32Table, hidden: U8, low: int, high: int, predicate: int, per_statement: bool) -> U32:
    """The positions of one predicate's rows in a stretch of the subject order. One sequential, branch-free pass."""
    positions, count = np.empty(high - low, np.uint32), 0
    for position in range(low, high):
        prefetch(rows, position + 96)
        positions[np.uint64(count)] = position
        count += rows[np.uint64(position), PREDICATE] == predicate
    if per_statement and not len(hidden):
        return positions[:count]
    kept = 0
    for match in range(count):
        positions[kept] = positions[match]
        kept += _counts(rows, hidden, wide(positions[match]), per_statement)
    return positions[:kept]


@kernel
def probe_subjects(
    rows: U32Table,
    directory: U32,
    shift: int,
    hidden: U8,
    subjects: U32,
    predicate: int,
    targets: U32,
    per_statement: bool,
    most: int,
    cursor: Out[I64],
) -> tuple[U32, U32]:
    """The positions and parents of up to `most` rows that have a subject, the predicate and that subject's target.

    `targets` is empty for any object, and otherwise has one for each subject. The cursor holds the subject and the row
    at which to go on; it starts at (0, 0). A subject costs two prefetched reads, and a binary search if it has many
    rows.
    """
    positions, parents, count = np.empty(most, np.uint32), np.empty(most, np.uint32), 0
    last, resumed = len(subjects) - 1, cursor[1]
    for parent in range(cursor[0], len(subjects)):
        prefetch(directory, wide(subjects[min(parent + 32, last)]) >> shift)
        ahead, ahead_end = bucket_of(directory, shift, wide(subjects[min(parent + 16, last)]))
        prefetch(rows, ahead)
        for line in range(ahead + 3, min(ahead_end + 2, ahead + 16), 3):
            prefetch(rows, line)
        subject, target = wide(subjects[parent]), wide(targets[parent]) if len(targets) else 0
        low, high = bucket_of(directory, shift, subject)
        at, resumed = resumed or _first_not_before(rows, low, high, subject, predicate, target), 0
        while at < high and rows[at, PREDICATE] == predicate and rows[at, SUBJECT] == subject:
            if target and rows[at, OBJECT] != target:
                break
            if count == most:
                cursor[0], cursor[1] = parent, at
                return positions, parents
            positions[count], parents[count] = at, parent
            count += _counts(rows, hidden, at, per_statement)
            at += 1
    cursor[0] = len(subjects)
    return positions[:count], parents[:count]


@kernel
def probe_ranges(
    rows: U32Table, entries: U32Table, hidden: U8, ranges: I64Table, per_statement: bool, most: int, cursor: Out[I64]
) -> tuple[U32, U32]:
    """As `probe_subjects`, for a range of the object order for each parent. One random read for each row."""
    positions, parents, count = np.empty(most, np.uint32), np.empty(most, np.uint32), 0
    resumed = cursor[1]
    for parent in range(cursor[0], len(ranges)):
        first, resumed = resumed or ranges[parent, 0], 0
        for entry in range(first, ranges[parent, 1]):
            if count == most:
                cursor[0], cursor[1] = parent, entry
                return positions, parents
            prefetch(rows, entries[min(entry + 16, len(entries) - 1), POSITION])
            positions[count], parents[count] = entries[entry, POSITION], parent
            count += _counts(rows, hidden, wide(entries[entry, POSITION]), per_statement)
    cursor[0] = len(ranges)
    return positions[:count], parents[:count]


@kernel
def column_at(rows: U32Table, positions: U32, column: int) -> U32:
    """One column of the rows at some positions. One read for each."""
    ids = np.empty(len(positions), np.uint32)
    for match in range(len(positions)):
        ids[match] = rows[positions[match], column]
    return ids


@kernel
def taken(ids: U32, parents: U32) -> U32:
    """A column of the partial solutions, with a value for each match. One read for each."""
    values = np.empty(len(parents), np.uint32)
    for match in range(len(parents)):
        values[match] = ids[parents[match]]
    return values


@kernel
def keep_marked(positions: Out[U32], parents: Out[U32], marks: Mask) -> int:
    """Keeps the matches that are marked. One pass."""
    count = 0
    for match in range(len(positions)):
        positions[count], parents[count] = positions[match], parents[match]
        count += marks[match]
    return count


@kernel
def keep_members(positions: Out[U32], parents: Out[U32], rows: U32Table, column: int, members: U8) -> int:
    """Keeps the matches whose id in a column is in a bitmap. One pass."""
    count = 0
    for match in range(len(positions)):
        positions[count], parents[count] = positions[match], parents[match]
        count += has_bit(members, wide(rows[positions[count], column]))
    return count


@kernel
def keep_in_bounds(positions: Out[U32], parents: Out[U32], rows: U32Table, spans: I64Table, bounds: I64) -> int:
    """Keeps the matches that have an interval, with each of its four instants in bounds. One random read for each."""
    count = 0
    for match in range(len(positions)):
        prefetch(spans, rows[positions[min(match + 16, len(positions) - 1)], INTERVAL])
        interval = rows[positions[match], INTERVAL]
        inside, instants = interval != 0, span_instants(spans[interval, 0], spans[interval, 1])
        for instant in range(4):
            inside &= bounds[2 * instant] <= instants[instant] <= bounds[2 * instant + 1]
        positions[count], parents[count] = positions[match], parents[match]
        count += inside
    return count


@kernel
def keep_in_regions(positions: Out[U32], parents: Out[U32], rows: U32Table, points: F64Table, regions: F64Table) -> int:
    """Keeps the matches that have a location, which lies in all the regions. One random read for each."""
    count = 0
    for match in range(len(positions)):
        prefetch(points, rows[positions[min(match + 16, len(positions) - 1)], LOCATION])
        location = rows[positions[match], LOCATION]
        inside = location != 0
        for region in range(len(regions)):
            inside = inside and in_region(points[location, 0], points[location, 1], regions, region)
        positions[count], parents[count] = positions[match], parents[match]
        count += inside
    return count


@kernel
def no_later(earlier: U32, early: int, later: U32, late: int, slack: int, spans: I64Table) -> Mask:
    """Whether an instant of one interval is at most an instant of another plus the slack. Two random reads for each."""
    holds = np.empty(len(earlier), np.bool_)
    for row in range(len(earlier)):
        prefetch(spans, earlier[min(row + 16, len(earlier) - 1)])
        prefetch(spans, later[min(row + 16, len(earlier) - 1)])
        one = span_instants(spans[earlier[row], 0], spans[earlier[row], 1])[early]
        other = span_instants(spans[later[row], 0], spans[later[row], 1])[late]
        # An open side stays at infinity, however far the other is moved.
        holds[row] = one <= other + slack or (one <= other and max(abs(one), abs(other)) >= 2**60)
    return holds


@kernel
def within_distance(locations: U32, others: U32, km: float, points: F64Table) -> Mask:
    """Whether two locations may be within a distance. It allows for rounding. Two random reads for each."""
    near = np.empty(len(locations), np.bool_)
    for row in range(len(locations)):
        prefetch(points, locations[min(row + 16, len(locations) - 1)])
        prefetch(points, others[min(row + 16, len(locations) - 1)])
        one, other = locations[row], others[row]
        near[row] = distance_km(points[one, 0], points[one, 1], points[other, 0], points[other, 1]) <= km + MARGIN_KM
    return near
