"""Kernels that turn ranges of an order into the rows that match an edge."""

import numpy as np

from quintstore_core.geo.sphere import in_region
from quintstore_core.kernels import I64, U8, U32, F64Table, I64Table, Out, U32Table, kernel, prefetch, wide
from quintstore_core.model.schema import (
    INTERVAL,
    LOCATION,
    OBJECT,
    PREDICATE,
    SUBJECT,
    TRIPLE_WIDTH,
    WIDTH,
)
from quintstore_core.time.calendar import FOREVER
from quintstore_index.segments.bitmaps import admits, has_bit, is_live
from quintstore_index.segments.orders import KEY, OWNER, POSITION, instant_of
from quintstore_index.segments.rows import DERIVED, compare_rows, copy_row
from quintstore_index.segments.segment import expand_ranges, locate_subjects, total_size


@kernel
def window(ranges: I64Table, skip: int, take: int) -> tuple[I64Table, int]:
    """The ranges cut down to `take` numbers after the first `skip`, and how many they held in all. One pass."""
    cut, count, total = np.empty_like(ranges), 0, 0
    for run in range(len(ranges)):
        low, high = ranges[run, 0], ranges[run, 1]
        cut[count, 0], cut[count, 1] = max(low, low + skip - total), min(high, low + skip + take - total)
        count, total = count + (cut[count, 0] < cut[count, 1]), total + high - low
    return cut[:count], total


@kernel
def _scan(entries: U32Table, ranges: I64Table, subjects: U8, keys: U8) -> U32:
    """The entries in some ranges of an order whose subject and key are in two bitmaps. An empty one admits all.

    One sequential pass. It is branch-free, as most scans keep an unpredictable few.
    """
    picks, count = np.empty(total_size(ranges), np.uint32), 0
    for run in range(len(ranges)):
        prefetch(entries, ranges[min(run + 8, len(ranges) - 1), 0])
        for entry in range(ranges[run, 0], ranges[run, 1]):
            at = np.uint64(entry)
            prefetch(entries, entry + 128)
            picks[np.uint64(count)] = entry
            count += admits(subjects, wide(entries[at, OWNER])) & admits(keys, wide(entries[at, KEY]))
    return picks[:count]


@kernel
def scan_positions(entries: U32Table, ranges: I64Table, subjects: U8, keys: U8) -> U32:
    """As `_scan`, but gives the positions of the entries' rows."""
    picks = _scan(entries, ranges, subjects, keys)
    for pick in range(len(picks)):
        picks[pick] = entries[picks[pick], POSITION]
    return picks


@kernel
def scan_triples(
    entries: U32Table, ranges: I64Table, subjects: U8, objects: U8, tombstones: U8, predicate: int, run_start: int
) -> U32Table:
    """Distinct triples straight from the object order, without reading the rows.

    The ranges must lie in the run of `predicate`, which begins at `run_start`. The entries of one triple are adjacent
    there, and it counts at the first live one, so pages never repeat it. One sequential pass.
    """
    picks = _scan(entries, ranges, subjects, objects)
    rows, count = np.empty((len(picks), WIDTH), np.uint32), 0
    for pick in range(len(picks)):
        entry = wide(picks[pick])
        subject, target, first = (
            entries[entry, OWNER],
            entries[entry, KEY],
            is_live(tombstones, entries[entry, POSITION]),
        )
        while (
            first and entry > run_start and entries[entry - 1, OWNER] == subject and entries[entry - 1, KEY] == target
        ):
            entry -= 1
            first = not is_live(tombstones, entries[entry, POSITION])
        rows[count, SUBJECT], rows[count, PREDICATE], rows[count, OBJECT] = subject, predicate, target
        rows[count, LOCATION] = rows[count, INTERVAL] = 0
        count += first
    return rows[:count]


@kernel
def gather(
    rows: U32Table,
    positions: U32,
    tombstones: U8,
    subject: int,
    predicate: int,
    target: int,
    per_statement: bool,
    needs_location: bool,
    needs_interval: bool,
    subjects: U8,
    objects: U8,
) -> U32Table:
    """The live rows at these positions that match the constants, of which 0 matches anything, and the bitmaps.

    Unless `per_statement`, a triple counts only at its first live row. One prefetched random read for each position.
    """
    kept, count = np.empty((len(positions), WIDTH), np.uint32), 0
    for pick in range(len(positions)):
        prefetch(rows, positions[min(pick + 24, len(positions) - 1)])
        at = position = wide(positions[pick])
        matches = rows[at, PREDICATE] == predicate if predicate else rows[at, PREDICATE] != DERIVED
        matches &= (subject == 0) | (rows[at, SUBJECT] == subject)
        matches &= (target == 0) | (rows[at, OBJECT] == target)
        matches &= (rows[at, LOCATION] >= needs_location) & (rows[at, INTERVAL] >= needs_interval)
        matches &= admits(subjects, wide(rows[at, SUBJECT])) & admits(objects, wide(rows[at, OBJECT])) == 1
        matches &= is_live(tombstones, at)
        while matches and not per_statement and at and compare_rows(rows, at - 1, rows, position, TRIPLE_WIDTH) == 0:
            at -= 1
            matches = not is_live(tombstones, at)
        copy_row(rows, position, kept, count)
        count += matches
    return kept[:count]


