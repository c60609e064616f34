"""Kernels that count the runs of an order, instead of reading each row.

Each gives the position of one row for a run, and as its weight how many rows the run has. A run's end is found by
binary search, so it costs O(log n) unless rows are hidden or repeated, which takes a pass over the order. A kernel
gives up, and says so by False, if it would give more than `most` rows.
"""

from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import I64, U8, U32, I64Table, Mask, Out, U32Table, inline, kernel, wide
from quintstore_core.model.schema import INTERVAL
from quintstore_core.time.calendar import FOREVER, NO_DATE
from quintstore_index.segments.bitmaps import is_live
from quintstore_index.segments.orders import KEY, OWNER, POSITION, end_of_key, time_key
from quintstore_index.segments.track_order import TrackOrder


class Starts(NamedTuple):
    """What is asked of the first instant of a start. Between the sure bounds, a row needs no further test."""

    earliest: int
    surely_from: int
    surely_until: int
    latest: int
    milliseconds: int  # a run lies within one stretch of this length. 0 lets it have any


@inline
def _first_from(dates: I64, low: int, high: int, instant: int) -> int:
    """The first of some sorted packed dates that does not begin before an instant."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if dates[middle] >> 4 < instant else (low, middle)
    return low


@inline
def _stretch(instant: int, milliseconds: int) -> tuple[int, int]:
    """The first instant of its stretch, and that of the next."""
    if not milliseconds:
        return -FOREVER, FOREVER
    return instant // milliseconds * milliseconds, (instant // milliseconds + 1) * milliseconds


@kernel
def object_runs(
    entries: U32Table, ranges: I64Table, plain: Mask, hidden: U8, per_statement: bool, by_object: bool, most: int
) -> tuple[U32, U32, bool]:
    """The runs of one object in some ranges of the object order, or the ranges themselves unless `by_object`.

    A range lies within one predicate's entries. If it is `plain`, each of its entries counts. Otherwise those that are
    hidden do not, and unless `per_statement`, neither do those that repeat a triple.
    """
    positions, weights, count = np.empty(most, np.uint32), np.empty(most, np.uint32), 0
    for number in range(len(ranges)):
        at, high = ranges[number, 0], ranges[number, 1]
        while at < high:
            if count == most:
                return positions, weights, False
            end = end_of_key(entries, at, high, wide(entries[at, KEY]) + 1) if by_object else high
            weight, last = (end - at, at) if plain[number] else (0, -1)
            for entry in range(end if plain[number] else at, end):
                repeats = not per_statement and last >= 0 and entries[last, OWNER] == entries[entry, OWNER]
                if not (repeats and entries[last, KEY] == entries[entry, KEY]) and is_live(
                    hidden, wide(entries[entry, POSITION])
                ):
                    weight, last = weight + 1, entry
            positions[count], weights[count] = entries[max(last, at), POSITION], weight
            count, at = count + (weight > 0), end
    return positions[:count], weights[:count], True


@kernel
def time_runs(
    entries: U32Table, low: int, high: int, rows: U32Table, spans: I64Table, hidden: U8, starts: Starts, most: int
) -> tuple[U32, U32, bool]:
    """The runs within one stretch of time, in a range of one predicate's time order.

    A key of that order stands for several seconds, or a day. The entries whose key also covers a bound or the edge of a
    stretch each come alone, to be tested and grouped as any row is.
    """
    positions, weights, count = np.empty(most, np.uint32), np.empty(most, np.uint32), 0
    at, alone_until = low, time_key(starts.surely_from - 1)
    while at < high:
        if count == most:
            return positions, weights, False
        key, end = wide(entries[at, KEY]), at + 1
        if key > alone_until:
            first, after = _stretch(spans[rows[entries[at, POSITION], INTERVAL], 0] >> 4, starts.milliseconds)
            stop = time_key(min(after, starts.surely_until + 1))
            if time_key(first - 1) < key < stop:
                end = end_of_key(entries, at, high, stop)
            else:
                alone_until = key
        weight, last = end - at, at
        if len(hidden):
            weight = 0
            for entry in range(at, end):
                if is_live(hidden, wide(entries[entry, POSITION])):
                    weight, last = weight + 1, entry
        positions[count], weights[count] = entries[last, POSITION], weight
        count, at = count + (weight > 0), end
    return positions[:count], weights[:count], True


@inline
def _add_ends(order: U32, low: int, high: int, hidden: U8, positions: Out[U32], weights: Out[U32], count: int) -> int:
    """Adds the first and the last live row of a run, which share its weight. There must be room for two."""
    weight, first, last = high - low, low, high - 1
    if len(hidden):
        weight = 0
        for at in range(low, high):
            if is_live(hidden, wide(order[at])):
                weight, first, last = weight + 1, first if weight else at, at
    positions[count], weights[count] = order[first], max(weight - 1, 1)
    positions[count + 1], weights[count + 1] = order[last], 1
    return count + min(weight, 2)


@kernel
def track_runs(order: TrackOrder, tracks: I64, hidden: U8, starts: Starts, most: int) -> tuple[U32, U32, bool]:
    """The runs within one stretch of time in some of an order's tracks, each as its first and its last row.

    The rows with no start, and those near a bound, each come alone.
    """
    positions, weights, count = np.empty(most + 1, np.uint32), np.empty(most + 1, np.uint32), 0
    for track in tracks:
        at = _first_from(order.dates, order.starts[track], order.starts[track + 1], starts.earliest)
        high = _first_from(order.dates, at, order.starts[track + 1], starts.latest + 1)
        while at < high:
            if count >= most:
                return positions, weights, False
            instant, end = order.dates[at] >> 4, at + 1
            if order.dates[at] != NO_DATE and starts.surely_from <= instant <= starts.surely_until:
                after = min(_stretch(instant, starts.milliseconds)[1], starts.surely_until + 1)
                end = _first_from(order.dates, end, high, after)
            count, at = _add_ends(order.positions, at, end, hidden, positions, weights, count), end
    return positions[:count], weights[:count], True


@kernel
def track_windows(
    order: TrackOrder, tracks: I64, windows: I64Table, widest: int, hidden: U8, most: int
) -> tuple[U32, U32, bool]:
    """The rows whose start date may meet a window of their track, each once and with the weight 1.

    Each (first, last) window has its track, and they are sorted by that and their first instant. `widest` is how long
    the longest date lasts. It costs two binary searches for each.
    """
    positions, count, done = np.empty(most, np.uint32), 0, 0
    for window in range(len(tracks)):
        low, end = max(order.starts[tracks[window]], done), order.starts[tracks[window] + 1]
        low = _first_from(order.dates, low, end, windows[window, 0] - widest)
        done = _first_from(order.dates, low, end, max(windows[window, 1], NO_DATE >> 4) + 1)
        if count + done - low > most:
            return positions, positions, False
        for at in range(low, done):
            positions[count] = order.positions[at]
            count += is_live(hidden, wide(order.positions[at]))
    return positions[:count], np.ones(count, np.uint32), True


@kernel
def track_leaders(
    order: TrackOrder, tracks: I64, hidden: U8, starts: Starts, wanted: int, descending: bool, most: int
) -> tuple[U32, U32, bool]:
    """From one end of some tracks, the rows up to the `wanted`th that surely counts, and those that tie with it.

    Each has the weight 1.
    """
    positions, count = np.empty(most, np.uint32), 0
    for track in tracks:
        low = _first_from(order.dates, order.starts[track], order.starts[track + 1], starts.earliest)
        high = _first_from(order.dates, low, order.starts[track + 1], starts.latest + 1)
        found, last = 0, 0
        for step in range(high - low):
            at = high - 1 - step if descending else low + step
            instant = order.dates[at] >> 4
            if found >= wanted and instant != last:
                break
            if count == most:
                return positions, positions, False
            if is_live(hidden, wide(order.positions[at])):
                positions[count], count, last = order.positions[at], count + 1, instant
                found += starts.surely_from <= instant <= starts.surely_until
    return positions[:count], np.ones(count, np.uint32), True
