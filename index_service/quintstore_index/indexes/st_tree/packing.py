"""Clusters entities in bulk: cut the set in two where the cost model gains most, and repeat.

The cost of a set is that of gst-store §5.2: the squared diagonal of its box, the length of its time segment, and the
signature bits in which it differs, each relative to the set being cut, and weighted. A sample stands for the set.
"""

import numpy as np

from quintstore_core.kernels import (
    F64,
    I64,
    F64Table,
    I32Table,
    I64Table,
    Out,
    U32Table,
    count_bits,
    inline,
    kernel,
    wide,
)
from quintstore_core.model.schema import INTERVAL, LOCATION
from quintstore_core.time.calendar import NO_DATE
from quintstore_index.indexes.st_tree.nodes import EMPTY, NO_PLACE_BIT, UNITS, WORDS, day_of

LAT, LON, DAY, ENTITY, ITEM_WIDTH = range(WORDS, WORDS + 5)
_DEEPEST = 256


@kernel
def describe(rows: U32Table, runs: I64, signatures: I32Table, points: F64Table, spans: I64Table) -> I32Table:
    """Returns an item to cluster for each entity: its signature, and the first place and day in its rows, or EMPTY.

    `runs` has the start of each entity's rows, and then the end. It costs one pass over the rows.
    """
    items = np.full((len(signatures), ITEM_WIDTH), EMPTY, np.int32)
    for entity in range(len(items)):
        location, interval = 0, 0
        for row in range(runs[entity + 1] - 1, runs[entity] - 1, -1):
            location, interval = wide(rows[row, LOCATION]) or location, wide(rows[row, INTERVAL]) or interval
        for word in range(WORDS):
            items[entity, word] = signatures[entity, word]
        if location:
            items[entity, LAT], items[entity, LON] = int(points[location, 0] * UNITS), int(points[location, 1] * UNITS)
        if interval:
            items[entity, DAY] = day_of(spans[interval, int(spans[interval, 0] == NO_DATE)] >> 4)
        items[entity, ENTITY] = entity
    return items


@inline
def _is_beyond(items: I32Table, item: int, column: int, threshold: int) -> bool:
    """Which side of a cut an item is on. In a signature word, the threshold is a bit."""
    value = wide(items[item, column])
    return value >> threshold & 1 == 1 if column < WORDS else value > threshold


@kernel
def _costs(sample: I32Table, column: int, threshold: int, side: bool) -> tuple[float, float, float]:
    """Returns the space, time and signature cost of one side of a cut, each times the size of that side.

    Items with no place or day add nothing to the extent in it. It costs one pass over the sample.
    """
    south = west = first = EMPTY
    north = east = last = -EMPTY
    count, any_low, any_high, all_low, all_high = 0, 0, 0, -1, -1
    for item in range(len(sample)):
        if _is_beyond(sample, item, column, threshold) == side:
            low = wide(sample[item, 0]) << 32 ^ wide(sample[item, 1]) & 0xFFFFFFFF
            high = wide(sample[item, 2]) << 32 ^ wide(sample[item, 3]) & 0xFFFFFFFF
            any_low, any_high, all_low, all_high = any_low | low, any_high | high, all_low & low, all_high & high
            lat, lon, day = wide(sample[item, LAT]), wide(sample[item, LON]), wide(sample[item, DAY])
            if lat != EMPTY:
                south, west, north, east = min(south, lat), min(west, lon), max(north, lat), max(east, lon)
            if day != EMPTY:
                first, last = min(first, day), max(last, day)
            count += 1
    space = float(max(north - south, 0)) ** 2 + float(max(east - west, 0)) ** 2
    differing = count_bits(any_low ^ all_low) + count_bits(any_high ^ all_high)
    return count * space, count * float(max(last - first, 0)), count * float(differing)


@inline
def _middle(sample: I32Table, column: int) -> int:
    """The threshold for a cut: a column's mean, or a signature word's most evenly set bit. EMPTY or -1 if it has
    none.
    """
    if column < WORDS:
        differing, best, fewest = 0, -1, 0
        for item in range(len(sample)):
            differing |= wide(sample[item, column] ^ sample[0, column])
        for bit in range(32):
            if differing >> bit & 1:
                ones = 0
                for item in range(len(sample)):
                    ones += wide(sample[item, column]) >> bit & 1
                if min(ones, len(sample) - ones) > fewest:
                    best, fewest = bit, min(ones, len(sample) - ones)
        return best
    total, count = 0, 0
    for item in range(len(sample)):
        if sample[item, column] != EMPTY:
            total, count = total + sample[item, column], count + 1
    return total // count if count else EMPTY


@kernel
def _best_cut(sample: I32Table, weights: F64) -> tuple[int, int]:
    """Returns the column and threshold of the cut that lowers the weighted cost most, or column -1 if none does.

    It tries one threshold for each column, so the cost is linear in the sample.
    """
    whole = _costs(sample, LAT, EMPTY, False)
    best, best_gain = (-1, 0), 1e-9
    for column in range(ENTITY):
        threshold = _middle(sample, column)
        if threshold != (-1 if column < WORDS else EMPTY) and weights[2 if column < WORDS else int(column == DAY)]:
            near, far = _costs(sample, column, threshold, False), _costs(sample, column, threshold, True)
            gain = 0.0
            for term in range(3):
                gain += weights[term] * (1 - (near[term] + far[term]) / whole[term]) if whole[term] else 0.0
            if gain > best_gain:
                best, best_gain = (column, threshold), gain
    return best


@inline
def _partition(items: Out[I32Table], low: int, high: int, column: int, threshold: int) -> int:
    """Moves the items of a range that are not beyond a cut to its front, and returns where the others start."""
    middle = low
    for item in range(low, high):
        stays = not _is_beyond(items, item, column, threshold)
        for field in range(ITEM_WIDTH):
            items[item, field], items[middle, field] = items[middle, field], items[item, field]
        middle += stays
    return middle


@kernel
def pack(items: Out[I32Table], weights: F64, group_size: int) -> I64:
    """Reorders the items so that similar ones adjoin. Returns where each group starts, and then the end.

    A group has from 1 to `group_size` items. `ends` is the stack of ranges still to cut. Near its limit, ranges are
    halved instead, so that it cannot overflow. It costs O(n log n) if the cuts are even, and O(n * _DEEPEST) at worst.
    """
    starts, groups = np.zeros(len(items) + 1, np.int64), 0
    sample, ends = np.empty((256, ITEM_WIDTH), np.int32), np.empty(_DEEPEST, np.int64)
    # Entities with no place come apart first, so that a search for near ones never meets them.
    ends[0], ends[1], depth = len(items), _partition(items, 0, len(items), 0, NO_PLACE_BIT), 2
    while depth:
        low, high = starts[groups], ends[depth - 1]
        if high - low <= group_size:
            groups, depth = groups + (high > low), depth - 1
            starts[groups] = high
            continue
        size = min(high - low, 16 if high - low < 256 else 64 if high - low < 16384 else 256)
        for pick in range(size):
            for field in range(ITEM_WIDTH):
                sample[pick, field] = items[low + pick * (high - low) // size, field]
        column, threshold = _best_cut(sample[:size], weights)
        middle = _partition(items, low, high, column, threshold) if column >= 0 and depth < _DEEPEST - 40 else low
        ends[depth], depth = middle if low < middle < high else (low + high) // 2, depth + 1
    return starts[: groups + 1]
