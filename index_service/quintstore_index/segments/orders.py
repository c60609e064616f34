"""Secondary indexes of a segment, called orders: its rows by predicate, then by object, location or start.

The entries of one predicate are its run, and a predicate's position in the segment's sorted list is its slot. The
statistics for the planner are gathered here too.
"""

from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import I64, U32, I64Table, Out, U32Table, inline, kernel, prefetch, wide
from quintstore_core.model.schema import INTERVAL, IS_OPTIONAL, PREDICATE, SUBJECT
from quintstore_core.time.calendar import DAY, DAY_MS, FOREVER, NO_DATE, last_instant

KEY, OWNER, POSITION = range(3)
SUBJECTS, OBJECTS, WIDEST_DATE, TRIPLES = range(4)
_LENGTHS = np.array([0] * DAY + [DAY_MS, 3_600_000, 60_000, 1000, 1])  # by precision, of those that never vary
_DAY_ZERO, _FINE_UNTIL, _FINE_BITS = 1 << 29, 1 << 42, 12


class Order(NamedTuple):
    """Entries (key, subject, position of the row), sorted by key and position within each predicate's run."""

    entries: U32Table
    starts: I64  # of the runs, one for each of the segment's predicates, and then the end


def build_order(rows: U32Table, predicates: U32, column: int, intervals: I64Table) -> Order:
    """Order by a column. Rows with no location or interval stay out of that order."""
    keys, starts = _keys_by_predicate(rows, predicates, column, intervals, np.empty(len(rows), np.int64))
    for slot in np.flatnonzero(np.diff(starts) > 1):
        keys[starts[slot] : starts[slot + 1]].sort()
    return Order(_entries(rows, keys, np.empty((len(keys), 3), np.uint32)), starts)


