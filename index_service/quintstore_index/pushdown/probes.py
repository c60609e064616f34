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
from quintstore_core.time.calendar import FOREVER
from quintstore_index.segments.bitmaps import has_bit, is_live
from quintstore_index.segments.orders import POSITION, instant_of
from quintstore_index.segments.segment import bucket_of

_NEARBY = 64
_SHORT_RUN = 16  # rows that are quicker to walk than to bisect


@inline
def _subject_and_predicate(rows: U32Table, position: int) -> int:
    """As one number, which sorts as the pair does. An unsigned index spares numba's test for negative ones."""
    return wide(rows[np.uint64(position), SUBJECT]) << 32 | wide(rows[np.uint64(position), PREDICATE])


@inline
def _counts(rows: U32Table, hidden: U8, position: int, per_statement: bool) -> bool:
    """Whether a row is live and, for a three-term pattern, the first live one of its triple."""
    counts, at, pair = is_live(hidden, position), position - 1, _subject_and_predicate(rows, position)
    while counts and not per_statement and at >= 0 and _subject_and_predicate(rows, at) == pair:
        if rows[np.uint64(at), OBJECT] != rows[np.uint64(position), OBJECT]:
            break
        counts, at = not is_live(hidden, at), at - 1
    return counts


@inline
def _first_not_before(rows: U32Table, low: int, high: int, subject: int, predicate: int, target: int) -> int:
    """The lower bound of a triple among sorted rows. A short run is counted through, which takes no branch."""
    wanted = subject << 32 | predicate
    while high - low > _SHORT_RUN:
        middle = (low + high) >> 1
        found = _subject_and_predicate(rows, middle)
        before = found < wanted or (found == wanted and rows[middle, OBJECT] < target)
        low, high = (middle + 1, high) if before else (low, middle)
    first = low
    for row in range(low, high):
        found = _subject_and_predicate(rows, row)
        first += (found < wanted) | (found == wanted) & (rows[np.uint64(row), OBJECT] < target)
    return first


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
        positions[np.uint64(kept)] = positions[match]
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
    scattered: bool,
    most: int,
    cursor: Out[I64],
) -> tuple[U32, U32]:
    """The positions and parents of up to `most` rows that have a subject, the predicate and that subject's target.

    `targets` is empty for any object, and otherwise has one for each subject. The cursor holds the subject and the row
    at which to go on; it starts at (0, 0). A subject costs two reads, which are prefetched if `scattered`, and a binary
    search if it has many rows.
    """
    positions, parents, count = np.empty(most, np.uint32), np.empty(most, np.uint32), 0
    resumed, ahead = cursor[1], len(subjects) - 32 if scattered else 0
    for parent in range(max(cursor[0], 0), len(subjects)):
        if parent < ahead:
            prefetch(directory, wide(subjects[parent + 32]) >> shift)
            first, end = bucket_of(directory, shift, wide(subjects[parent + 16]))
            for step in range(5):
                prefetch(rows, min(first + 3 * step, end))
        subject, target = wide(subjects[parent]), wide(targets[parent]) if len(targets) else 0
        low, high = bucket_of(directory, shift, subject)
        at, resumed = resumed or _first_not_before(rows, low, high, subject, predicate, target), 0
        previous = 0  # the object of the last row that counted
        while at < high and _subject_and_predicate(rows, at) == subject << 32 | predicate:
            found = wide(rows[np.uint64(at), OBJECT])
            if target and found != target:
                break
            if (per_statement or found != previous) and is_live(hidden, at):
                if count == most:
                    cursor[0], cursor[1] = parent, at
                    return positions, parents
                positions[np.uint64(count)], parents[np.uint64(count)] = at, parent
                count, previous = count + 1, found
            at += 1
    cursor[0] = len(subjects)
    return positions[:count], parents[:count]


@kernel
def probe_beside(rows: U32Table, hidden: U8, origins: U32, predicate: int, found: Out[U32]) -> bool:
    """For each row, writes the position of the one row that has its subject and a predicate, and returns True.

    That is how a table's cells lie. It returns False as soon as a subject has no such row, several, or a hidden one, or
    if it is not within a few rows. It tries the last offset first, so it costs about two sequential reads for each.
    """
    offset = 0
    for match in range(len(origins)):
        origin = wide(origins[match])
        wanted = wide(rows[origins[match], SUBJECT]) << 32 | predicate
        if not (0 < origin + offset < len(rows) - 1 and _subject_and_predicate(rows, origin + offset) == wanted):
            low, high = max(origin - _NEARBY, 0), min(origin + _NEARBY, len(rows) - 1)
            offset = _first_not_before(rows, low, high, wanted >> 32, predicate, 0) - origin
        at = origin + offset
        if _subject_and_predicate(rows, at) != wanted or not is_live(hidden, at):
            return False
        if (at and _subject_and_predicate(rows, at - 1) == wanted) or (
            at + 1 < len(rows) and _subject_and_predicate(rows, at + 1) == wanted
        ):
            return False
        found[match] = at
    return True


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
    count, is_bounded = 0, (bounds[::2] > -FOREVER) | (bounds[1::2] < FOREVER)
    for match in range(len(positions)):
        prefetch(spans, rows[positions[min(match + 16, len(positions) - 1)], INTERVAL])
        interval = rows[positions[match], INTERVAL]
        inside = interval != 0
        for instant in range(4):
            if is_bounded[instant]:
                inside &= bounds[2 * instant] <= instant_of(spans, interval, instant) <= bounds[2 * instant + 1]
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
        one = instant_of(spans, earlier[row], early)
        other = instant_of(spans, later[row], late)
        # An open side stays at infinity, however far the other is moved.
        holds[row] = one <= other + slack or (one <= other and max(abs(one), abs(other)) >= FOREVER)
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