@kernel
def gather_subjects(
    rows: U32Table,
    directory: U32,
    shift: int,
    tombstones: U8,
    subjects: U32,
    predicate: int,
    target: int,
    per_statement: bool,
    needs_location: bool,
    needs_interval: bool,
    objects: U8,
    most: int,
) -> tuple[U32Table, bool]:
    """Locates the rows of some subjects and gathers them, in one call for the sake of small queries.

    If they are more than `most`, it gathers none and returns False. Two random reads for each subject.
    """
    ranges = locate_subjects(rows, directory, shift, subjects, predicate)
    few = total_size(ranges) <= most
    positions = expand_ranges(ranges[: len(ranges) * few])
    return gather(
        rows,
        positions,
        tombstones,
        0,
        predicate,
        target,
        per_statement,
        needs_location,
        needs_interval,
        tombstones[:0],
        objects,
    ), few


@kernel
def keep_members(rows: Out[U32Table], column: int, members: U8) -> U32Table:
    """Keeps the rows whose id in a column is in a bitmap. It overwrites `rows`, in one pass."""
    count = 0
    for row in range(len(rows)):
        copy_row(rows, row, rows, count)
        count += has_bit(members, wide(rows[row, column]))
    return rows[:count]


@kernel
def keep_in_regions(rows: Out[U32Table], points: F64Table, regions: F64Table) -> U32Table:
    """Keeps the rows whose location lies in all the regions. It overwrites `rows`; one random read for each."""
    count = 0
    for row in range(len(rows)):
        prefetch(points, rows[min(row + 24, len(rows) - 1), LOCATION])
        inside, location = True, rows[row, LOCATION]
        for region in range(len(regions)):
            inside = inside and in_region(points[location, 0], points[location, 1], regions, region)
        copy_row(rows, row, rows, count)
        count += inside
    return rows[:count]


@kernel
def keep_in_bounds(rows: Out[U32Table], spans: I64Table, bounds: I64) -> U32Table:
    """Keeps the rows whose interval has each of its four instants within a least and a greatest value.

    It overwrites `rows`, at one random read for each.
    """
    count, is_bounded = 0, (bounds[::2] > -FOREVER) | (bounds[1::2] < FOREVER)
    for row in range(len(rows)):
        prefetch(spans, rows[min(row + 24, len(rows) - 1), INTERVAL])
        inside = True
        for instant in range(4):
            if is_bounded[instant]:
                inside &= (
                    bounds[2 * instant] <= instant_of(spans, rows[row, INTERVAL], instant) <= bounds[2 * instant + 1]
                )
        copy_row(rows, row, rows, count)
        count += inside
    return rows[:count]


@kernel
def points_of(rows: U32Table, points: F64Table) -> F64Table:
    """The (lat, lon) of each row's location; NaN where it has none. One random read for each."""
    found = np.empty((len(rows), 2))
    for row in range(len(rows)):
        found[row, 0], found[row, 1] = points[rows[row, LOCATION], 0], points[rows[row, LOCATION], 1]
    return found


@kernel
def box_around(rows: U32Table, points: F64Table) -> tuple[float, float, float, float]:
    """The south, west, north and east bounds of the rows' locations, which must all be present. One pass."""
    south, west, north, east = 90.0, 180.0, -90.0, -180.0
    for row in range(len(rows)):
        lat, lon = points[rows[row, LOCATION], 0], points[rows[row, LOCATION], 1]
        south, west, north, east = min(south, lat), min(west, lon), max(north, lat), max(east, lon)
    return south, west, north, east


@kernel
def instant_range(rows: U32Table, spans: I64Table, instant: int) -> tuple[int, int]:
    """The least and the greatest value of one of the four instants of the rows' intervals. One pass."""
    least, greatest = FOREVER, -FOREVER
    for row in range(len(rows)):
        prefetch(spans, rows[min(row + 24, len(rows) - 1), INTERVAL])
        value = instant_of(spans, rows[row, INTERVAL], instant)
        least, greatest = min(least, value), max(greatest, value)
    return least, greatest