@inline
def time_key(instant: int) -> int:
    """A key of 31 bits that never falls as instants rise. From 1970 to 2109 it steps every 4 s, and otherwise daily.

    The least key also stands for an open start.
    """
    day = min(max(instant // DAY_MS + _DAY_ZERO, 0), 2 * _DAY_ZERO - 1)
    return day + (min(max(instant, 0), _FINE_UNTIL) >> _FINE_BITS)


@inline
def instant_of(spans: I64Table, interval: int, instant: int) -> int:
    """One of the four instants of a stored interval. An open side lies at infinity."""
    date = spans[interval, np.uint64(instant >> 1)]
    if date == NO_DATE:
        return FOREVER if instant >> 1 else -FOREVER
    if not instant & 1:
        return int(date >> 4)
    return int((date >> 4) + _LENGTHS[np.uint64(date & 15)] - 1) if date & 15 >= DAY else last_instant(date)


@inline
def slot_of(predicates: U32, predicate: int) -> int:
    """The predicate's position in the sorted list, or -1."""
    base, size = 0, len(predicates)
    while size > 1:
        half = size >> 1
        base, size = base + half * (predicates[base + half] <= predicate), size - half
    return base if size and predicates[base] == predicate else -1


@inline
def first_at_least(entries: U32Table, low: int, high: int, key: int) -> int:
    """The lower bound of a key among the entries from `low` to `high`, which must be of one run."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if entries[middle, KEY] < key else (low, middle)
    return low


@inline
def end_of_key(entries: U32Table, at: int, high: int, key: int) -> int:
    """The first entry from `at` on whose key is not below one. It gallops, so a short run costs little."""
    step = 1
    while at + step < high and entries[at + step, KEY] < key:
        at, step = at + step, 2 * step
    return first_at_least(entries, at, min(at + step, high), key)


@kernel
def distinct_keys(entries: U32Table, run: I64Table, most: int) -> U32:
    """Up to `most` of the keys in one (low, high) run, each once and in order. It gallops over the entries of each."""
    keys, count, low, high = np.empty(most, np.uint32), 0, run[0, 0], run[0, 1]
    while low < high and count < most:
        keys[count], count = entries[low, KEY], count + 1
        low = end_of_key(entries, low, high, wide(entries[low, KEY]) + 1)
    return keys[:count]


@kernel
def time_key_start(key: int) -> int:
    """The first instant whose `time_key` is not below a key. It takes 62 steps of bisection."""
    low, high = -2 * FOREVER, 2 * FOREVER
    while low < high:
        middle = low + (high - low) // 2
        low, high = (middle + 1, high) if time_key(middle) < key else (low, middle)
    return low


@kernel
def lower_bound_in(table: U32Table, column: int, low: int, high: int, value: int) -> int:
    """The first row from `low` to `high` whose value in a column, by which those are sorted, is not below one."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if table[middle, column] < value else (low, middle)
    return low


@kernel
def _keys_by_predicate(
    rows: U32Table, predicates: U32, column: int, intervals: I64Table, keys: Out[I64]
) -> tuple[I64, I64]:
    """Group the rows by predicate, as sort keys `key << 32 | position`, and return those and where each run starts.

    Rows with 0 in an optional column are left out. `predicates` must be sorted and include that of every row, and
    `keys` must have room for all rows. It is a counting sort: two passes, each with a binary search for each row.
    """
    starts, is_required = np.zeros(len(predicates) + 2, np.int64), not IS_OPTIONAL[column]
    for row in range(len(rows)):
        if is_required or rows[row, column]:
            starts[slot_of(predicates, rows[row, PREDICATE]) + 2] += 1
    for slot in range(2, len(starts)):
        starts[slot] += starts[slot - 1]
    for row in range(len(rows)):
        key = wide(rows[row, column])
        if is_required or key:
            cursor = slot_of(predicates, rows[row, PREDICATE]) + 1
            keys[starts[cursor]] = (time_key(intervals[key, 0] >> 4) if column == INTERVAL else key) << 32 | row
            starts[cursor] += 1
    return keys[: starts[-1]], starts[:-1]


@kernel
def _entries(rows: U32Table, keys: I64, entries: Out[U32Table]) -> U32Table:
    """Unpack the sort keys of `_keys_by_predicate` into `entries`, which must have a row for each.

    Each costs one prefetched read of `rows`, for its subject.
    """
    for entry in range(len(keys)):
        prefetch(rows, keys[min(entry + 32, len(keys) - 1)] & 0xFFFFFFFF)
        position = keys[entry] & 0xFFFFFFFF
        entries[entry, KEY], entries[entry, POSITION] = keys[entry] >> 32, position
        entries[entry, OWNER] = rows[position, SUBJECT]
    return entries


@kernel
def gather_statistics(rows: U32Table, predicates: U32, entries: U32Table, starts: I64, intervals: I64Table) -> I64Table:
    """For each predicate: its distinct subjects and objects, the milliseconds of its longest date, and its triples.

    The rows must be sorted, `predicates` must be theirs, and `entries` and `starts` their order by object. It makes one
    pass over the entries, and one over the rows with a binary search for each.
    """
    statistics = np.zeros((len(predicates), 4), np.int64)
    for row in range(len(rows)):
        slot = slot_of(predicates, rows[row, PREDICATE])
        if row == 0 or rows[row, SUBJECT] != rows[row - 1, SUBJECT] or rows[row, PREDICATE] != rows[row - 1, PREDICATE]:
            statistics[slot, SUBJECTS] += 1
        for side in range(2 if rows[row, INTERVAL] else 0):
            date = intervals[rows[row, INTERVAL], side]
            if date != NO_DATE:
                statistics[slot, WIDEST_DATE] = max(statistics[slot, WIDEST_DATE], last_instant(date) - (date >> 4))
    for slot in range(len(predicates)):
        for entry in range(starts[slot], starts[slot + 1]):
            is_new = entry == starts[slot] or entries[entry, KEY] != entries[entry - 1, KEY]
            statistics[slot, OBJECTS] += is_new
            statistics[slot, TRIPLES] += is_new or entries[entry, OWNER] != entries[entry - 1, OWNER]
    return statistics


@inline
def _search_together(entries: U32Table, low: int, high: int, keys: U32, found: Out[I64Table]) -> None:
    """Binary searches for many keys in step, so that their cache misses overlap. Each then gallops to its end."""
    for row in range(len(keys)):
        found[row, 0] = low
    size = high - low
    while size > 0:
        half = (size + 1) >> 1
        for row in range(len(keys)):
            found[row, 0] += half * (entries[found[row, 0] + half - 1, KEY] < keys[row])
        size -= half
    for row in range(len(keys)):
        found[row, 1] = end_of_key(entries, found[row, 0], high, wide(keys[row]) + 1)


@kernel
def locate_keys(entries: U32Table, runs: I64Table, keys: U32) -> I64Table:
    """The (low, high) range of entries with each key in each run, at row `run * len(keys) + key's position`.

    Each of `runs` must lie within one predicate's entries. The keys may be in any order. It costs two searches for each
    run and key, which are short if many keys ascend.
    """
    ranges = np.empty((len(runs) * len(keys), 2), np.int64)
    for run in range(len(runs)):
        for first in range(0, len(keys), 64):
            block = keys[first : first + 64]
            found = ranges[run * len(keys) + first :]
            low, high = runs[run, 0], runs[run, 1]
            # Ascending keys share the first steps of their searches.
            if len(block) > 2 and (block[1:] >= block[:-1]).all():
                low = first_at_least(entries, low, high, wide(block[0]))
                high = end_of_key(entries, low, high, wide(block[-1]) + 1)
            _search_together(entries, low, high, block, found)
    return ranges


@inline
def start_range(entries: U32Table, low: int, high: int, bounds: I64, widest: int, ordered: bool) -> tuple[int, int]:
    """The range of a run, in the order by start, that holds every interval which may satisfy the bounds.

    `bounds` has the least and the greatest value of four instants: the first and last of the start, and then of the
    end. `widest` is how long the run's longest date lasts. A statement's interval is `ordered`, so a bound on its end
    bounds its start too; a life span need not be.
    """
    earliest, latest = max(bounds[0], bounds[2] - widest), min(bounds[1], bounds[3])
    if ordered:
        latest = min(latest, bounds[5] + widest, bounds[7])
    first = first_at_least(entries, low, high, time_key(earliest))
    return first, first_at_least(entries, first, high, time_key(latest) + 1)


@kernel
def locate_starts(entries: U32Table, runs: I64Table, bounds: I64, widest: int, ordered: bool) -> I64Table:
    """The `start_range` of each (low, high) run of an order by start. It costs two binary searches for each run."""
    ranges = np.empty((len(runs), 2), np.int64)
    for run in range(len(runs)):
        ranges[run, 0], ranges[run, 1] = start_range(entries, runs[run, 0], runs[run, 1], bounds, widest, ordered)
    return ranges


@kernel
def surely_between(entries: U32Table, low: int, high: int, first: int, last: int) -> tuple[int, int]:
    """The part of a range of an order by start whose keys put it between two instants. Two binary searches."""
    low = first_at_least(entries, low, high, time_key(first - 1) + 1)
    return low, first_at_least(entries, low, high, time_key(last + 1))


@kernel
def locate_windows(entries: U32Table, runs: I64Table, windows: I64Table, widest: int) -> I64Table:
    """Disjoint ranges of an order by start, which hold every interval whose start date meets one of some windows.

    The windows are (first, last) instants, sorted by the first. `widest` is how long the runs' longest date lasts. It
    gallops twice for each run and window.
    """
    ranges = np.empty((len(runs) * len(windows), 2), np.int64)
    for run in range(len(runs)):
        done, high = runs[run, 0], runs[run, 1]
        for window in range(len(windows)):
            first = end_of_key(entries, done, high, time_key(windows[window, 0] - widest))
            done = end_of_key(entries, first, high, time_key(windows[window, 1]) + 1)
            ranges[run * len(windows) + window, 0], ranges[run * len(windows) + window, 1] = first, done
    return ranges
